"""The everyday names of durations, along an axis of hours."""

import numpy as np
from matplotlib.axes import Axes

from duramen.loads.history import YEAR

_DURATIONS = {
    "1 min": 1 / 60,
    "1 h": 1,
    "1 day": 24,
    "1 month": 730,
    "1 y": YEAR,
    "50 y": 50 * YEAR,
}


def name_durations(axes: Axes) -> None:
    """Mark a minute, an hour and so on along the top of a logarithmic axis of hours."""
    # Matplotlib's own identity is a lambda, which would keep the figure from pickling.
    top = axes.secondary_xaxis("top", functions=(np.positive, np.positive))
    top.tick_params(labelsize=9)
    top.set_xticks(list(_DURATIONS.values()), list(_DURATIONS))
    top.minorticks_off()
