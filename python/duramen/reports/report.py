"""A report: one description that becomes every kind of output."""

import math
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Literal

import numpy as np

from duramen.errors import InputError

_MOST_UNUSED, _MOST_OF_A_ROLE = 20, 3  # named in words; the JSON has them all


def _shown(value: Any, spec: str | None) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if value is None or (isinstance(value, Real) and math.isnan(value)):
        return "–"
    if not isinstance(value, Real):
        return str(value)
    if spec is None and (isinstance(value, Integral) or 1e4 <= abs(float(value)) < 1e7):
        return f"{float(value):.0f}"
    return format(value, spec or ".4g")


def describe_input(file: Mapping[str, Any]) -> str:
    """Return in words which column of a file had which role and unit, and which were left."""
    places: dict[str, list[str]] = {}
    for entry in file.get("columns", ()):
        name, unit = entry["column"], entry["unit"]
        where = f"column {name}" if name.isdecimal() else f"'{name}'"
        said = not unit or name.endswith((f"({unit})", f"[{unit}]"))
        # The further columns of one role are numbered, as "deflection 2".
        role = re.sub(r" \d+$", "", entry["role"])
        places.setdefault(role, []).append(where if said else f"{where} ({unit})")
    parts = []
    for role, columns in places.items():
        if len(columns) > _MOST_OF_A_ROLE:
            parts.append(f"{role} from {len(columns)} columns, {columns[0]} to {columns[-1]}")
        else:
            parts.append(f"{role} from {' and '.join(columns)}")
    sentences = ["; ".join([*parts, *file.get("remarks", ())])]
    if unused := [f"'{name}'" for name in file.get("unused", ())]:
        if len(unused) > _MOST_UNUSED + 1:
            unused[_MOST_UNUSED:] = [f"and {len(unused) - _MOST_UNUSED} more"]
        sentences.append(f"Not used: {', '.join(unused)}")
    return " ".join(f"{sentence}." for sentence in sentences if sentence)


@dataclass(frozen=True)
class ResultTable:
    """A table of results.

    Attributes
    ----------
    name : str
        The stem of its CSV file, and its key under "tables" in the JSON.
    title : str
    columns : mapping
        Values of equal length by column name. CSV and JSON keep these names and every digit.
    labels, formats : mapping, optional
        For people: a column's heading with its unit, and its format, such as ".2f".
    note : str, optional
        Shown below the table.
    show : {"everywhere", "report", "nowhere"}
        Where people see it. A long table is best kept off the terminal.
    save : bool
        Whether it goes into CSV and JSON. False suits a table that only restates another.
    """

    name: str
    title: str
    columns: Mapping[str, Any]
    labels: Mapping[str, str] = field(default_factory=dict)
    formats: Mapping[str, str] = field(default_factory=dict)
    note: str = ""
    show: Literal["everywhere", "report", "nowhere"] = "everywhere"
    save: bool = True

    @classmethod
    def from_rows(
        cls, name: str, title: str, rows: Sequence[Mapping[str, Any]], **options: Any
    ) -> "ResultTable":
        """Build a table from one mapping per row. What a row lacks is missing."""
        names = dict.fromkeys(key for row in rows for key in row)
        return cls(name, title, {key: [row.get(key) for row in rows] for key in names}, **options)

    def records(self) -> list[dict[str, Any]]:
        """Return one mapping per row."""
        rows = zip(*self.columns.values(), strict=True)
        return [dict(zip(self.columns, row, strict=True)) for row in rows]

    def formatted(self) -> list[tuple[str, list[str], bool]]:
        """Return each column's heading, its cells as text, and whether it is aligned right."""
        return [
            (
                self.labels.get(name, name),
                [_shown(value, self.formats.get(name)) for value in values],
                any(isinstance(v, Real) and not isinstance(v, bool) for v in values)
                or all(re.fullmatch(r"–|[<>≥≤−\- ]*\d.*\..*", str(v)) for v in values),
            )
            for name, values in self.columns.items()
        ]


@dataclass(frozen=True)
class Chart:
    """A figure, drawn only when it is saved or shown.

    Attributes
    ----------
    name : str
        The stem of its PNG file. It may hold a user's text, which is made safe and unique.
    caption : str
    draw : callable
        Returns a Matplotlib figure, or axes of one.
    """

    name: str
    caption: str
    draw: Callable[[], Any]

    @cached_property
    def _png(self) -> bytes:
        from duramen import plots

        return plots.to_png(plots.style()(self.draw)())

    def to_png(self) -> bytes:
        """Return the figure as PNG. It is drawn once."""
        return self._png


@dataclass(frozen=True)
class Report:
    """The outcome of an analysis. All its text is plain text, never markup.

    ``print(report)`` shows what the command prints, and `save` writes what its ``--out`` does.

    Attributes
    ----------
    title : str
    summary : sequence of str
        The answer in plain words, a sentence or two each. Every view opens with it.
    settings : mapping
        The choices that shaped the result, defaults included, by a label with its unit.
    method : sequence of str
        Paragraphs for the report.
    references : sequence of str
        Literature and data to credit in the report.
    tables : sequence of ResultTable
        The first that is saved is what ``--format csv`` prints.
    charts : sequence of Chart
    warnings : sequence of str
        What is doubtful. A command adds every warning that was raised while it ran.
    data : mapping
        Further entries of the JSON: numbers, text, arrays, or objects with ``to_dict``.
    files : mapping
        Further files for the folder by name, written in the same atomic step.
    remove : sequence of str
        Files of an earlier run that must not outlive it. Saving removes an earlier report's files
        anyway, and never one that the user wrote or edited.
    kind : str
        The "kind" of the JSON, which `duramen.io.load_result` checks: the command's name.
    command : str, optional
        The command line that made it.
    seed : int, optional
    inputs : sequence of mapping
        The files that were read, each with at least "file", its path. None is ever overwritten.
        One that has the keys of `duramen.io.Table.account` too is described in every view.
    assumptions : sequence of str
        What the answer rests on. They follow it, and come before the warnings.
    product, author, reference : str
        What was analysed, by whom, and under which number. See `labelled`.
    hint : str
        A next step, such as a command to type. Only the text has it, as its last line.
    """

    title: str
    summary: Sequence[str] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    method: Sequence[str] = ()
    references: Sequence[str] = ()
    tables: Sequence[ResultTable] = ()
    charts: Sequence[Chart] = ()
    warnings: Sequence[str] = ()
    data: Mapping[str, Any] = field(default_factory=dict)
    files: Mapping[str, str | bytes] = field(default_factory=dict)
    remove: Sequence[str] = ()
    kind: str = "report"
    command: str | None = None
    seed: int | None = None
    inputs: Sequence[Mapping[str, Any]] = ()
    assumptions: Sequence[str] = ()
    product: str = ""
    author: str = ""
    reference: str = ""
    hint: str = ""

    def labelled(
        self,
        *,
        title: str | None = None,
        product: str | None = None,
        author: str | None = None,
        reference: str | None = None,
    ) -> "Report":
        """Return a copy that can be handed on. The page, the text and the JSON open with these.

        Parameters
        ----------
        title : str, optional
            In place of the report's own.
        product : str, optional
            What was tested or analysed.
        author : str, optional
            Who answers for the report.
        reference : str, optional
            Its number, or that of the order.
        """
        given = {"title": title, "product": product, "author": author, "reference": reference}
        labels: dict[str, Any] = {}
        for name, text in given.items():
            if text is not None and not isinstance(text, str):
                raise InputError(f"{name} must be text, not {text!r:.60}")
            if text and text.strip():
                # Bytes of a command line that are not UTF-8 arrive as surrogates.
                labels[name] = " ".join(text.encode(errors="replace").decode().split())
        return replace(self, **labels)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write ``report.html``, ``results.json``, the tables as CSV and the figures as PNG.

        The folder is made if need be. It gets all of the files or, after an error, none. It
        replaces only what an earlier run wrote, and raises `InputError` if another file is in the
        way.
        """
        from duramen.reports.folder import write

        write(self, Path(folder))

    def to_html(self) -> str:
        """Return one page that holds its figures, with no scripts and nothing to fetch."""
        from duramen.reports import page

        return page.render(self)

    def to_json(self) -> str:
        """Return the text of ``results.json``, which keeps every digit."""
        from duramen import io

        content = {
            "heading": {"title": self.title} | dict(labels_of(self)),
            "command": self.command,
            "seed": self.seed,
            "inputs": list(self.inputs),
            "warnings": list(self.warnings),
            "settings": self.settings,
            "summary": list(self.summary),
            "assumptions": list(self.assumptions),
            "tables": {table.name: table.records() for table in self.tables if table.save},
        }
        return io.format_json({**content, **self.data}, self.kind)

    def to_text(self) -> str:
        """Return the answer, what was read and assumed, and the main tables, in 80 columns."""
        from duramen.reports import terminal

        return terminal.render(self)

    def __str__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        """Show in a notebook, in a frame that keeps the page's style to itself."""
        from html import escape

        size = "width: 100%; height: 40rem; border: 0"
        return f'<iframe title="Report" style="{size}" srcdoc="{escape(self.to_html())}"></iframe>'


def labels_of(report: Report) -> list[tuple[str, str]]:
    """Return the product, the author and the reference, where they were given."""
    labels = {"product": report.product, "author": report.author, "reference": report.reference}
    return [(name, text) for name, text in labels.items() if text]
