"""A load history from a table."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from duramen import _checks as check
from duramen._checks import Floats
from duramen.errors import InputError, warn
from duramen.io.records import log_checks, quality, timeline, unused
from duramen.io.records.contents import Contents
from duramen.io.records.roles import ROLES, words
from duramen.io.records.table import Table, read_table
from duramen.io.tables.cells import listed, quoted
from duramen.io.tables.units import stress_unit
from duramen.loads.history import MAX_POINTS, History

#: Of several tables in a file, the history is the one with such a column.
STRESS_NAMES = ("stress", "load", "tau")
# No lumber carries more than the upper stress, and none feels the lower one.
_PLAUSIBLE_PEAK_MPA = (0.5, 300.0)
# A load cell's zero drifts by up to this share of the peak.
_DRIFT = 0.02
_MOST_GAUGES = 6  # seven labels in turn are the days of the week
_STRESS_UNITS = ("MPa", "psi", "ksi", "kPa")
_LIKE = rf"^{ROLES['stress'].headings}$|\bmpa\b|\b(time|date|duration|count|repeats?)\b"


def read_history(
    path: str | os.PathLike[str], *, units: str | None = None, steps: bool = False, **options: Any
) -> History:
    """Read a load history from a table with the columns ``time`` and ``stress``.

    A table without a header has those two columns, in that order. A column ``duration`` in place
    of ``time`` says how long each stress is held. Times are in hours, unless the heading or a row
    of units says otherwise, as ``time (days)``. They may be dates, in any order, which count from
    the first. Campbell's TOA5 and HOBO's exports open as they are.

    Parameters
    ----------
    path : str or path-like
    units : {"MPa", "psi", "ksi"}, optional
        The unit of the stresses; MPa by default.
    steps : bool
        Hold each stress until the next row's time. By default straight lines join the rows.
    **options
        For `read_table`, such as ``sheet="roof"`` or ``columns={"stress": "Gauge 2"}``.

    Returns
    -------
    duramen.loads.History
        In MPa and hours, named after the file.
    """
    table = read_table(path, **{"containing": STRESS_NAMES, **options})
    return from_table(table, Path(path).name, units, steps)


def _refuse(table: Table, column: str, bad: np.ndarray, why: str) -> None:
    if bad.any():
        raise InputError(f"{table.where(int(bad.argmax()), column)}: {why}")


def _stress_column(table: Table) -> str:
    if table.header_row is None and not table.given("stress"):
        first, second = table.columns[:2]
        return first if table.find("time", "duration") == second else second
    called = table.headed("stress")
    # A column in MPa is a candidate whatever its name. One in kN is none, nor is a stiffness.
    marked = [n for n in table.columns if stress_unit(table.units.get(n, "")) in _STRESS_UNITS]
    found = [name for name in called if name not in table.units or name in marked]
    if not found or any("stress" not in name.lower() for name in found):
        found += [name for name in marked if name not in found and not table.is_empty(name)]
    if table.given("stress") or not (found := found or called):
        return table.role("stress", required=True) or ""
    if len(found) > 1:
        raise InputError(
            f"{table.source}: any of the columns {listed(found)} could be the stress; choose "
            "with --column stress=NAME"
        )
    return found[0]


def _without_events(table: Table, column: str) -> Table:
    """Leave out the rows in which a HOBO logs an event, such as its stop, and no stress."""
    blank = np.flatnonzero(np.isnan(table.plain_numbers(column)))
    if not blank.size:
        return table
    rows, events = table.take(blank), np.zeros(len(table), bool)
    for name in rows.unused():
        events[blank] |= Contents(rows, name).rows_with("logged") & rows.is_missing(column)
    if not events.any() or events.all():
        return table
    table.remark(f"{events.sum():,} row(s) of the logger's events left out")
    return table.select(~events)


def _readings(table: Table, column: str) -> Table:
    """Leave out the rows without a stress, if the user has named marks for them."""
    table = _without_events(table, column)
    gone = np.isnan(table.plain_numbers(column))
    if not (gone.any() or table.missing_marks):
        return table
    gone = table.is_missing(column)
    if gone.all() or not gone.any():
        return table
    first = int(gone.argmax())
    if not table.missing_marks:
        raise InputError(
            f"{table.where(first, column)}: the value is missing; to bridge such rows from their "
            f"neighbours, give --missing {quoted(table.cell(first, column))}"
        )
    warn(
        f"{table.source}: {gone.sum():,} row(s) without a stress, first row {table.rows[first]}, "
        "were left out, and any peak in them is lost"
    )
    return table.select(~gone)


def _stress(table: Table, column: str, units: str | None) -> Floats:
    if (unit := table.units.get(column)) and not stress_unit(unit):
        raise InputError(
            f"{table.source}: column {quoted(column)} has the unit {quoted(unit)}, where one of "
            "stress is needed, such as MPa or psi; name another with --column stress=NAME"
        )
    stress = table.stress(column, units, check_size=False)
    peak, low = stress.max(), stress.min()
    if low < 0:
        why = "a stress cannot be negative; if it marks a missing value, give --missing"
        _refuse(table, column, stress < -_DRIFT * max(peak, 0), why)
        warn(
            f"{table.source}: {(stress < 0).sum():,} stress(es) just below zero, down to {low:.3g} "
            f"MPa in row {table.rows[stress.argmin()]}, were taken as zero"
        )
    if not _PLAUSIBLE_PEAK_MPA[0] <= peak <= _PLAUSIBLE_PEAK_MPA[1]:
        warn(
            f"{table.source}: read as {units or 'MPa'}, the peak stress is {peak:.4g} MPa, "
            "which is unusual for lumber; check --units"
        )
    return np.maximum(stress, 0)


def _takes_turns(table: Table, name: str) -> bool:
    """Tell whether a column's few labels come round row by row, as those of several gauges do."""
    column = Contents(table, name)
    period = len(column.shares)
    if not 1 < period <= min(_MOST_GAUGES, len(table) / 5) or column.has_unit:
        return False
    codes = table.coded(name)[1]
    return bool(np.mean(codes[period:] == codes[:-period]) > 0.9)


def _warn_of_unused(table: Table, stress: Floats) -> None:
    rest = table.unused()
    stresses = [name for name in table.headed("stress") if name in rest and not table.unit(name)]
    for name in stresses:
        warn(
            f"{table.source}: column {quoted(name)} is not used; if it should be, name it with "
            "--column stress=NAME"
        )
    if rest:
        quality.warn_of_unused(table, rest, stress)
        # Temperature and the like go with the stress, and are no groups.
        top = table.take(np.arange(min(len(table), 1000)))
        if gauges := [name for name in rest if _takes_turns(top, name)]:
            advice = {"condition": "keep the rows of one gauge or member in a file of their own"}
            unused.judge(table, stress, advice, columns=gauges, matters=0.5)
    alike = [name for name in rest if name not in stresses and re.search(_LIKE, words(name))]
    unused.judge(table, stress, {}, like=_LIKE, columns=alike)


def _held(time: Floats, stress: Floats, name: str, last_row: str) -> History:
    """Return the history in which each stress holds until the next time."""
    if stress.size > 1 and stress[-1] not in (0, stress[-2]):
        warn(
            f"{last_row}: the history ends here, so this row's stress is never applied; add a "
            "row with the time at which it ends"
        )
    if time[0] > 0:
        time, stress = np.r_[0, time], np.r_[0, stress]
    return History.steps(np.diff(time), stress[:-1], name)


def from_table(table: Table, name: str, units: str | None, steps: bool) -> History:
    """Return the history that a table describes; see `read_history`."""
    steps = check.flag("steps", steps)
    if len(table) > MAX_POINTS:
        raise InputError(f"{table.source} has {len(table):,} rows; the limit is {MAX_POINTS:,}")
    named = table.given("stress") and (table.given("time") or table.given("duration"))
    if table.header_row is None and len(table.columns) != 2 and not named:
        raise InputError(
            f"{table.source} has {len(table.columns)} column(s) and no header; a load history "
            "needs two, time and stress, or --column time=N and --column stress=N"
        )
    table = timeline.without_notes(table)
    table.use("stress", column := _stress_column(table))
    if (bad := quality.flagged(table)).any():
        table = table.select(~bad)
    if durations := timeline.duration_column(table):
        table.use("duration", durations)
        time, stress = table.hours(durations), _stress(table, column, units)
        _refuse(table, durations, time < 0, "a time cannot be negative")
        _warn_of_unused(table, stress)
    else:
        table = _readings(table, column)
        line, stress = timeline.read(table), _stress(table, column, units)
        time, rows = line.hours, log_checks.in_order(table, line, stress)
        _refuse(table, line.column, (time < 0) & (line.origin is None), "a time cannot be negative")
        in_file_order = stress
        if rows is not None:
            time, stress = time[rows], stress[rows]
        time = log_checks.own_times(table, time, stress, rows)
        if line.origin is not None:
            time = time - time[0]
        log_checks.warn_of_gaps(table, time, rows, line.origin is not None, steps)
        _warn_of_unused(table, in_file_order)
        table.remark("each stress held to the next row" if steps else "rows joined by lines")
    try:
        if durations:
            return History.steps(time, stress, name)
        if steps:
            return _held(
                time, stress, name, table.where(len(table) - 1 if rows is None else rows[-1])
            )
        return History(time, stress, name)
    except InputError as error:
        raise InputError(f"{table.source}: {error}") from None
