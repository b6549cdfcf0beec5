"""Run the kernels over a calibration's draws, here or on an executor."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, cast

import numpy as np

from duramen import _checks as check
from duramen import _core
from duramen._checks import Floats
from duramen._core import reliability as core
from duramen.damage.models.gamma.model import full_gamma_rows
from duramen.inference.result import freeze
from duramen.inference.spread import Progress, spread
from duramen.loads import History, RandomLoad

if TYPE_CHECKING:
    from concurrent.futures import Executor

# Work is cut at multiples of this many draws, and summed by them, so that how it is cut cannot
# change a result even by rounding.
BLOCK = 64
BATCHES = 16
# A probability whose standard error is a larger share of it than this is not resolved.
MOST_RELATIVE_ERROR = 0.35
# Draws that sit side by side share vector registers, and cost least when they are alike.
_ORDER_BY = {"us": 0, "canadian": 8, "gamma": 6}


@dataclass(frozen=True)
class Setting:
    """All that fixes a draw's probability of failure at a given φ."""

    load: RandomLoad | History
    years: float
    strength: float | None
    lives: int
    seed: int


@dataclass(frozen=True)
class Estimates:
    """One model's probabilities of failure, by draw and φ.

    `influence` is what each independent batch does to the sum of β over draws, by φ. The draws
    share their lives, so the error of their mean cannot be had from their own errors.
    """

    pf: Floats
    pf_mcse: Floats
    influence: Floats

    @cached_property
    def beta(self) -> Floats:
        """The index, infinite where the probability is 0 or 1."""
        return cast("Floats", freeze(_index(self.pf)))

    @property
    def beta_mcse(self) -> Floats:
        return self.pf_mcse / _density(self.beta)

    @property
    def resolved(self) -> np.ndarray:
        tail = np.minimum(self.pf, 1 - self.pf)
        inside = (self.pf > 1e-300) & (self.pf < 1 - 1e-11)
        return inside & (self.pf_mcse <= MOST_RELATIVE_ERROR * tail)


def _index(pf: Floats) -> Floats:
    return -_core.vector_function("norm_ppf", np.where(pf < 1 - 1e-14, pf, 1))


def _density(beta: Floats) -> Floats:
    return np.maximum(np.exp(-0.5 * beta**2) / np.sqrt(2 * np.pi), 1e-300)


def _from_batches(batches: Floats) -> tuple[Floats, Floats, Floats]:
    pf = np.clip(batches.mean(2), 0, 1)
    # Relative to the estimate, because the squares of a tiny one would underflow.
    scale = np.maximum(pf, 1e-300)[..., None]
    deviations = (batches - pf[..., None]) / scale
    mcse = scale[..., 0] * np.sqrt((deviations**2).sum(2) / (BATCHES * (BATCHES - 1)))
    beta = _index(pf)[..., None]
    deviations *= np.where(np.isfinite(beta), scale / _density(beta), 0)
    starts = range(0, len(pf), BLOCK)
    return pf, mcse, np.stack([deviations[i : i + BLOCK].sum(0) for i in starts])


def _work(
    setting: Setting,
    phi: list[float],
    short_term: bool,
    threads: int | None,
    draws: dict[str, Floats],
) -> dict[str, tuple[Floats, Floats, Floats]]:
    load, done = setting.load, {}
    options = (phi, setting.lives, short_term, setting.seed, check.threads(threads))
    if isinstance(load, History):
        for model in draws.keys() - {"canadian"} if not short_term else ():
            pf = core.exact(load.time, load.stress, model, draws[model], phi, options[-1])
            done[model] = pf, np.zeros_like(pf), np.zeros((1, len(phi), BATCHES))
        rest = [(model, table) for model, table in draws.items() if model not in done]
        found = core.simulate_history(load.time, load.stress, rest, *options)
    else:
        assert setting.strength is not None
        rest = list(draws.items())
        found = core.simulate(load._native(setting.years, setting.strength), rest, *options)
    return done | {m: _from_batches(x) for (m, _), (x, _) in zip(rest, found, strict=True)}


def estimate(
    setting: Setting,
    draws: Mapping[str, Floats],
    phi: Sequence[float] | Floats,
    *,
    short_term: bool = False,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> dict[str, Estimates]:
    """Return each model's estimates, in the order of its draws and of `phi`."""
    distinct, columns = np.unique(phi, return_inverse=True)
    orders = {m: np.argsort(table[:, _ORDER_BY[m]], kind="stable") for m, table in draws.items()}
    tables = {
        model: (full_gamma_rows(table) if model == "gamma" else table)[orders[model]]
        for model, table in draws.items()
    }
    # Each item generates the lives anew, so items are large unless there is a reason.
    small = executor is not None or len(distinct) > 100 or isinstance(setting.load, History)
    size = BLOCK if small else 8 * BLOCK
    items = [
        {model: table[i : i + size] for model, table in tables.items() if i < len(table)}
        for i in range(0, max(map(len, tables.values())), size)
    ]
    work = partial(_work, setting, distinct.tolist(), short_term, threads)
    results = spread(work, items, executor, progress)
    estimates = {}
    for model, order in orders.items():
        parts = zip(*(result[model] for result in results if model in result), strict=True)
        pf, mcse, influence = map(np.concatenate, parts)
        back = np.ix_(np.argsort(order), columns)
        estimates[model] = Estimates(pf[back], mcse[back], influence.sum(0)[columns])
    return estimates
