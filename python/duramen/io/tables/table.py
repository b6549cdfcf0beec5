"""A table as it was read, and its columns as numbers, times or labels."""

import re
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from duramen import _checks
from duramen._checks import Floats
from duramen.errors import InputError, warn
from duramen.io.tables import cells as _cell
from duramen.io.tables import dates as _dates
from duramen.io.tables import numbers
from duramen.io.tables.cells import Cell, Missing, listed, quoted
from duramen.io.tables.names import NamedColumns
from duramen.io.tables.units import hours_in, split_time_unit


@dataclass(frozen=True, eq=False)
class PlainTable(NamedColumns):
    """Cells under their headings, with no notion of what they are for."""

    # The table that this one was selected from, whose other rows still show the decimal mark.
    _whole: "PlainTable | None" = None
    #: By position, the unit or the manner in which a column was read. Selections share it.
    read_as: dict[int, str] = field(default_factory=dict, kw_only=True)

    def __repr__(self) -> str:
        return f"<Table {self.source}: {len(self)} rows of {listed(self.columns)}>"

    def select(self, keep: ArrayLike) -> Self:
        """Return the rows where the boolean array `keep` is true. They keep their numbers."""
        mask = np.asarray(_checks.unmasked("keep", keep))
        if mask.dtype != bool or mask.shape != (len(self),):
            raise InputError(f"keep must hold {len(self)} booleans, one for each row")
        return self if mask.all() else self.take(np.flatnonzero(mask))

    def repeat(self, counts: ArrayLike) -> Self:
        """Return the table with each row as often as `counts` says, such as those of `counts`."""
        times = np.asarray(_checks.unmasked("counts", counts))
        if times.dtype.kind not in "iu" or times.shape != (len(self),) or (times < 0).any():
            raise InputError(f"counts must hold {len(self)} whole numbers, one for each row")
        return self.take(np.repeat(np.arange(len(self)), times))

    @property
    def is_workbook(self) -> bool:
        """Whether the table is a workbook's sheet, and not text."""
        return self._reading.delimiter is None

    @property
    def missing_marks(self) -> set[str]:
        """The user's own marks for a missing value."""
        return self._reading.missing.texts

    def with_missing(self, *marks: str) -> Self:
        """Return the table with further marks for a missing value."""
        missing = Missing([*self._reading.missing.texts, *marks])
        return replace(self, _reading=replace(self._reading, missing=missing))

    def take(self, at: NDArray[Any]) -> Self:
        """Return the rows at the indices `at`. They keep their numbers."""
        if isinstance(self.rows, range):
            rows = (self.rows.start + np.asarray(at)).tolist()
        else:
            rows = [self.rows[i] for i in np.asarray(at).tolist()]
        return replace(
            self,
            rows=tuple(rows),
            _cells=tuple(column.take(at) for column in self._cells),
            _whole=self._whole or self,
        )

    def _mark(self, column: str) -> str:
        whole = self._whole or self
        return self._reading.decimal or numbers.decimal_mark(
            whole._cells_of(column),
            whole._cells,
            self._reading.delimiter,
            partial(whole.where, column=column),
        )

    def convert(self, column: str, allow_missing: bool, rare: Any, factor: float = 1) -> Floats:
        """Return a column's numbers; ``rare(cell, decimal mark)`` reads the other cells."""
        cells, mark = self._cells_of(column), self._mark(column)
        where = partial(self.where, column=column)
        values = numbers.convert(
            cells, mark, self._reading.missing, where, lambda cell: rare(cell, mark), factor
        )
        if not allow_missing:
            self.refuse_missing(np.isnan(values), column)
        return values

    def refuse_uncalculated(self, column: str) -> None:
        """Raise an error if a workbook's column has a formula without a value."""
        cells, codes = self._cells_of(column).distinct()
        if _cell.UNCALCULATED in cells:
            row = int(np.argmax(codes == cells.index(_cell.UNCALCULATED)))
            raise InputError(
                f"{self.where(row, column)}: the formula has not been calculated; open the "
                "workbook in a spreadsheet, recalculate it and save it"
            )

    def plain_numbers(self, column: str) -> Floats:
        """Return a first look at a column, which never fails: NaN where a cell is no bare number.

        A point or a comma counts as decimal, and the user's marks for no value are not applied.
        """
        return self._cells_of(column).plain_numbers[0]

    def numbers(self, column: str, *, allow_missing: bool = False) -> NDArray[np.float64]:
        """Return a column as finite floats.

        With `allow_missing`, an empty cell or a spelling of NA becomes NaN. A number may be
        followed by the column's unit. Anything else is an error that names its row.
        """
        own = self.unit(column)

        def with_own_unit(cell: Cell, mark: str) -> float | None:
            number, unit = numbers.with_unit(cell)
            return _cell.parse(number, mark) if unit and unit.lower() == own.lower() else None

        return self.convert(column, allow_missing, with_own_unit)

    def refuse_missing(self, missing: ArrayLike, column: str) -> None:
        """Raise an error for the first row at which `missing` is true, if there is one."""
        if (at := np.flatnonzero(missing)).size:
            more = f" (as in {at.size - 1} more)" if at.size > 1 else ""
            raise InputError(f"{self.where(at[0], column)}: the value is missing{more}")

    def time_unit(self, column: str) -> str | None:
        """Return the unit that a column's heading gives, as ``time_days``, or else the user."""
        name, given = self.name(column), self._reading.time_unit
        own = self.unit(name) or split_time_unit(name)[1]
        if own and hours_in(own) and given and hours_in(given) not in (None, hours_in(own)):
            warn(f"{self.source}: column {quoted(name)} keeps its unit {own}, not --time-unit")
        return own if own and (hours_in(own) or not given) else given

    def holds_dates(self, column: str) -> bool:
        """Tell whether a column holds dates: written as such, or as numbers that must be dates.

        Those are 20181015, Unix times, and a spreadsheet's day numbers under a heading that says
        "date" or with ``time_unit="date"``.
        """
        if _dates.are_written(self._cells_of(column)):
            return True
        unit = self.time_unit(column)
        said = unit == "date" or "dat" in self.name(column).lower()
        values = self.plain_numbers(column)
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
        j, whole = self.position(column), self._whole or self
        if _dates.are_written(self._cells[j]):
            order, missing = self._reading.date_order, self._reading.missing
            order = order or _dates.order_in(self.unit(column))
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
            self.refuse_missing(np.isnat(found), column)
        if (known := found[~np.isnat(found)]).size:
            first, last = known.min().astype("M8[D]"), known.max().astype("M8[D]")
            self.read_as[j] = f"dates from {first} to {last}"
        return found

    def hours(
        self, column: str, *, allow_missing: bool = False, unit: str | None = None
    ) -> NDArray[np.float64]:
        """Return a column of lengths of time, in hours.

        Bare numbers are in the `unit`, or else that of `time_unit`, or else hours. A cell may
        also be a workbook's duration, ``36:15:00``, ``2 d 4 h`` or ``P2DT4H``. Dates are refused,
        and so are numbers without a unit that could be dates.
        """
        name = self.name(column)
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
        bare = self.plain_numbers(column)
        bare = bare[~np.isnan(bare) & ~np.isin(bare, list(self._reading.missing.numbers))]
        if unit is None and bare.size and bare.min() >= _dates.SERIALS[0]:
            raise InputError(
                f"{self.source}: the numbers in column {quoted(name)}, from {bare.min():.15g}, "
                "could be dates or hours; give --time-unit date or --time-unit h"
            )
        self.read_as[name.position] = unit or "h"
        return self.convert(column, allow_missing, partial(_dates.duration, unit=unit), size)

    def text(self, column: str, *, allow_missing: bool = False) -> list[str]:
        """Return a column as trimmed labels; a missing one is "" if `allow_missing`.

        In a column of whole numbers, ``2.0`` and ``2`` are both "2". Labels that differ only in
        letter case stay apart, with a warning.
        """
        cells, codes = self._cells_of(column).distinct()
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
            self.refuse_missing([not text for text in labels], column)
        return labels

    def coded(self, column: str) -> tuple[list[str], NDArray[Any]]:
        """Return a column's different cells in lower case, "" if missing, and their places."""
        cells, codes = self._cells_of(column).distinct()
        texts = []
        for cell in cells:
            number = _cell.parse(cell, "," if "," in str(cell) else ".")
            text = _cell.as_text(cell if number is None else float(number)).lower()
            gone = _cell.is_missing(cell) or (
                cell in self._reading.missing and number not in (0, 1)
            )
            texts.append("" if gone else text)
        return texts, codes
