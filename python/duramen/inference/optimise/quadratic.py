"""The quadratic model of a trust-region method, and its quasi-Newton update."""

from __future__ import annotations

import numpy as np

from duramen._checks import Floats
from duramen.inference.optimise.problem import Problem
from duramen.inference.optimise.stencil import Stencil

BFGS_RANGE = (0.2, 10)  # how far one step may change the curvature; 0.2 is Powell's damping
FLATTEST = 1e-12  # the least eigenvalue of a unit-diagonal Hessian that is above rounding
BESIDE_BOUND = 0.1  # standard errors


class Quadratic:
    """The model gradient' d + d' hessian d / 2, scaled to a unit diagonal."""

    def __init__(
        self, problem: Problem, x: Floats, gradient: Floats, hessian: Floats, stencil: Stencil
    ) -> None:
        extent = np.abs(stencil.steps).max(axis=1) / stencil.size
        self._scale = scale = np.sqrt(np.maximum(np.diag(hessian), 1e-16 / extent**2))
        unit = hessian / np.outer(scale, scale)
        np.fill_diagonal(unit, 1.0)
        values, vectors = np.linalg.eigh(unit)
        roots = np.sqrt(np.maximum(values, FLATTEST))
        self._root = (vectors * roots).T
        self._aim = -(gradient / scale) @ vectors / roots
        self._newton = vectors @ (self._aim / roots)
        self.errors = np.linalg.norm(vectors / roots, axis=1) / scale
        # Bounds are approached by shares of the way, and more boldly from close by.
        room = np.array([x - problem.space.lower, problem.space.upper - x])
        self._below, self._above = room * np.where(room * scale < BESIDE_BOUND, 0.999, 0.9)

    def step(self, limit: Floats | float) -> Floats:
        """The minimum within the bounds and a box of half-widths ``limit``.

        Where Newton's step leaves them, that is bounded least squares (Stark and Parker 1995).
        """
        low = -np.minimum(self._below, limit) * self._scale
        high = np.minimum(self._above, limit) * self._scale
        if ((low <= self._newton) & (self._newton <= high)).all():
            return np.asarray(self._newton / self._scale)
        from scipy.optimize import lsq_linear

        # The solver's tolerance is absolute.
        norm = max(float(np.abs(self._aim).max()), 1e-300)
        box = (np.minimum(low / norm, -1e-300), np.maximum(high / norm, 1e-300))
        best = lsq_linear(self._root, self._aim / norm, box, method="bvls", tol=1e-14).x
        return np.asarray(np.clip(best * norm, low, high) / self._scale)

    def length(self, step: Floats) -> float:
        """In standard errors."""
        return float(np.linalg.norm(self._root @ (step * self._scale)))

    def gain(self, step: Floats) -> float:
        """The fall in the objective that the model expects."""
        move = self._root @ (step * self._scale)
        return float(move @ (self._aim - move / 2))


def damped_bfgs(hessian: Floats, step: Floats, before: Floats, after: Floats) -> Floats:
    """The BFGS update from the gradients ``before`` and ``after`` a step.

    Powell's damping (Nocedal and Wright 2006, section 18.3) keeps it positive definite. Here it
    limits the update both ways, because a kink can give any change in gradient.
    """
    change, expected = after - before, hessian @ step
    curve = step @ expected
    if not curve > 0:
        return hessian
    ratio = float(step @ change / curve)
    if (allowed := float(np.clip(ratio, *BFGS_RANGE))) != ratio:
        share = (allowed - 1) / (ratio - 1)
        change = share * change + (1 - share) * expected
    grown = np.outer(change, change) / (step @ change)
    return np.asarray(hessian + grown - np.outer(expected, expected) / curve)
