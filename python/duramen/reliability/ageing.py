"""What time does to a member: its index year by year, and the strength that its past has left."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from duramen import _checks as check
from duramen._checks import Floats
from duramen.damage.model import StudyModel
from duramen.errors import InputError
from duramen.inference.distributions import normal_quantile
from duramen.loads import History
from duramen.loads.history import YEAR, first_years
from duramen.reliability.engine import estimate, index_of, thinned
from duramen.reliability.pooled import MOST_UNRESOLVED, PooledDraws, Tabular, finite, mixture
from duramen.reliability.resistance import Resistance
from duramen.reliability.situation import Situation
from duramen.reliability.targets import cubics

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Under a random load β is smooth in the log of time, so these years stand for all between them.
_MILESTONES = (1, 2, 5, 10, 20, 30, 50, 100, 200, 500)
_HISTORY_TIMES = 20
_QUANTILES = (0.05, 0.5)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class OverTime(Tabular):
    """Reliability as the years pass, at one φ. Each array has a value for each of `years`.

    Attributes
    ----------
    load : str
    phi : float
    years : ndarray
    beta, beta_low, beta_high, beta_predictive : mapping of str to ndarray
        By model, the indices of `Curves` for failure at any time up to then.
    beta_annual : mapping of str to ndarray
        The predictive index for failure within the year that ends then, of a member that has
        lasted until its start. Under a given history it is the mean since the last of `years`. It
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
        names = ("beta", "beta_low", "beta_high", "beta_predictive", "beta_annual")
        models = [model for model in self.beta for _ in self.years]
        columns = {
            "load": [self.load] * len(models),
            "model": models,
            "phi": [self.phi] * len(models),
        }
        numbers = {name: np.concatenate(list(getattr(self, name).values())) for name in names}
        return {**columns, "years": np.tile(self.years, len(self.beta)), **numbers}


def _until(situation: Situation, years: float) -> Situation:
    load = situation.load
    if isinstance(load, History):
        return replace(situation, load=first_years(load, years), years=years)
    return replace(situation, years=load.checked_years(years))


def over_time(
    situation: Situation,
    resistance: Resistance,
    models: Sequence[str],
    phi: float,
    end: float,
    options: dict[str, Any],
) -> OverTime:
    """See `Curves.over_time`. Every time has the same seed, so that the errors move together."""
    given = isinstance(situation.load, History)
    if given:
        nodes = years = np.linspace(0, end, min(math.ceil(end), _HISTORY_TIMES) + 1)[1:]
    else:
        nodes = np.array([*(t for t in _MILESTONES if 1.25 * t < end or t == 1 < end), end], float)
        years = np.array([*range(1, math.ceil(end)), end], float)
    found = [estimate(_until(situation, t), resistance.models, [phi], **options) for t in nodes]

    def between(values: Floats, times: Floats) -> Floats:
        known = np.isfinite(values)
        # A cubic would spread one missing value over its neighbours.
        matrix = cubics(np.log(nodes), np.log(times), 4 if known.all() else 2)
        return np.where(~known @ (abs(matrix) > 1e-12), np.nan, np.where(known, values, 0) @ matrix)

    columns: dict[str, dict[str, Floats]] = {}
    for model in models:
        pools = [PooledDraws(each, mixture(model, resistance.weights)) for each in found]
        beta, low, high, pf, error = np.transpose(
            [
                [
                    x.mean("beta"),
                    *x.interval(x.pooled("beta"), 0.95),
                    x.mean("pf"),
                    x.mean("pf_mcse"),
                ]
                for x in pools
            ]
        )[0]
        beta[[x.mean("estimable")[0] < 1 - MOST_UNRESOLVED for x in pools]] = np.nan
        with np.errstate(divide="ignore", invalid="ignore"):
            log_hazard = np.log(-np.log1p(-pf))
        starts = np.r_[0, years[:-1]] if given else np.where(years >= 2, years - 1, 0)
        before = np.where(starts > 0, np.exp(between(log_hazard, np.maximum(starts, nodes[0]))), 0)
        hazard = np.exp(between(log_hazard, years))
        annual = index_of(-np.expm1(-np.maximum(hazard - before, 0) / (years - starts)))
        # The rise from one computed time to the next must stand clear of the error.
        clear = (np.diff(pf, prepend=0) > 3 * error)[np.searchsorted(nodes, years)]
        for name, values in (
            ("beta", between(beta, years)),
            ("beta_low", between(low, years)),
            ("beta_high", between(high, years)),
            ("beta_predictive", between(index_of(pf), years)),
            ("beta_annual", np.where(clear, finite(annual), np.nan)),
        ):
            columns.setdefault(name, {})[model] = values
    return OverTime(load=situation.load.name, phi=phi, years=years, **columns)  # type: ignore[arg-type]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ResidualStrength(Tabular):
    """Short-term strength after a history, among the members that outlasted it.

    Attributes
    ----------
    quantiles : ndarray
        The shares of members that are weaker.
    survivors, new : mapping of str to ndarray
        By model, the strength in MPa at each of `quantiles`: of the survivors, and of new members.
        NaN where it could not be resolved.
    """

    quantiles: Floats
    survivors: Mapping[str, Floats]
    new: Mapping[str, Floats]

    def _title(self) -> str:
        return "Short-term strength (MPa)"

    def _columns(self) -> dict[str, Any]:
        return {
            "model": [model for model in self.new for _ in self.quantiles],
            "quantile": np.tile(self.quantiles, len(self.new)),
            "survivors": np.concatenate(list(self.survivors.values())),
            "new": np.concatenate(list(self.new.values())),
        }


class _Ramps:
    """The share of members that the reference ramp breaks by each stress that has been tried."""

    def __init__(
        self,
        situation: Situation,
        models: Mapping[str, StudyModel],
        rate: float,
        options: dict[str, Any],
    ) -> None:
        self.situation, self.rate, self.options = situation, rate, options
        # The mean over draws needs no more of them than this.
        self.models = {name: thinned(model, 128) for name, model in models.items()}
        self.tried: dict[float, dict[str, float]] = {}

    def shares(self, y: float) -> dict[str, float]:
        if y not in self.tried:
            ramp = History([0, math.exp(y) / self.rate], [0, math.exp(y)])
            # A percentile needs far less precision than a rare failure does.
            lives = max(self.situation.lives // 20, 100)
            situation = replace(
                self.situation,
                load=ramp,
                years=ramp.duration / YEAR,
                lives=lives,
                design=None,
                characteristic_strength=None,
            )
            found = estimate(situation, self.models, [1.0], **self.options)
            self.tried[y] = {name: float(each.pf.mean()) for name, each in found.items()}
        return self.tried[y]

    def quantile(self, weights: Mapping[str, float], q: float, start: float) -> float:
        """Return the stress by which the share q has broken, by regula falsi in normal scores."""
        self.shares(math.log(start))
        for _ in range(40):
            y = np.array(sorted(self.tried))
            p = np.array([sum(w * self.tried[x][m] for m, w in weights.items()) for x in y])
            gap = normal_quantile(np.clip(p, 1e-9, 1 - 1e-9)) - normal_quantile(q)
            if (gap < 0).all() or gap[0] >= 0:
                self.shares(float(y[-1] + 0.4 if gap[0] < 0 else y[0] - 0.4))
                continue
            i = int(np.argmax(gap >= 0))
            part, width = gap[i - 1] / (gap[i - 1] - gap[i]), y[i] - y[i - 1]
            if width < 0.002 or min(-gap[i - 1], gap[i]) < 0.02:
                return math.exp(y[i - 1] + part * width)
            self.shares(float(y[i - 1] + np.clip(part, 0.1, 0.9) * width))
        return math.nan


def residual_strength(
    situation: Situation,
    resistance: Resistance,
    models: Sequence[str],
    quantiles: Any,
    options: dict[str, Any],
) -> ResidualStrength:
    """See `Curves.residual_strength`."""
    if situation.past is None:
        raise InputError("residual strength needs a study with survived=")
    shares = check.array("quantiles", _QUANTILES if quantiles is None else quantiles, max_size=20)
    check.each("quantiles", shares, (shares >= 0.001) & (shares <= 0.999), "from 0.001 to 0.999")
    table, peak = situation.strength, float(situation.past.stress.max())
    start = table.quantile(0.2) if table else situation.characteristic_strength or peak or 1
    ramps = [
        _Ramps(each, resistance.models, resistance.reference_rate, options)
        for each in (situation, replace(situation, past=None))
    ]
    survivors, new = {}, {}
    for model in models:
        weights = mixture(model, resistance.weights)
        after, before = (np.array([x.quantile(weights, q, start) for q in shares]) for x in ramps)
        # A law's strength is the one that was given, which need not be what a ramp would show.
        if table and all(situation.given_strength(resistance.models[name]) for name in weights):
            given = np.array([table.quantile(q) for q in shares])
            after, before = after * given / before, given
        survivors[model], new[model] = after, before
    return ResidualStrength(quantiles=shares.copy(), survivors=survivors, new=new)
