"""The units of a snow record, and the water that a depth of snow holds."""

from __future__ import annotations

import math
import re
import unicodedata

import numpy as np

from duramen._checks import Floats
from duramen.errors import InputError

MEASURES = ("water", "depth", "load")
_WATER = 9.80665  # kN/m³
_IN_METRES = {
    "0.1 mm": (r"0\.1mm|tenths?ofmm", 1e-4),
    "mm": (r"mm|millimet(re|er)s?", 1e-3),
    "cm": (r"cm|centimet(re|er)s?", 1e-2),
    "m": (r"m|met(re|er)s?", 1.0),
    "in": (r"in|inch(es)?", 0.0254),
    "ft": (r"ft|feet|foot", 0.3048),
}
_IN_KN_PER_M2 = {
    "kN/m²": (r"kn/m2|knm-2|kpa", 1.0),
    "Pa": (r"n/m2|pa", 1e-3),
    "kg/m²": (r"kg/m2|kgm-2", 1e-3 * _WATER),
    "psf": (r"psf|lbf?/ft2", 0.0478803),
}
# The JCSS's unit weight of snow at the surface and far down, in kN/m³, and the depth in metres
# over which it changes.
_AT_SURFACE, _FAR_DOWN, _COMPACTION_DEPTH = 1.7, 5.0, 0.85
# Old snow settles to 400 kg/m³ before it loses weight.
_SETTLED = 0.4 * _WATER
# Metres. The deepest snow on record is 11.8.
_DEEPEST = 15.0


def known_unit(unit: str, measure: str) -> str | None:
    """Return the usual spelling of a unit that suits the measure, or None."""
    plain = re.sub(r"[\s^]", "", unicodedata.normalize("NFKC", unit)).lower()
    units = _IN_METRES if measure == "depth" else _IN_METRES | _IN_KN_PER_M2
    return next((name for name, (form, _) in units.items() if re.fullmatch(form, plain)), None)


def checked_unit(unit: str, measure: str) -> str:
    """Return the usual spelling of a unit, and refuse one that does not suit the measure."""
    name = known_unit(unit, measure) if isinstance(unit, str) else None
    if name is None:
        units = _IN_METRES if measure == "depth" else _IN_METRES | _IN_KN_PER_M2
        raise InputError(
            f"the unit of the snow's {measure} must be one of {', '.join(units)}, not {unit!r:.60}"
        )
    return name


def unit_load(unit: str) -> float:
    """Return the kN/m² of one unit of water or of load."""
    if unit in _IN_METRES:
        return _WATER * _IN_METRES[unit][1]
    return _IN_KN_PER_M2[unit][1]


def water_of(depth: Floats, unit: str) -> Floats:
    """Return the water equivalent of one winter's daily depths, in their own unit.

    Snow settles without losing weight. So the load rises with the JCSS's for the depth, and falls
    only as far as it must to stay under the larger of that and the weight of settled snow.
    """
    metres = depth * _IN_METRES[unit][1]
    if metres.max() > _DEEPEST:
        raise InputError(
            f"the snow record has a depth of {depth.max():g} {unit}, more than has ever been "
            "measured; check its unit, or whether that marks a missing value"
        )
    growth = _AT_SURFACE / _FAR_DOWN * np.expm1(metres / _COMPACTION_DEPTH)
    least = _COMPACTION_DEPTH * _FAR_DOWN * np.log1p(growth)
    most = np.maximum(least, _SETTLED * metres)
    load, today = np.empty_like(metres), -math.inf
    for day, (low, high) in enumerate(zip(least.tolist(), most.tolist(), strict=True)):
        load[day] = today = min(max(today, low), high)
    return load / unit_load(unit)
