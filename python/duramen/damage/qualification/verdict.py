"""The test against the limits that its user gives. None is built in."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from duramen.damage.qualification.creep import Creep
from duramen.damage.qualification.holds import Holds
from duramen.errors import InputError, warn


@dataclass(frozen=True)
class Criterion:
    """One limit, and what the test showed.

    Attributes
    ----------
    name : {"broken", "not_slowing", "last_over_first"}
    limit, found : float
        The most that is allowed, and the count or the greatest ratio in the test.
    unknown : int
        The surviving pieces whose readings cannot settle it.
    met : bool or None
        None if the `unknown` pieces could decide it either way.
    """

    name: str
    limit: float
    found: float
    unknown: int
    met: bool | None


def _criterion(name: str, limit: float, found: float, unknown: int, worst: float) -> Criterion:
    # A ratio of rounded readings that equals its limit must not fail by a binary digit.
    allowed, met = limit * (1 + 1e-12), None
    if found > allowed:
        met = False
    elif worst <= allowed:
        met = True
    return Criterion(name, limit, found, unknown, met)


def _broken(limit: float, holds: Holds) -> Criterion:
    if not len(holds.hours):
        raise InputError("a limit on broken pieces needs a record of the holds and their outcomes")
    early = 0
    for level in holds.by_level():
        if (lasted := level.hours[~level.broken]).size:
            early += int((lasted < 0.95 * np.median(lasted)).sum())
    if holds.series.any():
        warn("the limit on broken pieces is applied to all the levels together")
    broken = int(holds.broken.sum())
    return _criterion("broken", limit, broken, early, broken + early)


def judge(limits: Mapping[str, float], holds: Holds, creep: Creep | None) -> list[Criterion]:
    """Return a criterion for each limit. No limit is met by leaving a piece unmeasured."""
    found = [_broken(limits["broken"], holds)] if "broken" in limits else []
    if not limits.keys() - {"broken"}:
        return found
    if creep is None:
        raise InputError("a limit on creep needs deflections, and there are none")
    unread = max(int((~holds.broken).sum() - creep.counted.sum()), 0)
    slows, ratios = creep.slows[creep.counted], creep.last_over_first[creep.counted]
    short = creep.cut_short[creep.counted]
    if "not_slowing" in limits:
        unsure = np.isnan(slows) | (short & (slows == 1))
        count, unknown = int((slows == 0).sum()), unread + int(unsure.sum())
        worst = count + unknown if ratios.size else math.inf
        found.append(_criterion("not_slowing", limits["not_slowing"], count, unknown, worst))
    if "last_over_first" in limits:
        most = float(ratios.max()) if ratios.size else math.nan
        unknown = unread + int(short.sum())
        worst = math.inf if unknown else most
        found.append(_criterion("last_over_first", limits["last_over_first"], most, unknown, worst))
    return found
