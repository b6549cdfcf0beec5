"""The part of a reliability report on what could overturn its answer."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from duramen.errors import InputError
from duramen.reliability import variations
from duramen.reliability.answer import Answer, Effect
from duramen.reliability.factors import INDICES, Targets
from duramen.reliability.results import parts_of
from duramen.reports._reliability.section import Section, figure, is_uncertain, listed, subject
from duramen.reports.report import Chart, ResultTable

# A fall of β that is worth naming beside the answer, and how many are named.
_NOTABLE, _NAMED = 0.1, 4
# The tests speak against a model of less weight.
_LEAST_WEIGHT = 0.01


def _factors(source: Targets, answer: Answer, model: str) -> np.ndarray:
    """Return a model's φ and K_D, each for both indices."""
    found = np.full((2, 2), np.nan)
    if answer.target is None:
        return found
    for i, find in enumerate((source.phi_for, source.duration_factor)):
        for j, index in enumerate(INDICES):
            try:
                found[i, j] = find(
                    answer.target, model, index=index, executor=answer.executor
                ).value
            except InputError:  # the table of factors says why
                continue
    return found


def of_models(answer: Answer, source: Targets | None = None) -> list[Effect]:
    """Return the effect of each other model that was studied; with a `source`, on factors too."""
    result, found = answer.middle, []
    parts = parts_of(result)
    for model in parts.resistance.models:
        if answer.shares.keys() == {model}:
            continue
        label, weight = f"the {parts.labels[model]} model alone", result.weights.get(model)
        if weight is not None:
            label += f" (weight {weight:.2f})"
        phi, k_d = _factors(source, answer, model) if source else np.full((2, 2), np.nan)
        plausible = weight is None or weight >= _LEAST_WEIGHT
        change = answer.beta(model) - answer.beta()
        found.append(Effect("damage model", label, plausible, change, phi, k_d))
    return found


def _signed(change: float) -> str:
    return f"{change:+z.2f}" if math.isfinite(change) else "–"


def heading(answer: Answer) -> str:
    if len(answer.situations) > 1:
        return f"all {len(answer.situations)} situations"
    return subject(answer.middle, answer.model)


def overturning(answer: Answer, effects: Sequence[Effect], *, ranked: bool, alone: bool) -> str:
    """Return the sentence on the assumptions that lower β most."""
    falls = [x for x in effects if x.plausible and x.fall > _NOTABLE]
    both, named = is_uncertain(answer.middle, answer.model), []
    for effect in sorted(falls, key=lambda x: -x.fall)[:_NAMED]:
        mean, predictive = (_signed(x).replace("-", "−") for x in effect.change)
        if not both:
            named.append(f"{effect.label} (β {mean})")
        elif named:
            named.append(f"{effect.label} ({mean}, {predictive})")
        else:
            named.append(f"{effect.label} (mean β {mean}, predictive {predictive})")
    lead = "What could overturn it" if alone else f"What could overturn it ({heading(answer)})"
    if ranked:
        return f"{lead}: {listed(named, ';') or 'none of the changes in the table'}."
    if named:
        return f"{lead}: {listed(named, ';')}. --sensitivity tries strength and loads too."
    return f"{lead}: its intervals take strength and loads as given. --sensitivity changes them."


def _saved(answer: Answer, effect: Effect) -> dict[str, Any]:
    row = {"answer": heading(answer), "assumption": effect.topic, "case": effect.label}
    numbers = {"change": effect.largest}
    for name, pair in (("change", effect.change), ("phi", effect.phi), ("k_d", effect.k_d)):
        numbers |= {f"{name}_{index}": x for index, x in zip(INDICES, pair, strict=True)}
    return row | numbers


def _shown(answer: Answer, effects: Sequence[Effect]) -> ResultTable:
    design, both = answer.middle.design, is_uncertain(answer.middle, answer.model)
    k_d = "k_mod" if design and design.code == "eurocode" else "K_D"
    own = Effect("", "as studied", True, np.zeros(2), np.array(answer.phi), np.array(answer.k_d))
    rows = [own, *effects]
    pairs = {"change of β": ([x.change for x in rows], "+z.2f")}
    note = f"The changes are at φ = {answer.phi[0]:.3g}."
    if answer.target is not None:
        pairs |= {"φ": ([x.phi for x in rows], ".2f"), k_d: ([x.k_d for x in rows], ".2f")}
        note = (
            f"The changes are at the φ that reaches β = {answer.target:g} as studied, and the "
            f"factors are those that would reach it again. It is φ that sizes a member: {k_d} is "
            "only a part of it, and may rise while φ falls."
        )

    def cell(pair: Any, spec: str) -> str:
        shown = pair if both else pair[:1]
        return "/".join(format(x, spec) if math.isfinite(x) else "–" for x in shown)

    columns = {"with": [x.label for x in rows]}
    columns |= {name: [cell(x, spec) for x in values] for name, (values, spec) in pairs.items()}
    columns["change of β"][0] = "–"
    note = f"Mean index / predictive index. {note}" if both else note
    title = f"How far the answer moves: {heading(answer)}"
    return ResultTable("", title, columns, note=note, save=False)


def describe(answers: Sequence[tuple[Answer, Targets]]) -> Section:
    """Each answer's assumptions, ranked by how far they move it."""
    section, saved, panels = Section(), [], []
    for answer, source in answers:
        effects = answer.effects(variations.of_all(answer), factors=True)
        effects += of_models(answer, source)
        effects.sort(key=lambda x: -abs(np.nan_to_num(x.largest)))
        section.summary.append(overturning(answer, effects, ranked=True, alone=len(answers) == 1))
        section.tables.append(_shown(answer, effects))
        saved += [_saved(answer, effect) for effect in effects]
        panels.append((heading(answer), effects))
    if not saved:
        section.warnings.append(
            "there is no table of sensitivity, since β is not resolved at its φ"
        )
        return section
    section.tables.append(ResultTable.from_rows("sensitivity", "", saved, show="nowhere"))
    caption = (
        "How far β moves with each assumption that the bands leave out, from the largest down."
    )
    section.charts.append(Chart("sensitivity", caption, figure("sensitivity", panels[:6])))
    section.method.append(
        "For sensitivity, one assumption is changed at a time, and the member keeps its size. The "
        "other strengths have the same 5th percentile, and the other tails the same median too. "
        "Each change is between runs of about 48 weighted draws on the same random numbers. Except "
        "for a snow record's, the sizes of the changes are conventions, not confidence limits."
    )
    return section
