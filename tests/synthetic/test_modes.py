"""`smc`, and what `mcmc` and `abc` take from its search: their start, and the modes they miss."""

import re
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np
import pytest
from duramen import InputError, synthetic
from duramen.inference.smc import sampler
from duramen.synthetic._target import SimulatorTarget, Unbounded
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

pytestmark = pytest.mark.filterwarnings("ignore::duramen.DuramenWarning")
SHORT = {"draws": 150, "warmup": 60, "chains": 2, "simulations": 30, "seed": 1}
QUICK = {"abc": {}, "sl": {"simulations": 40, "draws": 600}}


def model(summaries, width=1):
    return synthetic.Model(lambda rng, r: rng.standard_normal((r, width)), summaries)


def flat(result):
    return result.draws.reshape(-1, len(result.names))


def doubts(result):
    """The warnings, but for those that short chains earn."""
    return [note for note in result.warnings if not note.startswith(("the chains", "the effect"))]


# The mode at 0.5 is as high as that at -2, and a quarter as wide.
UNEVEN = model(lambda t, e: (4 * t[0] if t[0] > 0 else -t[0]) + 0.02 * e)
SUM = model(lambda t, e: t["a"] + t["b"] + 0.5 * e)


def four_pairs(t, e):
    """Only the squares of c and d matter, and only through the spread."""
    rho = np.tanh(t[4])
    second = rho * e[:, :4] + np.sqrt(1 - rho**2) * e[:, 4:]
    return np.c_[t[0] + t[2] ** 2 * e[:, :4], t[1] + t[3] ** 2 * second]


@pytest.mark.parametrize("method", ["abc", "sl"])
def test_smc_gives_each_mode_its_weight_and_width(method):
    steps = []
    found = synthetic.smc(
        UNEVEN,
        [2],
        bounds={"a": (-5, 5)},
        method=method,
        seed=1,
        progress=lambda *step: steps.append(step),
        **QUICK[method],
    )
    x = flat(found)
    assert found.converged and not found.warnings
    assert (x > 0).mean() == pytest.approx(0.2, abs=0.04)
    assert_allclose([x[x < 0].std(), x[x > 0].std()], [0.02, 0.005], rtol=0.2)
    assert steps == sorted(steps) and len(steps) > 5 and steps[-1][0] == steps[-1][1]


def test_small_narrow_modes_in_the_priors_tails_are_kept():
    squares = model(lambda t, e: t**2 + 0.003 * e, 2)
    prior = {"a": stats.norm(1, 1), "b": "normal(1, 1)"}
    x = flat(synthetic.smc(squares, [1, 1], prior=prior, seed=5))
    assert_allclose((x < 0).mean(0), 1 / (1 + np.e**2), atol=0.04)


def test_abc_is_not_too_sure_in_four_dimensions():
    """Proposals that were weighed on the draws that they were fitted to made it a tenth narrow."""
    bounds = dict.fromkeys("abcd", (-2, 3))
    shift = model(lambda t, e: t + 0.05 * e, 4)
    found = synthetic.smc(shift, np.ones(4), bounds=bounds, scale=0.05, tolerance=0.7, seed=1)
    assert found.settings["tolerance"] == 0.7
    assert flat(found).std(0).mean() == pytest.approx(0.05 * np.hypot(1, 0.7), rel=0.05)


@pytest.mark.parametrize("simulations", [1, 5])
def test_abc_on_counts_is_exact(simulations):
    counts = synthetic.Model.from_simulator(lambda t, rng: [rng.poisson(2 * t[0])])
    x = flat(
        synthetic.smc(
            counts, [7], bounds={"a": (0, 30)}, simulations=simulations, draws=800, seed=1
        )
    )
    assert_allclose([x.mean(), x.std()], [4, np.sqrt(2)], atol=0.2)


def test_a_prior_that_is_a_function_and_failed_simulations_rule_out_their_regions():
    fails = model(lambda t, e: e * (np.nan if t["a"] > 0.5 else 1))
    options = {"bounds": dict.fromkeys("ab", (0, 1)), "draws": 1000, "seed": 1}
    x = flat(synthetic.smc(fails, [0], prior=lambda t: np.log(t["b"]), **options))
    assert_allclose(x.mean(0), [1 / 4, 2 / 3], atol=0.03)


def test_fewer_summaries_than_parameters_under_a_proper_prior():
    prior, start = dict.fromkeys("ab", "normal(0, 1)"), dict.fromkeys("ab", 0)
    for found in (
        synthetic.smc(SUM, [1], prior=prior, seed=1),
        synthetic.mcmc(SUM, [1], start, prior=prior, **SHORT | {"draws": 1200}),
    ):
        assert_allclose(flat(found).mean(0), 1 / 2.25, atol=0.12)
        assert_allclose(found.cov, np.eye(2) - 1 / 2.25, atol=0.12)
        assert not doubts(found)
    with pytest.raises(InputError, match="fewer summaries"):
        synthetic.abc(SUM, [1], start)


def test_names_and_fixed_parameters():
    named = model(lambda t, e: {"sum": t["a"] + t["b"] + 0.1 * e[:, 0], "noise": e[:, 1]}, 2)
    observed, options = {"noise": 0, "sum": 3}, {"bounds": {"a": (-9, 9)}, "fixed": {"b": 1}}
    for found in (
        synthetic.smc(named, observed, **options, draws=400, seed=1),
        synthetic.mcmc(named, observed, {"a": 0}, **options, **SHORT, explore=False),
        synthetic.abc(named, observed, {"a": 0}, **options, **SHORT, explore=False),
    ):
        assert dict(found.params) == {"a": pytest.approx(2, abs=0.06)}


@pytest.mark.parametrize("method", ["abc", "sl"])
def test_an_executor_changes_nothing(method, monkeypatch):
    monkeypatch.setattr(SimulatorTarget, "particles", 40)
    monkeypatch.setattr(sampler, "first_length", lambda draws: 10)
    monkeypatch.setattr(sampler, "_RHAT_GOAL", 1.3)
    options = {"prior": {"loc": "normal(0, 1)"}, "method": method, "simulations": 20, "draws": 100}
    normal = synthetic.Normal(5, threads=1)
    with ThreadPoolExecutor(1) as pool:
        there = synthetic.smc(normal, [0.3], **options, seed=1, executor=pool)
    assert_array_equal(there.draws, synthetic.smc(normal, [0.3], **options, seed=1).draws)


def test_abc_says_when_its_kernel_is_wide_and_when_nothing_matches():
    twice = model(lambda t, e: t[0] + e, 2)
    options = {"bounds": {"a": (-20, 20)}, "budget": 6000, "seed": 1}
    wide, spent, unmatched = doubts(synthetic.smc(twice, [0, 10], tolerance=0.1, **options))
    assert "times wider" in wide and "ran out" in spent and "cannot match" in unmatched
    constant = model(lambda t, e: np.c_[t[0] + e, 0 * e])
    (note,) = doubts(synthetic.smc(constant, [0, 1], bounds={"a": (-5, 5)}, draws=400, seed=1))
    assert "cannot match" in note and "index 1 is furthest" in note


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"bounds": None}, "give bounds"),
        ({"bounds": {"a": (0, None)}}, "a needs finite bounds"),
        ({"method": "sel"}, "method"),
        ({"method": "sl", "tolerance": 1}, "for method='abc'"),
        ({"method": "sl", "simulations": 3}, "too few"),
        ({"tolerance": 0}, "tolerance"),
        ({"scale": [1, 2]}, "scale"),
        ({"budget": 10}, "budget"),
        ({"draws": 10**9}, "draws"),
        ({"model": model(lambda t, e: np.nan * e)}, "nearly every simulation fails"),
        ({"model": model(lambda t, e: 0 * e), "method": "sl"}, "is constant"),
    ],
)
def test_bad_arguments(options, cause):
    with pytest.raises(InputError, match=cause):
        synthetic.smc(**{"model": UNEVEN, "observed": [2], "bounds": {"a": (-5, 5)}, **options})


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.floats(-5, 5), st.sampled_from([*product([-np.inf, -2.0], [3.0, np.inf])]))
def test_the_coordinates_invert_and_know_their_jacobian(v, ends):
    coordinates = Unbounded(*np.array([[*ends, 1.0, 2.0]]).T)
    theta, log_jacobian = coordinates.parameters(np.array([[v], [0.5], [v + 1e-6], [0.5 + 1e-6]]))
    assert coordinates.of(theta)[0, 0] == pytest.approx(v, abs=1e-9)
    slopes = (theta[2:] - theta[:2])[:, 0]
    assert log_jacobian[0] - log_jacobian[1] == pytest.approx(np.log(np.divide(*slopes)), abs=1e-4)


@pytest.mark.parametrize("sample", [synthetic.mcmc, synthetic.abc])
def test_chains_name_the_mode_that_they_missed(sample):
    (note,) = doubts(sample(UNEVEN, [2], {"a": -1}, bounds={"a": (-5, 5)}, **SHORT))
    assert float(re.search(r"did not visit, near a = ([\d.]+)\.", note)[1]) == pytest.approx(
        0.5, abs=0.02
    )


def test_a_curved_ridge_is_one_mode_and_an_error_far_away_is_none():
    def banana(t, e):
        if t["b"] < -4:
            raise ValueError("b is too low")
        return np.array([t["a"], t["b"] - t["a"] ** 2]) + e * [0.7, 0.2]

    assert not doubts(synthetic.mcmc(model(banana, 2), [0, 0], {"a": 0.5, "b": 1}, **SHORT))


def test_a_simulator_with_its_own_random_numbers_far_from_its_start():
    own = np.random.default_rng(1)
    squared = model(lambda t, e: t[0] ** 2 + 20 * own.standard_normal(len(e)))
    found = synthetic.mcmc(squared, [200**2], {"a": 1}, **SHORT)
    assert abs(found.params["a"]) == pytest.approx(200, abs=0.05)
    assert found.se["a"] == pytest.approx(0.05, rel=0.35)
    (note,) = doubts(found)
    assert f"near a = {-found.params['a']:.0f}" in note


def test_chains_start_soundly_where_only_the_spread_informs():
    pairs = model(four_pairs, 8)
    observed = pairs.simulate(dict(zip("abcde", [0.7, -2.9, -1, -0.9, 0.6], strict=True)), seed=3)
    start = dict(zip("abcde", [0, 0, 1.5, 1.5, 0], strict=True))
    bounds = dict.fromkeys(start, (-3, 3))
    found = synthetic.mcmc(pairs, observed, start, bounds=bounds, draws=400, warmup=100, seed=1)
    assert min(found.se.values()) > 0.15 and (flat(found)[:, 2:4] > 0).all()
    (note,) = doubts(found)
    assert "other modes" in note and "c = -" in note and "d = -" in note
