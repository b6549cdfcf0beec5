import pickle

import numpy as np
import pytest
from duramen import InputError
from duramen.strength import GaussianWeibull, PseudoTruncatedMixture, PseudoTruncatedWeibull
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, special, stats
from strength import slow

NO_2 = tuple(stats.norm.ppf([0.4, 0.8]))
BINS = [NO_2, (-np.inf, -1.5), (2.0, np.inf), (0.3, 0.3001), (-7.0, -6.0), (-3.0, 3.0)]
FIRST, SECOND = (8, 1.2, 40, 9, 0.6), (11, 1.6, 66, 12, 0.75)

rhos = st.floats(-0.999, 0.999) | st.sampled_from([0, 1e-12, 1 - 1e-9, 1, -1])


@st.composite
def grades(draw):
    a = draw(st.floats(-4, 4))
    b = a + 10 ** draw(st.floats(-4, 1))
    a, b = draw(st.sampled_from([(a, b), (a, np.inf), (-np.inf, b)]))
    rho = draw(rhos)
    if draw(st.booleans()):
        second = (11, 1.6, 66, 12, rho)
        return PseudoTruncatedMixture(draw(st.floats(0, 1)), FIRST, second, 10 + a, 10 + b)
    shape, scale = draw(st.floats(1, 20)), 10 ** draw(st.floats(-9, 9))
    return PseudoTruncatedWeibull(10, 2, rho, shape, scale, 10 + 2 * a, 10 + 2 * b)


@pytest.mark.parametrize("unit", [1, 1e-9, 145.04, 1e12])
@pytest.mark.parametrize(
    ("rho", "quantiles", "cdf"),
    [
        (0.7, [0.08166871, 0.55518844, 0.94987143], 1.7676053e-4),
        (0.99, [0.62479237, 0.80206654, 0.97219153], 4.84467e-58),
    ],
)
def test_reference_values_in_any_unit(rho, quantiles, cdf, unit):
    limits = (9 + 2 * np.array(NO_2)) / unit
    grade = PseudoTruncatedWeibull(9 / unit, 2 / unit, rho, 3.1, unit, *limits)
    assert_allclose(grade.ppf([1e-6, 0.05, 0.5]) / unit, quantiles, rtol=1e-7)
    assert_allclose(grade.cdf(0.2 * unit), cdf, rtol=1e-6)


def test_moments_of_a_far_bin():
    assert_allclose(GaussianWeibull(0, 1, 0.5, 3, 1, lower=40).mean()[0], 40.02497, atol=5e-6)
    grade = PseudoTruncatedWeibull(0, 1, 0.4, 1, 1, upper=-40)
    log_w = np.linspace(-300, 0, 30001)
    mean = integrate.simpson(np.exp(2 * log_w + grade.logpdf(np.exp(log_w))), x=log_w)
    assert_allclose(grade.mean(), mean, rtol=1e-8)


@pytest.mark.parametrize("limits", BINS)
@pytest.mark.parametrize("rho", [1e-9, 0.3, -0.7, 0.95, 0.9999, -0.999999])
def test_tails_and_density_match_quadrature(rho, limits):
    grade = PseudoTruncatedWeibull(0, 1, rho, 3.1, 1, *limits)
    for p in (1e-100, 1e-8, 0.3):
        low, high = grade.ppf(p), grade.isf(p)
        y_low, y_high = slow.score([low, high], 3.1, 1)
        expected = [slow.log_below(y_low, rho, *limits), slow.log_below(-y_high, -rho, *limits)]
        assert_allclose([grade.logcdf(low), grade.logsf(high), *expected], np.log(p), atol=1e-7)
        w = np.array([low, high])
        assert_allclose(grade.logpdf(w), slow.logpdf(w, rho, 3.1, 1, *limits), atol=1e-7)


def test_limits_in_rho():
    w, weibull = np.array([1e-30, 0.3, 0.9, 1.1, 4]), stats.weibull_min(3.1)
    for plain in (
        PseudoTruncatedWeibull(0, 1, 0, 3.1, 1, *NO_2),
        PseudoTruncatedWeibull(0, 1, 0.8, 3.1, 1),
    ):
        for name in ("logpdf", "logsf"):
            assert_allclose(getattr(plain, name)(w), getattr(weibull, name)(w), rtol=1e-11)
        # Older SciPy's own logcdf rounds to 0 in the upper tail.
        logcdf = np.r_[np.log(weibull.cdf(w[:3])), np.log1p(-weibull.sf(w[3:]))]
        assert_allclose(plain.logcdf(w), logcdf, rtol=1e-11)
        assert_allclose(plain.stats("mvsk"), weibull.stats("mvsk"), rtol=1e-9)
        assert_allclose(plain.moment(7), weibull.moment(7), rtol=1e-10)
        assert_allclose(plain.entropy(), weibull.entropy(), rtol=1e-9)
        assert_allclose(plain.expect(np.log, 0.5, 1.5), weibull.expect(np.log, 0.5, 1.5))
    p = np.array([0, 0.01, 0.5, 1])
    assert_allclose(
        PseudoTruncatedWeibull(0, 1, 1, 3.1, 1, *NO_2).ppf(p), weibull.ppf(0.4 + 0.4 * p)
    )
    assert_allclose(
        PseudoTruncatedWeibull(0, 1, -1, 3.1, 1, *NO_2).ppf(p), weibull.ppf(0.2 + 0.4 * p)
    )


@given(grades())
def test_density_integrates_to_one_and_gives_the_mean(grade):
    tails = stats.norm.sf(np.linspace(0, 7, 141))
    ends = np.concatenate([grade.ppf(tails)[::-1], grade.isf(tails)])
    if isinstance(grade, PseudoTruncatedMixture):
        # A sharp component's edges fall anywhere among the mixture's quantiles.
        second = PseudoTruncatedMixture(0, grade.first, grade.second, grade.lower, grade.upper)
        ends = np.sort(np.concatenate([ends, second.ppf(tails), second.isf(tails)]))
    x, weights = np.polynomial.legendre.leggauss(20)
    half = np.diff(ends)[:, None] / 2
    w = ends[:-1, None] + half * (1 + x)
    mass = half * weights * grade.pdf(w)
    assert_allclose([mass.sum(), (mass * w).sum()], [1, grade.mean()], rtol=1e-6)


@given(grades(), st.floats(-250, -0.01))
def test_quantile_inverts_distribution(grade, power):
    p = 10**power
    for w, tail in ((grade.ppf(p), grade.cdf), (grade.isf(p), grade.sf)):
        near = tail(w + np.array([-1e-10, 1e-10]) * abs(w))
        assert near.min() <= p * (1 + 1e-9)
        assert near.max() >= p * (1 - 1e-9)
        assert_allclose(grade.cdf(w) + grade.sf(w), 1)


@given(grades())
def test_samples_follow_the_distribution(grade):
    assert stats.kstest(grade.rvs(2000, seed=3), grade.cdf).pvalue > 1e-4


def test_mixture_matches_binned_bivariate_normals():
    grade, w = PseudoTruncatedMixture(0.3, FIRST, SECOND, 9, 10.5), np.array([20, 45, 70.0])
    total = mass = 0
    for weight, (mx, sx, mw, sw, rho) in ((0.3, FIRST), (0.7, SECOND)):
        normal = stats.multivariate_normal(
            [mx, mw], [[sx**2, rho * sx * sw], [rho * sx * sw, sw**2]]
        )
        total += weight * np.array(
            [integrate.quad(lambda x: normal.pdf([x, at]), 9, 10.5)[0] for at in w]  # noqa: B023
        )
        mass += weight * np.diff(stats.norm.cdf([9, 10.5], mx, sx))
    assert_allclose(grade.pdf(w), total / mass, rtol=1e-9)


@pytest.mark.parametrize("limits", [(-np.inf, np.inf), (9, 11.5), (12, np.inf)])
@pytest.mark.parametrize("rho", [0.7, -0.4])
def test_joint_distribution(rho, limits):
    row = (10, 2, rho, 4, 50, *limits)
    joint = GaussianWeibull(*row)
    draws = joint.rvs(100_000, seed=1)
    assert_allclose(joint.logpdf(draws[:50]), slow.joint_logpdf(*draws[:50].T, *row), rtol=1e-10)
    assert_allclose(joint.mean(), draws.mean(axis=0), rtol=4e-3)
    assert_allclose(joint.cov(), np.cov(draws.T), rtol=0.04)
    middle = np.median(draws, axis=0)
    assert_allclose(joint.cdf(*middle), (draws <= middle).all(axis=1).mean(), atol=5e-3)
    assert_allclose(joint.sf(*middle), (draws > middle).all(axis=1).mean(), atol=5e-3)
    assert_allclose(joint.cdf(np.inf, 30), joint.mor.cdf(30))
    low, high = max(limits[0], -10), min(limits[1], 30)
    assert_allclose(integrate.quad(joint.pdf, low, high, (40,))[0], joint.mor.pdf(40))
    assert limits[0] == -np.inf or joint.pdf(limits[0] - 0.1, 40) == 0


def test_a_very_narrow_bin_keeps_its_joint_density():
    lower, upper = 9.1, 9.1 + 1e-11
    joint = GaussianWeibull(10.3, 1.7, 0.7, 4, 50, lower, upper)
    assert_allclose(joint.pdf(lower, 40) * (upper - lower), joint.mor.pdf(40), rtol=1e-9)


def test_broadcasting_seeds_and_pickling():
    rho, lower = np.array([[0.2], [0.9]]), [8, 9, 10]
    batch = PseudoTruncatedWeibull(10, 2, rho, 4, 50, lower, None)
    one = pickle.loads(pickle.dumps(PseudoTruncatedWeibull(10, 2, 0.9, 4, 50, 9)))
    assert batch.cdf(np.full((4, 1, 1), 30))[3, 1, 1] == one.cdf(30)
    assert batch.mean()[1, 1] == one.mean()
    assert_allclose(batch.entropy()[1, 1], one.entropy())
    assert batch.rvs((5, 2, 3), seed=1).shape == (5, 2, 3)
    assert np.array_equal(one.rvs(5, seed=2), one.rvs(5, random_state=2))
    assert isinstance(one.rvs(), float)
    assert one.pdf([]).shape == (0,)
    assert np.isnan(one.ppf([-0.1, 1.1, np.nan])).all()
    assert one.cdf([-np.inf, -1, 0, np.inf]).tolist() == [0, 0, 0, 1]
    assert one.support() == (0, np.inf)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ((10, 2, 0.7, 4, 50, 9, 9), "bin is empty"),
        ((10, 2, 0.7, 4, 50, [8, 12], 11), "bin is empty"),
        ((10, 2, 0.7, 4, 50, 1.2e6, 1.4e6), "unit of MOE"),
        ((10, 0, 0.7, 4, 50), "sigma must be positive"),
        ((10, 2, 1.01, 4, 50), "rho must be between"),
        ((10, 2, 0.7, [4, np.nan], 50), "shape .* at index 1"),
        (([9, 10], 2, 0.7, [3, 4, 5], 50), "broadcast"),
    ],
)
def test_bad_parameters_are_named(row, message):
    with pytest.raises(InputError, match=message):
        PseudoTruncatedWeibull(*row)


def test_the_bins_of_a_mill_run_add_up_to_its_weibull():
    rng, n = np.random.default_rng(1), 3000
    sizes = [10 ** rng.uniform(-20, -1, n), rng.random(n), 1 - 10 ** rng.uniform(-16, -1, n)]
    rho = np.choose(rng.integers(3, size=n), sizes) * rng.choice([1, -1], n)
    shape, scale = 10 ** rng.uniform(-0.3, 1.7, n), 10 ** rng.uniform(-9, 9, n)
    high = -np.abs(rng.normal(size=n)) * rng.choice([1, 10], n)
    low = high - 10 ** rng.uniform(-3, 0.7, n)
    bins = PseudoTruncatedWeibull(
        0, 1, rho, shape, scale, [np.full(n, -np.inf), low, high], [low, high, np.full(n, np.inf)]
    )
    below, within = special.log_ndtr([low, high])
    shares = np.array([below, within + np.log(-np.expm1(below - within)), special.log_ndtr(-high)])
    w = scale * 10 ** (rng.uniform(-rng.choice([2, 100], n), 2.5) / shape)
    hazard = (w / scale) ** shape
    for part, whole in ((bins.logcdf, np.log(-np.expm1(-hazard))), (bins.logsf, -hazard)):
        assert_allclose(special.logsumexp(shares + part(w), axis=0), whole, rtol=0, atol=1e-11)
