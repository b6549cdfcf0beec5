"""When each row of a log was taken, from whichever columns say so, checked against the rows."""

import re
from dataclasses import dataclass

import numpy as np

from duramen._checks import Floats
from duramen.errors import InputError, warn
from duramen.io.records.contents import Contents
from duramen.io.records.roles import ROLES, words
from duramen.io.records.table import Table
from duramen.io.tables import dates
from duramen.io.tables.cells import Cell, as_text, is_number, is_word, listed, quoted
from duramen.io.tables.dates import HOUR, Dates
from duramen.io.tables.units import hours_in, split_time_unit
from duramen.loads.history import YEAR

# Times without a unit that all lie in this range could be years of the calendar.
_YEARS = (1800, 2200)
_MOST_NOTES = 10
_TWELVE_HOURS = re.compile(r"(\d\d?)(:.*?)? ?([ap])\.?m\.?", re.IGNORECASE)


@dataclass(frozen=True)
class Timeline:
    """The rows' times."""

    hours: Floats
    #: The moment from which they count, if they are dates.
    origin: np.datetime64 | None
    #: The column that messages name.
    column: str


def without_notes(table: Table) -> Table:
    """Leave out the last rows, if they hold words and neither a time nor a number."""

    def is_note(row: int) -> bool:
        cells = [table.cell(row, name) for name in table.columns]
        has_value = any(re.match(r"[-+−.,]?\d", cell) or dates.is_date(cell) for cell in cells)
        return is_word(cells[0]) and not has_value

    end = len(table)
    while end > max(len(table) - _MOST_NOTES, 2) and is_note(end - 1):
        end -= 1
    if end == len(table) or is_note(end - 1):
        return table
    warn(f"{table.source}: the text from row {table.rows[end]} on was left out as notes")
    return table.take(np.arange(end))


def _only(table: Table, role: str) -> str | None:
    """Return the column that the user named for a role, or the only unused one so headed."""
    if table.given(role):
        return table.find(role)
    taken = {table.position(name) for name in table.used.values()}
    found = [name for name in table.headed(role) if name.position not in taken]
    return found[0] if len(found) == 1 else None


def calendar_columns(table: Table) -> list[str]:
    """Return the columns of the year, month and day, if the table has all three."""
    found = [name for role in ("year", "month", "day") if (name := _only(table, role))]
    return found if len(found) == 3 else []


def calendar_dates(table: Table, columns: list[str]) -> Dates:
    """Return the days that the columns of the year, month and day give."""
    year, month, day = (np.clip(table.numbers(name), -1, 1e4).astype(int) for name in columns)
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1)
    wrong = (month < 1) | (month > 12) | (days.astype("M8[M]") != months)
    table.refuse(wrong, columns[2], "is no day of that month")
    for role, name in zip(("year", "month", "day"), columns, strict=True):
        table.use(role, name)
    return days


def _clock_cell(cell: Cell, mark: str) -> float | None:
    if found := _TWELVE_HOURS.fullmatch(as_text(cell)):
        hour = int(found[1]) % 12 + (12 if found[3].lower() == "p" else 0)
        cell = f"{hour}{found[2] or ':00'}"
    return dates.duration(cell, mark, "h")


def _time_of_day(table: Table, column: str) -> Floats | None:
    """Return the hours in 13, 13.5, 13:30, 1:30 PM or 1330; None if they are not those of a day."""
    try:
        x = table.convert(column, False, _clock_cell)
    except InputError:
        return None
    if 100 <= x.max() <= 2400 and (x % 1 == 0).all() and (x % 100 < 60).all():
        x = x // 100 + x % 100 / 60
    return x if x.min() >= 0 and x.max() <= 24 else None


def _clock_column(table: Table, days: Dates) -> str | None:
    """Return the column that gives the time of day to dates that have none."""
    if table.given("hour"):
        return table.find("hour")
    if (days[:100] != days[:100].astype("M8[D]")).any():
        return None
    shared = bool((np.diff(days) == np.timedelta64(0, "s")).any())
    headed = [*table.headed("hour"), *table.headed("timestamp")]
    for name in table.unused():
        is_clock = ":" in table.cell(0, name)
        # Beside one row a day, a number of hours may be how long the load lasted.
        if name in headed:
            suits = is_clock or shared or "year" in table.used
        else:
            suits = is_clock and shared
        if suits and shared and name in headed and not table.holds_dates(name):
            table.convert(name, False, _clock_cell)  # so that a spoilt cell is named
        if suits and _time_of_day(table, name) is not None:
            return name
    return None


def clock_hours(table: Table, days: Dates, column: str | None = None) -> Floats | None:
    """Return the hours that other columns add to dates: a time of day, or its parts."""
    if (column := column or _clock_column(table, days)) is None:
        return None
    if (hours := _time_of_day(table, column)) is None:
        if not table.given("time") or table.given("hour"):
            table.convert(column, False, _clock_cell)  # names a cell that is no time at all
            raise InputError(
                f"{table.source}: column {quoted(column)} is not a time of day, from 0 to 24 h"
            )
        hours = table.hours(column, unit="h")
    table.use("hour", column)
    for role, size in (("minute", 1 / 60), ("second", 1 / 3600)):
        if (part := _only(table, role)) is None or (np.round(hours / size, 6) % 60).any():
            continue
        # "Min" may be a minimum, unless the rows need it to be told apart.
        needed = words(part) != "min" or (np.diff(hours) == 0).any()
        if needed and np.isin(x := table.plain_numbers(part), range(60)).all():
            table.use(role, part)
            hours = hours + size * x
    return hours


def _headed_as_times(table: Table) -> dict[str, str]:
    """Return the columns whose heading speaks of time, each as a "time" or a "duration"."""
    found: dict[str, str] = {}
    for name in table.unused():
        stem, unit = split_time_unit(name)
        if not words(stem) and hours_in(unit or ""):  # a bare unit, but "Day" may head Mo, Tu
            if not table.cell(0, name).isalpha():
                found[name] = "time"
        elif re.fullmatch(ROLES["timestamp"].headings, words(stem)):
            found[name] = "time"
        elif re.fullmatch(ROLES["duration"].headings, words(stem)):
            found[name] = "duration"
    if not found and (alias := table.find("time", "duration")):  # as in a header of several rows
        return {alias: "time" if "time" in table else "duration"}
    return found or {name: "time" for name in table.unused() if table.holds_dates(name)}


def _from_dates(table: Table, days: Dates, column: str, clock: str | None = None) -> Timeline:
    hours = (days - days[0]) / HOUR
    if (more := clock_hours(table, days, clock)) is not None:
        hours = hours + more
    return Timeline(hours, days[0], column)


def _from_column(table: Table, column: str, clock: str | None = None) -> Timeline:
    table.use("date" if clock else "time", column)
    if table.holds_dates(column):
        days = table.dates(column, allow_missing=False)
        if is_number(table.cell(0, column)) and table.time_unit(column) != "date":
            warn(
                f"{table.source}: the numbers in column {quoted(column)} were read as dates, from "
                f"{days[0].astype('M8[s]')}; if they are not, give their --time-unit"
            )
        return _from_dates(table, days, column, clock)
    hours, unit = table.hours(column), table.time_unit(column)
    if unit is None and _YEARS[0] <= hours.min() <= hours.max() <= _YEARS[1]:
        raise InputError(
            f"{table.source}: the times in column {quoted(column)}, from {hours[0]:g}, could be "
            "years or hours; give --time-unit years or --time-unit h"
        )
    if hours_in(unit or "") == YEAR and hours.min() >= _YEARS[0] * YEAR:  # years of the calendar
        hours = hours - hours[0]
    if clock or table.given("hour"):
        more = clock_hours(table, np.empty(0, "M8[D]"), clock)
        hours = hours if more is None else hours + more
    return Timeline(hours, None, column)


def _as_given(table: Table, column: str) -> Timeline:
    if table.given("date") and (day := table.find("date")):
        return _from_column(table, day, column)
    if not table.holds_dates(column):
        # A time of day starts again each day, so it needs the date beside it.
        dated = [name for name in table.unused() if table.holds_dates(name)]
        clock = _time_of_day(table, column) if len(dated) == 1 else None
        if clock is not None and (np.diff(clock) < 0).any():
            return _from_column(table, dated[0], column)
    return _from_column(table, column)


def duration_column(table: Table) -> str | None:
    """Return the column that says how long each row lasts, if the rows have no times."""
    if table.given("time") and table.find("time"):
        return None
    if table.given("duration"):
        return table.find("duration")
    found = _headed_as_times(table) if table.header_row else {}
    return next(iter(found)) if list(found.values()) == ["duration"] else None


def read(table: Table) -> Timeline:
    """Return the times of a table's rows, in the order of the rows."""
    if table.given("time") and (column := table.find("time")):
        return _as_given(table, column)
    if table.header_row is None:
        return _from_column(table, table.unused()[0] if table.unused() else table.columns[0])
    names = sorted(_headed_as_times(table), key=table.holds_dates, reverse=True)
    parts = calendar_columns(table)
    clocks = [name for role in ("hour", "minute", "second") for name in table.headed(role)]
    if parts and set(names) <= {*parts, *clocks}:
        return _from_dates(table, calendar_dates(table, parts), parts[2])
    if len(names) == 1:
        return _from_column(table, names[0])
    if names and table.holds_dates(names[0]) and not table.holds_dates(names[1]):
        timeline = _from_column(table, names[0])
        if not set(names) & set(table.unused()):
            return timeline
    raise InputError(
        f"{table.source} needs one column called time or duration, but row {table.header_row}, "
        f"taken as the --header, has {listed(names) or 'none'}; name it with "
        "--column time=NAME or --column duration=NAME"
    )


def telling_apart(table: Table, repeats: np.ndarray) -> Contents | None:
    """Return a column of labels that differ between the rows that share a time.

    `repeats` holds pairs of such rows.
    """
    for name in table.unused():
        column = Contents(table, name)
        if 1 < len(column.shares) <= len(table) / 2 and not column.has_unit:
            codes = table.coded(name)[1]
            if (codes[repeats[:, 0]] != codes[repeats[:, 1]]).mean() > 0.99:
                return column
    return None
