"""Simulators as users bring them: one call for each data set, failures, constants, rival optima."""

import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from duramen import DuramenWarning, InputError, synthetic
from scipy import linalg, optimize
from synthetic.simulators import MA2, Epidemic, Immigration
from synthetic.zoo import normal, normals

QUIET = pytest.mark.filterwarnings("ignore::duramen.DuramenWarning")
Z = np.random.default_rng(0).standard_normal((1000, 3))
START, BOUNDS = {"mean": 0.0, "sd": 1.0}, {"sd": (0, None)}


def values(mapping):
    return np.array(list(mapping.values()))


def fit_one_by_one(simulate, **options):
    model = synthetic.Model.from_simulator(simulate)
    options = {"bounds": BOUNDS, "simulations": 200, "seed": 1} | options
    return synthetic.fit(model, [5, 2], START, **options)


@QUIET
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_sl_finds_the_maximum_that_only_the_covariance_tells(seed):
    model = synthetic.Model(MA2.noise, MA2.summaries)
    x = model.simulate(MA2.truth, seed=seed)[0]

    def cost(theta):
        a, b = theta
        cov = linalg.toeplitz(np.r_[1 + a * a + b * b, a + a * b, b, np.zeros(47)])
        return (np.linalg.slogdet(cov)[1] + x @ np.linalg.solve(cov, x)) / 2

    best = optimize.minimize(cost, values(MA2.truth))
    options = {"bounds": MA2.bounds, "simulations": 2000, "seed": seed}
    fit = synthetic.fit(model, x, MA2.start, method="sl", **options)
    assert fit.status == "converged" and cost(values(fit.params)) < best.fun + 0.3
    assert values(fit.se) == pytest.approx(np.diag(best.hess_inv) ** 0.5, rel=0.3)
    if seed == 0:
        assert "use method='sl'" in str(synthetic.fit(model, x, MA2.start, **options).warnings)


@pytest.mark.parametrize("method", ["setel", "sl"])
def test_the_best_valley_wins_and_a_close_one_is_reported(method):
    model = synthetic.Model(normals(2), lambda t, e: [5 * np.sin(t[0]), 0.3 * t[0]] + 0.3 * e)
    arguments = model, [5 * np.sin(7), 2.1], {"a": 0.5}
    options = {"bounds": {"a": (0, 10)}, "method": method, "seed": 1}
    with pytest.warns(DuramenWarning, match="rival optimum at a = 8.6"):
        fit = synthetic.fit(*arguments, **options)
    assert fit.params["a"] == pytest.approx(7, abs=0.01)
    assert fit.rivals[0].drop == pytest.approx((8.7 - 7) ** 2 / 2, abs=0.2)
    assert fit.to_dict()["rivals"][0]["params"] == fit.rivals[0].params


def test_a_mirror_image_is_a_rival_but_never_takes_over():
    model = synthetic.Model(normals(2), lambda t, e: t[0] ** 2 + 0.2 * e)
    for seed in range(4):
        with pytest.warns(DuramenWarning, match="rival"):
            fit = synthetic.fit(model, [4, 4.3], {"a": 1}, seed=seed)
        assert fit.params["a"] > 0 > fit.rivals[0].params["a"]
    assert not synthetic.fit(model, [4, 4.3], {"a": 1}, seed=1, starts=0).rivals


def test_a_simulator_may_raise_where_the_search_only_looks_around():
    fit = fit_one_by_one(normal, bounds=None)
    assert fit.params["sd"] == pytest.approx(2, abs=0.05)
    assert "raised ValueError at" in fit.notes[0] and not fit.warnings


def test_one_call_for_each_data_set_and_every_call_is_counted():
    calls = []
    fit = fit_one_by_one(lambda theta, rng: calls.append(0) or normal(theta, rng), simulations=1000)
    error = values(fit.params) - [5, 2 * (200 / 198.5) ** 0.5]
    assert (np.abs(error) < 4 * values(fit.mcse)).all()
    assert values(fit.se) == pytest.approx([2 / 200**0.5, 2 / 400**0.5], rel=0.07)
    assert fit.simulator_calls == len(calls) < 10_000


def test_executors_give_the_same_fit_and_intervals():
    here = fit_one_by_one(normal, simulations=100, starts=0)
    processes = ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))
    for pool in (ThreadPoolExecutor(3), processes):
        with pool:
            there = fit_one_by_one(normal, simulations=100, starts=0, executor=pool)
            assert there.to_dict() == here.to_dict()
            ends = there.confint(0.9, "calibrated", executor=pool)
        assert ends == here.confint(0.9, "calibrated")


@QUIET
def test_a_simulator_whose_noise_varies_in_amount():
    model = synthetic.Model.from_simulator(Immigration.simulate)
    observed = model.simulate(Immigration.truth, 100, seed=1).mean(axis=0)
    options = {"bounds": Immigration.bounds, "simulations": 100, "starts": 0, "seed": 1}
    fit = synthetic.fit(model, observed, Immigration.start, **options)
    assert fit.status == "converged"
    assert values(fit.params) == pytest.approx(values(Immigration.truth), rel=0.15)
    assert values(fit.se) == pytest.approx([1.4, 0.15], rel=0.35)


@pytest.mark.parametrize(
    ("trouble", "cause"),
    [
        (lambda rng: 1 / 0, r"raised ZeroDivisionError .* at mean = \d.*default_rng\(\d+\)"),
        (lambda rng: np.ones(3), r"shape.* at mean = \d"),
        (lambda rng: np.ones(rng.integers(2, 4)), r"changed its shape.* at mean = \d"),
        (lambda rng: np.ones((2, 2)), r"one row.* at mean = \d"),
        (lambda rng: "text", r"real numbers.* at mean = \d"),
    ],
)
def test_a_simulators_fault_comes_with_its_parameters(trouble, cause):
    with pytest.raises(InputError, match=cause):
        fit_one_by_one(lambda theta, rng: trouble(rng) if theta[0] > 3 else normal(theta, rng))


def test_a_split_simulators_fault_does_too():
    for trouble, kind in ((lambda e: 1 / 0, ZeroDivisionError), (lambda e: e, InputError)):
        model = synthetic.Model(
            normals(2), lambda t, e, f=trouble: f(e) if t[0] > 3 else t[0] + e[:, 0]
        )
        with pytest.raises(kind, match=r"at a = \d"):
            synthetic.fit(model, [5], {"a": 0})


def test_a_simulator_that_ignores_its_generator_is_refused():
    with pytest.raises(InputError, match="from its rng"):
        fit_one_by_one(lambda theta, rng: normal(theta, np.random.default_rng()))


def curved(theta, eps):
    return np.column_stack([theta[0] + eps[:, 0], theta[0] ** 3 + eps[:, 1]])


@QUIET
@pytest.mark.parametrize("method", ["setel", "sl"])
@pytest.mark.parametrize(("share", "where"), [(0.02, "notes"), (0.3, "warnings")])
def test_failed_rows_are_as_if_they_were_never_drawn(method, share, where):
    fails = Z[:, 2] > np.quantile(Z[:, 2], 1 - share)
    failing = synthetic.Model(
        lambda rng, r: np.c_[Z, fails], lambda t, e: np.where(e[:, 3:], np.nan, curved(t, e))
    )
    sound = synthetic.Model(lambda rng, r: Z[~fails], curved)
    fit = synthetic.fit(failing, [2.5, 8], {"a": 1}, method=method)
    clean = synthetic.fit(sound, [2.5, 8], {"a": 1}, method=method, simulations=(~fails).sum())
    assert fit.params["a"] == pytest.approx(clean.params["a"], abs=0.01 * clean.se["a"])
    assert (fit.se["a"], fit.loglik) == pytest.approx((clean.se["a"], clean.loglik), rel=0.01)
    assert fit.failed_simulations == fails.sum()
    assert f"{fails.sum()} of 1,000 simulations failed" in str(getattr(fit, where))


@QUIET
@pytest.mark.parametrize("failure", [None, np.nan, [np.nan, 1], [1, -np.inf]])
def test_failures_that_move_with_the_parameters_condition_the_model(failure):
    def simulate(theta, rng):
        x = theta[0] + rng.standard_normal(2) * [1, 30]
        return x if x[0] > 0 else failure

    # Given that it is positive, a unit normal of mean 0 has mean sqrt(2 / pi).
    model = synthetic.Model.from_simulator(simulate)
    fit = synthetic.fit(model, [(2 / np.pi) ** 0.5, 0], {"a": 3}, seed=1, starts=0)
    assert fit.params["a"] == pytest.approx(0, abs=0.2)
    assert fit.se["a"] == pytest.approx((1 - 2 / np.pi) ** -0.5, rel=0.25)


@QUIET
def test_a_constant_summary_is_set_aside_only_if_the_data_agree():
    plain = synthetic.Model(normals(2), curved)
    padded = synthetic.Model(
        normals(2), lambda t, e: np.c_[np.full(len(e), 0.1 + 0.2), curved(t, e)]
    )
    for method in ("setel", "sl"):
        fit = synthetic.fit(padded, [0.3, 2.5, 8], {"a": 1}, method=method, seed=1)
        same = synthetic.fit(plain, [2.5, 8], {"a": 1}, method=method, seed=1)
        assert (fit.params["a"], fit.se["a"]) == pytest.approx(
            (same.params["a"], same.se["a"]), rel=1e-3
        )
        assert fit.check().df == 1 and fit.check().pvalue == pytest.approx(
            same.check().pvalue, abs=0.01
        )
        assert "set aside" in fit.notes[0] and fit.notes[0].endswith("index 0")
        assert fit.confint(method="calibrated")["a"] == pytest.approx(
            same.confint(method="calibrated")["a"], rel=1e-3
        )
        assert fit.slices(1, 5).objective.argmax() == 2
    for sample in (synthetic.mcmc, synthetic.abc):
        drawn = sample(padded, [0.3, 2.5, 8], {"a": 1}, draws=100, warmup=50, chains=2, seed=1)
        assert drawn.params["a"] == pytest.approx(same.params["a"], abs=0.06)
    with pytest.raises(InputError, match=r"index 0 is constant: it is 0.3 .* observed one is 0.4"):
        synthetic.fit(padded, [0.4, 2.5, 8], {"a": 1})


def test_an_epidemic_with_both():
    model = synthetic.Model(Epidemic.noise, Epidemic.summaries)
    observed = model.simulate(Epidemic.truth, seed=2)[0]
    options = {"bounds": Epidemic.bounds, "simulations": 200, "starts": 0, "seed": 2}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the Wald")
        fit = synthetic.fit(model, observed, Epidemic.start, **options)
    assert fit.status == "converged"
    assert (np.abs(values(fit.params) - values(Epidemic.truth)) < 2 * values(fit.se)).all()


@pytest.mark.parametrize("seed", [88, 101])
def test_sl_does_not_end_where_a_summary_stops_varying(seed):
    # With theta1 = theta2 at the least time between departures, that summary is certain.
    model, truth = synthetic.MG1(50), {"theta1": 1, "theta2": 5, "rate": 0.2}
    observed, start = model.simulate(truth, seed=seed)[0], {"theta1": 0.5, "theta2": 4, "rate": 0.3}
    with pytest.warns(DuramenWarning):
        fit = synthetic.fit(model, observed, start, method="sl", simulations=3000, seed=seed)
    assert fit.params["theta2"] > 2.5
    assert any("an edge of the model" in text for text in fit.warnings)
