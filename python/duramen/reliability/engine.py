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
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from duramen import _checks as check
from duramen._checks import Floats
from duramen._core import reliability as core
from duramen.damage.law import ShortTerm
from duramen.damage.model import StudyModel
from duramen.inference.distributions import normal_quantile
from duramen.inference.parallel import Progress, map_items, report_share
from duramen.inference.result import freeze
from duramen.loads import RandomLoad
from duramen.reliability import pieces
from duramen.reliability.design import EUROCODE_TARGET
from duramen.reliability.sampling import native_study
from duramen.reliability.situation import Situation
from duramen.reliability.workspace import Workspace, for_one_study

if TYPE_CHECKING:
    from concurrent.futures import Executor

BATCHES = core.batches
# A probability whose standard error is a larger share of it than this is not resolved.
MOST_RELATIVE_ERROR = 0.35
# The sampler steers towards severe lives down to about this chance.
BEYOND_STEERING = 1e-14
# Work is cut at multiples of this many draws, and summed by them, so that how it is cut cannot
# change a result even by rounding.
_BLOCK = 64
#: Spare φ are precise enough for every target up to this one.
SPARE_TARGET = EUROCODE_TARGET
# A model of more draws than this has kernels that cost more than its lives.
_FEW_DRAWS = 32
# The tables of a smaller share of a block's draws are quicker made anew than made for all.
_FEW_OF_BLOCK = 0.05
_INFLUENCES = ("influence", "pf_influence")

#: For each model, which of its draws are wanted.
Masks = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Estimates:
    """One model's probabilities of failure, by draw and φ.

    `influence` is what each independent batch does to the sum of β over draws, by φ. The draws
    share their lives, so the error of their mean cannot be had from their own errors. `precise` is
    false where the effort ran out first, and `extrapolated` is the part of `pf` that lies below a
    sample's weakest piece. `survival` is the probability of outlasting the past. `unseen` is the
    chance of a life that the samples may have missed, which `pf_mcse` includes. `pf_influence` is
    as `influence`, for the sum of `pf`.
    """

    pf: Floats
    pf_mcse: Floats
    precise: np.ndarray
    extrapolated: Floats
    survival: Floats
    unseen: Floats
    influence: Floats
    pf_influence: Floats

    @cached_property
    def beta(self) -> Floats:
        """The index, infinite where the probability is 0 or 1."""
        return cast("Floats", freeze(index_of(self.pf)))

    @property
    def beta_mcse(self) -> Floats:
        return np.hypot(self._sampling_error / _density(self.beta), self.beta_unseen)

    @cached_property
    def beta_unseen(self) -> Floats:
        """How far β would fall if the lives that may have been missed all failed."""
        with np.errstate(invalid="ignore"):
            fall = self.beta - index_of(self.pf + self.unseen)
        return cast("Floats", freeze(np.where(np.isfinite(fall), fall, 0)))

    @property
    def pf_bound(self) -> Floats:
        """About the upper 95% confidence bound, by the rule of three for what was not seen."""
        return np.minimum(self.pf + 2 * self._sampling_error + 3 * self.unseen, 1)

    @property
    def _sampling_error(self) -> Floats:
        share = np.divide(self.unseen, self.pf_mcse, np.zeros_like(self.pf), where=self.unseen > 0)
        return self.pf_mcse * np.sqrt(np.maximum(1 - share**2, 0))

    @property
    def estimable(self) -> np.ndarray:
        """Whether the probability is far enough from 0 and 1, for its error, to give a β."""
        tail = np.minimum(self.pf, 1 - self.pf)
        inside = (self.pf > 1e-300) & (self.pf < 1 - 1e-11)
        return inside & (self.pf_mcse <= MOST_RELATIVE_ERROR * tail)

    @cached_property
    def resolved(self) -> np.ndarray:
        return cast("np.ndarray", freeze(self.estimable & self.precise))

    def columns(self, chosen: list[int] | slice) -> Estimates:
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        return Estimates(
            **{key: x[chosen] if key in _INFLUENCES else x[:, chosen] for key, x in arrays.items()}
        )


def index_of(pf: Floats) -> Floats:
    """Return β. A probability that is 1 but for rounding counts as 1."""
    return -normal_quantile(np.where(pf < 1 - 1e-14, pf, 1))


def _density(beta: Floats) -> Floats:
    return np.maximum(np.exp(-0.5 * beta**2) / np.sqrt(2 * np.pi), 1e-300)


def _from_batches(
    batches: Floats, unseen: Floats, survival: Floats, phis: int, lives: int
) -> Estimates:
    """Return estimates whose influences have a row for each block of draws."""
    below = batches[:, phis:].mean(2) if batches.shape[1] > phis else np.zeros((len(batches), phis))
    batches = batches[:, :phis]
    # Over so short an axis, einsum adds up several times faster than sum does.
    pf = np.clip(np.einsum("ijk->ij", batches) / BATCHES, 0, 1)
    of_pf = batches - pf[..., None]
    # Relative to the estimate, because the squares of a tiny one would underflow.
    scale = np.maximum(np.einsum("ijk->ij", abs(batches)), 1e-300)
    deviations = of_pf / scale[..., None]
    squares = np.einsum("ijk,ijk->ij", deviations, deviations)
    mcse = scale * np.sqrt(squares / (BATCHES * (BATCHES - 1)))
    beta = index_of(pf)
    of_beta = of_pf * np.where(np.isfinite(beta), 1 / _density(beta), 0)[..., None]
    blocks = np.arange(0, len(pf), _BLOCK)
    return Estimates(
        pf=pf,
        pf_mcse=np.hypot(mcse, unseen[:, None]),
        precise=mcse <= np.sqrt(pf * (1 - pf) / lives) + 1e-13,
        extrapolated=below,
        survival=np.repeat(survival[:, None], phis, 1),
        unseen=np.repeat(unseen[:, None], phis, 1),
        influence=np.add.reduceat(of_beta, blocks),
        pf_influence=np.add.reduceat(of_pf, blocks),
    )


def _joined_draws(parts: Sequence[Estimates]) -> Estimates:
    names = (field.name for field in fields(Estimates))
    return Estimates(*(np.concatenate([getattr(x, name) for x in parts]) for name in names))


def joined_columns(parts: Sequence[Estimates]) -> Estimates:
    """Return the estimates of the same draws side by side."""
    found = {}
    for field in fields(Estimates):
        axis = -2 if field.name in _INFLUENCES else -1
        found[field.name] = np.concatenate([getattr(x, field.name) for x in parts], axis)
    return Estimates(**found)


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
    #: The error allowed in the β of a rare failure.
    rare_error: float
    schedule: pieces.Schedule

    def kernel_rows(self, workspace: Workspace, threads: int) -> Floats:
        """Return the wanted rows with the kernel's own tables, which all loads can share."""
        kernel: core.Kernel = getattr(core, self.kernel)
        key = (self.kernel, hashlib.sha256(self.rows.data).digest())
        if self.wanted.mean() < _FEW_OF_BLOCK and workspace._find(key) is None:
            return kernel.prepare(self.rows[self.wanted], threads)
        rows = workspace._get(key, partial(kernel.prepare, self.rows, threads))
        return rows if self.wanted.all() else rows[self.wanted]


@dataclass(frozen=True)
class _Item:
    """One piece of work: a block of each model's draws, at increasing φ, on the same lives."""

    situation: Situation
    phi: list[float]
    short_term: bool
    given_strength: bool
    #: See `_is_broad`. So many of the first φ are then `spare`.
    broad: bool
    spare: int
    blocks: dict[str, _DrawBlock]
    #: Whether other work will soon want the same lives.
    shares_lives: bool

    def size_in_words(self) -> str:
        draws = sum(int(block.wanted.sum()) for block in self.blocks.values())
        return f"{draws:,} draws at {len(self.phi)} φ"


def _work(
    focus: float | None,
    threads: int | None,
    workspace: Workspace,
    item: _Item,
    progress: Progress | None = None,
) -> dict[str, Estimates]:
    situation, cores = item.situation, check.threads(threads)
    study = native_study(
        situation,
        item.phi,
        short_term=item.short_term,
        focus=focus,
        given_strength=item.given_strength,
        workspace=workspace,
        reused=item.shares_lives,
        broad=item.broad,
        spare=item.spare,
    )
    for block in item.blocks.values():
        effort = block.least_rounds, block.most_samples
        precision = core.Precision(situation.lives, *effort, focus, block.rare_error, SPARE_TARGET)
        rows = block.kernel_rows(workspace, cores)
        study.add(getattr(core, block.kernel), rows, precision, pieces.native(block.schedule))
    draws, rounds = sum(block.wanted.sum() for block in item.blocks.values()), 0
    while left := study.step(cores):
        rounds += 1
        # How long the last draws will take is unknown, so each round covers part of the rest.
        report_share(progress, 1 - (left / draws) ** 0.25 / math.sqrt(1 + rounds / 4))
    workspace._trim()
    found = {}
    for i, name in enumerate(item.blocks):
        batches, unseen, survival = study.results(i)
        if isinstance(situation.load, RandomLoad):
            unseen += BEYOND_STEERING
        columns = len(item.phi) * (len(situation.earlier) + 1)
        found[name] = _from_batches(batches, unseen, survival, columns, situation.lives)
    return found


def _block(
    situation: Situation, model: StudyModel, draws: np.ndarray, wanted: np.ndarray
) -> _DrawBlock:
    # Few draws cost little, and are given the rounds that make their β good to about 0.005.
    least = min(max(4 * _FEW_DRAWS // len(model), 1), 4)
    costly = getattr(core, model.kernel).samples_pieces
    rare_error = 0.01 if least == 4 and not costly else 0.03
    most = 4.0 * situation.lives
    if model.name in situation.low_weight:
        most = situation.lives / (100 if costly else 10)
    most = min(most, situation.most_samples)
    # A law's rows are long, and in order already, so they are worth not copying.
    in_order = (np.diff(draws) == 1).all()
    rows = model.rows[draws[0] : draws[-1] + 1] if in_order else model.rows[draws]
    return _DrawBlock(
        kernel=model.kernel,
        rows=np.ascontiguousarray(rows),
        wanted=wanted[draws],
        least_rounds=least,
        most_samples=most,
        rare_error=rare_error,
        schedule=pieces.schedule_for(situation, model, least),
    )


def _is_short_term(model: StudyModel) -> bool:
    """Return whether a model is `ShortTerm` itself, for which only a life's peak counts."""
    if model.name != ShortTerm.model_key or model.kernel != "law":
        return False
    # As logs of the stress ratio: where failure is sudden, and where the source starts. Then what
    # the source is below that. See ``damage/law/model.hpp``.
    return not model.rows[:, [2, 3, 5]].any()


def _is_broad(situation: Situation, model: StudyModel) -> bool:
    """Return whether a model's whole curve is best had from plain lives beside the severe ones.

    With a given strength, the highest φ are the hardest to make precise, and there ordinary lives
    fail.
    """
    random = isinstance(situation.load, RandomLoad) and situation.past is None
    return random and situation.given_strength(model) and len(model) > _FEW_DRAWS


def _spare_for(situation: Situation, spare: list[float] | None) -> list[float]:
    """Return the spare φ of a broad study. One root serves them all, so they cost little.

    A tight strength has none: its β rises so steeply that the study's own φ hold most targets.
    """
    tight = situation.strength is None or situation.strength.spread < pieces.TIGHT
    return [] if tight or spare is None else spare


def _items(
    situation: Situation,
    models: Mapping[str, StudyModel],
    wanted: Masks,
    phi: list[float],
    spare: list[float] | None,
    short_term: bool,
    size: int,
) -> list[_Item]:
    """Cut the work at `phi` into items of `size` draws of each model that can share lives."""
    blocks: dict[tuple[bool, bool, bool, int], dict[str, _DrawBlock]] = {}
    for name, model in models.items():
        broad = spare is not None and _is_broad(situation, model)
        kind = (short_term or _is_short_term(model), situation.given_strength(model), broad)
        for start in range(0, len(model), size):
            draws = model.order[start : start + size]
            if name in wanted and wanted[name][draws].any():
                block = _block(situation, model, draws, wanted[name])
                blocks.setdefault((*kind, start), {})[name] = block
    shared = situation.past is not None or any(start > 0 for *_, start in blocks)
    items = []
    for (peaks, given, broad, _), own in sorted(blocks.items()):
        below = _spare_for(situation, spare) if broad else []
        items.append(_Item(situation, below + phi, peaks, given, broad, len(below), own, shared))
    return items


def estimate(
    situation: Situation,
    models: Mapping[str, StudyModel],
    phi: Sequence[float] | Floats,
    **options: Any,
) -> dict[str, Estimates]:
    """Return each model's estimates in one situation. See `estimate_each`."""
    return estimate_each([situation], models, phi, **options)[0]


def estimate_each(
    situations: Sequence[Situation],
    models: Mapping[str, StudyModel],
    phi: Sequence[float] | Floats,
    *,
    draws: Masks | Sequence[Masks] | None = None,
    short_term: bool = False,
    focus: float | None = None,
    spare: list[float] | None = None,
    threads: int | None = None,
    workspace: Workspace | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> list[dict[str, Estimates]]:
    """Return each situation's estimates by model, in the order of its draws and of `phi`.

    All their work is sent out at once. A situation with `earlier` times has one φ, and a column for
    each of those and for its end. `draws` may keep only some models and draws, in all situations
    or in each, which changes no draw's result. `focus` is a target β, if precision is wanted only
    near it.

    `spare` says that `phi` are a whole curve, and gives increasing φ below them at which targets
    may be sought later. A model for which those cost little has their columns after the others.
    """
    distinct = sorted(set(map(float, phi)))
    every = {name: np.ones(len(model), bool) for name, model in models.items()}
    masks = draws if isinstance(draws, Sequence) else [draws or every] * len(situations)
    # Each item may have to make the lives anew, so items are large unless there is a reason.
    size = _BLOCK if executor is not None or len(distinct) > 100 else 8 * _BLOCK
    plans = []
    for situation, wanted in zip(situations, masks, strict=True):
        runs = [distinct] if situation.past is None else [[value] for value in distinct]
        plans.append([_items(situation, models, wanted, x, spare, short_term, size) for x in runs])
    items = [item for plan in plans for run in plan for item in run]
    if workspace is not None and focus is None and len(distinct) > 1:
        # A sweep's design points and usual targets come back to these lives.
        items = [x if x.given_strength else replace(x, shares_lives=True) for x in items]
    workspace = workspace or for_one_study()
    if executor is None and len(items) > 1:
        # On all threads, before two workers each make the same tables.
        for block in items[0].blocks.values():
            block.kernel_rows(workspace, check.threads(threads))
    work = partial(_work, focus, threads, workspace)
    done = iter(
        map_items(work, items, executor, progress, threads=check.threads(threads), long=True)
    )
    found: list[dict[str, Estimates]] = []
    for situation, wanted, plan in zip(situations, masks, plans, strict=True):
        results = [[next(done) for _ in run] for run in plan]
        columns = np.searchsorted(distinct, phi)
        if situation.earlier:
            columns = np.arange(len(situation.earlier) + 1)
        found.append({})
        for name, model in models.items():
            if name in wanted:
                spares = len(_spare_for(situation, spare)) if _is_broad(situation, model) else 0
                order = model.order[wanted[name][model.order]]
                own = np.r_[columns + spares, np.arange(spares)]
                found[-1][name] = _gathered(results, name, order, own)
    return found


def _gathered(
    runs: Sequence[Sequence[Mapping[str, Estimates]]],
    name: str,
    order: np.ndarray,
    columns: np.ndarray,
) -> Estimates:
    """Return one model's estimates from each run's items, which had its draws in `order`."""
    found = joined_columns([_joined_draws([x[name] for x in run if name in x]) for run in runs])
    back = np.ix_(np.argsort(order), columns)
    arrays = {field.name: getattr(found, field.name) for field in fields(found)}
    return Estimates(
        **{key: x.sum(0)[columns] if key in _INFLUENCES else x[back] for key, x in arrays.items()}
    )
