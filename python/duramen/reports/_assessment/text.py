"""What an assessment assumed, and how it was made."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from duramen.loads import RandomLoad, RecordedSnow, Snow
from duramen.loads.load import leaves, sources
from duramen.reliability import Assessment
from duramen.reliability.assessment import Workings
from duramen.reliability.service import Service, records_in
from duramen.reports.provenance import HEMLOCK, calibration_source


def _past(service: Service) -> str:
    parts = []
    if service.random_years:
        parts.append(f"{service.random_years:g} years of the random load")
    if winters := service.winters:
        parts.append(
            f"the {len(winters)} recorded winters that began from {winters[0]} to {winters[-1]}, "
            "as they happened"
        )
    if service.proof is not None:
        parts.append("the proof load")
    if not parts:
        return "Past: none, so this is a new member. Give --age or --built for an old one."
    line = f"Past: {', and then '.join(parts)}."
    if service.age:
        line += " It must have stood, sound and in place, through all of that."
    if records_in(service.load) and service.age:
        line += " Snow that was cleared, slid off or melted over a warm roof has proved nothing."
    return line


def _roof(term: RandomLoad) -> list[str]:
    if not isinstance(term, Snow | RecordedSnow):
        return []
    factor = f"lognormal with mean {term.roof_mean:g} and CoV {term.roof_cov:g}"
    if not term.roof_cov:
        factor = f"exactly {term.roof_mean:g}"
    elif isinstance(term, Snow):
        factor += f", and is drawn anew {term.segments} times a winter"
    else:
        factor += ", and is one for past and future"
    lines = [f"Snow: the ground-to-roof factor is {factor}."]
    if isinstance(term, RecordedSnow):
        lines[0] += f" Future winters have the record's {term.family} fit, with no trend."
    return lines


def assumed(found: Assessment, described: Mapping[str, Any]) -> list[str]:
    """Return what the answers rest on, in a sentence or two each."""
    workings, member = Workings(found), found.member
    lines = [f"Member: {member}."]
    if found.strength:
        lines.append(
            f"Strength: {found.strength}; in MPa when new, with no factor for size or moisture."
        )
    lines.append(_past(workings.service))
    lines.append(
        f"Dead load: one for past and future, normal with mean {member.dead_mean:g} and standard "
        f"deviation {member.dead_sd:g} times its nominal value."
    )
    lines += [line for term in leaves(workings.service.load) for line in _roof(term)]
    if member.resistance_cov or member.effect_cov:
        lines.append(
            f"Model uncertainty: a CoV of {member.resistance_cov:g} on the strength, and of "
            f"{member.effect_cov:g} on the stress."
        )
    else:
        lines.append("The stress that a load gives is taken as exact.")
    if source := calibration_source(workings.resistance, described):
        lines.append(f"Calibration: {source}.")
    lines += [line for line in found.assumptions if line != found.bound]
    if found.bound and workings.service.has_past:
        lines.append(
            "With a past the bound is not strict: lumber that a lasting load weakens less is also "
            "proved less by it. Compare --models short-term."
        )
    return lines


def settings(found: Assessment, target: float) -> dict[str, Any]:
    """Return the choices that shaped the result."""
    member, models = found.member, Workings(found).resistance.models
    chosen = {
        "Stress for each kN/m² (MPa)": member.stress_per_load,
        "Nominal dead load (kN/m²)": member.dead,
        "Nominal dead load from now on (kN/m²)": member.future_dead,
        "Live load": found.load,
        "Nominal live load (kN/m²)": found.nominal,
        "Nominal live load from now on (kN/m²)": found.future_nominal,
        "5th percentile of strength (MPa)": found.characteristic_strength,
        "Past (years)": found.age,
        "Proof load (kN/m², hours)": found.proof and list(found.proof),
        "Years to come": found.years,
        "Target β": target,
        "Draws": ", ".join(f"{x.label} {len(x)}" for x in models.values()),
        "Precision (plain lives)": found.lives,
    }
    return {name: value for name, value in chosen.items() if value is not None}


METHOD = (
    "The member fails when its accumulated damage reaches 1. p_F is the probability of that in the "
    "years to come, among the members that outlasted the same past, and the reliability index is "
    "β = −Φ⁻¹(p_F): 2.3 is one failure in a hundred, 3.1 one in a thousand, and 3.8 one in 14,000. "
    "The target is the assessor's to choose, and no compliance with a code is claimed.",
    "Each simulated member keeps one strength, one dead load and any lifetime roof factor from its "
    "past into its future, and carries its damage with it. Survival therefore removes the weak and "
    "the heavily loaded, and harms the rest, so β may be above or below a new member's.",
    "Every index is the predictive one, that of the mean p_F over the calibration's draws and "
    "models. Each counts by its posterior weight times the chance that it gives of outlasting the "
    "past. The years to come are far longer than the tests behind the models.",
    "Strength is integrated out, and lives that are hard on survivors are sampled more often and "
    "weighted less. Each ± is one Monte Carlo standard error, from 16 independent batches; it says "
    "nothing of the inputs' uncertainty. In the findings, loads are rounded to the safe side.",
)


def references(found: Assessment, described: Mapping[str, Any]) -> list[str]:
    """Return the literature that this run rests on."""
    workings = Workings(found)
    cited = ["Yang (2025), chapter 2: the study, and the Bayesian average of damage models."]
    cited += sources(workings.service.load)
    cited += [model.source for model in workings.resistance.models.values() if model.source]
    if calibration_source(workings.resistance, described) == HEMLOCK:
        cited.append(
            "Foschi and Barrett (1982): the western hemlock tests behind the built-in calibration."
        )
    return list(dict.fromkeys(cited))
