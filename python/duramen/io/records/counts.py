"""How many pieces each row stands for."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from duramen._checks import Floats
from duramen.errors import InputError, warn
from duramen.io.records.roles import words
from duramen.io.tables.cells import quoted
from duramen.io.tables.units import split_unit

if TYPE_CHECKING:
    from duramen.io.records.table import Table

MAX_PIECES = 20_000_000
# Some counts are this small, or they differ by this factor. A vibration's frequencies do neither.
_SMALL_COUNT, _SPREAD_OF_COUNTS = 10, 2.5
# More numbers than this, all different, are the pieces' own.
MOST_CLASSES = 30
# These count pieces, or now and then number them.
_MAYBE_NUMBERING = ("pieces", "specimens", "boards", "samples")


def tally(table: "Table", column: str) -> Floats | None:
    """Return a column that could hold counts: whole numbers, and not the rows' own numbers."""
    try:
        values = table.numbers(column, allow_missing=True)
    except InputError:
        return None
    x = values[~np.isnan(values)]
    if (x % 1).any() or (x < 0).any() or _is_index(x):
        return None
    return x


def read(table: "Table") -> NDArray[np.int64]:
    """See `Table.counts`."""
    if table.given("count"):
        column = table.role("count")
    else:
        found = [name for name in table.headed("count") if _heads_counts(table, name)]
        column = found[0] if found else None
        if len(found) > 1:
            raise InputError(
                f"{table.source}: column {quoted(found[0])} or {quoted(found[1])} could be the "
                "count of pieces; choose with --column count=NAME, or give --column count=none"
            )
    if not column or table.is_empty(column):
        return np.ones(len(table), np.int64)
    table.used["count"] = column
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
    if not table.given("count") and words(column) in _MAYBE_NUMBERING:
        warn(
            f"{table.source}: column {quoted(column)} was read as counts, of {values.sum():,.0f} "
            "pieces in all; if it only numbers them, give --column count=none"
        )
    return values.astype(np.int64)


def _heads_counts(table: "Table", column: str) -> bool:
    stem = words(split_unit(column)[0])
    taken = {table.position(name) for role, name in table.used.items() if role != "count"}
    if table.position(column) in taken or _is_index(table.plain_numbers(column)):
        return False
    if stem in ("count", "counts"):
        return True  # so that a spoilt count is reported
    x = tally(table, column)
    if x is None or "hz" in column.lower() + table.unit(column).lower():
        return False
    spread = x.min() <= _SMALL_COUNT or x.max() >= _SPREAD_OF_COUNTS * x.min()
    return bool(spread) and (x.size <= MOST_CLASSES or np.unique(x).size < x.size)


def _is_index(values: Floats) -> bool:
    """Tell whether numbers count the rows, in order with any gaps, or in any order with few."""
    rising = values.size > _SMALL_COUNT and (np.diff(values) > 0).all()
    return bool(rising or (values.size > 3 and np.mean(np.diff(np.sort(values)) == 1) > 0.8))
