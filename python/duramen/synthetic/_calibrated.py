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
from duramen.synthetic._score import HOPELESS, TO_BOUND, Score, Tester, mid_quantile, spread_factor

# Lengths are in standard errors.
TOLERANCE = 0.05  # of an end, before a last Newton step; Monte Carlo error is 0.08 at 1,000 rows
REFITTED = 0.3  # how near their refit the other parameters must be for a test to count
REFITS = 3  # after so many steps a refit that will not settle is taken as it is
LONGEST_MOVE = 3.0
TRIALS = 40
WILD = 1.0  # noise, times the root of the rows, at which common seeds are of no use
MARGIN = 0.2  # of an interval that reaches a bound: about half a standard error
FAR = 100  # times a parameter's size: an interval that is still open there never closes


def calibrated(
    problem: Problem, centres: Sequence[Floats], axes: Floats, tail: float, quadratic: bool
) -> Floats:
    """Each parameter's lower and upper end, around all the ``centres``; NaN where that fails.

    ``axes @ axes.T`` is a guess at the covariance, and ``tail`` the chance of a miss on each side.
    """
    ends = np.array([_around(problem, x, axes, tail, quadratic) for x in centres])
    return np.column_stack([ends[..., 0].min(axis=0), ends[..., 1].max(axis=0)])


def _around(problem: Problem, x: Floats, axes: Floats, tail: float, quadratic: bool) -> Floats:
    space, point, ends = problem.space, problem.require(x), np.empty((x.size, 2))
    room = np.minimum(x - space.lower, space.upper - x)
    errors = np.maximum(np.linalg.norm(axes, axis=1), 0.01 * magnitude(problem, x))
    # Those nearest to a bound come first, as they may have to be held off it for the others.
    for j in map(int, np.argsort(room / errors, kind="stable")):
        tester = Tester(problem, j, axes, quadratic)
        score = tester.test(point)
        for k, side in enumerate((-1, 1)):
            ends[j, k] = _End(*_clamped_to_bound(tester, point, score, side), side, tail).find()
        if ends[j, 0] == ends[j, 1]:  # the test rejects the estimate itself
            ends[j] = np.nan
        problem, point = _held_off(problem, point, j, ends[j])
    return ends


def _held_off(problem: Problem, point: Point, j: int, ends: Floats) -> tuple[Problem, Point]:
    """Keep a parameter whose interval reaches a nearby bound away from that bound.

    A model is often degenerate there, as when a variance vanishes, and would make the tests of the
    other parameters too sharp. Those need this one only within about a standard error.
    """
    x, space = point.x.copy(), problem.space
    bounds, k = np.array([space.lower, space.upper]), int(np.argmin(np.abs(ends - x[j])))
    if ends[k] != bounds[k, j] or not np.isfinite(ends).all():
        return problem, point
    reach = min(ends[1 - k] - ends[k], 2 * _span(problem, x, j, ends[k]), key=abs)
    bounds[k, j] += MARGIN * reach
    x[j] = max(x[j], ends[k] + 1.01 * MARGIN * reach, key=lambda value: abs(value - ends[k]))
    problem = replace(problem, space=replace(space, lower=bounds[0], upper=bounds[1]))
    moved = point if x[j] == point.x[j] else problem.at(x)
    return (replace(problem, space=space), point) if moved is None else (problem, moved)


def _span(problem: Problem, x: Floats, j: int, bound: float) -> float:
    """From a bound to the estimate or the start, whichever is further: a scale that is safe."""
    return float(max(x[j] - bound, problem.space.start[j] - bound, key=abs))


def _clamped_to_bound(
    tester: Tester, point: Point, score: Score, side: int
) -> tuple[Tester, Score]:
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
        # The model may be too wild beside a bound to be judged there, so a first step clears it.
        behind = (space.lower if side > 0 else space.upper)[j]
        clear = (
            behind + MARGIN * _span(tester.problem, x, j, behind) if np.isfinite(behind) else x[j]
        )
        self._first = 0.0
        if centre.noise * math.sqrt(len(centre.rows)) > WILD or not centre.effects[-1]:
            self._first = min(side * (clear - x[j]), self._room / 2)
        self._far = FAR * magnitude(tester.problem, x)[j]

    def find(self) -> float:
        score, j, side = self._centre, self._j, self._side
        refits, damping, last_gap = 0, 1.0, math.inf
        for _ in range(TRIALS):
            place = wanted = side * (score.x[j] - self._centre.x[j])
            excess, slope, gap = self._excess(score)
            if gap > REFITTED and refits < REFITS and (place or excess <= 0):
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
        if self._first > 0:
            first, self._first, self._inside = self._first, 0.0, (0.0, max(excess, 1.0))
            return first, False
        wanted = place + min(max(excess, -LONGEST_MOVE), LONGEST_MOVE) / slope
        if excess <= 0:
            self._outside = place, excess
        else:
            if excess > self._inside[1] / 2:  # Newton is creeping
                wanted = max(wanted, 3 * place - 2 * self._inside[0])
            self._inside = place, excess
        (near, above), (far, below) = self._inside, self._outside
        tolerance = (TOLERANCE + score.noise) * self._thinness(score)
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

    def _thinness(self, score: Score) -> float:
        """The width of the tail beside a normal's: a cliff has to be placed more finely."""
        from scipy.special import ndtri

        shares = self._tail / 2, min(2 * self._tail, 0.6)
        low, high = (mid_quantile(self._side * score.rows, share) for share in shares)
        return min(max((high - low) / float(np.diff(ndtri(shares))[0]), 0.1), 1.0)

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
        # The projection is linear. Far out it can hide a misfit that no refit would remove.
        misfit = score.observed @ score.observed - self._centre.observed @ self._centre.observed
        if misfit > score.furthest and self._tail > HOPELESS:
            excess = min(excess, math.sqrt(score.furthest) - math.sqrt(misfit))
        # Where the spread grows outward, the limit recedes.
        growth = min(max(1 + limit * self._side * score.slopes[-1], 0.1), 3.0)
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
        metric = np.maximum(effects, 1e-3)[:, None] * np.linalg.pinv(steps / scale[:, None])
        box = np.minimum(low / scale, -1e-300), np.maximum(high / scale, 1e-300)
        move = scale * lsq_linear(metric, metric @ (move / scale), box, method="bvls").x
        return move.clip(low, high), metric @ ((move - follow) / scale)

    def _move(self, score: Score, change: float, damping: float) -> Point | None:
        """The next point to test; a shorter move, if the simulator fails there."""
        step = np.empty(score.x.size)
        step[self._tester.order] = np.append(self._refit(score, change)[0], change)
        if not change:
            step *= damping
        for share in (1.0, 0.5, 0.2, 0.05):
            if (point := self._tester.problem.at(score.x + share * step)) is not None:
                return point
        return None


def _slope(score: Score, j: int) -> float:
    """The change in the score for a unit of parameter ``j``."""
    own = score.steps[j, -1]
    return float(score.effects[-1] / own) if own > 0 else 0.0
