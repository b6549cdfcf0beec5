"""A table's columns by name, position or role, and the places that messages name."""

import re
import unicodedata
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from duramen.errors import InputError
from duramen.io.tables import cells as _cell
from duramen.io.tables import roles
from duramen.io.tables.cells import Missing, listed, quoted
from duramen.io.tables.grid import Column
from duramen.io.tables.headings import Heading
from duramen.io.tables.units import split_unit


def _key(name: str) -> str:
    return re.sub(r"[\s_.\-]+", "", unicodedata.normalize("NFKC", name).casefold())


class Name(str):
    """A table's own name for a column, which finds it even if a role or a column shares it."""


@dataclass(frozen=True)
class Reading:
    """How cells are to be understood: the options of `read_table`, checked."""

    delimiter: str | None
    decimal: str | None
    missing: Missing
    roles: roles.Roles
    date_order: str | None
    time_unit: str | None


@dataclass(frozen=True, eq=False)
class NamedColumns:
    """The part of `Table` that finds columns."""

    source: str
    columns: tuple[str, ...]
    rows: tuple[int, ...] | range
    header_row: int | None
    units: dict[str, str]
    _cells: tuple[Column, ...]
    _headings: tuple[Heading, ...]
    _reading: Reading
    used: dict[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return bool(self._matches(column))

    def _named(self, column: str) -> list[int]:
        names, key = list(enumerate(self.columns)), _key(column)
        return (
            [j for j, name in names if name == column.strip()]
            or [j for j, name in names if _key(name) == key]
            or [j for j, name in names if _key(split_unit(name)[0]) == key]
            or [j for j, _ in names if str(j + 1) == column.strip()]
            or [
                j
                for j, heading in enumerate(self._headings)
                if any(key in (_key(a), _key(split_unit(a)[0])) for a in heading.aliases)
            ]
        )

    def _given(self, role: str) -> list[int] | None:
        """Return the columns that the user named for a role; None if there is no such word."""
        role, known = roles.key(role), self._reading.roles
        if role not in known:
            return None
        found = self._named(known[role])
        if not found and known[role].lower() != "none":
            known.asked[role] = None
            return None
        known.found.add(role)
        return found

    def _matches(self, column: str) -> list[int]:
        if not isinstance(column, str):
            raise InputError(f"column must be a name, or a position such as '1', not {column!r}")
        if isinstance(column, Name) and (own := [n is column for n in self.columns]).count(True):
            return [own.index(True)]
        given = self._given(column)
        return self._named(column) if given is None else given

    def _lacks(self, column: str, fix: str) -> InputError:
        if self.header_row is None:
            have = f"it has no header (see --header), so its columns are 1 to {len(self.columns)}"
        else:
            have = f"row {self.header_row}, taken as the --header, names {listed(self.columns)}"
        return InputError(f"{self.source} has no column {quoted(column)}; {have}{fix}")

    def _index(self, column: str) -> int:
        found = self._matches(column)
        if len(found) > 1:
            raise InputError(
                f"{self.source}: columns {found[0] + 1} and {found[1] + 1} both match "
                f"{quoted(column)}; name one by its position, as --column {column}={found[0] + 1}"
            )
        if not found:
            self._require_named(column)
            raise self._lacks(column, f"; name it with --column {column}=NAME")
        return found[0]

    def _require_named(self, role: str) -> None:
        """Refuse the table if the user gave `role` to a column that it lacks."""
        name = self._reading.roles.get(roles.key(role), "none")
        if name.lower() != "none" and not self._named(name):
            raise self._lacks(name, f"; see --column {role}={name}")

    def find(self, *names: str) -> str | None:
        """Return the table's own name for the first of `names` that it has, or None."""
        return next((self.columns[self._index(name)] for name in names if name in self), None)

    def column(self, name: str, flag: str) -> str:
        """Return the table's own name for a column, or an error that points to `flag`."""
        if name not in self:
            self._require_named(name)
            raise self._lacks(name, f"; name it with {flag} NAME")
        return self.columns[self._index(name)]

    def given(self, role: str) -> bool:
        """Tell whether the user has settled a role in this table: by a column, or by "none"."""
        self._reading.roles.asked[roles.key(role)] = None
        return self._given(role) is not None

    def role(
        self, role: str, *names: str, like: str | None = None, required: bool = False
    ) -> str | None:
        """Return the column that has a role, and record it in `used`.

        That is the one the user named, or else the only one with any values that is called `role`
        or one of `names`, or whose heading matches `like`. Two candidates are an error. Columns
        that already have another role are no candidates.

        Parameters
        ----------
        role : str
            As in ``--column ROLE=NAME``.
        like : str, optional
            A regular expression for the whole heading, as lower-case words without the unit.
        required : bool
            Whether to raise an error, and not return None, if there is no such column.
        """
        if self.given(role):
            found = [self._index(role)] if role in self else []
        else:
            taken = [name for other, name in self.used.items() if other != role]
            called = {j for name in (role, *names) for j in self._named(name)}
            for j, name in enumerate(self.columns if like else ()):
                if re.fullmatch(like or "", roles.words(split_unit(name)[0])):
                    called.add(j)
            free = [j for j in sorted(called) if not any(self.columns[j] is n for n in taken)]
            found = [j for j in free if not self.is_empty(self.columns[j])] or free[:required]
        if len(found) > 1:
            candidates = [self.columns[j] for j in found]
            raise InputError(
                f"{self.source}: any of the columns {listed(candidates)} could be the {role}; "
                f"choose with --column {role}=NAME, or its position"
            )
        if found:
            self.used[role] = self.columns[found[0]]
            return self.used[role]
        if required:
            self._require_named(role)
            raise self._lacks(role, f"; name it with --column {role}=NAME")
        return None

    def is_missing(self, column: str) -> NDArray[np.bool_]:
        """Tell for each row whether its cell is empty, or a mark for a missing value."""
        cells, codes = self._cells[self._index(column)].distinct()
        gone = [_cell.is_missing(cell) or cell in self._reading.missing for cell in cells]
        return np.array(gone, dtype=bool)[codes]

    def is_empty(self, column: str) -> bool:
        """Tell whether a column has no values at all."""
        cells = self._cells[self._index(column)]
        filled = cells.first_filled(1).cells()
        if filled and not (_cell.is_missing(filled[0]) or filled[0] in self._reading.missing):
            return False
        return bool(self.is_missing(column).all())

    def where(self, index: int, column: str | None = None) -> str:
        """Return "file, row 7, column 'MOR'" for the row at `index` (from 0), for messages."""
        place = f"{self.source}, row {self.rows[index]}"
        if column is None:
            return place
        return f"{place}, column {quoted(self.columns[self._index(column)])}"

    def refuse(self, bad: ArrayLike, column: str, problem: str) -> None:
        """Raise an error that quotes the first cell at which `bad` is true, if there is one."""
        if (at := np.flatnonzero(bad)).size:
            more = f" (as in {at.size - 1:,} more)" if at.size > 1 else ""
            place, cell = self.where(at[0], column), self.cell(at[0], column)
            raise InputError(f"{place}: {cell:.40} {problem}{more}")

    def cell(self, index: int, column: str) -> str:
        """Return the text of the cell in the row at `index` (from 0)."""
        return _cell.as_text(self._cells[self._index(column)][index])
