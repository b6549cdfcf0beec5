"""Two-parameter Weibull fits to complete, tail-fitted, censored and rounded samples."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from duramen import _checks
from duramen._checks import Floats
from duramen._core import strength as _core
from duramen.errors import InputError, warn
from duramen.strength.censoring import Observations, observations_of
from duramen.strength.conditional import ConditionalLimits
from duramen.strength.distributions import PseudoTruncatedWeibull
from duramen.strength.estimates import Estimate, StrengthFit
from duramen.strength.loads import LognormalLoad, checked_load, log_failure_probability

METHODS = ("mle", "least-squares")
# The core's FitStatus.
CONVERGED, _TOO_FEW, _CONSTANT, _UNCONVERGED = range(4)
_FEW = 5
_INTERVALS = ("conditional", "wald")
# With more failures a Wald limit misses within 0.1 points of its stated rate, and is far quicker.
_ENOUGH_FOR_WALD = 100_000
_NO_INTERVALS = np.empty((0, 4))


def _model(shape: Any, scale: Any) -> PseudoTruncatedWeibull:
    return PseudoTruncatedWeibull(0.0, 1.0, 0.0, shape, scale)


def _shares(level: float) -> tuple[float, float]:
    """Return how often each end of an interval lies above the truth."""
    outside = (1 - _checks.level(level)) / 2
    return outside, 1 - outside


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class WeibullFit(StrengthFit):
    """A `Fit` with the parameters ``shape`` and ``scale``: F(x) = 1 - exp(-(x / scale)^shape).

    The intervals of `quantile` and `failure_probability` are by Lawless's conditional method. Each
    end misses at exactly its stated rate for a complete sample or a tail fit, and nearly so under
    other censoring or a lognormal load. With ``method="wald"`` they are by the delta method, whose
    lower limit of strength is too high in small samples. `confint` takes both methods too.

    Attributes
    ----------
    n : int
        The number of pieces.
    failures : int
        How many of them entered with their strength; the others are censored.
    method : str
    resolution : float
        The step of the rounding that was allowed for, or 0.
    """

    n: int
    failures: int
    method: str
    resolution: float = 0.0
    # The ends of each piece's interval, and how many pieces the fit kept.
    _low: Floats
    _high: Floats | None
    _keep: int

    def distribution(self) -> PseudoTruncatedWeibull:
        """Return the fitted Weibull, as a pseudo-truncated one that has no limits."""
        return _model(*self.params.values())

    @cached_property
    def _limits(self) -> ConditionalLimits | None:
        observations = Observations(self._low, self._low if self._high is None else self._high)
        # The limits do not depend on the estimator, but their grid belongs at the maximum.
        top = self
        if self.method != "mle":
            row = _core.weibull_censored(observations.low, observations.high, self._keep, False)[0]
            top = fit_from_row(row, observations, self._keep, "mle")
        shape = top.params["shape"]
        return ConditionalLimits.of(observations, self._keep, shape, top.se["shape"] / shape)

    def _with_ends(self, wald: Estimate, low: Any, high: Any) -> Estimate:
        if self.method != "mle":  # its estimate may lie outside the likelihood's limits
            low, high = np.minimum(low, wald.value), np.maximum(high, wald.value)
        return replace(wald, low=low, high=high)

    def _conditional(self, method: str) -> ConditionalLimits | None:
        """Return the conditional limits, or None where Wald's are to stand."""
        if _checks.choice("method", method, _INTERVALS) == "wald":
            return None
        if self.failures > _ENOUGH_FOR_WALD:
            return None
        if self._limits is None:
            warn(
                "the sample hardly bounds the Weibull shape, so its Wald intervals may be too short"
            )
        return self._limits

    def confint(self, level: float = 0.95, method: str = "wald") -> dict[str, tuple[float, float]]:
        """Return intervals of the shape and the scale at the confidence `level`.

        The `method` "wald" is for their logarithms, and is too short with few failures, where
        "conditional" is exact.
        """
        if method != "conditional":
            return super().confint(level, method)
        if (limits := self._conditional(method)) is None:
            return super().confint(level)
        low, high = map(limits.shape, _shares(level))
        scale = self.quantile(-math.expm1(-1), level=level)
        return {"shape": (low, high), "scale": (float(scale.low), float(scale.high))}

    def quantile(
        self, p: ArrayLike = 0.05, *, level: float = 0.95, method: str = "conditional"
    ) -> Estimate:
        """Return the strength with the share `p` of pieces below it, and its interval."""
        wald = self._quantile(_model, (), p, level)
        if (limits := self._conditional(method)) is None:
            return wald
        with np.errstate(over="ignore"):
            each = np.vectorize(limits.log_quantile, [float])
            low, high = (np.exp(each(p, share)) for share in _shares(level))
        return self._with_ends(wald, low, high)

    def failure_probability(
        self, load: Any, *, level: float = 0.95, method: str = "conditional"
    ) -> Estimate:
        """Return P(strength < load) and its interval, for stresses or a `LognormalLoad`."""
        wald, load = self._failure(_model, (), load, level), checked_load(load)
        if (limits := self._conditional(method)) is None:
            return wald
        link, inverse = self._link()
        with np.errstate(all="ignore"):
            if isinstance(load, LognormalLoad):
                ends = limits.nearly_linear(
                    lambda *params: link(log_failure_probability(_model(*params), load)),
                    _shares(level),
                )
            else:
                each = np.vectorize(limits.log_hazard, [float])
                ends = [each(load, share) for share in _shares(level)]
            low, high = inverse(np.array(ends))
        return self._with_ends(wald, low, high)

    def _link(self) -> tuple[Callable[[Any], Any], Callable[[Any], Any]]:
        # The log cumulative hazard, which is linear in the shape.
        def link(log_p: Any) -> Any:
            log_sf = np.where(log_p < -1, np.log1p(-np.exp(log_p)), np.log(-np.expm1(log_p)))
            return np.where(log_p < -37, log_p, np.log(-log_sf))

        return link, lambda t: -np.expm1(-np.exp(t))


def tail_fraction(tail: Any) -> float:
    """Return the share of a sample that a fit keeps, nudged so that 0.29 of 100 values is 29."""
    if type(tail) is not float or not 0 < tail <= 1:  # the usual case skips the slower check
        tail = 1.0 if tail is None else _checks.number("tail", tail, above=0, at_most=1)
    return tail * (1 + 1e-15)


def why_no_fit(status: float, failures: float, n: int) -> str:
    if status == _TOO_FEW:
        return (
            f"has too few values to fit: {failures:.0f} of {n:,} are uncensored and in the "
            "tail, and at least 2 are needed"
        )
    if status == _CONSTANT:
        part = "" if failures == n else " over the uncensored values that are fitted"
        return f"is constant{part}, so the shape has no finite estimate"
    return "has no Weibull fit within the range of floating-point numbers"


def fit_from_row(row: Any, observations: Observations, keep: int, method: str) -> WeibullFit:
    n = observations.size
    status, failures, shape, scale, loglik, var_shape, covariance, var_scale = row
    if status != CONVERGED:
        raise InputError(f"mor {why_no_fit(status, failures, n)}")
    # The Cholesky factor of the logarithms' covariance, scaled back.
    first = math.sqrt(var_shape)
    cross = covariance / first
    a, b, c = shape * first, scale * cross, scale * math.sqrt(max(var_scale - cross * cross, 0))
    notes: tuple[str, ...] = ()
    if failures < _FEW:
        notes = (
            f"the Weibull fit rests on {failures:.0f} failures, too few for its standard errors",
        )
    return WeibullFit(
        params={"shape": shape, "scale": scale},
        cov=np.array(((a * a, a * b), (a * b, b * b + c * c))),
        loglik=loglik,
        converged=True,
        warnings=notes,
        n=n,
        failures=int(failures),
        method=method,
        resolution=observations.step,
        _low=observations.low.copy(),  # the caller's array may change
        _high=None if observations.are_exact else observations.high.copy(),
        _keep=keep,
        _root=((a, 0.0), (b, c)),
    )


def fit_censored(
    observations: Observations, tail: float, method: str
) -> tuple[WeibullFit, list[float]]:
    """Return the fit to observations that are not all exact, and its A² and W²."""
    regression = _checks.choice("method", method, METHODS) != "mle"
    if regression and observations.intervals.any():
        raise InputError("least squares cannot fit strengths that are intervals; use 'mle'")
    keep = int(tail_fraction(tail) * observations.size)
    row, distances = _core.weibull_censored(observations.low, observations.high, keep, regression)
    fit = fit_from_row(row, observations, keep, method)
    warn(*fit.warnings)
    return fit, distances


def fit_weibull(
    mor: ArrayLike,
    tail: float = 1.0,
    *,
    censored: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    resolution: float | None = None,
    method: str = "mle",
) -> WeibullFit:
    """Fit a two-parameter Weibull to one sample of strengths.

    Parameters
    ----------
    mor : array_like
        Positive strengths, in any unit.
    tail : float
        Keep the lowest ⌊tail · n⌋ values, and censor the rest at the last of them. A class
        of rounded values is kept whole.
    censored : array_like of bool, optional
        True for each piece that did not break, whose `mor` is then the stress that it survived.
    upper : array_like, optional
        For pieces known only to have broken between two stresses, the higher one; `mor` is then
        the lower, and may be 0. NaN for the other pieces.
    resolution : float, optional
        The step to which strengths were rounded; 0 takes them as exact. By default it is read off
        the values, if there are 20 or more, some tie, and the step is large enough to matter.
    method : {"mle", "least-squares"}
        Maximum likelihood, or a regression of log strength on log(-log(1 - p)) at the plotting
        positions p = (rank - 0.3) / (n + 0.4).

    Returns
    -------
    WeibullFit
        With ``shape``, and ``scale`` in the unit of `mor`.

    Raises
    ------
    InputError
        For a missing, zero or negative strength, constant data, or fewer than two failures.
    """
    observations = observations_of(mor, censored, upper, resolution, 2)
    if observations.have_classes:
        return fit_censored(observations, tail, method)[0]
    w, flags = observations.low, None if observations.are_exact else ~observations.broke
    regression = _checks.choice("method", method, METHODS) != "mle"
    keep = int(tail_fraction(tail) * w.size)
    fit = fit_from_row(_core.weibull(w, flags, keep, regression), observations, keep, method)
    if fit.warnings:
        warn(*fit.warnings)
    return fit


@dataclass(frozen=True)
class LogHazards:
    """Strengths as v = shape · log(w / scale), for the Weibull fit to them all.

    The joint fits work on v, so that they do not depend on the unit or the spread of strength.
    """

    observations: Observations
    shape: float
    scale: float
    v: Floats  # of the exact strengths
    log_slope: float  # their Σ log dv/dw

    @classmethod
    def of(cls, observations: Observations) -> "LogHazards":
        if observations.are_exact:
            w, row = (
                observations.low,
                _core.weibull(observations.low, None, observations.size, False),
            )
        else:
            w = observations.low[observations.exact]
            row = _core.weibull_censored(
                observations.low, observations.high, observations.size, False
            )[0]
        status, failures, shape, scale, *_ = row
        if status != CONVERGED:
            raise InputError(f"mor {why_no_fit(status, failures, observations.size)}")
        v = _core.log_ratios(w, scale)
        log_slope = w.size * (math.log(shape) - math.log(scale)) - v.sum()
        v *= shape
        return cls(observations, shape, scale, v, log_slope)

    def _ends(self) -> Floats:
        with np.errstate(divide="ignore"):
            return self.shape * (
                np.log([self.observations.low, self.observations.high]) - math.log(self.scale)
            )

    def middles(self) -> Floats:
        """Return each piece's v; for an interval, its median under the fit."""
        if self.observations.are_exact:
            return self.v
        low, high = np.exp(np.clip(self._ends(), -700, 700))
        return np.log(low - np.log1p(np.expm1(low - high) / 2))

    def split(self, labels: Any) -> tuple[Any, Floats]:
        """Return the labels of the exact pieces, and the others as rows for the core."""
        if self.observations.are_exact:
            return labels, _NO_INTERVALS
        exact = self.observations.exact
        rows = np.column_stack([*self._ends(), labels])[~exact]
        return labels[exact], np.column_stack(np.unique(rows, axis=0, return_counts=True))


def weibull_of(c: float, alpha: float, shape: float, scale: float) -> tuple[float, float, Floats]:
    """Return the Weibull whose log hazard is c + alpha v, and its Jacobian in (c, alpha)."""
    new_shape = alpha * shape
    new_scale = scale * math.exp(min(max(-c / new_shape, -700), 700))
    slope = new_scale / new_shape
    return new_shape, new_scale, np.array([[0, shape], [-slope, slope * c / alpha]])
