"""Warnings about methods that do not suit the problem, and about doubtful Wald intervals."""

from __future__ import annotations

import math

import numpy as np

from duramen._checks import Floats
from duramen.inference.optimise.problem import Problem, aligned
from duramen.inference.optimise.rivals import raising_as_nan
from duramen.inference.optimise.solve import Solved
from duramen.inference.optimise.stencil import rough
from duramen.synthetic._score import mid_quantile, spread_factor
from duramen.synthetic._search import Answer, few_effective, projected

# Dropping this share of the simulations, all from one tail, moves their mean a tenth of a
# standard error.
MANY_FAILED = 0.05
Z = 1.959964  # the intervals that are examined are those at 95%
TAIL = 0.05  # an end is doubtful if it would miss twice as often as it claims
LEAST_DROP = 1.644854**2 / 2  # the same limit, in log-likelihood
ROWS, ROUGH_ROWS = 50, 250  # enough to place an end within a tenth of a standard error


def failures(kept: int, rows: int) -> tuple[list[str], list[str]]:
    """What to say of failed simulations: as a warning, or else as a note."""
    said = f"{rows - kept:,} of {rows:,} simulations failed (NaN or infinite) and were dropped"
    if kept == rows:
        return [], []
    if rows - kept <= MANY_FAILED * rows:
        return [], [said]
    return [
        f"{said}. That biases the fit, unless real data like theirs would have been discarded too"
    ], []


def advice(answer: Answer, method: str, variance: str) -> list[str]:
    """What the simulation studies of Yang (2025, section 4.4) warn against, and too few rows."""
    found, effective = answer.found, answer.effective
    problem = projected(answer.problem, answer.compression)
    over = problem.target.size > found.free.size
    remedy = "more simulations, compress=True or method='sl'" if over else "more simulations"
    if problem.space.prior is not None and not over:
        remedy += ", or method='sl' if the prior conflicts with the data"
    notes = []
    if answer.ignores_spread:
        notes.append(
            "some parameter hardly moves the summaries' means, which are all that this method "
            "uses, though it changes their covariance; use method='sl', or other summaries"
        )
    if found.status == "outside_hull":
        notes.append(
            "the observed summaries are outside the convex hull of the simulated ones at every "
            "parameter value tried; the estimates are the closest match and have no standard "
            f"errors. If check() finds the model compatible, use {remedy}"
        )
    elif effective < few_effective(rows := len(found.outcome.point.g)):
        notes.append(
            f"the weights rest on about {effective:.0f} of the {rows:,} simulations, so "
            f"the estimates and standard errors are noisy; use {remedy}"
        )
    if method == "sel" and over:
        notes.append(
            "SEL is not valid with more summaries than parameters (over-identified): it gets "
            "worse as simulations are added; use method='setel'"
        )
    elif method == "sel" and problem.space.prior is not None:
        notes.append(
            "SEL flattens away from its maximum as simulations are added, which gives a prior "
            "too much weight; use method='setel'"
        )
    elif method == "setel" and over and variance != "hessian":
        fault = {
            "ql": "is not valid",
            "m": "is not valid, and gives intervals that are too wide,",
            "jacobian": "can give intervals that are too narrow",
            "sandwich": "can give intervals that are too wide",
        }[variance]
        notes.append(
            f"variance={variance!r} {fault} with more summaries than parameters "
            "(over-identified); use variance='hessian'"
        )
    elif method == "sl" and (skewed := _far_from_normal(answer)):
        notes.append(
            f"SL takes the summaries to be normal, but those {skewed} are far from it, "
            "so its intervals may be too narrow; use method='setel'"
        )
    return notes


def _far_from_normal(answer: Answer) -> str:
    g = answer.point.g
    z = (g - g.mean(axis=0)) / np.maximum(g.std(axis=0), 1e-150)
    square = z * z
    skewness, excess = (square * z).mean(axis=0), (square * square).mean(axis=0) - 3
    error = math.sqrt(6 / len(g))
    far = (np.abs(skewness) > 1 + 3 * error) | (excess > 3 + 6 * error)
    return answer.problem.columns.labels(np.flatnonzero(far)) if far.any() else ""


def wald_warnings(answer: Answer, raised: list[str]) -> list[str]:
    """The warning that sends the user to calibrated intervals, if it is due."""
    found, problem = answer.found, projected(answer.problem, answer.compression)
    if problem.space.prior is not None or not found.converged or not answer.match.compatible:
        return []
    if found.status != "converged" and answer.ignores_spread:
        return []  # calibrated intervals are refused too
    if found.status != "converged":
        return ['not every Wald interval exists; use confint(method="calibrated")']
    names = [
        name for j, name in enumerate(problem.space.names) if not _holds(problem, answer, j, raised)
    ]
    if not names:
        return []
    return [
        f"the Wald intervals are doubtful for {', '.join(names)}, as the summaries are skewed, or "
        'the model bends or meets a bound within them; use confint(method="calibrated")'
    ]


def _holds(problem: Problem, answer: Answer, j: int, raised: list[str]) -> bool:
    """Whether both ends fail a cheap score test or, if the covariance informs, SL's ratio test."""
    found, criterion = answer.found, answer.criterion
    reach = Z * found.cov[j] / math.sqrt(found.cov[j, j])
    ends = {side: found.outcome.point.x + side * reach for side in (-1, 1)}
    if answer.by_spread:
        points = map(raising_as_nan(problem, raised).at, ends.values())
        return all(at and criterion.value(at.g) - found.value > LEAST_DROP for at in points)
    score = _ScoreEnd(problem, found, j, raised)
    return all(score.rejected(x, side) for side, x in ends.items())


class _ScoreEnd:
    """The score of one parameter at the estimate, moved and stretched as a few rows are."""

    def __init__(self, problem: Problem, found: Solved, j: int, raised: list[str]) -> None:
        point, stencil = found.outcome.point, found.outcome.stencil
        self._few = problem.head(ROUGH_ROWS if rough(problem, stencil) else ROWS)
        self._here = point.head(self._few.rows)
        if len(self._here.g) < 10:
            self._few, self._here = problem, point
        self._few = raising_as_nan(self._few, raised)
        whitener = problem.whitener(point.g)
        solver = whitener @ np.linalg.pinv(stencil.mean_jacobian() @ whitener)
        own = stencil.steps[j] / np.abs(stencil.steps[j]).max()
        scores = point.g @ solver @ own
        self._direction = solver @ own / scores.std()
        self._mean = float(scores.mean() / scores.std())
        scores = (scores - scores.mean()) / scores.std()
        # Each row's own refit of the other parameters, in steps, and what that does to the spread.
        refits = (point.g - point.g.mean(axis=0)) @ solver
        refits -= np.outer(scores, scores @ refits / len(scores))
        slopes = [scores @ (d.first @ self._direction) / len(scores) for d in stencil.differences]
        self._scores = scores / spread_factor(refits @ slopes, 1.0)
        # The Monte Carlo variance of a 5% quantile, and of the estimate.
        share = found.sampling_cov[j, j] / found.cov[j, j] if abs(self._mean) > 1e-3 else 0.0
        self._variance = 4.5 / len(scores) + np.nan_to_num(share)

    def rejected(self, x: Floats, side: int) -> bool:
        """Whether the observed summaries are in the tail at ``x``, allowing for noise."""
        if (there := self._few.at(x)) is None:
            return False
        before = self._here.g @ self._direction
        after = aligned(there.g, there.kept, self._here) @ self._direction
        if not before.std() > 0 < after.std():
            return False
        stretch = after.std() / before.std()
        # What the few rows' own place adds, through the stretch, is no shift.
        rest = after - stretch * (before - self._mean)
        observed = -side * rest.mean() / stretch
        noise = math.sqrt(self._variance + 2 * (rest.std() / stretch) ** 2 / len(rest))
        return bool(observed < mid_quantile(side * self._scores, TAIL) + 1.5 * noise)
