"""Figures of a load-duration test, analysed without a damage model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import astuple
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from duramen import plots
from duramen.damage.law import Madison
from duramen.damage.qualification.line import band
from duramen.loads.history import YEAR
from duramen.plots.durations import name_durations

if TYPE_CHECKING:
    from duramen.damage.qualification.creep import Creep
    from duramen.damage.qualification.deflections import Deflections
    from duramen.damage.qualification.equal_rank import EqualRank
    from duramen.damage.qualification.line import Estimate
    from duramen.damage.qualification.qualify import Qualification

_POINTS: dict[str, Any] = {"linestyle": "none", "markersize": 4.5}
_MOST_COUNTS = 15


def _time_axis(axes: Axes, longest: float) -> None:
    """Make the axis of hours, and shade whatever of it lies beyond the test."""
    plots.log_scale(axes, "x")
    axes.autoscale_view()
    left, right = axes.get_xlim()
    if right > 3 * longest:
        axes.axvspan(longest, right, color="0.93", zorder=0, label="Longer than the test")
    name_durations(axes)
    axes.set_xlim(left, right)
    axes.set_xlabel("Time under load (h)")


def _estimates(axes: Axes, estimates: Sequence[Estimate], colour: str, label: str) -> None:
    for x in (x for x in estimates if not np.isnan(x.value)):
        axes.plot([x.years * YEAR] * 2, [x.low_95, x.high_95], color=colour, ls="-", marker="_")
        axes.plot(x.years * YEAR, x.value, color=colour, marker="D", label=label, **_POINTS)


def _madison(axes: Axes) -> None:
    hours = np.geomspace(1 / 60, 50 * YEAR, 40)
    axes.plot(hours, Madison.stress_ratio(hours), color="0.4", ls=":", lw=1, label="Madison (1951)")


@plots.style()
def stress_levels(result: Qualification, ax: Any = None) -> Figure:
    """Draw each held piece's level against its time, and the line with its band."""
    _, (axes,) = plots.panels(1, ax)
    holds, blue = result.holds, plots.COLOURS[0]
    level, timed = holds.stress / (result.base or 1), holds.earliest > 0
    for at, hours, marker, label in (
        (holds.broken & timed, holds.hours, "o", "Broke"),
        (holds.broken & ~timed, holds.latest, "<", "Broke before this"),
    ):
        if at.any():
            axes.plot(hours[at], level[at], color=plots.INK, marker=marker, label=label, **_POINTS)
    survivors = np.column_stack([holds.hours, level])[~holds.broken]
    places, counts = np.unique(survivors, axis=0, return_counts=True)
    if len(places):
        look: dict[str, Any] = _POINTS | {"color": plots.COLOURS[1], "marker": ">", "markersize": 7}
        axes.plot(*places.T, label="Survived (and how many)", **look)
    for place, count in zip(places[:_MOST_COUNTS], counts, strict=False):
        if count > 1:
            axes.annotate(str(count), place, (7, -3), textcoords="offset points", fontsize=9)
    if (line := result.line) is not None:
        curve = band(holds, result.base or 1, result.ramps.margin() if result.ramps else 0)
        years, middle, low, high = np.array([astuple(x) for x in curve]).T
        # A band with a far or an open end runs off the top of the figure.
        top = 1.25 * max(np.nanmax(middle, initial=0), level.max())
        if (high > top).any():
            axes.set_ylim(0, top)
        high = np.minimum(high, 10 * top)
        axes.fill_between(years * YEAR, low, high, color=blue, alpha=0.14, linewidth=0)
        axes.plot(years * YEAR, middle, color=blue, ls="-", label="Median, 95% band")
        _estimates(axes, line.levels, blue, "10 and 50 years")
    if result.base is None:
        axes.set_ylabel(f"Load ({plots.label(result.unit)})")
    else:
        _madison(axes)
        axes.set_ylabel("Stress ÷ mean short-term strength")
    _time_axis(axes, holds.hours.max(initial=0) or np.inf)
    return plots.with_legend([axes])


@plots.style()
def equal_rank(ranked: EqualRank, longest: float, ax: Any = None) -> Figure:
    """Draw each failure's stress over the strength of its rank, and the line through them."""
    _, (axes,) = plots.panels(1, ax)
    axes.plot(ranked.hours, ranked.ratio, color=plots.INK, marker="o", label="Broke", **_POINTS)
    if ranked.levels:
        hours, blue = np.array([ranked.hours.min(), 50 * YEAR]), plots.COLOURS[0]
        axes.plot(hours, ranked.c - ranked.d * np.log10(hours), color=blue, ls="-", label="Line")
        _estimates(axes, ranked.levels, blue, "10 and 50 years, 95%")
    _madison(axes)
    axes.set_ylabel("Stress ÷ strength of equal rank")
    _time_axis(axes, longest)
    return plots.with_legend([axes])


@plots.style()
def creep(deflections: Deflections, found: Creep, ax: Any = None) -> Figure:
    """Draw every piece's deflection over its first, and beside it each level's law to 50 years."""
    with_law = [(i, law) for i, law in enumerate(found.laws) if law.factors]
    _, every = plots.panels(2 if with_law else 1, ax)
    pieces = np.flatnonzero(~np.isnan(found.last_over_first))
    curves = {
        i: np.column_stack([deflections.hours[i], deflections.values[i] / deflections.values[i][0]])
        for i in pieces
    }
    kinds = np.where(deflections.broken, 2, found.slows == 0)
    for kind, (label, colour, dashes) in enumerate(
        [
            ("A piece's readings", "0.45", "-"),
            ("Creep does not slow", plots.COLOURS[1], "--"),
            ("Broke", plots.COLOURS[3], ":"),
        ]
    ):
        if lines := [curves[i] / [24, 1] for i in pieces if kinds[i] == kind]:
            look: dict[str, Any] = {"colors": colour, "linestyles": dashes, "label": label}
            every[0].add_collection(LineCollection(lines, linewidths=1.2 if kind else 0.6, **look))
    every[0].autoscale_view()
    every[0].set(xlabel="Time under load (days)", ylabel="Deflection ÷ first deflection")
    if with_law:
        axes, longest = every[1], max(curve[-1, 0] for curve in curves.values())
        for i, law in with_law:
            look = plots.series(i)
            members = np.flatnonzero(found.counted & (found.series == i))
            t, ratio = np.vstack([curves[j][1:] for j in members]).T
            axes.plot(t, ratio - 1, color=look["color"], marker=".", alpha=0.4, **_POINTS)
            hours = np.geomspace(t.min(), 50 * YEAR, 60)
            at = "" if np.isnan(law.stress) else f", {law.stress:.4g} {deflections.unit}"
            factor = law.c * (hours / 24) ** law.n - law.offset
            axes.plot(hours, factor, label=plots.label(f"Power law{at}"), **look)
            _estimates(axes, law.factors, look["color"], "10 and 50 years, 95%")
        axes.set_ylabel("Creep ÷ first deflection")
        _time_axis(axes, longest)
    return plots.with_legend(every)
