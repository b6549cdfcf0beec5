"""Posteriors from the prior, by sequential Monte Carlo: no start, and every mode at its weight."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from duramen import _checks
from duramen._checks import Floats, Seed
from duramen.errors import InputError
from duramen.inference.mcmc import MAX_KEPT_VALUES
from duramen.inference.parallel import Progress, report_share
from duramen.inference.parameters import Bounds, PriorLike
from duramen.inference.posterior import Posterior, summarise
from duramen.inference.smc import sampler
from duramen.inference.smc.tempering import resample
from duramen.synthetic._abc import sequential_abc
from duramen.synthetic._target import SimulatorTarget, SyntheticLikelihood
from duramen.synthetic._verdicts import finish, metric_of, mismatch, too_wide
from duramen.synthetic.model import Model, Setup

if TYPE_CHECKING:
    from concurrent.futures import Executor

MAX_DRAWS = 1_000_000
_ABC_CHAINS = 4


@_checks.seeded
def smc(
    model: Model,
    observed: ArrayLike,
    *,
    bounds: Bounds | None = None,
    prior: PriorLike | None = None,
    fixed: Mapping[str, float] | None = None,
    method: str = "abc",
    simulations: int | None = None,
    draws: int = 2000,
    tolerance: float | None = None,
    scale: ArrayLike | None = None,
    budget: int | None = None,
    seed: Seed = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Posterior:
    """Sample a simulator's posterior by sequential Monte Carlo, starting from the prior.

    Parameters
    ----------
    model, observed, fixed, threads
        As for `fit`. There may be fewer summaries than parameters.
    bounds, prior
        As for `fit`. They name the parameters, in the order of ``theta``: first those in `bounds`.
        Each needs finite bounds, within which it is flat, or a prior by name.
    method : {"abc", "sl"}
        "abc" is ABC-SMC with a Gaussian kernel (Beaumont et al. 2009), which assumes nothing of the
        summaries, and suits a few. "sl" tempers the synthetic likelihood (Price et al. 2018; Del
        Moral, Doucet and Jasra 2006), which takes them as normal, and suits many.
    simulations : int, optional
        Data sets simulated at each set of parameters. By default 2 for "abc", and for "sl" 100, or
        12 for each summary if that is more.
    draws : int
        The least number of draws. The run aims at an effective sample of half as many.
    tolerance : float, optional
        For "abc": the kernel's standard deviation, as a distance. By default it shrinks until it
        hardly widens the posterior, or the budget is spent. It is kept in `settings`.
    scale : array_like, shape (m,) or scalar, optional
        For "abc": the distance is that of ``(simulated - observed) / scale``. By default it is
        Mahalanobis distance, in the summaries' covariance near the posterior.
    budget : int, optional
        For "abc": about the most data sets to simulate. By default 50 for each draw, or 10 times
        `simulations` for each if that is more.
    seed : int or numpy.random.Generator, optional
    executor : concurrent.futures.Executor, optional
        Runs the simulations, with identical results. For processes, the model must pickle.
    progress : callable, optional
        Called as ``progress(done, total)``.

    Returns
    -------
    Posterior
    """
    _checks.choice("method", method, ("abc", "sl"))
    setup = Setup.of(model, observed, None, bounds, prior, threads, fixed, sampler=True)
    draws = _checks.count("draws", draws, at_least=100, at_most=MAX_DRAWS)
    key = _checks.seed(seed)
    _checks.executor(executor)
    _checks.progress(progress)
    # A stream apart from default_rng(seed), which may well have made the user's test data.
    rng = np.random.default_rng(np.random.SeedSequence(key, spawn_key=(2,)))
    advance = partial(report_share, progress)
    advance(0)
    if method == "abc":
        chains, notes, settings = _by_abc(
            setup, simulations, draws, tolerance, scale, budget, rng, executor, advance
        )
    elif tolerance is None and scale is None and budget is None:
        chains, notes, settings = _by_sl(setup, simulations, draws, rng, executor, advance)
    else:
        raise InputError("tolerance, scale and budget are for method='abc'")
    advance(1)
    result = summarise(chains, setup.space.names, settings={"seed": key})
    return finish(setup, result, notes, method=method, **settings)


def _by_sl(
    setup: Setup,
    simulations: int | None,
    draws: int,
    rng: np.random.Generator,
    executor: Executor | None,
    advance: Callable[[float], None],
) -> tuple[Floats, list[str], dict[str, Any]]:
    if simulations is None:
        simulations = max(100, 12 * setup.observed.size)
    rows, key = setup.simulations(simulations), int(rng.integers(2**63))
    likelihood = SyntheticLikelihood(setup, rows, key, executor=executor)
    target = SimulatorTarget.of(likelihood, rng, ess=draws // 2)
    likelihood.require_usable(target.priors.sample(30, rng))
    chains = sampler.sample(target, draws, rng, executor, lambda share: advance(share / 0.8))
    return chains, mismatch(setup, chains[:, -1], key), {"simulations": rows}


def _by_abc(
    setup: Setup,
    simulations: int | None,
    draws: int,
    tolerance: float | None,
    scale: ArrayLike | None,
    budget: int | None,
    rng: np.random.Generator,
    executor: Executor | None,
    advance: Callable[[float], None],
) -> tuple[Floats, list[str], dict[str, Any]]:
    m = setup.observed.size
    rows = _checks.count("simulations", 2 if simulations is None else simulations, at_most=10_000)
    if tolerance is not None:
        tolerance = _checks.number("tolerance", tolerance, at_least=1e-100, at_most=1e100)
    if budget is None:
        budget = min(max(50, 10 * rows) * max(draws, 1000), MAX_KEPT_VALUES // m)
    # ABC keeps every simulated summary.
    budget = _checks.count("budget", budget, at_least=1000 * rows, at_most=MAX_KEPT_VALUES // m)
    found = sequential_abc(
        setup, rows, draws / 2, budget, tolerance, metric_of(scale, m), rng, executor, advance
    )
    # In a random order, and with repeats side by side, so that their autocorrelation gives the ESS.
    order = rng.permutation(len(found.theta))
    length = -(-draws // _ABC_CHAINS)
    kept = order[resample(found.weights[order], _ABC_CHAINS * length, rng)]
    chains = found.theta[kept].reshape(_ABC_CHAINS, length, -1)

    advice = "a smaller one needs a larger budget, fewer summaries, or method='sl'"
    kernel, key = found.metric / found.tolerance, int(rng.integers(2**63))
    notes = too_wide(setup, kernel, found.tolerance, chains, key, advice)
    if tolerance is not None and found.tolerance > tolerance:
        notes.append(
            f"the budget of {budget:,} simulations ran out at a tolerance of "
            f"{found.tolerance:.3g}, and not {tolerance:.3g}; raise it"
        )
    heaviest = found.theta[np.argsort(-found.weights)]
    if found.simulated < 0.9 * budget:
        notes += mismatch(setup, heaviest[:3], key, dropped=False)
    else:
        faults = mismatch(setup, heaviest[:20], key, dropped=False)
        notes += [f"unless the budget is far too small, {fault}" for fault in faults]
    settings = {"simulations": rows, "tolerance": found.tolerance, "simulated": found.simulated}
    return chains, notes, settings
