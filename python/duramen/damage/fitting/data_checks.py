"""What the tests show before any model is fitted: strengths, and reasons for doubt.

Nothing here knows the size of a megapascal: stresses are only compared with each other.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from duramen._checks import Floats
from duramen.damage.fitting.groups import Group, phase_ends, settings_of, split, stresses
from duramen.damage.fitting.predictions import kaplan_meier
from duramen.damage.pieces import STANDARD_RATE
from duramen.errors import InputError

LEAST_FAILURES = 10
#: Levels that differ by less than this share are one.
SAME_LEVEL = 0.01
# In hours. A short-term test takes about a minute, and no more than the slowest.
_SECOND, _MINUTE, _SLOWEST, _MONTH = 1 / 3600, 1 / 60, 2.0, 720.0
# Rates within this factor of each other give strengths within about 1%.
_ALIKE = 1.5
# Times that are rounded to more than this share of the stresses do not measure a strength.
_COARSEST = 0.12
# So many failures on the way to a hold, or on a reload, make that ramp a measure of strength.
_FEW = 5
# The highest level of a test is about this share of the short-term strength.
_HIGHEST_RATIO = 0.7
# Life falls as about this power of the load.
_USUAL_POWER = 25


def _broken_at(group: Group) -> Floats:
    """Return the stress at which each broken piece of a group under one protocol failed."""
    return stresses(group.protocol, np.maximum(group.times, group.resolution / 4)[~group.censored])


def broke_in_hold(group: Group) -> np.ndarray:
    """Tell which pieces are known to have broken under the constant load, and not on a ramp."""
    rates, levels = settings_of(group).T
    earliest = group.times - group.resolution / 2
    held = (levels > 0) & (earliest >= levels / rates) & (earliest < phase_ends(group.protocol)[1])
    return np.asarray(held & ~group.censored)


def _ramp_failures(groups: Sequence[Group]) -> Floats:
    """Return the rate and the stress of failures on plain ramps; else on reloads; else on the
    way to a hold."""
    plain, reloads, early = ([np.empty((0, 2))] for _ in range(3))
    for group in split(groups):
        protocol, (start, end) = group.protocol, phase_ends(group.protocol)
        t, half = group.times[~group.censored], group.resolution[~group.censored] / 2
        rates = np.where(t > end, protocol.reload_rate or 0, protocol.rate)
        found = np.column_stack([rates, _broken_at(group)])
        if protocol.level is None:
            plain.append(found)
        else:
            reloads.append(found[(t - half > end)])
            early.append(found[(t + half < start) & (t > half)])
    kinds = zip(map(np.vstack, (plain, reloads, early)), (1, _FEW, _FEW), strict=True)
    return next((rows for rows, least in kinds if len(rows) >= least), plain[0])


def own_rate(groups: Sequence[Group]) -> float | None:
    """Return the rate of the laboratory's short-term ramp, or None if it has none.

    Of several, it is the one that broke most pieces within two hours, and then the one nearest
    to a minute.
    """
    found = _ramp_failures(groups)
    if not len(found):
        return None
    rates, scale = np.sort(found[:, 0]), np.median(found[:, 1])
    first, last = np.searchsorted(rates, [rates / _ALIKE, rates * _ALIKE])
    hours = scale / rates
    best = np.lexsort((-np.abs(np.log(hours / _MINUTE)), last - first, hours < _SLOWEST))[-1]
    rate = float(rates[(first[best] + last[best] - 1) // 2])
    return STANDARD_RATE if abs(rate / STANDARD_RATE - 1) < 1e-9 else rate


def assumed_rate(strength: float) -> float:
    """Return the rate that stands for a short-term ramp where there was none."""
    return strength / _MINUTE


def short_term_quantile(groups: Sequence[Group], share: float, rate: float) -> float | None:
    """Return a quantile of strength on a ramp of about `rate`, or None if the tests miss it.

    Between failures the Kaplan–Meier curve is interpolated. The way to a hold is such a ramp too,
    with survivors censored at the level. It counts unless the plain ramps put the quantile higher.
    """
    scale = float(np.median(np.concatenate([_broken_at(group) for group in split(groups)])))
    timed = []
    for group in groups:
        rates, levels = settings_of(group).T
        tops = np.where(levels > 0, levels / rates, np.inf)
        ramped = ~group.censored & (group.times - group.resolution / 2 < tops)
        coarse = ((rates * group.resolution)[ramped] > _COARSEST * scale).any()
        if 1 / _ALIKE <= group.protocol.rate / rate <= _ALIKE and not coarse:
            seen = rates * np.minimum(group.times, tops), group.censored | (group.times > tops)
            timed.append((group.protocol.level or np.inf, *seen))

    def quantile(least_level: float) -> float | None:
        chosen = [seen for level, *seen in timed if level >= least_level]
        if sum(len(values) for values, _ in chosen) * share < 1:
            return None
        at, broken = kaplan_meier(*map(np.concatenate, zip(*chosen, strict=True)))
        if not len(at) or broken[-1] < share:
            return None
        return float(np.interp(share, (broken + np.r_[0, broken[:-1]]) / 2, at)) or None

    # Only the weakest fail below a low level, and only a timed ramp would show them at all.
    return quantile(quantile(np.inf) or 0) if share < 0.5 else quantile(0)


def median_strength(groups: Sequence[Group]) -> float:
    """Return the median short-term strength or, if the tests do not reach it, a guess."""
    if (rate := own_rate(groups)) is None:
        return max(float(settings_of(group)[:, 1].max()) for group in groups) / _HIGHEST_RATIO
    highest = max(group.protocol.level or 0 for group in groups)
    broken = max(float(np.median(_ramp_failures(groups)[:, 1])), highest)
    return short_term_quantile(groups, 0.5, rate) or broken


def log_spread(groups: Sequence[Group]) -> float:
    """Return roughly the standard deviation of log strength.

    Without enough failures on ramps, it comes from the spread of the lives at each level.
    """
    found = _ramp_failures(groups)
    if len(found) >= LEAST_FAILURES:
        return float(np.log(found[:, 1]).std())
    lives = [np.log(np.maximum(g.times, g.resolution / 4)[~g.censored]) for g in groups]
    return max(float(x.std()) for x in lives if len(x)) / _USUAL_POWER


def review(groups: Sequence[Group]) -> list[str]:
    """Refuse tests that cannot calibrate a model, and return warnings about doubtful ones."""
    failures = np.concatenate([group.times[~group.censored] for group in groups])
    if len(failures) < LEAST_FAILURES or len(np.unique(failures)) < 3:
        raise InputError(
            f"{len(failures)} pieces broke, at {len(np.unique(failures))} distinct times; "
            f"a calibration needs at least {LEAST_FAILURES}, at 3 or more times"
        )
    rate, strength = own_rate(groups), median_strength(groups)
    notes = [note for group in groups if (note := _units(group, strength if rate else None))]
    if rate and not 3 * _SECOND < strength / rate < _SLOWEST:
        notes.append(
            f"the short-term ramp takes {strength / rate * 3600:,.3g} s to reach the median "
            f"strength, {strength:.3g}, where such a test takes minutes; check the units of the "
            "times and the rate (per hour)"
        )
    for i, group in enumerate(groups):
        for other in groups[:i]:
            if not group.censored.all() and np.array_equal(group.times, other.times):
                notes.append(
                    f"{group.name!r} and {other.name!r} have the same times, and both are counted"
                )
    return notes


def too_short(groups: Sequence[Group]) -> list[str]:
    """Return a warning if an estimate for long loads comes from short ones alone."""
    guess = "the long-term strength, and so β, rest on the priors and on each model's form"
    longest = max(float(group.times.max()) for group in groups)
    if all(group.protocol.end is None for group in groups) and longest < _MONTH:
        return [
            f"these are ramp tests only, the longest lasting {longest:.3g} h, so they hold no "
            f"information on long durations: {guess}. Add a group under constant load"
        ]
    if longest < _MONTH:
        return [f"no test lasted a month (the longest, {longest:.3g} h): {guess}"]
    if not any((_loaded_hours(group) > 24).any() for group in groups):
        return [f"no piece broke under a load that it had borne for over a day: {guess}"]
    return []


def _loaded_hours(group: Group) -> np.ndarray:
    t = group.times[~group.censored]
    return np.asarray(t[t <= phase_ends(group.protocol)[1]])


def _units(group: Group, strength: float | None) -> str | None:
    """Return a warning if a group is at odds with the median `strength`, or with its protocol."""
    protocol, t = group.protocol, np.maximum(group.times, group.resolution / 4)
    advice = "check the units of the times (hours), the rate and the level"
    # The first ramp of a hold breaks only the weakest pieces, so it says little of the median.
    last = (
        ~group.censored & (t > (protocol.end or 0)) & bool(protocol.reload_rate or not protocol.end)
    )
    against = f"where the median strength is {strength or 0:.3g}; {advice}"
    if strength and last.sum() >= _FEW:
        median = float(np.median(stresses(protocol, t[last])))
        if not 0.25 < median / strength < 3:
            return f"pieces of {group.name!r} broke at a median of {median:.3g}, {against}"
    if protocol.level is None:
        return None
    share = (~group.censored & ~last).mean()
    ratio = protocol.level / (strength or np.nan)
    if (ratio < 0.15 and share > 0.2) or ratio > 1.5:
        return (
            f"{share:.0%} of {group.name!r} broke under a load of {protocol.level:.3g}, {against}"
        )
    if protocol.reload_rate and not last.any() and not group.censored.any() and len(group) >= 20:
        return (
            f"no piece of {group.name!r} lasted to the reload at {protocol.end:g} h (the last "
            f"broke at {t.max():.6g} h); check the hold's length and the times' unit (hours)"
        )
    return None
