"""The part of a reliability report on snow records."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from duramen.errors import InputError
from duramen.loads import RecordedSnow, maxima
from duramen.loads.load import leaves
from duramen.loads.maxima import FAMILIES, NoFiniteMean
from duramen.reliability import Curves, variations
from duramen.reliability.answer import Answer, Effect
from duramen.reliability.results import parts_of
from duramen.reports._reliability.section import Section, is_uncertain, listed, number
from duramen.reports.report import Chart, ResultTable

# A family that fits as well gets a warning if it lowers β by more than this.
_MOST_FALL = 0.2


def _records(result: Curves) -> list[RecordedSnow]:
    return [x for x in leaves(parts_of(result).situation.load) if isinstance(x, RecordedSnow)]


def _row(site: RecordedSnow, beta: np.ndarray) -> dict[str, Any]:
    fit = {"aic": site.aic, "ground_load_50": float(site.ground_load())}
    return fit | {"beta": beta[0], "beta_predictive": beta[1]}


def _of_site(site: RecordedSnow, answer: Answer, section: Section) -> list[Effect]:
    """Add what the record's family and its length do to the answer, and return those effects."""
    others, limits = variations.other_families(site), site.limits()
    fitted = [x for x in others.values() if isinstance(x, RecordedSnow)]
    changes = [
        *variations.of_length(site, limits),
        *(variations.of_family(site, x) for x in fitted),
    ]
    effects = answer.effects(changes, factors=False)
    low, high = (float(limit.ground_load()) for limit in limits)
    mild, harsh = (answer.beta()[0] + effect.change[0] for effect in effects[:2])
    section.assumptions.append(
        f"{site.name}: so short a record leaves the 50-year ground load between {low:.3g} and "
        f"{high:.3g} (95%), and with it the mean β at φ = {answer.phi[0]:.3g} between "
        f"{number(harsh)} and {number(mild)}. The bands leave that out."
    )
    section.warnings += [
        f"{site.name}: {x}" for x in others.values() if isinstance(x, NoFiniteMean)
    ]
    rows = _families(site, answer, list(zip(fitted, effects[2:], strict=True)), section)
    section.tables.append(ResultTable.from_rows("snow-families", "", rows, show="nowhere"))
    section.tables.append(_shown(site, answer, rows, others))
    return effects


def _families(
    site: RecordedSnow,
    answer: Answer,
    others: Sequence[tuple[RecordedSnow, Effect]],
    section: Section,
) -> list[dict[str, Any]]:
    """Return a row for each family, and warn of any that fits as well and lowers β."""
    own = answer.beta()
    found = {site.family: _row(site, own)}
    falls = []
    for other, effect in others:
        found[other.family] = _row(other, own + effect.change)
        if effect.plausible and effect.fall > _MOST_FALL:
            family = FAMILIES[other.family]
            falls.append(f"{effect.fall:.2f} for the {family} (AIC {other.aic:.1f})")
    if falls:
        best = min(found, key=lambda family: found[family]["aic"])
        advice = "The record cannot tell them apart; --snow-family designs with another"
        if found[best]["aic"] < site.aic - variations.AS_WELL:
            advice = f"The {FAMILIES[best]} fits best; --snow-family {best} designs with it"
        section.warnings.append(
            f"{site.name}: another family fits the winters as well as the {FAMILIES[site.family]} "
            f"(AIC {site.aic:.1f}) or better, and lowers β by {listed(falls)}. {advice}"
        )
    return [{"record": site.name, "family": name} | found.get(name, {}) for name in FAMILIES]


def _shown(
    site: RecordedSnow, answer: Answer, rows: Sequence[dict[str, Any]], others: dict[str, Any]
) -> ResultTable:
    labels = {"aic": "AIC", "ground_load_50": "50-year ground load", "beta": "β"}
    at = f"φ = {answer.phi[0]:.3g}"
    if is_uncertain(answer.middle, answer.model):
        labels |= {"beta": "mean β", "beta_predictive": "predictive β"}
        if answer.phi[1] != answer.phi[0]:
            at += f" for the mean index and {answer.phi[1]:.3g} for the predictive"
    columns: dict[str, Any] = {"family": [FAMILIES[row["family"]] for row in rows]}
    columns |= {name: [row.get(name) for row in rows] for name in labels}
    note = (
        f"At {at}, with the member designed for the {FAMILIES[site.family]}'s nominal load "
        "throughout. A lower AIC is a better fit, but a gap under 2 means little."
    )
    for family, other in others.items():
        if isinstance(other, InputError):
            note += f" No {FAMILIES[family]}: {str(other).partition(';')[0]}."
        else:
            note += "".join(f" Note that {text}." for text in maxima.doubts(other.distribution))
    title = f"The families of the winters' maxima: {parts_of(answer.middle).heading}"
    formats = dict.fromkeys(labels, ".2f") | {"ground_load_50": ".4g"}
    return ResultTable("", title, columns, labels, formats, note, save=False)


def _winters(site: RecordedSnow) -> list[dict[str, Any]]:
    rows = [(year, True, x, math.nan) for year, x in zip(site.winters, site.maxima, strict=True)]
    rows += [(year, False, math.nan, share) for year, share in site.dropped]
    names = ("record", "winter", "used", "maximum", "share_recorded")
    return [dict(zip(names, (site.name, *row), strict=True)) for row in sorted(rows)]


def _as_one(tables: Sequence[ResultTable], name: str) -> list[ResultTable]:
    """Return the tables, with all those of one name joined."""
    rows = [row for table in tables if table.name == name for row in table.records()]
    joined = [ResultTable.from_rows(name, "", rows, show="nowhere")] if rows else []
    return [table for table in tables if table.name != name] + joined


def describe(
    results: Sequence[Curves], answers: Sequence[Answer]
) -> tuple[Section, list[list[Effect]]]:
    """Each station's record; and for each answer of one situation, what the record leaves open."""
    section, seen = Section(), set()
    effects: list[list[Effect]] = [[] for _ in answers]
    for answer, found in zip(answers, effects, strict=True):
        for site in _records(answer.middle):
            if site.name not in seen:
                seen.add(site.name)
                found += _of_site(site, answer, section)
    section.tables = _as_one(section.tables, "snow-families")
    sites = {site.name: site for result in results for site in _records(result)}.values()
    for site in sites:
        caption = f"{site.name}: each winter's maximum, the fits, and how long the snow lies."
        section.charts.append(Chart("snow-record", caption, site.plot))
    if sites:
        note = (
            "A winter is named for the year in which it begins. It needs 90% of its days, or of "
            "the season that the station records, and no gap over its peak."
        )
        labels = {"share_recorded": "share recorded, if dropped"}
        winters = [row for site in sites for row in _winters(site)]
        section.tables.append(
            ResultTable.from_rows(
                "winters", "Winters", winters, labels=labels, note=note, show="report"
            )
        )
        section.method.append(
            "For snow from a record, each simulated year draws a maximum from the fit, and scales "
            "to it the daily shape of a recorded winter from the same half, heavier or lighter, of "
            "the record. The roof factor is drawn once a life."
        )
    if any(site.measure == "depth" and site.unit for site in sites):
        section.assumptions.append(
            "A depth becomes a load by the JCSS's unit weight, which rises from 1.7 to 5 kN/m³ "
            "over about 0.85 m. The load then stays until the snow has settled to 400 kg/m³."
        )
    return section, effects
