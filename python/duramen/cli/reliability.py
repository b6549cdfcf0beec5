"""``duramen reliability``."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from duramen.cli.options import ClusterJob, Reader, Units
from duramen.errors import InputError, warn
from duramen.reports import Report

if TYPE_CHECKING:
    from duramen.damage import Calibration
    from duramen.loads import History, RandomLoad
    from duramen.reliability import Curves

_STUDY = ("residential", "snow:vancouver", "snow:quebec-city", "wind:halifax")
_MAX_LOADS, _MAX_TARGETS = 50, 20
_DESIGN = "The design equation"


def _option(text: str, metavar: str, panel: str | None = None) -> Any:
    return typer.Option(help=text, metavar=metavar, show_default=False, rich_help_panel=panel)


def command(
    job: ClusterJob,
    reader: Reader,
    load: Annotated[
        list[str] | None,
        _option(
            "`residential`, `snow:CITY`, `wind:CITY`, or a file with the columns time (hours) and "
            "stress at φ = 1. Repeatable (default: four loads).",
            "LOAD",
        ),
    ] = None,
    phi: Annotated[
        str, _option("Performance factors, as `0.8,1.0` or `0.5:1.5:11` (the default).", "LIST")
    ] = "0.5:1.5:11",
    calibration: Annotated[
        Path | None, _option("A calibration folder (default: western hemlock).", "DIR")
    ] = None,
    target_beta: Annotated[
        list[float] | None, _option("Find the φ and K_D that reach this β. Repeatable.", "B")
    ] = None,
    years: Annotated[
        float | None, _option("The service life (default: 50, or all of a file).", "YEARS")
    ] = None,
    lives: Annotated[
        float, _option("Be as precise as this many plain lives (default: 100000).", "N")
    ] = 100_000,
    prior: Annotated[
        str | None, _option("Prior model weights, as `us=1,canadian=2,gamma=1`.", "LIST")
    ] = None,
    steps: Annotated[
        bool, typer.Option("--steps", help="A file's stress holds until the next row: no ramps.")
    ] = False,
    units: Units = None,
    characteristic_strength: Annotated[
        float | None, _option("In place of the calibration's.", "STRESS", _DESIGN)
    ] = None,
    dead_ratio: Annotated[
        float | None, _option("Nominal dead over live load (default: 0.25).", "X", _DESIGN)
    ] = None,
    dead_factor: Annotated[
        float | None, _option("The dead load factor (default: 1.25).", "X", _DESIGN)
    ] = None,
    live_factor: Annotated[
        float | None, _option("The live load factor (default: 1.5).", "X", _DESIGN)
    ] = None,
) -> Report:
    """Compute the reliability index β against the performance factor φ.

    With no options: western hemlock over 50 years, under residential load, snow in Vancouver and
    Quebec City, and wind in Halifax.
    """
    from duramen import loads, reliability
    from duramen.cli.reliability_report import report

    values, weights, targets = _phi(phi), _prior(prior), _targets(target_beta or [])
    design = {"dead_ratio": dead_ratio, "dead_factor": dead_factor, "live_factor": live_factor}
    design = {name: value for name, value in design.items() if value is not None}
    chosen = _loads(load or list(_STUDY), design, reader, units, steps)
    histories = sum(isinstance(each, loads.History) for each in chosen)
    if histories and (design or characteristic_strength is not None):
        warn("a load from a file is already a stress; the design equation does not apply to it")
    if steps and not histories:
        warn("--steps has no effect, because no load comes from a file")
    lumber = _calibration(calibration, job, reader, units)
    strength = _strength(characteristic_strength, units)
    results = [
        reliability.curves(
            lumber,
            each,
            values,
            years=years,
            lives=lives,  # type: ignore[arg-type]  # a float, so that 1e6 is accepted
            prior=weights,
            characteristic_strength=strength,
            seed=job.seed,
            threads=job.threads,
            executor=job.executor,
            progress=job.progress(each.name),
        )
        for each in chosen
    ]
    factors = [row for result in results for row in _factors(result, targets, job)]
    return report(results, chosen, factors, lumber, calibration, weights, steps)


def _phi(text: str) -> Any:
    import numpy as np

    from duramen import _checks as check
    from duramen.reliability.study import MAX_PHI_VALUES, checked_phi

    try:
        numbers = [float(part) for part in text.split(":" if ":" in text else ",")]
        if ":" in text:
            first, last, count = numbers
    except ValueError:
        raise InputError(
            f"--phi {text!r:.60}: give numbers as 0.8,1.0, or FIRST:LAST:COUNT as 0.5:1.5:11"
        ) from None
    if ":" not in text:
        return checked_phi(numbers)
    n = check.count("--phi's COUNT, in FIRST:LAST:COUNT,", count, at_most=MAX_PHI_VALUES)
    if n == 1 and first != last:
        raise InputError(f"--phi {text!r:.60}: a range needs a COUNT of 2 or more")
    checked_phi([first, last])
    # Rounded, so that 0.7 is the 0.7 that a user would type.
    return checked_phi([float(f"{x:.12g}") for x in np.linspace(first, last, n)])


def _prior(text: str | None) -> dict[str, Any] | None:
    if text is None:
        return None
    pairs = [part.partition("=") for part in text.split(",")]
    weights = {name.strip().lower(): weight for name, equals, weight in pairs if equals}
    if len(weights) < len(pairs):
        raise InputError(f"--prior {text!r:.60}: give each model once, as us=1,canadian=2,gamma=1")
    return weights


def _targets(given: list[float]) -> list[float]:
    from duramen.reliability.results import checked_target

    if len(given) > _MAX_TARGETS:
        raise InputError(f"{len(given)} targets were given; the limit is {_MAX_TARGETS}")
    return list(dict.fromkeys(map(checked_target, given)))


def _strength(given: float | None, units: str | None) -> float | None:
    from duramen.io import to_mpa

    return None if given is None else float(to_mpa(given, units or "MPa"))


def _loads(
    names: list[str], design: dict[str, Any], reader: Reader, units: str | None, steps: bool
) -> "list[RandomLoad | History]":
    from duramen import loads
    from duramen.io.history import STRESS_NAMES, from_table

    if len(names) > _MAX_LOADS:
        raise InputError(f"{len(names)} loads were given; the limit is {_MAX_LOADS}")
    chosen: list[RandomLoad | History] = []
    for name in names:
        kind, colon, city = name.strip().lower().partition(":")
        if kind == "residential" and not colon:
            chosen.append(loads.Residential(**design))
        elif kind in ("snow", "wind") and (colon or not os.path.isfile(name)):
            chosen.append((loads.Snow if kind == "snow" else loads.Wind).city(city, **design))
        elif os.path.exists(name):
            table = reader.read(name, containing=STRESS_NAMES)
            chosen.append(from_table(table, name, units, steps))
        else:
            raise InputError(
                f"--load {name!r:.200} is neither a file nor residential, snow:CITY or wind:CITY"
            )
    return list({each.name: each for each in chosen}.values())


def _calibration(
    folder: Path | None, job: ClusterJob, reader: Reader, units: str | None
) -> "Calibration":
    from duramen import damage

    if folder is None:
        return damage.hemlock()
    # With a load file too, the flags for reading may be meant for that file alone.
    try:
        found = damage.Calibration.load(folder, units=units, **reader.options)
    except InputError:
        if not (job.inputs and reader.options):
            raise
        found = damage.Calibration.load(folder, units=units)
    job.record(folder)
    return found


def _factors(result: "Curves", targets: list[float], job: ClusterJob) -> list[dict[str, Any]]:
    """Return a row for each target and model. One model's refusal does not stop the others."""
    rows = []
    for beta in targets:
        refusals = []
        for model in result.models:
            row: dict[str, Any] = {"load": result.load, "model": model, "target_beta": beta}
            for label, find in (("phi", result.phi_for), ("K_D", result.duration_factor)):
                name = label.lower()
                try:
                    progress = job.progress(f"{result.load}: {label} for β = {beta:g}")
                    factor = find(beta, model, executor=job.executor, progress=progress)
                    numbers = (factor.value, factor.low, factor.high)
                except InputError as error:
                    refusals.append(f"{result.load}, {model}: no {label}, because {error}")
                    numbers = (float("nan"),) * 3
                row |= dict(zip((name, f"{name}_low", f"{name}_high"), numbers, strict=True))
            rows.append(row)
        if len(refusals) == 2 * len(result.models):
            raise InputError(refusals[-2])
        warn(*refusals)
    return rows
