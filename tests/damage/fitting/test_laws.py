"""Fitting a user's law."""

import itertools
import json
import sys
from dataclasses import dataclass, replace

import numpy as np
import pytest
from damage.fitting.cases import US, experiment, hastily, veneer
from duramen import InputError, damage, loads, reliability, reports
from duramen.damage.fitting.groups import load_states
from duramen.damage.fitting.likelihood import Likelihood, Record, distributions
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, stats

pytestmark = pytest.mark.filterwarnings("ignore::duramen.DuramenWarning")


@dataclass(frozen=True)
class Gerhards(damage.Law):
    a: float
    b: float

    def source(self, r):
        return np.exp(-self.a + self.b * r)


@dataclass(frozen=True)
class BarrettFoschi(damage.Law):
    a: float
    b: float
    c: float
    threshold: float

    def source(self, r):
        return self.a * np.maximum(r - self.threshold, 0) ** self.b

    def growth(self, r):
        return self.c * (r > self.threshold)


def test_the_us_model_as_a_law_has_its_likelihood():
    groups = experiment(US)
    found = Likelihood(Gerhards._fitting(), Record.of(groups))(
        np.array([[68.5, 79.7, 44.6, 0.426]])
    )
    assert found == pytest.approx(damage.log_likelihood(US, groups), abs=0.05)


@pytest.mark.parametrize("c", [0.01, 30.0])
@pytest.mark.parametrize("time", [0.4, 0.7, 3.0, 700.004])
def test_the_distribution_is_that_of_the_differential_equation(c, time):
    law, protocol = (
        BarrettFoschi(3e6, 12, c, 0.5),
        damage.Protocol(60, 28, 0.8 if c > 1 and time > 700 else 700, 9000),
    )
    time -= 700 - protocol.end if time > 700 else 0
    end = protocol.end

    def log_damage(log_strength, time=time):
        def stress(t):
            return min(60 * t, 28) if t <= end else 9000 * (t - end)

        def slope(t, alpha):
            r = stress(t) / np.exp(log_strength)
            return law.source(r) + law.growth(r) * np.minimum(alpha, 1e6)

        alpha, corners = [0.0], [t for t in (0, 28 / 60, end) if t < time] + [time]
        for a, b in itertools.pairwise(corners):
            alpha = integrate.solve_ivp(
                slope,
                (a + 1e-12, b),
                alpha,
                rtol=1e-7,
                atol=1e-60,
                first_step=(b - a) / 100,
                max_step=(b - a) / 20,
            ).y[:, -1]
        return np.log(max(alpha[0], 1e-300))

    expected = stats.norm.cdf(optimize.brentq(log_damage, 2.5, 4.5, xtol=1e-6), np.log(40), 0.3)
    step = 1e-6 if time > end else 1e-4
    rows = load_states(protocol, time + np.array([-step, 0, step]))
    cdf, _, pdf = distributions(law._fitting(), np.array([[3e6, 12, c, 0.5, 40, 0.3]]), rows)[:, 0]
    assert cdf[1] == pytest.approx(expected, abs=1e-3)
    assert pdf[1] == pytest.approx((cdf[2] - cdf[0]) / (2 * step), rel=0.02, abs=1e-5)


@pytest.fixture(scope="module")
def fitted():
    with hastily(20):
        return damage.calibrate(veneer(), models=["us", Gerhards], draws=40, seed=1)


def test_a_law_with_no_hint_is_fitted_and_joins_the_average(fitted):
    us, law = fitted.fits.values()
    assert list(law.params) == ["a", "b", "strength_median", "strength_sigma"]
    assert law.loglik == pytest.approx(us.loglik, abs=0.05)
    assert law.bic == pytest.approx(us.bic + np.log(159), abs=0.1)
    assert_allclose(law.predictions["ratio_50_years"], us.predictions["ratio_50_years"], atol=0.025)
    curves = reliability.curves(fitted, loads.Residential(), [1], lives=2000, seed=1)
    assert curves.beta("gerhards") == pytest.approx(curves.beta("us"), abs=0.15)
    assert 0.03 < fitted.weights()["gerhards"] < 0.12
    assert "Gerhards" in reports.calibration(fitted).to_text()


def test_its_draws_are_numbers_and_open_only_with_the_class(fitted, tmp_path):
    fitted.save(tmp_path)
    assert json.loads((tmp_path / "calibration.json").read_text())["laws"] == ["gerhards"]
    opened = damage.Calibration.load(tmp_path, laws=[Gerhards])
    assert_array_equal(opened.draws["gerhards"], fitted.draws["gerhards"])
    assert opened.model("gerhards", 2) == Gerhards(*fitted.draws["gerhards"][2, :2])
    modules = set(sys.modules)
    with pytest.raises(InputError, match=r"law 'gerhards'.*laws=\["):
        damage.Calibration.load(tmp_path)
    assert set(sys.modules) == modules
    impostor = dataclass(
        type("Gerhards", (damage.Law,), {"__annotations__": {"a": float}, "source": abs})
    )
    with pytest.raises(InputError, match="has no field 'b'"):
        damage.Calibration.load(tmp_path, laws=[impostor])
    damage.hemlock().save(tmp_path)
    assert not (tmp_path / "draws_gerhards.csv").exists()


def test_a_field_that_must_be_negative_is_found():
    @dataclass(frozen=True)
    class Logs(damage.Law):
        log_a: float
        b: float

        def source(self, r):
            return np.exp(self.log_a + self.b * r)

    with hastily():
        fit = damage.calibrate(veneer(), models=Logs, seed=1).fits["logs"]
    assert fit.params["log_a"] == pytest.approx(-36.2, rel=0.25)


def test_the_madison_curve_is_fitted_by_name_and_needs_no_class(tmp_path):
    with hastily():
        made = damage.calibrate(veneer(), models="madison", seed=1)
    made.save(tmp_path)
    assert damage.Calibration.load(tmp_path).model("madison") == damage.Madison()
    assert made.fits["madison"].params["strength_sigma"] == pytest.approx(0.12, abs=0.04)


def test_a_faulty_law_is_named():
    @dataclass(frozen=True)
    class Scalar(damage.Law):
        a: float

        def source(self, r):
            return self.a if r > 0.5 else 0

    with pytest.raises(InputError, match=r"Scalar\.source must take an array"):
        damage.calibrate(veneer(), models=Scalar)
    with pytest.raises(InputError, match="negative rate"):
        damage.calibrate(veneer(), models=replace(BarrettFoschi(1, 30, 0, 0.5), a=-1))
    with pytest.raises(InputError, match="another model's name"):
        damage.calibrate(veneer(), models=type("Gamma", (Gerhards,), {}))


def test_nielsens_model_is_found_again_in_its_own_tests_and_studied():
    truth, wood = damage.Nielsen(1e-4, 0.2), stats.lognorm(0.2, scale=45)
    tests = [damage.Protocol(2000), damage.Protocol(2000, 32, 8760), damage.Protocol(2000, 40, 99)]
    groups = [
        damage.simulate_test(truth, x, 40, strength=wood, seed=i) for i, x in enumerate(tests)
    ]
    with hastily():
        made = damage.calibrate(groups, models=damage.Nielsen, draws=20, seed=1)
    fit = made.fits["nielsen"]
    true_loglik = damage.log_likelihood(truth, groups, strength=wood)
    assert true_loglik - 0.5 < fit.loglik < true_loglik + 7
    assert fit.params["strength_median"] == pytest.approx(45, rel=0.05)

    k, b, median, sigma = made.draws["nielsen"][3]
    options = {"lives": 5000, "characteristic_strength": 30, "seed": 1}
    fitted = reliability.curves(made, loads.Dead(), 0.7, **options).draws("nielsen").beta[3]
    own = stats.lognorm(sigma, scale=median)
    alone = reliability.curves(damage.Nielsen(k, b), loads.Dead(), 0.7, strength=own, **options)
    assert fitted == pytest.approx(alone.beta(), abs=0.01)
