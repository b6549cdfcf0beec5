"""Parse one command's arguments, run it, and deliver its report."""

import dataclasses
import importlib
import inspect
import shlex
import sys
import warnings
from collections.abc import Callable, Iterable
from typing import Any

from duramen import io
from duramen.cli import outputs
from duramen.cli.flags import parse
from duramen.cli.options import Heading, Job, Reader
from duramen.errors import gather
from duramen.reports import Report
from duramen.reports.report import describe_input
from duramen.reports.terminal import for_stderr, printable

Command = Callable[..., Report]


def _parameters(command: Command) -> tuple[list[inspect.Parameter], dict[str, Any]]:
    """Return the flags and arguments, and the class of each parameter that stands for several."""
    own, groups = [], {}
    shared: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command, eval_str=True).parameters.items():
        kind = parameter.annotation
        if isinstance(kind, type) and issubclass(kind, Job | Reader):
            groups[name] = kind
            shared += inspect.signature(kind).parameters.values()
        else:
            own.append(parameter)
    return [*own, *shared, *inspect.signature(Heading).parameters.values()], groups


def _messages(caught: Iterable[warnings.WarningMessage], stated: Iterable[str]) -> list[str]:
    """Return each warning once, without those that only a programmer could act on."""
    internal = (DeprecationWarning, PendingDeprecationWarning, FutureWarning, ResourceWarning)
    raised = [str(w.message) for w in caught if not issubclass(w.category, internal)]
    # Older SciPy says this when its SLSQP steps past a bound by a rounding error.
    raised = [text for text in raised if not text.startswith("Values in x were outside bounds")]
    lacking = "the figures' font lacks some characters of the labels, and shows boxes"
    raised = [lacking if text.startswith("Glyph ") else text for text in raised]
    return gather(" ".join(message.split()) for message in (*raised, *stated))


def _show(report: Report, form: str) -> None:
    """Print the results on standard output, and the warnings on standard error."""
    if form == "table":
        sys.stdout.write(report.to_text())
    else:
        if form == "json":
            text = report.to_json()
        else:
            text = io.format_csv(next(table for table in report.tables if table.save).columns)
        # Data for other programs is UTF-8, whatever the console's code page.
        if hasattr(sys.stdout, "buffer"):
            sys.stdout.buffer.write(text.encode(errors="replace"))
        else:
            sys.stdout.write(text)
    sys.stdout.flush()
    if form == "csv" and sys.stderr.isatty():  # the table and the JSON hold this themselves
        for file in report.inputs:
            if "columns" in file:
                print(for_stderr(f"read {file['source']}: {describe_input(file)}"), file=sys.stderr)
    for message in report.warnings:
        print(for_stderr(f"warning: {message}"), file=sys.stderr)


def execute(name: str, command: Command, args: list[str]) -> None:
    """Run `command` as ``duramen NAME ARGS``."""
    parameters, groups = _parameters(command)
    values = parse(name, inspect.getdoc(command) or "", parameters, args)
    if values is None:
        return
    if values.get("units") is not None:
        from duramen.io.tables.units import known_unit

        values["units"] = known_unit(values["units"])
    heading = {f.name: values.pop(f.name) for f in dataclasses.fields(Heading)}
    flags = dict(values)
    for key, kind in groups.items():
        values[key] = kind(**{f.name: values.pop(f.name) for f in dataclasses.fields(kind)})
    job = next((value for value in values.values() if isinstance(value, Job)), None)
    job = job or Job(format=values["format"])
    readers = [value for value in values.values() if isinstance(value, Reader)]
    for reader in readers:
        reader.job = job
    if job.out is not None:
        outputs.check_command(job.out, name, flags)

    with warnings.catch_warnings(record=True) as caught, job.running():
        warnings.simplefilter("always")
        report = command(**values).labelled(**heading)
        for reader in readers:
            reader.roles.check()
        for chart in report.charts if job.out is not None else ():
            chart.to_png()  # here, so that what drawing warns of is recorded
    report = dataclasses.replace(
        report,
        kind=name,
        command=shlex.join(["duramen", name, *args]),
        seed=job.seed,
        inputs=job.inputs,
        warnings=_messages(caught, report.warnings),
    )
    if job.out is not None:
        report.save(job.out)
    _show(report, job.format)
    if job.out is not None and job.format == "table":
        print()
        print(printable(f"Wrote {job.out / 'report.html'} and the files beside it.", sys.stdout))


def run(name: str, args: list[str]) -> None:
    """Import the command `name` and run it."""
    execute(name, importlib.import_module(f"duramen.cli.{name}").command, args)
