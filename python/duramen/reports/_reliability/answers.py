"""Which answers a reliability report leads with, and the parts that say what they rest on."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from duramen.reliability import Curves, Sweep
from duramen.reliability.answer import Answer
from duramen.reliability.factors import INDICES
from duramen.reliability.study import DEFAULT_PHI
from duramen.reports._reliability import basis, records, sensitivity
from duramen.reports._reliability.factors import Both
from duramen.reports._reliability.section import Section, is_uncertain, leading, nearest

#: Each situation's factors for each target; and a sweep's common ones, if it has any.
_Each = Sequence[tuple[Curves, Both]]
_Common = tuple[Sweep, Sequence[Both]] | None


def _answer(
    situations: Sequence[tuple[Curves, float]], found: Sequence[Both], executor: Any
) -> Answer:
    """Return that for the first target that both indices reach, or else at the φ nearest to 1."""
    first = situations[0][0]
    model = leading(first)[0]
    for each in found:
        if np.isfinite(phi := each.pair("phi", model)).all():
            k_d = each.pair("k_d", model)
            return Answer(situations, model, phi, each.asked.beta, k_d, executor)
    own = float(first.phi[nearest(first)])
    return Answer(situations, model, (own, own), executor=executor)


def leading_answers(
    results: Sequence[Curves], found: _Each, common: _Common, executor: Any
) -> list[tuple[Answer, Curves | Sweep]]:
    """Return one answer for a common factor, or else one for each load, with whose it is."""
    if common is not None and common[1]:
        sweep, factors = common
        weighted = [(x, float(w)) for x, w in zip(sweep.curves, sweep.weights, strict=True) if w]
        return [(_answer(weighted, factors, executor), sweep)]
    every = _answer([(result, 1.0) for result in results], (), executor)
    middles = [answer.middle for answer in every.by_load()]
    return [
        (_answer([(result, 1.0)], [each for x, each in found if x is result], executor), result)
        for result in middles
    ]


def to_reach(
    results: Sequence[Curves], found: _Each, common: _Common
) -> list[dict[float, list[float]]]:
    """Return, for each result and each target, the φ that the default ones must be extended to."""
    reach = []
    for result in results:
        own: dict[float, list[float]] = {}
        for each in [*(both for x, both in found if x is result), *(common[1] if common else ())]:
            phi = own.setdefault(each.asked.beta, [])
            if np.array_equal(result.phi, DEFAULT_PHI):
                phi += [
                    x for m in leading(result) for x in each.pair("phi", m) if not math.isnan(x)
                ]
        reach.append(own)
    return reach


def describe(
    results: Sequence[Curves],
    leads: Sequence[tuple[Answer, Curves | Sweep]],
    index: str,
    ranked: bool,
) -> list[Section]:
    """What the answers rest on, and what could overturn them: all of that, if it is `ranked`."""
    leads = [lead for lead in leads if lead[0].resolved]
    answers, first = [answer for answer, _ in leads], results[0]
    uncertain = any(is_uncertain(first, model) for model in first.models)
    rests = basis.describe(answers, INDICES.index(index), uncertain=uncertain)
    each = [own for answer in answers for own in answer.by_load()]
    snow, of_records = records.describe(results, each)
    if ranked:
        return [rests, sensitivity.describe(leads), snow]
    for answer, effects in zip(each, of_records, strict=True):
        if effects or len(each) == 1:
            effects += sensitivity.of_models(answer)
            alone = len(results) == 1
            rests.summary.append(
                sensitivity.overturning(answer, effects, ranked=False, alone=alone)
            )
    return [rests, snow]
