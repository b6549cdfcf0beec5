"""Weibull fits to many samples in one call."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from duramen import _checks
from duramen._checks import Floats
from duramen._core import strength as _core
from duramen.errors import InputError, warn
from duramen.inference import Result
from duramen.strength import _inputs
from duramen.strength.censoring import Observations, booleans
from duramen.strength.weibull import (
    CONVERGED,
    METHODS,
    WeibullFit,
    fit_from_row,
    tail_fraction,
    why_no_fit,
)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class WeibullFits(Result):
    """The fits of many samples. ``fits[i]`` is the `WeibullFit` of sample i.

    Attributes
    ----------
    shape, scale, loglik : ndarray
        One value for each sample; NaN where it could not be fitted.
    converged : ndarray of bool
        False for a sample that is constant or has fewer than two failures.
    n, failures : ndarray of int
        The number of pieces, and of those that entered with their strength.
    method : str
    """

    shape: Floats
    scale: Floats
    loglik: Floats
    converged: NDArray[np.bool_]
    n: NDArray[np.int64]
    failures: NDArray[np.int64]
    method: str
    _rows: Floats
    # The samples end to end, and for each its start, its end and how many pieces its fit kept.
    _values: Floats
    _censored: NDArray[np.bool_] | None
    _parts: NDArray[np.int64]

    @property
    def params(self) -> Mapping[str, Floats]:
        """The arrays of ``shape`` and ``scale``, by name."""
        return {"shape": self.shape, "scale": self.scale}

    @property
    def se(self) -> Mapping[str, Floats]:
        """The arrays of their standard errors, by name."""
        of_shape, of_scale = np.sqrt(self._rows[:, [5, 7]].T)
        with np.errstate(over="ignore"):
            return {"shape": self.shape * of_shape, "scale": self.scale * of_scale}

    def __len__(self) -> int:
        return len(self.n)

    def __getitem__(self, index: int) -> WeibullFit:
        start, end, keep = self._parts[index].tolist()
        low = high = self._values[start:end]
        if self._censored is not None:
            high = np.where(self._censored[start:end], math.inf, low)
        return fit_from_row(self._rows[index].tolist(), Observations(low, high), keep, self.method)

    def _columns(self) -> Mapping[str, Any]:
        errors = {f"{name}_se": se for name, se in self.se.items()}
        rest = {"loglik": self.loglik, "converged": self.converged}
        return {"n": self.n, "failures": self.failures, **self.params, **errors, **rest}


def _joined(name: str, samples: Any) -> tuple[Floats, NDArray[np.int64]]:
    """Return the samples end to end, and the size of each."""
    if getattr(samples, "ndim", None) == 2:
        table = _checks.array(name, samples, ndim=2, finite=False, max_size=_inputs.MAX_POINTS)
        return table.ravel(), np.full(len(table), table.shape[1])
    if not isinstance(samples, list | tuple) or not samples or np.isscalar(samples[0]):
        raise InputError(f"{name} must be a matrix with a row per sample, or a list of samples")
    parts, room = [], _inputs.MAX_POINTS
    for i, sample in enumerate(samples):
        parts.append(_checks.array(f"{name}[{i}]", sample, finite=False, min_size=0, max_size=room))
        room -= parts[-1].size
    return np.concatenate(parts), np.array([part.size for part in parts])


def fit_weibull_many(
    samples: Any,
    tail: float = 1.0,
    *,
    censored: Any = None,
    method: str = "mle",
    threads: int | None = None,
) -> WeibullFits:
    """Fit a two-parameter Weibull to each of many samples.

    A sample that is constant or too small gets NaN and a warning, so that it does not stop the
    others. A missing, zero or negative strength is an error.

    Parameters
    ----------
    samples : 2-d array or list of array_like
        A row for each sample, or samples of any sizes.
    tail, method
        As for `fit_weibull`.
    censored : 2-d array or list of array_like, optional
        Flags as for `fit_weibull`, laid out like `samples`. Rounding is not allowed for.
    threads : int, optional
        By default, every core.
    """
    w, sizes = _joined("samples", samples)
    starts = np.concatenate([[0], np.cumsum(sizes)])
    if not _core.all_positive(w):
        i = np.searchsorted(starts, np.argmin((w > 0) & np.isfinite(w)), side="right") - 1
        _inputs.measurements(f"samples[{i}]", w[starts[i] : starts[i + 1]], 0)
    flags = None
    if censored is not None:
        marks, counts = _joined("censored", censored)
        if not np.array_equal(counts, sizes):
            raise InputError("censored must have one flag for each value of samples")
        flags = booleans("censored", marks)
    regression = _checks.choice("method", method, METHODS) != "mle"
    keep = (tail_fraction(tail) * sizes).astype(np.int64)
    rows = _core.weibull_many(w, flags, starts, keep, regression, _checks.threads(threads))
    notes = []
    if (bad := np.flatnonzero(rows[:, 0])).size:
        cause = why_no_fit(rows[bad[0], 0], rows[bad[0], 1], sizes[bad[0]])
        notes.append(f"{bad.size:,} of {sizes.size:,} samples have no fit: sample {bad[0]} {cause}")
        warn(*notes)
    return WeibullFits(
        shape=rows[:, 2],
        scale=rows[:, 3],
        loglik=rows[:, 4],
        converged=rows[:, 0] == CONVERGED,
        n=sizes,
        failures=rows[:, 1].astype(np.int64),
        method=method,
        warnings=tuple(notes),
        _rows=rows,
        _values=w if w.flags.owndata else w.copy(),
        _censored=flags,
        _parts=np.column_stack([starts[:-1], starts[1:], keep]),
    )
