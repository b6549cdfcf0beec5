"""What the sampler is given: a prior and a likelihood, in coordinates that suit them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from duramen._checks import Floats
from duramen._core import inference as core
from duramen.inference.priors import Priors
from duramen.inference.smc.covering import covering_mixture
from duramen.inference.smc.mixture import Mixture

#: Called as ``f(theta, threads)``, with a row of parameters for each value that it returns.
LogLikelihood = Callable[[Floats, int], Floats]


class Coordinates(ABC):
    """Coordinates for a model's parameters, in which the posterior is nearly straight."""

    @abstractmethod
    def parameters(self, v: Floats) -> tuple[Floats, Floats]:
        """Return the parameters of each row, and the log Jacobian."""

    @abstractmethod
    def start(self, priors: Priors, n: int, rng: np.random.Generator) -> Floats:
        """Return `n` rows that are spread about as the prior is."""


@dataclass(frozen=True)
class TargetDensity:
    """A posterior density, up to a constant.

    `surrogate` is a cheap approximation to `likelihood`, or else the same object. Chains move under
    it, and delayed acceptance (Christen and Fox 2005) makes them sample the exact posterior.
    """

    coordinates: Coordinates
    priors: Priors
    likelihood: LogLikelihood
    surrogate: LogLikelihood
    #: Moves under the surrogate between two recorded states.
    stride: int
    threads: int = 1
    #: The effective sample size at which the chains may stop.
    ess: int = 400
    particles: ClassVar[int] = 300
    #: The likelihood's power in the flattened posterior, to which part of the proposal is fitted.
    flattening: ClassVar[float] = 0.6
    #: See `Trace.step_weights`. It applies once the posterior has been explored.
    most_jumps: ClassVar[float] = 0.8
    #: The error's text if hardly any draw from the prior has a likelihood.
    impossible: ClassVar[str] = "the data have next to no chance under the prior"

    def log_terms(self, v: Floats, exact: bool = False) -> Floats:
        """Return two columns: the log prior, and the surrogate's or the `exact` log-likelihood."""
        terms = np.full((len(v), 2), -np.inf)
        with np.errstate(all="ignore"):
            theta, jacobian = self.coordinates.parameters(v)
            prior = self.priors.logpdf(theta) + jacobian
        possible = np.isfinite(prior)
        if possible.any():
            likelihood = self.likelihood if exact else self.surrogate
            terms[possible, 0] = prior[possible]
            terms[possible, 1] = likelihood(theta[possible], self.threads)
        return terms

    def native(self) -> core.TargetDensity | None:
        """Return the same in C++, or None if some part of it needs Python."""
        return None

    def for_worker(self) -> Self:
        """Return a copy to send to an executor."""
        return replace(self, threads=1)

    def fit_mixture(self, points: Floats, components: int, rng: np.random.Generator) -> Mixture:
        """Return a proposal like these points, of about so many components."""
        return Mixture.fit(points, components, rng, sweeps=5)

    def fit_proposal(
        self, history: Floats, rng: np.random.Generator, last: Mixture | None
    ) -> Mixture:
        """Return a proposal for the posterior, from its states and then their log densities."""
        return covering_mixture(history[:, :-1], history[:, -1], rng)

    def refined(self) -> Self:
        """Return a copy with a more accurate surrogate, or this one if there is none."""
        return self

    def tolerated_bias(self) -> float:
        """Return by how much a sound surrogate may overstate the log-likelihood."""
        return 4.0
