"""The tables of the report of ``duramen qualify``."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from typing import Any

from duramen.damage.qualification.creep import Creep
from duramen.damage.qualification.deflections import Deflections
from duramen.damage.qualification.equal_rank import EqualRank
from duramen.damage.qualification.holds import SHARES
from duramen.damage.qualification.line import Estimate, Line
from duramen.damage.qualification.qualify import Qualification
from duramen.reports._qualification.text import LIMITS
from duramen.reports.report import ResultTable

_LABELS = {"years": "Years", "low_95": "95% from", "high_95": "to", "pieces": "Pieces"}


def _row(x: Estimate, name: str) -> dict[str, Any]:
    return {"years": x.years, name: x.value, "low_95": x.low_95, "high_95": x.high_95}


def _estimates(name: str, title: str, column: str, rows: Sequence[Estimate]) -> ResultTable:
    labels = _LABELS | {column: column.title()}
    return ResultTable.from_rows(
        name, title, [_row(x, column) for x in rows], labels=labels, show="report"
    )


def _stress_levels(result: Qualification) -> ResultTable:
    measure = f"in {result.unit}" if result.base is None else "over the mean short-term strength"
    return ResultTable(
        "stress_levels",
        f"The stress that half of the pieces bear, {measure}",
        result.to_columns(),
        labels=_LABELS | {"level": "Level"},
        formats={} if result.base is None else dict.fromkeys(["level", "low_95", "high_95"], ".3f"),
        show="nowhere" if result.line is None else "everywhere",
    )


def _line(result: Qualification, line: Line) -> Iterator[ResultTable]:
    if result.base is not None and result.unit not in SHARES:
        table = _estimates("stresses", f"The same in {result.unit}", "stress", line.stresses)
        yield replace(table, note="These intervals owe nothing to the mean strength.")
    yield ResultTable(
        "line",
        "The line: log₁₀ hours = a − b × level",
        {"a": [line.a], "b": [line.b], "sd": [line.sd]},
        labels={"sd": "Standard deviation of log₁₀ hours"},
        formats=dict.fromkeys(["a", "b", "sd"], ".5g"),
        show="report",
    )


def _holds(result: Qualification) -> ResultTable:
    rows = []
    for x in result.held:
        row = {"stress": x.stress, "level": x.stress / (result.base or math.nan)}
        if result.base is None:
            del row["level"]
        if any(other.lowest < other.highest for other in result.held):
            row |= {"lowest": x.lowest, "highest": x.highest}
        rows.append(
            row
            | {"pieces": x.pieces, "broken": x.broken}
            | {"days": x.hours / 24, "share_high_95": x.share_high_95}
        )
    labels = {name: name.title() for name in rows[0]}
    labels |= {"stress": f"Load ({result.unit})", "share_high_95": "Share that breaks, at most"}
    return ResultTable.from_rows(
        "holds",
        "The holds",
        rows,
        labels=labels,
        formats={"level": ".3f", "share_high_95": ".1%"},
        note="The last column is an upper bound with 95% confidence, for that many days.",
    )


def _verdict(result: Qualification) -> ResultTable:
    rows = [asdict(x) | {"name": LIMITS[x.name]} for x in result.criteria]
    labels = {"name": "Criterion", "limit": "At most", "unknown": "Pieces not known"}
    return ResultTable.from_rows(
        "verdict", "Your limits", rows, labels=labels | {"found": "Found", "met": "Met"}
    )


def _equal_rank(ranked: EqualRank, unit: str) -> Iterator[ResultTable]:
    if ranked.levels:
        title = f"By equal ranks: ratio = {ranked.c:.4f} − {ranked.d:.4f} × log₁₀ hours"
        yield _estimates("equal_rank_levels", title, "level", ranked.levels)
    if len(ranked.hours):
        yield ResultTable(
            "equal_rank",
            "Each failure's stress ratio by equal ranks",
            {name: getattr(ranked, name) for name in ("stress", "hours", "strength", "ratio")},
            labels={
                "stress": f"Load ({unit})",
                "hours": "Time to failure (h)",
                "strength": f"Strength of its rank ({unit})",
                "ratio": "Ratio",
            },
            formats={"ratio": ".3f"},
            show="report",
        )


def _creep(deflections: Deflections, creep: Creep) -> Iterator[ResultTable]:
    labels = _LABELS | {"stress": f"Load ({deflections.unit})"}
    rows = [
        {"stress": law.stress, "pieces": law.pieces, "c": law.c, "n": law.n, "offset": law.offset}
        | _row(x, "creep_factor")
        for law in creep.laws
        for x in law.factors
    ]
    lawless = [f"{law.stress:.4g} ({law.no_law})" for law in creep.laws if law.no_law]
    if rows:
        yield ResultTable.from_rows(
            "creep_factors",
            "Creep over the first deflection: c × days^n − offset",
            rows,
            labels=labels | {"offset": "Offset", "creep_factor": "Creep factor"},
            formats=dict.fromkeys(["n", "offset", "creep_factor", "low_95", "high_95"], ".3f"),
            note=f"There is no law at {', '.join(lawless)}." if lawless else "",
        )
    pieces = [
        {
            "piece": name,
            "stress": deflections.levels[i],
            "broken": bool(deflections.broken[i]),
            "days": deflections.hours[i][-1] / 24,
            "first": deflections.values[i][0],
            "last": deflections.values[i][-1],
            "last_over_first": creep.last_over_first[i],
            "slows": None if math.isnan(creep.slows[i]) else bool(creep.slows[i]),
        }
        for i, name in enumerate(deflections.names)
        if len(deflections.hours[i])
    ]
    yield ResultTable.from_rows(
        "creep_pieces",
        "Each piece's deflections",
        pieces,
        labels={name: name.replace("_", " ").capitalize() for name in pieces[0]} | labels,
        formats={"last_over_first": ".3f"},
        show="report",
    )


def every(result: Qualification) -> Iterator[ResultTable]:
    """Yield the tables. That of the levels is always first, and is empty where there is no line."""
    yield _stress_levels(result)
    if result.line is not None:
        yield from _line(result, result.line)
    if result.criteria:
        yield _verdict(result)
    if result.held:
        yield _holds(result)
    if result.equal_rank is not None:
        yield from _equal_rank(result.equal_rank, result.unit)
    if result.deflections is not None and result.creep is not None:
        yield from _creep(result.deflections, result.creep)
