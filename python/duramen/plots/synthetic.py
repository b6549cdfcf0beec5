"""Figures for fits by simulation."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from duramen import plots
from duramen.synthetic import Slices, SyntheticFit


@plots.style()
def slices(fit: SyntheticFit, cuts: Slices, ax: Any = None) -> Figure:
    """Draw the objective along each parameter, beside the parabola that the covariance implies."""
    p = len(cuts.names)
    figure, grid = plots.panels(p, ax)
    free = [name in cuts.names for name in fit.params]
    cov = fit.cov[np.ix_(free, free)]
    se = np.sqrt(np.diag(cov))
    known = np.ix_(se > 0, se > 0)
    # A slice holds the other parameters still, so it is narrower than the standard error.
    sharpness = np.full(p, np.nan)
    sharpness[se > 0] = np.diag(np.linalg.pinv(cov[known] / np.outer(se, se)[known]))
    for j, name in enumerate(cuts.names):
        axes, x, estimate = grid[j], cuts.values[j], fit.params[name]
        height = np.where(np.isfinite(cuts.objective[j]), cuts.objective[j], np.nan)
        parabola = -sharpness[j] * ((x - estimate) / se[j]) ** 2 / 2
        axes.plot(x, height, label="objective", **plots.series(0))
        axes.plot(x, parabola, label="normal approximation", **plots.series(1))
        axes.axvline(estimate, color=plots.INK, linewidth=0.8, linestyle="-", label="estimate")
        # Near the edge of the hull the objective plunges, and would flatten all the rest.
        if axes.get_ylim()[0] < (floor := 4 * parabola.min()):
            axes.set_ylim(floor, max(-floor / 20, np.nanmax(height)))
        axes.set_xlim(x[0], x[-1])
        axes.set_xlabel(plots.label(name))
        axes.locator_params(axis="x", nbins=4)
        if j % (2 if p == 4 else 3) == 0:
            axes.set_ylabel(f"change in log {fit.method.upper()}")
    if ax is None:
        figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    else:
        grid[0].legend()
    return figure
