"""How the core samples a situation's lives. The method is in ``reliability/sampler.hpp``."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from duramen._core import reliability as core
from duramen.inference.distributions import log_sd
from duramen.loads import History
from duramen.loads.history import YEAR
from duramen.reliability.situation import Situation
from duramen.reliability.strengths import StrengthTable
from duramen.reliability.workspace import Workspace

_USUAL_LIVES = 100_000
# The values of a simulated load that one thread holds at a time.
_MOST_UNSTEERED_VALUES = 1_000_000
_FEWEST_STRATA = 32
# After how many rounds a life carries several Canadian pieces, and the edges of their strata. With
# a given strength one root serves every φ, so they pay sooner. Rare failures are then of pieces
# with low thresholds; but where strength is tight, the common failures are the harder to estimate.
_EVEN = (0, 0.25, 0.5, 0.75, 1)
_LOW_THRESHOLDS = (0, 3e-4, 0.003, 0.02, 0.1, 0.4, 1)
_TIGHT_SPREAD = 0.12
# The lives of one situation may take this share of a workspace.
_SHARE_OF_WORKSPACE = 0.1


@dataclass(frozen=True)
class _Sampling:
    """What shapes the lives, beside the situation's load, design, years, precision and seed."""

    short_term: bool
    #: For a target without duration of load: only the peak counts, and the pool is sorted by it.
    few_strata: bool
    #: Towards severe lives, on the normal scale.
    shift: float
    #: The arguments of `core.Pieces`.
    pieces: tuple[int, tuple[float, ...]]
    #: Multiplies the load's stress.
    scale: float
    #: The log spreads of the model uncertainties that are drawn with each life.
    resistance_sd: float
    effect_sd: float


def _sizes(situation: Situation, few_strata: bool) -> tuple[int, int]:
    """Return the samples of a replicate, and the lives of the pool that they are chosen from."""
    # Larger replicates stratify better, but the first round alone must not overshoot the precision.
    size = 16
    while size < 256 and situation.lives > 40 * size**2:
        size *= 2
    if isinstance(situation.load, History):
        return max(size // 4, 4), 0
    pool = 8 * size
    if len(situation.load.live_loads()) > 1:
        size *= 2  # for the tail's strata; a sum's pool costs most, since it has whole lives
    if unsteered := situation.load.unsteered_events(situation.whole_years or situation.years):
        fits = 2 ** int(math.log2(max(_MOST_UNSTEERED_VALUES / unsteered, 32)))
        pool = min(8 * pool, fits)
    return max(min(size // 4 if few_strata else size, pool), _FEWEST_STRATA), pool


def _shift(focus: float | None, short_term: bool) -> float:
    """Return the shift towards severe lives. The rarer the failures, the more they owe to those."""
    # The usual targets share the study's own lives.
    if focus is None or (2 <= focus <= 3.5 and not short_term):
        return 1.0
    return min(max(0.4 * focus, 0), 1.6)


def _pieces(table: StrengthTable | None, focus: float | None) -> tuple[int, tuple[float, ...]]:
    if table is None:
        return 12, _EVEN
    if focus is None and table.spread < _TIGHT_SPREAD:
        return 4, _EVEN
    return 1, _LOW_THRESHOLDS


def _replicates(situation: Situation, how: _Sampling, most_bytes: int) -> core.Replicates:
    load, design, past = situation.load, situation.design, situation.past
    stress: Any
    if isinstance(load, History):
        stress = (load.time, how.scale * load.stress)
    else:
        assert design is not None
        stress = load.loading(
            situation.years,
            how.scale,
            design,
            design.companion_factors(load),
            situation.whole_years or situation.years,
        )
    before = (past.time, past.stress) if past else None
    earlier = [YEAR * years for years in situation.earlier]
    own = situation.own_past.native() if situation.own_past else None
    exposure = core.Exposure(stress, before, how.resistance_sd, how.effect_sd, earlier, own)
    size, pool = _sizes(situation, how.few_strata)
    return core.Replicates(
        exposure,
        how.short_term,
        size,
        pool,
        how.shift,
        core.Pieces(*how.pieces),
        situation.seed,
        most_bytes,
    )


def _shared_replicates(
    situation: Situation, how: _Sampling, workspace: Workspace
) -> core.Replicates:
    # A given history may be very long, and lives cut at each year are many, so neither is kept.
    has_past = situation.past is not None or situation.own_past is not None
    if isinstance(situation.load, History) or has_past or situation.earlier:
        return _replicates(situation, how, 0)
    key = (
        situation.load_key,
        situation.design,
        situation.years,
        situation.whole_years,
        situation.lives,
        situation.seed,
        how,
    )
    most_bytes = int(_SHARE_OF_WORKSPACE * workspace._most_bytes)
    return workspace._get(key, partial(_replicates, situation, how, most_bytes))


def native_study(
    situation: Situation,
    phi: list[float],
    *,
    short_term: bool,
    focus: float | None,
    given_strength: bool,
    workspace: Workspace,
) -> core.Study:
    """Return the core's study at increasing `phi`, which has no models yet."""
    design, past = situation.design, situation.past
    scale = situation.characteristic_strength or 1.0
    if past is not None:
        # A past is not scaled by φ, so then each φ is a load of its own.
        scale, phi = scale * phi[0], [1.0]
    resistance_sd = log_sd(design.resistance_cov) if design else 0.0
    effect_sd = log_sd(design.effect_cov) if design else 0.0
    table = situation.strength if given_strength else None
    # A given strength takes in the model uncertainties exactly, but for one that a past lacks.
    if table is not None and past is None:
        table, resistance_sd, effect_sd = table.uncertain(resistance_sd, effect_sd), 0, 0
    elif table is not None:
        table, resistance_sd = table.uncertain(resistance_sd, 0), 0
    how = _Sampling(
        short_term=short_term,
        few_strata=short_term and focus is not None,
        shift=_shift(focus, short_term),
        pieces=_pieces(table, focus),
        scale=scale,
        resistance_sd=resistance_sd,
        effect_sd=effect_sd,
    )
    # Errors other than sampling's shrink with it.
    tolerance = min(math.sqrt(_USUAL_LIVES / situation.lives), 1)
    if past is not None or situation.own_past is not None:
        tolerance *= 0.1  # among survivors, p_F is a small difference
    plan = core.Plan(np.log(phi).tolist(), short_term, tolerance, table.native() if table else None)
    return core.Study(_shared_replicates(situation, how, workspace), plan)
