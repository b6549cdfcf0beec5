import pickle

import numpy as np
import pytest
from duramen import DuramenWarning, InputError, empirical
from scipy import optimize, special, stats

X = np.random.default_rng(1).poisson(3.0, 300).astype(float)


def mean(theta, x):
    return x - theta[0]


def poisson(theta, x):
    return np.column_stack([x - theta[0], (x - theta[0]) ** 2 - theta[0]])


def two_moments(theta, x):
    return np.column_stack([x - theta["mean"], (x - theta["mean"]) ** 2 - theta["var"]])


def jacobian(function, x, h=1e-6):
    return np.column_stack([function(x + d) - function(x - d) for d in h * np.eye(len(x))]) / (
        2 * h
    )


@pytest.mark.parametrize("variance", ["ql", "m", "hessian", "jacobian", "sandwich"])
def test_regression_gives_least_squares_and_whites_covariance(variance):
    rng = np.random.default_rng(0)
    x = np.column_stack([np.ones(200), rng.normal(2000, 5, 200)])
    y = x @ [1, 0.5] + rng.standard_normal(200) * (x[:, 1] - 1980)
    fit = empirical.fit(
        lambda theta, _: x * (y - x @ theta)[:, None],
        None,
        {"a": 0, "b": 0},
        method="etel",
        variance=variance,
    )
    solver = np.linalg.pinv(x)
    assert list(fit.params.values()) == pytest.approx(solver @ y, rel=1e-6)
    assert fit.cov == pytest.approx(solver * (y - x @ solver @ y) ** 2 @ solver.T, rel=1e-4)


@pytest.mark.parametrize("method", ["el", "etel"])
@pytest.mark.parametrize("adjust", [False, True])
def test_an_over_identified_fit_minimises_the_statistic(method, adjust):
    def statistic(rate):
        return getattr(empirical, method)(poisson([rate], X), adjust).statistic

    best = optimize.minimize_scalar(statistic, (2.8, 3.2), tol=1e-10)
    fit = empirical.fit(poisson, X, {"rate": 30}, method=method, adjust=adjust, variance="hessian")
    assert fit.params["rate"] == pytest.approx(best.x, abs=1e-6)
    assert fit.overidentification.statistic == pytest.approx(best.fun, abs=1e-8)
    bend = (statistic(best.x + 1e-3) + statistic(best.x - 1e-3) - 2 * best.fun) / 1e-6
    assert fit.cov[0, 0] == pytest.approx(2 / bend, rel=1e-3)


@pytest.mark.parametrize("start", [1, 3, 3.1, 30])
def test_covariance_of_qin_and_lawless(start):
    fit = empirical.fit(poisson, X, {"rate": start})
    rate, w = np.array([fit.params["rate"]]), fit.weights
    a, g = jacobian(lambda theta: w @ poisson(theta, X), rate), poisson(rate, X)
    expected = np.linalg.inv(a.T @ np.linalg.solve(g.T * w @ g, a)) / X.size
    assert fit.cov == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("method", ["el", "etel"])
def test_jacobian_and_sandwich_covariances(method):
    fits = {
        v: empirical.fit(poisson, X, {"rate": 1}, method=method, variance=v)
        for v in ("jacobian", "sandwich", "hessian")
    }
    solve, rate = getattr(empirical, method), np.array([fits["hessian"].params["rate"]])
    scores = jacobian(lambda theta: np.log(solve(poisson(theta, X)).weights), rate, 1e-4)
    meat, bread = scores.T @ scores, fits["hessian"].cov
    assert fits["jacobian"].cov == pytest.approx(1 / meat, rel=1e-4)
    assert fits["sandwich"].cov == pytest.approx(bread @ meat @ bread, rel=1e-4)


def test_covariance_of_schennach_when_the_conditions_are_wrong():
    x = np.random.default_rng(2).negative_binomial(6, 2 / 3, 400).astype(float)
    fit = empirical.fit(poisson, x, {"rate": 1}, method="etel")

    def equations(beta):
        rate, tilt, kappa, tau = beta[:1], beta[1:3], beta[3:5], beta[5]
        g, d = poisson(rate, x), np.column_stack([-np.ones_like(x), -2 * (x - rate) - 1])
        t = np.exp(g @ tilt)
        score = t * (d @ kappa) + (d @ tilt) * (t * (g @ kappa) - t + tau)
        return np.column_stack(
            [score, g * t[:, None], (g.T * (tau - t + t * (g @ kappa))).T, t - tau]
        )

    g = poisson([fit.params["rate"]], x)
    tilt = empirical.etel(g).multipliers
    kappa = -np.linalg.solve(g.T * special.softmax(g @ tilt) @ g, g.mean(axis=0))
    beta = np.r_[fit.params["rate"], tilt, kappa, np.exp(g @ tilt).mean()]
    assert equations(beta).mean(axis=0) == pytest.approx(0, abs=1e-6)
    influence = (
        equations(beta) @ np.linalg.inv(jacobian(lambda b: equations(b).sum(axis=0), beta)).T
    )
    assert fit.cov[0, 0] == pytest.approx(np.sum(influence[:, 0] ** 2), rel=2e-3)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_tests_and_profile_intervals_agree_with_statsmodels():
    theirs = pytest.importorskip("statsmodels.emplike.descriptive").DescStatUV(X)
    fit = empirical.fit(two_moments, X, {"mean": 0, "var": 1}, bounds={"var": (0, None)})
    assert fit.test({"var": 2.5}).statistic == pytest.approx(theirs.test_var(2.5)[0], abs=1e-5)
    ends = fit.confint(method="profile")
    assert ends["mean"] == pytest.approx(theirs.ci_mean(), abs=1e-5)
    assert ends["var"] == pytest.approx(theirs.ci_var(), abs=1e-4)
    with pytest.warns(DuramenWarning, match="convex hull"):
        assert fit.test({"mean": 100}).pvalue == 0


def test_a_median_whose_condition_is_a_step():
    x = np.random.default_rng(3).standard_normal(1000)
    fit = empirical.fit(lambda theta, x: (x < theta[0]) - 0.5, x, {"median": 1})
    assert fit.params["median"] == pytest.approx(np.median(x), abs=0.01)
    assert fit.se["median"] == pytest.approx(np.sqrt(np.pi / 2000), rel=0.3)


def test_posteriors_agree_with_quadrature():
    prior, grid = stats.norm(2.5, 0.2), np.linspace(2.3, 3.6, 400)
    density = prior.pdf(grid) * np.exp([-empirical.el(X - m).statistic / 2 for m in grid])
    centre = np.average(grid, weights=density)
    sd = np.sqrt(np.average((grid - centre) ** 2, weights=density))
    normal = empirical.fit(mean, X, {"mean": 3}, prior={"mean": prior})
    chains = empirical.mcmc(
        mean, X, {"mean": 3}, prior=lambda t: -12.5 * (t[0] - 2.5) ** 2, draws=800, seed=1
    )
    for found in (normal, chains):
        assert found.params["mean"] == pytest.approx(centre, abs=0.12 * sd)
        assert found.se["mean"] == pytest.approx(sd, rel=0.08)


def test_failures_say_so():
    with pytest.warns(DuramenWarning, match="on its bound"):
        fit = empirical.fit(mean, X, {"mean": 2}, bounds={"mean": (0, 2.8)})
    assert fit.status == "on_bound" and np.isnan(fit.se["mean"])
    with pytest.warns(DuramenWarning, match="convex hull"):
        fit = empirical.fit(lambda t, x: np.c_[x - t[0], x * x + 1], X, {"mean": 2})
    assert not fit.converged
    with pytest.warns(DuramenWarning, match="cannot be identified"):
        fit = empirical.fit(lambda t, x: poisson([t[0] + t[1]], x), X, {"a": 1, "b": 1})
    assert np.isnan(fit.cov).all()


def test_a_fit_pickles_with_or_without_its_function():
    fit = empirical.fit(mean, X, {"mean": 0})
    assert pickle.loads(pickle.dumps(fit)).test({"mean": 3}).pvalue == fit.test({"mean": 3}).pvalue
    bare = pickle.loads(pickle.dumps(empirical.fit(lambda t, x: x - t[0], X, {"mean": 0})))
    assert bare.params == fit.params
    with pytest.raises(InputError, match="could not be pickled"):
        bare.test({"mean": 3})


@pytest.mark.parametrize(
    ("moments", "x", "cause"),
    [
        (mean, np.r_[X, np.nan], "NaN"),
        (mean, np.r_[X, np.inf], "infinite"),
        (mean, X[:0], "too few observations"),
        (lambda t, x: np.c_[x - t[0], 2 * (x - t[0])], X, "duplicates"),
        (lambda t, x: "text", X, "real numbers"),
    ],
)
def test_bad_conditions(moments, x, cause):
    for estimator in (empirical.fit, empirical.mcmc):
        with pytest.raises(InputError, match=cause):
            estimator(moments, x, {"mean": 0})


@pytest.mark.filterwarnings("ignore::duramen.DuramenWarning")
@pytest.mark.parametrize(("seed", "times"), [(2, 5), (4, 0.05), (19, 3), (22, 0.05)])
def test_a_profile_with_several_minima_gives_the_least(seed, times):
    x = np.random.default_rng(seed).standard_t(4, 30)
    var = times * x.var()
    grid = [{"mean": m, "var": var} for m in np.linspace(x.min(), x.max(), 400)]
    least = np.nanmin([empirical.el(two_moments(theta, x)).statistic for theta in grid])
    fit = empirical.fit(two_moments, x, {"mean": 0, "var": 1}, bounds={"var": (0, None)})
    assert least - 0.5 < fit.test({"var": var}).statistic <= least + 1e-6


def test_a_second_root_is_reported():
    with pytest.warns(DuramenWarning, match="rival optimum at a = -1.7"):
        fit = empirical.fit(lambda t, x: x - t[0] ** 2, X, {"a": 1})
    assert [fit.params["a"], -fit.rivals[0].params["a"]] == pytest.approx([X.mean() ** 0.5] * 2)


GAPS = np.arange(X.size) % 7 == 0


@pytest.mark.parametrize("estimator", [empirical.fit, empirical.mcmc])
@pytest.mark.parametrize(
    ("moments", "pack"),
    [
        (mean, lambda x: x),
        (poisson, lambda x: x),
        (lambda t, d: poisson(t, d["x"]), lambda x: {"x": x}),
        (lambda t, d: (np.asarray(d[1], float) < t[0]) - 0.5, lambda x: (1.0, x)),
    ],
)
@pytest.mark.parametrize("kind", ["masked", "masked integers", "NA"])
def test_missing_data_never_count_unseen(estimator, moments, pack, kind):
    x = np.ma.array(X.astype(int) if "integers" in kind else X, mask=GAPS)
    if kind == "NA":
        x = pytest.importorskip("pandas").Series(X, dtype="Int64").mask(GAPS)
    with pytest.raises(InputError, match="masked or missing"):
        estimator(moments, pack(x), {"mean": 2})


def test_missing_data_that_the_conditions_leave_out_are_no_fault():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame({"x": X, "some": X}).convert_dtypes()
    frame.loc[GAPS, "some"] = pandas.NA
    for moments, data, used in (
        (lambda t, x: mean(t, x.compressed()), np.ma.array(X, mask=GAPS), X[~GAPS]),
        (lambda t, d: mean(t, d["some"].dropna()), frame, X[~GAPS]),
        (lambda t, d: mean(t, d[["x"]]), frame, X),
    ):
        assert empirical.fit(moments, data, {"m": 2}).params["m"] == pytest.approx(used.mean())
