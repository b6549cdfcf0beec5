"""How many pieces each row stands for."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from duramen.errors import InputError, warn
from duramen.io.records.contents import MOST_CLASSES, Contents
from duramen.io.records.patterns import Measured
from duramen.io.records.roles import words
from duramen.io.tables.cells import quoted, value_of
from duramen.io.tables.numbers import limits
from duramen.io.tables.units import split_unit

if TYPE_CHECKING:
    from duramen.io.records.table import Table

MAX_PIECES = 20_000_000
# Some counts are this small, or they differ by this factor. A vibration's frequencies do neither.
_SMALL_COUNT, _SPREAD_OF_COUNTS = 10, 2.5
_LONGEST_TALLY = 1000
# These count pieces, or now and then number them.
_MAYBE_NUMBERING = ("pieces", "specimens", "boards", "samples")


def could_be(column: Contents) -> bool:
    """Tell whether a column holds whole numbers that are not the rows' own."""
    x = column.present
    if not column.is_whole or column.is_numbering:
        return False
    return x.size <= MOST_CLASSES or np.unique(x).size < x.size


def _is_tally(table: "Table", column: str) -> bool:
    """Tell whether a column's values, or the lower ends of its ranges, are classes of values."""
    if len(table) > _LONGEST_TALLY:
        return False
    texts, codes = table.coded(column)
    lows = np.array([value_of(limits(text)[0]) for text in texts], dtype=float)
    return Measured.of(lows[codes]).look_tallied()


def read(table: "Table", measured: str | None = None) -> NDArray[np.int64]:
    """See `Table.counts`. The column that was `measured` may show that the rows are a tally."""
    tallied = measured is not None and _is_tally(table, measured)
    if table.given("count"):
        column = table.role("count")
    else:
        found = [name for name in table.headed("count") if _holds_counts(table, name, tallied)]
        column = found[0] if found else None
        if len(found) > 1:
            raise InputError(
                f"{table.source}: column {quoted(found[0])} or {quoted(found[1])} could be the "
                "count of pieces; choose with --column count=NAME, or give --column count=none"
            )
    if not column or table.is_empty(column):
        return np.ones(len(table), np.int64)
    values = table.numbers(column, allow_missing=True)
    if (bad := (values % 1 > 0) | (values < 0)).any():
        raise InputError(
            f"{table.where(int(bad.argmax()), column)}: {values[bad][0]:g} is not a count of "
            "pieces; if the column holds something else, give --column count=none"
        )
    if (blank := np.isnan(values)).any():
        warn(
            f"{table.where(int(blank.argmax()), column)}: {blank.sum():,} empty count(s) taken as 1"
        )
    values = np.minimum(np.nan_to_num(values, nan=1), 1e15)
    if not 0 < values.sum() <= MAX_PIECES:
        raise InputError(
            f"{table.source}: the counts in column {quoted(column)} come to {values.sum():,.0f} "
            f"pieces, and not 1 to {MAX_PIECES:,}; if they are no counts, give --column count=none"
        )
    if not (table.given("count") or tallied) and words(column) in _MAYBE_NUMBERING:
        warn(
            f"{table.source}: column {quoted(column)} was read as counts, of {values.sum():,.0f} "
            "pieces in all; if it only numbers them, give --column count=none"
        )
    table.use("count", column, f"{values.sum():,.0f} pieces")
    return values.astype(np.int64)


def _counts_off(column: Contents) -> bool:
    return bool((np.diff(column.present) == 1).all())


def _holds_counts(table: "Table", name: str, tallied: bool) -> bool:
    """Tell whether the data bear out a heading that suits counts."""
    taken = {table.position(other) for role, other in table.used.items() if role != "count"}
    column, stem = Contents(table, name), words(split_unit(name)[0])
    if table.position(name) in taken or "hz" in name.lower() + table.unit(name).lower():
        return False
    if tallied and column.is_whole and stem not in _MAYBE_NUMBERING and not _counts_off(column):
        return True
    if column.is_numbering:
        return False
    if stem in ("count", "counts"):
        return True  # so that a spoilt count is reported
    if not could_be(column):
        return False
    x = column.present
    spread = x.min() <= _SMALL_COUNT or x.max() >= _SPREAD_OF_COUNTS * x.min()
    return bool(spread)
