"""The strengths of pieces from a table, with their stiffnesses and grades."""

import os
from typing import Any

import numpy as np

from duramen.errors import InputError, warn
from duramen.io.cells import some_rows
from duramen.io.reader import read_table
from duramen.io.table import Table
from duramen.strength import Pieces


def _missing(table: Table, column: str, absent: Any, effect: str) -> dict[str, Any]:
    rows = [table.rows[i] for i in np.flatnonzero(absent)]
    if rows:
        warn(
            f"{column!r} is missing in {len(rows):,} of {len(table):,} rows, left out of {effect} "
            f"({some_rows(rows)})"
        )
    return {"column": column, "missing": len(rows), "left_out_of": effect, "rows": rows}


def read_pieces(
    source: str | os.PathLike[str] | Table,
    mor: str = "MOR",
    moe: str | None = None,
    by: str | None = None,
    *,
    units: str | None = None,
    **options: Any,
) -> Pieces:
    """Read a table with a row per piece, as ``duramen strength`` does.

    Rows without a strength are left out, with a warning.

    Parameters
    ----------
    source : str, path-like or Table
    mor, moe, by : str
        The columns of strengths and, if wanted, of stiffnesses and of grades.
    units : {"MPa", "psi", "ksi"}, optional
        The unit of the strengths; MPa by default.
    **options
        For `read_table`.

    Returns
    -------
    duramen.strength.Pieces
        In MPa.
    """
    table = source if isinstance(source, Table) else read_table(source, containing=mor, **options)
    columns = [table.find(name) or name for name in (mor, moe, by) if name is not None]
    if len(set(columns)) < len(columns):
        raise InputError("--mor, --moe and --by must name different columns")
    w, x, labels, moe_label = table.stress(mor, units, allow_missing=True), None, None, "none"
    table.refuse(w <= 0, mor, "is not a positive strength")
    known = ~np.isnan(w)
    missing = [_missing(table, columns[0], ~known, "everything")]
    if moe is not None:
        x, unit = (
            table.numbers(moe, allow_missing=True),
            table.units.get(columns[1], "the file's unit"),
        )
        moe_label = columns[1] + f" ({unit})" * (unit not in columns[1])
        table.refuse(x <= 0, moe, "is not a positive stiffness")
        missing.append(_missing(table, columns[1], np.isnan(x), "the fits that use MOE"))
    if by is not None:
        labels = np.array(table.text(by, allow_missing=True), dtype=object)
        missing.append(_missing(table, columns[-1], labels == "", "the grades"))
    origin = {
        "Strength column": columns[0],
        "Unit of strength in the file": units or "MPa",
        "Stiffness column": moe_label,
        "Grades": f"by {columns[-1]}" if by else "none",
    }
    kept = [None if values is None else values[known] for values in (w, x, labels)]
    return Pieces(*kept, origin=origin, missing=missing)
