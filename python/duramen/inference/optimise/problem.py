"""A matrix of moment conditions as a function of the parameters, and checks on it.

Classical and synthetic empirical likelihood share this form. They differ in `Problem.units`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from duramen._checks import Floats
from duramen.errors import InputError
from duramen.inference.optimise.columns import Columns
from duramen.inference.parameters import Embedding, Space, Theta

# Squares of anything larger overflow.
LARGEST = 1e150
# Rows x columns x parameters: the differences are held in memory, 8 bytes each.
MAX_DIFFERENCES = 250_000_000
MAX_COLUMNS = 500
# Where fewer simulations than this share succeed, the simulator counts as failing outright.
LEAST_SUCCESS = 0.1

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Point:
    """Parameters with the conditions there (n x m, column-major) and the log prior."""

    x: Floats
    g: Floats
    log_prior: float
    kept: Indices | None = None  # which simulations the rows are, if some failed

    def head(self, rows: int) -> Point:
        """The point as the first ``rows`` simulations would give it."""
        if self.kept is None:
            return replace(self, g=self.g[:rows])
        return replace(self, g=self.g[self.kept < rows], kept=self.kept[self.kept < rows])


def aligned(rows: Floats, kept: Indices | None, point: Point) -> Floats:
    """The ``rows`` of simulations ``kept``, paired with those of ``point``, at their own mean.

    A neighbour stands in for one that failed.
    """
    if kept is point.kept:
        return rows
    wanted = np.arange(len(point.g)) if point.kept is None else point.kept
    picks = wanted if kept is None else np.searchsorted(kept, wanted)
    paired = rows[picks % len(rows)]
    return np.asarray(paired + (rows.mean(axis=0) - paired.mean(axis=0)))


@dataclass
class Problem:
    """The conditions ``function(theta) - target``, whose rows should average zero.

    ``units`` is the number of independent data sets' worth of information in the mean of the
    rows: n for observations, and 1 for simulations, which add no data. Objectives are multiplied
    by it, so that a rise of 1/2 is always one standard error.
    """

    function: Callable[[Theta], Any]
    space: Space
    target: Floats
    rows: int
    units: float
    noun: str  # what a column is called in messages: "summary" or "moment condition"
    source: str  # the argument that holds the user's function
    simulated: bool = False  # failed rows are dropped, and a column of zeros is let be
    normal: bool = False  # the rows' covariance informs, as well as their mean
    divisible: bool = False  # ``function.head(n)`` gives the first n rows, and costs less
    columns: Columns = field(default_factory=Columns)
    calls: int = 0
    failures: int = 0
    last_failure: str = ""

    def at(self, x: Floats) -> Point | None:
        """The point at ``x``, or None where the bounds, the prior or the function rule it out."""
        log_prior = self.space.log_prior(x)
        return None if log_prior == -math.inf else self._evaluate(x, log_prior)

    def conditions(self, x: Floats) -> Floats:
        """All the rows at ``x``, failed or not."""
        self.calls += 1
        with np.errstate(all="ignore"):
            try:
                values = self.function(self.space.theta(x))
            except Exception as error:
                if not isinstance(error, InputError) and not hasattr(error, "__notes__"):
                    error.add_note(f"raised by {self.source} at {self.space.describe(x)}")
                raise
            values = self.columns.arrange(values, self.source)
            shape = (self.rows, self.target.size)
            if self.simulated and values.shape == (self.rows, 1) and np.isnan(values).all():
                return np.full(shape, np.nan)  # failed runs need not know the number of summaries
            if values.shape != shape:
                raise InputError(
                    f"{self.source} must return an array of shape {shape}, with one column for "
                    f"each {self.noun}; got shape {values.shape} at {self.space.describe(x)}"
                )
            return np.asarray(np.subtract(values, self.target, order="F"))

    def _evaluate(self, x: Floats, log_prior: float) -> Point | None:
        g = self.conditions(x)
        if np.abs(g).max() < LARGEST:
            return Point(x, g, log_prior)
        bad = ~(np.abs(g) < LARGEST)
        kept = np.flatnonzero(~bad.any(axis=1))
        if self.simulated and kept.size >= max(LEAST_SUCCESS * self.rows, 2 * g.shape[1] + 2):
            return Point(x, np.asfortranarray(g[kept]), log_prior, kept)
        self.failures += 1
        self.last_failure = (
            f"{self.source} returned NaN, infinite or overflowing values at "
            f"{self.space.describe(x)}: {self.rows - kept.size} of {self.rows} rows, first in "
            f"the {self.noun} {self.columns.label(int(bad.any(axis=0).argmax()))}"
        )
        return None

    def head(self, rows: int) -> Problem:
        """The problem on its first rows, if it is `divisible` and has twice as many."""
        if not self.divisible or 2 * rows > self.rows:
            return self
        function: Any = self.function
        return replace(self, function=function.head(rows), rows=rows)

    def visit(self, x: Floats) -> Point | None:
        """As `at`, for a sampler: to skip where the function fails would distort the posterior."""
        log_prior = self.space.log_prior(x)
        point = None if log_prior == -math.inf else self._evaluate(x, log_prior)
        if point is None and log_prior > -math.inf:
            raise InputError(f"{self.last_failure}. Fix that, or rule it out with bounds")
        return point

    def require(self, x: Floats) -> Point:
        """The point at ``x``, which must exist."""
        point = self.at(x)
        if point is None:
            raise InputError(
                self.last_failure or f"the prior or bounds rule out {self.space.describe(x)}"
            )
        return point

    def holding(self, x: Floats, held: NDArray[np.bool_]) -> Problem:
        """The problem in the parameters that are not ``held`` at their values in ``x``."""
        embed = Embedding(self.space.names, x, held)

        def function(theta: Theta) -> Any:
            return self.function(embed(theta))

        return replace(self, space=self.space.holding(embed), function=function, divisible=False)

    def spread(self, g: Floats) -> Floats:
        """Column standard deviations, with zero for a column that varies only by rounding."""
        sd = g.std(axis=0)
        size = np.maximum(np.abs(g[0]), np.abs(g[0] + self.target))
        return np.where(sd > 1e-14 * size, sd, 0.0)

    def idle(self, g: Floats, sd: Floats) -> NDArray[np.bool_]:
        """The columns that are zero throughout, up to rounding: they hold whatever the weights."""
        return np.asarray((sd == 0) & (np.abs(g[0]) <= 1e-12 * np.abs(self.target)))

    def whitener(self, g: Floats, *, diagonal: bool = False) -> Floats:
        """W (m x m) such that ``mean(g) @ W`` is in standard errors.

        Constant and collinear columns are tolerated, as they may only be so at a poor start.
        """
        sd, idle = self.spread(g), np.maximum(np.abs(self.target), 1.0)
        scale = np.where(sd > 0, sd, np.where(self.idle(g, sd), idle, 0.01 * np.abs(g[0])))
        if diagonal:
            return np.diag(math.sqrt(self.units) / scale)
        values, vectors = np.linalg.eigh(_correlation(g, sd))
        whiten = vectors / np.sqrt(np.maximum(values, 1e-12))
        return np.asarray(math.sqrt(self.units) * whiten / scale[:, None])

    def redundancy(self, point: Point) -> str:
        """Which column is constant, or a linear function of others; empty if none is."""
        sd = self.spread(point.g)
        constant = sd == 0
        if self.simulated and (~constant).sum() >= point.x.size:
            constant &= ~self.idle(point.g, sd)
        where = self.space.describe(point.x)
        if constant.any():
            j = int(constant.argmax())
            seen = f", and the observed one is {self.target[j]:.6g}" if self.simulated else ""
            return (
                f"the {self.noun} {self.columns.label(j)} is constant: it is "
                f"{point.g[0, j] + self.target[j]:.6g} in all {len(point.g)} rows at {where}"
                f"{seen}. Remove it, or start where it varies"
            )
        values, vectors = np.linalg.eigh(_correlation(point.g, sd))
        if values[0] < 1e-13 * values[-1]:
            *others, last = np.flatnonzero(np.abs(vectors[:, 0]) > 1e-4).tolist()
            return (
                f"the {self.noun} {self.columns.label(last)} duplicates, or is a linear "
                f"combination of, those {self.columns.labels(others)} (collinear at {where}). "
                "Remove one"
            )
        return ""


def require_identified(columns: int, parameters: int, plural: str, otherwise: str = "") -> None:
    """Refuse a problem that is under-identified."""
    if columns < parameters:
        raise InputError(
            f"fewer {plural} ({columns}) than parameters ({parameters}): at least as many are "
            f"needed to identify them{otherwise}"
        )


def require_size(rows: int, columns: int, parameters: int, plural: str) -> None:
    """Refuse a problem that is beyond the limits."""
    if columns > MAX_COLUMNS:
        raise InputError(f"{columns:,} {plural} are more than the limit of {MAX_COLUMNS}")
    if rows * columns * parameters > MAX_DIFFERENCES:
        raise InputError(
            f"{rows:,} rows x {columns} {plural} x {parameters} parameters is more than the limit "
            f"of {MAX_DIFFERENCES:,}"
        )


def _correlation(g: Floats, sd: Floats) -> Floats:
    z = (g - g.mean(axis=0)) / np.where(sd > 0, sd, np.inf)
    correlation = z.T @ z / len(g)
    np.fill_diagonal(correlation, 1.0)
    return np.asarray(correlation)
