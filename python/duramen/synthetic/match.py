"""Whether a model can produce summaries like the observed ones."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from duramen._checks import Floats
from duramen._core import empirical as core
from duramen.inference import Result
from duramen.inference.optimise.problem import Point, Problem

LEVEL = 0.005
TAIL_ROWS = 5  # the furthest simulations, from which the tail is extrapolated


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Match(Result):
    """The observed summaries beside those simulated at the estimate.

    Attributes
    ----------
    compatible : bool
        False if the model cannot match them: both `pvalue` and Hotelling's approximation to it are
        below 0.005, or as small as the simulations can resolve.
    statistic : float
        The squared Mahalanobis distance that no change of the parameters removes.
    df : int
        The directions that it covers. With none, the match is exact and tests nothing.
    pvalue : float
        The share of simulated data sets, with the observed one, that are at least as distant
        from the others. It is never below ``1 / (simulations + 1)``.
    inside_hull : bool
        Whether the observed summaries are inside the convex hull of the simulated ones.
    observed, mean, sd : ndarray, shape (m,)
        The observed summaries, and the simulated ones' means and standard deviations.
    below : ndarray, shape (m,)
        The share of simulations below each observed summary; ties count half.
    names : tuple of str
        The summaries' names, if they have any.
    """

    compatible: bool
    statistic: float
    df: int
    pvalue: float
    inside_hull: bool
    observed: Floats
    mean: Floats
    sd: Floats
    below: Floats
    names: tuple[str, ...] = ()

    @property
    def z(self) -> Floats:
        """How far each observed summary is above the simulated mean, in standard deviations."""
        with np.errstate(all="ignore"):
            return (self.observed - self.mean) / self.sd

    def _title(self) -> str:
        verdict = "can match" if self.compatible else "CANNOT match"
        return (
            f"The model {verdict} the observed summaries: squared distance {self.statistic:.4g} "
            f"on {self.df} degrees of freedom, p = {self.pvalue:.3g}"
        )

    def _columns(self) -> Mapping[str, Any]:
        columns = {name: getattr(self, name) for name in ("observed", "mean", "sd", "z", "below")}
        return {"summary": list(self.names or range(self.observed.size)), **columns}


def assess(
    problem: Problem, point: Point, jacobian: Floats, settled: bool, selection: Floats | None = None
) -> Match:
    """Compare at ``point``. The rows of ``jacobian`` are the ways in which the mean can move.

    Each simulated row stands in for the data and is refitted linearly, which removes those
    directions. Unless the fit has ``settled`` at a regular optimum, the observed row has already
    come as close as it can, and none of its distance is removed. ``point`` holds the columns
    ``g @ selection`` of the problem, whose others are zero.
    """
    from scipy.special import chdtri

    g = point.g
    if selection is not None:
        g, jacobian = g @ selection.T, jacobian @ selection.T
    varied = ~problem.idle(g, problem.spread(g))
    rows, m = len(g), int(varied.sum())
    mean, whitener = g.mean(axis=0), np.zeros((varied.size, m))
    whitener[varied] = replace(problem, target=problem.target[varied]).whitener(g[:, varied])
    gap = mean @ whitener
    axes = np.linalg.svd(jacobian @ whitener)[2] if len(jacobian) else np.eye(m)
    # SL can come to rest far from the data, where it trades distance against spread.
    removed = np.sum((axes[: len(jacobian)] @ gap) ** 2)
    if problem.space.prior is None and removed > chdtri(max(len(jacobian), 1), LEVEL / 10):
        settled = False
    moves = min(len(jacobian), m if settled else m - 1)
    rest = axes[moves:].T
    statistic = float(np.sum((gap @ rest if settled else gap) ** 2))
    reference = _left_out(np.sum(((g - mean) @ (whitener @ rest)) ** 2, axis=1))
    pvalue = (1 + int(np.sum(reference >= statistic))) / (rows + 1)
    rare = pvalue <= max(LEVEL, 1 / (rows + 1)) and _hotelling(statistic, m - moves, rows) < LEVEL
    if rare and 1 / (rows + 1) > 2 * LEVEL:
        rare = _beyond_sample(statistic, reference) < 2 * LEVEL
    notes = []
    if rare:
        sd = np.maximum(g.std(axis=0), 1e-150)
        j = int(np.argmax(np.abs(mean) / sd))
        notes.append(
            f"the model cannot match the observed summaries (squared distance {statistic:.3g} on "
            f"{m - moves} degrees of freedom); the summary {problem.columns.label(j)} is furthest, "
            f"by {-mean[j] / sd[j]:.3g} standard deviations. See check(), and try other starts"
        )
    return Match(
        compatible=not rare,
        statistic=statistic,
        df=m - moves,
        pvalue=pvalue,
        inside_hull=core.solve(g, False, False, None, False).status == "converged",
        observed=problem.target,
        mean=problem.target + mean,
        sd=g.std(axis=0, ddof=1),
        below=(1 - np.sign(g).mean(axis=0)) / 2,
        names=problem.columns.names or (),
        warnings=tuple(notes),
    )


def _left_out(distances: Floats) -> Floats:
    """Each row's squared distance from the mean of the others, in their covariance.

    The observed row has no part in the mean and covariance, and so lies further out than the rows
    that do. This is the Sherman-Morrison formula.
    """
    n = distances.size
    return np.asarray(n * distances / np.maximum(n - 1 - distances, 1e-12))


def _hotelling(distance: float, df: int, rows: int) -> float:
    """The chance of so great a squared distance from normal rows, by Hotelling's (1931) T²."""
    from scipy.special import fdtrc

    return float(fdtrc(df, rows - df, distance * (rows - df) / (df * (rows + 1)))) if df else 1.0


def _beyond_sample(distance: float, reference: Floats) -> float:
    """The chance of a distance beyond all the simulated ones, if their tail is Pareto's.

    So few simulations cannot rank a rare event, and Hotelling's law would take a heavy tail for a
    misfit. This is the predictive form of Hill's (1975) estimator.
    """
    threshold, *tail = np.maximum(np.sort(reference)[-TAIL_ROWS - 1 :], 1e-300)
    spread = max(float(np.sum(np.log(tail) - np.log(threshold))), 1e-12)
    excess = max(float(np.log(distance) - np.log(threshold)), 0.0)
    return float((TAIL_ROWS + 1) / (reference.size + 1) * (1 + excess / spread) ** -TAIL_ROWS)
