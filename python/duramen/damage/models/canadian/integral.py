"""The lattice on which the Canadian model's likelihood integrates over pieces."""

import numpy as np

from duramen._checks import Floats
from duramen._core import calibrate as core
from duramen.inference.distributions import normal_quantile

#: For log b, log c, log n and logit sigma_0, by the number of points; see scripts/lattices.py.
GENERATORS = {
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


def _rule(points: int) -> Floats:
    """Return four rows of normal scores and one of weights, which integrate over four effects.

    The lattice is spread wider than the normal and weighted back, because the earliest failures
    come from the tails. Its mean and covariance are exact.
    """
    # An odd generator only permutes the midpoints, so one row of quantiles serves all four.
    places = np.outer(GENERATORS[points], np.arange(1, 2 * points, 2)) >> 1 & (points - 1)
    x = normal_quantile((np.arange(points) + 0.5) / points)[places]
    z = x * np.array([1.4, 1.0, 1.3, 1.15] if points < 512 else [1.3, 1.2, 1.5, 1.5])[:, None]
    weights = np.exp(0.5 * (x**2 - z**2).sum(0))
    weights /= weights.sum()
    # The most important effect goes first, and is only rescaled.
    z = z[::-1]
    z = np.linalg.solve(np.linalg.cholesky(z * weights @ z.T), z)[::-1]
    # Points of like n take like numbers of steps, and so suit one vector register.
    return np.vstack([z, weights])[:, np.argsort(z[2])]


def lattices() -> core.Lattices:
    """Return the rank-1 lattice rules (Sloan and Joe 1994) of every size."""
    return core.Lattices(min(GENERATORS), np.concatenate([_rule(n).ravel() for n in GENERATORS]))
