"""Units of stress and time, and the units that a file declares for its columns."""

import re
import unicodedata

import numpy as np
from numpy.typing import ArrayLike, NDArray

from duramen import _checks
from duramen.errors import InputError

# A pound-force is 4.4482216152605 N and a square inch is 645.16 mm², both exactly.
_PSI = 4.4482216152605 / 645.16
_IN_MPA = {"MPa": 1.0, "psi": _PSI, "ksi": 1000 * _PSI, "kPa": 1e-3, "GPa": 1e3, "Mpsi": 1e6 * _PSI}
_SPELLINGS = {name.lower(): name for name in _IN_MPA} | {
    "n/mm2": "MPa",
    "kn/mm2": "GPa",
    "lb/in2": "psi",
    "lbf/in2": "psi",
    "msi": "Mpsi",
}
_IN_HOURS = {
    "ms|milliseconds?": 1 / 3600e3,
    "s|secs?|seconds?": 1 / 3600,
    "mins?|minutes?|m?m:ss": 1 / 60,
    "h|hrs?|hours?|h?h:mm(:ss)?": 1.0,
    "d|days?": 24.0,
    "wks?|weeks?": 168.0,
    "months?": 730.0,
    "y|yrs?|years?": 8760.0,
}
_OTHER_UNIT = re.compile(
    r"(pa|[km]?n|lbf?s?|kips?|k?g|[cm]?m|in|inch(es)?|ft|%|°?[cf]|s|secs?|seconds?|mins?|minutes?"
    r"|h|hrs?|hours?|d|days?|weeks?|months?|y|yrs?|years?|units?|[-–—]|text|no\.?|count"
    r"|ms|hz|[µμu]m|deg[cf]?|h?h:mm(:ss)?|m?m:ss)[23]?"
)


def _plain(unit: str) -> str:
    return re.sub(r"[\s^()\[\]]", "", unicodedata.normalize("NFKC", unit)).lower()


def stress_unit(text: str) -> str | None:
    """Return the usual spelling of a stress unit, or None if `text` is not one."""
    return _SPELLINGS.get(_plain(text))


def hours_in(text: str) -> float | None:
    """Return how many hours a unit of time is, or None if `text` is not one."""
    unit = _plain(text).rstrip(".")
    return next((hours for name, hours in _IN_HOURS.items() if re.fullmatch(name, unit)), None)


def is_unit(text: str) -> bool:
    """Tell whether a cell reads like a unit of measurement."""
    if unicodedata.normalize("NFKC", text[:1] + text[-1:]) in ("()", "[]") or stress_unit(text):
        return True
    return all(p in _SPELLINGS or _OTHER_UNIT.fullmatch(p) for p in _plain(text).split("/"))


def split_unit(name: str) -> tuple[str, str | None]:
    """Split a column name such as ``MOR (psi)`` or ``MOR_psi`` into its stem and its unit."""
    if match := re.fullmatch(r"(.+?)\s*[(\[（［]([^()\[\]（）［］]+)[)\]）］]", name):
        return match[1], match[2].strip()
    for match in re.finditer(r"[\s_,./]+", name):
        if match.start() and stress_unit(name[match.end() :]):
            return name[: match.start()], name[match.end() :]
    return name, None


def split_time_unit(name: str) -> tuple[str, str | None]:
    """Split a heading such as ``time_days``, ``Time in h`` or ``Days`` into stem and unit."""
    stem, unit = split_unit(name)
    match = re.fullmatch(r"(?:(.*?)[\s_,./]+(?:in[\s_]+)?)?([^\W\d_]+)", stem, re.IGNORECASE)
    # One letter alone is more likely a variable's name than a unit.
    if unit is None and match and len(stem) > 1 and hours_in(match[2]):
        return match[1] or "", match[2]
    return stem, unit


def known_unit(units: str) -> str:
    """Return the usual spelling of a stress unit, and refuse anything else."""
    name = stress_unit(units) if isinstance(units, str) else None
    if name is None:
        raise InputError(f"units must be one of {', '.join(_IN_MPA)}, not {units!r}")
    return name


def to_mpa(values: ArrayLike, units: str) -> NDArray[np.float64]:
    """Convert stresses to MPa.

    Parameters
    ----------
    values : array_like
        Stresses in `units`. NaN stays NaN; what is masked, and pandas's NA, become NaN.
    units : {"MPa", "psi", "ksi", "kPa", "GPa", "Mpsi"}
        In any letter case.
    """
    return _checks.floats("values", values, masked_as_nan=True) * _IN_MPA[known_unit(units)]


def from_mpa(values: ArrayLike, units: str) -> NDArray[np.float64]:
    """Convert stresses in MPa to `units`: the inverse of `to_mpa`."""
    return _checks.floats("values", values, masked_as_nan=True) / _IN_MPA[known_unit(units)]
