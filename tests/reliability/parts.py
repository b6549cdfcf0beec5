"""The laws, strengths and loads behind the reference values."""

from dataclasses import dataclass

import numpy as np
from duramen import damage, loads, strength
from scipy import stats


@dataclass(frozen=True)
class BarrettFoschi(damage.Law):
    a: float = 12.0
    b: float = 34.0
    c: float = 0.01
    threshold: float = 0.5

    def source(self, r):
        return self.a * (np.maximum(r - self.threshold, 0) / (1 - self.threshold)) ** self.b

    def growth(self, r):
        return self.c * (r > self.threshold)


@dataclass(frozen=True)
class Gerhards(damage.Law):
    A: float
    B: float

    def source(self, r):
        return np.exp(-self.A + self.B * r)


def lognormal(mean, cov):
    variance = np.log1p(cov**2)
    return stats.lognorm(np.sqrt(variance), scale=mean * np.exp(-variance / 2))


def gumbel(mean, sd):
    scale = sd * np.sqrt(6) / np.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def few(n):
    full = damage.hemlock()
    return damage.Calibration({m: d[:n] for m, d in full.draws.items()}, full.bic, 20.68)


def station(years=40, south=False, seed=0):
    """Return the dates and values of an invented snow record."""
    rng = np.random.default_rng(seed)
    start = np.datetime64("1980-04-01" if south else "1980-10-01")
    dates = start + np.arange(round(365.25 * years))
    winter, day = np.divmod(np.arange(dates.size), 365.25)
    peaks, widths = np.maximum(rng.gumbel(200, 80, years), 5), rng.uniform(40, 90, years)
    shape = np.maximum(1 - abs(day - 140) / widths[winter.astype(int)], 0)
    return dates, np.round(peaks[winter.astype(int)] * shape, 1)


STRENGTHS = {
    "lognormal 0.2": lognormal(40, 0.2),
    "weibull 5": stats.weibull_min(5, scale=40),
    "graded": strength.PseudoTruncatedWeibull(0, 1, 0.7, 3.1, 40, *stats.norm.ppf([0.4, 0.8])),
}
DESIGN = {"dead_ratio": 1, "dead_factor": 1.35, "live_factor": 1.5, "dead_mean": 1, "dead_sd": 0.1}
PULSES = loads.Pulses(gumbel(0.5, 0.2), hours=720, factor=lognormal(0.81, 0.26), **DESIGN)
