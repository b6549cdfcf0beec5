"""A proposal that covers the whole of a posterior, its thin arms and small modes included.

A chain stays at a state for about as long as the posterior p is denser there than the proposal q.
So q is fitted to make the mean of p / q small over the posterior's states, which is the χ²
divergence, and not the mean of its log, as plain EM would. That is EM for a mixture of t
distributions (Peel and McLachlan 2000), with each state weighted by its p / q.
Several fits are averaged, since each leaves gaps of its own.
"""

from __future__ import annotations

import numpy as np

from duramen._checks import Floats
from duramen.inference.smc.mixture import DEGREES, Mixture

_FITS, _COMPONENTS, _STATES = 3, 8, 2500
# The first sweeps are unweighted.
_SWEEPS, _PLAIN_SWEEPS = 12, 3
# In logs: the most by which a state outweighs the median one.
_MOST_LOG_RATIO = 5.0
# A component's correlations are shrunk to the usual ones by so many states, and its spreads by so
# few. Shrinking to the shape of the whole would make it far too wide for a thin arm.
_FOR_SHAPE, _FOR_SIZE = 25, 2


def covering_mixture(points: Floats, log_density: Floats, rng: np.random.Generator) -> Mixture:
    """Return a proposal, given states of a posterior and its log density at each."""
    chosen = rng.permutation(len(points))[:_STATES]
    x, log_density = points[chosen], log_density[chosen]
    d, centre = x.shape[1], x.mean(0)
    overall = np.atleast_2d(np.cov(x.T)) + np.diag(1e-9 * x.var(0) + 1e-14)
    scale = np.sqrt(np.diag(overall))
    states = _States((x - centre) / scale)
    shape = overall / np.outer(scale, scale)

    # The first means are likelier where one component alone would be too thin.
    whole = states.log_terms(np.ones((1, 1)), np.zeros((1, 1, d)), shape[None, None])[0][0, 0]
    odds = np.exp(0.7 * _log_ratio(log_density - whole))
    means = states.z[rng.choice(len(x), (_FITS, _COMPONENTS), p=odds / odds.sum())]
    counts, shapes = np.ones(means.shape[:2]), np.broadcast_to(0.5 * shape, (*means.shape, d))

    log_weights = np.zeros((_FITS, 1, len(x)))
    for sweep in range(_SWEEPS):
        shares, distances = states.log_terms(counts + 1, means, shapes)
        top = shares.max(1, keepdims=True)
        shares -= top
        # The floor keeps every component alive.
        np.exp(np.maximum(shares, -25, out=shares), out=shares)
        total = shares.sum(1, keepdims=True)
        if sweep >= _PLAIN_SWEEPS:
            # Half a step, or the weights would swing from one neglected part to another.
            log_weights = (log_weights + _log_ratio(log_density - top - np.log(total))) / 2
        weights = np.exp(log_weights)
        shares *= (weights / (weights.mean(2, keepdims=True) * total)).astype(np.float32)
        counts = shares.sum(2, dtype=float)
        shares /= distances
        means, scatters = states.moments((DEGREES + d) * shares)
        shapes = _shrunk(scatters, counts) + 1e-8 * shape

    covariances = (shapes * np.outer(scale, scale)).reshape(-1, d, d)
    return Mixture.build(counts.ravel() + 1, centre + scale * means.reshape(-1, d), covariances)


class _States:
    """Points z, and the products of every two of (z, 1), in which a sweep is two matrix products.

    The arrays of components have the shape (fits, components, ...).
    """

    def __init__(self, z: Floats) -> None:
        self.z, self.d = z, z.shape[1]
        self.pairs = i, j = np.triu_indices(self.d + 1)
        extended = np.vstack([z.T, np.ones(len(z))])
        self.products = extended[i] * extended[j]

    def log_terms(self, weights: Floats, means: Floats, shapes: Floats) -> tuple[Floats, Floats]:
        """Return each component's log density, and its degrees plus squared distance, by point."""
        d, (i, j), precisions = self.d, self.pairs, np.linalg.inv(shapes)
        pulls = (precisions @ means[..., None])[..., 0]
        forms = np.empty((*weights.shape, d + 1, d + 1))
        forms[..., :d, :d], forms[..., :d, d] = precisions, -pulls
        forms[..., d, d] = (pulls * means).sum(-1) + DEGREES
        factors = (np.where(i == j, 1, 2) * forms[..., i, j]).reshape(-1, len(i))
        distances = (factors @ self.products).astype(np.float32).reshape(*weights.shape, -1)
        # Rounding could take the form of a very narrow component below its least value.
        np.maximum(distances, DEGREES, out=distances)
        heights = np.log(weights) - 0.5 * np.linalg.slogdet(shapes)[1]
        terms = np.log(distances)
        terms *= -(DEGREES + d) / 2
        terms += heights[..., None].astype(np.float32)
        return terms, distances

    def moments(self, weights: Floats) -> tuple[Floats, Floats]:
        """Return the weighted means, and the sums of squares about them."""
        d, (i, j), size = self.d, self.pairs, weights.shape[:2]
        sums = np.empty((*size, d + 1, d + 1))
        found = weights.reshape(-1, len(self.z)).astype(float) @ self.products.T
        sums[..., i, j] = sums[..., j, i] = found.reshape(*size, -1)
        means = sums[..., :d, d] / sums[..., d:, d]
        return means, sums[..., :d, :d] - sums[..., :d, d:] * means[..., None, :]


def _log_ratio(log_ratio: Floats) -> Floats:
    middle = np.median(log_ratio[..., ::8], axis=-1, keepdims=True)
    return np.minimum(log_ratio - middle, _MOST_LOG_RATIO)


def _shrunk(scatters: Floats, counts: Floats) -> Floats:
    """Return the components' covariances, drawn towards the usual one at their own spreads."""
    usual = scatters.sum(1, keepdims=True) / counts.sum(1)[:, None, None, None]
    own, pooled = (np.maximum(np.einsum("...ii->...i", x), 1e-12) for x in (scatters, usual))
    sizes = np.sqrt((own / pooled + _FOR_SIZE) / (counts[..., None] + _FOR_SIZE))
    prior = usual * sizes[..., None] * sizes[..., None, :]
    return (scatters + _FOR_SHAPE * prior) / (counts + _FOR_SHAPE)[..., None, None]
