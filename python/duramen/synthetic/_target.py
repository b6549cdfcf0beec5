"""A simulator's posterior as the tempered sampler's target."""

from __future__ import annotations

import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from duramen._checks import Floats
from duramen.errors import InputError
from duramen.inference.optimise.criteria import Gaussian
from duramen.inference.optimise.problem import Point, Problem
from duramen.inference.parallel import map_items
from duramen.inference.parameters import Space
from duramen.inference.priors import Priors
from duramen.inference.smc.mixture import Mixture
from duramen.inference.smc.target import Coordinates, TargetDensity
from duramen.inference.smc.tempering import resample
from duramen.synthetic._simulator import BATCHES
from duramen.synthetic.model import Setup

if TYPE_CHECKING:
    from concurrent.futures import Executor

# Draws from the prior that set the scale of the coordinates.
_PRIOR_DRAWS = 4000
# The last bits of a parameter may depend on how many points were transformed at once.
_ROUNDING_BITS = 16
# A proposal is fitted to so many states. In logs, none counts for more than some ten others.
_FITTED, _MOST_LOG_RATIO = 3000, 5.0


class BoundedPriors(Priors):
    """The prior of a `Space`, for many points at once."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self.by_name = dict(space.prior) if isinstance(space.prior, Mapping) else {}

    def logpdf(self, theta: Floats) -> Floats:
        space = self.space
        if callable(space.prior):
            return np.array([space.log_prior(x) for x in theta])
        total = np.where(((space.lower < theta) & (theta < space.upper)).all(1), 0.0, -np.inf)
        for name, prior in self.by_name.items():
            total += prior.logpdf(theta[:, space.names.index(name)])
        return total

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        """Return points that cover the prior: from it, where it is named, and else uniform."""
        return np.column_stack([self._column(j, n, rng) for j in range(len(self.space.names))])

    def _column(self, j: int, n: int, rng: np.random.Generator) -> Floats:
        name, low, high = self.space.names[j], self.space.lower[j], self.space.upper[j]
        if name in self.by_name and self.by_name[name].gives_draws():
            x = self.by_name[name].sample(10 * n, rng)
            if (inside := x[(low < x) & (x < high)]).size >= n / 50:
                return np.resize(inside, n)
        if not math.isfinite(high - low):
            raise InputError(f"{name} needs finite bounds, or a prior that lies within its bounds")
        return rng.uniform(low, high, n)


@dataclass(frozen=True)
class Unbounded(Coordinates):
    """Each parameter on the whole line: by its logit, its log, or an arcsinh that tames tails."""

    lower: Floats
    upper: Floats
    #: The prior's medians and interquartile ranges, for the parameters that have no bound.
    centre: Floats
    width: Floats

    @classmethod
    def around(cls, priors: BoundedPriors, rng: np.random.Generator) -> Unbounded:
        first, median, third = np.quantile(
            priors.sample(_PRIOR_DRAWS, rng), [0.25, 0.5, 0.75], axis=0
        )
        return cls(priors.space.lower, priors.space.upper, median, third - first)

    def parameters(self, v: Floats) -> tuple[Floats, Floats]:
        theta, log_jacobian = np.empty_like(v), np.zeros(len(v))
        with np.errstate(over="ignore"):
            for j, (low, high, x) in enumerate(zip(self.lower, self.upper, v.T, strict=True)):
                if math.isfinite(high - low):
                    theta[:, j] = low + (high - low) / (1 + np.exp(-x))
                    log_jacobian -= np.logaddexp(0, x) + np.logaddexp(0, -x)
                elif math.isfinite(low) or math.isfinite(high):
                    theta[:, j] = low + np.exp(x) if math.isfinite(low) else high - np.exp(x)
                    log_jacobian += x
                else:
                    theta[:, j] = self.centre[j] + self.width[j] * np.sinh(x)
                    log_jacobian += np.logaddexp(x, -x)
        return theta, log_jacobian

    def of(self, theta: Floats) -> Floats:
        """Invert `parameters`."""
        v = np.empty_like(theta)
        for j, (low, high, x) in enumerate(zip(self.lower, self.upper, theta.T, strict=True)):
            if math.isfinite(high - low):
                v[:, j] = np.log(x - low) - np.log(high - x)
            elif math.isfinite(low) or math.isfinite(high):
                v[:, j] = np.log(x - low if math.isfinite(low) else high - x)
            else:
                v[:, j] = np.arcsinh((x - self.centre[j]) / self.width[j])
        return v

    def start(self, priors: Priors, n: int, rng: np.random.Generator) -> Floats:
        return self.of(priors.sample(n, rng))


def fresh_problem(setup: Setup, rows: int, rng: np.random.Generator) -> Problem:
    """Return the problem on new simulations at each call."""
    model = setup.model
    return setup.problem(lambda theta: model.summaries(theta, model.noise(rng, rows)), rows)


@dataclass(frozen=True)
class SyntheticLikelihood:
    """The log synthetic likelihood of each row of parameters; minus infinity where it fails.

    The noise is keyed by the parameters, so an estimate is the same wherever it is made. With
    `common` random numbers it is keyed by nothing else than `key`, which makes the surface smooth.
    """

    setup: Setup
    rows: int
    key: int
    common: bool = False
    executor: Executor | None = None

    def __call__(self, theta: Floats, threads: int = 1) -> Floats:
        if self.executor is None:
            return np.array([self._value(x) for x in theta])
        batches = np.array_split(theta, min(BATCHES, len(theta)))
        return np.concatenate(map_items(replace(self, executor=None), batches, self.executor))

    def problem(self, x: Floats) -> Problem:
        own = 0 if self.common else zlib.crc32((x.view(np.uint64) >> _ROUNDING_BITS).tobytes())
        return fresh_problem(self.setup, self.rows, np.random.default_rng([self.key, own]))

    def point(self, x: Floats) -> Point | None:
        return self.problem(x).at(x)

    def require_usable(self, theta: Floats) -> None:
        """Refuse summaries that are constant or collinear at all of these parameters."""
        causes = [self.problem(x).redundancy(at) for x in theta if (at := self.point(x))]
        if causes and all(causes):
            raise InputError(causes[0])

    def _value(self, x: Floats) -> float:
        if (point := self.point(x)) is None:
            return -math.inf
        g = point.g
        # A summary that is constant, and equal to the observed one, has a probability of one.
        if (np.abs(g[0] - g[-1]) <= 1e-12 * np.abs(self.setup.observed)).any():
            problem = self.problem(x)
            g = g[:, ~problem.idle(g, problem.spread(g))]
        return -Gaussian().value(g) if g.size else 0.0


@dataclass(frozen=True)
class SimulatorTarget(TargetDensity):
    """The posterior under a `SyntheticLikelihood`."""

    likelihood: SyntheticLikelihood
    # Its proposal is not fitted to cover the tails, so the chains need their short steps.
    flattening, most_jumps = 1.0, 0.0
    impossible = (
        "the synthetic likelihood is zero nearly all over the prior: the simulations fail there, "
        "or a summary is constant; narrow the bounds, or use method='abc'"
    )

    @classmethod
    def of(cls, likelihood: SyntheticLikelihood, rng: np.random.Generator, ess: int = 0) -> Self:
        priors = BoundedPriors(likelihood.setup.space)
        if priors.by_name:
            # The sampler applies these to all its points at once, which is far quicker.
            flat = replace(likelihood.setup, space=replace(priors.space, prior=None))
            likelihood = replace(likelihood, setup=flat)
        return cls(Unbounded.around(priors, rng), priors, likelihood, likelihood, 2, ess=ess)

    def for_worker(self) -> Self:
        here = replace(self.likelihood, executor=None)
        return replace(self, likelihood=here, surrogate=here)

    def fit_mixture(self, points: Floats, components: int, rng: np.random.Generator) -> Mixture:
        return separating_mixture(points, rng)

    def fit_proposal(
        self, history: Floats, rng: np.random.Generator, last: Mixture | None
    ) -> Mixture:
        """Give more weight to the states that the `last` proposal neglected, as in a small mode.

        The log densities are noisy, so the fit leans on them less than the usual one does.
        """
        v, weights = history[:, :-1], np.ones(len(history))
        if last is not None:
            log_ratio = history[:, -1] - last.logpdf(v)
            weights = np.exp(0.5 * np.minimum(log_ratio - np.median(log_ratio), _MOST_LOG_RATIO))
        kept = resample(weights, min(len(v) // 2 + self.particles, _FITTED), rng)
        return separating_mixture(v[kept], rng)


def separating_mixture(points: Floats, rng: np.random.Generator) -> Mixture:
    """Return a proposal for modes that may be many, narrow and far apart."""
    n, d = points.shape
    components = int(np.clip(n // (15 * (d + 1)), 2, 12))
    return Mixture.fit(points, components, rng, sweeps=8, pooled=True).evened()
