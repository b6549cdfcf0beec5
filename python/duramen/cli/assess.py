"""``duramen assess``."""

from pathlib import Path
from typing import Annotated, Any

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

_MEMBER, _PAST = "The member", "Its past"


def command(
    job: ClusterJob,
    reader: Reader,
    beam: Annotated[
        str | None,
        Flag("WIDTHxDEPTH", "A simply supported beam: `75x200` in mm, or `1.5x9.25in`.", _MEMBER),
    ] = None,
    span: Annotated[str | None, Flag("LENGTH", "In m on plan, or as `16ft`.", _MEMBER)] = None,
    spacing: Annotated[
        str | None, Flag("LENGTH", "The width that it carries: in m, or as `24in`.", _MEMBER)
    ] = None,
    stress_per_load: Annotated[
        float | None, Flag("X", "For any other member: its MPa for each kN/m².", _MEMBER)
    ] = None,
    strength: Annotated[
        str | None,
        Flag(
            "STRENGTH",
            "A class, as `C24`, `GL28h` or `C24:COV`; `lognormal:MEAN:COV`; `weibull:SHAPE:SCALE`; "
            "a sample as `FILE:COLUMN`; or `calibration`, for its own.",
            MATERIAL,
        ),
    ] = None,
    calibration: CalibrationFolder = None,
    models: Annotated[
        str | None,
        Flag(
            "LIST",
            "Of `us,canadian,gamma,madison,short-term` (default: the calibration's).",
            MATERIAL,
        ),
    ] = None,
    units: Units = None,
    dead: Annotated[
        str | None, Flag("LOAD", "The nominal dead load, with the member's own weight.", LOADS)
    ] = None,
    future_dead: Annotated[
        str | None, Flag("LOAD", "All of the dead load from now on, if that changes.", LOADS)
    ] = None,
    dead_mean: Annotated[
        float | None,
        Flag("X", "The true dead load over the nominal (default: 1.05); 1 if measured.", LOADS),
    ] = None,
    dead_sd: Annotated[
        float | None, Flag("X", "That ratio's standard deviation (default: 0.1).", LOADS)
    ] = None,
    load: Annotated[
        str | None,
        Flag(
            "KIND",
            "The live load: a station's record as `snow:FILE`; `snow:CITY`, `residential`, "
            "`wind:CITY` or `dead`; or a sum as `snow:ottawa+0.3*wind:halifax`.",
            LOADS,
        ),
    ] = None,
    nominal: Annotated[
        str | None,
        Flag(
            "LOAD",
            "Its nominal value; for snow, the 50-year ground load. A record may give it.",
            LOADS,
        ),
    ] = None,
    future_nominal: Annotated[
        str | None, Flag("LOAD", "Its nominal value from now on, if that changes.", LOADS)
    ] = None,
    roof_factor: Annotated[
        str | None,
        Flag("MEAN[:COV]", "A measured ground-to-roof factor (default: 0.6:0.42).", LOADS),
    ] = None,
    snow_family: SnowFamily = None,
    snow_unit: SnowUnit = None,
    age: Annotated[
        str | None,
        Flag(
            "YEARS|record",
            "So many years of the same random load, or all the station's winters as they happened "
            "(default: 0).",
            _PAST,
        ),
    ] = None,
    built: Annotated[
        int | None,
        Flag("YEAR", "In place of --age. A record's winters then count from that year.", _PAST),
    ] = None,
    proof: Annotated[
        str | None, Flag("LOAD", "A proof load that it carried, on top of the dead load.", _PAST)
    ] = None,
    proof_hours: Annotated[
        float | None, Flag("HOURS", "How long a proof load is held (default: 24).", _PAST)
    ] = None,
    years: Annotated[
        float | None, Flag("YEARS", "The years to come (default: 50).", QUESTION)
    ] = None,
    target_beta: Annotated[
        float | None, Flag("B", "The index to meet over those years (default: 3.1).", QUESTION)
    ] = None,
    lives: Lives = None,
    study: Annotated[
        Path | None, Flag("FILE", "A TOML file that holds a member. Flags outrank it.", QUESTION)
    ] = None,
) -> Report:
    """Assess a member: may it stay, for how long, under which load, or after which proof test?

    One strength, one dead load and one roof factor run through its past and its future, so what it
    has outlasted counts as evidence, and as damage. Only the one stress is checked. Loads are in
    kN/m², or carry their unit, as `15psf`.

    Example: `duramen assess --beam 75x200 --span 4.5 --spacing 0.9 --dead 0.6 \\
        --strength C24 --load snow:ottawa --nominal 2.4 --age 60`
    """
    from duramen import io, reports

    member = {
        "beam": beam,
        "span": _as_typed(span),
        "spacing": _as_typed(spacing),
        "stress_per_load": stress_per_load,
        "dead": _as_typed(dead),
        "future_dead": _as_typed(future_dead),
        "dead_mean": dead_mean,
        "dead_sd": dead_sd,
    }
    described = io.read_study(
        study,
        read=reader.read,
        reading=reader.options,
        member={name: value for name, value in member.items() if value is not None},
        strength=strength,
        calibration=calibration,
        models=models,
        units=units,
        load=load,
        nominal=_as_typed(nominal),
        future_nominal=_as_typed(future_nominal),
        roof_factor=_roof_factor(roof_factor),
        snow_family=snow_family,
        snow_unit=snow_unit,
        age=_as_typed(age),
        built=built,
        proof=_as_typed(proof),
        proof_hours=proof_hours,
        years=years,
        target_beta=target_beta,
        lives=lives,
        seed=job.seed if job.seed_given else None,
    )
    job.seed = described.description["seed"]
    for path in filter(None, [study, calibration or described.description.get("calibration")]):
        job.record(path)
    if job.out is not None:
        outputs.check_study_file(job.out, described)
    running: dict[str, Any] = {"executor": job.executor, "progress": job.progress("Simulating")}
    found = described.run(threads=job.threads, **running)
    running["progress"] = job.progress("Finding loads")
    return reports.assessment(found, study=described, **running)


def _as_typed(text: str | None) -> float | str | None:
    """Return a bare number as a number, so that the study file has it as one."""
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def _roof_factor(text: str | None) -> list[float] | float | None:
    if text is None:
        return None
    try:
        numbers = [float(part) for part in text.split(":")]
    except ValueError:
        raise InputError(f"--roof-factor {text!r:.60}: give MEAN or MEAN:COV, as 0.8:0.1") from None
    return numbers[0] if len(numbers) == 1 else numbers
