"""The five covariance estimators.

Derivatives are per step of the stencil, and the conditions are whitened, so that every matrix
that is inverted here is well scaled.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from duramen._checks import Floats
from duramen.inference.optimise.criteria import Criterion, Gaussian, Tilted
from duramen.inference.optimise.outcome import Outcome
from duramen.inference.optimise.problem import Point, Problem
from duramen.inference.optimise.stencil import (
    mixed_differences,
    objective_noise,
    principal_steps,
    prior_curvature,
    spread_information,
)

VARIANCES = ("hessian", "ql", "jacobian", "sandwich", "m")
# The noise in a second difference over one standard error, as a share of the curvature: what is
# aimed at, and the most at which a Hessian is still better than the expected information.
HESSIAN_NOISE, TOO_NOISY = 0.05, 0.1
BETTER = 0.125  # the gain in log-likelihood of moving half a standard error


class Curvature:
    """What is known of an objective around its minimum. ``span`` is the Hessian's shortest step."""

    def __init__(
        self, problem: Problem, criterion: Criterion, outcome: Outcome, span: float
    ) -> None:
        self._problem, self._criterion, self._outcome = problem, criterion, outcome
        self._span = span
        self._stencil = outcome.stencil
        g = outcome.point.g
        self._local = criterion.local(g)
        self._whitener = problem.whitener(g) / math.sqrt(problem.units)
        self._g = g @ self._whitener
        self._u = len(g) * self._local.weights
        self._lambda: Any = np.zeros(g.shape[1])
        self._exponential = isinstance(criterion, Tilted) and criterion.exponential
        self._shrinkage = criterion.shrinkage if isinstance(criterion, Gaussian) else 1.0
        self._at_root = False
        if isinstance(criterion, Tilted):
            self._lambda = np.linalg.solve(self._whitener, criterion.solve(g).multipliers)
            square = g.shape[1] == outcome.point.x.size and problem.space.prior is None
            self._at_root = square and np.linalg.norm(self._lambda) ** 2 * problem.units < 0.1
        self._prior = prior_curvature(self._stencil)
        self._hessian: Floats | None = None
        self.lower: Point | None = None  # the best point seen, if it is clearly better
        self._gain = BETTER

    def too_rough(self) -> bool:
        """Whether jumps in the objective would swamp its second differences."""
        return not self._at_root and self._noise() > TOO_NOISY

    def expected(self) -> Floats | None:
        """The inverse of the expected information, plus the estimate's variance over fresh rows."""
        cov = self._per_parameter(_inverse(self._expected() + self._prior))
        return None if cov is None else cov * (1 + np.sum(self._local.weights**2))

    def _expected(self) -> Floats:
        """A' B^-1 A on the unweighted rows, and whatever their covariance tells."""
        g, stencil = self._outcome.point.g, self._stencil
        jacobian = stencil.mean_jacobian() @ self._whitener
        information = self._shrinkage * self._problem.units * jacobian @ jacobian.T
        if self._problem.normal:
            firsts = [d.first for d in stencil.differences]
            information += spread_information(g, firsts, self._whitener)
        return np.asarray(information)

    def _noise(self) -> float:
        """In a second difference over one standard error. It grows as the root of the step."""
        slope, stencil = self._local.slope, self._stencil
        noise = max(objective_noise(slope, d.second) for d in stencil.differences)
        return noise / math.sqrt(stencil.size)

    def covariance(self, kind: str) -> Floats | None:
        """The estimate of that kind, or None if a matrix in it is not positive definite."""
        if kind == "ql":
            information = self._ql()
        elif kind == "jacobian":
            information = self._outer(self._scores())
        elif kind == "hessian":
            information = self._objective_hessian()
        else:
            meat = self._outer(self._scores() if kind == "sandwich" else self._influence())
            bread, inverse = self._objective_hessian(), _inverse(meat)
            if inverse is None or _inverse(bread + self._prior) is None:
                return None
            information = bread @ inverse @ bread
        return self._per_parameter(_inverse(information + self._prior))

    def widened(self) -> Floats | None:
        """The inverse Hessian, allowing for the few rows on which tilted weights can rest.

        Those rows understate the tilted variance, which overstates the curvature. So wherever the
        unweighted A' B^-1 A is smaller, the curvature is drawn towards it, half way at 150
        effective rows. The estimate's own variance over fresh rows is then added.
        """
        if self._at_root:
            return self.covariance("hessian")
        plain = _inverse(self._expected() + self._prior)
        cov = _inverse(self._objective_hessian() + self._prior)
        if cov is None or plain is None:
            return self._per_parameter(cov)
        root = np.linalg.cholesky(cov)
        ratios, axes = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, plain).T))
        share = 1 / (1 + (150 * np.sum(self._local.weights**2)) ** -2)
        axes = root @ axes * np.sqrt(1 + share * np.maximum(ratios - 1, 0))
        wider, sampling = self._per_parameter(axes @ axes.T), self.sampling_covariance("hessian")
        return None if wider is None or sampling is None else wider + sampling

    def sampling_covariance(self, kind: str) -> Floats | None:
        """How the estimate would vary over fresh rows."""
        if not isinstance(self._criterion, Tilted):
            bread, meat = self._expected(), self._outer(self._normal_influence())
        else:
            bread = self._ql() if kind in ("ql", "jacobian") else self._objective_hessian()
            meat = self._outer(self._influence() if self._exponential else self._scores())
        inverse = _inverse(bread + self._prior)
        if inverse is None:
            return None
        return self._per_parameter(inverse @ meat @ inverse * self._problem.units / len(self._g))

    def _per_parameter(self, cov: Floats | None) -> Floats | None:
        if cov is None:
            return None
        cov = self._stencil.steps @ cov @ self._stencil.steps.T
        return np.asarray((cov + cov.T) / 2)

    def _outer(self, rows: Floats) -> Floats:
        return np.asarray(self._problem.units * rows.T @ rows / len(rows))

    def _mean_outer(self, factor: Floats) -> Floats:
        return np.asarray((self._g.T * factor) @ self._g / len(factor))

    def _ql(self) -> Floats:
        """A' B^-1 A, from the weighted Jacobian and second moments (Qin and Lawless 1994)."""
        jacobian = self._stencil.jacobian(self._local.weights) @ self._local.whitener
        return np.asarray(jacobian @ jacobian.T)

    def _scores(self) -> Floats:
        """The derivatives of each row's log weight, through the multipliers; n x p."""
        g, u = self._g, self._u
        inverse = np.linalg.pinv(self._mean_outer(u if self._exponential else u * u))
        columns = []
        for difference in self._stencil.differences:
            d = difference.first @ self._whitener
            along = d @ self._lambda
            if self._exponential:
                turn = -inverse @ (u @ d + (u * along) @ g) / len(g)
                columns.append(g @ turn + along - u @ along / len(g))
            else:
                turn = inverse @ (u @ d - (u * u * along) @ g) / len(g)
                columns.append(-u * (g @ turn + along))
        return np.column_stack(columns)

    def _influence(self) -> Floats:
        """Each row's influence on the ETEL score; n x p.

        These are Schennach's (2007) estimating equations for the parameters, less their
        regression on those for lambda, kappa and log tau, whose Jacobian is known in closed form.
        """
        g, u, n = self._g, self._u, len(self._g)
        second = self._mean_outer(u)
        inverse = np.linalg.pinv(second)
        kappa = -inverse @ g.mean(axis=0)
        excess = g @ kappa - 1
        # What each row does to the solutions for log tau, lambda and kappa.
        in_tau, in_lambda = u - 1, -(g * u[:, None]) @ inverse
        residual = g * (1 + u * excess)[:, None] + in_lambda @ self._mean_outer(u * excess)
        in_kappa = np.outer(in_tau, kappa) - residual @ inverse
        columns = []
        for difference in self._stencil.differences:
            d = difference.first @ self._whitener
            along = d @ self._lambda
            a = u * (d @ kappa + along * excess)
            by_lambda, by_kappa = (a @ g + (1 + u * excess) @ d) / n, (u @ d + (u * along) @ g) / n
            column = a + along + in_lambda @ by_lambda + in_kappa @ by_kappa - in_tau * a.mean()
            columns.append(column - column.mean())
        return np.column_stack(columns)

    def _normal_influence(self) -> Floats:
        """Each row's influence on the score of SL, through the mean and the covariance; n x p."""
        mean = self._g.mean(axis=0)
        c = self._g - mean
        moved = c - c * (c @ mean)[:, None]  # what a row does to the whitened mean
        columns = []
        for difference in self._stencil.differences:
            d = difference.first @ self._whitener
            slope = d.mean(axis=0)
            e = d - slope
            change = (c.T @ e + e.T @ c) / len(c)
            column = (e @ mean) * (1 - c @ mean) + moved @ (slope - change @ mean)
            column = self._shrinkage * column + np.sum(c * (e - c @ change / 2), axis=1)
            columns.append(column - column.mean())
        return np.column_stack(columns)

    def _objective_hessian(self) -> Floats:
        """The Hessian of the criterion alone. At a root it is exactly A' B^-1 A."""
        if self._at_root:
            return self._ql()
        if self._hessian is None:
            span = (self._noise() / HESSIAN_NOISE) ** (2 / 3)
            span = min(max(span, self._span, self._stencil.size), 1.0)
            for _ in range(3):
                self._hessian = self._second_differences(span)
                if _inverse(self._hessian + self._prior) is not None or span >= 1.5:
                    break
                span = min(3 * span, 1.5)
        assert self._hessian is not None
        return self._hessian

    def _second_differences(self, span: float) -> Floats:
        problem, stencil, point = self._problem, self._stencil, self._outcome.point
        centre, noise = self._criterion.value(point.g), 2 * self._noise()

        def change(step: Floats) -> float:
            there = problem.at(point.x + step)
            if there is None:
                return math.inf
            rise = self._criterion.value(there.g) - centre
            if (gain := there.log_prior - point.log_prior - rise) > self._gain + noise:
                self.lower, self._gain = there, gain
            return rise

        steps = principal_steps(problem, point.x, self._outcome.curvature, stencil)
        steps *= span / stencil.size
        first, second = np.zeros((2, point.x.size))
        for j in range(point.x.size):
            for _ in range(12):
                up, down = change(steps[:, j]), change(-steps[:, j])
                if up + down < 4 * span**2:
                    break
                steps[:, j] /= 2  # beyond the hull or a bound, or far more than `span` away
            if not math.isfinite(up + down):
                return np.full((point.x.size,) * 2, np.nan)
            first[j], second[j] = (up - down) / 2, up + down
        hessian = mixed_differences(change, steps, first, second)
        scale = np.abs(steps).max(axis=1, keepdims=True)
        basis = np.linalg.lstsq(steps / scale, stencil.steps / scale, rcond=1e-15)[0]
        return np.asarray(basis.T @ hessian @ basis)


def _inverse(matrix: Floats) -> Floats | None:
    if not (np.isfinite(matrix).all() and (np.diag(matrix) > 0).all()):
        return None
    scale = np.sqrt(np.diag(matrix))
    values, vectors = np.linalg.eigh(matrix / np.outer(scale, scale))
    if values[0] < 1e-12:
        return None
    return np.asarray((vectors / values) @ vectors.T / np.outer(scale, scale))
