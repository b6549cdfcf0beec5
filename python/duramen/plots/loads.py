"""Figures of load histories and snow records."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from duramen import plots
from duramen.errors import InputError
from duramen.loads import RecordedSnow
from duramen.loads.history import YEAR, History
from duramen.loads.maxima import FAMILIES


@plots.style()
def histories(shown: Sequence[History], ax: Any = None) -> Figure:
    """Draw stress against time, one panel for each history."""
    size = (9.0, 0.7 + 1.5 * len(shown)) if len(shown) > 1 else (6.4, 3.2)
    figure, axes = plots.panels(len(shown), ax, 1, size=size, sharey=True)
    unit, hours = ("years", YEAR) if max(h.duration for h in shown) > 2 * YEAR else ("hours", 1.0)
    for panel, history in zip(axes, shown, strict=True):
        panel.plot(history.time / hours, history.stress, linewidth=0.9)
        panel.set(title=plots.label(history.name), ylabel="Stress (MPa)")
    axes[-1].set_xlabel(f"Time ({unit})")
    axes[-1].set_ylim(bottom=0)
    return figure


@plots.style()
def snow_record(site: RecordedSnow, ax: Any = None) -> Figure:
    """Draw a record's winters, each family's fit and the load–duration curve."""
    _, (winters, fit, lying) = plots.panels(3, ax, size=(9.0, 3.4))
    winters.bar(site.winters, site.maxima, color=plots.COLOURS[0], label="used")
    if site.dropped:
        years = [year for year, _ in site.dropped]
        winters.plot(
            years, [0] * len(years), "x", color=plots.COLOURS[1], clip_on=False, label="dropped"
        )
    winters.axhline(site.nominal, color=plots.INK, linewidth=0.8, label="nominal")
    unit = site.unit or "the file's unit"
    winters.set(xlabel="Winter", ylabel=f"Maximum ({unit})")

    n = len(site.maxima)
    periods = np.geomspace(1.02, max(200, 2 * n), 60)
    own = f"{FAMILIES[site.family]} fit"
    fit.plot(periods, site.ground_load(periods), color=plots.INK, linewidth=1.6, label=own)
    ends = [limit.ground_load() for limit in site.limits()]
    fit.plot([50, 50], ends, "_-", color=plots.INK, linewidth=0.8, label="its 95% limits")
    for i, family in enumerate(FAMILIES):
        if family != site.family:
            with contextlib.suppress(InputError):  # a report says why
                other = site.with_family(family).ground_load(periods)
                fit.plot(periods, other, label=FAMILIES[family], **plots.dashed(i), linewidth=0.9)
    # Gringorten's plotting positions, which are nearly unbiased for a Gumbel.
    observed = (n + 0.12) / (np.arange(n, 0, -1) - 0.44)
    fit.plot(observed, sorted(site.maxima), "o", color=plots.COLOURS[0], markersize=3)
    fit.set(xlabel="Return period (years)", ylabel=f"Ground load ({unit})")
    fit.set_ylim(bottom=0)
    plots.log_scale(fit, "x")

    lying.plot(*site.duration_curve(), color=plots.INK, linewidth=1.6)
    lying.set(xlabel="Days a year above it", ylabel="Ground load over nominal")
    lying.set_ylim(bottom=0)
    return plots.with_legend([winters, fit, lying])
