import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from duramen import DuramenWarning, InputError, io, strength
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats
from strength import slow

W = 50 * np.random.default_rng(1).weibull(4, 100)


def values(fit):
    return list(fit.params.values())


@pytest.mark.parametrize("unit", [1, 1e6, 1e-200, 1e200])
def test_reference_fits_in_any_unit(unit):
    fit = strength.fit_weibull(unit * np.array([31, 38, 42, 47, 55]))
    assert_allclose(values(fit), [5.85044, 45.98799 * unit], rtol=1e-6)
    assert_allclose(fit.se["scale"] / unit, 3.72, rtol=0.01)
    w = unit * np.r_[1:6, [6] * 100]
    fit = strength.fit_weibull(w, censored=np.arange(105) >= 5)
    assert_allclose(values(fit), [1.21554, 71.8322 * unit], rtol=5e-6)


def test_reference_tail_fits(data):
    mor = io.read_table(data / "spruce/lamellae.csv").numbers("MOR")
    found = [values(strength.fit_weibull(mor, tail=q)) for q in (1, 0.2, 0.1, 0.05)]
    shapes, scales = np.transpose(found)
    assert_allclose(shapes, [4.641316, 3.786475, 3.609210, 3.526348], rtol=1e-6)
    assert_allclose(scales, [63.390577, 69.116179, 71.763532, 73.842726], rtol=1e-6)


@given(st.integers(0, 99), st.floats(0.3, 60), st.integers(20, 300))
def test_censored_fit_is_the_maximum_with_its_information(seed, shape, n):
    w, limit = np.random.default_rng(seed).weibull(shape, (2, n))
    censored, w = w > limit, np.minimum(w, limit)
    censored[:5] = False
    fit = strength.fit_weibull(w, censored=censored)

    def loglik(at):
        hazard = (w / at[1]) ** at[0]
        return np.log(at[0] * hazard / w)[~censored].sum() - hazard.sum()

    se = np.array(list(fit.se.values()))
    gradient, hessian = slow.derivatives(loglik, values(fit), 1e-3 * se)
    assert_allclose(fit.loglik, loglik(values(fit)), atol=1e-9)
    assert_allclose(gradient * se, 0, atol=1e-5)
    assert_allclose((np.linalg.inv(-hessian) - fit.cov) / np.outer(se, se), 0, atol=1e-4)


@pytest.mark.parametrize(("tail", "kept"), [(1, 100), (0.29, 29), (0.057, 5)])
def test_tail_fits_censor_at_the_last_value_kept(tail, kept):
    w = np.sort(W)
    for method in ("mle", "least-squares"):
        fit = strength.fit_weibull(W, tail, method=method)
        censored = np.arange(100) >= kept
        same = strength.fit_weibull(np.minimum(w, w[kept - 1]), censored=censored, method=method)
        assert fit.failures == kept
        assert_allclose(values(fit), values(same), rtol=1e-10)
    heights = np.log(-np.log1p(-(np.arange(1, kept + 1) - 0.3) / 100.4))
    slope, intercept = np.polyfit(heights, np.log(w[:kept]), 1)
    assert_allclose(values(fit), [1 / slope, np.exp(intercept)], rtol=1e-10)


def test_least_squares_uses_adjusted_ranks():
    w = np.array([10, 20, 30, 40, 50, 60, 70.0])
    censored = np.array([0, 1, 0, 0, 1, 0, 0], bool)
    ranks = np.cumsum([1, 7 / 6, 7 / 6, 14 / 9, 14 / 9])
    slope, intercept = np.polyfit(np.log(-np.log1p(-(ranks - 0.3) / 7.4)), np.log(w[~censored]), 1)
    fit = strength.fit_weibull(w, censored=censored, method="least-squares")
    assert_allclose(values(fit), [1 / slope, np.exp(intercept)])


def test_least_squares_on_a_sample_that_is_sorted_in_parts():
    w = 40 * np.random.default_rng(1).weibull(4, 150_001)
    p = (np.arange(len(w)) + 0.7) / (len(w) + 0.4)
    slope, intercept = np.polyfit(np.log(-np.log1p(-p)), np.log(np.sort(w)), 1)
    fit = strength.fit_weibull(w, method="least-squares")
    assert_allclose(values(fit), [1 / slope, np.exp(intercept)])


@pytest.mark.parametrize("method", ["mle", "least-squares"])
def test_standard_errors_match_the_scatter_of_many_fits(method):
    samples = np.random.default_rng(2).weibull(4, (2000, 400))
    fits = strength.fit_weibull_many(samples, 0.5, method=method, threads=2)
    for name, estimates in fits.params.items():
        assert_allclose(fits.se[name].mean(), estimates.std(), rtol=0.1)
    one = strength.fit_weibull(samples[7], 0.5, method=method)
    assert fits[7].to_dict() == pickle.loads(pickle.dumps(one)).to_dict()


def test_many_samples_of_any_size_flag_those_without_a_fit():
    with pytest.warns(DuramenWarning, match="2 of 3 samples have no fit: sample 1 is constant"):
        fits = strength.fit_weibull_many([W, [5, 5, 5], []])
    assert fits.converged.tolist() == [True, False, False]
    assert np.isnan(fits.shape[1:]).all()
    flagged = strength.fit_weibull_many([W, W[:30]], censored=[W > 50, W[:30] > 50])
    assert flagged[1].params == strength.fit_weibull(W[:30], censored=W[:30] > 50).params
    with pytest.raises(InputError, match=r"samples\[1\] must be positive"):
        strength.fit_weibull_many([W, [1, -2]])


def test_wald_intervals_are_the_delta_method():
    fit = strength.fit_weibull(W)
    (shape, scale), h = values(fit), np.log(-np.log(0.95))
    gradient = np.array([-h / shape**2, 1 / scale])
    half = stats.norm.ppf(0.95) * np.sqrt(gradient @ fit.cov @ gradient)
    found = fit.quantile(0.05, level=0.9, method="wald")
    expected = scale * np.exp(h / shape + np.array([-half, 0, half]))
    assert_allclose([found.low, found.value, found.high], expected, rtol=1e-7)
    gradient = np.array([np.log(10 / scale), -shape / scale])
    half = stats.norm.ppf(0.975) * np.sqrt(gradient @ fit.cov @ gradient)
    found = fit.failure_probability(10, method="wald")
    expected = -np.expm1(-((10 / scale) ** shape) * np.exp([-half, 0, half]))
    assert_allclose([found.low, found.value, found.high], expected, rtol=1e-7)


@pytest.mark.parametrize(
    ("mor", "options", "message"),
    [
        ([5, 5, 5], {}, "constant.*no finite"),
        ([5, 5, 5, 6, 7, 8], {"tail": 0.5}, "constant"),
        ([5], {}, "too few"),
        (W, {"tail": 0.001}, "too few"),
        ([3, 4], {"censored": [1, 1]}, "too few"),
        ([3, 0, 4], {}, "positive, but is 0 at index 1"),
        ([3, np.nan, 4, None], {}, "missing .* in 2 of 4 rows"),
        ([3, 4], {"censored": [3, 4]}, "true or false"),
        (W, {"tail": 20}, "tail must be at most 1"),
    ],
)
def test_errors_name_the_cause(mor, options, message):
    with pytest.raises(InputError, match=message):
        strength.fit_weibull(mor, **options)


@pytest.mark.parametrize("tail", [1, 0.2])
def test_statistics_are_their_integrals(tail):
    test = strength.goodness_of_fit(W, tail, replicates=9, seed=1)
    u = test.fit.distribution().cdf(np.sort(W)[: test.fit.failures])
    ends = [0, *u, *([1] if tail == 1 else [])]

    def distance(weight):
        return 100 * sum(
            integrate.quad(lambda t, i: (i / 100 - t) ** 2 * weight(t), *ends[i : i + 2], (i,))[0]
            for i in range(len(ends) - 1)
        )

    expected = [distance(lambda t: 1 / (t * (1 - t))), distance(lambda t: 1)]
    assert_allclose(list(test.statistic.values()), expected, rtol=1e-7)


@pytest.mark.parametrize(("tail", "method"), [(1, "mle"), (0.3, "mle"), (1, "least-squares")])
def test_pvalues_are_uniform_under_a_weibull(tail, method):
    options = {"method": method, "replicates": 199, "threads": 1}
    tests = [
        strength.goodness_of_fit(w, tail, seed=i, **options)
        for i, w in enumerate(np.random.default_rng(4).weibull(3, (300, 40)))
    ]
    for name in tests[0].pvalue:
        assert stats.kstest([test.pvalue[name] for test in tests], "uniform").pvalue > 0.005


def test_a_thinned_tail_is_rejected_wherever_the_test_runs():
    w = strength.PseudoTruncatedWeibull(0, 1, 0.95, 3, 1, -0.3, 0.8).rvs(800, seed=1)
    assert set(strength.goodness_of_fit(w, replicates=499, seed=1).pvalue.values()) == {1 / 500}
    with ThreadPoolExecutor(2) as pool:
        spread = strength.goodness_of_fit(W, seed=1, threads=3, executor=pool)
    assert spread.pvalue == strength.goodness_of_fit(W, seed=1, threads=1).pvalue
