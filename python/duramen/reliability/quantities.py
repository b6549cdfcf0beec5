"""A member's lengths and loads, which may be given as text with a unit."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

from duramen import _checks as check
from duramen.errors import InputError

_INCH, _FOOT = 25.4, 304.8
# A pound-force is 4.4482216152605 N exactly.
_PSF = 4.4482216152605e3 / _FOOT**2
_IN_MM = {
    "mm": 1.0,
    "cm": 10.0,
    "m": 1000.0,
    **dict.fromkeys(("in", "inch", "inches", '"'), _INCH),
    **dict.fromkeys(("ft", "foot", "feet", "'"), _FOOT),
}
_IN_KN_PER_M2 = {
    **dict.fromkeys(("kn/m2", "kpa"), 1.0),
    **dict.fromkeys(("n/m2", "pa"), 1e-3),
    **dict.fromkeys(("kg/m2", "kgf/m2"), 9.80665e-3),
    **dict.fromkeys(("psf", "lb/ft2", "lbf/ft2"), _PSF),
}
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text.replace("″", '"').replace("′", "'"))
    return text.replace("^", "").strip().lower()


def _converted(name: str, given: Any, units: Mapping[str, float], bare: float, as_in: str) -> float:
    """Return a quantity in the unit of size `bare`, which is that of a number without one."""
    if not isinstance(given, str):
        return check.number(name, given)
    match = re.fullmatch(rf"({_NUMBER})\s*(\S*)", _plain(given))
    if match is None or match[2] not in ("", *units):
        comma = "; write decimals with a point" if "," in given else ""
        raise InputError(f"{name} {given!r:.60}: give a number and any unit, as {as_in}{comma}")
    return check.number(name, float(match[1]) * units.get(match[2], bare) / bare)


def length(name: str, given: Any, unit: str) -> float:
    """Return a length in `unit`, "mm" or "m", which is also that of a bare number."""
    if isinstance(given, str):
        feet_and_inches = rf"(\d+)\s*(?:ft|')[\s-]*({_NUMBER})\s*(?:in|\")"
        if match := re.fullmatch(feet_and_inches, _plain(given)):
            return (float(match[1]) * _FOOT + float(match[2]) * _INCH) / _IN_MM[unit]
    return _converted(name, given, _IN_MM, _IN_MM[unit], "4.5m, 200mm, 16ft or 9.25in")


def area_load(name: str, given: Any) -> float:
    """Return a load in kN/m², which is also the unit of a bare number."""
    return _converted(name, given, _IN_KN_PER_M2, 1.0, "0.6, 0.6kN/m2, 60kg/m2 or 15psf")


def section(given: Any) -> tuple[str, str]:
    """Return the width and the depth of a section such as "75x200" or "1.5x9.25in"."""
    parts = [part.strip() for part in re.split(r"[x×*]", _plain(str(given)))]
    if len(parts) != 2 or not all(parts):
        raise InputError(
            f"the section {given!r:.60}: give WIDTHxDEPTH, as 75x200 in mm, or 1.5x9.25in"
        )
    width, depth = parts
    if re.fullmatch(_NUMBER, width):
        width += re.sub(_NUMBER, "", depth, count=1)
    return width, depth
