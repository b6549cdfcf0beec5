"""Deflections under a held load: a column for each time, a row for each reading, or a logger's."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from duramen._checks import Floats
from duramen.errors import InputError, warn
from duramen.io.records import outcomes
from duramen.io.records.contents import Contents
from duramen.io.records.roles import ROLES, words
from duramen.io.records.table import Table
from duramen.io.tables.cells import listed, quoted
from duramen.io.tables.units import hours_in

_AMOUNT = r"(?P<amount>\d+(?:[.,]\d+)?)"
# As "30 d" and "day 30".
_TIMES = (
    rf"{_AMOUNT}[\s_-]*(?P<unit>[a-z]+)",
    rf"(?<![a-z])(?P<unit>[a-z]{{3,}})[\s_]*{_AMOUNT}",
)
_FILLERS = r"\b(at|after|t|initial|instantaneous|elastic|final|last|[cmµμu]m|in|inch(es)?)\b"
_AT_LOADING = r"\b(initial|instantaneous|elastic)\b"
_LENGTH = r"[cmµμu]m|in|inch(es)?"
_OF_FAILURE = r"fail|ruptur|break|fractur|life|ttf|surviv"


@dataclass
class Piece:
    """One piece's readings, with the row and the column of each."""

    name: str
    hours: Floats
    values: Floats
    rows: np.ndarray
    columns: list[str]


@dataclass
class Readings:
    """A table's deflections.

    Attributes
    ----------
    table : Table
    pieces : list of Piece
    record : Table or None
        The table with one row for each piece, if its rows are pieces or their readings.
    rows : list of int
        Each piece's row in the `record`.
    is_test : bool
        Whether the `record` also says how the holds ended.
    """

    table: Table
    pieces: list[Piece]
    record: Table | None
    rows: list[int]
    is_test: bool = False


def _stem(text: str) -> str:
    return " ".join(re.sub(_FILLERS, " ", words(text)).split())


def _timed(table: Table, column: str) -> tuple[str, float | None]:
    """Split a heading such as "Deflection 30 d (mm)" into what was measured, and the hours."""
    text = column.lower()
    for pattern in _TIMES:
        for found in re.finditer(pattern, text):
            if size := hours_in(found["unit"]):
                rest = f"{text[: found.start()]} {text[found.end() :]}"
                return _stem(rest), size * float(found["amount"].replace(",", "."))
    if re.search(_AT_LOADING, words(text)):
        return _stem(text), 0.0
    found_bare, size = re.search(_AMOUNT, text), hours_in(table.time_unit(column) or "")
    if found_bare and size and _is_deflection(_stem(text)):
        return _stem(text.replace(found_bare[0], " ")), size * float(
            found_bare[0].replace(",", ".")
        )
    return _stem(text), None


def _is_deflection(stem: str) -> bool:
    return bool(re.fullmatch(ROLES["deflection"].headings, stem))


def _timed_columns(table: Table, named: str | None) -> dict[str, float]:
    """Return the hours of each column of deflections whose heading has a time."""
    stems: dict[str, list[tuple[str, float]]] = {}
    for column in table.unused():
        stem, hours = _timed(table, column)
        if hours is not None:
            stems.setdefault(stem, []).append((column, hours))
    if named is not None:
        wanted = [_timed(table, named)[0]] if _timed(table, named)[1] is not None else []
    else:
        # A heading that is only a time, or "d" and a time, can hardly be anything else.
        bare = [stem for stem in ("", "d", "δ") if len(stems.get(stem, ())) > 1]
        wanted = [*filter(_is_deflection, stems)] or bare
    if len(wanted) > 1:
        raise InputError(
            f"{table.source}: any of {listed(stems[stem][0][0] for stem in wanted)} could start "
            "the deflections; choose with --column deflection=NAME"
        )
    found = stems.get(wanted[0], []) if wanted else []
    for (before, earlier), (after, later) in pairwise(found):
        if later <= earlier:
            raise InputError(
                f"{table.source}: the deflections are out of order: column {quoted(after)} is no "
                f"later than {quoted(before)}, which comes before it"
            )
    return dict(found)


def _has_test(table: Table, *roles: str) -> bool:
    """Tell whether a table has a column, as yet unused, for one of the roles."""
    free = table.unused()
    return any(
        role in table if table.given(role) else any(x in free for x in table.headed(role))
        for role in roles
    )


def _use(table: Table, columns: list[str]) -> None:
    for i, column in enumerate(columns, 1):
        table.use("deflection" if i == 1 else f"deflection {i}", column)


def _in_columns(table: Table, times: dict[str, float]) -> Readings:
    columns = list(times)
    _use(table, columns)
    if len(units := {table.unit(x) for x in columns if re.fullmatch(_LENGTH, table.unit(x))}) > 1:
        raise InputError(f"{table.source} has deflections in {listed(sorted(units))}; use one unit")
    stem = _timed(table, columns[0])[0]
    for column in table.unused():
        if stem and _timed(table, column) == (stem, None):
            raise InputError(
                f"{table.source}: column {quoted(column)} does not say when it was read; put the "
                "time in its heading, as in 'Deflection 90 d'"
            )
    values = np.column_stack([table.numbers(x, allow_missing=True) for x in columns])
    names = piece_names(table) or [""] * len(table)
    rows = np.flatnonzero(~np.isnan(values).all(axis=1)).tolist()
    hours = np.array(list(times.values()))
    pieces = [
        Piece(names[i] or f"row {table.rows[i]}", hours, values[i], np.full(len(hours), i), columns)
        for i in rows
    ]
    ended = _has_test(table, "time", "stop", "after", "end", "strength")
    is_test = ended or (_has_test(table, "level") and outcomes.read(table) is not None)
    return Readings(table, pieces, table, rows, is_test)


def _reading_column(table: Table) -> str | None:
    """Return the column that says when each row was read."""
    if table.given("reading"):
        return table.find("reading")
    headed = [x for x in table.unused() if x in table.headed("time") + table.headed("reading")]
    found = [x for x in headed if not re.search(_OF_FAILURE, words(x))]
    if table.given("time") and (named := table.find("time")):
        return next((x for x in found if x != named), named)
    if len(found) > 1:
        found = [x for x in found if not table.holds_dates(x)]
    if len(found) > 1:
        raise InputError(
            f"{table.source}: any of the columns {listed(found)} could be the time of the "
            "readings; choose with --column reading=NAME"
        )
    return found[0] if found else None


def _reading_hours(table: Table, column: str) -> Floats:
    """Return the readings' times in hours: since loading or, of dates, since 1970."""
    if table.holds_dates(column):
        table.remark("each piece taken as loaded at its first reading")
        return (table.dates(column) - np.datetime64(0, "us")) / np.timedelta64(1, "h")
    unit = table.time_unit(column) if table.unit(column) else Contents(table, column).time_unit
    return table.hours(column, allow_missing=True, unit=unit)


def _piece(name: str, hours: Floats, values: Floats, rows: np.ndarray, column: str) -> Piece:
    rows = rows[~np.isnan(values[rows])]
    return Piece(name, hours[rows], values[rows], rows, [column] * len(rows))


def _start_at_first_reading(pieces: list[Piece]) -> None:
    for piece in pieces:
        piece.hours = piece.hours - piece.hours[0]


def _in_rows(table: Table, column: str, when: str) -> Readings:
    """Read a row for each reading. A piece's last row says how its test ended."""
    table.use("deflection", column)
    table.use("reading", when)
    hours, values = _reading_hours(table, when), table.numbers(column, allow_missing=True)
    names = piece_names(table)
    if names is None:
        if (np.diff(hours[~np.isnan(values)]) <= 0).any():
            raise InputError(
                f"{table.source}: the deflections are out of order in column {quoted(when)}; if "
                "they are of several pieces, name the pieces' labels with --column piece=NAME"
            )
        names = ["" if np.isnan(t) else "1" for t in hours]
    else:
        table.refuse_missing((np.array(names) == "") & ~np.isnan(values), table.used["piece"])
    rows_of: dict[str | int, list[int]] = {}
    for i, name in enumerate(names):
        rows_of.setdefault(name or i, []).append(i)
    every = [_piece(str(x), hours, values, np.array(rows), column) for x, rows in rows_of.items()]
    last = [rows[-1] for rows in rows_of.values()]
    record = table.take(np.array(last))
    rows = [i for i, piece in enumerate(every) if len(piece.rows)]
    pieces = [every[i] for i in rows]
    if table.holds_dates(when):
        _start_at_first_reading(pieces)
    if not _has_test(table, "level"):
        return Readings(table, pieces, record, rows)
    if _has_test(table, "time", "stop", "after") and table.find("time") != when:
        return Readings(table, pieces, record, rows, is_test=True)
    survived = outcomes.read(record)
    if survived is None or table.holds_dates(when):
        return Readings(table, pieces, record, rows)
    if when not in table.headed("time") and not table.given("time"):
        raise InputError(
            f"{table.source}: if each piece's last row says when its test ended, give --column "
            f"time={Contents(table, when).typed()}"
        )
    del table.used["reading"]
    table.remark("each piece's last row taken as the end of its test")
    if ((survived == 0) & ~np.isnan(values[last])).any():
        warn(
            f"{table.source}: a piece that broke is taken to have done so at its last reading; if "
            "it lasted longer, add a row with the time of its failure and no deflection"
        )
    return Readings(table, pieces, record, rows, is_test=True)


def _logged(table: Table, columns: list[str], when: str) -> Readings:
    """Read a row for each time, and a column for each piece."""
    table.use("reading", when)
    hours, rows, pieces = _reading_hours(table, when), np.arange(len(table)), []
    _use(table, columns)
    for column in columns:
        values = table.numbers(column, allow_missing=True)
        pieces.append(_piece(str(column), hours, values, rows, column))
    if table.holds_dates(when):
        _start_at_first_reading(pieces)
    table.remark("each column of deflections taken as a piece")
    return Readings(table, pieces, None, [])


def _channels(table: Table, named: str | None) -> list[str]:
    """Return a logger's columns of deflections: lengths, or a numbered series such as B1, B2."""

    def series(column: str) -> str:
        return re.sub(r"\d+", "0", column)

    free: list[str] = list(table.unused())
    if named is not None:
        return [x for x in free if series(x) == series(named)] or [named]
    if lengths := [x for x in free if re.fullmatch(_LENGTH, table.unit(x))]:
        return lengths
    rest = [x for x in free if x not in table.headed("time") + table.headed("reading")]
    beside_times = 1 < len(rest) < len(free)
    return rest if beside_times and len(set(map(series, rest))) == 1 else []


def piece_names(table: Table) -> list[str] | None:
    """Return each row's label, if the table names its pieces."""
    column = table.role("piece", *table.headed("piece")[:1])
    return None if column is None else table.text(column, allow_missing=True)


def read_deflections(table: Table) -> Readings | None:
    """Return a table's deflections in whichever layout it has them, or None if it has none."""
    if table.given("deflection") and "deflection" not in table:
        return None
    named = table.find("deflection") if table.given("deflection") else None
    if times := _timed_columns(table, named):
        return _in_columns(table, times)
    columns: list[str] = [named] if named else list(table.headed("deflection"))
    of_pieces = _has_test(table, "level", "strength", "rate", "piece")
    if not of_pieces and (named or not columns):
        columns = _channels(table, named)
    if not columns:
        return None
    when = _reading_column(table)
    if when is not None and len(columns) > 1 and not of_pieces:
        return _logged(table, columns, when)
    names = piece_names(table)
    # With a row for each piece, a time is that of its failure, and a deflection is a single one.
    repeated = not of_pieces if names is None else len(set(names)) < len(names) / 1.5
    if when is not None and len(columns) == 1 and (repeated or named):
        return _in_rows(table, columns[0], when)
    warn(
        f"{table.source}: the deflections in {listed(columns, 4)} are not used; put each column's "
        "time in its heading, as in 'Deflection 90 d', or, for a row per reading, give --column "
        "deflection=NAME, piece=NAME and reading=NAME; or else --column deflection=none"
    )
    return None
