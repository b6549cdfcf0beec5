import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from duramen import DuramenWarning, InputError, synthetic

MODEL = synthetic.Normal(25, threads=1)
ARGUMENTS = MODEL, [0.3], {"loc": 0}
SHORT = {"draws": 60, "warmup": 30, "chains": 2, "seed": 1, "explore": False}
QUIET = pytest.mark.filterwarnings("ignore::duramen.DuramenWarning")


def prior(theta):
    return -12.5 * theta[0] ** 2


def test_bsl_gives_the_conjugate_posterior():
    found = synthetic.mcmc(*ARGUMENTS, prior=prior, draws=600, warmup=100, seed=1, explore=False)
    assert found.converged
    assert found.params["loc"] == pytest.approx(0.15, abs=0.025)
    assert found.se["loc"] == pytest.approx(50**-0.5, rel=0.12)


@QUIET
@pytest.mark.parametrize(("kernel", "added"), [("gaussian", 0.09), ("uniform", 0.03)])
def test_abc_adds_its_kernels_variance(kernel, added):
    options = {"kernel": kernel, "tolerance": 0.3, "scale": 1, "simulations": 20}
    found = synthetic.abc(*ARGUMENTS, **options, draws=600, warmup=100, seed=1, explore=False)
    assert found.params["loc"] == pytest.approx(0.3, abs=0.06)
    assert found.se["loc"] == pytest.approx(np.sqrt(0.04 + added), rel=0.12)


@QUIET
def test_the_sel_posterior_widens_with_the_simulations():
    with pytest.warns(DuramenWarning, match="SEL posterior widens"):
        few, many = (
            synthetic.mcmc(
                *ARGUMENTS, method="sel", simulations=r, draws=300, warmup=50, seed=1, explore=False
            )
            for r in (10, 500)
        )
    assert many.se["loc"] > 1.15 * few.se["loc"]


@QUIET
@pytest.mark.parametrize(
    "how", sorted({"fork", "spawn"} & {*multiprocessing.get_all_start_methods()})
)
def test_process_pools_give_the_same_draws(how):
    with ProcessPoolExecutor(2, multiprocessing.get_context(how)) as pool:
        for sample in (synthetic.mcmc, synthetic.abc):
            there = sample(*ARGUMENTS, **SHORT, executor=pool)
            assert (there.draws == sample(*ARGUMENTS, **SHORT).draws).all()


@pytest.mark.parametrize("sample", [synthetic.mcmc, synthetic.abc])
@pytest.mark.parametrize(
    ("observed", "options", "cause"),
    [
        ([np.nan], {}, "finite"),
        ([], {}, "at least 1"),
        ([0.3, 1], {}, "shape"),
        ([0.3], {"draws": 10**8}, "limit"),
        ([0.3], {"cov": [[-1]]}, "positive definite"),
    ],
)
def test_bad_arguments(sample, observed, options, cause):
    with pytest.raises(InputError, match=cause):
        sample(MODEL, observed, {"loc": 0}, **options)
