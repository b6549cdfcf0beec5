"""A table's columns by name or position, and the places that messages name."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from duramen.errors import InputError
from duramen.io.tables import cells as _cell
from duramen.io.tables.cells import Missing, listed, quoted
from duramen.io.tables.grid import Column
from duramen.io.tables.layout import Heading
from duramen.io.tables.units import split_unit


class ColumnName(str):
    """A column's name with its position from 0, since two columns may have one heading."""

    position: int

    @classmethod
    def at(cls, position: int, text: str) -> "ColumnName":
        """Return the name of the column at `position`."""
        name = cls(text)
        name.position = position
        return name


@dataclass(frozen=True)
class Reading:
    """How cells are to be understood: the options of `read_table`, checked."""

    delimiter: str | None
    decimal: str | None
    missing: Missing
    date_order: str | None
    time_unit: str | None


def _squeezed(name: str) -> str:
    """Return a name without what does not tell columns apart: case, spaces and dashes."""
    return re.sub(r"[\s_.\-]+", "", unicodedata.normalize("NFKC", name).casefold())


@dataclass(frozen=True, eq=False)
class NamedColumns:
    """The part of a table that finds columns."""

    source: str
    columns: tuple[ColumnName, ...]
    rows: tuple[int, ...] | range
    header_row: int | None
    units: dict[str, str]
    _cells: tuple[Column, ...]
    _headings: tuple[Heading, ...]
    _reading: Reading

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return bool(self.matches(column))

    def called(self, text: str) -> list[ColumnName]:
        """Return the columns that `text` names, by the strictest rule that finds any."""
        exact, loose = text.strip(), _squeezed(text)

        def has_alias(name: ColumnName) -> bool:
            aliases = self._headings[name.position].aliases
            return any(loose in (_squeezed(a), _squeezed(split_unit(a)[0])) for a in aliases)

        return (
            [name for name in self.columns if name == exact]
            or [name for name in self.columns if _squeezed(name) == loose]
            or [name for name in self.columns if _squeezed(split_unit(name)[0]) == loose]
            or [name for name in self.columns if str(name.position + 1) == exact]
            or [name for name in self.columns if has_alias(name)]
        )

    def matches(self, column: str) -> list[ColumnName]:
        """Return the columns that `column` could mean. One of `columns` means only itself."""
        if not isinstance(column, str):
            raise InputError(f"column must be a name, or a position such as '1', not {column!r}")
        if isinstance(column, ColumnName):
            at = column.position
            if at < len(self.columns) and self.columns[at] == column:
                return [self.columns[at]]
        return self.called(column)

    def lacks(self, column: str, advice: str) -> InputError:
        """Return the error for a column that is not there."""
        if self.header_row is None:
            have = f"it has no header (see --header), so its columns are 1 to {len(self.columns)}"
        else:
            have = f"row {self.header_row}, taken as the --header, names {listed(self.columns)}"
        return InputError(f"{self.source} has no column {quoted(column)}; {have}; {advice}")

    def name(self, column: str) -> ColumnName:
        """Return the table's own name for a column. It is an error if none or several match."""
        found = self.matches(column)
        if not found:
            raise self.lacks(column, f"name it with --column {column}=NAME")
        if len(found) > 1:
            first, second = (name.position + 1 for name in found[:2])
            raise InputError(
                f"{self.source}: columns {first} and {second} both match {quoted(column)}; "
                f"name one by its position, as --column {column}={first}"
            )
        return found[0]

    def position(self, column: str) -> int:
        """Return a column's position, from 0."""
        return self.name(column).position

    def _cells_of(self, column: str) -> Column:
        return self._cells[self.position(column)]

    def unit(self, column: str) -> str:
        """Return the unit that a row of units or the heading gives a column, or ""."""
        return self._headings[self.position(column)].unit or ""

    def find(self, *names: str) -> str | None:
        """Return the table's own name for the first of `names` that it has, or None."""
        return next((self.name(name) for name in names if name in self), None)

    def column(self, name: str, flag: str) -> str:
        """Return the table's own name for a column, or an error that points to `flag`."""
        if name not in self:
            raise self.lacks(name, f"name it with {flag} NAME")
        return self.name(name)

    def is_missing(self, column: str) -> NDArray[np.bool_]:
        """Tell for each row whether its cell is empty, or a mark for a missing value."""
        cells, codes = self._cells_of(column).distinct()
        gone = [_cell.is_missing(cell) or cell in self._reading.missing for cell in cells]
        return np.array(gone, dtype=bool)[codes]

    def is_empty(self, column: str) -> bool:
        """Tell whether a column has no values at all."""
        cells = self._cells_of(column)
        filled = cells.first_filled(1).cells()
        if filled and not (_cell.is_missing(filled[0]) or filled[0] in self._reading.missing):
            return False
        return bool(self.is_missing(column).all())

    def where(self, index: int, column: str | None = None) -> str:
        """Return "file, row 7, column 'MOR'" for the row at `index` (from 0), for messages."""
        place = f"{self.source}, row {self.rows[index]}"
        if column is None:
            return place
        return f"{place}, column {quoted(self.name(column))}"

    def refuse(self, bad: ArrayLike, column: str, problem: str) -> None:
        """Raise an error that quotes the first cell at which `bad` is true, if there is one."""
        if (at := np.flatnonzero(bad)).size:
            more = f" (as in {at.size - 1:,} more)" if at.size > 1 else ""
            place, cell = self.where(at[0], column), self.cell(at[0], column)
            raise InputError(f"{place}: {cell:.40} {problem}{more}")

    def cell(self, index: int, column: str) -> str:
        """Return the text of the cell in the row at `index` (from 0)."""
        return _cell.as_text(self._cells_of(column)[index])
