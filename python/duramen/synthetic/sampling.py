"""Posteriors by MCMC, with fresh simulations at every step."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from duramen import _checks
from duramen._checks import Floats, Seed
from duramen.errors import InputError, warn
from duramen.inference import Posterior
from duramen.inference.mcmc import Schedule, Target, cholesky, run
from duramen.inference.optimise.problem import Point, Problem
from duramen.inference.optimise.search import optimum
from duramen.inference.parallel import Progress
from duramen.inference.parameters import Bounds, PriorLike
from duramen.synthetic._advice import failures
from duramen.synthetic._search import approach, criterion_of, projected, varying
from duramen.synthetic.estimate import METHODS
from duramen.synthetic.match import assess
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
    cov: ArrayLike | None = None,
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
    model, observed, start, bounds, prior, threads
        As for `fit`. Without a prior, it is flat within the bounds.
    method : {"sl", "sel", "setel"}
        "sl" is BSL-MCMC (Price et al. 2018) and "sel" is SEL-MCMC (Chaudhuri et al. 2024), whose
        posterior widens as `simulations` grows.
    simulations : int
        Data sets simulated at each step.
    cov : array_like, optional
        A guess at the posterior covariance; the chains then begin around `start`. By default a
        fit on fixed noise finds where to begin, and the first proposal.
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
    setup = Setup.of(model, observed, start, bounds, prior, threads)
    rows, key = setup.simulations(simulations), _checks.seed(seed)
    plan = Schedule.of(draws, warmup, chains, thin, setup.space.start.size)
    centre, root, notes = _begin(setup, max(rows, 1000), key, cov, method)
    if method == "sel":
        notes.append(
            "the SEL posterior widens as simulations are added, so its intervals are not "
            "calibrated; use method='sl', or synthetic.fit"
        )
    target = Target(
        _Synthetic(setup, rows, method, varying(setup.problem(np.asarray, 0), centre)), noisy=True
    )
    result = run(target, centre.x[None], root, setup.space.names, plan, key, executor, progress)
    return _finish(result, notes, method=method, simulations=rows)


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
    cov: ArrayLike | None = None,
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
    model, observed, start, bounds, prior, threads
        As for `fit`. Without a prior, it is flat within the bounds.
    tolerance : float, optional
        The Gaussian kernel's standard deviation, or the uniform kernel's radius, as a distance.
        By default, about the smallest at which the chains still move. It is kept in `settings`.
    kernel : {"gaussian", "uniform"}
    scale : array_like, shape (m,) or scalar, optional
        The distance is that of ``(simulated - observed) / scale``. By default it is Mahalanobis
        distance, in the summaries' covariance where the chains begin.
    simulations : int
        Data sets simulated at each step; the kernel is averaged over them. 1 is the original.
    cov, draws, warmup, chains, thin, seed, executor, progress
        As for `mcmc`.

    Returns
    -------
    Posterior
    """
    uniform = _checks.choice("kernel", kernel, ("gaussian", "uniform")) == "uniform"
    if tolerance is not None:
        tolerance = _checks.number("tolerance", tolerance, above=0)
    setup = Setup.of(model, observed, start, bounds, prior, threads)
    rows, key = (
        _checks.count("simulations", simulations, at_most=MAX_SIMULATIONS),
        _checks.seed(seed),
    )
    plan = Schedule.of(draws, warmup, chains, thin, setup.space.start.size)
    m = setup.observed.size
    if scale is not None:
        scale = _checks.array("scale", scale, positive=True, max_size=100_000)
        if scale.size not in (1, m):
            raise InputError(f"scale must be one number, or one for each of the {m} summaries")
    centre, root, notes = _begin(setup, max(1000, 20 * m), key, cov, None)
    whitener = setup.problem(np.asarray, 0).whitener(centre.g)
    metric = whitener if scale is None else np.eye(m) / np.asarray(scale)
    squares = np.sum((centre.g @ metric) ** 2, axis=1)
    if tolerance is None:
        tolerance = _tolerance(squares, m, rows, uniform)
    # The kernel acts as an error in the summaries, which adds to their variance.
    added = tolerance / math.sqrt(m + 2 if uniform else 1) * np.linalg.solve(metric, whitener)
    widening = math.hypot(1, float(np.median(np.linalg.svd(added, compute_uv=False))))
    if widening > 1.2:
        notes.append(
            f"the tolerance, {tolerance:.3g}, makes the likelihood about {widening:.2g} times "
            "wider than the summaries' own; a smaller one needs more simulations or fewer summaries"
        )
    target = Target(_AbcKernel(setup, rows, metric / tolerance, uniform), noisy=True)
    root = root * (min(widening, 10) if cov is None else 1)
    result = run(target, centre.x[None], root, setup.space.names, plan, key, executor, progress)
    return _finish(
        result, notes, method="abc", simulations=rows, kernel=kernel, tolerance=tolerance
    )


def _begin(
    setup: Setup, rows: int, seed: int, cov: ArrayLike | None, method: str | None
) -> tuple[Point, Floats, list[str]]:
    """Where the chains begin, a root of their first proposal's covariance, and any warning."""
    root = None if cov is None else cholesky(cov, setup.space.start.size)
    problem = setup.fixed(setup.simulations(max(rows, 2 * setup.observed.size + 2)), seed)
    notes: list[str] = []
    if root is not None:
        point = problem.require(setup.space.start)
    else:
        outcome = approach(problem, 0, [])[0]
        if method in ("sel", "setel") and varying(problem, outcome.point) is None:
            outcome = optimum(problem, criterion_of("setel"), outcome, 0.05)
        point, root = outcome.point, outcome.axes()
        notes += assess(problem, point, np.empty((0, point.g.shape[1])), False).warnings
    if cause := problem.redundancy(point):
        raise InputError(cause)
    return point, root, notes + failures(len(point.g), problem.rows)[0] * (method is not None)


def _finish(result: Posterior, notes: list[str], **settings: Any) -> Posterior:
    result = replace(
        result, settings={**result.settings, **settings}, warnings=(*result.warnings, *notes)
    )
    warn(*result.warnings)
    return result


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
class _Simulating:
    setup: Setup
    rows: int

    def problem(self, rng: np.random.Generator) -> Problem:
        """The problem on fresh simulations at each call."""
        model = self.setup.model
        return self.setup.problem(
            lambda theta: model.summaries(theta, model.noise(rng, self.rows)), self.rows
        )


@dataclass(frozen=True)
class _Synthetic(_Simulating):
    method: str
    selection: Floats | None

    def __call__(self, x: Floats, rng: np.random.Generator) -> float:
        if (point := projected(self.problem(rng), self.selection).visit(x)) is None:
            return -math.inf
        return point.log_prior - criterion_of(self.method).value(point.g)


@dataclass(frozen=True)
class _AbcKernel(_Simulating):
    metric: Floats
    uniform: bool

    def __call__(self, x: Floats, rng: np.random.Generator) -> float:
        if (log_prior := self.setup.space.log_prior(x)) == -math.inf:
            return -math.inf
        with np.errstate(all="ignore"):
            squares = np.sum((self.problem(rng).conditions(x) @ self.metric) ** 2, axis=1)
            squares[np.isnan(squares)] = np.inf  # a failed simulation is unlike the data
            if self.uniform:
                return float(log_prior + np.log(np.mean(squares <= 1)))
            return float(log_prior + np.logaddexp.reduce(-squares / 2))
