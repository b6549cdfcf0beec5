"""What posterior draws predict: strengths, stress ratios, and the tests themselves."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from duramen._checks import Floats
from duramen.damage.fitting.groups import Group, moments, phase_ends
from duramen.damage.fitting.likelihood import distributions
from duramen.damage.fitting.task import Fitting
from duramen.damage.pieces import STANDARD_RATE
from duramen.loads.history import YEAR

#: Points of a model's integral, which give probabilities to about 0.001.
POINTS = 128


def breaking_stress(
    fitting: Fitting,
    theta: Floats,
    shares: Floats,
    hours: Floats,
    typical: float,
    threads: int = 1,
    points: int = POINTS,
) -> Floats:
    """Return the stress in MPa that breaks each share of pieces within each time: (draws, cases).

    It is reached on the standard ramp and held for `hours`; none gives a short-term strength.
    The search spans a thousandth of the `typical` strength to ten times it.
    """
    shape = (len(theta), len(hours))
    rows = np.zeros((*shape, 5))
    rows[..., 0] = rows[..., 3] = STANDARD_RATE
    rows[..., 2] = hours
    ends = np.log(typical * np.array([1e-3, 10]))[:, None, None] + np.zeros(shape)
    gaps = np.array([-40.0, 40.0])[:, None, None] + np.zeros(shape)
    for _ in range(9):
        middle = ends.mean(0)
        rows[..., 1] = np.exp(middle)
        cdf = distributions(fitting, theta, rows, points, threads)[0]
        gap = ndtri(np.clip(cdf, 1e-300, 1 - 1e-16)) - ndtri(shares)
        replaced = np.array([gap < 0, gap >= 0])
        ends, gaps = np.where(replaced, middle, ends), np.where(replaced, gap, gaps)
    # So near the root, the normal score is linear in log stress.
    return np.asarray(np.exp(ends[0] + (ends[1] - ends[0]) * gaps[0] / (gaps[0] - gaps[1])))


def stress_ratios(
    fitting: Fitting, theta: Floats, hours: Floats, typical: float, threads: int = 1
) -> Floats:
    """Return the stress that breaks half the pieces within each time, over the median strength."""
    cases = np.r_[0, hours]
    stress = breaking_stress(fitting, theta, np.full(len(cases), 0.5), cases, typical, threads)
    return np.asarray(stress[:, 1:] / stress[:, :1])


def broken_by(
    fitting: Fitting, theta: Floats, group: Group, times: Floats, threads: int = 1
) -> Floats:
    """Return the probability of failure by each time in a group's test: (draws, times)."""
    rows = moments(group.protocol, np.maximum(times, 1e-12))
    return np.clip(distributions(fitting, theta, rows, POINTS, threads)[0], 0, 1)


def quantities(
    fitting: Fitting, theta: Floats, groups: Sequence[Group], typical: float, threads: int = 1
) -> dict[str, Floats]:
    """Return, for each draw, what tests can measure even where they leave the parameters open."""
    shares, hours = np.array([0.5, 0.05, 0.5]), np.array([0, 0, 50 * YEAR])
    median, fifth, lasting = breaking_stress(fitting, theta, shares, hours, typical, threads).T
    found = {"strength_median": median, "strength_p05": fifth, "ratio_50_years": lasting / median}
    for group in groups:
        if (end := group.protocol.end) is not None:
            broken = broken_by(fitting, theta, group, np.array([end]), threads)
            found[f"broken:{group.name}"] = broken[:, 0]
    return found


def kaplan_meier(values: Floats, censored: np.ndarray) -> tuple[Floats, Floats]:
    """Return the distinct values at which pieces broke, and the share broken by each."""
    at, broke = np.unique(values[~censored], return_counts=True)
    standing = len(values) - np.searchsorted(np.sort(values), at)
    return at, 1 - np.cumprod(1 - broke / standing)


def observed_share(group: Group) -> float:
    """Return the share of a group that broke before its hold ended."""
    at, share = kaplan_meier(group.times, group.censored)
    return float(share[at <= phase_ends(group.protocol)[1]].max(initial=0))


def misfit(fitting: Fitting, theta: Floats, group: Group, threads: int = 1) -> float:
    """Return about the largest gap between the observed and the predicted share broken."""
    # A rounded time is only known to have passed at the end of its interval.
    at, share = kaplan_meier(group.times + group.resolution / 2, group.censored)
    last = group.times.max()
    if not len(at) or last > at[-1]:
        at, share = np.r_[at, last], np.r_[share, share.max(initial=0)]
    some = np.unique(np.linspace(0, len(at) - 1, 60).astype(int))
    predicted = broken_by(fitting, theta, group, at[some], threads).mean(0)
    return float(np.abs(predicted - share[some]).max())
