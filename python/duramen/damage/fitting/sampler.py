"""Posterior sampling for likelihoods with ridges and several modes.

A population is annealed from the prior to the posterior, which finds the modes and their shares.
A mixture fitted to it then proposes the moves of ordinary Markov chains, which run in rounds
until they have mixed. The proposal changes only between rounds.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from numpy.typing import NDArray

from duramen._checks import Floats
from duramen._core import calibrate as core
from duramen.damage.fitting.likelihood import Likelihood
from duramen.damage.fitting.mixture import STEPS, Mixture, step_odds
from duramen.damage.fitting.task import Task
from duramen.errors import InputError
from duramen.inference import diagnostics
from duramen.inference.parallel import map_items
from duramen.inference.priors import Priors

PARTICLES, CHAINS = 300, 16
# The size of a proposal, and of the sample that it is fitted to.
_COMPONENTS, _FITTED = 10, 3000
# In logs: no state counts for more than some ten others in the fit of a proposal.
_MOST_NEGLECT = 5.0
_DISCARDED = 8
# Chains may stop below the first R-hat. Above the second, earlier rounds may hold a transient.
_RHAT_GOAL, _RHAT_DOUBT = 1.03, 1.1
# A later round is of about the length that the goals need, but at least this share of the first.
# The longest grows slowly, as one stray chain overstates the need.
_SHORTEST, _GROWTH = 0.25, 1.4
# The rough likelihood is made finer where its error has a larger standard deviation than this, or
# once the chains refuse a larger share of their strides than such an error would cause.
_MOST_ERROR, _MOST_REFUSED = 0.55, 0.35
# In the order of the native sampler's.
_FAMILIES = ("normal", "lognormal", "halfnormal", "uniform", "loguniform", "invgamma_variance")

LogLikelihood = Callable[[Floats, int], Floats]


class Coordinates(ABC):
    """Coordinates for a model's parameters, in which the posterior is nearly straight."""

    def native(self) -> core.Coordinates | None:
        """Return them in C++, or else None and override `parameters`."""
        return None

    def parameters(self, v: Floats) -> tuple[Floats, Floats]:
        """Return the parameters of each row, and the log Jacobian."""
        found = cast(core.Coordinates, self.native()).parameters(v)
        return found[:, :-1], found[:, -1]

    @abstractmethod
    def start(self, priors: Priors, n: int, rng: np.random.Generator) -> Floats:
        """Return `n` rows spread as the prior is, but of about the observed strength."""


@dataclass(frozen=True)
class Landscape:
    """What is sampled. `rough` is a cheap stand-in for `likelihood`, used only to propose."""

    coordinates: Coordinates
    priors: Priors
    likelihood: LogLikelihood
    rough: LogLikelihood
    #: Moves under `rough` between two recorded states.
    stride: int
    threads: int = 1
    #: The effective sample size at which the chains may stop.
    ess: int = 400

    def parts(self, v: Floats, precise: bool = False) -> Floats:
        """Return the log prior and the (by default, rough) log-likelihood as two columns."""
        parts = np.full((len(v), 2), -np.inf)
        with np.errstate(all="ignore"):
            theta, jacobian = self.coordinates.parameters(v)
            prior = self.priors.logpdf(theta) + jacobian
        possible = np.isfinite(prior)
        if possible.any():
            likelihood = self.likelihood if precise else self.rough
            parts[possible, 0] = prior[possible]
            parts[possible, 1] = likelihood(theta[possible], self.threads)
        return parts

    def native(self) -> core.NativeLandscape | None:
        """Return the same in C++, unless some part of it is the user's or needs Python."""
        priors, fine, rough = self.priors.by_name.values(), self.likelihood, self.rough
        if not (isinstance(fine, Likelihood) and isinstance(rough, Likelihood)):
            return None
        coordinates, d = self.coordinates.native(), len(priors)
        if not (coordinates and fine.fitting.native and all(p.family in _FAMILIES for p in priors)):
            return None
        table = [(_FAMILIES.index(p.family), p.arguments[0], p.arguments[-1]) for p in priors]
        return core.NativeLandscape(coordinates, table, fine.native(d), rough.native(d))

    def sharpened(self) -> Landscape:
        """Return this landscape with a finer integral in its stand-in, if it has one."""
        rough, fine = self.rough, self.likelihood
        if not (isinstance(rough, Likelihood) and isinstance(fine, Likelihood)):
            return self
        finer = replace(rough.precision, points=2 * rough.precision.points)
        if rough.fitting.integrates and finer.points <= fine.precision.points // 2:
            return replace(self, rough=replace(rough, precision=finer))
        return self


@dataclass(frozen=True)
class Walk:
    """How chains move; see chains.hpp. Calling it runs one chain from each point."""

    landscape: Landscape
    mixture: Mixture
    odds: Floats
    #: The states to record, and the moves between two.
    length: int
    stride: int
    #: Whether to sample the precise posterior, and not the rough one.
    corrected: bool = False
    #: Those of the base, the prior and the likelihood in the target.
    powers: tuple[float, ...] = (0, 1, 1)
    base: Mixture | None = None

    def __call__(self, start: tuple[Floats, Floats, np.ndarray]) -> tuple[Floats, Floats, Floats]:
        """From points, their parts and seeds, return by chain the states, parts and counts."""
        return core.chains(
            self.landscape.native() or self.landscape.parts,
            self.mixture.native(),
            STEPS,
            self.odds,
            self.base.native() if self.base else None,
            self.powers,
            self.length,
            self.stride,
            self.corrected,
            *start,
            self.landscape.threads,
        )


def _seeds(n: int, rng: np.random.Generator) -> np.ndarray:
    return rng.integers(2**63, size=n, dtype=np.uint64)


def _by_time(by_chain: Floats) -> Floats:
    return by_chain.swapaxes(0, 1).reshape(-1, by_chain.shape[2])


@dataclass(frozen=True)
class Population:
    """Particles, their recent states and log densities, and the best odds of each step."""

    points: Floats
    history: Floats
    odds: Floats
    #: What last moved them, if it is worth improving on.
    mixture: Mixture | None = None


def first_length(draws: int) -> int:
    """Return the length of the shortest chains that `draws` may be thinned from."""
    return max(160, 2 * draws // CHAINS)


def anneal(landscape: Landscape, rng: np.random.Generator) -> tuple[Population, Landscape]:
    """Carry a population from the prior to the rough posterior.

    One that has settled on a flaw of the stand-in starts again with a finer one, which is returned.
    """
    while True:
        population, finer = _anneal(landscape, rng), landscape.sharpened()
        if finer is landscape or not isinstance(landscape.likelihood, Likelihood):
            return population, landscape
        some = population.points[::30]
        excess = landscape.parts(some) - landscape.parts(some, True)
        pieces = landscape.likelihood.record.terms[:, 2].sum()
        if np.median(excess[:, 1]) < max(4, 0.2 * np.sqrt(pieces)):
            return population, landscape
        landscape = finer


def _anneal(landscape: Landscape, rng: np.random.Generator) -> Population:
    start = landscape.coordinates.start(landscape.priors, 4 * PARTICLES, rng)
    base = Mixture.fit(start, 1, rng)
    points, parts = np.empty((0, start.shape[1])), np.empty((0, 2))
    for _ in range(30):
        more = base.sample(2 * PARTICLES, rng)
        found = landscape.parts(more)
        possible = np.isfinite(found).all(1)
        points, parts = np.vstack([points, more[possible]]), np.vstack([parts, found[possible]])
        if len(points) >= PARTICLES:
            break
    if len(points) < 40:
        raise InputError(
            "these tests have next to no chance under its priors; "
            "check the units, the protocols and the priors"
        )
    return _explore(
        landscape, _temper(landscape, points, parts, ((1, 0, 0), (0, 1, 1)), rng, base), rng
    )


def _explore(landscape: Landscape, population: Population, rng: np.random.Generator) -> Population:
    """Let the population wander, so that the proposal learns the posterior's far corners."""
    points, history, odds = population.points, population.history, population.odds
    parts, mixture = landscape.parts(points), None
    for _ in range(4):
        mixture = _proposal(history, rng, mixture)
        walk = Walk(landscape, mixture, odds, 5, min(landscape.stride // 2, 8))
        states, found, counts = walk((points, parts, _seeds(len(points), rng)))
        points, parts, odds = states[:, -1], found[:, -1], step_odds(counts.sum(0))
        # The older half of the history may still remember the annealing.
        history = np.concatenate([history[len(history) // 2 :], _noted(states, found)])
    return Population(points, history, odds, mixture)


def _proposal(history: Floats, rng: np.random.Generator, last: Mixture | None) -> Mixture:
    """Fit a mixture to the history, leaning towards the states that the `last` one neglected.

    Chains stick where the posterior is dense and the mixture thin, as in a small mode.
    """
    v, weights = history[:, :-1], np.ones(len(history))
    if last is not None:
        neglect = history[:, -1] - last.logpdf(v)
        weights = np.exp(0.5 * np.minimum(neglect - np.median(neglect), _MOST_NEGLECT))
    return Mixture.fit(
        v[resample(weights, min(len(v) // 2 + PARTICLES, _FITTED), rng)], _COMPONENTS, rng, 5
    )


def _noted(states: Floats, parts: Floats) -> Floats:
    """Return states in order of time, each followed by its log density."""
    return _by_time(np.concatenate([states, parts.sum(2, keepdims=True)], axis=2))


def quench(landscape: Landscape, points: Floats, rng: np.random.Generator) -> Floats:
    """Return the likeliest point found by annealing on, until the prior hardly counts."""
    final = _temper(landscape, points, landscape.parts(points), ((0, 1, 1), (0, 1, 200)), rng)
    candidates = np.vstack([final.points, points])
    return np.asarray(candidates[landscape.parts(candidates, True)[:, 1].argmax()])


def _temper(
    landscape: Landscape,
    points: Floats,
    parts: Floats,
    powers: tuple[tuple[float, ...], tuple[float, ...]],
    rng: np.random.Generator,
    base: Mixture | None = None,
) -> Population:
    """Go from the first `Walk.powers` to the second, in steps that keep 40% of the population."""
    possible = np.isfinite(parts).all(1)
    history, history_parts = points[possible], parts[possible]
    odds = np.full(len(STEPS), 1 / len(STEPS))
    change, done = np.subtract(powers[1], powers[0]), 0.0
    for stage in range(150, -1, -1):
        gain = history_parts @ change[1:] + (change[0] * base.logpdf(history) if base else 0)
        step = _longest_step(gain - gain.max(), 1 - done) if stage else 1 - done
        done = 1.0 if step == 1 - done else done + step
        weights = np.exp(step * (gain - gain.max()))
        kept = resample(weights, min(len(history), 3 * PARTICLES), rng)
        mixture = Mixture.fit(history[kept], 3 if len(history) > PARTICLES else 1, rng, sweeps=5)
        kept = resample(weights, PARTICLES, rng)
        walk = Walk(landscape, mixture, odds, 3, 2, False, tuple(powers[0] + done * change), base)
        states, found, counts = walk((history[kept], history_parts[kept], _seeds(PARTICLES, rng)))
        history, history_parts, odds = _by_time(states), _by_time(found), step_odds(counts.sum(0))
        if done == 1:
            break
    return Population(history[-PARTICLES:], _noted(states, found), odds)


def _longest_step(gain: Floats, most: float) -> float:
    def share(step: float) -> float:
        weights = np.exp(step * gain)
        return float(weights.sum() ** 2 / (weights @ weights) / len(gain))

    step = most
    while share(step) < 0.4 and step > 1e-300:
        step *= 0.8
    return step


def resample(weights: Floats, n: int, rng: np.random.Generator) -> NDArray[np.intp]:
    total = np.cumsum(weights)
    return np.searchsorted(total, (np.arange(n) + rng.random()) / n * total[-1])


def _run_chains(
    walk: Walk, points: Floats, rng: np.random.Generator, executor: Executor | None
) -> tuple[Floats, Floats, Floats]:
    """Return what `walk` does. For an executor, a work item is one chain."""
    start = points, walk.landscape.parts(points), _seeds(len(points), rng)
    if executor is None:
        return walk(start)
    alone = replace(walk, landscape=replace(walk.landscape, threads=1))
    jobs = [(v[None], parts[None], seed[None]) for v, parts, seed in zip(*start, strict=True)]
    states, parts, counts = map(np.concatenate, zip(*map_items(alone, jobs, executor), strict=True))
    return states, parts, counts


def sample(landscape: Landscape, task: Task, rounds: int = 7) -> Floats:
    """Return the parameters along the chains, (chains, length, d)."""
    rng = task.rng
    population, landscape = anneal(landscape, rng)
    # A coarse stand-in is enough for annealing, but would have the chains refuse too often.
    landscape, some = landscape.sharpened(), population.points[::4]
    if (finer := landscape.sharpened()) is not landscape:
        with np.errstate(invalid="ignore"):
            error = (landscape.parts(some, True) - landscape.parts(some))[:, 1].std()
        landscape = landscape if error < _MOST_ERROR else finer
    points = population.points[rng.choice(len(population.points), CHAINS, replace=False)]
    history, odds, mixture = population.history, population.odds, population.mixture
    corrected = landscape.likelihood is not landscape.rough
    length = first = first_length(task.draws)
    chains = np.empty((CHAINS, 0, points.shape[1]))
    for round_ in range(rounds):
        task.advance(0.8 - 0.5 / 2**round_)
        discarded = 0 if round_ else _DISCARDED
        mixture = _proposal(history, rng, mixture)
        walk = Walk(landscape, mixture, odds, length + discarded, landscape.stride, corrected)
        states, parts, counts = _run_chains(walk, points, rng, task.executor)
        history = np.concatenate([history, _noted(states, parts)])
        states, counts = states[:, discarded:], counts.sum(0)
        flat = states.reshape(-1, states.shape[2])
        latest = landscape.coordinates.parameters(flat)[0].reshape(states.shape)
        chains = np.concatenate([chains, latest], axis=1)
        columns = np.moveaxis(chains, 2, 0)
        # A parameter that never moved has NaN for both, which counts as the worst.
        rhat = np.nan_to_num(np.max([diagnostics.rhat(x) for x in columns]), nan=9, posinf=9)
        ess = np.nan_to_num(np.min([diagnostics.ess(x) for x in columns]), nan=1)
        if (rhat < _RHAT_GOAL and ess > landscape.ess) or round_ == rounds - 1:
            break
        shortfall = max(landscape.ess / ess, (rhat - 1) / (_RHAT_GOAL - 1))
        length = int(
            np.clip(
                chains.shape[1] * (1.15 * shortfall - 1), _SHORTEST * first, _GROWTH**round_ * first
            )
        )
        if rhat > _RHAT_DOUBT:
            chains = latest if round_ else chains[:, :0]
        points, odds = states[:, -1], step_odds(counts)
        if counts[-1] > _MOST_REFUSED * CHAINS * walk.length:
            landscape = landscape.sharpened()
    return chains
