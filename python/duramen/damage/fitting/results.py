"""The results of a calibration."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from duramen import _checks
from duramen._checks import Floats
from duramen.damage.calibration import Calibration
from duramen.damage.fitting import predictions
from duramen.damage.fitting.groups import Group
from duramen.damage.fitting.task import Fitting
from duramen.damage.models import LABELS, MODELS
from duramen.inference import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
    model, method : str
        Which model, and how its posterior was found.
    predictions : mapping of str to (float, float, float)
        The median and 95% interval of ``strength_median`` and ``strength_p05`` (MPa, on the
        standard ramp), ``ratio_50_years`` (see `FittedCalibration.stress_ratio`), and
        ``broken:<group>``, the share broken when a group's hold ends.
    rhat, ess : mapping of str to float
        R-hat and the bulk effective sample size of each parameter and prediction.
    priors : mapping of str to str
    prior_share : mapping of str to float
        The width of each parameter's 80% interval over that of its prior. Near 1, the tests say
        little about it.
    misfit : mapping of str to float
        For each group, the largest gap between the observed and the predicted share broken.
    converged : bool
        Whether every R-hat is below 1.05, every ESS is at least 100, and the method reported
        no other fault.
    """

    model: str
    method: str
    maximum: Mapping[str, float]
    bic: float
    predictions: Mapping[str, tuple[float, float, float]]
    rhat: Mapping[str, float]
    ess: Mapping[str, float]
    priors: Mapping[str, str]
    prior_share: Mapping[str, float]
    misfit: Mapping[str, float]
    _chains: Mapping[str, Floats]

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
        tail = (1 - _checks.level(level)) / 2
        return {
            name: (float(np.quantile(x, tail)), float(np.quantile(x, 1 - tail)))
            for name, x in self._chains.items()
        }

    def _title(self) -> str:
        state = "" if self.converged else ", NOT converged"
        return (
            f"{LABELS[self.model]} ({self.method}{state}): "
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

    def _some_draws(self, model: str, most: int) -> tuple[Fitting, Floats]:
        draws = self.draws[_checks.choice("model", model, self.draws)]
        fitting = replace(MODELS[model]._fitting(), reference_rate=self.reference_rate)
        return fitting, fitting.restored(draws[:: -(-len(draws) // most)])

    def stress_ratio(self, model: str, hours: ArrayLike) -> tuple[Floats, Floats, Floats]:
        """Return the stress that breaks half the pieces in a given time, over the median strength.

        Parameters
        ----------
        model : {"us", "canadian", "gamma"}
        hours : array_like
            How long the stress is held, after the standard ramp has reached it. At most 1,000
            values.

        Returns
        -------
        median, low, high : ndarray
            The posterior median and 95% interval for each time, from up to 250 draws.
        """
        fitting, theta = self._some_draws(model, 250)
        t = _checks.array("hours", hours, max_size=1000)
        _checks.each("hours", t, (t >= 0) & (t <= 1e12), "between 0 and 1e12")
        typical = self.fits[model].predictions["strength_median"][0]
        ratios = predictions.stress_ratios(fitting, theta, t, typical, _checks.threads(None))
        median, low, high = np.quantile(ratios, [0.5, 0.025, 0.975], axis=0)
        return median, low, high

    def plot(self, group: str | None = None) -> Figure:
        """Return a figure of observed and predicted failure times, with 95% prediction bands.

        Parameters
        ----------
        group : str, optional
            One group's name. By default, all of them.
        """
        from duramen.plots.calibrate import failures

        by_name = {group.name: group for group in self.groups}
        names = by_name if group is None else [_checks.choice("group", group, by_name)]
        return failures(self, [by_name[name] for name in names])

    def plot_stress_ratio(self) -> Figure:
        """Return a figure of each model's `stress_ratio` against time to failure."""
        from duramen.plots.calibrate import stress_ratio

        return stress_ratio(self)

    def _columns(self) -> dict[str, list[Any]]:
        fits = self.fits.values()
        return super()._columns() | {
            "method": [fit.method for fit in fits],
            "loglik": [fit.loglik for fit in fits],
            "max_rhat": [float(np.nanmax(list(fit.rhat.values()))) for fit in fits],
            "min_ess": [float(np.nanmin(list(fit.ess.values()))) for fit in fits],
        }
