"""Confidence limits for a Weibull by the conditional method (Lawless 1978).

Log strength has a location and a scale. Given the sample's configuration, the limits are those of
the posterior under a flat prior on log shape and log scale. They are exact for complete samples
and tail fits of any size, and approximate under other censoring.

With v = log(strength / unit), the log cumulative hazard is c + k v, where k is the shape. Given k,
e^c has a gamma distribution, so every probability is one integral over k, taken on a grid.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from duramen._checks import Floats
from duramen.strength.censoring import Observations

# The grid of log k, in standard errors, is 3 sinh(u) for even u. It is cut to where the density is
# within e^-20 of its peak, which for two failures is 35 standard errors below the estimate.
_SURVEYED, _NODES, _NEGLIGIBLE = np.linspace(-3.6, 2.4, 25), 161, 20.0
_COSTLY_NODES = 11
_VALUES_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class _Sample:
    """Distinct observations, as v = log(strength / unit) <= 0."""

    exact: float  # how many strengths are
    exact_sum: float  # of their v
    lows: Floats  # what pieces are known to have survived
    low_counts: NDArray[np.intp]
    classes: Floats  # rows of the intervals' lower ends, upper ends and counts


def _tail(observations: Observations, keep: int) -> tuple[Floats, Floats]:
    """Return the ends of each piece's interval, censored as the fit to `keep` pieces has them."""
    low, high = observations.low, observations.high
    reach = np.where(observations.broke, high, low)
    top = np.partition(reach, keep - 1)[keep - 1]
    beyond = (low >= top) & (high > top)
    if not observations.have_classes:  # exact values that tie with the last one kept
        tied = np.flatnonzero(high == top)
        beyond[tied[keep - np.count_nonzero(reach < top) :]] = True
    return np.where(beyond, top, low), np.where(beyond, math.inf, high)


def _sample(low: Floats, high: Floats, unit: float) -> _Sample:
    with np.errstate(divide="ignore"):
        low, high = np.log([low, high]) - math.log(unit)
    exact = low == high
    classed = ~exact & (high < math.inf)
    ends, counts = np.unique(np.column_stack([low, high])[classed], axis=0, return_counts=True)
    lows, low_counts = np.unique(low, return_counts=True)
    return _Sample(exact.sum(), low[exact].sum(), lows, low_counts, np.vstack([ends.T, counts]))


def _given_shapes(sample: _Sample, k: Floats) -> Floats:
    """Return, for each shape, the log density of log k and the gamma's order and log rate.

    The log-likelihood in c is r c - e^c S + Σ log(1 - exp(-e^c D)), for r exact strengths and a
    rise D of the hazard over each class. With classes, the gamma has the same mode and curvature.
    """
    from scipy.special import gammaln

    low, high, counts = sample.classes
    survived = np.exp(k[:, None] * sample.lows) @ sample.low_counts + 1e-300
    log_rises = k[:, None] * high + np.log(-np.expm1(k[:, None] * (low - high)))
    c = np.log((sample.exact + counts.sum()) / (survived + np.exp(log_rises) @ counts / 2))
    for _ in range(100):  # Newton's method, on a concave function
        log_d = c[:, None] + log_rises
        d = np.exp(np.clip(log_d, -600, 6))
        slopes = d / np.expm1(d)
        order = np.exp(c) * survived + (slopes * (d + slopes - 1)) @ counts
        step = (sample.exact - np.exp(c) * survived + slopes @ counts) / order
        if not np.abs(step).max() > 1e-7:
            break
        c += np.clip(step, -2, 2)
    classes = (np.log(-np.expm1(-d)) + np.minimum(log_d + 600, 0)) @ counts
    peak = sample.exact * (c + np.log(k)) + k * sample.exact_sum - np.exp(c) * survived + classes
    width = gammaln(order) + order - order * np.log(order)
    # The prior is flat in log scale, which is -c / k.
    return np.array([peak + width - np.log(k), order, np.log(order) - c])


@dataclass(frozen=True)
class ConditionalLimits:
    """A grid of shapes with their weights, and the gamma distribution of e^c at each."""

    unit: float
    shapes: Floats
    weights: Floats
    orders: Floats
    log_rates: Floats

    @classmethod
    def of(
        cls, observations: Observations, keep: int, shape: float, log_shape_se: float
    ) -> "ConditionalLimits | None":
        """Return the limits about a fit, or None if the sample does not bound the shape."""
        low, high = _tail(observations, keep)
        unit = float(np.where(high < math.inf, high, low).max())
        sample = _sample(low, high, unit)
        size = sample.lows.size + sample.classes.shape[1]

        def on_grid(u: Floats) -> Floats:
            k = shape * np.exp(np.clip(3 * log_shape_se * np.sinh(u), -100, 100))
            parts = np.array_split(k, min(k.size, 1 + k.size * size // _VALUES_AT_ONCE))
            with np.errstate(all="ignore"):
                return np.vstack([k, np.hstack([_given_shapes(sample, part) for part in parts])])

        density = np.nan_to_num(on_grid(_SURVEYED)[1], nan=-math.inf, neginf=-math.inf)
        inside = np.flatnonzero(density > density.max() - _NEGLIGIBLE)
        if not inside.size or max(density[[0, -1]]) > density.max() - _NEGLIGIBLE / 2:
            return None
        ends = _SURVEYED[np.clip([inside[0] - 1, inside[-1] + 1], 0, _SURVEYED.size - 1)]
        u = np.linspace(ends[0], ends[1], _NODES)
        grid = on_grid(u)
        usable = np.isfinite(grid).all(axis=0)
        shapes, density, orders, log_rates = grid[:, usable]
        weights = np.exp(density - density.max()) * np.cosh(u[usable])
        return cls(unit, shapes, weights / weights.sum(), orders, log_rates)

    def _point(self, share: float, offsets: Floats, slopes: Any) -> float:
        """Return the `share` quantile of offset + slope · c, with one of each for every shape."""
        from scipy.optimize import brentq
        from scipy.special import gammainc, gammaincc, gammaincinv

        rising = bool(np.all(slopes > 0))
        chance = gammainc if rising else gammaincc

        def excess(x: float) -> float:
            log_gamma = np.minimum((x - offsets) / slopes + self.log_rates, 700)
            return float(self.weights @ chance(self.orders, np.exp(log_gamma))) - share

        # The quantile of a mixture lies among those of its parts.
        own = np.maximum(gammaincinv(self.orders, share if rising else 1 - share), 1e-300)
        each = offsets + slopes * (np.log(own) - self.log_rates)
        low, high = float(each.min()), float(each.max())
        if not excess(low) < 0 < excess(high):
            return low if excess(low) >= 0 else high
        return float(brentq(excess, low, high, xtol=1e-11, maxiter=500))

    def log_quantile(self, p: float, share: float) -> float:
        """Return a limit that exceeds the log of the `p` quantile in this `share` of samples."""
        log_hazard = math.log(-math.log1p(-p))
        return math.log(self.unit) + self._point(share, log_hazard / self.shapes, -1 / self.shapes)

    def log_hazard(self, stress: float, share: float) -> float:
        """Return the like limit of the log cumulative hazard at a stress."""
        return self._point(share, self.shapes * (math.log(stress) - math.log(self.unit)), 1.0)

    def shape(self, share: float) -> float:
        """Return the like limit of the shape."""
        below = np.cumsum(self.weights) - self.weights / 2
        return float(np.exp(np.interp(share, below, np.log(self.shapes))))

    def nearly_linear(self, of: Callable[..., Any], shares: Sequence[float]) -> list[float]:
        """Return limits of ``of(shape, scale)``, which given the shape is nearly linear in c."""
        from scipy.interpolate import PchipInterpolator

        # It is costly and smooth, so it is taken at a few shapes, a standard deviation of c to
        # either side.
        few = np.unique(np.linspace(0, self.shapes.size - 1, _COSTLY_NODES).round().astype(int))
        centre, spread = np.log(self.orders[few]) - self.log_rates[few], self.orders[few] ** -0.5
        c = np.array([centre - spread, centre + spread])
        # A tiny shape would overflow the scale, and gives the same hazard as a small one.
        shapes = np.maximum(self.shapes[few], np.abs(c) / 100)
        scales = np.exp(np.clip(math.log(self.unit) - c / shapes, -700, 700))
        low, high = np.clip(of(shapes, scales), -1e6, 4)
        slopes = np.maximum((high - low) / (2 * spread), 1e-9)
        lines = np.array([(low + high) / 2 - slopes * centre, slopes])
        offsets, slopes = PchipInterpolator(self.shapes[few], lines, axis=1)(self.shapes)
        return [self._point(share, offsets, slopes) for share in shares]
