"""An estimate with its covariance, and every reason not to trust them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from duramen._checks import Floats
from duramen.errors import InputError
from duramen.inference.optimise.criteria import Criterion, Matching
from duramen.inference.optimise.descent import Descent
from duramen.inference.optimise.identification import identification
from duramen.inference.optimise.outcome import Outcome, redifferentiate
from duramen.inference.optimise.problem import Point, Problem
from duramen.inference.optimise.search import misfit, on_bounds
from duramen.inference.optimise.variance import Curvature


@dataclass
class Solved:
    """`status` is "converged", "on_bound", "singular", "outside_hull" or "not_converged"."""

    outcome: Outcome
    value: float  # of the criterion, without the prior
    status: str
    free: NDArray[np.bool_]  # not on a bound
    cov: Floats
    sampling_cov: Floats  # over fresh rows
    notes: list[str] = field(default_factory=list)  # warnings
    remark: str = ""  # on a routine change of method
    lower: Point | None = None  # a point that the Hessian's differences found to be better

    @property
    def converged(self) -> bool:
        """Whether the search ended at a minimum, wherever that lies."""
        return self.status not in ("outside_hull", "not_converged")


def conclude(
    problem: Problem,
    criterion: Criterion,
    outcome: Outcome,
    variance: str,
    tolerance: float,
    span: float,
    *,
    widen: bool = False,
) -> Solved:
    """Judge the end of a descent, and go on from it if the Hessian's steps find a lower point.

    ``tolerance`` and ``span`` are in standard errors. With ``widen``, the Hessian's covariance is
    widened where it rests on few simulations.
    """
    found = _diagnose(problem, criterion, outcome, variance, span, widen)
    for _ in range(3):
        if found.lower is None:
            return found
        outcome = Descent(problem, criterion, tolerance, radius=1.0).run(found.lower, found.outcome)
        found = _diagnose(problem, criterion, outcome, variance, span, widen)
    if found.lower is None:
        return found
    return _diagnose(problem, criterion, replace(outcome, converged=False), variance, span, widen)


def _diagnose(
    problem: Problem,
    criterion: Criterion,
    outcome: Outcome,
    variance: str,
    span: float,
    widen: bool,
) -> Solved:
    if outcome.blocked and not outcome.converged:
        # A search from another start keeps its own account of what failed.
        failure = problem.last_failure or (
            f"{problem.source} fails next to {problem.space.describe(outcome.point.x)}"
        )
        raise InputError(f"{failure}. Fix that, or rule it out with bounds")
    x, names = outcome.point.x, problem.space.names
    bounds = on_bounds(problem, outcome)
    free = np.isnan(bounds)
    cov, sampling = np.full((2, x.size, x.size), np.nan)
    value = criterion.value(outcome.point.g)
    estimate = Solved(outcome, value, "converged", free, cov, sampling)
    for j in np.flatnonzero(~free):
        estimate.status = "on_bound"
        estimate.notes.append(
            f"{names[j]} is on its bound, {bounds[j]:g}: it has no standard error, and any others "
            "treat it as known"
        )
    if cause := problem.redundancy(outcome.point):
        estimate.status = "not_converged"
        estimate.notes.append(f"the search did not converge, as it ended where {cause}")
    elif value == math.inf:
        estimate.status = "outside_hull"
    elif not outcome.converged:
        estimate.status = "not_converged"
        estimate.notes.append("the search did not converge; try another start, or bounds")
    elif free.all():
        _add_covariance(estimate, problem, criterion, outcome, variance, span, widen)
    elif free.any():
        inner = problem.holding(x, ~free)
        point = replace(outcome.point, x=x[free], log_prior=inner.space.log_prior(x[free]))
        _add_covariance(
            estimate, inner, criterion, differences_at(inner, point), variance, span, widen
        )
    return estimate


def differences_at(problem: Problem, point: Point) -> Outcome:
    """Differences at a point, without moving it."""
    along_axes = Descent(problem, Matching(problem), math.inf).run(point)
    stencil = redifferentiate(problem, point, along_axes)
    return Outcome(point, stencil, along_axes.curvature, True, 0.0, False)


def _add_covariance(
    estimate: Solved,
    problem: Problem,
    criterion: Criterion,
    outcome: Outcome,
    variance: str,
    span: float,
    widen: bool,
) -> None:
    identified = identification(problem, outcome)
    lost = identified.lost
    square = problem.target.size == estimate.free.size and problem.space.prior is None
    if lost and square and estimate.free.all() and misfit(problem, outcome.point) > 0.1:
        estimate.status = "not_converged"
        estimate.notes.append(
            f"the search did not converge: it found no parameters that meet every {problem.noun}, "
            f"and the information matrix is singular at the closest match, in {', '.join(lost)}"
        )
        return
    if lost:
        estimate.status = "singular"
        estimate.notes.append(
            f"the information matrix is singular: {', '.join(lost)} cannot be identified, as no "
            f"{problem.noun} responds to some change in them; there are no standard errors"
        )
        return
    curvature = Curvature(problem, criterion, outcome, span)
    may_replace = problem.simulated and variance == "hessian"
    cov = None
    if not (may_replace and curvature.too_rough()):
        cov = curvature.widened() if widen else curvature.covariance(variance)
        estimate.lower = curvature.lower if estimate.free.all() else None
    if cov is None and may_replace:
        cov, variance = curvature.expected(), "ql"
        estimate.remark = (
            "the objective is too rough for a Hessian, so the covariance is from the expected "
            "information"
        )
    if cov is None:
        estimate.status = "singular"
        estimate.notes.append(
            f"the information matrix of variance={variance!r} is singular or not positive "
            "definite, so there are no standard errors; variance='ql' needs no curvature"
        )
        return
    block = np.ix_(estimate.free, estimate.free)
    estimate.cov[block] = cov
    if (sampling := curvature.sampling_covariance(variance)) is not None:
        estimate.sampling_cov[block] = sampling
    if identified.weak and problem.simulated:
        estimate.notes.append(
            f"{', '.join(identified.weak)}: only weakly identified, as the summaries' response is "
            "hardly above the simulations' noise; the standard errors are unreliable"
        )
    elif identified.weak:
        remedy = 'test() or confint(method="profile")'
        if problem.space.prior is not None:
            remedy = "mcmc"
        elif not square:
            remedy += ", though with spare conditions those too are overconfident"
        estimate.notes.append(
            f"{', '.join(identified.weak)}: only weakly identified, as with weak instruments. The "
            f"estimates may be biased and the standard errors far too small; use {remedy}"
        )
    if identified.curved:
        estimate.notes.append(
            f"{', '.join(identified.curved)}: far from linear within a standard error, so "
            "intervals from the normal approximation are unreliable"
        )
