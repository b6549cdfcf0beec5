"""A Weibull's conditional limits, and the warnings of bounds whose distribution is wrong."""

import pickle

import numpy as np
import pytest
from duramen import DuramenWarning, InputError, reports, strength
from duramen.errors import silenced
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

W = 45 * np.random.default_rng(3).weibull(4, 60)


def posterior(fit, low, high):
    """Return draws of shape and scale, weighted by SciPy's likelihood under a flat prior."""
    shape, scale = np.random.default_rng(0).standard_t(4, (2, 60_000))
    density = stats.t.logpdf([shape, scale], 4).sum(axis=0)
    root = np.linalg.cholesky(fit.cov) / np.array([*fit.params.values()])[:, None]
    shape, scale = np.exp(1.3 * root @ [shape, scale]) * np.array([*fit.params.values()])[:, None]
    ends, counts = np.unique([low, high], axis=1, return_counts=True)
    model, loglik = stats.weibull_min(shape, scale=scale), -density
    with np.errstate(all="ignore"):
        for (a, b), count in zip(ends.T, counts, strict=True):
            loglik += count * (model.logpdf(a) if a == b else np.log(model.sf(a) - model.sf(b)))
    return shape, scale, np.nan_to_num(np.exp(loglik - np.nanmax(loglik)))


CUT = np.sort(W)[11]
RECORDED = {
    "complete": ({"mor": W[:8]}, W[:8], W[:8]),
    "tail": ({"mor": W, "tail": 0.2}, W.clip(max=CUT), np.where(W > CUT, np.inf, W)),
    "stopped": (
        {"mor": W[:20].clip(max=42), "censored": W[:20] > 42},
        W[:20].clip(max=42),
        np.where(W[:20] > 42, np.inf, W[:20]),
    ),
    "classes": ({"mor": W // 15 * 15, "upper": W // 15 * 15 + 15}, W // 15 * 15, W // 15 * 15 + 15),
}


@pytest.mark.parametrize("kind", RECORDED)
def test_limits_are_those_of_the_posterior_by_importance_sampling(kind):
    arguments, low, high = RECORDED[kind]
    fit, load = strength.fit_weibull(**arguments), strength.LognormalLoad(15.0)
    shape, scale, weights = posterior(fit, low, high)
    z, dz = special.roots_hermitenorm(40)
    with np.errstate(all="ignore"):
        model = stats.weibull_min(shape, scale=scale)
        loaded = dz @ model.cdf(np.exp(load.mu + load.sigma * z)[:, None]) / dz.sum()
        cases = [(fit.quantile(), model.ppf(0.05)), (fit.failure_probability(20), model.cdf(20))]
    cases = [((found.low, found.high), values) for found, values in cases]
    found, ends = fit.failure_probability(load), fit.confint(method="conditional")
    cases += [((found.low, found.high), loaded), (ends["shape"], shape), (ends["scale"], scale)]
    for ends, values in cases:
        shares = [np.average(values < end, weights=weights) for end in ends]
        assert_allclose(shares, [0.025, 0.975], atol=0.003)


@pytest.mark.parametrize(("n", "tail"), [(5, 1.0), (25, 0.2)])
def test_the_lower_limit_misses_at_its_rate(n, tail):
    fits = strength.fit_weibull_many(np.random.default_rng(n).weibull(3, (300, n)), tail)
    truth = stats.weibull_min.ppf(0.05, 3)
    misses = sum(fits[i].quantile(level=0.8).low > truth for i in range(300))
    assert stats.binomtest(misses, 300, 0.1).pvalue > 0.01


@settings(max_examples=20)
@given(st.integers(2, 60), st.floats(-3, 3), st.floats(0.1, 3))
def test_limits_follow_a_change_of_unit_or_power(n, log_unit, power):
    with silenced():
        one = strength.fit_weibull(W[:n]).quantile([0.05, 0.5], level=0.8)
        other = strength.fit_weibull(10**log_unit * W[:n] ** power).quantile([0.05, 0.5], level=0.8)
    assert_allclose(other.low, 10**log_unit * one.low**power, rtol=1e-5)
    assert_allclose(other.high, 10**log_unit * one.high**power, rtol=1e-5)


def test_a_fit_keeps_its_own_sample():
    mor, table = W.copy(), np.array([W, W])
    fit, fits = strength.fit_weibull(mor), strength.fit_weibull_many(table)
    mor[:], table[:] = 1, 1
    expected = strength.fit_weibull(W).quantile().low
    for each in (fit, fits[-1], pickle.loads(pickle.dumps(fit))):
        assert each.quantile().low == pytest.approx(expected)


def test_a_sample_that_does_not_bound_the_shape_says_so():
    # Each piece is known only to be weaker or stronger than one stress.
    fit = strength.fit_weibull(
        [0, 0, 0, 0, 0, 30, 30, 40], upper=[30, 40, 40, 40, 40, *[np.inf] * 3]
    )
    with pytest.warns(DuramenWarning, match="hardly bounds"):
        assert fit.quantile().low == fit.quantile(method="wald").low


def test_the_weibull_tolerance_bound():
    bound = strength.tolerance_bound(W, "weibull", confidence=0.9, tail=0.5)
    assert bound.value == pytest.approx(strength.fit_weibull(W, 0.5).quantile(level=0.8).low)
    assert not bound.contradicted
    with pytest.raises(InputError, match="tail is for"):
        strength.tolerance_bound(W, "normal", tail=0.5)
    skewed = np.random.default_rng(1).lognormal(3.7, 0.25, 300)
    with pytest.warns(DuramenWarning, match="contradicts the Weibull"):
        assert strength.tolerance_bound(skewed, "weibull").contradicted


@pytest.mark.parametrize("top", [np.inf, 45])
def test_a_lognormal_value_from_weibull_strengths_warns(top):
    rng = np.random.default_rng(2)
    weibull, lognormal = 45 * rng.weibull(4, 300), rng.lognormal(3.7, 0.25, 300)
    with pytest.warns(DuramenWarning, match="contradicts the lognormal.*too high"):
        strength.characteristic_value(weibull.clip(max=top), censored=weibull > top)
    recorded = {"mor": lognormal.clip(max=top), "censored": lognormal > top}
    assert not strength.characteristic_value(**recorded).warnings


def test_the_test_of_skewness_is_scipys_likelihood_ratio():
    from duramen.strength.censoring import Observations
    from duramen.strength.contradictions import box_cox_test

    best = stats.boxcox_normmax(W, method="mle")
    statistic = 2 * (stats.boxcox_llf(best, W) - stats.boxcox_llf(0, W))
    expected = best, stats.chi2.sf(statistic, 1)
    assert_allclose(box_cox_test(Observations(W, W), 0), expected, rtol=0.02)
    assert_allclose(box_cox_test(Observations(W - 0.01, W + 0.01), 0), expected, rtol=0.02)


def test_the_report_uses_the_limits_and_explains_its_bounds():
    mor = 45 * np.random.default_rng(2).weibull(4, 200)
    with pytest.warns(DuramenWarning, match="contradicts the lognormal"):
        survey = strength.survey(mor, tails=[], replicates=19, seed=1)
    assert survey.to_columns()["q05_low"] == [strength.fit_weibull(mor).quantile().low]
    report = reports.strength(survey)
    assert "lognormal (which the sample contradicts)" in report.summary[0]
    assert any("differ from the characteristic values" in table.note for table in report.tables)
