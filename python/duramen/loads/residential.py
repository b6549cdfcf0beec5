"""Residential occupancy, after Yang (2025), section 2.2.3."""

from __future__ import annotations

from dataclasses import dataclass

from duramen._core import loads as core
from duramen.loads.history import YEAR
from duramen.loads.load import RandomLoad, within


@dataclass(frozen=True, kw_only=True)
class Residential(RandomLoad):
    """Occupancy: a sustained load that changes now and then, plus short extraordinary ones.

    Durations are exponential, and sizes, as shares of the nominal load, are gamma-distributed.
    The defaults are those of Foschi et al. (1989). See `RandomLoad` for the other parameters.

    Parameters
    ----------
    sustained_hours, sustained_shape, sustained_scale : float
        The mean duration (10 years) and the size of a sustained load.
    extraordinary_hours, extraordinary_shape, extraordinary_scale : float
        The same (2 weeks) for an extraordinary load.
    quiet_hours : float
        The mean time between extraordinary loads (1 year).
    """

    sustained_hours: float = within(1e-3, 1e12, 10 * YEAR)
    sustained_shape: float = within(1e-2, 1e3, 3.122)
    sustained_scale: float = within(1e-12, 1e3, 0.0481)
    extraordinary_hours: float = within(1e-3, 1e12, 14 * 24.0)
    extraordinary_shape: float = within(1e-2, 1e3, 0.826)
    extraordinary_scale: float = within(1e-12, 1e3, 0.1023)
    quiet_hours: float = within(1e-3, 1e12, YEAR)
    name: str = "residential"

    action = "imposed"
    _source = "Foschi, Folz and Yao (1989): the residential and snow loads."

    def _events_per_year(self) -> float:
        cycle = self.quiet_hours + self.extraordinary_hours
        return YEAR / self.sustained_hours + 2 * YEAR / cycle

    def _native(self) -> core.Load:
        return core.residential(
            core.Occupancy(self.sustained_hours, self.sustained_shape, self.sustained_scale),
            core.Occupancy(
                self.extraordinary_hours, self.extraordinary_shape, self.extraordinary_scale
            ),
            self.quiet_hours,
        )
