"""A score test of one parameter, whose null distribution is that of the simulations themselves.

The other parameters' scores are projected out, as in Neyman's C(alpha) test, so that an error in
their refit has no first-order effect. Lengths are in standard errors.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from duramen._checks import Floats
from duramen.inference.optimise.problem import Point, Problem, aligned
from duramen.inference.optimise.stencil import magnitude

STEP = 0.7  # of the differences, each way: wide enough for any roughness, as only directions matter
DIRECTION_NOISE = 0.08  # the error allowed in a direction, in radians; it costs 0.3% in width
LEAST_ROWS = 200  # for the differences, which also measure how the spread changes
RETAKES = 8  # enough for steps that begin 100,000 times too short
HOPELESS = 0.002  # a chance too small to matter beside any usual level
LEAST_SPREAD = 0.25  # the smallest share of itself to which a spread is extrapolated
TO_BOUND = 0.9  # no step goes further than this share of the way to a bound


def mid_quantile(values: Floats, share: float) -> float:
    """The quantile at which ties count half, so that counts are not covered too often."""
    from scipy.special import ndtri

    levels, counts = np.unique(values.round(9), return_counts=True)
    below = (np.cumsum(counts) - (counts - 1) / 2) / (values.size + 1)
    # Below the lowest value it goes on as a normal's would, so that no value is ever at the limit.
    return float(np.interp(share, below, levels) + min(ndtri(share) - ndtri(below[0]), 0.0))


def spread_factor(change: Floats, power: float) -> Floats:
    """A spread whose ``power`` is linear, given its relative ``change`` to first order."""
    power = max(power, 1e-3)
    return np.asarray(np.maximum(1 + power * change, LEAST_SPREAD**power) ** (1 / power))


class Frame:
    """Coordinates in which the simulations at one point have mean zero and unit covariance.

    With ``quadratic``, their squares and products follow, which carry the rest of SL's score.
    """

    def __init__(self, problem: Problem, point: Point, quadratic: bool) -> None:
        g, self._quadratic = point.g, quadratic
        self._mean = g.mean(axis=0)
        whitener = problem.whitener(g)
        z = (g - self._mean) @ whitener
        # A summary that no longer varies, here or in combination, cannot be ranked.
        varied = z.std(axis=0) > 1e-3
        self._whitener, z = whitener[:, varied], z[:, varied]
        self.observed = -self._mean @ self._whitener
        # The observed row had no part in the mean and covariance, so each row is left out too.
        leverage = (1 + np.sum(z * z, axis=1)) / len(z)
        self.rows = z / np.maximum(1 - leverage, 0.05)[:, None]

    def whiten(self, g: Floats) -> Floats:
        return np.asarray((g - self._mean) @ self._whitener)

    def average(self, z: Floats) -> Floats:
        """The mean of the features of whitened rows."""
        if not self._quadratic:
            return np.asarray(z.mean(axis=0))
        return np.append(z.mean(axis=0), (z.T @ z / len(z) - np.eye(z.shape[1])) / math.sqrt(2))

    def along(self, z: Floats, directions: Floats) -> Floats:
        """Each row's features along each of the ``directions``; rows x directions."""
        m = z.shape[1]
        values = z @ directions[:, :m].T
        for k, direction in enumerate(directions if self._quadratic else ()):
            form = direction[m:].reshape(m, m) / math.sqrt(2)
            values[:, k] += np.sum(z @ form * z, axis=1) - np.trace(form)
        return np.asarray(values)


@dataclass(frozen=True)
class Score:
    """The test at one point. Step k moves only the first k + 1 of `Tester.order`."""

    x: Floats
    steps: Floats  # p x p; each column moves the mean by `effects` along its own direction
    effects: Floats
    observed: Floats  # the observed row along those directions; the last is the score
    rows: Floats  # the simulated scores, each as if the other parameters were refitted to it
    slopes: Floats  # of the log of the score's spread, along the directions
    power: float
    furthest: float  # the squared length of all scores together that next to no row exceeds
    noise: float  # in the score and its quantiles, from jumps between nearby points


class Tester:
    """Tests values of parameter ``j``. It adapts its steps and rows from each test to the next."""

    def __init__(self, problem: Problem, j: int, axes: Floats, quadratic: bool) -> None:
        self.problem, self._quadratic = problem, quadratic
        self.order = np.append(np.delete(np.arange(len(axes)), j), j)
        # A triangular root of the covariance: the last column follows the others' refit.
        root = np.linalg.qr(axes[self.order][::-1].T)[1].T[::-1, ::-1]
        self.steps = np.empty_like(root)
        self.steps[self.order] = STEP * root * np.where(np.diag(root) < 0, -1, 1)
        self.rows = self._least = problem.rows if quadratic else max(LEAST_ROWS, problem.rows // 8)
        self._longest = 100 * np.linalg.norm(axes, axis=1)

    def test(self, point: Point) -> Score:
        """The test at ``point``. The differences are retaken while their steps are far off."""
        frame = Frame(self.problem, point, self._quadratic)
        for attempt in range(RETAKES):
            score, sound = self._test(point, frame)
            if sound or (attempt and score.effects.min() > STEP / 5):
                break
        return score

    def _test(self, point: Point, frame: Frame) -> tuple[Score, bool]:
        few = self.problem.head(self.rows)
        here = point.head(few.rows)
        if len(here.g) < 2 * point.g.shape[1] + 2:
            few, here = self.problem, point
        middle, p = frame.whiten(here.g), point.x.size
        sides = [[self._side(few, here, s * step) for s in (1, -1)] for step in self.steps.T]
        pairs = [[frame.whiten(g) for _, g in pair] for pair in sides]
        moves = np.array([ahead[0] - behind[0] for ahead, behind in sides]) / 2
        shifts = (
            np.array([frame.average(ahead) - frame.average(behind) for ahead, behind in pairs]) / 2
        )
        sizes = np.linalg.norm(shifts, axis=1)
        effects, directions = np.zeros(p), np.zeros_like(shifts)
        for k in range(p):  # Gram-Schmidt, which a parameter with no effect does not upset
            shares = directions[:k] @ shifts[k]
            rest = shifts[k] - shares @ directions[:k]
            moves[k] -= (shares / np.maximum(effects[:k], 1e-300)) @ moves[:k]
            if (length := np.linalg.norm(rest)) > 1e-7:
                effects[k], directions[k] = length, rest / length

        centre = frame.along(middle, directions)
        ends = [[frame.along(z, directions) for z in pair] for pair in pairs]
        slopes, power = _spread_model(centre, ends)
        rows = frame.along(frame.rows, directions)
        refitted = rows[:, -1] / spread_factor(rows[:, :-1] @ slopes[:-1], power)
        observed = frame.along(frame.observed[None], directions)[0]
        jumps = (ends[-1][0] + ends[-1][1] - 2 * centre)[:, -1].std()
        noise = jumps / math.sqrt(len(rows))
        furthest = float(np.quantile(np.sum(rows**2, axis=1), 1 - HOPELESS))
        score = Score(point.x, moves.T, effects, observed, refitted, slopes, power, furthest, noise)

        scatter = np.array([(ahead - behind).var(axis=0).sum() / 4 for ahead, behind in pairs])
        needed = np.max(scatter / np.maximum(sizes, STEP / 2) ** 2) / DIRECTION_NOISE**2
        enough = few is self.problem or needed < 2 * few.rows
        self.rows = max(self._least, int(needed))
        return score, self._rescale(score, sizes) and enough

    def _side(self, few: Problem, here: Point, step: Floats) -> tuple[Floats, Floats]:
        """The parameters and rows a step away, or here if the simulator fails there."""
        x, space = here.x, few.space
        there = few.at(x + step.clip(TO_BOUND * (space.lower - x), TO_BOUND * (space.upper - x)))
        return (x, here.g) if there is None else (there.x, aligned(there.g, there.kept, here))

    def _rescale(self, score: Score, sizes: Floats) -> bool:
        """Size the next steps by the effect of these, and say whether these were near enough."""
        space, sound = self.problem.space, True
        longest = np.maximum(self._longest, 10 * magnitude(self.problem, score.x))
        longest = np.minimum(longest, (space.upper - space.lower) / 2)
        for k, own in enumerate(self.order):
            step, effect = score.steps[:, k], score.effects[k]
            if not step[own] > 0:  # the simulator failed on both sides
                self.steps[:, k], sound = self.steps[:, k] / 5, False
                continue
            most = 1 / np.max(np.abs(step) / longest)
            factor = min(max(STEP / max(effect, 1e-300), 0.1), 5.0, most)
            sound &= 0.3 < factor < 3 and sizes[k] < 4 * STEP
            self.steps[:, k] = factor * step
        return sound


def _spread_model(centre: Floats, ends: list[list[Floats]]) -> tuple[Floats, float]:
    """How the score's spread varies with the mean's place, and which power of it is linear.

    Dividing each simulated score by the spread at its own refit does for any model what
    Student's t does for a normal mean. ``ends`` are the rows a step each way from ``centre``.
    """
    middle, p = centre.mean(axis=0), len(ends)
    if not (spread := centre[:, -1].std()) > 0:
        return np.zeros(p), 1.0
    places = np.array([[rows.mean(axis=0) - middle for rows in pair] for pair in ends])
    logs = np.log([[max(rows[:, -1].std() / spread, 0.05) for rows in pair] for pair in ends])
    across = places[:, 0] - places[:, 1]
    # The ridge keeps a step with next to no effect from giving a wild slope.
    slopes = np.linalg.solve(across.T @ across + 0.01 * np.eye(p), across.T @ (logs @ [1, -1]))
    change, logs = (places @ slopes)[:-1].ravel(), logs[:-1].ravel()
    bend = change**2 / 2
    power = float(bend @ (change - logs) + 1e-6) / float(bend @ bend + 1e-6)
    return slopes, min(max(power, 0.0), 2.0)
