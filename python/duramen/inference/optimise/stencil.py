"""Finite differences of the conditions in the parameters, with steps sized by their effect.

A step is a fraction of a standard error. The fraction is small for smooth conditions and grows
until the jumps of rough ones (counts, signs, chaos) average out.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from duramen._checks import Floats
from duramen.inference.optimise.problem import Indices, Point, Problem, aligned

SMALLEST_STEP = 0.05  # in standard errors
LARGEST_STEP = 1.0
NOISE = 0.025  # the relative error that jumps may put into a derivative, and so a standard error


@dataclass(frozen=True)
class Difference:
    """Differences along one step v: central, or over v and 2v where only one side is open."""

    step: Floats
    first: Floats  # n x m
    second: Floats  # n x m
    prior_first: float
    prior_second: float
    central: bool


@dataclass(frozen=True)
class Stencil:
    """Differences along p independent steps."""

    differences: list[Difference]
    size: float  # the intended effect of a step, in standard errors
    roughness: float  # the noise that jumps put into a first difference, in standard errors
    prior_hessian: Floats  # of the log prior, per step
    rows: int  # how many rows were differenced; any others are `extended` from these
    kept: Indices | None  # as in the point at which it was taken
    is_extended: bool = False

    def mapped(self, change: Callable[[Floats], Floats]) -> Stencil:
        """The stencil with each matrix of differences changed."""
        parts = [
            replace(d, first=change(d.first), second=change(d.second)) for d in self.differences
        ]
        return replace(self, differences=parts)

    def on(self, point: Point) -> Stencil:
        """The stencil for a nearby point, at which other simulations may have failed."""
        if self.kept is point.kept:
            return self
        return replace(self.mapped(lambda rows: aligned(rows, self.kept, point)), kept=point.kept)

    def extended(self, problem: Problem, few: Point, point: Point) -> Stencil:
        """Differences on a ``few`` rows, carried to all of ``point``'s by regression on the rows.

        That is exact for a shift or a scaling, and leaves little of any other smooth change.
        """
        whitener = problem.whitener(few.g)
        some, every = _regressors(few.g, whitener), _regressors(point.g, whitener)
        solver = np.linalg.pinv(some, rcond=1e-8)

        def extend(rows: Floats) -> Floats:
            slopes = solver @ rows
            rest = np.resize(rows - some @ slopes, point.g.shape)
            return np.asarray(every @ slopes + (rest - rest.mean(axis=0)))

        return replace(self.mapped(extend), kept=point.kept, is_extended=True)

    def scatter(self, problem: Problem, point: Point) -> float:
        """The variance of a row's first differences that `extended` leaves, over their effect²."""
        n, whitener = self.rows, problem.whitener(point.g)
        some = _regressors(point.g[:n], whitener)
        solver, worst = np.linalg.pinv(some, rcond=1e-8), 0.0
        for d in self.differences:
            rows = d.first[:n] @ whitener
            rest = np.sum((rows - some @ (solver @ rows)) ** 2) / max(n - some.shape[1], 1)
            worst = max(worst, rest / max(float(np.sum(rows.mean(axis=0) ** 2)), 1e-300))
        return worst

    @property
    def steps(self) -> Floats:
        """The steps as the columns of a p x p matrix."""
        return np.column_stack([d.step for d in self.differences])

    def inverse(self) -> Floats:
        """The inverse of `steps`: it turns derivatives per step into derivatives per parameter."""
        steps = self.steps
        scale = np.abs(steps).max(axis=1)
        return np.asarray(np.linalg.pinv(steps / scale[:, None], rcond=1e-15) / scale)

    def mean_jacobian(self) -> Floats:
        """The change per step in the mean row, p x m."""
        return np.array([d.first.mean(axis=0) for d in self.differences])

    def jacobian(self, weights: Floats) -> Floats:
        """The change per step in the weighted mean row, p x m."""
        return np.array([weights @ d.first for d in self.differences])


def _regressors(g: Floats, whitener: Floats) -> Floats:
    return np.column_stack([np.ones(len(g)), g @ whitener])


def objective_noise(slope: Floats, second: Floats) -> float:
    """The standard error that the rows' own second differences put into the objective's."""
    return float(np.einsum("ij,ij->i", slope, second).std() * math.sqrt(len(second)))


def prior_curvature(stencil: Stencil) -> Floats:
    """Minus the Hessian of the log prior per step, made positive semi-definite."""
    return nearest_positive(-stencil.prior_hessian)


def rough(problem: Problem, stencil: Stencil) -> bool:
    """Whether jumps in the simulations have widened the steps."""
    return problem.simulated and stencil.size > SMALLEST_STEP


def jitter(problem: Problem, stencil: Stencil) -> float:
    """How far jumps in the simulations move their mean over one step, in standard errors.

    To search more finely than this would be to fit the seed.
    """
    if not rough(problem, stencil):
        return 0.0
    return stencil.roughness * math.sqrt(len(stencil.differences))


def spread_information(g: Floats, firsts: list[Floats], whitener: Floats) -> Floats:
    """What the rows' covariance tells of each step, if they are normal: tr(S_j S_k) / 2.

    S is the whitened change in the covariance. Multiplying the estimates from two halves of the
    rows keeps their noise from counting as information.
    """
    z, half = (g - g.mean(axis=0)) @ whitener, len(g) // 2
    changes = []
    for first in firsts:
        d = (first - first.mean(axis=0)) @ whitener
        parts = z[:half].T @ d[:half] / half, z[half:].T @ d[half:] / (len(g) - half)
        changes.append([(part + part.T).ravel() for part in parts])
    one, other = np.swapaxes(changes, 0, 1)
    return nearest_positive((one @ other.T + other @ one.T) / 4)


def nearest_positive(matrix: Floats) -> Floats:
    """A symmetric matrix without its negative eigenvalues."""
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray((vectors * np.maximum(values, 0.0)) @ vectors.T)


def differentiate(
    problem: Problem, point: Point, steps: Floats, size: float, noise: float
) -> Stencil:
    """Differences at ``point`` along the columns of ``steps``, rescaled to an effect of ``size``.

    ``size`` is raised until roughness makes a relative error below ``noise`` in the derivatives.
    """
    sizer = _StepSizer(problem, point, noise)
    while True:
        differences: list[Difference] = []
        worst = 0.0
        for step in steps.T:
            difference, roughness = sizer.along(step, size)
            differences.append(difference)
            worst = max(worst, roughness)
            if worst > noise * size and size < LARGEST_STEP:
                break
        else:
            if np.any([d.step for d in differences], axis=0).all():
                prior = _prior_hessian(problem, point, differences)
                return Stencil(differences, size, worst, prior, len(point.g), point.kept)
            # A parameter's share of every step was lost in rounding. Alone, it cannot be.
            steps = first_steps(problem, point.x)
            continue
        # Jumps add noise in proportion to the square root of the step.
        grown = min(LARGEST_STEP, size * min(max((worst / (noise * size)) ** 2, 2.0), 8.0))
        steps = steps.copy()
        steps[:, : len(differences)] = np.column_stack([d.step for d in differences])
        steps, size = steps * (grown / size), grown


def _prior_hessian(problem: Problem, point: Point, differences: list[Difference]) -> Floats:
    second = np.array([d.prior_second for d in differences])
    if problem.space.prior is None:
        return np.diag(second)
    steps = np.column_stack([d.step for d in differences])
    first = np.array([d.prior_first for d in differences])
    hessian = mixed_differences(
        lambda step: problem.space.log_prior(point.x + step) - point.log_prior, steps, first, second
    )
    return np.where(np.isfinite(hessian), hessian, 0.0)


def mixed_differences(
    change: Callable[[Floats], float], steps: Floats, first: Floats, second: Floats
) -> Floats:
    """The Hessian per step of a function that is zero at the centre, given its diagonal.

    The corners are half a step along each of two axes, which keeps them within any convex region
    that holds the steps. An entry is NaN if none of its corners can be evaluated.
    """
    hessian = np.diag(second)
    for j in range(len(second)):
        for k in range(j):
            found = []
            for a, b in ((0.5, 0.5), (-0.5, -0.5), (0.5, -0.5), (-0.5, 0.5)):
                value = change(a * steps[:, j] + b * steps[:, k])
                if math.isfinite(value):
                    alone = a * first[j] + b * first[k] + (second[j] + second[k]) / 8
                    found.append((value - alone) / (a * b))
                if len(found) == 2:
                    break
            hessian[j, k] = hessian[k, j] = np.mean(found) if found else np.nan
    return hessian


def principal_steps(problem: Problem, x: Floats, curvature: Floats, stencil: Stencil) -> Floats:
    """Steps along the axes of the error ellipsoid, so that collinearity does not amplify noise.

    A parameter near a bound is moved by one step only, which can then be one-sided.
    """
    extent = np.abs(stencil.steps).max(axis=1) / stencil.size
    scale = np.sqrt(np.maximum(np.diag(curvature), 1e-12 / extent**2))
    unit = curvature / np.outer(scale, scale)
    np.fill_diagonal(unit, 1 + 1e-10)
    room = scale * np.minimum(x - problem.space.lower, problem.space.upper - x)
    near = room < 3 * stencil.size * np.sqrt(np.abs(np.diag(np.linalg.pinv(unit))))
    free = np.ix_(~near, ~near)
    axes = np.eye(x.size)
    if not near.all():
        values, vectors = np.linalg.eigh(unit[free])
        axes[free] = vectors / np.sqrt(np.maximum(values, 1e-10))
        axes[np.ix_(~near, near)] = -axes[free] @ axes[free].T @ unit[np.ix_(~near, near)]
    lengths = np.sqrt(np.maximum(np.einsum("ik,ij,jk->k", axes, unit, axes), 1e-10))
    return np.asarray(stencil.size * axes / lengths / scale[:, None])


def magnitude(problem: Problem, x: Floats) -> Floats:
    """A guess at each parameter's size, for use before anything is known of its effect."""
    start = np.abs(problem.space.start)
    # Like 0, a start this small says nothing of the size: steps could not grow far enough from it.
    return np.asarray(np.maximum(np.abs(x), np.where(start < 1e-60, 1.0, start)))


def first_steps(problem: Problem, x: Floats) -> Floats:
    """Steps along the axes, short enough to be safe while their effect is unknown."""
    return np.diag(1e-3 * magnitude(problem, x))


class _StepSizer:
    """Finds how long a step from one point must be to have a given effect."""

    def __init__(self, problem: Problem, point: Point, noise: float) -> None:
        self._problem, self._point, self._noise = problem, point, noise
        self._whitener = problem.whitener(point.g)
        self._spread = problem.spread(point.g)
        self._magnitude = magnitude(problem, point.x)

    def along(self, step: Floats, size: float) -> tuple[Difference, float]:
        """The difference with an effect within a factor 2 of ``size``, and its roughness."""
        x = self._point.x
        # Beyond these lengths a parameter that has no effect would be chased for ever, or the
        # step would be lost in rounding.
        longest = 1e3 / (np.abs(step) / np.maximum(self._magnitude, 1.0)).max()
        shortest = 1e-14 / (np.abs(step) / np.maximum(np.abs(x), 1e-100)).max()
        length, short, long = max(min(1.0, longest), shortest), 0.0, math.inf
        found = None
        for _ in range(40):
            difference = self._difference((x + length * step) - x)
            if difference is None:
                long, factor = length, 0.03
            else:
                found, effect = difference, self._effect(difference)
                if effect < LARGEST_STEP or effect < 2 * size:
                    roughness = self._roughness(difference, max(size, effect))
                    if size / 2 < effect < 2 * size:
                        return difference, roughness
                    if size < effect and size < LARGEST_STEP and roughness > self._noise * effect:
                        return difference, roughness
                short, long = (length, long) if effect < size else (short, length)
                factor = min(max(size / max(effect, 1e-300), 1e-3), 100.0)
            wanted = length * factor
            if not short * 1.2 < wanted < long / 1.2:
                wanted = math.sqrt(short * long)
            wanted = max(min(wanted, longest), shortest)
            if long < 2 * short or wanted == length:
                break
            length = wanted
        if found is None:
            zero = np.zeros_like(self._point.g)
            return Difference(length * step, zero, zero, 0.0, 0.0, central=True), 0.0
        return found, self._roughness(found, size)

    def _at(self, x: Floats) -> Point | None:
        point = self._problem.at(x)
        if point is None or point.kept is self._point.kept:
            return point
        return replace(point, g=aligned(point.g, point.kept, self._point))

    def _difference(self, step: Floats) -> Difference | None:
        here, at = self._point, self._at
        ahead, behind = at(here.x + step), at(here.x - step)
        if ahead is not None and behind is not None:
            up, down = ahead.g - here.g, behind.g - here.g
            rise, fall = ahead.log_prior - here.log_prior, behind.log_prior - here.log_prior
            return Difference(
                step, (up - down) / 2, up + down, (rise - fall) / 2, rise + fall, True
            )
        if ahead is None:
            ahead, step = behind, -step
        beyond = None if ahead is None else at(here.x + 2 * step)
        if ahead is None or beyond is None:
            return None
        one, two = ahead.g - here.g, beyond.g - here.g
        rise, more = ahead.log_prior - here.log_prior, beyond.log_prior - here.log_prior
        return Difference(
            step, 2 * one - two / 2, two - 2 * one, 2 * rise - more / 2, more - 2 * rise, False
        )

    def _effect(self, d: Difference) -> float:
        """In standard errors: the shift and bend of the mean row, and the change in spread."""
        shift = np.linalg.norm(d.first.mean(axis=0) @ self._whitener)
        bend = np.linalg.norm(d.second.mean(axis=0) @ self._whitener) / 2
        varied = self._spread > 0
        ratio = (self._point.g + d.first + d.second / 2).std(axis=0)[varied] / self._spread[varied]
        stretch = np.abs(np.log(np.maximum(ratio, 1e-3))).max(initial=0.0) / 2
        if self._problem.normal:
            information = spread_information(self._point.g, [d.first], self._whitener)
            stretch = max(stretch, math.sqrt(information[0, 0]))
        return math.hypot(max(float(shift + bend), stretch), math.sqrt(abs(d.prior_second)))

    def _roughness(self, d: Difference, size: float) -> float:
        rough = self._error_of_mean(d.second) / 2
        if rough > self._noise * size:
            # Smooth curvature also shows in second differences. It, unlike jumps, is predicted
            # half way along by the parabola. The factor is exact for a random walk.
            middle = self._at(self._point.x + d.step / 2)
            if middle is not None:
                miss = middle.g - self._point.g - d.first / 2 - d.second / 8
                rough = min(rough, 4 / 3 * self._error_of_mean(miss))
        return rough

    def _error_of_mean(self, rows: Floats) -> float:
        return math.sqrt((self._whitener.T @ rows.T).var(axis=1).mean() / len(rows))
