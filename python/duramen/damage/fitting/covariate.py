"""A condition, such as moisture or temperature, that changes how long and how much pieces bear.

A value x multiplies all times by exp(−h x) and all strengths by exp(−g x): an accelerated failure
time model, with a second effect on strength. That is a change of units, so it suits any damage
model. Here x is measured from the tests' mean, and h and g are the last two columns of `theta`.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from duramen._checks import Floats
from duramen.damage.fitting.groups import Group, selected
from duramen.errors import InputError

#: The names of h and g.
EFFECTS = ("time_effect", "strength_effect")
# Their priors' standard deviations, for one of the covariate's: next to flat.
_PRIOR_WIDTHS = (10.0, 0.5)
# More different values than this are rounded to so many steps of their range.
_MOST_VALUES = 400


@dataclass(frozen=True)
class Covariate:
    """One of the groups' `conditions`, and the value at which predictions are made."""

    name: str
    value: float
    #: The mean, standard deviation and range over the tested pieces.
    origin: float
    spread: float
    low: float
    high: float

    @classmethod
    def of(cls, groups: Sequence[Group], wanted: Any) -> Covariate:
        """Find the condition that `wanted` names, whatever its letter case and its unit."""
        known = list(dict.fromkeys(name for group in groups for name in group.conditions))
        alike = [name for name in known if _bare(name) == _bare(str(wanted))]
        if wanted not in known and len(alike) != 1:
            have = ", ".join(map(repr, known)) or "none"
            raise InputError(
                f"covariate {wanted!r:.60} must name one of the groups' conditions: {have}"
            )
        name = wanted if wanted in known else alike[0]
        for group in groups:
            values = group.conditions.get(name)
            if values is None or values.dtype.kind != "f" or not np.isfinite(values).all():
                raise InputError(f"group {group.name!r} needs a number for each piece's {name!r}")
        x = np.concatenate([group.conditions[name] for group in groups])
        if np.ptp(x) <= 1e-9 * abs(x).max():
            raise InputError(f"the covariate {name!r} does not vary: it is {x[0]:g} for all pieces")
        mean = float(x.mean())
        return cls(name, mean, mean, float(x.std()), float(x.min()), float(x.max()))

    def priors(self) -> dict[str, str]:
        return {
            name: f"normal(0, {width / self.spread})"
            for name, width in zip(EFFECTS, _PRIOR_WIDTHS, strict=True)
        }

    def offsets(self, group: Group) -> Floats:
        """Return each piece's value less the origin. A group that has none is at `value`."""
        own = group.conditions.get(self.name, np.full(len(group), self.value))
        return np.asarray(own - self.origin)

    def parts(self, groups: Sequence[Group]) -> Iterator[tuple[float, list[Group]]]:
        """Yield each offset, and the pieces that have it."""
        offsets = [self.offsets(group) for group in groups]
        if len(np.unique(np.concatenate(offsets))) > _MOST_VALUES:
            step = (self.high - self.low) / _MOST_VALUES
            offsets = [step * np.round(x / step) for x in offsets]
        for offset in np.unique(np.concatenate(offsets)):
            chosen = zip(groups, (x == offset for x in offsets), strict=True)
            yield float(offset), [selected(group, at) for group, at in chosen if at.any()]

    def factors(self, theta: Floats, offsets: Floats | None = None) -> tuple[Floats, Floats]:
        """Return what multiplies times and strengths, (draws, offsets); by default at `value`."""
        x = np.array([self.value - self.origin]) if offsets is None else offsets
        return np.exp(-theta[:, -2:-1] * x), np.exp(-theta[:, -1:] * x)

    def outside(self) -> list[str]:
        """Return a warning if `value` is outside the tested range."""
        if self.low <= self.value <= self.high:
            return []
        return [
            f"{self.name} = {self.value:g} is outside the tested range, {self.low:g} to "
            f"{self.high:g}; the intervals take the trend within it to go on unchanged"
        ]

    def beyond(self, time_effects: Floats, widest: float) -> list[str]:
        """Return a warning if the fitted effect changes times by more than the `widest` factor."""
        reach = max(self.high - self.origin, self.origin - self.low)
        if abs(np.median(time_effects)) * reach <= np.log(widest):
            return []
        return [
            f"it fits only if {self.name} changes times over {widest:,.0f}-fold, which is more "
            "than can be computed accurately for it; use another model, or fit each condition"
        ]


def _bare(name: str) -> str:
    return re.sub(r"\s*[(\[].*", "", name).replace("_", " ").strip().casefold()


def at_origin(states: Floats, times: Floats, strengths: Floats) -> Floats:
    """Return load states under which a piece at the origin fares as one with these factors does."""
    faster = times / strengths
    return states * np.stack([faster, 1 / strengths, 1 / times, faster, 1 / strengths], axis=-1)
