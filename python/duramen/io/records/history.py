"""A load history from a table."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from duramen._checks import Floats
from duramen.errors import InputError, warn
from duramen.io.records.roles import words
from duramen.io.records.table import Table, read_table
from duramen.io.tables.cells import is_number, listed, quoted
from duramen.io.tables.dates import HOUR, Dates
from duramen.io.tables.units import hours_in, split_time_unit, split_unit, stress_unit
from duramen.loads.history import MAX_POINTS, YEAR, History

#: Of several tables in a file, the history is the one with such a column.
STRESS_NAMES = ("stress", "load", "tau")
# No lumber carries more than the upper stress, and none feels the lower one.
_PLAUSIBLE_PEAK_MPA = (0.5, 300.0)
# A load cell's zero drifts by up to this share of the peak.
_DRIFT = 0.02
# A step between rows is a gap if it is this many times the usual one, and this share of the whole.
_GAP_STEPS, _GAP_SHARE = 10, 0.01
# Times without a unit that all lie in this range could be years of the calendar.
_YEARS = (1800, 2200)
_STRESS = r"(.* )?(stress|load|tau|sigma|σ|τ)( .*)?"
_STRESS_UNITS = ("MPa", "psi", "ksi", "kPa")
_TIME = {"time", "t", "elapsed", "elapsed time", "time elapsed", "timestamp", "time stamp", "zeit"}
_TIME |= {
    "date",
    "datetime",
    "date time",
    "date and time",
    "datum",
    "unix time",
    "epoch",
    "duration",
}


def read_history(
    path: str | os.PathLike[str], *, units: str | None = None, steps: bool = False, **options: Any
) -> History:
    """Read a load history from a table with the columns ``time`` and ``stress``.

    A table without a header has those two columns, in that order. A column ``duration`` in place
    of ``time`` says how long each stress is held. Times are in hours, unless the heading or a row
    of units says otherwise, as ``time (days)``. They may be dates, which count from the first.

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


def _time_columns(table: Table, stress: str) -> tuple[list[str], bool]:
    """Return the columns that together give the time, and whether it is a duration."""
    for role in ("time", "duration"):
        if table.given(role) and (column := table.role(role)):
            day = table.role("date") if table.given("date") and role == "time" else None
            return [day, column] if day else [column], role == "duration"
    if table.header_row is None:
        return [name for name in table.columns if name != stress], False
    found: dict[str, str] = {}
    for name in table.columns:
        stem, unit = split_time_unit(name)
        stem = words(stem) or ("time" if hours_in(unit or "") else "")
        weekday = table.cell(0, name).isalpha() and stem == "time" != words(name)
        if name != stress and stem in _TIME and not weekday and not table.is_empty(name):
            found[name] = stem
    if not found and (alias := table.find("time", "duration")):  # as in a header of several rows
        found = {alias: "time" if "time" in table else "duration"}
    if not found:
        found = {n: "date" for n in table.columns if n != stress and table.holds_dates(n)}
    names = sorted(found, key=table.holds_dates, reverse=True)
    parts = [table.find(part) for part in ("year", "month", "day")]
    if all(parts) and set(names) <= {*parts, table.find("hour")}:
        return [name for name in (*parts, table.find("hour")) if name], False
    dated = len(names) == 2 and table.holds_dates(names[0]) and not table.holds_dates(names[1])
    if len(names) == 1 or (dated and ":" in table.cell(0, names[1])):
        return names, found[names[0]] == "duration"
    raise InputError(
        f"{table.source} needs one column called time or duration, but row {table.header_row}, "
        f"taken as the --header, has {' and '.join(map(quoted, names)) or 'none'}; name it with "
        "--column time=NAME or --column duration=NAME"
    )


def _calendar(table: Table, year: str, month: str, day: str) -> Dates:
    y, m, d = (np.clip(table.numbers(name), -1, 1e4).astype(int) for name in (year, month, day))
    months = ((y - 1970) * 12 + m - 1).astype("M8[M]")
    dates = months.astype("M8[D]") + (d - 1)
    _refuse(table, day, (m < 1) | (m > 12) | (dates.astype("M8[M]") != months), "no such date")
    return dates


def _times(table: Table, columns: list[str]) -> tuple[Floats, bool]:
    """Return the times in hours, and whether they were dates."""
    first = columns[0]
    if len(columns) >= 3:
        dates, rest = _calendar(table, *columns[:3]), columns[3:]
    elif table.holds_dates(first):
        dates, rest = table.dates(first, allow_missing=False), columns[1:]
        if is_number(table.cell(0, first)) and table.time_unit(first) != "date":
            warn(
                f"{table.source}: the numbers in column {quoted(first)} were read as dates, from "
                f"{dates[0].astype('M8[s]')}; if they are not, give their --time-unit"
            )
    else:
        hours = table.hours(first)
        if table.time_unit(first) is None and _YEARS[0] <= hours.min() <= hours.max() <= _YEARS[1]:
            raise InputError(
                f"{table.source}: the times in column {quoted(first)}, from {hours[0]:g}, could be "
                "years or hours; give --time-unit years or --time-unit h"
            )
        unit = hours_in(table.time_unit(first) or "")
        if unit == YEAR and hours.min() >= _YEARS[0] * YEAR:  # years of the calendar
            return hours - hours[0], False
        return hours, False
    hours = (dates - dates[0]) / HOUR
    for clock in rest:
        hours = hours + table.hours(clock, unit="h")
    return hours - hours[0], True


def _warn_of_gaps(table: Table, time: Floats, dated: bool, steps: bool) -> None:
    """Warn where a record at regular steps has a hole. A plan of loads has no regular step."""
    spans = np.diff(time)
    usual = np.median(spans[:: len(spans) // 1000 + 1]) if len(spans) > _GAP_STEPS else 0
    gaps = np.flatnonzero(spans > max(_GAP_STEPS * usual, _GAP_SHARE * (time[-1] - time[0])))
    if usual and gaps.size and (dated or np.isclose(spans, usual).mean() > 0.9):
        i = gaps[spans[gaps].argmax()]
        across = "the stress before it is held" if steps else "a straight line bridges it"
        warn(
            f"{table.source} has {gaps.size:,} long gap(s); the longest, before row "
            f"{table.rows[i + 1]}, lasts {spans[i]:,.6g} h where the usual step is {usual:.4g} h, "
            f"and {across}"
        )


def _stress_column(table: Table) -> str:
    if table.header_row is None and not table.given("stress"):
        first, second = table.columns[:2]
        return first if table.find("time", "duration") == second else second
    called = [n for n in table.columns if re.fullmatch(_STRESS, words(split_unit(n)[0]))]
    called = [name for name in called if not table.is_empty(name)]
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


def _without_gaps(table: Table, column: str, durations: bool) -> Table:
    """Leave out the rows without a stress, if the user has named marks for them."""
    gone = np.isnan(table.plain_numbers(column))
    if not (gone.any() or table.missing_marks):
        return table
    gone = table.is_missing(column)
    if durations or gone.all() or not gone.any():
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


def from_table(table: Table, name: str, units: str | None, steps: bool) -> History:
    """Return the history that a table describes; see `read_history`."""
    if len(table) > MAX_POINTS:
        raise InputError(f"{table.source} has {len(table):,} rows; the limit is {MAX_POINTS:,}")
    named = table.given("stress") and (table.given("time") or table.given("duration"))
    if table.header_row is None and len(table.columns) != 2 and not named:
        raise InputError(
            f"{table.source} has {len(table.columns)} column(s) and no header; a load history "
            "needs two, time and stress, or --column time=N and --column stress=N"
        )
    column = _stress_column(table)
    columns, durations = _time_columns(table, column)
    table = _without_gaps(table, column, durations)
    time, dated = (table.hours(columns[0]), False) if durations else _times(table, columns)
    stress = _stress(table, column, units)
    table.name_unused(
        column, *columns, like=rf"^{_STRESS}$|\bmpa\b|\b(time|date|duration|count|repeats?)\b"
    )
    if not durations:
        before = np.diff(time, prepend=time[0]) < 0
        _refuse(table, columns[-1], before, "the time is before the row above's")
        _warn_of_gaps(table, time, dated, steps)
    _refuse(table, columns[-1], time < 0, "a time cannot be negative")
    try:
        if durations:
            return History.steps(time, stress, name)
        if not steps:
            return History(time, stress, name)
        if stress.size > 1 and stress[-1] not in (0, stress[-2]):
            warn(
                f"{table.where(len(table) - 1)}: the history ends here, so this row's stress is "
                "never applied; add a row with the time at which it ends"
            )
        skip = int(time[0] == 0)  # else a step without stress comes first
        return History.steps(np.diff(time, prepend=0)[skip:], np.r_[0, stress[:-1]][skip:], name)
    except InputError as error:
        raise InputError(f"{table.source}: {error}") from None
