"""Speed of empirical and synthetic likelihood: python bench/synthetic_speed.py [PART...]

The parts are memory, el, root, calibrated, steps (500 steps of BSL-MCMC), scaling and mcmc (all
10,000 steps, which takes minutes and runs only if named). Set OMP_NUM_THREADS=1: our side uses one
thread.
"""

import resource
import subprocess
import sys
import warnings
from functools import partial

import numpy as np
from common import report, seconds
from duramen import DuramenWarning, empirical, synthetic
from duramen._checks import Floats

N, R = 1000, 3000
G_AND_K = synthetic.GAndK(N, threads=1)
OBSERVED = G_AND_K.simulate({"A": 3, "B": 1, "g": 2, "k": 0.5}, seed=1)[0]
START = {"A": 2.5, "B": 1.5, "g": 1.5, "k": 0.3}


def g_and_k(simulations: int = R, seed: int = 1) -> synthetic.SyntheticFit:
    return synthetic.fit(G_AND_K, OBSERVED, START, simulations=simulations, seed=seed)


def queue(simulations: int, seed: int = 2) -> synthetic.SyntheticFit:
    model = synthetic.MG1(threads=1)
    observed = model.simulate({"theta1": 1, "theta2": 5, "rate": 0.2}, seed=seed)[0]
    start = {"theta1": 0.5, "theta2": 4, "rate": 0.3}
    return synthetic.fit(model, observed, start, simulations=simulations, seed=1)


def by_numpy(presorted: bool) -> tuple[Floats, Floats]:
    """The same estimate and standard errors, as a NumPy user would get them."""
    from scipy.optimize import root

    z = np.random.default_rng(1).standard_normal((R, N))
    if presorted:
        z.sort(axis=1)
    low, share = np.divmod(np.array([0.25, 0.5, 0.75]) * (N - 1), 1)
    at = low.astype(int)

    def summaries(theta: Floats) -> Floats:
        a, b, g, k = theta
        x = a + b * (1 + 0.8 * np.tanh(g * z / 2)) * (1 + z * z) ** k * z
        if presorted:
            quartiles = x[:, at] * (1 - share) + x[:, at + 1] * share
        else:
            quartiles = np.quantile(x, [0.25, 0.5, 0.75], axis=1).T
        return np.column_stack([x.mean(axis=1), quartiles])

    x = root(lambda theta: summaries(theta).mean(axis=0) - OBSERVED, list(START.values())).x
    there = summaries(x)
    slopes = np.column_stack([(summaries(x + h) - there).mean(axis=0) for h in 1e-4 * np.eye(4)])
    inverse = np.linalg.inv(slopes / 1e-4)
    return x, np.sqrt(np.diag(inverse @ np.cov(there.T) @ inverse.T))


def el() -> None:
    from statsmodels.emplike.descriptive import DescStatMV

    g = np.random.default_rng(1).standard_normal((10_000, 5)) + 0.01
    theirs = partial(DescStatMV(g).mv_test_mean, np.zeros(5), return_weights=True)
    assert abs(theirs()[0] - empirical.el(g).statistic) < 1e-6
    slow, fast = seconds(theirs, 30), seconds(lambda: empirical.el(g), 300)
    report("EL, 10,000 x 5, against statsmodels", slow, fast, 10)


def root() -> None:
    fit, fast = g_and_k(), seconds(g_and_k, 5)

    def checked(presorted: bool) -> None:
        x, se = by_numpy(presorted)
        assert (np.abs(x - list(fit.params.values())) < 0.15 * se).all()
        assert np.allclose(se, list(fit.se.values()), rtol=0.1)

    what = "g-and-k fit against NumPy and scipy.optimize.root"
    report(what, seconds(partial(checked, False), 1), fast, 10)
    report("... if NumPy's noise is sorted once", seconds(partial(checked, True), 1), fast)


def calibrated() -> None:
    def fits(simulations: int, method: str) -> None:
        for seed in range(10):
            queue(simulations, seed).confint(method=method)

    for r in (1000, 20_000):
        plain, both = (
            seconds(partial(fits, r, method), 2) / 10 for method in ("wald", "calibrated")
        )
        report(f"M/G/1, R = {r:,}: with calibrated intervals (at most 5x) and without", both, plain)


def mcmc(steps: int = 10_000) -> None:
    """BSL-MCMC starts at the fit, with its covariance, so only the steps are timed."""
    fit, fast = g_and_k(), seconds(g_and_k, 5)
    options = {"simulations": R, "cov": fit.cov, "warmup": 0, "chains": 1, "seed": 1}
    slow = seconds(lambda: synthetic.mcmc(G_AND_K, OBSERVED, fit.params, draws=steps, **options), 1)
    report(f"g-and-k fit against {steps:,} steps of BSL-MCMC", slow, fast, 100)


def scaling() -> None:
    for name, fit, sizes in (
        ("g-and-k", g_and_k, (3000, 6000, 12_000, 24_000)),
        ("M/G/1", queue, (20_000, 40_000, 80_000)),
    ):
        for r in sizes:
            taken = seconds(partial(fit, r), 2)
            print(f"{name}, R = {r:,}: {taken:.3f} s, {1e6 * taken / r:.0f} µs per simulation")


def memory() -> None:
    code = "import synthetic_speed as s; assert s.queue(80_000).converged"
    subprocess.run([sys.executable, "-c", code], cwd=sys.path[0], check=True)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    unit = 1 if sys.platform == "darwin" else 1024
    print(f"M/G/1, R = 80,000: the process peaks at {peak * unit / 1e6:.0f} MB (limit 1,000)")


if __name__ == "__main__":
    warnings.simplefilter("ignore", DuramenWarning)
    warnings.filterwarnings("ignore", "DescStatMV", FutureWarning)
    # Memory is first because a child's peak starts from its parent's.
    parts = {"memory": memory, "el": el, "root": root, "steps": partial(mcmc, 500)}
    parts |= {"calibrated": calibrated, "scaling": scaling, "mcmc": mcmc}
    for name in sys.argv[1:] or list(parts)[:-1]:
        parts[name]()
