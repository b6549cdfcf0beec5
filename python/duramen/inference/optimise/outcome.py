"""Where a descent ended, and new differences that learn their steps from it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from duramen._checks import Floats
from duramen.inference.optimise.problem import Point, Problem
from duramen.inference.optimise.stencil import (
    NOISE,
    SMALLEST_STEP,
    Stencil,
    differentiate,
    first_steps,
    principal_steps,
)

FAR_NOISE = 0.1  # the relative error allowed in derivatives that need only point the way
STRADDLE = 0.25  # steps that jumps have widened stay this wide: kinks defeat a narrower gradient
# Simulations are differenced on so few rows as add this share of the Monte Carlo error that a
# standard error has anyway, 1 / sqrt(2 rows). The two together are then 5% larger.
SUBSAMPLE_ERROR = 1 / 3


@dataclass(frozen=True)
class Outcome:
    """Where a descent ended. ``curvature`` is the Gauss-Newton one, per parameter."""

    point: Point
    stencil: Stencil
    curvature: Floats
    converged: bool
    travelled: float  # from where the stencil was taken, in standard errors
    blocked: bool  # whether the last steps tried gave NaN

    def combined(self, matrix: Floats) -> Outcome:
        """The same for the conditions ``g @ matrix``."""
        point = replace(self.point, g=np.asfortranarray(self.point.g @ matrix))
        return replace(self, point=point, stencil=self.stencil.mapped(lambda rows: rows @ matrix))

    def axes(self) -> Floats:
        """The axes of the error ellipsoid, as columns: a first proposal for a sampler."""
        steps, size = self.stencil.steps, self.stencil.size
        values, vectors = np.linalg.eigh(steps.T @ self.curvature @ steps)
        return np.asarray(steps @ vectors / np.sqrt(np.maximum(values, (size / 2) ** 2)))


def redifferentiate(
    problem: Problem, point: Point, previous: Outcome | None, far: bool = False
) -> Stencil:
    """New differences at ``point``, with steps learnt from ``previous``."""
    noise = FAR_NOISE if far else NOISE
    if previous is None:
        return differentiate(problem, point, first_steps(problem, point.x), SMALLEST_STEP, noise)
    old = previous.stencil
    if far:
        steps = np.diag(np.abs(old.steps).max(axis=1))
    else:
        steps = principal_steps(problem, point.x, previous.curvature, old)
    # Roughness falls with the root of the number of rows, and grows with the root of the step.
    roughness = old.roughness * math.sqrt(old.rows / len(point.g))
    share = min(max(2 * (roughness / (noise * old.size)) ** 2, 0.25), 1.0)
    least = min(old.size, STRADDLE) if problem.simulated else SMALLEST_STEP
    size = max(least, old.size * share)
    return differentiate(problem, point, steps * (size / old.size), size, noise)


def redifferentiate_on_subsample(problem: Problem, point: Point, previous: Outcome) -> Stencil:
    """As `redifferentiate`, on no more of the simulations than the mean row's Jacobian needs."""
    if problem.divisible and 2 * previous.stencil.rows <= len(point.g):
        allowed = SUBSAMPLE_ERROR**2 / (2 * len(point.g))
        needed = min(previous.stencil.scatter(problem, previous.point) / allowed, problem.rows)
        few = problem.head(max(int(needed), previous.stencil.rows, 10 * (point.g.shape[1] + 1)))
        some = point.head(few.rows)
        if few is not problem and len(some.g) > 3 * point.g.shape[1] and not few.redundancy(some):
            stencil = redifferentiate(few, some, previous)
            if stencil.scatter(few, some) < 3 * allowed * stencil.rows:
                return stencil.extended(problem, some, point)
    return redifferentiate(problem, point, previous)
