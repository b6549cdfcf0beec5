"""Which column of a laboratory's record of load-duration tests has which role."""

from __future__ import annotations

import re

import numpy as np

from duramen._checks import Floats
from duramen.errors import InputError, warn
from duramen.io.records import outcomes
from duramen.io.records.contents import Contents
from duramen.io.records.patterns import FEW, falls
from duramen.io.records.table import Table
from duramen.io.tables.cells import listed, quoted
from duramen.io.tables.units import is_unit, stress_unit

# Lives under load differ by the first factor or more. Few other things differ by the second.
_SPREAD_OF_LIVES, _SPREAD_OF_LIVES_ALONE = 5, 100
# Their logarithms have this standard deviation or more, as those of a knot's size do not.
_SCATTER_OF_LIVES = 0.9
# So many rows, spread over the table, show how two columns go together.
_PROBED = 2000


def _holds_times(table: Table, column: str) -> bool:
    """Tell a column of times or dates from one of outcomes under the same heading."""
    cells = {table.cell(i, column).lower() for i in range(min(len(table), 2000))} - {""}
    return any(outcomes.flag(cell) is None and re.search(r"\d", cell) for cell in cells)


def find_columns(table: Table) -> dict[str, str]:
    """Return the column of each role. Headings that suit two roles go to the earlier."""
    found: dict[str, str | None] = {}
    loads = ("group", "reload_rate", "rate", "residual", "strength", "level")
    # What the user has named comes first, so that no heading takes the column for another role.
    for role in sorted(loads, key=table.given, reverse=True):
        found[role] = table.role(role, *table.headed(role))
    found["start"] = table.role("start", *filter(table.holds_dates, table.headed("start")))
    found["after"] = table.role(
        "after", *(c for c in table.headed("after") if _holds_times(table, c))
    )
    later = [c for c in table.headed("by") if found["after"] and _holds_times(table, c)]
    found["by"] = table.role("by", *later)
    stops = list(filter(table.holds_dates, table.headed("stop")))
    if not (stops or found["by"]):
        stops = list(filter(table.holds_dates, table.headed("end")))
    found["stop"] = (
        table.role("stop", *stops) if found["start"] or stops or table.given("stop") else None
    )
    found["end"] = table.role("end", *(c for c in table.headed("end") if _holds_times(table, c)))
    times = table.headed("time")
    if len(times) > 1 and (level := found["level"]):
        # The ramps may have a column of their own, in a finer unit.
        held = ~table.is_missing(level)
        found["ramp_time"] = table.role(
            "ramp_time", *(c for c in times if table.is_missing(c)[held].all())
        )
    found["time"] = table.role("time", *times)
    found["resolution"] = table.role("resolution")
    columns = {role: column for role, column in found.items() if column is not None}
    if not {"strength", "level", "rate"} & set(columns) and not table.given("level"):
        _find_level(table, columns)
    if not {"time", "stop", "after", "by"} & set(columns) and not table.given("time"):
        _find_time(table, columns)
    if "time" in columns and "rate" not in columns:
        _check_ramps_and_holds(table, columns)
    return columns


def _paired(table: Table, load: str, time: str) -> tuple[Floats, Floats]:
    """Return a first look at the loads and the times of the rows that have both."""
    step = len(table) // _PROBED + 1
    x, t = table.plain_numbers(load)[::step], table.plain_numbers(time)[::step]
    both = (x > 0) & (t > 0)
    return x[both], t[both]


def _could_be_lives(table: Table, load: str, column: Contents, *, held: bool) -> bool:
    """Tell whether a column behaves like the times for which pieces bore their loads.

    If the loads are not known to have been `held`, it must have a unit of time as well.
    """
    x, t = _paired(table, load, column.name)
    if len(np.unique(t)) < FEW or column.is_numbering:
        return False
    spread = t.max() / t.min()
    is_settings = len(np.unique(x)) <= len(x) / FEW
    if column.time_unit:
        return spread >= _SPREAD_OF_LIVES and (falls(x, t) or (held and is_settings))
    if is_unit(table.unit(column.name) or "?") or not held:
        return False
    is_own = len(np.unique(t)) > len(t) / 2
    scatters = np.log(t).std() > _SCATTER_OF_LIVES and falls(x, t)
    return is_own and (scatters or spread >= _SPREAD_OF_LIVES_ALONE)


def _find_level(table: Table, columns: dict[str, str]) -> None:
    """Take the one column in a unit of stress for the level, if the times fall as it rises."""
    stresses = [name for name in table.unused() if stress_unit(table.unit(name))]
    times = [name for name in table.unused() if Contents(table, name).time_unit]
    if "time" in columns:
        times = [table.name(columns["time"])]
    if len(stresses) != 1 or len(times) != 1 or table.given("strength"):
        return
    x, t = _paired(table, stresses[0], times[0])
    if len(np.unique(x)) <= len(x) / 2 and falls(x, t):
        table.use("level", stresses[0])
        columns["level"] = stresses[0]


def _find_time(table: Table, columns: dict[str, str]) -> None:
    """Find the times by their unit and their data, or ask, before holds are taken for ramps."""
    if (load := columns.get("level") or columns.get("strength")) is None:
        return
    held = "level" in columns
    unused_columns = [Contents(table, name) for name in table.unused()]
    found = [x for x in unused_columns if _could_be_lives(table, load, x, held=held)]
    timed = [x for x in found if x.time_unit]
    if held and len(timed) == 1:
        table.use("time", timed[0].name)
        columns["time"] = timed[0].name
    elif found:
        times = found[0].typed() if len(found) == 1 else "NAME"
        flags = f"--column time={times}"
        if not held:
            flags += f" {_as_level(table, load)}"
        if not timed:
            flags += ", and its --time-unit"
        raise InputError(
            f"{table.source}: {listed(x.name for x in found)} could be the time under load; if "
            f"the pieces were held, give {flags}; if they were all ramped "
            "to failure, give --column time=none"
        )


def _as_level(table: Table, load: str) -> str:
    """Return the flags that turn a column of strengths into one of levels."""
    flag = f"--column level={Contents(table, load).typed()}"
    return f"{flag} in place of --column strength" if table.given("strength") else flag


def _check_ramps_and_holds(table: Table, columns: dict[str, str]) -> None:
    """Ask if a record's only loads are headed as those of holds but act as of ramps, or back."""
    if len(roles := {"strength", "level"} & set(columns)) != 1:
        return
    role = roles.pop()
    load, name = columns[role], quoted(columns[role])
    x, t = _paired(table, load, columns["time"])
    levels, which = np.unique(x, return_inverse=True)
    if role == "level":
        # A record with a group of ramps among its holds is sorted out later, by its labels.
        if (
            len(levels) <= 2 * FEW
            or np.ptp(np.log(x / t)) > np.ptp(np.log(x)) / 2
            or "group" in columns
        ):
            return
        flag = f"--column strength={Contents(table, load).typed()}"
        doubt = f"the times rise in step with {name}, as on a ramp; if it was one, give {flag}"
    else:
        if not 0 < len(levels) <= len(x) / 4 or len(levels) > 12:
            return
        spreads = [np.ptp(np.log(t[which == i])) for i in range(len(levels))]
        if np.median(spreads) < np.log(2):
            return
        flag = _as_level(table, load)
        doubt = f"{name} has a few values, each with many times; if they were held, give {flag}"
    if table.given(role):
        warn(f"{table.source}: {doubt}")
    else:
        raise InputError(
            f"{table.source}: {doubt}; if not, --column {role}={Contents(table, load).typed()}"
        )
