"""A column's decimal mark, and its cells as numbers."""

import math
import re
from collections.abc import Callable, Sequence

import numpy as np

from duramen._checks import Floats
from duramen.errors import InputError
from duramen.io.tables import cells as _cell
from duramen.io.tables.cells import Cell, quoted
from duramen.io.tables.grid import Column, Form

#: Names the place of a column's cell, for messages.
Where = Callable[[int], str]
# So many rows of each other column are asked for the decimal mark.
_WITNESSES = 2000
# What would be thousands is a slip if it is this many times larger than all other values.
_SLIP = 30
_BETWEEN = re.compile(r"(\d[\d.,]*) ?(?:[-–—]|to|\.\.) ?(\d[\d.,]*(?: ?[^\d\s].*)?)")
_WITH_UNIT = re.compile(r"([+\-−]?[\d.,'’ ]*\d(?:[eE][+-]?\d+)?) ?([^\d\s.,+\-].*)")


def with_unit(cell: Cell) -> tuple[Cell, str]:
    """Split a cell such as ``45.2 MPa`` into its number and what follows."""
    if isinstance(cell, str) and not _cell.is_number(cell) and (m := _WITH_UNIT.fullmatch(cell)):
        return m[1], m[2]
    return cell, ""


def limits(cell: Cell) -> tuple[Cell, Cell | None]:
    """Split ``40-45``, ``<20``, ``>42`` or ``42+`` into its ends; None if it has no upper one."""
    text = _cell.as_text(cell)
    if between := _BETWEEN.fullmatch(text):
        return between[1], between[2]
    if text.startswith(("<", "≤")):
        return "0", text.lstrip("<≤= ")
    if text.startswith((">", "≥")) or text.endswith("+"):
        return text.lstrip(">≥= ").rstrip("+ "), None
    return cell, cell


def _bare(cell: Cell) -> Cell:
    low, high = limits(cell)
    return with_unit(low if high is None else high)[0]


def _examples(column: Column) -> tuple[list[int], list[Cell]]:
    """Return the first cell of each common form, and of each other text, in order."""
    forms = column.plain_numbers[1]
    chosen = forms == Form.OTHER
    for form in range(Form.POINT, Form.DOUBTFUL_COMMA + 1):
        if (same := forms == form).any():
            chosen[same.argmax()] = True
    rows = np.flatnonzero(chosen)
    cells, codes = column.take(rows).distinct()
    firsts = np.unique(codes, return_index=True)[1]
    return rows[firsts].tolist(), list(map(_bare, cells))


def _is_slip(column: Column, mark: str) -> bool:
    """Tell whether what would be thousands is more likely the other decimal mark."""
    grouped: list[float] = []
    rest: list[float] = []
    for cell in map(_bare, column.distinct()[0]):
        if (value := _cell.parse(cell, mark)) is not None:
            thousands = _cell.is_ambiguous(cell) and mark not in str(cell)
            (grouped if thousands else rest).append(abs(value))
    return bool(grouped and rest) and min(grouped) > _SLIP * max(rest)


def decimal_mark(
    column: Column, others: Sequence[Column], delimiter: str | None, where: Where
) -> str:
    """Return the decimal mark that the column, or failing that the table, shows."""
    rows, cells = _examples(column)
    own = _cell.marks(cells)
    if len(own) == 2:
        first, second = sorted(own.values())
        raise InputError(
            f"{where(rows[second])}: {quoted(cells[second])} has another decimal mark than "
            f"{quoted(cells[first])} above it; use one throughout"
        )
    doubtful = [i for i, cell in enumerate(cells) if _cell.is_ambiguous(cell)]
    if not doubtful:
        return next(iter(own), ".")
    shown = set(own) or {
        mark for other in others for mark in _cell.marks(other.take(slice(_WITNESSES)).cells())
    }
    commas = any("," in str(cells[i]) for i in doubtful)
    if not commas and "," not in shown and delimiter != ";":
        return "."
    # Where commas separate the cells, a quoted "1,5" elsewhere does not make 9.045 a thousand.
    weak = not own and not commas and delimiter == ","
    if len(shown) == 1 and not weak:
        mark = shown.pop()
        if all(mark in str(cells[i]) for i in doubtful) or not _is_slip(column, mark):
            return mark
    at = next(i for i in doubtful if not commas or "," in str(cells[i]))
    values = sorted(_cell.parse(cells[at], mark) or 0.0 for mark in ".,")
    raise InputError(
        f"{where(rows[at])}: {quoted(cells[at])} could be {values[0]:g} or {values[1]:g}; "
        "give --decimal point or --decimal comma"
    )


def convert(
    column: Column,
    mark: str,
    missing: _cell.Missing,
    where: Where,
    rare: Callable[[Cell], float | None] = lambda cell: None,
    factor: float = 1.0,
) -> Floats:
    """Return the numbers times `factor`, NaN where missing. `rare` may read what is no number."""
    values, forms = column.plain_numbers
    foreign = (
        (Form.COMMA, Form.DOUBTFUL_COMMA) if mark == "." else (Form.POINT, Form.DOUBTFUL_POINT)
    )
    left = np.flatnonzero((forms == Form.OTHER) | (forms == foreign[0]) | (forms == foreign[1]))
    with np.errstate(over="ignore"):
        values = values * factor
    if factor > 1 and np.isinf(values).any():
        raise InputError(f"{where(int(np.isinf(values).argmax()))}: the number is too large")
    for code in missing.numbers:
        values[column.plain_numbers[0] == code] = np.nan
    cells, codes = column.take(left).distinct()
    read = np.full(len(cells), np.nan)
    for i, cell in enumerate(cells):
        if _cell.is_missing(cell) or cell in missing:
            continue
        value = _cell.parse(cell, mark)
        value = rare(cell) if value is None else value * factor
        if value is None or math.isinf(value):
            fix = f"; if it stands for no value, give --missing {quoted(cell)}"
            why = " with this --decimal" if value is None and _cell.is_number(cell) else fix
            row = left[np.argmax(codes == i)]
            raise InputError(f"{where(row)}: {quoted(cell)} is not a finite number{why}")
        read[i] = value
    values[left] = read[codes]
    return values
