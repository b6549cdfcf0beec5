"""Convergence diagnostics for Markov chains.

The definitions are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), Bayesian
Analysis 16(2), which ArviZ and Stan also use.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from duramen import _checks
from duramen._checks import Floats
from duramen.errors import InputError
from duramen.inference.distributions import normal_quantile

__all__ = ["ess", "ess_tail", "rhat"]

MIN_DRAWS = 4


def rhat(draws: ArrayLike) -> float:
    """Rank-normalised split R-hat: the larger of its values for location and for spread.

    Parameters
    ----------
    draws : array_like, shape (chains, draws) or (draws,)
        Draws of one quantity.

    Returns
    -------
    float
        Close to 1 when the chains agree. NaN if every draw is the same.
    """
    halves = _split(_chains(draws))
    folded = np.abs(halves - np.median(halves))
    return float(np.fmax(_rhat(_normal_scores(halves)), _rhat(_normal_scores(folded))))


def ess(draws: ArrayLike) -> float:
    """Bulk effective sample size, over all chains.

    Parameters
    ----------
    draws : array_like, shape (chains, draws) or (draws,)
        Draws of one quantity.

    Returns
    -------
    float
        The number of independent draws that would locate the centre as well. NaN if every
        draw is the same.
    """
    return _ess(_normal_scores(_split(_chains(draws))))


def ess_tail(draws: ArrayLike) -> float:
    """Tail effective sample size: the smaller of those of the 5% and 95% quantiles.

    Parameters
    ----------
    draws : array_like, shape (chains, draws) or (draws,)
        Draws of one quantity.

    Returns
    -------
    float
        NaN if every draw is the same.
    """
    x = _chains(draws)
    low, high = (_ess(_split(1.0 * (x <= q))) for q in np.quantile(x, [0.05, 0.95]))
    return float(np.fmin(low, high))


def quantile_range(draws: Floats, share: float) -> tuple[float, float]:
    """Return a 95% interval for a quantile of (chains, draws), for the error of sampling alone."""
    below = (draws <= np.quantile(draws, share)).astype(float)
    count = np.nan_to_num(_ess(_split(below)), nan=draws.size)
    # On the scale of the arcsine, a share's error does not depend on the share.
    angles = np.arcsin(np.sqrt(share)) + np.array([-0.98, 0.98]) / np.sqrt(count)
    low, high = np.quantile(draws, np.sin(np.clip(angles, 0, np.pi / 2)) ** 2)
    return float(low), float(high)


def _chains(draws: ArrayLike) -> Floats:
    x = np.atleast_2d(_checks.array("draws", draws, ndim=None))
    if x.ndim != 2 or x.shape[1] < MIN_DRAWS:
        raise InputError(
            f"draws must be chains by draws, with at least {MIN_DRAWS} draws; got shape {x.shape}"
        )
    # A power of two changes no rank and keeps differences from overflowing.
    return np.ldexp(x, -np.frexp(np.abs(x).max())[1])


def _split(x: Floats) -> Floats:
    half = x.shape[1] // 2
    return np.vstack([x[:, :half], x[:, -half:]])


def _normal_scores(x: Floats) -> Floats:
    _, index, counts = np.unique(x.ravel(), return_inverse=True, return_counts=True)
    midranks = np.cumsum(counts) - (counts - 1) / 2
    return normal_quantile((midranks - 0.375) / (x.size + 0.25))[index].reshape(x.shape)


def _rhat(x: Floats) -> float:
    n = x.shape[1]
    if np.ptp(x) == 0:
        return np.nan
    if not np.ptp(x, axis=1).any():
        return np.inf
    within = x.var(axis=1, ddof=1).mean()
    return float(np.sqrt((n - 1) / n + x.mean(axis=1).var(ddof=1) / within))


def _ess(x: Floats) -> float:
    if np.ptp(x) == 0:
        return np.nan
    n = x.shape[1]
    spectrum = np.fft.rfft(x - x.mean(axis=1, keepdims=True), 2 * n)
    autocovariance = np.fft.irfft(np.abs(spectrum) ** 2)[:, :n].mean(axis=0) / n
    within = autocovariance[0] * n / (n - 1)
    total = autocovariance[0] + x.mean(axis=1).var(ddof=1)
    rho = 1 - (within - autocovariance) / total
    rho[0] = 1.0

    # Geyer's estimator: sums of adjacent lags, while positive, forced to be decreasing.
    count = max((n - 1) // 2, 1)
    pairs = rho[0 : 2 * count : 2] + rho[1 : 2 * count : 2]
    negative = np.flatnonzero(pairs <= 0)
    stop = int(negative[0]) if negative.size else count - 1
    time = 2 * np.minimum.accumulate(pairs[:stop]).sum() - 1 + max(rho[2 * stop], 0.0)
    return float(x.size / max(time, 1 / np.log10(x.size)))
