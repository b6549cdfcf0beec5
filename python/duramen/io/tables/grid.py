"""A file's cells, kept as one text. Only the few that Python looks at become objects."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from duramen._checks import Floats
from duramen._core import io as _core
from duramen.errors import InputError
from duramen.io.tables.cells import Cell, Percent, Row, tidy

Indices = NDArray[np.integer[Any]]
MAX_CELLS = 20_000_000
# These stand before a workbook's numbers, and between its cells. No cell's text has them.
_NUMBER, _PERCENT, _BETWEEN = "\x01", "\x02", "\x03"
_CONTROL = re.compile(r"[\x00-\x08\n\r]+")


# Plain integers, since NumPy widens an array of bytes to compare it with an IntEnum.
class Look:
    """What a cell's first characters suggest: a value starts with a digit, perhaps signed."""

    EMPTY, VALUE, WORD = range(3)


class Form:
    """How a number is spelt. The doubtful forms are those such as ``1.234``."""

    OTHER, EMPTY, UNMARKED, POINT, COMMA, DOUBTFUL_POINT, DOUBTFUL_COMMA = range(7)


def _stored(cell: Cell) -> str:
    if not isinstance(cell, str):
        return (_PERCENT if isinstance(cell, Percent) else _NUMBER) + repr(float(cell))
    text = _CONTROL.sub(" ", cell).strip()
    return '"' + text.replace('"', '""') + '"' if text.startswith('"') else text


def _restored(text: str) -> Cell:
    if text[:1] == _NUMBER:
        return float(text[1:])
    return Percent(text[1:]) if text[:1] == _PERCENT else tidy(text)


def _unjoined(joined: bytes) -> list[Cell]:
    text = joined.decode()
    is_plain = text.isascii() and _NUMBER not in text and _PERCENT not in text
    return list(map(str.strip if is_plain else _restored, text.split("\0")[:-1]))


class Grid:
    """The rows that are not blank. `delimiter` is " " for any white space, and "" for none."""

    def __init__(self, text: str | bytes, delimiter: str, source: str = "") -> None:
        # The core reads ASCII where it lies, with no copy.
        content = (
            text if isinstance(text, bytes) or text.isascii() else text.encode(errors="replace")
        )
        parts = _core.split(content, delimiter.encode(), MAX_CELLS)
        self.text, self.start, self.look, self.first, self.lines, self.values, self.wrapped = parts
        if self.look.size - 1 > MAX_CELLS:
            raise InputError(f"{source} has more than the limit of {MAX_CELLS:,} cells")
        self.lengths = np.diff(self.first)
        self.shortest = self.lengths.min(initial=MAX_CELLS)

    @classmethod
    def of(cls, rows: Iterable[Sequence[Cell]], source: str = "") -> "Grid":
        """Return the grid of a workbook's rows."""
        return cls("\n".join(_BETWEEN.join(map(_stored, row)) for row in rows), _BETWEEN, source)

    def __len__(self) -> int:
        return len(self.lines)

    def row(self, i: int) -> Row:
        """Return a row's number in the file, and its cells."""
        return int(self.lines[i]), Column(self, np.arange(*self.first[i : i + 2])).cells()

    def column(self, j: int, rows: Indices) -> "Column":
        """Return cell `j` of each of `rows`; an empty one where a row is too short."""
        if j < self.shortest:
            return Column(self, self.first.take(rows) + j)
        empty = self.first[-1]
        return Column(self, np.where(self.lengths[rows] > j, self.first[rows] + j, empty))


@dataclass(frozen=True, eq=False)
class Column:
    """Some cells of a grid."""

    grid: Grid
    at: Indices

    @classmethod
    def of(cls, texts: Sequence[str]) -> "Column":
        """Return a column of texts without line ends."""
        grid = Grid(f"-{_BETWEEN}" + _BETWEEN.join(texts).replace('"', "?"), _BETWEEN)
        return cls(grid, np.arange(1, len(texts) + 1))

    def __len__(self) -> int:
        return len(self.at)

    def __getitem__(self, i: int | np.integer[Any]) -> Cell:
        return self.take([i]).cells()[0]

    def take(self, rows: Any) -> "Column":
        """Return the cells that `rows` indexes."""
        return Column(self.grid, self.at[rows])

    def first_filled(self, most: int) -> "Column":
        """Return the first cells that are not empty, without a look at the others if possible."""
        top = self.take(slice(most))
        return top if top.looks.all() else self.take(np.flatnonzero(self.looks)[:most])

    def distinct(self) -> tuple[list[Cell], Indices]:
        """Return the different cells in the order in which they appear, and each cell's place."""
        joined, codes = _core.distinct(self.grid.text, self.grid.start, self.at)
        return _unjoined(joined), codes

    def cells(self) -> list[Cell]:
        """Return every cell."""
        return _unjoined(_core.join(self.grid.text, self.grid.start, self.at))

    @cached_property
    def looks(self) -> Indices:
        """Each cell's `Look`."""
        return self.grid.look.take(self.at)

    @cached_property
    def plain_numbers(self) -> tuple[Floats, Indices]:
        """Each cell's value, were its one point or comma decimal, and its `Form`."""
        return _core.numbers(self.grid.text, self.grid.start, self.at)

    def plain_dates(self, order: int) -> tuple[Indices, Indices]:
        """Return microseconds since 1970, and the traits that ``dates.hpp`` describes."""
        return _core.dates(self.grid.text, self.grid.start, self.at, order)
