"""The conditions, such as moisture or product, under which the pieces of a record were tested."""

from __future__ import annotations

import numpy as np

from duramen.errors import InputError, silenced
from duramen.io.records.contents import Contents
from duramen.io.records.per_cent import per_cent
from duramen.io.records.table import Table
from duramen.io.tables.cells import quoted

#: A column with more different values is no set of conditions to fit one by one.
MOST_CONDITIONS = 24
# So many columns that have no role are kept, in case one is wanted as a covariate.
_MOST_KEPT = 20


def numeric_conditions(table: Table) -> dict[str, np.ndarray]:
    """Return every column that has no role and a number in each row, by its heading."""
    with silenced():
        found = {str(x): Contents(table, x).numbers for x in table.unused()[:_MOST_KEPT]}
    return {name: x for name, x in found.items() if x is not None and not np.isnan(x).any()}


def read_conditions(table: Table, named: str, labels: bool) -> dict[str, np.ndarray]:
    """Return each row's value in the `named` column, as a number or a label, by its heading."""
    if named not in table:
        raise table.lacks(named, "the condition must be a column of every record")
    column = Contents(table, named)
    table.refuse_missing(table.is_missing(column.name), column.name)
    if not labels and (shown := per_cent(table, column.name)) is not None:
        table.use("condition", column.name, "%")
        return {str(column.name): shown}
    if not labels and column.numbers is None and not any(x[-1].isdigit() for x in column.kinds):
        raise InputError(
            f"{table.source}: column {quoted(column.name)} holds words, and a covariate is a "
            f"number; give --by {column.typed()} to fit each on its own"
        )
    table.use("condition", column.name)
    return {str(column.name): _labels(column) if labels else table.numbers(column.name)}


def _labels(column: Contents) -> np.ndarray:
    """Return each row's condition. Measurements that fall into clusters are named by those."""
    if column.numbers is not None and (classes := column.classes()) is not None:
        return np.array(classes[0])[classes[1]]
    if len(column.kinds) > MOST_CONDITIONS:
        advice = "make a column that names each piece's condition"
        if column.numbers is not None:
            advice = f"give --covariate {column.typed()} --at VALUE"
        raise InputError(
            f"{column.table.source}: column {quoted(column.name)} has too many different values "
            f"to fit each; {advice}"
        )
    if column.numbers is not None:
        return np.array([f"{x:g}" for x in column.numbers])
    # Of cells that differ only in letter case, the first names them all.
    spelt: dict[str, str] = {}
    return np.array([spelt.setdefault(x.lower(), x) for x in column.table.text(column.name)])
