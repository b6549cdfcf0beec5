"""Sequential ABC: the tolerance shrinks as importance sampling closes in on the posterior.

This is population Monte Carlo (Beaumont et al. 2009) with a distance that adapts (Prangle 2017).
Markov moves would throw away each simulation that they reject, and here every one keeps a weight.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from duramen._checks import Floats
from duramen.errors import InputError
from duramen.inference.optimise.problem import LARGEST
from duramen.inference.parallel import map_items
from duramen.inference.smc.importance import ImportanceSample
from duramen.inference.smc.mixture import Mixture
from duramen.inference.smc.tempering import effective_size, resample
from duramen.synthetic._simulator import BATCHES
from duramen.synthetic._target import BoundedPriors, Unbounded, fresh_problem, separating_mixture
from duramen.synthetic._verdicts import unit_length
from duramen.synthetic.model import Setup

if TYPE_CHECKING:
    from concurrent.futures import Executor

# In standard deviations of the summaries. The first widens a normal likelihood by 3%. Tolerances
# below it still help where the noise has a sharp peak, so they are used while they are cheap.
_NARROW_ENOUGH, _NARROWEST = 0.25, 0.01
# Cheap means an effective draw from this many points or fewer.
_CHEAP = 10
# A proposal is fitted to an effective sample of at least this size, and this for each parameter.
_LEAST_FITTED, _FITTED_EACH, _MOST_FITTED = 150, 40, 3000
# A generation has this many points for each of those, or else this share of all the earlier ones.
_POINTS_EACH, _GROWTH = 6, 0.2
# The pairs of simulations from which a generation estimates the summaries' covariance.
_PAIRS = 400
# A kernel this far below its highest value, in logs, is taken as zero.
_NEGLIGIBLE = 40.0


@dataclass(frozen=True)
class AbcSample:
    """Weighted parameters, and the kernel that they come from."""

    theta: Floats
    weights: Floats
    tolerance: float
    #: The distance is that of ``(simulated - observed) @ metric``.
    metric: Floats
    #: The data sets simulated.
    simulated: int


def sequential_abc(
    setup: Setup,
    rows: int,
    ess: float,
    budget: int,
    tolerance: float | None,
    metric: Floats | None,
    rng: np.random.Generator,
    executor: Executor | None,
    advance: Callable[[float], None],
) -> AbcSample:
    """Simulate until `ess` effective draws meet the tolerance, or the budget is spent."""
    fitted = max(_LEAST_FITTED, _FITTED_EACH * setup.space.start.size)
    generations = _Generations(setup, rows, rng, executor)
    sample, coordinates = generations.sample, generations.coordinates
    proposal = Mixture.fit(coordinates.start(generations.priors, 20 * fitted, rng), 1, rng)
    while True:
        n = max(_POINTS_EACH * fitted, int(_GROWTH * len(sample.points)))
        whitener = generations.add(proposal, min(n, (budget - generations.simulated) // rows))
        distances = _Distances(generations.gaps, whitener if metric is None else metric)
        sd = 1 / unit_length(distances.metric, whitener)  # the summaries', as a distance
        least = tolerance or _NARROWEST * sd
        log_ratio = generations.log_prior - sample.log_proposal
        reached, weights = distances.narrowest(log_ratio, ess, least)

        narrow = reached == least
        if tolerance is None and len(sample.points) >= _CHEAP * ess:
            narrow = reached <= _NARROW_ENOUGH * sd
        spent = budget - generations.simulated < fitted * rows
        # Points that the prior rules out cost no simulation, but they must not go on for ever.
        spent |= len(sample.points) * rows > 2 * budget
        if spent or (narrow and effective_size(weights) >= ess):
            theta = coordinates.parameters(sample.points)[0]
            return AbcSample(theta, weights, reached, distances.metric, generations.simulated)
        advance(generations.simulated / budget)

        # Once the noise decides which points hit, the best proposal has twice the posterior's
        # variance (Beaumont et al. 2009). A kernel as wide as the noise gives it that.
        log_ratio = np.where(sample.latest_half, log_ratio, -np.inf)
        ahead = math.hypot(distances.narrowest(log_ratio, fitted, least)[0], sd)
        weights = distances.weights(log_ratio, ahead)
        # Until some tolerance leaves a sample to learn from, the last proposal goes on.
        if (size := effective_size(weights)) > fitted / 3:
            kept = resample(weights, int(min(3 * size, _MOST_FITTED)), rng)
            proposal = separating_mixture(sample.points[kept], rng)


class _Generations:
    """Every point that has been proposed, with its prior and its simulations."""

    def __init__(
        self, setup: Setup, rows: int, rng: np.random.Generator, executor: Executor | None
    ) -> None:
        self.priors = BoundedPriors(setup.space)
        self.coordinates = Unbounded.around(self.priors, rng)
        self.sample = ImportanceSample(setup.space.start.size)
        self.log_prior: Floats = np.empty(0)
        #: The simulated less the observed summaries, (points, rows, m); NaN where there are none.
        self.gaps: Floats = np.empty((0, rows, setup.observed.size))
        self.simulated = 0
        self._setup, self._rows, self._rng, self._executor = setup, rows, rng, executor

    def add(self, proposal: Mixture, n: int) -> Floats:
        """Simulate at `n` more points, and return the whitener of the summaries among them."""
        theta, log_jacobian = self.coordinates.parameters(self.sample.draw(proposal, n, self._rng))
        with np.errstate(all="ignore"):
            log_prior = self.priors.logpdf(theta) + log_jacobian
        allowed = np.isfinite(log_prior)
        gaps = np.full((n, *self.gaps.shape[1:]), np.nan)
        gaps[allowed] = self._simulate(theta[allowed])
        self.log_prior = np.r_[self.log_prior, np.where(allowed, log_prior, -np.inf)]
        self.gaps = np.concatenate([self.gaps, gaps])
        pairs = gaps[allowed][:_PAIRS, :2]
        if self._rows == 1:
            pairs = np.hstack([pairs, self._simulate(theta[allowed][:_PAIRS])])
        return _whitener(pairs)

    def _simulate(self, theta: Floats) -> Floats:
        keys = self._rng.integers(2**63, size=BATCHES).tolist()
        batches = list(zip(np.array_split(theta, BATCHES), keys, strict=True))
        work = partial(_batch, self._setup, self._rows)
        gaps = np.concatenate(map_items(work, batches, self._executor))
        gaps[~(np.abs(gaps) < LARGEST).all(2)] = np.nan
        self.simulated += self._rows * len(theta)
        return gaps


def _batch(setup: Setup, rows: int, batch: tuple[Floats, int]) -> Floats:
    theta, key = batch
    problem = fresh_problem(setup, rows, np.random.default_rng(key))
    return np.reshape([problem.conditions(x) for x in theta], (-1, rows, setup.observed.size))


def _whitener(pairs: Floats) -> Floats:
    """Return W, such that ``summaries @ W`` has unit covariance at one set of parameters.

    It comes from the differences of two simulations at each of many, (points, 2, m). These are
    winsorised, as a wide proposal holds parameters at which the summaries are wild.
    """
    pairs = pairs[~np.isnan(pairs).any((1, 2))]
    if len(pairs) < 3:
        raise InputError(
            "nearly every simulation fails (NaN or infinite), or the prior rules out nearly all "
            "of the bounds; narrow the bounds"
        )
    noise = (pairs[:, 0] - pairs[:, 1]) / math.sqrt(2)
    usual = np.quantile(np.abs(noise), 0.8, axis=0)
    limit = np.where(usual > 0, 3 * usual, np.inf)
    noise = np.clip(noise, -limit, limit)
    sd = np.sqrt(np.mean(noise**2, axis=0))
    # A summary without noise is measured by its distance from the observed one, if it has any.
    sd = np.maximum(sd, 1e-2 * np.median(np.abs(pairs[:, 0]), axis=0))
    sd[sd == 0] = 1.0
    correlation = (noise / sd).T @ (noise / sd) / (len(noise) + noise.shape[1])
    np.fill_diagonal(correlation, 1.0)
    values, vectors = np.linalg.eigh(correlation)
    return np.asarray(vectors / np.sqrt(values) / sd[:, None])


class _Distances:
    """Every simulation's squared distance from the observed summaries."""

    def __init__(self, gaps: Floats, metric: Floats) -> None:
        self.metric, self._rows = metric, gaps.shape[1]
        with np.errstate(over="ignore"):
            z = gaps.reshape(-1, len(metric)) @ metric
            self._squares = np.einsum("nm,nm->n", z, z)
        known = self._squares[np.isfinite(self._squares)]
        self._least, self._far = float(known.min()), math.sqrt(np.quantile(known, 0.9))

    def weights(self, log_ratio: Floats, tolerance: float) -> Floats:
        """Return the points' weights under a Gaussian kernel, given log(prior / proposal)."""
        near = np.flatnonzero(self._squares <= self._least + 2 * _NEGLIGIBLE * tolerance**2)
        point = near // self._rows
        logs = log_ratio[point] - (self._squares[near] - self._least) / (2 * tolerance**2)
        weights = np.exp(logs - max(logs.max(), -LARGEST))
        return np.asarray(np.bincount(point, weights, len(log_ratio)), float)

    def narrowest(self, log_ratio: Floats, ess: float, least: float) -> tuple[float, Floats]:
        """Return the smallest tolerance that leaves `ess` effective draws, and its weights.

        If none from `least` up does, it is the one that leaves most.
        """
        best, tolerance = (0.0, least), least
        while (size := effective_size(weights := self.weights(log_ratio, tolerance))) < ess:
            best = max(best, (size, tolerance))
            if tolerance > self._far:
                return best[1], self.weights(log_ratio, best[1])
            tolerance *= 1.5 if size < ess / 20 else 1.05
        return tolerance, weights
