"""From a poor start to the optimum: match the mean row, enter the convex hull, then descend."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from duramen._checks import Floats
from duramen.errors import InputError
from duramen.inference.optimise.criteria import Criterion, Matching, Tilted
from duramen.inference.optimise.descent import (
    ACCEPTABLE,
    NEGLIGIBLE,
    STALE,
    Descent,
)
from duramen.inference.optimise.outcome import Outcome, redifferentiate_on_subsample
from duramen.inference.optimise.problem import Point, Problem
from duramen.inference.optimise.stencil import jitter, magnitude

RESTARTS = 8
CALL_BUDGET = 600  # calls of the function per parameter, after which there are no more restarts
ROOT = 1e-8  # how closely a root is sought, in standard errors
LAST_STEP = 1e-5  # a step this short is taken on the differences, which spares a simulation


def misfit(problem: Problem, point: Point) -> float:
    """The squared distance of the mean row from zero, in standard errors."""
    residual = point.g.mean(axis=0) @ problem.whitener(point.g)
    return float(residual @ residual)


def closest(problem: Problem, start: Point, *, restarts: int = RESTARTS) -> Outcome:
    """Where the mean row is nearest to zero. Unlike EL, that distance is finite everywhere."""
    allowed = problem.calls + CALL_BUDGET * start.x.size
    best = match(problem, start)
    rng = np.random.default_rng(0)
    for attempt in range(restarts):
        if (problem.calls > allowed and attempt > 1) or matches_well(problem, best):
            break
        if (point := _random_restart(problem, rng, 1 + attempt / 4)) is not None:
            other = match(problem, point)
            if mismatch(problem, other) < mismatch(problem, best) - 0.05:
                best = other
    if problem.redundancy(best.point) and (cause := problem.redundancy(start)):
        raise InputError(cause)
    return best


def matches_well(problem: Problem, outcome: Outcome, level: float = 1e-3) -> bool:
    """Whether the mean row is near enough to zero to pass a test of the model at ``level``."""
    from scipy.special import chdtri

    if not outcome.converged or problem.redundancy(outcome.point):
        return False
    m = np.count_nonzero(problem.spread(outcome.point.g))
    spare = m if problem.space.prior is not None else m - outcome.point.x.size
    expected = chdtri(spare, level) if spare else 0.1 + (2 * jitter(problem, outcome.stencil)) ** 2
    return bool(misfit(problem, outcome.point) < expected)


def mismatch(problem: Problem, outcome: Outcome) -> float:
    """What matches are compared by, on the scale of twice the log-likelihood."""
    if problem.redundancy(outcome.point):
        return math.inf
    penalty = 0 if outcome.converged else 1
    return misfit(problem, outcome.point) - 2 * outcome.point.log_prior + penalty


def match(problem: Problem, point: Point) -> Outcome:
    """One descent to where the mean row is nearest to zero."""
    # Far away, the correlations are not those at the solution and would mislead.
    far = Descent(problem, Matching(problem, diagonal=True), ACCEPTABLE, 60, far=True, radius=1.0)
    first = far.run(point)
    return Descent(problem, Matching(problem), NEGLIGIBLE, 40).run(first.point, first)


def _random_restart(problem: Problem, rng: np.random.Generator, width: float) -> Point | None:
    """The best of a few points around the start. Signs are kept, as they may matter to a model."""
    space = problem.space
    x, size = space.start, magnitude(problem, space.start)
    boxed = np.isfinite(space.lower) & np.isfinite(space.upper)
    found = []
    for _ in range(8):
        z = width * rng.standard_normal(x.size)
        trial = np.where(x == 0, z * size, x * np.exp(z))
        for end in (space.lower, space.upper):
            edge = np.isfinite(end)
            trial[edge] = end[edge] + (x - end)[edge] * np.exp(z[edge])
        trial[boxed] = rng.uniform(space.lower[boxed], space.upper[boxed])
        if (point := problem.at(trial)) is not None and not problem.redundancy(point):
            found.append(point)
    return min(found, key=lambda at: misfit(problem, at) - 2 * at.log_prior, default=None)


def from_pilot(problem: Problem, point: Point, guide: Outcome) -> Outcome:
    """Continue at ``point``, on all the rows, from the match on a few and its Jacobian."""
    if problem.space.prior is not None or problem.target.size > point.x.size:
        # The optimum lies elsewhere, and the guide's own differences can lead there.
        stencil = guide.stencil.extended(problem, guide.point, point)
        return replace(guide, point=point, stencil=stencil, travelled=STALE)
    # The step costs one run of the function, and can save a set of differences.
    trial = problem.at(
        point.x + guide.stencil.steps @ _gauss_newton_step(point, guide, problem.whitener(point.g))
    )
    if trial is not None and misfit(problem, trial) < misfit(problem, point):
        point = trial
    return replace(
        guide,
        point=point,
        stencil=redifferentiate_on_subsample(problem, point, guide),
        travelled=0.0,
    )


def _gauss_newton_step(point: Point, guide: Outcome, whitener: Floats) -> Floats:
    """The move that brings the mean row nearest to zero, in the steps of the guide's stencil."""
    jacobian = guide.stencil.mean_jacobian() @ whitener
    return np.linalg.lstsq(jacobian.T, -point.g.mean(axis=0) @ whitener, rcond=1e-3)[0]


def _last_step(problem: Problem, near: Outcome) -> Outcome:
    point, stencil = near.point, near.stencil
    move = _gauss_newton_step(point, near, problem.whitener(point.g))
    x = point.x + stencil.steps @ move
    if np.linalg.norm(move) * stencil.size > 10 * LAST_STEP or not problem.space.contains(x):
        return near
    g = point.g + sum(share * d.first for share, d in zip(move, stencil.differences, strict=True))
    return replace(near, point=replace(point, x=x, g=np.asfortranarray(g)))


def optimum(problem: Problem, criterion: Criterion, near: Outcome, tolerance: float) -> Outcome:
    """Minimise the criterion from the closest match. It is infinite at the end if it must be."""
    square = problem.target.size == near.point.x.size and problem.space.prior is None
    if square and isinstance(criterion, Tilted):
        # Equal weights are the best there can be, so a root is the optimum.
        close = LAST_STEP if problem.simulated else ROOT
        near = Descent(problem, Matching(problem), close, 40).run(near.point, near)
        allowed = max(1e-4, (2 * jitter(problem, near.stencil)) ** 2)
        if near.converged and misfit(problem, near.point) < allowed:
            return _last_step(problem, near) if problem.simulated else near
    if problem.redundancy(near.point):
        return replace(near, converged=False)
    if isinstance(criterion, Tilted):
        near = _enter_hull(problem, criterion, near)
    if criterion.value(near.point.g) == math.inf:
        return replace(near, converged=False)
    # Many digits are only to be had from the gradient.
    patience = 10 if tolerance < 1e-3 else 2
    return Descent(problem, criterion, tolerance, 100, radius=1.0, patience=patience).run(
        near.point, near
    )


def _enter_hull(problem: Problem, criterion: Tilted, near: Outcome) -> Outcome:
    """Move until zero is inside the rows' convex hull; failing that, stay at the closest match."""

    def inside(point: Point) -> bool:
        return criterion.value(point.g) < math.inf

    if inside(near.point):
        return near
    exponential, units = criterion.exponential, criterion.units
    adjusted = Tilted(exponential, units, adjust=True)
    moved = near
    if adjusted.value(near.point.g) < math.inf:
        moved = Descent(problem, adjusted, 0.05, 3, until=inside).run(near.point, near)
    # The adjusted form (Chen, Variyath and Abraham 2008) levels off a little way outside the hull.
    # So go on by continuation: aim a growing share of the way from the mean row to zero, which
    # draws the search towards wherever the hull extends furthest.
    reach = 0.0
    for _ in range(12):
        if inside(moved.point):
            return moved
        low, high = 0.0, 1.0
        for _ in range(8):
            middle = (low + high) / 2
            possible = Tilted(False, units, reach=middle).value(moved.point.g) < math.inf
            low, high = (middle, high) if possible else (low, middle)
        if low < reach + 0.01:
            break
        reach = low
        partial = Tilted(exponential, units, reach=0.95 * reach)
        if partial.value(moved.point.g) == math.inf:
            break
        moved = Descent(problem, partial, 0.05, 3, until=inside).run(moved.point, moved)
    return moved if inside(moved.point) else near


def on_bounds(problem: Problem, outcome: Outcome) -> Floats:
    """The bound that each parameter has run into, or NaN."""
    x, space = outcome.point.x, problem.space
    bound = np.where(x - space.lower < space.upper - x, space.lower, space.upper)
    room = np.abs(x - bound)
    size = np.minimum(magnitude(problem, x), space.upper - space.lower)
    with np.errstate(invalid="ignore"):
        errors = room * np.sqrt(np.abs(np.diag(outcome.curvature)))
    return np.where((errors < 0.01) & (room < 0.01 * size), bound, np.nan)
