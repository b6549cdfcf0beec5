"""Snow from a station's daily record."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from duramen import _checks as check
from duramen._checks import Floats
from duramen._core import loads as core
from duramen.errors import InputError, warn
from duramen.inference.distributions import Gumbel, Lognormal
from duramen.inference.result import freeze
from duramen.loads import ground_snow
from duramen.loads.history import YEAR, History
from duramen.loads.load import RandomLoad, within
from duramen.loads.pulses import sizes
from duramen.loads.winters import split_winters

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# With fewer winters a Gumbel fit means little; with under 20 its 98% point is loose by a quarter.
FEWEST_WINTERS, FEW_WINTERS = 5, 20
# A Gumbel has no place for many winters without snow.
_MOST_SNOWLESS = 0.1
# Days in a row become one hold while they differ by less than this share of their distance from the
# winter's peak. That keeps the strength that a life needs within 0.1%.
_ALIKE = 0.08
_REPLICATES = 4000


class TooFewWinters(InputError):
    """A record that is too short, or too sparse, for a fit."""


def _fit_gumbel(maxima: Floats) -> tuple[Floats, Floats]:
    """Return the maximum-likelihood location and scale of each row, by Newton's method."""
    least = maxima.min(-1, keepdims=True)
    x = maxima - least
    scale = x.std(-1, keepdims=True) * np.sqrt(6) / np.pi
    for _ in range(100):
        weights = np.exp(-x / scale)
        share = weights / weights.sum(-1, keepdims=True)
        mean = (share * x).sum(-1, keepdims=True)
        slope = 1 + (share * (x - mean) ** 2).sum(-1, keepdims=True) / scale**2
        step = (scale - x.mean(-1, keepdims=True) + mean) / slope
        if (abs(step) < 1e-12 * scale).all():
            break
        scale = np.maximum(scale - step, scale / 2)
    return (least - scale * np.log(weights.mean(-1, keepdims=True)))[..., 0], scale[..., 0]


def _fit_censored(maxima: Floats, lower_bounds: list[float]) -> tuple[float, float]:
    """Return the Gumbel's location and scale, where some maxima are right-censored."""
    location, scale = map(float, _fit_gumbel(maxima))
    if not lower_bounds:
        return location, scale
    from scipy import stats  # only here, since it is slow to import

    known, bounds = ((np.asarray(x) - location) / scale for x in (maxima, lower_bounds))
    shift, stretch = stats.gumbel_r.fit(stats.CensoredData(known, right=bounds), loc=0, scale=1)
    return location + scale * float(shift), scale * float(stretch)


def _condensed_winter(days: Floats) -> History:
    """Return a winter's shape as a year of holds that peak at 1."""
    shape = days / days.max()
    starts, low, high = [0], shape[0], shape[0]
    for day, value in enumerate(shape.tolist()):
        low, high = min(low, value), max(high, value)
        if high - low > _ALIKE * (1 - high):
            starts.append(day)
            low = high = value
    lengths = np.diff(starts, append=shape.size)
    return History.steps(lengths * YEAR / shape.size, np.add.reduceat(shape, starts) / lengths)


@dataclass(frozen=True, kw_only=True, repr=False)
class RecordedSnow(RandomLoad):
    """Snow on a roof at a site with a record. `Snow.from_record` makes one.

    Each simulated year draws its maximum from a Gumbel fitted to the record's, and scales to it the
    daily shape of a recorded winter from the same half, heavier or lighter, of the record. See
    `RandomLoad` for the design.

    Attributes
    ----------
    location, scale : float
        The Gumbel's, in the record's unit.
    nominal : float
        The ground load that the member is designed for: by default the Gumbel's 98% point.
    roof_mean, roof_cov : float
        The mean and coefficient of variation of the lognormal ground-to-roof factor, which is
        drawn once a life.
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
    _days: tuple[Floats, ...] = dataclasses.field(compare=False)
    _shapes: tuple[tuple[History, ...], ...] = dataclasses.field(compare=False)

    action = "snow"

    def __repr__(self) -> str:
        return (
            f"<RecordedSnow {self.name!r}: {len(self.winters)} winters, location "
            f"{self.location:.4g}, scale {self.scale:.4g}, nominal {self.nominal:.4g}>"
        )

    def limits(self, level: float = 0.95) -> tuple[RecordedSnow, RecordedSnow]:
        """Return the mildest and the harshest climate that so short a record allows.

        Their 98% points end the exact confidence interval of the site's. Both keep this load's
        nominal value, so a study of each shows what the record's length leaves uncertain in β.
        """
        # The pivotal method: a Gumbel's standardised estimates have one distribution, whatever
        # its parameters.
        standard = np.random.default_rng(0).gumbel(size=(_REPLICATES, len(self.maxima)))
        shift, stretch = _fit_gumbel(standard)
        scale = self.scale / stretch
        top = self.location + scale * (Gumbel(0, 1).ppf(0.98) - shift)
        tails = [(1 - check.level(level)) / 2, (1 + level) / 2]
        found = []
        for end in np.quantile(top, tails):
            own = scale[np.argsort(abs(top - end))[: _REPLICATES // 50]].mean()
            location = end - Gumbel(0, own).ppf(0.98)
            found.append(dataclasses.replace(self, location=location, scale=own))
        return found[0], found[1]

    def ground_load(self, return_period: ArrayLike = 50) -> Floats:
        """Return the ground load that is passed once in so many years, in the record's unit."""
        return Gumbel(self.location, self.scale).isf(1 / np.asarray(return_period, float))

    def duration_curve(self) -> tuple[Floats, Floats]:
        """Return days a year, and the recorded load over its nominal value passed for so long."""
        days = np.sort(np.concatenate(self._days))[::-1]
        lying = np.count_nonzero(days)
        return np.arange(1, lying + 1) / len(self._days), days[:lying] / self.nominal

    def plot(self, ax: Any = None) -> Figure:
        """Return a Matplotlib figure of the winters, the Gumbel fit and the load–duration curve.

        `ax` is three axes of your own to draw them on.
        """
        from duramen.plots import loads

        return loads.snow_record(self, ax)

    def doubts(self) -> tuple[str, ...]:
        return self.warnings

    def _events_per_year(self) -> float:
        return float(np.mean([shape.time.size / 2 for half in self._shapes for shape in half]))

    def _native(self) -> core.Load:
        maxima = Gumbel(self.location / self.nominal, self.scale / self.nominal)
        roof = Lognormal(self.roof_mean, self.roof_cov) if self.roof_cov else self.roof_mean
        lighter, heavier = ([(x.time, x.stress) for x in half] for half in self._shapes)
        median = float(maxima.ppf(0.5))
        return core.recorded_snow(
            sizes("the ground load", maxima), sizes("roof_mean", roof), median, lighter, heavier
        )


def from_record(
    dates: ArrayLike, values: ArrayLike, *, south: bool | None = None, **options: Any
) -> RecordedSnow:
    """See `duramen.loads.Snow.from_record`."""
    winters = split_winters(dates, values, None if south is None else check.flag("south", south))
    used, dropped, notes = winters.used, winters.dropped, winters.notes
    if len(used) < FEWEST_WINTERS:
        raise TooFewWinters(
            f"the snow record has too few winters: {len(used)} with 90% of their days recorded and "
            f"no gap over the peak, of {len(used) + len(dropped)}; it needs {FEWEST_WINTERS}, and "
            f"should have {FEW_WINTERS}"
        )
    maxima = np.array([days.max() for days in used.values()])
    snowy = sorted((days for days in used.values() if days.any()), key=np.max)
    if len(snowy) < 2:
        raise InputError(
            f"the snow record has no snow in {len(used) - len(snowy)} of {len(used)} winters"
        )
    if np.ptp(maxima) < 1e-9 * maxima.max():
        raise InputError(
            f"every winter of the snow record peaks at {maxima[0]:g}; no Gumbel fits that"
        )
    if len(used) < FEW_WINTERS:
        notes.append(
            f"the snow record has only {len(used)} winters, too few to fix a 50-year load closely"
        )
    if len(snowy) < (1 - _MOST_SNOWLESS) * len(used):
        notes.append(
            f"the snow record has no snow in {len(used) - len(snowy)} of {len(used)} winters; a "
            "Gumbel fits such maxima badly, and may understate the heavy ones"
        )
    notes += ground_snow.doubts(used)
    location, scale = _fit_censored(maxima, list(winters.censored.values()))
    # The largest of the maxima passes this once in a thousand records.
    if maxima.max() > Gumbel(location, scale).isf(1e-3 / maxima.size):
        notes.append(
            f"the snow record peaks at {maxima.max():g} in the winter from "
            f"{list(used)[maxima.argmax()]}, far above the rest; check it for a wrong value or a "
            "mark for a missing one"
        )
    warn(*notes)
    shapes = tuple(map(_condensed_winter, snowy))
    options.setdefault("nominal", float(Gumbel(location, scale).ppf(0.98)))
    return RecordedSnow(
        **options,
        location=location,
        scale=scale,
        winters=tuple(used),
        maxima=tuple(maxima.tolist()),
        dropped=tuple(dropped.items()),
        warnings=tuple(notes),
        _days=tuple(map(freeze, used.values())),
        _shapes=(shapes[: len(shapes) // 2], shapes[len(shapes) // 2 :]),
    )
