"""``duramen reliability``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from duramen.cli import outputs
from duramen.cli.flags import Flag
from duramen.cli.options import ClusterJob, Reader, Units
from duramen.cli.study_flags import (
    LOADS,
    MATERIAL,
    QUESTION,
    CalibrationFolder,
    Lives,
    SnowFamily,
    SnowUnit,
)
from duramen.errors import InputError
from duramen.reports import Report

if TYPE_CHECKING:
    from duramen.io import Study

_DESIGN = "The design"


def command(
    job: ClusterJob,
    reader: Reader,
    study: Annotated[
        Path | None, Flag("FILE", "A TOML file of the study. Flags outrank it.", QUESTION)
    ] = None,
    phi: Annotated[
        str | None,
        Flag("LIST", "Performance factors, as `0.8,1.0` or `0.5:1.5:11` (the default).", QUESTION),
    ] = None,
    target_beta: Annotated[
        list[float] | None,
        Flag("B", "Find the φ and K_D that reach this β. Repeatable.", QUESTION),
    ] = None,
    target_index: Annotated[
        Literal["mean", "predictive"] | None,
        Flag(
            "mean|predictive",
            "Both are reported; the plain columns are this one's (default: mean).",
            QUESTION,
        ),
    ] = None,
    years: Annotated[
        float | None,
        Flag("YEARS", "The service life (default: 50, or all of a file).", QUESTION),
    ] = None,
    over_time: Annotated[
        bool, Flag("", "Also give β and the annual index year by year.", QUESTION)
    ] = False,
    sensitivity: Annotated[
        bool, Flag("", "Rank how far the answer moves with each assumption.", QUESTION)
    ] = False,
    survived: Annotated[
        str | None, Flag("FILE", "A history of stress that the member has outlasted.", QUESTION)
    ] = None,
    lives: Lives = None,
    calibration: CalibrationFolder = None,
    strength: Annotated[
        str | None,
        Flag(
            "STRENGTH",
            "In place of the calibration's: `lognormal:MEAN:COV`, `weibull:SHAPE:SCALE`, or a "
            "sample as `FILE:COLUMN`.",
            MATERIAL,
        ),
    ] = None,
    models: Annotated[
        str | None,
        Flag(
            "LIST",
            "Of `us,canadian,gamma,madison,short-term` (default: the calibration's).",
            MATERIAL,
        ),
    ] = None,
    prior: Annotated[
        str | None, Flag("LIST", "Prior model weights, as `us=1,canadian=2,gamma=1`.", MATERIAL)
    ] = None,
    units: Units = None,
    load: Annotated[
        list[str] | None,
        Flag(
            "LOAD",
            "`residential`, `dead`, `snow:CITY`, `wind:CITY`, a station's record as `snow:FILE`, a "
            "sum as `snow:ottawa+wind:halifax`, or a file of time and stress at φ = 1. Repeatable "
            "(default: four loads).",
            LOADS,
        ),
    ] = None,
    steps: Annotated[
        bool, Flag("", "A file's stress holds until the next row: no ramps.", LOADS)
    ] = False,
    snow_family: SnowFamily = None,
    snow_unit: SnowUnit = None,
    code: Annotated[
        Literal["thesis", "eurocode"] | None,
        Flag(
            "thesis|eurocode",
            "Whose factors, words and model of a record's snow (default: thesis).",
            _DESIGN,
        ),
    ] = None,
    dead_ratio: Annotated[
        str | None,
        Flag(
            "LIST", "Nominal dead over live load (default: 0.25; eurocode: 1), or several.", _DESIGN
        ),
    ] = None,
    weights: Annotated[
        str | None,
        Flag(
            "LIST",
            "Each situation's weight in one common φ: load by load, ratio by ratio.",
            _DESIGN,
        ),
    ] = None,
    dead_factor: Annotated[
        float | None, Flag("X", "The dead load factor (default: 1.25; eurocode: 1.35).", _DESIGN)
    ] = None,
    live_factor: Annotated[
        float | None, Flag("X", "The live load factor (default: 1.5).", _DESIGN)
    ] = None,
    companion_factor: Annotated[
        float | None,
        Flag("X", "That of a sum's later loads (default: 0, or the code's).", _DESIGN),
    ] = None,
    characteristic_strength: Annotated[
        float | None,
        Flag(
            "STRESS", "The 5th percentile to design with. It changes no piece's strength.", _DESIGN
        ),
    ] = None,
) -> Report:
    """Compute the reliability index β against the performance factor φ.

    With no options: western hemlock over 50 years, under residential load, snow in Vancouver and
    Quebec City, and wind in Halifax.

    Example: `duramen reliability --load snow:ottawa --target-beta 3 --out results`
    """
    from duramen import io, reports

    design = {
        "code": code,
        "dead_ratio": _numbers("--dead-ratio", dead_ratio),
        "dead_factor": dead_factor,
        "live_factor": live_factor,
        "companion_factor": companion_factor,
    }
    described = io.read_study(
        study,
        read=reader.read,
        reading=reader.options,
        phi=_numbers("--phi", phi),
        target_beta=target_beta or None,
        target_index=target_index,
        years=years,
        over_time=over_time or None,
        sensitivity=sensitivity or None,
        survived=survived,
        lives=lives,
        calibration=calibration,
        strength=strength,
        models=models,
        prior=_prior(prior),
        units=units,
        load=load or None,
        steps=steps or None,
        snow_family=snow_family,
        snow_unit=snow_unit,
        design={name: value for name, value in design.items() if value is not None},
        weights=_numbers("--weights", weights),
        characteristic_strength=characteristic_strength,
        seed=job.seed if job.seed_given else None,
    )
    job.seed = described.description["seed"]
    for path in filter(None, [study, calibration or described.description.get("calibration")]):
        job.record(path)
    if job.out is not None:
        outputs.check_study(job.out, described)
    progress = job.progress("Simulating", _later_imports(job, described))
    running: dict[str, Any] = {"executor": job.executor, "progress": progress}
    result = described.run(threads=job.threads, **running)
    running["progress"] = job.progress("Finding factors")
    return reports.reliability(result, study=described, **running)


def _later_imports(job: ClusterJob, study: "Study") -> list[str]:
    """Return the slow modules that the report will need."""
    from duramen.loads import RecordedSnow
    from duramen.loads.load import leaves

    names = ["duramen.plots"] if job.out is not None else []
    terms = [term for load in study.arguments["loads"] for term in leaves(load)]
    if any(isinstance(term, RecordedSnow) for term in terms):
        names.append("scipy.optimize")  # to fit the other families of maxima
    return names


def _numbers(flag: str, text: str | None) -> list[float] | None:
    """Return the numbers of a list, or of a range FIRST:LAST:COUNT."""
    from duramen import _checks as check
    from duramen.reliability.study import MAX_PHI_VALUES

    if text is None:
        return None
    parts = text.split(":" if ":" in text else ",")
    try:
        numbers = [float(part) for part in parts]
        if ":" in text:
            first, last, count = numbers
    except ValueError:
        raise InputError(
            f"{flag} {text!r:.60}: give numbers as 0.8,1.0, or FIRST:LAST:COUNT as 0.5:1.5:11"
        ) from None
    if ":" not in text:
        if flag == "--phi" and len(parts) == 2 and parts[0] == "0" and parts[1].isdecimal():
            raise InputError(
                f"--phi {text}: did you mean 0.{parts[1]}? A comma separates values, and phi must "
                "be positive"
            )
        return numbers
    n = check.count(f"{flag}'s COUNT, in FIRST:LAST:COUNT,", count, at_most=MAX_PHI_VALUES)
    if n == 1 and first != last:
        raise InputError(f"{flag} {text!r:.60}: a range needs a COUNT of 2 or more")
    # Rounded, so that 0.7 is the 0.7 that a user would type.
    return [float(f"{first + (last - first) * i / max(n - 1, 1):.12g}") for i in range(n)]


def _prior(text: str | None) -> dict[str, Any] | None:
    from duramen import _checks as check

    if text is None:
        return None
    pairs = [part.partition("=") for part in text.split(",")]
    weights = {name.strip().lower(): weight for name, equals, weight in pairs if equals}
    if len(weights) < len(pairs):
        raise InputError(f"--prior {text!r:.60}: give each model once, as us=1,canadian=2,gamma=1")
    return {name: check.number(f"prior of {name}", weight) for name, weight in weights.items()}
