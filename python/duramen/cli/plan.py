"""``duramen plan``."""

import shlex
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from duramen.cli.flags import Flag
from duramen.cli.options import Job
from duramen.errors import InputError
from duramen.reports import Report

_GUESS, _TEST = "The guess at the product", "The test"


def command(
    job: Job,
    mean: Annotated[float | None, Flag("STRESS", "Its mean short-term strength.", _GUESS)] = None,
    cov: Annotated[
        float | None, Flag("X", "The coefficient of variation of that, as 0.15.", _GUESS)
    ] = None,
    model: Annotated[
        str | None,
        Flag(
            "NAME",
            "How it weakens: like the `madison` curve (default), or as `us`, `canadian` or `gamma` "
            "of the calibration, or else of western hemlock.",
            _GUESS,
        ),
    ] = None,
    ratio: Annotated[
        float | None, Flag("X", "Or its 50-year stress ratio, as 0.55.", _GUESS)
    ] = None,
    calibration: Annotated[
        Path | None, Flag("DIR", "Or a pilot calibration, which has its own strength.", _GUESS)
    ] = None,
    pieces: Annotated[int, Flag("N", "How many there are in all (default: 60).", _TEST)] = 60,
    days: Annotated[float, Flag("N", "How long they can be held (default: 90).", _TEST)] = 90,
    rate: Annotated[
        str | None,
        Flag(
            "RATE",
            "Of loading: per hour, or as 12/min (default: the calibration's, or else to the "
            "median strength in five minutes).",
            _TEST,
        ),
    ] = None,
    levels: Annotated[
        str | None,
        Flag(
            "LIST",
            "Judge your own plan: each level and its pieces, as `40:15,45:15` or, in per cent of "
            "the median strength, `65%:15,75%:15`. The other pieces are ramped.",
            _TEST,
        ),
    ] = None,
    units: Annotated[
        str | None,
        Flag(
            "psi|ksi|MPa", "Of the stresses that you give, and of the plan (default: MPa).", _TEST
        ),
    ] = None,
) -> Report:
    """Plan a load-duration test: the levels and the split that best determine the 50-year ratio.

    `--out DIR` writes `record.csv`, to fill in for `duramen calibrate`.

    Example: `duramen plan --mean 60 --cov 0.15 --pieces 60 --days 90 --out plan`
    """
    from duramen import _checks, damage, io, reports
    from duramen.io.records.duration_tests import per_hour

    def in_mpa(stress: float) -> float:
        return float(io.to_mpa(stress, units or "MPa"))

    if (mean is None) != (cov is None):
        raise InputError("give --mean and --cov together")
    if cov is not None and cov > 1:
        raise InputError(f"--cov is {cov:g}; give it as a fraction, such as 0.15 for 15%")
    if mean is None and calibration is None:
        raise InputError(
            "a plan needs a guess at the product: give --mean and --cov, or --calibration DIR"
        )
    own = None
    if levels is not None:
        own = {x if isinstance(x, str) else in_mpa(x): n for x, n in _levels(levels).items()}
    test = damage.plan(
        _guess(model, ratio, calibration, job),
        pieces,
        24 * _checks.number("--days", days, at_least=0.05, at_most=18_250),
        rate=per_hour("--rate", rate, units),
        strength=None if mean is None else (in_mpa(mean), cov),
        levels=own,
    )
    hint = "Give --out DIR for the empty record."
    if job.out is not None:
        words = ["duramen", "calibrate", str(job.out / "record.csv"), "--models", "us"]
        if units not in (None, "MPa"):
            words += ["--units", str(units)]
        hint = f"When the record is filled in: {shlex.join(words)}"
    return replace(reports.plan(test, units=units), hint=hint)


def _guess(model: str | None, ratio: float | None, folder: Path | None, job: Job) -> Any:
    """Return the first argument of `damage.plan`."""
    from duramen import _checks, damage
    from duramen.damage.models import MODELS

    name = model and model.strip().lower()
    if ratio is not None:
        if name or folder:
            raise InputError("--ratio stands in place of --model and --calibration; give only one")
        return ratio
    if folder is None:
        if _checks.choice("model", name or "madison", ("madison", *MODELS)) == "madison":
            return "madison"
        pilot = damage.hemlock()
    else:
        pilot = damage.Calibration.load(folder)
        job.record(folder)
    if not name:
        return pilot
    _checks.choice("model of the calibration:", name, pilot.models)
    return replace(pilot, draws={name: pilot.draws[name]}, bic={}, stacking={})


def _levels(text: str) -> dict[float | str, int]:
    levels: dict[float | str, int] = {}
    for part in text.split(","):
        written, _, count = part.replace(" ", "").partition(":")
        try:
            level = written if written.endswith("%") else float(written)
            levels[level] = levels.get(level, 0) + int(count)
        except ValueError:
            raise InputError(
                f"--levels {text!r:.60}: give each level with its pieces, as 40:15,45:15 or "
                "65%:15,75%:15"
            ) from None
    return levels
