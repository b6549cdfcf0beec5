"""A load as it happened, for a member's past."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from duramen._core import loads as core
from duramen.loads.history import YEAR, History
from duramen.loads.load import RandomLoad
from duramen.loads.pulses import sizes


@dataclass(frozen=True)
class Replayed(RandomLoad):
    """Known holds of load over the nominal load, times a factor that is drawn once a life.

    The factor is a number or a distribution. It is drawn as that of `RecordedSnow` or `Pulses` is,
    so a member has the same one under both.
    """

    holds: History
    factor: Any = 1.0
    name: str = field(default="replayed", kw_only=True)

    def _events_per_year(self) -> float:
        return self.holds.time.size / 2 / max(self.holds.duration / YEAR, 1)

    def steady(self) -> bool:
        return False

    def _native(self) -> core.Load:
        return core.replayed(self.holds.time, self.holds.stress, sizes("factor", self.factor))
