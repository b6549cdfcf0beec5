"""Checks that a daily record behaves as snow on the ground does.

Each takes the days that have a value, in order, and their amounts.
"""

from __future__ import annotations

import re

import numpy as np

from duramen._checks import Floats
from duramen.errors import InputError

# The share of the snow that still lies a day later. It is over 0.9 for a pack that lasts the
# winter, and seldom over 0.45 for the day's snowfall or rain.
LEAST_LASTING = 0.5
# A jump is suspect if it is this many times the largest that the rest of the record has.
_SUSPECT = 1.5
_NINES = re.compile(r"9{3,}|9{2,}\.9+|9{3,}\.?8|32767|65535")


def contradiction(days: np.ndarray, x: Floats, least_lasting: float = LEAST_LASTING) -> str | None:
    """Return why the amounts do not look like snow on the ground, or None if they do."""
    # Neither marks for missing values nor a few huge ones must decide.
    if x.size and _NINES.fullmatch(f"{x.max():.10g}"):
        days, x = days[x < x.max()], x[x < x.max()]
    x = np.maximum(x, 0)
    x = np.minimum(x, np.quantile(x[x > 0], 0.9)) if x.any() else x
    consecutive = np.diff(days).astype(int) == 1
    today, tomorrow = x[:-1][consecutive], x[1:][consecutive]
    if np.count_nonzero(today) < 20:
        return None
    if (lasting := np.minimum(today, tomorrow).sum() / today.sum()) < least_lasting:
        return f"only {lasting:.0%} of it lasts to the next day, as with snowfall or rain"
    span = int((days[-1] - days[0]).astype(int)) + 1
    drops = np.sort(np.maximum(today - tomorrow, 0))[::-1]
    reset_yearly = drops[: span // 365 + 1].sum() > 0.7 * drops.sum()
    if reset_yearly and np.count_nonzero(x) > 0.7 * span:
        return "it grows all year and never melts, as with a running total of precipitation"
    if np.count_nonzero(x > 0.2 * x.max()) > 0.95 * span:
        return "it lies all year round"
    return None


def refuse_marks(days: np.ndarray, x: Floats, winters: np.ndarray) -> None:
    """Refuse a maximum that stands for a missing value.

    That is one to which the record jumps, and which is all nines or is the same in several winters.
    """
    starts = np.flatnonzero(np.diff(winters, prepend=winters[0] - 1))
    values, sharing = np.unique(np.maximum.reduceat(x, starts), return_counts=True)
    nines = np.array([bool(_NINES.fullmatch(f"{value:.10g}")) for value in values])
    suspects = (values > 0) & (nines | (sharing > 1))
    changes, higher = np.abs(np.diff(x)), np.maximum(x[:-1], x[1:])
    for i in np.flatnonzero(suspects)[::-1]:
        own, ordinary = x == values[i], changes[higher < values[i]].max(initial=0)
        beside = np.r_[x[:-1][own[1:] & ~own[:-1]], x[1:][own[:-1] & ~own[1:]]]
        jump = values[i] - np.median(beside) if beside.size else 0
        # Two winters may well share a maximum that one storm brought.
        least = _SUSPECT if nines[i] or sharing[i] > 2 else 3 * _SUSPECT
        is_high = nines[i] or values[i] >= np.median(x[x > 0])
        if is_high and ordinary and jump > least * ordinary:
            raise InputError(
                f"the snow record jumps to {values[i]:.10g} in {sharing[i]} winter(s), first on "
                f"{days[own.argmax()]}; if that marks a missing value, make it NaN or give "
                f"--missing {values[i]:.10g}"
            )


def doubts(winters: dict[int, Floats]) -> list[str]:
    """Return what is odd in the maxima of the winters, whose days are given by year."""
    notes = []
    maxima = np.array([days.max() for days in winters.values()])
    levels = np.unique(np.concatenate(list(winters.values()))).size
    # In a record of few different values, as of whole inches, ties are common.
    if (tied := np.count_nonzero(maxima == maxima.max())) >= (3 if levels > 50 else 6):
        notes.append(
            f"{tied} winters of the snow record share its maximum, {maxima.max():g}; if the gauge "
            "goes no higher, the 50-year load is too low"
        )
    lasting_rise = max((np.minimum(x[1:-1], x[2:]) - x[:-2]).max() for x in winters.values())
    for year, x in winters.items():
        i = int(np.clip(x.argmax(), 1, len(x) - 2))
        if x[i] - max(x[i - 1], x[i + 1]) > _SUSPECT * lasting_rise:
            notes.append(
                f"the snow record's winter from {year} peaks at {x[i]:g} for one day, between "
                f"{x[i - 1]:g} and {x[i + 1]:g}; if that value is wrong, delete it"
            )
    return notes
