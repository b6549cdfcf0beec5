"""What one call of a study may leave for the next."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable
from typing import Any, Protocol, TypeVar

from duramen import _checks as check


class Sized(Protocol):
    """What a workspace can keep: it knows its size, which may grow."""

    @property
    def nbytes(self) -> int: ...


Kept = TypeVar("Kept", bound=Sized)


class Workspace:
    """Keeps simulated lives between studies, for a loop that calls `curves` many times.

    Studies share lives if they have the same load, design, years, `lives` and seed; the model and
    φ may differ. The results are identical to those without a workspace. Calls that give no seed
    all take the workspace's.

    What is kept is freed with the workspace and the results that were made with it. Threads may
    share one. A pickled copy is empty, so other processes make their own lives. Those of a
    `loads.Simulated` serve one study alone, since its function may have changed by the next.

    Parameters
    ----------
    megabytes : float
        About the most that it keeps. What was used longest ago goes first.

    Attributes
    ----------
    seed : int

    Examples
    --------
    >>> from duramen import damage, loads, reliability
    >>> workspace, load = Workspace(), loads.Residential()
    >>> models = [damage.US(A=A, B=79.7, w=0.43) for A in (68.0, 68.5, 69.0)]
    >>> found = [reliability.curves(x, load, 1.0, workspace=workspace) for x in models]
    """

    def __init__(self, megabytes: float = 400) -> None:
        self._most_bytes = int(1e6 * check.number("megabytes", megabytes, at_least=0, at_most=1e9))
        self.seed = check.seed(None)
        self._kept: dict[Hashable, Any] = {}  # from the least recently used
        self._lock = threading.Lock()
        self._keeps_all_lives = True

    @property
    def nbytes(self) -> int:
        """The bytes that it holds now."""
        with self._lock:
            return sum(each.nbytes for each in self._kept.values())

    def __repr__(self) -> str:
        return f"<Workspace: {self.nbytes / 1e6:.1f} of {self._most_bytes / 1e6:g} MB>"

    def __reduce__(self) -> tuple[Any, ...]:
        state = {"seed": self.seed, "_keeps_all_lives": self._keeps_all_lives}
        return Workspace, (self._most_bytes / 1e6,), state

    def _find(self, key: Hashable) -> Any:
        """Return what is kept under `key`, or None."""
        with self._lock:
            return self._kept.get(key)

    def _get(self, key: Hashable, make: Callable[[], Kept]) -> Kept:
        """Return what is kept under `key`, or else make it and keep it."""
        if (found := self._find(key)) is None:
            found = make()
        with self._lock:
            kept: Kept = self._kept.pop(key, found)
            self._kept[key] = kept
        return kept

    def _trim(self) -> None:
        """Drop what was used longest ago, until the rest fits."""
        with self._lock:
            excess = sum(each.nbytes for each in self._kept.values()) - self._most_bytes
            while excess > 0 and self._kept:
                excess -= self._kept.pop(next(iter(self._kept))).nbytes


def for_one_study() -> Workspace:
    """Return the workspace of a study that was given none.

    It keeps only the lives that are sure to be wanted again. To fill new memory with them may cost
    nearly as much as to make them twice.
    """
    workspace = Workspace(100)
    workspace._keeps_all_lives = False
    return workspace
