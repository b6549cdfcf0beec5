"""What a calibration's report says of a covariate: the answer at both ends of its tested range."""

from typing import Any

import numpy as np

from duramen.damage import FittedCalibration
from duramen.reports import calibration_tables as tables
from duramen.reports.report import ResultTable

# A quantity's name in the saved table, and its median and 95% interval.
Found = dict[str, tuple[float, ...]]


def _measured(result: FittedCalibration, level: float, threads: int | None) -> Found:
    if result.ramped:
        return {name: result.prediction(name) for name in ("strength_median", "ratio_50_years")}
    return {"hours": tuple(np.ravel(result.time_to_failure("bma", [level], threads=threads)))}


def _cells(found: Found, level: float, unit: str) -> dict[str, str]:
    if "hours" in found:
        return {f"half have broken under {level:.4g} {unit}": tables.life(found["hours"])}
    return {
        f"median strength ({unit})": tables.with_interval(found["strength_median"], "#.3g"),
        "50-year stress ratio": tables.with_interval(found["ratio_50_years"]),
    }


def _trend(first: Found, last: Found, level: float, unit: str) -> str:
    if "hours" in first:
        start, end = (tables.duration(found["hours"][0]) for found in (first, last))
        return f"the median life under {level:.4g} {unit} goes from {start} to {end}"
    strengths = " to ".join(f"{found['strength_median'][0]:.3g}" for found in (first, last))
    ratios = " to ".join(f"{found['ratio_50_years'][0]:.2f}" for found in (first, last))
    return f"the median strength goes from {strengths} {unit}, and the 50-year ratio from {ratios}"


def across_the_range(
    result: FittedCalibration, threads: int | None
) -> tuple[str, list[ResultTable]]:
    """Return the sentence that opens the answer, and the tables of the trend."""
    covariate, unit = result.provenance["covariate"], result.provenance["unit"]
    name, value, low, high = (covariate[key] for key in ("name", "value", "low", "high"))
    levels = tables.levels_with_lives(result)
    level = levels[len(levels) // 2]
    found = {
        x: _measured(result if x == value else result.at(x, threads=threads), level, threads)
        for x in sorted({low, value, high})
    }
    beyond = "" if low <= value <= high else ", an extrapolation from the tests"
    opening = (
        f"These results are for {name} = {value:.4g}{beyond}. Over the tested range, {low:.4g} to "
        f"{high:.4g}, {_trend(found[low], found[high], level, unit)}."
    )
    shown = [{name: x, **_cells(each, level, unit)} for x, each in found.items()]
    rows: list[dict[str, Any]] = [
        {"value": x, "quantity": quantity, "level": None if result.ramped else level}
        | dict(zip(("median", "low_95", "high_95"), map(float, band), strict=True))
        for x, each in found.items()
        for quantity, band in each.items()
    ]
    title = "Across the tested range"
    return opening, [
        ResultTable.from_rows(
            "covariate-shown", title, shown, note="With 95% intervals.", save=False
        ),
        ResultTable.from_rows("covariate", title, rows, show="nowhere"),
    ]
