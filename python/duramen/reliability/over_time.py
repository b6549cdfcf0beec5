"""The reliability index year by year.

At a few milestones it is that of an ordinary study, whose lives are steered for that length. The
years between two milestones come from the later one's own lives, cut short at each year. Under a
steady load a cubic through the milestones is more precise, and is used for the built-in models and
for any law whose cut lives bear it out. A given history is computed at every year.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from duramen import _checks as check
from duramen._checks import Floats
from duramen.damage.model import StudyModel
from duramen.inference.distributions import normal_cdf
from duramen.inference.posterior import credible_interval, mixture_weights
from duramen.loads import History, RandomLoad
from duramen.loads.history import first_years
from duramen.reliability.engine import Estimates, estimate_each, index_of, joined_columns
from duramen.reliability.pooled import MOST_UNRESOLVED, Tabular, batch_error, finite, mixture
from duramen.reliability.resistance import Resistance
from duramen.reliability.situation import Situation
from duramen.reliability.targets import Search, cubics

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MILESTONES = (1, 2, 5, 10, 20, 30, 50, 100, 200, 300, 400, 500, 600, 700, 800, 900)
# The models whose time to failure is spread so widely that β is smooth in the log of time.
_SMOOTH_KERNELS = ("us", "canadian", "gamma")
# Each of their milestones is at most so many times the last.
_WIDEST_STEP = 4
# Stands for an infinite β; the least double is at 38.5.
_HUGE = 40.0
# A rise in p_F is told from its Monte Carlo error if it is so many times that. A year's rise is
# told from the trend of its neighbours' only by more, since there are many years to try.
_CLEAR, _OFF_TREND = 3, 5


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class OverTime(Tabular):
    """Reliability as the years pass, at one φ. Each array has a value for each of `years`.

    Attributes
    ----------
    load : str
    phi : float
    years : ndarray
    beta, beta_low, beta_high, beta_predictive : mapping of str to ndarray
        By model, the indices of `Curves` for failure at any time up to then. They never rise.
    beta_mcse : mapping of str to ndarray
        The Monte Carlo standard error of `beta`. Where that is not resolved, both are NaN.
    beta_annual : mapping of str to ndarray
        The predictive index for failure within the year that ends then, of a member that has
        lasted until its start. It
        is NaN where that risk is too small to tell from the Monte Carlo error.
    """

    load: str
    phi: float
    years: Floats
    beta: Mapping[str, Floats]
    beta_low: Mapping[str, Floats]
    beta_high: Mapping[str, Floats]
    beta_predictive: Mapping[str, Floats]
    beta_annual: Mapping[str, Floats]
    beta_mcse: Mapping[str, Floats] = field(default_factory=dict)

    def years_until(self, beta: float, model: str = "bma", *, index: str = "mean") -> float:
        """Return the years until the index falls to `beta`.

        That is 0 if it is below already at the first of `years`, and infinite if it is still
        above at the last. `index` is "mean", "predictive", "annual", or the band's "low" or "high".
        """
        name = check.choice("index", index, ("mean", "predictive", "annual", "low", "high"))
        curves = getattr(self, "beta" if name == "mean" else f"beta_{name}")
        curve = curves[check.choice("model", model, curves)]
        if not (reached := curve <= check.number("beta", beta)).any():
            return math.inf
        if (i := int(reached.argmax())) == 0 or np.isnan(curve[i - 1]):
            return float(self.years[i - 1]) if i else 0.0
        return float(np.interp(beta, curve[[i, i - 1]], self.years[[i, i - 1]]))

    def plot(self, ax: Any = None) -> Figure:
        """Return a Matplotlib figure of the indices against time."""
        from duramen.plots import reliability

        return reliability.over_time([self], ax=ax)

    def _title(self) -> str:
        return f"Reliability over time at φ = {self.phi:g}"

    def _columns(self) -> dict[str, Any]:
        names = ("beta", "beta_low", "beta_high", "beta_predictive", "beta_annual", "beta_mcse")
        models = [model for model in self.beta for _ in self.years]
        columns = {
            "load": [self.load] * len(models),
            "model": models,
            "phi": [self.phi] * len(models),
        }
        arrays = {name: list(getattr(self, name).values()) for name in names}
        numbers = {name: np.concatenate(each) for name, each in arrays.items() if each}
        return {**columns, "years": np.tile(self.years, len(self.beta)), **numbers}


@dataclass(frozen=True)
class _Course:
    """One model's results over time. The influences are those of `Estimates`, for means."""

    #: By draw and year.
    beta: Floats
    estimable: Floats
    #: By year and batch.
    influence: Floats
    #: By year: the mean over draws of the probability of failing within it, its error, and the
    #: part of the error of the mean β that is due to lives not seen.
    rise: Floats
    rise_error: Floats
    beta_unseen: Floats


def _clipped(found: Estimates) -> Floats:
    return np.clip(found.beta, -_HUGE, _HUGE)


def _falling(beta: Floats) -> Floats:
    """Return β without the rises that Monte Carlo error gives a level curve."""
    return np.minimum.accumulate(beta, axis=1)


def _rises(found: Estimates) -> tuple[Floats, Floats]:
    """Return the rise in the mean p_F up to each column from the last, and its error."""
    influence = np.diff(found.pf_influence, axis=0, prepend=0) / len(found.pf)
    return np.diff(found.pf.mean(0), prepend=0), batch_error(influence)


def _as_computed(found: Estimates) -> _Course:
    """Return the course of a model that has a column for each year."""
    return _Course(
        _falling(_clipped(found)),
        found.estimable.astype(float),
        found.influence / len(found.pf),
        *_rises(found),
        found.beta_unseen.mean(0),
    )


def _by_cubics(found: Estimates, milestones: Floats, years: Floats) -> _Course:
    """Return the course of a model that has a column for each milestone, by cubics in log time."""
    cubic, line = (cubics(np.log(milestones), np.log(years), order) for order in (4, 2))
    at, after = _falling(_clipped(found)), np.searchsorted(milestones, years)
    # A cubic would spread one doubtful value over its neighbours, and may overshoot its two ends.
    near_doubt = ~found.estimable @ (abs(cubic) > 1e-12)
    beta = np.where(near_doubt, at @ line, at @ cubic)
    beta = _falling(np.clip(beta, at[:, after], at[:, np.maximum(after - 1, 0)]))
    rise = np.diff(normal_cdf(-beta).mean(0), prepend=0)
    # Each year's rise is as well known as that between its milestones.
    between, error = _rises(found)
    relative_error = error / np.maximum(between, 1e-3 * error + 1e-300)
    return _Course(
        beta,
        (~(~found.estimable @ (abs(line) > 1e-12))).astype(float),
        cubic.T @ found.influence / len(found.pf),
        rise,
        rise * relative_error[after],
        found.beta_unseen.mean(0) @ line,
    )


def _trend(found: Estimates, years: Floats) -> tuple[Floats, Floats]:
    """Return each later year's rise in p_F and its error, from one run with a column for each.

    Few of its lives fail in any one year. So if no year departs from a p_F that grows as a power of
    time, the rises are that power's.
    """
    rise, error = (x[1:] for x in _rises(found))
    first, last = found.pf.mean(0)[[0, -1]]
    if not 0 < first < last:
        return rise, error
    place = np.log(years / years[0]) / np.log(years[-1] / years[0])
    smooth = np.diff(first * (last / first) ** place)
    if (abs(rise - smooth) > _OFF_TREND * np.maximum(error, np.median(error))).any():
        return rise, error
    whole = batch_error(found.pf_influence[[-1]] - found.pf_influence[[0]]) / len(found.pf)
    return smooth, smooth * whole / (last - first)


def _by_cut_lives(runs: Sequence[Estimates], spans: Sequence[Floats]) -> _Course:
    """Return the course of a model from a run for each span of years between milestones.

    A run's first column repeats the last one's last, less precisely. The difference between them is
    taken out of its years, in step with the fall of β.
    """
    start = _as_computed(runs[0])
    beta, estimable, influence = [start.beta], [start.estimable], [start.influence]
    rises, unseen = [(start.rise, start.rise_error)], [start.beta_unseen]
    for found, years in zip(runs[1:], spans[1:], strict=True):
        own = _as_computed(found)
        before, last = beta[-1][:, -1:], own.beta[:, -1:]
        fall = own.beta[:, :1] - last
        left = np.divide(own.beta - last, fall, np.zeros_like(own.beta), where=fall > 0)
        # A first column that is not resolved says nothing of the others' error.
        anchored = own.estimable[:, :1] * estimable[-1][:, -1:] > 0
        beta.append(np.where(anchored, last + left * (before - last), own.beta)[:, 1:])
        difference = (left * anchored).mean(0)[:, None] * (influence[-1][-1] - own.influence[0])
        influence.append((own.influence + difference)[1:])
        estimable.append(own.estimable[:, 1:])
        rises.append(_trend(found, years))
        unseen.append(own.beta_unseen[1:])
    rise, rise_error = np.hstack(rises)
    return _Course(
        _falling(np.hstack(beta)),
        np.hstack(estimable),
        np.vstack(influence),
        rise,
        rise_error,
        np.hstack(unseen),
    )


def _under_history(
    search: Search,
    phi: float,
    years: Floats,
    options: dict[str, Any],
) -> dict[str, _Course]:
    situation, models = search.situation, search.models
    history = situation.load
    assert isinstance(history, History)

    def until(t: float) -> Situation:
        return replace(situation, load=first_years(history, t), years=t)

    # A few at a time, since a history may be very long.
    runs = [
        found
        for i in range(0, years.size, 8)
        for found in estimate_each(list(map(until, years[i : i + 8])), models, [phi], **options)
    ]
    return {name: _as_computed(joined_columns([run[name] for run in runs])) for name in models}


def _few_milestones(end: float) -> Floats:
    """Return whole years at about even steps of log time, and the end."""
    steps = max(math.ceil(math.log(end) / math.log(_WIDEST_STEP)), 3)
    years = {round(end ** (i / steps)) for i in range(steps)}
    return np.array([*sorted(t for t in years if t < end * (1 - 1e-9)), end], float)


def _under_random_load(
    search: Search,
    phi: float,
    years: Floats,
    options: dict[str, Any],
) -> dict[str, _Course]:
    situation, models = search.situation, search.models
    load = situation.load
    assert isinstance(load, RandomLoad)
    end = load.checked_years(years[-1])

    def run(
        chosen: Mapping[str, StudyModel], spans: Sequence[Floats]
    ) -> list[dict[str, Estimates]]:
        whole = max(end, situation.years)
        cut = [
            replace(situation, years=float(x[-1]), earlier=tuple(x[:-1]), whole_years=whole)
            for x in spans
        ]
        return estimate_each(cut, chosen, [phi], **options) if chosen else []

    smooth = {m: x for m, x in models.items() if x.kernel in _SMOOTH_KERNELS and load.steady()}
    knots = _few_milestones(end)
    if end == situation.years and phi in search.phi:
        j = search.phi.tolist().index(phi)
        runs = run(smooth, list(knots[:-1, None]))
        runs.append({m: search.estimates[m].columns([j]) for m in smooth})
    else:
        runs = run(smooth, list(knots[:, None]))
    courses = {m: _by_cubics(joined_columns([x[m] for x in runs]), knots, years) for m in smooth}

    others = {name: model for name, model in models.items() if name not in smooth}
    milestones = np.array([*(t for t in _MILESTONES if 1.1 * t < end or t == 1 < end), end], float)
    starts = np.r_[0, milestones[:-1]]
    spans = [years[(years >= a) & (years <= b)] for a, b in zip(starts, milestones, strict=True)]
    runs = run(others, spans)
    for name in others:
        own = [x[name] for x in runs]
        cut = _by_cut_lives(own, spans)
        cubic = _by_cubics(joined_columns([x.columns([-1]) for x in own]), milestones, years)
        # Where the cut lives bear a cubic out, it is the more precise.
        gap = abs(cut.beta - cubic.beta).mean(0)
        agree = (gap <= _OFF_TREND * batch_error(cut.influence) + 1e-3).all()
        courses[name] = cubic if load.steady() and agree else cut
    return courses


def _summary(
    courses: Mapping[str, _Course], shares: Mapping[str, float], years: Floats
) -> dict[str, Floats]:
    """Return the fields of `OverTime` for a mixture of models."""

    def mean(name: str) -> Floats:
        return np.sum([share * getattr(courses[m], name) for m, share in shares.items()], 0)

    weights = mixture_weights((len(courses[m].beta) for m in shares), shares.values())
    beta = np.concatenate([courses[m].beta for m in shares])
    beta = np.where(abs(beta) < _HUGE, beta, np.copysign(np.inf, beta))
    estimable = weights @ np.concatenate([courses[m].estimable for m in shares])
    with np.errstate(invalid="ignore"):
        mean_beta = np.where(estimable >= 1 - MOST_UNRESOLVED, finite(weights @ beta), np.nan)
    low, high = finite(credible_interval(beta, 0.95, weights, interpolate=False))
    pf = weights @ normal_cdf(-beta)
    error = np.hypot(batch_error(mean("influence")), mean("beta_unseen"))

    rise, survivors = mean("rise"), np.maximum(1 - np.r_[0, pf[:-1]], 1e-300)
    with np.errstate(divide="ignore"):
        hazard = -np.log1p(-np.clip(rise / survivors, 0, 1)) / np.diff(years, prepend=0)
    annual = finite(index_of(-np.expm1(-hazard)))
    clear = rise > _CLEAR * mean("rise_error") + 1e-6 * pf
    return {
        "beta": mean_beta,
        "beta_low": low,
        "beta_high": high,
        "beta_predictive": finite(index_of(pf)),
        "beta_annual": np.where(clear, annual, np.nan),
        "beta_mcse": np.where(np.isnan(mean_beta), np.nan, error),
    }


def over_time(
    search: Search,
    resistance: Resistance,
    models: Sequence[str],
    phi: float,
    end: float,
    options: dict[str, Any],
) -> OverTime:
    """See `Curves.over_time`."""
    years = np.array([*range(1, math.ceil(end * (1 - 1e-9))), end], float)
    situation = search.situation
    compute = _under_history if isinstance(situation.load, History) else _under_random_load
    courses = compute(search, phi, years, options)
    columns: dict[str, Any] = {}
    for model in models:
        for name, values in _summary(courses, mixture(model, resistance.weights), years).items():
            columns.setdefault(name, {})[model] = values
    return OverTime(load=situation.load.name, phi=phi, years=years, **columns)
