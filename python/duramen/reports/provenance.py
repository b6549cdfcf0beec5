"""What a report calls the calibration behind a study."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from duramen.reliability.resistance import Resistance

HEMLOCK = "western hemlock (built in: an approximation to the published posterior)"


def calibration_source(resistance: Resistance, described: Mapping[str, Any]) -> str | None:
    """Return the calibration's name or folder, if there is one. `described` is the study's keys."""
    calibration = resistance.calibration
    if calibration is None:
        return None
    if str(calibration.provenance.get("description")).startswith("Western hemlock, built in"):
        return HEMLOCK
    return str(described.get("calibration", calibration.provenance.get("description", "as given")))
