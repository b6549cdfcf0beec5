"""The options that commands share.

A command's parameter of type `Job`, `ClusterJob` or `Reader` stands for all the options that are
that class's fields. A command that takes ``--units`` declares ``units: Units = None``.
"""

import contextlib
import hashlib
import importlib
import itertools
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from duramen.cli.flags import Flag
from duramen.cli.progress import ProgressBar
from duramen.errors import InputError
from duramen.io.records.roles import Roles

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from duramen.io import Table


Units = Annotated[
    str | None,
    Flag(
        "psi|ksi|MPa",
        "The unit of the stresses that you give (default: MPa). Results are in MPa.",
        "Units",
    ),
]
Format = Annotated[
    Literal["table", "csv", "json"],
    Flag("table|csv|json", "What to print (default: table).", "Output"),
]


@dataclass
class Job:
    """How to run a command and where its output goes."""

    format: Format = "table"
    out: Annotated[
        Path | None, Flag("DIR", "Also write tables, figures and report.html here.", "Output")
    ] = None
    seed: Annotated[
        int, Flag("N", "The same seed gives the same results (default: 1).", "Running")
    ] = None  # type: ignore[assignment]
    threads: Annotated[
        int | None, Flag("N", "How many threads to use (default: every core allowed).", "Running")
    ] = None

    def __post_init__(self) -> None:
        #: Without the flag, a study file's seed stands.
        self.seed_given = self.seed is not None
        self.seed = self.seed if self.seed_given else 1
        if self.seed < 0:
            raise InputError(f"--seed must be 0 or more, not {self.seed}")
        if self.threads is not None and self.threads < 1:
            raise InputError(f"--threads must be 1 or more, not {self.threads}")
        self._files: list[tuple[dict[str, Any], Table | None]] = []
        self._bar = ProgressBar()
        self._resources = contextlib.ExitStack()

    def progress(
        self, label: str, imports: Sequence[str] = ()
    ) -> Callable[[int, int], None] | None:
        """Return a value for a library's ``progress=``, which shows a bar on a terminal.

        `imports` are slow modules that will be needed afterwards. This thread has only to wait for
        the workers, so it loads them meanwhile.
        """
        bar, calls = self._bar.task(label), itertools.count()

        def report(done: int, total: int) -> None:
            if next(calls) == 1:  # the first comes before the workers start
                for name in imports:
                    importlib.import_module(name)
            if bar is not None:
                bar(done, total)

        return report if imports else bar

    def record(self, path: str | os.PathLike[str], table: "Table | None" = None) -> None:
        """List a file, or a calibration folder's files, among the report's inputs.

        `Reader.read` does this itself, with the `table`. Output never overwrites a recorded file.
        """
        if os.path.isdir(path):
            for file in sorted(Path(path).iterdir()):
                if file.name.startswith(("draws_", "bic.", "calibration.")) and file.is_file():
                    self.record(file)
            return
        entry: dict[str, Any] = {"file": os.fspath(path)}
        if os.path.isfile(path):
            with open(path, "rb") as stream:
                entry["sha256"] = hashlib.file_digest(stream, "sha256").hexdigest()
        self._files.append((entry, table))

    @property
    def inputs(self) -> list[dict[str, Any]]:
        """The files that were recorded, each with the account of what was read from it."""
        entries = []
        for entry, table in self._files:
            described = entry if table is None else entry | table.account()
            if described not in entries:
                entries.append(described)
        return entries

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Take down the progress bar and any connection when the work ends, however it ends."""
        with self._resources, contextlib.closing(self._bar):
            yield


@dataclass
class ClusterJob(Job):
    """A `Job` that can run on a Dask cluster."""

    scheduler: Annotated[
        str | None, Flag("ADDRESS", "Run on the Dask cluster with this scheduler.", "Running")
    ] = None

    @cached_property
    def executor(self) -> "Executor | None":
        """The value for a library's ``executor=``. The first use connects to the cluster."""
        if self.scheduler is None:
            return None
        from duramen.cli.cluster import connect

        return self._resources.enter_context(connect(self.scheduler))


def _label(text: str) -> Flag:
    return Flag("TEXT", text, "The report's heading")


@dataclass
class Heading:
    """What a report that is handed on opens with. The frame gives every command these flags."""

    title: Annotated[str | None, _label("In place of the report's own title.")] = None
    product: Annotated[str | None, _label("What was tested or analysed.")] = None
    author: Annotated[str | None, _label("Who answers for the report.")] = None
    reference: Annotated[str | None, _label("The report's number, or the order's.")] = None


def _reading(text: str, metavar: str) -> Flag:
    return Flag(metavar, text, "Reading files (worked out from the file unless given)")


@dataclass
class Reader:
    """The flags that settle how a table is read."""

    sheet: Annotated[str | None, _reading("A workbook's sheet, by name or number.", "NAME")] = None
    header: Annotated[str | None, _reading("The row that names the columns.", "ROW|none")] = None
    delimiter: Annotated[
        str | None, _reading("comma, semicolon, tab, space, none or a character.", "NAME")
    ] = None
    decimal: Annotated[str | None, _reading("The decimal mark.", "point|comma")] = None
    encoding: Annotated[str | None, _reading("The text's encoding, as cp1250.", "NAME")] = None
    column: Annotated[
        list[str] | None,
        _reading(
            "A role's column, as stress=Load, count=none or broke=status:2. May be repeated.",
            "ROLE=NAME",
        ),
    ] = None
    missing: Annotated[
        list[str] | None, _reading("A mark for no value, as x or -999. May be repeated.", "MARK")
    ] = None
    date_order: Annotated[
        str | None, _reading("What comes first in a date like 01/02/24.", "day|month|year")
    ] = None
    time_unit: Annotated[
        str | None, _reading("Of times whose heading has none: s, min, h, days, date.", "UNIT")
    ] = None
    hidden: Annotated[str | None, _reading("A workbook's hidden rows.", "keep|skip")] = None

    def __post_init__(self) -> None:
        self.job: Job | None = None
        if self.header and self.header.lower() != "none" and not self.header.isdecimal():
            raise InputError(f"--header must be a row number or none, not {self.header!r}")
        pairs = [text.partition("=")[::2] for text in self.column or ()]
        given = {role.strip().lower(): name.strip() for role, name in pairs}
        if len(given) < len(pairs) or not all(map(all, given.items())):
            raise InputError("--column must look like ROLE=NAME, once for each role")
        #: One command's files share the roles. The frame checks that each was used.
        self.roles = Roles(given, shared=True)

    @property
    def options(self) -> dict[str, Any]:
        """The flags that were given, as keyword arguments of `duramen.io.read_table`."""
        given = {f.name: getattr(self, f.name) for f in fields(self)}
        given["columns"] = self.roles if given.pop("column") else None
        given = {name: value for name, value in given.items() if value not in (None, [], ())}
        if self.header:
            given["header"] = self.header.isdecimal() and int(self.header)
        return given

    def read(self, path: str | os.PathLike[str], **defaults: Any) -> "Table":
        """Read a table and list it among the report's inputs. Flags outrank `defaults`."""
        from duramen.io import read_table

        table = read_table(path, **(defaults | self.options))
        if self.job is not None:
            self.job.record(path, table)
        return table
