"""Failure times of Canadian pieces in a load-duration test."""

import numpy as np

from duramen._checks import Floats
from duramen._core import calibrate as core
from duramen.damage.fitting.groups import Protocol
from duramen.damage.pieces import STANDARD_RATE


def failure_times(
    theta: Floats,
    protocol: Protocol,
    scores: Floats,
    reference_rate: float = STANDARD_RATE,
    threads: int = 1,
) -> Floats:
    """Return failure times (sets, n) for normal scores (sets, 5, n); infinity for a survivor."""
    return core.canadian_times(theta, reference_rate, settings(protocol), scores, threads)


def settings(protocol: Protocol) -> list[float]:
    return [protocol.rate, protocol.level or np.inf, protocol.end or 0, protocol.reload_rate or 0]
