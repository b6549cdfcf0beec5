"""Posteriors by MCMC, with fresh simulations at every step."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from duramen import _checks
from duramen._checks import Floats, Seed
from duramen.inference import Posterior
from duramen.inference.mcmc import Schedule, Target, run
from duramen.inference.parallel import Progress
from duramen.inference.parameters import Bounds, PriorLike
from duramen.synthetic._search import criterion_of, projected, varying
from duramen.synthetic._start import Start, start_of
from duramen.synthetic._target import fresh_problem
from duramen.synthetic._verdicts import finish, metric_of, mismatch, too_wide, widening
from duramen.synthetic.estimate import METHODS
from duramen.synthetic.model import MAX_SIMULATIONS, Model, Setup

if TYPE_CHECKING:
    from concurrent.futures import Executor


@_checks.seeded
def mcmc(
    model: Model,
    observed: ArrayLike,
    start: Mapping[str, float],
    *,
    method: str = "sl",
    simulations: int = 100,
    bounds: Bounds | None = None,
    prior: PriorLike | None = None,
    fixed: Mapping[str, float] | None = None,
    cov: ArrayLike | None = None,
    explore: bool = True,
    draws: int = 2000,
    warmup: int = 500,
    chains: int = 4,
    thin: int = 1,
    seed: Seed = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Posterior:
    """Sample a synthetic likelihood's posterior by pseudo-marginal MCMC.

    Parameters
    ----------
    model, observed, start, bounds, prior, fixed, threads
        As for `fit`. Without a prior, it is flat within the bounds. Under a proper prior there may
        be fewer summaries than parameters.
    method : {"sl", "sel", "setel"}
        "sl" is BSL-MCMC (Price et al. 2018) and "sel" is SEL-MCMC (Chaudhuri et al. 2024), whose
        posterior widens as `simulations` grows.
    simulations : int
        Data sets simulated at each step.
    cov : array_like, optional
        A guess at the posterior covariance; the chains then begin around `start`. By default a
        fit on fixed noise finds where to begin, or else the search below does.
    explore : bool
        Search the prior for other modes, and warn of any that the chains did not visit. That takes
        a few thousand steps' simulations, at 40 data sets each or 8 for each summary.
    draws, warmup, chains, thin : int
        Each chain takes `warmup` steps, then keeps `draws` points, `thin` steps apart.
    seed : int or numpy.random.Generator, optional
    executor : concurrent.futures.Executor, optional
        Runs the chains, with identical results. For processes, the model must pickle.
    progress : callable, optional
        Called as ``progress(done, total)``, in steps per chain.

    Returns
    -------
    Posterior
    """
    _checks.choice("method", method, METHODS)
    setup = Setup.of(model, observed, start, bounds, prior, threads, fixed, sampler=True)
    rows, key = setup.simulations(simulations), _checks.seed(seed)
    plan = Schedule.of(draws, warmup, chains, thin, setup.space.start.size)
    _checks.progress(progress)
    _checks.executor(executor)
    explore = _checks.flag("explore", explore)
    begin = start_of(setup, method, max(rows, 1000), plan.chains, cov, explore, key, executor)
    selection = varying(setup.problem(np.asarray, 0), begin.centre)
    target = Target(_Synthetic(setup, rows, method, selection), noisy=True)
    result = run(target, begin.points, begin.root, setup.space.names, plan, key, executor, progress)
    notes = _doubts(setup, begin, result, key, dropped=True)
    if method == "sel":
        notes.append(
            "the SEL posterior widens as simulations are added, so its intervals are not "
            "calibrated; use method='sl', or synthetic.fit"
        )
    return finish(setup, result, notes, method=method, simulations=rows)


@_checks.seeded
def abc(
    model: Model,
    observed: ArrayLike,
    start: Mapping[str, float],
    *,
    tolerance: float | None = None,
    kernel: str = "gaussian",
    scale: ArrayLike | None = None,
    simulations: int = 100,
    bounds: Bounds | None = None,
    prior: PriorLike | None = None,
    fixed: Mapping[str, float] | None = None,
    cov: ArrayLike | None = None,
    explore: bool = True,
    draws: int = 2000,
    warmup: int = 500,
    chains: int = 4,
    thin: int = 1,
    seed: Seed = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Posterior:
    """Sample by ABC-MCMC (Marjoram et al. 2003): the likelihood is a kernel of the distance.

    Parameters
    ----------
    model, observed, start, bounds, prior, fixed, threads
        As for `fit`. Without a prior, it is flat within the bounds. Under a proper prior there may
        be fewer summaries than parameters.
    tolerance : float, optional
        The Gaussian kernel's standard deviation, or the uniform kernel's radius, as a distance.
        By default, about the smallest at which the chains still move. It is kept in `settings`.
    kernel : {"gaussian", "uniform"}
    scale : array_like, shape (m,) or scalar, optional
        The distance is that of ``(simulated - observed) / scale``. By default it is Mahalanobis
        distance, in the summaries' covariance where the chains begin.
    simulations : int
        Data sets simulated at each step; the kernel is averaged over them. 1 is the original.
    cov, explore, draws, warmup, chains, thin, seed, executor, progress
        As for `mcmc`.

    Returns
    -------
    Posterior
    """
    uniform = _checks.choice("kernel", kernel, ("gaussian", "uniform")) == "uniform"
    if tolerance is not None:
        tolerance = _checks.number("tolerance", tolerance, above=0)
    setup = Setup.of(model, observed, start, bounds, prior, threads, fixed, sampler=True)
    rows, key = (
        _checks.count("simulations", simulations, at_most=MAX_SIMULATIONS),
        _checks.seed(seed),
    )
    plan = Schedule.of(draws, warmup, chains, thin, setup.space.start.size)
    m = setup.observed.size
    metric, explore = metric_of(scale, m), _checks.flag("explore", explore)
    _checks.progress(progress)
    _checks.executor(executor)
    begin = start_of(setup, "abc", max(1000, 20 * m), plan.chains, cov, explore, key, executor)
    whitener = setup.problem(np.asarray, 0).whitener(begin.centre.g)
    metric = whitener if metric is None else metric
    if tolerance is None:
        tolerance = _tolerance(np.sum((begin.centre.g @ metric) ** 2, axis=1), m, rows, uniform)
    unit_variance = metric / tolerance * (math.sqrt(m + 2) if uniform else 1)
    root = begin.root * (min(widening(unit_variance, whitener), 10) if cov is None else 1)
    target = Target(_AbcKernel(setup, rows, metric / tolerance, uniform), noisy=True)
    result = run(target, begin.points, root, setup.space.names, plan, key, executor, progress)
    advice = "a smaller one needs more simulations or fewer summaries"
    notes = _doubts(setup, begin, result, key, dropped=False)
    notes += too_wide(setup, unit_variance, tolerance, result.draws, key, advice)
    return finish(
        setup, result, notes, method="abc", simulations=rows, kernel=kernel, tolerance=tolerance
    )


def _doubts(setup: Setup, begin: Start, result: Posterior, seed: int, dropped: bool) -> list[str]:
    """Warn of modes that were not visited, and of summaries that the model cannot match."""
    notes = [] if begin.exploration is None else begin.exploration.unvisited(result.draws)
    return notes + mismatch(setup, np.vstack([begin.centre.x, result.draws[:, -1]]), seed, dropped)


def _tolerance(squares: Floats, m: int, rows: int, uniform: bool) -> float:
    """The smallest at which a step has about two effective simulations, or 20% of them all."""
    needed = min(2 / rows, 0.2)
    for tolerance in 0.1 * math.sqrt(squares.mean() / m) * 1.05 ** np.arange(200):
        scaled = squares / tolerance**2
        weights = 1.0 * (scaled <= 1) if uniform else np.exp(-(scaled - scaled.min()) / 2)
        if weights.sum() ** 2 > max(needed * len(squares), 5) * np.sum(weights**2):
            break
    return float(tolerance)


@dataclass(frozen=True)
class _Synthetic:
    setup: Setup
    rows: int
    method: str
    selection: Floats | None

    def __call__(self, x: Floats, rng: np.random.Generator) -> float:
        if (
            point := projected(fresh_problem(self.setup, self.rows, rng), self.selection).visit(x)
        ) is None:
            return -math.inf
        return point.log_prior - criterion_of(self.method).value(point.g)


@dataclass(frozen=True)
class _AbcKernel:
    setup: Setup
    rows: int
    metric: Floats
    uniform: bool

    def __call__(self, x: Floats, rng: np.random.Generator) -> float:
        if (log_prior := self.setup.space.log_prior(x)) == -math.inf:
            return -math.inf
        with np.errstate(all="ignore"):
            squares = np.sum(
                (fresh_problem(self.setup, self.rows, rng).conditions(x) @ self.metric) ** 2, axis=1
            )
            squares[np.isnan(squares)] = np.inf  # a failed simulation is unlike the data
            if self.uniform:
                return float(log_prior + np.log(np.mean(squares <= 1)))
            return float(log_prior + np.logaddexp.reduce(-squares / 2))
