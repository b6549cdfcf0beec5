"""``duramen factors``."""

from typing import Annotated, Literal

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
from duramen.reports import Report

_OPTIONS = ("strength", "models", "characteristic_strength", "lives", "seed")


def command(
    job: ClusterJob,
    reader: Reader,
    code: Annotated[
        Literal["eurocode", "nds", "csa"],
        Flag("eurocode|nds|csa", "Whose table to set ours beside.", QUESTION),
    ] = "eurocode",
    target_beta: Annotated[
        float | None, Flag("B", "Over 50 years (default: 3; eurocode: 3.8).", QUESTION)
    ] = None,
    dead_ratio: Annotated[
        float | None, Flag("X", "Nominal dead over live load (default: 0.25).", QUESTION)
    ] = None,
    lives: Lives = None,
    calibration: CalibrationFolder = None,
    strength: Annotated[
        str | None,
        Flag("STRENGTH", "In place of the calibration's, as `lognormal:MEAN:COV`.", MATERIAL),
    ] = None,
    models: Annotated[
        str | None,
        Flag("LIST", "Some of the calibration's to average, or `madison`.", MATERIAL),
    ] = None,
    characteristic_strength: Annotated[
        float | None, Flag("STRESS", "The 5th percentile to design with.", MATERIAL)
    ] = None,
    units: Units = None,
    snow: Annotated[
        str | None,
        Flag("CITY|FILE", "A site's snow, for the class that snow stands for.", LOADS),
    ] = None,
    snow_family: SnowFamily = None,
    snow_unit: SnowUnit = None,
) -> Report:
    """Set our duration-of-load factor for each class of load beside a code's.

    Ours is on the code's own scale, for the built-in western hemlock or for your calibration. No
    compliance with the code is claimed.

    Example: `duramen factors --code nds --out results`
    """
    from duramen import io, reports

    given = io.read_study(
        read=reader.read,
        reading=reader.options,
        calibration=calibration,
        strength=strength,
        models=models,
        characteristic_strength=characteristic_strength,
        units=units,
        lives=lives,
        load="dead" if snow is None else f"snow:{snow.removeprefix('snow:')}",
        snow_family=snow_family,
        snow_unit=snow_unit,
        design={"code": code} if code == "eurocode" else None,
        seed=job.seed if job.seed_given else None,
    ).arguments
    job.seed = given["seed"]
    if calibration is not None:
        job.record(calibration)
    return reports.factors(
        code,
        given["calibration"],
        target_beta=target_beta,
        dead_ratio=dead_ratio,
        snow=None if snow is None else given["loads"][0],
        threads=job.threads,
        executor=job.executor,
        progress=job.progress("Finding factors"),
        **{name: given[name] for name in _OPTIONS if name in given},
    )
