"""What a calibration's draws predict, model by model and on average."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from duramen import _checks
from duramen._checks import Floats
from duramen.damage.calibration import Band, Calibration, ensembles
from duramen.damage.fitting import predictions
from duramen.damage.fitting.bound import Bound
from duramen.damage.fitting.data_checks import SAME_LEVEL
from duramen.damage.fitting.task import Fitting
from duramen.errors import InputError
from duramen.inference.posterior import MEDIAN_AND_95, mixture_weights, quantiles

# A model of less weight cannot move the ends of a 95% interval.
_NO_WEIGHT = 1e-6


class Predictive:
    """Posterior predictions that need only the draws, and not the tests."""

    def __init__(self, calibration: Calibration, threads: int | None = None) -> None:
        self.calibration, self.threads = calibration, _checks.threads(threads)
        self.bound = Bound.of(calibration.provenance)

    def _at_bound(self, model: str) -> Predictive | None:
        """Return the predictions of the bound's line, if it has one. They hold for any model."""
        _checks.choice("model", model, [*self.calibration.models, "bma"])
        if self.bound is None or self.bound.line is None:
            return None
        rate = self.calibration.reference_rate
        return Predictive(Calibration({"us": np.array([self.bound.line])}, reference_rate=rate), 1)

    def draws(self, model: str, most: int = 250) -> tuple[Fitting, Floats]:
        """Return a model's fitting, and up to `most` evenly spaced draws as it takes them."""
        ensemble = ensembles(self.calibration)[model]
        fitting = replace(ensemble.kind._fitting(), reference_rate=ensemble.reference_rate)
        step = -(-len(ensemble) // most)
        return fitting, fitting.restored(ensemble.table[::step])

    def band(self, model: str, values_of: Callable[[str], Floats]) -> Band:
        """Return the median and 95% interval of a model's values, or of all models' by weight."""
        if _checks.choice("model", model, [*self.calibration.models, "bma"]) != "bma":
            median, low, high = quantiles(values_of(model), MEDIAN_AND_95)
            return median, low, high
        shares = {name: w for name, w in self.calibration.weights().items() if w > _NO_WEIGHT}
        values = [values_of(name) for name in shares]
        weights = mixture_weights(map(len, values), shares.values())
        median, low, high = quantiles(np.concatenate(values), MEDIAN_AND_95, weights)
        return median, low, high

    def stresses(self, model: str, hours: Floats, typical: float) -> Floats:
        """Return the stress that breaks half the pieces within each time: (draws, times)."""
        halves = np.full(len(hours), 0.5)
        return predictions.breaking_stress(*self.draws(model), halves, hours, typical, self.threads)

    def stress_ratio(self, model: str, hours: ArrayLike) -> Band:
        """See `Calibration.stress_ratio`."""
        t = _checks.array("hours", hours, max_size=1000)
        _checks.each("hours", t, (t >= 0) & (t <= 1e12), "between 0 and 1e12")
        # Draws that say nothing of their tests are taken to rest on a ramp, as hemlock's do.
        ramped = self.calibration.provenance.get("strength_measured", True)
        strength = self.calibration.provenance.get("median_strength")
        if strength is not None:
            strength = _checks.number("the provenance's median_strength", strength, above=0)
        elif not ramped:
            raise InputError(
                "these tests measure no short-term strength, so a stress ratio needs one: give "
                "median_strength= (--median-strength) when calibrating, or ask for time_to_failure"
            )
        if self.bound is not None:
            line = self._at_bound(model)
            least = np.where(t > 0, 0.0, 1.0) if line is None else line.stress_ratio("us", t)[0]
            return least, least.copy(), np.ones(len(t))

        def ratios(name: str) -> Floats:
            typical = strength or predictions.typical_strength(*self.draws(name))
            stress = self.stresses(name, np.r_[0, t], typical)
            return np.asarray(stress[:, 1:] / (stress[:, :1] if ramped else typical))

        return self.band(model, ratios)

    def time_to_failure(self, model: str, levels: ArrayLike, share: float) -> Band:
        """See `Calibration.time_to_failure`."""
        x = _checks.array("levels", levels, max_size=1000)
        _checks.each("levels", x, (x >= 1e-9) & (x <= 1e12), "between 1e-9 and 1e12")
        shares = np.full(len(x), _checks.number("share", share, at_least=1e-4, at_most=1 - 1e-4))
        if (line := self._at_bound(model)) is not None:
            least = line.time_to_failure("us", x, share)[0]
            return least, least.copy(), np.full(len(x), np.inf)
        found = self.band(
            model, lambda name: predictions.lives(*self.draws(name), shares, x, self.threads)
        )
        ends = [predictions.SHORTEST * 10, predictions.LONGEST / 10]
        median, low, high = (np.select([t < ends[0], t > ends[1]], [0, np.inf], t) for t in found)
        if self.bound is not None:
            unknown = abs(x - (self.bound.level or 0)) > SAME_LEVEL * x
            median[unknown], low[unknown], high[unknown] = 0, 0, np.inf
        return median, low, high
