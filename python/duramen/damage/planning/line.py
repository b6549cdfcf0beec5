"""The US model as a straight line of stress against log time, and what a test tells about it.

A line is three numbers, along the last axis of an array: the median short-term strength, the
standard deviation of its log, and the share of it that is lost by the end of the test.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from duramen._checks import Floats
from duramen.damage.fitting.groups import Protocol, load_states
from duramen.damage.fitting.least_favourable import ENOUGH_FAILURES
from duramen.damage.fitting.likelihood import distributions
from duramen.damage.fitting.predictions import RATIOS, breaking_stress
from duramen.damage.models.us.fitting import USFitting
from duramen.damage.models.us.model import US

FIFTY_YEARS = RATIOS["ratio_50_years"]
# Failure times are counted in so many intervals of a ramp, and of a hold.
_RAMP_BINS, _HOLD_BINS = 40, 32
# The step of a central difference, in the logs of a line's numbers.
_STEP = 1e-3


def us_parameters(lines: Floats, hours: float, rate: float) -> Floats:
    """Return A, B, w and τ_M for lines whose loss is that in `hours`."""
    median, sigma, loss = np.moveaxis(lines, -1, 0)
    ramp = median / rate
    # With τ_M at the median, the ramp does the damage e^(B - A) ramp / B, and a hold adds
    # e^(B (1 - loss) - A) hours. Setting each to 1 gives B as a fixed point.
    b = 10 / loss
    for _ in range(20):
        b = np.log1p(b * hours / ramp) / loss
    # A stronger piece is longer on the ramp, so strengths spread a little less than τ_s does.
    return np.stack([b + np.log(ramp / b), b, sigma * b / (b - 1), median], axis=-1)


def fifty_year_ratios(theta: Floats, rate: float) -> Floats:
    """Return the 50-year stress ratio for each row of `us_parameters`."""
    fitting, durations = USFitting(US, reference_rate=rate), np.array([0, FIFTY_YEARS])
    typical = float(np.median(theta[:, 3]))
    short, long = breaking_stress(fitting, theta, np.full(2, 0.5), durations, typical).T
    return np.asarray(long / short)


def chance_of_bound(held: ArrayLike, failures: ArrayLike) -> Floats:
    """Return the chance that too few pieces break under load for more than a bound.

    The `held` pieces are taken as one binomial sample, with so many `failures` expected. That errs
    a little on the high side where the chance is small.
    """
    n = np.asarray(held, float)
    p = np.clip(failures / n, 1e-12, 1 - 1e-12)
    chance, ordered_ways = np.zeros(np.shape(p)), np.ones(n.shape)
    for k in range(ENOUGH_FAILURES):
        chance += ordered_ways / math.factorial(k) * p**k * (1 - p) ** np.maximum(n - k, 0)
        ordered_ways = ordered_ways * (n - k)
    return chance


@dataclass(frozen=True)
class Information:
    """Expected Fisher information about the logs of each of several lines' numbers."""

    #: Of one piece: (protocols, lines, 3, 3).
    per_piece: Floats
    #: Of the 50-year stress ratio: (lines, 3).
    gradient: Floats
    #: The share of the pieces that break after the level is reached: (protocols, lines).
    broken_in_hold: Floats

    @classmethod
    def of(cls, lines: Floats, protocols: list[Protocol], hours: float) -> Information:
        """Take each protocol's failure times as a multinomial over short intervals.

        The lines' loss is that in `hours`, and the first protocol's rate defines their strength.
        """
        rate = protocols[0].rate
        steps = np.exp(_STEP * np.vstack([np.eye(3), -np.eye(3)]))
        theta = us_parameters(steps[:, None] * lines, hours, rate).reshape(-1, 4)

        log_medians, reach = np.log(lines[:, 0]), 3 * lines[:, 1]
        weakest, strongest = (log_medians - reach).min(), (log_medians + reach).max()
        stresses = np.exp(np.linspace(weakest, strongest, _RAMP_BINS))
        found, in_hold = [], np.zeros((len(protocols), len(lines)))
        for protocol, share in zip(protocols, in_hold, strict=True):
            states = load_states(protocol, _edges(protocol, stresses))
            broken = distributions(USFitting(US), theta, states)[0].reshape(2, 3, len(lines), -1)
            up, down = np.diff(broken, prepend=0, append=1)
            slopes = (up - down) / (2 * _STEP)
            # The floor keeps rounding errors in an empty interval from counting.
            chances = np.maximum((up + down).mean(0) / 2, 1e-9)
            found.append(np.einsum("ilk,jlk->lij", slopes, slopes / chances))
            if protocol.level is not None:
                share[:] = chances[:, -_HOLD_BINS - 1 : -1].sum(1)

        higher, lower = fifty_year_ratios(theta, rate).reshape(2, 3, -1)
        return cls(np.array(found), (higher - lower).T / (2 * _STEP), in_hold)

    def widths(self, pieces: Floats) -> Floats:
        """Return the width of the ratio's 95% interval, by the delta method: (plans, lines).

        `pieces` has a row for each plan, with the number under each protocol.
        """
        # The ridge leaves a plan that tells nothing with a vast width, in place of an error.
        total = np.tensordot(pieces, self.per_piece, 1) + 1e-6 * np.eye(3)
        solved = np.linalg.solve(total, self.gradient[None, :, :, None])[..., 0]
        return np.asarray(2 * 1.959964 * np.sqrt((solved * self.gradient).sum(-1)))


def _edges(protocol: Protocol, stresses: Floats) -> Floats:
    """Return the times that part the intervals: at `stresses` on the way up, and then in logs."""
    if protocol.level is None or protocol.end is None:
        return stresses / protocol.rate
    start = protocol.level / protocol.rate
    held = np.geomspace(start / 50, protocol.end - start, _HOLD_BINS)
    return np.r_[stresses[stresses < protocol.level] / protocol.rate, start, start + held]
