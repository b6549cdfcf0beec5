"""Posteriors with thin arms and small modes, and the likelihoods that must be right there."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from damage.fitting.cases import VENEER
from damage.fitting.test_laws import BarrettFoschi
from damage.test_law_tables import Kachanov
from duramen import damage, io
from duramen.damage.fitting import assess, predictions
from duramen.loads.history import YEAR
from numpy.testing import assert_allclose
from scipy import stats

pytestmark = pytest.mark.filterwarnings("ignore::duramen.DuramenWarning")
HERE = Path(__file__).parent
RAMP = damage.simulate_test(VENEER, damage.Protocol(720), 50, seed=1)
HOLD = damage.simulate_test(VENEER, damage.Protocol(720, 45, 2160), 100, seed=2)


def closed_form(a, b, c, threshold, median, sigma):
    """Return Barrett and Foschi's log-likelihood of RAMP and HOLD, with no tables."""
    level = np.r_[720 * RAMP.times, np.minimum(720 * HOLD.times, 45)]
    held = np.r_[0 * RAMP.times, np.maximum(HOLD.times - 45 / 720, 0)]

    def log_damage(log_excess):
        x = np.exp(log_excess)
        rising = level / (x + threshold) / 720 * x
        ramp = rising / (b + 1) * (1 + c * rising / (b + 2))
        return np.log(a) + b * log_excess + c * held + np.log(ramp - np.expm1(-c * held) / c)

    low, high = np.full(len(held), -50.0), np.full(len(held), 2.0)
    for _ in range(50):
        u = (low + high) / 2
        low, high = np.where(log_damage(u) < 0, [u, high], [low, u])
    x = np.exp(u)
    slope = (log_damage(u + 1e-5) - log_damage(u - 1e-5)) / 2e-5 * (x + threshold) / x
    z = np.log(level / (x + threshold) / median) / sigma
    densities = stats.norm.logpdf(z) + np.log((a * x**b + c) / slope / sigma)
    return np.where(np.r_[RAMP.censored, HOLD.censored], stats.norm.logsf(z), densities).sum()


def test_a_laws_likelihood_and_its_surrogate_are_right_in_both_modes():
    theta = np.array([[4e9, 23, 0.0016, 0.365, 73, 0.111], [2e10, 14, 0.027, 0.648, 68, 0.129]])
    exact, _, surrogate = BarrettFoschi._fitting().likelihoods([RAMP, HOLD])
    expected = [closed_form(*row) for row in theta]
    assert_allclose(exact(theta), expected, atol=0.005)
    assert_allclose(surrogate(theta), expected, atol=0.7)


def test_where_damage_leaps_past_one_no_piece_is_about_to_fail():
    # This source is too small for a double below r = 0.62, and growth does all the rest in a week.
    theta = np.array([[0.4, 1300, 4.8, 0.012, 67, 0.42]])
    for likelihood in BarrettFoschi._fitting().likelihoods([RAMP, HOLD]):
        assert likelihood(theta) == -np.inf


def test_a_small_second_mode_sets_the_upper_end_of_the_interval():
    # Importance sampling gives the mode near 0.69 a share of 4.2%; without it the end is 0.55.
    fitted = damage.calibrate(
        [RAMP, HOLD], models=BarrettFoschi(2e11, 34, 0.01, 0.5), seed=3, threads=1
    )
    (fit,) = fitted.fits.values()
    assert fit.predictions["ratio_50_years"] == pytest.approx((0.422, 0.275, 0.687), abs=0.025)
    assert fit.loglik > -281.8


def test_an_end_between_two_modes_is_called_loose():
    rng = np.random.default_rng(1)
    ratios = rng.normal(0.42, 0.06, (16, 160))
    assert assess.loose_ends(ratios) == []
    ratios[rng.random(ratios.shape) < 0.024] = 0.69
    (note,) = assess.loose_ends(ratios)
    assert note.startswith("the upper end") and note.endswith("quote 0.69")


def test_a_law_of_either_form_has_one_likelihood():
    @dataclass(frozen=True)
    class Linear(damage.Law):
        c: float
        m: float

        def source(self, r):
            return self.c * (self.m + 1) * r**self.m

    groups = io.read_duration_tests(HERE.parents[2] / "examples/five-levels.csv", rate=720)
    c, m = np.geomspace(1, 30, 8), np.linspace(28, 33, 8)
    theta = np.column_stack([c, m, 66.6 * (c / 5) ** (1 / m), np.full(8, 0.115)])
    staged, linear = (law._fitting().likelihoods(groups)[0](theta) for law in (Kachanov, Linear))
    assert_allclose(staged, linear, atol=0.05)


def test_a_thin_arm_needs_no_long_chains():
    # The Canadian posterior has one here, at high thresholds, where a wide proposal sticks.
    groups = io.read_duration_tests(HERE / "five-levels-slow.csv", rate=660)
    fit = damage.calibrate(groups, models="canadian", seed=1, threads=1).fits["canadian"]
    logits = fit.posterior["mu_s0"]
    assert fit.converged and min(fit.ess.values()) > 600
    assert logits.shape[1] <= 480
    # The median, and the upper end that lies in the arm, from chains ten times as dear.
    assert np.median(logits) == pytest.approx(-0.82, abs=0.15)
    assert np.quantile(logits, 0.975) == pytest.approx(0.68, abs=0.04)


def test_the_stresses_of_many_draws_are_those_of_the_closed_form():
    rng = np.random.default_rng(1)
    a = rng.uniform(25, 70, 200)
    theta = np.column_stack(
        [a, a + rng.uniform(2, 12, 200), rng.uniform(0.01, 0.4, 200), 0 * a + 60]
    )
    found = predictions.breaking_stress(
        VENEER._fitting(), theta, np.array([0.5, 0.05]), np.full(2, 50 * YEAR), 60
    )
    # Beside fifty years, the ramp does no damage.
    medians = 60 * (a - np.log(50 * YEAR)) / theta[:, 1]
    fifths = medians * np.exp(stats.norm.ppf(0.05) * theta[:, 2])
    assert_allclose(found, np.column_stack([medians, fifths]), rtol=1e-5)
