"""The report of a planned load-duration test, with the empty record."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from duramen import io
from duramen.damage.planning.plan import Plan
from duramen.damage.planning.search import LEAST_PIECES
from duramen.errors import InputError
from duramen.io.tables.units import known_unit
from duramen.reports.report import Chart, Report, ResultTable

RECORD = "record.csv"
_METHOD = [
    "The US model (Gerhards 1979) is a straight line of stress against log time, with a lognormal "
    "strength. The guess is matched by such a line in its median strength, its scatter, and its "
    "loss of strength by the end of the test. The width is 3.92 standard errors of the 50-year "
    "ratio, from that model's expected Fisher information with the survivors censored. The "
    "failures to expect come from the guess itself.",
    "Chosen levels and numbers minimise the mean width: a Bayesian c-optimal design (Chaloner and "
    "Verdinelli 1995). Half the weight is on the guess, and half on all combinations of errors of "
    "10% in its strength and 25% in its scatter and its loss. A test with too few failures for "
    "more than a bound counts as twice as wide. There are two or three levels, at least a third of "
    "that loss apart (5% to 10% of the strength), so that the line can be checked.",
]
_REFERENCES = [
    "Chaloner and Verdinelli (1995), Bayesian experimental design: a review. Statistical Science "
    "10, 273–304.",
    "Gerhards (1979): the US model.",
]
_HOW_TO_FILL = (
    "In the record, give each ramped piece its strength. Give a held piece the hours from the "
    "start of loading and the outcome, failed or survived; if it broke on loading, give the stress "
    "at which it did as its strength. Correct the level and the duration if you used others."
)


def plan(test: Plan, *, units: str | None = None) -> Report:
    """Return the report that ``duramen plan`` gives.

    Saving it also writes ``record.csv``, the empty record to fill in for ``duramen calibrate``.

    Parameters
    ----------
    test : duramen.damage.Plan
    units : str, optional
        The laboratory's unit of stress, such as "psi", for the text, the tables and the record.
    """
    if not isinstance(test, Plan):
        raise InputError(f"test must be a damage.Plan, not {type(test).__name__}")
    shown = _in_units(test, units)
    median = f"{_figures(shown.median_strength, 3)} {shown.unit}"
    summary = [_instructions(shown), _promise(test)]
    tables = [replace(_groups(shown, "plan", "The test"), note=_HOW_TO_FILL)]
    if not test.chosen and (best := _best(test)) is not None:
        best = _in_units(best, units)
        summary.append(
            f"With the same pieces and time, {_split(best)} would give a width of {best.width:.2g}."
        )
        tables.append(_groups(best, "best_plan", "The test that Duramen would choose"))
    summary.append(
        f"Ramp first. If the median strength is more than 10% from {median}, scale the levels "
        "with it."
    )
    caption = (
        "Left: the pieces expected to have broken at each level, if the guess is right. Right: the "
        "width to expect with more pieces and more days."
    )
    return Report(
        title="Plan for a load-duration test",
        summary=summary,
        assumptions=[
            f"The guess is {test.guess}: a median strength of {median}, a CoV of "
            f"{test.cov:.2g}, and a 50-year ratio of {test.ratio:.2f}.",
            "The width is for the US model, a straight line in log time, calibrated to this test "
            "alone. It leaves out the doubt whether that line holds for 50 years. A regression on "
            "the held pieces alone can give an interval several times as wide.",
            "Failures are timed as they happen. Daily inspections would widen the interval.",
        ],
        settings={
            "Pieces": test.pieces,
            "Length of the holds (h)": test.hours,
            f"Rate of loading ({shown.unit}/h)": shown.rate,
            "Levels": "chosen" if test.chosen else "given",
        },
        method=_METHOD,
        references=_REFERENCES,
        tables=[*tables, _outlook(test), _if_wrong(test)],
        charts=[Chart("plan", caption, test.plot)],
        warnings=test.warnings,
        data={"plan": test},
        files={RECORD: _record(shown)},
        kind="plan",
    )


def _rounded(value: float, figures: int) -> float:
    return float(f"{value:.{figures}g}")


def _figures(value: float, figures: int) -> str:
    return f"{_rounded(value, figures):,.12g}"


def _in_units(test: Plan, units: str | None) -> Plan:
    """Return a copy to print. Its methods are not for use, since its guess stays in MPa."""
    if units is None or (units := known_unit(units)) == "MPa":
        return test
    if test.unit != "MPa":
        raise InputError(f"the plan's loads are in {test.unit}, which cannot be given in {units}")
    factor = float(io.from_mpa(1.0, units))
    return replace(
        test,
        levels=np.array([_rounded(factor * level, 4) for level in test.levels]),
        rate=_rounded(factor * test.rate, 5),
        median_strength=factor * test.median_strength,
        unit=units,
    )


def _best(test: Plan) -> Plan | None:
    """Return the chosen plan, if it is better than the user's."""
    if test.pieces < LEAST_PIECES or (best := test.best()).width is None:
        return None
    return best if test.width is None or best.width < 0.97 * test.width else None


def _holds(test: Plan) -> str:
    holds = zip(test.held, test.levels, strict=True)
    *others, last = (f"{n} at {_figures(level, 4)} {test.unit}" for n, level in holds)
    return f"{', '.join(others)} and {last}" if others else last


def _split(test: Plan) -> str:
    return f"ramping {test.ramped} and holding {_holds(test)}"


def _instructions(test: Plan) -> str:
    return (
        f"Ramp {test.ramped} pieces to failure at {_figures(test.rate, 5)} {test.unit}/h. Hold "
        f"{_holds(test)} for {test.hours / 24:.4g} days, loaded at the same rate."
    )


def _promise(test: Plan) -> str:
    if test.width is None:
        return f"{test.warnings[0][0].upper()}{test.warnings[0][1:]}."
    return (
        f"Expect {test.failures.sum():.0f} of the {test.held.sum()} held pieces to break, and a "
        f"95% interval about {test.width:.2g} wide (±{test.width / 2:.2g}) for the 50-year stress "
        "ratio by the US model."
    )


def _groups(test: Plan, name: str, title: str) -> ResultTable:
    return ResultTable(
        name,
        title,
        test.to_columns(),
        labels={
            "group": "Group",
            "pieces": "Pieces",
            "level": f"Level ({test.unit})",
            "share_of_median": "Of the median",
            "failures": "Expected to break",
            "on_loading": "On loading",
        },
        formats={"share_of_median": ".0%", "failures": ".1f", "on_loading": ".1f"},
    )


def _dash(rows: list[dict[str, Any]]) -> str:
    if all(row["width"] for row in rows):
        return ""
    return " A dash is a test that would say too little for a width to be promised."


def _outlook(test: Plan) -> ResultTable:
    rows = test.outlook()
    how = "are chosen again for each length" if test.chosen else "stay as given"
    return ResultTable.from_rows(
        "outlook",
        "With more pieces or more days",
        [{"days": x["hours"] / 24, "pieces": x["pieces"], "width": x["width"]} for x in rows],
        labels={"days": "Days", "pieces": "Pieces", "width": "Width"},
        formats={"width": ".3f"},
        note=f"The levels {how}.{_dash(rows)}",
        show="everywhere" if any(row["width"] for row in rows) else "report",
    )


def _if_wrong(test: Plan) -> ResultTable:
    rows = test.if_wrong()
    return ResultTable.from_rows(
        "wrong_guess",
        "If the guess is wrong",
        rows,
        labels={
            "quantity": "Misjudged",
            "factor": "Truth over guess",
            "failures": "Break under load",
            "width": "Width",
        },
        formats={"factor": ".2f", "failures": ".1f", "width": ".3f"},
        note=f"The levels stay as planned.{_dash(rows)}",
        show="everywhere" if any(row["width"] for row in rows) else "report",
    )


def _record(test: Plan) -> str:
    """Return a row for each piece, with its results left empty."""
    sizes, empty = [test.ramped, *test.held], [None] * test.pieces
    not_held = [None] * test.ramped
    return io.format_csv(
        {
            "Specimen": list(range(1, test.pieces + 1)),
            "Group": np.repeat(list(test.protocols), sizes).tolist(),
            f"Rate ({test.unit}/h)": [test.rate] * test.pieces,
            f"Level ({test.unit})": not_held + np.repeat(test.levels, test.held).tolist(),
            "Test duration (h)": not_held + [test.hours] * int(test.held.sum()),
            f"Strength ({test.unit})": empty,
            "Time (h)": empty,
            "Outcome": empty,
        }
    )
