"""A user's moment conditions on the data, with their weights and counts, all checked."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from duramen import _checks
from duramen._checks import Floats
from duramen.errors import InputError
from duramen.inference.optimise.columns import matrix
from duramen.inference.optimise.problem import (
    Indices,
    Point,
    Problem,
    require_identified,
    require_size,
)
from duramen.inference.parameters import Space, Theta

Moments = Callable[[Any, Any], Any]


@dataclass(frozen=True)
class Conditions:
    """Row i is ``weights[i]`` times that of observation ``picks[i]``, of ``observations``."""

    moments: Moments
    data: Any
    observations: int
    picks: Indices | None = None
    weights: Floats | None = None

    def __call__(self, theta: Theta) -> Any:
        g = self.moments(theta, self.data)
        if self.picks is None or len(g := matrix(g, "moments")) != self.observations:
            return g
        return g[self.picks] if self.weights is None else g[self.picks] * self.weights[:, None]

    def by_observation(self, weights: Floats) -> Floats:
        """The rows' weights summed for each observation; an added row's stays last."""
        if self.picks is None:
            return weights
        n = self.picks.size
        return np.append(np.bincount(self.picks, weights[:n], self.observations), weights[n:])


def moment_problem(
    moments: Moments,
    data: Any,
    space: Space,
    weights: ArrayLike | None = None,
    counts: ArrayLike | None = None,
) -> tuple[Problem, Point]:
    """The problem, whose function is a `Conditions`, and its point at the start."""
    _checks.function("moments", moments, "theta, data")

    def at_start(values: Any) -> Floats:
        with np.errstate(all="ignore"):
            return matrix(moments(space.theta(space.start), values), "moments")

    g = at_start(data)
    if g.ndim != 2:
        raise InputError(f"moments must return an n x m array; got shape {g.shape}")
    _refuse_hidden_values(at_start, data, g)
    (size, m), picks, factors = g.shape, None, None
    times = np.ones(size) if counts is None else for_each("counts", counts, size)
    _checks.each("counts", times, times == times.round(), "whole numbers (see also weights)")
    if weights is not None:
        factors = for_each("weights", weights, size)
        times = np.where(factors > 0, times, 0.0)
    if (n := int(min(times.sum(), 1e18))) <= m:
        counted = f"; {n} count" if n != size else ""
        raise InputError(
            f"too few observations: moments returned shape {g.shape}, and must have one row for "
            f"each observation and more rows than columns{counted}"
        )
    require_identified(m, space.start.size, "moment conditions")
    require_size(n, m, space.start.size, "moment conditions")
    if counts is not None or factors is not None:
        picks = np.repeat(np.arange(size), times.astype(np.intp))
        factors = None if factors is None else factors[picks] / factors.max()
    conditions = Conditions(moments, data, size, picks, factors)
    problem = Problem(conditions, space, np.zeros(m), n, n, "moment condition", "moments")
    return problem, problem.require(space.start)


def for_each(name: str, values: ArrayLike, n: int) -> Floats:
    """A number, zero or more, for each of the ``n`` observations."""
    x = _checks.array(name, values)
    if x.size != n:
        raise InputError(f"{name} has {x.size:,} values, but there are {n:,} observations")
    _checks.each(name, x, x >= 0, "zero or more")
    return x


def _refuse_hidden_values(conditions: Callable[[Any], Floats], data: Any, g: Floats) -> None:
    """Refuse data with masked values or pandas's NA, unless the conditions leave them out.

    NumPy drops a mask at the first ``column_stack``, and a comparison hides a NaN. So the gaps are
    filled in two ways, and the conditions must not notice.
    """
    for value in (-1e9, 1e9):
        if (filled := _fill(data, value)) is data:
            return
        try:
            other = conditions(filled)
        except Exception:
            other = np.full_like(g, np.nan)
        dropped = len(other) > len(g)  # as by dropna, which finds nothing to drop in the filled
        if not (np.isfinite(g).all() and (dropped or np.array_equal(other, g))):
            raise InputError(
                "data has masked or missing values (NA), which reach the moment conditions; "
                "remove those observations first"
            )


def _fill(data: Any, value: float, depth: int = 0) -> Any:
    """``data`` with ``value`` under each mask and in place of each NA; itself if it has none."""
    pandas = sys.modules.get("pandas")
    if isinstance(data, np.ma.MaskedArray) and _checks.has_masked(data):
        fill = value if data.dtype.kind in "fi" and data.itemsize > 2 else value > 0
        return np.ma.array(data.filled(fill), mask=data.mask)
    if pandas is not None and isinstance(data, pandas.DataFrame):
        columns = [data.iloc[:, j] for j in range(data.shape[1])]
        if (filled := _fill(columns, value)) is columns:
            return data
        return pandas.concat(filled, axis=1).set_axis(data.columns, axis=1)
    if pandas is not None and isinstance(
        data, pandas.Series | pandas.api.extensions.ExtensionArray
    ):
        gaps = np.asarray(data.isna())
        if data.dtype.kind not in "fiub" or isinstance(data.dtype, np.dtype) or not gaps.any():
            return data
        if data.dtype.kind == "b":
            return data.fillna(value > 0)
        return data.astype("Float64").fillna(value)
    if isinstance(data, Mapping | list | tuple) and depth < 4:
        items = list(data.values() if isinstance(data, Mapping) else data)
        changed = [x if type(x) is float else _fill(x, value, depth + 1) for x in items]
        if any(new is not old for new, old in zip(changed, items, strict=True)):
            if isinstance(data, Mapping):
                return dict(zip(data, changed, strict=True))
            return getattr(data, "_make", type(data))(changed)
    return data
