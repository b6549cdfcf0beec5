"""Calling a law's functions, and refusing what no damage rate can be."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from duramen._checks import Floats
from duramen.errors import InputError

#: The values of log r at which a law is first looked at. Beyond them its rates stay level.
SCAN = np.concatenate(
    [
        np.linspace(np.log(1e-3), -1.5, 30),
        np.linspace(-1.5, 0.5, 161)[1:],
        np.linspace(0.5, np.log(100), 30)[1:],
    ]
)
#: A rate per hour that breaks a piece within microseconds, and so counts as infinite.
IMMEDIATE = 1e9
#: One that adds next to nothing in a thousand years, unless damage feeds on itself.
HARMLESS = 1e-14


def called(name: str, function: Callable[..., Any], *arrays: Floats) -> Floats:
    """Return the rates that a law's function gives for arrays of one shape."""
    try:
        with np.errstate(all="ignore"):
            # Flat copies, so that the function may index or change them as it likes.
            values = np.asarray(function(*(x.flatten() for x in arrays)))
        if values.dtype.kind == "c":
            raise TypeError("it gave complex numbers")
        if values.shape != (arrays[0].size,):
            values = np.broadcast_to(values, arrays[0].size)
        return values.astype(float, copy=False).reshape(arrays[0].shape)
    except (TypeError, ValueError) as error:
        given = "an array of stress ratios" if len(arrays) == 1 else "arrays of r and alpha"
        raise InputError(
            f"{name} must take {given} and return a rate for each, as NumPy's functions do "
            f"({error})"
        ) from error


def falls(rates: Floats) -> np.ndarray:
    """Tell where the next rate in a row is lower, by more than rounding."""
    return rates[..., 1:] < rates[..., :-1] * (1 - 1e-9)


def refuse_faults(name: str, rates: Floats, y: Floats, alpha: Floats | None = None) -> None:
    """Refuse a rate that is NaN or negative, or that falls as stress rises.

    `rates` has a column for each of the rising `y` = log r and, given `alpha`, a row for each.
    """
    rates = np.minimum(np.atleast_2d(rates), IMMEDIATE)

    def first(faulty: np.ndarray) -> tuple[float, str]:
        row, column = np.argwhere(faulty)[0]
        place = f"r = {np.exp(y[column]):.4g}"
        if alpha is not None:
            place += f" and α = {alpha[row]:.4g}"
        return rates[row, column], place

    if not (valid := rates >= 0).all():
        value, place = first(~valid)
        fault = "NaN" if np.isnan(value) else f"a negative rate, {value:.3g},"
        raise InputError(
            f"{name} returns {fault} at the stress ratio {place}; give 0 where no damage is done, "
            "and np.inf where the piece fails at once"
        )
    if (falling := falls(rates)).any():
        raise InputError(
            f"{name} falls as stress rises past the ratio {first(falling)[1]}; a higher stress "
            "must do no less damage"
        )
