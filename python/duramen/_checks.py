"""Argument checks. Each returns the clean value or raises an `InputError` that names it."""

import functools
import inspect
import math
import operator
import os
import sys
from collections import deque
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from duramen._cores import cores
from duramen.errors import InputError

Floats: TypeAlias = NDArray[np.float64]
Seed: TypeAlias = "int | np.random.Generator | None"
Function = TypeVar("Function", bound=Callable[..., Any])

MAX_THREADS = 1024
MAX_VALUES = 500_000_000
_DEEPEST = 8  # lists within lists that are searched for masks


def is_absent(value: Any) -> bool:
    """Tell whether `value` is NumPy's ``masked``, or pandas's ``NA`` or ``NaT``."""
    pandas = sys.modules.get("pandas")
    if any(value is getattr(pandas, name, np) for name in ("NA", "NaT")):
        return True
    # Only a program that has loaded numpy.ma can hold a mask, and loading it takes 10 ms.
    return "numpy.ma" in sys.modules and np.ndim(value) == 0 and bool(np.ma.is_masked(value))


def has_masked(values: Any, depth: int = 0) -> bool:
    """Tell whether `values` has a masked entry, even in arrays within lists or mappings."""
    if "numpy.ma" not in sys.modules or depth > _DEEPEST:
        return False
    if isinstance(values, np.ma.MaskedArray):
        return bool(
            np.ma.flatten_mask(values.mask).any() if values.dtype.names else values.mask.any()
        )
    if isinstance(values, Mapping):
        values = list(values.values())
    elif getattr(values, "dtype", None) == np.dtype(object):
        values = list(np.asarray(values).flat)
    if not isinstance(values, list | tuple | deque) or set(map(type, values)) <= {float, int, str}:
        return False
    return any(has_masked(item, depth + 1) for item in values)


def unmasked(name: str, values: Any) -> Any:
    """Return `values` if nothing in it is masked. ``numpy.asarray`` would drop the mask."""
    if has_masked(values):
        raise InputError(f"{name} has masked values; remove them first")
    return values


def _filled(values: Any) -> Any:
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.nan, values.data)
    return [_filled(item) for item in values] if has_masked(values) else values


def floats(name: str, values: Any, *, masked_as_nan: bool = False) -> Floats:
    """Return `values` as contiguous doubles, with NaN for pandas's ``NA`` and ``NaT``."""
    if not masked_as_nan:
        unmasked(name, values)
    try:
        raw = np.asarray(_filled(values) if masked_as_nan else values)
        if raw.dtype.kind in "cmM":
            raise TypeError(f"found {raw.dtype}")
        if raw.dtype == object:
            if any(isinstance(item, np.datetime64 | np.timedelta64) for item in raw.flat):
                raise TypeError("found a date or a duration")
            raw = np.reshape([np.nan if is_absent(item) else item for item in raw.flat], raw.shape)
        return np.asarray(raw, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must hold real numbers ({error})") from None


def array(
    name: str,
    values: Any,
    *,
    ndim: int | None = 1,
    finite: bool = True,
    positive: bool = False,
    min_size: int = 1,
    max_size: int = MAX_VALUES,
) -> Floats:
    """Return `values` as contiguous doubles, which may share the caller's memory.

    ``ndim=1`` also accepts a scalar, and ``ndim=None`` any shape.
    """
    # Checked first: a range or a broadcast view is small until it is converted.
    size = len(values) if isinstance(values, range) else getattr(values, "size", 0)
    if isinstance(size, int) and size > max_size:
        raise InputError(f"{name} has {size:,} values; the limit is {max_size:,}")
    x = floats(name, values)
    if ndim == 1:
        x = np.atleast_1d(x)
    if ndim is not None and x.ndim != ndim:
        raise InputError(f"{name} must be {ndim}-dimensional, but has shape {x.shape}")
    if x.size < min_size:
        raise InputError(f"{name} has {x.size} values; it needs at least {min_size}")
    if x.size > max_size:
        raise InputError(f"{name} has {x.size:,} values; the limit is {max_size:,}")
    if finite:
        each(name, x, np.isfinite(x), "finite")
    if positive:
        each(name, x, x > 0, "positive")
    return x


def each(name: str, x: Floats, holds: NDArray[np.bool_], what: str) -> None:
    """Name the first element of `x` at which `holds` is false."""
    if not holds.all():
        index = np.unravel_index(np.argmin(holds), x.shape)
        where = f" at index {', '.join(map(str, index))}" if x.size > 1 else ""
        raise InputError(f"{name} must be {what}, but is {x[index]:g}{where}")


def number(
    name: str,
    value: Any,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
) -> float:
    """Return `value` as a finite float within the given limits."""
    try:
        if np.ndim(value) != 0 or np.iscomplexobj(value) or has_masked(value):
            raise TypeError
        x = float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a number, not {value!r:.60}") from None
    if not math.isfinite(x):
        raise InputError(f"{name} must be finite, not {x}")
    for words, limit, holds in (
        ("above", above, operator.gt),
        ("at least", at_least, operator.ge),
        ("below", below, operator.lt),
        ("at most", at_most, operator.le),
    ):
        if limit is not None and not holds(x, limit):
            raise InputError(f"{name} must be {words} {limit:g}, not {x:g}")
    return x


def count(name: str, value: Any, *, at_least: int = 1, at_most: int) -> int:
    """Return `value` as an int within the given limits; ``1e5`` is accepted."""
    x = number(name, value)
    if isinstance(value, bool) or not x.is_integer():
        raise InputError(f"{name} must be a whole number, not {value!r}")
    if not at_least <= x <= at_most:
        raise InputError(f"{name} must be between {at_least:,} and {at_most:,}, not {x:,.15g}")
    return int(x)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """Return `value` if it is one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise InputError(f"unknown {name} {value!r:.60}; choose from {', '.join(options)}")
    return value


def flag(name: str, value: Any) -> bool:
    """Return `value` as a bool. Text is refused, since "false" would be true."""
    if not isinstance(value, bool | np.bool_ | int | np.integer) or value not in (0, 1):
        raise InputError(f"{name} must be true or false, with no quotes, not {value!r:.60}")
    return bool(value)


def level(value: Any) -> float:
    """Return a confidence or credible level."""
    return number("level", value, above=0, below=1)


def seed(value: Seed) -> int:
    """Return the integer that keys a call's streams; passing it back repeats the call.

    A `Generator` is advanced by one draw, and None takes fresh entropy.
    """
    # 48 bits, so that a recorded seed survives JSON readers and spreadsheets.
    if value is None:
        return int.from_bytes(os.urandom(6), "little")
    if isinstance(value, int | np.integer):
        if not isinstance(value, bool) and 0 <= int(value) < 2**64:
            return int(value)
    elif isinstance(value, np.random.Generator):
        return int(value.integers(2**48))
    elif isinstance(value, np.random.SeedSequence | np.random.BitGenerator):
        return seed(np.random.default_rng(value))
    raise InputError(
        f"seed must be an integer from 0 to 2**64 - 1 or a NumPy Generator, not {value!r:.60}"
    )


def seeded(wrapped: Function) -> Function:
    """Let a function that takes ``seed`` take it as ``rng`` too, which is SciPy's name for it."""
    signature = inspect.signature(wrapped)
    parameters = list(signature.parameters.values())
    own = signature.parameters["seed"]
    position = parameters.index(own) if own.kind is own.POSITIONAL_OR_KEYWORD else math.inf

    @functools.wraps(wrapped)
    def either(*args: Any, rng: Seed = None, **options: Any) -> Any:
        if rng is not None:
            if len(args) > position or options.get("seed") is not None:
                raise InputError("give seed or rng, not both")
            options["seed"] = rng
        return wrapped(*args, **options)

    parameters.append(own.replace(name="rng", kind=own.KEYWORD_ONLY, default=None))
    parameters.sort(key=lambda parameter: parameter.kind)
    either.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return cast(Function, either)


def threads(value: int | None) -> int:
    """Return a thread count; None means the cores that this process may use."""
    if value is not None:
        return count("threads", value, at_most=MAX_THREADS)
    return min(cores(), MAX_THREADS)


def function(name: str, value: Any, arguments: str) -> None:
    """Refuse what cannot be called; `arguments` says with what, as in ``"theta, rng"``."""
    if not callable(value):
        raise InputError(f"{name} must be a function of ({arguments})")


def progress(value: Any) -> None:
    """Refuse what cannot be called as ``progress(done, total)``."""
    if value is not None:
        function("progress", value, "done, total")


def executor(value: Any) -> None:
    """Refuse what cannot be given work as a `concurrent.futures.Executor` can."""
    if value is not None and not hasattr(value, "submit"):
        raise InputError("executor must be a concurrent.futures.Executor")
