"""The interface through which a model is fitted: what it is given, and what it hands back."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np

from duramen._checks import Floats, Seed
from duramen._core import calibrate as core
from duramen.damage.fitting.covariate import EFFECTS, Covariate
from duramen.damage.fitting.groups import Group, Protocol
from duramen.damage.model import Model
from duramen.damage.pieces import STANDARD_RATE
from duramen.inference.priors import Prior, Priors
from duramen.loads.history import History

#: Points of the integration rule behind every reported figure, for a model that needs one.
PRECISE = 8192
#: Above this share of its prior's width, a parameter counts as weakly identified.
WEAK = 0.5

#: Default priors are written for western hemlock's median strength in MPa, and scaled from it.
_PRIORS_STRENGTH = 44.6


@dataclass(frozen=True)
class Precision:
    """How finely a model that needs to integrates over pieces."""

    points: int = PRECISE
    #: Of a root search, in log damage.
    tolerance: float = 1e-7
    #: Parameters that make the integral hard get more points, up to this.
    most: int = PRECISE
    #: How readily they do.
    caution: float = 3.0
    #: Whether single precision will do. It is too coarse for the differences of a search.
    single: bool = False


@dataclass(frozen=True)
class Task:
    """The tests and the settings for one model."""

    groups: tuple[Group, ...]
    #: The median short-term strength or, if the tests measure none, a guess at it.
    strength: float
    #: The user's priors, by ``model.parameter``.
    priors: Mapping[str, Prior]
    draws: int
    rng: np.random.Generator
    threads: int = 1
    executor: Executor | None = None
    #: Told the share of the work that is done.
    advance: Callable[[float], None] = lambda share: None
    #: Whether `strength` comes from a ramp in the tests or, if not, from the user.
    measured: bool = True
    stated: bool = False

    @property
    def pieces(self) -> int:
        return sum(map(len, self.groups))

    @property
    def scale(self) -> float:
        """The size of these tests' stresses, over those for which default priors are written."""
        return self.strength / _PRIORS_STRENGTH


@dataclass(frozen=True)
class Sample:
    """Posterior draws, (chains, length, parameters), in the order of their priors."""

    method: str
    priors: Priors
    chains: Floats
    #: Parameters that the kernel takes after those, and that were not estimated.
    fixed: tuple[float, ...] = ()
    #: Reasons to distrust the draws.
    faults: tuple[str, ...] = ()

    @property
    def own(self) -> int:
        """How many of the parameters are the model's. Any after them are a covariate's effects."""
        has_effects = tuple(self.priors.by_name)[-2:] == EFFECTS
        return self.chains.shape[2] - (len(EFFECTS) if has_effects else 0)

    def rows(self, chains: Floats) -> Floats:
        """Return some of the chains as `theta`."""
        theta = chains.reshape(-1, chains.shape[2])
        fixed = np.tile(self.fixed, (len(theta), 1))
        return np.hstack([theta[:, : self.own], fixed, theta[:, self.own :]])

    def thinned(self, count: int) -> Floats:
        """Return `count` evenly spaced draws."""
        theta = self.rows(self.chains)
        return np.asarray(theta[np.linspace(0, len(theta) - 1, count).astype(int)])


@dataclass(frozen=True)
class Maximum:
    """The likeliest parameters found, and their log-likelihood."""

    theta: Floats
    loglik: float
    faults: tuple[str, ...] = ()

    def bic(self, pieces: int) -> float:
        return float(len(self.theta) * np.log(pieces) - 2 * self.loglik)


@dataclass(frozen=True)
class Fitting(ABC):
    """All that is particular to fitting one model. Its class hands this out.

    Here `theta` is a table of parameters in the kernel's order, which need not be that of the
    draws that a calibration stores.
    """

    kind: type[Model]
    reference_rate: float = STANDARD_RATE
    #: With this, `theta` ends with its two effects, except in the methods that a model overrides.
    covariate: Covariate | None = field(default=None, kw_only=True)
    #: Why its draws cannot carry a covariate's effects, if they cannot.
    refuses_covariate: ClassVar[str] = ""
    #: Its kernel stays accurate while a covariate multiplies or divides times by no more than this.
    widest_time_factor: ClassVar[float] = np.inf
    #: Roughly what a fit costs, for the progress bar.
    effort: ClassVar[int] = 200
    #: Whether its kernel integrates over pieces, so that more points make it finer.
    integrates: ClassVar[bool] = False
    #: Whether the kernel needs nothing from Python, so that chains can run on threads.
    native: ClassVar[bool] = True

    @abstractmethod
    def kernel(self, width: int, precision: Precision) -> core.Kernel:
        """Return the failure time distribution for `width` parameters."""

    @abstractmethod
    def names(self) -> tuple[str, ...]:
        """Return the parameters that may be given a prior."""

    @abstractmethod
    def fit(self, task: Task) -> tuple[Sample, Maximum]: ...

    @property
    def has_fixed_curve(self) -> bool:
        """Whether only the strength is fitted, so that the stress ratios are the model's own."""
        return False

    def finer(self) -> Self | None:
        """Return a copy whose `rows` are finer tables, if this one's are a surrogate's."""
        return None

    def by_likelihood(self) -> Self:
        """Return a copy whose method takes any tests."""
        return self

    def configured(self, options: Mapping[str, Any]) -> Self:
        """Return a copy that follows those of `calibrate`'s options which concern the model."""
        return self

    def check(self, groups: tuple[Group, ...], stacking: bool) -> None:  # noqa: B027
        """Refuse tests that the method cannot take, or `stacking` if its draws will not do."""

    def check_density(self, model: Any) -> None:  # noqa: B027
        """Refuse parameters under which failure time has no density."""

    def rows(self, theta: Floats) -> Floats:
        """Return `theta` as the kernel takes it. A model that overrides this is not `native`."""
        return theta

    def stored(self, theta: Floats) -> Floats:
        """Return `theta` as a calibration stores it."""
        return theta

    def rescaled(self, draws: Floats, times: Floats, strengths: Floats) -> Floats:
        """Return stored draws whose times and strengths are each multiplied by a factor."""
        raise NotImplementedError

    def stored_at_value(self, theta: Floats) -> Floats:
        """Return `theta` as a calibration stores it, at the value of any covariate."""
        if self.covariate is None:
            return self.stored(theta)
        times, strengths = self.covariate.factors(theta)
        return self.rescaled(self.stored(theta[:, :-2]), times[:, 0], strengths[:, 0])

    def restored(self, draws: Floats) -> Floats:
        """Return stored draws as `theta`."""
        return draws

    def prior_draws(self, priors: Priors, n: int, task: Task) -> Floats:
        """Draw from the priors, within any constraint that the model adds to them."""
        return priors.sample(n, task.rng)

    def remarks(self, weak: list[str]) -> list[str]:
        """Return warnings about the parameters that their priors carry."""
        return []

    def settings(self, draws: Floats, names: tuple[str, ...]) -> dict[str, Any]:
        """Return, for a report, the choices behind stored draws of the fitted `names`."""
        return {}

    def simulate(
        self, model: Any, protocol: Protocol, history: History, n: int, seed: Seed, threads: int
    ) -> Floats:
        """Return random pieces' failure times under a protocol, which `history` spells out."""
        return np.asarray(model.sample(n, seed).time_to_failure(history, threads=threads))
