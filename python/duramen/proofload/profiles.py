"""Profile likelihoods, each point of which is a global maximum, and their intervals."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from duramen._checks import Floats
from duramen._core import proofload as core
from duramen.errors import warn
from duramen.inference import Result
from duramen.inference.profile import end_on_grid, likelihood_ratio_cutoff
from duramen.proofload import _model, bootstrap
from duramen.proofload.experiment import Experiment

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Profile(Result):
    """The highest log-likelihood at each value of one parameter.

    Attributes
    ----------
    name : str
    values, loglik : ndarray
        The curve, over the whole range searched. NaN marks a search that failed.
    estimate : float
        Where it is highest.
    level, cutoff : float
        The confidence level, and the log-likelihood that a value needs to be accepted at it.
    interval : (float, float)
        The lowest and highest accepted values. Some between them may not be accepted.
    open_ends : (bool, bool)
        Whether each end is only the limit of the search.
    """

    name: str
    values: Floats
    loglik: Floats
    estimate: float
    level: float
    cutoff: float
    interval: tuple[float, float]
    open_ends: tuple[bool, bool]

    def plot(self, ax: Any = None) -> "Figure":
        """Return a figure of the curve and the interval, drawn on `ax` if that is given."""
        from duramen.plots import proofload as figures

        return figures.profile(self, ax)

    def _title(self) -> str:
        low, high = (
            f"{end:.6g} (the limit searched)" if is_open else f"{end:.6g}"
            for end, is_open in zip(self.interval, self.open_ends, strict=True)
        )
        return f"Profile of {self.name}: {100 * self.level:g}% interval from {low} to {high}"

    def _columns(self) -> Mapping[str, Floats]:
        return {self.name: self.values, "loglik": self.loglik}


def grid(data: _model.Data, name: str, low: float, high: float) -> Floats:
    if name == "rho":
        values = np.tanh(np.linspace(math.atanh(low), math.atanh(high), 21))
    elif name != "eta":
        values = np.geomspace(max(low, min(0.01, high / 100)) or high, high, 20)
    elif len(data.shoulders) == 2:
        values = np.linspace(low, high, 48)
    else:
        jumps = np.concatenate([g.level / g.survivors for g in data.groups if g.damaged])
        values = np.concatenate([np.linspace(low, high, 401), jumps, np.nextafter(jumps, 0)])
    margin = 1e-14 * (high - low)
    return np.append(values[(values > low + margin) & (values < high - margin)], [low, high])


def cutoff_at_jump(level: float) -> float:
    """Return the likelihood-ratio cutoff for the place of a jump in the density."""
    # Chi-squared does not hold there. On each side of the truth the likelihood
    # ratio is a martingale, which ever exceeds e^c with a chance of at most e^-c.
    return -math.log((1 - level) / (1 + math.sqrt(level)))


def ratio_curve(experiment: Experiment, group: str) -> tuple[Floats, Floats]:
    """Return values of eta, and the statistic that a group's test would have at each."""
    index = experiment.groups.index(experiment.group(group))
    tested = bootstrap.tested(experiment._data([group]), index)
    _, null, best = core.likelihood_ratio(tested)
    lower, upper = core.default_box(tested)
    index = best.size - 2
    values = np.unique(np.append(grid(tested, "eta", lower[index], upper[index]), best[index]))
    loglik = core.profile(tested, lower, upper, index, values)
    return values, np.maximum(2 * (loglik - core.loglik(tested, null)[0]), 0)


def profile(
    data: _model.Data, box: tuple[Floats, Floats], index: int, name: str, level: float
) -> Profile:
    """Trace the profile of parameter `index`, and find its outermost crossings of the cutoff."""
    best, peak, converged = core.maximise(data, *box)
    values = np.unique(np.append(grid(data, name, box[0][index], box[1][index]), best[index]))
    curve = dict(zip(values.tolist(), core.profile(data, *box, index, values), strict=True))
    curve[best[index]] = peak if converged else math.nan
    estimate = max(curve, key=lambda x: -math.inf if math.isnan(curve[x]) else curve[x])
    jumps = name == "eta" and len(data.shoulders) == 1
    cutoff = curve[estimate] - (cutoff_at_jump(level) if jumps else likelihood_ratio_cutoff(level))

    def loglik(x: float) -> float:
        if x not in curve:
            curve[x] = core.profile(data, *box, index, [x])[0]
        return curve[x]

    interval = math.nan, math.nan
    if converged:
        on_grid = np.array([curve[x] for x in values])
        low, high = (end_on_grid(loglik, values, on_grid, cutoff, sign) for sign in (-1, 1))
        interval = low, high
    if len(data.shoulders) == 2 and name in ("rho", "eta") and interval[0] < interval[1]:
        # The first grid is coarse, and would draw a narrow peak as a few straight lines.
        for x in interval[0] + (interval[1] - interval[0]) * np.linspace(-0.75, 1.75, 24):
            if values[0] < x < values[-1]:
                loglik(x)
    traced = np.array(sorted(curve.items()))
    notes = []
    if failed := int(np.isnan(traced[:, 1]).sum()):
        notes.append(f"the search failed at {failed} point(s) of the profile of {name}")
    if curve[estimate] > peak + 1e-3:
        notes.append(f"the profile is higher at {name} = {estimate:.6g} than the fit's maximum")
    warn(*notes)
    return Profile(
        name=name,
        values=traced[:, 0],
        loglik=traced[:, 1],
        estimate=float(estimate),
        level=level,
        cutoff=float(cutoff),
        interval=interval,
        open_ends=(bool(interval[0] == values[0]), bool(interval[1] == values[-1])),
        warnings=tuple(notes),
    )
