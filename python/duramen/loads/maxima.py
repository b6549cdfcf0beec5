"""The distribution of a winter's greatest ground snow, fitted by maximum likelihood.

A winter has no snow with some probability. Otherwise its maximum is from one of four families.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from duramen._checks import Floats
from duramen.errors import InputError
from duramen.inference import profile
from duramen.inference.distributions import Gumbel, log_sd, normal_cdf, normal_quantile

#: Each family's name for people.
FAMILIES = {"gumbel": "Gumbel", "gamma": "gamma", "lognormal": "lognormal", "gev": "GEV"}
#: The yearly chance of passing the nominal load.
NOMINAL_CHANCE = 0.02
# Below a shape of −1 a GEV's likelihood has no maximum, and from 1 up it has no finite mean.
_LEAST_GEV_SHAPE, _MOST_GEV_SHAPE = -0.95, 3.0
# Three parameters, one of them the tail's, need more winters than two.
_FEWEST_FOR_GEV = 10
_REPLICATES = 4000


class NoFiniteMean(InputError):
    """Maxima whose tail is so heavy that it casts doubt on every other family too."""


@dataclass(frozen=True)
class Maxima:
    """A year's maximum. But for a GEV's `shape`, which is ξ, the parameters are SciPy's."""

    family: str
    location: float
    scale: float
    shape: float = 0.0
    #: The probability of a winter without snow.
    snowless: float = 0.0

    def _reduced(self, x: Floats) -> Floats:
        """Return a Gumbel's or a GEV's −log(−log F), which is infinite beyond a GEV's end."""
        z = (x - self.location) / self.scale
        if abs(self.shape) < 1e-9:
            return z
        with np.errstate(divide="ignore"):
            return np.log1p(np.maximum(self.shape * z, -1)) / self.shape

    def sf(self, x: ArrayLike) -> Floats:
        """Return the chance that a year passes `x`, which is above 0."""
        x = np.maximum(x, 1e-300)
        if self.family == "gamma":
            from scipy.special import gammaincc

            snowy = gammaincc(self.shape, x / self.scale)
        elif self.family == "lognormal":
            snowy = normal_cdf(-np.log(x / self.scale) / self.shape)
        else:
            with np.errstate(over="ignore"):
                snowy = -np.expm1(-np.exp(-self._reduced(x)))
        return np.asarray((1 - self.snowless) * snowy)

    def isf(self, p: ArrayLike) -> Floats:
        """Return the maximum that a year passes with the chance `p`."""
        chance = np.asarray(p, float) / (1 - self.snowless)
        snowy = np.minimum(chance, 1 - 1e-16)
        if self.family == "gamma":
            from scipy.special import gammainccinv

            z = gammainccinv(self.shape, snowy)
        elif self.family == "lognormal":
            z = np.exp(-self.shape * normal_quantile(snowy))
        else:
            z = -np.log(-np.log1p(-snowy))
            if abs(self.shape) >= 1e-9:
                z = np.expm1(self.shape * z) / self.shape
        return np.where(chance < 1, self.location + self.scale * z, 0.0)[()]

    def cdf(self, x: ArrayLike) -> Floats:
        return 1 - self.sf(x)

    def ppf(self, p: ArrayLike) -> Floats:
        return self.isf(1 - np.asarray(p))

    def _log_density(self, x: Floats) -> Floats:
        """Return that of the winters with snow."""
        if self.family == "gamma":
            z = x / self.scale
            return self.shape * np.log(z) - z - math.lgamma(self.shape) - np.log(x)
        if self.family == "lognormal":
            z = np.log(x / self.scale) / self.shape
            return np.asarray(-(z**2) / 2 - np.log(x * self.shape * math.sqrt(2 * math.pi)))
        y = self._reduced(x)
        return np.asarray(-(1 + self.shape) * y - np.exp(-y) - math.log(self.scale))

    def log_likelihood(self, maxima: Floats, lower_bounds: Sequence[float] = ()) -> float:
        """Return that of a record's maxima, and of further winters known only to pass a bound."""
        snowy = maxima[maxima > 0]
        with np.errstate(all="ignore"):
            total = self._log_density(snowy).sum() + snowy.size * math.log1p(-self.snowless)
            if lower_bounds:
                total += np.log(self.sf(lower_bounds)).sum()
        if snowy.size < maxima.size:
            total += (maxima.size - snowy.size) * math.log(self.snowless)
        return float(total) if math.isfinite(total) else -math.inf

    def aic(self, maxima: Floats, lower_bounds: Sequence[float] = ()) -> float:
        """Return Akaike's information criterion, for a fit to these winters."""
        parameters = 3 if self.family == "gev" else 2
        if self.snowless > 0:
            parameters += 1
        return 2 * parameters - 2 * self.log_likelihood(maxima, lower_bounds)

    def times_factor(self, mean: float, cov: float) -> float:
        """Return the 98% point of a year's maximum times an independent lognormal factor."""
        z = np.linspace(-7, 7, 281)
        weights, sd = np.exp(-(z**2) / 2), log_sd(cov)
        factors = mean * np.exp(sd * (z - sd / 2))
        # Against the log of the load, the normal score of its chance is nearly a straight line.
        loads = mean * self.isf(NOMINAL_CHANCE) * np.exp(np.linspace(1, -1, 81) * (3 * sd + 0.01))
        chances = self.sf(loads[:, None] / factors) @ weights / weights.sum()
        scores = normal_quantile(np.clip(chances, 1e-300, 1 - 1e-16))
        return float(np.exp(np.interp(normal_quantile(NOMINAL_CHANCE), scores, np.log(loads))))

    def __str__(self) -> str:
        if self.family == "gamma":
            text = f"gamma with shape {self.shape:.4g} and scale {self.scale:.4g}"
        elif self.family == "lognormal":
            text = f"lognormal with median {self.scale:.4g} and log s.d. {self.shape:.3g}"
        else:
            text = (
                f"{FAMILIES[self.family]} with location {self.location:.4g} and scale "
                f"{self.scale:.4g}"
            )
        if self.family == "gev":
            text += f", and shape ξ = {self.shape:.2f}"
        if self.snowless:
            text += f", but for {self.snowless:.0%} of winters with no snow"
        return text


def _fit_gumbel(maxima: Floats) -> tuple[Floats, Floats]:
    """Return the maximum-likelihood location and scale of each row, by Newton's method."""
    least = maxima.min(-1, keepdims=True)
    x = maxima - least
    scale = x.std(-1, keepdims=True) * np.sqrt(6) / np.pi
    for _ in range(100):
        weights = np.exp(-x / scale)
        share = weights / weights.sum(-1, keepdims=True)
        mean = (share * x).sum(-1, keepdims=True)
        slope = 1 + (share * (x - mean) ** 2).sum(-1, keepdims=True) / scale**2
        step = (scale - x.mean(-1, keepdims=True) + mean) / slope
        if (abs(step) < 1e-12 * scale).all():
            break
        scale = np.maximum(scale - step, scale / 2)
    return (least - scale * np.log(weights.mean(-1, keepdims=True)))[..., 0], scale[..., 0]


def _moved(start: Maxima, steps: Sequence[float] | Floats) -> Maxima:
    """Return a neighbour of `start`, by steps without a unit.

    The first multiplies the 98% point by its exponential, and the others leave that point alone.
    """
    top = float(start.isf(NOMINAL_CHANCE)) * math.exp(steps[0])
    if start.family in ("gamma", "lognormal"):
        location, shape = 0.0, start.shape * math.exp(steps[1])
    else:
        location = start.location + start.scale * steps[1]
        shape = start.shape + steps[2] if start.family == "gev" else 0.0
    standard = replace(start, location=0.0, scale=1.0, shape=shape)
    scale = (top - location) / float(standard.isf(NOMINAL_CHANCE))
    return replace(standard, location=location, scale=scale)


def _likeliest(
    start: Maxima, loglik: Callable[[Maxima], float], held: tuple[float, ...] = ()
) -> Maxima:
    """Return the maximum of the likelihood, over the steps of `_moved` after those `held`."""
    from scipy.optimize import minimize  # only here, since it is slow to import

    def cost(steps: Floats) -> float:
        if abs(steps).max() > 20:
            return 1e30
        trial = _moved(start, [*held, *steps])
        if trial.family == "gev" and not _LEAST_GEV_SHAPE <= trial.shape <= _MOST_GEV_SHAPE:
            return 1e30
        return min(-loglik(trial), 1e30) if trial.scale > 0 else 1e30

    # The simplex method, because a GEV's likelihood ends at the end of its range.
    n = (3 if start.family == "gev" else 2) - len(held)
    simplex = np.vstack([np.zeros(n), 0.1 * np.eye(n)])
    options = {"initial_simplex": simplex, "xatol": 1e-5, "fatol": 1e-8, "maxfev": 2000}
    found = minimize(cost, simplex[0], method="Nelder-Mead", options=options)
    return _moved(start, [*held, *found.x])


def fit(family: str, maxima: Floats, lower_bounds: Sequence[float] = ()) -> Maxima:
    """Return a family's fit to the maxima, and to winters whose own are right-censored."""
    snowy = maxima[maxima > 0]
    snowless = (maxima.size - snowy.size) / (maxima.size + len(lower_bounds))
    if np.ptp(snowy) < 1e-9 * snowy.max():
        raise InputError(
            f"every winter of the snow record that has snow peaks at {snowy[0]:g}; no "
            f"{FAMILIES[family]} fits that"
        )
    if snowless > 1 - 2 * NOMINAL_CHANCE:
        raise InputError(f"{snowless:.0%} of winters have no snow, too many for a 50-year load")
    if family == "gev" and snowy.size < _FEWEST_FOR_GEV:
        raise InputError(
            f"a GEV needs {_FEWEST_FOR_GEV} winters with snow, and the record has {snowy.size}; "
            "choose another family"
        )
    if family == "lognormal":
        logs = np.log(snowy)
        found = Maxima(family, 0.0, math.exp(logs.mean()), float(logs.std()), snowless)
    elif family == "gamma":
        mean, variance = float(snowy.mean()), float(snowy.var())
        found = Maxima(family, 0.0, variance / mean, mean**2 / variance, snowless)
    else:
        location, scale = map(float, _fit_gumbel(snowy))
        found = Maxima(family, location, scale, 0.0, snowless)
    if lower_bounds or family in ("gamma", "gev"):
        found = _likeliest(found, lambda trial: trial.log_likelihood(maxima, lower_bounds))
    if family == "gev" and found.shape >= 1:
        raise NoFiniteMean(
            f"the GEV of the winters' maxima has the shape ξ = {found.shape:.2f}, and so no finite "
            "mean; check the heaviest winters, since any other family may understate them"
        )
    if family == "gev" and found.shape < _LEAST_GEV_SHAPE + 0.01:
        raise InputError(
            "no GEV fits the winters' maxima: its likelihood grows as its upper end nears the "
            "heaviest of them; choose another family"
        )
    return found


def doubts(found: Maxima) -> list[str]:
    """Return why a fit's tail is not to be taken at face value."""
    if found.family == "gev" and found.shape >= 0.5:
        return [
            f"the GEV of the winters' maxima has the shape ξ = {found.shape:.2f}, and so no finite "
            "variance; β then rests on loads far beyond any that were recorded"
        ]
    if found.family == "gev" and found.shape < -0.1:
        return [
            f"the GEV of the winters' maxima has the shape ξ = {found.shape:.2f}, so no load ever "
            f"passes {found.location - found.scale / found.shape:.4g}; the record cannot show "
            "that, and β may be too high"
        ]
    return []


def _gumbel_limits(found: Maxima, winters: int, level: float) -> list[Maxima]:
    # The pivotal method: a Gumbel's standardised estimates have one distribution, whatever its
    # parameters.
    shift, stretch = _fit_gumbel(np.random.default_rng(0).gumbel(size=(_REPLICATES, winters)))
    scale, reduced = found.scale / stretch, Gumbel(0, 1).isf(NOMINAL_CHANCE / (1 - found.snowless))
    top = found.location + scale * (reduced - shift)
    ends = []
    for end in np.quantile(top, [(1 - level) / 2, (1 + level) / 2]):
        own = scale[np.argsort(abs(top - end))[: _REPLICATES // 50]].mean()
        ends.append(replace(found, location=float(end - own * reduced), scale=float(own)))
    return ends


def limits(
    found: Maxima, maxima: Floats, lower_bounds: Sequence[float], level: float
) -> list[Maxima]:
    """Return the distributions whose 98% points end the confidence interval of the site's.

    It is exact for a Gumbel, and by profile likelihood for the others.
    """
    if found.family == "gumbel":
        return _gumbel_limits(found, int(np.count_nonzero(maxima)), level)

    def loglik(trial: Maxima) -> float:
        return trial.log_likelihood(maxima, lower_bounds)

    def at(step: float) -> Maxima:
        # A GEV is started as a Gumbel, whose range holds every winter.
        start = found
        if found.family == "gev":
            start = _moved(found, [0, 0, -found.shape])
        return _likeliest(start, loglik, (step,))

    def statistic(step: float) -> float:
        return max(2 * (loglik(found) - loglik(at(step))), 0)

    z = float(normal_quantile((1 + level) / 2))
    steps = [profile.end_by_steps(statistic, 0, 0.2, bound, z) for bound in (-3.0, 5.0)]
    if not np.isfinite(steps).all():
        raise InputError(f"the record sets no limit to a {FAMILIES[found.family]}'s 50-year load")
    return [at(step) for step in steps]
