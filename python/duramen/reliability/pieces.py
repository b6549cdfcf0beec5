"""Which pieces the lives carry. The method is in ``reliability/pieces.hpp``.

A Canadian piece's first normal sets its threshold, and its second the power n by which damage feeds
on itself; low values of either make it fail early. With a given strength, the first stands for
both; see ``damage/canadian/direction.hpp``. A gamma process's first sets its capacity.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from duramen._core import reliability as core
from duramen.damage.model import StudyModel
from duramen.reliability.situation import Situation
from duramen.reliability.strengths import StrengthTable

#: Strata of a normal from the top down: the probability at which each ends, and how many lives
#: share a piece from it.
_Strata = Sequence[tuple[float, int]]
#: The strata of the first normal, those of the second within the top one of the first, and how many
#: plain rounds a round of them counts for.
_Allocation = tuple[_Strata, _Strata, int]
#: The passes over each round's lives. Those of the last round go on.
Schedule = Sequence[Sequence[_Allocation]]

_WHOLE = ((0.0, 1),)
_TAIL = ((0.1, 1), (0.01, 4), (3e-4, 4), (0.0, 8))
_PLAIN: _Allocation = (_WHOLE, _WHOLE, 1)
# For a Canadian model's own strength. These cost 2, 2½, 2, 3¼ and 7 pieces a life.
_DOUBLED: _Allocation = (_WHOLE, ((0.35, 1), (0.0, 1)), 2)
_DOUBLED_TAILS = (((0.03, 1), (1e-3, 4), (0.0, 8)), ((0.3, 1), (0.03, 1), (0.0, 4)), 2)
_TAILS: _Allocation = (_TAIL, ((0.1, 1), (0.01, 4), (0.0, 8)), 1)
_FINE = (((0.2, 1), (0.03, 2), (2e-3, 2), (5e-5, 4), (0.0, 4)), ((0.2, 1), (0.02, 2), (0.0, 4)), 2)
_FINEST = (
    ((0.3, 1), (0.08, 1), (0.01, 1), (5e-4, 2), (1e-5, 4), (0.0, 4)),
    ((0.5, 1), (0.15, 1), (0.02, 1), (0.0, 1)),
    4,
)
# For a given strength. These cost 1½, 3 and 5½ pieces a life.
_ALONG: _Allocation = (
    ((0.05, 1), (8e-3, 8), (1e-3, 8), (1e-4, 8), (1e-5, 16), (5e-7, 32), (0.0, 32)),
    _WHOLE,
    1,
)
_FINE_ALONG: _Allocation = (
    ((0.3, 1), (0.04, 1), (6e-3, 4), (7e-4, 4), (6e-5, 4), (3e-6, 8), (0.0, 16)),
    _WHOLE,
    2,
)
_FINEST_ALONG: _Allocation = (
    ((0.5, 1), (0.2, 1), (0.04, 1), (6e-3, 1), (7e-4, 2), (6e-5, 2), (3e-6, 4), (0.0, 8)),
    _WHOLE,
    3,
)
# Below these spreads of log strength, a given one and a Canadian model's own, most draws need many
# rounds. More pieces then cost more than more lives.
TIGHT, _OWN_TIGHT = 0.12, 0.2


def _canadian(situation: Situation, model: StudyModel, table: StrengthTable | None) -> Schedule:
    if table is not None and table.spread < TIGHT:
        return [*2 * [[_ALONG]], *3 * [[_FINE_ALONG]], [_FINEST_ALONG]]
    if table is not None:
        return [[_ALONG, _FINE_ALONG, _FINEST_ALONG], [_FINEST_ALONG]]
    # A root then integrates much of a piece, but not the rare one that fails among survivors.
    survivors = situation.past is not None or situation.own_past is not None
    # About the spread of log strength, from those of log a and logit σ₀.
    spreads = np.hypot(model.rows[:, 1], model.rows[:, 9] / 2)
    if (spreads < _OWN_TIGHT).mean() > 0.5:
        return [*8 * [[_TAILS if survivors else _PLAIN]], *4 * [[_DOUBLED]], [_FINEST]]
    if survivors:
        return [[_TAILS], [_FINE], [_FINEST]]
    return [[_PLAIN, _DOUBLED], *2 * [[_DOUBLED_TAILS]], [_FINEST]]


def schedule_for(situation: Situation, model: StudyModel, least_rounds: int = 1) -> Schedule:
    """Return the pieces of each round. They follow from all the draws, whichever are computed."""
    table = situation.strength if situation.given_strength(model) else None
    if model.kernel == "gamma" and table is not None:
        return [[(_TAIL, _WHOLE, 1)]]
    if model.kernel != "canadian":
        return [[_PLAIN]]
    schedule = _canadian(situation, model, table)
    if least_rounds == 1:
        return schedule
    # After several rounds, further passes would give the last one's lives too much weight.
    singly = [[each] for passes in schedule for each in passes]
    return (least_rounds - 1) * singly[:1] + singly


def native(schedule: Schedule) -> core.Schedule:
    return core.Schedule(
        [
            [core.Allocation(_cells(first, second), worth) for first, second, worth in passes]
            for passes in schedule
        ]
    )


def _cells(first: _Strata, second: _Strata) -> list[core.Cell]:
    if first == second == _WHOLE:
        return []
    top = first[0][0]
    cells = [
        core.Cell([top, low], [1, high], lives)
        for (high, _), (low, lives) in pairwise([(1.0, 1), *second])
    ]
    return cells + [core.Cell([low], [high], lives) for (high, _), (low, lives) in pairwise(first)]
