"""Calling a function of many draws of one law at once, by NumPy's broadcasting."""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Sequence
from typing import Any

import numpy as np

from duramen._checks import Floats
from duramen.damage.law import Law
from duramen.damage.models.law.rates import called

#: What a law may raise for parameters that make no sense to it.
NONSENSE = (ArithmeticError, ValueError)
#: Laws are tabulated in blocks of about so many rates, which stay in the cache.
BLOCK = 40_000
# A power of an array may differ from a number's in its last digits.
_ROUNDING = 1e-10


class StackedFunction:
    """One function of some laws, with a row of each of its arguments for each law.

    Most laws are written so that their fields may as well be columns, and one call then serves
    all. That is tried, and kept only if the first and last rows are what those laws give alone.
    Otherwise each law is called in turn.

    Unless `strict`, a law that refuses its parameters gives NaN.
    """

    def __init__(self, laws: Sequence[Any], function: str, strict: bool) -> None:
        self.laws, self.function, self.strict = laws, function, strict
        #: What a message calls it.
        self.name = f"{type(laws[0]).__name__}.{function}"
        self._stacked = _stacked(laws) if len(laws) > 1 else None
        self._trusted = False

    def __call__(self, *arrays: Floats) -> Floats:
        if self._stacked is not None:
            # The law is the user's code, and was not written for columns: it may raise anything.
            with contextlib.suppress(Exception):
                rates = self._together(arrays)
                if self._trusted or all(_agree(rates[i], self._alone(i, arrays)) for i in (0, -1)):
                    self._trusted = True
                    return rates
            self._stacked = None
        return np.array([self._alone(i, arrays) for i in range(len(self.laws))])

    def _together(self, arrays: tuple[Floats, ...]) -> Floats:
        with np.errstate(all="ignore"):
            rates = np.asarray(getattr(self._stacked, self.function)(*(x.copy() for x in arrays)))
        if rates.shape != arrays[0].shape:
            rates = np.broadcast_to(rates, arrays[0].shape)
        return rates.astype(float, casting="same_kind", copy=False)

    def _alone(self, i: int, arrays: tuple[Floats, ...]) -> Floats:
        try:
            return called(self.name, getattr(self.laws[i], self.function), *(x[i] for x in arrays))
        except NONSENSE:
            if self.strict:
                raise
            return np.full(arrays[0].shape[1], np.nan)


def _agree(found: Floats, wanted: Floats) -> bool:
    if (found == wanted).all():
        return True
    return np.allclose(found, wanted, rtol=_ROUNDING, atol=1e-300, equal_nan=True)


def _stacked(laws: Sequence[Any]) -> Any:
    """Return one law with a column for each number in which they differ; or None."""
    first = laws[0]
    if len(set(map(type, laws))) > 1 or not getattr(first, "__dict__", None):
        return None
    own = [vars(law) for law in laws]
    stacked = copy.copy(first)
    for name, value in own[0].items():
        values = [fields.get(name) for fields in own]
        kinds = set(map(type, values))
        if kinds <= {float, int, np.float64}:
            vars(stacked)[name] = np.array(values, float)[:, None]
        elif all(other is value for other in values):
            continue
        elif isinstance(value, Law) and (inner := _stacked(values)) is not None:
            vars(stacked)[name] = inner
        else:
            return None
    return stacked
