"""From a file's bytes to a table."""

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from duramen import _checks
from duramen.errors import InputError, gathered, warn
from duramen.io.tables import blocks, dates, exports, text
from duramen.io.tables.cells import Missing, as_text, quoted, some_rows
from duramen.io.tables.grid import MAX_CELLS, Grid, Indices
from duramen.io.tables.layout import Layout, MayHead, headings, locate
from duramen.io.tables.names import ColumnName, Reading
from duramen.io.tables.table import PlainTable
from duramen.io.tables.units import hours_in

MAX_BYTES = 200_000_000
_WORKBOOK_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MARKS = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ",", None: None}
# So many tables of a file are searched for a column.
_MOST_SEARCHED = 50
# The numbers of a longer run of rows stay a range: listing them takes a tenth of the reading.
_MOST_LISTED = 100_000


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """Return a file's content, or say plainly why it cannot be had."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must name a file, not be a {type(path).__name__}")
    name = os.fspath(path)
    if os.path.isdir(name):
        raise InputError(f"{name} is a folder, not a file")
    try:
        with open(name, "rb") as file:
            # A pipe has no size, so the read is bounded as well.
            size = os.fstat(file.fileno()).st_size
            raw = file.read((size or MAX_BYTES) + 1) if size <= MAX_BYTES else b""
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or str(error)
        raise InputError(f"cannot read {name}: {reason.lower()}") from None
    if max(size, len(raw)) > MAX_BYTES:
        raise InputError(f"{name} is larger than the limit of {MAX_BYTES // 10**6} MB")
    return raw


def data_sheets(raw: bytes, source: str) -> list[str]:
    """Return the sheets that hold data, if `raw` is a workbook that can be opened."""
    if not raw.startswith(_WORKBOOK_MAGIC):
        return []
    from duramen.io.tables.workbook import filled_sheets

    return filled_sheets(raw, source)


def _text_grid(
    raw: bytes, source: str, encoding: str | None, delimiter: str | None, decimal: str | None
) -> tuple[Grid, str]:
    if encoding is delimiter is None and (plain := text.split_plain(raw, source, decimal)):
        return plain
    content, guess = text.decode(raw, source, encoding)
    grid, delimiter = text.split(content, source, delimiter, decimal)
    odd = grid.text.tobytes().decode().split("\0") if guess else []
    if odd := [cell for cell in odd if not cell.isascii()]:
        shown = quoted(max(odd, key=lambda cell: "\ufffd" in cell))
        warn(f"{source} was read as {guess}; if {shown} is wrong, name its --encoding")
    return grid, delimiter


def _width(grid: Grid, layout: Layout, source: str, delimiter: str | None) -> int:
    """Return the number of columns, having checked that no row's cells can have slipped."""
    lengths = grid.lengths[layout.data]
    longest = int(lengths.max())
    usual = longest if lengths.min() == longest else int(np.bincount(lengths).argmax())
    if layout.header is None:
        width, model = usual, "most rows have"
    else:
        names = layout.header[1]
        if delimiter == " " and len(names) > usual:
            names[:] = re.split(r" (?![(\[])", " ".join(map(as_text, names)))  # "MOR (psi)"
        if delimiter == " " and (lengths == len(names) + 1).all():
            first = grid.column(0, layout.data).plain_numbers[0]
            if np.array_equal(first, np.arange(1, len(first) + 1)):
                names.insert(0, "")  # R's write.table gives its row numbers no heading
        width, model = len(names), "the header has"
    if max(width, longest) * len(lengths) > MAX_CELLS:
        raise InputError(f"{source} has more than the limit of {MAX_CELLS:,} cells")
    slipped = (lengths < width) & (delimiter == " ")
    for j in range(width, longest):
        slipped |= grid.column(j, layout.data).looks > 0
    if slipped.any():
        cause = {",": "put numbers that hold a comma in quotes, or ", " ": "write NA in gaps, or "}
        i = layout.data[slipped.argmax()]
        raise InputError(
            f"{source}, row {grid.lines[i]} has {grid.lengths[i]} cells where {model} {width}; "
            f"{cause.get(delimiter or '', '')}give --delimiter or --header"
        )
    if (short := layout.data[lengths < min(width, longest)]).size:
        warn(
            f"{source}: {len(short)} row(s), first row {grid.lines[short[0]]}, have fewer cells "
            "than the others; their last cells count as missing"
        )
    return width


def _data(grid: Grid, rows: Indices, source: str, missing: Missing) -> Indices:
    """Return `rows` without the notes and statistics among them."""
    if notes := blocks.count_notes(grid, rows, missing):
        warn(f"{source}: the text from row {grid.lines[rows[-notes]]} on was left out as notes")
        rows = rows[:-notes]
    totals, doubtful = blocks.find_totals(grid, rows)
    if totals.size:
        warn(
            f"{source}: {totals.size} row(s), from row {grid.lines[rows[totals[0]]]}, "
            "are labelled as totals or statistics and were left out"
        )
    if doubtful.size:
        warn(
            f"{source}: {some_rows(grid.lines[rows[doubtful]].tolist())} are labelled like "
            "statistics but were read as data; delete them if they are statistics"
        )
    return np.delete(rows, totals) if totals.size else rows


def _build(
    grid: Grid,
    block: range,
    source: str,
    header: int | bool | None,
    reading: Reading,
    may_head: MayHead,
) -> PlainTable:
    layout = locate(grid, block, source, header, reading.missing, may_head)
    layout.data = _data(grid, layout.data, source, reading.missing)
    found = headings(layout, _width(grid, layout, source, reading.delimiter))
    columns = [grid.column(j, layout.data) for j in range(len(found))]
    kept = [j for j, column in enumerate(columns) if found[j].name or column.looks.any()]
    # Empty margins are dropped. An empty column inside the table keeps its place.
    span = range(kept[0] if reading.delimiter is None else 0, kept[-1] + 1)
    names = [ColumnName.at(i, found[j].name or str(i + 1)) for i, j in enumerate(span)]
    first, last = grid.lines[layout.data[[0, -1]]].tolist()
    long_run = last - first + 1 == len(layout.data) > _MOST_LISTED
    return PlainTable(
        source=source,
        columns=tuple(names),
        rows=range(first, last + 1) if long_run else tuple(grid.lines[layout.data].tolist()),
        header_row=layout.header[0] if layout.header else None,
        units={name: unit for name, j in zip(names, span, strict=True) if (unit := found[j].unit)},
        _cells=tuple(columns[j] for j in span),
        _headings=tuple(found[j] for j in span),
        _reading=reading,
    )


def _choose(
    grid: Grid,
    source: str,
    header: int | bool | None,
    reading: Reading,
    wanted: Sequence[str],
    may_head: MayHead,
) -> PlainTable:
    """Return the table that `header` heads, or the first with a wanted column, or the first."""
    start = None
    if not isinstance(header, bool | None):
        start = int(np.searchsorted(grid.lines, min(header, 2**31)))
        if start == len(grid) or grid.lines[start] != header:
            raise InputError(f"{source}: row {header}, given as --header, is empty")
    first, *later = blocks.find_tables(grid, reading.missing, start)
    if start is not None:
        first = range(max(start - 1, 0), first.stop)  # with the headings of any groups
    if not later:
        return _build(grid, first, source, header, reading, may_head)
    tables: list[tuple[PlainTable, list[str]]] = []
    for block in [first, *later][:_MOST_SEARCHED]:
        with gathered() as held:
            try:
                table = _build(
                    grid, block, source, header if block is first else None, reading, may_head
                )
                tables.append((table, list(held)))
            except InputError:
                if block is first:
                    raise
            held.clear()
    fitting = [pair for pair in tables if any(name in pair[0] for name in wanted)]
    table, notes = fitting[0] if fitting and header is None else tables[0]
    others = [other for other, _ in tables if other is not table]
    heads = [other.header_row or other.rows[0] for other in others] or [grid.lines[later[0][0]]]
    twin = next((other for other in others if other.columns == table.columns), None)
    if twin is not None and isinstance(header, bool | None):
        raise InputError(
            f"{source}, row {twin.header_row} repeats the header; choose one table with --header "
            f"{table.header_row} or --header {twin.header_row}, or delete that row to join them"
        )
    warn(
        *notes,
        f"{source} holds {len(later) + 1} tables, and only rows {table.rows[0]} to "
        f"{table.rows[-1]} were read; for a second table give its --header ({some_rows(heads)})",
    )
    return table


def _reading(decimal: Any, missing: Any, date_order: Any, time_unit: Any) -> Reading:
    if not isinstance(decimal, str | None) or decimal not in _MARKS:
        raise InputError(f"--decimal must be point or comma, not {decimal!r}")
    several = isinstance(missing, Iterable) and not isinstance(missing, str)
    marks = Missing(
        mark if isinstance(mark, str) else _checks.number("missing", mark)
        for mark in (missing if several else [missing])
    )
    if time_unit is not None and str(time_unit) != "date" and not hours_in(str(time_unit)):
        raise InputError(
            f"--time-unit must be s, min, h, days, weeks, months, years or date, not {time_unit!r}"
        )
    if date_order is not None:
        _checks.choice("--date-order", date_order, dates.ORDERS)
    return Reading(None, _MARKS[decimal], marks, date_order, time_unit)


def read_plain(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None,
    header: int | bool | None,
    delimiter: str | None,
    decimal: str | None,
    encoding: str | None,
    missing: str | float | Iterable[str | float],
    date_order: str | None,
    time_unit: str | None,
    hidden: str | None,
    wanted: Sequence[str],
    may_head: MayHead,
) -> PlainTable:
    """Read a file's table: of several, the first with a `wanted` column. See `io.read_table`."""
    reading = _reading(decimal, missing, date_order, time_unit)
    if not isinstance(header, int | None) or (header or 0) < 0:
        raise InputError(f"--header must be a row number or none, not {header!r}")
    if not isinstance(delimiter, str | None) or not isinstance(encoding, str | None):
        raise InputError("delimiter and encoding must be strings")
    if hidden is not None:
        _checks.choice("--hidden", hidden, ("keep", "skip"))
    raw = read_bytes(path)
    source = os.fspath(path)
    if raw.startswith(_WORKBOOK_MAGIC):
        from duramen.io.tables.workbook import read_sheet

        grid, source = read_sheet(raw, source, sheet, hidden)
    else:
        raw, source = exports.as_plain_table(raw, source)
        grid, delimiter = _text_grid(raw, source, encoding, delimiter, reading.decimal)
        reading = replace(reading, delimiter=delimiter)
    if not len(grid):
        raise InputError(f"{source} is empty")
    return _choose(grid, source, False if header == 0 else header, reading, wanted, may_head)
