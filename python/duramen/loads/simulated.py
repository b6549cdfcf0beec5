"""A load whose lives come from the user's own function."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from duramen import _checks as check
from duramen._checks import Floats
from duramen._core import loads as core
from duramen.errors import InputError
from duramen.loads.history import YEAR
from duramen.loads.load import MAX_EVENTS, RandomLoad

# The share by which a life's hours may miss its years: calendars differ by less.
_SLACK = 0.01
_LARGEST_SIZE = 1e6
_TRIAL_LIVES = 16
_ADVICE = "take every random number from it, as rng.gumbel(...) or rvs(..., random_state=rng)"


def _state(rng: np.random.Generator) -> Any:
    """Return what changes if anything is drawn from a generator, or spawned from it."""
    return rng.bit_generator.state, getattr(rng.bit_generator.seed_seq, "n_children_spawned", 0)


@dataclass(frozen=True)
class Simulated(RandomLoad):
    """Any load that you can simulate. See `RandomLoad` for the design.

    A study cannot steer such lives towards severe ones, as it does those of `Pulses`. It asks for
    many more, and cannot rule out what is rarer than those would show: about 1 in 200,000 at the
    usual precision. A lower p_F is flagged as not resolved, with the bound that they do show.

    Parameters
    ----------
    function : callable
        ``function(rng, n, years)`` returns two arrays, each with a row for each of n independent
        lives: the hours of each hold in turn, and its size over the nominal load. A row's hours add
        up to the life; pad a short row with holds of no hours. The function may be called from
        several threads, and must take all its randomness from `rng`.

    Examples
    --------
    >>> def yearly(rng, n, years):
    ...     shape = (n, int(years))
    ...     return np.full(shape, 8760.0), rng.gamma(4, 0.1, shape)
    >>> storage = Simulated(yearly)
    """

    function: Callable[[np.random.Generator, int, float], Any]
    name: str = field(default="simulated", kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        check.function("a simulated load's function", self.function, "rng, n, years")

    def _lives(self, years: float, key: int, n: int) -> tuple[Floats, Floats]:
        whole = int(years) if years.is_integer() else years  # so that it can size an array
        rng = np.random.default_rng(key)
        unused = _state(rng)
        found = self.function(rng, n, whole)
        what = f"the function of {self.name!r}"
        if not isinstance(found, tuple | list) or len(found) != 2:
            raise InputError(f"{what} must return two arrays, (hours, sizes)")
        hours, sizes = (
            check.array(f"the {name} from {what}", x, ndim=None)
            for name, x in zip(("hours", "sizes"), found, strict=True)
        )
        if hours.ndim != 2 or len(hours) != n or sizes.shape != hours.shape:
            raise InputError(
                f"{what} gave hours of shape {hours.shape} and sizes of shape {sizes.shape}; both "
                f"need the same shape, with n = {n} rows"
            )
        if hours.shape[1] > MAX_EVENTS:
            raise InputError(f"{what} gave {hours.shape[1]:,} holds; the limit is {MAX_EVENTS:,}")
        check.each(f"the hours from {what}", hours, hours >= 0, "0 or more")
        within = (sizes >= 0) & (sizes <= _LARGEST_SIZE)
        check.each(f"the sizes from {what}", sizes, within, f"from 0 to {_LARGEST_SIZE:g}")
        totals = hours.sum(1)
        if (
            abs((worst := totals[abs(totals - years * YEAR).argmax()]) / (years * YEAR) - 1)
            > _SLACK
        ):
            raise InputError(
                f"the hours from {what} add up to {worst:,.6g} in some life, but {years:g} years "
                f"are {years * YEAR:,.6g} hours; include the time without load, and cut the last "
                "hold"
            )
        if _state(rng) == unused and ((hours != hours[0]).any() or (sizes != sizes[0]).any()):
            raise InputError(f"{what} gives lives that differ, but never uses `rng`; {_ADVICE}")
        return hours, sizes

    def _events_per_year(self) -> float:
        return 0  # unknown until it is called

    def unsteered_events(self, years: float) -> float:
        once, again = (self._lives(years, 0, _TRIAL_LIVES) for _ in range(2))
        if not all(map(np.array_equal, once, again)):
            raise InputError(
                f"the function of {self.name!r} gives other lives from the same `rng`; {_ADVICE}"
            )
        return once[0].shape[1]

    def steady(self) -> bool:
        return False

    def fingerprint(self) -> None:
        return None

    def _native(self) -> core.Load:
        return core.simulated(self._lives)
