"""How often a model's intervals hold the parameters that made the data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from duramen._checks import Floats
from duramen.inference import Result

MAX_REPETITIONS = 1_000_000


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Coverage(Result):
    """Intervals from refits to data sets that were simulated at known parameters.

    Each measure is a mapping by method ("wald", "calibrated") and then by parameter. Every
    data set counts: one whose fit fails, or gives no interval, is not covered.

    Attributes
    ----------
    params : mapping of str to float
        The parameters that made the data.
    level : float
        What the intervals claim.
    estimates : ndarray, shape (repetitions, parameters)
        NaN where a fit failed.
    intervals : mapping of str to ndarray, shape (repetitions, parameters, 2)
        Lower and upper ends, by method. With a prior there are no calibrated ones.
    seed : int
        This repeats the study.
    """

    params: Mapping[str, float]
    level: float
    estimates: Floats
    intervals: Mapping[str, Floats]
    seed: int

    def _measure(self, measure: Any) -> dict[str, dict[str, float]]:
        return {
            method: {
                name: float(measure(ends[:, j, 0], ends[:, j, 1], true))
                for j, (name, true) in enumerate(self.params.items())
            }
            for method, ends in self.intervals.items()
        }

    @property
    def covered(self) -> dict[str, dict[str, float]]:
        """The share of intervals that hold the true value."""
        return self._measure(lambda low, high, true: np.mean((low <= true) & (true <= high)))

    @property
    def too_low(self) -> dict[str, dict[str, float]]:
        """The share that lie wholly below it."""
        return self._measure(lambda low, high, true: np.mean(high < true))

    @property
    def too_high(self) -> dict[str, dict[str, float]]:
        """The share that lie wholly above it."""
        return self._measure(lambda low, high, true: np.mean(low > true))

    @property
    def missing(self) -> dict[str, dict[str, float]]:
        """The share of data sets that gave no interval."""
        return self._measure(lambda low, high, true: np.mean(np.isnan(high - low)))

    @property
    def width(self) -> dict[str, dict[str, float]]:
        """The median width of the intervals that there are, in the parameter's unit."""

        def median(low: Floats, high: Floats, true: float) -> float:
            widths = (high - low)[~np.isnan(high - low)]
            return float(np.median(widths)) if widths.size else np.nan

        return self._measure(median)

    @property
    def error(self) -> float:
        """The standard error of a share `covered`, if the intervals are right."""
        return float(np.sqrt(self.level * (1 - self.level) / len(self.estimates)))

    def _measures(self) -> dict[str, dict[str, dict[str, float]]]:
        names = ("covered", "too_low", "too_high", "missing", "width")
        return {name: getattr(self, name) for name in names}

    def to_dict(self) -> dict[str, Any]:
        """Return the intervals and their measures as dicts, lists, strings and Python numbers."""
        return {**super().to_dict(), **self._measures(), "error": self.error}

    def _title(self) -> str:
        return (
            f"Coverage of {100 * self.level:g}% intervals in {len(self.estimates):,} data sets "
            f"(standard error {self.error:.3f})"
        )

    def _columns(self) -> Mapping[str, Any]:
        rows = [(method, name) for method in self.intervals for name in self.params]
        columns = {"method": [m for m, _ in rows], "parameter": [name for _, name in rows]}
        return columns | {k: [v[m][name] for m, name in rows] for k, v in self._measures().items()}
