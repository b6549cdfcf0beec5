"""The tables, findings and figures of ``duramen proofload``."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from duramen.errors import InputError
from duramen.inference.spread import Progress, spread
from duramen.proofload import Analysis, DamageFit, EqualRankFit, Experiment, Profile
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
    "mcse": "± Monte Carlo",
    "pvalue_holm": "p (Holm)",
    "failed": "Failed replicates",
    "damaged": "Fitted as damaged",
    "parameter": "Parameter",
    "estimate": "Estimate",
    "se": "SE",
    "low_95": "Wald from",
    "high_95": "to",
    "profile_low": "Profile from",
    "profile_high": "to",
    "note": "Note",
    "q05": "Predicted (MPa)",
    "q05_undamaged": "Without damage (MPa)",
    "q05_observed": "Observed (MPa)",
}
_FORMATS = (
    dict.fromkeys(["level", "statistic", "q05", "q05_undamaged", "q05_observed"], ".2f")
    | dict.fromkeys(["pvalue", "mcse", "pvalue_holm"], ".4f")
    | dict.fromkeys(["estimate", "low_95", "high_95", "profile_low", "profile_high"], "#.4g")
    | {"se": "#.3g"}
)
_METHOD = (
    "Strengths are normal after any transform; with two modes they are bivariate normal with "
    "correlation ρ. A proof load l harms only pieces whose strength X in its mode is below l/η. "
    "Such a piece loses α (l/η − X), scaled by the ratio of the means if it is then broken in the "
    "other mode. Each group has its own α, and all share η.",
    "Each group is tested for α = 0 against the shoulder (control) groups by a likelihood ratio; "
    "with one mode the test uses only the group's survivors. The p-value comes from experiments "
    "simulated without damage and searched in the same way as the data. Holm's adjustment bounds "
    "the chance of calling any undamaged group damaged.",
    "All groups are then fitted together by maximum likelihood, with an α for each damaged group. "
    "The likelihood has several maxima, so the search is global, within |ρ| ≤ 0.98, "
    "0.05 ≤ η ≤ 0.99 and α ≤ 20 for two modes, or 0.2 ≤ η ≤ 1 and α ≤ 100 for one. Pieces that "
    "broke during the hold enter the likelihood where they were counted. Intervals take the "
    "choice of damaged groups as given. With one mode the likelihood jumps in η, so standard "
    "errors are conditional on η and the profile interval of η uses a cutoff made for jumps.",
)
_REFERENCES = (
    "Yang, Y. (2025). Statistical Analyses of Lumber Strength Properties and a Likelihood-Free "
    "Method using Empirical Likelihood, chapter 3. PhD thesis, University of Waterloo.",
)


def _table(name: str, title: str, rows: Sequence[Row], **options: Any) -> ResultTable:
    return ResultTable.from_rows(name, title, rows, labels=_LABELS, formats=_FORMATS, **options)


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
                note = "profile ends at the limit searched"
        rows.append(row | {"profile_low": low, "profile_high": high, "note": note})
    return rows


def _survivors(experiment: Experiment, fit: DamageFit) -> Iterator[Row]:
    for g in experiment.groups:
        model, enough = fit.survivors(g.name), g.survivors.size >= 19
        yield {
            "group": g.name,
            "mode": model.mode,
            "survivors": g.survivors.size,
            "q05": model.fifth_percentile,
            "q05_undamaged": fit.survivors(g.name, damage=False).fifth_percentile,
            "q05_observed": np.quantile(g.survivors, 0.05, method="weibull") if enough else None,
        }


def _scale(experiment: Experiment, mode: str) -> str:
    forms = {"none": "{}", "sqrt": "the square root of {}", "log": "the logarithm of {}"}
    return forms[experiment.transform[mode]].format(mode)


def _verdicts(
    experiment: Experiment, analysis: Analysis, significance: float, holm: bool
) -> Iterator[str]:
    tests = analysis.tests
    raw = [name for name, test in tests.tests.items() if test.pvalue <= significance]
    found = [name for name in raw if not holm or tests.holm[name] <= significance]
    rule = f"{'Holm-adjusted' if holm else 'raw'} p ≤ {significance:g}"
    if found:
        yield f"The tests find damage in {', '.join(found)} ({rule})."
    else:
        yield f"No test finds damage ({rule}). That does not show that there is none."
    fooled = [name for name, t in tests.tests.items() if t.null_params.get("rho", 0) < 0]
    if fooled := [name for name in fooled if name not in found]:
        yield (
            f"Without damage, {', '.join(fooled)} is best explained by a negative correlation. If "
            "you can rule that out, --positive-rho gives a more powerful test."
        )
    if lost := [name for name in raw if name not in found]:
        yield f"Only before the adjustment is the test significant in {', '.join(lost)}."
    if held := [g.name for g in experiment.groups if g.broken_holding]:
        yield f"Pieces of {', '.join(held)} broke during the hold, which is itself damage."


def _estimates(
    experiment: Experiment, fit: DamageFit, profiles: Mapping[str, Profile], survivors: list[Row]
) -> Iterator[str]:
    if "rho" in profiles:
        pair = " and ".join(_scale(experiment, mode) for mode in experiment.shoulders)
        low, high = profiles["rho"].interval
        yield (
            f"The correlation of {pair} is {fit.params['rho']:.3f} (95% profile interval "
            f"{low:.3f} to {high:.3f})."
        )
    for row in survivors:
        if row["group"] in fit.damaged:
            yield (
                f"{row['group']}: the survivors' predicted 5th percentile of {row['mode']} is "
                f"{row['q05']:.1f} MPa, and would be {row['q05_undamaged']:.1f} MPa without damage."
            )
    if any(row["q05"] > row["q05_undamaged"] for row in survivors):
        yield (
            "Damage can raise the survivors' 5th percentile, because in this model the weakest "
            "damaged pieces break during the hold and so are not survivors."
        )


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
            partial(_draw_tests, experiment, analysis.tests, significance),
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
    analysis: Analysis, ranks: EqualRankFit | None = None, *, progress: Progress | None = None
) -> Report:
    """Return the report of ``duramen proofload``, for which the profiles are traced.

    Parameters
    ----------
    analysis : duramen.proofload.Analysis
    ranks : duramen.proofload.EqualRankFit, optional
    progress : callable, optional
        Called as ``progress(done, total)``.
    """
    if not isinstance(analysis, Analysis):
        raise InputError(f"analysis must come from proofload.analyse, not be {analysis!r:.60}")
    fit, experiment = analysis.fit, analysis.fit.experiment
    significance, holm = analysis.significance, analysis.adjust == "holm"
    names = [name for name in fit.params if not name.startswith(("mu_", "sigma_"))]
    profiles = dict(zip(names, spread(fit.profile, names, None, progress), strict=True))
    survivors = list(_survivors(experiment, fit))
    scales = " and of ".join(_scale(experiment, mode) for mode in experiment.shoulders)
    shoulders = ", ".join(f"{y.size:,} pieces in {m}" for m, y in experiment.shoulders.items())
    tables = [
        _table("tests", "Tests for damage", _rows(analysis)),
        _table(
            "parameters",
            f"Joint fit, with 95% intervals (log-likelihood {fit.loglik:.3f})",
            _parameters(fit, profiles),
            note=f"mu and sigma are the mean and standard deviation of {scales}, from MPa.",
        ),
        _table(
            "survivors",
            "5th percentile of the survivors' strength",
            survivors,
            note="Observed is at rank 0.05 (n + 1), and needs 19 survivors.",
        ),
        _table("groups", "The experiment", _rows(experiment), note=f"Shoulders: {shoulders}."),
    ]
    data: Row = {"damaged": analysis.damaged, "fit": fit}
    if ranks is not None:
        rows = _rows(ranks)
        labels = _LABELS | {"low_95": "95% from"}
        tables.append(
            ResultTable.from_rows("equal_rank", repr(ranks).partition("\n")[0], rows, labels=labels)
        )
        data["equal_rank"] = {"pieces": ranks.pieces, "r_squared": ranks.r_squared}
    return Report(
        title="Damage from proof loading",
        summary=[
            *_verdicts(experiment, analysis, significance, holm),
            *_estimates(experiment, fit, profiles, survivors),
        ],
        settings=_settings(analysis),
        method=_METHOD,
        references=_REFERENCES,
        tables=tables,
        charts=list(_charts(experiment, analysis, profiles, significance)),
        warnings=analysis.warnings,
        data=data,
        kind="proofload",
        seed=analysis.tests[experiment.groups[0].name].seed,
    )
