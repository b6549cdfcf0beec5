"""Exact steps against an ODE solver, quadrature and reference values."""

import numpy as np
import pytest
from duramen import InputError, damage
from duramen.loads import History
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

K, HOLD = damage.STANDARD_RATE, 4500 * 0.006894757293168
US = damage.US(68.5, 79.7, 0.426)
GAMMA = damage.GammaProcess(0.084, 3.7e-9, 0.027, 0.094, 0.00144, 2327, 4.35, 0.27)
CANADIAN = damage.Canadian(-2.632, 0.41, 3.66, 0.09, -36.455, 0.21, -1.89, 0.33, 0.39, 0.15)
RAMP = History([0, 40 / K], [0, 40])
TEST = History([0, HOLD / K, 8760, 8760, 8760 + 60 / K], [0, HOLD, HOLD, 0, 60])
MIXED = History([0, 2, 30, 30, 50, 90, 90, 140, 400], [0, 30, 30, 33, 12, 34, 28, 33, 29])


def solved(rate, history, times):
    """Integrate dα/dt = rate(stress, α) over each segment in turn."""
    alpha, found = 0.0, {}
    edges = zip(history.time, history.time[1:], history.stress, history.stress[1:], strict=False)
    for t0, t1, s0, s1 in edges:
        if t1 > t0:
            path = integrate.solve_ivp(
                lambda t, y, t0=t0, t1=t1, s0=s0, s1=s1: rate(np.interp(t, [t0, t1], [s0, s1]), y),
                (t0, t1),
                [alpha],
                "DOP853",
                rtol=1e-11,
                atol=1e-40,
                max_step=(t1 - t0) / 50,
                dense_output=True,
            )
            found |= {t: path.sol(t)[0] for t in times if t0 < t <= t1}
            alpha = path.y[0, -1]
    return np.array([found[t] for t in times])


@pytest.mark.parametrize("tau_s", [41.0, 55.0])
def test_us_steps_match_the_ode(tau_s):
    times = [1.5, 30, 41, 90, 120, 400]
    slow = solved(lambda s, _: [np.exp(-68.5 + 79.7 * s / tau_s)], MIXED, times)
    exact = damage.USPieces(68.5, 79.7, tau_s).damage(MIXED, times)[0]
    np.testing.assert_allclose(exact, np.minimum(slow, 1), rtol=1e-7)


@pytest.mark.parametrize(
    "effects", [(-2.63, 38.7, -36.5, 0.152, 0.595), (-2.6, 30, -5, 1.1, 0.6), (-2.2, 8, -4, 2, 0.5)]
)
def test_canadian_steps_match_the_ode(effects):
    log_a, b, log_c, n, sigma0 = effects
    piece = damage.CanadianPieces(*effects)
    threshold = sigma0 * piece.strength()[0]

    def rate(stress, alpha):
        x = max(stress - threshold, 0)
        return (np.exp(log_a) * x) ** b + (np.exp(log_c) * x) ** n * alpha

    times = [2, 30, 41, 90, 120, 400]
    slow = solved(rate, MIXED, times)
    np.testing.assert_allclose(piece.damage(MIXED, times)[0], np.minimum(slow, 1), rtol=1e-6)
    end = piece.strength()[0] / K
    assert solved(rate, History([0, end], [0, K * end]), [end]) == pytest.approx(1, rel=1e-6)


def test_canadian_strength_matches_reference_values():
    pieces = damage.CanadianPieces(
        [-2.63, -2.6], [38.7, 30], [-36.5, -3], [0.152, 1.1], [0.595, 0.6]
    )
    np.testing.assert_allclose(pieces.strength(), [42.912544, 44.602840], atol=1e-6)


def test_gamma_shape_matches_quadrature():
    def g(t):
        return t**3.7e-9 * max(t / 0.00144, 1) ** (0.027 - 3.7e-9) * max(t / 2327, 1) ** 0.067

    history = History(MIXED.time * 20, MIXED.stress)
    ends = np.sort([history.stress[:-1], history.stress[1:]], axis=0)

    def above(stress):
        share = np.clip((ends[1] - stress) / np.maximum(ends[1] - ends[0], 1e-300), 0, 1)
        return share @ np.diff(history.time)

    slow, _ = integrate.quad(
        lambda s: g(above(s)), 4.35, 34, points=[12, 28, 29, 30, 33], limit=500
    )
    assert GAMMA.shape(history)[0] == pytest.approx(0.084 * slow, rel=1e-7)
    assert GAMMA.failure_probability(history)[0] == pytest.approx(
        special.gammaincc(0.084 * slow, 1 / 0.27), rel=1e-6
    )


def test_gamma_shape_of_a_history_that_is_sorted_in_parts():
    stress = np.random.default_rng(1).uniform(5, 30, 150_001)
    model = damage.GammaProcess(0.1, 0.05, 0.05, 0.05, 1, 10, 4, 0.3)
    widths = -np.diff(np.sort(stress)[::-1], append=4)
    slow = 0.1 * widths @ np.arange(1, len(stress) + 1) ** 0.05
    found = model.shape(History.steps(np.ones(len(stress)), stress))
    assert found[0] == pytest.approx(slow, rel=1e-10)


def test_gamma_probabilities_match_reference_values():
    assert GAMMA.failure_probability(RAMP)[0] == pytest.approx(0.305788, abs=1e-6)
    found = GAMMA.failure_probability(TEST, [HOLD / K, 24, 8760, TEST.duration])
    np.testing.assert_allclose(found, [0.160469, 0.267805, 0.437241, 0.855897], atol=1e-6)


@pytest.mark.parametrize(
    ("model", "n", "expected"),
    [
        (US, 50_000, [0.430107, 0.217616, 0.350161, 0.435395]),
        (CANADIAN, 50_000, [0.426, 0.210, 0.302, 0.526]),
        (GAMMA, 10_000, [0.305788, 0.160469, 0.267805, 0.437241]),
    ],
)
def test_sampled_pieces_fail_as_often_as_the_reference(model, n, expected):
    pieces = model.sample(n, seed=1)
    times = pieces.time_to_failure(TEST)
    found = [np.mean(pieces.strength() <= 40), *(np.mean(times <= t) for t in (HOLD / K, 24, 8760))]
    np.testing.assert_allclose(found, expected, atol=4 * 0.5 / np.sqrt(n))


def test_gamma_damage_is_gamma_distributed():
    history = History.steps([100], [14])
    alpha = GAMMA.sample(4000, seed=2).damage(history)[:, 0]
    law = stats.gamma(GAMMA.shape(history)[0], scale=0.27)
    assert stats.kstest(law.cdf(alpha[alpha < 1]) / law.cdf(1), "uniform").pvalue > 0.001


@given(
    st.sampled_from([US, CANADIAN, GAMMA]),
    st.lists(st.tuples(st.floats(1e-3, 1e4), st.floats(0, 60)), min_size=1, max_size=6),
    st.integers(0, 100),
)
def test_damage_grows_and_reaches_one_at_failure(model, points, seed):
    hours, stress = zip(*points, strict=True)
    history = History(np.r_[0, np.cumsum(hours)], np.r_[0, stress])
    pieces = model.sample(4, seed)
    times = np.linspace(0, history.duration, 9)
    alpha, failure = pieces.damage(history, times), pieces.time_to_failure(history)
    assert (alpha[:, 0] == 0).all()
    assert (np.diff(alpha) >= -1e-12).all()
    np.testing.assert_array_equal(alpha == 1, times >= failure[:, None])


@given(st.sampled_from([US, CANADIAN, GAMMA]), st.floats(1e-2, 1e5))
def test_strength_is_the_stress_at_failure_on_a_ramp(model, rate):
    pieces = model.sample(5, seed=3)
    failure = pieces.time_to_failure(History([0, 1000 / rate], [0, 1000]))
    np.testing.assert_allclose(failure * rate, pieces.strength(rate), rtol=1e-8)


@pytest.mark.parametrize("model", [US, CANADIAN, GAMMA])
def test_threads_change_nothing(model):
    one, three = (model.sample(50, 4).time_to_failure(TEST, threads=n) for n in (1, 3))
    np.testing.assert_array_equal(one, three)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: damage.US(68, 79, -0.4), "w must be non-negative"),
        (lambda: damage.US(np.nan, 79, 0.4), "A must be finite"),
        (lambda: damage.GammaProcess(0.1, 0, 0, 0, 2, 1, 0, 0.2), "t2 must be at least t1"),
        (lambda: damage.GammaProcess(0.1, 0, 0, 0, 1, 2, 0, 0.2, a4=0.1), "t3 must be a number"),
        (lambda: damage.CanadianPieces(-2, 30, -30, 0.2, 1), "sigma0"),
        (lambda: damage.USPieces([1, 2], [1, 2, 3], 40), "one length"),
        (lambda: US.sample(10**12), "n must be between"),
        (lambda: US.sample(1).damage(RAMP, [5]), "within the history"),
        (lambda: US.sample(1).time_to_failure([1, 2]), "History"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(InputError, match=words):
        call()
