"""A mixture of multivariate t distributions, and Metropolis moves that leave it invariant.

A move picks a component by its responsibility for the current point and takes a
Crank-Nicolson step within it, or draws afresh from the whole mixture. Both are reversible with
respect to the mixture q, so a target p accepts with the ratio of p / q. Short steps follow a
curved ridge, one component after another; fresh draws jump between modes.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_DEGREES = 8.0
#: Step lengths, as fractions of a component's spread. The first is the fresh draw.
STEPS = np.array([1.0, 0.9, 0.6, 0.3, 0.12])


@dataclass(frozen=True)
class Mixture:
    """K components in d dimensions: log weights (K), means (K, d), Cholesky factors (K, d, d)."""

    log_weights: Array
    means: Array
    factors: Array
    inverses: Array
    log_heights: Array

    @classmethod
    def build(cls, weights: Array, means: Array, covariances: Array) -> Mixture:
        factors = np.asarray(np.linalg.cholesky(covariances), float)
        log_weights = np.log(weights / weights.sum())
        log_volumes = np.log(np.diagonal(factors, axis1=1, axis2=2)).sum(1)
        inverses = np.ascontiguousarray(np.linalg.inv(factors).transpose(0, 2, 1))
        return cls(log_weights, means, factors, inverses, log_weights - log_volumes)

    @classmethod
    def fit(cls, x: Array, components: int, rng: np.random.Generator, sweeps: int = 12) -> Mixture:
        """Fit to the rows of `x` by EM, shrinking small components towards the overall shape."""
        n, d = x.shape
        overall = np.cov(x.T) + np.diag(1e-9 * x.var(0) + 1e-14)
        seeds = x[rng.choice(n, components, replace=False)]
        mixture = cls.build(np.ones(components), seeds, np.tile(overall, (components, 1, 1)))
        for _ in range(sweeps if components > 1 else 1):
            terms = mixture.log_heights[:, None] - 0.5 * mixture.distances(x)
            shares = np.exp(terms - terms.max(0))
            shares = shares / shares.sum(0) + 1e-12
            counts = shares.sum(1)
            means = shares @ x / counts[:, None]
            centred = x - means[:, None]
            scatter = (centred * shares[..., None]).transpose(0, 2, 1) @ centred
            covariances = (scatter + 0.3 * d * overall) / (counts + d)[:, None, None]
            mixture = cls.build(counts + 1, means, covariances)
        return mixture

    def distances(self, x: Array) -> Array:
        """Squared Mahalanobis distances, (K, n)."""
        z = (x - self.means[:, None]) @ self.inverses
        return np.einsum("knd,knd->kn", z, z)

    def _terms(self, distances: Array) -> Array:
        power = (_DEGREES + self.means.shape[1]) / 2
        return self.log_heights[:, None] - power * np.log(_DEGREES + distances)

    def logpdf(self, x: Array) -> Array:
        """Log density of each row, up to a constant."""
        return np.logaddexp.reduce(self._terms(self.distances(x)))

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        k = rng.choice(len(self.means), n, p=np.exp(self.log_weights))
        noise = rng.standard_normal((n, self.means.shape[1], 1))
        scale = np.sqrt(_DEGREES / rng.chisquare(_DEGREES, (n, 1)))
        return self.means[k] + scale * (self.factors[k] @ noise)[..., 0]

    def move(
        self,
        x: Array,
        parts: Array,
        evaluate: Callable[[Array], Array],
        powers: Array,
        count: int,
        odds: Array,
        rng: np.random.Generator,
    ) -> Array:
        """Move every row of `x` in place, `count` times. Return each step length's acceptance.

        The target's log density is ``evaluate(x) @ powers``; `parts` holds ``evaluate(x)`` and
        is kept up to date. `odds` are the probabilities of the step lengths in `STEPS`.
        """
        n, d = x.shape
        kinds = rng.choice(len(STEPS), (count, n), p=odds)
        fresh = kinds == 0
        keep = np.sqrt(1 - STEPS[kinds] ** 2)[..., None]
        chi2 = rng.chisquare(np.where(fresh, _DEGREES, _DEGREES + d))
        noise = rng.standard_normal((count, n, d)) * (STEPS[kinds] / np.sqrt(chi2))[..., None]
        gumbel = rng.gumbel(size=(count, len(self.means), n))
        log_uniform = -rng.standard_exponential((count, n))
        accepted, rows = np.empty((count, n), bool), np.arange(n)

        distances = self.distances(x)
        terms = self._terms(distances)
        ratio = parts @ powers - np.logaddexp.reduce(terms)
        for i in range(count):
            k = (np.where(fresh[i], self.log_weights[:, None], terms) + gumbel[i]).argmax(0)
            scale = np.sqrt(_DEGREES + np.where(fresh[i], 0, distances[k, rows]))[:, None]
            mean = self.means[k]
            step = (self.factors[k] @ noise[i, :, :, None])[..., 0]
            new = mean + keep[i] * (x - mean) + scale * step
            new_parts, new_distances = evaluate(new), self.distances(new)
            new_terms = self._terms(new_distances)
            new_ratio = new_parts @ powers - np.logaddexp.reduce(new_terms)
            take = accepted[i] = new_ratio > ratio + log_uniform[i]
            np.copyto(x, new, where=take[:, None])
            np.copyto(parts, new_parts, where=take[:, None])
            np.copyto(distances, new_distances, where=take)
            np.copyto(terms, new_terms, where=take)
            np.copyto(ratio, new_ratio, where=take)
        tried = np.bincount(kinds.ravel(), minlength=len(STEPS))
        return np.bincount(kinds[accepted], minlength=len(STEPS)) / np.maximum(tried, 1)


def step_odds(acceptance: Array) -> Array:
    """Favour the step lengths that moved furthest per try, but keep trying them all."""
    gain = acceptance * STEPS**2 + 1e-9
    return 0.7 * gain / gain.sum() + 0.3 / len(STEPS)
