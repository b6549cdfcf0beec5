"""The strengths of pieces from a table, with their stiffnesses and grades."""

import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from duramen._checks import Floats
from duramen.errors import InputError, warn
from duramen.io.records import counts, outcomes, unused
from duramen.io.records.contents import Contents
from duramen.io.records.patterns import Measured
from duramen.io.records.roles import words
from duramen.io.records.table import Table, read_table
from duramen.io.tables.cells import quoted, some_rows
from duramen.io.tables.units import split_unit, to_mpa
from duramen.strength import Pieces

_LOWER, _UPPER = r"\b(low|lower|from|min|minimum|left)\b", r"(high|upper|to|max|maximum|right)"
_ADVICE = unused.PIECES | {"condition": "use strength's --by {column}, or a file for each"}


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
    table: Table, column: str, low: Floats, high: Floats, units: str | None, sample: Measured
) -> None:
    """Take the upper limit from each piece that did not break."""
    if (survived := outcomes.read(table, [sample])) is None:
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
        cells = Contents(table, table.used["outcome"])
        advice = "" if (survived == 1).any() else f"; {outcomes.how_to_state(cells, [''])}"
        warn(
            f"{table.source}: column {said} is empty for {blank.sum():,} piece(s), which count as "
            f"broken ({some_rows([table.rows[i] for i in np.flatnonzero(blank)])}){advice}"
        )
    high[survived == 1] = np.inf


def _warn_of_unmarked_survivors(table: Table, sample: Measured) -> None:
    """Warn if the test seems to have been stopped, and nothing in the file could say so."""
    top = sample.values.max(initial=0)
    if outcomes.are_settled(table) or not sample.share_the_highest(top, pieces=4):
        return
    if not any(outcomes.like_survivors(Contents(table, name), [sample]) for name in table.unused()):
        warn(
            f"{table.source}: many pieces share the highest strength, {top:.4g} MPa, as if the "
            "test stopped there, but count as broken; if they did not break, mark them in a "
            "column of outcomes, or as >VALUE; if they did, give --column outcome=none"
        )


def _grade_columns(table: Table, by: str | Sequence[str] | None) -> list[str]:
    """Return the columns that `by` names, each alone or in a list such as "mill,grade"."""
    if not by:
        by = [role for role in ("grade", "by") if table.given(role) and role in table][:1]
    names = []
    for text in [by] if isinstance(by, str) else by:
        names += [text] if text in table else text.split(",")
    return [table.column(name, "--by") for name in names]


def _grades(table: Table, columns: Sequence[str]) -> np.ndarray:
    """Return each row's label, joined from all the columns; "" if any of them has none."""
    parts = [table.text(column, allow_missing=True) for column in columns]
    if len(parts) == 1:
        return np.array(parts[0], dtype=object)
    rows = zip(*parts, strict=True)
    return np.array([" / ".join(row) if all(row) else "" for row in rows], dtype=object)


def _origin(table: Table, grades: Sequence[str], units: str | None) -> dict[str, Any]:
    """Return how the pieces were read, for a report that was not made by the command."""
    stiffness = "none"
    if moe := table.used.get("moe"):
        unit = table.unit(moe) or "the file's unit"
        stiffness = moe if unit in moe else f"{moe} ({unit})"
    more = {
        "outcome": "Outcome column",
        "count": "Count column",
        "upper": "Upper limits",
        "level": "Stress survived",
    }
    return {
        "Strength column": table.used["strength"],
        "Unit of strength in the file": units or "MPa",
        "Stiffness column": stiffness,
        "Grades": f"by {' and '.join(grades)}" if grades else "none",
        **{label: table.used[role] for role, label in more.items() if role in table.used},
        "Columns not used": table.unused(),
    }


def read_pieces(
    source: str | os.PathLike[str] | Table,
    mor: str = "MOR",
    moe: str | None = None,
    by: str | Sequence[str] | None = None,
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
    mor, moe : str
        The columns of strengths and, if wanted, of stiffnesses.
    by : str, or several
        The column of grades. With several, each combination of their labels is a grade.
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
    mor = table.column("strength" if table.given("strength") else mor, "--mor")
    moe = moe or ("moe" if table.given("moe") else None)
    moe = table.column(moe, "--moe") if moe else None
    grades = _grade_columns(table, by)
    named = {"strength": mor, "moe": moe}
    named |= {f"grade {i + 1}" if i else "grade": name for i, name in enumerate(grades)}
    columns = {role: name for role, name in named.items() if name}
    if len(set(map(table.position, columns.values()))) < len(columns):
        raise InputError("--mor, --moe and --by must name different columns")
    table.used.update(columns)
    sizes = counts.read(table, mor)
    table, sizes = table.select(sizes > 0), sizes[sizes > 0]
    low, high = _limits(table, mor, units)
    labels = _grades(table, grades) if grades else None
    sample = Measured.of(low, labels, weights=sizes)
    _apply_outcomes(table, mor, low, high, units, sample)
    table.refuse(high < low, mor, "has its limits in the wrong order")
    table.refuse(
        (low < 0) | (high == 0) | ((low == 0) & (high == np.inf)),
        mor,
        "is not a positive strength; if it stands for no value, give --missing",
    )
    x = None
    missing = [_missing(table, mor, np.isnan(low), "everything")]
    if moe:
        x = table.numbers(moe, allow_missing=True)
        table.refuse(
            x <= 0, moe, "is not a positive stiffness; if it stands for no value, give --missing"
        )
        missing.append(_missing(table, moe, np.isnan(x), "the fits that use MOE"))
    if labels is not None:
        missing.append(_missing(table, " or ".join(grades), labels == "", "the grades"))
    stem = re.escape(words(split_unit(mor)[0]))
    like = rf"^{_UPPER}( limit| bound)?$"
    if not stem.isdigit():
        like += rf"|\b{stem}\b"
    unused.judge(table, [sample], _ADVICE, like=like, survived=high == np.inf)
    if "outcome" not in table.used and not (high > low).any():
        _warn_of_unmarked_survivors(table, sample)
    rows = np.repeat(np.arange(len(table)), np.where(np.isnan(low), 0, sizes))
    low, high = low[rows], high[rows]
    return Pieces(
        low,
        None if x is None else x[rows],
        None if labels is None else labels[rows],
        censored=high == np.inf,
        upper=np.where((high > low) & (high < np.inf), high, np.nan),
        resolution=None if resolution is None else float(to_mpa(resolution, units or "MPa")),
        origin=_origin(table, grades, units),
        missing=missing,
    )
