"""Adaptive multiple importance sampling (Cornuet, Marin, Mira and Robert 2012)."""

from __future__ import annotations

import numpy as np

from duramen._checks import Floats
from duramen.inference.smc.mixture import Mixture


class ImportanceSample:
    """Draws from one proposal after another, weighted as if from the mixture of them all.

    So no draw is wasted, and the wide early proposals bound the weights of what later ones neglect.

    A proposal that was fitted to a draw would be too dense there, and lower its weight: that thins
    the tails. So generations go in turn to two halves, which are weighted apart, and the next
    proposal is to be fitted only to the `latest_half`.
    """

    def __init__(self, dimensions: int) -> None:
        self.points: Floats = np.empty((0, dimensions))
        #: At each point, the log of the sum over its half's proposals of density times draws.
        self.log_proposal: Floats = np.empty(0)
        self.latest_half = np.empty(0, bool)
        self._proposals: list[tuple[Mixture, int]] = []

    def draw(self, proposal: Mixture, n: int, rng: np.random.Generator) -> Floats:
        """Add a generation of `n` draws, and return them."""
        new = proposal.sample(n, rng)
        earlier = np.full(n, -np.inf)
        for mixture, count in self._proposals[-2::-2]:
            earlier = np.logaddexp(earlier, np.log(count) + mixture.logpdf(new))
        self._proposals.append((proposal, n))
        self.points = np.vstack([self.points, new])
        self.log_proposal = np.r_[self.log_proposal, earlier]
        self.latest_half = half = np.r_[~self.latest_half, np.ones(n, bool)]
        added = np.log(n) + proposal.logpdf(self.points[half])
        self.log_proposal[half] = np.logaddexp(self.log_proposal[half], added)
        return new
