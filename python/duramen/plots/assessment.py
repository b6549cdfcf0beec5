"""The figure of an assessment."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from duramen import plots
from duramen.reliability import Assessment
from duramen.reliability.assessment import Workings


@plots.style()
def over_time(found: Assessment, target: float | None = None, ax: Axes | None = None) -> Figure:
    """Draw the predictive index against the years from now, beside a new member's."""
    _, (axes,) = plots.panels(1, ax)
    workings = Workings(found)
    model = workings.leading
    curves: dict[str, tuple[Assessment, dict[str, Any]]] = {
        "this member": (found, plots.series(0, marker=True))
    }
    if workings.service.has_past:
        curves["a new member"] = (found.new, plots.series(1, marker=True))
    for label, (each, look) in curves.items():
        course = Workings(each).course(model)
        years = np.array(list(course))
        beta, error = np.array([(risk.beta, risk.mcse) for risk in course.values()]).T
        axes.plot(years, beta, label=label, **look)
        axes.vlines(years, beta - 2 * error, beta + 2 * error, color=look["color"], linewidth=0.8)
    if target is not None:
        axes.axhline(target, color=plots.COLOURS[5], linewidth=0.8, label=f"target, {target:g}")
    plots.log_scale(axes, "x")
    axes.set_xticks(years, [f"{t:g}" for t in years])
    axes.set_xticks([], minor=True)
    axes.set_xlabel("Years from now")
    axes.set_ylabel("Predictive β, for failure at any time so far")
    axes.set_title(plots.label(found.load))
    return plots.with_legend([axes])
