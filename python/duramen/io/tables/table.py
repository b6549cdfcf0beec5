"""A table as it was read, and its columns as numbers, stresses, times, labels or outcomes."""

import re
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from duramen import _checks
from duramen._checks import Floats
from duramen.errors import InputError, warn
from duramen.io.tables import cells as _cell
from duramen.io.tables import dates as _dates
from duramen.io.tables import meanings, numbers, roles
from duramen.io.tables.cells import Cell, Missing, listed, quoted
from duramen.io.tables.names import NamedColumns
from duramen.io.tables.units import hours_in, known_unit, split_time_unit, stress_unit, to_mpa

# The median strength of a sample of lumber, in MPa, lies well inside this range.
_PLAUSIBLE_MPA = (10.0, 300.0)


@dataclass(frozen=True, eq=False)
class Table(NamedColumns):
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

    # The table that this one was selected from, whose other rows still show the decimal mark.
    _whole: "Table | None" = field(default=None)

    def __repr__(self) -> str:
        return f"<Table {self.source}: {len(self)} rows of {listed(self.columns)}>"

    def name_unused(self, *used: str | None, like: str | None = None) -> list[str]:
        """Return the columns that have values but no use, and warn of those that might matter.

        Those are what looks like outcomes or counts, and headings in which the regular expression
        `like` is found. `used` adds to the columns in the attribute of that name. A role that the
        user gave, but that nothing has asked for, is an error.
        """
        if not self._reading.roles.shared:
            self._reading.roles.check()
        taken = {self._index(name) for name in (*self.used.values(), *used) if name is not None}
        rest = [name for j, name in enumerate(self.columns) if j not in taken]
        rest = [name for name in rest if not self.is_empty(name)]
        meanings.warn_unused(self, rest, like)
        return rest

    def select(self, keep: ArrayLike) -> "Table":
        """Return the rows where the boolean array `keep` is true. They keep their numbers."""
        mask = np.asarray(_checks.unmasked("keep", keep))
        if mask.dtype != bool or mask.shape != (len(self),):
            raise InputError(f"keep must hold {len(self)} booleans, one for each row")
        return self._take(np.flatnonzero(mask))

    def repeat(self, counts: ArrayLike) -> "Table":
        """Return the table with each row as often as `counts` says, such as those of `counts`."""
        times = np.asarray(_checks.unmasked("counts", counts))
        if times.dtype.kind not in "iu" or times.shape != (len(self),) or (times < 0).any():
            raise InputError(f"counts must hold {len(self)} whole numbers, one for each row")
        return self._take(np.repeat(np.arange(len(self)), times))

    def _with_missing(self, *marks: str) -> "Table":
        """Return the table with further marks for a missing value."""
        missing = Missing([*self._reading.missing.texts, *marks])
        return replace(self, _reading=replace(self._reading, missing=missing))

    def _take(self, at: NDArray[Any]) -> "Table":
        return replace(
            self,
            rows=tuple(np.array(self.rows, dtype=int)[at].tolist()),
            _cells=tuple(column.take(at) for column in self._cells),
            _whole=self._whole or self,
        )

    def _mark(self, column: str) -> str:
        whole = self._whole or self
        return self._reading.decimal or numbers.decimal_mark(
            whole._cells[self._index(column)],
            whole._cells,
            self._reading.delimiter,
            partial(whole.where, column=column),
        )

    def _convert(self, column: str, allow_missing: bool, rare: Any, factor: float = 1) -> Floats:
        """Return a column's numbers; ``rare(cell, decimal mark)`` reads the other cells."""
        cells, mark = self._cells[self._index(column)], self._mark(column)
        where = partial(self.where, column=column)
        values = numbers.convert(
            cells, mark, self._reading.missing, where, lambda cell: rare(cell, mark), factor
        )
        if not allow_missing:
            self._refuse_missing(np.isnan(values), column)
        return values

    def numbers(self, column: str, *, allow_missing: bool = False) -> NDArray[np.float64]:
        """Return a column as finite floats.

        With `allow_missing`, an empty cell or a spelling of NA becomes NaN. A number may be
        followed by the column's unit. Anything else is an error that names its row.
        """
        own = self.units.get(self.columns[self._index(column)], "")

        def with_own_unit(cell: Cell, mark: str) -> float | None:
            number, unit = numbers.with_unit(cell)
            return _cell.parse(number, mark) if unit and unit.lower() == own.lower() else None

        return self._convert(column, allow_missing, with_own_unit)

    def _refuse_missing(self, missing: ArrayLike, column: str) -> None:
        if (at := np.flatnonzero(missing)).size:
            more = f" (as in {at.size - 1} more)" if at.size > 1 else ""
            raise InputError(f"{self.where(at[0], column)}: the value is missing{more}")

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
        name = self.columns[self._index(column)]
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

        declared = agrees(self.units.get(name, ""))
        values = to_mpa(self._convert(column, allow_missing, with_unit), unit)
        if check_size and not declared and (present := values[~np.isnan(values)]).size:
            median = 2 * float(np.median(present / 2))
            if not _PLAUSIBLE_MPA[0] <= median <= _PLAUSIBLE_MPA[1]:
                warn(
                    f"{self.source}: read as {unit}, column {quoted(name)} has a median of "
                    f"{median:.4g} MPa, which is unusual for lumber; check --units"
                )
        return values

    def time_unit(self, column: str) -> str | None:
        """Return the unit that a column's heading gives, as ``time_days``, or else the user."""
        name, given = self.columns[self._index(column)], self._reading.time_unit
        own = self.units.get(name) or split_time_unit(name)[1]
        if own and hours_in(own) and given and hours_in(given) not in (None, hours_in(own)):
            warn(f"{self.source}: column {quoted(name)} keeps its unit {own}, not --time-unit")
        return own if own and (hours_in(own) or not given) else given

    def holds_dates(self, column: str) -> bool:
        """Tell whether a column holds dates: written as such, or as numbers that must be dates.

        Those are 20181015, Unix times, and a spreadsheet's day numbers under a heading that says
        "date" or with ``time_unit="date"``.
        """
        if _dates.are_written(self._cells[self._index(column)]):
            return True
        unit = self.time_unit(column)
        said = unit == "date" or "dat" in self.columns[self._index(column)].lower()
        values = self._cells[self._index(column)].plain_numbers[0]
        values = values[~np.isnan(values) & ~np.isin(values, list(self._reading.missing.numbers))]
        if not values.size or (self._reading.time_unit and hours_in(unit or "")):
            return False
        least = _dates.SERIALS[not said or bool(hours_in(unit or ""))]
        return unit == "date" or (values.min() >= least and _dates.from_numbers(values) is not None)

    def dates(self, column: str, *, allow_missing: bool = True) -> NDArray[np.datetime64]:
        """Return a column of dates, with any time of day, as ``datetime64[us]``; NaT if missing.

        They may be ISO, day first or month first, have month names, or be a workbook's. The order
        is decided from the whole column, and it is an error if that leaves it open. Times with an
        offset become UTC. Numbers are read as 20181015, as Unix times or as a spreadsheet's days.
        """
        j, whole = self._index(column), self._whole or self
        if _dates.are_written(self._cells[j]):
            order, missing = self._reading.date_order, self._reading.missing
            order = order or _dates.order_in(self.units.get(self.columns[j], ""))
            where = partial(self.where, column=column)
            found = _dates.convert(self._cells[j], order, missing, where, whole._cells)
        elif (read := _dates.from_numbers(self.numbers(column, allow_missing=True))) is not None:
            found = read
        else:
            raise InputError(
                f"{self.source}: the numbers in column {quoted(self.columns[j])} are not dates; "
                "name another with --column"
            )
        if not allow_missing:
            self._refuse_missing(np.isnat(found), column)
        return found

    def hours(
        self, column: str, *, allow_missing: bool = False, unit: str | None = None
    ) -> NDArray[np.float64]:
        """Return a column of lengths of time, in hours.

        Bare numbers are in the `unit`, or else that of `time_unit`, or else hours. A cell may
        also be a workbook's duration, ``36:15:00``, ``2 d 4 h`` or ``P2DT4H``. Dates are refused,
        and so are numbers without a unit that could be dates.
        """
        name = self.columns[self._index(column)]
        if self.holds_dates(column):
            raise InputError(
                f"{self.source}: column {quoted(name)} holds dates, where lengths of time are "
                "needed; name another with --column, or give --time-unit"
            )
        unit = unit or self.time_unit(column)
        if (size := hours_in(unit or "h")) is None:
            raise InputError(
                f"{self.source}: column {quoted(name)} has the unit {quoted(unit or '')}, where "
                "one of time is needed; give --time-unit, such as h, days or years"
            )
        bare = self._cells[self._index(column)].plain_numbers[0]
        bare = bare[~np.isnan(bare) & ~np.isin(bare, list(self._reading.missing.numbers))]
        if unit is None and bare.size and bare.min() >= _dates.SERIALS[0]:
            raise InputError(
                f"{self.source}: the numbers in column {quoted(name)}, from {bare.min():.15g}, "
                "could be dates or hours; give --time-unit date or --time-unit h"
            )
        return self._convert(column, allow_missing, partial(_dates.duration, unit=unit), size)

    def text(self, column: str, *, allow_missing: bool = False) -> list[str]:
        """Return a column as trimmed labels; a missing one is "" if `allow_missing`.

        In a column of whole numbers, ``2.0`` and ``2`` are both "2". Labels that differ only in
        letter case stay apart, with a warning.
        """
        cells, codes = self._cells[self._index(column)].distinct()
        marks = self._reading.missing
        label = {i: _cell.as_text(cell) for i, cell in enumerate(cells) if cell not in marks}
        label = {c: text for c, text in label.items() if text.lower() not in _cell.MISSING_TEXT}
        if all(re.fullmatch(r"-?\d+([.,]00?)?", text) for text in label.values()):
            label = {c: re.split("[.,]", text)[0] for c, text in label.items()}
        # Undo the apostrophe with which format_csv keeps text from being run as a formula.
        label = {c: re.sub(r"^'(?=[=+\-@])", "", text) for c, text in label.items()}
        seen: dict[str, str] = {}
        for text in label.values():
            if (other := seen.setdefault(text.casefold(), text)) != text:
                warn(
                    f"{self.source}: {quoted(other)} and {quoted(text)} in column "
                    f"{quoted(column)} differ only in letter case, and count as different"
                )
                break
        labels = [label.get(code, "") for code in codes.tolist()]
        if not allow_missing:
            self._refuse_missing([not text for text in labels], column)
        return labels

    def _coded(self, column: str) -> tuple[list[str], NDArray[Any]]:
        """Return a column's different cells in lower case, "" if missing, and their places."""
        cells, codes = self._cells[self._index(column)].distinct()
        texts = []
        for cell in cells:
            number = _cell.parse(cell, "," if "," in str(cell) else ".")
            text = _cell.as_text(cell if number is None else float(number)).lower()
            gone = _cell.is_missing(cell) or (
                cell in self._reading.missing and number not in (0, 1)
            )
            texts.append("" if gone else text)
        return texts, codes

    def flags(self, column: str, *, allow_missing: bool = False) -> NDArray[np.float64]:
        """Return a column of 1/0, yes/no or true/false as 1.0 and 0.0; NaN where missing."""
        values = meanings.decode(self, column, roles.flag, "1 or 0, yes or no, true or false")
        if not allow_missing:
            self._refuse_missing(np.isnan(values), column)
        return values

    def outcomes(self, column: str | None = None) -> NDArray[np.float64] | None:
        """Return 1.0 for each piece that did not break, 0.0 if it broke, and NaN if it is not said.

        The column has the role ``censored``, ``survived``, ``broke`` or ``outcome``, a heading that
        means one of those, or words such as "failed" and "survived" for cells. Flags take their
        sense from the role or the heading; under "status" they are an error. Columns that say the
        same must agree. Without such a column, or with an empty one, the result is None.
        In a `column` that is given, a 1 means that the piece broke unless its heading says not.
        """
        return meanings.outcomes(self, column and self.columns[self._index(column)])

    def counts(self) -> NDArray[np.int64]:
        """Return how many pieces each row stands for: the role ``count``, or else all ones."""
        return meanings.counts(self)
