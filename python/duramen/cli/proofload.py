"""``duramen proofload``: test each proof-loaded group for damage, then fit all groups."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

from duramen import _checks, io, proofload, reports
from duramen.cli.flags import Flag
from duramen.cli.options import ClusterJob, Reader, Units
from duramen.errors import InputError, silenced
from duramen.reports import Report

Repeated = list[str] | None
_LOADS = "The proof loads"
_LAYOUT, _TESTS, _RANKS = "The file's layout", "Tests and fit", "Equal-rank regression (one mode)"


def _pairs(flag: str, form: str, given: Repeated, groups: Sequence[str] = ()) -> dict[str, str]:
    """Split each NAME=VALUE. With `groups`, NAME must be one of them."""
    pairs: dict[str, str] = {}
    for text in given or ():
        known = [name for name in groups if text.startswith(f"{name}=")]
        name = max(known, key=len) if known else text.rpartition("=")[0]
        name, value = name.strip(), text[len(name) + 1 :].strip()
        if not name or not value:
            raise InputError(f"{flag} must look like {form}, not {text!r}")
        if groups and name not in groups:
            raise InputError(f"{flag} names group {name!r}, which has no --level")
        if name in pairs:
            raise InputError(f"{flag} is given twice for {name!r}")
        pairs[name] = value
    return pairs


def _levels(given: Repeated) -> dict[str, tuple[str, float]]:
    form, levels = "GROUP=MODE:LEVEL, as in R20=MOR:34.2", {}
    for name, value in _pairs("--level", form, given).items():
        mode, _, number = value.rpartition(":")
        if not mode.strip():
            raise InputError(f"--level of group {name!r} must look like {form}, not {value!r}")
        levels[name] = mode.strip(), _checks.number(f"--level of group {name!r}", number, above=0)
    if not levels:
        raise InputError(f"give each proof-loaded group a --level {form}")
    return levels


def _counts(flag: str, given: Repeated, groups: Sequence[str]) -> dict[str, int]:
    return {
        name: _checks.count(
            f"{flag} of group {name!r}", value, at_least=0, at_most=proofload.MAX_PIECES
        )
        for name, value in _pairs(flag, "GROUP=N", given, groups).items()
    }


def _chosen(given: Repeated, groups: Sequence[str]) -> list[str] | None:
    if not given:
        return None
    if given == ["none"] and "none" not in groups:
        return []
    if given == ["all"] and "all" not in groups:
        return list(groups)
    names = [n for text in given for n in ([text] if text in groups else text.split(","))]
    return [_checks.choice("group in --damaged:", name.strip(), groups) for name in names]


def command(
    file: Annotated[Path, Flag("FILE", "A table with a row per piece.")],
    job: ClusterJob,
    reader: Reader,
    level: Annotated[
        Repeated,
        Flag("GROUP=MODE:LEVEL", "A group's proof load, in --units. One per group.", _LOADS),
    ] = None,
    transform: Annotated[
        Repeated, Flag("MODE=sqrt|log|box-cox", "What makes a mode's strength normal.", _LOADS)
    ] = None,
    holding: Annotated[
        Repeated, Flag("GROUP=N", "Pieces that broke during the hold (one mode only).", _LOADS)
    ] = None,
    units: Units = None,
    group: Annotated[
        str | None, Flag("COLUMN", "The groups' labels (default: Group).", _LAYOUT)
    ] = None,
    strength: Annotated[
        Repeated, Flag("MODE=COLUMN", "A mode's column (default: its name).", _LAYOUT)
    ] = None,
    status: Annotated[
        str | None,
        Flag(
            "COLUMN|none",
            "Whether the proof load broke the piece (default: by its heading or words).",
            _LAYOUT,
        ),
    ] = None,
    broken: Annotated[
        Repeated, Flag("GROUP=LABEL", "The label of a group's broken pieces.", _LAYOUT)
    ] = None,
    survivors: Annotated[
        Repeated, Flag("GROUP=LABEL", "The label of a group's survivors.", _LAYOUT)
    ] = None,
    shoulder: Annotated[
        Repeated, Flag("LABEL", "A control group (default: the one without a level).", _LAYOUT)
    ] = None,
    ignore: Annotated[Repeated, Flag("LABEL", "A group to leave out.", _LAYOUT)] = None,
    drop_above_level: Annotated[
        bool,
        Flag("", "Leave out pieces that broke above their level.", _LAYOUT),
    ] = False,
    replicates: Annotated[
        int, Flag("N", "Simulated experiments per test (default: 1000).", _TESTS)
    ] = 1000,
    significance: Annotated[
        float, Flag("P", "A p-value up to this shows damage (default: 0.05).", _TESTS)
    ] = 0.05,
    adjust: Annotated[
        Literal["holm", "none"],
        Flag("holm|none", "Decide by adjusted or raw p-values (default: holm).", _TESTS),
    ] = "holm",
    positive_rho: Annotated[
        bool,
        Flag(
            "",
            "Assume that the two strengths are not negatively correlated. This adds power.",
            _TESTS,
        ),
    ] = False,
    damaged: Annotated[
        Repeated,
        Flag("GROUP,...|all|none", "Fit these as damaged, whatever the tests say.", _TESTS),
    ] = None,
    eta: Annotated[
        float | None, Flag("ETA", "Hold the threshold η at this value in the fit.", _TESTS)
    ] = None,
    months: Annotated[
        Repeated, Flag("GROUP=MONTHS", "How long the load was held. One per group.", _RANKS)
    ] = None,
    size: Annotated[
        Repeated, Flag("GROUP=N", "Pieces loaded (default: the rows and --holding).", _RANKS)
    ] = None,
) -> Report:
    """Detect proof-load damage, and correlate two destructive strengths.

    FILE has a column of group labels and a column of strengths for each mode (one or two), such
    as MOR and UTS. Each proof-loaded group is tested against the control groups, and then all
    groups are fitted together.

    Example: `duramen proofload pieces.csv --level R20=MOR:34.2 --level T20=UTS:20.4`
    """
    levels = _levels(level)
    names = list(levels)
    lost = _counts("--holding", holding, names)
    layout: dict[str, Any] = {
        "transform": _pairs("--transform", "MODE=sqrt, MODE=log or MODE=box-cox", transform),
        "strength": _pairs("--strength", "MODE=COLUMN", strength),
        "broken": _pairs("--broken", "GROUP=LABEL", broken, names),
        "survivors": _pairs("--survivors", "GROUP=LABEL", survivors, names),
    }
    chosen = _chosen(damaged, names)
    held = {
        name: _checks.number(f"--months of group {name!r}", value)
        for name, value in _pairs("--months", "GROUP=MONTHS", months, names).items()
    }
    sizes = _counts("--size", size, names)
    _checks.count("--replicates", replicates, at_most=proofload.MAX_REPLICATES)
    _checks.number("--significance", significance, above=0, below=1)
    for name in names if held or sizes else ():
        if name not in held:
            raise InputError(f"the equal-rank regression needs --months for group {name!r}")
        if name not in sizes and name not in lost:
            raise InputError(f"the equal-rank regression needs --holding or --size for {name!r}")

    experiment = io.read_proofload(
        reader.read(file, containing=group or "Group"),
        levels,
        **layout,
        holding=lost,
        units=units,
        group=group,
        status=status,
        shoulder=shoulder or [],
        ignore=ignore or [],
        drop_above_level=drop_above_level,
        positive_rho=positive_rho,
    )
    reader.roles.check()
    ranks = proofload.equal_rank(experiment, held, sizes) if held else None
    with silenced():  # the report has the warnings of the analysis that it leads with
        analysis = proofload.analyse(
            experiment,
            replicates,
            job.seed,
            significance=significance,
            adjust=adjust,
            damaged=chosen,
            eta=eta,
            threads=job.threads,
            executor=job.executor,
            progress=job.progress("Testing for damage"),
        )
    return reports.proofload(
        analysis,
        ranks,
        threads=job.threads,
        executor=job.executor,
        progress=job.progress("Intervals"),
    )
