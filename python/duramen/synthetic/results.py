"""A fit by simulation, with its intervals, checks and slices."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from duramen import _checks, _core
from duramen._checks import Floats, Seed
from duramen.errors import InputError, warn
from duramen.inference import Fit, Result
from duramen.inference.kept import Kept
from duramen.inference.optimise.criteria import Gaussian
from duramen.inference.optimise.rivals import Rival
from duramen.inference.parallel import Progress, map_items
from duramen.synthetic._calibrated import calibrated
from duramen.synthetic._search import criterion_of, projected
from duramen.synthetic.coverage import MAX_REPETITIONS, Coverage
from duramen.synthetic.match import Match
from duramen.synthetic.model import Setup

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from matplotlib.figure import Figure

    from duramen.synthetic.estimate import Recipe

LEAST_BEYOND = 2.5  # simulations in each tail; with fewer, a rank says too little


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Slices(Result):
    """The objective along each free parameter, with the others at their estimates.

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
    fixed : tuple of str
        The parameters that were held at a given value. Their standard errors are zero.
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
    fixed: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    _match: Match
    _axes: Floats
    _by_spread: bool
    _remedy: str = ""  # if it failed
    _sl: Gaussian | None = None
    _divisible: bool
    _selection: Floats | None
    _compression: Floats | None
    _setup: Kept[Setup]
    _recipe: Recipe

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
            standard error, and ends at a bound, or at infinity, if it does not close. It is
            refused after a fit that failed.
        executor : concurrent.futures.Executor, optional
            As for `fit`.

        Returns
        -------
        dict of str to (float, float)
            Lower and upper ends by name, in each parameter's unit.
        """
        if _checks.choice("method", method, ("wald", "calibrated")) == "wald":
            return super().confint(level)
        _checks.executor(executor)
        ends = {name: (value, value) for name, value in self.params.items()}
        found = self._calibrated(level, executor).tolist()
        for name, (low, high) in zip(self._free(self.params), found, strict=True):
            ends[name] = low, high
        if failed := [name for name, pair in ends.items() if np.isnan(pair).any()]:
            warn(
                f"the calibrated interval of {', '.join(failed)} has an end that is NaN: the "
                "simulator fails before the interval closes, or the search did not converge"
            )
        if not self._match.compatible:
            warn("the intervals take the model to be right, but it cannot match; see check()")
        return ends

    def _free(self, params: Mapping[str, float]) -> dict[str, float]:
        return {name: value for name, value in params.items() if name not in self.fixed}

    def _calibrated(self, level: float, executor: Executor | None = None) -> Floats:
        """The two ends for each parameter that is not fixed."""
        tail, setup = self._tail(level), self._setup.get()
        if setup.space.prior is not None:
            raise InputError("calibrated intervals need a fit without a prior; with one, use mcmc")
        if self._remedy:
            raise InputError(
                f"calibrated intervals need a fit that converged, but its status is "
                f"{self.status!r}. Fit again with {self._remedy}"
            )
        whole = setup.fixed(self.simulations, self.seed, executor)
        whole.divisible = self._divisible
        limit = _core.norm_ppf_log(math.log(tail)) ** 2 / 2
        places = [self.params, *(rival.params for rival in self.rivals if rival.drop < limit)]
        centres = [np.array(list(self._free(params).values())) for params in places]
        return calibrated(whole, centres, self._axes, tail, self._by_spread)

    def _tail(self, level: float) -> float:
        tail = (1 - _checks.level(level)) / 2
        if (rows := self.simulations - self.failed_simulations) * tail < LEAST_BEYOND - 1e-9:
            raise InputError(
                f"calibrated intervals at level {level:g} need at least "
                f"{math.ceil(LEAST_BEYOND / tail - 1e-6):,} simulations; this fit has {rows:,}"
            )
        return tail

    @_checks.seeded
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
        truth, space = self._free(self.params), setup.space
        if space.prior is None:
            self._tail(level)
        if params is not None and not isinstance(params, Mapping):
            raise InputError("params must map parameter names to numbers")
        for name, value in (params or {}).items():
            j = space.names.index(_checks.choice("parameter", name, space.names))
            limits = {"above": space.lower[j], "below": space.upper[j]}
            truth[name] = _checks.number(f"params[{name!r}]", value, **limits)
        work = partial(self._recipe.refit, setup, np.array(list(truth.values())), level)
        done = map_items(work, [(key, i) for i in range(count)], executor, progress)
        found = np.array([table for table, _ in done]).swapaxes(1, 2)
        intervals = {"wald": found[..., 1:3], "calibrated": found[..., 3:]}
        if space.prior is not None:
            del intervals["calibrated"]
        errors = [error for _, error in done if error]
        doubts = []
        if errors:
            doubts.append(
                f"{len(errors)} of {count} refits failed, and count as misses: {errors[0]}"
            )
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
        criterion = self._sl or criterion_of(self.method)

        def objective(x: Floats) -> float:
            point = problem.at(x)
            return math.nan if point is None else point.log_prior - criterion.value(point.g)

        centre = np.array(list(self._free(self.params).values()))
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
        return Slices(names=problem.space.names, values=values, objective=heights)

    def plot(self, width: float = 2.0, points: int = 41, *, ax: Any = None) -> Figure:
        """Draw `slices` beside the parabolas that the covariance implies.

        Parameters
        ----------
        width, points
            As for `slices`. A small width shows how rough the objective is.
        ax : matplotlib.axes.Axes or sequence of them, optional
            Draw on these, one for each parameter, and not on a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from duramen.plots.synthetic import slices

        return slices(self, self.slices(width, points), ax)

    def _view(self) -> tuple[list[list[str]], list[str]]:
        rows, foot = super()._view()
        if self.fixed:
            foot.append(f"Fixed: {', '.join(self.fixed)}")
        return rows, foot + [f"Note: {note}" for note in self.notes]

    def _title(self) -> str:
        return (
            f"{self.method.upper()} fit, {self.variance} variance, "
            f"{self.simulations:,} simulations: {self.status.replace('_', ' ')}"
        )
