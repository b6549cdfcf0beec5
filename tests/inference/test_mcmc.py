import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from duramen import DuramenWarning, InputError
from duramen.inference import diagnostics, mcmc
from scipy import signal, stats

SD = np.array([1e-4, 1.0, 1e5])
CORRELATION = np.array([[1, 0.95, 0], [0.95, 1, 0.2], [0, 0.2, 1]])
PRECISION = np.linalg.inv(CORRELATION)


def ridge(x):
    return -0.5 * (x / SD) @ PRECISION @ (x / SD)


def autoregression(rho, shape):
    return signal.lfilter([1], [1, -rho], np.random.default_rng(1).standard_normal(shape))


@pytest.fixture(scope="module")
def arviz():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return pytest.importorskip("arviz")


@pytest.mark.parametrize("rho", [-0.5, 0, 0.9, 0.999])
@pytest.mark.parametrize("shape", [(4, 1000), (2, 301)])
def test_diagnostics_equal_those_of_arviz(arviz, rho, shape):
    x = np.exp(autoregression(rho, shape) / 10).round(2)
    assert diagnostics.rhat(x) == pytest.approx(arviz.rhat(x), rel=1e-9)
    assert diagnostics.ess(x) == pytest.approx(arviz.ess(x), rel=1e-3)
    tail = arviz.ess(x, method="tail", prob=(0.05, 0.95))
    assert diagnostics.ess_tail(x) == pytest.approx(tail, rel=1e-3)


def test_ess_of_an_autoregression():
    assert diagnostics.ess(autoregression(0.8, (4, 20000))) == pytest.approx(80000 / 9, rel=0.1)


def test_rhat_sees_location_spread_and_stuck_chains():
    x = autoregression(0, (2, 1000))
    assert diagnostics.rhat(x) < 1.01
    assert diagnostics.rhat(x + np.array([[0], [2]])) > 1.2
    assert diagnostics.rhat(x * np.array([[1], [5]])) > 1.2
    assert diagnostics.rhat([[1.0] * 8, [2.0] * 8]) == np.inf
    assert not mcmc.summarise(np.ones((2, 500, 1)), ["a"]).converged


@pytest.mark.parametrize("draws", [[], [1, 2], [1, 2, 3, np.nan], np.ones((2, 5, 2)), "text"])
def test_diagnostics_refuse_bad_draws(draws):
    for measure in (diagnostics.rhat, diagnostics.ess, diagnostics.ess_tail):
        with pytest.raises(InputError, match="draws"):
            measure(draws)


def test_learns_a_badly_scaled_ridge_from_a_poor_start():
    result = mcmc.metropolis(ridge, [1e-3, -5, 0], draws=3000, seed=1)
    assert result.converged
    assert min(result.ess.values()) > 600
    np.testing.assert_allclose(result.cov / np.outer(SD, SD), CORRELATION, atol=0.12)


def test_respects_the_edge_of_the_support():
    result = mcmc.metropolis(lambda x: -x[0] if x[0] > 0 else np.nan, [1.0], draws=5000, seed=1)
    assert stats.kstest(result.draws.ravel(), "expon").statistic < 0.04


def test_an_unbiased_noisy_density_gives_the_exact_posterior():
    def noisy(x, rng):
        sigma = 0.8 if x[0] > 0 else 0.1
        return -(x[0] ** 2) / 2 + rng.normal(-(sigma**2) / 2, sigma)

    result = mcmc.metropolis(noisy, [0.0], cov=4.0, noisy=True, draws=5000, seed=1)
    assert stats.kstest(result.draws.ravel(), "norm").statistic < 0.03


def test_executor_progress_pickle_and_arviz(arviz):
    options = {"names": "abc", "draws": 400, "warmup": 600, "thin": 3, "seed": 2}
    calls = []
    here = mcmc.metropolis(ridge, [0, 0, 0], progress=lambda *at: calls.append(at), **options)
    with ThreadPoolExecutor(3) as pool:
        there = mcmc.metropolis(ridge, [0, 0, 0], executor=pool, **options)
    np.testing.assert_array_equal(here.draws, pickle.loads(pickle.dumps(there)).draws)
    assert here.draws.shape == (4, 400, 3)
    assert calls[-1] == (1800, 1800)
    assert float(arviz.rhat(here.to_arviz())["b"]) == pytest.approx(here.rhat["b"])


def test_separate_modes_give_a_warning():
    def modes(x):
        return -((abs(x[0]) - 50) ** 2)

    with pytest.warns(DuramenWarning) as caught:
        result = mcmc.metropolis(modes, [[-50], [50]], cov=1, chains=2, draws=300, seed=1)
    assert not result.converged
    assert "not mixed" in str(caught[0].message)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"draws": 10**8}, "limit"),
        ({"chains": 0}, "chains"),
        ({"cov": -np.eye(3)}, "positive definite"),
        ({"names": ["a", "a", "b"]}, "names"),
        ({"start": [0, np.nan, 0]}, "start"),
        ({"log_density": lambda x: -np.inf}, "zero"),
    ],
)
def test_bad_arguments(options, cause):
    with pytest.raises(InputError, match=cause):
        mcmc.metropolis(**{"log_density": ridge, "start": [0, 0, 0], **options})
