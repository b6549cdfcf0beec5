"""``duramen strength``: its flags."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal

from duramen import _checks, io, reports, strength
from duramen.cli.flags import Flag
from duramen.cli.options import Job, Reader, Units
from duramen.errors import InputError
from duramen.reports import Report

_PIECES, _FITS, _LOADS = "The pieces", "Fits and tests", "Failures under load"


def _numbers(flag: str, text: str, **limits: float) -> list[float]:
    return [_checks.number(f"each of {flag}", part, **limits) for part in text.split(",")]


def _range(text: str) -> tuple[float, float]:
    if text.count(":") != 1:
        raise InputError(f"--moe-range must be LOW:HIGH, LOW: or :HIGH, not {text!r}")
    low, high = (
        _checks.number("each end of --moe-range", part) if part.strip() else side
        for part, side in zip(text.split(":"), (-math.inf, math.inf), strict=True)
    )
    if low >= high:
        raise InputError(f"--moe-range {text} is an empty bin: LOW must be below HIGH")
    return low, high


def command(
    file: Annotated[Path, Flag("FILE", "A table with a row per piece.")],
    job: Job,
    reader: Reader,
    mor: Annotated[str, Flag("COLUMN", "The strengths (default: MOR).", _PIECES)] = "MOR",
    moe: Annotated[str | None, Flag("COLUMN", "The stiffnesses, in any unit.", _PIECES)] = None,
    by: Annotated[
        list[str] | None,
        Flag("COLUMN,...", "The grades. Of several columns, each combination is one.", _PIECES),
    ] = None,
    moe_cuts: Annotated[
        str | None, Flag("A,B,...", "Make machine grades by cutting MOE at these values.", _PIECES)
    ] = None,
    moe_range: Annotated[
        str | None,
        Flag(
            "LOW:HIGH", "The MOE limits by which the file's pieces were already selected.", _PIECES
        ),
    ] = None,
    tails: Annotated[
        str, Flag("Q,...|none", "The shares kept by the tail fits (default: 0.2,0.1,0.05).", _FITS)
    ] = "0.2,0.1,0.05",
    method: Annotated[
        Literal["mle", "least-squares"],
        Flag("mle|least-squares", "How to fit the Weibulls (default: mle).", _FITS),
    ] = "mle",
    divisor: Annotated[
        float,
        Flag("D", "The allowable stress is the 5th percentile over D (default: 2.1).", _LOADS),
    ] = 2.1,
    exceedance: Annotated[
        float, Flag("P", "The lognormal load's chance of exceeding that (default: 0.02).", _LOADS)
    ] = 0.02,
    load_cov: Annotated[
        float, Flag("COV", "The lognormal load's coefficient of variation (default: 0.3).", _LOADS)
    ] = 0.3,
    replicates: Annotated[
        int | None,
        Flag("N", "Simulated samples per test (default: 9999; fewer for large samples).", _FITS),
    ] = None,
    resolution: Annotated[
        float | None,
        Flag(
            "STEP",
            "The strengths' rounding, in --units; 0 for none (default: by their digits).",
            _PIECES,
        ),
    ] = None,
    units: Units = None,
) -> Report:
    """Model the lower tail of the strength of graded lumber.

    For the whole file and each grade: characteristic values, Weibull fits to all the pieces and to
    the weakest, tests of those fits, the pseudo-truncated Weibull, and predicted against observed
    failures. Columns of outcomes (broke, survived, censored) and of counts are used.

    Example: `duramen strength mill.csv --moe MOE --moe-cuts 9,12 --out results`
    """
    if moe is None and "moe" not in reader.roles and (moe_cuts, moe_range) != (None, None):
        raise InputError("--moe-cuts and --moe-range need --moe COLUMN")
    if by is not None and moe_cuts is not None:
        raise InputError("give --by or --moe-cuts, not both")
    choices: dict[str, Any] = {
        "moe_cuts": [] if moe_cuts is None else _numbers("--moe-cuts", moe_cuts),
        "moe_range": None if moe_range is None else _range(moe_range),
        "tails": [] if tails.lower() == "none" else _numbers("--tails", tails, above=0, below=1),
        "divisor": _checks.number("--divisor", divisor, above=0),
        "exceedance": _checks.number("--exceedance", exceedance, above=0, below=1),
        "load_cov": _checks.number("--load-cov", load_cov, at_least=1e-9, at_most=100),
    }
    if resolution is not None:
        _checks.number("--resolution", resolution, at_least=0)
    table = reader.read(file, containing=mor)
    pieces = io.read_pieces(table, mor, moe, by, units=units, resolution=resolution)
    reader.roles.check()
    found = strength.survey(
        pieces,
        **choices,
        method=method,
        replicates=replicates,
        seed=job.seed,
        threads=job.threads,
        progress=job.progress("Fitting and testing"),
    )
    return reports.strength(found)
