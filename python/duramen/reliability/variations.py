"""The assumptions that a study's bands leave out, each with another that could as well be made."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from duramen.damage.law import Madison
from duramen.damage.model import gather
from duramen.errors import InputError
from duramen.inference.distributions import Lognormal, Weibull, is_distribution
from duramen.loads import Pulses, RandomLoad, RecordedSnow, Residential, Snow, Wind
from duramen.loads.load import leaves, mapped
from duramen.loads.maxima import FAMILIES
from duramen.reliability.answer import Answer, Change, Variation
from duramen.reliability.resistance import _PredictedStrength
from duramen.reliability.results import parts_of
from duramen.reliability.situation import Situation
from duramen.reliability.strengths import StrengthTable, strength_table

#: A family fits as well as another if its AIC is no more than this above the other's.
AS_WELL = 2.0
# The usual size of a change: to a mean, and to a spread.
_HIGHER, _WIDER = 1.2, 1.25
_WEEK = 168.0
_WHOSE_SNOW = {"thesis": "the Canadian", "eurocode": "the Eurocode committee's"}


@dataclass(frozen=True)
class _Times:
    """A distribution times a constant."""

    distribution: Any
    size: float

    def cdf(self, x: Any) -> Any:
        return self.distribution.cdf(x / self.size)

    def ppf(self, p: Any) -> Any:
        quantile = getattr(self.distribution, "ppf", None) or self.distribution.icdf
        return self.size * quantile(p)


def _swap(term: RandomLoad, other: RandomLoad) -> Change:
    def change(situation: Situation) -> Situation:
        if not any(x is term for x in leaves(situation.load)):
            return situation
        assert isinstance(situation.load, RandomLoad)
        return replace(situation, load=mapped(situation.load, lambda x: other if x is term else x))

    return change


def other_families(site: RecordedSnow) -> dict[str, RecordedSnow | InputError]:
    """Return the load with each other family, or why that cannot be fitted."""
    found: dict[str, RecordedSnow | InputError] = {}
    for family in FAMILIES:
        if family != site.family:
            try:
                found[family] = site.with_family(family)
            except InputError as error:
                found[family] = error
    return found


def of_family(site: RecordedSnow, other: RecordedSnow) -> Variation:
    as_well = other.aic <= site.aic + AS_WELL
    fit = "as well" if as_well else "worse"
    if other.aic < site.aic - AS_WELL:
        fit = "better"
    label = f"{FAMILIES[other.family]} maxima, which fit {fit}"
    return Variation("snow's family", label, _swap(site, other), plausible=as_well)


def of_length(site: RecordedSnow, limits: tuple[RecordedSnow, RecordedSnow]) -> list[Variation]:
    """Return the mildest and the harshest climate within the record's 95% limits."""
    return [
        Variation(
            "record's length",
            f"the {which} climate that {len(site.winters)} winters allow",
            _swap(site, limit),
        )
        for which, limit in zip(("mildest", "harshest"), limits, strict=True)
    ]


def of_code(site: RecordedSnow) -> Variation:
    """Return the other code's roof factor, with its nominal load."""
    (code,) = _WHOSE_SNOW.keys() - {site.code}
    label = f"{_WHOSE_SNOW[code]} roof factor and nominal load"
    return Variation("roof factor", label, _swap(site, site.with_code(code)))


def _changed_loads(term: RandomLoad) -> Iterator[tuple[str, str, RandomLoad]]:
    if isinstance(term, Snow | RecordedSnow):
        mean, cov = _HIGHER * term.roof_mean, min(_WIDER * term.roof_cov, 3) or 0.2
        label = f"a roof factor of mean {mean:.2g}, not {term.roof_mean:g}"
        yield "roof factor", label, replace(term, roof_mean=mean)
        label = f"a roof factor of CoV {cov:.2g}, not {term.roof_cov:g}"
        yield "roof factor", label, replace(term, roof_cov=cov)
    elif isinstance(term, Wind):
        heavier = replace(term, nominal=term.normaliser / _HIGHER)
        yield "load's size", "gusts 20% heavier", heavier
        if term.gust_hours < _WEEK:
            label = f"gusts of a week, not {term.gust_hours:g} h"
            yield "load's duration", label, replace(term, gust_hours=_WEEK)
    elif isinstance(term, Residential):
        heavier_floor = replace(
            term,
            sustained_scale=_HIGHER * term.sustained_scale,
            extraordinary_scale=_HIGHER * term.extraordinary_scale,
        )
        yield "load's size", "occupancy 20% heavier", heavier_floor
    elif isinstance(term, Pulses):
        factor = 1.0 if term.factor is None else term.factor
        factor = _Times(factor, _HIGHER) if is_distribution(factor) else _HIGHER * factor
        yield "load's size", "pulses 20% heavier", replace(term, factor=factor)
        if (hours := min(3 * term.hours, term.every)) > term.hours:
            label = f"pulses of {hours:g} h, not {term.hours:g}"
            yield "load's duration", label, replace(term, hours=hours)


def _of_load(term: RandomLoad) -> list[Variation]:
    found = [Variation(topic, label, _swap(term, x)) for topic, label, x in _changed_loads(term)]
    if isinstance(term, RecordedSnow):
        fitted = [x for x in other_families(term).values() if isinstance(x, RecordedSnow)]
        found += [of_code(term), *of_length(term, term.limits())]
        found += [of_family(term, x) for x in fitted]
    return found


def _with_design(**changes: Any) -> Change:
    def change(situation: Situation) -> Situation:
        if situation.design is None:
            return situation
        return replace(situation, design=replace(situation.design, **changes))

    return change


def _of_design(answer: Answer) -> list[Variation]:
    design = next((x.design for x, _ in answer.situations if x.design), None)
    if design is None:
        return []
    dead_sd = 1.5 * design.dead_sd or 0.1
    resistance, effect = (
        min(1.5 * x, 1) or 0.1 for x in (design.resistance_cov, design.effect_cov)
    )
    return [
        Variation(
            "dead load",
            f"a dead load of s.d. {dead_sd:g}, not {design.dead_sd:g}",
            _with_design(dead_sd=dead_sd),
        ),
        Variation(
            "model uncertainty",
            f"model uncertainties of CoV {resistance:g} and {effect:g}, not "
            f"{design.resistance_cov:g} and {design.effect_cov:g}",
            _with_design(resistance_cov=resistance, effect_cov=effect),
        ),
    ]


def _with_strength(table: StrengthTable) -> Change:
    return lambda situation: replace(situation, strength=table, replaces=True)


def _other_strengths(table: StrengthTable) -> Iterator[tuple[str, str, StrengthTable]]:
    """Yield strengths of the same 5th percentile, so that the member's size stays."""
    fifth, median = table.quantile(0.05), table.quantile(0.5)
    for times, words in ((_WIDER, "25% wider"), (1 / _WIDER, "20% narrower")):
        stretched = math.log(fifth) + times * (table.log_strength - math.log(fifth))
        other = replace(table, log_strength=stretched, weakest=None)
        yield "strength's spread", f"a spread of strength {words}", other
    shape = math.log(math.log(0.5) / math.log(0.95)) / math.log(median / fifth)
    variance = table.spread**2
    tails = {
        "Weibull": Weibull(shape, median / math.log(2) ** (1 / shape)),
        "lognormal": Lognormal(
            median * math.exp(variance / 2), min(math.expm1(variance), 9) ** 0.5
        ),
    }
    for name, distribution in tails.items():
        other = strength_table(distribution)
        if not np.isclose(other.quantile(1e-3), table.quantile(1e-3), rtol=0.01):
            yield "strength's tail", f"a {name} tail of strength", other


def _of_resistance(answer: Answer) -> list[Variation]:
    parts = parts_of(answer.middle)
    models, table = parts.resistance.models, parts.resistance.strength
    if table is None or not all(parts.situation.given_strength(models[m]) for m in answer.shares):
        # A model's own strength cannot be changed, so the changes are from the one it predicts.
        table = _PredictedStrength({m: models[m] for m in answer.shares}, answer.shares).table()
    base = _with_strength(table)
    found = [
        Variation(topic, label, _with_strength(other), base)
        for topic, label, other in _other_strengths(table)
    ]
    if (madison := gather([Madison()])).name not in models:
        found.append(Variation("damage model", "the Madison curve", base, model=madison))
    return found


def of_all(answer: Answer) -> list[Variation]:
    """Return the variations of an answer's strength, loads and design, and the Madison curve."""
    terms = {
        id(x): x for result, _ in answer.situations for x in leaves(parts_of(result).situation.load)
    }
    found = _of_resistance(answer) + _of_design(answer)
    for term in terms.values():
        for variation in _of_load(term):
            label = variation.label if len(terms) == 1 else f"{variation.label} ({term.name})"
            found.append(replace(variation, label=label))
    return found
