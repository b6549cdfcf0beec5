"""Tests of whether a sample is a two-parameter Weibull."""

from __future__ import annotations

import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from duramen import _checks
from duramen._checks import Floats, Seed
from duramen._core import strength as _core
from duramen.errors import InputError, warn
from duramen.inference import Result
from duramen.inference.parallel import Progress, map_items
from duramen.strength.censoring import Observations, observations_of
from duramen.strength.weibull import WeibullFit, fit_censored, fit_weibull, tail_fraction

if TYPE_CHECKING:
    from concurrent.futures import Executor

MAX_REPLICATES = 10_000_000
# Ties that add this much to W², a tenth of its critical value, are worth a warning.
_TIES_IN_W2 = 0.012
_VALUES_AT_ONCE = 20_000_000  # simulated between two reports of progress
_TESTS = ("anderson_darling", "cramer_von_mises")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class GoodnessOfFit(Result):
    """The outcome of `goodness_of_fit`.

    Attributes
    ----------
    statistic, pvalue : mapping of str to float
        By test: "anderson_darling" (A²) and "cramer_von_mises" (W²). The smallest possible
        p-value is 1 / (replicates + 1).
    fit : WeibullFit
        The fit that was tested.
    replicates, seed : int
    """

    statistic: Mapping[str, float]
    pvalue: Mapping[str, float]
    fit: WeibullFit
    replicates: int
    seed: int

    def _title(self) -> str:
        return f"Tests of a Weibull fit, from {self.replicates:,} simulated samples"

    def _columns(self) -> Mapping[str, Any]:
        return {
            "test": _TESTS,
            "statistic": list(self.statistic.values()),
            "pvalue": list(self.pvalue.values()),
        }


def _null(n: int, keep: int, regression: bool, seed: int, threads: Any, part: range) -> Floats:
    threads = _checks.threads(threads)
    return _core.simulated_distances(n, keep, regression, seed, part.start, len(part), threads)


def _null_censored(how: tuple[Any, ...], threads: Any, part: range) -> Floats:
    model, recording, n, keep, regression, seed = how
    return _core.simulated_censored_distances(
        model, recording, n, keep, regression, seed, part.start, len(part), _checks.threads(threads)
    )


def _recording(observations: Observations) -> tuple[Any, ...]:
    """Return the rounding, classes and stopping stresses by which to record a new sample."""
    given = np.column_stack([observations.low, observations.high])[observations.intervals]
    lows, highs = np.unique(given, axis=0).T
    if (
        len(given) == observations.broke.sum()
    ):  # no value is ever exact, so the gaps are classes too
        edges = np.unique([0, *lows, *highs, math.inf])
        lows, highs = edges[:-1], edges[1:]
    # Where a broken piece's test would have stopped is unknown: Kaplan–Meier, with roles reversed.
    limits, counts = np.unique(observations.low[~observations.broke], return_counts=True)
    middles = np.sort((observations.low / 2 + observations.high / 2)[observations.broke])
    at_risk = counts[::-1].cumsum()[::-1] + middles.size - np.searchsorted(middles, limits, "right")
    chances = 1 - np.cumprod(1 - counts / at_risk)
    return (
        observations.origin,
        observations.step,
        *(x.tolist() for x in (lows, highs, limits, chances)),
    )


def _filled_in(observations: Observations, fit: WeibullFit, seed: int) -> Floats:
    """Draw each strength within its interval, under parameters drawn from their own uncertainty.

    With those from the posterior of a flat prior on their logarithms, the sample so completed is
    as likely to pass a test as one that was measured.
    """
    rng, at = np.random.default_rng(seed), np.array([*fit.params.values()])
    shape, scale = at * np.exp(np.array(fit._root) @ rng.standard_normal(2) / at)
    with np.errstate(divide="ignore"):
        log_hazards = shape * (np.log([observations.low, observations.high]) - math.log(scale))
    low, high = np.exp(np.clip(log_hazards, -700, 700))
    hazard = low - np.log1p(rng.random(observations.size) * np.expm1(low - high))
    with np.errstate(over="ignore"):
        drawn = np.clip(scale * hazard ** (1 / shape), sys.float_info.min, sys.float_info.max)
    return np.where(observations.exact, observations.low, drawn)


def _unexplained_ties(w: Floats, n: int) -> list[str]:
    """Say so if strengths tie so often that the tests will see it."""
    counts = np.unique(w, return_counts=True)[1]
    if (counts**3.0 - counts).sum() / (12 * n * n) < _TIES_IN_W2:
        return []
    return [
        f"many strengths tie ({counts.max():,} at one value) but were taken as exact, which makes "
        "p too small; mark the pieces that did not break, or give the resolution (--resolution)"
    ]


@_checks.seeded
def goodness_of_fit(
    mor: ArrayLike,
    tail: float = 1.0,
    *,
    censored: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    resolution: float | None = None,
    method: str = "mle",
    replicates: int = 9999,
    seed: Seed = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> GoodnessOfFit:
    """Test a two-parameter Weibull fit by the Anderson–Darling and Cramér–von Mises statistics.

    Each simulated sample is refitted in the same way, so the p-values allow for the estimation of
    shape and scale, and are exact but for Monte Carlo error. Censored, classed or rounded samples
    are simulated from the fit and recorded in the same way, which is approximate. Intervals that
    overlap are filled in at random, so that the statistics too depend on the seed.

    Parameters
    ----------
    mor : array_like
        Positive strengths, in any unit.
    tail, censored, upper, resolution, method
        As for `fit_weibull`. A tail fit is tested over its tail, which needs three values.
    replicates : int
        The number of simulated samples.
    seed : int or Generator, optional
    threads : int, optional
        By default, every core.
    executor : concurrent.futures.Executor, optional
        Where to simulate. The result depends on neither this nor `threads`.
    progress : callable, optional
        Called as ``progress(done, total)``.
    """
    observations = observations_of(mor, censored, upper, resolution, 3)
    replicates = _checks.count("replicates", replicates, at_most=MAX_REPLICATES)
    seed, n, regression = _checks.seed(seed), observations.size, method != "mle"
    _checks.threads(threads)
    if (keep := int(tail_fraction(tail) * n)) < 3:
        raise InputError(f"mor has too few values in the tail: {keep}, and at least 3 are needed")
    work, size = partial(_null, n, keep, regression, seed, threads), _VALUES_AT_ONCE // keep
    notes = (
        [] if resolution is not None else _unexplained_ties(observations.low[observations.exact], n)
    )
    if observations.are_exact:
        fit = fit_weibull(observations.low, tail, resolution=0, method=method)
        observed = _core.observed_distances(observations.low, keep, regression)
    else:
        fit, observed = fit_censored(observations, tail, method)
        if observations.classes() is None:
            observed = _core.observed_distances(
                _filled_in(observations, fit, seed), keep, regression
            )
        else:
            how = [*fit.params.values()], _recording(observations), n, keep, regression, seed
            work, size = partial(_null_censored, how, threads), _VALUES_AT_ONCE // (10 * n)
    size = max(size, 16)
    parts = [range(i, min(i + size, replicates)) for i in range(0, replicates, size)]
    null = np.concatenate(map_items(work, parts, executor, progress))
    usable = np.isfinite(null).all(axis=1)
    if not usable.all():
        notes.append(f"{replicates - usable.sum():,} simulated samples had no fit and are left out")
    warn(*notes)
    pvalues = (1 + (null[usable] >= observed).sum(axis=0)) / (1 + usable.sum())
    return GoodnessOfFit(
        statistic=dict(zip(_TESTS, observed, strict=True)),
        pvalue=dict(zip(_TESTS, pvalues.tolist(), strict=True)),
        fit=fit,
        replicates=replicates,
        seed=seed,
        warnings=tuple(notes),
    )
