"""Means and linear regression, with their moment conditions already written."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from duramen import _checks
from duramen._checks import Floats
from duramen.empirical._conditions import for_each
from duramen.empirical._design import columns, design, numbers, orthonormal, stack
from duramen.empirical.estimate import fit
from duramen.empirical.results import Linear, MomentFit
from duramen.errors import InputError
from duramen.inference.optimise.problem import require_size

UNDERSTATED = 0.9  # the share of a true standard error below which White's gets a note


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
    named = [(name, numbers(what, values)) for name, what, values in columns("x", x, "mean")]
    names, table = stack("x", named)
    total = _total_weights(len(table), len(names), weights, counts, "means")
    orthonormal(["", *names], np.column_stack([np.ones(len(table)), table]), total, intercept=True)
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

    The estimates are those of (weighted) least squares, and the covariance is White's. Columns
    are centred and scaled inside, so they may be years, times or their powers.

    Parameters
    ----------
    y : array_like, shape (n,)
    x : array_like, shape (n,) or (n, p), or a DataFrame or mapping of columns
        The coefficients take the columns' names. Without names they are ``x``, or ``x0``,
        ``x1``, ... Rows are paired with `y` by position. Text or a pandas Categorical gives a
        coefficient such as ``grade[B]`` for each level but the first.
    intercept : bool
        Add a first coefficient of that name.
    weights, counts, method, adjust
        As for `fit`.

    Returns
    -------
    MomentFit
    """
    intercept = _checks.flag("intercept", intercept)
    (names, table), response = design(x, intercept), numbers("y", y)
    if len(table) != response.size:
        raise InputError(f"y has {response.size:,} values, but x has {len(table):,} rows")
    total = _total_weights(len(table), len(names), weights, counts, "coefficients")
    frame = orthonormal(names, table, total, intercept)
    basis, centre = frame.basis, np.average(response, weights=total) if intercept else 0.0
    # The second pass removes what rounding left of the columns in the residuals.
    residuals, coordinates = response - centre, np.zeros(len(names))
    for _ in range(2):
        step = basis.T @ (total * residuals)
        residuals, coordinates = residuals - basis @ step, coordinates + step
    estimates = frame.back @ coordinates
    estimates[0] += centre
    scale = np.abs(residuals[total > 0]).max()
    if not scale > 1e-14 * (np.abs(response) + np.abs(table) @ np.abs(estimates)).max():
        raise InputError("y is an exact linear function of x, so there is nothing to infer")
    scale *= np.sqrt(np.average((residuals / scale) ** 2, weights=total))
    _refuse_exact_rows(names, table, basis, residuals / scale, total)
    # The search sees uncorrelated parameters that are zero, with standard errors of about 1.
    inner = fit(
        _normal_equations,
        (residuals / scale, basis),
        dict.fromkeys(names, 0.0),
        weights=weights,
        counts=counts,
        method=method,
        adjust=adjust,
        starts=0,
    )
    result = inner._mapped(Linear(tuple(names), estimates, scale * frame.back))
    copies = np.ones(len(table)) if counts is None else for_each("counts", counts, len(table))
    return replace(result, notes=_leverage_notes(names, basis, frame.back, total, copies))


def _gaps(theta: Any, table: Floats) -> Floats:
    return table - np.asarray(theta)


def _normal_equations(theta: Any, data: tuple[Floats, Floats]) -> Floats:
    y, x = data
    return x * (y - x @ np.asarray(theta))[:, None]


def _total_weights(
    rows: int, unknowns: int, weights: ArrayLike | None, counts: ArrayLike | None, plural: str
) -> Floats:
    """Each row's weight times its count, with the weights scaled to a mean of 1."""
    times = np.ones(rows) if counts is None else for_each("counts", counts, rows)
    factors = np.ones(rows) if weights is None else for_each("weights", weights, rows)
    if (used := np.count_nonzero(times[factors > 0])) <= unknowns:
        raise InputError(f"too few observations: {used} for {unknowns} {plural}")
    require_size(int(min(times[factors > 0].sum(), 1e18)), unknowns, unknowns, "columns")
    factors = factors / factors.max()
    return np.asarray(times * factors / np.average(factors, weights=times))


def _refuse_exact_rows(
    names: list[str], table: Floats, basis: Floats, residuals: Floats, weights: Floats
) -> None:
    """Refuse columns that pick out rows with no residual, as a category of one row does."""
    scores = basis * (np.sqrt(weights) * residuals)[:, None]
    values, vectors = np.linalg.eigh(scores.T @ scores)
    if values[0] > 1e-12 * values[-1]:
        return
    picked = np.where(weights > 0, basis @ vectors[:, 0], 0.0)
    rows = np.flatnonzero(np.abs(picked) > 1e-4 * np.abs(picked).max())
    spread = table.std(axis=0)
    scaled = (table - table.mean(axis=0)) / np.where(spread > 0, spread, 1.0)
    shares = np.abs(np.linalg.lstsq(scaled, picked - picked.mean())[0])
    involved = [name for name, s in zip(names, shares, strict=True) if s > 1e-3 * shares.max()]
    more = f" and {rows.size - 5} more" if rows.size > 5 else ""
    raise InputError(
        f"y is fitted exactly at index {', '.join(map(str, rows[:5]))}{more}, by the column "
        f"{', '.join(involved)} of x, so its error there cannot be estimated; remove those rows, "
        "or merge their category with another"
    )


def _leverage_notes(
    names: list[str], basis: Floats, back: Floats, weights: Floats, copies: Floats
) -> tuple[str, ...]:
    """Where White's standard errors are too small, as they are with few or influential rows."""
    leverage = np.sum(basis**2, axis=1) * weights / np.maximum(copies, 1)
    influence = weights[:, None] * (basis @ (back.T / np.abs(back).max(axis=1))) ** 2
    shares = np.sqrt((1 - leverage) @ influence / influence.sum(axis=0))
    if not (low := [name for name, s in zip(names, shares, strict=True) if s < UNDERSTATED]):
        return ()
    return (
        f"few observations determine {', '.join(low)}, so standard errors are up to "
        f'{1 - shares.min():.0%} too small; prefer method="bootstrap" in test and confint',
    )
