"""A damage model's posterior as the sampler's target, in C++ where all its parts are."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from duramen._checks import Floats
from duramen._core import calibrate as core
from duramen._core import inference
from duramen.damage.fitting.likelihood import Likelihood
from duramen.damage.fitting.task import Task
from duramen.inference.smc import sampler
from duramen.inference.smc.target import Coordinates, TargetDensity

# In the order of `Prior::Family` in inference/target.hpp.
_FAMILIES = ("normal", "lognormal", "halfnormal", "uniform", "loguniform", "invgamma_variance")


class NativeCoordinates(Coordinates):
    """Coordinates that are written in C++."""

    @abstractmethod
    def native(self) -> core.Coordinates: ...

    def parameters(self, v: Floats) -> tuple[Floats, Floats]:
        found = self.native().parameters(v)
        return found[:, :-1], found[:, -1]


@dataclass(frozen=True)
class DamageTarget(TargetDensity):
    """The posterior of a model's parameters, given load-duration tests."""

    impossible = (
        "these tests have next to no chance under its priors; "
        "check the units, the protocols and the priors"
    )

    def sample(self, task: Task, rounds: int = 7) -> Floats:
        """Return the parameters along Markov chains, (chains, length, d)."""
        return sampler.sample(self, task.draws, task.rng, task.executor, task.advance, rounds)

    def native(self) -> inference.TargetDensity | None:
        priors, exact, surrogate = self.priors.by_name.values(), self.likelihood, self.surrogate
        if not (
            isinstance(self.coordinates, NativeCoordinates)
            and isinstance(exact, Likelihood)
            and isinstance(surrogate, Likelihood)
            and exact.fitting.native
            and all(prior.family in _FAMILIES for prior in priors)
        ):
            return None
        table = [(_FAMILIES.index(p.family), p.arguments[0], p.arguments[-1]) for p in priors]
        d = len(priors)
        return core.target(self.coordinates.native(), table, exact.native(d), surrogate.native(d))

    def refined(self) -> Self:
        """Double the points of the surrogate's integral, up to half of the likelihood's."""
        surrogate, exact = self.surrogate, self.likelihood
        if not (isinstance(surrogate, Likelihood) and isinstance(exact, Likelihood)):
            return self
        finer = replace(surrogate.precision, points=2 * surrogate.precision.points)
        if surrogate.fitting.integrates and finer.points <= exact.precision.points // 2:
            return replace(self, surrogate=replace(surrogate, precision=finer))
        return self

    def tolerated_bias(self) -> float:
        # An integral's error in the log-likelihood grows as the root of the number of pieces.
        pieces = 0.0
        if isinstance(self.likelihood, Likelihood):
            pieces = self.likelihood.record.terms[:, 2].sum()
        return max(super().tolerated_bias(), 0.2 * float(np.sqrt(pieces)))
