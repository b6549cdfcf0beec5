"""Linear regression with normal errors, on responses that are exact or known to an interval.

This is the Tobit model (Tobin 1958). Its log-likelihood is concave in (β/σ, 1/σ) (Olsen 1978), so
Newton's method finds the one maximum if there is any.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from duramen._checks import Floats

_STEPS = 100


class Regression(NamedTuple):
    """The maximum likelihood coefficients and the errors' standard deviation."""

    coefficients: Floats
    sd: float
    loglik: float


def _expansion(x: Floats, low: Floats, high: Floats, at: Floats) -> tuple[float, Floats, Floats]:
    """Return the log-likelihood, its gradient and its Hessian at (β/σ, 1/σ)."""
    exact = low == high
    slopes = np.column_stack([-x[exact], low[exact]])
    z, n = slopes @ at, len(slopes)
    value, gradient, hessian = n * math.log(at[-1]) - z @ z / 2, -z @ slopes, -slopes.T @ slopes
    gradient[-1] += n / at[-1]
    hessian[-1, -1] -= n / at[-1] ** 2

    x, ends = x[~exact], np.array([low[~exact], high[~exact]])
    a, b = scores = at[-1] * ends - x @ at[:-1]
    # From whichever tail is the smaller.
    wide, narrow = log_ndtr(np.where(a > 0, [-a, -b], [b, a]))
    log_mass = wide + np.log(-np.expm1(narrow - wide))
    density = np.exp(-(scores**2) / 2 - log_mass) / math.sqrt(2 * math.pi) * [[-1], [1]]
    own = np.zeros((len(x), len(at)))
    for end, score, weight in zip(ends, scores, density, strict=True):
        finite = np.isfinite(end)
        slopes = np.column_stack([-x, np.where(finite, end, 0)])
        own += weight[:, None] * slopes
        hessian -= (slopes.T * weight * np.where(finite, score, 0)) @ slopes
    return value + log_mass.sum(), gradient + own.sum(axis=0), hessian - own.T @ own


def fit(x: Floats, low: Floats, high: Floats) -> Regression | None:
    """Fit responses that lie from `low` to `high`; None if the likelihood has no maximum.

    `x` has a row for each response and a column for each coefficient. An end may be infinite.
    """
    seen = np.where(np.isfinite(low), low, high)
    start = np.linalg.lstsq(x, seen, rcond=None)[0]
    at = np.append(start, 1) / (np.std(seen) or 1.0)
    with np.errstate(all="ignore"):
        value, gradient, hessian = _expansion(x, low, high, at)
        share = 1.0
        for _ in range(_STEPS):
            try:
                step = np.linalg.solve(-hessian, gradient)
            except np.linalg.LinAlgError:
                return None
            # On the way to a maximum at infinity the gain vanishes too, but the steps do not.
            if 0 <= gradient @ step < 1e-10 * len(low) and abs(step).max() < 1e-3 * abs(at).max():
                at = at + step
                return Regression(at[:-1] / at[-1], float(1 / at[-1]), float(value))
            to = at + share * step
            trial = _expansion(x, low, high, to) if to[-1] > 0 else None
            if trial and trial[0] > value and np.isfinite(trial[2]).all():
                at, (value, gradient, hessian), share = to, trial, 1.0
            else:
                share /= 2
    return None
