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
    Descent,
    Outcome,
    redifferentiate,
)
from duramen.inference.optimise.problem import Point, Problem
from duramen.inference.optimise.stencil import magnitude

RESTARTS = 8
PATIENCE = 600  # calls of the function per parameter, after which there are no more restarts
ROOT = 1e-8  # how closely a root is sought, in standard errors


def misfit(problem: Problem, point: Point) -> float:
    """The squared distance of the mean row from zero, in standard errors."""
    residual = point.g.mean(axis=0) @ problem.whitener(point.g)
    return float(residual @ residual)


def closest(problem: Problem, start: Point, *, restarts: int = RESTARTS) -> Outcome:
    """Where the mean row is nearest to zero. Unlike EL, that distance is finite everywhere."""
    from scipy.special import chdtri

    allowed = problem.calls + PATIENCE * start.x.size
    best = _match(problem, start)
    m, p = problem.target.size, start.x.size
    spare = m if problem.space.prior is not None else m - p
    expected = chdtri(spare, 1e-3) if spare else 0.1
    rng = np.random.default_rng(0)
    for attempt in range(restarts):
        if problem.calls > allowed and attempt > 1:
            break
        if _score(problem, best) + 2 * best.point.log_prior < expected and best.converged:
            break
        if (point := _scattered(problem, rng, 1 + attempt / 4)) is not None:
            other = _match(problem, point)
            if _score(problem, other) < _score(problem, best) - 0.05:
                best = other
    if problem.redundancy(best.point) and (cause := problem.redundancy(start)):
        raise InputError(cause)
    if restarts and spare and misfit(problem, best.point) > chdtri(spare, 0.5):
        for point in _beyond(problem, best):
            other = _explore(problem, point, best)
            if _score(problem, other) < _score(problem, best) - 0.05:
                best = other
    return best


def _beyond(problem: Problem, best: Outcome) -> list[Point]:
    """The most promising points well outside the error ellipsoid, where another valley may lie."""
    x, space, axes = best.point.x, problem.space, best.axes()
    cov = axes @ axes.T
    found = []
    for direction in cov / np.sqrt(np.diag(cov))[:, None]:
        for step in (6 * direction, -6 * direction):
            room = np.where(step > 0, space.upper - x, x - space.lower)
            point = problem.at(x + np.sign(step) * np.minimum(np.abs(step), 0.6 * room))
            if point is not None and not problem.redundancy(point):
                found.append(point)
    return sorted(found, key=lambda at: misfit(problem, at) - 2 * at.log_prior)[:3]


def _explore(problem: Problem, point: Point, known: Outcome) -> Outcome:
    """The match reached from ``point``, or ``known`` as soon as the way leads back there."""

    def back(at: Point) -> bool:
        gap = at.x - known.point.x
        return bool(gap @ known.curvature @ gap < 1)

    other = Descent(problem, Matching(problem), 0.05, 12, until=back).run(point, known)
    return known if back(other.point) else other


def _score(problem: Problem, outcome: Outcome) -> float:
    if problem.redundancy(outcome.point):
        return math.inf
    return misfit(problem, outcome.point) - 2 * outcome.point.log_prior + (not outcome.converged)


def _match(problem: Problem, point: Point) -> Outcome:
    # Far away, the correlations are not those at the solution and would mislead.
    far = Descent(problem, Matching(problem, diagonal=True), ACCEPTABLE, 60, far=True, radius=1.0)
    first = far.run(point)
    return Descent(problem, Matching(problem), NEGLIGIBLE, 40).run(first.point, first)


def _scattered(problem: Problem, rng: np.random.Generator, width: float) -> Point | None:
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


def carry_over(problem: Problem, guide: Outcome) -> Outcome | None:
    """Continue on all the rows from the match on a few, whose Jacobian serves for a start."""
    point = problem.at(guide.point.x)
    if point is None:
        return None
    if problem.space.prior is None:
        whitener, rows = problem.whitener(point.g), len(guide.point.g)
        jacobian = guide.stencil.jacobian(np.full(rows, 1 / rows)) @ whitener
        # Near a root each step costs one run of the function, and can save a set of differences.
        for _ in range(5 if problem.target.size == point.x.size else 1):
            residual = point.g.mean(axis=0) @ whitener
            move = np.linalg.lstsq(jacobian.T, -residual, rcond=1e-3)[0]
            trial = problem.at(point.x + guide.stencil.steps @ move)
            if trial is None or not misfit(problem, trial) < misfit(problem, point):
                break
            point = trial
            if misfit(problem, point) < (guide.stencil.size / 20) ** 2:
                break
    return replace(
        guide, point=point, stencil=redifferentiate(problem, point, guide), travelled=0.0
    )


def optimum(problem: Problem, criterion: Criterion, near: Outcome, tolerance: float) -> Outcome:
    """Minimise the criterion from the closest match. It is infinite at the end if it must be."""
    square = problem.target.size == near.point.x.size and problem.space.prior is None
    if square and isinstance(criterion, Tilted):
        # Equal weights are the best there can be, so a root is the optimum.
        near = Descent(problem, Matching(problem), ROOT, 40).run(near.point, near)
        if near.converged and misfit(problem, near.point) < 1e-4:
            return near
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
    # The adjusted form levels off a little way outside the hull. Aiming part of the way from the
    # mean row to zero does not, and is drawn towards wherever the hull extends furthest.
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
