"""The words of a reliability report: what the run assumed, and how it was made."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from duramen.loads import History, RandomLoad, Sum
from duramen.loads.load import sources
from duramen.reliability import Curves
from duramen.reliability.pooled import mixture
from duramen.reliability.results import parts_of
from duramen.reports._reliability import load_words
from duramen.reports.provenance import HEMLOCK, calibration_source


def resting_on(first: Curves, model: str) -> str:
    """Return, in a few words, where a model's duration of load comes from."""
    parts = parts_of(first)
    calibration, source = parts.resistance.calibration, calibration_source(parts.resistance, {})
    if calibration is None or not set(mixture(model, first.weights)) <= set(calibration.models):
        label = parts.labels[model]
        return f"the {label}" if label.endswith(" curve") else f"the {label} model, as given"
    tests = "the built-in western hemlock" if source == HEMLOCK else "your calibration"
    return f"{tests}, with its strength replaced" if first.strength else tests


def _between_rows(results: Sequence[Curves], described: Mapping[str, Any]) -> str | None:
    """Return how the rows of a history's file were joined, where that is a choice."""
    settings = [parts_of(x).situation for x in results]
    read = [x for each in settings for x in (each.load, each.past) if isinstance(x, History)]
    if not (read and described):
        return None
    if any((np.diff(x.time) * np.diff(x.stress)).any() for x in read):
        return "straight lines join the stresses"
    return "each stress holds until the next"


def assumed(results: Sequence[Curves], described: Mapping[str, Any]) -> list[str]:
    """Return what the answers rest on, in a sentence each."""
    first, labels = results[0], parts_of(results[0]).labels
    lines = []
    if source := calibration_source(parts_of(first).resistance, described):
        lines.append(f"Calibration: {source}.")
    if len(first.weights) > 1:
        weights = ", ".join(f"{labels[model]} {w:.3f}" for model, w in first.weights.items())
        lines.append(f"Model weights: {weights}.")
    if first.weights and (out := [labels[m] for m in first.models[:-1] if m not in first.weights]):
        lines.append(f"Not in the average, for want of a BIC: {', '.join(out)}.")
    if first.strength:
        lines.append(f"Strength: {first.strength}.")
    if designed := [x for x in results if x.design]:
        lines.append(f"Characteristic strength: {designed[0].characteristic_strength:.4g} MPa.")
    lines += load_words.constants(results)
    for x in {x.load: x for x in designed}.values():
        load = parts_of(x).situation.load
        if isinstance(load, Sum) and x.design and (factors := x.design.companion_factors(load)):
            listed = ", ".join(f"{value:g}" for value in factors)
            lines.append(
                f"{x.load}: designed with a companion factor of {listed} on the later load."
            )
    if joined := _between_rows(results, described):
        lines.append(f"Between a file's times, {joined}.")
    return lines + [x for x in first.assumptions if x != parts_of(first).resistance.bound]


def settings(results: Sequence[Curves], described: Mapping[str, Any]) -> dict[str, Any]:
    """Return the choices that shaped the result."""
    first, resistance = results[0], parts_of(results[0]).resistance
    prior = ", ".join(f"{m} {float(w):g}" for m, w in (resistance.prior or {}).items())
    found: dict[str, Any] = {
        "Calibration": calibration_source(parts_of(first).resistance, described),
        "Draws": ", ".join(f"{x.label} {len(x)}" for x in resistance.models.values()),
        "Prior model weights": (prior or "equal") if len(first.weights) > 1 else None,
        "Strength": first.strength,
        "Loads": list(dict.fromkeys(x.load for x in results)),
        "Survived": first.survived,
        "Precision (plain lives)": first.lives,
        "Between a file's times": _between_rows(results, described),
    }
    if designed := [(x, x.design) for x in results if x.design]:
        result, design = designed[0]
        ratios = list(dict.fromkeys(each.dead_ratio for _, each in designed))
        found |= {
            "Service life (years)": result.years,
            "Characteristic strength (MPa)": result.characteristic_strength,
            "Nominal dead load over live load": ratios if len(ratios) > 1 else ratios[0],
            "Dead load factor": design.dead_factor,
            "Live load factor": design.live_factor,
            "Dead load over its nominal value: mean, s.d.": [design.dead_mean, design.dead_sd],
            "Model uncertainty of strength (CoV)": design.resistance_cov or None,
            "Model uncertainty of stress (CoV)": design.effect_cov or None,
        }
    return {name: value for name, value in found.items() if value is not None}


def method(results: Sequence[Curves]) -> list[str]:
    """Return the paragraphs that describe this run."""
    first, resistance = results[0], parts_of(results[0]).resistance
    kinds = [parts_of(x).situation.load for x in results]
    random, given = (any(isinstance(x, kind) for x in kinds) for kind in (RandomLoad, History))
    uncertain = any(len(model) > 1 for model in resistance.models.values())
    member, draws = [], []
    if random:
        member.append(
            "A member is designed to its limit with the performance factor φ, and carries a random "
            "load for its service life."
        )
    if given:
        member.append(
            "Under a given history, every member carries φ times its stress, and no design "
            "equation applies."
        )
    member.append(
        "It fails when its accumulated damage reaches 1. The probability of that is p_F, and the "
        "reliability index is β = −Φ⁻¹(p_F): 2.3 is one failure in a hundred, and 3.1 one in a "
        "thousand."
    )
    if uncertain:
        draws.append(
            "The tests leave a damage model's parameters uncertain, so it is run at many plausible "
            "sets of them, its posterior draws. The tables give the mean of β over the draws, the "
            "band that holds 95% of them, and the predictive index, which is that of the mean p_F "
            "and has an error of its own, from the finite number of draws. "
            "The bands take the loads, the strength and the models' forms as given."
        )
    if len(first.weights) > 1:
        draws.append(
            "The average (Bayesian model averaging, or BMA) pools the models' draws by how well "
            "each model explains the tests for its number of parameters, which is its BIC."
        )
    draws.append("Any service life is far longer than the tests behind the models.")
    computed = [
        "Damage is stepped from one change of load to the next, and the member's strength is "
        "integrated out."
    ]
    if random:
        computed.append("Lives with extreme loads are sampled more often and weighted less.")
    computed.append("The Monte Carlo error comes from 16 independent batches.")
    return [" ".join(sentences) for sentences in (member, draws, computed)]


def references(results: Sequence[Curves]) -> list[str]:
    """Return the literature that this run rests on."""
    resistance = parts_of(results[0]).resistance
    found = ["Yang (2025), chapter 2: the study, and the Bayesian average of damage models."]
    found += [text for x in results for text in sources(parts_of(x).situation.load)]
    found += [model.source for model in resistance.models.values() if model.source]
    if any(x.design and x.design.code == "eurocode" for x in results):
        found.append(
            "JCSS, CodeCal 2.0: the Eurocode's factors and uncertainties. No compliance is claimed."
        )
    if calibration_source(resistance, {}) == HEMLOCK:
        found.append(
            "Foschi and Barrett (1982): the western hemlock tests behind the built-in calibration."
        )
    return list(dict.fromkeys(found))
