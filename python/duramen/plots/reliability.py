"""Figures of the reliability study."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from duramen import plots
from duramen.reliability import Curves, OverTime
from duramen.reliability.answer import Effect
from duramen.reliability.pooled import distinct
from duramen.reliability.results import parts_of
from duramen.reliability.traces import Trace, trace

_BAND = "#d9dce0"
_AVERAGE: dict[str, Any] = {"color": plots.INK, "linestyle": "-", "linewidth": 2.0}
_PREDICTIVE: dict[str, Any] = {"linestyle": (0, (3, 1, 1, 1, 1, 1)), "linewidth": 1.6}
_BETA = "Reliability index β"

#: For each target, the φ that a figure must reach.
Answers = dict[float, list[float]]


def _grid(
    panels: Sequence[Callable[[Axes], None]],
    x_label: str,
    targets: Sequence[float],
    ax: Axes | None,
) -> Figure:
    """Draw each panel on shared scales, under one legend."""
    columns = min(len(panels), 2)
    figure, every = plots.panels(len(panels), ax, columns, sharex=True, sharey=True)
    keys: dict[str, Any] = {}
    for i, axes in enumerate(every):
        panels[i](axes)
        for target in targets:
            axes.axhline(target, color=plots.COLOURS[5], linewidth=0.8, label="target")
            axes.update_datalim([(0, target - 0.1), (0, target + 0.1)], updatex=False)
            axes.autoscale_view()
        if i % columns == 0:
            axes.set_ylabel(_BETA)
        if i + columns >= len(panels):
            axes.set_xlabel(x_label)
            axes.xaxis.set_tick_params(labelbottom=True)
        keys |= {label: key for key, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    if ax is not None:
        every[0].legend(keys.values(), keys)
    elif keys:
        ncols = min(len(keys), 3) if columns == 1 else len(keys) if len(keys) < 6 else 4
        figure.legend(keys.values(), keys, loc="outside upper center", ncols=ncols)
    return figure


def _curve(axes: Axes, own: Trace, x: Any, line: dict[str, Any], band: str) -> None:
    """Draw one model's mean β, with its band "filled", as "lines", or as "none"."""
    beta, sure = own.beta, own.resolved
    low, high = (np.where(sure, end, np.nan) for end in (own.low, own.high))
    thin: dict[str, Any] = line | {"linewidth": 0.8, "label": None}
    axes.plot(x, np.where(sure, beta, np.nan), marker="o" if sure.sum() < 4 else "", **line)
    if band != "none" and (high > low).any():
        if np.ptp(x) == 0:
            axes.plot([x[0]] * 2, [low[0], high[0]], color=line["color"], linewidth=1)
        elif band == "filled":
            axes.fill_between(x, low, high, color=_BAND, lw=0, zorder=0, label="its 95% band")
        else:
            axes.plot(x, low, x, high, **thin)
    if not sure.all():
        axes.plot(x[~sure], beta[~sure], "x", color=line["color"], label="not resolved")


def _predictive(axes: Axes, own: Trace, x: Any, colour: Any, label: str | None) -> None:
    if (own.high > own.low).any():
        marker = "s" if own.phi.size < 4 else ""
        beta = np.where(own.resolved, own.predictive, np.nan)
        axes.plot(x, beta, color=colour, marker=marker, label=label, **_PREDICTIVE)


def _models(axes: Axes, result: Curves, answers: Answers) -> None:
    models, single = distinct(result.models, result.weights), np.ptp(result.phi) == 0
    labels = parts_of(result).labels | {"bma": "Bayesian average"}
    for i, model in enumerate(models):
        look = _AVERAGE if model == "bma" else plots.dashed(i % 5)
        own = trace(result, model, answers)
        # Side by side, where there is one φ. Only one band is filled, as fills cannot be told
        # apart.
        x = own.phi * (1 + 0.01 * (i - (len(models) - 1) / 2)) if single else own.phi
        last = model == models[-1]
        _curve(axes, own, x, look | {"label": labels[model]}, "filled" if last else "lines")
        if model == "bma" or list(result.weights) == [model]:
            _predictive(axes, own, x, look["color"], "its predictive β")
    if result.new is not None and result.weights:
        look = {
            "color": plots.COLOURS[5],
            "linewidth": 2.0,
            "linestyle": (0, (1, 1)),
            "label": "when new",
        }
        new = trace(result.new, "bma")
        _curve(axes, new, new.phi * (1.04 if single else 1), look, "none")
    if single:
        axes.set_xticks(result.phi[:1], [f"{result.phi[0]:g}"])
        axes.set_xlim(0.93 * result.phi[0], 1.07 * result.phi[0])


def _ratios(axes: Axes, results: Sequence[tuple[Curves, Answers]]) -> None:
    """Draw the last model, which is the average if there is one, at each dead ratio."""
    for i, (result, answers) in enumerate(results):
        colour = colormaps["viridis"](0.75 * i / max(len(results) - 1, 1))
        label = f"dead ratio {result.design.dead_ratio:g}" if result.design else None
        own = trace(result, result.models[-1], answers)
        marker = plots.MARKERS[i % len(plots.MARKERS)]
        beta = np.where(own.resolved, own.beta, np.nan)
        axes.plot(own.phi, beta, color=colour, linestyle="-", marker=marker, ms=3, label=label)
        if not own.resolved.all():
            doubtful = own.phi[~own.resolved], own.beta[~own.resolved]
            axes.plot(*doubtful, "x", color=colour, label="not resolved")
        _predictive(axes, own, own.phi, colour, None)
    if (own.high > own.low).any():
        axes.plot([], [], color=plots.INK, linestyle="-", label="mean β")
        axes.plot([], [], color=plots.INK, label="predictive β", **_PREDICTIVE)


@plots.style()
def curves(
    results: Sequence[Curves],
    targets: Sequence[float] = (),
    ax: Axes | None = None,
    answers: Sequence[Answers] = (),
) -> Figure:
    """Draw β against φ, one panel for each load: each model, or else each dead ratio."""
    by_load: dict[str, list[tuple[Curves, Answers]]] = {}
    for result, own in zip(results, answers or [{}] * len(results), strict=True):
        by_load.setdefault(result.load, []).append((result, own))

    def panel(own: list[tuple[Curves, Answers]]) -> Callable[[Axes], None]:
        def draw(axes: Axes) -> None:
            if len(by_load) < len(results):
                _ratios(axes, own)
            else:
                _models(axes, *own[0])
            first = own[0][0]
            axes.set_title(f"{plots.label(first.load)}, {first.years:.4g} years")

        return draw

    return _grid(list(map(panel, by_load.values())), "Performance factor φ", targets, ax)


@plots.style()
def sensitivity(ranked: Sequence[tuple[str, Sequence[Effect]]]) -> Figure:
    """Draw a tornado diagram for each answer: the change of β with each assumption."""
    counts = [len(effects) for _, effects in ranked]
    figure, every = plots.subplots(
        len(ranked),
        size=(8.0, 0.7 + 0.45 * len(ranked) + 0.26 * sum(counts)),
        squeeze=False,
        sharex=True,
        height_ratios=counts,
    )
    for axes, (title, effects) in zip(every[:, 0], ranked, strict=True):
        rows = np.arange(len(effects))
        mean, predictive = np.array([effect.change for effect in effects]).T
        if np.allclose(mean, predictive, equal_nan=True):
            axes.barh(rows, mean, 0.7, color=plots.COLOURS[0])
        else:
            axes.barh(rows - 0.19, mean, 0.38, color=plots.COLOURS[4], label="mean β")
            axes.barh(rows + 0.19, predictive, 0.38, color=plots.INK, label="predictive β")
        axes.axvline(0, color=plots.INK, linewidth=0.8)
        axes.set_yticks(rows, [plots.label(effect.label, 64) for effect in effects])
        axes.set(ylim=(len(rows) - 0.4, -0.6), title=plots.label(title))
        axes.grid(False, axis="y")
    every[-1, 0].set_xlabel("Change of β")
    return plots.with_legend(figure)


@plots.style()
def code_factors(rows: Sequence[Mapping[str, Any]], symbol: str) -> Figure:
    """Draw a code's factor for each class of load, and ours by both indices."""
    figure, axes = plots.subplots()
    x = np.arange(len(rows))
    code = [row["code"] for row in rows]
    axes.hlines(code, x - 0.35, x + 0.35, color=plots.INK, linewidth=2, label="the code's")
    for i, index in enumerate(("mean", "predictive")):
        value, low, high = ([row[index + end] for row in rows] for end in ("", "_low", "_high"))
        look, at = plots.series(i, marker=True) | {"linestyle": ""}, x + 0.2 * (i - 0.5)
        least = "at least, " if rows[0]["lower_bound"] else ""
        axes.plot(at, value, markersize=6, label=f"ours, {least}{index} index", **look)
        if not least:
            axes.vlines(at, low, high, color=look["color"], linewidth=1)
    axes.set_xticks(x, [row["class"] for row in rows])
    axes.set(xlabel="Class of load", ylabel=symbol, ylim=(0, None))
    axes.grid(False, axis="x")
    return plots.with_legend(figure)


@plots.style()
def situations(rows: Sequence[Mapping[str, Any]]) -> Figure:
    """Draw each situation's β at a common φ against its dead ratio."""
    loads = list(dict.fromkeys(row["load"] for row in rows))
    ratios = sorted({row["dead_ratio"] for row in rows if row["dead_ratio"] >= 0})

    def draw(axes: Axes) -> None:
        for i, load in enumerate(loads):
            own = sorted(
                (row for row in rows if row["load"] == load), key=lambda x: x["dead_ratio"]
            )
            places = np.searchsorted(ratios, [row["dead_ratio"] for row in own])
            x = places + 0.3 * (i - (len(loads) - 1) / 2) / len(loads)
            look = plots.series(i, marker=True)
            axes.plot(x, [row["beta"] for row in own], label=plots.label(load, 28), **look)
            if own[0]["index"] == "mean":  # the band is not a predictive index's
                low, high = ([row[end] for row in own] for end in ("beta_low", "beta_high"))
                axes.vlines(x, low, high, color=look["color"], linewidth=0.8)
        axes.set_xticks(range(len(ratios)), [f"{ratio:.3g}" for ratio in ratios])
        axes.set_title(f"At φ = {rows[0]['phi']:.3f}")

    return _grid([draw], "Nominal dead load over live load", [rows[0]["target_beta"]], None)


@plots.style()
def over_time(
    shown: Sequence[OverTime],
    new: Sequence[OverTime | None] = (),
    titles: Sequence[str] = (),
    targets: Sequence[float] = (),
    ax: Axes | None = None,
) -> Figure:
    """Draw the last model's indices against time, beside a new member's if there is one."""

    def panel(i: int, ageing: OverTime) -> Callable[[Axes], None]:
        def draw(axes: Axes) -> None:
            model, years = list(ageing.beta)[-1], ageing.years
            marker: dict[str, Any] = {"marker": "o" if years.size < 4 else ""}
            axes.plot(years, ageing.beta[model], label="mean β", **_AVERAGE, **marker)
            low, high = ageing.beta_low[model], ageing.beta_high[model]
            if (high > low).any():
                axes.fill_between(
                    years, low, high, color=_BAND, lw=0, zorder=0, label="its 95% band"
                )
                axes.plot(
                    years, ageing.beta_predictive[model], label="predictive β", **plots.dashed(0)
                )
            axes.plot(
                years, ageing.beta_annual[model], label="annual β", **plots.dashed(2), **marker
            )
            if new and (fresh := new[i]) is not None:
                axes.plot(
                    years, fresh.beta[model], label="mean β when new", **plots.dashed(1), **marker
                )
            axes.set_title(
                f"{plots.label(titles[i] if titles else ageing.load)}, φ = {ageing.phi:g}"
            )

        return draw

    return _grid([panel(i, x) for i, x in enumerate(shown)], "Years from now", targets, ax)
