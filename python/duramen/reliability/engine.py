"""Run the kernels over the models' draws, here or on an executor.

The estimator is conditional Monte Carlo (Hammersley and Handscomb 1964): lives are sampled, and a
kernel gives the probability that a piece fails under each. Independent batches give its error.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, cast

import numpy as np

from duramen import _checks as check
from duramen._checks import Floats
from duramen._core import reliability as core
from duramen.damage.model import StudyModel
from duramen.inference.distributions import normal_quantile
from duramen.inference.parallel import Progress, map_items, report_share
from duramen.inference.result import freeze
from duramen.reliability.sampling import native_study
from duramen.reliability.situation import Situation
from duramen.reliability.workspace import Workspace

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


def thinned(model: StudyModel, most: int) -> StudyModel:
    """Return at most so many of a model's draws, evenly spaced."""
    rows = model.rows[:: math.ceil(len(model) / most)]
    return replace(model, rows=rows, order=np.arange(len(rows)))


@dataclass(frozen=True)
class _DrawBlock:
    """A run of one model's draws, and the effort that each may take."""

    kernel: str
    rows: Floats
    #: A mask of the rows to compute.
    wanted: np.ndarray
    least_rounds: int
    most_samples: float

    def kernel_rows(self, workspace: Workspace, threads: int) -> Floats:
        """Return the wanted rows with the kernel's own tables, which all loads can share."""
        kernel: core.Kernel = getattr(core, self.kernel)
        key = (self.kernel, hashlib.sha256(self.rows.tobytes()).digest())
        return workspace._get(key, partial(kernel.prepare, self.rows, threads))[self.wanted]


@dataclass(frozen=True)
class _Item:
    """One piece of work: a block of each model's draws, at increasing φ, on the same lives."""

    phi: list[float]
    given_strength: bool
    blocks: dict[str, _DrawBlock]


def _work(
    situation: Situation,
    short_term: bool,
    focus: float | None,
    threads: int | None,
    workspace: Workspace,
    item: _Item,
    progress: Progress | None = None,
) -> dict[str, Estimates]:
    cores = check.threads(threads)
    study = native_study(
        situation,
        item.phi,
        short_term=short_term,
        focus=focus,
        given_strength=item.given_strength,
        workspace=workspace,
    )
    for block in item.blocks.values():
        precision = core.Precision(situation.lives, block.least_rounds, block.most_samples, focus)
        study.add(getattr(core, block.kernel), block.kernel_rows(workspace, cores), precision)
    draws, rounds = sum(block.wanted.sum() for block in item.blocks.values()), 0
    while left := study.step(cores):
        rounds += 1
        # How long the last draws will take is unknown, so each round covers part of the rest.
        report_share(progress, 1 - (left / draws) ** 0.25 / math.sqrt(1 + rounds / 4))
    workspace._trim()
    found = {}
    for i, name in enumerate(item.blocks):
        batches, _, survival = study.results(i)
        found[name] = _from_batches(batches, survival, len(item.phi), situation.lives)
    return found


def _block(
    situation: Situation, model: StudyModel, draws: np.ndarray, wanted: np.ndarray
) -> _DrawBlock:
    # Few draws cost little, and are given the rounds that make their β good to about 0.005.
    least = min(max(128 // len(model), 1), 4)
    most = 4.0 * situation.lives
    if model.name in situation.low_weight:
        most = situation.lives / (100 if getattr(core, model.kernel).samples_pieces else 10)
    return _DrawBlock(model.kernel, model.rows[draws], wanted[draws], least, most)


def _items(
    situation: Situation,
    models: Mapping[str, StudyModel],
    wanted: Mapping[str, np.ndarray],
    phi: list[float],
    size: int,
) -> list[_Item]:
    """Cut the work at `phi` into items of `size` draws of each model."""
    items = []
    for given_strength in (False, True):
        for start in range(0, max(map(len, models.values())), size):
            blocks = {}
            for name, model in models.items():
                draws = model.order[start : start + size]
                if situation.given_strength(model) == given_strength and wanted[name][draws].any():
                    blocks[name] = _block(situation, model, draws, wanted[name])
            if blocks:
                items.append(_Item(phi, given_strength, blocks))
    return items


def estimate(
    situation: Situation,
    models: Mapping[str, StudyModel],
    phi: Sequence[float] | Floats,
    *,
    draws: Mapping[str, np.ndarray] | None = None,
    short_term: bool = False,
    focus: float | None = None,
    threads: int | None = None,
    workspace: Workspace | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> dict[str, Estimates]:
    """Return each model's estimates, in the order of its draws and of `phi`.

    `draws` may keep only some of each model's, by a mask. That changes no draw's result. `focus` is
    a target β, if precision is wanted only near it.
    """
    distinct = sorted(set(map(float, phi)))
    columns = np.searchsorted(distinct, phi)
    runs = [distinct] if situation.past is None else [[value] for value in distinct]
    wanted = draws or {name: np.ones(len(model), bool) for name, model in models.items()}
    # Each item may have to make the lives anew, so items are large unless there is a reason.
    size = _BLOCK if executor is not None or len(runs[0]) > 100 else 8 * _BLOCK
    items = [item for run in runs for item in _items(situation, models, wanted, run, size)]
    work = partial(_work, situation, short_term, focus, threads, workspace or Workspace())
    results = map_items(work, items, executor, progress, threads=check.threads(threads), long=True)
    estimates = {}
    for name, model in models.items():
        order = model.order[wanted[name][model.order]]
        own = [result[name] for result in results if name in result]
        each = len(own) // len(runs)
        found = _joined([_joined(own[i : i + each], 0) for i in range(0, len(own), each)], 1)
        back = np.ix_(np.argsort(order), columns)
        by_draw = {f.name: getattr(found, f.name)[back] for f in fields(found)[:-1]}
        estimates[name] = replace(found, **by_draw, influence=found.influence.sum(0)[columns])
    return estimates
