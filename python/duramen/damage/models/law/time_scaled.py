"""A law whose times are all multiplied by one factor, as a covariate does.

No field of a law need be a scale of time, so its draws carry the factor in a column of its own.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from duramen._checks import Floats
from duramen.damage.law import STRENGTH_COLUMNS, Law
from duramen.damage.model import Place, require

TIME_FACTOR = "time_factor"


@dataclass(frozen=True)
class TimeScaled(Law):
    """A linear `law` under which everything takes `time_factor` times as long."""

    law: Any
    time_factor: float

    def source(self, r: Floats) -> Floats:
        return np.asarray(self.law.source(r)) / self.time_factor

    def growth(self, r: Floats) -> Floats:
        return np.asarray(self.law.growth(r)) / self.time_factor


@dataclass(frozen=True)
class TimeScaledRate(TimeScaled):
    """The same for a law that gives rate(r, alpha)."""

    def rate(self, r: Floats, alpha: Floats) -> Floats:
        return np.asarray(self.law.rate(r, alpha)) / self.time_factor


def with_time_factor(kind: Any) -> type[Law]:
    """Return the law `kind`, for tables of draws that have the factor before their strength."""
    scaled = TimeScaledRate if kind._gives_rate else TimeScaled

    class WithTimeFactor(kind):
        model_key, model_label = kind.model_key, kind.model_label

        @classmethod
        def column_names(cls, count: int = 0) -> tuple[str, ...]:
            return (*kind._fields(), TIME_FACTOR, *STRENGTH_COLUMNS)

        @classmethod
        def _maker(cls) -> Callable[[list[float]], Law]:
            make = kind._maker()
            return lambda row: scaled(make(row), row[-3])

        @classmethod
        def check_draws(cls, draws: Floats, place: Place) -> None:
            super().check_draws(draws, place)
            require(TIME_FACTOR, draws[:, -3], draws[:, -3] > 0, "positive", place)

    WithTimeFactor.__name__ = kind.__name__
    return WithTimeFactor
