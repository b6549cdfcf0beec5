"""Profile-likelihood intervals of anything that is computed from a Gaussian–Weibull fit.

An end is the extreme of the quantity over the parameters whose log-likelihood is within χ²₁/2 of
the maximum. Sequential quadratic programming finds it, in coordinates of one standard error.
"""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from duramen._checks import Floats
from duramen._core import strength as _core
from duramen.errors import InputError

# A mill run this many times as wide as the sample, or as far from it, might be any wider one.
_FAR = 100
# Differences, and the tolerance of the search, in standard errors.
_STEP, _TOLERANCE = 1e-4, 1e-5
# A point counts if its log-likelihood misses the cutoff by no more than this.
_SLACK = 1e-3


@dataclass(frozen=True)
class PairedLikelihood:
    """A sample as the core takes it, at (c, α, μ, b, log τ), and the way back to its own units."""

    x: Floats
    v: Floats
    spans: Floats
    low: float
    high: float
    #: The sample's mean and standard deviation of MOE, and its Weibull shape and scale.
    units: tuple[float, float, float, float]

    def climb(self, start: Any, steps: int = 0) -> Any:
        """Return the point reached, its value, gradient and Hessian, and whether it converged."""
        return _core.maximise_pairs(self.x, self.v, self.spans, self.low, self.high, start, steps)

    def params(self, at: Floats) -> Floats:
        """Return mu, sigma, rho, shape and scale; `at` may have a column for each point."""
        (c, alpha, mu, b, log_tau), (mean, sd, shape, scale) = at, self.units
        sigma = np.hypot(b, np.exp(log_tau))
        ratio = np.exp(np.clip(-c / (alpha * shape), -700, 700))
        return np.array([mean + sd * mu, sd * sigma, b / sigma, alpha * shape, scale * ratio])


class _Unbounded(Exception):
    """The search has left for a mill run that the sample no longer restrains."""


def _extreme(
    sample: PairedLikelihood, top: Floats, of: Callable[..., Any], fall: float
) -> tuple[float, bool]:
    """Return the greatest value of ``of(*params)``, and whether the likelihood limits it."""
    from scipy.optimize import minimize

    _, peak, _, hessian, _ = sample.climb(top)
    root = _core.covariance_root(-hessian, np.eye(top.size))
    offsets = _STEP * np.hstack([np.zeros((top.size, 1)), root])
    seen: dict[bytes, tuple[float, Floats, float, Floats]] = {}
    best = -math.inf

    def evaluate(z: Floats) -> tuple[float, Floats, float, Floats]:
        nonlocal best
        if (key := z.tobytes()) not in seen:
            at = top + root @ z
            _, value, gradient, _, _ = sample.climb(at)
            room, values = value - peak + fall, np.full(top.size + 1, math.nan)
            if math.isfinite(room + gradient.sum()):
                with contextlib.suppress(InputError):  # a trial that is no distribution
                    values = of(*sample.params(at[:, None] + offsets))
            if not np.isfinite(values).all():
                return -1e6, 0 * z, -1e6, 0 * z
            if room > -_SLACK:
                best = max(best, values[0])
                if max(abs(at[2]), math.hypot(at[3], math.exp(at[4]))) > _FAR:
                    raise _Unbounded
            seen[key] = values[0], (values[1:] - values[0]) / _STEP, room, gradient @ root
        return seen[key]

    try:
        centre, slope, _, _ = evaluate(np.zeros(top.size))
        if not (se := float(np.linalg.norm(slope))) > 0:
            return math.nan, True
        inside = {"type": "ineq", "fun": lambda z: evaluate(z)[2], "jac": lambda z: evaluate(z)[3]}
        # From the Wald interval's end and, if that is a bad start, from nearer the maximum.
        for share in (1.0, 0.3, 0.03):
            found = minimize(
                lambda z: ((centre - evaluate(z)[0]) / se, -evaluate(z)[1] / se),
                share * math.sqrt(2 * fall) * slope / se,
                jac=True,
                method="SLSQP",
                constraints=inside,
                options={"ftol": _TOLERANCE, "maxiter": 200},
            )
            if found.success and abs(evaluate(found.x)[2]) < _SLACK and best > centre:
                return best, True
    except _Unbounded:
        return best, False
    return math.nan, True


def interval(
    sample: PairedLikelihood, top: Floats, of: Callable[..., Any], z: float, *, may_be_open: bool
) -> tuple[float, float]:
    """Return the interval of ``of(*params)`` at the normal point `z`; NaN where the search fails.

    With `may_be_open`, an end that the likelihood does not limit is infinite. Otherwise the
    quantity is taken to have settled by then, as those of the sampled grade do.
    """
    ends = []
    with np.errstate(all="ignore"):
        for sign in (-1, 1):
            end, closed = _extreme(sample, top, lambda *p, s=sign: s * of(*p), z * z / 2)
            ends.append(sign * (end if closed or not may_be_open else math.inf))
    return ends[0], ends[1]
