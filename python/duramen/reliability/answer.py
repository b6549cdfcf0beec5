"""A study's leading answer, and how far it moves when an assumption is changed."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from duramen._checks import Floats
from duramen.damage.law import ShortTerm
from duramen.damage.model import StudyModel, gather
from duramen.inference.distributions import normal_cdf
from duramen.reliability.engine import estimate_each
from duramen.reliability.few_draws import FewDraws
from duramen.reliability.importance import DesignPoint, design_point
from duramen.reliability.pooled import mixture, predictive_index
from duramen.reliability.reading import draws_near
from duramen.reliability.results import Curves
from duramen.reliability.situation import Situation
from duramen.reliability.workspace import Workspace

if TYPE_CHECKING:
    from concurrent.futures import Executor

# A change is a difference between runs on the same random numbers, so fewer lives will do.
_MOST_LIVES, _MOST_SAMPLES = 25_000, 4000
# How far below and above the answer's log φ a changed one is sought, and in what steps.
_BELOW, _ABOVE, _STEP = 0.9, 0.45, 0.23
_MEGABYTES = 80
_UNKNOWN = (math.nan, math.nan)

Change = Callable[[Situation], Situation]


def unchanged(situation: Situation) -> Situation:
    return situation


@dataclass(frozen=True)
class Variation:
    """One assumption, changed. A change returns a situation that it does not touch as it is."""

    topic: str
    label: str
    change: Change
    #: What it is compared with, where that is not the study itself.
    base: Change = unchanged
    #: False for one that the data speak against.
    plausible: bool = True
    #: A model of one draw, in place of the answer's.
    model: StudyModel | None = None


@dataclass(frozen=True)
class Effect:
    """What a variation does. Each array is of the mean index, and then of the predictive one."""

    topic: str
    label: str
    plausible: bool
    #: The change of β at the answer's φ.
    change: Floats
    #: The factors that would then reach the target; NaN where they were not sought or found.
    phi: Floats
    k_d: Floats

    @property
    def fall(self) -> float:
        """How far the index that falls more does so; 0 if neither falls."""
        return float(np.nanmax([0, *-self.change]))

    @property
    def largest(self) -> float:
        """Of the two changes, the one that is further from 0."""
        known = self.change[np.isfinite(self.change)]
        return float(known[abs(known).argmax()]) if known.size else math.nan


@dataclass(frozen=True)
class Answer:
    """One model, or the average, in weighted situations.

    Each pair is of the mean index, and then of the predictive one. Without a `target`, both `phi`
    are one of the study's own.
    """

    situations: Sequence[tuple[Curves, float]]
    model: str
    phi: tuple[float, float]
    target: float | None = None
    k_d: tuple[float, float] = _UNKNOWN
    executor: Executor | None = None

    @cached_property
    def options(self) -> dict[str, Any]:
        return self.middle._scope().options(self.executor)

    @cached_property
    def shares(self) -> dict[str, float]:
        return mixture(self.model, self.middle.weights)

    @cached_property
    def middle(self) -> Curves:
        """The situation of most weight and, among equals, the middle one."""
        most = max(weight for _, weight in self.situations)
        heaviest = [x for x, weight in self.situations if math.isclose(weight, most)]
        return heaviest[(len(heaviest) - 1) // 2]

    @property
    def resolved(self) -> bool:
        """Whether its β is. A factor that was found always is."""
        if self.target is not None:
            return True
        at = abs(self.middle.phi - self.phi[0]).argmin()
        return bool(self.middle.resolved(self.model)[at])

    def by_load(self) -> list[Answer]:
        """Return the answer in the middle situation of each load."""
        loads: dict[str, list[tuple[Curves, float]]] = {}
        for result, weight in self.situations:
            loads.setdefault(result.load, []).append((result, weight))
        middles = [replace(self, situations=own).middle for own in loads.values()]
        return [replace(self, situations=[(result, 1.0)]) for result in middles]

    def draws(self, result: Curves, models: Iterable[str], index: int) -> dict[str, Floats]:
        """Return the β of each model's draws, at the φ of one of the two indices."""
        phi = self.phi[index]
        if self.target is None:
            j = abs(result.phi - phi).argmin()
            return {name: result._estimates[name].beta[:, j] for name in models}
        found = draws_near(result._search, models, np.log([phi]), self.target, self.options)
        return {name: beta[:, 0] for name, (beta, _) in found.items()}

    def pf(self, index: int) -> dict[str, Floats]:
        """Return the p_F of each of its draws, averaged over the situations."""
        found = [(self.draws(x, self.shares, index), weight) for x, weight in self.situations]
        return {
            name: np.sum([weight * normal_cdf(-own[name]) for own, weight in found], 0)
            for name in self.shares
        }

    def beta(self, model: str | None = None) -> Floats:
        """Return both indices, averaged over the situations; by default, those of its own model."""
        shares, total = {model: 1.0} if model else self.shares, np.zeros(2)
        for result, weight in self.situations:
            first, second = (self.draws(result, shares, index) for index in (0, 1))
            mean = sum(share * first[name].mean() for name, share in shares.items())
            pf = {name: normal_cdf(-beta) for name, beta in second.items()}
            with np.errstate(invalid="ignore"):
                total += weight * np.array([mean, float(predictive_index(pf, shares))])
        return np.where(np.isfinite(total), total, np.nan)

    def design_point(self, index: int) -> DesignPoint:
        """Return that of the middle situation, at the φ of one of the two indices."""
        search, few = self.middle._search, FewDraws.of(self.pf(index), self.shares)
        phi, options = self.phi[index], self.options
        return design_point(
            search.situation, search.models, few, phi, options, target=self.target, rounds=2
        )

    def effects(self, variations: Sequence[Variation], *, factors: bool) -> list[Effect]:
        """Return each variation's effect on β and, if asked and there is a target, on `factors`."""
        factors = factors and self.target is not None
        own, short_term = np.log(self.phi), np.log(np.divide(self.phi, self.k_d))
        lasting = _Runs(self, own, wide=factors, short_term=False)
        brief = _Runs(self, short_term, wide=True, short_term=True)
        found = []
        for variation in variations:
            change, log_phi = lasting.compare(variation)
            log_k_d = np.array(_UNKNOWN)
            if factors and np.isfinite(short_term).all():
                log_k_d = log_phi - brief.compare(variation)[1]
            named = variation.topic, variation.label, variation.plausible
            found.append(Effect(*named, change, np.exp(log_phi), np.exp(log_k_d)))
        return found


class _Runs:
    """Runs of a few draws about an answer's two log φ: at those alone, or over a `wide` range."""

    def __init__(self, answer: Answer, at: Floats, *, wide: bool, short_term: bool) -> None:
        self.answer, self.at, self.wide, self.short_term = answer, at, wide, short_term
        self.few = FewDraws.of(answer.pf(1), answer.shares)
        self.situations = [
            replace(
                x._search.situation, lives=min(x.lives, _MOST_LIVES), most_samples=_MOST_SAMPLES
            )
            for x, _ in answer.situations
        ]
        # A workspace of its own, since no later question comes back to these lives.
        self.options: dict[str, Any] = answer.options | {"workspace": Workspace(_MEGABYTES)}
        self.known: dict[Situation, Floats] = {}
        self.bases: dict[Change, Floats] = {}

    @cached_property
    def log_phi(self) -> Floats:
        if not self.wide:
            return np.unique(self.at)
        low, high = self.at.min() - _BELOW, self.at.max() + _ABOVE
        return np.linspace(low, high, math.ceil((high - low) / _STEP) + 1)

    def _indices(
        self, situations: Sequence[Situation], models: Mapping[str, StudyModel], few: FewDraws
    ) -> list[Floats]:
        found = estimate_each(
            situations,
            {name: models[name] for name in few.masks},
            np.exp(self.log_phi),
            draws=few.masks,
            short_term=self.short_term,
            focus=self.answer.target,
            **self.options,
        )
        return [few.indices(each) for each in found]

    def curves(self, change: Change, model: StudyModel | None = None) -> Floats:
        """Return both indices by φ, averaged over the changed situations."""
        changed = [change(situation) for situation in self.situations]
        models = self.answer.middle._search.models
        if self.short_term and all(changed[0].given_strength(models[m]) for m in self.few.masks):
            model = gather([ShortTerm()])  # which all models then are
        if model is not None:
            alone = FewDraws({model.name: np.ones(1, bool)}, {model.name: np.ones(1)})
            found = self._indices(changed, {model.name: model}, alone)
        else:
            new = [situation for situation in changed if situation not in self.known]
            self.known |= zip(new, self._indices(new, models, self.few), strict=True)
            found = [self.known[situation] for situation in changed]
        weights = [weight for _, weight in self.answer.situations]
        return np.asarray(np.average(found, 0, weights))

    def compare(self, variation: Variation) -> tuple[Floats, Floats]:
        """Return the change of each index, and the log φ at which it would be what it was."""
        if variation.base not in self.bases:
            self.bases[variation.base] = self.curves(variation.base)
        before, after = self.bases[variation.base], self.curves(variation.change, variation.model)
        change, root = np.full((2, 2), np.nan)
        for index, at in enumerate(self.at):
            level = np.interp(at, self.log_phi, before[index])
            change[index] = np.interp(at, self.log_phi, after[index]) - level
            if self.wide and (known := np.isfinite(after[index])).any():
                rising = np.maximum.accumulate(-after[index, known])
                root[index] = np.interp(-level, rising, self.log_phi[known], np.nan, np.nan)
        return change, root
