"""A linear law's two functions as the core's tables; see damage/law/model.hpp."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from duramen._checks import Floats
from duramen._core import reliability as core
from duramen.damage.models.law.rates import HARMLESS, IMMEDIATE, SCAN, falls, refuse_faults
from duramen.damage.models.law.stacked import BLOCK, StackedFunction
from duramen.errors import InputError

# A smaller source is none, even where damage feeds on itself: below it doubles lose their digits.
_LEAST = 1e-280


@dataclass(frozen=True, eq=False)
class Grid:
    """How finely a linear law is tabulated."""

    points: int
    #: The values of log r at which it is first looked at.
    scan: Floats
    #: A threshold is found by cutting a step of the scan into so many parts, so many times.
    parts: int
    rounds: int

    @property
    def width(self) -> int:
        """How many numbers stand for a law."""
        return 7 + 2 * self.points

    def tabulate(self, laws: Sequence[Any], out: Floats, strict: bool = True) -> None:
        """Write the numbers that stand for each of some laws of one class in a row of `out`.

        A faulty law is refused or, unless `strict`, its row starts with NaN.
        """
        size = BLOCK // max(self.points, len(self.scan))
        for i in range(0, len(laws), size):
            source, growth = (
                _Rate(StackedFunction(laws[i : i + size], name, strict), self)
                for name in ("source", "growth")
            )
            _tabulate(source, growth, out[i : i + size])


#: For a study and for every reported figure. Thresholds are found to a millionth.
FULL = Grid(core.law_points, SCAN, parts=50, rounds=3)
#: For a sampler's surrogate, which takes tens of thousands of tables.
ROUGH = Grid(48, np.r_[SCAN[:-1:6], SCAN[-1]], parts=24, rounds=2)


class _Rate:
    """One function of some laws, of y = log r. Every array has a row for each law."""

    def __init__(self, function: StackedFunction, grid: Grid) -> None:
        self.function, self.grid = function, grid
        self.faulty = np.zeros(len(function.laws), bool)

    def raw(self, y: Floats) -> Floats:
        return self.function(np.exp(y))

    def checked(self, y: Floats, values: Floats) -> Floats:
        values = np.minimum(values, IMMEDIATE)
        faulty = ~(values.min(1) >= 0) | falls(values).any(1)
        if self.function.strict and faulty.any():
            refuse_faults(self.function.name, values[faulty][0], y[faulty][0])
        self.faulty |= faulty
        return values

    def crossing(self, scan: Floats, values: Floats, level: Floats) -> Floats:
        """Return the first y at which each rate passes its `level`; if none, the first of all."""
        rows, parts = np.arange(len(scan)), self.grid.parts
        first = (values <= level).argmin(1)
        high = scan[rows, first]
        if not first.any():
            return high
        step, back = high - scan[rows, np.maximum(first - 1, 0)], np.arange(parts - 1, -1, -1)
        for _ in range(self.grid.rounds):
            step /= parts
            trials = high[:, None] - step[:, None] * back
            below = self.raw(trials) <= level
            below[:, -1] = False
            high = trials[rows, below.argmin(1)]
        return high

    def table(self, scan: Floats, values: Floats, level: Floats, out: Floats) -> None:
        """Write each rate from where it passes its `level`, and count it as none before."""
        first, steps = self.crossing(scan, values, level), self.grid.points - 1
        span = np.maximum(scan[:, -1] - first, 1e-9)
        out[:, 0], out[:, 1] = first, steps**2 / span
        out[:, 2:3] = np.where(values[:, :1] > level, values[:, :1], 0)
        if values.any():
            y = span[:, None] * (np.arange(steps + 1) / steps) ** 2
            y += first[:, None]
            out[:, 3:] = self.checked(y, self.raw(y))
        else:
            out[:, 3:] = 0


def _tabulate(source: _Rate, growth: _Rate, out: Floats) -> None:
    scan = np.tile(source.grid.scan, (len(out), 1))
    found = source.raw(scan)
    # What a law does past immediate failure is not asked.
    past = np.logical_or.accumulate(found > IMMEDIATE, axis=1)
    sources = source.checked(scan, np.where(past, IMMEDIATE, found))
    limit = source.crossing(scan, found, np.array(IMMEDIATE))
    out[:, 0] = limit = np.where(past[:, -1], limit, np.inf)
    scan = np.minimum(scan, limit[:, None])
    growths = growth.checked(scan, growth.raw(scan))

    harmless = sources[:, -1] == 0
    if source.function.strict and harmless.any():
        raise InputError(
            f"{source.function.name} is 0 at every stress ratio, so nothing would ever fail"
        )
    least = np.where((growths[:, -1:] > 0) | (sources[:, -1:] <= HARMLESS), _LEAST, HARMLESS)
    middle = out.shape[1] // 2 + 1
    source.table(scan, sources, least, out[:, 1:middle])
    growth.table(scan, growths, np.array(0.0), out[:, middle:])
    out[source.faulty | growth.faulty | harmless, 0] = np.nan
