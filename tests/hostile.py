"""What the tests of hostile input share."""

import contextlib
import sys
import warnings

import numpy as np
from duramen import DuramenWarning, InputError

#: For each use of `survives` in the running test, whether it has met ordinary input. conftest.py
#: fails a test in which one has not, as that use would pass if everything were refused.
MET_ORDINARY = {}


def survives(ordinary):
    """Ordinary input must be accepted, and any other may be refused with an `InputError`.

    The block itself asserts that whatever is accepted gets a sound answer.
    """
    caller = sys._getframe(1)
    place = f"{caller.f_code.co_filename}:{caller.f_lineno}"
    MET_ORDINARY[place] = MET_ORDINARY.get(place, False) or bool(ordinary)
    return _judged(ordinary)


@contextlib.contextmanager
def _judged(ordinary):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DuramenWarning)
        try:
            yield
        except InputError as error:
            if ordinary or not str(error).strip():
                raise


def between(low, high, *values):
    """Tell whether each of `values` is a number, or a list or vector of them, within the limits."""
    if not all(isinstance(x, int | float | list | tuple | np.ndarray) for x in values):
        return False
    small = all(np.ndim(x) <= 1 and 0 < np.size(x) < 1000 for x in values)
    return small and all(low <= x <= high for x in np.hstack(values))


def is_probability(p):
    return bool(np.all((np.asarray(p) >= 0) & (np.asarray(p) <= 1)))


def strided(values):
    return np.repeat(np.array(values, float), 2)[::2]
