"""The results of a calibration."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from duramen import _checks
from duramen._checks import Floats
from duramen.damage.calibration import Calibration
from duramen.damage.fitting import checks
from duramen.damage.fitting.covariate import EFFECTS
from duramen.damage.fitting.groups import Group, check_groups, phase_ends, settings_of
from duramen.damage.fitting.predictions import RATIOS
from duramen.damage.fitting.predictive import Predictive
from duramen.damage.fitting.task import Fitting, Sample
from duramen.inference import Fit
from duramen.inference.posterior import intervals_by_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A BIC so much higher leaves a weight under 5%. A log-likelihood so much lower is no evidence.
_DECISIVE_BIC, _ALIKE_LOGLIK = 6.0, 2.0


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ModelFit(Fit):
    """One damage model's posterior, and its maximum likelihood.

    Attributes
    ----------
    params, se, cov
        The posterior's medians, standard deviations and covariance, in MPa and hours.
    maximum : mapping of str to float
        The parameters of highest likelihood.
    loglik, bic : float
        The log-likelihood there, and the Bayesian information criterion.
    model, label, method : str
        Which model, its name for people, and how its posterior was found.
    predictions : mapping of str to (float, float, float)
        The median and 95% interval of ``strength_median`` and ``strength_p05`` (MPa, on the
        reference ramp), ``ratio_10_years`` and ``ratio_50_years`` (see
        `Calibration.stress_ratio`), and ``broken:<group>``, the share broken when a group's
        hold ends. Tests with no ramp give ``hours:<group>``, the median life at each level, in
        place of what needs a strength. If the tests give only a `Calibration.bound`, the ratios
        are that bound twice, and 1.
    rhat, ess : mapping of str to float
        R-hat and the bulk effective sample size of each parameter and prediction.
    priors : mapping of str to str
    prior_share : mapping of str to float
        The width of each parameter's 80% interval over that of its prior. Near 1, the tests say
        little about it.
    misfit : mapping of str to float
        For each group, the largest gap between the observed and the predicted share broken.
    checks : tuple of mapping
        Its rows of `FittedCalibration.check`.
    settings : mapping
        What was fixed or chosen, such as τ_M, by a label for people.
    elpd : float
        With stacking, the sum of each piece's log predictive density when it is left out.
    converged : bool
        Whether every R-hat is below 1.05, every ESS is at least 100, and the method reported
        no other fault.
    """

    model: str
    label: str = ""
    method: str
    maximum: Mapping[str, float]
    bic: float
    predictions: Mapping[str, tuple[float, float, float]]
    rhat: Mapping[str, float]
    ess: Mapping[str, float]
    priors: Mapping[str, str]
    prior_share: Mapping[str, float]
    misfit: Mapping[str, float]
    checks: tuple[Mapping[str, Any], ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    elpd: float = math.nan
    _fitting: Fitting
    _sample: Sample
    _chains: Mapping[str, Floats]
    _predicted: Mapping[str, Floats] = field(default_factory=dict)

    @property
    def posterior(self) -> dict[str, Floats]:
        """Each parameter's chains-by-draws array, as ArviZ's functions take them."""
        return dict(self._chains)

    def confint(self, level: float = 0.95) -> dict[str, tuple[float, float]]:
        """Return equal-tailed credible intervals.

        Parameters
        ----------
        level : float
            The probability within each interval, between 0 and 1.

        Returns
        -------
        dict of str to (float, float)
            Lower and upper ends by parameter, in MPa and hours.
        """
        return intervals_by_name(self._chains, level)

    def _title(self) -> str:
        state = "" if self.converged else ", NOT converged"
        return (
            f"{self.label} ({self.method}{state}): "
            f"maximum log-likelihood {self.loglik:.2f}, BIC {self.bic:.1f}"
        )

    def _columns(self) -> Mapping[str, list[Any]]:
        intervals = self.confint()
        rows = {name: (x, *intervals[name]) for name, x in self.params.items()}
        rows.update(self.predictions)
        medians, lows, highs = map(list, zip(*rows.values(), strict=True))
        return {
            "quantity": list(rows),
            "median": medians,
            "low_95": lows,
            "high_95": highs,
            "rhat": [self.rhat[name] for name in rows],
            "ess": [self.ess[name] for name in rows],
            "prior_share": [self.prior_share.get(name, np.nan) for name in rows],
        }


def posterior_draws(fit: ModelFit, count: int) -> tuple[Fitting, Floats]:
    """Return a fit's fitting, and so many draws from its chains as that takes them."""
    return fit._fitting, fit._sample.thinned(count)


def outweighed(fits: Mapping[str, ModelFit]) -> list[ModelFit]:
    """Return the fits that have next to no weight by BIC, though they fit about as well."""
    best = min(fits.values(), key=lambda fit: fit.bic)
    return [
        fit
        for fit in fits.values()
        if fit.bic > best.bic + _DECISIVE_BIC and fit.loglik > best.loglik - _ALIKE_LOGLIK
    ]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class FittedCalibration(Calibration):
    """A `Calibration` that also holds its tests and each model's fit. `calibrate` returns one.

    Attributes
    ----------
    fits : mapping of str to ModelFit
    groups : tuple of Group
    """

    fits: Mapping[str, ModelFit]
    groups: tuple[Group, ...]

    @classmethod
    def load(cls, *args: Any, **options: Any) -> Calibration:
        """Open a calibration folder, which holds the draws but not the tests."""
        return Calibration.load(*args, **options)

    @property
    def ramped(self) -> bool:
        """Whether the tests measure a short-term strength. If not, they give only lives."""
        return bool(self.provenance["strength_measured"])

    def at(self, value: float, *, threads: int | None = None) -> FittedCalibration:
        """Return the calibration for one value of the covariate that `calibrate` was given.

        Its draws, strengths and predictions are for that value. The fits' parameters stay those at
        the covariate's mean, and a strength that was given is taken to hold at any value.

        Parameters
        ----------
        value : float
            In the covariate's own unit. One outside the tested range gets a warning.
        threads : int, optional
        """
        from duramen.damage.fitting.conditions import at

        return at(self, value, threads)

    def prediction(self, name: str, model: str | None = None) -> tuple[float, float, float]:
        """Return the median and 95% interval of one of a `ModelFit`'s ``predictions``.

        Parameters
        ----------
        name : str
            Such as "ratio_50_years".
        model : str, optional
            By default, the average of all models by their weights.
        """
        _checks.choice("name", name, self.fits[self.models[0]].predictions)
        if self.bound is not None and name in RATIOS:
            _checks.choice("model", model or "bma", [*self.models, "bma"])
            return self.fits[self.models[0]].predictions[name]
        median, low, high = Predictive(self, threads=1).band(
            model or "bma", lambda m: self.fits[m]._predicted[name].reshape(-1, 1)
        )
        return float(median[0]), float(low[0]), float(high[0])

    def check(
        self, groups: Group | Iterable[Group] | None = None, *, threads: int | None = None
    ) -> checks.Checks:
        """Compare the share broken with what each model predicts.

        Parameters
        ----------
        groups : Group, or several, optional
            Other tests of the same population, which makes it a true prediction. By default,
            those that were fitted.
        threads : int, optional
        """
        if groups is None:
            return checks.Checks(
                rows=tuple(row for fit in self.fits.values() for row in fit.checks)
            )
        tests, predictive, rows = check_groups(groups), Predictive(self, threads), []
        for model in self.models:
            fit = self.fits[model]
            drawn = posterior_draws(fit, 250) if fit._fitting.covariate else predictive.draws(model)
            rows += checks.check_groups_by(*drawn, tests, predictive.threads)
        return checks.Checks(rows=tuple(rows))

    def plot(
        self, group: str | None = None, *, ax: Any = None, threads: int | None = None
    ) -> Figure:
        """Return a figure of observed and predicted failure times, with 95% prediction bands.

        Parameters
        ----------
        group : str, optional
            One group's name. By default, all of them.
        ax : matplotlib.axes.Axes, or several, optional
            To draw on: one for each ramp, hold and reload that is shown.
        threads : int, optional
        """
        from duramen.plots.calibrate import failures

        by_name = {group.name: group for group in self.groups}
        names = by_name if group is None else [_checks.choice("group", group, by_name)]
        return failures(self, [by_name[name] for name in names], ax, threads)

    def plot_stress_ratio(self, *, ax: Any = None, threads: int | None = None) -> Figure:
        """Return a figure of each model's `stress_ratio` against time to failure.

        Without a short-term strength it shows the stress itself.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            To draw on.
        threads : int, optional
        """
        from duramen.plots.calibrate import stress_ratio

        return stress_ratio(self, ax, threads)

    def _columns(self) -> dict[str, list[Any]]:
        fits = self.fits.values()
        return super()._columns() | {
            "method": [fit.method for fit in fits],
            "loglik": [fit.loglik for fit in fits],
            "max_rhat": [float(np.nanmax(list(fit.rhat.values()))) for fit in fits],
            "min_ess": [float(np.nanmin(list(fit.ess.values()))) for fit in fits],
        }


def longest_load(calibration: FittedCalibration) -> float:
    """Return the most hours for which any piece was loaded."""
    hours = (np.minimum(x.times, phase_ends(x.protocol)[1]) for x in calibration.groups)
    return max(float(x.max()) for x in hours)


def held_pieces(calibration: FittedCalibration) -> tuple[Floats, Floats, np.ndarray]:
    """Return each held piece's hours under load, its level, and whether it outlasted them.

    With a covariate they are converted to its value, by the weightiest model's median effects.
    """
    weights = calibration.weights()
    fit = calibration.fits[max(weights, key=weights.__getitem__)]
    rows, covariate = [np.empty((0, 3))], fit._fitting.covariate
    for group in calibration.groups:
        if group.protocol.level is not None:
            end = phase_ends(group.protocol)[1]
            hours = np.clip(group.times, np.minimum(group.resolution / 4, end), end)
            survived = group.censored | (group.times > end)
            levels = settings_of(group)[:, 1]
            if covariate is not None:
                effects = np.array([[fit.params[name] for name in EFFECTS]])
                to_value = covariate.value - covariate.origin - covariate.offsets(group)
                (times,), (strengths,) = covariate.factors(effects, to_value)
                hours, levels = hours * times, levels * strengths
            rows.append(np.column_stack([hours, levels, survived]))
    hours, levels, flags = np.vstack(rows).T
    return hours, levels, flags == 1
