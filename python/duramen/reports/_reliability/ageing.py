"""The parts of a reliability report on survivors, and on β as the years pass."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from duramen import _checks
from duramen.inference.parallel import Progress, run_jobs
from duramen.reliability import Curves, OverTime
from duramen.reliability.pooled import distinct
from duramen.reliability.results import parts_of
from duramen.reports._reliability.section import (
    Section,
    dead_ratio,
    figure,
    is_uncertain,
    joined,
    leading,
    nearest,
    subject,
)
from duramen.reports.report import Chart, ResultTable

# How far ahead to look for the year in which a target is reached.
_HORIZON = 100


def survivors(results: Sequence[Curves], executor: Any) -> Section:
    """What the past has proved, and what it has cost."""
    section, first = Section(), results[0]
    left, labels = first.residual_strength(executor=executor), parts_of(first).labels
    models = distinct(first.models, first.weights)
    for model in leading(first):
        by = "" if model == "bma" else f" ({labels[model]})"
        section.summary.append(
            f"{first.survival(model):.1%} of such members outlast {first.survived}{by}. "
            f"Their 5th percentile of strength is now {left.survivors[model][0]:.3g} MPa, "
            f"against {left.new[model][0]:.3g} MPa when new."
        )
    for result in results:
        j, new = nearest(result), result.new
        assert new is not None
        rows = [
            {"model": labels[m], "survivors": result.beta(m)[j], "new": new.beta(m)[j]}
            | {
                "survivors (predictive)": result.beta_predictive(m)[j],
                "new (predictive)": new.beta_predictive(m)[j],
            }
            for m in models
        ]
        title = f"{parts_of(result).heading}: β at φ = {result.phi[j]:g}, beside a new member's"
        formats = dict.fromkeys(list(rows[0])[1:], ".2f")
        section.tables.append(ResultTable.from_rows("", title, rows, formats=formats, save=False))
    rows = [
        {
            "model": labels[m],
            "survive": first.survival(m),
            "5%": left.survivors[m][0],
            "5%, new": left.new[m][0],
        }
        | {"median": left.survivors[m][1], "median, new": left.new[m][1]}
        for m in models
    ]
    title = "The survivors' short-term strength (MPa)"
    formats = dict.fromkeys(rows[0], ".3g") | {"survive": ".3f"}
    section.tables += [
        ResultTable.from_rows("", title, rows, formats=formats, save=False),
        ResultTable("residual-strength", title, left.to_dict()["table"], show="nowhere"),
    ]
    section.method.append(
        "Among survivors, p_F is the probability of failing in the years to come, given that the "
        "member has outlasted its past, which φ does not scale. The past removes the weakest "
        "members and damages the rest, so β may be above or below a new member's."
    )
    return section


def _until(ageing: OverTime, beta: float, model: str, index: str) -> str:
    years = ageing.years_until(beta, model, index=index)
    if years == math.inf:
        return f"stays above {beta:g} for all of {ageing.years[-1]:.3g} years"
    if years == 0:
        return f"is below {beta:g} within {ageing.years[0]:.3g} year"
    return f"falls to {beta:g} after {years:.3g} years"


def over_time(
    results: Sequence[Curves], targets: Sequence[float], index: str, executor: Any
) -> Section:
    """β year by year, and the years until it falls to each target."""

    def compute(result: Curves, progress: Progress) -> tuple[OverTime, OverTime | None]:
        end = max(result.years, _HORIZON) if targets and result.design else result.years
        ageing = result.over_time(years=end, executor=executor)
        if result.new is None:
            return ageing, None
        return ageing, result.new.over_time(years=end, executor=executor)

    threads = _checks.threads(parts_of(results[0]).threads)
    found = run_jobs([partial(compute, result) for result in results], threads, executor)
    section, shown, saved = Section(), [], []
    for result, (ageing, new) in zip(results, found, strict=True):
        shown.append((parts_of(result).heading, ageing, new))
        columns = ageing.to_dict()["table"]
        columns["dead_ratio"] = [dead_ratio(result)] * len(columns["years"])
        saved.append(columns | ({"beta_new": new.to_dict()["table"]["beta"]} if new else {}))
        life = int(np.abs(ageing.years - result.years).argmin())
        picked = sorted({0, life, *np.flatnonzero(np.isin(ageing.years, (5, 10, 20, 30, 50, 100)))})
        for model in leading(result):
            who = f"{subject(result, model)}, φ = {ageing.phi:g}"

            which = f"{index} β" if is_uncertain(result, model) else "β"
            for beta in targets:
                line = f"{who}: {which} {_until(ageing, beta, model, index)}"
                line += f"; a new member's {_until(new, beta, model, index)}" if new else ""
                section.summary.append(f"{line}.")
            cells = {"years": ageing.years[picked], "β": ageing.beta[model][picked]}
            cells |= {
                "predictive β": ageing.beta_predictive[model][picked],
                "annual β": ageing.beta_annual[model][picked],
            }
            cells |= {"β when new": new.beta[model][picked]} if new else {}
            formats = dict.fromkeys(list(cells)[1:], ".2f")
            section.tables.append(
                ResultTable("", f"Over time: {who}", cells, formats=formats, save=False)
            )
    section.tables.append(ResultTable("over-time", "Over time", joined(saved), show="nowhere"))
    caption = "The index for failure at any time so far, and the annual index, as the years pass."
    titles, ageings, news = zip(*shown[:6], strict=True)
    section.charts.append(
        Chart("over-time", caption, figure("over_time", ageings, news, titles, targets))
    )
    section.method.append(
        "The annual index is the predictive index for failure within one year, of a member that "
        "has lasted until then."
    )
    return section
