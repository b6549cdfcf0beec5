"""Calibrated intervals against exact ones, the doubts about Wald's, and studies of coverage."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from duramen import DuramenWarning, InputError, synthetic
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats
from synthetic.zoo import normals

pytestmark = pytest.mark.filterwarnings("ignore::duramen.DuramenWarning")
SHIFT = synthetic.Model(normals(1), lambda theta, e: theta[0] + e)


def calibrated(model, observed, start, level=0.95, simulations=20_000, **options):
    fit = synthetic.fit(model, observed, start, simulations=simulations, seed=1, **options)
    return fit.confint(level, method="calibrated")


@pytest.mark.parametrize("form", [np.positive, np.log])
@pytest.mark.parametrize("method", ["setel", "sl"])
def test_five_normal_values_get_students_and_the_chi_squared_interval(form, method):
    def summaries(theta, z):
        x = theta["mean"] + theta["sd"] * z
        return np.column_stack([x.mean(axis=1), form(x.std(axis=1, ddof=1))])

    model = synthetic.Model(normals(5), summaries)
    options = {"bounds": {"sd": (0, None)}, "method": method}
    ends = calibrated(model, [0, form(2)], {"mean": 1, "sd": 1}, **options)
    assert ends["mean"] == pytest.approx(stats.t.interval(0.95, 4, 0, 2 / 5**0.5), rel=0.06)
    assert ends["sd"] == pytest.approx(2 * (4 / stats.chi2.ppf([0.975, 0.025], 4)) ** 0.5, rel=0.04)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.floats(-12, 12), st.sampled_from([0.5, 0.9, 0.99]))
def test_a_skewed_mean_at_any_scale_and_level(power, level):
    model = synthetic.Model(lambda rng, r: rng.gamma(3, 1, r), lambda theta, e: theta[0] * e)
    unit = 10**power
    ends = calibrated(model, [unit], {"scale": unit}, level, bounds={"scale": (0, None)})["scale"]
    assert np.divide(unit, ends)[::-1] == pytest.approx(stats.gamma.interval(level, 3), rel=0.06)


@pytest.mark.parametrize("count", [0, 5, 20])
def test_a_count_gets_the_mid_p_interval(count):
    def end(share):
        def excess(p):
            return stats.binom.cdf(count, 20, p) - stats.binom.pmf(count, 20, p) / 2 - share

        return optimize.brentq(excess, 0, 1) if excess(0) * excess(1) < 0 else round(count / 20)

    model = synthetic.Model(lambda rng, r: rng.random((r, 20)), lambda t, u: (u < t[0]).sum(axis=1))
    ends = calibrated(model, [count], {"p": 0.5}, simulations=5000, bounds={"p": (0, 1)})
    assert ends["p"] == pytest.approx((end(0.975), end(0.025)), abs=0.012)


@pytest.mark.parametrize("observed", [-3, -0.5, 0.5])
def test_at_a_bound(observed):
    ends = calibrated(SHIFT, [observed], {"a": 1}, bounds={"a": (0, None)})
    assert ends["a"] == (0, pytest.approx(max(observed, 0) + 1.96, abs=0.05))


def test_what_the_data_do_not_limit_stays_open():
    flat = synthetic.Model(normals(1), lambda theta, e: np.tanh(theta[0]) + e / 2)
    ends = calibrated(flat, [0.8], {"a": 0})["a"]
    assert ends == (pytest.approx(np.arctanh(0.8 - 0.98), abs=0.03), np.inf)
    idle = synthetic.Model(normals(4), lambda theta, e: theta[0] + e)
    ends = calibrated(idle, np.ones(4), {"a": 0, "b": 1}, bounds={"b": (-7, None)})
    assert ends == {"a": pytest.approx((0.02, 1.98), abs=0.03), "b": (-7, np.inf)}


def test_an_interval_holds_the_rivals_too():
    model = synthetic.Model(normals(1), lambda theta, e: theta[0] ** 2 + e)
    assert calibrated(model, [9], {"a": 1})["a"] == pytest.approx(
        (-(10.96**0.5), 10.96**0.5), abs=0.01
    )


def test_an_end_beyond_where_the_simulator_works_is_nan():
    model = synthetic.Model(normals(1), lambda t, e: t[0] + e * (1 if t[0] < 1 else np.nan))
    fit = synthetic.fit(model, [0], {"a": -1}, seed=1)
    with pytest.warns(DuramenWarning, match="end that is NaN"):
        low, high = fit.confint(method="calibrated")["a"]
    assert low == pytest.approx(-1.96, abs=0.2) and np.isnan(high)


def test_a_fit_that_failed_gives_no_interval_and_one_that_cannot_match_warns():
    model = synthetic.Model(normals(2), lambda theta, e: theta[0] + e)
    fit = synthetic.fit(model, [0, 20], {"a": 1}, seed=1)
    with pytest.raises(InputError, match="its status is 'outside_hull'"):
        fit.confint(method="calibrated")
    fit = synthetic.fit(model, [0, 20], {"a": 1}, method="sl", seed=1)
    with pytest.warns(DuramenWarning, match="take the model to be right"):
        fit.confint(method="calibrated")


def test_nor_does_a_fit_that_only_inflated_the_noise():
    model = synthetic.Model(normals(4), lambda theta, e: theta[0] + theta[1] * e)
    fit = synthetic.fit(model, [1, 3, 2, 0], {"a": 0, "sd": 1}, bounds={"sd": (0, 3)}, seed=1)
    with pytest.raises(InputError, match="Fit again with method='sl'"):
        fit.confint(method="calibrated")


def test_wald_intervals_are_doubted_where_they_fail_and_only_there():
    def doubts(model, observed, **options):
        fits = [synthetic.fit(model, observed, {"a": 1}, seed=s, **options) for s in range(10)]
        return sum('confint(method="calibrated")' in str(fit.warnings) for fit in fits)

    def scaled(shape):
        return synthetic.Model(lambda rng, r: rng.gamma(shape, 1, r), lambda t, e: t[0] * e)

    assert doubts(SHIFT, [0]) == doubts(scaled(1000), [900]) == 0
    assert doubts(scaled(5), [5], bounds={"a": (0, None)}) == 10
    assert doubts(SHIFT, [-1], bounds={"a": (0, None)}) == 10


def test_coverage_tells_the_methods_apart_and_repeats_anywhere():
    model = synthetic.Model(lambda rng, r: rng.gamma(3, 1, r), lambda theta, e: theta[0] * e)
    fit = synthetic.fit(model, [6], {"a": 1}, bounds={"a": (0, None)}, simulations=400, seed=1)
    calls = []
    found = fit.coverage(150, 0.9, seed=1, progress=lambda *at: calls.append(at))
    assert calls[-1] == (150, 150) and found.params == fit.params
    wald = stats.gamma.cdf(3 / (1 + 1.645 / 3**0.5), 3)
    assert found.too_low["wald"]["a"] == pytest.approx(wald, abs=0.07)
    assert found.covered["calibrated"]["a"] == pytest.approx(0.9, abs=2.5 * found.error)
    for method in found.intervals:
        parts = found.covered, found.too_low, found.too_high, found.missing
        assert sum(part[method]["a"] for part in parts) == pytest.approx(1)
    with ThreadPoolExecutor(2) as pool:
        again = pickle.loads(pickle.dumps(fit.coverage(5, 0.9, seed=1, executor=pool)))
    assert (again.intervals["calibrated"] == found.intervals["calibrated"][:5]).all()
    assert "calibrated" in repr(found) and found.to_dict()["covered"] == found.covered
    assert fit.coverage(3, params={"a": 1e3}, seed=1).estimates.min() > 50


def test_errors_name_their_cause():
    fit = synthetic.fit(SHIFT, [0], {"a": 1}, simulations=100, bounds={"a": (-9, 9)})
    with pytest.raises(InputError, match="need at least 500 simulations"):
        fit.confint(0.99, method="calibrated")
    with pytest.raises(InputError, match="must be below 9"):
        fit.coverage(params={"a": 10})
    bayes = synthetic.fit(SHIFT, [0], {"a": 1}, prior={"a": "normal(0, 1)"})
    with pytest.raises(InputError, match="without a prior"):
        bayes.confint(method="calibrated")
    assert list(bayes.coverage(2).intervals) == ["wald"]
