"""The table that users get: its columns have roles, and hold stresses, outcomes and counts."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from duramen._checks import Floats
from duramen.errors import InputError, warn
from duramen.io.records import counts, outcomes, unused
from duramen.io.records.roles import ROLES, Roles, key, words
from duramen.io.tables import cells as _cell
from duramen.io.tables import numbers
from duramen.io.tables.cells import Cell, listed, quoted
from duramen.io.tables.names import ColumnName
from duramen.io.tables.reader import read_plain
from duramen.io.tables.table import PlainTable
from duramen.io.tables.units import known_unit, split_time_unit, split_unit, stress_unit, to_mpa

# The median strength of a sample of lumber, in MPa, lies well inside this range.
_PLAUSIBLE_MPA = (10.0, 300.0)


@dataclass(frozen=True, eq=False, repr=False)
class Table(PlainTable):
    """The result of `read_table`.

    A column is asked for by name, whatever its letter case, spaces, underscores or trailing
    unit (``"mor"`` finds ``MOR (psi)``), or by its position from 1 as a string (``"3"``).
    A role that the user gave to a column (``columns=``, ``--column``) outranks all names.
    ``name in table`` and ``len(table)`` work. A missing value is an error unless the caller
    allows it, and no row is ever dropped for one.

    Attributes
    ----------
    source : str
        The file, as messages name it.
    columns : tuple of str
        The names. Columns without one are called "1", "2", ... by position.
    rows : sequence of int
        Each row's number in the file, from 1.
    header_row : int or None
        The header's number in the file, or None if there is no header.
    units : dict
        The unit that a row of units or the heading gives, by column name.
    used : dict
        The column that was found for each role, by `role`, `outcomes` and `counts`.
    """

    used: dict[str, str] = field(default_factory=dict)
    _: KW_ONLY
    #: The columns that the user has named.
    roles: Roles = field(default_factory=lambda: Roles({}))
    #: What else the account of this table should say. Selections share it, as they do `used`.
    remarks: list[str] = field(default_factory=list)

    def _split(self, role: str, text: str) -> tuple[str, str | None]:
        """Split the NAME:VALUES of ``--column broke=status:2``. Both may hold colons."""
        if key(role) in outcomes.OUTCOME_ROLES and not self.called(text):
            for colon in reversed(list(re.finditer(":", text))):
                if self.called(text[: colon.start()]):
                    return text[: colon.start()], text[colon.end() :]
        return text, None

    def stated_values(self, role: str) -> str | None:
        """Return the values that the user wrote after the column of a role, if any."""
        return self._split(role, self.roles.named(role) or "none")[1]

    def _named_for(self, role: str) -> list[ColumnName] | None:
        """Return the columns that the user named for a role: [] for "none", None if unsettled."""
        if (text := self.roles.named(role)) is None:
            return None
        found = self.called(self._split(role, text)[0])
        if not found and text.lower() != "none":
            self.roles.ask(role)
            return None  # it may be in another of the files that share the roles
        self.roles.find(role)
        return found

    def require(self, role: str) -> None:
        """Refuse the table if the user gave `role` to a column that it lacks."""
        text = self.roles.named(role) or "none"
        if text.lower() != "none" and not self.called(self._split(role, text)[0]):
            raise super().lacks(text, f"see --column {role}={text}")

    def matches(self, column: str) -> list[ColumnName]:
        """Return the columns that `column` could mean. A role that the user gave comes first."""
        by_heading = super().matches(column)
        if isinstance(column, ColumnName):
            return by_heading
        by_role = self._named_for(column)
        return by_heading if by_role is None else by_role

    def lacks(self, column: str, advice: str) -> InputError:
        """Return the error for a column that is not there."""
        self.require(column)
        return super().lacks(column, advice)

    def given(self, role: str) -> bool:
        """Tell whether the user has settled a role in this table: by a column, or by "none"."""
        self.roles.ask(role)
        return self._named_for(role) is not None

    def headed(self, role: str, *, empty: bool = False) -> list[ColumnName]:
        """Return the columns whose heading suits one of `ROLES`; with `empty`, also empty ones."""
        found = []
        for name in self.columns:
            stems = (split_unit(name)[0], split_time_unit(name)[0])
            suits = any(re.fullmatch(ROLES[role].headings, words(stem)) for stem in stems)
            if suits and (empty or not self.is_empty(name)):
                found.append(name)
        return found

    def _candidates(self, role: str, names: Sequence[str], like: str | None) -> list[ColumnName]:
        """Return the columns with no other role that have one of the `names`, or are `like`."""
        suited: set[int] = set()
        for text in (role, *names):
            suited |= {name.position for name in super().matches(text)}
        for name in self.columns if like else ():
            if re.fullmatch(like or "", words(split_unit(name)[0])):
                suited.add(name.position)
        taken = {self.position(name) for other, name in self.used.items() if other != role}
        return [self.columns[j] for j in sorted(suited - taken)]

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
            found = [self.name(role)] if role in self else []
        else:
            candidates = self._candidates(role, names, like)
            found = [name for name in candidates if not self.is_empty(name)]
            if required and not found:
                found = candidates[:1]  # so that its missing values are reported
        if len(found) > 1:
            raise InputError(
                f"{self.source}: any of the columns {listed(found)} could be the {role}; "
                f"choose with --column {role}=NAME, or its position"
            )
        if found:
            self.used[role] = found[0]
            return found[0]
        if required:
            raise self.lacks(role, f"name it with --column {role}=NAME")
        return None

    def use(self, role: str, column: str, read_as: str | None = None) -> None:
        """Record that a column has a role, and in which unit or manner it is read."""
        self.used[role] = name = self.name(column)
        if read_as:
            self.read_as[name.position] = read_as

    def remark(self, text: str) -> None:
        """Add a phrase to the account of this table."""
        if text not in self.remarks:
            self.remarks.append(text)

    def account(self) -> dict[str, Any]:
        """Return what has been read so far, as the commands show it.

        ``columns`` has the ``role``, ``column`` and ``unit`` of each column that was used, and
        ``unused`` names the others that have values.
        """
        columns = []
        for role, column in self.used.items():
            name = self.name(column)
            unit = self.read_as.get(name.position) or self.unit(name) or None
            columns.append({"role": role, "column": str(name), "unit": unit})
        return {
            "source": self.source,
            "rows": len(self),
            "first_row": self.rows[0] if self.rows else None,
            "last_row": self.rows[-1] if self.rows else None,
            "columns": columns,
            "unused": [str(name) for name in self.unused()],
            "remarks": list(self.remarks),
        }

    def unused(self) -> list[ColumnName]:
        """Return the columns that have values, and as yet no role."""
        taken = {self.position(name) for name in self.used.values()}
        return [n for n in self.columns if n.position not in taken and not self.is_empty(n)]

    def name_unused(self, *used: str | None, like: str | None = None) -> list[str]:
        """Return the columns that have values but no use, and warn of those that might matter.

        Those are what looks like outcomes or counts, and headings in which the regular expression
        `like` is found. `used` adds to the columns in the attribute of that name. A role that the
        user gave, but that nothing has asked for, is an error.
        """
        named = {self.position(name) for name in used if name is not None}
        rest = [name for name in self.unused() if name.position not in named]
        advice = {role: text for role, text in unused.PIECES.items() if role in self.roles.asked}
        return unused.judge(self, [], advice, like=like, columns=rest)

    def stress(
        self,
        column: str,
        units: str | None = None,
        *,
        allow_missing: bool = False,
        check_size: bool = True,
    ) -> NDArray[np.float64]:
        """Return a column of stresses, converted from `units` (MPa if None) to MPa.

        It is an error if the file declares another unit for the column. With `check_size`, a
        median that no lumber has as its strength (under 10 or over 300 MPa) gives a warning.
        """
        return self._stresses(column, units, allow_missing, check_size, lambda cell: cell)

    def stress_limits(self, column: str, units: str | None = None) -> tuple[Floats, Floats]:
        """Return the least and the greatest stress, in MPa, that each cell allows; NaN if missing.

        Besides numbers, cells may be such as ``40-45``, ``<20`` (from 0), ``>42`` or ``42+`` (up
        to infinity). The unit is checked as by `stress`.
        """

        def upper(cell: Cell) -> Cell:
            return -1.0 if (end := numbers.limits(cell)[1]) is None else end

        low = self._stresses(column, units, True, True, lambda cell: numbers.limits(cell)[0])
        high = self._stresses(column, units, True, False, upper)
        return low, np.where((high < 0) & (low >= 0), np.inf, high)

    def _stresses(
        self, column: str, units: str | None, allow_missing: bool, check_size: bool, part: Any
    ) -> Floats:
        """As `stress`, for the text that `part` takes from each cell that is no bare number."""
        name = self.name(column)
        unit = known_unit("MPa" if units is None else units)

        def agrees(marked: str) -> bool:
            if (declared := stress_unit(marked)) not in (None, unit):
                raise InputError(
                    f"{self.source}: column {quoted(name)} is marked as {declared} but would be "
                    f"read as {unit}; give --units {declared}"
                )
            return declared is not None

        def with_unit(cell: Cell, mark: str) -> float | None:
            number, marked = numbers.with_unit(part(cell))
            return _cell.parse(number, mark) if not marked or agrees(marked) else None

        declared = agrees(self.unit(name))
        values = to_mpa(self.convert(column, allow_missing, with_unit), unit)
        self.read_as[name.position] = unit
        if check_size and not declared and (present := values[~np.isnan(values)]).size:
            median = 2 * float(np.median(present / 2))
            if not _PLAUSIBLE_MPA[0] <= median <= _PLAUSIBLE_MPA[1]:
                warn(
                    f"{self.source}: read as {unit}, column {quoted(name)} has a median of "
                    f"{median:.4g} MPa, which is unusual for lumber; check --units"
                )
        return values

    def flags(self, column: str, *, allow_missing: bool = False) -> NDArray[np.float64]:
        """Return a column of 1/0, yes/no or true/false as 1.0 and 0.0; NaN where missing."""
        values = outcomes.decode(self, column, outcomes.flag, "1 or 0, yes or no, true or false")
        if not allow_missing:
            self.refuse_missing(np.isnan(values), column)
        return values

    def outcomes(self, column: str | None = None) -> NDArray[np.float64] | None:
        """Return 1.0 for each piece that did not break, 0.0 if it broke, and NaN if it is not said.

        The column has the role ``censored``, ``survived``, ``broke`` or ``outcome``, a heading that
        means one of those, or words such as "failed" and "survived" for cells. Flags take their
        sense from the role or the heading; under "status" they are an error. Columns that say the
        same must agree. Any other coding is stated with the role, as
        ``columns={"broke": "status:2"}``. Without such a column, or with an empty one, the result
        is None. In a `column` that is given, a 1 is a piece that broke unless its heading says not.
        """
        return outcomes.read(self, named=column and self.name(column))

    def counts(self) -> NDArray[np.int64]:
        """Return how many pieces each row stands for: the role ``count``, or else all ones."""
        return counts.read(self)


def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    header: int | bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: str | float | Iterable[str | float] = (),
    columns: Mapping[str, str] | None = None,
    date_order: str | None = None,
    time_unit: str | None = None,
    hidden: str | None = None,
    containing: str | Sequence[str] = (),
) -> Table:
    """Read a table from delimited text or from an xlsx, xls or ods workbook.

    Whatever is left as None is worked out from the content, never from the file's name. Title
    rows, empty rows and a row of units are recognised. Where a file can be read in two ways, the
    error names the option that settles it, spelt as the command line's flag.

    Parameters
    ----------
    path : str or path-like
        A file of at most 200 MB and 20 million cells.
    sheet : str or int, optional
        A sheet's name, or its position from 1. Needed when several sheets hold data.
    header : int or bool, optional
        The number of the row, from 1, that names the columns. False if there is none: the
        columns are then named "1", "2", ... True if there is one, wherever it is. In a file
        of several tables, the number chooses one.
    delimiter : str, optional
        One character, or "comma", "semicolon", "tab", "space" (any white space) or "none".
    decimal : {".", ",", "point", "comma"}, optional
        The decimal mark. The other mark, a space or an apostrophe may separate thousands.
    encoding : str, optional
        Such as "cp1250". A byte-order mark outranks it.
    missing : str or float, or several, optional
        Further marks of a missing value, such as "x" or -999.
    columns : mapping, optional
        The column for each role, as ``{"stress": "Load"}``. Asked for a role, the table then gives
        that column. The name "none" says that no column has the role.
    date_order : {"day", "month", "year"}, optional
        What comes first in dates such as 01/02/2024.
    time_unit : str, optional
        The unit of times whose heading gives none, such as "days". "date" says that numbers
        such as 43388 are dates.
    hidden : {"keep", "skip"}, optional
        What to do with a workbook's hidden rows. By default they are kept, with a warning.
    containing : str or sequence of str, optional
        Of several tables in a file, read the first that has one of these columns.

    Returns
    -------
    Table
        Its cells are converted, and checked, when a column is asked for.

    Raises
    ------
    InputError
        With the file and, where they apply, the row and the column.
    """
    roles = columns if isinstance(columns, Roles) else Roles({} if columns is None else columns)
    wanted = [containing] if isinstance(containing, str) else list(containing)
    wanted += [name for name in roles.values() if name.lower() != "none"]
    plain = read_plain(
        path,
        sheet=sheet,
        header=header,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        missing=missing,
        date_order=date_order,
        time_unit=time_unit,
        hidden=hidden,
        wanted=wanted,
        # An outcome such as "censored" may also head its own column.
        may_head=lambda word: outcomes.sense(word) is not None,
    )
    table = Table(**vars(plain), roles=roles)
    if not roles.shared:
        for role in roles:
            table.require(role)
    if table.is_workbook:
        for name in _telling_columns(table, wanted):
            table.refuse_uncalculated(name)
    return table


def _telling_columns(table: Table, wanted: Sequence[str]) -> list[ColumnName]:
    """Return the columns that a reader would take, were their cells not empty."""
    found = [name for text in wanted for name in table.called(text.partition(":")[0])]
    for role in ROLES:
        if not table.roles.is_none(role):
            found += table.headed(role, empty=True)
    if not table.roles.is_none("outcome"):
        for name in table.columns:
            if outcomes.heading_sense(name) is not None or outcomes.is_neutral(name):
                found.append(name)
    return found
