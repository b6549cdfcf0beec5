"""Empirical likelihood ratios for the hypothesis that the rows of a matrix have mean zero."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from duramen import _checks
from duramen._checks import Floats
from duramen._core import empirical as core
from duramen.errors import InputError, warn
from duramen.inference import Result
from duramen.inference.optimise.problem import MAX_COLUMNS

MAX_VALUES = 200_000_000


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class RatioTest(Result):
    """A likelihood ratio test.

    Attributes
    ----------
    statistic : float
        Minus twice the log ratio. Infinite outside the convex hull, and NaN if not converged.
    df : int
        Its degrees of freedom.
    status : {"converged", "outside_hull", "not_converged"}
    method : {"chi2", "bartlett", "bootstrap"}
        Where `pvalue` comes from. The statistic is never rescaled.
    """

    statistic: float
    df: int
    status: str
    method: str = "chi2"
    _pvalue: float | None = None

    @property
    def converged(self) -> bool:
        """Whether the statistic is a finite, converged value."""
        return self.status == "converged"

    @property
    def pvalue(self) -> float:
        """The upper tail of the statistic's null distribution."""
        from scipy.special import chdtrc

        if self._pvalue is not None:
            return self._pvalue
        return float(chdtrc(self.df, self.statistic)) if self.df else 1.0

    def to_dict(self) -> dict[str, Any]:
        """Return the result as dicts, lists, strings and Python numbers."""
        return {**super().to_dict(), "pvalue": self.pvalue}

    def _columns(self) -> Mapping[str, list[Any]]:
        return {name: [getattr(self, name)] for name in ("statistic", "df", "pvalue", "status")}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Ratio(RatioTest):
    """The weights that give the rows a mean of zero, and the test that follows from them.

    Unless `status` is "converged", the arrays are NaN.

    Attributes
    ----------
    statistic : float
        ``-2 sum(log(n w))``. Infinite outside the convex hull, and NaN if not converged.
    df : int
        The rank of `g`.
    status : {"converged", "outside_hull", "not_converged"}
        The boundary of the hull counts as outside, since a weight there is zero.
    weights : ndarray, shape (n,)
        In the adjusted form there are n + 1, and the last is that of the added row.
    multipliers : ndarray, shape (m,)
        The dual solution, which can start a nearby problem.
    gradient : ndarray, shape (n, m), or None
        The derivative of the statistic in each entry of `g`, if it was asked for.
    iterations : int
        Newton steps taken.
    """

    weights: Floats
    multipliers: Floats
    gradient: Floats | None
    iterations: int


def el(
    g: ArrayLike, adjust: bool = False, *, start: ArrayLike | None = None, gradient: bool = False
) -> Ratio:
    """Empirical likelihood (Owen 2001): weights ``1 / (n (1 + g @ multipliers))``.

    Parameters
    ----------
    g : array_like, shape (n, m) or (n,)
        One row of moment conditions for each observation. Columns may have any units.
    adjust : bool
        Add the row ``-max(1, log(n) / 2) * mean(g)``, so that a solution always exists (Chen,
        Variyath and Abraham 2008).
    start : array_like, shape (m,), optional
        The `multipliers` of a nearby problem, as a warm start.
    gradient : bool
        Also differentiate the statistic in `g`.

    Returns
    -------
    Ratio
    """
    return _ratio(g, False, adjust, start, gradient)


def etel(
    g: ArrayLike, adjust: bool = False, *, start: ArrayLike | None = None, gradient: bool = False
) -> Ratio:
    """Exponentially tilted EL (Schennach 2007): weights in proportion to ``exp(g @ multipliers)``.

    Parameters
    ----------
    g, adjust, start, gradient
        As for `el`.

    Returns
    -------
    Ratio
    """
    return _ratio(g, True, adjust, start, gradient)


def _ratio(g: Any, exponential: bool, adjust: bool, start: Any, gradient: bool) -> Ratio:
    adjust, gradient = _checks.flag("adjust", adjust), _checks.flag("gradient", gradient)
    # The solver reads any layout in place, and looks for NaN as it goes.
    if not (type(g) is np.ndarray and g.dtype == np.float64 and 0 < g.size <= MAX_VALUES):
        g = _checks.array("g", g, ndim=None, finite=False, max_size=MAX_VALUES)
    if g.ndim not in (1, 2):
        raise InputError(f"g must be an n x m matrix or a vector, but has shape {g.shape}")
    rows = g[:, None] if g.ndim == 1 else g
    if rows.shape[1] > MAX_COLUMNS:
        raise InputError(f"g has {rows.shape[1]:,} columns; the limit is {MAX_COLUMNS}")
    if start is not None:
        start = _checks.array("start", start, finite=False)
    try:
        found = core.solve(rows, exponential, adjust, start, gradient)
    except InputError:
        _checks.each("g", g, np.isfinite(g), "finite")
        raise
    notes: tuple[str, ...] = ()
    if found.status == "outside_hull":
        notes = ("zero is outside the convex hull of the rows of g, so the statistic is infinite",)
    elif found.status == "not_converged":
        notes = (f"the solver did not converge in {found.iterations} Newton steps",)
    warn(*notes)
    return Ratio(
        statistic=found.statistic,
        df=found.rank,
        status=found.status,
        weights=found.weights,
        multipliers=found.multipliers,
        gradient=found.gradient if gradient else None,
        iterations=found.iterations,
        warnings=notes,
    )
