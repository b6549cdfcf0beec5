"""``duramen factors``."""

from pathlib import Path
from typing import Annotated, Literal

from duramen.cli.flags import Flag
from duramen.cli.options import ClusterJob, Reader, Units
from duramen.reports import Report

_QUESTION, _MATERIAL, _SNOW = "The question", "The material", "The snow"
_OPTIONS = ("strength", "models", "characteristic_strength", "lives", "seed")


def command(
    job: ClusterJob,
    reader: Reader,
    code: Annotated[
        Literal["eurocode", "nds", "csa"],
        Flag("eurocode|nds|csa", "Whose table to set ours beside.", _QUESTION),
    ] = "eurocode",
    target_beta: Annotated[
        float | None, Flag("B", "Over 50 years (default: 3; eurocode: 3.8).", _QUESTION)
    ] = None,
    dead_ratio: Annotated[
        float | None, Flag("X", "Nominal dead over live load (default: 0.25).", _QUESTION)
    ] = None,
    lives: Annotated[
        float | None, Flag("N", "Be as precise as N plain lives (default: 100000).", _QUESTION)
    ] = None,
    calibration: Annotated[
        Path | None, Flag("DIR", "A calibration folder (default: western hemlock).", _MATERIAL)
    ] = None,
    strength: Annotated[
        str | None,
        Flag("STRENGTH", "In place of the calibration's, as `lognormal:MEAN:COV`.", _MATERIAL),
    ] = None,
    models: Annotated[
        str | None,
        Flag("LIST", "Some of the calibration's to average, or `madison`.", _MATERIAL),
    ] = None,
    characteristic_strength: Annotated[
        float | None, Flag("STRESS", "The 5th percentile to design with.", _MATERIAL)
    ] = None,
    units: Units = None,
    snow: Annotated[
        str | None,
        Flag("CITY|FILE", "A site's snow, for the class that snow stands for.", _SNOW),
    ] = None,
    snow_family: Annotated[
        Literal["gumbel", "gamma", "lognormal", "gev"] | None,
        Flag("NAME", "Of a record's maxima: gumbel (the default), gamma, lognormal or gev.", _SNOW),
    ] = None,
    snow_unit: Annotated[
        str | None,
        Flag("UNIT", "A record's unit, as cm, if its heading has none. A depth needs one.", _SNOW),
    ] = None,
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
