"""Figures of a calibration."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from duramen import _checks, plots
from duramen._checks import Floats
from duramen.damage.fitting import predictions
from duramen.damage.fitting.checks import clock
from duramen.damage.fitting.data_checks import median_strength
from duramen.damage.fitting.groups import HOLD, RAMP, RELOAD, Group, is_quick, phase_ends
from duramen.damage.fitting.predictive import Predictive
from duramen.damage.fitting.results import (
    FittedCalibration,
    held_pieces,
    longest_load,
    posterior_draws,
)
from duramen.damage.law import Madison
from duramen.damage.models import MODELS
from duramen.inference.posterior import credible_interval
from duramen.loads.history import YEAR
from duramen.plots.durations import name_durations

_PHASES = {RAMP: "ramp", HOLD: "hold", RELOAD: "reload"}
_SOONEST = 1 / 60


def _band(
    axes: Axes, calibration: FittedCalibration, model: str, x: Floats, band: Sequence[Floats]
) -> None:
    # Each built-in model keeps its look in every figure, and laws take turns at the others.
    laws = [name for name in calibration.models if name not in MODELS]
    look = plots.dashed(
        list(MODELS).index(model) if model in MODELS else len(MODELS) + laws.index(model) % 2
    )
    axes.fill_between(x, band[1], band[2], color=look["color"], alpha=0.14, linewidth=0)
    axes.plot(x, band[0], label=plots.label(calibration.fits[model].label), **look)


def _phases(group: Group) -> list[int]:
    protocol = group.protocol
    shown = [] if is_quick(protocol) else [RAMP]
    if protocol.end:
        shown.append(HOLD)
    if protocol.reload_rate:
        shown.append(RELOAD)
    return shown


def _panel(
    axes: Axes, calibration: FittedCalibration, group: Group, phase: int, threads: int | None
) -> None:
    protocol = group.protocol
    (start, end), (t, half) = phase_ends(protocol), clock(group)
    if phase == HOLD:
        if is_quick(protocol):
            start = min(max(start, (t + half).min() / 10), end / 10)
        origin, rate, times = 0.0, 1.0, np.geomspace(start, end, 50)
        times = np.union1d(times, np.minimum(start * (1 + np.geomspace(0.005, 0.3, 6)), end))
        plots.log_scale(axes, "x")
        axes.set_xlabel("Time from the start of loading (h)")
    else:
        origin, rate = (0.0, protocol.rate) if phase == RAMP else (end, protocol.reload_rate or 0)
        span = max(1.05 * (t.max() - origin), (protocol.level or 0) / rate)
        times = origin + np.linspace(0, start if phase == RAMP and protocol.end else span, 60)
        axes.set_xlabel(f"Load ({group.unit}), rising at {rate:.4g} {group.unit}/h")
    x = (times - origin) * rate
    rng, cores = np.random.default_rng(0), _checks.threads(threads)
    for model, fit in calibration.fits.items():
        cdf = predictions.broken_by(*posterior_draws(fit, 125), group, times, cores)
        # The band is for the observed curve itself, so it includes the luck of the sample.
        shares = rng.binomial(len(group), np.tile(cdf, (100, 1))) / len(group)
        _band(axes, calibration, model, x, [cdf.mean(0), *credible_interval(shares, 0.95)])
    # In a hold, a piece is drawn as broken once it is known to be.
    known = np.where(
        group.censored | (t > end) | (phase != HOLD), t, np.minimum(t + half, end * (1 - 1e-9))
    )
    at, broken = predictions.kaplan_meier(known, group.censored)
    last = min(times[-1], max(t.max(), times[0])) if group.censored.any() else times[-1]
    corners = np.r_[times[0], at[(at > times[0]) & (at < last)], last]
    heights = np.r_[0, broken][np.searchsorted(at, corners, side="right")]
    observed = (corners - origin) * rate
    axes.step(observed, heights, where="post", color=plots.INK, ls="-", lw=1.1, label="Observed")
    axes.set_title(f"{plots.label(group.name, 26)}: {_PHASES[phase]}")
    axes.set_ylabel("Share broken")
    axes.margins(x=0)


@plots.style()
def failures(
    calibration: FittedCalibration,
    groups: Sequence[Group],
    ax: Any = None,
    threads: int | None = None,
) -> Figure:
    """Draw the share broken through each phase of each group's test."""
    panels = [(group, phase) for group in groups for phase in _phases(group)]
    _, every = plots.panels(len(panels), ax)
    for axes, (group, phase) in zip(every, panels, strict=True):
        _panel(axes, calibration, group, phase, threads)
    return plots.with_legend(every, 4)


def _curves(axes: Axes, calibration: FittedCalibration, hours: Floats, threads: int | None) -> None:
    predictive = Predictive(calibration, threads)
    has_ratio = calibration.provenance["median_strength"] is not None
    if calibration.bound:
        least = predictive.stress_ratio("bma", hours)[0]
        look = plots.dashed(0)
        axes.fill_between(hours, least, 1, color=look["color"], alpha=0.14, linewidth=0)
        axes.plot(hours, least, label="Lower bound (95%)", **look)
    elif calibration.bound is None:
        typical = median_strength(calibration.groups)
        for model in calibration.models:
            if has_ratio:
                band = predictive.stress_ratio(model, hours)
            else:
                stresses = partial(predictive.stresses, hours=hours, typical=typical)
                band = predictive.band(model, stresses)
            _band(axes, calibration, model, hours, band)
    if has_ratio:
        madison = Madison.stress_ratio(hours)
        axes.plot(hours, madison, color=plots.INK, ls="-", lw=1, label="Madison (1951)")


def _marks(axes: Axes, hours: Floats, loads: Floats, survived: np.ndarray) -> None:
    """Mark each held piece. One that broke sooner than the axis shows stands at its start."""
    early = ~survived & (hours < _SOONEST)
    kinds = (
        (~survived & ~early, "Broke", "o"),
        (early, "Broke within a minute", "<"),
        (survived, "Survived", ">"),
    )
    for chosen, label, marker in kinds:
        if chosen.any():
            axes.scatter(
                np.maximum(hours[chosen], _SOONEST),
                loads[chosen],
                s=30 if marker == ">" else 12,
                marker=marker,
                facecolors="white" if marker == ">" else "0.25",
                edgecolors="0.25",
                linewidths=0.8 if marker == ">" else 0,
                alpha=1 if marker == ">" else 0.6,
                label=f"{label} ({chosen.sum():,})",
                zorder=3,
                clip_on=False,
            )


@plots.style()
def stress_ratio(
    calibration: FittedCalibration, ax: Any = None, threads: int | None = None
) -> Figure:
    """Draw the held pieces, and each model's stress ratio or stress, against time to failure."""
    _, (axes,) = plots.panels(1, ax)
    times, loads, survived = held_pieces(calibration)
    longest = longest_load(calibration)
    hours = np.geomspace(_SOONEST, times.max(initial=50 * YEAR), 24)
    _curves(axes, calibration, hours, threads)
    strength = calibration.provenance["median_strength"]
    if calibration.ramped:
        strength = calibration.prediction("strength_median")[0]
    _marks(axes, times, loads / (strength or 1), survived)
    if strength:
        axes.set_ylabel("Stress ÷ median short-term strength")
    else:
        axes.set_ylabel(f"Load ({calibration.provenance['unit']})")
    if longest < hours[-1]:
        label = "Longer than any test"
        axes.axvspan(max(longest, hours[0]), hours[-1], color="0.93", zorder=0, label=label)
    plots.log_scale(axes, "x")
    name_durations(axes)
    axes.set_xlabel("Time to failure under constant load (h)")
    axes.margins(x=0)
    return plots.with_legend([axes], 3)
