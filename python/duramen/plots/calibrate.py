"""Figures of a calibration."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from duramen import plots
from duramen._checks import Floats
from duramen.damage.fitting import predictions
from duramen.damage.fitting.groups import HOLD, RAMP, RELOAD, Group, phase_ends
from duramen.damage.models import LABELS, MODELS
from duramen.loads.history import YEAR

if TYPE_CHECKING:
    from duramen.damage.fitting.results import FittedCalibration

_PHASES = {RAMP: "ramp", HOLD: "hold", RELOAD: "reload"}
_DURATIONS = {
    "1 min": 1 / 60,
    "1 h": 1,
    "1 day": 24,
    "1 month": 730,
    "1 y": YEAR,
    "50 y": 50 * YEAR,
}


def _band(axes: Axes, model: str, x: Floats, middle: Floats, low: Floats, high: Floats) -> None:
    look = plots.dashed(list(MODELS).index(model))
    axes.fill_between(x, low, high, color=look["color"], alpha=0.14, linewidth=0)
    axes.plot(x, middle, label=LABELS[model], **look)


def _panel(axes: Axes, calibration: FittedCalibration, group: Group, phase: int) -> None:
    protocol = group.protocol
    start, end = phase_ends(protocol)
    if phase == HOLD:
        origin, rate, times = 0.0, 1.0, np.geomspace(start, end, 50)
        times = np.union1d(times, np.minimum(start * (1 + np.geomspace(0.005, 0.3, 6)), end))
        plots.log_scale(axes, "x")
        axes.set_xlabel("Time from the start of loading (h)")
    else:
        origin, rate = (0.0, protocol.rate) if phase == RAMP else (end, protocol.reload_rate or 0)
        span = max(1.05 * (group.times.max() - origin), (protocol.level or 0) / rate)
        times = origin + np.linspace(0, start if phase == RAMP and protocol.end else span, 60)
        axes.set_xlabel(f"Stress (MPa), rising at {rate:.4g} MPa/h")
    x = (times - origin) * rate
    rng = np.random.default_rng(0)
    for model in calibration.models:
        cdf = predictions.broken_by(*calibration._some_draws(model, 125), group, times)
        # The band is for the observed curve itself, so it includes the luck of the sample.
        shares = rng.binomial(len(group), np.tile(cdf, (100, 1))) / len(group)
        _band(axes, model, x, cdf.mean(0), *np.quantile(shares, [0.025, 0.975], axis=0))
    at, broken = predictions.kaplan_meier(group.times, group.censored)
    last = min(times[-1], max(group.times.max(), times[0])) if group.censored.any() else times[-1]
    corners = np.r_[times[0], at[(at > times[0]) & (at < last)], last]
    heights = np.r_[0, broken][np.searchsorted(at, corners, side="right")]
    observed = (corners - origin) * rate
    axes.step(observed, heights, where="post", color=plots.INK, ls="-", lw=1.1, label="Observed")
    axes.set_title(f"{plots.label(group.name, 26)}: {_PHASES[phase]}")
    axes.set_ylabel("Share broken")
    axes.margins(x=0)


@plots.style()
def failures(calibration: FittedCalibration, groups: Sequence[Group]) -> Figure:
    """Draw the share broken through each phase of each group's test."""
    panels = [
        (group, phase)
        for group in groups
        for phase in range(1 + bool(group.protocol.end) + bool(group.protocol.reload_rate))
    ]
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    figure, grid = plots.subplots(-(-len(panels) // columns), columns, squeeze=False)
    for axes, (group, phase) in zip(grid.flat, panels, strict=False):
        _panel(axes, calibration, group, phase)
    for axes in grid.flat[len(panels) :]:
        axes.remove()
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


@plots.style()
def stress_ratio(calibration: FittedCalibration) -> Figure:
    """Draw each model's stress ratio against the median time to failure."""
    figure, axes = plots.subplots()
    hours = np.geomspace(1 / 60, 50 * YEAR, 24)
    for model in calibration.models:
        _band(axes, model, hours, *calibration.stress_ratio(model, hours))
    longest = max(group.times.max() for group in calibration.groups)
    if longest < hours[-1]:
        label = "Longer than any test"
        axes.axvspan(max(longest, hours[0]), hours[-1], color="0.93", zorder=0, label=label)
    plots.log_scale(axes, "x")
    top = axes.secondary_xaxis("top")
    top.set_xticks(list(_DURATIONS.values()), list(_DURATIONS))
    top.minorticks_off()
    axes.set_xlabel("Median time to failure under constant stress (h)")
    axes.set_ylabel("Stress ÷ median short-term strength")
    axes.margins(x=0)
    axes.legend(loc="lower left")
    return figure
