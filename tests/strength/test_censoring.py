"""Censored, classed and rounded strengths, against SciPy and plain quadrature."""

import pickle
from itertools import pairwise

import numpy as np
import pytest
from duramen import DuramenWarning, InputError, io, strength
from duramen.strength import censored_normal
from duramen.strength.tolerance import hanson_koopmans_factor
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

MOE, MOR = strength.GaussianWeibull(10, 2, 0.7, 4, 50).rvs(300, seed=1).T
HELD = {"mor": MOR.clip(max=45), "censored": MOR > 45}
MIXED = {
    "mor": np.where(MOR < 25, 0, np.where(MOE > 10, MOR // 6 * 6, MOR)).clip(max=60),
    "upper": np.where(MOR < 25, 25, np.where(MOE > 10, MOR // 6 * 6 + 6, np.nan)),
    "censored": MOR > 60,
}


def ends(mor, censored=False, upper=np.nan):
    return mor, np.where(censored, np.inf, np.where(np.isnan(upper), mor, upper))


def loglik(model, low, high):
    exact = low == high
    return (
        model.logpdf(low[exact]).sum()
        + np.log(model.sf(low) - model.sf(high), where=~exact, out=0 * low).sum()
    )


def assert_maximum(fit, function):
    """Check a fit's value, place and standard errors on an independent log-likelihood."""
    at, se = (np.array([*x.values()]) for x in (fit.params, fit.se))
    assert_allclose(fit.loglik, function(*at), rtol=1e-9)
    for column in np.linalg.cholesky(fit.cov).T:
        up, down = (function(*(at + h * column)) - fit.loglik for h in (0.01, -0.01))
        assert abs(up - down) < 1e-5 and (up + down) / 0.01**2 == pytest.approx(-1, abs=5e-3)
    assert (se > 0).all()


def test_the_weibull_fit_to_every_kind_of_censoring():
    def function(shape, scale):
        return loglik(stats.weibull_min(shape, scale=scale), *ends(**MIXED))

    assert_maximum(strength.fit_weibull(**MIXED), function)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(0, 999), st.floats(0.1, 30), st.floats(-9, 1.5), st.floats(-200, 200))
def test_intervals_of_any_width_converge(seed, shape, log_width, log_unit):
    rng = np.random.default_rng(seed)
    w, width = 10**log_unit * rng.weibull(shape, 40), 10**log_width / shape * rng.random(40)
    low = w * np.exp(-width * rng.random(40))
    high = low * np.exp(width)
    if low.max() > high.min():
        fit = strength.fit_weibull(low, upper=high)
        model = stats.weibull_min(shape, scale=10**log_unit)
        assert log_width < -4 or fit.loglik >= loglik(model, low, high) - 1e-6
        if log_width < -6:
            assert_allclose(
                [*fit.params.values()], [*strength.fit_weibull(w).params.values()], 1e-4
            )


def test_intervals_that_span_decades():
    low, high = np.array([1.0, 10, 100]), np.array([10.0, 100, 1000])
    with pytest.warns(DuramenWarning, match="3 failures"):
        fit = strength.fit_weibull(low, upper=high)
    assert_maximum(fit, lambda k, s: loglik(stats.weibull_min(k, scale=s), low, high))
    with pytest.raises(InputError, match="no finite estimate"):
        strength.fit_weibull([1, 2, 3], upper=[10, 20, 30])


@pytest.mark.parametrize("step", [0.5, 1, 5, io.to_mpa(100, "psi")])
def test_rounding_is_read_off_the_values(step):
    w = np.round(MOR / step) * step
    fit = strength.fit_weibull(w)
    assert fit.resolution == pytest.approx(step)
    same = strength.fit_weibull(w - step / 2, upper=w + step / 2)
    assert_allclose([*fit.params.values()], [*same.params.values()], 1e-7)
    assert strength.fit_weibull(w, resolution=0).resolution == 0
    assert strength.fit_weibull(MOR.round(2)).resolution == 0


@pytest.mark.parametrize("sample", [HELD, MIXED | {"mor": MOR // 6 * 6, "upper": MOR // 6 * 6 + 6}])
def test_the_statistics_are_their_integrals(sample):
    test = strength.goodness_of_fit(**sample, replicates=9, seed=1)
    low, high = test.fit.distribution().cdf(np.array(ends(**sample)))

    def squared_gap(u):
        return (np.clip((u - low) / np.maximum(high - low, 1e-300), 0, 1).mean() - u) ** 2

    knots = np.unique([0, *low, *high, 1])
    for name, weight in zip(test.statistic, (lambda u: u * (1 - u), lambda u: 1), strict=True):
        parts = pairwise(knots)
        total = sum(integrate.quad(lambda u, w=weight: squared_gap(u) / w(u), *p)[0] for p in parts)
        assert test.statistic[name] == pytest.approx(MOR.size * total, rel=1e-6)


@pytest.mark.parametrize(
    "record",
    [
        lambda w, rng: {"mor": w.round()},
        lambda w, rng: {"mor": w.round(), "tail": 0.3},
        lambda w, rng: {"mor": w.round().clip(max=30), "censored": w > 30},
        lambda w, rng: {"mor": w.clip(max=(c := rng.uniform(22, 40, w.size))), "censored": w > c},
        lambda w, rng: {
            "mor": (w + (s := rng.random(w.size) * 3)) // 3 * 3 - s,
            "upper": (w + s) // 3 * 3 - s + 3,
        },
    ],
)
def test_p_values_are_uniform(record):
    rng = np.random.default_rng(1)
    samples = [record(30 * rng.weibull(12, 200), rng) for _ in range(150)]
    tests = [strength.goodness_of_fit(**s, replicates=49, seed=rng, threads=1) for s in samples]
    assert (
        stats.kstest([t.pvalue["anderson_darling"] - 0.01 for t in tests], "uniform").pvalue > 0.01
    )


def test_the_tests_still_have_power_and_ignore_threads():
    w = np.random.default_rng(1).lognormal(3.6, 0.25, 600).round()
    one, two = (
        strength.goodness_of_fit(w.clip(max=50), censored=w > 50, replicates=199, seed=1, threads=n)
        for n in (1, 2)
    )
    assert one.pvalue == two.pvalue and one.pvalue["anderson_darling"] == 0.005
    with pytest.warns(DuramenWarning, match="many strengths tie"):
        strength.goodness_of_fit(HELD["mor"], replicates=9)


@pytest.mark.parametrize("limits", [(-np.inf, np.inf), (7, np.inf)])
def test_the_gaussian_weibull_fit_to_intervals(limits):
    kept = limits[0] < MOE
    x, (low, high) = MOE[kept], (end[kept] for end in ends(**MIXED))

    def function(mu, sigma, rho, shape, scale):
        joint, exact = strength.GaussianWeibull(mu, sigma, rho, shape, scale, *limits), low == high
        y = special.ndtri(stats.weibull_min(shape, scale=scale).cdf([low[~exact], high[~exact]]))
        below, above = stats.norm(rho * (x[~exact] - mu) / sigma, np.sqrt(1 - rho**2)).cdf(y)
        moe = stats.truncnorm(*(np.array(limits) - mu) / sigma, mu, sigma).logpdf(x[~exact])
        return joint.logpdf(x[exact], low[exact]).sum() + (np.log(above - below) + moe).sum()

    assert_maximum(strength.fit_gaussian_weibull(x, low, *limits, mor_upper=high), function)


def test_visual_grades_fitted_to_intervals():
    grades, (low, high) = np.digitize(MOE, [9, 11.5]), ends(**MIXED)

    def function(rho, shape, scale, *cuts):
        edges = [-np.inf, *cuts, np.inf]
        return sum(
            loglik(
                strength.PseudoTruncatedWeibull(0, 1, rho, shape, scale, *edges[g : g + 2]),
                low[grades == g],
                high[grades == g],
            )
            + (grades == g).sum() * np.log(np.diff(special.ndtr(edges))[g])
            for g in range(3)
        )

    assert_maximum(strength.fit_visual_grades(grades=grades, **MIXED), function)


def test_a_profile_interval_ends_where_the_likelihood_has_fallen():
    x, w = strength.GaussianWeibull(10, 2, 0.7, 4, 50, 9.5, 14).rvs(200, seed=2).T
    fit = pickle.loads(pickle.dumps(strength.fit_gaussian_weibull(x, w, 9.5, 14)))
    found = fit.quantile(0.05, method="profile")
    for end in (found.low, found.high):

        def cost(at, end=end):
            mu, sigma, rho, shape = at[0], np.exp(at[1]), np.tanh(at[2]), np.exp(at[3])
            unit = strength.PseudoTruncatedWeibull(mu, sigma, rho, shape, 1, 9.5, 14).ppf(0.05)
            return (
                -strength.GaussianWeibull(mu, sigma, rho, shape, end / unit, 9.5, 14)
                .logpdf(x, w)
                .sum()
            )

        best = optimize.minimize(cost, [10, 0.7, 0.9, 1.4]).fun
        assert fit.loglik + best == pytest.approx(stats.chi2.ppf(0.95, 1) / 2, abs=3e-3)
    big = strength.fit_gaussian_weibull(
        *strength.GaussianWeibull(10, 2, 0.7, 4, 50).rvs(20_000, seed=1).T
    )
    assert_allclose([*big.confint(method="profile").values()], [*big.confint().values()], 3e-4)


def test_censoring_above_the_rank_changes_no_nonparametric_figure():
    assert strength.nonparametric_quantile(**HELD) == pytest.approx(
        strength.nonparametric_quantile(MOR)
    )
    assert strength.tolerance_bound(**HELD).value == strength.tolerance_bound(MOR).value
    assert (
        strength.tolerance_bound(MOR.round()).value
        == strength.tolerance_bound(MOR).value.__round__() - 0.5
    )
    low = {"mor": MOR.clip(max=20), "censored": MOR > 20}
    with pytest.raises(InputError, match="hides the strength at rank 15"):
        strength.nonparametric_quantile(**low)
    with pytest.warns(DuramenWarning, match="did not break"):
        assert strength.tolerance_bound(**low).value == 20


def test_ranks_among_censored_pieces_are_kaplan_and_meiers():
    rng = np.random.default_rng(1)
    w, limit = 45 * rng.weibull(4, 5000), rng.uniform(5, 60, 5000)
    curve = stats.ecdf(stats.CensoredData.right_censored(np.minimum(w, limit), w > limit)).cdf
    found = strength.nonparametric_quantile(np.minimum(w, limit), 0.2, censored=w > limit)
    assert curve.evaluate(found) == pytest.approx(0.2, abs=5e-4)


@pytest.mark.parametrize("method", ["normal", "lognormal"])
def test_normal_bounds_from_intervals(method):
    w = MOR[:12]
    narrow = strength.tolerance_bound(w, method, resolution=1e-4)
    assert narrow.value == pytest.approx(strength.tolerance_bound(w, method).value, rel=1e-6)
    scale = np.log if method == "lognormal" else np.positive
    data = stats.CensoredData.right_censored(scale(HELD["mor"]), HELD["censored"])
    found = censored_normal.fit(*scale(ends(**HELD)))
    assert_allclose(found[:2], stats.norm.fit(data), atol=1e-4)
    assert strength.tolerance_bound(**HELD, method=method).factor > strength.tolerance_factor(300)


def test_hanson_koopmans_factors():
    # The A-basis factors of CMH-17, which bound the 1st percentile with 95% confidence.
    found = [hanson_koopmans_factor(n, n, 0.01, 0.95) for n in (2, 3, 10)]
    assert_allclose(found, [80.00380, 16.91220, 3.57267], rtol=2e-5)
    u = np.sort(np.random.default_rng(1).random((200_000, 9)))
    for rank in (2, 9):
        k = hanson_koopmans_factor(9, rank, 0.05, 0.75)
        bound = u[:, rank - 1] * (u[:, 0] / u[:, rank - 1]) ** k
        assert np.mean(bound < 0.05) == pytest.approx(0.75, abs=0.003)


def test_characteristic_values_of_the_lamellae(data):
    pieces = io.read_pieces(data / "spruce/lamellae.csv", by="Quality")
    for method, values in (
        ("lognormal", [49.090, 40.446, 25.892]),
        ("normal", [48.445, 39.325, 24.071]),
    ):
        found = [
            strength.characteristic_value(pieces.mor[pieces.grades == g], method) for g in "123"
        ]
        assert_allclose([each.value for each in found], values, atol=5e-4)


def test_characteristic_values_of_small_and_even_samples():
    k = (6.5 * 5 + 6) / (3.7 * 5 - 3)
    assert strength.characteristic_value([40] * 5, "normal").value == pytest.approx(40 - 2 * k)
    assert strength.characteristic_value([40] * 5).value == pytest.approx(40 * np.exp(-0.05 * k))
    few, enough = (strength.characteristic_value(MOR[:n], "nonparametric") for n in (27, 28))
    assert (few.method, enough.method) == ("hanson-koopmans", "order")
    assert 0.97 * MOR[:27].min() < few.value < MOR[:27].min() and enough.value == MOR[:28].min()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"upper": MOR - 1}, "at least mor"),
        ({"upper": [1]}, "1 values for 300"),
        ({"resolution": -1}, "resolution"),
        ({"resolution": 1e-300}, "too fine"),
        ({"upper": MOR + 1, "method": "least-squares"}, "use 'mle'"),
    ],
)
def test_errors(options, message):
    with pytest.raises(InputError, match=message):
        strength.fit_weibull(MOR, **options)
