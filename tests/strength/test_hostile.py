"""Every public function gives a result or an InputError, whatever it is fed."""

import numpy as np
import pytest
from duramen import InputError, reports, strength
from hostile import between, is_probability, strided, survives
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

EXTREMES = [0.0, 1.0, -1.0, 0.5, 5e-324, 1e-300, 1e-17, 1e17, 1e300, 1.7e308]
positives = st.floats(0.1, 100) | st.sampled_from([x for x in EXTREMES if x > 0])
numbers = positives | st.floats() | st.sampled_from(EXTREMES)
samples = st.lists(positives, min_size=30, max_size=30) | st.lists(numbers, max_size=8)
# Shrinking thirty floats takes minutes.
UNSHRUNK = settings(max_examples=30, phases=[Phase.explicit, Phase.generate])


MOE, MOR = strength.GaussianWeibull(30, 9, 0.7, 3.7, 50).rvs(30, seed=1).T.tolist()


def use(fit, *grade):
    assert np.isfinite(list(fit.params.values())).all() if fit.converged else fit.warnings
    assert repr(fit)
    fifth = fit.quantile(0.05, *grade)
    assert fifth.value >= 0 and not fifth.low > fifth.value and not fifth.high < fifth.value
    for load in (1.0, strength.LognormalLoad(1.0)):
        found = fit.failure_probability(load, *grade)
        assert is_probability(found.value) and not found.low > found.high


def use_many(fits):
    assert repr(fits) and not (fits.shape <= 0).any() and not (fits.scale <= 0).any()


def use_test(test):
    assert is_probability(list(test.pvalue.values()))


def use_failures(failures):
    assert is_probability(list(failures.probability.values())) and failures.observed >= 0


def use_value(found):
    assert not np.isnan(getattr(found, "value", found))


def use_bound(w, method):
    assert strength.tolerance_bound(w, method).value <= w.max()


@UNSHRUNK
@given(samples, samples, st.floats(0.01, 1), st.sampled_from(["mle", "least-squares"]))
@example(MOE, MOR, 0.5, "mle")
@example([x + 10 for x in MOE], [1e3 * w for w in MOR], 0.3, "least-squares")
def test_fits(moe, mor, tail, method):
    x, w = strided(moe), strided(mor)
    ordinary = len({*moe}) == len({*mor}) == 30 and between(1, 1e5, moe, mor) and 0.3 <= tail < 1
    ordinary = ordinary and 5 < sum(x > 30) < 29
    for call in (
        lambda: use(strength.fit_weibull(w, tail, method=method)),
        lambda: use(strength.fit_weibull(w, censored=x > 50, method=method)),
        lambda: use_many(strength.fit_weibull_many([x, w], tail, method=method)),
        lambda: use(strength.fit_gaussian_weibull(x, w, information="expected")),
        lambda: use(strength.fit_gaussian_weibull(x, w, method="one-step")),
        lambda: use(strength.fit_gaussian_weibull(x, w, min(moe, default=0), max(moe, default=1))),
        lambda: use(strength.fit_visual_grades(w, x > 30), True),
        lambda: use_test(strength.goodness_of_fit(w, tail, method=method, replicates=9, seed=1)),
        lambda: use_failures(strength.compare_failures(w, exceedance=tail)),
        *(lambda m=m: use_bound(w, m) for m in ("order", "normal", "lognormal", "weibull")),
    ):
        with survives(ordinary):
            call()


@UNSHRUNK
@given(samples, samples, st.floats(0.01, 1), st.none() | numbers, st.integers(0, 3))
@example(MOE, MOR, 0.5, None, 0)
@example(MOE, MOR, 0.5, None, 1)
def test_censoring(moe, mor, tail, resolution, kind):
    x, w = strided(moe), strided(mor)
    with np.errstate(all="ignore"):
        upper = np.where(np.arange(w.size) % 3, w + np.resize(x, w.size), np.nan)
    given = {"censored": x > 50 if kind & 1 else None, "resolution": resolution}
    recorded = given | {"upper": upper if kind & 2 else None}
    for call in (
        lambda: use(strength.fit_weibull(w, tail, **recorded)),
        lambda: use_value(strength.fit_gaussian_weibull(x, w, **given).quantile(method="profile")),
        lambda: use(strength.fit_visual_grades(w, x > 20, **recorded), True),
        lambda: use_test(strength.goodness_of_fit(w, tail, **recorded, replicates=9, seed=1)),
        lambda: use_value(strength.nonparametric_quantile(w, **recorded)),
        lambda: use_value(strength.characteristic_value(w, "normal", **recorded)),
        lambda: use_value(strength.characteristic_value(w, **recorded)),
        lambda: use_value(strength.tolerance_bound(w, "hanson-koopmans", p=tail, **recorded)),
        lambda: str(
            reports.strength(strength.survey(strength.Pieces(w, **recorded), replicates=9, seed=1))
        ),
    ):
        with survives((moe, mor, tail, resolution) == (MOE, MOR, 0.5, None) and kind < 2):
            call()


@UNSHRUNK
@given(numbers, positives, st.floats(-1, 1), positives, positives, numbers, numbers, samples)
@example(10, 2.5, 0.7, 0.75, 50, 9, 12, MOR)
@example(10, 2.5, -0.3, 4, 50, 14, 11, MOR)
def test_distributions(mu, sigma, rho, shape, scale, one, other, points):
    x, limits = strided(points), sorted([one, other])
    row, part = (mu, sigma, rho, shape, scale, *limits), (mu, sigma, scale, shape, rho)
    known = ~np.isnan(x)
    ordinary = between(0.5, 100, mu, sigma, shape, scale, points) and 0.01 < abs(rho) < 0.99
    ordinary = ordinary and between(mu - 3 * sigma, mu + 3 * sigma, limits) and abs(one - other) > 1
    for make in (
        lambda: strength.PseudoTruncatedWeibull(*row),
        lambda: strength.PseudoTruncatedMixture(abs(rho), part, (1, 2, 3, 4, 0.5), *limits),
    ):
        with survives(ordinary):
            grade = make()
            assert is_probability(grade.cdf(x)[known]) and not (grade.pdf(x) < 0).any()
            assert np.allclose((grade.cdf(x) + grade.sf(x))[known], 1)
            assert grade.pdf(x).shape == grade.ppf(x).shape == grade.isf(x).shape == x.shape
            assert grade.ppf(0.05) <= grade.ppf(0.5) and not np.isnan(grade.rvs(3, seed=1)).any()
            moments = [*grade.stats("mvsk"), grade.moment(3), grade.entropy()]
            assert not moments[1] < 0 and (np.isfinite(moments).all() or not ordinary)
            assert is_probability(
                strength.failure_probability(grade, strength.LognormalLoad(scale))
            )
    with survives(ordinary):
        joint = strength.GaussianWeibull(*row)
        assert is_probability(joint.cdf(x, x[::-1])[known & known[::-1]])
        assert is_probability(joint.sf(x, x)[known]) and not (joint.pdf(x, x) < 0).any()
        assert not (np.diag(joint.cov()) < 0).any() and not np.isnan(joint.rvs(3, seed=1)).any()
        found = strength.assembly_failure(joint, trials=20, seed=1)
        if np.isnan(found.probability):
            assert any("too small to resolve" in note for note in found.warnings)
        else:
            assert is_probability(found.probability)
    with survives(between(0.01, 0.99, abs(rho), shape)):
        assert strength.tolerance_sample_size(3, abs(rho), shape) >= 3
        assert np.isfinite(strength.tolerance_factor(7, abs(rho), shape))


def test_huge_requests_are_refused_before_allocating():
    huge, joint = np.broadcast_to(1.0, 10**11), strength.GaussianWeibull(10, 2, 0.7, 4, 50)
    for call in (
        lambda: strength.fit_weibull(huge),
        lambda: strength.fit_weibull_many(huge.reshape(10**5, -1)),
        lambda: strength.fit_gaussian_weibull(huge, huge),
        lambda: strength.goodness_of_fit([1, 2, 3], replicates=10**12),
        lambda: strength.assembly_failure(joint, trials=10**15),
        lambda: joint.mor.cdf(huge),
        lambda: joint.pdf(np.ones(10**5), np.ones((10**5, 1))),
        lambda: joint.rvs((10**6, 10**6)),
    ):
        with pytest.raises(InputError, match=r"limit|between"):
            call()


def test_standard_errors_may_overflow_quietly():
    w = [1.7e308, 1.6e308, 1.5e308, 1.4e308, 1e300]
    assert strength.fit_weibull_many([w], method="least-squares").se["scale"][0] == np.inf
    assert strength.fit_weibull(w).confint()["scale"][1] == np.inf
