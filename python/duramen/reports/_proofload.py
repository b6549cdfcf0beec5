"""The tables, findings and figures of ``duramen proofload``."""

import math
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from duramen.errors import InputError, gathered
from duramen.inference.parallel import Progress, map_items
from duramen.proofload import Analysis, DamageFit, EqualRankFit, Experiment, Profile
from duramen.reports._proofload_text import assumed, findings, method, references, scales
from duramen.reports.report import Chart, Report, ResultTable

Row = dict[str, Any]
_PANELS = 6
_LABELS = {
    "group": "Group",
    "mode": "Mode",
    "level": "Level (MPa)",
    "broken": "Broke loading",
    "broken_holding": "Broke holding",
    "survivors": "Survivors",
    "statistic": "Statistic",
    "pvalue": "p",
    "mcse": "±",
    "pvalue_holm": "p (Holm)",
    "statistic_thesis": "Thesis's statistic",
    "pvalue_thesis": "its p",
    "pvalue_box_cox": "p (Box–Cox)",
    "failed": "Failed",
    "damaged": "Fitted as damaged",
    "parameter": "Parameter",
    "estimate": "Estimate",
    "se": "SE",
    "low_95": "95% from",
    "high_95": "to",
    **dict.fromkeys(["low", "q05_low"], "95% from"),
    **dict.fromkeys(["high", "q05_high"], "to"),
    "note": "Note",
    "q05": "Predicted",
    "q05_undamaged": "Without damage",
    "q05_observed": "Observed",
}
_FORMATS = (
    dict.fromkeys(
        ["level", "statistic", "q05", "q05_low", "q05_high", "q05_undamaged", "q05_observed"], ".2f"
    )
    | dict.fromkeys(["pvalue", "mcse", "pvalue_holm", "pvalue_thesis", "pvalue_box_cox"], ".4f")
    | dict.fromkeys(["estimate", "low_95", "high_95", "low", "high"], "#.4g")
    | {"se": "#.3g", "statistic_thesis": ".2f"}
)


def _table(name: str, title: str, rows: Sequence[Row], only: str = "", **more: Any) -> ResultTable:
    """Make a table; with `only`, a view of those columns for people, which is not saved."""
    if only:
        rows = [{key: row[key] for key in only.split()} for row in rows]
    return ResultTable.from_rows(
        name, title, rows, labels=_LABELS, formats=_FORMATS, save=not only, **more
    )


def _rows(result: Any) -> list[Row]:
    return ResultTable("", "", result.to_columns()).records()


def _parameters(fit: DamageFit, profiles: Mapping[str, Profile]) -> list[Row]:
    rows = []
    for row in _rows(fit):
        name, note = row["parameter"], row.pop("note")
        low = high = math.nan
        if name in profiles and name not in fit.fixed:
            (low, high), (open_low, open_high) = profiles[name].interval, profiles[name].open_ends
            # Zero is where alpha's range ends, not where the search stopped.
            if not note and (open_high or (open_low and low != 0)):
                note = "open-ended"
        rows.append(row | {"profile_low": low, "profile_high": high, "note": note})
    return rows


def _survivors(fit: DamageFit) -> Iterator[Row]:
    intervals = fit.survivor_intervals()
    for g in fit.experiment.groups:
        model, enough = fit.survivors(g.name), g.survivors.size >= 19
        yield {
            "group": g.name,
            "mode": model.mode,
            "survivors": g.survivors.size,
            "q05": model.fifth_percentile,
            "q05_undamaged": fit.survivors(g.name, damage=False).fifth_percentile,
            "q05_observed": np.quantile(g.survivors, 0.05, method="weibull") if enough else None,
            "q05_low": intervals[g.name][0],
            "q05_high": intervals[g.name][1],
        }


def _correlation(analysis: Analysis, quoted: DamageFit, profile: Profile, **how: Any) -> Row:
    """Return rho with the interval that keeps its level: after damage, the bootstrap's."""
    row: Row = {"estimate": quoted.params["rho"], "method": "profile"}
    low, high = profile.interval
    if analysis.damaged or analysis.missed:
        low, high = quoted.with_all_damaged().confint(method="bootstrap", **how)["rho"]
        low, high = np.minimum(low, row["estimate"]), np.maximum(high, row["estimate"])
        row["method"] = "bootstrap"
    return row | {"low": low, "high": high}


def _tests(analysis: Analysis) -> list[Row]:
    """Return the tests that decide, and beside them any that were made on another scale."""
    rows = _rows(analysis)
    for suffix, other in (("thesis", analysis.thesis), ("box_cox", analysis.tests.box_cox)):
        if other is None:
            continue
        for row, beside in zip(rows, _rows(other), strict=True):
            row |= {
                f"{key}_{suffix}": beside[key] for key in ("statistic", "pvalue", "pvalue_holm")
            }
    return rows


def _verdicts(analysis: Analysis, tests: list[Row]) -> ResultTable:
    title, columns = "Tests for damage", "group statistic pvalue mcse pvalue_holm damaged"
    note = (
        "A small p shows damage; ± is its error from simulation. Holm's p allows for testing "
        "several groups."
    )
    if any(test["failed"] for test in tests):
        columns += " failed"
    if analysis.thesis is not None:
        title += ", allowing for skewness (Box–Cox)"
        columns += " statistic_thesis pvalue_thesis"
        note += f" The thesis's test takes {scales(analysis.thesis.experiment)} to be normal."
    elif analysis.tests.box_cox is not None:
        columns += " pvalue_box_cox"
        note += " The Box–Cox test allows for skewness; its p is not adjusted."
    return _table("verdicts", title, tests, columns, note=note)


def _tables(
    analysis: Analysis, parameters: list[Row], survivors: list[Row]
) -> Iterator[ResultTable]:
    fit, experiment, tests = analysis.fit, analysis.fit.experiment, _tests(analysis)
    for name, rows in (("tests", tests), ("parameters", parameters), ("survivors", survivors)):
        yield _table(name, name, rows, show="nowhere")
    yield _table(
        "percentiles",
        "5th percentile of the survivors' strength (MPa)",
        survivors,
        "group mode q05 q05_low q05_high q05_undamaged q05_observed",
        note="Observed is at rank 0.05 (n + 1), and needs 19 survivors.",
    )
    yield _verdicts(analysis, tests)
    of_each = scales(experiment, " and of ")
    terms = [f"mu and sigma are the mean and standard deviation of {of_each}, from MPa."]
    if "rho" in fit.params:
        terms.append("rho is their correlation.")
    if fit.damaged:
        scaled = ", scaled by the ratio of the two means" if "rho" in fit.params else ""
        terms.append(
            "Only pieces weaker than the level over eta are harmed, and each loses alpha times its "
            f"shortfall{scaled}."
        )
    shown = []
    for row in parameters:
        if math.isnan(row["profile_low"]):
            shown.append(row | {"low": row["low_95"], "high": row["high_95"]})
        else:
            shown.append(row | {"low": row["profile_low"], "high": row["profile_high"]})
    yield _table(
        "estimates",
        f"Joint fit (log-likelihood {fit.loglik:.3f})",
        shown,
        "parameter estimate se low high note",
        note=" ".join([*terms, "These intervals take the damaged groups as known."]),
    )
    shoulders = ", ".join(f"{y.size:,} pieces in {m}" for m, y in experiment.shoulders.items())
    note = f"Shoulders (controls, broken without a proof load): {shoulders}."
    yield _table("groups", "The experiment", _rows(experiment), note=note)


def _draw_tests(*args: Any) -> Any:
    from duramen.plots import proofload

    return proofload.tests(*args)


def _charts(
    experiment: Experiment, analysis: Analysis, profiles: Mapping[str, Profile], significance: float
) -> Iterator[Chart]:
    names, fit = [g.name for g in experiment.groups], analysis.fit
    for kind, draw, caption in (
        (
            "qq",
            partial(fit.plot, "qq"),
            "Survivors' strengths against the quantiles that the fit predicts. Points near the "
            "line show a good fit.",
        ),
        ("density", partial(fit.plot, "density"), "Survivors' strengths and the fitted density."),
        (
            "eta_profile_tests",
            partial(_draw_tests, analysis.tests.experiment, analysis.tests, significance),
            "Each group's likelihood ratio at each threshold η. The test's statistic is the "
            "highest point. The critical value is for one test, before any adjustment.",
        ),
    ):
        for i in range(0, len(names), _PANELS):
            name = f"{kind}_{i // _PANELS + 1}" if i else kind
            yield Chart(name, caption, partial(draw, names[i : i + _PANELS]))
    for name, subject in (("eta", "the threshold η"), ("rho", "the correlation ρ")):
        if name in profiles:
            caption = f"Profile likelihood of {subject} in the joint fit."
            yield Chart(f"{name}_profile", caption, profiles[name].plot)


def _settings(analysis: Analysis) -> Row:
    fit, experiment = analysis.fit, analysis.fit.experiment
    settings = {
        **experiment.origin,
        "Transforms": dict(experiment.transform),
        "Replicates per test": analysis.tests[experiment.groups[0].name].replicates,
        "Significance": analysis.significance,
        "Deciding p-values": "Holm-adjusted" if analysis.adjust == "holm" else "raw",
        "Damaged groups": "chosen by the tests"
        if analysis.chosen_by_tests
        else "given by --damaged",
        "Threshold η": fit.params["eta"] if "eta" in fit.fixed else "estimated",
    }
    if len(experiment.shoulders) == 2:
        settings["Correlation ρ"] = f"from {'0' if experiment.positive_rho else '−0.98'} to 0.98"
    return settings


def proofload(
    analysis: Analysis,
    ranks: EqualRankFit | None = None,
    *,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Report:
    """Return the report of ``duramen proofload``, for which the intervals are worked out.

    Parameters
    ----------
    analysis : duramen.proofload.Analysis
        If it has a `box_cox`, the report is of that, with the thesis's tests beside it.
    ranks : duramen.proofload.EqualRankFit, optional
    threads, executor, progress
        As for `duramen.proofload.analyse`, whose seed is used again.
    """
    if not isinstance(analysis, Analysis):
        raise InputError(f"analysis must come from proofload.analyse, not be {analysis!r:.60}")
    asked, analysis = analysis, analysis.box_cox or analysis
    fit, experiment = analysis.fit, analysis.fit.experiment
    seed = analysis.tests[experiment.groups[0].name].seed
    # A fit that the data contradict is shown, but what the mill acts on does not come from it.
    quoted = fit.with_all_damaged() if analysis.missed else fit
    names = [name for name in fit.params if not name.startswith(("mu_", "sigma_"))]
    with gathered() as notes:
        profiles = dict(zip(names, map_items(fit.profile, names, None, progress), strict=True))
        survivors, rho = list(_survivors(quoted)), None
        if "rho" in profiles:
            how = {"seed": seed, "threads": threads, "executor": executor}
            rho = _correlation(analysis, quoted, profiles["rho"], **how)
    tables = list(_tables(analysis, _parameters(fit, profiles), survivors))
    data: Row = {"damaged": analysis.damaged, "fit": fit, "missed": analysis.missed, "rho": rho}
    data["box_cox"] = {
        mode: scale._asdict()
        for mode, scale in experiment.scales.items()
        if not isinstance(scale, str)
    }
    if ranks is not None:
        title = f"Equal-rank regression on {ranks.pieces:,} pieces (R² = {ranks.r_squared:.4f})"
        tables.append(_table("equal_rank", title, _rows(ranks)))
        data["equal_rank"] = {"pieces": ranks.pieces, "r_squared": ranks.r_squared}
    return Report(
        title="Damage from proof loading",
        summary=list(findings(analysis, survivors, rho)),
        assumptions=assumed(analysis),
        settings=_settings(analysis),
        method=method(analysis, rho),
        references=references(analysis),
        tables=tables,
        charts=list(_charts(experiment, analysis, profiles, analysis.significance)),
        warnings=list(dict.fromkeys([*asked.tests.warnings, *analysis.warnings, *notes])),
        data=data,
        kind="proofload",
        seed=seed,
    )
