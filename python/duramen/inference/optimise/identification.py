"""Whether the conditions determine the parameters, and firmly enough for a normal approximation."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from duramen._checks import Floats
from duramen._core import empirical as core
from duramen.inference.optimise.outcome import Outcome
from duramen.inference.optimise.problem import Problem
from duramen.inference.optimise.stencil import Stencil, prior_curvature, spread_information

# The bend of the mean row over a standard error, as a multiple of its slope.
CURVED, FLAT = 2, 100
NOISY = 9  # the least square of a simulated slope over its Monte Carlo error


@dataclass(frozen=True)
class Identification:
    """The names of the parameters that have each fault."""

    lost: list[str]  # no condition responds to some change in them
    weak: list[str]  # the response could be the rows' own noise
    curved: list[str]  # it is far from linear within a standard error


def identification(problem: Problem, outcome: Outcome) -> Identification:
    """Compare the slope of the mean row with its bend, and with the slope's own sampling error."""
    stencil, g = outcome.stencil, outcome.point.g
    n, whitener = stencil.rows, problem.whitener(g)
    jacobian = stencil.mean_jacobian() @ whitener
    information = jacobian @ jacobian.T + prior_curvature(stencil)
    if problem.normal:
        information += spread_information(g, [d.first for d in stencil.differences], whitener)
    values, vectors = np.linalg.eigh(information)
    values = np.maximum(values, 1e-300)
    bends, errors = np.zeros((2, len(values)))
    for j, d in enumerate(stencil.differences):
        second = d.second @ whitener
        bends[j] = np.linalg.norm(second.mean(axis=0)) - 3 * math.sqrt(second.var(axis=0).sum() / n)
        errors[j] = (d.first @ whitener).var(axis=0).mean() / n
    bend = np.maximum(bends, 0) @ vectors**2 / 2 / values
    lost = (values < (1e-4 * stencil.size) ** 2) | (bend > FLAT)
    if problem.simulated or lost.any():
        weak = vectors[:, values < NOISY * (errors @ vectors**2)]
    else:
        weak = _weak_directions(problem, outcome, vectors / np.sqrt(values))
    faults = vectors[:, lost], weak, vectors[:, bend > CURVED]
    return Identification(*(_involved(problem, stencil, directions) for directions in faults))


def _weak_directions(problem: Problem, outcome: Outcome, axes: Floats) -> Floats:
    """The directions, in steps, along which the data do not show that the conditions change.

    This is a test of the Jacobian's rank (Cragg and Donald 1993): for instrumental variables, the
    first stage's F. ``axes`` are directions with unit information.
    """
    stencil, whitener = outcome.stencil, problem.whitener(outcome.point.g)
    slopes = np.array([(d.first - d.first.mean(axis=0)) @ whitener for d in stencil.differences])
    slopes = slopes.reshape(len(slopes), -1)
    noise, turns = np.linalg.eigh(axes.T @ (slopes @ slopes.T) @ axes / stencil.rows**2)
    df = problem.target.size - len(noise) + 1
    limit, weak = _critical_value(max(df, 1)), []
    for variance, direction in zip(noise, (axes @ turns).T, strict=True):
        # The variance is summed over the conditions, so its inverse understates the statistic.
        if variance * limit > 1 and _rank_statistic(problem, outcome, direction) < limit:
            weak.append(direction)
    return np.reshape(weak, (-1, len(noise))).T


def _critical_value(df: int) -> float:
    """Montiel Olea and Pflueger's (2013) limit for F, times ``df``: F = 23 for one instrument."""
    from scipy.special import chndtrix

    return float(chndtrix(0.95, df, 10 * df))


def _rank_statistic(problem: Problem, outcome: Outcome, direction: Floats) -> float:
    """The empirical likelihood ratio for no change in the mean row along a direction.

    Unlike a Wald statistic, it is infinite where every row that changes does so in the same sense,
    as for a quantile or for least squares. However noisy that slope is, it cannot be zero.
    """
    stencil, x = outcome.stencil, outcome.point.x
    direction = direction / np.linalg.norm(direction)
    # A sum of differences across jumps is not the difference along the sum of their steps.
    ahead, behind = (problem.at(x + side * stencil.steps @ direction) for side in (1, -1))
    if ahead is not None and behind is not None:
        change = ahead.g - behind.g
    else:
        change = np.tensordot(direction, [d.first for d in stencil.differences], 1)
    solution = core.solve(change, False, False, None, False)
    return float(solution.statistic) if solution.status == "converged" else math.inf


def _involved(problem: Problem, stencil: Stencil, directions: Floats) -> list[str]:
    """The parameters that move much, for their standard errors, along any of the directions."""
    share = np.abs(stencil.steps @ directions) / np.linalg.norm(stencil.steps, axis=1)[:, None]
    picked = (share > 0.3 * share.max(axis=0)).any(axis=1)
    return [name for name, yes in zip(problem.space.names, picked, strict=True) if yes]
