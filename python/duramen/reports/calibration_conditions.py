"""The report of tests under several conditions, each of which was calibrated on its own."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from duramen.damage import FittedCalibration
from duramen.damage.fitting.bound import rounded_down
from duramen.damage.fitting.conditions import p_alike
from duramen.damage.fitting.predictions import RATIOS
from duramen.damage.fitting.results import longest_load
from duramen.io.tables.cells import listed
from duramen.reports import _calibration as one
from duramen.reports import calibration_tables as tables
from duramen.reports.report import Chart, Report, ResultTable

_SIGNIFICANCE = 0.05
# The answer names so many conditions. The table has them all.
_MOST_NAMED = 3
_METHOD = (
    "Each condition is calibrated on its own. Whether they differ at all is judged by the "
    "likelihood ratio of one US model for all against one for each. Whether their 50-year stress "
    "ratios differ is judged by Cochran's Q, with standard errors from their 95% intervals."
)


def by_condition(
    results: Mapping[str, FittedCalibration],
    name: str,
    threads: int | None = None,
    left_out: Sequence[str] = (),
) -> Report:
    """Report the calibration for each value of the column `name`, and whether they differ.

    `left_out` are the values that had too few failures.
    """
    first = next(iter(results.values()))
    p_all = p_alike([result.groups for result in results.values()], threads)
    p_ratios = _p_ratios(results)
    every = {label: one.all_tables(result, {}, threads) for label, result in results.items()}
    shortest = min(longest_load(result) for result in results.values())
    return Report(
        f"Calibration of the damage models, by {name}",
        summary=[
            _verdict(name, len(results), p_all, p_ratios) + _absent(name, left_out),
            *_answers(results, name, threads),
            f"The shortest of these tests lasted {tables.duration(shortest, 3)}. Any time beyond a "
            "condition's test is an extrapolation that rests on each model's form.",
        ],
        assumptions=[
            f"The pieces that share a value of {name} come from one population.",
            *([one.BOUND_ASSUMPTION] if any(result.bound for result in results.values()) else []),
        ],
        settings={
            "By": name,
            "Models": list(first.models),
            "Weights from": "stacking" if first.stacking else "BIC",
            "Draws of each model": len(first.draws[first.models[0]]),
        },
        method=[_METHOD, *dict.fromkeys(x for each in results.values() for x in one.method(each))],
        references=one.references(first),
        tables=[*_overview(results, name, threads), *_stacked(every)],
        charts=[
            Chart(
                f"stress-ratio-{label}",
                f"{name} {label}. {one.ratio_caption(result)}",
                partial(result.plot_stress_ratio, threads=threads),
            )
            for label, result in results.items()
        ],
        data={"by": name, "p_alike": p_all, "p_ratios_alike": p_ratios, "left_out": left_out},
        warnings=_warnings(results),
        kind="calibrate",
        seed=first.provenance["seed"],
    )


def _has_ratio(result: FittedCalibration) -> bool:
    return result.provenance["median_strength"] is not None and result.bound != 0


def _p_ratios(results: Mapping[str, FittedCalibration]) -> float | None:
    """Return the p-value of one 50-year ratio for all, or None if some have no estimate."""
    from scipy.special import chdtrc

    if not all(_has_ratio(result) and result.bound is None for result in results.values()):
        return None
    median, low, high = np.transpose([x.prediction("ratio_50_years") for x in results.values()])
    weights = (2 * 1.96 / (high - low)) ** 2
    q = weights @ (median - np.average(median, weights=weights)) ** 2
    return float(chdtrc(len(median) - 1, q))


def _p(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.2g}"


def _verdict(name: str, count: int, p_all: float, p_ratios: float | None) -> str:
    subject = f"The {count} conditions in {name}"
    if p_all >= _SIGNIFICANCE:
        text = (
            f"{subject} show no clear difference in strength or life ({_p(p_all)}), though a test "
            "of this size can miss one."
        )
    else:
        text = f"{subject} differ in strength or life ({_p(p_all)}), and should not be pooled."
    if p_ratios is not None:
        how = "differ" if p_ratios < _SIGNIFICANCE else "do not differ clearly"
        text += f" Their 50-year stress ratios {how} ({_p(p_ratios)})."
    return text


def _absent(name: str, labels: Sequence[str]) -> str:
    if not labels:
        return ""
    return f" Too few pieces broke to calibrate {name} {listed(labels, _MOST_NAMED)}."


def _ratio(result: FittedCalibration, name: str = "ratio_50_years") -> str:
    if not _has_ratio(result):
        return "–"
    found = result.prediction(name)
    return f"at least {rounded_down(found[0])}" if result.bound else tables.with_interval(found)


def _life(result: FittedCalibration, threads: int | None) -> str:
    """Return the median life at the lowest level that gives one."""
    level = min(tables.levels_with_lives(result))
    found = np.ravel(result.time_to_failure("bma", [level], threads=threads))
    return f"{tables.life(found)} under {level:.4g} {result.provenance['unit']}"


def _answers(results: Mapping[str, FittedCalibration], name: str, threads: int | None) -> list[str]:
    found = []
    ratios = {x: r.prediction("ratio_50_years")[0] for x, r in results.items() if _has_ratio(r)}
    if ratios:
        labels = list(ratios)
        opening = "The 50-year stress ratio is"
        if len(labels) > _MOST_NAMED:
            labels = [pick(ratios, key=ratios.__getitem__) for pick in (min, max)]
            opening = "The lowest and the highest 50-year stress ratios are"
        each = "; ".join(f"{_ratio(results[label])} for {name} {label}" for label in labels)
        found.append(
            f"{opening} {each}. That share of a condition's median short-term strength breaks half "
            "its pieces within 50 years. Ranges and bounds are at 95%."
        )
    lives = {x: r for x, r in results.items() if not r.ramped and x not in ratios}
    if 0 < len(lives) <= _MOST_NAMED:
        each = "; ".join(f"{_life(result, threads)} for {name} {x}" for x, result in lives.items())
        found.append(f"Half the pieces break within {each}. The ranges are 95% intervals.")
    return found


def _overview(
    results: Mapping[str, FittedCalibration], name: str, threads: int | None
) -> list[ResultTable]:
    rows, shown = [], []
    unit = next(iter(results.values())).provenance["unit"]
    for label, result in results.items():
        pieces, fifth = sum(map(len, result.groups)), result.characteristic_strength
        row: dict[str, Any] = {"condition": label, "pieces": pieces}
        row |= {"characteristic_strength": fifth, "bound": result.bound}
        cells: dict[str, Any] = {name: label, "pieces": pieces}
        if fifth is not None:
            cells[f"5th percentile ({unit})"] = fifth
        if _has_ratio(result):
            cells |= {f"{t / 8760:g} years": _ratio(result, key) for key, t in RATIOS.items()}
            if result.bound is None:
                keys = ("ratio_50_years", "low_95", "high_95")
                row |= dict(zip(keys, result.prediction("ratio_50_years"), strict=True))
        elif not result.ramped:
            cells["half have broken"] = _life(result, threads)
        rows.append(row)
        shown.append(cells)
    note = "With 95% intervals."
    if any(map(_has_ratio, results.values())):
        note = "The characteristic strength, and stress ratios with their 95% intervals."
    return [
        ResultTable.from_rows("conditions", "Conditions", rows, show="nowhere"),
        ResultTable.from_rows("conditions-shown", "Conditions", shown, note=note, save=False),
    ]


def _stacked(every: Mapping[str, list[ResultTable]]) -> list[ResultTable]:
    """Return each of the conditions' own tables, with one's rows below another's."""
    rows: dict[str, list[dict[str, Any]]] = {}
    like = {}
    for label, own in every.items():
        for table in own:
            like[table.name] = table
            rows.setdefault(table.name, []).extend(
                {"condition": label, **row} for row in table.records()
            )
    return [
        replace(
            table,
            columns=ResultTable.from_rows(key, "", rows[key]).columns,
            show="nowhere" if table.show == "nowhere" else "report",
        )
        for key, table in like.items()
    ]


def _warnings(results: Mapping[str, FittedCalibration]) -> list[str]:
    """Return each warning once, after the conditions that have it."""
    labels: dict[str, list[str]] = {}
    for label, result in results.items():
        for text in result.warnings:
            labels.setdefault(text, []).append(label)
    return [
        text if len(own) == len(results) else f"for {', '.join(own)}: {text}"
        for text, own in labels.items()
    ]
