"""The figure of a planned load-duration test."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from duramen import plots

if TYPE_CHECKING:
    from duramen.damage.planning.plan import Plan


@plots.style()
def plan(test: Plan, ax: Any = None) -> Figure:
    """Draw the failures to expect at each level, and the width for more pieces and more days."""
    figure, (left, right) = plots.panels(2, ax, size=(9.0, 3.9))
    hours = np.geomspace(test.levels.max() / test.rate, test.hours, 40)
    for i, broken in enumerate(test.broken_by(hours)):
        name = f"{test.held[i]} pieces at {test.levels[i] / test.median_strength:.0%} of the median"
        left.plot(hours, broken, label=name, **plots.series(i))
    plots.log_scale(left, "x")
    left.set(xlabel="Hours from the start of loading", ylabel="Pieces broken")
    left.set_ylim(0, test.held.max())
    left.set_title("Failures to expect")
    left.legend(loc="upper left")

    rows = test.outlook()
    for i, duration in enumerate(dict.fromkeys(row["hours"] for row in rows)):
        points = [(x["pieces"], x["width"]) for x in rows if x["hours"] == duration and x["width"]]
        if points:
            look: dict[str, Any] = plots.series(i, marker=True) | {"color": plots.INK}
            right.plot(*np.transpose(points), label=f"{duration / 24:.4g} days", **look)
    if right.lines:
        right.legend(loc="lower left")
    else:
        right.text(0.5, 0.5, "No width is promised", ha="center", transform=right.transAxes)
    sizes = sorted({row["pieces"] for row in rows})
    plots.log_scale(right, "x")
    right.set_xticks(sizes, [f"{n:,}" for n in sizes])
    right.xaxis.set_minor_locator(NullLocator())
    right.set(xlabel="Pieces", ylabel="Width", xlim=(sizes[0] / 1.15, sizes[-1] * 1.15))
    right.set_ylim(0, 1.1 * max(row["width"] or 0 for row in rows) or 1)
    right.set_title("The 50-year ratio's 95% interval")
    return figure
