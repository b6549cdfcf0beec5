"""Cut a daily record into winters."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from duramen import _checks as check
from duramen._checks import Floats
from duramen.errors import InputError
from duramen.loads import ground_snow

_LEAST_RECORDED = 0.9
# A gauge drifts below zero by no more than this share of the record's peak.
_MOST_DRIFT = 0.05
_MOST_DAYS = 1000 * 366
# A day is out of season if its mean snow is under this share of the snowiest day's.
_OFF_SEASON = 0.05
_SHORTEST_SEASON = 30
# With so few zeros, a station leaves bare days blank. A cover is thin up to this share of the
# usual maximum.
_FEW_ZEROS, _THIN = 0.02, 0.25
# Days. A shorter gap hides little; a long one hides the peak if either end is near the maximum.
_SHORT_GAP, _LONG_GAP = 4, 15
# As shares of the recorded maximum: near it, and enough above it to matter.
_NEAR_PEAK, _HIGHER_PEAK = 0.9, 1.1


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


@dataclass
class Winters:
    """A record's winters, each known by the year in which it begins."""

    #: The snow on each day of the winters that count.
    used: dict[int, Floats] = field(default_factory=dict)
    #: The share of its days that each other winter has.
    dropped: dict[int, float] = field(default_factory=dict)
    #: Of those, the ones whose peak may lie in a gap, with the most that was recorded.
    censored: dict[int, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Year:
    """The days of one snow year: which were recorded, and the snow with its gaps bridged."""

    recorded: np.ndarray
    snow: Floats

    def gaps(self) -> list[tuple[int, int]]:
        """Return the first day of each gap, and the day after its last."""
        edges = np.flatnonzero(np.diff(~self.recorded, prepend=False, append=False))
        return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))

    def beside(self, start: int, stop: int) -> float:
        """Return the most snow that was recorded at either end of a gap."""
        ends = [day for day in (start - 1, stop) if 0 <= day < self.snow.size]
        return float(self.snow[ends].max(initial=0))

    @property
    def peak(self) -> float:
        return float(self.snow[self.recorded].max(initial=0))


def _bare_where_blank(years: dict[int, _Year]) -> dict[int, _Year]:
    """For a station that records only while snow lies: fill in the gaps between thin covers."""
    thin = _THIN * np.median([year.peak for year in years.values()])
    filled = {}
    for name, year in years.items():
        recorded, snow = year.recorded.copy(), year.snow.copy()
        for start, stop in year.gaps() if year.recorded.any() else ():
            if year.beside(start, stop) <= thin:
                recorded[start:stop], snow[start:stop] = True, 0
        filled[name] = _Year(recorded, snow)
    return filled


def _season(years: dict[int, _Year]) -> np.ndarray | None:
    """Return the days of the year that a winter needs, if the station often leaves out summer."""
    inner = [year for year in list(years.values())[1:-1] if year.recorded.any()]
    if not inner:
        return None
    recorded = np.array([year.recorded[:365] for year in inner])
    usual = np.array([year.snow[:365] * year.recorded[:365] for year in inner]).mean(axis=0)
    season = (recorded.mean(axis=0) >= 2 / 3) & (usual > _OFF_SEASON * usual.max())
    if season.sum() < _SHORTEST_SEASON:
        return None
    # An outage in a summer or two is no habit.
    lacks_only_summer = (recorded.mean(axis=1) < _LEAST_RECORDED) & (
        recorded[:, season].mean(axis=1) >= _LEAST_RECORDED
    )
    return season if lacks_only_summer.sum() >= np.clip(len(inner) / 4, 2, 4) else None


def _without_summer(year: _Year, season: np.ndarray) -> tuple[_Year, float]:
    """Return a year with no snow in its unrecorded summer, and the most snow at that gap's ends."""
    recorded, snow, edge = year.recorded.copy(), year.snow.copy(), 0.0
    first, last = np.flatnonzero(season)[[0, -1]]
    for start, stop in year.gaps():
        outside = stop <= first + _SHORTEST_SEASON or start > last - _SHORTEST_SEASON
        if start == 0 or stop == snow.size or (outside and stop - start > _SHORTEST_SEASON):
            edge = max(edge, year.beside(start, stop))
            recorded[start:stop], snow[start:stop] = True, 0
    return _Year(recorded, snow), edge


def _may_hide_peak(year: _Year, others: list[_Year]) -> bool:
    """Tell whether the snow could have passed its recorded maximum during a gap.

    The other winters show how far above its ends the snow gets on those days of the year.
    """
    for start, stop in year.gaps():
        days = slice(max(start - 1, 0), stop + 1)
        edge = year.snow[days].max()
        if stop - start >= _LONG_GAP and edge > _NEAR_PEAK * year.peak:
            return True
        if stop - start >= _SHORT_GAP:
            spans = [other.snow[days] for other in others if other.recorded[days].all()]
            rises = [span.max() - max(span[0], span[-1]) for span in spans if span.size]
            if rises and edge + np.quantile(rises, 0.9) > _HIGHER_PEAK * year.peak:
                return True
    return False


def _sorted_out(years: dict[int, _Year]) -> Winters:
    winters, season = Winters(), _season(years)
    counted: dict[int, _Year] = {}
    edges: dict[int, float] = {}
    for name, year in years.items():
        if year.recorded.mean() >= _LEAST_RECORDED:
            counted[name] = year
        elif season is not None and year.recorded[:365][season].mean() >= _LEAST_RECORDED:
            counted[name], edges[name] = _without_summer(year, season)
    for name, year in years.items():
        if name not in counted:
            winters.dropped[name] = float(year.recorded.mean())
        elif edges.get(name, -1) >= year.peak > 0 or _may_hide_peak(
            counted[name], list(counted.values())
        ):
            winters.dropped[name], winters.censored[name] = float(year.recorded.mean()), year.peak
        else:
            winters.used[name] = counted[name].snow
    if cut := sum(edge > years[name].peak / 3 for name, edge in edges.items()):
        winters.notes.append(
            f"in {cut} winter(s) the snow record begins or ends in deep snow; the days outside its "
            "season were taken as bare, so the snow may lie longer than is assumed"
        )
    if winters.censored:
        winters.notes.append(
            f"a gap in the snow record may hide the peak of the winter(s) from "
            f"{', '.join(map(str, winters.censored))}; they were dropped, but for their recorded "
            "maxima, which the fit takes as lower bounds"
        )
    return winters


def split_winters(dates: Any, values: Any, south: bool | None) -> Winters:
    """Cut a record at the end of each summer, and tell which winters count."""
    days = _days(dates)
    x = _amounts(values, days)
    days, x = days[~np.isnan(x)], x[~np.isnan(x)]
    notes = []
    if below := np.count_nonzero(x < 0):
        notes.append(f"the snow record is just below zero on {below} days, taken as none")
    x = np.maximum(x, 0)
    months = days.astype("datetime64[M]").astype(int)
    if south is None:
        calendar_month = months % 12 + 1
        ordinary = np.minimum(x, np.quantile(x[x > 0], 0.99))  # a wrong value must not decide
        in_winter = (calendar_month >= 7) & (calendar_month <= 9)
        south = ordinary[in_winter].sum() > ordinary[calendar_month <= 3].sum()
    first_month = 3 if south else 9
    winter_of = (months - first_month) // 12
    ground_snow.refuse_marks(days, x, winter_of)
    if why := ground_snow.contradiction(days, x):
        notes.append(f"the snow record does not look like snow on the ground: {why}")
    years = {}
    for year in range(winter_of[0], winter_of[-1] + 1):
        start, end = (np.array([0, 12]) + 12 * year + first_month).astype("datetime64[M]")
        wanted = np.arange(start, end, dtype="datetime64[D]").astype(int)
        recorded = np.isin(wanted, days[winter_of == year].astype(int))
        years[1970 + year] = _Year(recorded, np.interp(wanted, days.astype(int), x))
    lengths = np.array([year.recorded.sum() for year in years.values()])
    if np.mean(x == 0) < _FEW_ZEROS and np.median(lengths) < _LEAST_RECORDED * 365:
        years = _bare_where_blank(years)
        if (lengths[lengths > 0] < np.median(lengths) / 2).any():
            notes.append(
                "the snow record has hardly a day without snow, so its gaps between thin covers "
                "were taken as bare ground; if some are outages, the load is too low"
            )
    winters = _sorted_out(years)
    lost = [name for name in list(years)[1:-1] if winters.dropped.get(name, 0) > 0]
    if len(lost) - len(winters.censored) > max(len(winters.used) / 3, 2):
        notes.append(
            f"{len(lost)} winters of the snow record were dropped for their gaps; the fit holds "
            "only if they were like the others"
        )
    winters.notes[:0] = notes
    return winters
