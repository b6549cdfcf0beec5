"""Snow from a station's daily record."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from duramen import _checks as check
from duramen._checks import Floats
from duramen._core import loads as core
from duramen.errors import InputError, warn
from duramen.inference.distributions import Lognormal
from duramen.inference.result import freeze
from duramen.loads import ground_snow, maxima, snow_water
from duramen.loads.history import YEAR, History
from duramen.loads.load import RandomLoad, within
from duramen.loads.maxima import FAMILIES, NOMINAL_CHANCE, Maxima
from duramen.loads.pulses import sizes
from duramen.loads.winters import Winters, split_winters

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# With fewer winters a fit means little; with under 20 its 98% point is loose by a quarter.
FEWEST_WINTERS, FEW_WINTERS = 5, 20
#: The mean and coefficient of variation of each code's ground-to-roof factor.
ROOF_FACTORS = {"thesis": (0.6, 0.42), "eurocode": (0.81, 0.26)}
# Days in a row become one hold while they differ by less than this share of their distance from the
# winter's peak. That keeps the strength that a life needs within 0.1%.
_ALIKE = 0.08
_DEPTH_WARNING = (
    "is a depth of unknown unit, and was taken as proportional to the load. Snow settles without "
    "losing weight, so the load stays high for longer than the depth does, and φ comes out up to "
    "10% too high; give its unit, as --snow-unit cm, to have it converted"
)


class TooFewWinters(InputError):
    """A record that is too short, or too sparse, for a fit."""


def _holds(days: Floats) -> tuple[Floats, Floats]:
    """Return a winter's shape as a year of holds: their hours, and their sizes, which peak at 1."""
    shape = days / (days.max() or 1)
    starts, low, high = [0], float(shape[0]), float(shape[0])
    for day, value in enumerate(shape.tolist()):
        if value < low:
            low = value
        elif value > high:
            high = value
        if high - low > _ALIKE * (1 - high):
            starts.append(day)
            low = high = value
    lengths = np.diff(starts, append=shape.size)
    return lengths * YEAR / shape.size, np.add.reduceat(shape, starts) / lengths


@dataclass(frozen=True, kw_only=True, repr=False)
class RecordedSnow(RandomLoad):
    """Snow on a roof at a site with a record. `Snow.from_record` makes one.

    Each simulated year draws its maximum from a distribution fitted to the record's, and scales to
    it the daily shape of a recorded winter from the same half, heavier or lighter, of the record.
    See `RandomLoad` for the design.

    Attributes
    ----------
    family : {"gumbel", "gamma", "lognormal", "gev"}
    location, scale, shape : float
        Those of the maxima of the winters with snow, in the record's unit. They are SciPy's
        parameters, except that a GEV's shape is ξ, which is positive for a heavy tail.
    snowless : float
        The probability of a winter without snow.
    code : {"thesis", "eurocode"}
        Whose snow model this is.
    nominal : float
        The load that the member is designed for. By default it is the 98% point of a year's
        maximum or, under "eurocode", of that times the roof factor.
    roof_mean, roof_cov : float
        The mean and coefficient of variation of the lognormal ground-to-roof factor, which is
        drawn once a life.
    measure : {"water", "depth", "load"}
        What was recorded. A depth with a `unit` has become water equivalent, in that unit.
    unit : str or None
    nominal_depth : float or None
        For a depth that was converted: the 98% point of a Gumbel fitted to the depths themselves.
    winters, maxima : tuple
        The year in which each winter that was used began, and its maximum.
    dropped : tuple of (int, float)
        Each other winter, and the share of its days that were recorded. If a gap may hide its
        peak, what was recorded enters the fit as a lower bound.
    warnings : tuple of str
    """

    location: float = within(-1e15, 1e15)
    scale: float = within(1e-15, 1e15)
    nominal: float = within(1e-15, 1e15)
    roof_mean: float = within(1e-6, 1e3, 0.6)
    roof_cov: float = within(0, 3, 0.42)
    winters: tuple[int, ...]
    maxima: tuple[float, ...]
    dropped: tuple[tuple[int, float], ...] = ()
    warnings: tuple[str, ...] = ()
    name: str = "snow:record"
    family: str = "gumbel"
    shape: float = within(-1, 1e15, 0.0)
    snowless: float = within(0, 0.99, 0.0)
    code: str = "thesis"
    measure: str = "water"
    unit: str | None = None
    nominal_depth: float | None = None
    _lower_bounds: tuple[float, ...] = ()
    _days: tuple[Floats, ...] = dataclasses.field(compare=False)
    _shapes: tuple[tuple[History, ...], ...] = dataclasses.field(compare=False)

    action = "snow"

    def __repr__(self) -> str:
        return (
            f"<RecordedSnow {self.name!r}: {len(self.winters)} winters, {self.distribution}, "
            f"nominal {self.nominal:.4g}>"
        )

    @property
    def distribution(self) -> Maxima:
        """A year's maximum on the ground, in the record's unit. It has `cdf` and `ppf`."""
        return Maxima(self.family, self.location, self.scale, self.shape, self.snowless)

    @property
    def aic(self) -> float:
        """Akaike's information criterion of the fit. The family with the lowest fits best."""
        return self.distribution.aic(np.array(self.maxima), self._lower_bounds)

    @property
    def unit_load(self) -> float | None:
        """The kN/m² of one of the record's units, if that is known."""
        return None if self.unit is None else snow_water.unit_load(self.unit)

    def nominal_by_code(self) -> float:
        """Return the load that `code` designs for, which `nominal` is unless it was given."""
        if self.code == "eurocode":
            return self.distribution.times_factor(self.roof_mean, self.roof_cov)
        return float(self.distribution.isf(NOMINAL_CHANCE))

    def with_family(self, family: str) -> RecordedSnow:
        """Return the load with another family fitted to its winters. It keeps `nominal`."""
        family = check.choice("snow family", family, FAMILIES)
        fitted = maxima.fit(family, np.array(self.maxima), self._lower_bounds)
        return dataclasses.replace(self, **dataclasses.asdict(fitted))

    def with_code(self, code: str) -> RecordedSnow:
        """Return the load with a code's roof factor, and with that code's nominal load."""
        mean, cov = ROOF_FACTORS[check.choice("code", code, ROOF_FACTORS)]
        site = dataclasses.replace(self, code=code, roof_mean=mean, roof_cov=cov)
        return dataclasses.replace(site, nominal=site.nominal_by_code())

    def limits(self, level: float = 0.95) -> tuple[RecordedSnow, RecordedSnow]:
        """Return the mildest and the harshest climate that so short a record allows.

        Their 98% points end the confidence interval of the site's, which is exact for a Gumbel and
        otherwise by profile likelihood. Both keep this load's nominal value, so a study of each
        shows what the record's length leaves uncertain in β.
        """
        ends = maxima.limits(
            self.distribution, np.array(self.maxima), self._lower_bounds, check.level(level)
        )
        mild, harsh = (dataclasses.replace(self, **dataclasses.asdict(end)) for end in ends)
        return mild, harsh

    def ground_load(self, return_period: ArrayLike = 50) -> Floats:
        """Return the ground load that is passed once in so many years, in the record's unit."""
        return self.distribution.isf(1 / np.asarray(return_period, float))

    def duration_curve(self) -> tuple[Floats, Floats]:
        """Return days a year, and the recorded load over its nominal value passed for so long."""
        days = np.sort(np.concatenate(self._days))[::-1]
        lying = np.count_nonzero(days)
        return np.arange(1, lying + 1) / len(self._days), days[:lying] / self.nominal

    def as_happened(self, since: int | None = None) -> History:
        """Return the ground load over `nominal`, with a year for each of `winters` from `since`."""
        hours, sizes = [], []
        for year, days in zip(self.winters, self._days, strict=True):
            if since is None or year >= since:
                lengths, shape = _holds(days)
                hours.append(lengths)
                sizes.append(shape * days.max() / self.nominal)
        if not hours:
            raise InputError(f"{self.name} has no winter from {since} on")
        return History.steps(np.concatenate(hours), np.concatenate(sizes), self.name)

    def plot(self, ax: Any = None) -> Figure:
        """Return a Matplotlib figure of the winters, the fits and the load–duration curve.

        `ax` is three axes of your own to draw them on.
        """
        from duramen.plots import loads

        return loads.snow_record(self, ax)

    def doubts(self) -> tuple[str, ...]:
        return self.warnings

    def _events_per_year(self) -> float:
        return float(np.mean([shape.time.size / 2 for half in self._shapes for shape in half]))

    def _native(self) -> core.Load:
        relative = dataclasses.replace(
            self.distribution,
            location=self.location / self.nominal,
            scale=self.scale / self.nominal,
        )
        roof = Lognormal(self.roof_mean, self.roof_cov) if self.roof_cov else self.roof_mean
        lighter, heavier = ([(x.time, x.stress) for x in half] for half in self._shapes)
        median = float(relative.isf((1 - self.snowless) / 2))  # of the winters with snow
        return core.recorded_snow(
            sizes("the ground load", relative), sizes("roof_mean", roof), median, lighter, heavier
        )


def _check_enough(winters: Winters) -> list[str]:
    """Refuse a record with too few winters for a fit, and return the warning of one with few."""
    used, snowy = len(winters.used), sum(days.any() for days in winters.used.values())
    if used < FEWEST_WINTERS:
        raise TooFewWinters(
            f"the snow record has too few winters: {used} with 90% of their days recorded and no "
            f"gap over the peak, of {used + len(winters.dropped)}; it needs {FEWEST_WINTERS}, and "
            f"should have {FEW_WINTERS}"
        )
    if snowy < 2:
        raise InputError(f"the snow record has no snow in {used - snowy} of {used} winters")
    if snowy >= FEW_WINTERS:
        return []
    if snowy == used:
        return [f"the snow record has only {used} winters, too few to fix a 50-year load closely"]
    return [
        f"the snow record has no snow in {used - snowy} of {used} winters, and the other {snowy} "
        "are too few to fix a 50-year load closely"
    ]


def _far_above(used: dict[int, Floats], lower_bounds: Sequence[float]) -> list[str]:
    peaks = np.array([days.max() for days in used.values()])
    # By a Gumbel, since a heavier tail would take a wrong value in. The largest of the maxima
    # passes this once in a thousand records.
    if peaks.max() <= maxima.fit("gumbel", peaks, lower_bounds).isf(1e-3 / peaks.size):
        return []
    return [
        f"the snow record peaks at {peaks.max():g} in the winter from "
        f"{list(used)[peaks.argmax()]}, far above the rest; check it for a wrong value or a mark "
        "for a missing one"
    ]


def from_record(
    dates: ArrayLike,
    values: ArrayLike,
    *,
    family: str = "gumbel",
    code: str = "thesis",
    measure: str = "water",
    unit: str | None = None,
    south: bool | None = None,
    subject: str = "the snow record",
    **options: Any,
) -> RecordedSnow:
    """See `duramen.loads.Snow.from_record`. A warning calls the values the `subject`."""
    family = check.choice("snow family", family, FAMILIES)
    code = check.choice("code", code, ROOF_FACTORS)
    measure = check.choice("measure", measure, snow_water.MEASURES)
    unit = None if unit is None else snow_water.checked_unit(unit, measure)
    winters = split_winters(dates, values, None if south is None else check.flag("south", south))
    used, bounds = winters.used, [x for x in winters.censored.values() if x > 0]
    notes = winters.notes + _check_enough(winters) + ground_snow.doubts(used)
    notes += _far_above(used, bounds)
    if measure == "depth" and unit is not None:
        depths = maxima.fit("gumbel", np.array([days.max() for days in used.values()]), bounds)
        options["nominal_depth"] = float(depths.isf(NOMINAL_CHANCE))
        used = {year: snow_water.water_of(days, unit) for year, days in used.items()}
        bounds = [float(snow_water.water_of(np.array([x]), unit)[0]) for x in bounds]
    elif measure == "depth":
        notes.append(f"{subject} {_DEPTH_WARNING}")
    peaks = np.array([days.max() for days in used.values()])
    fitted = maxima.fit(family, peaks, bounds)
    notes += maxima.doubts(fitted)
    warn(*notes)
    snowy = sorted((days for days in used.values() if days.any()), key=np.max)
    shapes = tuple(History.steps(*_holds(days)) for days in snowy)
    mean, cov = ROOF_FACTORS[code]
    defaults: dict[str, Any] = {"roof_mean": mean, "roof_cov": cov, "nominal": 1.0}
    site = RecordedSnow(
        **defaults | options,
        **dataclasses.asdict(fitted),
        code=code,
        measure=measure,
        unit=unit,
        winters=tuple(used),
        maxima=tuple(peaks.tolist()),
        dropped=tuple(winters.dropped.items()),
        warnings=tuple(notes),
        _lower_bounds=tuple(bounds),
        _days=tuple(map(freeze, used.values())),
        _shapes=(shapes[: len(shapes) // 2], shapes[len(shapes) // 2 :]),
    )
    if "nominal" in options:
        return site
    return dataclasses.replace(site, nominal=site.nominal_by_code())
