"""Tempered sequential Monte Carlo (Del Moral, Doucet and Jasra 2006).

Particles are reweighted towards a higher power of the likelihood, resampled and moved, until they
follow the posterior. Each step is the longest that keeps a set share of the effective sample size
(Jasra et al. 2011). Every state of the moves is a particle of the next step, as in waste-free SMC
(Dau and Chopin 2022).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from duramen._checks import Floats
from duramen.errors import InputError
from duramen.inference.smc.mixture import Mixture
from duramen.inference.smc.moves import STEPS, Moves, by_time
from duramen.inference.smc.target import TargetDensity

_KEPT_SHARE, _MOST_STAGES = 0.4, 150

#: Told the share of the work that is done.
Advance = Callable[[float], None]


def ignore(share: float) -> None:
    """Take no notice of progress."""


@dataclass(frozen=True)
class Population:
    """Particles, their recent states and log densities, and how best to move them."""

    points: Floats
    history: Floats
    step_weights: Floats
    #: What last moved them, if it is worth improving on.
    proposal: Mixture | None = None


def tempered_smc(
    target: TargetDensity, rng: np.random.Generator, advance: Advance = ignore
) -> tuple[Population, TargetDensity]:
    """Carry a population from the prior to the surrogate's posterior.

    One that has settled on a flaw of the surrogate starts again with a finer one, also returned.
    """
    while True:
        population = temper_from_prior(target, rng, advance)
        population, finer = _explore(target, population, rng), target.refined()
        if finer is target:
            return population, target
        some = population.points[::30]
        bias = target.log_terms(some) - target.log_terms(some, exact=True)
        if np.median(bias[:, 1]) < target.tolerated_bias():
            return population, target
        target = finer


def temper_from_prior(
    target: TargetDensity, rng: np.random.Generator, advance: Advance = ignore
) -> Population:
    """Return the population at the last step of tempering, which is enough to find the modes."""
    points, log_terms, initial = _first_particles(target, rng)
    return _temper(target, points, log_terms, ((1, 0, 0), (0, 1, 1)), rng, initial, advance)


def simulated_annealing(target: TargetDensity, points: Floats, rng: np.random.Generator) -> Floats:
    """Return the likeliest point found by tempering on, until the prior hardly counts.

    This is simulated annealing (Kirkpatrick, Gelatt and Vecchi 1983) of a whole population.
    """
    final = _temper(target, points, target.log_terms(points), ((0, 1, 1), (0, 1, 200)), rng)
    candidates = np.vstack([final.points, points])
    return np.asarray(candidates[target.log_terms(candidates, exact=True)[:, 1].argmax()])


def effective_size(weights: Floats) -> float:
    """Return the effective sample size of importance weights (Kong, Liu and Wong 1994)."""
    return float(weights.sum() ** 2 / (weights @ weights)) if weights.any() else 0.0


def resample(weights: Floats, n: int, rng: np.random.Generator) -> NDArray[np.intp]:
    """Return `n` indices by systematic resampling (Kitagawa 1996)."""
    total = np.cumsum(weights)
    return np.searchsorted(total, (np.arange(n) + rng.random()) / n * total[-1])


def _first_particles(
    target: TargetDensity, rng: np.random.Generator
) -> tuple[Floats, Floats, Mixture]:
    """Return possible points, their log terms, and the distribution that they were drawn from."""
    start = target.coordinates.start(target.priors, 4 * target.particles, rng)
    initial = Mixture.fit(start, 1, rng)
    points, log_terms = np.empty((0, start.shape[1])), np.empty((0, 2))
    for _ in range(30):
        more = initial.sample(2 * target.particles, rng)
        found = target.log_terms(more)
        possible = np.isfinite(found).all(1)
        points = np.vstack([points, more[possible]])
        log_terms = np.vstack([log_terms, found[possible]])
        if len(points) >= target.particles:
            break
    if len(points) < 40:
        raise InputError(target.impossible)
    return points, log_terms, initial


def _temper(
    target: TargetDensity,
    points: Floats,
    log_terms: Floats,
    exponents: tuple[tuple[float, ...], tuple[float, ...]],
    rng: np.random.Generator,
    initial: Mixture | None = None,
    advance: Advance = ignore,
) -> Population:
    """Go from the first `Moves.exponents` to the second."""
    possible = np.isfinite(log_terms).all(1)
    points, log_terms = points[possible], log_terms[possible]
    step_weights = np.full(len(STEPS), 1 / len(STEPS))
    change, done = np.subtract(exponents[1], exponents[0]), 0.0
    for stages_left in range(_MOST_STAGES, -1, -1):
        log_ratio = log_terms @ change[1:]
        if initial is not None:
            log_ratio += change[0] * initial.logpdf(points)
        log_ratio -= log_ratio.max()
        step = _longest_step(log_ratio, 1 - done) if stages_left else 1 - done
        done = 1.0 if step == 1 - done else done + step
        weights = np.exp(step * log_ratio)

        kept = resample(weights, min(len(points), 3 * target.particles), rng)
        proposal = target.fit_mixture(points[kept], 3 if len(points) > target.particles else 1, rng)
        kept = resample(weights, target.particles, rng)
        now = tuple(exponents[0] + done * change)
        moves = Moves(target, proposal, step_weights, 3, 2, exponents=now, initial=initial)
        trace = moves.run(points[kept], log_terms[kept], rng)
        points, log_terms = by_time(trace.states), by_time(trace.log_terms)
        step_weights = trace.step_weights()
        if done == 1:
            break
        # The number of stages is not known beforehand, but is seldom above twenty.
        advance(1 - 0.85 ** (1 + _MOST_STAGES - stages_left))
    return Population(points[-target.particles :], trace.history(), step_weights)


def _longest_step(log_ratio: Floats, most: float) -> float:
    step = most
    while effective_size(np.exp(step * log_ratio)) / len(log_ratio) < _KEPT_SHARE and step > 1e-300:
        step *= 0.8
    return step


def _explore(target: TargetDensity, population: Population, rng: np.random.Generator) -> Population:
    """Let the population wander, so that the proposal learns the posterior's far corners."""
    points, history, step_weights = population.points, population.history, population.step_weights
    log_terms, proposal = target.log_terms(points), None
    for _ in range(4):
        proposal = target.fit_proposal(history, rng, proposal)
        moves = Moves(target, proposal, step_weights, 5, min((target.stride + 1) // 2, 8))
        trace = moves.run(points, log_terms, rng)
        points, log_terms = trace.states[:, -1], trace.log_terms[:, -1]
        step_weights = trace.step_weights()
        # The older half of the history may still remember the tempering.
        history = np.concatenate([history[len(history) // 2 :], trace.history()])
    return Population(points, history, trace.step_weights(target.most_jumps), proposal)
