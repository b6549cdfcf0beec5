"""Intervals of the values that the score test does not reject."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from duramen._checks import Floats
from duramen.inference.optimise.problem import Point, Problem
from duramen.inference.optimise.stencil import magnitude
from duramen.synthetic._score import TO_BOUND, Score, Tester, mid_quantile, spread_factor

# Lengths are in standard errors.
TOLERANCE = 0.05  # of an end, before a last Newton step; Monte Carlo error is 0.08 at 1,000 rows
REFITTED = 0.3  # how near their refit the other parameters must be for a test to count
REFITS = 3  # after so many steps a refit that will not settle is taken as it is
LONGEST_MOVE = 3.0
TRIALS = 40
FAR = 100  # times a parameter's size: an interval that is still open there never closes


def calibrated(
    problem: Problem, centres: Sequence[Floats], axes: Floats, tail: float, quadratic: bool
) -> Floats:
    """Each parameter's lower and upper end, around all the ``centres``; NaN where that fails.

    ``axes @ axes.T`` is a guess at the covariance, and ``tail`` the chance of a miss on each side.
    """
    ends = np.empty((len(centres), len(axes), 2))
    for found, x in zip(ends, centres, strict=True):
        point = problem.require(x)
        for j in range(x.size):
            tester = Tester(problem, j, axes, quadratic)
            score = tester.test(point, tries=8)
            for k, side in enumerate((-1, 1)):
                found[j, k] = _End(*_unpressed(tester, point, score, side), side, tail).find()
    return np.column_stack([ends[..., 0].min(axis=0), ends[..., 1].max(axis=0)])


def _unpressed(tester: Tester, point: Point, score: Score, side: int) -> tuple[Tester, Score]:
    """A tester for one end. Data beyond the other end's bound count as lying on that bound.

    Otherwise the further out they lay, the shorter the interval would be, down to nothing.
    """
    tester, j = copy.copy(tester), tester.order[-1]
    tester.steps, problem = tester.steps.copy(), tester.problem
    behind = (problem.space.lower if side > 0 else problem.space.upper)[j]
    if not (
        side * score.observed[-1] < 0 and abs(behind - point.x[j]) * _slope(score, j) < REFITTED
    ):
        return tester, score
    shift = -score.observed[-1] * score.rows @ (point.g - point.g.mean(axis=0)) / len(point.g)
    tester.problem = replace(problem, target=problem.target + shift)
    return tester, tester.test(replace(point, g=point.g - shift))


class _End:
    """The search for one end, by Newton steps in all the parameters at once, within a bracket.

    Places are distances outward from the estimate, and the excess is positive inside the interval.
    """

    def __init__(self, tester: Tester, centre: Score, side: int, tail: float) -> None:
        self._tester, self._centre, self._side, self._tail = tester, centre, side, tail
        self._j = j = tester.order[-1]
        space, x = tester.problem.space, centre.x
        self._bound = (space.upper if side > 0 else space.lower)[j]
        self._room = abs(self._bound - x[j])
        # The last places found inside and outside the interval, each with its excess.
        self._inside, self._outside = (0.0, math.inf), (math.inf, -math.inf)
        self._far = FAR * magnitude(tester.problem, x)[j]

    def find(self) -> float:
        score, j, side = self._centre, self._j, self._side
        refits, damping, last_gap = 0, 1.0, math.inf
        for _ in range(TRIALS):
            place = wanted = side * (score.x[j] - self._centre.x[j])
            excess, slope, gap = self._excess(score)
            if gap > REFITTED and refits < REFITS and place:
                damping *= 0.5 if gap > 0.8 * last_gap else 1.0
                refits, last_gap = refits + 1, gap
            else:
                refits, damping, last_gap = 0, 1.0, math.inf
                wanted, done = self._next(score, place, excess, slope)
                if done:
                    return self._value(wanted)
            if (point := self._move(score, side * (wanted - place), damping)) is None:
                break
            score = self._tester.test(point)
        return self._value(self._outside[0]) if self._outside[0] < math.inf else math.nan

    def _next(self, score: Score, place: float, excess: float, slope: float) -> tuple[float, bool]:
        """Where to test next, and whether that is the end itself."""
        wanted = place + min(max(excess, -LONGEST_MOVE), LONGEST_MOVE) / slope
        if excess <= 0:
            self._outside = place, excess
        else:
            if excess > self._inside[1] / 2:  # Newton is creeping
                wanted = max(wanted, 3 * place - 2 * self._inside[0])
            self._inside = place, excess
        (near, above), (far, below) = self._inside, self._outside
        tolerance = TOLERANCE + score.noise
        if far == 0 or abs(excess) < tolerance:
            return min(max(place + excess / slope, near), far, 1.2 * place), True
        if far < math.inf:
            width, share = far - near, above / (above - below)
            if width < tolerance * far:
                return near + share * width, True
            if not near + width / 20 < wanted < far - width / 20:
                wanted = near + width * min(max(share, 0.2), 0.8)
            return wanted, False
        left = self._room - place
        # The bound is the end if it is close, and far too close for the excess to vanish.
        close = place > self._room / 2 or self._room * slope < TOLERANCE
        if (close and left * slope < excess / 10) or (left == math.inf and place > self._far):
            return math.inf, True
        return min(wanted, 2 * place + 4 * score.steps[self._j, -1], place + TO_BOUND * left), False

    def _value(self, place: float) -> float:
        if place >= self._room:
            return float(self._bound)
        return float(self._centre.x[self._j] + self._side * place)

    def _excess(self, score: Score) -> tuple[float, float, float]:
        """How far the score is inside its limit, how fast that falls, and the gap to the refit."""
        moved = self._refit(score, 0.0)[1]
        factor = spread_factor(moved @ score.slopes[:-1], score.power)
        limit = mid_quantile(self._side * score.rows, self._tail)
        excess = self._side * score.observed[-1] / factor - limit
        # Where the spread grows outward, the limit recedes.
        growth = min(max(1 + limit * self._side * score.slopes[-1], 0.3), 3.0)
        slope = max(_slope(score, self._j) * float(growth), 1e-300)
        return float(excess), slope, float(np.linalg.norm(moved))

    def _refit(self, score: Score, change: float) -> tuple[Floats, Floats]:
        """The move of the others to their refit when ours changes so, and the mean's shift."""
        from scipy.optimize import lsq_linear

        others, space = self._tester.order[:-1], self._tester.problem.space
        x, own = score.x[others], score.steps[self._j, -1]
        follow = score.steps[others, -1] * (change / own if own > 0 else 0.0)
        steps, effects = score.steps[others, :-1], score.effects[:-1]
        aim = (
            score.observed[:-1] * LONGEST_MOVE / max(math.hypot(*score.observed[:-1]), LONGEST_MOVE)
        )
        # A parameter with little effect is not thrown far.
        shares = (aim / np.maximum(effects, 1e-300)).clip(-5, 5)
        move = follow + steps @ shares
        low, high = TO_BOUND * (space.lower[others] - x), TO_BOUND * (space.upper[others] - x)
        if ((low <= move) & (move <= high)).all() or not (np.diag(steps) > 0).all():
            return move.clip(low, high), shares * effects
        scale = np.abs(steps).max(axis=1)
        metric = np.maximum(effects, 1e-3)[:, None] * np.linalg.inv(steps / scale[:, None])
        box = np.minimum(low / scale, -1e-300), np.maximum(high / scale, 1e-300)
        move = scale * lsq_linear(metric, metric @ (move / scale), box, method="bvls").x
        return move.clip(low, high), metric @ ((move - follow) / scale)

    def _move(self, score: Score, change: float, damping: float) -> Point | None:
        """The next point to test; a shorter move, if the simulator fails there."""
        step = np.empty(score.x.size)
        step[self._tester.order] = np.append(self._refit(score, change)[0], change)
        step *= 1.0 if change else damping
        for share in (1.0, 0.5, 0.2, 0.05):
            if (point := self._tester.problem.at(score.x + share * step)) is not None:
                return point
        return None


def _slope(score: Score, j: int) -> float:
    """The change in the score for a unit of parameter ``j``."""
    own = score.steps[j, -1]
    return float(score.effects[-1] / own) if own > 0 else 0.0
