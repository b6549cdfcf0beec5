"""Posterior sampling for likelihoods with ridges and several modes.

A population is annealed from the prior to the posterior, which finds the modes and their shares.
A mixture fitted to it then proposes the moves of ordinary Markov chains, which run in rounds
until they have mixed. The proposal changes only between rounds, and the last two are kept.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from duramen._checks import Floats
from duramen.damage.fitting.likelihood import Likelihood
from duramen.damage.fitting.mixture import STEPS, Mixture, step_odds
from duramen.damage.fitting.task import PRECISE, Task
from duramen.errors import InputError
from duramen.inference import diagnostics
from duramen.inference.priors import Priors
from duramen.inference.spread import spread

PARTICLES = 300
# Blocks of chains are the work items of an executor.
CHAINS, BLOCKS = 16, 2
_DISCARDED = 8
_RHAT_GOAL, _ESS_GOAL = 1.03, 400

LogLikelihood = Callable[[Floats, int], Floats]


class Coordinates(Protocol):
    """Coordinates for a model's parameters, in which the posterior is nearly straight."""

    def parameters(self, v: Floats) -> tuple[Floats, Floats]:
        """Return the parameters of each row, and the log Jacobian."""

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

    def parts(self, v: Floats, likelihood: LogLikelihood | None = None) -> Floats:
        """Return the log prior and the (by default, rough) log-likelihood as two columns."""
        parts = np.full((len(v), 2), -np.inf)
        with np.errstate(all="ignore"):
            theta, jacobian = self.coordinates.parameters(v)
            prior = self.priors.logpdf(theta) + jacobian
        possible = np.isfinite(prior)
        if possible.any():
            parts[possible, 0] = prior[possible]
            parts[possible, 1] = (likelihood or self.rough)(theta[possible], self.threads)
        return parts

    def sharpened(self, most: int = PRECISE) -> Landscape:
        """Return this landscape with a finer integral in its stand-in, if it has one."""
        rough, fine = self.rough, self.likelihood
        if not (isinstance(rough, Likelihood) and isinstance(fine, Likelihood)):
            return self
        if 2 * rough.points <= min(most, fine.points // 2):
            return replace(self, rough=replace(rough, points=2 * rough.points))
        return self


@dataclass(frozen=True)
class Population:
    """Particles, the states that they recently passed through, and the best odds of each step."""

    points: Floats
    history: Floats
    odds: Floats


def first_length(draws: int) -> int:
    """Return the length of the shortest chains that `draws` may be thinned from."""
    return max(120, 2 * draws // CHAINS)


def anneal(landscape: Landscape, rng: np.random.Generator) -> tuple[Population, Landscape]:
    """Carry a population from the prior to the rough posterior.

    One that has settled on a flaw of the stand-in starts again with a finer one, which is returned.
    """
    while True:
        population, finer = _anneal(landscape, rng), landscape.sharpened()
        if finer is landscape or not isinstance(landscape.likelihood, Likelihood):
            return population, landscape
        some = population.points[::30]
        excess = landscape.parts(some) - landscape.parts(some, landscape.likelihood)
        pieces = landscape.likelihood.record.terms[:, 2].sum()
        if np.median(excess[:, 1]) < max(4, 0.2 * np.sqrt(pieces)):
            return population, landscape
        landscape = finer


def _anneal(landscape: Landscape, rng: np.random.Generator) -> Population:
    start = landscape.coordinates.start(landscape.priors, 4 * PARTICLES, rng)
    base = Mixture.fit(start, 1, rng)

    def evaluate(v: Floats) -> Floats:
        return np.column_stack([base.logpdf(v), landscape.parts(v).sum(1)])

    points = np.empty((0, start.shape[1]))
    for _ in range(30):
        more = base.sample(2 * PARTICLES, rng)
        points = np.vstack([points, more[np.isfinite(evaluate(more)[:, 1])]])
        if len(points) >= PARTICLES:
            break
    if len(points) < 40:
        raise InputError(
            "these tests have next to no chance under its priors; "
            "check the units, the protocols and the priors"
        )
    return _explore(landscape, _temper(points, evaluate, (1, 0), (0, 1), rng), rng)


def _explore(landscape: Landscape, population: Population, rng: np.random.Generator) -> Population:
    """Let the population wander, so that the proposal learns the posterior's far corners."""
    points, history, odds = population.points, population.history, population.odds
    parts = landscape.parts(points)
    for _ in range(4):
        mixture = _proposal(history, rng)
        # The older half of the history may still remember the annealing.
        states = [history[len(history) // 2 :]]
        for _ in range(5):
            rates = mixture.move(
                points, parts, landscape.parts, np.ones(2), landscape.stride // 2, odds, rng
            )
            states.append(points.copy())
        history, odds = np.concatenate(states), step_odds(rates)
    return Population(points, history, odds)


def _proposal(history: Floats, rng: np.random.Generator) -> Mixture:
    return Mixture.fit(rng.permutation(history)[:4000], 8, rng)


def quench(landscape: Landscape, points: Floats, rng: np.random.Generator) -> Floats:
    """Return the likeliest point found by annealing on, until the prior hardly counts."""
    final = _temper(points, landscape.parts, (1, 1), (1, 200), rng)
    candidates = np.vstack([final.points, points])
    return np.asarray(candidates[landscape.parts(candidates, landscape.likelihood)[:, 1].argmax()])


def _temper(
    points: Floats,
    evaluate: Callable[[Floats], Floats],
    first: tuple[float, float],
    last: tuple[float, float],
    rng: np.random.Generator,
) -> Population:
    """Change the powers of the target's two factors in steps that keep 40% of the population."""
    history_parts = evaluate(points)
    possible = np.isfinite(history_parts).all(1)
    history, history_parts = points[possible], history_parts[possible]
    odds = np.full(len(STEPS), 1 / len(STEPS))
    change, done = np.subtract(last, first), 0.0
    for stage in range(150, -1, -1):
        gain = history_parts @ change
        step = _longest_step(gain - gain.max(), 1 - done) if stage else 1 - done
        done = 1.0 if step == 1 - done else done + step
        weights = np.exp(step * (gain - gain.max()))
        kept = _resample(weights, min(len(history), 3 * PARTICLES), rng)
        mixture = Mixture.fit(history[kept], 3 if len(history) > PARTICLES else 1, rng, sweeps=5)
        kept = _resample(weights, PARTICLES, rng)
        points, parts = history[kept], history_parts[kept]
        states = []
        for _ in range(3):
            rates = mixture.move(points, parts, evaluate, first + done * change, 2, odds, rng)
            states.append((points.copy(), parts.copy()))
        history, history_parts = (np.concatenate(column) for column in zip(*states, strict=True))
        odds = step_odds(rates)
        if done == 1:
            break
    return Population(points, history, odds)


def _longest_step(gain: Floats, most: float) -> float:
    def share(step: float) -> float:
        weights = np.exp(step * gain)
        return float(weights.sum() ** 2 / (weights @ weights) / len(gain))

    step = most
    while share(step) < 0.4 and step > 1e-300:
        step *= 0.8
    return step


def _resample(weights: Floats, n: int, rng: np.random.Generator) -> NDArray[np.intp]:
    total = np.cumsum(weights)
    return np.searchsorted(total, (np.arange(n) + rng.random()) / n * total[-1])


def _run_block(
    landscape: Landscape, mixture: Mixture, odds: Floats, length: int, job: tuple[Floats, int]
) -> tuple[Floats, Floats, float]:
    """Return a block's states (chains, length, d), and how often moves and runs were accepted.

    A run of reversible moves under the rough likelihood is itself one proposal, accepted by the
    change in the ratio of the two likelihoods. So the chains sample the precise posterior.
    """
    points, rng = job[0].copy(), np.random.default_rng(job[1])
    parts = landscape.parts(points)
    corrected = landscape.likelihood is not landscape.rough
    loglik = landscape.parts(points, landscape.likelihood)[:, 1]
    states = np.empty((len(points), length, points.shape[1]))
    rates, refused, powers = np.zeros(len(STEPS)), 0, np.ones(2)
    for i in range(length):
        new, new_parts = points.copy(), parts.copy()
        rates += mixture.move(new, new_parts, landscape.parts, powers, landscape.stride, odds, rng)
        new_loglik, moved = new_parts[:, 1].copy(), (new != points).any(1)
        if corrected:
            new_loglik[moved] = landscape.parts(new[moved], landscape.likelihood)[:, 1]
            with np.errstate(invalid="ignore"):
                change = (new_loglik - new_parts[:, 1]) - (loglik - parts[:, 1])
            passed = change > -rng.standard_exponential(len(points))
            refused += (moved & ~passed).sum()
            moved &= passed
        points[moved], parts[moved], loglik[moved] = new[moved], new_parts[moved], new_loglik[moved]
        states[:, i] = points
    return states, rates / length, 1 - refused / (length * len(points))


def sample(landscape: Landscape, task: Task, rounds: int = 5) -> Floats:
    """Return the parameters along the chains, (chains, length, d)."""
    rng = task.rng
    population, landscape = anneal(landscape, rng)
    # A coarse stand-in is enough for annealing, but would have the chains refuse too often.
    landscape = landscape.sharpened(most=128)
    points = population.points[rng.choice(len(population.points), CHAINS, replace=False)]
    history, odds = population.history, population.odds
    kept: list[Floats] = []
    for round_ in range(rounds):
        task.advance(0.8 - 0.5 / 2**round_)
        length = first_length(task.draws) * 2 ** max(round_ - 1, 0)
        discarded = 0 if kept else _DISCARDED
        target = landscape if task.executor is None else replace(landscape, threads=1)
        work = partial(_run_block, target, _proposal(history, rng), odds, length + discarded)
        jobs = [(block, int(rng.integers(2**63))) for block in np.split(points, BLOCKS)]
        blocks, rates, passed = zip(*spread(work, jobs, task.executor), strict=True)
        states = np.concatenate(blocks)[:, discarded:]
        flat = states.reshape(-1, states.shape[2])
        kept = [*kept[-1:], landscape.coordinates.parameters(flat)[0].reshape(states.shape)]
        chains = np.concatenate(kept, axis=1)
        if all(
            diagnostics.rhat(x) < _RHAT_GOAL and diagnostics.ess(x) > _ESS_GOAL
            for x in np.moveaxis(chains, 2, 0)
        ):
            break
        points, odds = states[:, -1], step_odds(np.mean(rates, axis=0))
        history = np.concatenate([history, flat])
        if np.mean(passed) < 0.5:
            landscape = landscape.sharpened()
    return chains
