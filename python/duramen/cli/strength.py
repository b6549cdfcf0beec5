"""``duramen strength``: read the pieces, sort them into grades, and analyse each."""

import math
import re
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
import typer

from duramen import _checks
from duramen._checks import Floats
from duramen.cli.options import Job, Reader, Units
from duramen.errors import InputError, warn
from duramen.reports import Report

if TYPE_CHECKING:
    from duramen.io import Table

_MOST_TAILS = 10


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def _numbers(flag: str, text: str, **limits: float) -> list[float]:
    return [_checks.number(f"each of {flag}", part, **limits) for part in text.split(",")]


def _range(text: str | None) -> tuple[float, float]:
    if text is None:
        return -math.inf, math.inf
    if text.count(":") != 1:
        raise InputError(f"--moe-range must be LOW:HIGH, LOW: or :HIGH, not {text!r}")
    low, high = (
        _checks.number("each end of --moe-range", part) if part.strip() else side
        for part, side in zip(text.split(":"), (-math.inf, math.inf), strict=True)
    )
    if low >= high:
        raise InputError(f"--moe-range {text} is an empty bin: LOW must be below HIGH")
    return low, high


def _refuse(table: "Table", column: str, values: Floats, bad: Any, problem: str) -> None:
    if (at := np.flatnonzero(bad)).size:
        more = f" (as in {at.size - 1:,} more)" if at.size > 1 else ""
        raise InputError(f"{table.where(at[0], column)}: {values[at[0]]:g} {problem}{more}")


def _missing(table: "Table", column: str, absent: Any, effect: str) -> dict[str, Any]:
    rows = [table.rows[i] for i in np.flatnonzero(absent)]
    if rows:
        listed = ", ".join(map(str, rows[:8])) + (", ..." if rows[8:] else "")
        warn(
            f"{column!r} is missing in {len(rows):,} of {len(table):,} rows, left out of {effect} "
            f"(row{'s' * (len(rows) > 1)} {listed})"
        )
    return {"column": column, "missing": len(rows), "left_out_of": effect, "rows": rows}


def _natural(label: str) -> list[Any]:
    """Sort C9 before C16."""
    parts = re.split(r"([0-9]{1,18})", label.casefold())
    return [int(part) if i % 2 else part for i, part in enumerate(parts)]


def _bins(text: str, limits: tuple[float, float]) -> dict[str, tuple[float, float]]:
    cuts = [limits[0], *_numbers("--moe-cuts", text), limits[1]]
    if not all(low < high for low, high in pairwise(cuts)):
        raise InputError(
            "--moe-cuts makes an empty bin: the cuts must increase, within any --moe-range"
        )

    def name(low: float, high: float) -> str:
        if high == math.inf:
            return f"MOE {low:.12g} and up"
        return f"MOE below {high:.12g}" if low == -math.inf else f"MOE {low:.12g} to {high:.12g}"

    return {name(*pair): pair for pair in pairwise(cuts)}


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table with a row per piece.")],
    job: Job,
    reader: Reader,
    mor: Annotated[str, _option("COLUMN", "The strengths (default: MOR).")] = "MOR",
    moe: Annotated[str | None, _option("COLUMN", "The stiffnesses, in any unit.")] = None,
    by: Annotated[str | None, _option("COLUMN", "The grades.")] = None,
    moe_cuts: Annotated[
        str | None, _option("A,B,...", "Make machine grades by cutting MOE at these values.")
    ] = None,
    moe_range: Annotated[
        str | None,
        _option("LOW:HIGH", "The MOE limits by which the file's pieces were already selected."),
    ] = None,
    tails: Annotated[
        str, _option("Q,...|none", "The shares kept by the tail fits (default: 0.2,0.1,0.05).")
    ] = "0.2,0.1,0.05",
    method: Annotated[
        Literal["mle", "least-squares"],
        _option("mle|least-squares", "How to fit the Weibulls (default: mle)."),
    ] = "mle",
    divisor: Annotated[
        float, _option("D", "The allowable stress is the 5th percentile over D (default: 2.1).")
    ] = 2.1,
    exceedance: Annotated[
        float, _option("P", "The lognormal load's chance of exceeding that (default: 0.02).")
    ] = 0.02,
    load_cov: Annotated[
        float, _option("COV", "The lognormal load's coefficient of variation (default: 0.3).")
    ] = 0.3,
    replicates: Annotated[
        int | None,
        _option("N", "Simulated samples per test (default: 9999; fewer past 10,000 pieces)."),
    ] = None,
    units: Units = None,
) -> Report:
    """Model the lower tail of the strength of graded lumber.

    For the whole file and each grade: Weibull fits to all the pieces and to the weakest, tests of
    those fits, the pseudo-truncated Weibull, and predicted against observed failures.
    """
    from duramen.cli.strength_report import Loading, report
    from duramen.strength._survey import survey
    from duramen.strength.goodness import MAX_REPLICATES
    from duramen.strength.visual import MAX_GRADES

    if moe is None and (moe_cuts, moe_range) != (None, None):
        raise InputError("--moe-cuts and --moe-range need --moe COLUMN")
    if by is not None and moe_cuts is not None:
        raise InputError("give --by or --moe-cuts, not both")
    loading = Loading(
        _checks.number("--divisor", divisor, above=0),
        _checks.number("--exceedance", exceedance, above=0, below=1),
        _checks.number("--load-cov", load_cov, at_least=1e-9, at_most=100),
    )
    shares = [] if tails.lower() == "none" else _numbers("--tails", tails, above=0, below=1)
    if len(shares) > _MOST_TAILS:
        raise InputError(f"--tails has {len(shares)} shares; the limit is {_MOST_TAILS}")
    if replicates is not None:
        _checks.count("--replicates", replicates, at_most=MAX_REPLICATES)
    limits = _range(moe_range)
    bins = {} if moe_cuts is None else _bins(moe_cuts, limits)

    table = reader.read(file)
    columns = [table.find(name) or name for name in (mor, moe, by) if name is not None]
    if len(set(columns)) < len(columns):
        raise InputError("--mor, --moe and --by must name different columns")
    w, x, moe_label = table.stress(mor, units, allow_missing=True), None, ""
    _refuse(table, mor, w, w <= 0, "MPa is not a positive strength")
    known = ~np.isnan(w)
    missing = [_missing(table, columns[0], ~known, "everything")]
    if moe is not None:
        x, moe_label = table.numbers(moe, allow_missing=True), columns[1]
        unit = table.units.get(moe_label, "the file's unit")
        moe_label += "" if unit in moe_label else f" ({unit})"
        _refuse(table, moe, x, x <= 0, "is not a positive stiffness")
        _refuse(table, moe, x, (x < limits[0]) | (x > limits[1]), "is outside --moe-range")
        effect = "the grades and the fits that use MOE" if bins else "the fits that use MOE"
        missing.append(_missing(table, columns[1], np.isnan(x), effect))
        x = x[known]

    members = {}
    if by is not None:
        labels = np.array(table.text(by, allow_missing=True), dtype=object)
        missing.append(_missing(table, columns[-1], labels == "", "the grades"))
        names = sorted(dict.fromkeys(filter(None, labels)), key=_natural)
    else:
        names = list(bins)
    if len(names) > MAX_GRADES:
        raise InputError(f"there are {len(names):,} grades; the limit is {MAX_GRADES}")
    for name in names:
        if x is not None and bins:
            low, high = bins[name]
            members[name] = (x >= low) & ((x < high) | (high == limits[1]))
            if not members[name].any():
                raise InputError(f"--moe-cuts makes an empty bin: no piece has {name}")
        else:
            members[name] = labels[known] == name

    found = survey(
        w[known],
        x,
        members,
        bins,
        limits,
        tails=list(dict.fromkeys(shares)),
        replicates=replicates,
        progress=job.progress("Fitting and testing"),
        method=method,
        seed=job.seed,
        threads=job.threads,
    )
    settings = {
        "Strength column": columns[0],
        "Unit of strength in the file": units or "MPa",
        "Stiffness column": moe_label or "none",
        "Grades": f"by {columns[-1]}" if by else f"MOE cut at {moe_cuts}" if bins else "none",
        "MOE limits of the sample": moe_range or "none",
        "Weibull fits": "maximum likelihood" if method == "mle" else "least squares",
    }
    return report(found, loading, settings, missing, moe_label)
