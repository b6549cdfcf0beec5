"""Whether Wald intervals can be trusted: are their ends values that the simulations reject?"""

from __future__ import annotations

import math

import numpy as np

from duramen._checks import Floats
from duramen.inference.optimise.criteria import Gaussian
from duramen.inference.optimise.descent import rough
from duramen.inference.optimise.problem import Problem, aligned
from duramen.inference.optimise.rivals import forgiving
from duramen.inference.optimise.solve import Solved
from duramen.synthetic._score import mid_quantile, spread_factor
from duramen.synthetic._search import Answer, projected

Z = 1.959964  # the intervals that are examined are those at 95%
TAIL = 0.05  # an end is doubtful if it would miss twice as often as it claims
LEAST_DROP = 1.644854**2 / 2  # the same limit, in log-likelihood
ROWS, ROUGH_ROWS = 50, 250  # enough to place an end within a tenth of a standard error


def wald_warnings(answer: Answer, raised: list[str]) -> list[str]:
    """The warning that sends the user to calibrated intervals, if it is due."""
    found, problem = answer.found, projected(answer.problem, answer.compression)
    if problem.space.prior is not None or not found.converged or not answer.match.compatible:
        return []
    if found.status != "converged":
        return ['not every Wald interval exists; use confint(method="calibrated")']
    names = [
        name
        for j, name in enumerate(problem.space.names)
        if not _holds(problem, found, j, answer.by_spread, raised)
    ]
    return [
        f"the Wald intervals are doubtful for {', '.join(names)}, as the summaries are skewed, or "
        'the model bends or meets a bound within them; use confint(method="calibrated")'
    ] * bool(names)


def _holds(problem: Problem, found: Solved, j: int, by_spread: bool, raised: list[str]) -> bool:
    """Whether both ends fail a cheap score test or, if the covariance informs, SL's ratio test."""
    reach = Z * found.cov[j] / math.sqrt(found.cov[j, j])
    ends = {side: found.outcome.point.x + side * reach for side in (-1, 1)}
    if by_spread:
        points = map(forgiving(problem, raised).at, ends.values())
        return all(at and Gaussian().value(at.g) - found.value > LEAST_DROP for at in points)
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
        self._few = forgiving(self._few, raised)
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
