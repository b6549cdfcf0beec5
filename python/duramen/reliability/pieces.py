"""Which pieces the lives carry. The method is in ``reliability/pieces.hpp``.

A Canadian piece's first normal sets its threshold, and its second the power n by which damage feeds
on itself; low values of either make it fail early. A gamma process's first sets its capacity.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from duramen._core import reliability as core
from duramen.damage.model import StudyModel
from duramen.reliability.situation import Situation

#: Strata of a normal from the top down: the probability at which each ends, and how many lives
#: share a piece from it.
_Strata = Sequence[tuple[float, int]]
#: The strata of the first normal, those of the second within the top one of the first, and how many
#: plain rounds a round of them counts for.
_Allocation = tuple[_Strata, _Strata, int]
#: Allocations, each after the round from which it holds.
Schedule = Sequence[tuple[int, _Strata, _Strata, int]]

_WHOLE = ((0.0, 1),)
_TAIL = ((0.1, 1), (0.01, 4), (3e-4, 4), (0.0, 8))
# These cost 1, 2, 2, 3¼ and 7 pieces a life.
_PLAIN: _Allocation = (_WHOLE, _WHOLE, 1)
_DOUBLED: _Allocation = (_WHOLE, ((0.35, 1), (0.0, 1)), 2)
_TAILS: _Allocation = (_TAIL, ((0.1, 1), (0.01, 4), (0.0, 8)), 1)
_FINE = (((0.2, 1), (0.03, 2), (2e-3, 2), (5e-5, 4), (0.0, 4)), ((0.2, 1), (0.02, 2), (0.0, 4)), 2)
_FINEST = (
    ((0.3, 1), (0.08, 1), (0.01, 1), (5e-4, 2), (1e-5, 4), (0.0, 4)),
    ((0.5, 1), (0.15, 1), (0.02, 1), (0.0, 1)),
    4,
)
# Below these spreads of log strength, a given one and a Canadian model's own, most draws need many
# rounds. More pieces then cost more than more lives.
_TIGHT, _OWN_TIGHT = 0.12, 0.2


def schedule_for(situation: Situation, model: StudyModel, least_rounds: int = 1) -> Schedule:
    """Return the pieces of each round. They follow from all the draws, whichever are computed."""
    table = situation.strength if situation.given_strength(model) else None
    if model.kernel == "gamma" and table is not None:
        return [(0, _TAIL, _WHOLE, 1)]
    if model.kernel != "canadian":
        return [(0, *_PLAIN)]
    later: list[_Allocation] = [_FINE, _FINEST]
    if table is not None:
        if table.spread < _TIGHT:
            return [(0, *_TAILS), (12, *_FINE), (18, *_FINEST)]
        first = _TAILS
    else:
        # A root then integrates much of a piece, but not the rare one that fails among survivors.
        first = _TAILS
        if not (situation.past or situation.own_past):
            first, later = _PLAIN, [_DOUBLED, *later]
        # About the spread of log strength, from those of log a and logit σ₀.
        spreads = np.hypot(model.rows[:, 1], model.rows[:, 9] / 2)
        if (spreads < _OWN_TIGHT).mean() > 0.5:
            return [(0, *first), (8, *_DOUBLED), (12, *_FINEST)]
    return [(0, *first), *((start, *each) for start, each in enumerate(later, least_rounds))]


def native(schedule: Schedule) -> list[core.Allocation]:
    return [
        core.Allocation(start, _cells(first, second), worth)
        for start, first, second, worth in schedule
    ]


def _cells(first: _Strata, second: _Strata) -> list[core.Cell]:
    if first == second == _WHOLE:
        return []
    top = first[0][0]
    cells = [
        core.Cell([top, low], [1, high], lives)
        for (high, _), (low, lives) in pairwise([(1.0, 1), *second])
    ]
    return cells + [core.Cell([low], [high], lives) for (high, _), (low, lives) in pairwise(first)]
