"""The part of a reliability report on β against φ."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from duramen.loads.load import DESIGN_FIELDS
from duramen.reliability import Curves
from duramen.reliability.pooled import distinct
from duramen.reliability.results import parts_of
from duramen.reports._reliability.section import (
    Section,
    band,
    dead_ratio,
    figure,
    joined,
    leading,
    nearest,
    number,
    relation,
    subject,
)
from duramen.reports.report import Chart, ResultTable

# What a terminal has for a table's models, beside φ and the band; and what one takes at least.
_ROOM, _CELL = 63, 10


def design_fields(results: Sequence[Curves], load: str) -> dict[str, float]:
    """Return the design under which a load was first studied, by the load's own field names."""
    design = next(x.design for x in results if x.load == load)
    return {name: getattr(design, name) for name in DESIGN_FIELDS}


def _cells(result: Curves, model: str) -> list[str]:
    both = zip(result.beta(model), result.beta_predictive(model), strict=True)
    cells = [f"{number(mean)}/{number(predictive)}" for mean, predictive in both]
    if (resolved := result.resolved(model)).all():
        return cells
    return [cell + (" " if sure else "*") for cell, sure in zip(cells, resolved, strict=True)]


def _by_phi(result: Curves, brief: bool) -> list[ResultTable]:
    parts, models = parts_of(result), distinct(result.models, result.weights)
    digits = next((d for d in range(1, 6) if np.allclose(result.phi.round(d), result.phi)), 6)
    widths = np.cumsum([max(len(parts.labels[model]), _CELL) + 2 for model in models])
    tables = []
    for part in range(int(widths[-1] - 1) // _ROOM + 1):
        columns: dict[str, Any] = {"φ": result.phi}
        for model in (
            m for m, end in zip(models, widths, strict=True) if (end - 1) // _ROOM == part
        ):
            columns[parts.labels[model]] = _cells(result, model)
        low, high = result.interval(model)
        note = "Mean β / predictive β."
        if (high > low).any():
            columns["95% band"] = list(map(band, low, high))
            note += " The band is that of the column before it."
        if not all(result.resolved(model).all() for model in models):
            note += " *: not resolved, so do not rely on it; the warnings say why."
        title = f"{parts.heading}, {result.years:.4g} years"
        if result.new is not None:
            title += f", after {result.survived}"
        show: Any = "report" if brief else "everywhere"
        tables.append(
            ResultTable(
                "", title, columns, formats={"φ": f".{digits}f"}, note=note, save=False, show=show
            )
        )
    return tables


def _finding(result: Curves, model: str) -> str:
    j = nearest(result)
    low, high = (end[j] for end in result.interval(model))
    sign = relation(result, model)
    line = f"β {sign} {result.beta(model)[j]:.2f} at φ = {result.phi[j]:g}"
    if high > low:
        predictive, error = result.beta_predictive(model)[j], result.beta_predictive_se(model)[j]
        line = (
            f"mean {line} (95% band {low:.2f} to {high:.2f}), predictive β {sign} "
            f"{predictive:.2f} (standard error {max(error, 0.01):.2f})"
        )
    line = f"{subject(result, model)}: {line}"
    if result.new is not None:
        line += f"; a new member has β = {number(result.new.beta(model)[j])}"
    if (table := parts_of(result).resistance.strength) and table.weakest:
        line += (
            f"; {result.extrapolated(model)[j]:.0%} of p_F lies below the sample's weakest piece"
        )
    return line + "."


def describe(
    results: Sequence[Curves], answers: Sequence[dict[float, list[float]]], *, brief: bool
) -> Section:
    """β against φ. A `brief` one gives the terminal a row for each situation.

    `answers` has, for each result and each target, the φ that its figure must reach.
    """
    targets = list(answers[0])
    found, first = Section(), results[0]
    if brief:
        j = nearest(first)
        rows = [
            {"load": x.load, "dead ratio": dead_ratio(x)}
            | ({} if x.weights else {"model": parts_of(x).labels[m]})
            | {"mean β": x.beta(m)[j], "95% band": band(*(end[j] for end in x.interval(m)))}
            | {"predictive β": x.beta_predictive(m)[j]}
            for x in results
            for m in leading(x)
        ]
        formats = dict.fromkeys(("mean β", "predictive β"), ".2f")
        title = f"Each situation at φ = {first.phi[j]:g}"
        found.tables.append(ResultTable.from_rows("", title, rows, formats=formats, save=False))
    else:
        found.summary = [
            _finding(x, m) for x in results for m in leading(x) if x.resolved(m)[nearest(x)]
        ]
    found.tables += [table for x in results for table in _by_phi(x, brief)]
    indices = (
        "beta",
        "beta_low",
        "beta_high",
        "beta_predictive",
        "beta_new",
        "beta_predictive_new",
    )
    found.tables.append(
        ResultTable(
            "reliability",
            "Every result",
            joined([parts_of(x).columns() for x in results]),
            labels={"phi": "φ", "beta": "β", "beta_low": "2.5%", "beta_high": "97.5%", "pf": "p_F"}
            | {"beta_mcse": "Monte Carlo error of β", "beta_predictive": "predictive β"}
            | {
                "dead_ratio": "dead ratio",
                "beta_new": "new: β",
                "beta_predictive_new": "new: predictive β",
            },
            formats=dict.fromkeys(indices, ".3f")
            | {"pf": ".2e", "beta_mcse": ".4f", "extrapolated": ".2f"},
            show="report",
        )
    )
    caption = "The reliability index against the performance factor"
    caption += (
        ", for each dead ratio."
        if brief
        else ". A model with several draws has their mean, with its 95% band."
    )
    found.charts.append(
        Chart("reliability", caption, figure("curves", results, targets, None, answers))
    )
    return found
