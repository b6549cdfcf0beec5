"""What a study returns."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from duramen import _checks as check
from duramen._checks import Floats
from duramen.errors import InputError
from duramen.inference import Result
from duramen.inference.parallel import Progress
from duramen.inference.result import plain
from duramen.loads import History, RandomLoad, RecordedSnow
from duramen.loads.load import leaves, mapped
from duramen.reliability import residual
from duramen.reliability.design import Design
from duramen.reliability.engine import Estimates, estimate
from duramen.reliability.factors import Scope, Targets
from duramen.reliability.few_draws import FewDraws
from duramen.reliability.importance import DesignPoint, design_point
from duramen.reliability.over_time import OverTime, over_time
from duramen.reliability.pooled import PooledDraws, finite
from duramen.reliability.resistance import Resistance
from duramen.reliability.situation import Situation
from duramen.reliability.targets import Search
from duramen.reliability.workspace import Workspace

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Draws(Result):
    """One model's results draw by draw. Arrays have a row for each draw and a column for each φ.

    Attributes
    ----------
    model : str
    phi : ndarray
    pf, pf_mcse : ndarray
        The probability of failure and its Monte Carlo standard error.
    beta, beta_mcse : ndarray
        The reliability index −Φ⁻¹(pf) and its error; NaN where pf came out as 0 or 1.
    resolved : ndarray of bool
        False where the probability is too extreme for its estimate to be trusted.
    """

    model: str
    phi: Floats
    pf: Floats
    pf_mcse: Floats
    beta: Floats
    beta_mcse: Floats
    resolved: np.ndarray

    def _title(self) -> str:
        return f"Reliability by draw: {self.model}"

    def _columns(self) -> dict[str, Any]:
        draw, column = np.indices(self.pf.shape).reshape(2, -1)
        names = ("pf", "pf_mcse", "beta", "beta_mcse", "resolved")
        return {"draw": draw, "phi": self.phi[column]} | {
            n: getattr(self, n).ravel() for n in names
        }


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Curves(Targets, Result):
    """Reliability against the performance factor φ, under one load.

    A method's `model` is one of `models`. The default, "bma", is their Bayesian average, or a lone
    model. Its arrays have a value for each of `phi`.

    Attributes
    ----------
    load : str
        The load's name.
    phi : ndarray
    weights : mapping
        The posterior probability of each model in the average.
    years : float
    characteristic_strength : float or None
        MPa. A given history needs none.
    lives, seed : int
    design : Design or None
    strength : str or None
        What replaced the calibration's strength.
    survived : str or None
        The name of the history that the members have outlasted.
    assumptions : tuple of str
        What the study took for granted in joining its parts.
    """

    load: str
    phi: Floats
    weights: Mapping[str, float]
    years: float
    characteristic_strength: float | None
    lives: int
    seed: int
    design: Design | None = None
    strength: str | None = None
    survived: str | None = None
    assumptions: tuple[str, ...] = ()
    _heading: str
    _new: Curves | None
    _resistance: Resistance
    _estimates: Mapping[str, Estimates]
    _search: Search
    _threads: int | None
    _workspace: Workspace | None

    @property
    def models(self) -> tuple[str, ...]:
        """The models that were studied and then, if they have an average, "bma"."""
        return (*self._estimates, "bma") if self.weights else tuple(self._estimates)

    @property
    def new(self) -> Curves | None:
        """For survivors, the same study of a new member."""
        return self._new

    @property
    def _nearest(self) -> float:
        return float(self.phi[abs(self.phi - 1).argmin()])

    def _situations(self) -> list[tuple[Search, float]]:
        return [(self._search, 1.0)]

    def _scope(self) -> Scope:
        return Scope(self.models, self.weights, self._heading, self._threads, self._workspace)

    def _pool(self, model: str) -> PooledDraws:
        return PooledDraws(self._estimates, self._shares(model))

    def beta(self, model: str = "bma") -> Floats:
        """Return the posterior mean of β; NaN if some draw's probability came out as 0 or 1."""
        return finite(self._pool(model).mean("beta"))

    def beta_predictive(self, model: str = "bma") -> Floats:
        """Return −Φ⁻¹ of the mean probability of failure.

        Design with this index, which counts what is unknown about the model as risk. Use `beta`
        and its band to compare models, or with the literature.
        """
        return finite(self._pool(model).beta_predictive())

    def beta_predictive_se(self, model: str = "bma") -> Floats:
        """Return the standard error of `beta_predictive`, mostly from the finite number of draws.

        It is that of the draws in hand. Where a handful of them carry p_F, it is itself rough.
        """
        error = self._pool(model).beta_predictive_se()
        return np.where(np.isnan(self.beta_predictive(model)), np.nan, error)

    def interval(self, model: str = "bma", level: float = 0.95) -> tuple[Floats, Floats]:
        """Return the lower and the upper ends of the equal-tailed credible band of β."""
        pool = self._pool(model)
        low, high = finite(pool.interval(pool.pooled("beta"), check.level(level)))
        return low, high

    def pf(self, model: str = "bma") -> Floats:
        """Return the posterior mean of the probability of failure."""
        return self._pool(model).mean("pf")

    def beta_mcse(self, model: str = "bma") -> Floats:
        """Return the Monte Carlo standard error of `beta`, given the calibration's draws."""
        return np.where(np.isnan(self.beta(model)), np.nan, self._pool(model).beta_mcse())

    def resolved(self, model: str = "bma") -> np.ndarray:
        """Return False where over 1% of the posterior has a probability too extreme to resolve."""
        return self._pool(model).resolved()

    def extrapolated(self, model: str = "bma") -> Floats:
        """Return the share of p_F that is due to pieces weaker than a sample's weakest."""
        pool = self._pool(model)
        return np.clip(pool.mean("extrapolated") / np.maximum(pool.mean("pf"), 1e-300), 0, 1)

    def survival(self, model: str = "bma") -> float:
        """Return the probability that a member outlasts the history that was `survived`."""
        return float(np.clip(self._pool(model).mean("survival").mean(), 0, 1))

    def draws(self, model: str) -> Draws:
        """Return one model's results draw by draw, in the calibration's order."""
        found = self._estimates[check.choice("model", model, self._estimates)]
        beta = finite(found.beta)
        return Draws(
            model=model,
            phi=self.phi,
            pf=found.pf,
            pf_mcse=found.pf_mcse,
            beta=beta,
            beta_mcse=np.where(np.isnan(beta), np.nan, found.beta_mcse),
            resolved=found.resolved,
        )

    def importance(self, phi: float | None = None, model: str = "bma") -> dict[str, float]:
        """Return each variable's importance factor, from the largest down. They add up to 1.

        A variable's standard normal score is averaged over the failures, and its square is taken
        as a share of the sum of squares. Where the limit state is linear, that is FORM's α².

        Parameters
        ----------
        phi : float, optional
            By default, that of `phi` which is nearest to 1.
        model : str
            The failures of its draws are pooled, as for `beta_predictive`.

        Returns
        -------
        dict
            Of these, the ones that the study has:

            - "strength": the short-term strength. Where that is the model's own, and not given,
              it stands for the piece's behaviour under load too.
            - "damage": a piece's own behaviour under load.
            - "size": the largest pulse, winter or extraordinary load of a life.
            - "factor": the factor that is drawn once a life, such as the roof's.
            - "sustained": the largest sustained load of an occupancy.
            - "dead", "resistance", "effect": the dead load, and the model uncertainties.

            The second load of a sum has "size_2", and so on.
        """
        return self._design_point(phi, model).importance

    def design_point(self, phi: float | None = None, model: str = "bma") -> dict[str, float]:
        """Return each variable's mean over the failures, which stands for FORM's design point.

        The arguments and the names are those of `importance`. Strength is in MPa, and loads are
        over their nominal values. A variable that has no one value, as "damage", is left out.
        """
        values = self._design_point(phi, model).values
        return {name: value for name, value in values.items() if not np.isnan(value)}

    def _design_point(self, phi: float | None, model: str) -> DesignPoint:
        at = check.number("phi", self._nearest if phi is None else phi, at_least=1e-6, at_most=1e6)
        shares, situation = self._shares(model), self._search.situation
        models = {name: self._resistance.models[name] for name in shares}
        options, j = self._scope().options(None), abs(np.log(self.phi / at)).argmin()
        pf = {name: self._estimates[name].pf[:, j] for name in shares}
        if not 0.9 < self.phi[j] / at < 1.1:  # other draws may carry p_F there
            pf = {m: x.pf[:, 0] for m, x in estimate(situation, models, [at], **options).items()}
        return design_point(situation, models, FewDraws.of(pf, shares), at, options)

    def over_time(
        self,
        phi: float | None = None,
        years: float | None = None,
        *,
        executor: Executor | None = None,
        progress: Progress | None = None,
    ) -> OverTime:
        """Return β and the annual index year by year, and so the years until a target is reached.

        Parameters
        ----------
        phi : float, optional
            By default, that of `phi` which is nearest to 1.
        years : float, optional
            How far to look: by default, the service life.
        executor : concurrent.futures.Executor, optional
        progress : callable, optional
        """
        at = check.number("phi", self._nearest if phi is None else phi, at_least=1e-6, at_most=1e6)
        end = self.years if years is None else check.number("years", years, above=0, at_most=1e3)
        options = self._scope().options(executor, progress)
        return over_time(self._search, self._resistance, self.models, at, end, options)

    def residual_strength(
        self, quantiles: ArrayLike | None = None, *, executor: Executor | None = None
    ) -> residual.ResidualStrength:
        """Return the short-term strength that the survivors have left, beside a new member's.

        `quantiles` are shares of the members: by default the 5th percentile and the median.
        """
        options = self._scope().options(executor)
        return residual.residual_strength(
            self._search.situation, self._resistance, self.models, quantiles, options
        )

    def record_interval(
        self, model: str = "bma", level: float = 0.95, *, executor: Executor | None = None
    ) -> tuple[float, float]:
        """Return β in the harshest and the mildest climate that a snow record's length allows.

        It is the mean index, at that of `phi` which is nearest to 1. See `RecordedSnow.limits`.
        """
        situation, shares, ends = self._search.situation, self._shares(model), []
        load, models = situation.load, {name: self._resistance.models[name] for name in shares}
        if isinstance(load, History) or not any(isinstance(x, RecordedSnow) for x in leaves(load)):
            raise InputError(f"{self.load} has no snow from a record")
        for side in (1, 0):

            def limit(term: RandomLoad, side: int = side) -> RandomLoad:
                return term.limits(level)[side] if isinstance(term, RecordedSnow) else term

            changed = replace(situation, load=mapped(load, limit))
            found = estimate(changed, models, [self._nearest], **self._scope().options(executor))
            ends.append(float(finite(PooledDraws(found, shares).mean("beta"))[0]))
        return ends[0], ends[1]

    def plot(self, ax: Any = None) -> Figure:
        """Return a Matplotlib figure of β against φ, with 95% bands."""
        from duramen.plots import reliability

        return reliability.curves([self], ax=ax)

    def to_dict(self) -> dict[str, Any]:
        """Return the settings and, under "table", the columns of `to_frame`."""
        return super().to_dict() | {"table": plain(self._columns())}

    def _title(self) -> str:
        return f"Reliability over {self.years:g} years"

    def _columns(self) -> dict[str, Any]:
        def columns(m: str) -> dict[str, Any]:
            low, high = self.interval(m)
            found = {
                "phi": self.phi,
                "beta": self.beta(m),
                "beta_low": low,
                "beta_high": high,
                "pf": self.pf(m),
                "beta_mcse": self.beta_mcse(m),
                "resolved": self.resolved(m),
                "beta_predictive": self.beta_predictive(m),
                "dead_ratio": np.full(
                    self.phi.size, self.design.dead_ratio if self.design else None
                ),
            }
            if self._resistance.strength and self._resistance.strength.weakest:
                found["extrapolated"] = self.extrapolated(m)
            if self.new is not None:
                found["beta_new"] = self.new.beta(m)
                found["beta_predictive_new"] = self.new.beta_predictive(m)
                found["survival"] = np.full(self.phi.size, self.survival(m))
            return found

        parts = [columns(model) for model in self.models]
        models = [model for model in self.models for _ in self.phi]
        numbers = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        return {"load": [self.load] * len(models), "model": models, **numbers}


@dataclass(frozen=True)
class Parts:
    """What a result was made of, for its report and its figures."""

    situation: Situation
    resistance: Resistance
    #: The load's name and, in a sweep, the dead ratio.
    heading: str
    #: Each model's name for people.
    labels: dict[str, str]
    columns: Callable[[], dict[str, Any]]
    threads: int | None


def parts_of(result: Curves) -> Parts:
    """Return what `result` was made of."""
    labels = {name: model.label for name, model in result._resistance.models.items()}
    labels["bma"] = labels[next(iter(result.weights))] if len(result.weights) == 1 else "Average"
    return Parts(
        result._search.situation,
        result._resistance,
        result._heading,
        labels,
        result._columns,
        result._threads,
    )
