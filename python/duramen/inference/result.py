"""The base of every result: read-only, printable, and convertible to plain data."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from typing import Any, Generic, TypeVar

import numpy as np

V = TypeVar("V")

_SHOWN_ROWS = 60


class Frozen(Mapping[str, V], Generic[V]):
    """A read-only mapping that, unlike `types.MappingProxyType`, pickles."""

    def __init__(self, items: Mapping[str, V]) -> None:
        self._items = {key: freeze(value) for key, value in items.items()}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._items,)

    def __getitem__(self, key: str) -> V:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)


def freeze(value: Any) -> Any:
    """Return a read-only view of an array, dict or list, and anything else as it is."""
    if isinstance(value, np.ndarray):
        value = value.view()
        value.flags.writeable = False
    elif isinstance(value, dict):
        return Frozen(value)
    elif isinstance(value, list):
        return tuple(value)
    return value


class ReadOnly:
    """A base that keeps an object's arrays read-only, which pickling or copying would undo."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        _lock(tuple(state.values()))


def _lock(value: Any) -> None:
    # In place, so that an array which stands in two fields is still one array.
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    elif isinstance(value, tuple):
        for item in value:
            _lock(item)


def plain(value: Any) -> Any:
    """Return `value` as dicts, lists, strings and Python numbers."""
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return _public_fields(value)
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _public_fields(value: Any) -> dict[str, Any]:
    names = (f.name for f in dataclasses.fields(value) if not f.name.startswith("_"))
    return {name: plain(getattr(value, name)) for name in names}


def _cell(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float | np.floating) else str(value)


@dataclasses.dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result(ReadOnly):
    """A read-only result.

    Subclasses are dataclasses with the same four options, and may override `_title` and
    `_columns`. Fields that start with an underscore stay out of `to_dict`.

    Attributes
    ----------
    warnings : tuple of str
        Every reason not to take the result at face value.
    """

    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            object.__setattr__(self, field.name, freeze(getattr(self, field.name)))

    def _title(self) -> str:
        return type(self).__name__

    def _columns(self) -> Mapping[str, Sequence[Any] | np.ndarray]:
        """Return the result as a table; by default, one row of its scalar fields."""
        values = {f.name: getattr(self, f.name) for f in dataclasses.fields(self)}
        return {k: [v] for k, v in values.items() if np.isscalar(v) and not k.startswith("_")}

    def to_dict(self) -> dict[str, Any]:
        """Return the result as dicts, lists, strings and Python numbers."""
        return _public_fields(self)

    def to_columns(self) -> dict[str, Any]:
        """Return the result's table, as the values of each column by its name."""
        return dict(self._columns())

    def to_frame(self) -> Any:
        """Return the result's table as a pandas DataFrame (needs the ``pandas`` extra)."""
        import pandas

        return pandas.DataFrame(dict(self._columns()))

    def _view(self) -> tuple[list[list[str]], list[str]]:
        columns = self._columns()
        shown = zip(*(column[:_SHOWN_ROWS] for column in columns.values()), strict=True)
        hidden = max(map(len, columns.values()), default=0) - _SHOWN_ROWS
        notes = [f"... and {hidden:,} more rows"] if hidden > 0 else []
        notes += [f"Warning: {message}" for message in self.warnings]
        return [list(columns), *([_cell(value) for value in row] for row in shown)], notes

    def __repr__(self) -> str:
        rows, notes = self._view()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ("  ".join(map(str.rjust, row, widths)) for row in rows)
        return "\n".join([self._title(), *lines, *notes])

    def _repr_html_(self) -> str:
        rows, notes = self._view()
        tags = ["th"] + ["td"] * (len(rows) - 1)
        body = "".join(
            "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
            for tag, row in zip(tags, rows, strict=True)
        )
        foot = "".join(f"<p>{escape(note)}</p>" for note in notes)
        return f"<p><b>{escape(self._title())}</b></p><table>{body}</table>{foot}"
