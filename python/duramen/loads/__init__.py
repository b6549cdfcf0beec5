"""Loads: your own history of stress, or a random load over a service life."""

from duramen.loads.history import History
from duramen.loads.load import Dead, RandomLoad, Sum
from duramen.loads.pulses import Pulses
from duramen.loads.record import RecordedSnow
from duramen.loads.residential import Residential
from duramen.loads.simulated import Simulated
from duramen.loads.snow import Snow
from duramen.loads.wind import Wind

__all__ = [
    "Dead",
    "History",
    "Pulses",
    "RandomLoad",
    "RecordedSnow",
    "Residential",
    "Simulated",
    "Snow",
    "Sum",
    "Wind",
]
