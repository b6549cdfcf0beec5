"""The curves that a figure draws: at a study's own φ, and on to the φ that reach its targets."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from duramen._checks import Floats
from duramen.inference.distributions import normal_cdf
from duramen.inference.posterior import credible_interval, mixture_weights
from duramen.reliability.pooled import MOST_UNRESOLVED, mixture, predictive_index
from duramen.reliability.reading import draws_near
from duramen.reliability.results import Curves

# Of log φ: between further points, and beyond an answer.
_STEP, _MARGIN = 0.1, 0.06


@dataclass(frozen=True)
class Trace:
    """One model's indices at increasing φ. Beyond the study's own, an unresolved one is NaN."""

    phi: Floats
    beta: Floats
    predictive: Floats
    low: Floats
    high: Floats
    resolved: np.ndarray


def _further(result: Curves, model: str, log_phi: float, target: float) -> list[float]:
    """Return a row of a `Trace`, from the search for a target."""
    shares, options = mixture(model, result.weights), result._scope().options(None)
    found = draws_near(result._search, shares, np.array([log_phi]), target, options)
    beta, sure = (np.concatenate(parts)[:, 0] for parts in zip(*found.values(), strict=True))
    weights = mixture_weights((len(x) for x, _ in found.values()), shares.values())
    predictive = predictive_index({m: normal_cdf(-x) for m, (x, _) in found.items()}, shares)[0]
    mean, low, high = np.full(3, np.nan)
    if weights @ ~sure <= MOST_UNRESOLVED:
        mean, (low, high) = weights @ beta, credible_interval(beta, 0.95, weights)
    return [math.exp(log_phi), mean, predictive, low, high, True]


def trace(result: Curves, model: str, answers: dict[float, list[float]] | None = None) -> Trace:
    """Return a model's curves, far enough to pass the φ of `answers`, which are by target."""
    own = result.beta(model), result.beta_predictive(model), *result.interval(model)
    rows = np.column_stack([result.phi, *own, result.resolved(model)]).tolist()
    for target, found in (answers or {}).items():
        for side, end in ((-1, min), (1, max)) if found else ():
            start, stop = math.log(end(row[0] for row in rows)), math.log(end(found))
            if side * (stop - start) > 0:
                count = math.ceil(abs(stop - start) / _STEP) + 1
                further = np.linspace(start, stop + side * _MARGIN, count + 1)[1:]
                rows += [_further(result, model, x, target) for x in further]
    phi, beta, predictive, low, high, resolved = np.array(sorted(rows, key=lambda x: x[0])).T
    return Trace(phi, beta, predictive, low, high, resolved > 0)
