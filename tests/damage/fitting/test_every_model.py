"""What must hold for the fitting of every built-in model."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from unittest import mock

import numpy as np
import pytest
from damage.fitting.cases import RATE, TRUTHS, YEAR, experiment, hastily, in_unit, true_predictions
from duramen import damage, loads, reliability
from duramen.damage.fitting.target import DamageTarget
from duramen.damage.models import MODELS
from duramen.inference.smc import sampler
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

pytestmark = pytest.mark.filterwarnings("ignore::duramen.DuramenWarning")


@pytest.fixture(params=MODELS)
def name(request):
    return request.param


def quickly(name, groups=None, **options):
    with hastily():
        groups = groups or experiment(TRUTHS[name], 0, 40, 60)
        return damage.calibrate(groups, models=name, seed=5, draws=30, **options)


def test_the_settings_that_ship_recover_known_predictions(name):
    groups = experiment(TRUTHS[name], 0, 100, 150)
    fitted = damage.calibrate(groups, models=name, seed=1)
    fit = fitted.fits[name]
    assert fit.converged and min(fit.ess.values()) > 400
    for quantity, true in true_predictions(TRUTHS[name], groups).items():
        median, low, high = fit.predictions[quantity]
        # About three standard deviations, of an interval that says something.
        assert abs(median - true) < 0.75 * (high - low) < 0.6 * true, quantity
    assert fit.loglik > damage.log_likelihood(TRUTHS[name], groups)
    assert fit.bic == pytest.approx(len(fit.params) * np.log(250) - 2 * fit.loglik)
    assert all(row["fits"] for row in fitted.check().rows)
    draws = [damage.log_likelihood(fitted.model(name, i), groups) for i in range(0, 500, 100)]
    assert fit.loglik - 15 < min(draws) <= max(draws) < fit.loglik + 0.5


def test_the_unit_of_stress_changes_nothing(name):
    size = {"us": 145, "canadian": 0.01, "gamma": 1000}[name]
    groups = experiment(TRUTHS[name], 0, 40, 60)
    # With the same random numbers, two runs part only when rounding flips a decision.
    one, other = quickly(name, groups), quickly(name, [in_unit(g, size) for g in groups])
    assert other.reference_rate == pytest.approx(RATE * size)
    assert other.characteristic_strength == pytest.approx(one.characteristic_strength * size)
    assert other.bic[name] == pytest.approx(one.bic[name], abs=3)
    assert not any("unit" in message for message in other.warnings)
    for quantity, (median, low, high) in one.fits[name].predictions.items():
        found = other.fits[name].predictions[quantity][0] / (size if "strength" in quantity else 1)
        assert found == pytest.approx(median, abs=0.3 * (high - low)), quantity
    rescaled = [in_unit(group, size) for group in groups]
    assert damage.log_likelihood(other.model(name), rescaled) > other.fits[name].loglik - 15


def test_threads_and_executors_change_nothing(name):
    # A prior this tight sends the US model to the chains too.
    priors = {"us.w": "uniform(0.4, 0.41)"} if name == "us" else None
    alone = quickly(name, threads=1, priors=priors)
    with ThreadPoolExecutor(2) as pool, mock.patch.object(pool, "submit", wraps=pool.submit):
        spread = quickly(name, threads=2, executor=pool, priors=priors)
        assert pool.submit.call_count == sampler.CHAINS
    assert_array_equal(alone.draws[name], spread.draws[name])
    assert alone.bic == spread.bic


def test_models_fitted_side_by_side_are_those_fitted_in_turn():
    groups, steps = experiment(TRUTHS["gamma"], 0, 40, 60), []
    one = quickly(list(TRUTHS), groups, threads=1)
    three = quickly(list(TRUTHS), groups, threads=3, progress=lambda *step: steps.append(step))
    for name in TRUTHS:
        assert_array_equal(one.draws[name], three.draws[name])
    assert (one.bic, one.warnings) == (three.bic, three.warnings)
    assert steps == sorted(steps) and steps[-1][0] == steps[-1][1]


def test_a_process_pool_changes_nothing():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        spread = quickly("canadian", executor=pool)
    assert_array_equal(quickly("canadian").draws["canadian"], spread.draws["canadian"])


def test_priors_in_python_move_the_chains_as_the_native_ones_do(name):
    """A SciPy prior takes the whole target through Python, with the same random numbers."""
    parameter = {"us": "w", "canadian": "mu_b", "gamma": "xi"}[name]
    middle = getattr(TRUTHS[name], parameter)
    priors = {f"{name}.{parameter}": f"uniform({middle}, {middle + 0.01})"}
    native = quickly(name, priors=priors)
    with mock.patch.object(DamageTarget, "native", lambda self: None):
        assert_allclose(quickly(name, priors=priors).draws[name], native.draws[name], rtol=1e-6)
    theirs = quickly(name, priors={f"{name}.{parameter}": stats.uniform(middle, 0.01)})
    assert middle < theirs.fits[name].params[parameter] < middle + 0.01


def test_lives_and_ratios_are_one_curve(name):
    fitted = quickly(name)
    ratio = fitted.stress_ratio(name, [YEAR])[0] * fitted.prediction("strength_median")[0]
    assert np.log10(fitted.time_to_failure(name, ratio)[0] / YEAR) == pytest.approx(0, abs=0.5)
    assert fitted.time_to_failure(name, [1e3])[0] == 0


def test_pieces_with_their_own_settings_are_groups_of_one(name):
    model, rng = TRUTHS[name], np.random.default_rng(1)
    rates, levels = rng.uniform(1000, 4000, 12), rng.uniform(25, 40, 12)
    singles = [
        damage.simulate_test(model, damage.Protocol(rate, level, 500), 1, seed=i)
        for i, (rate, level) in enumerate(zip(rates, levels, strict=True))
    ]
    times = [group.times[0] for group in singles]
    together = damage.Group(damage.Protocol(2000, 30, 500), times, rates=rates, levels=levels)
    expected = sum(damage.log_likelihood(model, group) for group in singles)
    assert damage.log_likelihood(model, together) == pytest.approx(expected, abs=1e-6)


def test_a_saved_fit_keeps_its_reference_rate(name, tmp_path):
    groups = [in_unit(group, 8) for group in experiment(TRUTHS[name], 0, 40, 60)]
    fitted = quickly(name, groups)
    fitted.save(tmp_path)
    opened = damage.Calibration.load(tmp_path)
    assert opened.reference_rate == fitted.reference_rate == pytest.approx(8 * RATE)
    assert opened.model(name, 3) == fitted.model(name, 3)
    curves = reliability.curves(opened, loads.Residential(), [1], lives=500, seed=1)
    assert 0.5 < curves.beta()[0] < 3.5
