"""The pieces of a test as the analyses need them: the ramps' strength, and the holds by level."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv, stdtrit

from duramen._checks import Floats
from duramen.damage.fitting.groups import Group, settings_of
from duramen.errors import InputError, warn
from duramen.inference import censored_regression
from duramen.inference.result import ReadOnly, freeze

#: The times for which levels and creep factors are given.
YEARS = (10, 50)
#: What the whole short-term strength is, in the measures that are shares of it.
SHARES = {"ratio": 1.0, "%": 100.0}
# Levels this close are one, as when each piece's stress follows from its own size.
_SAME_LEVEL = 1.02
# Ramps at rates this close count as one test of strength.
_SAME_RATE = 1.5
_MOST_LEVELS = 20
_FEWEST_RAMPS = 3


class Part(ReadOnly):
    """A dataclass within a result, whose arrays are read-only like the result's own."""

    def __post_init__(self) -> None:
        vars(self).update({name: freeze(value) for name, value in vars(self).items()})


@dataclass(frozen=True, eq=False)
class Holds(Part):
    """The held pieces, one entry each.

    Attributes
    ----------
    stress : ndarray
        The level that was held, in the tests' measure of load.
    hours : ndarray
        From the start of loading until the piece broke or its hold ended.
    earliest, latest : ndarray
        The hours between which it broke: from 0 if on loading, and to infinity if it survived.
    series : ndarray of int
        Which of the test's levels it belongs to, from 0 for the lowest.
    """

    stress: Floats
    hours: Floats
    earliest: Floats
    latest: Floats
    series: NDArray[np.intp]

    @property
    def broken(self) -> NDArray[np.bool_]:
        """Whether each piece broke, on loading or in the hold."""
        return np.isfinite(self.latest)

    def by_level(self) -> list[Holds]:
        """Return the pieces of each level, the lowest first."""
        return [
            Holds(*(getattr(self, f.name)[self.series == i] for f in fields(self)))
            for i in np.unique(self.series)
        ]

    @property
    def is_one_level(self) -> bool:
        """Whether the stresses are so close that they count as one."""
        return bool(self.stress.max() <= _SAME_LEVEL**2 * self.stress.min())


def series_of(stress: Floats) -> NDArray[np.intp]:
    """Number the levels from the lowest. Pieces that each have their own are put in five bands."""
    distinct = np.unique(stress)
    after_a_gap = distinct[1:][distinct[1:] > _SAME_LEVEL * distinct[:-1]]
    for starts in (distinct[1:], after_a_gap):
        series = np.searchsorted(starts, stress, side="right")
        if not len(starts) or (len(starts) < _MOST_LEVELS and np.median(np.bincount(series)) >= 3):
            return series
    starts = np.quantile(stress, [0.2, 0.4, 0.6, 0.8], method="higher")
    return np.unique(np.searchsorted(starts, stress, side="right"), return_inverse=True)[1]


def holds_of(groups: Sequence[Group]) -> Holds:
    """Gather the held pieces. One that broke on a reload had survived its hold."""
    parts = [np.empty((4, 0))]
    for group in groups:
        if (end := group.protocol.end) is None:
            continue
        (rates, levels), half = settings_of(group).T, group.resolution / 2
        hours, loaded = np.minimum(group.times, end), levels / rates
        survived = group.censored.copy()
        if group.protocol.reload_rate is not None:
            survived |= group.times > end
        earliest = np.where(group.times - half < loaded, 0, group.times - half)
        latest = np.clip(group.times + half, loaded, end)
        earliest, latest = np.where(survived, hours, earliest), np.where(survived, np.inf, latest)
        parts.append(np.array([levels, hours, earliest, latest]))
    stress, hours, earliest, latest = np.hstack(parts)
    return Holds(stress, hours, earliest, latest, series_of(stress))


@dataclass(frozen=True)
class Ramps:
    """The short-term strength.

    Attributes
    ----------
    pieces : int
        Those that broke.
    mean, sd : float
        In the tests' measure of load.
    log_mean, log_sd : float
        Of the natural logarithm.
    """

    pieces: int
    mean: float
    sd: float
    log_mean: float
    log_sd: float

    def margin(self) -> float:
        """Return half the width of the mean's 95% interval, as a share of the mean."""
        return float(stdtrit(self.pieces - 1, 0.975) * self.sd / self.mean / self.pieces**0.5)


def ramps_of(groups: Sequence[Group]) -> Ramps | None:
    """Summarise the ramps to failure: of several rates, those at the commonest."""
    ramps = [group for group in groups if group.protocol.level is None]
    if not ramps:
        return None
    rates = np.concatenate([settings_of(group)[:, 0] for group in ramps])
    strengths = rates * np.concatenate([group.times for group in ramps])
    unbroken = np.concatenate([group.censored for group in ramps])
    typical = np.unique([group.protocol.rate for group in ramps])
    kept = max((abs(np.log(rates / x)) < math.log(_SAME_RATE) for x in typical), key=np.sum)
    if not kept.all():
        warn(
            f"the ramps were run at several rates; the mean strength is that of the {kept.sum()} "
            f"pieces near {np.median(rates[kept]):.4g} per hour, and {(~kept).sum()} are left out"
        )
    strengths, unbroken = strengths[kept & (strengths > 0)], unbroken[kept & (strengths > 0)]
    n, moments = int((~unbroken).sum()), list[float]()
    for values in (strengths, np.log(strengths)) if n >= _FEWEST_RAMPS else ():
        ones, high = np.ones((len(values), 1)), np.where(unbroken, np.inf, values)
        if np.ptp(values) > 0 and (found := censored_regression.fit(ones, values, high)):
            moments += [float(found.coefficients[0]), found.sd * math.sqrt(n / (n - 1))]
    if len(moments) < 4:
        warn(f"the {n} ramps to failure are too few, or too alike, to give a mean strength")
        return None
    return Ramps(n, *moments)


def one_unit(groups: Sequence[Group]) -> str:
    """Return the measure of load, which all groups must share."""
    units = sorted({group.unit for group in groups}) or ["MPa"]
    if len(units) > 1:
        raise InputError(f"the groups are in {' and '.join(units)}; give all in one measure")
    return units[0]


@dataclass(frozen=True)
class HeldLevel:
    """What happened at one level.

    Attributes
    ----------
    stress, lowest, highest : float
        The mean, least and greatest of its pieces' stresses.
    pieces, broken : int
    hours : float
        How long the hold lasted: as long as the middle one of its survivors, or else until the last
        piece broke.
    share_high_95 : float
        With 95% confidence, no greater share of such pieces breaks within `hours` (Clopper and
        Pearson 1934, one-sided). A piece that was taken out earlier counts as broken for this.
    """

    stress: float
    lowest: float
    highest: float
    pieces: int
    broken: int
    hours: float
    share_high_95: float

    @classmethod
    def of(cls, holds: Holds) -> HeldLevel:
        """Summarise the pieces of one level."""
        n, lasted = len(holds.hours), holds.hours[~holds.broken]
        hours = np.quantile(lasted, 0.5, method="lower") if lasted.size else holds.hours.max()
        lost = int(np.where(holds.broken, holds.earliest <= hours, holds.hours < hours).sum())
        bound = float(betaincinv(lost + 1, n - lost, 0.95)) if lost < n else 1.0
        lowest, highest = float(holds.stress.min()), float(holds.stress.max())
        stress = lowest if lowest == highest else float(holds.stress.mean())
        return cls(stress, lowest, highest, n, int(holds.broken.sum()), float(hours), bound)
