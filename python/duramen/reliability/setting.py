"""What a study is of, and how the core is set up for it."""

from __future__ import annotations

import math
import os
import weakref
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from duramen._core import reliability as core
from duramen.damage.model import StudyModel
from duramen.inference.distributions import log_sd
from duramen.loads import History, RandomLoad
from duramen.reliability.design import Design
from duramen.reliability.strengths import StrengthTable

_USUAL_LIVES = 100_000
# The values of a simulated load that one thread holds at a time.
_MOST_OPAQUE_VALUES = 1_000_000
# The lives of this many settings are kept, up to this many bytes of each; and as many again for
# short-term studies, with a fifth of the bytes.
_KEPT, _KEPT_BYTES = 32, 10_000_000
# From the least recently used, by a setting's identity, `short_term`, and what else shapes them.
_kept: dict[tuple[Any, ...], core.Replicates] = {}


@dataclass(frozen=True, eq=False)
class Setting:
    """All that fixes a draw's probability of failure at a given φ.

    Only its pickled copies share its lives: a user's function may change between studies.
    """

    load: RandomLoad | History
    years: float
    lives: int
    seed: int
    design: Design | None = None
    characteristic_strength: float | None = None
    #: For the models that have no strength or, with `replaces`, for all.
    strength: StrengthTable | None = None
    replaces: bool = False
    past: History | None = None
    #: Models that barely count, and so get a tenth of the lives at most, or a hundredth if costly.
    slight: frozenset[str] = frozenset()
    _identity: bytes = field(init=False, repr=False, default_factory=lambda: os.urandom(16))

    def __post_init__(self) -> None:
        weakref.finalize(self, _forget, self._identity)

    def uses_table(self, model: StudyModel) -> bool:
        return self.replaces or not model.has_strength


def _sizes(setting: Setting, short_term: bool) -> tuple[int, int]:
    """Return the members of a replicate, and the lives of the pool that they are chosen from."""
    # Larger replicates stratify better, but the first round alone must not overshoot the precision.
    size = 16
    while size < 256 and setting.lives > 40 * size**2:
        size *= 2
    if isinstance(setting.load, History):
        return max(size // 4, 4), 0
    pool = 8 * size
    if opaque := setting.load.unsteered_events(setting.years):
        fits = 2 ** int(math.log2(max(_MOST_OPAQUE_VALUES / opaque, 32)))
        pool = min(64 * size, fits)
    # Only the peak counts without duration of load, and it is what the pool is sorted by.
    return min(max(size // 4, 16) if short_term else size, pool), pool


def _lean(focus: float | None, short_term: bool) -> float:
    """Return the shift towards severe lives. The rarer the failures, the more they owe to those."""
    # The usual targets share the study's own lives.
    if focus is None or (2 <= focus <= 3.5 and not short_term):
        return 1.0
    return min(max(0.4 * focus, 0), 1.6)


def _replicates(
    kept_bytes: int,
    setting: Setting,
    short_term: bool,
    lean: float,
    first_rounds: int,
    scale: float,
    spreads: tuple[float, float],
) -> core.Replicates:
    load, design, past = setting.load, setting.design, setting.past
    if isinstance(load, History):
        stress = (load.time, scale * load.stress)
    else:
        assert design is not None and setting.characteristic_strength is not None
        limit = scale * setting.characteristic_strength
        stress = load.loading(setting.years, limit, design, design.companion_factors(load))  # type: ignore[assignment]
    exposure = core.Exposure(stress, (past.time, past.stress) if past else None, *spreads)
    sizes = _sizes(setting, short_term)
    return core.Replicates(
        exposure, short_term, *sizes, lean, first_rounds, setting.seed, kept_bytes
    )


def _kept_replicates(setting: Setting, short_term: bool, *how: Any) -> core.Replicates:
    # Threads share the store without a lock, so each step is a single operation on it.
    key, most = (setting._identity, short_term, *how), _KEPT_BYTES // (5 if short_term else 1)
    found = _kept.pop(key, None)
    _kept[key] = found = found or _replicates(most, setting, short_term, *how)
    for old in [each for each in list(_kept) if each[1] == short_term][:-_KEPT]:
        _kept.pop(old, None)
    return found


def _forget(identity: bytes) -> None:
    for key in list(_kept):
        if key[0] == identity:
            _kept.pop(key, None)


def native_study(
    setting: Setting, phi: list[float], short_term: bool, focus: float | None, uses_table: bool
) -> core.Study:
    """Return the core's study at increasing `phi`, which has no models yet."""
    design, past = setting.design, setting.past
    # A past is not scaled by φ, so then each φ is a load of its own.
    scale, phi = (1.0, phi) if past is None else (phi[0], [1.0])
    resistance, effect = map(
        log_sd, (design.resistance_cov, design.effect_cov) if design else (0, 0)
    )
    table = setting.strength if uses_table else None
    if table is not None:
        # Integrated exactly. Only what the past does not share must be drawn with each life.
        table = table.uncertain(resistance, effect if past is None else 0)
        resistance, effect = 0, 0 if past is None else effect
    # With a given strength one root serves every φ, so it pays sooner to put more pieces on a life.
    first_rounds = 12 if table is None else 4
    lives = (
        setting,
        short_term,
        _lean(focus, short_term),
        first_rounds,
        scale,
        (resistance, effect),
    )
    # A given history may be very long, so nothing that has one is kept.
    if isinstance(setting.load, History) or past is not None:
        replicates = _replicates(0, *lives)
    else:
        replicates = _kept_replicates(*lives)
    # Errors other than sampling's shrink with it. Among survivors, p_F is a small difference.
    tolerance = min(math.sqrt(_USUAL_LIVES / setting.lives), 1) * (1 if past is None else 0.1)
    plan = core.Plan(np.log(phi).tolist(), short_term, tolerance, table.native() if table else None)
    return core.Study(replicates, plan)
