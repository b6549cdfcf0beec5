"""Metropolis–Hastings moves whose proposals come from a mixture; see inference/chains.hpp."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from duramen._checks import Floats
from duramen._core import inference as core
from duramen.inference.parallel import map_items
from duramen.inference.smc.mixture import Mixture
from duramen.inference.smc.target import TargetDensity

#: Step lengths, as fractions of a component's spread. The first is the independent draw.
STEPS = np.array([1.0, 0.9, 0.6, 0.3, 0.12])


class Trace(NamedTuple):
    """What each of n chains did."""

    #: (n, length, d)
    states: Floats
    #: (n, length, 2): the states' log priors and surrogate log-likelihoods.
    log_terms: Floats
    #: (n, ...): the tries of each step length, their successes, and the delayed rejections.
    counts: Floats

    def history(self, power: float = 1.0) -> Floats:
        """Return the states in order of time, each followed by its log density.

        In that, the likelihood has the given `power`.
        """
        density = self.log_terms[..., :1] + power * self.log_terms[..., 1:]
        return by_time(np.concatenate([self.states, density], axis=2))

    def step_weights(self, most_jumps: float = 0.0) -> Floats:
        """Favour the step lengths that moved furthest per try, but keep trying them all.

        Where independent draws are often accepted they mix several times faster than any step, and
        are given a share of the tries outright, up to `most_jumps`.
        """
        tried, accepted = self.counts.sum(0)[:-1].reshape(2, -1)
        rates = accepted / np.maximum(tried, 1)
        gain, jumps = rates * STEPS**2 + 1e-9, min(3 * rates[0], most_jumps)
        weights = (1 - jumps) * (0.7 * gain / gain.sum() + 0.3 / len(STEPS))
        weights[0] += jumps
        return np.asarray(weights)

    def delayed_rejections(self) -> float:
        return float(self.counts[:, -1].sum())


def by_time(by_chain: Floats) -> Floats:
    """Return the rows of (chains, length, columns), earliest first."""
    return by_chain.swapaxes(0, 1).reshape(-1, by_chain.shape[2])


@dataclass(frozen=True)
class Moves:
    """How chains move."""

    target: TargetDensity
    proposal: Mixture
    #: The probability of trying each of `STEPS`.
    step_weights: Floats
    #: The states to record, and the moves between two.
    length: int
    stride: int
    #: Whether to sample the exact posterior, and not the surrogate's.
    delayed_acceptance: bool = False
    #: Those of `initial`, the prior and the likelihood in the tempered density.
    exponents: tuple[float, ...] = (0, 1, 1)
    initial: Mixture | None = None

    def run(
        self,
        points: Floats,
        log_terms: Floats,
        rng: np.random.Generator,
        executor: Executor | None = None,
    ) -> Trace:
        """Run one chain from each point. For an executor, a work item is one chain."""
        start = points, log_terms, rng.integers(2**63, size=len(points), dtype=np.uint64)
        if executor is None:
            return self._chains(start)
        alone = replace(self, target=self.target.for_worker())
        items = [(v[None], terms[None], seed[None]) for v, terms, seed in zip(*start, strict=True)]
        traces = map_items(alone._chains, items, executor)
        return Trace(*map(np.concatenate, zip(*traces, strict=True)))

    def _chains(self, start: tuple[Floats, Floats, np.ndarray]) -> Trace:
        found = core.chains(
            self.target.native() or self.target.log_terms,
            self.proposal.native(),
            STEPS,
            self.step_weights,
            self.initial.native() if self.initial else None,
            self.exponents,
            self.length,
            self.stride,
            self.delayed_acceptance,
            *start,
            self.target.threads,
        )
        return Trace(*found)
