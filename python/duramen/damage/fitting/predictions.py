"""What posterior draws predict: strengths, stress ratios, lives, and the tests themselves."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from duramen._checks import Floats
from duramen.damage.fitting.groups import Group, load_states, protocol_at, settings_of
from duramen.damage.fitting.likelihood import distribution_of
from duramen.damage.fitting.task import Fitting, Task
from duramen.errors import InputError
from duramen.inference.distributions import normal_quantile
from duramen.loads.history import YEAR

#: Points of a model's integral, which give probabilities to about 0.001.
POINTS = 128
#: The durations of the stress ratios that a calibration quotes, by the name of each prediction.
RATIOS = {"ratio_10_years": 10 * YEAR, "ratio_50_years": 50 * YEAR}
#: Hours. A life outside this range is given as the nearer end.
SHORTEST, LONGEST = 1e-6, 1e12
# So many of a group's own rates and levels stand for all of them.
_SETTINGS = 12
# In normal scores: the gap that stands for an end of the span, and the widest to interpolate.
_UNTRIED, _STEEP = 40.0, 6.0
# A search gives up after so many steps. It may fail for this share of the draws.
_MOST_STEPS, _MOST_FAILED = 24, 0.01


def _solve(
    cdf: Callable[[Floats], Floats],
    rows: Floats,
    column: int,
    shares: Floats,
    span: Floats,
    steps: int,
) -> Floats:
    """Return where, within `span`, one column of the load states breaks `shares` of the pieces.

    The search is by bisection in the log, and ends with a secant step.
    """
    ends = np.log(span)[:, None, None] + np.zeros(rows.shape[:2])
    gaps = np.array([-_UNTRIED, _UNTRIED])[:, None, None] + np.zeros(rows.shape[:2])
    for step in range(1, _MOST_STEPS):
        middle = ends.mean(0)
        rows[..., column] = np.exp(middle)
        gap = normal_quantile(np.clip(cdf(rows)[0], 1e-300, 1 - 1e-16)) - normal_quantile(shares)
        replaced = np.array([gap < 0, gap >= 0])
        ends, gaps = np.where(replaced, middle, ends), np.where(replaced, gap, gaps)
        # Where pieces hardly differ, the score is not yet linear between the two ends.
        steep = (gaps[1] - gaps[0] > _STEEP) & (np.abs(gaps) != _UNTRIED).all(0)
        if step >= steps and not steep.any():
            break
    if np.isnan(gap).mean() > _MOST_FAILED:
        raise InputError("the model's parameters are too extreme for this prediction")
    # So near the root, the normal score is linear in the log.
    return np.asarray(np.exp(ends[0] + (ends[1] - ends[0]) * gaps[0] / (gaps[0] - gaps[1])))


def _holds(fitting: Fitting, sets: int, column: int, values: Floats) -> Floats:
    rows = np.zeros((sets, len(values), 5))
    rows[..., 0] = rows[..., 3] = fitting.reference_rate
    rows[..., column] = values
    return rows


def breaking_stress(
    fitting: Fitting, theta: Floats, shares: Floats, hours: Floats, typical: float, threads: int = 1
) -> Floats:
    """Return the stress in MPa that breaks each share of pieces within each time: (draws, cases).

    It is reached on the reference ramp and held for `hours`; none gives a short-term strength.
    The search spans a thousandth of the `typical` strength to ten times it.
    """
    cdf = distribution_of(fitting, theta, POINTS, threads)
    return _solve(
        cdf, _holds(fitting, len(theta), 2, hours), 1, shares, typical * np.array([1e-3, 10]), 9
    )


def typical_strength(fitting: Fitting, theta: Floats) -> float:
    """Return the median short-term strength of a few draws, roughly, in any unit of load."""
    some = theta[:: max(len(theta) // 9, 1)]
    cdf, rows = (
        distribution_of(fitting, some, POINTS, 1),
        _holds(fitting, len(some), 2, np.zeros(1)),
    )
    return float(np.median(_solve(cdf, rows, 1, np.array([0.5]), np.array([1e-6, 1e9]), 9)))


def lives(
    fitting: Fitting, theta: Floats, shares: Floats, levels: Floats, threads: int = 1
) -> Floats:
    """Return the hours under each level by which each share has broken: (draws, cases)."""
    cdf = distribution_of(fitting, theta, POINTS, threads)
    return _solve(
        cdf, _holds(fitting, len(theta), 1, levels), 2, shares, np.array([SHORTEST, LONGEST]), 10
    )


def broken_by(
    fitting: Fitting, theta: Floats, group: Group, times: Floats, threads: int = 1
) -> Floats:
    """Return the share of a group that has broken by each time: (draws, times).

    On a plain ramp, the times are those at the protocol's rate.
    """
    cases = np.column_stack([settings_of(group), np.zeros(len(group))])
    if group.protocol.level is None:
        cases[:, 0] = group.protocol.rate
    if fitting.covariate is not None:
        cases[:, 2] = fitting.covariate.offsets(group)
    if len(group) > 5 * _SETTINGS:
        # Where the level and the covariate both vary, a few pieces would not stand for all.
        count = 5 * _SETTINGS if np.ptp(cases[:, 1:], axis=0).all() else _SETTINGS
        middles = (np.arange(count) + 0.5) / count * len(group)
        cases = cases[np.lexsort(cases.T)[middles.astype(int)]]
    cases, pieces = np.unique(cases, axis=0, return_counts=True)
    at = np.maximum(times, 1e-12)
    rows = np.vstack([load_states(protocol_at(group, *case[:2]), at) for case in cases])
    offsets = np.repeat(cases[:, 2], len(at))
    found = distribution_of(fitting, theta, POINTS, threads, offsets)(rows)[0]
    shares = np.clip(found, 0, 1).reshape(len(theta), len(cases), -1)
    return np.asarray(np.minimum(np.average(shares, axis=1, weights=pieces), 1))


def quantities(fitting: Fitting, theta: Floats, task: Task) -> dict[str, Floats]:
    """Return, for each draw, what tests can measure even where they leave the parameters open."""
    found = of_population(fitting, theta, task)
    for group in task.groups:
        if (end := group.protocol.end) is not None:
            broken = broken_by(fitting, theta, group, np.array([end]), task.threads)
            found[f"broken:{group.name}"] = broken[:, 0]
    return found


def of_population(fitting: Fitting, theta: Floats, task: Task) -> dict[str, Floats]:
    """Return those of the `quantities` that change with the value of a covariate."""
    found, threads = {}, task.threads
    holds = [group for group in task.groups if group.protocol.end is not None]
    if task.measured or task.stated:
        shares, hours = np.array([0.5, 0.05, 0.5, 0.5]), np.array([0, 0, *RATIOS.values()])
        median, fifth, *lasting = breaking_stress(
            fitting, theta, shares, hours, task.strength, threads
        ).T
        if task.measured:
            found = {"strength_median": median, "strength_p05": fifth}
        strength = median if task.measured else task.strength
        found |= {name: stress / strength for name, stress in zip(RATIOS, lasting, strict=True)}
    if not task.measured:
        levels = np.array([group.protocol.level for group in holds])
        life = lives(fitting, theta, np.full(len(holds), 0.5), levels, threads)
        found |= {f"hours:{group.name}": x for group, x in zip(holds, life.T, strict=True)}
    return found


def kaplan_meier(values: Floats, censored: np.ndarray) -> tuple[Floats, Floats]:
    """Return the distinct values at which pieces broke, and the share broken by each."""
    at, broke = np.unique(values[~censored], return_counts=True)
    standing = len(values) - np.searchsorted(np.sort(values), at)
    return at, 1 - np.cumprod(1 - broke / standing)
