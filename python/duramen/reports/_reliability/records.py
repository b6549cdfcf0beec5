"""The part of a reliability report on snow records."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from duramen.loads import RecordedSnow
from duramen.loads.load import leaves
from duramen.reliability import Curves
from duramen.reliability.results import parts_of
from duramen.reports._reliability.section import (
    Section,
    leading,
    nearest,
    number,
)
from duramen.reports.report import Chart, ResultTable


def describe(results: Sequence[Curves], executor: Any) -> Section:
    """Each station's record, and what its length leaves uncertain."""
    section, seen, winters = Section(), set(), []
    for result in results:
        for site in leaves(parts_of(result).situation.load):
            if not isinstance(site, RecordedSnow) or site.name in seen:
                continue
            seen.add(site.name)
            model, j = leading(result)[-1], nearest(result)
            low, high = (float(limit.ground_load()) for limit in site.limits())
            harsh, mild = result.record_interval(model, executor=executor)
            section.summary.append(
                f"{site.name}: {len(site.winters)} winters used and {len(site.dropped)} dropped. "
                f"Their maxima are {site.distribution}, "
                f"and the nominal load is {site.nominal:.4g}, in the file's "
                f"unit. So short a record leaves the 50-year load between {low:.3g} and {high:.3g} "
                f"(95%), and with it β at φ = {result.phi[j]:g} between {number(harsh)} and "
                f"{number(mild)}. The bands leave that out."
            )
            rows = [
                (year, True, peak, math.nan)
                for year, peak in zip(site.winters, site.maxima, strict=True)
            ]
            rows += [(year, False, math.nan, share) for year, share in site.dropped]
            names = ("record", "winter", "used", "maximum", "share_recorded")
            winters += [dict(zip(names, (site.name, *row), strict=True)) for row in sorted(rows)]
            caption = (
                f"{site.name}: each winter's maximum, the Gumbel fit, and how long the snow lies."
            )
            section.charts.append(Chart("snow-record", caption, site.plot))
    if winters:
        note = (
            "A winter is named for the year in which it begins. It needs 90% of its days, or of "
            "the season that the station records, and no gap over its peak."
        )
        labels = {"share_recorded": "share recorded, if dropped"}
        section.tables.append(
            ResultTable.from_rows(
                "winters", "Winters", winters, labels=labels, note=note, show="report"
            )
        )
        section.method.append(
            "For snow from a record, each simulated year draws a maximum from the Gumbel fit, and "
            "scales to it the daily shape of a recorded winter from the same half, heavier or "
            "lighter, of the record. The roof factor is drawn once a life."
        )
    return section
