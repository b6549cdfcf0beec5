"""A bounded trust-region descent on any criterion, which tolerates rough conditions."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from duramen._checks import Floats
from duramen.inference.optimise.criteria import Criterion, Local, Matching
from duramen.inference.optimise.problem import Point, Problem
from duramen.inference.optimise.stencil import (
    NOISE,
    SMALLEST_STEP,
    Stencil,
    differentiate,
    first_steps,
    magnitude,
    nearest_positive,
    principal_steps,
    spread_information,
)

# Lengths are in standard errors.
NEGLIGIBLE = 0.02  # a gap to the optimum that no user could notice
ACCEPTABLE = 0.3  # a gap at which a search that can get no closer still counts as converged
FAR_NOISE = 0.1  # the relative error allowed in derivatives that need only point the way
FRESH = 25  # tolerances moved before differences are stale: their error is of second order
FRESH_FOR_MATCHING = 0.5  # a root is a root, whichever Jacobian led to it
STALE = 1.0  # differences taken this far away can lead a search, but cannot end it
SHORT_STEP = 0.1  # a step below this, and an eighth of the model's, suggests a kink
# Shares of the promised gain at which a step is kept, and the trust region shrinks or grows.
KEEP, SHRINK, GROW = 1e-3, 0.1, 0.5  # the customary values
STEEP = 10  # an objective above this is outside any confidence region, so bold steps are safe
STRADDLE = 0.25  # steps that jumps have widened stay this wide: kinks defeat a narrower gradient
STALLED = 0.02  # a gain in log-likelihood that is no more than the jumps in a simulated one
POLL_STEPS = (0.5, 0.15)  # wide enough to straddle kinks, and then as fine as they allow
POLL_MOVES = 6  # after so many the slope is real, and the gradient gets another turn
BFGS_RANGE = (0.2, 10)  # how far one step may change the curvature; 0.2 is Powell's damping
# Simulations are differenced on so few rows as add this share of the Monte Carlo error that a
# standard error has anyway, 1 / sqrt(2 rows). The two together are then 5% larger.
THRIFT = 1 / 3
FLATTEST = 1e-12  # the least eigenvalue of a unit-diagonal Hessian that is above rounding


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


def thrifty(problem: Problem, point: Point, previous: Outcome) -> Stencil:
    """As `redifferentiate`, on no more of the simulations than the mean row's Jacobian needs."""
    if problem.divisible and 2 * previous.stencil.rows <= len(point.g):
        allowed = THRIFT**2 / (2 * len(point.g))
        needed = min(previous.stencil.scatter(problem, previous.point) / allowed, problem.rows)
        few = problem.head(max(int(needed), previous.stencil.rows, 10 * (point.g.shape[1] + 1)))
        some = point.head(few.rows)
        if few is not problem and len(some.g) > 3 * point.g.shape[1] and not few.redundancy(some):
            stencil = redifferentiate(few, some, previous)
            if stencil.scatter(few, some) < 3 * allowed * stencil.rows:
                return stencil.extended(problem, some, point)
    return redifferentiate(problem, point, previous)


@dataclass
class Descent:
    """Minimises ``criterion - log prior``. Tolerances and steps are in standard errors.

    A ``far`` descent expects a poor start: it differences along the parameters' own axes and
    limits each move by the parameter's size, so that one with little effect is not thrown onto
    a plateau.
    """

    problem: Problem
    criterion: Criterion
    tolerance: float
    iterations: int = 100
    far: bool = False
    radius: float = 2.0
    patience: int = 2  # how many steps may fall far short before the gradient is given up
    until: Callable[[Point], bool] = lambda point: False

    def run(self, point: Point, previous: Outcome | None = None) -> Outcome:
        """Descend from ``point``, reusing the differences of a descent that ended there."""
        problem, matching = self.problem, isinstance(self.criterion, Matching)
        usable = FRESH_FOR_MATCHING if matching else FRESH * self.tolerance
        if previous is not None and previous.point is point and previous.stencil.is_extended:
            stencil, travelled = previous.stencil, max(previous.travelled, STALE * (not matching))
        elif previous is not None and previous.point is point and previous.travelled <= usable:
            stencil, travelled = previous.stencil, previous.travelled
        else:
            stencil, travelled = self._differences(point, previous), 0.0
        strikes = 0  # steps that fell far short of the model's
        converged = blocked = False
        before = math.inf  # the objective where the last fresh differences were taken
        secant: tuple[Floats, Floats, Floats] | None = None
        for _ in range(self.iterations):
            local, stencil = self.criterion.local(point.g), stencil.on(point)
            value = self._value(point)
            gradient, gauss, noise = self._derivatives(point, local, stencil)
            hessian = gauss if secant is None else _bfgs(*secant, gradient)
            model = _Quadratic(problem, point.x, gradient, hessian, stencil)
            nearby = max(
                FRESH * self.tolerance, stencil.size * (matching / 10 + rough(problem, stencil) / 2)
            )
            current = travelled <= nearby
            remaining = model.length(model.step(np.inf))
            resolved = max(self.tolerance, noise / stencil.size, jitter(problem, stencil))
            if converged or (current and remaining < resolved):
                converged, blocked = True, False
                break
            if not travelled:
                before = value
            failures, moved = problem.failures, None
            if remaining >= resolved and strikes < self.patience:
                # Only fresh differences are trusted over the objective itself.
                leeway = 0.0 if problem.simulated and travelled else noise
                moved = self._advance(point, value, model, leeway, remaining)
                blocked = problem.failures > failures
            if moved is None and (current or strikes >= self.patience):
                # Among jumps, what is left of a simulated objective is mostly Monte Carlo error.
                near_enough = ACCEPTABLE if rough(problem, stencil) else NEGLIGIBLE
                if self.far or remaining < near_enough or blocked:
                    converged = remaining < ACCEPTABLE
                    break
                moved, converged = self._poll(point, value, gauss, stencil)
                if moved is point:
                    break
                point, secant, strikes, self.radius = moved, None, self.patience - 1, 1.0
            elif moved is None:
                secant, self.radius = None, max(self.radius, 1.0)
            else:
                step, point = moved.x - point.x, moved
                travelled += max(length := model.length(step), 1e-300)
                short = not self.far and length < min(remaining / 8, SHORT_STEP)
                strikes += short and (current or not problem.simulated)
                secant = None if matching else (hessian, step, gradient)
                if self.until(point):
                    break
                # An old Jacobian serves for as long as it closes in on a root quickly.
                quick = matching and not self.far and 0 <= self._value(point) < value / 10
                if (quick and problem.space.prior is None) or travelled <= FRESH * self.tolerance:
                    continue
                # Simulations are dear, and old differences serve until the steps become short.
                serves = length > SHORT_STEP and travelled < 2 * STALE
                serves |= travelled <= nearby and not matching
                if problem.simulated and not self.far and serves:
                    continue
                if matching and remaining < NEGLIGIBLE and travelled <= nearby:
                    converged = True  # all that is left is rounding, or jumps
                    break
            kinked = problem.simulated and not matching and (strikes or rough(problem, stencil))
            if kinked and before - self._value(point) < STALLED and remaining < 1 and not blocked:
                converged = True
                break
            here = Outcome(point, stencil.on(point), gauss, False, math.inf, False)
            stencil, travelled = self._differences(point, here), 0.0
        if self.far and travelled:
            travelled = math.inf  # it was measured in another metric
        return Outcome(point, stencil.on(point), gauss, converged, travelled, blocked)

    def _differences(self, point: Point, previous: Outcome | None) -> Stencil:
        if previous is not None and isinstance(self.criterion, Matching) and not self.far:
            return thrifty(self.problem, point, previous)
        return redifferentiate(self.problem, point, previous, self.far)

    def _value(self, point: Point | None) -> float:
        return math.inf if point is None else self.criterion.value(point.g) - point.log_prior

    def _derivatives(
        self, point: Point, local: Local, stencil: Stencil
    ) -> tuple[Floats, Floats, float]:
        """Gradient and Gauss-Newton curvature, and the noise in the objective over one step."""
        parts = stencil.differences
        gradient = np.array([(local.slope * d.first).sum() - d.prior_first for d in parts])
        jacobian = stencil.jacobian(local.weights) @ local.whitener
        gauss = jacobian @ jacobian.T + prior_curvature(stencil)
        if self.problem.normal and not isinstance(self.criterion, Matching):
            gauss += spread_information(point.g, [d.first for d in parts], local.whitener)
        inverse = stencil.inverse()
        noise = 0.0
        if stencil.size > SMALLEST_STEP and not isinstance(self.criterion, Matching):
            noise = max(objective_noise(local.slope, d.second) for d in parts) / 2
        return gradient @ inverse, inverse.T @ gauss @ inverse, noise

    def _advance(
        self, point: Point, value: float, model: _Quadratic, noise: float, remaining: float
    ) -> Point | None:
        """A lower point by the quadratic model, shrinking the trust region until there is one."""
        reach = magnitude(self.problem, point.x) if self.far else model.errors
        for _ in range(30 if remaining > NEGLIGIBLE else 3):
            step = model.step(self.radius * reach)
            taken = float((np.abs(step) / reach).max())
            promised = model.gain(step)
            if not promised > 0 or model.length(step) < min(remaining / 100, 0.01):
                break
            trial = self.problem.at(point.x + step)
            gain = value - self._value(trial)
            # Where jumps hide a small gain, the smoothed gradient is the better guide.
            if gain > KEEP * promised - 2 * noise:
                if gain > GROW * promised:
                    self.radius = max(self.radius, (2 if self.far else 4) * taken)
                elif gain < SHRINK * promised:
                    self.radius = taken / 2
                return self._extend(point, trial, value - gain) if self.far else trial
            self.radius = taken / 4
        return None

    def _extend(self, point: Point, trial: Point | None, value: float) -> Point | None:
        """Double a good step while that pays: Newton creeps down an exponential."""
        while trial is not None and value + trial.log_prior > STEEP:
            further = self.problem.at(2 * trial.x - point.x)
            lower = self._value(further)
            if not lower + trial.log_prior < (value + trial.log_prior) / 1.5:
                break
            trial, value = further, lower
        return trial

    def _poll(
        self, point: Point, value: float, curvature: Floats, stencil: Stencil
    ) -> tuple[Point, bool]:
        """Descend by values alone, where kinks have defeated the gradient.

        Steps are wide enough to straddle the kinks. Also returns whether it came to rest.
        """
        axes = principal_steps(self.problem, point.x, curvature, stencil) / stencil.size
        moves = 0
        for length in POLL_STEPS[: 1 if rough(self.problem, stencil) else None]:
            while True:
                found = [
                    [self.problem.at(point.x + s * length * a) for a in axes.T] for s in (1, -1)
                ]
                values = np.array([[self._value(trial) for trial in side] for side in found])
                with np.errstate(all="ignore"):
                    bend = np.maximum(values.sum(axis=0) - 2 * value, length**2 / 4)
                    shares = np.nan_to_num((values[1] - values[0]) / 2 / bend).clip(-2, 2)
                vertex = self.problem.at(point.x + length * axes @ shares)
                heights = [*values.ravel(), self._value(vertex)]
                best = [*found[0], *found[1], vertex][int(np.argmin(heights))]
                gain = value - min(heights)
                if best is not None and gain > 0:
                    point, value = best, min(heights)
                if not gain > 0.1 * length**2:
                    break
                if (moves := moves + 1) == POLL_MOVES or self.until(point):
                    return point, False
        return point, True


class _Quadratic:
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
        self._below, self._above = room * np.where(room * scale < SHORT_STEP, 0.999, 0.9)

    def step(self, limit: Floats | float) -> Floats:
        """The minimum within the bounds and a box of half-widths ``limit``."""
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
    return stencil.roughness * math.sqrt(len(stencil.differences)) * rough(problem, stencil)


def _bfgs(hessian: Floats, step: Floats, before: Floats, after: Floats) -> Floats:
    """The BFGS update, damped both ways because a kink can give any change in gradient."""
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
