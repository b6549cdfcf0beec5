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

USUAL_LIVES = 100_000
# The values of a simulated load that one thread holds at a time.
_MOST_UNSTEERED_VALUES = 1_000_000
_FEWEST_STRATA = 32
# The lives of one situation may take this share of a workspace, up to so many bytes.
_SHARE_OF_WORKSPACE, _MOST_BYTES = 0.4, 60e6


@dataclass(frozen=True)
class _Sampling:
    """What shapes the lives, beside the situation's load, design, years, precision and seed."""

    short_term: bool
    #: For a target without duration of load: only the peak counts, and the pool is sorted by it.
    few_strata: bool
    #: Twice the lives, half of them plain. Those are for the φ at which ordinary lives fail.
    broad: bool
    #: Towards severe lives, on the normal scale.
    shift: float
    #: Multiplies the load's stress.
    scale: float
    #: The log spreads of the model uncertainties that are drawn with each life.
    resistance_sd: float
    effect_sd: float


def _sizes(situation: Situation, how: _Sampling) -> tuple[int, int]:
    """Return the samples of a replicate, and the lives of the pool that they are chosen from."""
    # Larger replicates stratify better, but the first round alone must not overshoot the precision.
    size = 16
    while size < 256 and situation.lives > 40 * size**2:
        size *= 2
    if isinstance(situation.load, History):
        return max(size // 4, 4), 0
    if how.broad:
        size *= 2
    pool = 8 * size
    if len(situation.load.live_loads()) > 1:
        size *= 2  # for the tail's strata; a sum's pool costs most, since it has whole lives
    if unsteered := situation.load.unsteered_events(situation.whole_years or situation.years):
        fits = 2 ** int(math.log2(max(_MOST_UNSTEERED_VALUES / unsteered, 32)))
        pool = min(8 * pool, fits)
    return max(min(size // 4 if how.few_strata else size, pool), _FEWEST_STRATA), pool


def _shift(focus: float | None, short_term: bool) -> float:
    """Return the shift towards severe lives. The rarer the failures, the more they owe to those."""
    # The usual targets share the study's own lives.
    if focus is None or (2 <= focus <= 3.5 and not short_term):
        return 1.0
    return min(max(0.4 * focus, 0), 1.6)


def _replicates(situation: Situation, how: _Sampling, most_bytes: int) -> core.Replicates:
    load, design = situation.load, situation.design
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
    earlier = [YEAR * years for years in situation.earlier]
    own = situation.own_past.native() if situation.own_past else None
    exposure = core.Exposure(stress, how.resistance_sd, how.effect_sd, earlier, own)
    (size, pool), plain = _sizes(situation, how), 0.5 if how.broad else 0.0
    return core.Replicates(
        exposure, how.short_term, size, pool, how.shift, plain, situation.seed, most_bytes
    )


def _shared_replicates(
    situation: Situation, how: _Sampling, workspace: Workspace, reused: bool
) -> core.Replicates:
    """Return the lives to come, without any past that all members share."""
    # A given history may be very long, and lives cut at each year are many, so neither is kept.
    if isinstance(situation.load, History) or situation.own_past or situation.earlier:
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
    if not reused and not workspace._keeps_all_lives:
        return workspace._find(key) or _replicates(situation, how, 0)
    most_bytes = int(min(_SHARE_OF_WORKSPACE * workspace._most_bytes, _MOST_BYTES))
    return workspace._get(key, partial(_replicates, situation, how, most_bytes))


def with_uncertainties(strength: StrengthTable, situation: Situation) -> StrengthTable:
    """Return a given strength with the design's model uncertainties, which it takes in exactly.

    That of the load's effect stays out after a past, to which it does not apply.
    """
    if (design := situation.design) is None:
        return strength
    effect_cov = design.effect_cov if situation.past is None else 0
    return strength.uncertain(log_sd(design.resistance_cov), log_sd(effect_cov))


def native_study(
    situation: Situation,
    phi: list[float],
    *,
    short_term: bool,
    focus: float | None,
    given_strength: bool,
    workspace: Workspace,
    reused: bool = True,
    broad: bool = False,
    spare: int = 0,
) -> core.Study:
    """Return the core's study at increasing `phi`, which has no models yet.

    `reused` says that another will soon want the same lives. A `broad` study has plain lives
    beside the severe ones. The first `spare` of `phi` are only for finding targets.
    """
    design, past = situation.design, situation.past
    resistance_sd = log_sd(design.resistance_cov) if design else 0.0
    effect_sd = log_sd(design.effect_cov) if design else 0.0
    table = situation.strength if given_strength else None
    if table is not None:
        table = with_uncertainties(table, situation)
        resistance_sd, effect_sd = 0, 0 if past is None else effect_sd
    how = _Sampling(
        short_term=short_term,
        few_strata=short_term and focus is not None,
        broad=broad,
        shift=_shift(focus, short_term),
        scale=situation.characteristic_strength or 1.0,
        resistance_sd=resistance_sd,
        effect_sd=effect_sd,
    )
    # Errors other than sampling's shrink with it.
    tolerance = min(math.sqrt(USUAL_LIVES / situation.lives), 1)
    if past is not None or situation.own_past is not None:
        tolerance *= 0.1  # among survivors, p_F is a small difference
    replicates = _shared_replicates(situation, how, workspace, reused)
    if past is not None:
        # A past is not scaled by φ, so then each φ is a load of its own.
        replicates, phi = replicates.after((past.time, past.stress), phi[0]), [1.0]
    strength = table.native() if table else None
    plan = core.Plan(np.log(phi).tolist(), spare, short_term, tolerance, strength)
    return core.Study(replicates, plan)
