"""Where a table lies among its rows: titles, header, units and data; and its headings."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from duramen.errors import InputError, warn
from duramen.io.tables.cells import (
    Cell,
    Missing,
    Row,
    as_text,
    is_missing,
    is_number,
    is_word,
    listed,
    value_of,
)
from duramen.io.tables.grid import Grid, Indices
from duramen.io.tables.text import SAMPLE_ROWS
from duramen.io.tables.units import is_unit, split_unit, stress_unit

_MOST_TITLE_ROWS = 60
_MOST_HEADER_ROWS = 4
# A first row of numbers is put to the user if a row of data would so seldom be as odd as it is:
# with an error, or else with a warning. Below a header it takes more.
_TOO_ODD, _ODD, _TOO_ODD_BELOW_HEADER = 0.003, 0.04, 1e-4
# A measurement with a remark or a slip of the finger, such as "ca. 12.5" or "<40".
_SPOILT_NUMBER = re.compile(
    r"\D{0,12}\d+[.,]\d+\D{0,12}|\d[\d.,]* ?[-–] ?\d{1,5}([.,]\d+)?|\d+\+"
    r"|([<>≥≤~≈=]|ca\.|approx\.?|about)\s*\d+|\d{2,}\s?\D{1,3}"
    r"|[+-]?(inf|infinity|∞)",
    re.IGNORECASE,
)
#: Tells whether a word that recurs in a column may also be that column's heading.
MayHead = Callable[[str], bool]


@dataclass
class Layout:
    """The parts of a table. `data` indexes the rows of the grid."""

    groups: Row | None  # right above the header, where it may name groups of columns
    header: Row | None
    continued: list[Row]  # further lines of the header
    units: Row | None
    data: Indices


def _filled(cells: list[Cell]) -> int:
    return len(cells) - cells.count("")


class _Body:
    """What the lower half of the first rows, which is clear of titles, says about the columns."""

    def __init__(self, rows: list[Row], may_head: MayHead) -> None:
        sample = [cells for _, cells in rows[:SAMPLE_ROWS]]
        lower = sample[len(sample) // 2 :][:60]
        self.filled = Counter(map(_filled, lower)).most_common(1)[0][0]
        numbers = Counter(j for cells in lower for j, c in enumerate(cells) if is_number(c))
        words = Counter(j for cells in lower for j, c in enumerate(cells) if is_word(c))
        self.numeric = {j for j in numbers if numbers[j] >= words[j]}
        # Dates and durations, too, show that a row of words above them is no data.
        dated = Counter(j for cells in lower for j, c in enumerate(cells) if _as_value(c) != c)
        self.valued = self.numeric | {j for j, n in dated.items() if 2 * n > len(lower)}
        labels = Counter((j, c) for cells in sample for j, c in enumerate(cells) if j in words)
        self.labels = {
            (j, cell)
            for (j, cell), n in labels.items()
            if n > 2 and is_word(cell) and not may_head(as_text(cell))
        }

    def is_data(self, cells: list[Cell]) -> bool:
        """Tell whether a row looks like the body, even if a cell of it is spoilt."""
        under = [cell for j, cell in enumerate(cells) if j in self.numeric]
        numbers = [cell for cell in under if is_number(cell)]
        words = [as_text(cell) for cell in under if is_word(cell)]
        # A header may end in the same mark as every row, such as "eor".
        all_words = len(words) > 1 and len(words) == len(self.numeric)
        if not all_words and any(key in self.labels for key in enumerate(cells)):
            return True
        if not words:
            # A row whose numbers are all missing is data too. A title starts in the first cell.
            return any(cell != "" for cell in under) or (0 in self.numeric and len(cells) > 1)
        if any((value_of(cell) or 0) % 1 for cell in numbers):
            return True
        if len(words) > 1 and not numbers and all(word.endswith("%") for word in words):
            return False  # levels, as the names of columns
        return len(numbers) > len(words) or all(map(_SPOILT_NUMBER.fullmatch, words))

    def names_columns(self, cells: list[Cell]) -> bool:
        """Tell whether a row could be the header."""
        # pandas and R give their column of row numbers no name.
        wanted = self.numeric - {0} if cells[0] == "" and len(self.numeric) > 1 else self.numeric
        named = sum(j < len(cells) and cells[j] != "" for j in wanted)
        wide = 2 * named > len(wanted) or _filled(cells) > max(2, self.filled / 2)
        return wide and len(cells) >= min(self.filled, 2) and not self.is_data(cells)


def _is_units(cells: list[Cell], body: _Body) -> bool:
    if any(map(is_number, cells)):
        return False
    under = [as_text(cell) for j, cell in enumerate(cells) if j in body.numeric and is_word(cell)]
    if under:
        return 2 * sum(map(is_unit, under)) >= len(under)
    return len(cells) > 1 and all(cell in ("", "-", "–", "—") for cell in cells)


def _is_detail(cells: list[Cell], body: _Body, gap_below: bool) -> bool:
    """Tell whether a row could be an export detail, such as ``Specimens, 240``."""
    first = next(cell for cell in cells if cell != "")
    narrow = _filled(cells) < body.filled or gap_below or as_text(first).endswith(":")
    return is_word(first) and narrow


def _outranks(row: Row, earlier: Row, body: _Body, is_next: bool) -> bool:
    """Tell whether `row` is the header, and `earlier` only a title or headings of groups."""
    (number, cells), (earlier_number, above) = row, earlier
    below = is_next and _filled(above) + (above[0] == "") >= _filled(cells)
    if (below and _is_units(cells, body)) or _filled(cells) < min(_filled(above), body.filled):
        return False
    # Right below a complete header, a row of text is spoilt data, which must not be skipped.
    names = {as_text(cell) for cell in above if cell != ""}
    if any(j >= len(above) or above[j] == "" for j in body.numeric - {0}):
        return True
    is_title = len(above) == 1 and " " in split_unit(as_text(above[0]))[0]
    return len(names) < _filled(cells) or is_title or not is_next or number > earlier_number + 1


def _find_header(rows: list[Row], body: _Body) -> tuple[int | None, int]:
    """Return the index of the header, if there is one, and that of the first row of data."""
    top = rows[:_MOST_TITLE_ROWS]
    gaps = [i for i in range(len(top) - 1) if top[i + 1][0] > top[i][0] + 1]
    header = first = None
    for i, (_, cells) in enumerate(top):
        if body.is_data(cells):
            first = i if first is None else first
            settled = header is not None and _filled(top[header][1]) >= body.filled
            # As wide as the table, a detail stands out only by a word where numbers belong.
            in_block = bool(gaps) and i <= gaps[0] and body.filled <= 2 and 0 in body.numeric
            if (settled and not in_block) or not _is_detail(cells, body, in_block):
                break
        elif (
            i >= 2
            and header == i - 2
            and top[i][0] == top[header][0] + 2
            and (_is_units(top[i - 1][1], body) and _filled(top[header][1]) >= body.filled)
        ):
            continue  # the header goes on below its units
        elif (
            header is not None
            and top[i][0] == top[i - 1][0] + 1
            and header < i - 1
            and _is_units(cells, body)
        ):
            continue  # the units of a header of several rows
        elif body.names_columns(cells) and (
            header is None or _outranks(top[i], top[header], body, header == i - 1)
        ):
            header, first = i, None
    if header is None and first and first - 1 not in gaps and len(top[first - 1][1]) > 1:
        above = top[first - 1][1]
        # Too few names for the columns, which is reported, as against a title padded with blanks.
        header = first - 1 if all(map(is_word, above)) else None
    return header, first or 0


def _continues(cells: list[Cell], body: _Body) -> bool:
    """Tell whether the row below the header holds the rest of its names."""
    under = [c for j, c in enumerate(cells) if j in body.valued and is_word(_as_value(c))]
    return len(under) >= 2 and not any(map(is_number, cells)) and not body.is_data(cells)


def _is_round(cell: Cell) -> bool:
    return cell.isdecimal() if isinstance(cell, str) else cell % 1 == 0


def _chance_as_data(cells: list[Cell], below: list[list[Cell]]) -> float:
    """Return roughly how often a row of data would stand out as `cells` does from those below."""
    row = {j: x for j, cell in enumerate(cells) if (x := value_of(cell)) is not None}
    values = list(row.values())
    steps = {round(b - a, 9) for a, b in pairwise(values)}
    chance = 1.0
    if len(below) < 3 or len(set(values)) < len(values) or (values[:1] == [0] and steps != {1}):
        return chance
    for j, x in row.items():
        column = [other[j] for other in below if j < len(other)]
        rest = [value for value in map(value_of, column) if value is not None]
        if len(rest) < 3 or sorted([x, *rest]) in ([x, *rest], [*rest[::-1], x]):
            steps = set()  # an index or a time, which is bound to start at an extreme
            continue
        if _is_round(cells[j]):
            chance *= (sum(map(_is_round, column)) + 1) / (len(rest) + 1)
        if min(rest) > 0 and not min(rest) / 3 < x < max(rest) * 3:
            chance *= 1 / (len(rest) + 1)
    if len(steps) == 1 and (len(values) > 2 or steps == {1}):
        chance *= 0.002 if len(values) > 2 else 0.1  # such as 2021, 2022, 2023
    return chance


def _numbers_head(rows: list[Row], start: int, body: _Body, headed: bool, source: str) -> bool:
    """Tell whether the first row of numbers is a header, or ask if that is in doubt."""
    number, cells = rows[start]
    chance = _chance_as_data(cells, [row for _, row in rows[start + 1 :]])
    if (
        chance < _ODD
        and not headed
        and any(is_word(cells[j]) for j in body.numeric if j < len(cells))
    ):
        return True
    doubt = f"{source}: row {number} ({listed(map(as_text, cells), 4)}) is unlike the rows below"
    if chance < (_TOO_ODD_BELOW_HEADER if headed else _TOO_ODD):
        other = "the row above" if headed else "none"
        raise InputError(
            f"{doubt}; give --header {number} if it names the columns, or --header {other} if not"
        )
    if chance < _ODD and not headed:
        warn(f"{doubt} but was read as data; if it names the columns, give --header {number}")
    return False


def _as_value(cell: Cell) -> Cell:
    """Let a date, a duration, a range or a number with its unit stand as a number."""
    return 0.5 if is_word(cell) and re.match(r"[<>≥≤]? ?\d", as_text(cell)) else cell


def locate(
    grid: Grid,
    block: range,
    source: str,
    header: int | bool | None,
    missing: Missing,
    may_head: MayHead,
) -> Layout:
    """Sort the rows of one table into their parts. `header` is as in `read_table`."""
    rows = [grid.row(i) for i in block[:SAMPLE_ROWS]]
    rows = [(n, ["NA" if c in missing and is_word(c) else c for c in cells]) for n, cells in rows]
    if not (body := _Body(rows, may_head)).numeric:
        rows = [(number, list(map(_as_value, cells))) for number, cells in rows]
        body = _Body(rows, may_head)
    at: int | None
    if header is None or header is True:
        at, start = _find_header(rows, body)
        if at is None and (header or not body.numeric):
            widths = [_filled(cells) for _, cells in rows[:_MOST_TITLE_ROWS]]
            at = next((i for i, n in enumerate(widths) if n >= body.filled), 0)
    elif header:
        at = next(i for i, (number, _) in enumerate(rows) if number == header)
    else:
        at, start = None, 0
    units, continued = None, []
    if at is not None:
        for start in range(at + 1, at + 1 + _MOST_HEADER_ROWS):
            if start >= len(rows) or rows[start][1] == rows[at][1]:
                break
            if units is None and _is_units(rows[start][1], body):
                units = rows[start]
            elif _continues(rows[start][1], body) and rows[start][0] == rows[start - 1][0] + 1:
                continued.append(rows[start])
            else:
                break
    if start >= len(rows):
        raise InputError(f"{source} has a header but no rows of data")
    if header is None and _numbers_head(rows, start, body, at is not None, source):
        at, start = start, start + 1
    beneath = at is not None and at > 0 and rows[at][0] == rows[at - 1][0] + 1
    return Layout(
        rows[at - 1] if at and beneath and not body.is_data(rows[at - 1][1]) else None,
        None if at is None else grid.row(block[at]),
        continued,
        units,
        np.arange(block.start + start, block.stop),
    )


@dataclass(frozen=True)
class Heading:
    """A column's name ("" if it has none), its unit, and what else it may be called."""

    name: str
    unit: str | None
    aliases: tuple[str, ...]


def _texts(row: Row | None, width: int) -> list[str]:
    given = [" ".join(as_text(cell).split()) for cell in row[1]] if row else []
    return (given + [""] * width)[:width]


def _spread(groups: list[str]) -> list[str]:
    """Let the heading of a group of columns stand over each, as if its cells were merged."""
    for j in range(1, len(groups)):
        groups[j] = groups[j] or groups[j - 1]
    return groups


def headings(layout: Layout, width: int) -> list[Heading]:
    """Return each column's heading."""
    own = [_texts(row, width) for row in [layout.header, *layout.continued]]
    # A cell that is merged down the header repeats itself.
    parts = [list(dict.fromkeys(filter(None, cells))) for cells in zip(*own, strict=True)]
    names = [" ".join(texts) for texts in parts]
    above = _texts(layout.groups, width)
    groups = _spread(list(above))
    repeated = {name for name, n in Counter(names).items() if n > 1}
    found = []
    for j, stated in enumerate(_texts(layout.units, width)):
        name, group = names[j], groups[j]
        whole = " ".join(dict.fromkeys(filter(None, [split_unit(group)[0], name])))
        aliases = (*parts[j], name, whole, above[j])
        if not name:
            name = above[j] if any(above[1:]) else ""
        elif (
            name in repeated
            and len({g for g, n in zip(groups, names, strict=True) if n == name}) > 1
        ):
            name = whole
        unit = split_unit(name)[1]
        if not is_missing(stated) and stated not in parts[j]:
            unit = re.sub(r"^[(\[（ ]+|[)\]） ]+$", "", stated)
        shared = split_unit(group)[1]
        if not unit and (above[j] or any(above[1:])) and stress_unit(shared or ""):
            unit = shared
        found.append(Heading(name, unit or None, tuple(filter(None, aliases))))
    return found
