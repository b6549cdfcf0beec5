"""A mixture of multivariate t distributions, from which Markov chains take their moves."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from duramen._checks import Floats
from duramen._core import inference as core

#: The degrees of freedom of every component.
DEGREES = 8.0


@dataclass(frozen=True)
class Mixture:
    """K components in d dimensions: log weights (K), means (K, d), Cholesky factors (K, d, d)."""

    log_weights: Floats
    means: Floats
    factors: Floats
    inverses: Floats
    log_heights: Floats

    @classmethod
    def build(cls, weights: Floats, means: Floats, covariances: Floats) -> Mixture:
        factors = np.asarray(np.linalg.cholesky(covariances), float)
        log_weights = np.log(weights / weights.sum())
        log_volumes = np.log(np.diagonal(factors, axis1=1, axis2=2)).sum(1)
        inverses = np.ascontiguousarray(np.linalg.inv(factors).transpose(0, 2, 1))
        return cls(log_weights, means, factors, inverses, log_weights - log_volumes)

    @classmethod
    def fit(
        cls,
        x: Floats,
        components: int,
        rng: np.random.Generator,
        sweeps: int = 1,
        pooled: bool = False,
    ) -> Mixture:
        """Fit to the rows of `x` by EM, shrinking small components towards the overall shape.

        If `pooled`, they shrink towards the mean shape of a component, which keeps distant modes
        narrow. The first means are chosen much as k-means++ does (Arthur and Vassilvitskii 2007).
        """
        n, d = x.shape
        overall = np.cov(x.T) + np.diag(1e-9 * x.var(0) + 1e-14)
        # Each seed is drawn far from the earlier ones, so that outlying arms get their own.
        z, picks = x @ np.linalg.inv(np.linalg.cholesky(overall)).T, [int(rng.integers(n))]
        apart = np.full(n, np.inf)
        for _ in range(components - 1):
            apart = np.minimum(apart, ((z - z[picks[-1]]) ** 2).sum(1) + 1e-6)
            picks.append(int(rng.choice(n, p=apart**2 / (apart @ apart))))
        # So small a first shape gives each row to its nearest seed alone.
        first = overall * (1e-3 if pooled else 0.5)
        mixture = cls.build(np.ones(components), x[picks], np.tile(first, (components, 1, 1)))
        for _ in range(sweeps if components > 1 else 1):
            terms = mixture.log_heights[:, None] - 0.5 * mixture.distances(x)
            shares = np.exp(terms - terms.max(0))
            shares = shares / shares.sum(0) + 1e-12
            counts = shares.sum(1)
            means = shares @ x / counts[:, None]
            scatter = np.array(
                [(c.T * share) @ c for c, share in zip(x - means[:, None], shares, strict=True)]
            )
            shrinkage = d * (scatter.sum(0) / n + 1e-8 * overall) if pooled else 0.3 * d * overall
            covariances = (scatter + shrinkage) / (counts + d)[:, None, None]
            mixture = cls.build(counts + 1, means, covariances)
        return mixture

    def evened(self) -> Mixture:
        """Return this mixture with the roots of its weights, so that small modes get more draws."""
        covariances = self.factors @ self.factors.transpose(0, 2, 1)
        return self.build(np.exp(self.log_weights / 2), self.means, covariances)

    def joined(self, other: Mixture, share: float) -> Mixture:
        """Return the mixture of this one and another, which has that share of the weight."""
        weights = np.r_[(1 - share) * np.exp(self.log_weights), share * np.exp(other.log_weights)]
        factors = np.concatenate([self.factors, other.factors])
        means = np.concatenate([self.means, other.means])
        return self.build(weights, means, factors @ factors.transpose(0, 2, 1))

    def distances(self, x: Floats) -> Floats:
        """Squared Mahalanobis distances, (K, n)."""
        z = (x - self.means[:, None]) @ self.inverses
        return np.einsum("knd,knd->kn", z, z)

    def _terms(self, distances: Floats) -> Floats:
        power = (DEGREES + self.means.shape[1]) / 2
        return self.log_heights[:, None] - power * np.log(DEGREES + distances)

    def logpdf(self, x: Floats) -> Floats:
        """Log density of each row, up to a constant."""
        return np.logaddexp.reduce(self._terms(self.distances(x)))

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        k = rng.choice(len(self.means), n, p=np.exp(self.log_weights))
        noise = rng.standard_normal((n, self.means.shape[1], 1))
        scale = np.sqrt(DEGREES / rng.chisquare(DEGREES, (n, 1)))
        return self.means[k] + scale * (self.factors[k] @ noise)[..., 0]

    def native(self) -> core.Mixture:
        weights, inverses = np.exp(self.log_weights), self.inverses.transpose(0, 2, 1)
        return core.Mixture(DEGREES, weights, self.log_heights, self.means, self.factors, inverses)
