"""``duramen calibrate``."""

import shlex
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

from duramen.cli import outputs
from duramen.cli.flags import Flag
from duramen.cli.options import ClusterJob, Reader, Units
from duramen.errors import InputError, silenced
from duramen.reports import Report

_UNSAVED = "The calibration was not saved; give --out DIR to keep it."
_TESTS, _CONDITIONS, _MODELS = "The tests", "Conditions", "The models"


def command(
    files: Annotated[
        list[Path],
        Flag(
            "FILE...",
            "The laboratory's records, with a row per piece: a strength for those that were "
            "ramped to failure; a level, a time or dates, and an outcome for those that were held. "
            "Or files of hours named as `ramp_388440.txt` (psi per hour) or `RCR_4500_1Y.txt` "
            "(psi, and years or months).",
        ),
    ],
    job: ClusterJob,
    reader: Reader,
    rate: Annotated[
        str | None,
        Flag(
            "RATE", "Of the ramp to failure, if the file has none: per hour, or as 12/min.", _TESTS
        ),
    ] = None,
    end: Annotated[
        str | None,
        Flag("TIME", "The length of the holds, if the file has none: hours, or as 90d.", _TESTS),
    ] = None,
    reference_rate: Annotated[
        str | None,
        Flag(
            "RATE",
            "Of the ramp that defines short-term strength (default: the tests' own).",
            _TESTS,
        ),
    ] = None,
    by: Annotated[
        str | None,
        Flag("COLUMN", "Fit each moisture, temperature or product, and compare them.", _CONDITIONS),
    ] = None,
    covariate: Annotated[
        str | None,
        Flag("COLUMN", "Fit all together, each piece at its own value of this.", _CONDITIONS),
    ] = None,
    at: Annotated[
        float | None,
        Flag("VALUE", "The covariate's value to calibrate for (default: its mean).", _CONDITIONS),
    ] = None,
    models: Annotated[
        str, Flag("LIST", "Which to fit, also madison (default: us,canadian,gamma).", _MODELS)
    ] = "us,canadian,gamma",
    weights: Annotated[
        Literal["bic", "stacking"],
        Flag("bic|stacking", "Weigh the models by BIC (default), or by how they predict.", _MODELS),
    ] = "bic",
    canadian_method: Annotated[
        Literal["likelihood", "abc", "setel"],
        Flag("NAME", "How to fit the Canadian model: likelihood (default), abc or setel.", _MODELS),
    ] = "likelihood",
    breakpoints: Annotated[
        str, Flag("N|bic", "Of the Gamma process: 0 to 3, or bic to choose (default: 2).", _MODELS)
    ] = "2",
    prior: Annotated[
        list[str] | None,
        Flag(
            "NAME=PRIOR",
            "Replace a prior, as 'canadian.mu_b=normal(3.5,0.3)'. Repeatable.",
            _MODELS,
        ),
    ] = None,
    characteristic_strength: Annotated[
        float | None, Flag("STRESS", "Default: the tests' 5th percentile of strength.", _TESTS)
    ] = None,
    median_strength: Annotated[
        float | None,
        Flag(
            "STRESS",
            "The US model's τ_M (default: the tests' median). With no ramp, the base of stress "
            "ratios.",
            _TESTS,
        ),
    ] = None,
    resolution: Annotated[
        float | None,
        Flag(
            "HOURS", "The step to which times were rounded (default: read off the digits).", _TESTS
        ),
    ] = None,
    draws: Annotated[
        int, Flag("N", "Posterior draws to keep of each model (default: 500).", _MODELS)
    ] = 500,
    units: Units = None,
) -> Report:
    """Calibrate the damage models to load-duration tests.

    `--out DIR` saves the calibration, for `duramen reliability --calibration DIR`.

    Example: `duramen calibrate record.csv --rate 12/min --out mine`
    """
    from duramen import damage, io, reports
    from duramen.io.records.duration_tests import per_hour, read_with, settings

    def in_mpa(stress: float | None) -> float | None:
        return None if stress is None else float(io.to_mpa(stress, units or "MPa"))

    priors = _priors(prior or [])
    count: Any = breakpoints.strip().lower()
    _check_conditions(by, covariate, at)
    given = replace(
        settings(units, rate, end, resolution), condition=by or covariate, labels=bool(by)
    )
    groups = read_with(reader.read, files, given, reader.sheet)
    heading = next((name for group in groups for name in group.conditions), given.condition)
    reader.roles.check()
    if job.out is not None and not by:
        outputs.check_figures(job.out, [f"failures-{group.name}" for group in groups])
    fit = partial(
        damage.calibrate,
        models=[name.strip().lower() for name in models.split(",")],
        canadian_method=canadian_method,
        breakpoints=count,
        priors=priors,
        characteristic_strength=in_mpa(characteristic_strength),
        median_strength=in_mpa(median_strength),
        reference_rate=per_hour("--reference-rate", reference_rate, units),
        weights=weights,
        draws=draws,
        seed=job.seed,
        threads=job.threads,
        executor=job.executor,
    )
    if by:
        return _each_condition(fit, groups, str(heading), job)
    result = fit(groups, covariate=covariate and heading, progress=job.progress("Calibrating"))
    if at is not None:
        result = result.at(at, threads=job.threads)
    report = reports.calibration(result, threads=job.threads)
    return replace(report, hint=_UNSAVED if job.out is None else _next_step(result, job.out))


def _next_step(result: Any, folder: Path) -> str:
    if result.bound == 0:
        return ""
    needs = " --characteristic-strength STRESS" if result.characteristic_strength is None else ""
    return f"Next: duramen reliability --calibration {shlex.quote(str(folder))}{needs}"


def _check_conditions(by: str | None, covariate: str | None, at: float | None) -> None:
    if by is not None and covariate is not None:
        raise InputError("give --by to fit each condition, or --covariate to fit all; not both")
    if "" in (by, covariate):
        raise InputError("--by and --covariate need the name of a column")
    if at is not None and covariate is None:
        raise InputError("--at needs --covariate COLUMN")


def _each_condition(fit: Callable[..., Any], groups: Any, name: str, job: ClusterJob) -> Report:
    """Calibrate each condition, and save it in a folder of its own."""
    from duramen.damage.fitting.conditions import parted
    from duramen.io.stored.results import file_name
    from duramen.reports.calibration_conditions import by_condition

    results, (parts, left_out) = {}, parted(groups, name)
    for label, part in parts.items():
        try:
            with silenced():  # the report gives each warning with its condition
                results[label] = fit(part, progress=job.progress(f"Calibrating {label}"))
        except InputError as error:
            raise InputError(f"{name} {label}: {error}") from None
    report = by_condition(results, name, job.threads, left_out)
    if job.out is None:
        return replace(report, hint=_UNSAVED)
    folders: dict[str, Any] = {}
    for label, result in results.items():
        folder = file_name(f"calibration-{label}", "", folders)
        folders[folder] = result
        result.save(job.out / folder)
    steps = [_next_step(result, job.out / folder) for folder, result in folders.items()]
    return replace(
        report,
        settings={**report.settings, "Folders of the calibrations": list(folders)},
        hint=next((f"{step}, and likewise for the others" for step in steps if step), ""),
    )


def _priors(texts: list[str]) -> dict[str, str]:
    priors: dict[str, str] = {}
    for text in texts:
        name, equals, prior = (part.strip() for part in text.partition("="))
        if not equals or name in priors:
            raise InputError(
                f"--prior {text!r:.60}: give each parameter once, as canadian.mu_b=normal(3.5,0.3)"
            )
        priors[name] = prior
    return priors
