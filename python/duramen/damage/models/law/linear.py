"""A linear law's two functions as the core's tables; see damage/law/model.hpp."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from duramen._checks import Floats
from duramen._core import reliability as core
from duramen.damage.models.law.rates import HARMLESS, IMMEDIATE, SCAN, called, refuse_faults
from duramen.errors import InputError

_EVEN = np.linspace(0, 1, core.law_points)


class _Rate:
    """One of a law's functions, of y = log r."""

    def __init__(self, name: str, function: Callable[[Floats], Any]) -> None:
        self.name, self.function = name, function

    def raw(self, y: Floats) -> Floats:
        return called(self.name, self.function, np.exp(y))

    def checked(self, y: Floats) -> Floats:
        values = self.raw(y)
        refuse_faults(self.name, values, y)
        return np.minimum(values, IMMEDIATE)

    def crossing(self, scan: Floats, values: Floats, level: float) -> float:
        """Return the first y at which the rate passes `level`, to a millionth or better."""
        i = int(np.argmin(values <= level))
        for _ in range(2):
            if i > 0:
                scan = scan[i - 1] + (scan[i] - scan[i - 1]) * _EVEN[::3]
                i = int(np.argmin(self.raw(scan) <= level)) or len(scan) - 1
        return float(scan[i])

    def table(self, scan: Floats, values: Floats, level: float) -> Floats:
        """Return the rate from where it passes `level`, and count it as none before."""
        first = self.crossing(scan, values, level) if values[-1] > level else scan[0]
        span = max(scan[-1] - first, 1e-9)
        floor = values[0] if values[0] > level else 0
        return np.concatenate(
            [[first, (_EVEN.size - 1) ** 2 / span, floor], self.checked(first + span * _EVEN**2)]
        )


def linear_table(law: Any) -> Floats:
    """Return the numbers that stand for a law. What it does past immediate failure is not asked."""
    source, growth = (
        _Rate(f"{type(law).__name__}.{name}", getattr(law, name)) for name in ("source", "growth")
    )
    scan, limit, found = SCAN, np.inf, source.raw(SCAN)
    if (found > IMMEDIATE).any():
        source.checked(scan[: np.argmax(found > IMMEDIATE) + 1])
        limit = source.crossing(scan, found, IMMEDIATE)
        scan = np.append(scan[scan < limit], limit)
    sources, growths = source.checked(scan), growth.checked(scan)
    if not sources.any():
        raise InputError(f"{source.name} is 0 at every stress ratio, so nothing would ever fail")
    least = 0 if growths.any() or sources[-1] <= HARMLESS else HARMLESS
    return np.concatenate(
        [[limit], source.table(scan, sources, least), growth.table(scan, growths, 0)]
    )
