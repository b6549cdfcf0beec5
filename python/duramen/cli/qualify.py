"""``duramen qualify``."""

from pathlib import Path
from typing import Annotated, Literal

from duramen.cli.flags import Flag
from duramen.cli.options import Job, Reader, Units
from duramen.reports import Report

_TESTS, _LIMITS = "The tests", "Your limits, for a verdict (none is built in)"


def command(
    files: Annotated[
        list[Path],
        Flag(
            "FILE...",
            "The laboratory's records, as for calibrate. Deflections may be in columns headed as "
            "`Deflection 30 d`, or in rows of piece, time and deflection, in the record or in a "
            "file or sheet of their own.",
        ),
    ],
    job: Job,
    reader: Reader,
    levels: Annotated[
        Literal["stress", "percent", "ratio"] | None,
        Flag("KIND", "stress, percent or ratio, if the levels' heading does not say.", _TESTS),
    ] = None,
    mean_strength: Annotated[
        float | None,
        Flag("STRESS", "What a level is a share of (default: the ramps' mean).", _TESTS),
    ] = None,
    end: Annotated[
        str | None,
        Flag("TIME", "The length of the holds, if the file has none: hours, or as 90d.", _TESTS),
    ] = None,
    rate: Annotated[
        str | None,
        Flag("RATE", "Of ramps that have a time and no strength: per hour, or as 12/min.", _TESTS),
    ] = None,
    equal_rank: Annotated[
        bool, Flag("", "Also give each failure's stress over the strength of its rank.", _TESTS)
    ] = False,
    allow_recovery: Annotated[
        bool, Flag("", "Accept deflections that fall, as in a changing climate.", _TESTS)
    ] = False,
    max_broken: Annotated[
        int | None, Flag("N", "The most held pieces that may break.", _LIMITS)
    ] = None,
    max_not_slowing: Annotated[
        int | None, Flag("N", "The most survivors whose creep may fail to slow.", _LIMITS)
    ] = None,
    max_last_over_first: Annotated[
        float | None,
        Flag("RATIO", "The most for any survivor's last deflection over its first.", _LIMITS),
    ] = None,
    units: Units = None,
) -> Report:
    """Analyse a load-duration test without a damage model.

    It gives the line of stress level against log time with its 10- and 50-year levels, the creep
    of any deflections, and a verdict against your limits. It claims compliance with no standard.

    Example: `duramen qualify record.csv --max-broken 0 --out results`
    """
    from duramen import damage, io, reports
    from duramen.io.records.creep_tests import CreepReading
    from duramen.io.records.duration_tests import settings

    if mean_strength is not None:
        mean_strength = float(io.to_mpa(mean_strength, units or "MPa"))
    reading = CreepReading(settings(units, rate, end, None), levels, mean_strength, allow_recovery)
    groups, deflections = reading.read(reader.read, files, reader.sheet)
    reader.roles.check()
    result = damage.qualify(
        groups,
        deflections,
        mean_strength=mean_strength,
        equal_rank=equal_rank,
        max_broken=max_broken,
        max_not_slowing=max_not_slowing,
        max_last_over_first=max_last_over_first,
        seed=job.seed,
    )
    return reports.qualification(result)
