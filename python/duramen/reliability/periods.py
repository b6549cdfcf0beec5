"""Periods of a member's life as stresses, and the past that is drawn with each life to come."""

from __future__ import annotations

from dataclasses import dataclass, replace

from duramen._core import loads as core_loads
from duramen._core import reliability as core
from duramen.loads import RandomLoad
from duramen.reliability.design import Design


@dataclass(frozen=True)
class Period:
    """Years under the stress `dead` × D + `live` × L(t), in MPa.

    D and L(t) are the dead and live loads over their nominal values. `scatter` gives D's
    distribution and the model uncertainties; its design equation is not used.
    """

    load: RandomLoad
    years: float
    dead: float
    live: float
    scatter: Design

    def as_designed(self) -> tuple[Design, float]:
        """Return the design, and the φR in MPa, by which a study gives these stresses."""
        unfactored = replace(self.scatter, dead_factor=1, live_factor=1, companion_factor=0)
        if not (terms := self.load.live_loads()):
            return unfactored, self.dead
        return replace(unfactored, dead_ratio=self.dead / self.live), (
            self.dead + terms[0][0] * self.live
        )

    def native(self) -> core_loads.Loading:
        design, stress = self.as_designed()
        return self.load.loading(self.years, stress, design)


@dataclass(frozen=True)
class OwnPast:
    """A past that shares with each life to come its dead load, and any lifetime factor."""

    #: In order of time.
    periods: tuple[Period, ...]
    #: Whether each term of the live load has such a factor.
    lasting_factor: tuple[bool, ...]

    def native(self) -> core.OwnPast:
        return core.OwnPast([period.native() for period in self.periods], self.lasting_factor)
