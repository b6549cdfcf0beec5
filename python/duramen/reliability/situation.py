"""A design situation: the load side of the limit state, and how precisely it is to be studied."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property

from duramen.damage.model import StudyModel
from duramen.loads import History, RandomLoad
from duramen.reliability.design import Design
from duramen.reliability.periods import OwnPast
from duramen.reliability.strengths import StrengthTable


@dataclass(frozen=True, eq=False)
class Situation:
    """All that fixes a draw's probability of failure at a given φ.

    The limit state is g = 1 − α, for the damage α at the end of `years`. A member fails if g ≤ 0.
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
    low_weight: frozenset[str] = frozenset()
    #: Increasing years within a random life, by which failure is counted too, at a single φ.
    earlier: tuple[float, ...] = ()
    #: The length of the lives of which these are the first `years`, if they are cut short.
    whole_years: float | None = None
    #: In place of `past`, one that is drawn with each life. φ scales it too.
    own_past: OwnPast | None = None
    #: The most samples that a draw may take, if only the mean over draws need be precise.
    most_samples: float = math.inf
    _study: object = field(repr=False, default_factory=object)

    def given_strength(self, model: StudyModel) -> bool:
        """Return whether the model's pieces take their strength from `strength`."""
        return self.replaces or not model.has_strength

    @cached_property
    def load_key(self) -> Hashable:
        """What is equal between situations only if their random loads give the same lives."""
        assert isinstance(self.load, RandomLoad)
        # A user's function may change between studies, so its lives serve this one alone.
        return self.load.fingerprint() or self._study
