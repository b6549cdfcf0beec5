"""What posterior draws predict: strengths, stress ratios, lives, and the tests themselves."""

from __future__ import annotations

import numpy as np

from duramen._checks import Floats
from duramen.damage.fitting.groups import Group, load_states, protocol_at, settings_of
from duramen.damage.fitting.inversion import invert
from duramen.damage.fitting.likelihood import FailureTimes
from duramen.damage.fitting.task import Fitting, Task
from duramen.loads.history import YEAR

#: Points of a model's integral, which give probabilities to about 0.001.
POINTS = 128
#: The durations of the stress ratios that a calibration quotes, by the name of each prediction.
RATIOS = {"ratio_10_years": 10 * YEAR, "ratio_50_years": 50 * YEAR}
#: Hours. A life outside this range is given as the nearer end.
SHORTEST, LONGEST = 1e-6, 1e12
# So many of a group's own rates and levels stand for all of them.
_SETTINGS = 12
# Stresses and lives are found as well as by interpolating over this much of their logs.
_CLOSE_STRESS, _CLOSE_LIFE = 0.018, 0.04


def failure_times(fitting: Fitting, theta: Floats, threads: int = 1) -> FailureTimes:
    """Return the draws' distributions, as finely as predictions need them."""
    return FailureTimes(fitting, theta, POINTS, threads)


def _holds(times: FailureTimes, column: int, values: Floats) -> Floats:
    cases = np.zeros((len(values), 5))
    cases[:, 0] = cases[:, 3] = times.fitting.reference_rate
    cases[:, column] = values
    return cases


def breaking_stress(
    fitting: Fitting, theta: Floats, shares: Floats, hours: Floats, typical: float, threads: int = 1
) -> Floats:
    """Return the stress in MPa that breaks each share of pieces within each time: (draws, cases).

    It is reached on the reference ramp and held for `hours`; none gives a short-term strength.
    The search spans a thousandth of the `typical` strength to ten times it.
    """
    return _breaking_stress(failure_times(fitting, theta, threads), shares, hours, typical)


def _breaking_stress(times: FailureTimes, shares: Floats, hours: Floats, typical: float) -> Floats:
    span = typical * np.array([1e-3, 10])
    return invert(times, _holds(times, 2, hours), 1, shares, span, _CLOSE_STRESS)


def typical_strength(fitting: Fitting, theta: Floats) -> float:
    """Return the median short-term strength of a few draws, roughly, in any unit of load."""
    times = failure_times(fitting, theta[:: max(len(theta) // 9, 1)])
    ramp, span = _holds(times, 2, np.zeros(1)), np.array([1e-6, 1e9])
    return float(np.median(invert(times, ramp, 1, np.array([0.5]), span, 4 * _CLOSE_STRESS)))


def lives(
    fitting: Fitting, theta: Floats, shares: Floats, levels: Floats, threads: int = 1
) -> Floats:
    """Return the hours under each level by which each share has broken: (draws, cases)."""
    return _lives(failure_times(fitting, theta, threads), shares, levels)


def _lives(times: FailureTimes, shares: Floats, levels: Floats) -> Floats:
    span = np.array([SHORTEST, LONGEST])
    return invert(times, _holds(times, 1, levels), 2, shares, span, _CLOSE_LIFE)


def broken_by(
    fitting: Fitting, theta: Floats, group: Group, times: Floats, threads: int = 1
) -> Floats:
    """Return the share of a group that has broken by each time: (draws, times).

    On a plain ramp, the times are those at the protocol's rate.
    """
    return share_broken(failure_times(fitting, theta, threads), group, times)


def share_broken(prepared: FailureTimes, group: Group, times: Floats) -> Floats:
    """As `broken_by`, for draws that serve many groups."""
    covariate = prepared.fitting.covariate
    cases = np.column_stack([settings_of(group), np.zeros(len(group))])
    if group.protocol.level is None:
        cases[:, 0] = group.protocol.rate
    if covariate is not None:
        cases[:, 2] = covariate.offsets(group)
    if len(group) > 5 * _SETTINGS:
        # Where the level and the covariate both vary, a few pieces would not stand for all.
        count = 5 * _SETTINGS if np.ptp(cases[:, 1:], axis=0).all() else _SETTINGS
        middles = (np.arange(count) + 0.5) / count * len(group)
        cases = cases[np.lexsort(cases.T)[middles.astype(int)]]
    cases, pieces = np.unique(cases, axis=0, return_counts=True)
    at = np.maximum(times, 1e-12)
    rows = np.vstack([load_states(protocol_at(group, *case[:2]), at) for case in cases])
    offsets = np.repeat(cases[:, 2], len(at))
    found = prepared.at(rows, offsets)[0]
    shares = np.clip(found, 0, 1).reshape(len(found), len(cases), -1)
    return np.asarray(np.minimum(np.average(shares, axis=1, weights=pieces), 1))


def quantities(fitting: Fitting, theta: Floats, task: Task) -> dict[str, Floats]:
    """Return, for each draw, what tests can measure even where they leave the parameters open."""
    times = failure_times(fitting, theta, task.threads)
    found = of_population(times, task)
    for group in task.groups:
        if (end := group.protocol.end) is not None:
            found[f"broken:{group.name}"] = share_broken(times, group, np.array([end]))[:, 0]
    return found


def of_population(times: FailureTimes, task: Task) -> dict[str, Floats]:
    """Return those of the `quantities` that change with the value of a covariate."""
    found = {}
    holds = [group for group in task.groups if group.protocol.end is not None]
    if task.measured or task.stated:
        shares, hours = np.array([0.5, 0.05, 0.5, 0.5]), np.array([0, 0, *RATIOS.values()])
        median, fifth, *lasting = _breaking_stress(times, shares, hours, task.strength).T
        if task.measured:
            found = {"strength_median": median, "strength_p05": fifth}
        strength = median if task.measured else task.strength
        found |= {name: stress / strength for name, stress in zip(RATIOS, lasting, strict=True)}
    if not task.measured:
        levels = np.array([group.protocol.level for group in holds])
        life = _lives(times, np.full(len(holds), 0.5), levels)
        found |= {f"hours:{group.name}": x for group, x in zip(holds, life.T, strict=True)}
    return found


def kaplan_meier(values: Floats, censored: np.ndarray) -> tuple[Floats, Floats]:
    """Return the distinct values at which pieces broke, and the share broken by each."""
    at, broke = np.unique(values[~censored], return_counts=True)
    standing = len(values) - np.searchsorted(np.sort(values), at)
    return at, 1 - np.cumprod(1 - broke / standing)
