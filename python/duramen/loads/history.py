"""Stress over time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from duramen import _checks as check
from duramen._checks import Floats
from duramen.errors import InputError
from duramen.inference.result import ReadOnly, freeze

if TYPE_CHECKING:
    from matplotlib.figure import Figure

YEAR = 8760.0
MAX_POINTS = 5_000_000
MAX_HOURS = 1e12
MAX_STRESS = 1e6


def _amounts(name: str, values: ArrayLike, most: float, min_size: int) -> Floats:
    x = check.array(name, values, min_size=min_size, max_size=MAX_POINTS)
    check.each(name, x, (x >= 0) & (x <= most), f"between 0 and {most:g}")
    return x


@dataclass(frozen=True, init=False, repr=False, eq=False)
class History(ReadOnly):
    """A load history: points of time and stress, joined by straight lines.

    Two points with the same time make a jump. Before the first point there is no stress.

    Parameters
    ----------
    time : array_like
        Hours, from 0 or later, never decreasing.
    stress : array_like
        MPa, 0 or more.
    name : str
        What tables and figures call it.

    Examples
    --------
    A ramp to 31 MPa in 36 seconds, held for a year:

    >>> History([0, 0.01, 8760], [0, 31, 31])
    <History 'history': 3 points, 8760 h, peak 31 MPa>
    """

    time: Floats
    stress: Floats
    name: str

    def __init__(self, time: ArrayLike, stress: ArrayLike, name: str = "history") -> None:
        t, s = _amounts("time", time, MAX_HOURS, 2), _amounts("stress", stress, MAX_STRESS, 2)
        if t.size != s.size:
            raise InputError(f"time has {t.size} values, but stress has {s.size}")
        self._join(t, s, name)

    def _join(self, t: Floats, s: Floats, name: str) -> None:
        check.each("time", t, np.diff(t, prepend=0) >= 0, "in order")
        if t[-1] == t[0]:
            raise InputError("time never advances: the history has no duration")
        if t[0] > 0:
            t, s = np.r_[0, t[0], t], np.r_[0, 0, s]
        object.__setattr__(self, "time", freeze(t.copy()))
        object.__setattr__(self, "stress", freeze(s.copy()))
        object.__setattr__(self, "name", str(name))

    @classmethod
    def steps(cls, hours: ArrayLike, stress: ArrayLike, name: str = "history") -> History:
        """Return the history that holds each `stress` (MPa) in turn for its `hours`."""
        h, s = _amounts("hours", hours, MAX_HOURS, 1), _amounts("stress", stress, MAX_STRESS, 1)
        if h.size != s.size:
            raise InputError(f"hours has {h.size} values, but stress has {s.size}")
        check.number("the sum of hours", h.sum(), at_most=MAX_HOURS)
        history = cls.__new__(cls)  # the limit is on the steps, each of which makes two points
        history._join(np.repeat(np.r_[0, np.cumsum(h)], 2)[1:-1], np.repeat(s, 2), name)
        return history

    @property
    def duration(self) -> float:
        """The time of the last point, in hours."""
        return float(self.time[-1])

    def __repr__(self) -> str:
        return (
            f"<History {self.name!r}: {self.time.size:,} points, {self.duration:g} h, "
            f"peak {self.stress.max():g} MPa>"
        )

    def plot(self, ax: Any = None) -> Figure:
        """Return a Matplotlib figure of stress against time, drawn on `ax` if that is given."""
        from duramen.plots import loads

        return loads.histories([self], ax)


def checked(history: History) -> History:
    """Return `history`, or say what it should have been."""
    if not isinstance(history, History):
        raise InputError(f"history must be a duramen.loads.History, not {type(history).__name__}")
    return history


def first_years(history: History, years: float | None) -> History:
    """Return the start of a history or, without `years`, all of it."""
    if years is None:
        return history
    end = check.number("years", years, above=0) * YEAR
    if end > history.duration * (1 + 1e-9):
        raise InputError(
            f"{history.name} lasts {history.duration / YEAR:.6g} years, not the {years:g} asked "
            "for; leave years out to use all of it"
        )
    end = min(end, history.duration)
    i = int(np.searchsorted(history.time, end))
    last = np.interp(end, history.time[i - 1 : i + 1], history.stress[i - 1 : i + 1])
    return History(np.r_[history.time[:i], end], np.r_[history.stress[:i], last], history.name)
