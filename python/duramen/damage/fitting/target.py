"""A damage model's posterior as the sampler's target, in C++ where all its parts are."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from duramen._checks import Floats
from duramen._core import calibrate as core
from duramen._core import inference
from duramen.damage.fitting.likelihood import Likelihood, Record
from duramen.damage.fitting.task import Fitting, Task
from duramen.inference.priors import Priors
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
class WithEffects(Coordinates):
    """A model's coordinates, and then a covariate's two effects as they are."""

    model: Any
    model_priors: Priors
    effect_priors: Priors

    def parameters(self, v: Floats) -> tuple[Floats, Floats]:
        theta, jacobian = self.model.parameters(v[:, :-2])
        return np.hstack([theta, v[:, -2:]]), jacobian

    def of(self, theta: Floats) -> Floats:
        """Invert `parameters`."""
        return np.hstack([self.model.of(theta[:, :-2]), theta[:, -2:]])

    def start(self, priors: Priors, n: int, rng: np.random.Generator) -> Floats:
        v = self.model.start(self.model_priors, n, rng)
        return np.hstack([v, self.effect_priors.sample(len(v), rng)])


class NativeWithEffects(WithEffects, NativeCoordinates):
    def native(self) -> core.Coordinates:
        return core.CoordinatesWithEffects(self.model.native())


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

    def with_covariate(self, fitting: Fitting, task: Task) -> Self:
        """Return the posterior of the fitting's covariate's effects too, if it has one."""
        if (covariate := fitting.covariate) is None:
            return self
        assert isinstance(self.likelihood, Likelihood) and isinstance(self.surrogate, Likelihood)
        effects = Priors.of(fitting.kind.model_key, covariate.priors(), task.priors)
        is_native = isinstance(self.coordinates, NativeCoordinates)
        kind = NativeWithEffects if is_native else WithEffects
        record = Record.with_covariate(task.groups, covariate)
        exact = surrogate = replace(self.likelihood, record=record)
        if self.surrogate is not self.likelihood:
            record = Record.with_covariate(task.groups, covariate, self.surrogate.record.panels)
            surrogate = replace(self.surrogate, record=record)
        return replace(
            self,
            coordinates=kind(self.coordinates, self.priors, effects),
            priors=Priors(self.priors.by_name | effects.by_name),
            likelihood=exact,
            surrogate=surrogate,
        )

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
        """Double the points of the surrogate's integral, up to half of the likelihood's.

        One with tables gets finer ones and the likelihood's own times: either may be at fault.
        """
        surrogate, exact = self.surrogate, self.likelihood
        if not (isinstance(surrogate, Likelihood) and isinstance(exact, Likelihood)):
            return self
        if (fitting := surrogate.fitting.finer()) is not None:
            return replace(self, surrogate=replace(surrogate, fitting=fitting, record=exact.record))
        now = surrogate.precision
        most, tolerance = min(4 * now.most, exact.precision.most), min(now.tolerance, 1.0)
        finer = replace(now, points=2 * now.points, most=most, tolerance=tolerance)
        if surrogate.fitting.integrates and finer.points <= exact.precision.points // 2:
            return replace(self, surrogate=replace(surrogate, precision=finer))
        return self

    def tolerated_bias(self) -> float:
        # An integral's error in the log-likelihood grows as the root of the number of pieces.
        pieces = 0.0
        if isinstance(self.likelihood, Likelihood):
            pieces = self.likelihood.record.terms[:, 2].sum()
        return max(super().tolerated_bias(), 0.2 * float(np.sqrt(pieces)))
