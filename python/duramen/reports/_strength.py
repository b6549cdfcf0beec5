"""The findings, tables and figures of ``duramen strength``."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from duramen.errors import InputError
from duramen.reports._strength_text import REFERENCES, assumed, findings, method
from duramen.reports.report import Chart, Report, ResultTable
from duramen.strength.grades import GRADED, Grade
from duramen.strength.surveys import Survey

Row = dict[str, Any]
_PANELS = 4
_CHARACTERISTIC = ("lognormal", "normal", "nonparametric")
# Each column's heading and format.
_COLUMNS = {
    "grade": ("Grade", ""),
    "model": ("Model", ""),
    "n": ("Pieces", ""),
    "censored": ("Unbroken", ""),
    **{f"characteristic_{name}": (name.capitalize(), ".2f") for name in _CHARACTERISTIC},
    "shape": ("Shape", ".3f"),
    "scale": ("Scale", ".2f"),
    "q05": ("5th pct", ".2f"),
    "q05_low": ("95% from", ".2f"),
    "q05_high": ("to", ".2f"),
    "allowable": ("MPa", ".2f"),
    "pf": ("P(failure)", ".2e"),
    "pf_low": ("95% from", ".2e"),
    "pf_high": ("to", ".2e"),
    "predicted": ("Predicted", "#.3g"),
    "observed": ("Observed", ""),
    "lognormal_pf": ("P(failure)", ".2e"),
    "lognormal_pf_low": ("Lognormal load: 95% from", ".2e"),
    "lognormal_pf_high": ("to", ".2e"),
    "lognormal_predicted": ("Predicted", "#.3g"),
    "lognormal_observed": ("From the data", "#.3g"),
    "mean": ("Mean", ".2f"),
    "cov": ("CoV", ".3f"),
    "percentile_5": ("5th pct", ".2f"),
    "bound_order": ("Bound: order", ".2f"),
    "bound_normal": ("normal", ".2f"),
    "bound_lognormal": ("lognormal", ".2f"),
    "bound_weibull": ("Weibull", ".2f"),
    "anderson_darling": ("A²", "#.3g"),
    "anderson_darling_p": ("p (A²)", ".4f"),
    "cramer_von_mises": ("W²", "#.3g"),
    "cramer_von_mises_p": ("p (W²)", ".4f"),
    "mu": ("Mean MOE", ""),
    "sigma": ("SD of MOE", ""),
    "rho": ("ρ", ".4f"),
    "converged": ("Converged", ""),
    "parameter": ("Parameter", ""),
    "estimate": ("Estimate", ""),
    "se": ("Standard error", ""),
    "column": ("Column", ""),
    "missing": ("Rows", ""),
    "left_out_of": ("Left out of", ""),
}


def _sample_row(grade: Grade) -> Row:
    row: Row = {"grade": grade.name, "n": len(grade.pieces), "mean": None, "cov": None}
    if not (unbroken := int(np.count_nonzero(grade.pieces.censored))):
        w = grade.ranked[0] if grade.pieces.upper is not None else grade.pieces.mor
        mean = (w / w.size).sum()
        row |= {"mean": mean, "cov": (w / mean).std(ddof=1)}
    row["percentile_5"] = grade.percentile
    row |= {f"bound_{name}": value for name, value in grade.bounds.items()}
    for name in _CHARACTERISTIC:
        row[f"characteristic_{name}"] = float(grade.characteristic.get(name, math.nan))
    return row | {"censored": unbroken}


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
    labels = {key: label for key, (label, _) in _COLUMNS.items()}
    formats = {key: spec for key, (_, spec) in _COLUMNS.items() if spec}
    return ResultTable.from_rows(
        name, title, rows, labels=labels, formats=formats, save=not only, **more
    )


def _failure_tables(survey: Survey, rows: list[Row]) -> Iterator[ResultTable]:
    title = f"Failures at the allowable stress (5th percentile / {survey.divisor:g})"
    yield _table("failures", title, rows, "grade model allowable pf predicted observed")
    title = (
        f"Failures under a lognormal load with CoV {survey.load_cov:g} that exceeds the allowable "
        f"stress with probability {survey.exceedance:g}"
    )
    shown = "grade model lognormal_pf lognormal_predicted lognormal_observed"
    yield _table("lognormal", title, rows, shown)
    title = "Intervals of P(failure), at the allowable stress and under the lognormal load"
    shown = "grade model pf_low pf_high lognormal_pf_low lognormal_pf_high"
    yield _table("intervals", title, rows, shown, show="report")


def _tables(survey: Survey) -> Iterator[ResultTable]:
    fits = [row for grade in survey.grades for row in grade.predictions.values()]
    samples = list(map(_sample_row, survey.grades))
    tests = [row for grade in survey.grades for row in _test_rows(grade)]
    for name, rows in (("fits", fits), ("samples", samples), ("tests", tests)):
        yield _table(name, name, rows, show="nowhere")

    counts = "grade n censored " if samples[0]["censored"] else "grade n "
    yield _table(
        "characteristic",
        "Characteristic strength (MPa)",
        samples,
        counts + " ".join(f"characteristic_{name}" for name in _CHARACTERISTIC),
        note="95% of pieces are stronger than this, with 75% confidence if the model holds.",
    )
    yield _table(
        "strengths",
        "The strengths (MPa)",
        samples,
        "grade mean cov percentile_5 bound_order bound_normal bound_lognormal bound_weibull",
        note="CoV is the standard deviation over the mean. The bounds are lower 75% tolerance "
        "bounds on the 5th percentile (5th pct). The normal and lognormal ones differ from the "
        "characteristic values because they take the exact factor k and the sample's own CoV, "
        "where those take k = (6.5 n + 6) / (3.7 n − 3) and a CoV of at least 0.05.",
    )
    note = "A percentage marks a fit to that weakest share of the pieces."
    if any(row["model"] == GRADED for row in fits):
        note += " A pseudo-truncated model's shape and scale are the mill run's."
    yield _table(
        "percentiles",
        "Fits (MPa)",
        fits,
        "grade model shape scale q05 q05_low q05_high",
        note=note,
    )
    yield _table(
        "p_values",
        "Tests of the Weibull fits",
        tests,
        " ".join(key for key in tests[0] if key != "replicates"),
        note="A² (Anderson–Darling) and W² (Cramér–von Mises) measure the misfit. A small p "
        "rejects the fit.",
    )
    if counted := [row for row in fits if row["observed"] is not None]:
        yield from _failure_tables(survey, counted)
    if joint := list(_joint_rows(survey.grades)):
        title = "Gaussian–Weibull fits to MOE and MOR"
        yield _table("gaussian_weibull", title, joint, show="nowhere")
        note = "ρ is the correlation of MOE with the normal score of MOR."
        yield _table("joint", title, joint, "grade mu sigma rho shape scale converged", note=note)
    if fit := survey.visual:
        rows = [{"parameter": k, "estimate": x, "se": fit.se[k]} for k, x in fit.params.items()]
        title = "The mill run and the unmeasured grading variable"
        note = f"The cuts divide a standard normal into the grades {', '.join(fit.grades)}."
        yield _table("visual_grades", title, rows, note=note, show="report")
    missing = survey.pieces.missing
    if gaps := [{k: v for k, v in row.items() if k != "rows"} for row in missing if row["missing"]]:
        yield _table("missing", "Missing values", gaps)


def _draw(kind: str, *args: Any) -> Any:
    from duramen.plots import strength

    return getattr(strength, kind)(*args)


def _charts(survey: Survey) -> Iterator[Chart]:
    grades, label = survey.grades, survey.pieces.origin.get("Stiffness column", "MOE")
    paired = [grade for grade in grades if grade.joint is not None and len(grade.paired())]
    spread = ""
    if grades[0].observations.step:
        spread = " Rounded strengths are spread evenly over their step."
    for kind, shown, options, caption in (
        (
            "probability_plot",
            grades,
            (),
            "Weibull probability plot. A Weibull is a straight line; pieces that fall below it at "
            f"the left show a thinner lower tail.{spread}",
        ),
        ("histogram", grades, (), "Strengths and the fitted densities."),
        (
            "contours",
            paired,
            (label,),
            "MOE and MOR, with contours that enclose the given shares of the Gaussian–Weibull fit.",
        ),
    ):
        for i in range(0, len(shown), _PANELS):
            name = f"{kind}_{i // _PANELS + 1}" if i else kind
            yield Chart(name, caption, partial(_draw, kind, shown[i : i + _PANELS], *options))


def strength(survey: Survey) -> Report:
    """Return the report of ``duramen strength``.

    Parameters
    ----------
    survey : duramen.strength.Survey
        The result of `duramen.strength.survey`, on strengths in MPa.
    """
    if not isinstance(survey, Survey):
        raise InputError(f"survey must come from strength.survey, not be {survey!r:.60}")
    return Report(
        title="The lower tail of strength",
        summary=list(findings(survey)),
        assumptions=assumed(survey),
        settings=survey.settings,
        method=list(method(survey)),
        references=REFERENCES,
        tables=list(_tables(survey)),
        charts=list(_charts(survey)),
        warnings=survey.warnings,
        data={"missing_rows": {row["column"]: row["rows"] for row in survey.pieces.missing}},
        kind="strength",
        seed=survey.seed,
    )
