"""Estimates, tests and posteriors from a user's moment conditions."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from duramen import _checks, _core
from duramen._checks import Floats, Seed
from duramen.empirical._profile import RatioProfile
from duramen.empirical.ratio import RatioTest
from duramen.errors import InputError, warn
from duramen.inference import Fit, Posterior
from duramen.inference.kept import Kept
from duramen.inference.mcmc import Schedule, Target, run
from duramen.inference.optimise.criteria import Tilted
from duramen.inference.optimise.problem import Point, Problem, matrix, require_size
from duramen.inference.optimise.search import closest, optimum
from duramen.inference.optimise.solve import Solved, conclude
from duramen.inference.optimise.variance import VARIANCES
from duramen.inference.parameters import Bounds, PriorLike, Space, Theta
from duramen.inference.spread import Progress

if TYPE_CHECKING:
    from concurrent.futures import Executor

Moments = Callable[[Any, Any], Any]

OUTSIDE = (
    "zero is outside the convex hull of the moment conditions at every parameter value tried: "
    "the conditions contradict the data, or there are too few observations"
)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class MomentFit(Fit):
    """A `Fit` by empirical likelihood. Its `loglik` is the sum of the log weights.

    Attributes
    ----------
    method, variance : str
        As given to `fit`.
    status : {"converged", "on_bound", "singular", "outside_hull", "not_converged"}
    weights : ndarray, shape (n,)
        The observations' weights at the estimate (n + 1 in the adjusted form).
    overidentification : RatioTest or None
        The test that all the conditions can hold at once. None with a prior, or if there are no
        more conditions than parameters.
    """

    method: str
    variance: str
    status: str
    weights: Floats
    overidentification: RatioTest | None
    _profile: Kept[RatioProfile]

    def test(self, values: Mapping[str, float]) -> RatioTest:
        """Test that some parameters have given values, with the others profiled out.

        Parameters
        ----------
        values : mapping of str to float
            The values under the hypothesis, by name.

        Returns
        -------
        RatioTest
        """
        profile = self._checked_profile()
        if not isinstance(values, Mapping) or not values:
            raise InputError("values must map one or more parameter names to numbers")
        x, held, space = profile.x.copy(), np.zeros(profile.x.size, bool), profile.problem.space
        for name, value in values.items():
            j = space.names.index(_checks.choice("parameter", name, space.names))
            limits = {"at_least": space.lower[j], "at_most": space.upper[j]}
            x[j], held[j] = _checks.number(f"values[{name!r}]", value, **limits), True
        result = _test(profile.statistic(x, held), len(values))
        warn(*result.warnings)
        return result

    def confint(self, level: float = 0.95, method: str = "wald") -> dict[str, tuple[float, float]]:
        """Return confidence intervals, or credible ones if there is a prior.

        Parameters
        ----------
        level : float
            Between 0 and 1.
        method : {"wald", "profile"}
            A profile interval holds the values that `test` does not reject. It follows the
            skewness of the data, and ends at a bound, or at infinity, if it does not close.

        Returns
        -------
        dict of str to (float, float)
            Lower and upper ends by name, in each parameter's unit.
        """
        if _checks.choice("method", method, ("wald", "profile")) == "wald":
            return super().confint(level)
        profile = self._checked_profile()
        z = -_core.norm_ppf_log(math.log((1 - _checks.level(level)) / 2))
        ends = {
            name: (profile.end(j, -1, z), profile.end(j, 1, z))
            for j, name in enumerate(self.params)
        }
        if failed := [name for name, pair in ends.items() if np.isnan(pair).any()]:
            warn(f"the profile of {', '.join(failed)} did not converge; an end is NaN")
        return ends

    def _checked_profile(self) -> RatioProfile:
        profile = self._profile.get()
        if not self.converged:
            raise InputError("ratio tests and profile intervals need a fit that converged")
        if profile.problem.space.prior is not None:
            raise InputError("ratio tests and profile intervals need a fit without a prior")
        return profile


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
) -> MomentFit:
    """Estimate parameters from conditions ``E[moments(theta, data)] = 0``.

    Parameters
    ----------
    moments : callable
        ``moments(theta, data)`` returns an n x m array: one row for each independent observation,
        and at least as many columns as parameters. ``theta[0]`` and ``theta["name"]`` both work.
    data : object
        Passed to `moments`.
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
        ``prior(theta)`` is a log density; a mapping holds frozen `scipy.stats` distributions. The
        result is then the posterior's mode and its normal approximation.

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
    problem, first = _problem(moments, data, start, bounds, prior)
    criterion = Tilted(exponential, problem.units, adjust=bool(adjust))
    found = _estimate(problem, first, criterion, variance)
    point = found.outcome.point
    solution = criterion.solve(point.g)
    size = solution.weights.size
    spare = problem.target.size - point.x.size
    statistic = solution.statistic if found.status != "not_converged" else math.nan
    warn(*found.notes)
    return MomentFit(
        params=dict(zip(problem.space.names, point.x, strict=True)),
        cov=found.cov,
        loglik=-solution.statistic / 2 - size * math.log(size),
        converged=found.converged,
        method=method,
        variance=variance,
        status=found.status,
        weights=solution.weights,
        overidentification=_test(statistic, spare) if spare and prior is None else None,
        warnings=tuple(found.notes),
        _profile=Kept(
            RatioProfile(problem, exponential, bool(adjust), point.x, found.cov, found.value)
        ),
    )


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
    problem, first = _problem(moments, data, start, bounds, prior)
    plan = Schedule.of(draws, warmup, chains, thin, first.x.size)
    key = _checks.seed(seed)
    found = _estimate(problem, first, Tilted(exponential, problem.units), "ql")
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
class _Conditions:
    moments: Moments
    data: Any

    def __call__(self, theta: Theta) -> Any:
        return self.moments(theta, self.data)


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


def _problem(
    moments: Moments,
    data: Any,
    start: Mapping[str, float],
    bounds: Bounds | None,
    prior: PriorLike | None,
) -> tuple[Problem, Point]:
    if not callable(moments):
        raise InputError("moments must be a function of (theta, data)")
    space = Space.of(start, bounds, prior)
    with np.errstate(all="ignore"):
        g = matrix(moments(space.theta(space.start), data), "moments")
    if g.ndim != 2:
        raise InputError(f"moments must return an n x m array; got shape {g.shape}")
    n, m = g.shape
    if n <= m:
        raise InputError(
            f"too few observations: moments returned shape {g.shape}, and must have one row for "
            "each observation and more rows than columns"
        )
    require_size(n, m, space.start.size, "moment conditions")
    conditions = _Conditions(moments, data)
    problem = Problem(conditions, space, np.zeros(m), n, n, "moment condition", "moments")
    return problem, problem.require(space.start)


def _estimate(problem: Problem, first: Point, criterion: Tilted, variance: str) -> Solved:
    end = optimum(problem, criterion, closest(problem, first), 1e-6)
    found = conclude(problem, criterion, end, variance, 1e-6, 0.05)
    if found.status == "outside_hull":
        found.notes.append(f"{OUTSIDE}. The estimates are the closest match")
    return found


def _test(statistic: float, df: int) -> RatioTest:
    if math.isfinite(statistic):
        return RatioTest(statistic=statistic, df=df, status="converged")
    if math.isnan(statistic):
        status, note = "not_converged", "the search under the hypothesis did not converge"
    else:
        status, note = "outside_hull", "under the hypothesis, zero is outside the convex hull"
    return RatioTest(statistic=statistic, df=df, status=status, warnings=(note,))
