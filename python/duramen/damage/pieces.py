"""Pieces of lumber, each carried exactly through a history of steps and ramps."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from duramen import _checks as check
from duramen._checks import Floats, Seed
from duramen._core import damage as core
from duramen.errors import InputError
from duramen.inference.result import freeze
from duramen.loads.history import History, checked

#: The standard ramp of 388,440 psi per hour, in MPa per hour.
STANDARD_RATE: float = core.standard_rate
MAX_PIECES = 20_000_000
MAX_DAMAGE_VALUES = 100_000_000


def checked_rate(name: str, rate: float | None) -> float:
    """Return a ramp's rate in MPa per hour; None means the standard ramp."""
    return check.number(name, STANDARD_RATE if rate is None else rate, at_least=1e-12, at_most=1e12)


def normals(n: int, columns: int, seed: Seed) -> Floats:
    """Return a row of `n` standard normals for each of a model's random effects."""
    n = check.count("n", n, at_most=MAX_PIECES)
    return np.random.default_rng(check.seed(seed)).standard_normal((n, columns)).T


def exp_within(logs: Floats, limits: tuple[float, float]) -> Floats:
    """Return an effect from its logarithms, without overflow."""
    return np.clip(np.exp(np.minimum(logs, 700)), *limits)


def times_within(history: History, times: ArrayLike | None) -> Floats:
    """Return the times at which to look at a history: by default, its end."""
    end = checked(history).duration
    at = check.array("times", end if times is None else times, min_size=0)
    check.each("times", at, (at >= 0) & (at <= end), f"within the history's {end:g} hours")
    return at


class Pieces(ABC):
    """A batch of pieces. Get one from a model's ``sample``; ``len`` counts them."""

    def strength(self, rate: float = STANDARD_RATE, *, threads: int | None = None) -> Floats:
        """Return each piece's stress at failure (MPa) on a ramp of `rate` MPa per hour.

        At the default, the standard ramp, this is the short-term strength.
        """
        return self._strength(checked_rate("rate", rate), check.threads(threads))

    def time_to_failure(self, history: History, *, threads: int | None = None) -> Floats:
        """Return each piece's hours to failure, or infinity if it outlasts `history`."""
        return self._time(checked(history), check.threads(threads))

    def damage(
        self, history: History, times: ArrayLike | None = None, *, threads: int | None = None
    ) -> Floats:
        """Return the damage α(t), which starts at 0 and stays at 1 after failure.

        Parameters
        ----------
        history : duramen.loads.History
        times : array_like, optional
            Hours within the history, in any order. By default, its end.
        threads : int, optional

        Returns
        -------
        ndarray
            One row for each piece, and one column for each time.
        """
        at = times_within(history, times)
        if len(self) * at.size > MAX_DAMAGE_VALUES:
            raise InputError(f"pieces × times is above the limit of {MAX_DAMAGE_VALUES:,}")
        distinct, where = np.unique(at, return_inverse=True)
        return self._damage(history, distinct, check.threads(threads))[:, where]

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self):,}>"

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def _strength(self, rate: float, threads: int) -> Floats: ...

    @abstractmethod
    def _time(self, history: History, threads: int) -> Floats: ...

    @abstractmethod
    def _damage(self, history: History, at: Floats, threads: int) -> Floats: ...


class TabulatedPieces(Pieces):
    """Pieces that a row of effects describes."""

    #: The core's functions for their strength, time to failure and damage.
    _native: ClassVar[Sequence[Callable[..., Floats]]]

    def __init__(self, ranges: Mapping[str, tuple[float, float]], **effects: ArrayLike) -> None:
        columns = []
        for name, values in effects.items():
            x, (low, high) = check.array(name, values, max_size=MAX_PIECES), ranges[name]
            check.each(name, x, (x >= low) & (x <= high), f"between {low:g} and {high:g}")
            columns.append(x)
        if len({x.size for x in columns} - {1}) > 1:
            raise InputError(f"{', '.join(effects)} must be numbers, or arrays of one length")
        self._names = tuple(effects)
        self._table = np.column_stack(np.broadcast_arrays(*columns))

    @property
    def effects(self) -> dict[str, Floats]:
        """Each piece's parameters, by name."""
        return dict(zip(self._names, map(freeze, self._table.T), strict=False))

    def __len__(self) -> int:
        return len(self._table)

    def _strength(self, rate: float, threads: int) -> Floats:
        return self._native[0](self._table, rate, threads)

    def _time(self, history: History, threads: int) -> Floats:
        return self._native[1](self._table, history.time, history.stress, threads)

    def _damage(self, history: History, at: Floats, threads: int) -> Floats:
        return self._native[2](self._table, history.time, history.stress, at, threads)
