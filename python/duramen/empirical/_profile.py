"""The objective with some parameters held, and the intervals that follow from it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from duramen._checks import Floats
from duramen.errors import InputError
from duramen.inference.optimise.criteria import Tilted
from duramen.inference.optimise.problem import Problem
from duramen.inference.optimise.rivals import STARTS, other_optima
from duramen.inference.optimise.search import closest, optimum
from duramen.inference.optimise.stencil import magnitude
from duramen.inference.parameters import Space, Theta
from duramen.inference.profile import end_by_steps

# Standard errors, along each axis, at which other minima are looked for. Far from the estimate the
# weights can favour one tail of the data or the other, and each is a minimum.
DISTANCES = (0.7, 1.5, 2.5, 4.0, 6.0)
SAME = 1e-3  # a difference in the statistic that is not another minimum


@dataclass(frozen=True)
class RatioProfile:
    """A fitted problem: its minimum ``value`` at ``x``, with covariance ``cov``."""

    problem: Problem
    exponential: bool
    adjust: bool
    x: Floats
    cov: Floats
    value: float
    step: float  # of a difference that the conditions' jumps allow, in standard errors

    def criterion(self) -> Tilted:
        """The objective, with no memory of earlier solutions."""
        return Tilted(self.exponential, self.problem.units, adjust=self.adjust)

    def statistic(self, x: Floats, held: NDArray[np.bool_], thorough: bool = True) -> float:
        """Twice the rise when ``held`` parameters are as in ``x``; NaN if the search fails."""
        return float(2 * np.maximum(self.minimum(x, held, thorough) - self.value, 0.0))

    def minimum(self, x: Floats, held: NDArray[np.bool_], thorough: bool) -> float:
        """The least objective over the parameters not ``held``; a local one unless ``thorough``."""
        criterion = self.criterion()
        # A held parameter may lie on its bound.
        space = self.problem.space
        lower, upper = np.where(held, -np.inf, space.lower), np.where(held, np.inf, space.upper)
        problem = replace(self.problem, space=replace(space, lower=lower, upper=upper))
        point = None if held.all() else problem.at(self._follow(x, held))
        if point is None and (point := problem.at(x)) is None:
            return math.nan
        if held.all():
            return criterion.value(point.g)
        if problem.redundancy(point):
            return math.inf if criterion.value(point.g) == math.inf else math.nan
        inner = problem.holding(point.x, held)
        near = closest(inner, replace(point, x=point.x[~held]), restarts=0)
        ends = [optimum(inner, criterion, near, 1e-4)]
        # Within about a standard error of the estimate the objective is a parabola.
        if thorough and not (
            ends[0].converged and criterion.value(ends[0].point.g) < self.value + 0.5
        ):
            known = np.isfinite(self.cov).all()
            axes = conditional_axes(self.cov, held)[~held] if known else ends[0].axes()
            places = _around([point.x[~held], x[~held], ends[0].point.x], axes)
            ends += other_optima(inner, criterion, ends, STARTS, 1e-4, [], places)
        values = [criterion.value(end.point.g) for end in ends]
        least = min(values)
        settled = any(
            end.converged and v < least + SAME for end, v in zip(ends, values, strict=True)
        )
        return least if settled or least == math.inf else math.nan

    def in_terms_of(self, names: list[str], rows: Floats) -> RatioProfile:
        """The profile whose first parameters are the combinations ``rows`` of the first of ours."""
        from scipy.linalg import qr

        space, k = self.problem.space, len(rows)
        rows = np.pad(rows, ((0, 0), (0, self.x.size - rows.shape[1])))
        se = np.sqrt(np.diag(self.cov))
        scaled = require_independent(
            rows * np.where(se > 0, se, 0.01 * magnitude(self.problem, self.x))
        )
        # Each takes the place of a parameter: an unbounded one if it can, as bounds are boxes.
        bounded = np.isfinite(space.lower) | np.isfinite(space.upper)
        rest = np.sort(qr(scaled * np.where(bounded, 1e-3, 1.0), pivoting=True)[2][k:])
        change = np.vstack([rows, np.eye(self.x.size)[rest]])
        with np.errstate(invalid="ignore"):
            ends = np.where(change == 0, 0.0, [change * space.lower, change * space.upper])
        lower, upper = ends.min(axis=0).sum(axis=1), ends.max(axis=0).sum(axis=1)
        others = (f"({space.names[j]})" for j in rest)
        new = Space((*names, *others), change @ self.x, lower, upper)
        problem = replace(
            self.problem, space=new, function=_Changed(self.problem, np.linalg.inv(change))
        )
        return replace(self, problem=problem, x=new.start, cov=change @ self.cov @ change.T)

    def rotated(self, rotation: Floats) -> RatioProfile:
        """The profile in ``rotation @ x``, for unbounded parameters of about unit size."""
        problem = replace(self.problem, function=_Changed(self.problem, rotation.T))
        return replace(
            self, problem=problem, x=rotation @ self.x, cov=rotation @ self.cov @ rotation.T
        )

    def _follow(self, x: Floats, held: NDArray[np.bool_]) -> Floats:
        """``x`` with the other parameters where the normal approximation expects them."""
        if not np.isfinite(self.cov).all():
            return x
        sd = np.sqrt(np.diag(self.cov))
        unit = self.cov / np.outer(sd, sd)
        pull = np.linalg.lstsq(unit[np.ix_(held, held)], ((x - self.x) / sd)[held])[0]
        return np.where(held, x, self.x + sd * (unit[:, held] @ pull))

    def end(self, j: int, sign: int, z: float) -> float:
        """Where the statistic of parameter ``j`` reaches z², or its bound; NaN on failure."""
        held = np.arange(self.x.size) == j
        end = self._search(held, sign, z, thorough=False)
        space = self.problem.space
        if held.all() or end in (space.lower[j], space.upper[j]):
            return end
        if math.isnan(end) or self.statistic(np.where(held, end, self.x), held) < z * z - SAME:
            return self._search(held, sign, z, thorough=True)
        return end

    def _search(self, held: NDArray[np.bool_], sign: int, z: float, thorough: bool) -> float:
        j, space = int(held.argmax()), self.problem.space
        se = math.sqrt(self.cov[j, j])
        return end_by_steps(
            lambda value: self.statistic(np.where(held, value, self.x), held, thorough),
            float(self.x[j]),
            z * se if se > 0 else 0.01 * magnitude(self.problem, self.x)[j],
            float(space.upper[j] if sign > 0 else space.lower[j]),
            z,
        )


@dataclass(frozen=True)
class _Changed:
    """The conditions as a function of other coordinates; NaN outside the original bounds."""

    problem: Problem
    back: Floats

    def __call__(self, theta: Theta) -> Any:
        x, space = self.back @ np.asarray(theta), self.problem.space
        if ((space.lower <= x) & (x <= space.upper)).all():
            return self.problem.function(space.theta(x))
        return np.full((self.problem.rows, self.problem.target.size), np.nan)


def require_independent(rows: Floats) -> Floats:
    """Return combinations of well-scaled parameters at a size of 1, if none follows from others."""
    scaled = rows / np.maximum(np.abs(rows).max(axis=1, keepdims=True), 1e-300)
    if np.linalg.matrix_rank(scaled, 1e-10) < len(rows):
        raise InputError(
            "a combination is zero, or follows from the others; ask for it in another call"
        )
    return np.asarray(scaled)


def conditional_axes(cov: Floats, held: NDArray[np.bool_]) -> Floats:
    """Columns that move the other parameters by a standard error while the ``held`` stay still."""
    sd, free = np.sqrt(np.diag(cov)), np.ix_(~held, ~held)
    values, vectors = np.linalg.eigh(np.linalg.pinv(cov / np.outer(sd, sd))[free])
    axes = np.zeros((held.size, len(values)))
    axes[~held] = sd[~held, None] * vectors / np.sqrt(np.maximum(values, 1e-12))
    return axes


def _around(centres: list[Floats], axes: Floats) -> list[Floats]:
    """The centres, and points at several distances from the first along the axes and between."""
    turned = np.linalg.qr(np.random.default_rng(0).standard_normal((len(axes),) * 2))[0]
    ways = [*axes.T, *((axes @ turned).T if len(axes) > 1 else ())]
    return centres + [centres[0] + s * d * way for way in ways for d in DISTANCES for s in (1, -1)]
