"""Estimates, tests and posteriors from a user's moment conditions."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from duramen import _checks
from duramen._checks import Floats, Seed
from duramen.empirical._conditions import Conditions, Moments, moment_problem
from duramen.empirical._profile import RatioProfile
from duramen.empirical.results import MomentFit, ratio_test
from duramen.errors import InputError, warn
from duramen.inference import Posterior
from duramen.inference.kept import Kept
from duramen.inference.mcmc import Schedule, Target, run
from duramen.inference.optimise.criteria import Tilted
from duramen.inference.optimise.problem import Point, Problem
from duramen.inference.optimise.rivals import (
    MAX_STARTS,
    STARTS,
    Rival,
    other_matches,
    rank,
    rival_warnings,
)
from duramen.inference.optimise.search import closest, optimum
from duramen.inference.optimise.solve import Solved, conclude
from duramen.inference.optimise.stencil import SMALLEST_STEP
from duramen.inference.optimise.variance import VARIANCES
from duramen.inference.parallel import Progress
from duramen.inference.parameters import Bounds, PriorLike, Space

if TYPE_CHECKING:
    from concurrent.futures import Executor

TOLERANCE = 1e-6  # standard errors
SMOOTH_STEP = 1e-3  # standard errors; a one-sided difference over this has no error to speak of
JUMPS = (
    "the conditions jump, as a quantile's do, so the standard errors rest on the few observations "
    'near the estimate; confint(method="profile") needs none'
)
OUTSIDE = (
    "zero is outside the convex hull of the moment conditions at every parameter value tried: "
    "the conditions contradict the data, or there are too few observations"
)


def fit(
    moments: Moments,
    data: Any,
    start: Mapping[str, float],
    *,
    method: str = "el",
    variance: str | None = None,
    adjust: bool = False,
    bounds: Bounds | None = None,
    prior: PriorLike | None = None,
    weights: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    starts: int = STARTS,
) -> MomentFit:
    """Estimate parameters from conditions ``E[moments(theta, data)] = 0``.

    Parameters
    ----------
    moments : callable
        ``moments(theta, data)`` returns an n x m array: one row for each independent observation,
        and at least as many columns as parameters. ``theta[0]`` and ``theta["name"]`` both work.
    data : object
        Passed to `moments`. Masked values and pandas's NA are refused unless it leaves them out.
    start : mapping of str to float
        The parameters' names and starting values.
    method : {"el", "etel"}
        ETEL stays well behaved when the conditions cannot all hold.
    variance : {"ql", "m", "hessian", "jacobian", "sandwich"}, optional
        By default "ql" for EL (Qin and Lawless 1994), "m" for ETEL (Schennach 2007), and
        "hessian" with a prior.
    adjust : bool
        Use the adjusted form, which is finite everywhere.
    bounds : mapping of str to (lower, upper), optional
        None leaves an end open.
    prior : callable or mapping of str to distribution, optional
        ``prior(theta)`` is a log density; a mapping holds `scipy.stats` distributions. The
        result is then the posterior's mode and its normal approximation.
    weights : array_like, shape (n,), optional
        Sampling or precision weights, in any unit, which multiply each observation's conditions.
    counts : array_like, shape (n,), optional
        How many times each observation occurred.
    starts : int
        Further starts from which to look for a better optimum or a rival one.

    Returns
    -------
    MomentFit
    """
    exponential = _checks.choice("method", method, ("el", "etel")) == "etel"
    if variance is None:
        variance = "hessian" if prior is not None else "m" if exponential else "ql"
    if _checks.choice("variance", variance, VARIANCES) == "m" and not exponential:
        raise InputError("variance='m' applies only to method='etel'")
    # Tests and profiles come later, and must not see changes that the caller makes meanwhile.
    data = copy.copy(data) if hasattr(data, "shape") else data
    adjust = _checks.flag("adjust", adjust)
    starts = _checks.count("starts", starts, at_least=0, at_most=MAX_STARTS)
    problem, first = moment_problem(moments, data, Space.of(start, bounds, prior), weights, counts)
    assert isinstance(problem.function, Conditions)
    criterion = Tilted(exponential, problem.units, adjust=adjust)
    found, rivals = _estimate(problem, first, criterion, variance, starts)
    point = found.outcome.point
    solution = criterion.solve(point.g)
    size = solution.weights.size
    spare = problem.target.size - point.x.size
    statistic = solution.statistic if found.status != "not_converged" else math.nan
    step, notes = SMOOTH_STEP, []
    if found.outcome.stencil.size > SMALLEST_STEP:
        step = found.outcome.stencil.size
        notes.append(JUMPS)
    warn(*found.notes)
    return MomentFit(
        params=dict(zip(problem.space.names, point.x, strict=True)),
        cov=found.cov,
        loglik=-solution.statistic / 2 - size * math.log(size),
        converged=found.converged,
        method=method,
        variance=variance,
        status=found.status,
        weights=problem.function.by_observation(solution.weights),
        rivals=rivals,
        overidentification=ratio_test(statistic, spare) if spare and prior is None else None,
        warnings=tuple(found.notes),
        notes=tuple(notes),
        _profile=Kept(
            RatioProfile(problem, exponential, adjust, point.x, found.cov, found.value, step)
        ),
    )


@_checks.seeded
def mcmc(
    moments: Moments,
    data: Any,
    start: Mapping[str, float],
    *,
    method: str = "el",
    bounds: Bounds | None = None,
    prior: PriorLike | None = None,
    draws: int = 2000,
    warmup: int = 500,
    chains: int = 4,
    thin: int = 1,
    seed: Seed = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Posterior:
    """Sample the posterior that is proportional to the empirical likelihood times the prior.

    There is no adjusted form here: it levels off far from the mode, so the posterior's tails
    would be the prior's.

    Parameters
    ----------
    moments, data, start, method, bounds, prior
        As for `fit`. Without a prior, it is flat within the bounds.
    draws, warmup, chains, thin : int
        Each chain takes `warmup` steps, then keeps `draws` points, `thin` steps apart.
    seed : int or numpy.random.Generator, optional
    executor : concurrent.futures.Executor, optional
        Runs the chains, with identical results. For processes, `moments` must pickle.
    progress : callable, optional
        Called as ``progress(done, total)``, in steps per chain.

    Returns
    -------
    Posterior
    """
    exponential = _checks.choice("method", method, ("el", "etel")) == "etel"
    problem, first = moment_problem(moments, data, Space.of(start, bounds, prior))
    plan = Schedule.of(draws, warmup, chains, thin, first.x.size)
    key = _checks.seed(seed)
    found = _estimate(problem, first, Tilted(exponential, problem.units), "ql", STARTS)[0]
    if found.status == "outside_hull":
        raise InputError(OUTSIDE)
    outcome = found.outcome
    target = Target(_LogPosterior(problem, exponential))
    names = problem.space.names
    result = run(
        target, outcome.point.x[None], outcome.axes(), names, plan, key, executor, progress
    )
    result = replace(result, settings={**result.settings, "method": method})
    warn(*result.warnings)
    return result


@dataclass(frozen=True)
class _LogPosterior:
    problem: Problem
    exponential: bool

    def __call__(self, x: Floats) -> float:
        point = self.problem.visit(x)
        if point is None:
            return -math.inf
        # No warm start: a chain's value must not depend on what another computed before it.
        return point.log_prior - Tilted(self.exponential, self.problem.units).value(point.g)


def _estimate(
    problem: Problem, first: Point, criterion: Tilted, variance: str, starts: int
) -> tuple[Solved, tuple[Rival, ...]]:
    near = closest(problem, first)
    nears = [near, *other_matches(problem, near, starts, [])]
    ends = [optimum(problem, criterion, each, TOLERANCE) for each in nears]
    best, rivals = rank(problem, ends, lambda at: criterion.value(at.g) - at.log_prior)
    found = conclude(problem, criterion, ends[best], variance, TOLERANCE, SMALLEST_STEP)
    if found.status == "outside_hull":
        found.notes.append(f"{OUTSIDE}. The estimates are the closest match")
    found.notes += rival_warnings(rivals)
    return found, rivals
