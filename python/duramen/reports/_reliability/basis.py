"""The part of a reliability report on what its answer rests on."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from duramen import _checks
from duramen.errors import InputError
from duramen.inference.parallel import Progress, run_jobs
from duramen.loads import RecordedSnow
from duramen.loads.load import leaves
from duramen.reliability.answer import Answer
from duramen.reliability.factors import INDICES
from duramen.reliability.importance import DesignPoint
from duramen.reliability.results import parts_of
from duramen.reports._reliability import load_words, text
from duramen.reports._reliability.section import Section, dead_ratio, listed, subject
from duramen.reports.report import ResultTable

# The two indices differ enough to matter by this much of β, or this share of φ.
_BETA_GAP, _PHI_GAP = 0.2, 0.05
_ADVICE = (
    "Design with the predictive β, which counts doubt about the model as risk; compare models by "
    "the mean β."
)
_VARIABLES = {
    "strength": "the strength",
    "damage": "the pieces' behaviour under load",
    "size": "the largest load of a life",
    "factor": "the load's lifetime factor",
    "sustained": "the largest sustained load",
    "dead": "the dead load",
    "resistance": "the resistance model",
    "effect": "the load-effect model",
}


def _gap(answer: Answer) -> float:
    """Return how far the two indices differ, over what would matter."""
    if answer.target is not None:
        return abs(math.log(answer.phi[0] / answer.phi[1])) / _PHI_GAP
    mean, predictive = answer.beta()
    return float(np.nan_to_num(mean - predictive)) / _BETA_GAP


def _why_they_differ(answers: Sequence[Answer]) -> list[str]:
    """Return which model, and how few of its draws, carry p_F where the indices differ most."""
    answer = max(answers, key=_gap, default=None)
    if answer is None or _gap(answer) < 1:
        return []
    pf = answer.pf(INDICES.index("predictive"))
    parts = {name: share * pf[name] / len(pf[name]) for name, share in answer.shares.items()}
    total = sum(part.sum() for part in parts.values())
    name = max(parts, key=lambda name: parts[name].sum())
    summed = np.cumsum(np.sort(parts[name])[::-1])
    few = int(np.searchsorted(summed, summed[-1] / 2)) + 1
    weight = f" on {answer.shares[name]:.0%} of the weight" if answer.shares[name] < 0.5 else ""
    where = f", most under {answer.middle.load}," if len(answers) > 1 else ""
    return [
        f"They differ{where} because the {parts_of(answer.middle).labels[name]} model carries "
        f"{summed[-1] / total:.0%} of p_F{weight}, and {few} of its {summed.size:,} draws "
        f"{'carries' if few == 1 else 'carry'} half of that."
    ]


def _named(answer: Answer, variable: str) -> str:
    parts = parts_of(answer.middle)
    terms, (kind, _, place) = leaves(parts.situation.load), variable.partition("_")
    words = _VARIABLES[kind]
    if kind == "strength":
        given = all(
            parts.situation.given_strength(parts.resistance.models[m]) for m in answer.shares
        )
        return words if given else "the pieces' strength and behaviour"
    if kind not in ("size", "factor", "sustained"):
        return words
    term = terms[int(place or 1) - 1]
    if isinstance(term, RecordedSnow):
        words = "the roof factor" if kind == "factor" else "the heaviest winter"
    return f"{words} ({term.name})" if len(terms) > 1 else words


def _rows(answer: Answer, point: DesignPoint, phi: float) -> list[dict[str, Any]]:
    result = answer.middle
    where = {"load": result.load, "dead_ratio": dead_ratio(result), "model": answer.model}
    return [
        where
        | {"phi": phi, "variable": name, "importance": share}
        | {"score": point.scores[name], "design_point": point.values[name]}
        for name, share in point.importance.items()
    ]


def _shown(answer: Answer, point: DesignPoint, phi: float, alone: bool) -> ResultTable:
    columns = {
        "variable": [_named(answer, name) for name in point.scores],
        "importance": list(point.importance.values()),
        "normal score": list(point.scores.values()),
        "design point": list(point.values.values()),
    }
    return ResultTable(
        "",
        f"What the failures owe to: {subject(answer.middle, answer.model)}, φ = {phi:.3g}",
        columns,
        formats={"importance": ".2f", "normal score": "+.2f", "design point": ".3g"},
        note="Means over the failures. Strength is in MPa, and a load is over its nominal value.",
        show="everywhere" if alone else "report",
        save=False,
    )


def _design_points(answers: Sequence[Answer], index: int) -> list[DesignPoint | None]:
    """Return each answer's, or None where nearly no member fails, or nearly all."""
    if not answers:
        return []

    def find(answer: Answer, progress: Progress) -> DesignPoint | None:
        try:
            return answer.design_point(index)
        except InputError:
            return None

    threads = _checks.threads(parts_of(answers[0].middle).threads)
    return run_jobs([partial(find, x) for x in answers], threads, answers[0].executor)


def describe(answers: Sequence[Answer], index: int, *, uncertain: bool) -> Section:
    """Which index to use, why they differ, and the importance factors at the φ of one."""
    section, saved = Section(), []
    if uncertain:
        section.summary.append(" ".join([_ADVICE, *_why_they_differ(answers)]))
    each = [own for answer in answers for own in answer.by_load()]
    for answer, point in zip(each, _design_points(each, index), strict=True):
        if point is None or len(point.scores) == 1:
            continue
        saved += _rows(answer, point, answer.phi[index])
        section.tables.append(_shown(answer, point, answer.phi[index], len(each) == 1))
        if len(each) == 1:
            shares = [
                f"{_named(answer, name)} ({share:.0%})"
                for name, share in list(point.importance.items())[:3]
                if share >= 0.05
            ]
            load = answer.middle.load
            if load in ("dead", "residential"):
                load += " load"
            if load_words.canadian_under_eurocode(answer.middle):
                load += ", a Canadian load that is not the Eurocode committee's"
            section.summary.append(
                f"It rests on {text.resting_on(answer.middle, answer.model)}. Under {load}, the "
                f"failures owe most to {listed(shares)}."
            )
    if saved:
        section.tables.append(ResultTable.from_rows("importance", "", saved, show="nowhere"))
        section.method.append(
            "A variable's importance is the square of its mean normal score over the failures, as "
            "a share of the sum of squares. That is FORM's α² where the limit state is linear, and "
            "its mean value over the failures stands for the design point."
        )
    return section
