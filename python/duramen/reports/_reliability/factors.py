"""The parts of a reliability report on the factors that reach a target."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from duramen.reliability import Curves, Factor, Factors, Sweep
from duramen.reliability.pooled import distinct
from duramen.reliability.results import parts_of
from duramen.reports._reliability.section import (
    Section,
    band,
    dead_ratio,
    figure,
    joined,
    leading,
    relation,
    subject,
)
from duramen.reports.report import Chart, ResultTable


def _factor(factor: Factor | None) -> str:
    if factor is None:
        return "–"
    if factor.high > factor.low:
        return f"{factor.value:.3f} {band(factor.low, factor.high, 3)}"
    return f"{factor.value:.3f}"


def _names(result: Curves) -> dict[str, str]:
    """Return the factors to show, in the words of the design's code."""
    if result.design and result.design.code == "eurocode":
        return {"gamma_m": "γ_M", "k_d": "k_mod"}
    return {"phi": "φ", "k_d": "K_D"}


def _in_words(result: Curves, found: Factors, model: str) -> str:
    said = []
    for name, label in _names(result).items():
        if (x := getattr(found, name)[model]) is not None:
            interval = f" ({x.low:.2f} to {x.high:.2f})" if x.high > x.low else ""
            sign = "=" if name == "gamma_m" else relation(result, model)
            said.append(f"{label} {sign} {x.value:.2f}{interval}")
    index = next((x.index for x in found.phi.values() if x is not None), "mean")
    target = f"β = {found.beta:g}"
    if index == "predictive":
        target = f"a predictive {target}"
    return f"{target} needs {' and '.join(said)}" if said else f"{target} is out of reach"


def _saved(result: Curves, found: Factors) -> dict[str, Any]:
    columns = found.to_dict()["table"]
    if "gamma_m" in _names(result):
        columns |= {f"k_mod{end}": columns[f"k_d{end}"] for end in ("", "_low", "_high")}
    return dict(columns)


def _shown(result: Curves, found: Factors, models: Sequence[str]) -> list[dict[str, Any]]:
    labels = parts_of(result).labels
    return [
        {"model": labels[model], "β": found.beta}
        | {label: _factor(getattr(found, name)[model]) for name, label in _names(result).items()}
        for model in models
    ]


def each_situation(found: Sequence[tuple[Curves, Factors]], *, brief: bool) -> Section:
    """The factors that reach each target in each situation."""
    section = Section(warnings=[text for _, each in found for text in each.warnings])
    if not found:
        return section
    note = "Value [95% credible interval]."
    by_load: dict[str, list[dict[str, Any]]] = {}
    for result, each in found:
        rows = _shown(
            result, each, leading(result) if brief else distinct(result.models, result.weights)
        )
        by_load.setdefault(result.load, []).extend(
            ({"dead ratio": dead_ratio(result)} if brief else {}) | row for row in rows
        )
        if not brief:
            section.summary += [
                f"{subject(result, m)}: {_in_words(result, each, m)}." for m in leading(result)
            ]
    for load, rows in by_load.items():
        title = f"Factors that reach the target: {load}"
        section.tables.append(ResultTable.from_rows("", title, rows, note=note, save=False))
    saved = [
        {
            "load": [x.load] * len(each.phi),
            **_saved(x, each),
            "dead_ratio": [dead_ratio(x)] * len(each.phi),
        }
        for x, each in found
    ]
    names = [name for name in saved[0] if all(name in each for each in saved)]
    columns = joined([{name: each[name] for name in names} for each in saved])
    section.tables.append(ResultTable("targets", "Factors", columns, show="nowhere"))
    section.method.append(
        "φ is where the index meets the target. The duration-of-load factor K_D divides it by the "
        "φ that would if a member failed only when its peak stress passed its short-term strength. "
        "An interval holds 95% of the factors that the draws give one by one."
    )
    if "gamma_m" in _names(found[0][0]):
        section.method.append(
            "In the Eurocode's words, γ_M is one over that second φ and k_mod is K_D, so that "
            "φ = k_mod / γ_M."
        )
    return section


def common(sweep: Sweep, found: Sequence[Factors]) -> Section:
    """The one φ for all of a sweep's situations, and each one's β there."""
    section, first = Section(warnings=[x for each in found for x in each.warnings]), sweep.curves[0]
    rows = [
        {"load": x.load, "dead_ratio": dead_ratio(x), "weight": sweep.weights[i], "model": model}
        | {"target_beta": each.beta, "phi": phi.value, "beta": phi.betas[i]}
        | {"beta_low": phi.betas_low[i], "beta_high": phi.betas_high[i]}  # type: ignore[index]
        for each in found
        for model, phi in each.phi.items()
        if phi is not None and phi.betas is not None
        for i, x in enumerate(sweep.curves)
    ]
    if not rows:
        return section
    labels, models = parts_of(first).labels, distinct(first.models, first.weights)
    shown = [row for each in found for row in _shown(first, each, models)]
    title = "One factor for all situations"
    section.tables += [
        ResultTable.from_rows("", title, shown, note="Value [95% credible interval].", save=False),
        ResultTable(
            "common", title, joined([_saved(first, each) for each in found]), show="nowhere"
        ),
        ResultTable.from_rows("situations", "Each situation at that φ", rows, show="nowhere"),
    ]
    for each in found:
        for model in leading(first):
            own = [row for row in rows if (row["model"], row["target_beta"]) == (model, each.beta)]
            if not own:
                continue
            betas = [row["beta"] for row in own]
            who = "" if model == "bma" else f", {labels[model]}"
            section.summary.append(
                f"Over all {len(own)} situations{who}: {_in_words(first, each, model)}. At φ = "
                f"{own[0]['phi']:.3f}, β runs from {min(betas):.2f} to {max(betas):.2f}."
            )
            cells = [
                {
                    "load": x["load"],
                    "dead ratio": x["dead_ratio"],
                    "weight": x["weight"],
                    "β": x["beta"],
                }
                | {"95% band": band(x["beta_low"], x["beta_high"])}
                for x in own
            ]
            title, formats = (
                f"Each situation at φ = {own[0]['phi']:.3f}{who}",
                {"β": ".2f", "weight": ".3f"},
            )
            section.tables.append(
                ResultTable.from_rows("", title, cells, formats=formats, save=False)
            )
            if not section.charts:
                caption = (
                    "Each situation's index at the common φ, with its 95% band, beside the target."
                )
                section.charts.append(Chart("situations", caption, figure("situations", own)))
    section.method.append(
        "The common φ minimises the weighted squares of the situations' misses of the target."
    )
    return section
