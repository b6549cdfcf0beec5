"""Interval-censored observations (Lawless 2003, chapter 2): what is known of each strength.

That is its value, a least value (right censoring), or a class that holds it.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from duramen import _checks
from duramen._checks import Floats
from duramen._core import strength as _core
from duramen.errors import InputError
from duramen.inference.result import ReadOnly, freeze
from duramen.strength import _inputs

Flags = NDArray[np.bool_]
# Rounding to a step h adds about 0.04 n (h / sd)² to A². It is looked for once n (h / sd)² passes
# this, where the test's size would have grown from 5% to 5.3%.
_NOTICEABLE = 0.25
# It adds h² / 12 to the variance, which is 0.5% when h / sd is this. Only then does it matter to
# what rests on the mean and the spread.
_COARSE = 0.25
# Fewer values than this may share a step, and tie, by chance.
_FEWEST_ROUNDED = 20


@dataclass(frozen=True)
class Observations(ReadOnly):
    """Each strength lies from `low` to `high`: equal if it is exact, infinite if censored.

    `step` is that of the rounding, or 0, and `rounded` marks the intervals that are due to it.
    """

    low: Floats
    high: Floats
    step: float = 0.0
    origin: float = 0.0
    rounded: Flags | None = None

    def __post_init__(self) -> None:
        low = freeze(self.low)
        high = low if self.are_exact else freeze(self.high)
        vars(self).update(low=low, high=high, rounded=freeze(self.rounded))

    @property
    def size(self) -> int:
        return self.low.size

    @property
    def exact(self) -> Flags:
        return self.low == self.high

    @property
    def broke(self) -> Flags:
        return self.high < math.inf

    @property
    def are_exact(self) -> bool:
        return self.low is self.high

    @property
    def have_classes(self) -> bool:
        """Whether any piece that broke has no exact strength."""
        return not self.are_exact and bool((self.broke & ~self.exact).any())

    @property
    def intervals(self) -> Flags:
        """Which pieces were given as intervals, and not made so by rounding."""
        return self.broke & ~self.exact & (True if self.rounded is None else ~self.rounded)

    def classes(self) -> tuple[Floats, Floats] | None:
        """Return the distinct classes in order, or None if they overlap or hold an exact value."""
        chosen = self.broke & ~self.exact
        low, high = np.unique(np.column_stack([self.low, self.high])[chosen], axis=0).T
        points = self.low[self.exact]
        inside = np.searchsorted(low, points) > np.searchsorted(high, points, side="right")
        return None if (low[1:] < high[:-1]).any() or inside.any() else (low, high)

    def ranked(self) -> tuple[Floats, Floats]:
        """Return the strengths of the pieces that broke, in order, and their ranks among all.

        The pieces of a class are spread evenly over it. Censored pieces raise the ranks of those
        above them, as in Johnson's method.
        """
        if self.are_exact:
            return np.sort(self.low), np.arange(1.0, self.size + 1)
        if self.classes() is None:
            raise InputError("the strengths' intervals overlap, so the pieces have no ranks")
        low, high = self.low[self.broke], self.high[self.broke]
        order = np.lexsort((high, low))
        low, high = low[order], high[order]
        starts = np.flatnonzero(np.r_[True, (np.diff(low) > 0) | (np.diff(high) > 0)])
        counts = np.diff(starts, append=low.size)
        place = (np.arange(low.size) - np.repeat(starts, counts) + 0.5) / np.repeat(counts, counts)
        values = np.sort(low + (high - low) * place)
        gone = np.searchsorted(np.sort(self.low[~self.broke]), values)
        at_risk = self.size - np.arange(values.size) - gone
        return values, (self.size + 1) * -np.expm1(np.cumsum(np.log1p(-1 / (at_risk + 1))))

    def log_probability(self, distribution: Any) -> float:
        """Return the log-likelihood under a distribution with ``logpdf`` and ``logsf``."""
        exact = self.exact
        ends, counts = np.unique(
            np.column_stack([self.low, self.high])[~exact], axis=0, return_counts=True
        )
        total = distribution.logpdf(self.low[exact]).sum() if exact.any() else 0.0
        if counts.size:
            low, high = distribution.logsf(ends.T)
            with np.errstate(divide="ignore", invalid="ignore"):
                total += counts @ np.nan_to_num(low + np.log(-np.expm1(high - low)), nan=-np.inf)
        return float(total)


def booleans(name: str, values: Floats) -> Flags:
    """Return values that must each be 0 or 1 as booleans."""
    _checks.each(name, values, (values == 0) | (values == 1), "true or false for each piece")
    return values != 0


def flags(name: str, censored: Any, n: int) -> Flags:
    """Return one boolean for each of `n` pieces."""
    values = _checks.array(name, censored, min_size=0, max_size=_inputs.MAX_PIECES)
    if values.size != n:
        raise InputError(f"{name} has {values.size:,} flags for {n:,} strengths")
    return booleans(name, values)


def rounding_step(values: Floats, *, coarse: bool = False) -> float:
    """Return the step to which values were rounded, or 0 if they show none that would matter."""
    if values.size < _FEWEST_ROUNDED:
        return 0.0
    step = _core.common_step(values, _COARSE if coarse else math.sqrt(_NOTICEABLE / values.size))
    return float(f"{step:.12g}") if step and 3 <= np.unique(values).size < values.size else 0.0


def _ends(mor: Any, censored: Any, upper: Any, fewest: int) -> tuple[Floats, Floats]:
    low = high = _inputs.measurements("mor", mor, fewest, positive=upper is None)
    if upper is not None:
        high = _checks.array("upper", upper, finite=False, min_size=0, max_size=_inputs.MAX_PIECES)
        if high.size != low.size:
            raise InputError(f"upper has {high.size:,} values for {low.size:,} strengths")
        high = np.where(np.isnan(high), low, high)
        _checks.each("upper", high, high >= low, "at least mor")
    if censored is not None:
        high = np.where(flags("censored", censored, low.size), math.inf, high)
    if upper is not None:
        below = (low == 0) & (high > 0) & (high < math.inf)
        _checks.each("mor", low, (low > 0) | below, "positive, or 0 below a finite upper")
    return low, low if high is low or np.array_equal(low, high) else high


def observations_of(
    mor: Any, censored: Any, upper: Any, resolution: Any, fewest: int, *, coarse: bool = False
) -> Observations:
    """Check the arguments that `fit_weibull` describes. With `coarse`, pass over fine rounding."""
    low, high = _ends(mor, censored, upper, fewest)
    points = low if high is low else low[low == high]
    if resolution is None:
        step = rounding_step(points, coarse=coarse)
    else:
        step = _checks.number("resolution", resolution, at_least=0)
    if not step or not points.size:
        return Observations(low, high)
    if not step > 1e-12 * (top := float(low.max())) or top + step == math.inf:
        raise InputError(
            f"resolution {step:g} is too fine or too coarse for strengths up to {top:g}"
        )
    origin, rounded, held = float(points[0]), low == high, high == math.inf
    # From whole numbers of steps, so that neighbouring classes share their edge to the last digit.
    steps = (low - origin) / step
    steps = np.where(np.abs(steps - np.round(steps)) < 1e-3, np.round(steps), steps)
    low = np.where(rounded, np.maximum(origin + (steps - 0.5) * step, 0), low)
    high = np.where(rounded, origin + (steps + 0.5) * step, high)
    if held.any() and np.ptp(low[held]) == 0:
        # Tests that stop at one stress cut a class in two, at a point that rounding hides. All
        # that is sure of its pieces, broken or not, is that they reached it.
        edge = origin + (np.floor(steps[held][0] + 0.5 + 1e-9) - 0.5) * step
        if edge > 0 and not (rounded & (low > edge + step / 2)).any():
            held |= rounded & (high > edge + step / 2)
            low, high = np.where(held, edge, low), np.where(held, math.inf, high)
    return Observations(low, high, step, origin, rounded & ~held)
