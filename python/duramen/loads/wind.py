"""Wind, after Yang (2025), section 2.2.3."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any

from duramen._core import loads as core
from duramen.loads.history import YEAR
from duramen.loads.load import RandomLoad, city_key, within

# Coefficients of variation of the annual maximum wind speed (Bartlett et al. 2003).
WIND_CITIES = {"regina": 0.108, "riviere-du-loup": 0.170, "halifax": 0.150}


@dataclass(frozen=True)
class Wind(RandomLoad):
    """Wind: one gust a year, at a random time, in proportion to V² η.

    See `RandomLoad` for the other parameters.

    Parameters
    ----------
    speed_cov : float
        The coefficient of variation of V, the Gumbel annual maximum speed.
    speed_mean : float, optional
        The mean of V; by default (1 + 3.050 cov) / (1 + 2.592 cov). It cancels unless `nominal`
        is given.
    exposure_mean, exposure_cov : float
        The mean and coefficient of variation of η, the lognormal product of the exposure,
        pressure and gust factors.
    gust_hours : float
    return_period : float
        That of the nominal load, in years.
    nominal : float, optional
        The nominal value of V² η, in place of the one that `return_period` gives.
    """

    speed_cov: float = within(0.005, 1)
    _: KW_ONLY
    speed_mean: float | None = within(1e-6, 1e6, None)
    exposure_mean: float = within(1e-6, 1e3, 0.68)
    exposure_cov: float = within(0, 3, 0.22)
    gust_hours: float = within(1e-6, YEAR, 3.0)
    return_period: float = within(2, 1e6, 50.0)
    nominal: float | None = within(1e-12, 1e15, None)
    name: str = "wind"

    action = "wind"
    _source = "Bartlett, Hong and Zhou (2003): the wind loads."

    @classmethod
    def city(cls, name: str, /, **changes: Any) -> Wind:
        """Return the wind of Regina, Rivière-du-Loup or Halifax, with any parameters changed."""
        key = city_key("wind", name, WIND_CITIES)
        return cls(**{"speed_cov": WIND_CITIES[key], "name": f"wind:{key}", **changes})

    @property
    def normaliser(self) -> float:
        """The nominal value of V² η, by which each gust is divided."""
        return self.nominal or self._gusts().once_in(self.return_period)

    def _events_per_year(self) -> float:
        return 2

    def _gusts(self) -> core.Sizes:
        cov = self.speed_cov
        mean = self.speed_mean or (1 + 3.050 * cov) / (1 + 2.592 * cov)
        # The literature's rounded π / √6 and Euler's constant, so that its figures are reproduced.
        a = 1.282 / (cov * mean)
        return core.gusts(core.Gumbel(a, mean - 0.577 / a), self.exposure_mean, self.exposure_cov)

    def _native(self) -> core.Load:
        gusts = self._gusts()
        gusts.divide(self.nominal or gusts.once_in(self.return_period))
        return core.pulses(gusts, None, self.gust_hours, YEAR)
