"""The columns that change what a row means, outcomes and counts: each is used or named."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from duramen._checks import Floats
from duramen.errors import InputError, warn
from duramen.io.tables import roles
from duramen.io.tables.cells import quoted, typed
from duramen.io.tables.units import split_unit

if TYPE_CHECKING:
    from duramen.io.tables.table import Table

MAX_PIECES = 20_000_000
# So many rows, spread over the table, show whether a column is one of measurements.
_PROBED = 200
# Some counts are this small, or they differ by this factor. A vibration's frequencies do neither.
_SMALL_COUNT, _SPREAD_OF_COUNTS = 10, 2.5
# More numbers than this, all different, are the pieces' own.
_MOST_CLASSES = 30


def decode(table: "Table", column: str, read: Callable[[str], int | None], expected: str) -> Floats:
    """Return what `read` makes of each cell, in lower case; NaN where it is missing."""
    texts, codes = table._coded(column)
    values = [read(text) if text else np.nan for text in texts]
    if None in values:
        row = int(np.argmax(codes == values.index(None)))
        cell = quoted(texts[codes[row]])
        raise InputError(
            f"{table.where(row, column)}: {cell} is not {expected}; correct it, or give "
            f"--missing {cell}"
        )
    return np.array(values, dtype=float)[codes]


def _kinds(table: "Table", column: str) -> set[str]:
    """Return a column's different cells, or only some of them if it is one of measurements."""
    probe = table._take(np.arange(0, len(table), max(len(table) // _PROBED, 1)))
    texts = set(probe._coded(column)[0]) - {""}
    if len(texts) > _PROBED / 10 and all(text[-1].isdigit() for text in texts):
        return texts
    return set(table._coded(column)[0]) - {""}


def _read_outcomes(table: "Table", column: str, yes_means: int | None, role: str) -> Floats:
    kinds = _kinds(table, column)
    if "f" in kinds and kinds & {"s", "c"}:
        yes_means = None  # F is for failed, not for false
    elif yes_means is None and all(roles.flag(text) is not None for text in kinds):
        raise InputError(
            f"{table.source}: column {quoted(column)} does not say whether {quoted(max(kinds))} is "
            f"a piece that broke; give --column broke={typed(column)} if a 1 or yes is one, "
            f"--column survived={typed(column)} if it is not, or --column outcome=none"
        )
    table.used[role] = column
    expected = "an outcome such as 1 or 0, broke or survived (--column outcome=none leaves it out)"
    return decode(table, column, lambda text: roles.outcome(text, yes_means, weak=True), expected)


def _outcome_columns(table: "Table") -> Iterator[tuple[str, int | None]]:
    """Yield each column of outcomes, and whether a yes in it means that the piece survived."""
    if given := [role for role in roles.OUTCOME_ROLES if table.given(role)]:
        for role in given:
            if (column := table.find(role)) is not None and not table.is_empty(column):
                means = roles.OUTCOME_ROLES[role]
                yield column, roles.heading_sense(column) if means is None else means
        return
    taken = [name for role, name in table.used.items() if not role.startswith("outcome")]
    for column in table.columns:
        if any(column is name for name in taken) or not (kinds := _kinds(table, column)):
            continue
        means = roles.heading_sense(f"{column} ({table.units.get(column, '')})")
        flags = [roles.flag(text) is not None for text in kinds]
        told = [roles.sense(text) is not None for text in kinds]
        lettered = "f" in kinds and kinds <= {"f", "s", "c"}
        promised = roles.is_neutral(column) and (all(flags) or 1 in map(roles.sense, kinds))
        # "Failure" may head a load or a kind of failure. A spoilt flag is still to be reported.
        headed = means is not None and 2 * (sum(flags) + sum(told)) > len(kinds)
        if (
            all(told)
            or promised
            or headed
            or (lettered and (means is not None or roles.is_neutral(column)))
        ):
            yield column, means


def outcomes(table: "Table", named: str | None) -> Floats | None:
    """See `Table.outcomes`."""
    found = None
    columns = [(named, roles.heading_sense(named) or 0)] if named else [*_outcome_columns(table)]
    for i, (column, means) in enumerate(columns):
        values = _read_outcomes(table, column, means, "outcome" + f" {i + 1}" * (i > 0))
        if found is not None and (clash := found == 1 - values).any():
            raise InputError(
                f"{table.where(int(clash.argmax()), column)} contradicts column "
                f"{quoted(table.used['outcome'])}; choose one with --column outcome=NAME"
            )
        found = values if found is None else np.where(np.isnan(found), values, found)
    return found


def _tally(table: "Table", column: str) -> Floats | None:
    """Return a column that could hold counts: whole numbers, and not the rows' own numbers."""
    try:
        values = table.numbers(column, allow_missing=True)
    except InputError:
        return None
    x = values[~np.isnan(values)]
    if (x % 1).any() or (x < 0).any() or _is_index(x):
        return None
    return x


def counts(table: "Table") -> NDArray[np.int64]:
    """See `Table.counts`."""
    if table.given("count"):
        column = table.role("count")
    else:
        column, *others = [name for name in table.columns if _heads_counts(table, name)] or [""]
        if others:
            raise InputError(
                f"{table.source}: column {quoted(column)} or {quoted(others[0])} could be the "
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
    if not table.given("count") and roles.words(column) in roles.MAYBE_NUMBERING:
        warn(
            f"{table.source}: column {quoted(column)} was read as counts, of {values.sum():,.0f} "
            "pieces in all; if it only numbers them, give --column count=none"
        )
    return values.astype(np.int64)


def _heads_counts(table: "Table", column: str) -> bool:
    stem = roles.words(split_unit(column)[0])
    if not roles.COUNT.fullmatch(stem) or table.is_empty(column):
        return False
    if any(column is name for role, name in table.used.items() if role != "count"):
        return False
    if _is_index(table._cells[table._index(column)].plain_numbers[0]):
        return False
    if stem in ("count", "counts"):
        return True  # so that a spoilt count is reported
    x = _tally(table, column)
    if x is None or "hz" in column.lower() + table.units.get(column, "").lower():
        return False
    spread = x.min() <= _SMALL_COUNT or x.max() >= _SPREAD_OF_COUNTS * x.min()
    return bool(spread) and (x.size <= _MOST_CLASSES or np.unique(x).size < x.size)


def _is_index(values: Floats) -> bool:
    """Tell whether numbers count the rows, in order with any gaps, or in any order with few."""
    rising = values.size > _SMALL_COUNT and (np.diff(values) > 0).all()
    return bool(rising or (values.size > 3 and np.mean(np.diff(np.sort(values)) == 1) > 0.8))


def _doubt(table: "Table", column: str, like: str | None) -> str | None:
    """Return what an unused column might hold, and how to have it used."""
    heading, kinds = roles.words(column), _kinds(table, column)
    asked = table._reading.roles.asked
    if "outcome" in asked and not any(map(table.given, roles.OUTCOME_ROLES)):
        flags = len(kinds) == 2 and {roles.flag(text) for text in kinds} == {0, 1}
        if (
            roles.MAYBE_OUTCOME.search(heading)
            or any(roles.mentions_survival(text) for text in kinds if not text[-1].isdigit())
            or {"pass", "fail"} <= {text[:4] for text in kinds}
            or (flags and "outcome" not in table.used)
        ):
            return (
                f"if it says which pieces broke, give --column broke={typed(column)} or --column "
                f"survived={typed(column)} (what a yes means); if not, --column outcome=none"
            )
    if "count" in asked and not table.given("count") and roles.MAYBE_COUNT.search(heading):
        x = _tally(table, column)
        if (
            x is not None
            and x.max() > 1
            and (x.size <= _MOST_CLASSES or np.unique(x).size < x.size)
        ):
            return f"if it counts pieces, give --column count={typed(column)}, or else =none"
    if like and re.search(like, heading):
        return "if it should be, give it a role with --column"
    return None


def warn_unused(table: "Table", columns: Sequence[str], like: str | None) -> None:
    """Warn of each of the unused `columns` that could change the answer."""
    doubts = {name: _doubt(table, name, like) for name in columns}
    warn(*(f"{table.source}: column {quoted(k)} is not used; {v}" for k, v in doubts.items() if v))
