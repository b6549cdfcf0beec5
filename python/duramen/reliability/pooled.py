"""Summaries over the draws of one model, or of several with their weights."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from duramen._checks import Floats
from duramen.inference.posterior import credible_interval, mixture_weights
from duramen.inference.result import Result, plain
from duramen.reliability.engine import BATCHES, Estimates, index_of

# A model with less weight than this is left out of the average.
NEGLIGIBLE_WEIGHT = 1e-9
# A summary is resolved unless more than this share of the posterior is not.
MOST_UNRESOLVED = 0.01


def distinct(models: Iterable[str], weights: Mapping[str, float]) -> tuple[str, ...]:
    """Return the models, without an average that only repeats one of them."""
    return tuple(name for name in models if name != "bma" or len(weights) > 1)


def mixture(model: str, weights: Mapping[str, float]) -> dict[str, float]:
    """Return the models that stand behind `model`, which may be "bma", with their weights."""
    if model != "bma":
        return {model: 1.0}
    kept = {name: weight for name, weight in weights.items() if weight > NEGLIGIBLE_WEIGHT}
    return {name: weight / sum(kept.values()) for name, weight in kept.items()}


def finite(values: Floats) -> Floats:
    """Return NaN in place of an infinite index."""
    return np.where(np.isfinite(values), values, np.nan)


def batch_error(influence: Floats) -> Floats:
    """Return the standard error of each row's mean, from its batches' deviations."""
    return np.sqrt(np.sum(np.square(influence), 1) / (BATCHES * (BATCHES - 1)))


def predictive_index(pf: Mapping[str, Floats], shares: Mapping[str, float]) -> Floats:
    """Return −Φ⁻¹ of a mixture's mean p_F, from each model's by draw."""
    return index_of(np.sum([share * pf[name].mean(0) for name, share in shares.items()], 0))


def draw_influences(pf: Mapping[str, Floats], shares: Mapping[str, float]) -> Floats:
    """Return what each draw does to the predictive index, by φ.

    The root of the sum of their squares is the standard error that is due to the finite number of
    draws, by the delta method. Each model's draws are a sample of their own.
    """
    beta = predictive_index(pf, shares)
    density = np.maximum(np.exp(-(beta**2) / 2) / np.sqrt(2 * np.pi), 1e-300)
    parts = []
    for name, share in shares.items():
        n = len(pf[name])
        parts.append(share * (pf[name].mean(0) - pf[name]) / np.sqrt(max(n * (n - 1), 1)))
    return np.asarray(np.concatenate(parts) / density)


class PooledDraws:
    """The pooled draws of a mixture of models. Each summary has one value for each φ."""

    def __init__(self, estimates: Mapping[str, Estimates], shares: Mapping[str, float]) -> None:
        self._parts = [(estimates[m], share / len(estimates[m].pf)) for m, share in shares.items()]
        self._pf, self._shares = {m: estimates[m].pf for m in shares}, shares
        self.weights = mixture_weights((len(estimates[m].pf) for m in shares), shares.values())

    def pooled(self, name: str) -> Floats:
        """Return an attribute of `Estimates` over all the draws."""
        return np.concatenate([getattr(estimates, name) for estimates, _ in self._parts])

    def mean(self, name: str) -> Floats:
        with np.errstate(invalid="ignore"):
            return np.sum(self.weights[:, None] * self.pooled(name), 0)

    def beta_predictive(self) -> Floats:
        return index_of(self.mean("pf"))

    def beta_predictive_se(self) -> Floats:
        """Return its standard error, from the finite number of draws and from their lives."""
        of_draws = np.sum(draw_influences(self._pf, self._shares) ** 2, 0)
        density = np.exp(-(self.beta_predictive() ** 2) / 2) / np.sqrt(2 * np.pi)
        with np.errstate(all="ignore"):
            of_lives = batch_error(self.influence("pf_influence")) / density
        return np.asarray(np.sqrt(of_draws + of_lives**2))

    def beta_bound(self) -> Floats:
        """Return about the lower 95% confidence bound of the mean β, for its Monte Carlo error."""
        return self.weights @ index_of(np.minimum(self.pooled("pf_bound"), 1 - 1e-13))

    def interval(self, values: Floats, level: float) -> Floats:
        return credible_interval(values, level, self.weights, interpolate=False)

    def beta_mcse(self) -> Floats:
        return np.hypot(batch_error(self.influence("influence")), self.mean("beta_unseen"))

    def influence(self, name: str) -> Floats:
        """Return what each batch does to a mean over the draws; see `Estimates.influence`."""
        return np.sum([each * getattr(estimates, name) for estimates, each in self._parts], 0)

    def resolved(self) -> np.ndarray:
        return np.isfinite(self.mean("beta")) & (self.mean("resolved") >= 1 - MOST_UNRESOLVED)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Tabular(Result):
    """A result that is all in its table."""

    def to_dict(self) -> dict[str, Any]:
        """Return the columns of `to_frame` under "table", and the warnings."""
        return plain({"warnings": self.warnings, "table": self._columns()})
