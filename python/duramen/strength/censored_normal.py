"""The normal distribution fitted under interval censoring, and its tolerance factor."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, nctdtrit, ndtri

from duramen._checks import Floats
from duramen.errors import InputError

_STEPS = 200


def _expansion(low: Floats, high: Floats, at: Floats) -> tuple[float, Floats, Floats]:
    """Return the log-likelihood, gradient and Hessian in (μ / σ, 1 / σ), where it is concave."""
    exact = low == high
    x, z = low[exact], at[1] * low[exact] - at[0]
    slopes = np.array([-np.ones(x.size), x])
    value = x.size * math.log(at[1]) - z @ z / 2
    gradient = np.array([0, x.size / at[1]]) - slopes @ z
    hessian = -np.diag([0, x.size / at[1] ** 2]) - slopes @ slopes.T

    ends = np.array([low[~exact], high[~exact]])
    a, b = scores = at[1] * ends - at[0]
    # From whichever tail is the smaller.
    wide, narrow = log_ndtr(np.where(a > 0, [-a, -b], [b, a]))
    log_mass = wide + np.log(-np.expm1(narrow - wide))
    density = np.exp(-(scores**2) / 2 - log_mass) / math.sqrt(2 * math.pi) * [[-1], [1]]
    ends, scores = np.nan_to_num([ends, scores], posinf=0, neginf=0)
    each = np.array([-np.ones_like(ends), ends])
    own = (each * density).sum(axis=1)
    hessian -= np.einsum("iek,jek,ek->ij", each, each, density * scores) + own @ own.T
    return value + log_mass.sum(), gradient + own.sum(axis=1), hessian


def _newton_step(gradient: Floats, hessian: Floats) -> Floats:
    (a, b), (_, c) = -hessian
    return np.array([[c, -b], [-b, a]]) @ gradient / np.maximum(a * c - b * b, 0)


class NormalFit(NamedTuple):
    """The maximum likelihood mean and standard deviation, with their covariance over σ²."""

    mean: float
    sd: float
    cov: Floats
    loglik: float


def fit(low: Floats, high: Floats) -> NormalFit:
    """Fit values that lie from `low` to `high`."""
    if np.isfinite(high).sum() < 2 or low.max() <= high.min():
        raise InputError("mor has too few different strengths at which pieces broke")
    ends = np.concatenate([low, high])
    with np.errstate(all="ignore"):
        centre, unit = (f(ends[np.isfinite(ends)]) for f in (np.mean, np.std))
        low, high, at = (low - centre) / unit, (high - centre) / unit, np.array([0.0, 1.0])
        value, gradient, hessian = _expansion(low, high, at)
        step = _newton_step(gradient, hessian)
        for _ in range(_STEPS if np.isfinite(step).all() else 0):
            if 0 <= gradient @ _newton_step(gradient, hessian) < 1e-12 * low.size:
                mean, sd = (at[0] + step[0]) / (at[1] + step[1]), 1 / (at[1] + step[1])
                jacobian = np.array([[1, -mean], [0, -sd]])
                cov = jacobian @ np.linalg.solve(-hessian, jacobian.T)
                loglik = value - np.count_nonzero(low == high) * math.log(unit)
                return NormalFit(centre + unit * mean, unit * sd, cov, loglik)
            trial = _expansion(low, high, at + step) if at[1] + step[1] > 0 else None
            if trial and trial[0] > value and np.isfinite(trial[2]).all():
                at, (value, gradient, hessian) = at + step, trial
                step = _newton_step(gradient, hessian)
            else:
                step /= 2
    raise InputError("mor has no normal fit: its intervals say too little")


def bound_terms(
    low: Floats, high: Floats, p: float, confidence: float
) -> tuple[float, float, float]:
    """Return m, s and k, such that m - k s is a lower bound on the `p` quantile.

    The fit is treated as a complete sample that has the same information: s has the degrees of
    freedom that give its variance, and m - b s, with b chosen to make it uncorrelated with s, is
    like a mean. For exact values this is the usual noncentral t factor.
    """
    mean, sd, cov, _ = fit(low, high)
    b = cov[0, 1] / cov[1, 1]
    pieces, freedom = 1 / (cov[0, 0] - b * cov[0, 1]), 1 / (2 * cov[1, 1]) - 1
    if not freedom >= 0.5:
        raise InputError("mor has too few pieces that broke for a normal tolerance bound")
    k = nctdtrit(freedom, -(ndtri(p) + b) * math.sqrt(pieces), confidence) / math.sqrt(pieces)
    unbiased = math.sqrt(1 + 1 / freedom)
    return mean, sd * unbiased, float(k + b / unbiased)
