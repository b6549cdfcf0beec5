"""Objectives as functions of the n x m matrix of conditions, to be minimised.

Each is a negative log-likelihood and knows its derivative in every entry of the matrix, so that
only the matrix itself has to be differenced in the parameters.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from duramen._checks import Floats
from duramen._core import empirical as core
from duramen.inference.optimise.problem import Problem


@dataclass(frozen=True)
class Local:
    """An objective around one matrix g.

    A change D in g alters it by about sum(slope * D) + |weights @ D @ whitener|^2 / 2.
    """

    slope: Floats
    weights: Floats
    whitener: Floats


class Criterion(Protocol):
    """An objective. `value` is infinite where it is undefined, and `local` is then not called."""

    def value(self, g: Floats) -> float: ...

    def local(self, g: Floats) -> Local: ...


class Matching:
    """Half the squared distance of the mean row from zero, in the metric of the last `local`.

    A descent on it is the iterated generalised method of moments (Hansen 1982).
    """

    def __init__(self, problem: Problem, *, diagonal: bool = False) -> None:
        self._problem = problem
        self._diagonal = diagonal
        self._whitener = np.eye(problem.target.size)

    def value(self, g: Floats) -> float:
        residual = g.mean(axis=0) @ self._whitener
        return float(residual @ residual) / 2

    def local(self, g: Floats) -> Local:
        self._whitener = w = self._problem.whitener(g, diagonal=self._diagonal)
        slope = w @ (g.mean(axis=0) @ w) / len(g)
        return Local(np.broadcast_to(slope, g.shape), np.full(len(g), 1 / len(g)), w)


@dataclass(frozen=True)
class Gaussian:
    """Minus the log synthetic likelihood (Wood 2010): the density of zero, in the rows' normal.

    The inverse of the rows' covariance is multiplied by ``shrinkage``.
    """

    shrinkage: float = 1.0

    def value(self, g: Floats) -> float:
        mean = g.mean(axis=0)
        whitener = _whitener(g - mean, 1 / (len(g) - 1))
        if whitener is None:
            return math.inf
        residual = mean @ whitener
        log_root = np.log(np.diag(whitener)).sum()
        distance = self.shrinkage * residual @ residual
        return float(distance / 2 - log_root + mean.size * math.log(2 * math.pi) / 2)

    def local(self, g: Floats) -> Local:
        n = len(g)
        mean = g.mean(axis=0)
        centred = g - mean
        w = _whitener(centred, 1 / (n - 1))
        assert w is not None
        solved = w @ (mean @ w)
        by_covariance = w @ w.T - self.shrinkage * np.outer(solved, solved)
        slope = self.shrinkage * solved / n + centred @ by_covariance / (n - 1)
        return Local(slope, np.full(n, 1 / n), w)


class Tilted:
    """-units * mean(log(n w)), with the weights w of EL (Owen 2001) or ETEL (Schennach 2007).

    With ``reach`` below 1 the rows need only be tilted that share of the way from their mean to
    zero, which is possible from outside their convex hull.
    """

    def __init__(
        self, exponential: bool, units: float, *, adjust: bool = False, reach: float = 1.0
    ) -> None:
        self.exponential = exponential
        self.units = units
        self._adjust = adjust
        self._reach = reach
        self._warm: Floats | None = None

    def solve(self, g: Floats, *, gradient: bool = False) -> core.Solution:
        """The dual solution, started from the last one that converged."""
        if self._reach != 1:
            g = g - (1 - self._reach) * g.mean(axis=0)
        solution = core.solve(g, self.exponential, self._adjust, self._warm, gradient)
        if solution.status == "converged":
            self._warm = solution.multipliers
        return solution

    def value(self, g: Floats) -> float:
        solution = self.solve(g)
        if solution.status != "converged":
            return math.inf
        return self.units * solution.statistic / (2 * len(g))

    def local(self, g: Floats) -> Local:
        solution = self.solve(g, gradient=True)
        slope = solution.gradient * (self.units / (2 * len(g)))
        if self._reach != 1:
            slope -= (1 - self._reach) * slope.mean(axis=0)
        weights = solution.weights[: len(g)] / solution.weights[: len(g)].sum()
        whitener = _whitener((g - weights @ g) * np.sqrt(weights)[:, None], 1.0)
        if whitener is None:  # nearly all the weight is on fewer than m rows
            whitener = np.diag(1 / np.maximum(g.std(axis=0), 1e-150))
        return Local(slope, weights, whitener * (self._reach * math.sqrt(self.units)))


def _whitener(rows: Floats, factor: float) -> Floats | None:
    """Upper triangular W with W W' = (factor * rows' rows)^-1, or None if that is singular."""
    product = factor * (rows.T @ rows)
    sd = np.sqrt(np.diag(product))
    if not sd.all():
        return None
    try:
        root = np.linalg.cholesky(product / np.outer(sd, sd))
    except np.linalg.LinAlgError:
        return None
    if not np.diag(root).min() > 1e-7:
        return None
    return np.asarray(np.linalg.inv(root).T / sd[:, None])
