"""Stress level against log time: a regression in which survivors are censored."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from duramen.damage.qualification.holds import YEARS, Holds
from duramen.errors import warn
from duramen.inference import censored_regression
from duramen.inference.profile import end_by_steps
from duramen.loads.history import YEAR

#: A line has three parameters, and its interval needs two degrees of freedom more.
FEWEST_FAILURES = 5
# In log10 hours. A narrower interval is an exact time, whose likelihood loses no digits.
_EXACT = 1e-3


class NoLine(Exception):
    """The tests give no line. The message says why."""


@dataclass(frozen=True)
class Estimate:
    """A value at some number of years, with its 95% interval. What is not known is NaN."""

    years: float
    value: float
    low_95: float
    high_95: float


@dataclass(frozen=True)
class Line:
    """log₁₀ hours = `a` − `b` × level + a normal error of standard deviation `sd`.

    Attributes
    ----------
    a, b, sd : float
    levels : tuple of Estimate
        The levels that half of the pieces bear for 10 and for 50 years.
    stresses : tuple of Estimate
        The same in the tests' measure of load. These owe nothing to the mean strength.
    """

    a: float
    b: float
    sd: float
    levels: tuple[Estimate, ...]
    stresses: tuple[Estimate, ...]


def _cutoff(failures: int, coefficients: int, level: float) -> float:
    """Return the likelihood-ratio statistic at which a t test of one coefficient rejects.

    That is exact without censoring. Survivors add no degrees of freedom, which errs on the wide
    side, where χ²₁ would be too narrow for tests of the usual size.
    """
    freedom = failures - coefficients
    return failures * math.log1p(stdtrit(freedom, (1 + level) / 2) ** 2 / freedom)


class _Likelihood:
    """The regression on the stress over its mean, with its tests and profiles."""

    def __init__(self, holds: Holds) -> None:
        with np.errstate(divide="ignore"):
            low, high = np.log10(holds.earliest), np.log10(holds.latest)
        narrow = high - low < _EXACT
        low[narrow] = high[narrow] = (low[narrow] + high[narrow]) / 2
        self.low, self.high, self.failures = low, high, int(holds.broken.sum())
        self.typical = float(holds.stress.mean())
        self.x = holds.stress / self.typical - 1
        if (best := self._polynomial(1)) is None:
            raise NoLine("the times are too few or too coarse to show their scatter")
        self.best, self.cutoff = best, _cutoff(self.failures, 2, 0.95)
        self.middle, self.slope = map(float, best.coefficients)

    def _polynomial(self, degree: int) -> censored_regression.Regression | None:
        powers = np.vander(self.x, degree + 1, increasing=True)
        return censored_regression.fit(powers, self.low, self.high)

    def falls_clearly(self) -> bool:
        """Tell whether a level line is rejected. If it is not, the intervals have an open end."""
        flat = self._polynomial(0)
        gain = 0.0 if flat is None else self.best.loglik - flat.loglik
        return 2 * gain > self.cutoff

    def bends(self) -> bool:
        """Tell whether a parabola fits better, at the 1% level."""
        curve = self._polynomial(2)
        gain = 0.0 if curve is None else curve.loglik - self.best.loglik
        return 2 * gain > _cutoff(self.failures, 3, 0.99)

    def stress(self, years: float) -> Estimate:
        """Return the stress with this median life, and its profile-likelihood interval."""
        y = math.log10(years * YEAR)

        def statistic(x: float) -> float:
            through = censored_regression.fit((self.x - x)[:, None], self.low - y, self.high - y)
            return math.nan if through is None else max(2 * (self.best.loglik - through.loglik), 0)

        x, step = (y - self.middle) / self.slope, self.best.sd / -self.slope
        ends = [end_by_steps(statistic, x, step, to, self.cutoff**0.5) for to in (-np.inf, np.inf)]
        return Estimate(years, *(self.typical * (1 + value) for value in (x, *ends)))


def _as_level(stress: Estimate, base: float, margin: float) -> Estimate:
    """Divide by a strength that is known to within the share `margin`.

    The two errors are independent, and add in squares on each side (Zou and Donner 2008). A line
    that has passed zero gives no level, though its upper end may still be a bound.
    """
    value, own = stress.value, stress.value * margin
    low = value - math.hypot(value - stress.low_95, own)
    high = value + math.hypot(stress.high_95 - value, own)
    if value <= 0:
        return Estimate(stress.years, math.nan, math.nan, high / base if high > 0 else math.nan)
    return Estimate(stress.years, value / base, max(low, 0) / base, high / base)


def check_failures(broken: int) -> None:
    """Raise `NoLine` unless enough pieces broke."""
    if not broken:
        raise NoLine("no held piece broke")
    if broken < FEWEST_FAILURES:
        raise NoLine(f"only {broken} of the held pieces broke, and a line needs {FEWEST_FAILURES}")


def fit_line(holds: Holds, base: float, margin: float) -> Line:
    """Fit the line by maximum likelihood, with levels as shares of `base`, or raise `NoLine`."""
    check_failures(int(holds.broken.sum()))
    if holds.is_one_level:
        raise NoLine("all pieces were held at one level")
    if np.ptp(holds.stress[holds.broken]) <= 0.01 * holds.stress.max():
        raise NoLine("pieces broke at one level only")
    if (timed := int((holds.broken & (holds.earliest > 0)).sum())) < FEWEST_FAILURES:
        raise NoLine(f"all but {timed} of the failures came on loading, or too soon to time")
    found = _Likelihood(holds)
    if found.slope >= 0:
        raise NoLine("the lives do not shorten as the level rises")
    if not found.falls_clearly():
        warn(
            "the lives do not shorten clearly as the level rises, so the line's slope may be "
            "chance and the intervals have an open end; test at levels further apart or, with "
            "ramps to failure, use equal ranks"
        )
    if len(np.unique(holds.stress)) > 2 and found.bends():
        warn(
            "the lives do not lie on a straight line in log time (a curve fits better, at the 1% "
            "level), so the 10- and 50-year levels may be wrong by more than their intervals"
        )
    stresses = [found.stress(years) for years in YEARS]
    if stresses[-1].value <= 0:
        warn(
            f"the line reaches zero load within {YEARS[-1]} years, so it cannot hold for that long"
        )
    return Line(
        a=found.middle - found.slope,
        b=-found.slope * base / found.typical,
        sd=found.best.sd,
        levels=tuple(_as_level(x, base, margin) for x in stresses),
        stresses=tuple(_as_level(x, 1, 0) for x in stresses),
    )


def band(holds: Holds, base: float, margin: float) -> list[Estimate]:
    """Return the levels of `fit_line` at times from the first failure to 50 years, for a figure."""
    found = _Likelihood(holds)
    first = holds.latest[holds.earliest > 0].min() / YEAR
    times = [*np.geomspace(min(first, 1), YEARS[0], 9).tolist(), YEARS[-1]]
    return [_as_level(found.stress(years), base, margin) for years in times]
