"""A trust-region method with bounds (Nocedal and Wright 2006, chapter 4), for any criterion.

Each iteration does four things.

1. It builds a quadratic model from finite differences of the conditions. The Hessian is
   Gauss-Newton's, corrected by BFGS unless the criterion is itself a sum of squares.
2. It stops if the model's minimum is as near as can be resolved.
3. It steps towards that minimum. If no step helps though the differences are recent, kinks have
   defeated the gradient, and a pattern search takes over.
4. It takes new differences, unless the old ones will serve. They are most of the cost.

All lengths are in standard errors, and all values in log-likelihood.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from duramen._checks import Floats
from duramen.inference.optimise.criteria import Criterion, Local, Matching
from duramen.inference.optimise.outcome import (
    Outcome,
    redifferentiate,
    redifferentiate_on_subsample,
)
from duramen.inference.optimise.pattern import pattern_search
from duramen.inference.optimise.problem import Point, Problem
from duramen.inference.optimise.quadratic import Quadratic, damped_bfgs
from duramen.inference.optimise.stencil import (
    SMALLEST_STEP,
    Stencil,
    jitter,
    magnitude,
    objective_noise,
    principal_steps,
    prior_curvature,
    rough,
    spread_information,
)

NEGLIGIBLE = 0.02  # a gap to the optimum that no user could notice
ACCEPTABLE = 0.3  # a gap at which a search that can get no closer still counts as converged
FRESH = 25  # tolerances moved before differences are stale: their error is of second order
FRESH_FOR_MATCHING = 0.5  # a root is a root, whichever Jacobian led to it
STALE = 1.0  # differences taken this far away can lead a search, but cannot end it
SHORT_STEP = 0.1  # a step below this, and an eighth of the model's, suggests a kink
# Shares of the predicted gain at which a step is kept, and the trust region shrinks or grows.
KEEP, SHRINK, GROW = 1e-3, 0.1, 0.5  # the customary values
STEEP = 10  # an objective above this is outside any confidence region, so bold steps are safe
STALLED = 0.02  # a gain that is no more than the jumps in a simulated log-likelihood
PATTERN_STEPS = (0.5, 0.15)  # wide enough to straddle kinks, and then as fine as they allow


@dataclass(frozen=True)
class Descent:
    """Minimises ``criterion - log prior``.

    A ``far`` descent expects a poor start: it differences along the parameters' own axes and
    limits each move by the parameter's size, so that one with little effect is not thrown onto
    a plateau.
    """

    problem: Problem
    criterion: Criterion
    tolerance: float
    iterations: int = 100
    far: bool = False
    radius: float = 2.0  # of the first trust region
    patience: int = 2  # how many steps may fall far short before the gradient is given up
    until: Callable[[Point], bool] = lambda point: False  # ends the descent early

    def run(self, point: Point, previous: Outcome | None = None) -> Outcome:
        """Descend from ``point``, reusing the differences of a descent that ended there."""
        return _Run(self, point, previous).finish()


@dataclass(frozen=True)
class _Iterate:
    """What is known at the start of one iteration."""

    value: float
    gradient: Floats
    gauss_newton: Floats
    hessian: Floats
    model: Quadratic
    noise: float  # in the objective, over one step of the differences
    remaining: float  # the distance to the model's minimum
    resolution: float  # the least such distance that means anything
    validity: float  # how far from where they were taken the differences can end the search


class _Next(Enum):
    STOP = auto()
    KEEP_DIFFERENCES = auto()
    NEW_DIFFERENCES = auto()


class _Run:
    """The state of one descent."""

    def __init__(self, options: Descent, point: Point, previous: Outcome | None) -> None:
        self.options, self.problem = options, options.problem
        self.least_squares = isinstance(options.criterion, Matching)
        self.point, self.radius = point, options.radius
        # `travelled` is the distance from where the differences were taken.
        self.stencil, self.travelled = self._first_differences(previous)
        self.value_when_differenced = math.inf
        self.step_length = 0.0  # of the last step
        self.short_steps = 0  # those that fell far short of the model's
        self.secant: tuple[Floats, Floats, Floats] | None = None  # last Hessian, step, gradient
        self.converged = False
        self.blocked = False  # whether the function failed at the last steps tried

    def finish(self) -> Outcome:
        for _ in range(self.options.iterations):
            here = self._model()
            action = self._iterate(here)
            if action is _Next.STOP:
                break
            if action is _Next.NEW_DIFFERENCES:
                if self._stalled_among_kinks(here):
                    self.converged = True
                    break
                self.stencil, self.travelled = self._differences(self._outcome(here)), 0.0
        if self.options.far and self.travelled:
            self.travelled = math.inf  # it was measured in another metric
        return self._outcome(here)

    def _iterate(self, here: _Iterate) -> _Next:
        recent = self.travelled <= here.validity
        resolved = here.remaining < here.resolution
        # A pattern search that came to rest has converged, and came back only for the curvature.
        if self.converged or (recent and resolved):
            self.converged, self.blocked = True, False
            return _Next.STOP
        if not self.travelled:
            self.value_when_differenced = here.value
        gradient_has_failed = self.short_steps >= self.options.patience
        if here.remaining >= here.resolution and not gradient_has_failed:
            failures = self.problem.failures
            lower = self._trust_region_step(here)
            self.blocked = self.problem.failures > failures
            if lower is not None:
                self._move_to(lower, here)
                return self._after_step(here)
        if recent or gradient_has_failed:
            return self._without_gradient(here)
        # The old differences may be to blame, so forget what they taught.
        self.secant, self.radius = None, max(self.radius, 1.0)
        return _Next.NEW_DIFFERENCES

    def _objective(self, point: Point | None) -> float:
        if point is None:
            return math.inf
        return self.options.criterion.value(point.g) - point.log_prior

    def _outcome(self, here: _Iterate) -> Outcome:
        stencil = self.stencil.on(self.point)
        return Outcome(
            self.point, stencil, here.gauss_newton, self.converged, self.travelled, self.blocked
        )

    # The model

    def _first_differences(self, previous: Outcome | None) -> tuple[Stencil, float]:
        if previous is not None and previous.point is self.point:
            if previous.stencil.is_extended and not self.least_squares:
                return previous.stencil, max(previous.travelled, STALE)
            usable = FRESH_FOR_MATCHING if self.least_squares else FRESH * self.options.tolerance
            if previous.stencil.is_extended or previous.travelled <= usable:
                return previous.stencil, previous.travelled
        return self._differences(previous), 0.0

    def _differences(self, previous: Outcome | None) -> Stencil:
        if previous is not None and self.least_squares and not self.options.far:
            return redifferentiate_on_subsample(self.problem, self.point, previous)
        return redifferentiate(self.problem, self.point, previous, self.options.far)

    def _model(self) -> _Iterate:
        problem, tolerance = self.problem, self.options.tolerance
        local = self.options.criterion.local(self.point.g)
        self.stencil = stencil = self.stencil.on(self.point)
        value = self._objective(self.point)
        gradient, gauss_newton = self._derivatives(local)
        hessian = gauss_newton if self.secant is None else damped_bfgs(*self.secant, gradient)
        model = Quadratic(problem, self.point.x, gradient, hessian, stencil)
        noise = 0.0
        if stencil.size > SMALLEST_STEP and not self.least_squares:
            noise = max(objective_noise(local.slope, d.second) for d in stencil.differences) / 2
        # Differences are averages over their own step, so they hold over a share of it.
        share = 0.1 if self.least_squares else 0.0
        if rough(problem, stencil):
            share += 0.5
        return _Iterate(
            value,
            gradient,
            gauss_newton,
            hessian,
            model,
            noise,
            remaining=model.length(model.step(np.inf)),
            resolution=max(tolerance, noise / stencil.size, jitter(problem, stencil)),
            validity=max(FRESH * tolerance, stencil.size * share),
        )

    def _derivatives(self, local: Local) -> tuple[Floats, Floats]:
        """The gradient and the Gauss-Newton Hessian, per parameter."""
        stencil, parts = self.stencil, self.stencil.differences
        gradient = np.array([(local.slope * d.first).sum() - d.prior_first for d in parts])
        jacobian = stencil.jacobian(local.weights) @ local.whitener
        hessian = jacobian @ jacobian.T + prior_curvature(stencil)
        if self.problem.normal and not self.least_squares:
            hessian += spread_information(self.point.g, [d.first for d in parts], local.whitener)
        inverse = stencil.inverse()
        return gradient @ inverse, inverse.T @ hessian @ inverse

    # A step by the model

    def _trust_region_step(self, here: _Iterate) -> Point | None:
        """A lower point by the model, shrinking the trust region until there is one."""
        model, far = here.model, self.options.far
        unit = magnitude(self.problem, self.point.x) if far else model.errors
        # Where jumps hide a small gain, the smoothed gradient is the better guide, if it is new.
        leeway = 0.0 if self.problem.simulated and self.travelled else 2 * here.noise
        for _ in range(30 if here.remaining > NEGLIGIBLE else 3):
            step = model.step(self.radius * unit)
            taken = float((np.abs(step) / unit).max())
            predicted = model.gain(step)
            if not predicted > 0 or model.length(step) < min(here.remaining / 100, 0.01):
                break
            trial = self.problem.at(self.point.x + step)
            gain = here.value - self._objective(trial)
            if trial is not None and gain > KEEP * predicted - leeway:
                if gain > GROW * predicted:
                    self.radius = max(self.radius, (2 if far else 4) * taken)
                elif gain < SHRINK * predicted:
                    self.radius = taken / 2
                return self._extrapolate(trial, here.value - gain) if far else trial
            self.radius = taken / 4
        return None

    def _extrapolate(self, trial: Point, value: float) -> Point:
        """Double a good step while that pays: Newton creeps down an exponential."""
        while value + trial.log_prior > STEEP:
            further = self.problem.at(2 * trial.x - self.point.x)
            lower = self._objective(further)
            if further is None or not lower + trial.log_prior < (value + trial.log_prior) / 1.5:
                break
            trial, value = further, lower
        return trial

    def _move_to(self, lower: Point, here: _Iterate) -> None:
        step = lower.x - self.point.x
        length = here.model.length(step)
        fell_short = not self.options.far and length < min(here.remaining / 8, SHORT_STEP)
        # With simulations, a short step is blamed on a kink only if the differences were recent.
        if fell_short and (self.travelled <= here.validity or not self.problem.simulated):
            self.short_steps += 1
        self.point, self.step_length = lower, length
        self.travelled += max(length, 1e-300)
        if not self.least_squares:
            self.secant = here.hessian, step, here.gradient

    def _after_step(self, here: _Iterate) -> _Next:
        if self.options.until(self.point):
            return _Next.STOP
        if self._differences_still_serve(here):
            return _Next.KEEP_DIFFERENCES
        if self.least_squares and here.remaining < NEGLIGIBLE and self.travelled <= here.validity:
            self.converged = True  # all that is left is rounding, or jumps
            return _Next.STOP
        return _Next.NEW_DIFFERENCES

    def _differences_still_serve(self, here: _Iterate) -> bool:
        if self.travelled <= FRESH * self.options.tolerance:
            return True
        if self.options.far:
            return False
        # The chord method: an old Jacobian serves for as long as it closes in on a root quickly.
        seeks_root = self.least_squares and self.problem.space.prior is None
        if seeks_root and 0 <= self._objective(self.point) < here.value / 10:
            return True
        if not self.problem.simulated:
            return False
        # Simulations are dear, and old differences serve until the steps become short.
        if self.step_length > SHORT_STEP and self.travelled < 2 * STALE:
            return True
        return self.travelled <= here.validity and not self.least_squares

    # Where the model fails

    def _without_gradient(self, here: _Iterate) -> _Next:
        """Stop if the minimum is near enough or out of reach, or else try a pattern search."""
        jumps = rough(self.problem, self.stencil)
        # Among jumps, what is left of a simulated objective is mostly Monte Carlo error.
        near_enough = ACCEPTABLE if jumps else NEGLIGIBLE
        if self.options.far or here.remaining < near_enough or self.blocked:
            self.converged = here.remaining < ACCEPTABLE
            return _Next.STOP
        steps = principal_steps(self.problem, self.point.x, here.gauss_newton, self.stencil)
        lower, self.converged = pattern_search(
            self.problem,
            self._objective,
            self.point,
            here.value,
            axes=steps / self.stencil.size,
            lengths=PATTERN_STEPS[:1] if jumps else PATTERN_STEPS,
            until=self.options.until,
        )
        if lower is self.point:
            return _Next.STOP
        # The gradient gets one more chance from there.
        self.point, self.secant, self.radius = lower, None, 1.0
        self.short_steps = self.options.patience - 1
        return _Next.NEW_DIFFERENCES

    def _stalled_among_kinks(self, here: _Iterate) -> bool:
        """Whether a simulated objective, near its minimum, gains no more than its jumps."""
        if self.least_squares or not self.problem.simulated:
            return False
        if not (self.short_steps or rough(self.problem, self.stencil)):
            return False
        gain = self.value_when_differenced - self._objective(self.point)
        return gain < STALLED and here.remaining < 1 and not self.blocked
