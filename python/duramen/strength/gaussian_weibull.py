"""Fits of the Gaussian–Weibull distribution to a mill run, or to one MOE bin of it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from duramen import _checks
from duramen._checks import Floats
from duramen._core import strength as _core
from duramen.errors import InputError, warn
from duramen.strength import _inputs, profiles
from duramen.strength.censoring import observations_of
from duramen.strength.distributions import PseudoTruncatedWeibull
from duramen.strength.estimates import Estimate, Model, StrengthFit, square
from duramen.strength.joint import GaussianWeibull
from duramen.strength.profiles import PairedLikelihood
from duramen.strength.weibull import LogHazards, weibull_of

FEWEST_PAIRS = 5
_STEPS = 600
_SEARCHED = 10_000
# For a binned sample: the mill run's sd over the sample's, and the sample's normal score in it.
_GUESSES = ((1, 0), (3, 0), (4, -2), (4, 2), (20, 0), (20, -3), (20, 3))
# 1 - ρ² below which the correlation counts as being on its bound.
_BOUND = 1e-12


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class GaussianWeibullFit(StrengthFit):
    """A `Fit` with the mill run's ``mu``, ``sigma``, ``rho``, ``shape`` and ``scale``.

    The methods describe the grade whose MOE is between `lower` and `upper`. A limit that is not
    given is the fitted sample's own, so by default they describe the population sampled. Their
    ``method="profile"`` gives profile-likelihood intervals, which keep their level where the
    default Wald intervals are too short: in small samples, and in binned ones.

    Attributes
    ----------
    n : int
        The number of pieces.
    method, information : str
    lower, upper : float
        The MOE limits by which the sample was binned; infinite for a mill run.
    """

    n: int
    method: str
    information: str
    lower: float
    upper: float
    _moe_range: tuple[float, float]
    _sample: PairedLikelihood
    _top: Floats

    def _profile(self, of: Callable[..., Any], z: float, may_be_open: bool) -> tuple[float, float]:
        if self.method != "mle":
            raise InputError("profile intervals need the fit of method='mle'")
        if not np.isfinite(self._root).all():
            return math.nan, math.nan
        return profiles.interval(self._sample, self._top, of, z, may_be_open=may_be_open)

    def _bin(self, lower: Any, upper: Any) -> tuple[Any, Any]:
        low, high = _inputs.limits(
            self.lower if lower is None else lower, self.upper if upper is None else upper
        )
        least, most = self._moe_range
        if np.any((low > most) & (self.upper == math.inf)) or np.any(
            (high < least) & (self.lower == -math.inf)
        ):
            raise InputError(
                f"the MOE bin is empty: the sample's MOE runs from {least:g} to {most:g}"
            )
        if np.any(low < self.lower) or np.any(high > self.upper):
            warn(
                f"the sample was binned to MOE from {self.lower:g} to {self.upper:g}; "
                "beyond that the model extrapolates"
            )
        return low, high

    def _grade(self, lower: Any, upper: Any) -> tuple[Model, tuple[int, ...]]:
        low, high = self._bin(lower, upper)
        model = partial(PseudoTruncatedWeibull, lower=low, upper=high)
        return model, np.broadcast_shapes(np.shape(low), np.shape(high))

    def joint(self, lower: Any = None, upper: Any = None) -> GaussianWeibull:
        """Return the fitted distribution of a grade's MOE and MOR."""
        low, high = self._bin(lower, upper)
        return GaussianWeibull(**self.params, lower=low, upper=high)

    def distribution(self, lower: Any = None, upper: Any = None) -> PseudoTruncatedWeibull:
        """Return the fitted distribution of a grade's MOR."""
        return self.joint(lower, upper).mor

    def quantile(
        self,
        p: ArrayLike = 0.05,
        lower: Any = None,
        upper: Any = None,
        *,
        level: float = 0.95,
        method: str = "wald",
    ) -> Estimate:
        """Return the strength with the share `p` of a grade below it, and its interval."""
        return self._quantile(*self._grade(lower, upper), p, level, method)

    def failure_probability(
        self,
        load: Any,
        lower: Any = None,
        upper: Any = None,
        *,
        level: float = 0.95,
        method: str = "wald",
    ) -> Estimate:
        """Return P(strength < load) in a grade, and its interval; see `failure_probability`."""
        return self._failure(*self._grade(lower, upper), load, level, method)


# The core works at (c, α, μ, b, log τ): the log hazard is c + α v, and standardised MOE given the
# normal score y is N(μ + b y, τ²).


def _working(mu: float, sigma: float, rho: float, gamma: float, alpha: float) -> Floats:
    """Return the core's parameters; gamma and alpha are relative to the Weibull fit's."""
    log_tau = math.log(sigma) + math.log((1 - rho) * (1 + rho)) / 2
    return np.array([alpha * math.log(gamma), alpha, mu, rho * sigma, log_tau])


def _one_step(sample: PairedLikelihood, rho: float, shape: float) -> Floats:
    """Take Newton's step in the paper's (μ, σ, ρ, 1/scale, shape): it depends on that choice."""
    _, _, g, hessian, _ = sample.maximise(_working(0, 1, rho, 1, 1))
    rest = (1 - rho) * (1 + rho)
    # Relative to their starts, so c = shape · α · log γ.
    jacobian = np.zeros((5, 5))
    jacobian[[0, 1, 2, 3, 3, 4, 4], [3, 4, 0, 1, 2, 1, 2]] = shape, 1, 1, rho, 1, 1, -rho / rest
    bend = np.diag([0, -g[4], -g[4] * (1 + rho**2) / rest**2, -shape * g[0], 0])
    bend[1, 2] = bend[2, 1] = g[3]
    bend[3, 4] = bend[4, 3] = shape * g[0]
    root = _core.covariance_root(-(jacobian.T @ hessian @ jacobian + bend), np.eye(5))
    mu, sigma, rho, gamma, alpha = [0, 1, rho, 1, 1] + square(root) @ jacobian.T @ g
    if not (sigma > 0 and abs(rho) < 1 and gamma > 0 and alpha > 0):
        raise InputError(
            "the starting values are too far from the maximum for one Newton step; use method='mle'"
        )
    at = _working(mu, sigma, rho, gamma, alpha)
    at[0] *= shape
    return at


def _maximum(sample: PairedLikelihood, rho: float) -> Any:
    if sample.low == -math.inf and sample.high == math.inf:
        return sample.maximise(_working(0, 1, rho, 1, 1), _STEPS)
    # A bin hides how wide the mill run is and where in it the bin lies, and the likelihood may
    # have a peak for each guess. A large sample is thinned for that search.
    starts = [_guess(sigma, z, rho) for sigma, z in _GUESSES]
    if (stride := (len(sample.x) + len(sample.observations)) // _SEARCHED + 1) > 1:
        x, v, observations = (
            each[::stride].copy() for each in (sample.x, sample.v, sample.observations)
        )
        starts = [starts[0], _best(replace(sample, x=x, v=v, observations=observations), starts)[0]]
    return _best(sample, starts)


def _guess(sigma: float, z: float, rho: float) -> Floats:
    """Return a mill run with the sample's regression of MOR on MOE, and the sample at score z."""
    spread = math.sqrt(1 + rho**2 * (sigma**2 - 1))
    rho = min(max(rho * sigma / spread, -1 + 1e-15), 1 - 1e-15)
    at = _working(-z * sigma, sigma, rho, 1, 1 / spread)
    # The sample's median, at v = log log 2, has the normal score rho z.
    at[0] = math.log(-math.log(math.erfc(rho * z / 2**0.5) / 2)) - math.log(math.log(2)) / spread
    return at


def _best(sample: PairedLikelihood, starts: list[Floats]) -> Any:
    found = [sample.maximise(start, _STEPS) for start in starts]
    # A converged search wins a tie.
    return max(found, key=lambda e: e[1] + 1e-6 * e[4] if math.isfinite(e[1]) else -math.inf)


def _sample_bin(x: Floats, lower: Any, upper: Any) -> tuple[float, float]:
    low, high = _inputs.limits(lower, upper)
    if not (isinstance(low, float) and isinstance(high, float)):
        raise InputError("lower and upper must be single numbers: a sample has one bin")
    if low > -math.inf or high < math.inf:
        outside = np.flatnonzero((x < low) | (x > high))
        if outside.size == x.size:
            raise InputError(f"the MOE bin is empty: no value of moe is from {low:g} to {high:g}")
        if outside.size:
            raise InputError(
                f"moe is outside the bin from {low:g} to {high:g} in {outside.size:,} of "
                f"{x.size:,} rows, first at index {outside[0]}; lower and upper are the limits "
                "by which the sample was selected"
            )
    return low, high


def fit_gaussian_weibull(
    moe: ArrayLike,
    mor: ArrayLike,
    lower: float | None = None,
    upper: float | None = None,
    *,
    method: str = "mle",
    information: str = "observed",
    censored: ArrayLike | None = None,
    mor_upper: ArrayLike | None = None,
    resolution: float | None = None,
) -> GaussianWeibullFit:
    """Fit the Gaussian–Weibull distribution of Verrill et al. (2012) to pairs of MOE and MOR.

    Parameters
    ----------
    moe, mor : array_like
        Each piece's stiffness and positive strength, in any units; at least five pieces.
    lower, upper : float, optional
        The MOE limits by which the sample was already selected. Without them it is a mill run.
    method : {"mle", "one-step", "start"}
        The converged maximum of the likelihood; the paper's single Newton step from its starting
        values; or those values (appendix B), which have no covariance. A binned sample needs
        "mle".
    information : {"observed", "expected"}
        The information matrix whose inverse is the covariance.
    censored, mor_upper, resolution
        As `censored`, `upper` and `resolution` of `fit_weibull`, but only coarse rounding is looked
        for. They need "mle" and the observed information.

    Returns
    -------
    GaussianWeibullFit
        With the mill run's ``mu`` and ``sigma`` in the unit of `moe`, ``rho``, ``shape``, and
        ``scale`` in the unit of `mor`.

    Raises
    ------
    InputError
        For a missing value, a zero or negative strength, constant data, too few pieces, or MOE
        outside the limits.
    """
    _checks.choice("method", method, ("mle", "one-step", "start"))
    _checks.choice("information", information, ("observed", "expected"))
    x = _inputs.measurements("moe", moe, FEWEST_PAIRS, positive=False)
    usual = (method, information) == ("mle", "observed")
    resolution = 0 if resolution is None and not usual else resolution
    observations = observations_of(mor, censored, mor_upper, resolution, FEWEST_PAIRS, coarse=True)
    if x.size != observations.size:
        raise InputError(f"moe has {x.size:,} values but mor has {observations.size:,}")
    if not (observations.are_exact or usual):
        raise InputError("censored or rounded strengths need 'mle' and the observed information")
    standard, mean, sd, least, most = _core.standardise(x)
    if least == most or sd == 0:
        raise InputError(f"moe is constant: every value is {most:g}")
    lower, upper = _sample_bin(x, lower, upper)
    binned = lower > -math.inf or upper < math.inf
    if binned and method != "mle":
        raise InputError(f"method {method!r} is for a mill run; a binned sample needs 'mle'")

    n, x = x.size, standard
    low, high = ((lower - mean) / sd, (upper - mean) / sd) if binned else (lower, upper)
    hazards = LogHazards.of(observations)
    shape, scale, (exact, rows) = hazards.shape, hazards.scale, hazards.split(x)
    sample = PairedLikelihood(exact, hazards.v, rows, low, high, (mean, sd, shape, scale))
    rho = min(max(_core.score_correlation(x, hazards.middles()), -1 + 1e-15), 1 - 1e-15)

    if method == "mle":
        at, value, _, hessian, converged = _maximum(sample, rho)
    else:
        at = _working(0, 1, rho, 1, 1) if method == "start" else _one_step(sample, rho, shape)
        value, _, hessian = sample.maximise(at)[1:4]
        converged = True

    c, alpha, mu, b, log_tau = at.tolist()
    tau = math.exp(log_tau)
    sigma = math.hypot(b, tau)
    rho, rest = b / sigma, (tau / sigma) ** 2
    jacobian = np.zeros((5, 5))
    jacobian[:3, 2:] = [sd, 0, 0], [0, sd * rho, sd * sigma * rest], [0, rest / sigma, -rho * rest]
    shape, scale, jacobian[3:, :2] = weibull_of(c, alpha, shape, scale)

    notes, root = [], np.full((5, 5), math.nan)
    if rest < _BOUND:
        converged = False
        notes.append("rho is on its bound: MOR is an exact function of MOE")
    elif not converged:
        why = ": this bin does not determine the mill run" if binned else ""
        notes.append(f"the Gaussian–Weibull fit did not converge{why}")
    elif method != "start":
        expected = information == "expected"
        matrix = n * _core.information(low, high, at) if expected else -hessian
        root = _core.covariance_root(matrix, jacobian)
        if np.isnan(root).any():
            notes.append("the Gaussian–Weibull information matrix is singular")
        elif binned and max(math.hypot(*row) for row in root[:2]) > 0.5 * sd * sigma:
            notes.append(
                "the bin says little about the mill run (the standard error of mu or sigma is "
                "over half of sigma); use the fit only within the bin"
            )
    warn(*notes)
    return GaussianWeibullFit(
        params=dict(mu=mean + sd * mu, sigma=sd * sigma, rho=rho, shape=shape, scale=scale),
        cov=square(root),
        loglik=value + hazards.log_slope - n * (math.log(sd) + math.log(2 * math.pi) / 2),
        converged=converged,
        warnings=tuple(notes),
        n=n,
        method=method,
        information=information,
        lower=lower,
        upper=upper,
        _moe_range=(least, most),
        _sample=sample,
        _top=at,
        _root=root,
    )
