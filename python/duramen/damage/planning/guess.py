"""What a laboratory believes of its product, in a form that a plan can question."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from duramen import _checks
from duramen._checks import Floats
from duramen.damage.calibration import Calibration, ensembles
from duramen.damage.fitting.forward import simulate_test
from duramen.damage.fitting.groups import Group, Protocol
from duramen.damage.fitting.likelihood import distributions
from duramen.damage.fitting.predictions import POINTS
from duramen.damage.law import Law, Madison
from duramen.damage.model import Model
from duramen.damage.models.law.given_strength import law_distribution
from duramen.damage.models.law.pieces import checked_strength
from duramen.damage.models.us.model import US
from duramen.damage.pieces import STANDARD_RATE, checked_rate
from duramen.damage.planning.line import FIFTY_YEARS, us_parameters
from duramen.errors import InputError
from duramen.inference.distributions import evaluate, is_distribution, normal_quantile

#: So many draws stand for a calibration.
DRAWS = 27
# Where no rate is given, the ramp reaches the median strength in so many hours.
_RAMP_HOURS = 5 / 60
_SHARES = (np.arange(50) + 0.5) / 50
# The US model can take a loss of strength, and a spread of its log, within these.
_LOSS, _SIGMA = (0.01, 0.75), (0.01, 1.0)


@dataclass(frozen=True)
class Guess:
    """Equally likely `draws` of a calibration, by model and row; or a `law` and its `strength`."""

    description: str
    #: Of the ramp that defines short-term strength, in MPa/h.
    rate: float
    calibration: Calibration | None = None
    draws: tuple[tuple[str, int], ...] = ()
    law: Law | None = None
    strength: Any = None
    #: What to call the measure of load.
    unit: str = "MPa"
    doubts: tuple[str, ...] = ()

    def broken(self, states: Floats) -> Floats:
        """Return the share of the pieces that each load state has broken: (draws, states)."""
        if self.calibration is None:
            return law_distribution(self.law, self.strength, states)[:1]
        found = []
        for name, ensemble in ensembles(self.calibration).items():
            if rows := [row for model, row in self.draws if model == name]:
                fitting = replace(ensemble.kind._fitting(), reference_rate=ensemble.reference_rate)
                theta = fitting.restored(ensemble.table[rows])
                found.append(distributions(fitting, theta, states, 2 * POINTS)[0])
        return np.clip(np.vstack(found), 0, 1)

    def _ramp_and_hold(self, levels: Floats, hours: float) -> Floats:
        states = np.zeros((len(levels), 5))
        states[:, :4] = self.rate, 0, hours, self.rate
        states[:, 1] = levels
        broken = self.broken(states)
        if not np.isfinite(broken).all():
            raise InputError("the model's parameters are too extreme for this test")
        return broken

    @cached_property
    def _rough_median(self) -> float:
        """The median strength within a fifth, in any measure of load."""
        levels = np.geomspace(1e-4, 1e8, 80)
        return float(np.exp(np.interp(0.5, self._ramp_and_hold(levels, 0).mean(0), np.log(levels))))

    def log_strengths(self, hours: float) -> Floats:
        """Return evenly spaced quantiles of the log stress that breaks a piece in `hours`."""
        logs = np.log(self._rough_median) + np.linspace(-4, 2.5, 100)
        scores = normal_quantile(
            np.clip(self._ramp_and_hold(np.exp(logs), hours), 1e-300, 1 - 1e-16)
        )
        return np.array([np.interp(normal_quantile(_SHARES), row, logs) for row in scores])

    @cached_property
    def short_term(self) -> Floats:
        """The `log_strengths` on the ramp."""
        return self.log_strengths(0)

    def lines(self, hours: float) -> Floats:
        """Return for each draw the line that is most like it in a test of `hours`: (draws, 3)."""
        short, long = self.short_term, self.log_strengths(hours)
        log_median = np.median(short, axis=1)
        check_ramp(float(np.exp(np.median(log_median))), self.rate, hours)
        loss = 1 - np.exp(np.median(long, axis=1) - log_median)
        return np.column_stack([np.exp(log_median), _sigma(short), np.clip(loss, *_LOSS)])

    @cached_property
    def ratio(self) -> float:
        """The 50-year stress ratio: the median of the draws' own."""
        short, long = np.median([self.short_term, self.log_strengths(FIFTY_YEARS)], axis=2)
        return float(np.exp(np.median(long - short)))

    def simulate(self, groups: list[tuple[str, Protocol, int]], seed: int) -> list[Group]:
        """Return the tests of one product, which is a random one of the draws."""
        rng = np.random.default_rng(seed)
        model, strength = self.law, self.strength
        if self.calibration is not None:
            name, row = self.draws[rng.integers(len(self.draws))]
            model = self.calibration.model(name, row)
            if isinstance(model, Law):
                strength = lognormal(*self.calibration.draws[name][row, -2:])
        assert model is not None
        return [
            simulate_test(model, protocol, pieces, strength=strength, name=name, seed=rng)
            for name, protocol, pieces in groups
        ]


def lognormal(median: float, sigma: float) -> Any:
    """Return a lognormal strength."""
    from scipy import stats

    return stats.lognorm(sigma, scale=median)


def _sigma(log_quantiles: Floats) -> Floats:
    """Return the standard deviation of log strength, from its quantiles along the last axis."""
    sigma = log_quantiles.std(-1) / normal_quantile(_SHARES).std()
    typical = float(np.median(sigma))
    if not _SIGMA[0] <= typical <= _SIGMA[1]:
        raise InputError(
            f"the log of the guessed strength has a standard deviation of {typical:.2g}; a plan "
            f"needs one between {_SIGMA[0]:g} and {_SIGMA[1]:g}"
        )
    return np.asarray(np.clip(sigma, *_SIGMA))


def _of_model(model: Model, description: str, rate: float | None) -> Guess:
    own_rate = getattr(model, "reference_rate", None) or STANDARD_RATE
    one = Calibration({model.model_key: model._row()}, reference_rate=own_rate)
    return _at_rate(Guess(description, own_rate, one, ((model.model_key, 0),)), rate)


def _of_calibration(calibration: Calibration, rate: float | None) -> Guess:
    """Spread the draws over the models by their weights, and evenly within each."""
    weights = calibration.weights()
    starts = np.cumsum([0, *weights.values()])
    draws = []
    for place in (np.arange(DRAWS) + 0.5) / DRAWS:
        i = int(np.searchsorted(starts, place)) - 1
        name = calibration.models[i]
        within = (place - starts[i]) / weights[name]
        draws.append((name, round(within * (len(calibration.draws[name]) - 1))))
    used = dict.fromkeys(ensembles(calibration)[name].kind.model_label for name, _ in draws)
    named = str(calibration.provenance.get("description", "")).partition(".")[0][:60]
    description = f"the calibration '{named}'" if named else "the pilot calibration"
    description += f" ({', '.join(used)})"
    rate, unit = rate or calibration.reference_rate, calibration.provenance.get("unit", "MPa")
    doubts = _doubts(calibration)
    return Guess(description, rate, calibration, tuple(draws), unit=str(unit), doubts=doubts)


def _doubts(pilot: Calibration) -> tuple[str, ...]:
    if pilot.bound == 0:
        raise InputError(
            "the calibration's tests say nothing of long loads, so a plan would rest on its "
            "priors; guess from the Madison curve, with a mean strength and a CoV"
        )
    doubts = []
    if pilot.bound is not None:
        doubts.append(
            "the calibration's tests give only a lower bound on the 50-year ratio, so the loss of "
            "strength is a guess. If the product is better, fewer pieces will break than expected "
            "here; compare a plan for a higher ratio"
        )
    if not pilot.provenance.get("strength_measured", True):
        doubts.append(
            "the calibration's tests had no ramp, so its short-term strength, and the loss of it, "
            "are extrapolated from the holds"
        )
    return tuple(doubts)


def _at_rate(guess: Guess, rate: float | None) -> Guess:
    if rate is None:
        rate = _usual_rate(float(np.exp(np.median(guess.short_term))))
    return replace(guess, rate=rate)


def _usual_rate(median: float) -> float:
    return float(f"{median / _RAMP_HOURS:.2g}")


def _median_and_sigma(strength: Any) -> tuple[float, float]:
    """Return those of a distribution or a fit, or of a lognormal with a given mean and CoV."""
    if isinstance(strength, tuple | list) and len(strength) == 2:
        mean = _checks.number("the mean strength", strength[0], at_least=1e-3, at_most=1e7)
        cov = _checks.number("the CoV", strength[1], at_least=0.02, at_most=1)
        return mean / float(np.hypot(1, cov)), float(np.sqrt(np.log1p(cov**2)))
    if callable(getattr(strength, "distribution", None)):
        strength = strength.distribution()
    if not is_distribution(strength):
        raise InputError(
            "strength must be the mean short-term strength and its CoV, as (60, 0.15), or a "
            "distribution"
        )
    quantiles = evaluate("strength", strength, _SHARES, "ppf", "icdf")
    _checks.each("strength", quantiles, quantiles > 0, "positive")
    return float(np.median(quantiles)), float(_sigma(np.log(quantiles)))


def check_ramp(median: float, rate: float, hours: float) -> None:
    """Refuse a ramp that would take up much of the test."""
    if median / rate > hours / 10:
        raise InputError(
            f"at the rate {rate:g} per hour, the ramp needs {median / rate:.3g} h to reach the "
            f"median strength, and the holds last {hours:g} h; check the rate and the duration"
        )


def _madison_loss(hours: float) -> float:
    return 1 - float(Madison.stress_ratio(hours))


def guess_of(model: Any, strength: Any, hours: float, rate: float | None) -> Guess:
    """Return what `plan`'s arguments stand for, in a test of `hours`."""
    if rate is not None:
        rate = checked_rate("rate", rate)
    if isinstance(model, Law):
        if isinstance(strength, tuple | list):
            strength = lognormal(*_median_and_sigma(strength))
        law = Guess(
            f"the law {type(model).__name__}",
            rate or STANDARD_RATE,
            law=model,
            strength=checked_strength(model, strength),
        )
        return _at_rate(law, rate)

    doubts: tuple[str, ...] = ()
    unit = "MPa"
    if isinstance(model, Model | Calibration):
        if isinstance(model, Model):
            whole = _of_model(model, f"the {model.model_label} model", rate)
        else:
            whole = _of_calibration(model, rate)
        bounded = isinstance(model, Calibration) and model.bound is not None
        if strength is None and not bounded:
            return whole
        doubts, unit = whole.doubts, whole.unit
        median, sigma, loss = np.median(whole.lines(hours), axis=0).tolist()
        like = f"as in {whole.description}"
        # A bound is the worst case, and levels chosen for it would be too low to break anything.
        if bounded and loss > _madison_loss(hours):
            like, loss = "as on the Madison curve", _madison_loss(hours)
        if strength is None:
            strength, rate = lognormal(median, sigma), whole.rate
    elif isinstance(model, str) and model == "madison":
        like, loss = "as on the Madison curve", _madison_loss(hours)
    elif isinstance(model, Real):
        ratio = _checks.number("the guessed 50-year ratio", model, at_least=0.25, at_most=0.95)
        like, loss, hours = f"to a ratio of {ratio:g} in 50 years", 1 - ratio, FIFTY_YEARS
    else:
        raise InputError(
            'model must be a damage model, a law, a calibration, "madison" or a 50-year stress '
            f"ratio, not {model!r:.60}"
        )
    median, sigma = _median_and_sigma(strength)
    rate = rate or _usual_rate(median)
    check_ramp(median, rate, hours)
    us = US(*us_parameters(np.array([median, sigma, loss]), hours, rate))
    guess = _of_model(us, f"a lognormal strength that falls {like}", rate)
    return replace(guess, doubts=doubts, unit=unit)
