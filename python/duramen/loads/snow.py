"""Snow on a roof, after Yang (2025), section 2.2.3."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any

from numpy.typing import ArrayLike

from duramen import _checks as check
from duramen._core import loads as core
from duramen.loads.history import YEAR
from duramen.loads.load import MAX_EVENTS, RandomLoad, city_key, within
from duramen.loads.record import RecordedSnow, from_record

# Gumbel parameters A and B of the annual maximum ground snow load (Foschi et al. 1989).
SNOW_CITIES = {
    "vancouver": (0.0977, 5.0123),
    "halifax": (0.1028, 19.4276),
    "arvida": (0.1255, 29.4438),
    "ottawa": (0.1082, 20.8780),
    "saskatoon": (0.1695, 15.4561),
    "quebec-city": (0.3222, 17.0689),
}


@dataclass(frozen=True)
class Snow(RandomLoad):
    """Snow on a roof. Each year is a summer without snow, and then a winter of equal segments.

    See `RandomLoad` for the other parameters.

    Parameters
    ----------
    A, B : float
        The annual maximum ground load G is Gumbel: P(G ≤ x) = exp(−exp(−A (x − B))). Only the
        product A B matters, so any unit will do.
    roof_mean, roof_cov : float
        The mean and coefficient of variation of the lognormal ground-to-roof factor, which is
        drawn anew in each segment.
    winter_hours : float
        By default, five twelfths of a year.
    segments : int
        How many independent ground loads a winter has.
    return_period : float
        That of the nominal ground load, in years.
    """

    A: float = within(1e-9, 1e9)
    B: float = within(0, 1e9)
    _: KW_ONLY
    roof_mean: float = within(1e-6, 1e3, 0.6)
    roof_cov: float = within(0, 3, 0.42)
    winter_hours: float = within(1e-3, YEAR, YEAR * 5 / 12)
    segments: int = 10
    return_period: float = within(2, 1e6, 50.0)
    name: str = "snow"

    action = "snow"
    _source = "Foschi, Folz and Yao (1989): the residential and snow loads."

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self)["segments"] = check.count("segments", self.segments, at_most=MAX_EVENTS)
        check.number("A × B", self.A * self.B, at_most=200)

    @classmethod
    def city(cls, name: str, /, **changes: Any) -> Snow:
        """Return the snow load of a Canadian city, with any parameters changed.

        The cities are Vancouver, Halifax, Arvida, Ottawa, Saskatoon and Quebec City.
        """
        key = city_key("snow", name, SNOW_CITIES)
        A, B = SNOW_CITIES[key]
        return cls(**{"A": A, "B": B, "name": f"snow:{key}", **changes})

    @staticmethod
    def from_record(
        dates: ArrayLike,
        values: ArrayLike,
        *,
        family: str = "gumbel",
        code: str = "thesis",
        measure: str = "water",
        unit: str | None = None,
        **options: Any,
    ) -> RecordedSnow:
        """Return the snow load of a site, from its daily record of ground snow.

        A year starts on 1 October, or on 1 April in the south, and counts if 90% of its days are
        recorded. Straight lines bridge the gaps.

        Parameters
        ----------
        dates : array_like
            Increasing days: ISO text, dates or ``datetime64``.
        values : array_like
            The snow on the ground, in any unit. NaN or masked where missing.
        family : {"gumbel", "gamma", "lognormal", "gev"}
            Of the winters' maxima, fitted by maximum likelihood. Winters without snow have a
            probability of their own.
        code : {"thesis", "eurocode"}
            The thesis has a roof factor of mean 0.6 and CoV 0.42, and designs for the 98% point of
            the ground load. The Eurocode's committee has 0.81 and 0.26, and designs for the 98%
            point of the load on the roof.
        measure : {"water", "depth", "load"}
            What the values are. A depth is converted to water equivalent if it has a `unit`, and
            otherwise taken as proportional to the load, with a warning.
        unit : str, optional
            Such as "mm", "cm", "in", "kN/m2" or "psf". The result's figures are in this unit.
        **options
            ``south``, which by default follows the season in which the snow lies; ``nominal``,
            ``roof_mean``, ``roof_cov`` and ``name``; and the design's, as in `RandomLoad`.
        """
        return from_record(
            dates, values, family=family, code=code, measure=measure, unit=unit, **options
        )

    def _events_per_year(self) -> float:
        return self.segments + 1

    def _native(self) -> core.Load:
        roof, winter = (self.roof_mean, self.roof_cov), (self.segments, self.winter_hours)
        return core.snow(core.Gumbel(self.A, self.B), *roof, *winter, self.return_period)
