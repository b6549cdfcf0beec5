"""Creep: the last deflection over the first, whether it slows, and a power law."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares
from scipy.special import stdtrit

from duramen._checks import Floats
from duramen.damage.qualification.deflections import Deflections, falls
from duramen.damage.qualification.holds import YEARS, Part, series_of
from duramen.damage.qualification.line import Estimate
from duramen.errors import InputError, warn
from duramen.loads.history import YEAR

_FEWEST_PIECES, _FEWEST_TIMES = 3, 3
# A logger's readings are thinned to so many a piece, and the jackknife leaves out so many sets.
_MOST_READINGS, _MOST_SETS = 40, 30
# An exponent at either end of this range is no power law of slowing creep.
_EXPONENTS = (0.01, 1.0)
_SMALL_FALL = 0.01
# Hours. By then a piece has crept enough to make its first reading too large.
_LATE_START = 1.0
# The share of the creep by which the mean readings may miss the law.
_MISFIT = 0.03


@dataclass(frozen=True)
class CreepLaw:
    """The creep of one level's pieces, over their first deflection: `c` × days^`n` − `offset`.

    Attributes
    ----------
    stress : float
        The level, or NaN if it is not known.
    pieces : int
    c, n, offset : float
        The offset is the creep that had happened by the first reading. NaN if there is no law.
    factors : tuple of Estimate
        The mean creep factor at 10 and 50 years; empty if there is no law.
    no_law : str or None
        Why there is none.
    """

    stress: float
    pieces: int
    c: float = math.nan
    n: float = math.nan
    offset: float = math.nan
    factors: tuple[Estimate, ...] = ()
    no_law: str | None = None


@dataclass(frozen=True, eq=False)
class Creep(Part):
    """What the deflections show. The arrays have an entry for each piece.

    Attributes
    ----------
    counted : ndarray of bool
        True for a piece that did not break, and has two readings or more.
    cut_short : ndarray of bool
        True for such a piece whose readings start later or end sooner than most at its level.
    last_over_first : ndarray
        NaN for a piece with fewer than two readings.
    slows : ndarray
        1 if its creep slows, 0 if not, and NaN if its readings cannot tell.
    series : ndarray of int
        Which of the `laws` is that of its level.
    laws : tuple of CreepLaw
    """

    counted: NDArray[np.bool_]
    cut_short: NDArray[np.bool_]
    last_over_first: Floats
    slows: Floats
    series: NDArray[np.intp]
    laws: tuple[CreepLaw, ...]


def _slows(hours: Floats, values: Floats) -> float:
    """Tell whether the rate of creep falls from each third of the test to the next.

    The thirds end at the readings nearest to them, so nothing is interpolated. With no reading
    well inside the test, the fast early creep would hide any later quickening.
    """
    if len(hours) < 3:
        return math.nan
    share = (hours - hours[0]) / (hours[-1] - hours[0])
    inner = [1 + int(abs(share[1:-1] - third).argmin()) for third in (1 / 3, 2 / 3)]
    if not 0.25 <= share[inner[1]] <= 0.95:
        return math.nan
    ends = np.unique([0, *inner, len(hours) - 1])
    rates = np.diff(values[ends]) / np.diff(hours[ends])
    return float(((rates[1:] < rates[:-1] * (1 - 1e-9)) | (rates[1:] <= 0)).all())


def _readings(deflections: Deflections, pieces: NDArray[np.intp]) -> Floats:
    """Return four rows: each later reading's piece, days, first reading's days, and creep."""
    parts = []
    for number, i in enumerate(pieces):
        days, values = deflections.hours[i] / 24, deflections.values[i]
        at = np.arange(1, len(days))
        if len(at) > _MOST_READINGS:
            wanted = np.geomspace(days[1], days[-1], _MOST_READINGS)
            at = np.unique(np.clip(np.searchsorted(days, wanted), 1, len(days) - 1))
        parts.append(np.broadcast_arrays(number, days[at], days[0], values[at] / values[0] - 1))
    return np.hstack(parts)


def _curve(parameters: Floats, days: Floats, first: Floats | float) -> Floats:
    """Return Findley's power law, less the share of it that came before the first reading."""
    log_c, n, before = parameters
    return np.asarray(np.exp(log_c) * (days**n - before * first**n))


def _least_squares(readings: Floats, start: Floats) -> Floats:
    _, days, first, creep = readings
    bounds = ([-np.inf, _EXPONENTS[0], 0], [np.inf, _EXPONENTS[1], 1])
    found = least_squares(
        lambda x: _curve(x, days, first) - creep, start, bounds=bounds, gtol=1e-12
    )
    return np.asarray(found.x)


def _law(
    deflections: Deflections, pieces: NDArray[np.intp], stress: float, slows: Floats
) -> CreepLaw:
    """Fit one level's pieces together. The interval is a jackknife over whole pieces."""

    def none(reason: str) -> CreepLaw:
        return CreepLaw(stress, len(pieces), no_law=reason)

    if len(pieces) < _FEWEST_PIECES:
        return none(f"it needs {_FEWEST_PIECES} unbroken pieces")
    if np.median([len(deflections.hours[i]) for i in pieces]) <= _FEWEST_TIMES:
        return none(f"it needs {_FEWEST_TIMES} readings after the first")
    if (slows[pieces] == 0).mean() > 0.5:
        return none("in most pieces creep does not slow")
    number, days, first, creep = readings = _readings(deflections, pieces)
    if creep.mean() <= 0:
        return none("the pieces did not creep")
    best = _least_squares(
        readings, np.array([np.log(creep.mean() / (days**0.25).mean()), 0.25, 0.5])
    )
    if not 1.01 * _EXPONENTS[0] < best[1] < 0.99 * _EXPONENTS[1]:
        return none("the readings do not follow a power of time between 0 and 1")

    ahead, start = np.multiply(YEARS, YEAR / 24), float(np.median(first))
    sets = min(len(pieces), _MOST_SETS)
    others = [_least_squares(readings[:, number % sets != i], best) for i in range(sets)]
    logs = np.log([_curve(x, ahead, start) for x in others])
    margins = np.exp(stdtrit(sets - 1, 0.975) * np.sqrt((sets - 1) * logs.var(axis=0)))
    factors = tuple(
        Estimate(years, float(value), float(value / margin), float(value * margin))
        for years, value, margin in zip(YEARS, _curve(best, ahead, start), margins, strict=True)
    )
    _check_shape(readings, _curve(best, days, first))
    c, n, before = math.exp(best[0]), float(best[1]), float(best[2])
    return CreepLaw(stress, len(pieces), c, n, before * c * start**n, factors)


def _check_shape(readings: Floats, fitted: Floats) -> None:
    """Warn if the pieces miss the law alike, in any of five spans of time."""
    number, days, _, creep = readings
    piece = number.astype(int)
    # Each piece at its own size, which leaves only the shape.
    misses = creep - fitted * (np.bincount(piece, creep) / np.bincount(piece, fitted))[piece]
    span = np.searchsorted(np.quantile(days, [0.2, 0.4, 0.6, 0.8], method="lower"), days)
    for miss in (misses[span == i] for i in np.unique(span)):
        if abs(miss.mean()) > max(_MISFIT * fitted.max(), 4 * miss.std() / len(miss) ** 0.5):
            warn(
                "the deflections do not follow a power law closely, so the creep factors may be "
                "wrong by more than their intervals"
            )
            return


def _cut_short(hours: list[Floats]) -> NDArray[np.bool_]:
    starts, ends = np.array([(t[0], t[-1]) for t in hours]).T
    late = starts > max(_LATE_START, 2 * np.median(starts))
    return np.asarray(late | (ends < 0.9 * np.median(ends)))


def _check_readings(deflections: Deflections, creep: Creep) -> None:
    def tell(pieces: Iterable[int], doubt: str) -> None:
        if names := [deflections.names[i] for i in pieces]:
            more = f" and {len(names) - 3} more" if len(names) > 3 else ""
            warn(f"the deflections of {', '.join(map(repr, names[:3]))}{more} {doubt}")

    counted: list[int] = np.flatnonzero(creep.counted).tolist()
    tell(
        (i for i in counted if creep.cut_short[i]),
        "start later or end sooner than the others', so they may have crept more than they show",
    )
    tell(
        (i for i in counted if deflections.hours[i][0] > _LATE_START and not creep.cut_short[i]),
        "start over an hour after loading, so that last over first and the creep factors are low",
    )
    tell(
        (i for i in counted if falls(deflections.values[i]).max() > _SMALL_FALL),
        f"fall by over {_SMALL_FALL:.0%} of the first, which passes for slowing; check their order",
    )


def analyse_creep(deflections: Deflections) -> Creep:
    """Measure each piece, and fit a law to the unbroken pieces of each level."""
    pieces = list(zip(deflections.hours, deflections.values, strict=True))
    ratios = np.array([x[-1] / x[0] if len(x) > 1 else np.nan for _, x in pieces])
    if np.isnan(ratios).all():
        raise InputError("creep needs two deflections of a piece, and no piece has more than one")
    slows = np.array([_slows(*piece) for piece in pieces])
    counted, known = ~np.isnan(ratios) & ~deflections.broken, ~np.isnan(deflections.levels)
    series = np.zeros(len(pieces), np.intp)
    series[known] = series_of(deflections.levels[known])
    series[~known] = series[known].max(initial=-1) + 1
    laws, cut_short = [], np.zeros(len(pieces), bool)
    for members in (series == i for i in range(series.max() + 1)):
        stress = float(np.median(deflections.levels[members]))
        unbroken = np.flatnonzero(members & counted)
        laws.append(_law(deflections, unbroken, stress, slows))
        if unbroken.size:
            cut_short[unbroken] = _cut_short([deflections.hours[i] for i in unbroken])
    creep = Creep(counted, cut_short, ratios, slows, series, tuple(laws))
    _check_readings(deflections, creep)
    return creep
