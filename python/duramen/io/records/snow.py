"""A station's daily snow record from a table."""

import dataclasses
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from duramen._checks import Floats
from duramen.errors import InputError, gathered, silenced, warn
from duramen.io.records import quality, snow_columns, timeline
from duramen.io.records.contents import Contents
from duramen.io.records.roles import Roles, words
from duramen.io.records.snow_columns import DEPTH, FALL, UNSAID, WATER, Series
from duramen.io.records.table import Table, read_table
from duramen.io.tables import dates
from duramen.io.tables.cells import Cell, as_text, listed, parse, quoted, typed
from duramen.io.tables.dates import HOUR, Dates
from duramen.io.tables.numbers import with_unit
from duramen.loads import RecordedSnow, ground_snow, snow_water
from duramen.loads.record import TooFewWinters, from_record

# The weather services' marks for a missing value. No gauge drifts to these.
_MISSING = (-99, -99.9, -99.99, -999, -999.9, -9999, -9999.9, -99999)
# The less that a heading promises snow on the ground, the more of it must last to the next day.
_LEAST_LASTING = {WATER: ground_snow.LEAST_LASTING, DEPTH: ground_snow.LEAST_LASTING}
_LEAST_LASTING |= {UNSAID: 0.7, FALL: 0.8}
_LOAD_OPTIONS = ("family", "code", "measure", "unit")


def _date_column(table: Table) -> str:
    for role in ("date", "time"):
        if table.given(role) and (column := table.find(role)):
            return column
    headed = [name for name in table.headed("date") if snow_columns.kind_of(name) is None]
    with silenced():
        found = [name for name in headed if table.holds_dates(name)]
        if not found and not headed:
            found = [name for name in table.columns[:3] if table.holds_dates(name)][:1]
    found = found or headed
    plain = [name for name in found if words(name) in ("date", "time")]
    if len(found := plain or found) > 1:
        raise InputError(
            f"{table.source}: any of the columns {listed(found)} could be the date; choose with "
            "--column date=NAME, or its position"
        )
    return found[0] if found else table.name("date")


def _moments(table: Table) -> tuple[Dates, str]:
    """Return when each row was taken by the station's own clock, and the column to name."""
    parts = timeline.calendar_columns(table)
    if parts and not table.given("date") and not table.find("date"):
        moments, column = timeline.calendar_dates(table, parts).astype("M8[us]"), parts[2]
    else:
        column = _date_column(table)
        table.use("date", column)
        moments = table.dates(column, allow_missing=False)
        sample = table.take(np.arange(0, len(table), len(table) // 50 + 1))
        if dates.offsets(sample.text(column)).any():
            moments = moments + dates.offsets(table.text(column))
    if (hours := timeline.clock_hours(table, moments)) is not None:
        moments = moments + (hours * HOUR)
    return moments, column


def _days(moments: Dates) -> Dates:
    """Return the day of each of the sorted moments."""
    days = moments.astype("M8[D]")
    hours = (moments - days) / HOUR
    # A station's midnight, written in UTC, moves by an hour with daylight saving.
    if np.ptp(hours) > 0 and ((hours <= 3) | (hours >= 21)).all():
        return (moments + 3 * HOUR).astype("M8[D]")
    return days


def _refuse_repeats(table: Table, moments: Dates, order: np.ndarray, column: str) -> None:
    same = np.flatnonzero(np.diff(moments[order]) == np.timedelta64(0, "s"))
    if not same.size:
        return
    # In a log of local times, one hour of each autumn comes twice.
    is_hourly = np.timedelta64(0, "s") < np.median(np.diff(moments[order])) <= HOUR
    if is_hourly and same.size < len(order) / 1000:
        return
    repeats = np.column_stack([order[same], order[same + 1]])
    advice = "a snow record has one row a day"
    if same.size > 10 and (labels := timeline.telling_apart(table, repeats)):
        advice = f"if column {quoted(labels.name)} names stations, keep the rows of one in a file"
    table.refuse(
        np.isin(np.arange(len(table)), repeats[:, 1]), column, f"is a repeated date; {advice}"
    )


def _amounts(table: Table, column: str) -> Floats:
    def rare(cell: Cell, mark: str) -> float | None:
        number, unit = with_unit(cell)
        if unit and unit.lower() == table.unit(column).lower():
            return parse(number, mark)
        return {"t": 0.0, "trace": 0.0, "m": np.nan}.get(as_text(cell).lower())

    values = table.convert(column, True, rare)
    return np.where(np.isin(values, _MISSING), np.nan, values)


@dataclasses.dataclass(frozen=True)
class _Record:
    """A series with the rows in the order of time."""

    series: Series
    order: np.ndarray
    days: Dates

    def daily(self, values: Floats) -> tuple[Dates, Floats]:
        """Return the days that have a value, with the median of each one's rows."""
        values = values[self.order]
        days, values = self.days[~np.isnan(values)], values[~np.isnan(values)]
        each, starts, sizes = np.unique(days, return_index=True, return_counts=True)
        if len(each) == len(days):
            return days, values
        values = values[np.lexsort([values, days])]
        return each, (values[starts + (sizes - 1) // 2] + values[starts + sizes // 2]) / 2

    def contradiction(self) -> str | None:
        """Return why this is not snow on the ground, if the data say so."""
        days, x = self.daily(_amounts(self.series.table, self.series.column))
        return ground_snow.contradiction(days, x, _LEAST_LASTING[self.series.kind])


def _record(series: Series, whole: Table, moments: Dates, column: str) -> _Record:
    if series.table is not whole:
        moments = moments[np.searchsorted(whole.rows, series.table.rows)]
    order = np.argsort(moments, kind="stable")
    _refuse_repeats(series.table, moments, order, column)
    return _Record(series, order, _days(moments[order]))


def _snow_like(table: Table, moments: Dates) -> list[str]:
    """Return the unused columns whose numbers come, last and go as snow on the ground does."""
    order = np.argsort(moments, kind="stable")
    found: list[str] = []
    for name in table.unused():
        column = Contents(table, name)
        if column.numbers is None:
            continue
        values = np.where(np.isin(column.numbers, _MISSING), np.nan, column.numbers)
        record = _Record(Series(table, name, name, UNSAID), order, _days(moments[order]))
        days, x = record.daily(values)
        melts = np.unique(x).size > 10 and np.mean(x <= 0) > 0.1 and x.min() > -0.05 * x.max()
        if melts and not ground_snow.contradiction(days, x, _LEAST_LASTING[FALL]):
            found.append(name)
    return found


def _on_the_ground(
    found: list[Series], table: Table, moments: Dates, column: str
) -> Iterator[_Record]:
    """Yield those of the series whose data bear them out, the most useful first."""
    for kind in (WATER, UNSAID, DEPTH, FALL):
        records = []
        for series in (series for series in found if series.kind == kind):
            chosen = snow_columns.is_chosen(series)
            if kind != FALL or chosen:
                record = _record(series, table, moments, column)
                if (chosen and kind != FALL) or not record.contradiction():
                    records.append(record)
        if len(records) > 1:
            raise snow_columns.ambiguous([record.series for record in records])
        yield from records


def _no_snow(found: list[Series], table: Table, moments: Dates, column: str) -> InputError:
    """Return the error for a table in which nothing was found to be the snow on the ground."""
    others = [] if "element" in table.used else _snow_like(table, moments)
    doubted = [series for series in found if series.kind != FALL]
    if doubted and not others:
        name, why = doubted[0].name, _record(doubted[0], table, moments, column).contradiction()
        return InputError(
            f"{table.source}: {quoted(name)} does not look like snow on the ground: {why}. A "
            "record of the snow's water equivalent or depth is needed; only if this is one, give "
            f"--column snow={typed(name)}"
        )
    if falls := [series for series in found if not doubted and series.name not in others]:
        return snow_columns.only_falls(falls[0], others)
    advice = "name the snow on the ground with --column snow=NAME"
    if others:
        advice += f", which by its values could be {listed(others)}"
    if doubted and words(doubted[0].name) == "snow":
        return InputError(f"{table.source}: {quoted(doubted[0].name)} does not last; {advice}")
    return table.lacks("snow", advice)


def _warn_of_unused(record: _Record, values: Floats) -> None:
    table = record.series.table
    for name in table.headed("station"):
        if len(stations := set(table.text(name, allow_missing=True)) - {""}) > 1:
            warn(
                f"{table.source}: column {quoted(name)} names the stations "
                f"{listed(sorted(stations), 4)}, which were read as one"
            )
            break
    # Other elements' flags say nothing of the snow.
    rest = [name for name in table.unused() if not name.upper().endswith("_ATTRIBUTES")]
    if rest:
        quality.warn_of_unused(table.take(record.order), rest, values[record.order])


def _measure_and_unit(series: Series, options: dict[str, Any]) -> dict[str, Any]:
    """Return what the values are, by the user's word or else the heading's."""
    measure = options.get("measure", "depth" if series.kind == DEPTH else "water")
    headed = snow_water.known_unit(series.table.unit(series.column), measure)
    if options.get("unit") is None:
        return {"measure": measure, "unit": headed}
    unit = snow_water.checked_unit(options["unit"], measure)
    if headed not in (None, unit):
        raise InputError(
            f"the heading {quoted(series.column)} gives the unit {headed}, but --snow-unit is "
            f"{unit}; correct the one or leave out the other"
        )
    return {"measure": measure, "unit": unit}


def _load(record: _Record, options: dict[str, Any]) -> RecordedSnow:
    series, table = record.series, record.series.table
    values = _amounts(table, series.column)
    values[quality.flagged(table, series.flags)] = np.nan
    try:
        stated = _measure_and_unit(series, options)
        days, daily = record.daily(values)
        if not days.size:
            raise TooFewWinters("the snow record has no snow")
        subject = f"{table.source}: {quoted(series.name)}"
        site = from_record(days, daily, subject=subject, **options | stated)
    except InputError as error:
        raise type(error)(f"{table.source}: {error}") from None
    read_as = [site.unit or table.unit(series.column), "depth" if site.measure == "depth" else ""]
    table.use("snow", series.column, " of ".join(filter(None, read_as)))
    if site.measure == "depth" and site.unit:
        table.remark(f"depths of up to {daily.max():g} {site.unit}, converted to water equivalent")
    if series.kind == UNSAID and "measure" not in options and site.measure != "depth":
        table.remark("the snow taken as a load or as water, not as a depth")
    if series.name != series.column:
        table.remark(f"the {len(table):,} rows of {series.name}")
    if len(days) < np.count_nonzero(~np.isnan(values)):
        table.remark("the median of each day's rows")
    _warn_of_unused(record, values)
    return site


def from_table(table: Table, **options: Any) -> RecordedSnow:
    """Return the snow load of a table's record. `options` are for `Snow.from_record`."""
    table = timeline.without_notes(table)
    moments, column = _moments(table)
    found = snow_columns.candidates(table)
    too_few = None
    # Many stations measure the depth daily, and the water only now and then.
    for record in _on_the_ground(found, table, moments, column):
        try:
            with gathered():
                return _load(record, options)
        except TooFewWinters as error:
            too_few = too_few or error
            table.remark(f"{record.series.name} has too few winters")
            table.used.pop("quality", None)
    raise too_few or _no_snow(found, table, moments, column)


def read_snow(path: str | os.PathLike[str], **options: Any) -> RecordedSnow:
    """Read a daily record of ground snow, and return its load; see `Snow.from_record`.

    The table has a date, or a year, month and day, and the snow's water equivalent or load in any
    unit. A depth is taken if there is nothing better, and converted if its unit is known; the
    day's snowfall is never taken. The rows may be in any order. Where the headings leave the
    columns open, give ``columns={"date": ..., "snow": ...}``.

    Parameters
    ----------
    path : str or path-like
    **options
        ``family``, ``code``, ``measure`` and ``unit``, as in `Snow.from_record`; by default the
        last two are the heading's. Any others are for `read_table`.
    """
    own = {name: options.pop(name) for name in _LOAD_OPTIONS if name in options}
    # In a table with a row for each element, the role may name an element and no column.
    columns = options.pop("columns", None)
    roles = columns if isinstance(columns, Roles) else Roles(columns or {}, shared=True)
    table = read_table(path, columns=roles, **options)
    site = from_table(table, name=f"snow:{Path(path).name}", **own)
    if roles is not columns:
        roles.check()
    return site
