"""The lattice on which the Canadian model's likelihood integrates over pieces."""

from functools import cache

import numpy as np
from scipy.special import ndtri

from duramen._checks import Floats
from duramen.damage.fitting.task import PRECISE

# Lattice generators for log b, log c, log n and logit sigma_0. They were chosen one component
# at a time to minimise the worst-case error, with weights 0.3, 0.15, 0.7 and 1.
_GENERATORS = {
    32: (9, 5, 7, 1),
    64: (15, 23, 27, 1),
    128: (53, 39, 47, 1),
    256: (47, 97, 75, 1),
    512: (115, 193, 149, 1),
    1024: (157, 385, 283, 1),
    2048: (549, 207, 791, 1),
    4096: (1741, 1449, 1557, 1),
    8192: (1857, 665, 3455, 1),
}


@cache
def rule(points: int) -> Floats:
    """Return four rows of normal scores and one of weights, which integrate over four effects.

    The lattice is spread wider than the normal and weighted back, because the earliest failures
    come from the tails. Its mean and covariance are exact.
    """
    x = ndtri(np.outer(_GENERATORS[points], np.arange(points) + 0.5) / points % 1)
    z = x * np.array([1.2, 1.0, 1.5, 1.2] if points < 512 else [1.3, 1.2, 1.5, 1.5])[:, None]
    weights = np.exp(0.5 * (x**2 - z**2).sum(0))
    weights /= weights.sum()
    # The most important effect goes first, and is only rescaled.
    z = z[::-1]
    z = np.linalg.solve(np.linalg.cholesky(z * weights @ z.T), z)[::-1]
    return np.vstack([z, weights])


def points_needed(theta: Floats, least: int, reference_rate: float) -> Floats:
    """Return the size of rule for each row of Canadian parameters.

    The density is a sum of bumps, one for each point, as wide as sigma_a. Where the other effects
    scatter them further than that, a small rule leaves spikes, and a search would fit the data
    with those.
    """
    mu_a, sigma_a, mu_b, sigma_b, mu_c, sigma_c, mu_n, sigma_n, _, sigma_s0 = theta.T
    with np.errstate(all="ignore"):
        by_b = sigma_b * (np.log(reference_rate) + mu_b + mu_a) * np.exp(-mu_b)
        by_q = np.minimum(0.05 * np.exp(mu_n) * np.hypot(sigma_n * mu_c, sigma_c), 0.5)
        needed = 3 * np.sqrt(least) * (sigma_s0**2 + by_b**2 + by_q**2) / sigma_a**2
    return (2 ** np.ceil(np.log2(np.fmin(np.fmax(needed, least), PRECISE)))).astype(int)
