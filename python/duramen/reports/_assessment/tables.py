"""The tables of an assessment."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from duramen.loads import RecordedSnow, Snow
from duramen.reliability import Assessment
from duramen.reliability.assessment import Workings
from duramen.reliability.pooled import distinct
from duramen.reports._assessment.answers import Answers
from duramen.reports._assessment.findings import is_ground_load
from duramen.reports.report import ResultTable

if TYPE_CHECKING:
    from concurrent.futures import Executor

_LABELS = {
    "beta_predictive": "β",
    "mcse": "±",
    "beta_predictive_new": "β when new",
    "mcse_new": "±",
}
_FORMATS = {name: ".3f" if label == "±" else ".2f" for name, label in _LABELS.items()}


def answers(x: Answers) -> ResultTable:
    """Return the numbers of the findings, for other programs."""
    rows = [
        ("beta_predictive", x.risk.beta, x.risk.mcse, ""),
        ("beta_next_year", x.next_year.beta, x.next_year.mcse, ""),
        ("beta_predictive_new", x.new.beta, x.new.mcse, ""),
        ("beta_next_year_new", x.new_next_year.beta, x.new_next_year.mcse, ""),
        ("survival", x.risk.survival, math.nan, ""),
        ("target_beta", x.target, math.nan, ""),
        ("years_until_target", x.years_until, math.nan, "years"),
    ]
    if x.allowable is not None:
        rows.append(("allowable_nominal", x.allowable.value, x.allowable.mcse, "kN/m2"))
    for name, test in (("given_proof", x.tested), ("needed_proof", x.needed)):
        if test is not None:
            rows += [
                (f"{name}_load", test.load, test.load_mcse, "kN/m2"),
                (f"{name}_breaks", test.breaks, test.breaks_mcse, ""),
                (f"{name}_damages", test.damages, math.nan, ""),
            ]
    columns = dict(zip(("quantity", "value", "mcse", "unit"), zip(*rows, strict=True), strict=True))
    return ResultTable("assessment", "The answers", columns, show="nowhere")


def _live_rows(found: Assessment, when: str, nominal: float) -> list[tuple[str, float]]:
    """Return each live load at a nominal value, as the member feels it."""
    rows, terms = [], Workings(found).service.load.live_loads()
    for size, term in terms:
        what = "snow" if term.action == "snow" else "live load"
        if len(terms) > 1:
            what = term.name
        name, load = f"{when} {what}", size * nominal
        if isinstance(term, Snow | RecordedSnow) and is_ground_load(term):
            name += f": {load:.3g} on the ground × {term.roof_mean:g}"
            load *= term.roof_mean
        rows.append((name, load))
    return rows


def stresses(x: Answers) -> ResultTable:
    """Return each load beside its stress."""
    found, member, service = x.found, x.found.member, Workings(x.found).service
    before, after = member.dead, member.dead_to_come
    rows = [("dead", before, 0.0)]
    if after != before:
        rows.append(("dead, from now on", after, 0.0))
    changes = after != before or found.future_nominal != found.nominal
    if changes and found.age:
        rows += [(*row, before) for row in _live_rows(found, "past nominal", found.nominal)]
    for size, term in service.load.live_loads() if service.winters else ():
        if isinstance(term, RecordedSnow):
            peak, winter = max(
                x for x in zip(term.maxima, term.winters, strict=True) if x[1] in service.winters
            )
            ground = size * found.nominal * peak / term.nominal
            name = (
                f"heaviest winter, from {winter}: {ground:.3g} on the ground × {term.roof_mean:g}"
            )
            rows.append((name, ground * term.roof_mean, before))
    rows += [(*row, after) for row in _live_rows(found, "nominal", found.future_nominal)]
    if x.allowable is not None and 0 < x.allowable.value < math.inf:
        rows += [(*row, after) for row in _live_rows(found, "allowable", x.allowable.value)]
    for name, test in (("proof load given", x.tested), ("proof load needed", x.needed)):
        if test is not None and 0 < test.load < math.inf:
            rows.append((name, test.load, before))
    per_load = member.stress_per_load
    return ResultTable(
        "stresses",
        "Loads on the member, and their stresses",
        {
            "load": [name for name, _, _ in rows],
            "size": [load for _, load, _ in rows],
            "stress": [per_load * load for _, load, _ in rows],
            "stress_with_dead": [per_load * (load + dead) for _, load, dead in rows],
        },
        labels={"size": "kN/m²", "stress": "MPa", "stress_with_dead": "+ dead"},
        formats={"size": ".2f", "stress": ".1f", "stress_with_dead": ".1f"},
        note=f"The last column is in MPa too. The 5th percentile of strength is "
        f"{found.characteristic_strength:.3g} MPa.",
    )


def models(x: Answers, executor: Executor | None) -> ResultTable:
    """Return each model's index. Those that the verdict does not speak of are rough."""
    found, rows = x.found, []
    names = distinct(found.models, found.weights)
    for name in names:
        rough = len(names) > 1 and name != x.model and found.weights.get(name) != 1
        own, new = (
            Workings(each).risk(name, None, executor, rough=rough) for each in (found, found.new)
        )
        rows.append(
            {
                "model": name,
                "weight": found.weights.get(name),
                "beta_predictive": own.beta,
                "mcse": own.mcse,
                "beta_predictive_new": new.beta,
                "mcse_new": new.mcse,
                "survival": min(own.survival, 1),
            }
        )
    return ResultTable.from_rows(
        "models",
        f"The predictive index over {found.years:g} years, by model",
        rows,
        labels=_LABELS,
        formats=_FORMATS | {"weight": ".3f", "survival": ".3f"},
        note="± is the Monte Carlo error, and bma the Bayesian average. A dash is not resolved.",
    )


def over_time(x: Answers, executor: Executor | None) -> ResultTable:
    """Return the index by a few years from now."""
    own, new = (Workings(each).course(x.model, executor) for each in (x.found, x.found.new))
    columns: dict[str, Any] = {"years": list(own)}
    for suffix, course in (("", own), ("_new", new)):
        columns[f"beta_predictive{suffix}"] = [risk.beta for risk in course.values()]
        columns[f"mcse{suffix}"] = [risk.mcse for risk in course.values()]
    return ResultTable("over-time", "As the years pass", columns, _LABELS, _FORMATS)
