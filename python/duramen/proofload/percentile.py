"""The profile-likelihood interval of the survivors' 5th percentile.

An end is the extreme of the percentile over the parameters whose log-likelihood is near the
maximum. That region may have several parts, or with one mode a jump at every survivor, so the
search starts from the best point at each of several thresholds η.
"""

import math

import numpy as np

from duramen._checks import Floats
from duramen._core import proofload as core
from duramen.inference.profile import Trial, greatest_accepted, likelihood_ratio_cutoff
from duramen.proofload import _model
from duramen.proofload.distributions import share_below
from duramen.proofload.profiles import grid

_SHARE = 0.05
# The thresholds from which the search starts, with two modes and with one.
_STARTS = {2: 4, 1: 8}
_STEP = 1e-6


def _one_mode(x: Floats, level: float, alpha: Floats) -> Floats:
    from scipy.special import log_ndtr, ndtri_exp

    mu, sigma, threshold = x[0], x[1], level / x[2]
    weakest = (level + alpha * threshold) / (1 + alpha)
    before = mu - sigma * ndtri_exp(math.log1p(-_SHARE) + log_ndtr((mu - weakest) / sigma))
    return before - alpha * np.maximum(threshold - before, 0)


def _two_modes(x: Floats, level: float, alpha: Floats, mode: int) -> Floats:
    from scipy.optimize import brentq

    (mu, sigma), (mean, sd) = x[2 * mode : 2 * mode + 2], x[2 - 2 * mode : 4 - 2 * mode]
    shape = np.array([(level - mu) / sigma, (level / x[5] - mu) / sigma, x[4], alpha])
    shape[3] *= mean / mu * sigma / sd
    lowest = -40 - abs(shape[3, 0] * (shape[1, 0] - shape[0, 0]))
    first = shape[:, 0].tolist()
    z = brentq(lambda z: share_below(z, *first) - _SHARE, lowest, 40, xtol=1e-9)
    # The other points are a small step from the first, so one Newton step finds their roots.
    shares = share_below(z, *shape)
    return mean + sd * (
        z - (shares - shares[0]) * _STEP / (share_below(z + _STEP, *first) - shares[0])
    )


class PercentileSearch:
    """The accepted region of one fit, which serves all of its groups."""

    def __init__(self, data: _model.Data, box: tuple[Floats, Floats], level: float) -> None:
        self.data, self.box, modes = data, box, len(data.shoulders)
        self.eta = 2 if modes == 1 else 5
        self.best, peak, self.converged = core.maximise(data, *box)
        self.cutoff = peak - likelihood_ratio_cutoff(level)
        self.starts = [self.best]
        if not any(g.damaged for g in data.groups):
            return
        etas = np.unique(grid(data, "eta", box[0][self.eta], box[1][self.eta]))
        accepted = etas[core.profile(data, *box, self.eta, etas) > self.cutoff]
        if not accepted.size:
            return
        shares = np.linspace(0, 1, _STARTS[modes])
        for eta in np.unique(np.quantile(accepted, shares, method="nearest")):
            lower, upper = box[0].copy(), box[1].copy()
            lower[self.eta] = upper[self.eta] = eta
            self.starts.append(core.maximise(data, lower, upper)[0])

    def _percentile(self, index: int, points: Floats) -> Floats:
        """Return it on the model's scale for each column, all of which are close to the first."""
        g = self.data.groups[index]
        place = self.eta + sum(each.damaged for each in self.data.groups[: index + 1])
        alpha = points[place] if g.damaged else 0 * points[0]
        if len(self.data.shoulders) == 1:
            return _one_mode(points, g.level, alpha)
        return _two_modes(points, g.level, alpha, g.mode)

    def _greatest(self, index: int, start: Floats, sign: int) -> float:
        """Return the greatest `sign` times the percentile that a search from `start` accepts."""
        lower, upper = (end.copy() for end in self.box)
        spreads = start[1 : self.eta : 2]
        lower[1 : self.eta : 2] = spreads / 10
        if len(self.data.shoulders) == 1:
            lower[self.eta] = upper[self.eta] = start[self.eta]
        # Steps of about a standard error, but within reason for what the data leave free.
        longest = np.r_[np.repeat(spreads, 2), np.full(start.size - 2 * spreads.size, 0.1)]
        longest[self.eta + 1 :] = 1 + start[self.eta + 1 :]
        bend = np.nan_to_num(np.abs(np.diag(core.loglik(self.data, start)[2])))
        unit = 1 / np.sqrt(bend + longest**-2) * (lower < upper)
        offsets = np.hstack([np.zeros((start.size, 1)), _STEP * np.diag(unit)])

        def evaluate(z: Floats) -> Trial | None:
            x = np.clip(start + unit * z, lower, upper)
            loglik, gradient, _ = core.loglik(self.data, x)
            try:
                q = sign * self._percentile(index, x[:, None] + offsets)
            except ValueError:  # a trial under which no piece survives
                return None
            if not math.isfinite(loglik + gradient.sum() + q.sum()):
                return None
            return Trial(q[0], (q[1:] - q[0]) / _STEP, loglik - self.cutoff, gradient * unit)

        limits = np.nan_to_num((np.array([lower, upper]) - start) / unit, posinf=1e9, neginf=-1e9)
        # An end may lie on a limit, short of the cutoff, so any outcome's best value counts.
        return greatest_accepted(
            evaluate,
            start.size,
            starts=[0.5**0.5],
            tolerance=1e-3,
            slack=0.01,
            steps=60,
            bounds=limits,
        ).value

    def interval(self, index: int) -> tuple[float, float]:
        """Return the ends for the group at `index`, on the model's scale."""
        if not self.converged:
            return math.nan, math.nan
        with np.errstate(all="ignore"):
            low, high = (
                max(self._greatest(index, x, sign) for x in self.starts) for sign in (-1, 1)
            )
        return (-low, high) if math.isfinite(low + high) else (math.nan, math.nan)
