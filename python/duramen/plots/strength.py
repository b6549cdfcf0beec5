"""The figures of ``duramen strength``, with a panel for each grade."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from duramen import plots
from duramen.strength.grades import GRADED, JOINT, WEIBULL, Grade

_MOST_POINTS = 3000
_POINTS: dict[str, Any] = {"linestyle": "", "marker": "o", "color": "#70757a", "mew": 0}
_SHARES = (0.99, 0.9, 0.5)


def _panels(grades: Sequence[Grade], x: str, y: str) -> tuple[Figure, list[tuple[Grade, Axes]]]:
    rows, columns = (len(grades) + 1) // 2, min(len(grades), 2)
    size = (6.4, 4.6) if columns == 1 else (9.0, 3.3 * rows + 0.6)
    figure, grid = plots.subplots(rows, columns, size=size, squeeze=False)
    for spare in grid.flat[len(grades) :]:
        spare.remove()
    panels = list(zip(grades, grid.flat, strict=False))
    for grade, axes in panels:
        axes.set(
            title=f"Grade {plots.label(grade.name)} ({len(grade.pieces):,} pieces)",
            xlabel=x,
            ylabel=y,
        )
    return figure, panels


def _curves(grade: Grade, grades: Sequence[Grade]) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Yield each model's distribution, with a line style that is the same in every panel."""
    tails = list(dict.fromkeys(n for g in grades for n, m in g.models.items() if m.tail < 1))
    for name, model in grade.models.items():
        if name == GRADED:
            line = {"color": plots.INK, "linestyle": "-", "linewidth": 2.2, "zorder": 1.9}
        elif name == JOINT:
            continue
        else:
            line = plots.series(0 if name == WEIBULL else 1 + tails.index(name)) | {"lw": 1.3}
        yield model.distribution(), {"label": name.replace(WEIBULL, "Weibull"), **line}


def _broken(grades: Sequence[Grade]) -> str:
    return (
        "pieces" if all(grade.observations.broke.all() for grade in grades) else "pieces that broke"
    )


def _mark_load(axes: Axes, load: float) -> None:
    if np.isfinite(load):
        axes.axvline(load, color="#70757a", linestyle="-", linewidth=0.9, label="allowable stress")


def _height(p: Any) -> Any:
    return np.log(-np.log1p(-np.asarray(p)))


@plots.style()
def probability_plot(grades: Sequence[Grade]) -> Figure:
    """Draw the ordered strengths and the fits on Weibull paper, where a Weibull is straight."""
    figure, panels = _panels(grades, "MOR (MPa)", "Share of pieces weaker")
    for grade, axes in panels:
        (w, ranks), load = grade.ranked, grade.allowable
        shown: Any = slice(None)
        if not w.size:
            continue
        if w.size > _MOST_POINTS:
            # Every piece at the two ends, where they can be told apart.
            half = np.geomspace(1, w.size / 2, _MOST_POINTS // 2).astype(int)
            shown = np.union1d(half - 1, w.size - half)
        y = _height((ranks[shown] - 0.3) / (len(grade.pieces) + 0.4))
        axes.plot(w[shown], y, ms=3, label=_broken(grades), **_POINTS)
        x = np.geomspace(0.85 * np.fmin(w[0], load), 1.1 * w[-1], 300)
        for distribution, line in _curves(grade, grades):
            with np.errstate(divide="ignore"):
                axes.plot(x, np.clip(np.log(-distribution.logsf(x)), -99, 99), **line)
        _mark_load(axes, load)
        plots.log_scale(axes, "x")
        decades = np.log10(x[-1] / x[0])
        if 0.5 < decades < 2.5:
            subs = (1, 2, 3, 5, 7) if decades < 1.5 else (1, 2, 5)
            axes.xaxis.set_major_locator(LogLocator(subs=subs))
            axes.xaxis.set_minor_formatter(NullFormatter())
        ticks = [1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.05, 0.2, 0.5, 0.9, 0.999]
        axes.set_yticks(
            _height(ticks), [f"{100 * p:.6f}".rstrip("0").rstrip(".") + "%" for p in ticks]
        )
        axes.set(xlim=x[[0, -1]], ylim=(y[0] - 3, y[-1] + 0.5))
    return plots.with_legend(figure, 3)


@plots.style()
def histogram(grades: Sequence[Grade]) -> Figure:
    """Draw a histogram of strength under the fitted densities."""
    figure, panels = _panels(grades, "MOR (MPa)", "Density (1/MPa)")
    for grade, axes in panels:
        w, ranks = grade.ranked
        if not w.size:
            continue
        shares = np.diff(ranks, prepend=0) / len(grade.pieces)
        heights, edges = np.histogram(w, int(np.clip(np.sqrt(w.size), 5, 50)), weights=shares)
        heights /= np.diff(edges)
        axes.stairs(heights, edges, fill=True, color="#d0d4d9", label=_broken(grades))
        x, top = (
            np.linspace(0, 1.15 * max(edges[-1], grade.pieces.mor.max()), 400)[1:],
            heights.max(),
        )
        for distribution, line in _curves(grade, grades):
            density = distribution.pdf(x)
            axes.plot(x, density, **line)
            top = max(top, min(density.max(), 2 * heights.max()))
        _mark_load(axes, grade.allowable)
        axes.set(xlim=(0, x[-1]), ylim=(0, 1.06 * top))
    return plots.with_legend(figure, 3)


@plots.style()
def contours(grades: Sequence[Grade], moe_label: str) -> Figure:
    """Draw the pairs under the contours that enclose 50%, 90% and 99% of the fitted density."""
    figure, panels = _panels(grades, plots.label(moe_label), "MOR (MPa)")
    pairs = [grade.paired() for grade in grades]
    every_moe, every_mor = np.hstack([[pieces.moe, pieces.mor] for pieces in pairs])
    margin = 0.08 * np.ptp(every_moe)
    left, right, top = every_moe.min() - margin, every_moe.max() + margin, 1.15 * every_mor.max()
    for (grade, axes), pieces in zip(panels, pairs, strict=True):
        shown = pieces.select(
            np.linspace(0, len(pieces) - 1, min(len(pieces), _MOST_POINTS)).astype(int)
        )
        mor = (
            shown.mor if shown.upper is None else np.fmax(shown.mor, (shown.mor + shown.upper) / 2)
        )
        held = np.zeros(len(shown), bool) if shown.censored is None else shown.censored
        axes.plot(
            shown.moe[~held], mor[~held], ms=2.4, alpha=0.55, label=_broken(grades), **_POINTS
        )
        if held.any():
            marks: dict[str, Any] = _POINTS | {"marker": "^", "color": plots.COLOURS[1]}
            axes.plot(shown.moe[held], mor[held], ms=3, alpha=0.55, label="unbroken", **marks)
        joint = grade.joint
        levels = np.quantile(joint.logpdf(joint.rvs(20_000, seed=0)), 1 - np.array(_SHARES))
        x = np.linspace(max(left, joint.lower), min(right, joint.upper), 150)
        w = np.linspace(0, top, 151)[1:]
        density = np.maximum(joint.logpdf(x, w[:, None]), levels[0] - 50)
        for i, (share, level) in enumerate(zip(_SHARES[::-1], levels[::-1], strict=True)):
            colour, dashes = plots.COLOURS[0], plots.DASHES[i]
            axes.contour(x, w, density, [level], colors=colour, linestyles=[dashes], zorder=3)
            axes.plot([], [], color=colour, linestyle=dashes, label=f"{share:.0%} of the fit")
        for limit in (joint.lower, joint.upper):
            if np.isfinite(limit):
                axes.axvline(limit, color=plots.INK, linestyle="-", lw=0.8, label="MOE limit")
        axes.set(xlim=(left, right), ylim=(0, top))
    return plots.with_legend(figure, 3)
