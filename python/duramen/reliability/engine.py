"""Run the kernels over the models' draws, here or on an executor."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache, partial
from typing import TYPE_CHECKING, cast

import numpy as np

from duramen import _checks as check
from duramen._checks import Floats
from duramen._core import reliability as core
from duramen.damage.model import StudyModel
from duramen.inference.distributions import normal_quantile
from duramen.inference.parallel import Progress, map_items, report_share
from duramen.inference.result import freeze
from duramen.reliability.setting import Setting, native_study

if TYPE_CHECKING:
    from concurrent.futures import Executor

BATCHES = core.batches
# A probability whose standard error is a larger share of it than this is not resolved.
MOST_RELATIVE_ERROR = 0.35
# Work is cut at multiples of this many draws, and summed by them, so that how it is cut cannot
# change a result even by rounding.
_BLOCK = 64


@dataclass(frozen=True)
class Estimates:
    """One model's probabilities of failure, by draw and φ.

    `influence` is what each independent batch does to the sum of β over draws, by φ. The draws
    share their lives, so the error of their mean cannot be had from their own errors. `precise` is
    false where the effort ran out first, and `extrapolated` is the part of `pf` that lies below a
    sample's weakest piece. `survival` is the probability of outlasting the past.
    """

    pf: Floats
    pf_mcse: Floats
    precise: np.ndarray
    extrapolated: Floats
    survival: Floats
    influence: Floats

    @cached_property
    def beta(self) -> Floats:
        """The index, infinite where the probability is 0 or 1."""
        return cast("Floats", freeze(index_of(self.pf)))

    @property
    def beta_mcse(self) -> Floats:
        return self.pf_mcse / _density(self.beta)

    @property
    def estimable(self) -> np.ndarray:
        """Whether the probability is far enough from 0 and 1, for its error, to give a β."""
        tail = np.minimum(self.pf, 1 - self.pf)
        inside = (self.pf > 1e-300) & (self.pf < 1 - 1e-11)
        return inside & (self.pf_mcse <= MOST_RELATIVE_ERROR * tail)

    @property
    def resolved(self) -> np.ndarray:
        return self.estimable & self.precise


def index_of(pf: Floats) -> Floats:
    """Return β. A probability that is 1 but for rounding counts as 1."""
    return -normal_quantile(np.where(pf < 1 - 1e-14, pf, 1))


def _density(beta: Floats) -> Floats:
    return np.maximum(np.exp(-0.5 * beta**2) / np.sqrt(2 * np.pi), 1e-300)


def _from_batches(batches: Floats, survival: Floats, phis: int, lives: int) -> Estimates:
    """Return estimates whose `influence` has a row for each block of draws."""
    below = batches[:, phis:].mean(2) if batches.shape[1] > phis else np.zeros((len(batches), phis))
    batches = batches[:, :phis]
    pf = np.clip(batches.mean(2), 0, 1)
    # Relative to the estimate, because the squares of a tiny one would underflow.
    scale = np.maximum(abs(batches).max(2), 1e-300)[..., None]
    deviations = (batches - pf[..., None]) / scale
    mcse = scale[..., 0] * np.sqrt((deviations**2).sum(2) / (BATCHES * (BATCHES - 1)))
    beta = index_of(pf)[..., None]
    deviations *= np.where(np.isfinite(beta), scale / _density(beta), 0)
    influence = np.stack([deviations[i : i + _BLOCK].sum(0) for i in range(0, len(pf), _BLOCK)])
    precise = mcse <= np.sqrt(pf * (1 - pf) / lives) + 1e-13
    return Estimates(pf, mcse, precise, below, np.repeat(survival[:, None], phis, 1), influence)


def _joined(parts: Sequence[Estimates], axis: int) -> Estimates:
    names = (field.name for field in fields(Estimates))
    return Estimates(*(np.concatenate([getattr(x, name) for x in parts], axis) for name in names))


@dataclass(frozen=True)
class _Share:
    """The `chosen` of some draws of a model, and the effort that each may take."""

    kernel: str
    rows: Floats
    chosen: np.ndarray
    uses_table: bool
    least_rounds: int
    most_members: float


@lru_cache(maxsize=8)
def _prepared(kernel: str, rows: bytes, n: int, threads: int) -> Floats:
    """Return a kernel's own tables for its draws, which every load and target can share."""
    found: core.Kernel = getattr(core, kernel)
    return found.prepare(np.frombuffer(rows).reshape(n, -1).copy(), threads)


def _work(
    setting: Setting,
    short_term: bool,
    focus: float | None,
    threads: int | None,
    item: tuple[list[float], dict[str, _Share]],
    progress: Progress | None = None,
) -> dict[str, Estimates]:
    (phi, shares), cores = item, check.threads(threads)
    study = native_study(setting, phi, short_term, focus, next(iter(shares.values())).uses_table)
    for share in shares.values():
        rows = _prepared(share.kernel, share.rows.tobytes(), len(share.rows), cores)
        precision = core.Precision(setting.lives, share.least_rounds, share.most_members, focus)
        study.add(getattr(core, share.kernel), rows[share.chosen], precision)
    draws, rounds = sum(len(share.chosen) for share in shares.values()), 0
    while left := study.step(cores):
        rounds += 1
        # How long the last draws will take is unknown, so each round covers part of the rest.
        report_share(progress, 1 - (left / draws) ** 0.25 / math.sqrt(1 + rounds / 4))
    found = (study.results(i) for i in range(len(shares)))
    return {
        name: _from_batches(batches, survival, len(phi), setting.lives)
        for name, (batches, _, survival) in zip(shares, found, strict=True)
    }


def _share(setting: Setting, model: StudyModel, draws: np.ndarray, here: bool) -> _Share:
    # Few draws cost little, and are given the rounds that make their β good to about 0.005.
    least = min(max(128 // len(model), 1), 4)
    most = 4.0 * setting.lives
    if model.name in setting.slight:
        most = setting.lives / (100 if getattr(core, model.kernel).samples_pieces else 10)
    # With all the rows, one set of the kernel's tables serves whichever draws a target needs.
    whole = here and len(model) <= 8 * _BLOCK
    rows, chosen = (model.rows, draws) if whole else (model.rows[draws], np.arange(draws.size))
    return _Share(model.kernel, rows, chosen, setting.uses_table(model), least, most)


def estimate(
    setting: Setting,
    models: Mapping[str, StudyModel],
    phi: Sequence[float] | Floats,
    *,
    draws: Mapping[str, np.ndarray] | None = None,
    short_term: bool = False,
    focus: float | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> dict[str, Estimates]:
    """Return each model's estimates, in the order of its draws and of `phi`.

    `draws` may keep only some of each model's, by a mask. That changes no draw's result. `focus` is
    a target β, if precision is wanted only near it.
    """
    distinct = sorted(set(map(float, phi)))
    columns = np.searchsorted(distinct, phi)
    runs = [distinct] if setting.past is None else [[value] for value in distinct]
    orders = {
        m: x.order if draws is None else x.order[draws[m][x.order]] for m, x in models.items()
    }
    # Each item generates the lives anew, so items are large unless there is a reason.
    size = _BLOCK if executor is not None or len(runs[0]) > 100 else 8 * _BLOCK
    parts = [
        {
            name: _share(setting, models[name], order[i : i + size], executor is None)
            for name, order in orders.items()
            if i < order.size and setting.uses_table(models[name]) == uses_table
        }
        for uses_table in (False, True)
        for i in range(0, max(map(len, orders.values())), size)
    ]
    items = [(run, part) for run in runs for part in parts if part]
    work = partial(_work, setting, short_term, focus, threads)
    results = map_items(work, items, executor, progress, threads=check.threads(threads), long=True)
    estimates = {}
    for name, order in orders.items():
        own = [result[name] for result in results if name in result]
        each = len(own) // len(runs)
        found = _joined([_joined(own[i : i + each], 0) for i in range(0, len(own), each)], 1)
        back = np.ix_(np.argsort(order), columns)
        by_draw = {f.name: getattr(found, f.name)[back] for f in fields(found)[:-1]}
        estimates[name] = replace(found, **by_draw, influence=found.influence.sum(0)[columns])
    return estimates
