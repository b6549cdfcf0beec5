"""Better null distributions than chi-squared for small samples: the bootstrap's and Bartlett's."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from duramen._checks import Floats
from duramen.empirical._profile import RatioProfile, conditional_axes
from duramen.errors import InputError
from duramen.inference.optimise.problem import Indices, Problem
from duramen.inference.parameters import Theta

METHODS = ("chi2", "bartlett", "bootstrap")
MAX_REPLICATES = 1_000_000
SETTLED = 1e-3  # the gain in log-likelihood at which a replicate's search ends
STEPS = 20


def resampled(profile: RatioProfile, held: NDArray[np.bool_], count: int, seed: int) -> Floats:
    """The statistic for the estimate itself, in resamples; NaN where a search fails.

    Rows are drawn by their weights at the estimate, so that every condition holds among them.
    """
    problem, x = profile.problem, profile.x
    if not np.isfinite(profile.cov).all():
        raise InputError("a bootstrap needs a fit with standard errors")
    weights = profile.criterion().solve(problem.require(x).g).weights[: problem.rows]
    cumulative, found = np.cumsum(weights / weights.sum()), np.empty(count)
    rng, square = np.random.default_rng(seed), problem.target.size == x.size
    for i in range(count):
        picks = np.searchsorted(cumulative[:-1], rng.random(problem.rows))
        again = replace(profile, problem=replace(problem, function=_Resample(problem, picks)))
        least = 0.0 if square else _minimum(again, np.zeros(x.size, bool))
        value = _minimum(again, held)
        found[i] = math.inf if value == math.inf else 2 * np.maximum(value - least, 0.0)
    return found


@dataclass(frozen=True)
class _Resample:
    problem: Problem
    picks: Indices

    def __call__(self, theta: Theta) -> Floats:
        return self.problem.conditions(np.asarray(theta))[self.picks]


def _minimum(profile: RatioProfile, held: NDArray[np.bool_]) -> float:
    """The objective's minimum near the estimate, by bare Gauss-Newton steps while they serve."""
    problem, criterion = profile.problem, profile.criterion()
    point = problem.require(profile.x)
    value = criterion.value(point.g)
    if held.all():
        return value
    axes = conditional_axes(profile.cov, held)
    for _ in range(STEPS if value < math.inf else 0):
        ahead = [problem.at(point.x + profile.step * axis) for axis in axes.T]
        if not all(ahead):
            break
        changes = np.array([(at.g - point.g) / profile.step for at in ahead if at])
        local = criterion.local(point.g)
        gradient = (changes * local.slope).sum(axis=(1, 2))
        jacobian = local.weights @ changes @ local.whitener
        move = np.linalg.lstsq(jacobian @ jacobian.T, -gradient)[0]
        if (gain := -gradient @ move / 2) < SETTLED:
            return float(value - gain)
        for share in (1.0, 0.4, 0.1, 0.02):
            trial = problem.at(point.x + share * axes @ move)
            if trial is not None and (lower := criterion.value(trial.g)) < value:
                point, value = trial, lower
                break
        else:
            break
    return profile.minimum(point.x, held, thorough=False)


def bartlett_factor(profile: RatioProfile, held: NDArray[np.bool_], count: int, seed: int) -> float:
    """The statistic's mean over its degrees of freedom.

    With nothing to profile out, that is 1 + a / n from the conditions' third and fourth moments
    (DiCiccio, Hall and Romano 1991). Otherwise it is estimated by the bootstrap.
    """
    if profile.exponential or profile.adjust:
        raise InputError("Bartlett's correction applies only to plain EL; use method='bootstrap'")
    problem = profile.problem
    if not (held.all() and problem.target.size == held.size):
        found = resampled(profile, held, count, seed)
        finite = found[np.isfinite(found)]
        return float(finite.mean() / held.sum()) if finite.size else math.nan
    g = problem.require(profile.x).g
    n, m = g.shape
    z = (g - g.mean(axis=0)) @ problem.whitener(g) / math.sqrt(problem.units)
    fourth = np.mean(np.sum(z * z, axis=1) ** 2)
    third = sum(np.sum(((z.T * column) @ z / n) ** 2) for column in z.T)
    return float(1 + (fourth / 2 - third / 3) / (m * n))
