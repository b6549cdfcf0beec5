"""Without duration of load, p_F under pulses is an integral of low dimension. This computes it."""

import numpy as np
from scipy import special, stats


def at_scores(distribution, z):
    """Return a distribution's values at normal scores, with all their digits in both tails."""
    tail = special.ndtr(-abs(z))
    return np.where(z < 0, distribution.ppf(tail), distribution.isf(tail))


def _scores(count):
    z = np.linspace(-9, 9, count)
    return z, stats.norm.pdf(z) / stats.norm.pdf(z).sum()


def pulses_pf(strength, phi, design, passed, factor=None):
    """Return p_F, given the probability `passed(x)` that the largest live load is above x."""
    scale = phi * strength.ppf(0.05) / (design.dead_ratio * design.dead_factor + design.live_factor)
    z, weights = _scores(55)
    dead, dead_weights = np.array([design.dead_mean]), np.ones(1)
    if design.dead_sd:
        dead, dead_weights = np.maximum(design.dead_mean + design.dead_sd * z, 0), weights
    factors, factor_weights = np.ones(1), np.ones(1)
    if factor is not None:
        factors, factor_weights = at_scores(factor, z), weights
    # Without the others to smooth it, the integrand may jump.
    z, weights = _scores(601 if dead.size * factors.size > 1 else 20_001)
    spare = at_scores(strength, z)[:, None, None] / scale - design.dead_ratio * dead[:, None]
    fails = np.where(spare > 0, passed(np.maximum(spare, 0) / factors), 1)
    return weights @ (fails @ factor_weights) @ dead_weights


def largest_of(size, count):
    """Return the `passed` of so many independent sizes."""

    def passed(x):
        with np.errstate(divide="ignore"):
            return -np.expm1(count * np.log1p(-size.sf(x)))

    return passed


def beta_of(pf):
    return -special.ndtri(pf)
