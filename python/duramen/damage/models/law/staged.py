"""Any law's rate(r, alpha) as stages that are linear in damage; see damage/staged/model.hpp."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from duramen._checks import Floats
from duramen._core import staged as core
from duramen.damage.models.law.rates import HARMLESS, IMMEDIATE, SCAN, falls, refuse_faults
from duramen.damage.models.law.stacked import BLOCK, StackedFunction
from duramen.errors import InputError

# Where stages meet. Damage that feeds on itself spends much of a life in the first few. The law is
# not asked at 1 itself, where many divide by zero.
_EDGES = np.concatenate(
    [
        np.geomspace(1e-8, 7e-4, 8),
        [2e-3, 5e-3, 0.011, 0.024, 0.05, 0.1, 0.17, 0.25, 0.35, 0.47, 0.6, 0.78, 1 - 1e-6],
    ]
)
# A reload measures the damage of a survivor, which is seldom more than this.
_DAMAGE_SEEN = 0.6
# A law does no harm at a stress ratio at which it does none to a new or a half-spent piece.
_NEW_AND_HALF_SPENT = np.array([0, 0.5])
# The log r that stands for no limit.
_NO_LIMIT = 21.0
# No linear law changes by more within a stage, the first apart.
_MOST_RISE = 1e3
# A smaller rate is none, so that dividing by it cannot overflow.
_TINY = 1e-250
# As much as a rise of the rate by e to this power. A whole law rises by about 45.
_EVEN_WEIGHT = 45
_SUBDIVISION = np.linspace(0, 1, 33)[1:]


@dataclass(frozen=True, eq=False)
class Resolution:
    """How finely a law is tabulated. `of` makes one."""

    #: The number of stress ratios.
    points: int
    #: How often they are moved to where the rate changes most. With none, they are evenly spaced.
    adaptations: int
    #: Each round finds a threshold of stress 32 times more closely.
    rounds: int
    #: A rate per hour that counts as none.
    harmless: float
    #: The damage at which the law is asked, from 0 on; and where among those the stages meet.
    alpha: Floats
    edges: np.ndarray
    #: Simpson's rule in log α: row j integrates over stage j + 1.
    weights: Floats

    @classmethod
    def of(cls, *, splits: int, widest: float, panels: int, **fields: Any) -> Resolution:
        """Split each usual stage but the first, and give each part `panels` of Simpson's rule.

        Up to `_DAMAGE_SEEN`, a stage is split further until its parts are about `widest`.
        """
        steps, pieces = 2 * panels, [np.log(_EDGES[:1])]
        for low, high in itertools.pairwise(_EDGES):
            parts = max(splits, round((high - low) / widest) if high <= _DAMAGE_SEEN else 1)
            pieces.append(np.linspace(np.log(low), np.log(high), parts * steps + 1)[1:])
        logs = np.concatenate(pieces)
        stages = (logs.size - 1) // steps
        simpson = np.array([1, *[4, 2] * (panels - 1), 4, 1]) / 3
        weights = np.zeros((stages, 1 + logs.size))
        for stage in range(stages):
            own = np.arange(stage * steps, (stage + 1) * steps + 1)
            weights[stage, 1 + own] = simpson * (logs[own[1]] - logs[own[0]]) * np.exp(logs[own])
        edges = np.r_[0, 1 + steps * np.arange(stages + 1)]
        return cls(alpha=np.r_[0, np.exp(logs)], edges=edges, weights=weights, **fields)

    @property
    def stages(self) -> int:
        return self.edges.size - 1

    @property
    def width(self) -> int:
        """How many numbers stand for a law."""
        return 3 + 2 * (self.stages + 1) * (self.points + 1)

    def tabulate(self, laws: Sequence[Any], out: Floats, strict: bool = True) -> None:
        """Write the numbers that stand for each of some laws, as `linear.Grid.tabulate` does."""
        size = max(BLOCK // (self.points * self.alpha.size), 1)
        for i in range(0, len(laws), size):
            name = "rate" if laws[i]._gives_rate else "_linear_rate"
            rate = _Rate(StackedFunction(laws[i : i + size], name, strict))
            _tabulate(rate, self, out[i : i + size])


#: For a study, whose holds are long, and which must find each one's place in the table quickly.
STUDY = Resolution.of(
    points=core.study_points, adaptations=0, splits=1, widest=1, panels=2, rounds=2, harmless=1e-11
)
#: For tempering, which takes tens of thousands of tables.
ROUGH = Resolution.of(
    points=48, adaptations=1, splits=1, widest=1, panels=1, rounds=1, harmless=1e-11
)
#: For a finer surrogate, and for a posterior's predictions.
COARSE = Resolution.of(
    points=80, adaptations=2, splits=1, widest=0.035, panels=1, rounds=1, harmless=1e-11
)
#: For a calibration's likelihood. The weakest pieces of a reload need its narrow stages.
USUAL = Resolution.of(
    points=256, adaptations=2, splits=2, widest=0.018, panels=1, rounds=3, harmless=1e-11
)
#: For one law's pieces and tests.
FINE = Resolution.of(
    points=2048, adaptations=3, splits=4, widest=0.004, panels=1, rounds=4, harmless=HARMLESS
)


class _Rate:
    """Some laws' rates at y = log r, as (laws, values of α, values of y)."""

    def __init__(self, function: StackedFunction) -> None:
        self.function = function
        self.name = function.name.removesuffix("._linear_rate")
        self.faulty = np.zeros(len(function.laws), bool)

    def raw(self, y: Floats, alpha: Floats) -> Floats:
        """`y` has a row for each α of each law, or one for all its α."""
        r, damage = np.empty((2, len(y), alpha.size, y.shape[-1]))
        r[:], damage[:] = np.exp(y), alpha[:, None]
        return self.function(r.reshape(len(y), -1), damage.reshape(len(y), -1)).reshape(r.shape)

    def checked(self, y: Floats, alpha: Floats) -> Floats:
        """Return infinity from immediate failure on. What a law does past that is not asked."""
        rates = self.raw(y[:, None], alpha)
        rates = np.where(np.logical_or.accumulate(rates > IMMEDIATE, axis=2), np.inf, rates)
        faulty = ~(rates.min((1, 2)) >= 0) | falls(rates).any((1, 2))
        if self.function.strict and faulty.any():
            refuse_faults(self.name, rates[faulty][0], y[faulty][0], alpha)
        self.faulty |= faulty
        return rates

    def refuse(self, faulty: np.ndarray, fault: str) -> None:
        if self.function.strict and faulty.any():
            raise InputError(f"{self.name} {fault}")
        self.faulty |= faulty

    def crossings(self, y: Floats, alpha: Floats, rates: Floats, level: Any, rounds: int) -> Floats:
        """Return, for each law and α, the first y at which the rate passes `level`, or infinity."""
        passed = rates > level
        first, laws = passed.argmax(axis=2), np.arange(len(y))[:, None]
        low, high = np.where(first > 0, y[laws, first - 1], SCAN[0]), y[laws, first]
        for _ in range(rounds):
            width = high - low
            below = self.raw(low[..., None] + width[..., None] * _SUBDIVISION, alpha) <= level
            below[..., -1] = False
            high = low + width * _SUBDIVISION[below.argmin(axis=2)]
            low = high - width * _SUBDIVISION[0]
        return np.where(passed[..., -1], high, np.inf)


def _span(rate: _Rate, resolution: Resolution) -> tuple[Floats, Floats]:
    """Return the log r at which each law starts to matter, and one that a new piece cannot bear."""
    scan = np.tile(SCAN, (len(rate.faulty), 1))
    rates = rate.checked(scan, _NEW_AND_HALF_SPENT)
    new = rates[:, 0]
    rate.refuse(
        new[:, 0] == np.inf,
        "is infinite at α = 0 even at the stress ratio r = 0.001, so every piece would "
        "fail at once",
    )
    rate.refuse(
        new.max(1) == 0,
        "is 0 at α = 0 for every stress ratio, so nothing would ever fail; if damage must grow "
        "from nothing, write the law in alpha + 1e-9",
    )
    level = np.where(rates[:, :1, -1:] > resolution.harmless, resolution.harmless, 0.0)
    first = rate.crossings(scan, _NEW_AND_HALF_SPENT, rates, level, resolution.rounds).min(1)
    last = np.where(new[:, -1] == np.inf, SCAN[np.argmax(new == np.inf, axis=1)], SCAN[-1])
    # Start below a jump straight to failure, so that the table has a rate that is finite.
    return np.minimum(first, last - 0.02), last


def _points(rate: _Rate, first: Floats, last: Floats, resolution: Resolution) -> Floats:
    """Return the values of log r at which to tabulate each law.

    A test's earliest failures are within a hair of the limit, where a rate may rise without bound.
    So each cell gets an equal share of the rise in a new piece's log rate (equidistribution),
    but for about half the points, which are spread evenly in r.
    """
    even = np.linspace(0, 1, resolution.points)
    y = np.linspace(first, last, resolution.points, axis=1)
    for _ in range(resolution.adaptations):
        rates = rate.checked(y, np.zeros(1))[:, 0]
        logs = np.log(np.fmax(np.minimum(rates, IMMEDIATE), resolution.harmless))
        spread = np.expm1(y - first[:, None]) / np.expm1(last - first)[:, None]
        measures = logs - logs[:, :1] + _EVEN_WEIGHT * spread
        y = np.array([np.interp(even * m[-1], m, row) for m, row in zip(measures, y, strict=True)])
    return y


def _stage_rates(rates: Floats, resolution: Resolution) -> Floats:
    """Return the share of each stage done per hour at its two ends: (laws, stages, points, 2).

    Sudden failure is the limits' concern, so past it each α keeps its last finite rate.
    """
    finite = rates < np.inf
    rates = np.maximum.accumulate(np.where(finite, rates, 0), axis=2)
    rates[~finite[..., 0]] = IMMEDIATE
    rates = np.maximum(rates, _TINY)
    at_edges = rates[:, resolution.edges]

    # A rate that goes straight from a to a × rise takes log(rise) / (a (rise − 1)) over a stage.
    rise = np.clip(at_edges[:, 2:] / at_edges[:, 1:-1], 1 / _MOST_RISE, _MOST_RISE)
    rise[np.abs(rise - 1) < 1e-8] = 1 + 1e-8
    start = np.log(rise) / ((rise - 1) * (resolution.weights @ (1 / rates)))

    found = np.empty((len(rates), resolution.stages, resolution.points, 2))
    first = at_edges[:, :2].swapaxes(1, 2)
    found[:, 0] = np.where(first[..., :1] <= _TINY, 0, first / _EDGES[0])
    found[:, 1:, :, 0], found[:, 1:, :, 1] = start, start * rise
    return found


def _tabulate(rate: _Rate, resolution: Resolution, out: Floats) -> None:
    y = _points(rate, *_span(rate, resolution), resolution)
    rates, edges = rate.checked(y, resolution.alpha), resolution.edges
    alpha = resolution.alpha[edges]
    limits = rate.crossings(y, alpha, rates[:, edges], IMMEDIATE, resolution.rounds)
    out[:, 0] = np.where(rate.faulty, np.nan, resolution.stages)
    out[:, 1], out[:, 2] = resolution.points, y[:, 0] <= SCAN[0]
    parts = [
        y,
        np.exp(y),
        np.tile(alpha, (len(y), 1)),
        np.minimum(limits, _NO_LIMIT),
        _stage_rates(rates, resolution).reshape(len(y), -1),
    ]
    np.concatenate(parts, axis=1, out=out[:, 3:])


def staged_table(law: Any, resolution: Resolution) -> Floats:
    """Return the numbers that stand for one law of either form."""
    if not law._gives_rate:
        law._gather([law])  # for the errors of its source and its growth
    table = np.empty((1, resolution.width))
    resolution.tabulate([law], table)
    return np.asarray(table[0])
