"""Tempered sequential Monte Carlo (Del Moral, Doucet and Jasra 2006).

Particles are reweighted towards a higher power of the likelihood, resampled and moved, until they
follow the posterior. Each step is the longest that keeps a set share of the effective sample size
(Jasra et al. 2011). Every state of the moves is a particle of the next step, as in waste-free SMC
(Dau and Chopin 2022).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from duramen._checks import Floats
from duramen.errors import InputError
from duramen.inference.smc.mixture import Mixture
from duramen.inference.smc.moves import STEPS, Moves, by_time
from duramen.inference.smc.target import TargetDensity

_KEPT_SHARE, _MOST_STAGES = 0.4, 150
# The share of a proposal that was fitted to the flattened posterior.
_DEFENSIVE_SHARE = 0.25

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
    #: A proposal for the flattened posterior, which is part of every later one.
    defensive: Mixture | None = None

    def next_proposal(self, target: TargetDensity, rng: np.random.Generator) -> Mixture:
        fitted = target.fit_proposal(self.history, rng, self.proposal)
        return fitted if self.defensive is None else fitted.joined(self.defensive, _DEFENSIVE_SHARE)


def tempered_smc(
    target: TargetDensity, rng: np.random.Generator, advance: Advance = ignore
) -> tuple[Population, TargetDensity]:
    """Carry a population from the prior to the surrogate's posterior.

    One that has settled on a flaw of the surrogate starts again with a finer one, also returned.
    """
    while True:
        population, finer = _explored(target, rng, advance), target.refined()
        if finer is target:
            return population, target
        some = population.points[::30]
        bias = target.log_terms(some) - target.log_terms(some, exact=True)
        if np.median(bias[:, 1]) < target.tolerated_bias():
            return population, target
        target = finer


def _explored(target: TargetDensity, rng: np.random.Generator, advance: Advance) -> Population:
    """Temper and explore, with a stop at the flattened posterior if the target has one.

    Small modes and far tails hold many more particles there. A proposal that is fitted to those
    still reaches them when the posterior's own particles have left, as a defensive mixture does
    (Hesterberg 1995).
    """
    power = target.flattening
    population = temper_from_prior(target, rng, advance, power)
    if power == 1:
        return _explore(target, population, rng, rounds=4)
    population = _explore(target, population, rng, rounds=2, power=power)
    defensive, points = population.next_proposal(target, rng), population.history[:, :-1]
    points = points[-3 * target.particles :]
    population = _temper(target, points, target.log_terms(points), ((0, 1, power), (0, 1, 1)), rng)
    return _explore(target, replace(population, defensive=defensive), rng, rounds=2)


def temper_from_prior(
    target: TargetDensity, rng: np.random.Generator, advance: Advance = ignore, power: float = 1.0
) -> Population:
    """Return the population once the likelihood has this `power`, which finds the modes."""
    points, log_terms, initial = _first_particles(target, rng)
    return _temper(target, points, log_terms, ((1, 0, 0), (0, 1, power)), rng, initial, advance)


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
    return Population(points[-target.particles :], trace.history(exponents[1][2]), step_weights)


def _longest_step(log_ratio: Floats, most: float) -> float:
    step = most
    while effective_size(np.exp(step * log_ratio)) / len(log_ratio) < _KEPT_SHARE and step > 1e-300:
        step *= 0.8
    return step


def _explore(
    target: TargetDensity,
    population: Population,
    rng: np.random.Generator,
    rounds: int,
    power: float = 1.0,
) -> Population:
    """Let the population wander, so that the proposal learns the posterior's far corners."""
    log_terms, stride = target.log_terms(population.points), min((target.stride + 1) // 2, 8)
    for left in range(rounds, 0, -1):
        proposal, history = population.next_proposal(target, rng), population.history
        moves = Moves(target, proposal, population.step_weights, 5, stride, exponents=(0, 1, power))
        trace = moves.run(population.points, log_terms, rng)
        log_terms, settled = trace.log_terms[:, -1], left == 1 and power == 1
        population = replace(
            population,
            points=trace.states[:, -1],
            # The older half of the history may still remember the tempering.
            history=np.concatenate([history[len(history) // 2 :], trace.history(power)]),
            step_weights=trace.step_weights(target.most_jumps if settled else 0.0),
            proposal=proposal,
        )
    return population
