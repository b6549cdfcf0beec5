"""`synthetic.smc` on posteriors with several modes, and beside pyABC at equal accuracy.

    python bench/synthetic_smc.py modes [--seeds N]
    python bench/synthetic_smc.py pyabc [--seeds N] [--cases NAME...]      (needs pyabc)

A call is one simulated data set. The error of a sample is the largest Kolmogorov-Smirnov distance
of a few quantities from their exact posterior. In `pyabc` both tools call the same Python function
for each data set. Duramen runs with its defaults. pyABC has as many particles as Duramen aims at
effective draws, and is stopped at the first generation whose error is as small, or below 0.06.
"""

import argparse
import logging
import tempfile
import time
import warnings

import numpy as np
from common import report
from duramen import synthetic

PARTICLES, SAMPLING_ERROR, MOST_CALLS = 1000, 0.06, 400_000


class TwoMoons:
    """Two mirror crescents of equal mass."""

    observed, bounds = np.array([-0.64, 0.162]), {"t1": (-1, 1), "t2": (-1, 1)}

    def noise(self, rng, r):
        angle, radius = rng.uniform(-np.pi / 2, np.pi / 2, r), rng.normal(0.1, 0.01, r)
        return np.column_stack([radius * np.cos(angle) + 0.25, radius * np.sin(angle)])

    def summaries(self, theta, e):
        return e + np.array([-abs(theta[0] + theta[1]), theta[1] - theta[0]]) / np.sqrt(2)

    def mode(self, x):
        return 1 * (x.sum(1) > 0)

    def quantities(self, x):
        """The parameters, and the radius of the noise that they imply."""
        e = self.observed - np.column_stack([-abs(x.sum(1)), x[:, 1] - x[:, 0]]) / np.sqrt(2)
        return np.column_stack([x, np.hypot(e[:, 0] - 0.25, e[:, 1])])

    def exact(self, rng):
        across, along = ((self.observed - self.noise(rng, 100_000)) * np.sqrt(2)).T
        total = across * rng.choice([-1, 1], len(across))
        x = np.column_stack([total - along, total + along]) / 2
        return x[(np.abs(x) < 1).all(1)], None


class FourPairs:
    """Four raw bivariate normal pairs. The signs of c and d give four modes of equal mass."""

    bounds = dict.fromkeys("abcde", (-3, 3))

    def __init__(self):
        noise = self.noise(np.random.default_rng(3), 1)
        self.observed = self.summaries([0.7, -2.9, -1, -0.9, 0.6], noise)[0]

    def noise(self, rng, r):
        return rng.standard_normal((r, 8))

    def summaries(self, theta, e):
        rho = np.tanh(theta[4])
        second = rho * e[:, :4] + np.sqrt(1 - rho**2) * e[:, 4:]
        return np.hstack([theta[0] + theta[2] ** 2 * e[:, :4], theta[1] + theta[3] ** 2 * second])

    def mode(self, x):
        return 2 * (x[:, 2] > 0) + (x[:, 3] > 0)

    def quantities(self, x):
        return np.column_stack([x, np.abs(x[:, 2:4])])

    def exact(self, rng):
        """By weighting draws from the prior with the likelihood."""
        x = rng.uniform(-3, 3, (2_000_000, 5))
        a, b, c, d, e = x.T[..., None]
        u, v, rho = (self.observed[:4] - a) / c**2, (self.observed[4:] - b) / d**2, np.tanh(e)
        squares = u**2 + (v - rho * u) ** 2 / (1 - rho**2)
        loglik = -(squares / 2 + np.log(c**2 * d**2 * np.sqrt(1 - rho**2))).sum(1)
        near = loglik > loglik.max() - 20
        return x[near], np.exp(loglik[near] - loglik.max())


class Shift:
    """Four means under a prior a hundred standard errors wide: one mode, and a long way to it."""

    observed, bounds = np.ones(4), dict.fromkeys("abcd", (-2, 3))

    def noise(self, rng, r):
        return rng.standard_normal((r, 4))

    def summaries(self, theta, e):
        return np.asarray(theta) + 0.05 * e

    def quantities(self, x):
        return np.column_stack([x, np.linalg.norm(x - 1, axis=1)])

    def exact(self, rng):
        return 1 + 0.05 * rng.standard_normal((100_000, 4)), None


CASES = {kind.__name__: kind for kind in (TwoMoons, FourPairs, Shift)}


def error_of(case):
    """Return the function that gives a weighted sample's error."""
    x, weights = case.exact(np.random.default_rng(0))
    levels = np.linspace(0.005, 0.995, 199)
    marks = np.quantile(case.quantities(x), levels, axis=0, weights=weights, method="inverted_cdf")

    def error(x, weights=None):
        below = np.average(case.quantities(x)[:, None] <= marks, axis=0, weights=weights)
        return float(np.abs(below - levels[:, None]).max())

    return error


def flat(result):
    return result.draws.reshape(-1, len(result.names))


def modes(seeds):
    print("| Model | Method | Worst miss of a mode's mass | Error | Calls | Seconds |")
    print("|---|---|--:|--:|--:|--:|")
    for case, count in ((TwoMoons(), 2), (FourPairs(), 4)):
        error, sizes = error_of(case), []

        def summaries(theta, e, case=case, sizes=sizes):
            sizes.append(len(e))
            return case.summaries(theta, e)

        model = synthetic.Model(case.noise, summaries)
        for method in ("abc", "sl"):
            sizes.clear()
            began, options = time.process_time(), {"bounds": case.bounds, "method": method}
            runs = [
                flat(synthetic.smc(model, case.observed, **options, seed=seed))
                for seed in range(seeds)
            ]
            seconds = (time.process_time() - began) / seeds
            shares = [np.bincount(case.mode(x), minlength=count) / len(x) for x in runs]
            miss = np.abs(np.array(shares) - 1 / count).max()
            print(
                f"| {type(case).__name__} | {method} | {miss:.3f} "
                f"| {np.median([error(x) for x in runs]):.2f} | {sum(sizes) / seeds:,.0f} "
                f"| {seconds:.1f} |",
                flush=True,
            )


class Counted:
    """A case as one function that simulates one data set."""

    def __init__(self, case):
        self.case, self.calls = case, 0

    def __call__(self, theta, rng):
        self.calls += 1
        return self.case.summaries(theta, self.case.noise(rng, 1))[0]


def by_duramen(case, error, seed):
    simulate, began = Counted(case), time.process_time()
    model = synthetic.Model.from_simulator(simulate)
    found = synthetic.smc(model, case.observed, bounds=case.bounds, seed=seed)
    return simulate.calls, time.process_time() - began, error(flat(found))


def by_pyabc(case, error, seed, goal):
    import pyabc

    logging.getLogger("ABC").setLevel(logging.ERROR)
    np.random.seed(seed)  # noqa: NPY002 (pyABC draws from the global generator)
    simulate, rng, names = Counted(case), np.random.default_rng(seed), list(case.bounds)
    prior = {
        name: pyabc.RV("uniform", low, high - low) for name, (low, high) in case.bounds.items()
    }
    abc = pyabc.ABCSMC(
        lambda theta: {"y": simulate([theta[name] for name in names], rng)},
        pyabc.Distribution(**prior),
        pyabc.PNormDistance(p=2),
        population_size=PARTICLES,
        sampler=pyabc.SingleCoreSampler(),
    )
    errors, judging = [], []

    def done(t, **state):
        began = time.process_time()
        points, weights = abc.history.get_distribution(t=t)
        errors.append(error(points[names].to_numpy(), weights))
        judging.append(time.process_time() - began)
        return errors[-1] <= goal or simulate.calls > MOST_CALLS

    abc.check_terminate = done
    with tempfile.TemporaryDirectory() as folder:
        began = time.process_time()
        abc.new(f"sqlite:///{folder}/abc.db", {"y": case.observed})
        abc.run()
    return simulate.calls, time.process_time() - began - sum(judging), errors[-1]


def beside_pyabc(names, seeds):
    for name in names:
        case = CASES[name]()
        error, ours, theirs = error_of(case), [], []
        for seed in range(seeds):
            ours.append(by_duramen(case, error, seed))
            theirs.append(by_pyabc(case, error, seed, max(ours[-1][2], SAMPLING_ERROR)))
        one, other = np.median(ours, axis=0), np.median(theirs, axis=0)
        for tool, (calls, _, miss) in (("Duramen", one), ("pyABC", other)):
            print(f"{name}, {tool}: {calls:,.0f} calls, error {miss:.3f}")
        report("  processor time, pyABC / Duramen", other[1], one[1], 10)
        verdict = "met" if one[0] <= other[0] else "MISSED"
        print(
            f"  calls, pyABC / Duramen: {other[0] / one[0]:.2f}x (target 1: {verdict})", flush=True
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("part", choices=["modes", "pyabc"])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--cases", nargs="+", choices=list(CASES), default=list(CASES))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    if arguments.part == "modes":
        modes(arguments.seeds)
    else:
        beside_pyabc(arguments.cases, arguments.seeds)
