import pickle

import numpy as np
import pytest
from duramen import DuramenWarning, InputError, empirical, synthetic
from hostile import between, survives
from hypothesis import example, given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from matplotlib.figure import Figure
from scipy import optimize, stats
from synthetic.zoo import CASES, normals

QUIET = pytest.mark.filterwarnings("ignore::duramen.DuramenWarning")
PAIRS = [(m, v) for m, kinds in synthetic.estimate.METHODS.items() for v in kinds]
Z = np.random.default_rng(0).standard_normal((1000, 3))
START = {"a": 0.0, "b": 1.0}
EXPLANATIONS = {
    "singular": "information matrix",
    "outside_hull": "outside the convex hull",
    "not_converged": "did not converge",
}


def curved(theta, eps):
    a, b = theta
    return np.column_stack([a + b * eps[:, 0] / 9, b**2 * np.exp(eps[:, 1] / 9), a * b + eps[:, 2]])


def on_known_noise(summaries):
    return synthetic.Model(lambda rng, r: Z[:r], summaries)


def values(mapping):
    return np.array(list(mapping.values()))


@pytest.mark.parametrize(("method", "variance"), [pair for pair in PAIRS if pair[0] != "sl"])
def test_just_identified_fits_are_the_root_with_the_delta_methods_covariance(method, variance):
    model = on_known_noise(lambda theta, eps: curved(theta, eps)[:, :2])
    fit = synthetic.fit(model, [2, 9], START, method=method, variance=variance)
    b = np.sqrt(9 / np.exp(Z[:, 1] / 9).mean())
    root = np.array([2 - b * Z[:, 0].mean() / 9, b])
    inverse = np.linalg.inv([[1, Z[:, 0].mean() / 9], [0, 18 / b]])
    cov = inverse @ np.cov(model.summaries(root, Z).T, ddof=0) @ inverse.T
    assert values(fit.params) == pytest.approx(root, rel=1e-8)
    assert fit.cov == pytest.approx(cov, rel=1e-3)
    assert fit.loglik == pytest.approx(-np.log(1000))


@QUIET
@pytest.mark.parametrize("method", ["setel", "sel", "sl"])
def test_over_identified_fits_maximise_their_objective(method):
    observed = np.array([2, 9, 6.5])

    def objective(theta):
        s = curved(theta, Z)
        if method == "sl":
            return -stats.multivariate_normal(s.mean(axis=0), np.cov(s.T)).logpdf(observed)
        solve = empirical.el if method == "sel" else empirical.etel
        return np.nan_to_num(-np.log(solve(s - observed).weights).mean(), nan=np.inf)

    best = optimize.minimize(objective, [2, 3], method="Nelder-Mead", tol=1e-8)
    fit = synthetic.fit(on_known_noise(curved), observed, START, method=method)
    assert (values(fit.params) - best.x) / values(fit.se) == pytest.approx(0, abs=0.01)
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-4)
    steps = 0.01 * np.eye(2)
    bend = [
        [
            sum(s * t * objective(best.x + s * u + t * v) for s in (1, -1) for t in (1, -1))
            for u in steps
        ]
        for v in steps
    ]
    assert values(fit.se) == pytest.approx(np.diag(np.linalg.inv(bend) * 4e-4) ** 0.5, rel=0.05)


@QUIET
@pytest.mark.parametrize("name", CASES)
def test_awkward_models_from_poor_starts(name):
    case = CASES[name]
    for seed in range(len(case.starts)):
        fit = case.fit(seed)
        assert fit.status == "converged"
        assert (np.abs(values(fit.params) - values(case.truth)) < 5 * values(fit.se)).all()
        observed = fit.check().observed
        easy = synthetic.fit(case.model, observed, case.truth, seed=seed, **case.options)
        assert (values(fit.params) - values(easy.params)) / values(easy.se) == pytest.approx(
            0, abs=0.3
        )
        assert values(fit.se) == pytest.approx(values(easy.se), rel=0.25)


@pytest.mark.parametrize("start", [0.3, 0.8, 1.0, 1.3, 3.0])
def test_standard_errors_do_not_remember_the_start(start):
    model = on_known_noise(lambda theta, eps: np.exp(theta[0]) + eps[:, 0] / 3)
    fit = synthetic.fit(model, [3], {"a": start}, simulations=300)
    expected = Z[:300, 0].std() / 3 / np.exp(fit.params["a"])
    assert fit.se["a"] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("method", ["setel", "sl"])
def test_a_normal_prior_gives_the_conjugate_posterior(method):
    prior = {"loc": stats.norm(0, 0.2)}
    options = {"method": method, "prior": prior, "simulations": 20_000, "seed": 1}
    fit = synthetic.fit(synthetic.Normal(25), [0.3], {"loc": 0}, **options)
    assert fit.params["loc"] == pytest.approx(0.15, abs=0.005)
    assert fit.se["loc"] == pytest.approx(50**-0.5, rel=0.02)


def test_the_simulator_stays_within_bounds_and_a_bound_is_reported():
    def summaries(theta, eps):
        assert 0 < theta["a"] < 1.9
        return curved(theta, eps)[:, :2]

    with pytest.warns(DuramenWarning, match="a is on its bound"):
        fit = synthetic.fit(on_known_noise(summaries), [2, 9], START, bounds={"a": (0, 1.9)})
    assert fit.params["a"] == pytest.approx(1.9, abs=0.01)
    assert fit.status == "on_bound" and np.isnan(fit.se["a"]) and fit.se["b"] > 0


def test_mcse_is_the_spread_over_seeds():
    model = synthetic.Model(normals(3), curved)
    fits = [synthetic.fit(model, [2, 9, 6.5], START, seed=seed) for seed in range(30)]
    spread = np.std([values(fit.params) for fit in fits], axis=0, ddof=1)
    assert np.mean([values(fit.mcse) for fit in fits], axis=0) == pytest.approx(spread, rel=0.35)


def test_a_model_that_cannot_match_says_so():
    assert synthetic.fit(on_known_noise(curved), [2, 9, 6.5], START).check().compatible
    with pytest.warns(DuramenWarning) as caught:
        fit = synthetic.fit(on_known_noise(curved), [2, 9, 60], START)
    assert any("cannot match" in str(w.message) for w in caught)
    assert not (fit.converged or fit.check().compatible) and np.isnan(fit.cov).all()


@pytest.mark.parametrize("method", ["setel", "sl"])
def test_a_search_that_shrinks_the_noise_to_nothing_fails_plainly(method):
    def summaries(theta, eps):
        x = theta[0] + theta[1] * eps
        return np.column_stack([x.mean(axis=1), x.std(axis=1)])

    model = synthetic.Model(normals(20), summaries)
    with pytest.warns(DuramenWarning) as caught:
        fit = synthetic.fit(model, [1, -2], START, method=method, simulations=100, seed=1)
    assert any("cannot match" in str(w.message) for w in caught)
    assert not fit.check().compatible


def test_a_parameter_without_effect_has_no_standard_error():
    with pytest.warns(DuramenWarning, match="b cannot be identified"):
        fit = synthetic.fit(on_known_noise(lambda t, eps: t[0] + eps), [1, 1.2, 0.9], START)
    assert np.isnan(fit.cov).all()


def test_collapsed_weights_lead_to_compression_unless_it_is_forbidden():
    model = synthetic.Model(normals(20), lambda theta, eps: theta[0] + eps)
    observed = np.random.default_rng(1).standard_normal(20)
    fit = synthetic.fit(model, observed, {"a": 5}, seed=1)
    assert fit.compressed and not fit.warnings
    assert "compressed to 1" in fit.notes[0] and fit.notes[0] in repr(fit)
    assert fit.params["a"] == pytest.approx(observed.mean(), abs=0.1)
    assert fit.se["a"] == pytest.approx(20**-0.5, rel=0.1)
    with pytest.warns(DuramenWarning, match="convex hull|weights rest on"):
        assert not synthetic.fit(model, observed, {"a": 5}, seed=1, compress=False).compressed


@pytest.mark.parametrize(
    ("method", "variance"), [("sel", "hessian"), ("setel", "ql"), ("setel", "m")]
)
def test_invalid_pairings_warn(method, variance):
    with pytest.warns(DuramenWarning, match="not valid"):
        synthetic.fit(on_known_noise(curved), [2, 9, 6.5], START, method=method, variance=variance)


def test_slices_plot_seed_and_pickle(tmp_path):
    model, start, calls = synthetic.Model(normals(3), curved), {"$a_": 0, "<b>": 1}, []
    fit = synthetic.fit(model, [2, 9, 6.5], start, progress=lambda *at: calls.append(at))
    assert calls[-1] == (3, 3)
    assert synthetic.fit(model, [2, 9, 6.5], start, seed=fit.seed).to_dict() == fit.to_dict()
    assert pickle.loads(pickle.dumps(fit)).params == fit.params
    assert "&lt;b&gt;" in fit._repr_html_()
    assert list(fit.slices(1, 5).objective.argmax(axis=1)) == [2, 2]
    fit.plot(points=5).savefig(tmp_path / "slices.png")
    figure = Figure()
    panels = figure.subplots(1, 3)
    assert fit.plot(points=5, ax=panels[1:]) is figure
    assert [len(axes.lines) for axes in figure.axes] == [0, 3, 3]
    with pytest.raises(InputError, match="has 2 panels"):
        fit.plot(points=5, ax=panels[0])


@pytest.mark.parametrize(
    ("summaries", "options", "cause"),
    [
        (lambda t, e: curved(t, e) * [1, 1, 0], {}, "index 2 is constant"),
        (lambda t, e: curved(t, e)[:, [0, 1, 0]], {}, "index 2 duplicates"),
        (lambda t, e: curved(t, e) * [1, np.nan, 1], {}, "NaN.*index 1"),
        (lambda t, e: curved(t, e).T, {}, "shape"),
        (lambda t, e: curved(t, e).mean(axis=0), {}, "shape"),
        (lambda t, e: None, {}, "real numbers"),
        (lambda t, e: curved(t, np.random.default_rng().random(e.shape)), {}, "different values"),
        (curved, {"start": dict.fromkeys("abcd", 1)}, "fewer summaries"),
        (curved, {"simulations": 4}, "too few simulations"),
        (curved, {"simulations": 10**9}, "simulations must be between"),
        (curved, {"bounds": {"b": (2, 3)}}, "outside the range"),
        (curved, {"method": "sl", "variance": "m"}, "does not apply"),
    ],
)
def test_errors_name_their_cause(summaries, options, cause):
    with pytest.raises(InputError, match=cause):
        synthetic.fit(on_known_noise(summaries), [2, 9, 6], **{"start": START} | options)


@pytest.mark.parametrize("kind", [ValueError, IndexError, ZeroDivisionError, KeyboardInterrupt])
@pytest.mark.parametrize("call", [1, 2, 3, 30])
@pytest.mark.parametrize("again", [True, False])
def test_a_simulators_exception_arrives_intact(kind, call, again):
    error, calls = kind("mine"), []

    def summaries(theta, eps):
        calls.append(0)
        if len(calls) == call or (again and len(calls) > call):
            raise error
        return curved(theta, eps)

    with pytest.raises(kind) as caught:
        synthetic.fit(on_known_noise(summaries), [2, 9, 6], START)
    assert caught.value is error


def test_a_simulator_may_overwrite_its_noise():
    def summaries(theta, eps):
        eps += theta[0]
        return eps[:, 0]

    fit = synthetic.fit(on_known_noise(summaries), [2], {"a": 0})
    assert fit.params["a"] == pytest.approx(2 - Z[:, 0].mean())


@pytest.mark.parametrize("start", [5e-324, 5e-305, -1e-70])
def test_a_vanishing_start_is_as_good_as_zero(start):
    model = on_known_noise(lambda theta, eps: theta[0] + eps[:, :1])
    fits = [synthetic.fit(model, [2.0], {"a": a}, simulations=50, seed=0) for a in (start, 0)]
    assert fits[0].params["a"] == pytest.approx(fits[1].params["a"])


@settings(max_examples=20)
@given(arrays.arrays(float, 3), st.floats(), st.sampled_from(["setel", "sel", "sl"]))
@example(np.array([0.1, -0.2, 0.3]), 0.0, "setel")
def test_hostile_observations_and_starts(observed, start, method):
    model = on_known_noise(lambda theta, eps: theta[0] + eps)
    with survives(between(-0.5, 0.5, observed, start)):
        fit = synthetic.fit(
            model, observed[::-1], {"a": start}, method=method, simulations=50, seed=0
        )
        if not fit.se["a"] > 0:
            assert EXPLANATIONS[fit.status] in str(fit.warnings)
