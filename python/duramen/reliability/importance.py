"""Importance factors and the design point, as means over the failures of a study's own sample.

Each variable's standard normal score is averaged over the failures, and its square is given as a
share of the sum of squares. Where the limit state is linear, those are the α² of the first-order
reliability method (FORM).
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from duramen import _checks as check
from duramen._checks import Floats
from duramen._core import failures
from duramen._core import reliability as core
from duramen.damage.model import StudyModel
from duramen.errors import InputError
from duramen.inference.distributions import (
    Lognormal,
    evaluate,
    is_distribution,
    log_sd,
    normal_cdf,
    normal_quantile,
)
from duramen.loads import History, Pulses, RandomLoad, RecordedSnow, Residential
from duramen.reliability import pieces
from duramen.reliability.few_draws import FewDraws
from duramen.reliability.sampling import native_study, with_uncertainties
from duramen.reliability.situation import Situation
from duramen.reliability.strengths import StrengthTable

# The axes of a life's point, as in ``reliability/exposure.hpp``.
_DEAD, _RESISTANCE, _EFFECT, _FURTHER = 3, 4, 5, 6
_PIECE_NORMALS = 5
# Steps for derivatives: of the strength's normal score, and of its logarithm.
_TILT, _STEP = 0.05, 0.01
# A β whose lives are the study's own.
_USUAL_TARGET = 3.0

#: Each variable's mean normal score and mean value.
_Means = dict[str, tuple[float, float]]


@dataclass(frozen=True)
class DesignPoint:
    """Each variable's mean over the failures, from the most important down."""

    #: Standard normal scores. That of "damage", which has several variables, is their length.
    scores: dict[str, float]
    #: NaN for a variable that has no one value.
    values: dict[str, float]

    @property
    def importance(self) -> dict[str, float]:
        total = sum(score**2 for score in self.scores.values())
        return {name: score**2 / total for name, score in self.scores.items()}


@dataclass(frozen=True)
class _Sample:
    """One model's samples, a row each."""

    batch: np.ndarray
    weight: Floats
    peak: Floats
    piece: Floats
    life: Floats
    #: By sample, stage and draw. A second stage is failure in the past alone.
    pf: Floats
    draw_weights: Floats

    def failing(self, of: Floats | None = None) -> Floats:
        """Return each sample's part in the mean of p_F or `of` an array like `pf`."""
        by_stage = (self.pf if of is None else of) @ self.draw_weights
        return np.asarray(self.weight * (by_stage[:, 0] - by_stage[:, 1:].sum(1)))

    def mean(self, values: Floats) -> float:
        """Return a mean over the failures."""
        failing = self.failing()
        return float(failing @ values / failing.sum())

    def piece_score(self) -> float:
        """Return the length of the mean of the piece's normals, less what its noise adds."""
        failing = self.failing() / self.failing().sum()
        mean = failing @ self.piece
        misses = [np.bincount(self.batch, failing * x) for x in (self.piece - mean).T]
        return math.sqrt(max(mean @ mean - np.square(misses).sum(), 0))


@dataclass(frozen=True)
class _Failures:
    """Samples one model's failures."""

    situation: Situation
    model: StudyModel
    few: FewDraws
    phi: float
    target: float | None
    rounds: int
    options: Mapping[str, Any]

    def sample(self, strength: StrengthTable | None) -> _Sample:
        """Return the samples with a given `strength`, or else the model's own."""
        situation, threads = self.situation, check.threads(self.options["threads"])
        study = native_study(
            replace(situation, strength=strength),
            [self.phi],
            short_term=False,
            focus=self.target if strength is None else self.target or _USUAL_TARGET,
            given_strength=strength is not None,
            workspace=self.options["workspace"],
        )
        kernel, name = getattr(core, self.model.kernel), self.model.name
        rows = kernel.prepare(self.model.rows[self.few.masks[name]], threads)
        schedule = pieces.native(pieces.schedule_for(situation, self.model)[:1])
        found = failures.by_sample(study, kernel, rows, schedule, self.rounds, threads)
        variables, pf = (np.concatenate(parts) for parts in zip(*found, strict=True))
        pf = pf.reshape(-1, 1 if situation.past is None else 2, len(rows))
        variables = variables.reshape(len(pf), -1)
        piece, life = np.split(variables[:, 2:], [_PIECE_NORMALS], axis=1)
        batch = np.arange(len(pf)) * len(found) // len(pf)
        weight, peak = variables[:, :2].T
        return _Sample(batch, weight / len(found), peak, piece, life, pf, self.few.weights[name])

    def with_own_strength(self) -> tuple[_Sample, _Means]:
        """A piece's strength and its behaviour are then one variable."""
        sample = self.sample(None)
        if not (total := sample.failing().sum()) > 0:
            return sample, {}
        # Given its life, a piece fails below the score Φ⁻¹(p), where scores add up to −φ(Φ⁻¹(p)).
        edge = normal_quantile(np.clip(sample.pf, 1e-300, 1 - 1e-16))
        score = sample.failing(np.exp(-(edge**2) / 2)).sum() / math.sqrt(2 * math.pi) / total
        if getattr(core, self.model.kernel).samples_pieces:
            score = math.hypot(score, sample.piece_score())
        return sample, {"strength": (-score, math.nan)}

    def with_given_strength(self) -> tuple[_Sample, _Means]:
        """The core integrates such a strength out, so its means are ratios of p_F under others."""
        table, design = self.situation.strength, self.situation.design
        assert table is not None
        sample = self.sample(table)
        if not (total := sample.failing().sum()) > 0:
            return sample, {}

        # A sample's p_F tells the strength that it needs, and so its p_F under any other.
        own = with_uncertainties(table, self.situation)
        order = np.argsort(sample.pf, axis=None)  # which makes interpolating far faster
        log_required = np.interp(sample.pf.flat[order], own.cdf, own.log_strength)

        def log_ratio(**changes: Any) -> float:
            other = with_uncertainties(replace(table, **changes), self.situation)
            pf = np.empty(sample.pf.shape)
            pf.flat[order] = np.interp(log_required, other.log_strength, other.cdf)
            return math.log(sample.failing(pf).sum() / total)

        scores = normal_quantile(np.clip(table.cdf, 1e-300, 1 - 1e-16))
        score = -log_ratio(cdf=normal_cdf(scores + _TILT)) / _TILT
        partial_mean = np.cumsum(np.exp(table.log_strength) * np.diff(table.cdf, prepend=0))
        value = partial_mean[-1] * math.exp(log_ratio(cdf=partial_mean / partial_mean[-1]))
        means = {"strength": (score, float(value))}
        if self.model.kernel not in ("law", "staged_law"):  # whose pieces all behave alike
            means["damage"] = (sample.piece_score(), math.nan)
        if design and (design.resistance_cov or design.effect_cov):
            # So does it the lognormal model uncertainties, whose scores follow from the slope.
            slope = log_ratio(log_strength=table.log_strength - _STEP) / _STEP
            if sd := log_sd(design.resistance_cov):
                means["resistance"] = (-sd * slope, math.exp(-(sd**2) * slope))
            if (sd := log_sd(design.effect_cov)) and self.situation.past is None:
                means["effect"] = (sd * slope, math.exp(sd**2 * slope))
        return sample, means

    def means(self) -> tuple[float, _Means]:
        """Return the model's part in p_F, and the means over its failures."""
        given = self.situation.given_strength(self.model)
        sample, means = self.with_given_strength() if given else self.with_own_strength()
        if means and not isinstance(self.situation.load, History):
            means |= _of_lives(self.situation, sample, drawn={"resistance", "effect"} - {*means})
        return float(sample.failing().sum()), means


def _lifetime_factor(load: RandomLoad) -> Any:
    """Return the number or the distribution by which all of a life's load is multiplied."""
    if isinstance(load, RecordedSnow):
        return Lognormal(load.roof_mean, load.roof_cov) if load.roof_cov else load.roof_mean
    if isinstance(load, Pulses) and load.factor is not None:
        return load.factor
    return 1.0


def _of_lives(situation: Situation, sample: _Sample, drawn: set[str]) -> _Means:
    """Return the means of the load's variables, and of the model uncertainties `drawn` with it."""
    load, design, z = situation.load, situation.design, sample.life
    assert isinstance(load, RandomLoad) and design and situation.characteristic_strength
    means: _Means = {}
    peak = sample.peak / situation.characteristic_strength
    uncertainties = (
        ("resistance", _RESISTANCE, design.resistance_cov, -1),
        ("effect", _EFFECT, design.effect_cov, 1),
    )
    for name, axis, cov, power in uncertainties:
        if cov and name in drawn:
            values = np.exp(log_sd(cov) * (z[:, axis] - log_sd(cov) / 2))
            means[name] = (sample.mean(z[:, axis]), sample.mean(values))
            peak = peak / values**power
    dead = np.maximum(design.dead_mean + design.dead_sd * z[:, _DEAD], 0)
    if design.dead_sd and (design.dead_ratio or not load.live_loads()):
        means["dead"] = (sample.mean(z[:, _DEAD]), sample.mean(dead))
    if load.live_loads():
        live = peak * design.factored_load(load) - design.dead_ratio * dead
        means |= _of_live_loads(situation, sample, live)
    return means


def _of_live_loads(situation: Situation, sample: _Sample, peak: Floats) -> _Means:
    """Return those of each live load. `peak` is that of their sum, over the nominal load."""
    assert isinstance(situation.load, RandomLoad)
    terms, means = situation.load.live_loads(), {}
    # A past's stress may be the peak.
    known = peak if situation.past is None else np.full(peak.size, np.nan)
    if situation.load.unsteered_events(situation.years):
        # A simulator's lives have no variables that are known, so the peak's rank stands for them.
        _, ranks = np.unique(peak.round(6), return_inverse=True)
        chance = np.bincount(ranks, sample.weight)
        above = np.cumsum(chance[::-1])[::-1] - chance / 2
        scores = -normal_quantile(np.clip(above, 1e-300, 1 - 1e-16))
        return {"size": (sample.mean(scores[ranks]), sample.mean(known))}
    for k, (nominal, term) in enumerate(terms):
        # A sum deals its uniforms round its terms, and low ones make a life severe.
        places = (k, k + len(terms))
        first, second = (-sample.life[:, x if x < 3 else _FURTHER + x - 3] for x in places)
        suffix, factor = f"_{k + 1}" if k else "", _lifetime_factor(term)
        if is_distribution(factor):
            shares = np.clip(normal_cdf(second), 1e-15, 1 - 1e-15)
            factor = evaluate("factor", factor, shares, "ppf", "icdf")
            means[f"factor{suffix}"] = (sample.mean(second), sample.mean(factor))
        size = math.nan
        if isinstance(term, Residential):
            means[f"sustained{suffix}"] = (sample.mean(second), math.nan)
        elif len(terms) == 1:
            size = sample.mean(known / np.maximum(nominal * factor, 1e-300))
        means[f"size{suffix}"] = (sample.mean(first), size)
    return means


def design_point(
    situation: Situation,
    models: Mapping[str, StudyModel],
    few: FewDraws,
    phi: float,
    options: Mapping[str, Any],
    *,
    target: float | None = None,
    rounds: int = 4,
) -> DesignPoint:
    """Return the means over the failures of some draws, in `rounds` of the lives for a `target`."""
    parts = [
        _Failures(situation, models[name], few, phi, target, rounds, options).means()
        for name in few.masks
    ]
    parts = [(pf, means) for pf, means in parts if means]
    total = sum(pf for pf, _ in parts)
    if not total > 1e-14:
        raise InputError(f"at φ = {phi:g}, failures are too rare to show what causes them")
    pooled: dict[str, Floats] = {}
    for pf, means in parts:
        for name, both in means.items():
            pooled[name] = pooled.get(name, 0) + pf / total * np.array(both)
    names = sorted(pooled, key=lambda name: -abs(pooled[name][0]))
    if abs(pooled[names[0]][0]) < 0.1:
        raise InputError(f"at φ = {phi:g} nearly every member fails, so no variable stands out")
    scores, values = ({name: float(pooled[name][i]) for name in names} for i in (0, 1))
    return DesignPoint(scores, values)
