"""What a calibration carries when its tests give only a bound. `least_favourable` finds it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from duramen import _checks
from duramen.errors import InputError


@dataclass(frozen=True)
class Bound:
    """The worst that a long load can do, for all that the tests show. The provenance holds it."""

    #: The least 50-year stress ratio.
    ratio: float
    #: The US model's A, B, w and τ_M there, or None if the tests set no limit.
    line: tuple[float, ...] | None
    #: The models whose draws are at the bound. Any other has a form that keeps it from there.
    models: tuple[str, ...] = ()
    #: In tests with no ramp, the one level at which lives were measured.
    level: float | None = None

    @classmethod
    def of(cls, provenance: Mapping[str, Any]) -> Bound | None:
        if (stored := provenance.get("bound")) is None:
            return None
        try:
            line, level = stored["line"], stored["level"]
            return cls(
                _checks.number("ratio", stored["ratio"], at_least=0, at_most=1),
                None if line is None else tuple(_checks.array("line", line).reshape(4).tolist()),
                tuple(map(str, stored["models"])),
                None if level is None else _checks.number("level", level, above=0),
            )
        except (LookupError, TypeError, ValueError):
            raise InputError("the provenance's bound is not as calibrate wrote it") from None

    def quoted(self) -> str:
        return rounded_down(self.ratio)


def rounded_down(ratio: float) -> str:
    """Return a lower bound to two decimals, so that it still holds."""
    return f"{math.floor(100 * ratio + 1e-9) / 100:.2f}"
