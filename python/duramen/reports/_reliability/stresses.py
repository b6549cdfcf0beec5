"""The part of a report on survivors that sets the future's stresses beside the past's."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from duramen.loads import History
from duramen.loads.history import YEAR
from duramen.reliability import Curves
from duramen.reliability.results import parts_of
from duramen.reports._reliability.section import Section, nearest
from duramen.reports.report import ResultTable

# A history's dead load is taken as the stress that it is below for only this share of its time.
_RARELY = 0.05
# Dead loads disagree beyond this ratio, which is about two standard deviations of one.
_FAR = 1.2


def _lasting(history: History) -> float:
    """Return the stress that a history keeps to, or above, for nearly all of its time."""
    hours, stress = np.diff(history.time), (history.stress[:-1] + history.stress[1:]) / 2
    order = np.argsort(stress)
    place = np.searchsorted(np.cumsum(hours[order]), _RARELY * history.duration)
    return float(stress[order[place]])


def _future(result: Curves) -> tuple[float, float]:
    """Return the future's mean dead stress at φ = 1, and that with its nominal live loads."""
    load, design = parts_of(result).situation.load, result.design
    if isinstance(load, History):
        return _lasting(load), float(load.stress.max())
    assert design is not None and result.characteristic_strength is not None
    sizes = [size for size, _ in load.live_loads()]
    ratio = design.dead_ratio if sizes else 1.0
    factors = (design.live_factor, *design.companion_factors(load))[: len(sizes)]
    scale = result.characteristic_strength / (ratio * design.dead_factor + np.dot(sizes, factors))
    dead = float(scale * ratio * design.dead_mean)
    return dead, dead + float(scale) * sum(sizes)


def _disagreement(result: Curves, before: float, dead: float) -> list[str]:
    phi = result.phi[nearest(result)]
    if before / _FAR <= phi * dead <= before * _FAR:
        return []
    effect = "too high" if phi * dead < before else "too low"
    return [
        f"{parts_of(result).heading}: the dead loads disagree. The past keeps to {before:.3g} MPa "
        f"or more, but the future's dead load at φ = {phi:g} gives {phi * dead:.3g} MPa. If the "
        f"past's is the member's dead load, and it stays, β is {effect}; `duramen assess` keeps "
        "one dead load throughout"
    ]


def beside_past(results: Sequence[Curves]) -> Section:
    """What the member has carried and what it will carry, in MPa."""
    section, past = Section(), parts_of(results[0]).situation.past
    assert past is not None
    before = _lasting(past)
    rows = [{"load": f"past: {past.name}", "φ": None, "dead": before, "peak": past.stress.max()}]
    for result in results:
        (dead, whole), phi = _future(result), result.phi[nearest(result)]
        name = f"future: {parts_of(result).heading}"
        rows.append({"load": name, "φ": phi, "dead": phi * dead, "peak": phi * whole})
        # A short past, such as a proof test alone, says nothing of the dead load.
        if past.duration >= YEAR:
            section.warnings += _disagreement(result, before, dead)
    note = (
        f"A history's dead load is the stress that it keeps to for {1 - _RARELY:.0%} of its time. "
        "A random load's peak is its nominal value with the dead load. The future's grow with φ, "
        "and its dead load and any roof factor are drawn anew."
    )
    title = "The future's stresses beside the past's (MPa)"
    formats = {"dead": ".3g", "peak": ".3g"}
    section.tables.append(
        ResultTable.from_rows("", title, rows, formats=formats, note=note, save=False)
    )
    return section
