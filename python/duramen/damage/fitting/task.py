"""What each model's fitting is given, and what it hands back."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from duramen._checks import Floats
from duramen.damage.fitting.groups import Group
from duramen.inference.priors import Prior, Priors


@dataclass(frozen=True)
class Task:
    """The tests and the settings for one model."""

    groups: tuple[Group, ...]
    #: The median short-term strength, MPa.
    strength: float
    #: The user's priors, by ``model.parameter``.
    priors: Mapping[str, Prior]
    draws: int
    rng: np.random.Generator
    threads: int = 1
    executor: Executor | None = None
    #: Told the share of the work that is done.
    advance: Callable[[float], None] = lambda share: None

    @property
    def pieces(self) -> int:
        return sum(map(len, self.groups))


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


@dataclass(frozen=True)
class Maximum:
    """The likeliest parameters found, and their log-likelihood."""

    theta: Floats
    loglik: float
    faults: tuple[str, ...] = ()
