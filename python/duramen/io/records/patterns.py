"""What a record's own numbers say of a guess: who the survivors are, and whether rows differ.

These are quick screens, on ranks, and none imports SciPy.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from duramen._checks import Floats

Mask = NDArray[np.bool_]
Codes = NDArray[np.integer[Any]]

# So many rows, drawn from a longer table, are enough for every screen.
_MOST_ROWS = 4000
# Normal deviates that chance goes beyond once in 20, in 100 and in 1,000 times.
_SUSPECT, _UNLIKELY, _VERY_UNLIKELY = 1.64, 2.33, 3.09
# Fewer rows than this are no group.
FEW = 3
_MOST_STRATA = 200
# The chance that two pieces share a value, below which such a pair is worth notice.
_RARE_TIES = 0.01
# A trend that is not quite straight leaves less than this share of the scatter to explain.
_BEYOND_CURVATURE = 0.25


def ranks(values: Floats) -> Floats:
    """Return the ranks from 0, with ties at their mean."""
    _, which, sizes = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(sizes) - (sizes + 1) / 2)[which]


def trend(x: Floats, y: Floats, strata: Codes | None = None) -> float:
    """Return Spearman's test of whether `y` rises with `x`, within strata, as a normal deviate."""
    strata = np.zeros(len(x), int) if strata is None else strata
    total = variance = 0.0
    for stratum in np.unique(strata):
        at = strata == stratum
        centre = (at.sum() - 1) / 2
        a, b = ranks(x[at]) - centre, ranks(y[at]) - centre
        total += a @ b
        variance += (a @ a) * (b @ b) / max(at.sum() - 1, 1)
    return total / math.sqrt(variance) if variance else 0.0


def falls(x: Floats, y: Floats) -> bool:
    """Tell whether `y` falls as `x` rises, beyond chance."""
    return trend(x, y) < -_UNLIKELY


def _tied(values: Floats, weights: Floats) -> float:
    """Return the chance that two of the pieces have the same value."""
    sizes = np.bincount(np.unique(values, return_inverse=True)[1], weights)
    pairs = sizes.sum() * (sizes.sum() - 1)
    return float(sizes @ (sizes - 1) / pairs) if pairs > 0 else 0.0


def _residuals(columns: Floats, strata: Codes, covariate: Floats | None) -> Floats:
    """Return the columns less their means in each stratum, and less their slope on a covariate."""

    def centred(x: Floats) -> Floats:
        return x - (np.bincount(strata, x) / np.maximum(np.bincount(strata), 1))[strata]

    left = np.column_stack([centred(column) for column in columns.T])
    if covariate is not None and (x := centred(covariate)) @ x > 1e-12:
        left -= np.outer(x, x @ left / (x @ x))
    return left


def _f_deviate(f: float, between: int, within: int) -> float:
    """Return an F statistic as a normal deviate, by Paulson's approximation."""
    a, b, root = 2 / (9 * between), 2 / (9 * within), f ** (1 / 3)
    return ((1 - b) * root - (1 - a)) / math.sqrt(a + b * root**2)


@dataclass(frozen=True, eq=False)
class Measured:
    """The strengths, times or loads in some rows of a table.

    The methods take an array with an entry for every row of that table.
    """

    rows: Codes
    values: Floats
    #: Rows are compared only within one of these, such as their grade.
    strata: Codes
    #: The level at which each piece was held, if the values are times under load.
    load: Floats | None
    #: How many pieces each row stands for.
    weights: Floats

    @classmethod
    def of(
        cls, values: Floats, strata: Any = None, load: Floats | None = None, weights: Any = None
    ) -> "Measured":
        """Take the rows that have a value, or a fixed sample of them if they are many."""
        rows = np.flatnonzero(np.isfinite(values))
        if len(rows) > _MOST_ROWS:
            rows = np.sort(np.random.default_rng(0).choice(rows, _MOST_ROWS, replace=False))
        codes = np.zeros(len(rows), int)
        if strata is not None:
            codes = np.unique(np.asarray(strata)[rows], return_inverse=True)[1] % _MOST_STRATA
        return cls(
            rows,
            values[rows],
            codes,
            None if load is None else load[rows],
            np.ones(len(rows)) if weights is None else np.asarray(weights)[rows].astype(float),
        )

    @cached_property
    def _alike(self) -> Codes:
        """The strata, divided by level if the levels are few."""
        if self.load is None:
            return self.strata
        levels, which = np.unique(self.load, return_inverse=True)
        if len(levels) > min(len(self.rows) / FEW, _MOST_STRATA):
            return self.strata
        return np.unique(self.strata * len(levels) + which, return_inverse=True)[1]

    def _ties(self, chosen: Mask) -> float:
        return _tied(self.values[chosen], self.weights[chosen])

    def look_stopped(self, marked: Mask) -> bool:
        """Tell whether the marked pieces share a few high values, as where a test was stopped."""
        own = marked[self.rows]
        pieces = self.weights[own].sum()
        # Two equal values tell something only where others are seldom equal.
        if own.all() or pieces < (2 if self._ties(~own) < _RARE_TIES else FEW):
            return False
        highest = np.full(self._alike.max() + 1, -np.inf)
        np.maximum.at(highest, self._alike, self.values)
        top = self.values >= 0.999 * highest[self._alike]
        # Every stratum has a highest value, so only a shared one tells.
        top &= np.bincount(self._alike, top * self.weights)[self._alike] > 1
        own_share, others = (np.average(top[at], weights=self.weights[at]) for at in (own, ~own))
        if own_share >= 0.7 and others <= 0.1:
            return True
        # Pieces that passed a proof load share its level, though others may have been stronger.
        if pieces < 2 * FEW or (~own).sum() < FEW:
            return False
        high = np.median(self.values[own]) > np.quantile(self.values[~own], 0.1)
        return bool(high and self._ties(own) >= max(0.3, 8 * self._ties(~own)))

    def share_the_highest(self, value: float, pieces: int = 2) -> bool:
        """Tell whether so many `pieces` have this highest value, far more than share any other."""
        own = self.values == value
        if own.all() or value < self.values.max() or (sharing := self.weights[own].sum()) < pieces:
            return False
        others = np.unique(self.values[~own], return_inverse=True)[1]
        most = np.bincount(others, self.weights[~own]).max()
        return bool(most == 1 or sharing >= 3 * most)

    def _trends(self, survived: Floats) -> tuple[float, float]:
        """Return how surely survivors have the higher values, and the lower loads, as deviates."""
        said = survived[self.rows]
        known = ~np.isnan(said)
        higher = trend(said[known], self.values[known], self._alike[known])
        return higher, 0.0 if self.load is None else -trend(said[known], self.load[known])

    def look_like_survivors(self, marked: Mask) -> bool:
        """Tell whether the marked pieces have the lowest loads and the longest times."""
        longer, lighter = self._trends(marked.astype(float))
        return min(longer, lighter) > 1 and (longer + lighter) / math.sqrt(2) > _VERY_UNLIKELY

    def against_survivors(self, survived: Floats, *, wary: bool = False) -> str | None:
        """Return what speaks against these being the survivors (1) and the broken (0), if any.

        It takes less if one has reason to be `wary`.
        """
        own = survived[self.rows] == 1
        what = "strength" if self.load is None else "time"
        if not own.any() or self.look_stopped(survived == 1):
            return None
        if self.look_stopped(survived == 0):
            return f"the broken pieces would share one {what}, as survivors do"
        # Pieces that were taken out together may well have the lowest values.
        if own.sum() < FEW or self._ties(own) > 0.2:
            return None
        if own.all():
            scattered = self.load is None or self.values.max() > 5 * self.values.min()
            return (
                f"no piece would have broken, though each has its own {what}" if scattered else None
            )
        higher, lighter = self._trends(survived)
        limit = _SUSPECT if wary else _UNLIKELY
        if self.load is None:
            # Divided by the root of the number of rows, the deviate is a rank correlation.
            weakest = -higher > max(limit if wary else _VERY_UNLIKELY, 0.6 * math.sqrt(len(own)))
            return "the survivors would be the weakest pieces" if weakest else None
        if lighter < 0 and -(higher + lighter) / math.sqrt(2) > limit:
            return "the survivors would gather at the highest load and the shortest times"
        if -higher > limit and lighter < 1:
            return "the survivors would have the shortest times"
        return None

    def look_tallied(self) -> bool:
        """Tell whether the rows are classes of values, and not single pieces."""
        n = len(self.rows)
        if n < 4:
            return False
        steps = np.round(np.diff(self.values), 6)
        sizes, times = np.unique(steps[steps != 0], return_counts=True)
        if not sizes.size:
            return False
        if times.max() >= 0.7 * (n - 1):
            return True  # in order, at an even step
        # Single pieces that are rounded this coarsely would often share a value.
        step = np.diff(np.unique(self.values)).min()
        on_grid = np.allclose(steps / step, np.round(steps / step), atol=1e-3)
        members = np.bincount(self._alike)
        ties_expected = (members @ (members - 1)) / 2 * step / (3.5 * self.values.std())
        distinct = len(np.unique(np.column_stack([self._alike, self.values]), axis=0)) == n
        return bool(on_grid and distinct and ties_expected > 3)

    def stand_out(self, marked: Mask) -> bool:
        """Tell whether a few marked rows all lie far from the others, as faulty values do."""
        own = marked[self.rows]
        if not 0 < own.sum() <= len(own) / 5 or len(own) < 20 or self.load is not None:
            return False
        low, median, high = np.quantile(self.values[~own], [0.05, 0.5, 0.95])
        return bool((np.abs(self.values[own] - median) > high - low).all())

    def explained_by(self, classes: Codes) -> float:
        """Return the share of the scatter that classes of rows explain; 0 if it may be chance.

        This is ω² of an analysis of covariance on ranks, which allows for the strata and the load.
        Rows of class -1 are left out.
        """
        kept = classes[self.rows] >= 0
        names, which = np.unique(classes[self.rows][kept], return_inverse=True)
        if len(names) < 2 or kept.sum() < 2 * FEW:
            return 0.0
        values, strata, load = self.values[kept], self._alike[kept], None
        least = 0.0
        if self.load is not None:
            load = np.log(self.load[kept])
            values = np.log(np.maximum(values, 1e-9 + values.max() * 1e-7))
            # Classes that each have levels of their own can be told apart only by the trend.
            levels = len(np.unique(strata))
            nested = len(np.unique(strata * len(names) + which)) == levels
            if nested and levels > len(names):
                strata, least = self.strata[kept], _BEYOND_CURVATURE
        scores = ranks(_residuals(values[:, None], strata, load)[:, 0].round(9))
        left = _residuals(np.column_stack([scores, np.eye(len(names))[which]]), strata, load)
        y, x = left[:, 0], left[:, 1:]
        sizes, axes = np.linalg.eigh(x.T @ x)
        telling = sizes > 1e-6
        between = int(telling.sum())
        within = len(y) - len(np.unique(strata)) - between - 1
        total = float(y @ y)
        if not between or within < FEW or total < 1e-9:
            return 0.0
        explained = float(((y @ x @ axes[:, telling]) ** 2 / sizes[telling]).sum())
        noise = max(total - explained, 1e-9) / within
        if _f_deviate(explained / between / noise, between, within) < _VERY_UNLIKELY:
            return 0.0
        share = (explained - between * noise) / (total + noise)
        return share if share >= least else 0.0
