"""Cut a daily record into winters."""

from __future__ import annotations

from typing import Any

import numpy as np

from duramen import _checks as check
from duramen._checks import Floats
from duramen.errors import InputError

_LEAST_RECORDED = 0.9
# A gauge drifts below zero by no more than this share of the record's peak.
_MOST_DRIFT = 0.05
_MOST_DAYS = 1000 * 366


def _days(dates: Any) -> np.ndarray:
    if isinstance(dates, np.ma.MaskedArray) and np.ma.is_masked(dates):
        raise InputError("dates has masked values; remove those rows first")
    if getattr(getattr(dates, "dtype", None), "tz", None):  # pandas: the station's own day counts
        dates = getattr(dates, "dt", dates).tz_localize(None)
    given = np.asarray(dates)
    if given.dtype.kind not in "MOUS" or given.ndim != 1:
        raise InputError("dates must be a list of dates, such as '2001-10-01', not numbers")
    try:
        days = given.astype("datetime64[s]").astype("datetime64[D]")
    except (TypeError, ValueError) as error:
        raise InputError(f"dates must be dates, such as '2001-10-01' ({error})") from None
    if np.isnat(days).any():
        raise InputError(f"dates has no date at index {np.isnat(days).argmax()}")
    steps = np.diff(days).astype(int)
    if (steps <= 0).any():
        i = int((steps <= 0).argmax())
        fault = "is repeated" if steps[i] == 0 else f"is out of order, after {days[i]}"
        raise InputError(
            f"the date {days[i + 1]} {fault}; a snow record has one row a day, in order"
        )
    if steps.sum() > _MOST_DAYS:
        raise InputError(f"the dates run from {days[0]} to {days[-1]}, over a thousand years")
    return days


def _amounts(values: Any, days: np.ndarray) -> Floats:
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    elif hasattr(values, "isna"):
        values = values.astype(object).where(~values.isna(), np.nan)
    x = check.array("values", values, finite=False)
    if x.size != days.size:
        raise InputError(f"dates has {days.size:,} values, but values has {x.size:,}")
    check.each("values", x, ~np.isinf(x), "finite, or NaN where missing")
    if not (x > 0).any():
        raise InputError("the snow record has no snow")
    if (negative := x < -_MOST_DRIFT * np.nanmax(x)).any():
        i = int(negative.argmax())
        raise InputError(
            f"the snow record has {x[i]:g} on {days[i]}; if that marks a missing value, make it "
            f"NaN or give --missing {x[i]:g}"
        )
    return x


def split_winters(
    dates: Any, values: Any, south: bool | None
) -> tuple[dict[int, Floats], dict[int, float], list[str]]:
    """Return the days of each winter that counts, the share recorded of each other, and doubts.

    A winter is known by the year in which it begins.
    """
    days = _days(dates)
    x = _amounts(values, days)
    days, x = days[~np.isnan(x)], x[~np.isnan(x)]
    notes = []
    if below := np.count_nonzero(x < 0):
        notes.append(f"the snow record is just below zero on {below} days, taken as none")
    x = np.maximum(x, 0)
    months = days.astype("datetime64[M]").astype(int)
    if south is None:
        season = months % 12 + 1
        south = x[(season >= 7) & (season <= 9)].sum() > x[season <= 3].sum()
    first_month = 3 if south else 9
    years = (months - first_month) // 12
    used, dropped = {}, {}
    for year in range(years[0], years[-1] + 1):
        start, end = (np.array([0, 12]) + 12 * year + first_month).astype("datetime64[M]")
        wanted = np.arange(start, end, dtype="datetime64[D]").astype(int)
        share = np.count_nonzero(years == year) / wanted.size
        if share >= _LEAST_RECORDED:
            used[1970 + year] = np.interp(wanted, days.astype(int), x)
        else:
            dropped[1970 + year] = float(share)
    return used, dropped, notes
