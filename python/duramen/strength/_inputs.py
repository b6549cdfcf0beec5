"""Checks of samples, and of parameters that broadcast, where `_checks.number` takes one value."""

import math
from typing import Any

import numpy as np

from duramen import _checks
from duramen._checks import Floats
from duramen._core import strength as _core
from duramen.errors import InputError

MAX_PIECES = 20_000_000
MAX_POINTS = 100_000_000
# In standard deviations. Further out, a bin's limits are surely in the wrong unit.
FARTHEST_BIN = 1000

_PLAIN = (float, int, np.float64)


def measurements(name: str, values: Any, fewest: int, *, positive: bool = True) -> Floats:
    """Return a one-dimensional sample without missing values."""
    x = _checks.array(name, values, finite=False, min_size=0, max_size=MAX_PIECES)
    if not _core.all_positive(x):
        if (missing := np.flatnonzero(np.isnan(x))).size:
            raise InputError(
                f"{name} is missing (NaN) in {missing.size:,} of {x.size:,} rows, first at index "
                f"{missing[0]}; remove those rows first"
            )
        _checks.each(name, x, np.isfinite(x), "finite")
        if positive:
            _checks.each(name, x, x > 0, "positive")
    if x.size < fewest:
        raise InputError(f"{name} has too few values: {x.size}, and at least {fewest} are needed")
    return x


def labels(grades: Any) -> list[str]:
    """Return each piece's grade as text, and "" where it is missing."""
    if not hasattr(grades, "__len__") or getattr(grades, "ndim", 1) != 1:
        raise InputError("grades must hold one label for each strength")
    texts = map(str, _checks.unmasked("grades", grades))
    return ["" if text in ("nan", "None", "<NA>", "NaT") else text for text in texts]


def varying(name: str, x: Floats) -> None:
    """Refuse a sample whose values are all the same."""
    if x.min() == x.max():
        raise InputError(f"{name} is constant: every value is {x[0]:g}")


def real(name: str, value: Any) -> Any:
    """Return a float, or an array of floats with at least one dimension."""
    if type(value) in _PLAIN and abs(value) < 1e308:
        return float(value)
    if value is None:
        raise InputError(f"{name} must be a number, not None")
    x = _checks.array(name, value, ndim=None, finite=False, min_size=0, max_size=MAX_POINTS)
    return x if x.ndim else float(x)


def require(name: str, x: Any, holds: Any, what: str) -> Any:
    """Return `x`, a result of `real`, if `holds` is true throughout."""
    if holds is not True:
        _checks.each(name, np.asarray(x), np.asarray(holds), what)
    return x


def finite(name: str, value: Any) -> Any:
    x = real(name, value)
    return require(name, x, abs(x) < math.inf, "finite")


def positive(name: str, value: Any) -> Any:
    x = real(name, value)
    return require(name, x, (x > 0) & (x < math.inf), "positive and finite")


def between(name: str, value: Any, low: float, high: float) -> Any:
    x = real(name, value)
    return require(name, x, (x >= low) & (x <= high), f"between {low} and {high}")


def common_shape(*shapes: tuple[int, ...]) -> tuple[int, ...]:
    """Return the shape that arrays broadcast to, if it is not too large."""
    try:
        shape = np.broadcast_shapes(*shapes)
    except ValueError:
        listed = ", ".join(str(shape) for shape in shapes if shape)
        raise InputError(f"the shapes {listed} do not broadcast together") from None
    if math.prod(shape) > MAX_POINTS:
        raise InputError(f"shape {shape} has too many values; the limit is {MAX_POINTS:,}")
    return shape


def limits(lower: Any, upper: Any) -> tuple[Any, Any]:
    """Return the limits of an MOE bin; None leaves that side open."""
    low = -math.inf if lower is None else real("lower", lower)
    high = math.inf if upper is None else real("upper", upper)
    if type(low) is type(high) is float and low < high:
        return low, high
    common_shape(np.shape(low), np.shape(high))
    require("lower", low, ~np.isnan(low), "a number")
    require("upper", high, ~np.isnan(high), "a number")
    a, b = (np.ravel(x) for x in np.broadcast_arrays(low, high))
    if (bad := np.flatnonzero(a >= b)).size:
        raise InputError(
            f"the MOE bin is empty: lower ({a[bad[0]]:g}) must be below upper ({b[bad[0]]:g})"
        )
    return low, high


def within_reach(mean: Any, sd: Any, lower: Any, upper: Any) -> None:
    """Refuse a bin that no piece could fall in."""
    far = (lower / FARTHEST_BIN - mean / FARTHEST_BIN > sd) | (
        mean / FARTHEST_BIN - upper / FARTHEST_BIN > sd
    )
    if far is not False and np.any(far):
        raise InputError(
            f"the MOE bin is empty: it lies over {FARTHEST_BIN:,} standard deviations from the "
            "mean MOE; give lower and upper in the unit of MOE"
        )
