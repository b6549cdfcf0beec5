"""Means, regression, contrasts, weights and small-sample calibration."""

import pickle

import numpy as np
import pytest
from duramen import DuramenWarning, InputError, empirical
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

RNG = np.random.default_rng(5)
X = RNG.normal([0, 2000], [1, 5], (40, 2))
Y = 1 + X @ [2, 0.5] + RNG.exponential(size=40) * (1 + np.abs(X[:, 0]))
SKEWED = RNG.exponential(size=15)


def values(mapping):
    return np.array(list(mapping.values()))


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_a_mean_agrees_with_statsmodels():
    theirs = pytest.importorskip("statsmodels.emplike.descriptive").DescStatUV(SKEWED)
    fit = empirical.mean(SKEWED)
    assert fit.params["mean"] == pytest.approx(SKEWED.mean())
    assert fit.test({"mean": 1.3}).pvalue == pytest.approx(theirs.test_mean(1.3)[1], abs=1e-6)
    assert fit.confint(method="profile")["mean"] == pytest.approx(theirs.ci_mean(), abs=1e-5)


def test_weighted_regression_agrees_with_statsmodels():
    sm, w = pytest.importorskip("statsmodels.api"), RNG.uniform(1, 9, 40)
    theirs = sm.WLS(Y, sm.add_constant(X), w).fit(cov_type="HC0")
    fit = empirical.regression(Y, X, weights=1e6 * w)
    assert list(fit.params) == ["intercept", "x0", "x1"]
    assert values(fit.params) == pytest.approx(theirs.params, rel=1e-7)
    assert values(fit.se) == pytest.approx(theirs.bse, rel=1e-5)


def test_a_coefficients_test_is_the_least_statistic_over_the_others():
    design = np.column_stack([np.ones(40), X[:, 0]])
    fit = empirical.regression(Y, X[:, 0])
    slope = fit.params["x"] + 2 * fit.se["x"]
    best = optimize.minimize_scalar(
        lambda a: empirical.el(design * (Y - design @ [a, slope])[:, None]).statistic,
        fit.params["intercept"] + np.array([-0.1, 0.1]),
    )
    assert fit.test({"x": slope}).statistic == pytest.approx(best.fun, abs=1e-5)


def test_columns_keep_their_names():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(X, columns=["knots", "year"]).convert_dtypes()
    assert list(empirical.regression(Y, frame).params) == ["intercept", "knots", "year"]
    assert list(empirical.mean(frame["year"]).params) == ["year"]
    assert list(empirical.mean({"a": X[:, 0], "b": Y}).params) == ["a", "b"]


def test_a_contrast_of_means_is_the_mean_of_the_differences():
    pairs = {"a": Y - 1000, "b": 2 * X[:, 0]}
    gap = empirical.mean(pairs).contrasts({"gap": {"a": 1, "b": -1}})
    direct = empirical.mean({"gap": pairs["a"] - pairs["b"]})
    gap = pickle.loads(pickle.dumps(gap))
    assert gap.params == pytest.approx(direct.params)
    assert gap.se == pytest.approx(direct.se)
    at = {"gap": direct.params["gap"] + 1}
    assert gap.test(at).statistic == pytest.approx(direct.test(at).statistic, abs=1e-5)
    assert gap.confint(method="profile")["gap"] == pytest.approx(
        direct.confint(method="profile")["gap"], abs=1e-4
    )


def test_several_contrasts_make_one_test_however_they_are_written():
    fit = empirical.mean(RNG.normal([0, 0.2, 0.4], 1, (30, 3)))
    one, other = (
        fit.contrasts(dict(zip("uv", rows, strict=True))).test({"u": 0, "v": 0})
        for rows in ([[1, -1, 0], [0, 1, -1]], [[1, 0, -1], [1, -2, 1]])
    )
    assert one.df == 2 and one.statistic == pytest.approx(other.statistic, abs=1e-5)
    with pytest.raises(InputError, match="follows from the others"):
        fit.contrasts({"u": [1, -1, 0], "v": [-2, 2, 0]})


@settings(max_examples=10, deadline=None, derandomize=True)
@given(
    st.lists(st.integers(0, 4), min_size=15, max_size=15).filter(lambda c: np.count_nonzero(c) > 4)
)
def test_counts_are_repeated_rows(counts):
    fit, long = empirical.mean(SKEWED, counts=counts), empirical.mean(np.repeat(SKEWED, counts))
    at = {"mean": long.params["mean"] + long.se["mean"] / 2}
    assert fit.test(at).statistic == pytest.approx(long.test(at).statistic)
    assert fit.weights == pytest.approx(np.divide(counts, sum(counts)))


def test_bartletts_factor_is_the_published_one():
    fit = empirical.mean(SKEWED)
    a = stats.kurtosis(SKEWED, fisher=False) / 2 - stats.skew(SKEWED) ** 2 / 3
    test = fit.test({"mean": 1.3}, "bartlett")
    assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic / (1 + a / 15), 1))
    for end in fit.confint(0.9, "bartlett")["mean"]:
        assert fit.test({"mean": end}, "bartlett").pvalue == pytest.approx(0.1, abs=1e-5)


@pytest.mark.filterwarnings("ignore::duramen.DuramenWarning")
def test_the_bootstrap_agrees_with_a_plain_one_and_profiles_out_the_rest():
    # With a second mean profiled out, the statistic is still that of the first alone.
    fit = empirical.mean({"a": SKEWED, "b": Y[:15]})
    test = fit.test({"a": 1.3}, "bootstrap", replicates=499, seed=1)
    rng = np.random.default_rng(1)
    plain = [
        empirical.el(SKEWED[(15 * rng.random(15)).astype(int)] - SKEWED.mean()).statistic
        for _ in range(499)
    ]
    assert test.pvalue == pytest.approx((1 + np.sum(np.array(plain) >= test.statistic)) / 500)
    alone = empirical.mean(SKEWED)
    ends = alone.confint(0.9, "bootstrap", replicates=499, seed=1)["mean"]
    statistics = [alone.test({"mean": end}).statistic for end in ends]
    assert statistics == pytest.approx([np.sort(plain)[449]] * 2, rel=1e-4)


def test_an_over_identified_bootstrap_is_near_chi_squared_in_a_large_sample():
    x = np.random.default_rng(2).poisson(3.0, 500)
    fit = empirical.fit(lambda t, x: np.c_[x - t[0], (x - t[0]) ** 2 - t[0]], x, {"rate": 3})
    at = {"rate": fit.params["rate"] + fit.se["rate"]}
    for method in ("bootstrap", "bartlett"):
        found = fit.test(at, method, replicates=399, seed=1).pvalue
        assert found == pytest.approx(fit.test(at).pvalue, abs=0.06)


def test_a_bootstrap_of_too_few_observations_says_so():
    with pytest.warns(DuramenWarning, match="does not close"):
        ends = empirical.mean([1, 2, 9]).confint(method="bootstrap", replicates=99, seed=1)
    assert ends["mean"] == (-np.inf, np.inf)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: empirical.regression(Y[1:], X), "39 values, but x has 40"),
        (
            lambda: empirical.regression(Y, np.c_[X, X[:, 0] + 1]),
            "x2 of x is a linear function of x0;",
        ),
        (lambda: empirical.regression(2 * X[:, 0], X), "exact linear"),
        (lambda: empirical.mean(Y, weights=-Y), "weights must be zero or more"),
        (lambda: empirical.mean(Y, counts=Y), "whole numbers"),
        (lambda: empirical.mean(Y, counts=[1, 2]), "2 values, but there are 40"),
        (lambda: empirical.mean(Y, counts=np.full(40, 1e30)), "limit"),
        (lambda: empirical.mean(np.ma.masked_greater(Y, Y.mean())), "masked"),
        (lambda: empirical.mean(Y).contrasts({"c": {"x": 1}}), "unknown parameter 'x'"),
        (lambda: empirical.mean(Y, method="etel").test({"mean": 1e3}, "bartlett"), "plain EL"),
        (lambda: empirical.mean(Y).confint(0.999, "bootstrap", replicates=99), "too few"),
    ],
)
def test_errors_name_their_cause(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
