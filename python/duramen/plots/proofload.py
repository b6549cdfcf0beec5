"""The figures of a proof-loading experiment: a panel for each group, and profile likelihoods."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from duramen import plots
from duramen.proofload import DamageFit, DamageTests, Experiment, Group, Profile, Survivors
from duramen.proofload.profiles import ratio_curve

_MOST_POINTS = 2000
_GREY = "#70757a"
_SYMBOLS = {"rho": "Correlation ρ", "eta": "Threshold η", "alpha": "Damage α"}


def _panels(groups: Sequence[Group], ax: Any = None) -> list[Axes]:
    _, panels = plots.panels(len(groups), ax)
    for g, axes in zip(groups, panels, strict=True):
        axes.set_title(f"{plots.label(g.name, 18)} ({g.survivors.size:,} survivors)")
    return panels


def _models(fit: DamageFit, g: Group) -> dict[str, Survivors]:
    models = {"fitted model": fit.survivors(g.name)}
    if fit.params.get(f"alpha_{g.name}"):
        models["without damage"] = fit.survivors(g.name, damage=False)
    return models


@plots.style()
def quantiles(fit: DamageFit, groups: Sequence[Group], ax: Any = None) -> Figure:
    """Draw each group's survivors against the quantiles that the fit predicts."""
    panels = _panels(groups, ax)
    looks: list[dict[str, Any]] = [
        {"marker": "o", "color": plots.COLOURS[0], "mew": 0, "zorder": 3},
        {"marker": "^", "color": plots.COLOURS[1], "mfc": "none", "mew": 0.7},
    ]
    for g, axes in zip(groups, panels, strict=True):
        n = g.survivors.size
        ranks = np.unique(np.linspace(0, n - 1, min(n, _MOST_POINTS)).round().astype(int))
        observed = np.sort(g.survivors)[ranks]
        for (name, model), look in zip(_models(fit, g).items(), looks, strict=False):
            axes.plot(model.ppf((ranks + 0.5) / n), observed, linestyle="", label=name, **look)
        centre = (observed[observed.size // 2],) * 2
        axes.axline(centre, slope=1, color=_GREY, linewidth=0.9, label="equality")
        mode = plots.label(model.mode, 14)
        axes.set(xlabel=f"Predicted {mode} (MPa)", ylabel=f"Observed {mode} (MPa)")
    return plots.with_legend(panels, 2)


@plots.style()
def densities(fit: DamageFit, groups: Sequence[Group], ax: Any = None) -> Figure:
    """Draw each group's survivors as a histogram, under the density that the fit predicts."""
    panels = _panels(groups, ax)
    for g, axes in zip(groups, panels, strict=True):
        models = _models(fit, g)
        ends = np.concatenate([model.ppf([0.001, 0.999]) for model in models.values()])
        x = np.linspace(min(ends.min(), g.survivors.min()), max(ends.max(), g.survivors.max()), 600)
        bins = int(np.clip(1.5 * np.sqrt(g.survivors.size), 6, 60))
        heights, edges = np.histogram(g.survivors, bins, (x[0], x[-1]), density=True)
        axes.stairs(heights, edges, fill=True, color="#d3d6da", label="survivors")
        for i, (name, model) in enumerate(models.items()):
            axes.plot(x, model.pdf(x), label=name, **plots.series(i))
        fifth = models["fitted model"].fifth_percentile
        axes.axvline(fifth, color=plots.INK, ls=":", lw=1.2, label="fitted 5th percentile")
        axes.set(xlabel=f"{plots.label(model.mode, 14)} (MPa)", ylabel="Density (1/MPa)")
    return plots.with_legend(panels, 2)


@plots.style()
def tests(
    experiment: Experiment, results: DamageTests, significance: float, names: Sequence[str]
) -> Figure:
    """Draw each group's likelihood ratio against eta, with the test's critical value."""
    groups = [experiment.group(name) for name in names]
    panels = _panels(groups)
    for g, axes in zip(groups, panels, strict=True):
        curve = ratio_curve(experiment, g.name)
        axes.plot(*curve, label="profile", **plots.series(0))
        test = results[g.name]
        null = np.sort(test.null[~np.isnan(test.null)])
        if rank := int(significance * (null.size + 1)):
            label = f"critical value at {significance:g}"
            axes.axhline(null[-rank], label=label, lw=1.1, **plots.series(1))
        axes.plot(test.params["eta"], test.statistic, "o", color=plots.INK, label="statistic")
        axes.set(xlabel="Threshold η (no unit)", ylabel="2 log likelihood ratio")
    return plots.with_legend(panels, 2)


def _trace(axes: Axes, result: Profile) -> None:
    kind, _, group = result.name.partition("_")
    known = np.isfinite(result.loglik)
    peak = result.loglik[known].max(initial=-np.inf)
    drop = np.where(known, result.loglik, np.nan) - peak
    axes.plot(result.values, drop, label="profile", **plots.series(0))
    axes.plot(result.estimate, 0, "o", color=plots.INK, label="maximum", clip_on=False)
    percent = f"{100 * result.level:g}%"
    axes.axhline(result.cutoff - peak, label=f"{percent} cutoff", lw=1.1, **plots.series(1))
    if np.isfinite(result.interval).all():
        axes.axvspan(*result.interval, color="#e3e5e8", zorder=0, label=f"{percent} interval")
    # Far from the maximum the curve falls by hundreds, which would flatten what matters.
    floor = max(12.0, 2 * (peak - result.cutoff))
    axes.set_ylim(-min(floor, 1.1 * np.nanmax([*-drop, floor / 4])), 0.6)
    if (shown := np.flatnonzero(drop > -floor)).size and drop.size > 1:
        left, right = result.values[np.clip([shown[0] - 1, shown[-1] + 1], 0, drop.size - 1)]
        axes.set_xlim(left - 0.03 * (right - left), right + 0.03 * (right - left))
    name = _SYMBOLS[kind] + (f" of {plots.label(group, 24)}" if group else "")
    axes.set(xlabel=f"{name} (no unit)", ylabel="Log-likelihood less its maximum")


@plots.style()
def profile(result: Profile, ax: Any = None) -> Figure:
    """Draw a profile likelihood with its cutoff and interval."""
    _, panels = plots.panels(1, ax)
    _trace(panels[0], result)
    return plots.with_legend(panels, 4)
