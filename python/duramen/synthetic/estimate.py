"""Estimates by synthetic likelihoods on fixed noise."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from duramen import _checks, _core
from duramen._checks import Floats, Seed
from duramen.errors import InputError, warn
from duramen.inference import Fit, Result
from duramen.inference.kept import Kept
from duramen.inference.optimise.rivals import MAX_STARTS, STARTS, Rival, rival_warnings
from duramen.inference.optimise.solve import Solved
from duramen.inference.optimise.variance import VARIANCES
from duramen.inference.parameters import Bounds, PriorLike
from duramen.inference.spread import Progress, spread
from duramen.synthetic._advice import advice, failures
from duramen.synthetic._calibrated import calibrated
from duramen.synthetic._search import approach, criterion_of, projected, search
from duramen.synthetic._wald import wald_warnings
from duramen.synthetic.coverage import MAX_REPETITIONS, Coverage
from duramen.synthetic.match import Match
from duramen.synthetic.model import Model, Setup

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from matplotlib.figure import Figure

METHODS = {"setel": VARIANCES, "sel": VARIANCES[:4], "sl": VARIANCES[:2]}
LEAST_BEYOND = 2.5  # simulations in each tail; with fewer, a rank says too little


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
    rivals : tuple of Rival
        Other optima that the data do not rule out, each with its `params` and the `drop` in
        log-likelihood from the estimate.
    simulator_calls : int
        The data sets that the fit simulated, at all parameters.
    failed_simulations : int
        How many of the `simulations` gave NaN or infinity at the estimate, and were dropped.
    notes : tuple of str
        What the fit did by itself that is no cause for doubt.
    """

    method: str
    variance: str
    status: str
    simulations: int
    seed: int
    effective_simulations: float
    compressed: bool
    mcse: Mapping[str, float]
    rivals: tuple[Rival, ...] = ()
    simulator_calls: int = 0
    failed_simulations: int = 0
    notes: tuple[str, ...] = ()
    _match: Match
    _axes: Floats
    _by_spread: bool
    _divisible: bool
    _selection: Floats | None
    _compression: Floats | None
    _setup: Kept[Setup]
    _recipe: _Recipe

    def check(self) -> Match:
        """Return the check of whether the model can match the observed summaries at all."""
        return self._match

    def confint(
        self, level: float = 0.95, method: str = "wald", *, executor: Executor | None = None
    ) -> dict[str, tuple[float, float]]:
        """Return confidence intervals, or credible ones if there is a prior.

        Parameters
        ----------
        level : float
            Between 0 and 1.
        method : {"wald", "calibrated"}
            A calibrated interval holds the values that a score test, ranked among the
            simulations, does not reject. It does not take the summaries to be normal, needs no
            standard error, and ends at a bound, or at infinity, if it does not close.
        executor : concurrent.futures.Executor, optional
            As for `fit`.

        Returns
        -------
        dict of str to (float, float)
            Lower and upper ends by name, in each parameter's unit.
        """
        if _checks.choice("method", method, ("wald", "calibrated")) == "wald":
            return super().confint(level)
        ends = self._calibrated(level, executor)
        if failed := [name for name, pair in ends.items() if np.isnan(pair).any()]:
            warn(
                f"the calibrated interval of {', '.join(failed)} has an end that is NaN: the "
                "simulator fails before the interval closes, or the search did not converge"
            )
        return ends

    def _calibrated(
        self, level: float, executor: Executor | None = None
    ) -> dict[str, tuple[float, float]]:
        tail, setup = self._tail(level), self._setup.get()
        if setup.space.prior is not None:
            raise InputError("calibrated intervals need a fit without a prior; with one, use mcmc")
        whole = setup.fixed(self.simulations, self.seed, executor)
        whole.divisible = self._divisible
        limit = _core.norm_ppf_log(math.log(tail)) ** 2 / 2
        places = [self.params, *(rival.params for rival in self.rivals if rival.drop < limit)]
        centres = [np.array(list(params.values())) for params in places]
        ends = calibrated(whole, centres, self._axes, tail, self._by_spread).tolist()
        return {name: (low, high) for name, (low, high) in zip(self.params, ends, strict=True)}

    def _tail(self, level: float) -> float:
        tail = (1 - _checks.level(level)) / 2
        if (rows := self.simulations - self.failed_simulations) * tail < LEAST_BEYOND - 1e-9:
            raise InputError(
                f"calibrated intervals at level {level:g} need at least "
                f"{math.ceil(LEAST_BEYOND / tail - 1e-6):,} simulations; this fit has {rows:,}"
            )
        return tail

    def coverage(
        self,
        repetitions: int = 200,
        level: float = 0.95,
        *,
        params: Mapping[str, float] | None = None,
        seed: Seed = None,
        executor: Executor | None = None,
        progress: Progress | None = None,
    ) -> Coverage:
        """Measure how often Wald and calibrated intervals hold the truth, on this model.

        Data sets are simulated at the estimates, and each is fitted as this one was, from the same
        start. A data set whose simulation fails is drawn again.

        Parameters
        ----------
        repetitions : int
            The number of data sets. Each costs a fit and its calibrated intervals.
        level : float
            Between 0 and 1.
        params : mapping of str to float, optional
            Simulate at these values instead, of some or all of the parameters.
        seed : int or numpy.random.Generator, optional
        executor : concurrent.futures.Executor, optional
            Runs the repetitions, with identical results. For processes, the model must pickle.
        progress : callable, optional
            Called as ``progress(done, total)``, in repetitions.

        Returns
        -------
        Coverage
        """
        count = _checks.count("repetitions", repetitions, at_most=MAX_REPETITIONS)
        setup, key, level = self._setup.get(), _checks.seed(seed), _checks.level(level)
        truth, space = dict(self.params), setup.space
        if space.prior is None:
            self._tail(level)
        if params is not None and not isinstance(params, Mapping):
            raise InputError("params must map parameter names to numbers")
        for name, value in (params or {}).items():
            j = space.names.index(_checks.choice("parameter", name, space.names))
            limits = {"above": space.lower[j], "below": space.upper[j]}
            truth[name] = _checks.number(f"params[{name!r}]", value, **limits)
        work = partial(self._recipe.refit, setup, np.array(list(truth.values())), level)
        done = spread(work, [(key, i) for i in range(count)], executor, progress)
        found = np.array([table for table, _ in done]).swapaxes(1, 2)
        intervals = {"wald": found[..., 1:3], "calibrated": found[..., 3:]}
        if space.prior is not None:
            del intervals["calibrated"]
        errors = [error for _, error in done if error]
        doubts = [
            f"{len(errors)} of {count} refits failed, and count as misses: {e}" for e in errors[:1]
        ]
        warn(*doubts)
        return Coverage(
            params=truth,
            level=level,
            estimates=found[..., 0],
            intervals=intervals,
            seed=key,
            warnings=tuple(doubts),
        )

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
        problem = projected(projected(problem, self._selection), self._compression)
        criterion = criterion_of(self.method)

        def objective(x: Floats) -> float:
            point = problem.at(x)
            return math.nan if point is None else point.log_prior - criterion.value(point.g)

        centre = np.array(list(self.params.values()))
        values = centre[:, None] + np.outer(
            np.linalg.norm(self._axes, axis=1), np.linspace(-width, width, points)
        )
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

    def _view(self) -> tuple[list[list[str]], list[str]]:
        rows, foot = super()._view()
        return rows, foot + [f"Note: {note}" for note in self.notes]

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
    starts: int = STARTS,
    seed: Seed = None,
    threads: int | None = None,
    executor: Executor | None = None,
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
        ``prior(theta)`` is a log density; a mapping holds `scipy.stats` distributions. The
        result is then the posterior's mode and its normal approximation.
    compress : bool, optional
        Replace the summaries by their most informative linear combinations, one for each
        parameter. Use it when they outnumber the parameters by more than about three. By default
        SETEL does so, with a note, only if its weights collapse though the model can match.
    starts : int
        Further starts from which to look for a better optimum or a rival one. They lie all over
        the bounds, or within a few times the estimate's size. 0 keeps the search local.
    seed : int or numpy.random.Generator, optional
    threads : int, optional
        For the built-in models; by default, the model's own setting.
    executor : concurrent.futures.Executor, optional
        For a model `Model.from_simulator`: runs its calls, with identical results.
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
    setup = Setup.of(model, observed, start, bounds, prior, threads)
    starts = _checks.count("starts", starts, at_least=0, at_most=MAX_STARTS)
    recipe = _Recipe(method, variance, setup.simulations(simulations), compress, starts)
    if progress is not None and not callable(progress):
        raise InputError("progress must be a function of (done, total)")
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError("executor must be a concurrent.futures.Executor")
    result = recipe.fit(setup, _checks.seed(seed), executor, progress)
    warn(*result.warnings)
    return result


@dataclass(frozen=True)
class _Recipe:
    """The checked options of a fit, which a study of its coverage repeats."""

    method: str
    variance: str
    rows: int
    compress: bool | None
    starts: int

    def fit(
        self,
        setup: Setup,
        seed: int,
        executor: Executor | None = None,
        progress: Progress | None = None,
    ) -> SyntheticFit:
        """`fit`, without issuing the warnings."""
        report = progress or (lambda done, total: None)
        report(0, 3)
        tally, raised = [0], list[str]()
        whole = setup.fixed(self.rows, seed, executor, tally)
        report(1, 3)
        nears = approach(whole, self.starts, raised)
        report(2, 3)
        answer = search(
            whole, nears, self.method, self.variance, self.compress, self.starts, raised
        )
        found, names, kept = answer.found, setup.space.names, len(answer.point.g)
        doubts, notes = failures(kept, self.rows)
        doubts += [*found.notes, *answer.match.warnings, *rival_warnings(answer.rivals)]
        doubts += advice(answer, self.method, self.variance) + wald_warnings(answer, raised)
        notes += answer.notes
        if raised:
            notes.append(f"away from the estimate, the simulator raised {raised[0]}")
        report(3, 3)
        return SyntheticFit(
            params=dict(zip(names, answer.point.x, strict=True)),
            cov=found.cov,
            loglik=-found.value - (0 if self.method == "sl" else math.log(kept)),
            converged=found.converged,
            method=self.method,
            variance=self.variance,
            status=found.status,
            simulations=self.rows,
            seed=seed,
            effective_simulations=answer.effective,
            compressed=answer.compression is not None,
            mcse=dict(zip(names, np.sqrt(np.diag(found.sampling_cov)).tolist(), strict=True)),
            rivals=answer.rivals,
            simulator_calls=tally[0],
            failed_simulations=self.rows - kept,
            notes=tuple(notes),
            warnings=tuple(doubts),
            _match=answer.match,
            _axes=_axes(found),
            _by_spread=answer.by_spread,
            _divisible=whole.divisible,
            _selection=answer.selection,
            _compression=answer.compression,
            _setup=Kept(setup),
            _recipe=self,
        )

    def refit(
        self, setup: Setup, truth: Floats, level: float, seed: tuple[int, int]
    ) -> tuple[Floats, str]:
        """Estimates and intervals, 5 x p, on a data set simulated at ``truth``; and any error."""
        rng = np.random.default_rng(np.random.SeedSequence(seed[0], spawn_key=seed[1:]))
        found = np.full((5, truth.size), np.nan)
        setup = replace(setup, observed=setup.draw(truth, rng))
        try:
            result = self.fit(setup, _checks.seed(rng))
            found[0] = list(result.params.values())
            found[1:3] = np.transpose(list(result.confint(level).values()))
            if setup.space.prior is None:
                found[3:] = np.transpose(list(result._calibrated(level).values()))
        except InputError as error:
            return found, str(error)
        return found, ""


def _axes(found: Solved) -> Floats:
    """A root of the covariance, or of the search's own guess where there is none."""
    se = np.sqrt(np.diag(found.cov))
    if not (se > 0).all():
        return found.outcome.axes()
    values, vectors = np.linalg.eigh(found.cov / np.outer(se, se))
    return np.asarray(se[:, None] * vectors * np.sqrt(np.maximum(values, 1e-14)))
