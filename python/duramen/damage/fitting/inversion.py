"""The stress or the time at which each of many draws breaks a given share of the pieces."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from duramen._checks import Floats
from duramen.damage.fitting.likelihood import FailureTimes
from duramen.errors import InputError
from duramen.inference.distributions import normal_quantile

# In normal scores: the gap that stands for an end of the span, and the widest to interpolate.
_UNTRIED, _STEEP = 40.0, 6.0
# A search gives up after so many steps. It may fail for this share of the draws.
_MOST_STEPS, _MOST_FAILED = 40, 0.01
# After so many steps every second one bisects, which bounds a search that crawls.
_FREE_STEPS = 4
# So many draws go first, and their roots and slopes start the others.
_PILOTS = 16


def invert(
    times: FailureTimes, cases: Floats, column: int, shares: Floats, span: Floats, close: float
) -> Floats:
    """Return where, within `span`, one column of each load state breaks its share: (draws, cases).

    Near a root, the share's normal score is nearly linear in the log of that column. The result is
    as good as interpolating between two points that are `close` in that log.
    """

    def gaps(x: Floats, sets: Any) -> Floats:
        rows = np.tile(cases, (len(x), 1, 1))
        rows[..., column] = np.exp(x)
        cdf = np.clip(times.at(rows, sets=sets)[0], 1e-300, 1 - 1e-16)
        return np.asarray(normal_quantile(cdf) - normal_quantile(shares))

    count, ends = len(times.theta), np.log(span)
    start, slope = np.full(len(cases), ends.mean()), np.full(len(cases), np.nan)
    if count > 4 * _PILOTS:
        pilots = np.arange(0, count, count // _PILOTS)
        roots, slopes = _search(gaps, pilots, start, slope, ends, close)
        start, slope = np.median(np.where(np.isnan(roots), start, roots), 0), np.median(slopes, 0)
    roots = _search(gaps, np.arange(count), start, slope, ends, close)[0]
    if np.isnan(roots).mean() > _MOST_FAILED:
        raise InputError("the model's parameters are too extreme for this prediction")
    return np.asarray(np.exp(roots))


def _search(
    gaps: Callable[[Floats, Any], Floats],
    draws: np.ndarray,
    start: Floats,
    slope: Floats,
    span: Floats,
    close: float,
) -> tuple[Floats, Floats]:
    """Return roots and slopes by the secant method, kept within a bracket by bisection."""
    x, slopes = np.tile(start, (len(draws), 1)), np.tile(slope, (len(draws), 1))
    ends = span[:, None, None] + np.zeros(x.shape)
    end_gaps = np.array([-_UNTRIED, _UNTRIED])[:, None, None] + np.zeros(x.shape)
    roots, last_x, gap = np.full((3, *x.shape), np.nan)
    done = np.zeros(x.shape, bool)
    for step in range(_MOST_STEPS):
        last_gap, going = gap.copy(), ~done.all(1)
        # Picking draws copies their tables, and a slice does not.
        if going.all() and len(draws) == draws[-1] + 1:
            gap = gaps(x, slice(len(draws)))
        else:
            gap[going] = gaps(x[going], draws[going])
        replaced = np.array([gap < 0, gap >= 0]) & ~done
        ends, end_gaps = np.where(replaced, x, ends), np.where(replaced, gap, end_gaps)
        with np.errstate(all="ignore"):
            if step > 0:
                slopes = np.where(done, slopes, (gap - last_gap) / (x - last_x))
            secant = x - gap / slopes
            inside = (ends[0] <= secant) & (secant <= ends[1])
            # The secant's error goes as the product of its distances from its two points.
            near = np.abs((secant - x) * (secant - last_x)) < close**2 / 4
            near &= inside & (np.abs(gap - last_gap) < _STEEP)
        width, rise = ends[1] - ends[0], end_gaps[1] - end_gaps[0]
        # Where pieces hardly differ, the score is not yet linear between the two ends.
        steep = (rise > _STEEP) & (np.abs(end_gaps) != _UNTRIED).all(0) & (width > 1e-6)
        found = np.where(near, secant, ends[0] - width * end_gaps[0] / rise)
        roots = np.where(done, roots, np.where(np.isnan(gap), np.nan, found))
        done |= near | np.isnan(gap) | ((width < close) & ~steep)
        if done.all():
            break
        free = step < _FREE_STEPS or step % 2 == 1
        last_x, x = x, np.where(inside & (secant != x) & free, secant, ends.mean(0))
    return roots, slopes
