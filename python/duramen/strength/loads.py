"""The chance that a fixed or a lognormal load exceeds a piece's strength."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from duramen import _checks
from duramen._checks import Floats
from duramen.errors import InputError
from duramen.inference.distributions import is_distribution
from duramen.strength import _inputs
from duramen.strength._family import gauss_panels

# Normal scores, as far out as a double holds their probabilities.
_LOAD_SCORES = np.arange(-9, 38.1, 0.5)
_STRENGTH_SCORES = np.concatenate([np.arange(-37, -9), np.arange(-9, 8.1, 0.5)])


@dataclass(frozen=True)
class LognormalLoad:
    """A lognormal peak load, set by how often it exceeds an allowable stress.

    Verrill et al. (2019), appendix A.

    Parameters
    ----------
    allowable : float
        The allowable stress, in the unit of MOR.
    exceedance : float
        The probability that the load is above `allowable`.
    cov : float
        The load's coefficient of variation.
    """

    allowable: float
    exceedance: float = 0.02
    cov: float = 0.3

    def __post_init__(self) -> None:
        for name, value in (
            ("allowable", _checks.number("allowable", self.allowable, above=0)),
            ("exceedance", _checks.number("exceedance", self.exceedance, above=0, below=1)),
            ("cov", _checks.number("cov", self.cov, at_least=1e-9, at_most=100)),
        ):
            object.__setattr__(self, name, value)

    @property
    def sigma(self) -> float:
        """The standard deviation of the load's logarithm."""
        return math.sqrt(math.log1p(self.cov**2))

    @property
    def mu(self) -> float:
        """The mean of the load's logarithm."""
        from scipy.special import ndtri

        return math.log(self.allowable) + self.sigma * float(ndtri(self.exceedance))


def log_failure_probability(distribution: Any, load: Any) -> Any:
    """Return log P(strength < load), for a checked fixed load or a `LognormalLoad`."""
    with np.errstate(divide="ignore", over="ignore"):
        if not isinstance(load, LognormalLoad):
            return distribution.logcdf(load)
        from scipy.special import logsumexp, ndtr

        # Panels end at the quantiles of both, so whichever is the narrower is resolved.
        quantile = getattr(distribution, "ppf", None) or distribution.icdf
        batch = np.shape(quantile(0.5))
        _inputs.common_shape((8 * (_LOAD_SCORES.size + _STRENGTH_SCORES.size), *batch))
        column = (-1, *[1] * len(batch))
        strengths = quantile(ndtr(_STRENGTH_SCORES).reshape(column))
        own = (np.log(np.maximum(strengths, 0)) - load.mu) / load.sigma
        grid = np.broadcast_to(_LOAD_SCORES.reshape(column), (_LOAD_SCORES.size, *batch))
        ends = np.concatenate([grid, np.clip(own, _LOAD_SCORES[0], _LOAD_SCORES[-1])])
        z, weights = gauss_panels(np.sort(ends, axis=0))
        terms = distribution.logcdf(np.exp(load.mu + load.sigma * z)) - z**2 / 2 + np.log(weights)
        return np.minimum(logsumexp(terms, axis=0) - math.log(2 * math.pi) / 2, 0)


def checked_load(load: Any) -> Any:
    """Return a `LognormalLoad`, or fixed loads as a float or an array."""
    return load if isinstance(load, LognormalLoad) else _inputs.positive("load", load)


def failure_probability(distribution: Any, load: Any) -> Any:
    """Return the probability that a piece is weaker than its load.

    A fit's own ``failure_probability`` method adds a confidence interval.

    Parameters
    ----------
    distribution : distribution of MOR
        One of this package, or one of `scipy.stats`, frozen or of the newer kind.
    load : array_like or LognormalLoad
        Stress, in the unit of MOR.
    """
    if not (hasattr(distribution, "logcdf") and is_distribution(distribution)):
        raise InputError("distribution must be a distribution of MOR, with logcdf, and ppf or icdf")
    return np.exp(log_failure_probability(distribution, checked_load(load)))


def observed_failures(mor: Floats, load: float | LognormalLoad, weights: Any = 1.0) -> float:
    """Return the number of pieces weaker than a fixed load, or its mean under a lognormal one."""
    if not isinstance(load, LognormalLoad):
        return float(np.sum(weights * (mor < load)))
    from scipy.special import ndtr

    return float(np.sum(weights * ndtr((load.mu - np.log(mor)) / load.sigma)))
