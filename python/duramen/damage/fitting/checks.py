"""Whether a model can reproduce the share of a group that broke."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from duramen._checks import Floats
from duramen.damage.fitting.groups import Group, phase_ends, settings_of
from duramen.damage.fitting.likelihood import FailureTimes
from duramen.damage.fitting.predictions import failure_times, kaplan_meier, share_broken
from duramen.damage.fitting.task import Fitting
from duramen.inference import Result

#: A model fails on a p-value below these: that of the share broken in a hold, shared out over the
#: holds, and that of the whole curve, for which the largest of many gaps has been picked.
SHARE_LEVEL, CURVE_LEVEL = 0.05, 0.005
# The curve is compared at so many times, in so many simulated repeats of the test.
_TIMES, _REPEATS = 24, 2000
# Times that differ by less than this share are one time, written twice.
_SAME = 1e-9


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Checks(Result):
    """The share broken in each group, observed and predicted by each model.

    Attributes
    ----------
    rows : tuple of mapping
        Each has ``model`` and ``group``; the ``observed`` share that broke before the hold ended
        (for a ramp, by the middle of its failures); the ``predicted`` one, and the interval
        ``low_95`` to ``high_95`` in which a repeat of the test would fall; the ``gap``, which is
        the largest difference at any time; the posterior predictive p-values ``p_share`` and
        ``p_curve`` of the two; and whether the model ``fits``.
    """

    rows: tuple[Mapping[str, Any], ...]

    def _title(self) -> str:
        return "The share broken: observed, and predicted with a 95% interval"

    def _columns(self) -> dict[str, list[Any]]:
        return {key: [row[key] for row in self.rows] for key in self.rows[0]}


def clock(group: Group) -> tuple[Floats, Floats]:
    """Return the times and half their rounding; on a plain ramp, as at the protocol's rate."""
    stretch = settings_of(group)[:, 0] / group.protocol.rate if group.protocol.end is None else 1
    return group.times * stretch, group.resolution * stretch / 2


def _shares(group: Group, side: int, at: Floats) -> Floats:
    """Return the share broken by each time, with rounded times at their lower or upper ends."""
    t, half = clock(group)
    ends = np.where(group.censored, t * (1 + 2 * _SAME), t + side * half * (1 - _SAME))
    if side < 0:
        ends = np.where(half > 0, ends + 2 * _SAME * t, ends)
    times, shares = kaplan_meier(ends, group.censored)
    return np.asarray(
        np.r_[0, shares][np.searchsorted(times, at * (1 + 1e-3 * _SAME), side="right")]
    )


def observed_share(group: Group) -> float:
    """Return the share of a group that broke before its hold ended."""
    return float(_shares(group, 0, np.array([phase_ends(group.protocol)[1]]))[0])


def _repeats(group: Group, at: Floats, cdf: Floats, rng: np.random.Generator) -> Floats:
    """Return the Kaplan–Meier curves of tests in which pieces leave early as they did here."""
    t, _ = clock(group)
    left, shares_left = kaplan_meier(t, ~group.censored)
    staying = (
        1 - np.r_[0, shares_left][np.searchsorted(left, np.r_[0, (np.r_[0, at[:-1]] + at) / 2])]
    )
    sound = np.column_stack([np.ones(len(cdf)), 1 - cdf])
    hazards = np.clip(1 - sound[:, 1:] / np.maximum(sound[:, :-1], 1e-300), 0, 1)
    standing, curves = np.full(len(cdf), len(group)), [np.ones(len(cdf))]
    for j in range(len(at)):
        standing = rng.binomial(standing, staying[j + 1] / max(staying[j], 1e-300))
        broke = rng.binomial(standing, hazards[:, j])
        curves.append(curves[-1] * (1 - broke / np.maximum(standing, 1)))
        standing -= broke
    return np.asarray(1 - np.column_stack(curves[1:]))


def _check(times: FailureTimes, group: Group) -> dict[str, Any]:
    t, half = clock(group)
    # A rounded time is only known to have passed at the end of its interval.
    known = np.sort((t + half)[~group.censored] if not group.censored.all() else t)
    end = group.protocol.end
    quoted = known[len(known) // 2] if end is None else end
    at = np.unique(np.r_[known[np.linspace(0, len(known) - 1, _TIMES).astype(int)], quoted])
    if end is not None and group.protocol.reload_rate is None:
        at = np.unique(np.minimum(at, end))
    cdf = np.resize(share_broken(times, group, at), (_REPEATS, len(at)))
    curves = _repeats(group, at, cdf, np.random.default_rng(0))

    # Each time is that of a failure, so the piece that broke there may count on either side.
    low, high = _shares(group, 1, at) - 1 / len(group), _shares(group, -1, at)

    def gap(predicted: Floats) -> Floats:
        return np.asarray(np.maximum(np.maximum(low - predicted, predicted - high), 0).max(-1))

    j = int(np.searchsorted(at, quoted))
    observed = float(_shares(group, 0, at)[j])
    tails = (
        (curves[:, j] <= high[j] + 1e-9).mean(),
        (curves[:, j] >= low[j] + 1 / len(group) - 1e-9).mean(),
    )
    ends = np.quantile(curves[:, j], [0.025, 0.975], method="inverted_cdf")
    return {
        "observed": observed,
        "predicted": float(cdf[:, j].mean()),
        "low_95": float(ends[0]),
        "high_95": float(ends[1]),
        "gap": float(gap(cdf.mean(0))),
        "p_share": float(min(2 * min(tails), 1)),
        "p_curve": float((np.abs(curves - cdf).max(1) >= gap(cdf)).mean()),
    }


def check_groups_by(
    fitting: Fitting, theta: Floats, groups: Sequence[Group], threads: int
) -> list[dict[str, Any]]:
    """Return one model's rows of `Checks`."""
    rows, holds = [], sum(group.protocol.end is not None for group in groups)
    times = failure_times(fitting, theta, threads)
    for group in groups:
        row = _check(times, group)
        share_fits = group.protocol.end is None or row["p_share"] >= SHARE_LEVEL / holds
        fits = share_fits and row["p_curve"] >= CURVE_LEVEL
        rows.append({"model": fitting.kind.model_key, "group": group.name, **row, "fits": fits})
    return rows


def describe(row: Mapping[str, Any]) -> str:
    """Say how a model fails on a group."""
    if row["low_95"] <= row["observed"] <= row["high_95"]:
        return f"{row['group']!r} (off by up to {row['gap']:.2f} on the way)"
    shares = row["observed"], row["low_95"], row["high_95"]
    # With enough digits to show that the share lies outside the range.
    for digits in (2, 3, 4):
        broke, low, high = (f"{share:.{digits}f}" for share in shares)
        if broke not in (low, high):
            break
    return f"{row['group']!r} ({broke} broke, and it predicts {low} to {high})"
