"""A law's two functions as the tables that the core steps through; see damage/law/model.hpp."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from duramen._checks import Floats
from duramen._core import reliability as core
from duramen.errors import InputError

# The stress ratios at which a law is first looked at. Beyond them its rates stay level.
_SCAN = np.concatenate([np.linspace(np.log(1e-3), -1.5, 30), np.linspace(-1.5, 0.5, 161)[1:]])
_SCAN = np.concatenate([_SCAN, np.linspace(0.5, np.log(100), 30)[1:]])
_EVEN = np.linspace(0, 1, core.law_points)
# Per hour: a source that breaks a piece within microseconds, and one that adds next to nothing in
# a thousand years unless growth multiplies it.
_IMMEDIATE, _HARMLESS = 1e9, 1e-14


class _Rate:
    """One of a law's functions, of y = log r, checked as it is called."""

    def __init__(self, name: str, function: Callable[[Floats], Any]) -> None:
        self.name, self.function = name, function

    def raw(self, y: Floats) -> Floats:
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(self.function(np.exp(y)))
            if values.dtype.kind == "c":
                raise TypeError("it gave complex numbers")
            return np.broadcast_to(values.astype(float), y.shape)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{self.name} must take an array of stress ratios and return a rate for each, as "
                f"NumPy's functions do ({error})"
            ) from error

    def __call__(self, y: Floats) -> Floats:
        values = self.raw(y)
        if not (values >= 0).all():
            i = int(np.argmin(values >= 0))
            fault = "NaN" if np.isnan(values[i]) else f"a negative rate, {values[i]:.3g},"
            raise InputError(f"{self.name} returns {fault} at the stress ratio {np.exp(y[i]):.4g}")
        values = np.minimum(values, _IMMEDIATE)
        if (falls := values[1:] < values[:-1] * (1 - 1e-9)).any():
            raise InputError(
                f"{self.name} falls as stress rises past the ratio "
                f"{np.exp(y[falls.argmax()]):.4g}; a higher stress must do no less damage"
            )
        return values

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
            [[first, (_EVEN.size - 1) ** 2 / span, floor], self(first + span * _EVEN**2)]
        )


def tabulate(law: Any) -> Floats:
    """Return the numbers that stand for a law. What it does past immediate failure is not asked."""
    source, growth = (
        _Rate(f"{type(law).__name__}.{name}", getattr(law, name)) for name in ("source", "growth")
    )
    scan, limit, found = _SCAN, np.inf, source.raw(_SCAN)
    if (found > _IMMEDIATE).any():
        source(scan[: np.argmax(found > _IMMEDIATE) + 1])
        limit = source.crossing(scan, found, _IMMEDIATE)
        scan = np.append(scan[scan < limit], limit)
    sources, growths = source(scan), growth(scan)
    if not sources.any():
        raise InputError(f"{source.name} is 0 at every stress ratio, so nothing would ever fail")
    least = 0 if growths.any() or sources[-1] <= _HARMLESS else _HARMLESS
    return np.concatenate(
        [[limit], source.table(scan, sources, least), growth.table(scan, growths, 0)]
    )
