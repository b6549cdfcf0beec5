"""What a user's function returns, as a matrix whose columns may have names."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from duramen import _checks
from duramen._checks import Floats
from duramen.errors import InputError

Names = tuple[str, ...]


@dataclass
class Columns:
    """The columns' names and order: those given, or else the first that the function returns."""

    names: Names | None = None
    strict: bool = True  # if not, names that are all unknown are matched by position
    positions: tuple[int, ...] | None = None  # of these columns among the user's, if some are gone
    matched: bool = False  # whether the function has returned names
    warnings: list[str] = field(default_factory=list)

    def label(self, j: int) -> str:
        """What follows "the summary" in a message."""
        return self.labels([j])

    def labels(self, indices: Iterable[int]) -> str:
        """The same for several."""
        if self.names is not None:
            return ", ".join(repr(self.names[j]) for j in indices)
        if self.positions is not None:
            indices = [self.positions[j] for j in indices]
        return f"at index {', '.join(map(str, indices))}"

    def subset(self, indices: Iterable[int]) -> Columns:
        """Some of the columns, which keep their labels."""
        positions = tuple(map(int, indices))
        names = None if self.names is None else tuple(self.names[j] for j in positions)
        return Columns(names, positions=positions)

    def arrange(self, values: Any, source: str) -> Floats:
        """What ``source`` returned, as a matrix with its columns in our order."""
        table = matrix(values, source)
        given = column_names(values)
        return table if given is None else table[:, self.order(given, source)]

    def order(self, given: Names, source: str) -> list[int] | slice:
        """Where each of our columns is among the ``given``."""
        self.matched = True
        if self.names is None:
            self.names = given
        if given == self.names:
            return slice(None)
        if set(given) == set(self.names):
            return [given.index(name) for name in self.names]
        problem = (
            f"{source} returned {', '.join(given)}, where {', '.join(self.names)} were expected"
        )
        if self.strict or set(given) & set(self.names):
            raise InputError(f"{problem}; the names must be the same, in any order")
        self.warnings[:] = [f"{problem}, so they were matched by position"]
        return slice(None)


def column_names(values: Any) -> Names | None:
    """Those of a data frame or a mapping of columns; None for anything else."""
    if isinstance(values, Mapping):
        return _names(values)
    return _names(values.columns) if hasattr(values, "columns") else None


def named_row(values: Any) -> tuple[Names | None, Any]:
    """The names of one row's entries, if it has any, and the entries."""
    if type(values) in (np.ndarray, tuple, list):
        return None, values
    if isinstance(values, Mapping):
        return _names(values), list(values.values())
    if hasattr(values, "keys"):  # a Series, or a data frame of one row
        return _names(values.keys()), values
    return _names(getattr(values, "_fields", ())), values


def _names(labels: Iterable[Any]) -> Names | None:
    """Labels that repeat, or only count from zero as pandas's default ones do, are no names."""
    names = tuple(map(str, labels))
    if len(set(names)) < len(names) or names == tuple(map(str, range(len(names)))):
        return None
    return names


def matrix(values: Any, source: str) -> Floats:
    """What a user's function returned, as floats; a vector is one column."""
    if type(values) is np.ndarray and values.dtype == np.float64 and values.ndim == 2:
        return values
    if isinstance(values, Mapping):
        columns = [matrix(column, source) for column in values.values()]
        shapes = {column.shape for column in columns}
        if len(shapes) != 1 or shapes.pop()[1:] != (1,):
            raise InputError(f"{source} must map each name to one column, all of the same length")
        return np.hstack(columns)
    try:
        array = np.asarray(values)
        if (array.dtype == object and array.ndim) or _checks.has_masked(values):
            array = _checks.floats(source, values, masked_as_nan=True)
    except (TypeError, ValueError) as error:
        raise InputError(f"{source} must return a rectangular array of numbers") from error
    if array.dtype.kind not in "fiub":
        raise InputError(
            f"{source} must return an array of real numbers; got {type(values).__name__} "
            f"with dtype {array.dtype}"
        )
    array = array.astype(np.float64, copy=False)
    return array[:, None] if array.ndim == 1 else array
