"""The strengths of pieces from a table, with their stiffnesses and grades."""

import os
import re
from typing import Any

import numpy as np

from duramen._checks import Floats
from duramen.errors import InputError, warn
from duramen.io.records.roles import words
from duramen.io.records.table import Table, read_table
from duramen.io.tables.cells import quoted, some_rows
from duramen.io.tables.units import split_unit, to_mpa
from duramen.strength import Pieces

_LOWER, _UPPER = r"\b(low|lower|from|min|minimum|left)\b", r"(high|upper|to|max|maximum|right)"


def _missing(table: Table, column: str, absent: Any, effect: str) -> dict[str, Any]:
    rows = [table.rows[i] for i in np.flatnonzero(absent)]
    if rows:
        warn(
            f"{column!r} is missing in {len(rows):,} of {len(table):,} rows, left out of {effect} "
            f"({some_rows(rows)})"
        )
    return {"column": column, "missing": len(rows), "left_out_of": effect, "rows": rows}


def _limits(table: Table, column: str, units: str | None) -> tuple[Floats, Floats]:
    """Return each row's least and greatest strength, from its cell or from a pair of columns."""
    low, high = table.stress_limits(column, units)
    stem = words(split_unit(column)[0])
    twin, paired = re.subn(_LOWER, _UPPER, stem)
    upper = table.role("upper", like=twin if paired else rf"{stem} (upper|high)( limit| bound)?")
    if upper is None:
        return low, high
    top = table.with_missing("inf", "infinity", "∞").stress(
        upper, units, allow_missing=True, check_size=False
    )
    # Beside a column of lower limits, a piece without an upper one did not break.
    unlimited = np.isnan(top) & (bool(paired) | ~table.is_missing(upper))
    high = np.where(unlimited & ~np.isnan(low), np.inf, np.where(np.isnan(top), high, top))
    table.refuse(high < low, upper, f"is below the lower limit in column {quoted(column)}")
    return np.where(np.isnan(low) & (high > 0), 0, low), high


def _apply_outcomes(
    table: Table, column: str, low: Floats, high: Floats, units: str | None
) -> None:
    """Take the upper limit from each piece that did not break."""
    if (survived := table.outcomes()) is None:
        return
    said = quoted(table.used["outcome"])
    table.refuse(
        (survived == 0) & (high == np.inf), column, f"has no upper limit, but broke by {said}"
    )
    if (unloaded := (survived == 1) & np.isnan(low)).any():
        if not (level := table.role("level", *table.headed("proof"))):
            raise InputError(
                f"{table.where(int(unloaded.argmax()), column)}: the piece did not break, so the "
                "stress that it survived is needed; enter it, or give --column level=NAME"
            )
        low[unloaded] = table.select(unloaded).stress(level, units, check_size=False)
    blank = np.isnan(survived) & np.isfinite(high)
    if blank.any() and (survived == 0).any():
        warn(
            f"{table.source}: column {said} is empty for {blank.sum():,} piece(s), which count as "
            f"broken ({some_rows([table.rows[i] for i in np.flatnonzero(blank)])})"
        )
    high[survived == 1] = np.inf


def read_pieces(
    source: str | os.PathLike[str] | Table,
    mor: str = "MOR",
    moe: str | None = None,
    by: str | None = None,
    *,
    units: str | None = None,
    resolution: float | None = None,
    **options: Any,
) -> Pieces:
    """Read a table with a row per piece, as ``duramen strength`` does.

    Columns of outcomes, of counts and of upper limits are used, and so are cells such as ``>42``
    or ``40-45``. Rows without a strength are left out, with a warning.

    Parameters
    ----------
    source : str, path-like or Table
    mor, moe, by : str
        The columns of strengths and, if wanted, of stiffnesses and of grades.
    units : {"MPa", "psi", "ksi"}, optional
        The unit of the strengths; MPa by default.
    resolution : float, optional
        The step, in `units`, to which strengths were rounded. By default their digits show it.
    **options
        For `read_table`.

    Returns
    -------
    duramen.strength.Pieces
        In MPa.
    """
    table = source if isinstance(source, Table) else read_table(source, containing=mor, **options)
    mor = "strength" if table.given("strength") else mor
    moe = moe or ("moe" if table.given("moe") else None)
    by = by or next((role for role in ("grade", "by") if table.given(role)), None)
    named = {role: name for role, name in (("mor", mor), ("moe", moe), ("grade", by)) if name}
    columns = {
        role: table.column(name, f"--{'by' if role == 'grade' else role}")
        for role, name in named.items()
    }
    if len(set(map(table.position, columns.values()))) < len(columns):
        raise InputError("--mor, --moe and --by must name different columns")
    table.used.update(columns)
    mor = columns["mor"]
    counts = table.counts()
    table, counts = table.select(counts > 0), counts[counts > 0]
    low, high = _limits(table, mor, units)
    _apply_outcomes(table, mor, low, high, units)
    table.refuse(high < low, mor, "has its limits in the wrong order")
    table.refuse(
        (low < 0) | (high == 0) | ((low == 0) & (high == np.inf)),
        mor,
        "is not a positive strength; if it stands for no value, give --missing",
    )
    x, labels, moe_label = None, None, "none"
    missing = [_missing(table, mor, np.isnan(low), "everything")]
    if moe := columns.get("moe"):
        x, unit = table.numbers(moe, allow_missing=True), table.units.get(moe, "the file's unit")
        moe_label = moe if unit in moe else f"{moe} ({unit})"
        table.refuse(
            x <= 0, moe, "is not a positive stiffness; if it stands for no value, give --missing"
        )
        missing.append(_missing(table, moe, np.isnan(x), "the fits that use MOE"))
    if by := columns.get("grade"):
        labels = np.array(table.text(by, allow_missing=True), dtype=object)
        missing.append(_missing(table, by, labels == "", "the grades"))
    stem = re.escape(words(split_unit(mor)[0]))
    like = rf"^{_UPPER}( limit| bound)?$"
    if not stem.isdigit():
        like += rf"|\b{stem}\b"
    unused = table.name_unused(like=like)
    more = {
        "outcome": "Outcome column",
        "count": "Count column",
        "upper": "Upper limits",
        "level": "Stress survived",
    }
    origin = {
        "Strength column": mor,
        "Unit of strength in the file": units or "MPa",
        "Stiffness column": moe_label,
        "Grades": f"by {by}" if by else "none",
        **{label: table.used[role] for role, label in more.items() if role in table.used},
        "Columns not used": unused,
    }
    rows = np.repeat(np.arange(len(table)), np.where(np.isnan(low), 0, counts))
    low, high = low[rows], high[rows]
    return Pieces(
        low,
        None if x is None else x[rows],
        None if labels is None else labels[rows],
        censored=high == np.inf,
        upper=np.where((high > low) & (high < np.inf), high, np.nan),
        resolution=None if resolution is None else float(to_mpa(resolution, units or "MPa")),
        origin=origin,
        missing=missing,
    )
