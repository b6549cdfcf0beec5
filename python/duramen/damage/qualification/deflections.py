"""The deflections of pieces under a held load."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from duramen import _checks
from duramen._checks import Floats
from duramen.errors import InputError
from duramen.inference.result import ReadOnly, freeze

#: As a share of the first deflection, a fall that no gauge's error explains.
LARGE_FALL = 0.03


class ReadingError(InputError):
    """A fault in one reading, which a reader can trace to its cell."""

    piece = 0
    reading = 0
    fault = ""


def _rows(name: str, values: Any) -> list[Floats]:
    """Return a table, or rows of different lengths, as a list of arrays with NaN for gaps."""
    try:
        rows = list(values.to_numpy() if hasattr(values, "to_numpy") else values)
    except TypeError:
        rows = []
    if not rows:
        raise InputError(f"{name} must hold a row of numbers for each piece")
    if all(np.ndim(row) == 0 for row in rows):
        rows = [rows]
    return [_checks.array(name, row, finite=False) for row in rows]


def _for_each(name: str, values: Any, n: int) -> Floats:
    x = _checks.array(name, values, finite=False)
    if len(x) not in (1, n):
        raise InputError(f"{name} has {len(x)} values, but there are {n} pieces")
    return np.broadcast_to(x, n).copy()


def falls(values: Floats) -> Floats:
    """Return how far each reading is below the greatest before it, as a share of the first."""
    return np.asarray((np.maximum.accumulate(values) - values) / values[0])


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Deflections(ReadOnly):
    """Readings of deflection under a held load, for `qualify`.

    Parameters
    ----------
    hours : array_like
        The times of the readings since loading, in increasing order: one row for all pieces, or a
        row for each.
    values : array_like
        A row for each piece, in any one unit, and NaN where there is no reading. They are whole
        deflections, the elastic part included. A zero at time 0, before the load, is passed over.
    names : sequence of str, optional
        The pieces' labels.
    levels : array_like, optional
        The stress that each piece bore. Each level gets its own law.
    unit : str
        What to call the measure of the `levels` in reports.
    broken : array_like of bool, optional
        True for a piece that broke in the test. Its readings are shown, and not analysed.
    allow_recovery : bool
        Accept a deflection that falls by over 3% of the first, as it may in a changing climate.

    Raises
    ------
    InputError
        If times or deflections are out of order.
    """

    hours: tuple[Floats, ...]
    values: tuple[Floats, ...]
    names: tuple[str, ...]
    levels: Floats
    unit: str
    broken: NDArray[np.bool_]

    def __init__(
        self,
        hours: ArrayLike | Sequence[ArrayLike],
        values: ArrayLike | Sequence[ArrayLike],
        *,
        names: Sequence[str] | None = None,
        levels: ArrayLike | None = None,
        unit: str = "MPa",
        broken: ArrayLike = False,
        allow_recovery: bool = False,
    ) -> None:
        times, readings = _rows("hours", hours), _rows("values", values)
        n = len(readings)
        if len(times) == 1:
            times *= n
        if list(map(len, times)) != list(map(len, readings)):
            raise InputError("hours must give a time for each of a piece's values")
        labels = [str(x) for x in (range(1, n + 1) if names is None else names)]
        if len(labels) != n:
            raise InputError(f"names has {len(labels)} values, but there are {n} pieces")
        flags = _for_each("broken", broken, n)
        _checks.each("broken", flags, (flags == 0) | (flags == 1), "true or false")
        stresses = _for_each("levels", np.nan if levels is None else levels, n)
        _checks.each("levels", stresses, ~(stresses <= 0) & ~np.isinf(stresses), "positive")
        most_fall = np.inf if _checks.flag("allow_recovery", allow_recovery) else LARGE_FALL
        pieces = [_checked(i, labels[i], times[i], readings[i], most_fall) for i in range(n)]
        for key, value in {
            "hours": [freeze(t) for t, _ in pieces],
            "values": [freeze(x) for _, x in pieces],
            "names": labels,
            "levels": stresses,
            "unit": str(unit),
            "broken": flags == 1,
        }.items():
            object.__setattr__(self, key, freeze(value))

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"Deflections({len(self)} pieces, {sum(map(len, self.hours))} readings)"


def _checked(
    piece: int, name: str, hours: Floats, values: Floats, most_fall: float
) -> tuple[Floats, Floats]:
    """Return a piece's readings without the gaps, and as positive numbers."""
    kept = np.flatnonzero(~np.isnan(values) & ~((hours == 0) & (values == 0)))
    hours, values = hours[kept], values[kept]

    def refuse(wrong: NDArray[np.bool_], fault: str) -> None:
        if wrong.any():
            reading = int(kept[wrong.argmax()])
            error = ReadingError(f"piece {name!r}, reading {reading + 1}: {fault}")
            error.piece, error.reading, error.fault = piece, reading, fault
            raise error

    if not kept.size:
        return hours, values
    refuse(~(np.isfinite(hours) & (hours >= 0)), "the reading's time is missing or negative")
    refuse(np.isinf(values), "the deflection is infinite")
    refuse(
        np.diff(hours, prepend=-1) <= 0,
        "the deflections are out of order: this one's time is no later than that of the one before",
    )
    if np.median(values) < 0:  # measured upwards
        values = -values
    refuse(
        values <= 0,
        "the deflection is zero or changes sign; give whole deflections, with the elastic part",
    )
    refuse(
        falls(values) > most_fall,
        f"the deflections are out of order: this one is below an earlier one by over "
        f"{LARGE_FALL:.0%} of the first; if the piece did recover, give --allow-recovery",
    )
    return hours, values
