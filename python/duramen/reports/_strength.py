"""The tables, findings and figures of ``duramen strength``."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from duramen.errors import InputError
from duramen.reports.report import Chart, Report, ResultTable
from duramen.strength.surveys import GRADED, WEIBULL, Grade, Survey

Row = dict[str, Any]
_PANELS = 4
_LABELS = {
    "grade": "Grade",
    "model": "Model",
    "n": "Pieces",
    "shape": "Shape",
    "scale": "Scale (MPa)",
    "q05": "5th pct (MPa)",
    "q05_low": "95% from",
    "q05_high": "to",
    "allowable": "Load (MPa)",
    "pf": "P(failure)",
    "pf_low": "95% from",
    "pf_high": "to",
    "predicted": "Predicted",
    "observed": "Observed",
    "lognormal_pf": "P(failure)",
    "lognormal_pf_low": "95% from",
    "lognormal_pf_high": "to",
    "lognormal_predicted": "Predicted",
    "lognormal_observed": "From the data",
    "mean": "Mean",
    "cov": "CoV",
    "percentile_5": "5th pct",
    "bound_order": "Bound: order",
    "bound_normal": "normal",
    "bound_lognormal": "lognormal",
    "anderson_darling": "A²",
    "anderson_darling_p": "p (A²)",
    "cramer_von_mises": "W²",
    "cramer_von_mises_p": "p (W²)",
    "replicates": "Replicates",
    "mu": "Mean MOE",
    "sigma": "SD of MOE",
    "rho": "ρ",
    "loglik": "Log-likelihood",
    "converged": "Converged",
    "parameter": "Parameter",
    "estimate": "Estimate",
    "se": "Standard error",
    "column": "Column",
    "missing": "Rows",
    "left_out_of": "Left out of",
}
_FORMATS = (
    {name: ".2e" for name in _LABELS if "pf" in name}
    | {name: ".4f" for name in _LABELS if name.endswith("_p") or name == "rho"}
    | dict.fromkeys(["shape", "cov"], ".3f")
    | dict.fromkeys(["anderson_darling", "cramer_von_mises"], "#.3g")
    | dict.fromkeys(["predicted", "lognormal_predicted", "lognormal_observed"], "#.3g")
    | dict.fromkeys(["scale", "q05", "q05_low", "q05_high", "allowable", "loglik"], ".2f")
    | dict.fromkeys(["mean", "percentile_5", "bound_order", "bound_normal"], ".2f")
    | {"bound_lognormal": ".2f"}
)
_METHOD = (
    "Each grade has a two-parameter Weibull fitted to all its pieces, and tail fits that keep the "
    "weakest share and censor the rest. The Anderson–Darling (A²) and Cramér–von Mises (W²) tests "
    "compare each fit with the pieces that it kept; their p-values come from simulated Weibull "
    "samples, refitted in the same way.",
    "Grading on a property that is correlated with strength thins the tails of each grade, so a "
    "Weibull mill run yields grades that are pseudo-truncated Weibulls. For machine grades that "
    "model comes from one Gaussian–Weibull fit to all the pairs of MOE and MOR. For other grades "
    "it comes from one fit in which the grades are bins of an unmeasured normal variable.",
    "The allowable stress is the nonparametric 5th percentile, at rank 0.05 (n + 1), over the "
    "divisor. Failures are predicted under that stress, and under a lognormal load that seldom "
    "exceeds it. Confidence intervals are by the delta method: they assume that the model is "
    "right, and take the load as known. No compliance with any standard is claimed.",
)
_REFERENCES = (
    "Verrill, Evans, Kretschmann and Hatfield (2012). Asymptotically efficient estimation of a "
    "bivariate Gaussian–Weibull distribution and an introduction to the associated "
    "pseudo-truncated Weibull. USDA Forest Products Laboratory.",
    "Verrill, Owens, Kretschmann, Shmulsky and Brown (2019). Visual and MSR grades of lumber are "
    "not two-parameter Weibulls and why it matters. Research Paper FPL-RP-703.",
)


def _sample_row(grade: Grade) -> Row:
    mean, bounds = grade.mor.mean(), {f"bound_{k}": v for k, v in grade.bounds.items()}
    row = {"grade": grade.name, "n": grade.mor.size, "mean": mean}
    return row | {"cov": (grade.mor / mean).std(ddof=1), "percentile_5": grade.percentile} | bounds


def _test_rows(grade: Grade) -> Iterator[Row]:
    for name, test in grade.tests.items():
        row: Row = {"grade": grade.name, "model": name}
        for key, statistic in test.statistic.items():
            row |= {key: statistic, f"{key}_p": test.pvalue[key]}
        yield row | {"replicates": test.replicates}


def _joint_rows(grades: Sequence[Grade]) -> Iterator[Row]:
    for grade in grades:
        if fit := grade.own_joint:
            errors = {f"{name}_se": se for name, se in fit.se.items()}
            state = {"loglik": fit.loglik, "converged": fit.converged}
            yield {"grade": grade.name, "n": fit.n, **fit.params, **errors, **state}


def _table(name: str, title: str, rows: Sequence[Row], only: str = "", **more: Any) -> ResultTable:
    """Make a table; with `only`, a view of those columns for people, which is not saved."""
    if only:
        rows = [{key: row[key] for key in only.split()} for row in rows]
    more |= {"labels": _LABELS, "formats": _FORMATS, "save": not only}
    return ResultTable.from_rows(name, title, rows, **more)


def _tables(found: Survey) -> Iterator[ResultTable]:
    fits = [row for grade in found.grades for row in grade.predictions.values()]
    yield _table("fits", "Fits", fits, show="nowhere")
    yield _table(
        "samples",
        "Strength (MPa)",
        [_sample_row(grade) for grade in found.grades],
        note="The bounds are lower 75% tolerance bounds on the 5th percentile.",
    )
    graded = any(row["model"] == GRADED for row in fits)
    yield _table(
        "percentiles",
        "Fits",
        fits,
        "grade model shape scale q05 q05_low q05_high",
        note="A percentage marks a fit to that weakest share of the pieces."
        + " A pseudo-truncated model's shape and scale are the mill run's." * graded,
    )
    tests = [row for grade in found.grades for row in _test_rows(grade)]
    yield _table("tests", "Tests of the Weibull fits", tests, note="A small p rejects the fit.")
    if counted := [row for row in fits if row["observed"] is not None]:
        title = f"Failures at the allowable stress (5th percentile / {found.divisor:g})"
        columns = "pf pf_low pf_high predicted observed"
        yield _table("failures", title, counted, f"grade model allowable {columns}")
        title = (
            f"Failures under a lognormal load with CoV {found.load_cov:g} that exceeds the "
            f"allowable stress with probability {found.exceedance:g}"
        )
        columns = " ".join(f"lognormal_{key}" for key in columns.split())
        yield _table("lognormal", title, counted, f"grade model {columns}")
    if joint := list(_joint_rows(found.grades)):
        title = "Gaussian–Weibull fits to MOE and MOR"
        yield _table("gaussian_weibull", title, joint, show="nowhere")
        yield _table("joint", title, joint, "grade n mu sigma rho shape scale loglik converged")
    if fit := found.visual:
        rows = [{"parameter": k, "estimate": x, "se": fit.se[k]} for k, x in fit.params.items()]
        title = "The mill run and the unmeasured grading variable"
        note = f"The cuts divide a standard normal into the grades {', '.join(fit.grades)}."
        yield _table("visual_grades", title, rows, note=note, show="report")


def _finding(grade: Grade) -> str:
    rows = grade.predictions
    p = grade.tests[WEIBULL].pvalue["anderson_darling"]
    verdict = "rejected" if p < 0.05 else "not rejected"
    text = f"Grade {grade.name}: a Weibull is {verdict} at the 5% level (A², p = {p:.2g})."
    plain = rows[WEIBULL]
    if plain["observed"] is None:
        return text
    text += f" It predicts {plain['predicted']:#.3g} failures at {plain['allowable']:.4g} MPa"
    if GRADED in rows:
        text += f", and the pseudo-truncated model {rows[GRADED]['predicted']:#.3g}"
    return f"{text}; the sample has {plain['observed']}."


def _assumption(found: Survey) -> str:
    whole, *parts = found.grades
    if found.visual:
        return (
            "The pseudo-truncated model takes the file for a whole mill run, with every grade in "
            "the share that the mill produces."
        )
    if whole.own_joint and (whole.own_joint.lower, whole.own_joint.upper) != (-math.inf, math.inf):
        return "The pseudo-truncated model takes the file for all of a mill run in --moe-range."
    if parts and parts[0].limits:
        return (
            "The grades are MOE bins, and the pseudo-truncated model takes the file for a whole "
            "mill run. If pieces were rejected by their MOE, give --moe-range."
        )
    return (
        "For the pseudo-truncated model, give a mill run's grades (--by, or --moe with --moe-cuts) "
        "or one machine grade's limits (--moe with --moe-range)."
    )


def _draw(kind: str, *args: Any) -> Any:
    from duramen.plots import strength

    return getattr(strength, kind)(*args)


def _charts(grades: Sequence[Grade], moe_label: str) -> Iterator[Chart]:
    paired = [grade for grade in grades if grade.joint is not None and grade.pairs()[0].size]
    for kind, shown, option, caption in (
        (
            "probability_plot",
            grades,
            (),
            "Weibull probability plot. A Weibull is a straight line; pieces that fall below it at "
            "the left show a thinner lower tail.",
        ),
        ("histogram", grades, (), "Strengths and the fitted densities."),
        (
            "contours",
            paired,
            (moe_label,),
            "MOE and MOR, with contours that enclose the given shares of the Gaussian–Weibull fit.",
        ),
    ):
        for i in range(0, len(shown), _PANELS):
            name = f"{kind}_{i // _PANELS + 1}" if i else kind
            yield Chart(name, caption, partial(_draw, kind, shown[i : i + _PANELS], *option))


def strength(survey: Survey) -> Report:
    """Return the report of ``duramen strength``.

    Parameters
    ----------
    survey : duramen.strength.Survey
        The result of `duramen.strength.survey`, on strengths in MPa.
    """
    if not isinstance(survey, Survey):
        raise InputError(f"survey must come from strength.survey, not be {survey!r:.60}")
    tables, missing = list(_tables(survey)), survey.pieces.missing
    if gaps := [{k: v for k, v in row.items() if k != "rows"} for row in missing if row["missing"]]:
        tables.append(_table("missing", "Missing values", gaps))
    moe_label = survey.pieces.origin.get("Stiffness column", "MOE")
    return Report(
        title="The lower tail of strength",
        summary=[*map(_finding, survey.grades), _assumption(survey)],
        settings=survey.settings,
        method=_METHOD,
        references=_REFERENCES,
        tables=tables,
        charts=list(_charts(survey.grades, moe_label)),
        warnings=survey.warnings,
        data={"missing_rows": {row["column"]: row["rows"] for row in missing}},
        kind="strength",
        seed=survey.seed,
    )
