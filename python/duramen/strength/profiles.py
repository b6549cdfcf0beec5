"""Profile-likelihood intervals of anything that is computed from a Gaussian–Weibull fit."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from duramen._checks import Floats
from duramen._core import strength as _core
from duramen.errors import InputError
from duramen.inference.profile import End, Trial, greatest_accepted

# A mill run this many times as wide as the sample, or as far from it, might be any wider one.
_FAR = 100
# Of a difference, in standard errors.
_STEP = 1e-4


@dataclass(frozen=True)
class PairedLikelihood:
    """A sample as the core takes it, at (c, α, μ, b, log τ), and the way back to its own units."""

    x: Floats
    v: Floats
    observations: Floats
    low: float
    high: float
    #: The sample's mean and standard deviation of MOE, and its Weibull shape and scale.
    units: tuple[float, float, float, float]

    def maximise(self, start: Any, steps: int = 0) -> Any:
        """Return the point after `steps`, its value, gradient and Hessian, and if it converged."""
        return _core.maximise_pairs(
            self.x, self.v, self.observations, self.low, self.high, start, steps
        )

    def params(self, at: Floats) -> Floats:
        """Return mu, sigma, rho, shape and scale; `at` may have a column for each point."""
        (c, alpha, mu, b, log_tau), (mean, sd, shape, scale) = at, self.units
        sigma = np.hypot(b, np.exp(log_tau))
        ratio = np.exp(np.clip(-c / (alpha * shape), -700, 700))
        return np.array([mean + sd * mu, sd * sigma, b / sigma, alpha * shape, scale * ratio])


def _greatest(sample: PairedLikelihood, top: Floats, of: Callable[..., Any], cutoff: float) -> End:
    """Return the greatest accepted value of ``of(*params)``."""
    _, peak, _, hessian, _ = sample.maximise(top)
    root = _core.covariance_root(-hessian, np.eye(top.size))
    offsets = _STEP * np.hstack([np.zeros((top.size, 1)), root])

    def evaluate(z: Floats) -> Trial | None:
        at = top + root @ z
        _, loglik, gradient, _, _ = sample.maximise(at)
        if not math.isfinite(loglik + gradient.sum()):
            return None
        try:
            values = of(*sample.params(at[:, None] + offsets))
        except InputError:  # a trial that is no distribution
            return None
        if not np.isfinite(values).all():
            return None
        slopes = (values[1:] - values[0]) / _STEP
        remote = max(abs(at[2]), np.hypot(at[3], np.exp(at[4]))) > _FAR
        return Trial(values[0], slopes, loglik - peak + cutoff, gradient @ root, remote)

    return greatest_accepted(
        evaluate, top.size, starts=(1.0, 0.3, 0.03), tolerance=1e-5, slack=1e-3, steps=200
    )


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
            end = _greatest(sample, top, lambda *p, s=sign: s * of(*p), z * z / 2)
            if end.outcome == "failed":
                ends.append(math.nan)
            elif end.outcome == "open" and may_be_open:
                ends.append(sign * math.inf)
            else:
                ends.append(sign * end.value)
    return ends[0], ends[1]
