"""A load that comes once in each period, with sizes from any distribution."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from duramen import _checks as check
from duramen._checks import Floats
from duramen._core import loads as core
from duramen.errors import InputError
from duramen.inference.distributions import evaluate, is_distribution
from duramen.loads.history import YEAR
from duramen.loads.load import RandomLoad, digest, within

# Quantiles are tabulated at even steps of log(−log F), from 1 − F = 1e-15 down to F = 1e-14, where
# a distribution's own functions run out of digits. Between steps they are good to about 1e-5.
_FIRST, _STEP, _POINTS = -34.5, 0.0125, 3040


def sizes(name: str, distribution: Any) -> core.Sizes:
    """Return a distribution, or a constant, as the core's table. Negative sizes count as none."""
    return core.Sizes(_quantiles(name, distribution), _FIRST, _STEP)


def _quantiles(name: str, distribution: Any) -> Floats:
    if not is_distribution(distribution):
        if not np.isscalar(distribution):
            raise InputError(f"{name} must be a number or a SciPy distribution, as stats.gumbel_r")
        return np.full(2, check.number(name, distribution, above=0))
    hazard = np.exp(_FIRST + _STEP * np.arange(_POINTS))
    if hasattr(distribution, "isf") or hasattr(distribution, "iccdf"):
        found = evaluate(name, distribution, -np.expm1(-hazard), "isf", "iccdf")
    else:
        found = evaluate(name, distribution, np.exp(-hazard), "ppf", "icdf")
    if not (finite := found[np.isfinite(found)]).size or finite.max() <= 0:
        raise InputError(f"{name} is never above 0")
    return np.clip(found, 0, finite.max())


@dataclass(frozen=True)
class Pulses(RandomLoad):
    """One pulse of load in each period, at a random time. See `RandomLoad` for the design.

    Parameters
    ----------
    size : distribution or float
        A pulse's size over the nominal load: a SciPy distribution of either style. Sizes are
        independent, and a negative one is no load.
    hours : float
        How long a pulse lasts.
    every : float
        The period, in hours; by default, a year.
    factor : distribution or float, optional
        Drawn once a life, it multiplies every pulse.

    Examples
    --------
    >>> from scipy import stats
    >>> gusts = Pulses(stats.gumbel_r(0.41, 0.16), hours=720)
    """

    size: Any
    hours: float = within(1e-6, 1e12)
    every: float = within(1e-3, 1e12, YEAR)
    factor: Any = None
    name: str = field(default="pulses", kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.hours > self.every:
            raise InputError(f"a pulse of {self.hours:g} hours cannot come every {self.every:g}")
        self._native()

    @cached_property
    def _tables(self) -> tuple[Floats, Floats | None]:
        """The quantiles of the size and of the factor."""
        factor = None if self.factor is None else _quantiles("factor", self.factor)
        return _quantiles("size", self.size), factor

    def _events_per_year(self) -> float:
        return 2 * YEAR / self.every

    def steady(self) -> bool:
        return self.every <= YEAR

    def fingerprint(self) -> bytes:
        return digest(self._tables, self.hours, self.every)

    def _native(self) -> core.Load:
        size, factor = (x if x is None else core.Sizes(x, _FIRST, _STEP) for x in self._tables)
        assert size is not None
        return core.pulses(size, factor, self.hours, self.every)
