"""One member through past and future, by plain simulation in NumPy: the slow twin of `assess`."""

import numpy as np
from reliability import plain
from scipy import stats


def lognormal(mean, cov):
    sd = np.sqrt(np.log1p(cov**2))
    return stats.lognorm(sd, scale=mean * np.exp(-(sd**2) / 2))


def with_fifth(fifth, cov):
    """Return the lognormal strength of the given 5th percentile."""
    return lognormal(fifth / lognormal(1, cov).ppf(0.05), cov)


def members(n, factor, seed=0):
    """Return each member's dead load over its nominal value and its roof factor, as columns."""
    u = stats.qmc.Sobol(2, seed=seed).random(n)
    return 1.05 + 0.1 * stats.norm.ppf(u[:, :1]), factor.ppf(u[:, 1:])


def yearly(maxima, n, years, seed):
    """Return yearly maxima, in random order, whose largest is spread evenly over the members."""
    rng = np.random.default_rng(seed)
    top = ((rng.permutation(n) + rng.random(n)) / n)[:, None] ** (1 / years)
    u = np.c_[top, top * rng.random((n, years - 1))]
    return np.maximum(maxima.ppf(rng.permuted(u, axis=1)), 0)


def failed_by(law, strength, periods):
    """Return each member's probability of failure by the end of each period of (hours, stress)."""
    found = []
    for k in range(1, len(periods) + 1):
        stress = np.hstack([s for _, s in periods[:k]])
        hours = np.hstack([np.broadcast_to(h, s.shape) for h, s in periods[:k]])
        need = stress.max(1) if law is None else plain.required_strength(law, hours, stress)
        found.append(strength.cdf(need))
    return found


def index_after(before, after):
    """Return the index among survivors, and its standard error."""
    pf = (after - before).mean() / (1 - before.mean())
    error = (after - before).std() / np.sqrt(after.size) / (1 - before.mean())
    beta = stats.norm.isf(pf)
    return beta, error / stats.norm.pdf(beta)
