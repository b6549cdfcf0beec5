"""The columns of a laboratory's record of load-duration tests, as one entry for each row."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import numpy as np

from duramen._checks import Floats
from duramen.errors import InputError, warn
from duramen.io.records import counts, outcomes, unused
from duramen.io.records.contents import Contents
from duramen.io.records.duration_conditions import numeric_conditions, read_conditions
from duramen.io.records.patterns import Measured
from duramen.io.records.per_cent import per_cent
from duramen.io.records.roles import ROLES, words
from duramen.io.records.table import Table
from duramen.io.tables import dates
from duramen.io.tables.cells import Cell, as_text, parse, quoted
from duramen.io.tables.units import hours_in, split_time_unit, stress_unit, to_mpa

# An unused column named like this probably says something that would otherwise be silently lost.
_NEAR_MISS = r"rate|speed|level|stress|strength|load|hold|dur|\bend|resol|round|time|days|hours"
_APART = (
    "put each in a file of its own, or give calibrate --by {column} or, for a number, "
    "--covariate {column} --at VALUE"
)
_ADVICE = unused.PIECES | {"condition": _APART}
# The share of the scatter in lives that groups must explain to be unlike.
_UNLIKE = 0.1
# A time that the piece outlasted, as ">90" or "90+".
_OUTLASTED = re.compile(r"(?:>=?|≥) ?(.+)|(.+?) ?\+")


@dataclass
class Entries:
    """What each row of a table says, in MPa and hours; NaN where it says nothing."""

    table: Table
    #: The table's column for each role that it has.
    columns: dict[str, str] = field(default_factory=dict)
    values: dict[str, Floats] = field(default_factory=dict)
    #: The hours in the unit of the times as written, for reading their rounding off the digits.
    time_unit: float = 1.0
    #: The unit that each column of loads declares.
    load_units: dict[str, str] = field(default_factory=dict)
    #: Each row's moisture, temperature or product, by the column's heading.
    conditions: dict[str, np.ndarray] = field(default_factory=dict)

    def __getitem__(self, role: str) -> Floats:
        return self.values.setdefault(role, np.full(len(self.table), np.nan))

    def has(self, role: str) -> np.ndarray:
        return ~np.isnan(self[role])

    def refuse(self, bad: np.ndarray, roles: str, problem: str) -> None:
        """Name the first row at which `bad` holds, in the first of `roles` that has a column."""
        if (at := np.flatnonzero(bad)).size:
            # A column with no values at all has no role, but is still the place to mend.
            empty = (
                x
                for role in roles.split()
                if role in ROLES
                for x in self.table.headed(role, empty=True)
            )
            named = (self.columns[role] for role in roles.split() if role in self.columns)
            column = next(named, None) or next(empty, None)
            more = f" (as in {at.size - 1:,} more)" if at.size > 1 else ""
            raise InputError(f"{self.table.where(int(at[0]), column)}: {problem}{more}")


def rounding(written: Floats) -> float:
    """Return the step to which numbers were rounded, as their digits show; 0 if they are exact."""
    x = written[written > 0]
    # One or two numbers may end in a zero by chance.
    for digits in range(7 if len(x) >= 3 else 0):
        if np.allclose(np.round(x, digits), x, rtol=1e-13, atol=0):
            return 1 / 10.0**digits
    return 0.0


def _unit_of_time(table: Table, column: str) -> str | None:
    """Return a column's unit, which may also lead its heading, as in "Days to failure"."""
    if table.unit(column) or split_time_unit(column)[1]:
        return table.time_unit(column)
    return Contents(table, column).time_unit or table.time_unit(column)


def _hours(entries: Entries, role: str) -> tuple[Floats, float]:
    """Return a column as hours from the start of loading, and the hours in its unit."""
    table, column = entries.table, entries.columns[role]
    if not table.holds_dates(column):
        unit = _unit_of_time(table, column)
        return table.hours(column, allow_missing=True, unit=unit), hours_in(unit or "h") or 1.0
    if "start" not in entries.columns:
        raise InputError(
            f"{table.source}: column {quoted(column)} holds dates, so the date of loading is "
            "needed too; name it with --column start=NAME"
        )
    start, then = table.dates(entries.columns["start"]), table.dates(column)
    entries.refuse(np.isnat(start) & ~np.isnat(then), "start", "the date of loading is missing")
    hours = (then - start) / np.timedelta64(1, "h")
    entries.refuse(
        hours < 0, role, f"it is before the date in column {quoted(entries.columns['start'])}"
    )
    known = hours[~np.isnan(hours)]
    return hours, 24.0 if not (known % 24).any() else 1 / 60


def _marked_times(entries: Entries) -> tuple[Floats, float, np.ndarray]:
    """As `_hours` for the times, which may read ">90" or "survived"; and where they do."""
    table, column = entries.table, entries.columns["time"]
    texts, codes = table.coded(column)
    worded = np.array(
        [bool(text) and not text[-1].isdigit() and outcomes.sense(text) == 1 for text in texts]
    )[codes]
    marked = np.array([bool(_OUTLASTED.fullmatch(text)) for text in texts])[codes]
    if not (worded | marked).any():
        return *_hours(entries, "time"), marked
    plain, unit = ~(worded | marked), _unit_of_time(table, column)
    hours, size = np.full(len(table), np.nan), hours_in(unit or "h") or 1.0
    if plain.any():
        hours[plain] = table.select(plain).hours(column, allow_missing=True, unit=unit)

    def outlasted(cell: Cell, mark: str) -> float | None:
        found = _OUTLASTED.fullmatch(as_text(cell))
        text = (found[1] or found[2]) if found else ""
        return dates.duration(text, mark, unit) if (x := parse(text, mark)) is None else x * size

    if marked.any():
        hours[marked] = table.select(marked).convert(column, False, outlasted, size)
    return hours, size, ~plain


def _load(entries: Entries, role: str, unit: str) -> Floats:
    """Return a column of loads or of their rates, in MPa and hours or else in its own measure."""
    table, column = entries.table, entries.columns[role]
    declared, per = table.unit(column), "h"
    if not declared and (suffix := re.search(r"[\s_](k?N|lbf|kgf?)$", column, re.IGNORECASE)):
        declared = suffix[1]
    if not role.endswith("rate") and (shares := per_cent(table, column)) is not None:
        entries.load_units[column] = "%"
        table.use(role, column, "%")
        entries.refuse(shares <= 0, role, f"the {role} must be positive")
        return shares
    if role.endswith("rate"):
        load, _, per = declared.replace(" per ", "/").rpartition("/")
        if stress_unit(declared) or (declared and not hours_in(per)):
            raise InputError(
                f"{table.source}: column {quoted(column)} has the unit {quoted(declared)}, where a "
                "load over one of time is needed, such as MPa/min"
            )
        if re.fullmatch(r"[cmµ]?m|in(ch)?", load.strip()):
            raise InputError(
                f"{table.source}: column {quoted(column)} is a speed in {declared}, not a rate of "
                f"loading; give --column {role}=none, and --rate or the times to failure"
            )
        declared, per = load.strip().removeprefix("1"), per or "h"
    if (stress := stress_unit(declared)) not in (None, unit):
        raise InputError(
            f"{table.source}: column {quoted(column)} is marked as {stress} but would be read as "
            f"{unit}; give --units {stress}"
        )
    if declared.strip("-–— ") or "ratio" in words(column):
        entries.load_units[column] = stress or declared.strip("-–— ") or "ratio"
    if role.endswith("rate") or (declared and not stress):
        values = to_mpa(
            table.numbers(column, allow_missing=True), "MPa" if declared and not stress else unit
        )
    else:
        values = table.stress(column, unit, allow_missing=True, check_size=False)
    measure = declared if declared and not stress else unit
    table.use(role, column, f"{measure}/{per}" if role.endswith("rate") else measure)
    entries.refuse(values <= 0, role, f"the {role.replace('_', ' ')} must be positive")
    return values / (hours_in(per) or 1.0)


def _read_times(entries: Entries) -> np.ndarray:
    """Fill in the times and their known rounding. Return where they say that a piece survived."""
    columns, values, lasted = entries.columns, entries.values, np.zeros(len(entries.table), bool)
    if "time" in columns:
        values["time"], entries.time_unit, lasted = _marked_times(entries)
    if "ramp_time" in columns:
        ramps, unit = _hours(entries, "ramp_time")
        values["step"] = np.where(np.isnan(ramps), np.nan, unit * rounding(ramps / unit))
        values["time"] = np.where(np.isnan(ramps), entries["time"], ramps)
    for role in ("end", "after", "by"):
        if role in columns:
            values[role] = _hours(entries, role)[0]
    if "stop" in columns:
        dated, step = _hours(entries, "stop")
        # Two dates fix the time between them to a day either way, and a time is itself rounded.
        apart = np.abs(dated - entries["time"]) > 1.01 * step + entries.time_unit
        entries.refuse(apart, "time", "it disagrees with the dates in its row")
        values["step"] = np.where(entries.has("time"), entries["step"], step)
        values["time"] = np.where(entries.has("time"), entries["time"], dated)
        if "end" in columns:
            lasted |= ~entries.has("time") & entries.has("end") & entries.has("level")
    for role in ("time", "after", "by"):
        entries.refuse(entries[role] < 0, role, "the time is negative")
    if "resolution" in columns:
        column, table = columns["resolution"], entries.table
        own = column in table.units
        stated = (
            table.hours(column, allow_missing=True)
            if own
            else table.numbers(column, allow_missing=True) * entries.time_unit
        )
        entries.refuse(stated < 0, "resolution", "it is negative")
        values["resolution"] = stated
    return lasted


def _read_inspections(entries: Entries) -> None:
    """Turn the last time seen whole, and the first seen broken, into a time and its rounding."""
    censored, after = entries["censored"], entries["after"]
    by = (
        entries["by"]
        if "by" in entries.columns
        else np.where(censored == 1, np.nan, entries["time"])
    )
    found = ~np.isnan(by) & (entries.has("after") | ("by" in entries.columns))
    entries.refuse(
        found & (censored == 1), "by", "the piece was found broken, but is marked as a survivor"
    )
    entries.refuse(after > by, "after", "the piece was seen whole after it was found broken")
    if "by" in entries.columns:
        outside = (entries["time"] < after) | (entries["time"] > by)
        entries.refuse(outside, "time", "it does not lie between the two inspections")
        found &= ~entries.has("time")
    standing = ~found & entries.has("after") & ~entries.has("time")
    entries.refuse(
        standing & (censored == 0),
        "by time after",
        "the piece broke, but when it was found is missing",
    )
    start = np.nan_to_num(after)
    entries["time"][found], entries["time"][standing] = ((start + by) / 2)[found], after[standing]
    wide = found & (by > start)
    entries["resolution"][wide] = (by - start)[wide]
    censored[found], censored[standing] = 0, 1


def _refuse_odd_outcomes(table: Table) -> None:
    """Refuse a column of outcomes with a word that is not understood: it may mean a survivor."""
    for column in filter(outcomes.is_neutral, table.columns):
        texts, codes = table.coded(column)
        known = np.array([not text or outcomes.sense(text) is not None for text in texts])
        if any(outcomes.sense(text) is not None for text in texts):
            advice = (
                f"{outcomes.how_to_state(Contents(table, column))}; if not, --column outcome=none"
            )
            table.refuse(~known[codes], column, f"is not an outcome that is understood; {advice}")


def _samples(entries: Entries) -> list[Measured]:
    """Return the times of the holds and the strengths of the ramps, to check guesses against."""
    held, sizes = entries.has("level"), entries["count"]
    times = np.where(entries.has("time"), entries["time"], entries["after"])
    with np.errstate(divide="ignore"):
        # Ramps at rates that differ severalfold are different tests.
        rates = np.nan_to_num(np.round(np.log10(entries["rate"])))
    ramps = np.where(entries.has("strength"), entries["strength"], times)
    is_timed = ~entries.has("strength")
    if "time" not in entries.columns and "strength" not in entries.columns:
        held, ramps = held & ~np.isnan(times), entries["level"]
    return [
        Measured.of(
            np.where(held & (sizes > 0), times, np.nan), load=entries["level"], weights=sizes
        ),
        Measured.of(
            np.where(~held & (sizes > 0), ramps, np.nan), 2 * rates + is_timed, weights=sizes
        ),
    ]


def _warn_of_unlike_groups(entries: Entries) -> None:
    """Warn if groups that were held at one level differ, since they too are pooled."""
    column, levels = Contents(entries.table, entries.columns["group"]), entries["level"]
    if (classes := column.classes()) is None or entries.table.roles.is_none("condition"):
        return
    codes, timed = classes[1], entries.has("level") & entries.has("time")
    pairs = np.unique(np.column_stack([levels, codes])[timed], axis=0)
    distinct, groups = np.unique(pairs[:, 0], return_counts=True)
    shared = timed & np.isin(levels, distinct[groups > 1])
    if not shared.any():
        return
    # Holds of different lengths are compared for as long as all of them lasted.
    times = np.fmin(entries["time"], entries["end"])
    shortest = min(times[shared & (codes == code)].max() for code in np.unique(codes[shared]))
    sample = Measured.of(np.where(shared, np.minimum(times, shortest), np.nan), levels, levels)
    if sample.explained_by(codes) > _UNLIKE:
        warn(
            f"{entries.table.source}: the groups in column {quoted(column.name)} behave "
            "differently at one level, but are calibrated as one population; if they are not, "
            f"put each in a file of its own, or give calibrate --by {column.typed()}; if they are, "
            "give --column condition=none"
        )


def read_entries(
    table: Table,
    columns: dict[str, str],
    unit: str,
    condition: str | None = None,
    labels: bool = False,
) -> Entries:
    """Read the columns that `find_columns` gave, and name those that are left and might matter.

    `condition` and `labels` are for `read_conditions`.
    """
    entries = Entries(table, dict(columns))
    if condition is not None:
        entries.conditions = read_conditions(table, condition, labels)
    for role in ("rate", "reload_rate", "strength", "residual", "level"):
        if role in columns:
            entries.values[role] = _load(entries, role, unit)
    if "residual" in columns:
        left = entries.has("residual")
        entries.refuse(
            left & ~entries.has("level"), "residual", "only a piece that was held has one"
        )
        entries["strength"][left] = entries["residual"][left]
        entries.columns.setdefault("strength", columns["residual"])
    lasted = _read_times(entries) | entries.has("residual")
    entries.values["count"] = counts.read(table).astype(float)
    # Where only the broken are marked, a ramp's empty cell is still no survivor.
    held = entries.has("level") if "level" in columns else None
    if (survived := outcomes.read(table, _samples(entries), marked=held)) is not None:
        entries.values["censored"], entries.columns["outcome"] = survived, table.used["outcome"]
        texts, codes = table.coded(table.used["outcome"])
        on_loading = np.array(["loading" in text for text in texts])[codes] & (survived == 0)
        entries["time"][on_loading & entries.has("level") & ~entries.has("time")] = 0
    elif not outcomes.are_settled(table):
        _refuse_odd_outcomes(table)
    entries.refuse(
        lasted & (entries["censored"] == 0),
        "time stop residual",
        "the piece is marked as broken, but this says that it lasted",
    )
    entries["censored"][lasted] = 1
    if "after" in columns or "by" in columns:
        _read_inspections(entries)
    standing = (entries["censored"] == 1) | (entries["time"] >= entries["end"])
    advice = dict(_ADVICE)
    if (entries.has("level") & entries.has("time")).any() and not table.given("time"):
        advice["time"] = "give --column time={column}"
    unused.judge(table, _samples(entries), advice, like=_NEAR_MISS, survived=standing)
    if condition is None:
        entries.conditions = numeric_conditions(table)
    if "group" in columns and condition is None:
        _warn_of_unlike_groups(entries)
    return entries
