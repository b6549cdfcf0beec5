"""The files that each command may write, so that a clash is refused before the work is done.

Saving checks the files that there turn out to be, so a name that is lacking here loses no data.
"""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from duramen.io.stored.atomic import check_writable
from duramen.io.stored.output import check_free
from duramen.io.stored.results import file_name

if TYPE_CHECKING:
    from duramen.io import Study


def _tables(*names: str) -> list[str]:
    return [f"{name}.csv" for name in names]


def _pages(*names: str) -> list[str]:
    """Return the patterns of figures that go on in NAME_2.png, NAME_3.png, and so on."""
    return [f"{name}{page}.png" for name in names for page in ("", "_[2-9]", "_[1-9][0-9]")]


def patterns(command: str, flags: Mapping[str, Any]) -> list[str]:
    """Return the patterns of the names that a command may write, as far as its flags tell."""
    names = ["results.json", "report.html"]
    if command == "reliability":
        names += ["reliability.csv", "reliability.png", "importance.csv"]
    elif command == "assess":
        names += _tables("assessment", "stresses", "models", "over-time")
        names += ["assessment.png", "snow-record.png"]
    elif command == "factors":
        names += ["factors.csv", "factors.png"]
    elif command == "calibrate":
        from duramen.io.stored.calibration import opened_with_it

        names += [*opened_with_it(flags["out"]), "bic.csv", "calibration.json", "stress-ratio.png"]
        names += [f"draws_{model.strip().lower()}.csv" for model in flags["models"].split(",")]
        names += _tables("models", "groups", "checks", "predictions", "parameters")
        names += _tables("lives", "stress_ratios")
        if flags["by"]:
            names += ["conditions.csv", "stress-ratio-*.png"]
        if flags["covariate"]:
            names += ["covariate.csv"]
    elif command == "plan":
        names += [*_tables("plan", "best_plan", "outlook", "wrong_guess", "record"), "plan.png"]
    elif command == "qualify":
        names += _tables("stress_levels", "stresses", "line", "holds", "verdict")
        names += _tables("equal_rank", "equal_rank_levels", "creep_factors", "creep_pieces")
        names += ["stress-levels.png", "equal-rank.png", "creep.png"]
    elif command == "proofload":
        names += _tables("tests", "parameters", "survivors", "groups", "equal_rank")
        names += [*_pages("qq", "density", "eta_profile_tests"), "eta_profile.png"]
        names += ["rho_profile.png"]
    elif command == "strength":
        names += _tables("fits", "samples", "tests", "missing")
        names += _pages("probability_plot", "histogram")
        if flags["moe"] or any(x.lower().startswith("moe") for x in flags["column"] or ()):
            names += [*_tables("gaussian_weibull", "visual_grades"), *_pages("contours")]
    return names


def check_command(folder: Path, command: str, flags: Mapping[str, Any]) -> None:
    """Refuse a folder that cannot be written, or in which a file of the user's is in the way."""
    check_writable(folder)
    check_free(folder, patterns(command, flags))


def check_figures(folder: Path, names: Iterable[str]) -> None:
    """Do so for figures that are named after the data."""
    taken: list[str] = []
    for name in names:
        taken.append(file_name(name, ".png", taken))
    check_free(folder, taken)


def study_files(study: "Study") -> list[str]:
    """Return the names of the tables and figures that only some studies have."""
    from duramen.loads import History, RecordedSnow
    from duramen.loads.load import leaves

    keys, loads = study.description, study.arguments["loads"]
    ratios = study.arguments.get("dead_ratio")
    names = []
    if keys["target_beta"]:
        names += _tables("targets")
        if "weights" in keys or (isinstance(ratios, list | tuple) and len(ratios) > 1):
            names += [*_tables("common", "situations"), "situations.png"]
    if keys["over_time"] or "survived" in keys:
        names += ["over-time.csv", "over-time.png"]
    if keys.get("sensitivity"):
        names += ["sensitivity.csv", "sensitivity.png"]
    if "survived" in keys:
        names += _tables("residual-strength")
    if "survived" in keys or any(isinstance(load, History) for load in loads):
        names += ["histories.png"]
    if any(isinstance(term, RecordedSnow) for load in loads for term in leaves(load)):
        names += ["winters.csv", "snow-families.csv", "snow-record.png", "snow-record-[2-9].png"]
    return names


def check_study(folder: Path, study: "Study") -> None:
    """Do so for a study."""
    check_free(folder, study_files(study))
    check_study_file(folder, study)


def check_study_file(folder: Path, study: "Study") -> None:
    """Do so for ``study.toml``. One of the user's may stay, if it repeats this very study."""
    from duramen.io.stored.study import repeats

    check_free(folder, ["study.toml"], equivalent=lambda path: repeats(path, study.to_toml()))
