"""Estimates by synthetic likelihoods on fixed noise."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from duramen import _checks
from duramen._checks import Floats, Seed
from duramen.errors import InputError, warn
from duramen.inference import Fit, Result
from duramen.inference.kept import Kept
from duramen.inference.optimise.criteria import Criterion, Gaussian, Matching, Tilted
from duramen.inference.optimise.descent import Descent, Outcome
from duramen.inference.optimise.problem import Problem
from duramen.inference.optimise.search import carry_over, closest
from duramen.inference.optimise.solve import Solved, solve
from duramen.inference.optimise.variance import VARIANCES
from duramen.inference.parameters import Bounds, PriorLike, Theta
from duramen.inference.spread import Progress
from duramen.synthetic._advice import advice, few_effective
from duramen.synthetic.match import Match, assess
from duramen.synthetic.model import Model, Setup

if TYPE_CHECKING:
    from matplotlib.figure import Figure

METHODS = {"setel": VARIANCES, "sel": VARIANCES[:4], "sl": VARIANCES[:2]}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Slices(Result):
    """The objective along each parameter, with the others at their estimates.

    Attributes
    ----------
    names : tuple of str
    values : ndarray, shape (parameters, points)
        The grid, in each parameter's unit.
    objective : ndarray, shape (parameters, points)
        The log-likelihood plus any log prior, less its value at the estimate. Minus infinity
        outside the convex hull; NaN outside the bounds or where the simulator fails.
    """

    names: tuple[str, ...]
    values: Floats
    objective: Floats

    def _columns(self) -> Mapping[str, Any]:
        return {
            "parameter": np.repeat(self.names, self.values.shape[1]),
            "value": self.values.ravel(),
            "objective": self.objective.ravel(),
        }


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class SyntheticFit(Fit):
    """A `Fit` by simulation. For SEL and SETEL, `loglik` is the mean of the log weights.

    Attributes
    ----------
    method, variance : str
        As given to `fit`.
    status : {"converged", "on_bound", "singular", "outside_hull", "not_converged"}
    simulations, seed : int
        These repeat the fit.
    effective_simulations : float
        ``1 / sum(weights**2)``: how many of the simulations carry the fit.
    compressed : bool
        Whether the summaries were compressed.
    mcse : mapping of str to float
        The standard deviation of each estimate over seeds, in its own unit.
    """

    method: str
    variance: str
    status: str
    simulations: int
    seed: int
    effective_simulations: float
    compressed: bool
    mcse: Mapping[str, float]
    _match: Match
    _scales: Floats
    _projection: Floats | None
    _setup: Kept[Setup]

    def check(self) -> Match:
        """Return the check of whether the model can match the observed summaries at all."""
        return self._match

    def slices(self, width: float = 2.0, points: int = 41) -> Slices:
        """Evaluate the objective along each parameter, on the fit's own noise.

        Parameters
        ----------
        width : float
            How far to go each way, in standard errors.
        points : int
            Points for each parameter. Each costs one run of the simulator.

        Returns
        -------
        Slices
        """
        width = _checks.number("width", width, above=0, at_most=1e6)
        points = _checks.count("points", points, at_least=3, at_most=10_000)
        problem = self._setup.get().fixed(self.simulations, self.seed)
        if self._projection is not None:
            problem = _projected(problem, self._projection)
        criterion = criterion_of(self.method)

        def objective(x: Floats) -> float:
            point = problem.at(x)
            return math.nan if point is None else point.log_prior - criterion.value(point.g)

        centre = np.array(list(self.params.values()))
        values = centre[:, None] + np.outer(self._scales, np.linspace(-width, width, points))
        heights = np.array(
            [
                [objective(np.where(axis, value, centre)) for value in row]
                for axis, row in zip(np.eye(centre.size, dtype=bool), values, strict=True)
            ]
        )
        if math.isfinite(top := objective(centre)):
            heights -= top
        return Slices(names=tuple(self.params), values=values, objective=heights)

    def plot(self, width: float = 2.0, points: int = 41) -> Figure:
        """Draw `slices` beside the parabolas that the covariance implies.

        Parameters
        ----------
        width, points
            As for `slices`. A small width shows how rough the objective is.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from duramen.plots.synthetic import slices

        return slices(self, self.slices(width, points))

    def _title(self) -> str:
        return (
            f"{self.method.upper()} fit, {self.variance} variance, "
            f"{self.simulations:,} simulations: {self.status.replace('_', ' ')}"
        )


def fit(
    model: Model,
    observed: ArrayLike,
    start: Mapping[str, float],
    *,
    method: str = "setel",
    variance: str = "hessian",
    simulations: int = 1000,
    bounds: Bounds | None = None,
    prior: PriorLike | None = None,
    compress: bool | None = None,
    seed: Seed = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> SyntheticFit:
    """Fit a simulator to observed summaries, on noise that is drawn once (Yang 2025, chapter 4).

    Parameters
    ----------
    model : Model
    observed : array_like, shape (m,)
        The summaries of the data; at least as many as there are parameters.
    start : mapping of str to float
        The parameters' names and starting values.
    method : {"setel", "sel", "sl"}
        Synthetic exponentially tilted EL, synthetic EL, or the synthetic likelihood, which takes
        the summaries to be normal.
    variance : {"hessian", "ql", "jacobian", "sandwich", "m"}
        SEL has the first four, and SL the first two.
    simulations : int
        Simulated data sets. Time and memory grow in proportion.
    bounds : mapping of str to (lower, upper), optional
        None leaves an end open. The simulator is only called strictly within the bounds.
    prior : callable or mapping of str to distribution, optional
        ``prior(theta)`` is a log density; a mapping holds frozen `scipy.stats` distributions. The
        result is then the posterior's mode and its normal approximation.
    compress : bool, optional
        Replace the summaries by their most informative linear combinations, one for each
        parameter. Use it when they outnumber the parameters by more than about three. By default
        SETEL does so, with a warning, only if its weights collapse though the model can match.
    seed : int or numpy.random.Generator, optional
    threads : int, optional
        For the built-in models; by default, the model's own setting.
    progress : callable, optional
        Called as ``progress(done, total)`` between the stages of the fit.

    Returns
    -------
    SyntheticFit
    """
    _checks.choice("method", method, METHODS)
    if _checks.choice("variance", variance, VARIANCES) not in METHODS[method]:
        raise InputError(
            f"variance={variance!r} does not apply to method={method!r}; choose from "
            + ", ".join(METHODS[method])
        )
    if progress is not None and not callable(progress):
        raise InputError("progress must be a function of (done, total)")
    report = progress or (lambda done, total: None)
    setup = Setup.of(model, observed, start, bounds, prior, threads)
    rows, key = setup.simulations(simulations), _checks.seed(seed)
    report(0, 3)
    whole = setup.fixed(rows, key)
    report(1, 3)
    near = approach(setup, whole)
    report(2, 3)
    over = setup.observed.size > setup.space.start.size
    attempt = _attempt(whole, near, method, variance, bool(compress) and over)
    notes = []
    if compress is None and over and method == "setel" and attempt.collapsed():
        other = _attempt(whole, near, method, variance, True)
        if other.match.compatible and other.found.converged:
            attempt = other
            notes.append(
                "the observed summaries are at or beyond the edge of the simulations' convex hull, "
                f"so they were compressed to {setup.space.start.size}; pass compress=True to ask "
                "for that, or compress=False to forbid it"
            )
    found, point = attempt.found, attempt.found.outcome.point
    notes += [*found.notes, *attempt.match.warnings]
    notes += advice(found, attempt.problem, method, variance, attempt.effective)
    se = np.sqrt(np.diag(found.cov))
    report(3, 3)
    warn(*notes)
    return SyntheticFit(
        params=dict(zip(setup.space.names, point.x, strict=True)),
        cov=found.cov,
        loglik=-found.value - (0 if method == "sl" else math.log(rows)),
        converged=found.converged,
        method=method,
        variance=variance,
        status=found.status,
        simulations=rows,
        seed=key,
        effective_simulations=attempt.effective,
        compressed=attempt.projection is not None,
        mcse=dict(
            zip(setup.space.names, np.sqrt(np.diag(found.sampling_cov)).tolist(), strict=True)
        ),
        warnings=tuple(notes),
        _match=attempt.match,
        _scales=np.where(se > 0, se, np.linalg.norm(found.outcome.axes(), axis=1)),
        _projection=attempt.projection,
        _setup=Kept(setup),
    )


@dataclass(frozen=True)
class _Attempt:
    problem: Problem
    found: Solved
    match: Match
    effective: float
    projection: Floats | None

    def collapsed(self) -> bool:
        """Whether too few simulations lie beyond the observed summaries to weight them."""
        rough = self.found.status in ("singular", "not_converged")
        return not self.effective >= (
            self.problem.rows / 2 if rough else few_effective(self.problem.rows)
        )


def _attempt(whole: Problem, near: Outcome, method: str, variance: str, compress: bool) -> _Attempt:
    problem, projection, jacobian = whole, None, None
    equal = np.full(whole.rows, 1 / whole.rows)
    if compress:
        near = Descent(whole, Matching(whole), 0.02, 10).run(near.point, near)
        jacobian = near.stencil.jacobian(equal)
        whitener = whole.whitener(near.point.g)
        projection = whitener @ np.linalg.qr((jacobian @ whitener).T)[0]
        problem = _projected(whole, projection)
        near = near.combined(projection)
    criterion = criterion_of(method)
    span = 0.5 if method == "setel" else 0.1
    guard = method == "setel" and variance == "hessian"
    found = solve(problem, criterion, near, variance, tolerance=2e-3, span=span, guard=guard)

    point, stencil = found.outcome.point, found.outcome.stencil
    if jacobian is None:
        jacobian = stencil.jacobian(equal)
    if not found.free.all():
        jacobian = ((near.stencil if compress else stencil).inverse().T @ jacobian)[found.free]
    match = assess(whole, whole.require(point.x) if compress else point, jacobian, found.converged)
    effective = float(whole.rows)
    if isinstance(criterion, Tilted):
        effective = 1 / float(np.sum(criterion.solve(point.g).weights ** 2))
    return _Attempt(problem, found, match, effective, projection)


def criterion_of(method: str) -> Criterion:
    """Minus the log-likelihood of that name."""
    return Gaussian() if method == "sl" else Tilted(method == "setel", 1.0)


def approach(setup: Setup, problem: Problem) -> Outcome:
    """The closest match. Most of the way there is covered on a few of the simulations."""
    pilot, start = setup.pilot(problem)
    if pilot is not problem:
        if near := carry_over(problem, closest(pilot, start)):
            return near
        start = problem.require(start.x)
    return closest(problem, start)


@dataclass(frozen=True)
class _Projection:
    whole: Problem
    matrix: Floats

    def __call__(self, theta: Theta) -> Floats:
        point = self.whole.at(np.asarray(theta))
        if point is None:
            return np.full((self.whole.rows, self.matrix.shape[1]), np.nan)
        return point.g @ self.matrix


def _projected(whole: Problem, matrix: Floats) -> Problem:
    function: Callable[[Theta], Floats] = _Projection(whole, matrix)
    target = np.zeros(matrix.shape[1])
    return replace(whole, function=function, target=target, noun="compressed summary")
