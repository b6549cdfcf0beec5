"""What a log's times must be like: in order, one for each row, and without holes."""

import numpy as np

from duramen._checks import Floats
from duramen.errors import InputError, warn
from duramen.io.records.contents import Contents
from duramen.io.records.table import Table
from duramen.io.records.timeline import Timeline, telling_apart
from duramen.io.tables.cells import quoted

# A step between rows is a gap if it is this many times the usual one, and this share of the whole.
_GAP_STEPS, _GAP_SHARE = 10, 0.01
# Clocks change early on a Sunday in these months, in either hemisphere.
_CHANGE_MONTHS, _CHANGE_HOURS = (3, 4, 9, 10, 11), 4
_SPREAD = (
    "export the times in full, or give --column hour=none to spread such rows evenly up to the "
    "next time"
)
_OFFSETS = "write the times with their offsets, as 02:30+01:00, or all in standard time"


def _usual(spans: Floats) -> float:
    return float(np.median(spans[:: len(spans) // 1000 + 1])) if len(spans) else 0.0


def _at_clock_change(origin: np.datetime64, hours: float, step: float) -> bool:
    """Tell whether the step that ends at `hours` could hold a change of the clocks."""
    moment = origin + np.timedelta64(round(hours * 3600), "s")
    when = moment.astype("M8[s]").item()
    early = when.hour < _CHANGE_HOURS + max(step, 0)
    return bool(when.weekday() == 6 and when.month in _CHANGE_MONTHS and early)


def _check_clock_changes(table: Table, line: Timeline, hours: Floats, rows: np.ndarray) -> None:
    """Give a hint where local times jump or repeat by an hour."""
    spans = np.diff(hours)
    if line.origin is None or len(spans) < 3 or not 0 < (usual := _usual(spans)) <= 12:
        return
    odd = np.flatnonzero(spans != usual)
    odd = odd[np.abs(np.abs(spans[odd] - usual) - 1) < 1e-6] if odd.size < len(spans) else odd[:0]
    back = np.flatnonzero((spans < 0) & (spans >= -1))
    # A log at uneven steps has such steps anywhere, and one out of order goes back anywhere.
    found = [*(back if back.size <= 200 else ()), *(odd if odd.size <= 200 else ())]
    for i in found:
        if not _at_clock_change(line.origin, hours[i + 1], spans[i]):
            continue
        place = table.where(rows[i + 1], line.column)
        if spans[i] < 0:
            raise InputError(
                f"{place}: the time goes back, as local time does when daylight saving ends; "
                + _OFFSETS
            )
        if np.isclose(spans[max(i - 3, 0) : i + 4], usual).sum() >= min(len(spans), 7) - 1:
            what = "skips" if spans[i] > usual else "repeats"
            warn(
                f"{place}: the time {what} an hour, as local time does for daylight saving, and "
                f"was read as it stands; to be exact, {_OFFSETS}"
            )
            return


def in_order(table: Table, line: Timeline, stress: Floats) -> np.ndarray | None:
    """Return the rows in the order of time, or None if they already are. Only dates are sorted."""
    spans = np.diff(line.hours)
    rows = np.arange(len(table))
    if not (spans < 0).any():
        _check_clock_changes(table, line, line.hours, rows)
        return None
    if line.origin is None:
        place = table.where(int((spans < 0).argmax()) + 1, line.column)
        raise InputError(f"{place}: the time is before the row above's")
    if (spans < 0).sum() > (spans > 0).sum():
        rows = rows[::-1]
    _check_clock_changes(table, line, line.hours[rows], rows)
    back = np.diff(line.hours[rows]) < 0
    if not back.any():
        table.remark("newest first")
        return rows
    place = table.where(rows[back.argmax() + 1], line.column)
    rows = rows[np.argsort(line.hours[rows], kind="stable")]
    same = np.flatnonzero(np.diff(line.hours[rows]) == 0)
    if (clash := same[stress[rows[same]] != stress[rows[same + 1]]]).size:
        _refuse_several_series(table, np.column_stack([rows[same], rows[same + 1]]))
        first, second = (table.rows[i] for i in rows[clash[0] : clash[0] + 2])
        raise InputError(
            f"{place}: the time is before the row above's, and the rows cannot be sorted, since "
            f"rows {first} and {second} give one time two stresses"
        )
    warn(f"{place}: the time is before the row above's; the rows were sorted by their times")
    return np.delete(rows, same + 1)


def _refuse_several_series(table: Table, repeats: np.ndarray) -> None:
    """Refuse rows that share their times, if an unused column tells them apart."""
    for name in table.unused():
        column = Contents(table, name)
        if column.could_be_times() and (np.diff(table.plain_numbers(name)) > 0).all():
            raise InputError(
                f"{table.source}: many rows share one time, but column {quoted(name)} gives each "
                f"its own; give --column time={column.typed()}"
            )
    if (labels := telling_apart(table, repeats)) is None:
        return
    advice = "if it names gauges or members, keep the rows of one in a file of their own"
    if labels.present.size and labels.present.max() <= 2400 and not table.given("hour"):
        advice = f"if it is the time of day, give --column hour={labels.typed()}; {advice}"
    elif labels.present.size and table.roles.is_none("hour"):
        return
    raise InputError(
        f"{table.source}: many rows share one time, and differ in column {quoted(labels.name)}; "
        + advice
    )


def _spread(hours: Floats, starts: np.ndarray, sizes: np.ndarray) -> Floats:
    """Spread the rows that share a time evenly over the usual step between times."""
    spans = np.diff(hours[starts])
    usual = _usual(spans) or 24.0
    lengths = np.minimum(np.r_[spans, usual], usual)
    places = np.arange(len(hours)) - np.repeat(starts, sizes)
    steps = np.repeat(lengths / sizes, sizes)
    # A log starts and ends in the middle of a day, at the pace of the whole days.
    if len(starts) > 2:
        pace = usual / np.median(sizes[1:-1])
        first, last = slice(sizes[0]), slice(starts[-1], None)
        steps[first], steps[last] = min(pace, steps[0]), min(pace, steps[-1])
        hours = hours.copy()
        hours[first] += lengths[0] - steps[0] * sizes[0]
    return hours + places * steps


def own_times(table: Table, hours: Floats, stress: Floats, rows: np.ndarray | None) -> Floats:
    """Return the times, having checked that no stress is lost between rows that share one.

    Two rows with one time make a jump. A log whose times were cut off has many more.
    """
    same = np.flatnonzero(np.diff(hours) == 0)
    if not same.size:
        return hours
    rows = np.arange(len(hours)) if rows is None else rows
    starts = np.setdiff1d(np.arange(len(hours)), same + 1, assume_unique=True)
    sizes = np.diff(starts, append=len(hours))
    ends = starts + sizes - 1
    crowded = sizes[sizes > 2].sum() > max(len(hours) / 2, 5)
    paired = len(starts) > 4 and (sizes == 2).mean() > 0.9
    # Steps are written as pairs too: each stress is there at both ends of its hold.
    are_holds = len(starts) > 1 and (stress[ends[:-1]] == stress[starts[1:]]).all()
    peaks = np.maximum.reduceat(stress, starts)
    hidden = peaks > np.maximum(stress[starts], stress[ends])
    if (crowded or paired) and (hidden.any() or not are_holds) and stress[same].any():
        _refuse_several_series(table, np.column_stack([rows[same], rows[same + 1]]))
        if table.roles.is_none("hour"):
            table.remark("rows that share a time spread evenly up to the next")
            return _spread(hours, starts, sizes)
        shared = f"{table.where(rows[starts[sizes.argmax()]])}: {sizes.max():,} rows share one time"
        if crowded:
            raise InputError(f"{shared}, so their stresses would last no time; {_SPREAD}")
        # Ramps and jumps in turn are a history too, and lose no stress.
        if not (hours[starts] % 24).any():
            warn(f"{shared}, and were read as a jump; if the time of day was cut off, {_SPREAD}")
    if hidden.any():
        i = hidden.argmax()
        warn(
            f"{table.where(rows[starts[i]])}: {sizes[i]} rows share one time, so their peak of "
            f"{peaks[i]:.4g} MPa lasts no time; give it a time at which it ends"
        )
    return hours


def warn_of_gaps(
    table: Table, hours: Floats, rows: np.ndarray | None, dated: bool, steps: bool
) -> None:
    """Warn where a record at regular steps has a hole. A plan of loads has no regular step."""
    spans = np.diff(hours)
    usual = _usual(spans) if len(spans) > _GAP_STEPS else 0
    gaps = np.flatnonzero(spans > max(_GAP_STEPS * usual, _GAP_SHARE * (hours[-1] - hours[0])))
    if usual and gaps.size and (dated or np.isclose(spans, usual).mean() > 0.9):
        i = gaps[spans[gaps].argmax()]
        row = table.rows[i + 1 if rows is None else rows[i + 1]]
        across = "the stress before it is held" if steps else "a straight line bridges it"
        warn(
            f"{table.source} has {gaps.size:,} long gap(s); the longest, before row "
            f"{row}, lasts {spans[i]:,.6g} h where the usual step is {usual:.4g} h, and {across}"
        )
