import dataclasses

import numpy as np
import pytest
from damage.fitting.cases import (
    CANADIAN,
    GAMMA,
    HOLD,
    LEVEL,
    RAMP,
    RATE,
    RELOAD,
    US,
    YEAR,
    experiment,
)
from duramen import damage, io, loads
from duramen.damage.fitting import predictions
from duramen.damage.fitting.likelihood import Likelihood, Record, condense
from duramen.damage.fitting.task import Precision
from duramen.damage.models.canadian import posterior as canadian
from duramen.damage.models.canadian.simulation import failure_times
from duramen.damage.models.gamma import fitting as gamma
from duramen.inference.priors import Prior, Priors
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

# Its second term matters even on a ramp.
RUNAWAY = damage.Canadian(-2.6, 0.3, 3.4, 0.2, -1, 0.4, 0.6, 0.2, 0.2, 0.3)
THREE_BREAKS = damage.GammaProcess(0.2, 0.01, 0.03, 0.06, 0.002, 5, 3, 0.15, 0.12, 300)
MODELS = [US, CANADIAN, RUNAWAY, GAMMA, THREE_BREAKS]
ODD = damage.Protocol(40, 25, 700, 9000)


def history(protocol, top=900):
    if protocol.level is None:
        return loads.History([0, top / protocol.rate], [0, top])
    rate, level, end, reload_rate = dataclasses.astuple(protocol)
    return loads.History(
        [0, level / rate, end, end, end + top / reload_rate], [0, level, level, 0, top]
    )


@pytest.mark.parametrize(
    ("model", "expected", "tolerance"),
    [
        (US, [0.430107, 0.217616, 0.350161, 0.435395, 0.784723], 1e-6),
        (GAMMA, [0.305788, 0.160469, 0.267805, 0.437241, 0.855897], 1e-6),
        (CANADIAN, [0.426, 0.210, 0.302, 0.526], 0.003),
    ],
)
def test_reference_probabilities(model, expected, tolerance):
    ramp = damage.failure_probability(model, RAMP, [40 / RATE])
    rest = damage.failure_probability(model, RELOAD, [LEVEL / RATE, 24, YEAR, YEAR + 60 / RATE])
    assert_allclose([*ramp, *rest][: len(expected)], expected, atol=tolerance, rtol=0)


def test_reference_log_likelihoods_and_the_us_maximum(data):
    files = [data / "hemlock/ramp_388440.txt", data / "hemlock/RCR_4500_1Y.txt"]
    groups = io.read_duration_tests(files, resolution=0)
    assert damage.log_likelihood(US, groups) == pytest.approx(301.29, abs=0.005)
    assert damage.log_likelihood(GAMMA, groups) == pytest.approx(300.08, abs=0.005)
    fit = damage.calibrate(groups, models="us", median_strength=44.6, seed=1).fits["us"]
    assert fit.loglik == pytest.approx(302.17, abs=0.005)
    assert [float(f"{x:.3g}") for x in fit.maximum.values()] == [65.1, 74.8, 0.432]
    assert fit.bic == pytest.approx(3 * np.log(439) - 2 * fit.loglik)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("protocol", [damage.Protocol(3), ODD])
def test_distribution_is_that_of_pieces_stepped_through_the_history(model, protocol):
    times = np.sort(model.sample(2000, 2).time_to_failure(history(protocol)))
    found = damage.failure_probability(model, protocol, times[49::100])
    # Kolmogorov's bound at 0.3%.
    assert_allclose(found, np.arange(50, 2000, 100) / 2000, atol=1.8 / 2000**0.5)


@pytest.mark.parametrize("model", [CANADIAN, RUNAWAY])
def test_canadian_integral_agrees_with_a_million_simulated_pieces(model):
    times, shares = damage.simulate_test(model, ODD, 10**6, seed=1).times, np.arange(1, 20) / 20
    found = damage.failure_probability(model, ODD, np.quantile(times, shares))
    assert_allclose(found, shares, atol=0.0018)


@pytest.mark.parametrize("model", [GAMMA, THREE_BREAKS])
def test_gamma_closed_form_is_the_general_history_s(model):
    times = np.r_[0.3, 0.62, 0.63, 2, 600, 700 + np.array([1, 10, 24, 26, 80]) / 9000]
    expected = model.failure_probability(history(ODD), times)
    assert_allclose(damage.failure_probability(model, ODD, times), expected, rtol=1e-7)


@pytest.mark.parametrize("model", [CANADIAN, RUNAWAY])
@pytest.mark.parametrize("protocol", [damage.Protocol(3), RELOAD, ODD])
def test_canadian_simulator_agrees_with_stepping_piece_by_piece(model, protocol):
    scores = np.random.default_rng(1).standard_normal((1, 5, 403))
    theta = np.array([dataclasses.astuple(model)])
    log_a, log_b, log_c, log_n, logit = theta[0, ::2, None] + theta[0, 1::2, None] * scores[0]
    pieces = damage.CanadianPieces(
        log_a, np.exp(log_b), log_c, np.exp(log_n), 1 / (1 + np.exp(-logit))
    )
    found, expected = (
        failure_times(theta, protocol, scores)[0],
        pieces.time_to_failure(history(protocol)),
    )
    origin = np.where(expected > (protocol.end or 0), protocol.end or 0, 0)
    assert_allclose(found - origin, expected - origin, rtol=1e-6)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("time", "step"), [(0.4, 1e-5), (30, 1e-2), (700.005, 1e-6)])
def test_density_is_the_slope_of_the_distribution(model, time, step):
    before, after = damage.failure_probability(model, ODD, [time - step, time + step])
    found = damage.log_likelihood(model, damage.Group(ODD, [time]))
    assert found == pytest.approx(np.log((after - before) / (2 * step)), abs=1e-3)


@pytest.mark.parametrize("model", [US, CANADIAN, GAMMA])
def test_rounded_times_are_intervals_and_survivors_are_censored(model):
    times, censored = np.array([0, 1, 1, 50, 200, YEAR]), np.array([0, 0, 0, 0, 1, 1], bool)
    group = damage.Group(HOLD, times, censored=censored, resolution=0.5)
    low, at, high = (
        damage.failure_probability(model, HOLD, np.maximum(times + shift, 0))
        for shift in (-0.25, 0, 0.25)
    )
    expected = np.log(np.where(censored, 1 - at, (high - low) / 0.5)).sum()
    assert damage.log_likelihood(model, group) == pytest.approx(expected, abs=1e-6)


def test_condensed_points_sum_polynomials_exactly():
    x = np.random.default_rng(1).normal(size=500)
    points, weights = condense(x, 2.0, 3)
    assert len(points) <= 12
    assert_allclose([weights @ points**k for k in range(6)], [(x**k).sum() for k in range(6)])


def test_coarse_integrals_cannot_be_fooled_by_a_small_sigma_a():
    theta, groups = np.array([dataclasses.astuple(CANADIAN)]), []
    for protocol, n, seed in (RAMP, 139, 1), (damage.Protocol(RATE, 31.03, YEAR, RATE), 300, 101):
        scores = np.random.default_rng(seed).standard_normal((1, 5, n))
        groups.append(damage.Group(protocol, failure_times(theta, protocol, scores)[0]))
    spiky = damage.Canadian(-2.12, 0.04, 4.24, 0.88, -10.71, 0.24, -1.01, 0.06, 1.13, 0.49)
    rough = Likelihood(
        CANADIAN._fitting(), Record.of(groups, canadian._SURROGATE), Precision(32, 0.5)
    )
    found = rough(np.array([dataclasses.astuple(model) for model in (CANADIAN, spiky)]))
    assert found[0] == pytest.approx(damage.log_likelihood(CANADIAN, groups), abs=0.5)
    assert found[1] == pytest.approx(damage.log_likelihood(spiky, groups), abs=6)


@pytest.mark.parametrize(
    ("coordinates", "defaults"),
    [
        (coordinates, canadian.default_priors())
        for plain in [canadian.CanadianCoordinates(44, RATE)]
        for coordinates in (plain, *(canadian.HeldCoordinates(plain, t, 900) for t in (0, 5)))
    ]
    + [
        (gamma.GammaCoordinates(m, 44, 6, -1, -5, 14), gamma.default_priors(m, YEAR, 6))
        for m in range(4)
    ],
)
def test_coordinates_invert_and_know_their_jacobian(coordinates, defaults):
    v = coordinates.start(Priors.of("", defaults, {}), 6, np.random.default_rng(3))
    theta, jacobian = coordinates.parameters(v)
    assert_allclose(coordinates.of(theta), v, atol=1e-7)
    steps = 1e-6 * np.eye(v.shape[1])
    slopes = [coordinates.parameters(v + h)[0] - coordinates.parameters(v - h)[0] for h in steps]
    gaps = np.linalg.slogdet(np.stack(slopes, 1))[1] - jacobian
    assert np.ptp(gaps) < 1e-3


@pytest.mark.parametrize(
    ("text", "known"),
    [
        ("normal(1, 2)", stats.norm(1, 2)),
        ("lognormal(3, 0.5)", stats.lognorm(0.5, scale=3)),
        ("halfnormal(2)", stats.halfnorm(scale=2)),
        ("uniform(1, 4)", stats.uniform(1, 3)),
        ("loguniform(1, 40)", stats.loguniform(1, 40)),
        ("invgamma_variance(3, 2)", stats.gengamma(3, -2, scale=2**0.5)),
    ],
)
def test_priors_are_the_distributions_they_name(text, known):
    prior = Prior.parse("x", text)
    x = prior.sample(2000, np.random.default_rng(1))
    assert stats.kstest(x, known.cdf).pvalue > 0.001
    assert np.ptp(prior.logpdf(x) - known.logpdf(x)) < 1e-9


def test_breaking_stress_breaks_that_share():
    theta = np.array([dataclasses.astuple(CANADIAN)])
    stress = predictions.breaking_stress(
        CANADIAN._fitting(), theta, np.array([0.3]), np.array([1e3]), 40
    )
    found = damage.failure_probability(CANADIAN, damage.Protocol(RATE, stress[0, 0], 1e3), [1e3])
    assert_allclose(found, 0.3, atol=0.002)


@pytest.mark.parametrize("model", [US, CANADIAN, GAMMA])
def test_simulated_tests_are_censored_rounded_and_the_same_on_any_threads(model):
    one, two = (
        damage.simulate_test(model, HOLD, 20_000, resolution=2, seed=1, threads=n) for n in (1, 2)
    )
    assert_array_equal(one.times, two.times)
    assert (one.times % 2 == 0).all() and (one.times[one.censored] == YEAR).all()
    assert_allclose(
        1 - one.censored.mean(), damage.failure_probability(model, HOLD, [YEAR]), atol=0.012
    )
    assert not experiment(model)[1].censored.any()


@pytest.mark.parametrize("model", [CANADIAN, RUNAWAY])
@pytest.mark.parametrize("protocol", [RELOAD, ODD, damage.Protocol(RATE, 20.7, 4 * YEAR, RATE)])
def test_floats_and_shortcuts_leave_the_canadian_likelihood_as_it_is(model, protocol):
    record = Record.of([damage.simulate_test(model, protocol, 200, seed=1)])
    exact, single = (
        Likelihood(model._fitting(), record, precision)(model._row()[None])
        for precision in (Precision(512, 1e-9), Precision(512, 0.1, single=True))
    )
    assert single == pytest.approx(exact, abs=0.1)


@pytest.mark.parametrize("stress", [31.5, 35, 42, 50, 70])
def test_density_on_a_reload_at_the_reference_rate_is_the_slope_too(stress):
    time, step = YEAR + stress / RATE, 1e-6
    before, after = damage.failure_probability(CANADIAN, RELOAD, [time - step, time + step])
    found = damage.log_likelihood(CANADIAN, damage.Group(RELOAD, [time]))
    assert found == pytest.approx(np.log((after - before) / (2 * step)), abs=3e-3)


def test_a_piece_that_runs_away_on_the_ramp_makes_no_spike_for_the_chains():
    theta = np.array([[-2.8915, 0.3536, 4.279, 0.58, -3.446, 2.037, 1.17, 0.406, 0.042, 0.3926]])
    group = damage.Group(RAMP, np.linspace(5, 30, 2000) / RATE)
    rough, fine = (
        Likelihood(CANADIAN._fitting(), Record.of([group]), precision).pointwise(theta)
        for precision in (Precision(64, 1.0, single=True), Precision())
    )
    # Uncapped, this lattice has spikes of 28 times the density.
    assert (rough < 8 * fine).all()
