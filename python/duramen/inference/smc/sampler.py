"""Posterior sampling for likelihoods with ridges and several modes.

Tempered SMC finds the modes and their shares. A mixture fitted to its particles then proposes the
moves of ordinary Markov chains, which run in rounds until they have mixed. The proposal changes
only between rounds, so within each the chains are Markov.
"""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from duramen._checks import Floats
from duramen.inference import diagnostics
from duramen.inference.smc.moves import Moves
from duramen.inference.smc.target import TargetDensity
from duramen.inference.smc.tempering import Advance, ignore, tempered_smc

CHAINS = 16
_WARMUP = 8
# Chains may stop below the first R-hat. Above the second, earlier rounds may hold a transient.
_RHAT_GOAL, _RHAT_DOUBT = 1.03, 1.1
# A later round is of about the length that the goals need, but at least this share of the first.
# The longest grows slowly, as one stray chain overstates the need.
_SHORTEST, _GROWTH = 0.25, 1.4
# The surrogate is refined, and then again, where its error has a larger standard deviation than
# these; and once delayed acceptance rejects a larger share of the strides than that would cause.
_MOST_ERRORS, _MOST_REJECTED = (0.4, 0.55), 0.35


def first_length(draws: int) -> int:
    """Return the length of the shortest chains that `draws` may be thinned from."""
    return max(160, 2 * draws // CHAINS)


def sample(
    target: TargetDensity,
    draws: int,
    rng: np.random.Generator,
    executor: Executor | None = None,
    advance: Advance = ignore,
    rounds: int = 7,
) -> Floats:
    """Return the parameters along the chains, (chains, length, d).

    `advance` is told the share of the work that is done, up to 0.8.
    """
    population, target = tempered_smc(target, rng, lambda share: advance(0.25 * share))
    target = _fine_enough(target, population.points[::4])
    points = population.points[rng.choice(len(population.points), CHAINS, replace=False)]
    step_weights, delayed = population.step_weights, target.likelihood is not target.surrogate
    length = first = first_length(draws)
    chains = np.empty((CHAINS, 0, points.shape[1]))
    for round_ in range(rounds):
        advance(0.8 - 0.5 / 2**round_)
        warmup = 0 if round_ else _WARMUP
        proposal = population.next_proposal(target, rng)
        moves = Moves(target, proposal, step_weights, length + warmup, target.stride, delayed)
        trace = moves.run(points, target.log_terms(points), rng, executor)
        states = trace.states[:, warmup:]
        theta = target.coordinates.parameters(states.reshape(-1, states.shape[2]))[0]
        latest = theta.reshape(states.shape)
        chains = np.concatenate([chains, latest], axis=1)
        rhat, ess = _worst_diagnostics(chains)
        if (rhat < _RHAT_GOAL and ess > target.ess) or round_ == rounds - 1:
            break

        shortfall = max(target.ess / ess, (rhat - 1) / (_RHAT_GOAL - 1))
        needed = chains.shape[1] * (1.15 * shortfall - 1)
        length = int(np.clip(needed, _SHORTEST * first, _GROWTH**round_ * first))
        if rhat > _RHAT_DOUBT:
            chains = latest if round_ else chains[:, :0]
        history = np.concatenate([population.history, trace.history()])
        population = replace(population, history=history, proposal=proposal)
        points, step_weights = states[:, -1], trace.step_weights(target.most_jumps)
        if trace.delayed_rejections() > _MOST_REJECTED * CHAINS * moves.length:
            target = target.refined()
    return chains


def _fine_enough(target: TargetDensity, points: Floats) -> TargetDensity:
    """Refine a surrogate that did for tempering, but would have the chains reject too often."""
    if target.refined() is target:
        return target
    exact = target.log_terms(points, exact=True)
    for most in _MOST_ERRORS:
        with np.errstate(invalid="ignore"):
            if (exact - target.log_terms(points))[:, 1].std() < most:
                break
        target = target.refined()
    return target


def _worst_diagnostics(chains: Floats) -> tuple[float, float]:
    """Return the highest R-hat and the lowest ESS. A parameter that never moved is the worst."""
    columns = np.moveaxis(chains, 2, 0)
    rhat = np.nan_to_num(np.max([diagnostics.rhat(x) for x in columns]), nan=9, posinf=9)
    ess = np.nan_to_num(np.min([diagnostics.ess(x) for x in columns]), nan=1)
    return float(rhat), float(ess)
