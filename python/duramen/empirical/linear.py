"""Means and linear regression, with their moment conditions already written."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from duramen import _checks
from duramen._checks import Floats
from duramen.empirical.estimate import fit
from duramen.empirical.results import MomentFit
from duramen.errors import InputError


def mean(
    x: Any,
    *,
    weights: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    method: str = "el",
    adjust: bool = False,
) -> MomentFit:
    """Estimate a mean, or one for each column, for tests and intervals that assume no distribution.

    Parameters
    ----------
    x : array_like, shape (n,) or (n, p), or a DataFrame or mapping of columns
        The parameters take the columns' names. Without names they are ``mean``, or ``mean0``,
        ``mean1``, ...
    weights, counts, method, adjust
        As for `fit`.

    Returns
    -------
    MomentFit
    """
    names, table = _columns("x", x, "mean")
    start = dict(zip(names, table.mean(axis=0), strict=True))
    return fit(
        _gaps, table, start, weights=weights, counts=counts, method=method, adjust=adjust, starts=0
    )


def regression(
    y: ArrayLike,
    x: Any,
    *,
    intercept: bool = True,
    weights: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    method: str = "el",
    adjust: bool = False,
) -> MomentFit:
    """Fit a linear regression whose errors may have any distribution, and any spread at each x.

    The estimates are those of (weighted) least squares, and the covariance is White's.

    Parameters
    ----------
    y : array_like, shape (n,)
    x : array_like, shape (n,) or (n, p), or a DataFrame or mapping of columns
        The coefficients take the columns' names. Without names they are ``x``, or ``x0``,
        ``x1``, ... Rows are paired with `y` by position.
    intercept : bool
        Add a first coefficient of that name.
    weights, counts, method, adjust
        As for `fit`.

    Returns
    -------
    MomentFit
    """
    (names, table), response = _columns("x", x, "x"), _checks.array("y", y)
    if len(table) != response.size:
        raise InputError(f"y has {response.size:,} values, but x has {len(table):,} rows")
    if _checks.flag("intercept", intercept):
        if "intercept" in names:
            raise InputError("x has a column named intercept; pass intercept=False")
        names, table = ["intercept", *names], np.column_stack([np.ones(len(table)), table])
    if len(table) <= len(names):
        raise InputError(f"too few observations: {len(table)} for {len(names)} coefficients")
    size = np.maximum(np.abs(table).max(axis=0), 1e-300)
    basis, triangle = np.linalg.qr(table / size)
    if (lost := np.abs(np.diag(triangle)) < 1e-10 * np.sqrt(len(table))).any():
        cause = f"the column {names[lost.argmax()]} of x is a linear combination of those before it"
        if intercept:
            cause += ", or is constant like the intercept"
        raise InputError(cause)
    start = np.linalg.solve(triangle, basis.T @ response) / size
    if not np.abs(response - table @ start).max() > 1e-13 * np.abs(response).max():
        raise InputError("y is an exact linear function of x, so there is nothing to infer")
    return fit(
        _normal_equations,
        (response.copy(), table, basis),
        dict(zip(names, start, strict=True)),
        weights=weights,
        counts=counts,
        method=method,
        adjust=adjust,
        starts=0,
    )


def _gaps(theta: Any, table: Floats) -> Floats:
    return table - np.asarray(theta)


def _normal_equations(theta: Any, data: tuple[Floats, Floats, Floats]) -> Floats:
    # Any basis of the columns gives the same likelihood; an orthogonal one keeps it well scaled.
    y, x, basis = data
    return basis * (y - x @ np.asarray(theta))[:, None]


def _columns(argument: str, x: Any, stem: str) -> tuple[list[str], Floats]:
    """The names of the columns, and a copy of them as a matrix."""
    if isinstance(x, Mapping) or hasattr(x, "columns"):
        keys = list(x if isinstance(x, Mapping) else x.columns)
        names = [str(key) for key in keys]
        if not names or len(set(names)) < len(names):
            raise InputError(f"{argument} must have one or more columns, with different names")
        columns = [_checks.array(f"{argument}[{key!r}]", x[key]) for key in keys]
        if len({column.size for column in columns}) > 1:
            raise InputError(f"the columns of {argument} differ in length")
        return names, np.column_stack(columns)
    table = np.array(_checks.array(argument, x, ndim=None))
    if table.ndim not in (1, 2):
        raise InputError(f"{argument} must be a vector or a matrix, but has shape {table.shape}")
    if table.ndim == 1:
        return [name if isinstance(name := getattr(x, "name", None), str) else stem], table[:, None]
    return [f"{stem}{j}" for j in range(table.shape[1])], table
