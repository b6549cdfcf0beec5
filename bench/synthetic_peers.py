"""Simulator calls and time beside other tools, and beside an earlier release.

    python bench/synthetic_peers.py peers              (needs pyabc and estimagic)
    python bench/synthetic_peers.py calls --release PYTHON
    python bench/synthetic_peers.py seconds --release PYTHON

A call is one simulated data set. In `peers`, all call the same Python function for each g-and-k
data set, and each must come within a quarter of a standard error of a fit on 20,000 simulations,
with standard errors within a quarter of its. pyABC is stopped at the first generation that does.
"""

import argparse
import json
import logging
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from common import report, seconds
from duramen import synthetic
from duramen._checks import Floats

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from synthetic.simulators import Ricker

N, ROWS, ACCURACY, MOST_CALLS = 1000, 100, 0.25, 100_000
TRUTH = {"A": 3, "B": 1, "g": 2, "k": 0.5}
START = {"A": 2.5, "B": 1.5, "g": 1.5, "k": 0.3}
BOUNDS = {"A": (0, 5), "B": (0.1, 5), "g": (0, 5), "k": (0, 2)}
G_AND_K = synthetic.GAndK(N, threads=1)
calls = 0


def simulate(theta: Any, rng: np.random.Generator) -> Floats:
    global calls
    calls += 1
    z = np.sort(rng.standard_normal(N))
    x = (
        theta["A"]
        + theta["B"] * (1 + 0.8 * np.tanh(theta["g"] * z / 2)) * (1 + z * z) ** theta["k"] * z
    )
    return np.append(x.mean(), np.interp([0.25, 0.5, 0.75], np.linspace(0, 1, N), x))


def table(fit: synthetic.SyntheticFit) -> Floats:
    return np.array([list(fit.params.values()), list(fit.se.values())])


def errors(found: Floats, exact: Floats) -> tuple[float, float]:
    """Root mean squares: of the errors in the estimates and in their SEs, in SEs."""
    one, other = np.sqrt(np.mean(((found - exact) / exact[1]) ** 2, axis=1))
    return one, other


def by_duramen(observed: Floats, exact: Floats, seed: int) -> Floats:
    model = synthetic.Model.from_simulator(simulate)
    return table(synthetic.fit(model, observed, START, bounds=BOUNDS, simulations=ROWS, seed=seed))


def by_estimagic(observed: Floats, exact: Floats, seed: int) -> Floats:
    import estimagic
    import optimagic

    def rows(theta: Any) -> Floats:
        return np.array([simulate(theta, np.random.default_rng([seed, r])) for r in range(ROWS)])

    # It is told the summaries' covariance at the answer, which a user would have to find first.
    cov = np.cov(rows(dict(zip(START, exact[0], strict=True))).T)
    lower, upper = ({name: float(pair[k]) for name, pair in BOUNDS.items()} for k in (0, 1))
    found = estimagic.estimate_msm(
        lambda theta: rows(theta).mean(axis=0),
        observed,
        cov,
        START,
        optimize_options="scipy_ls_trf",
        bounds=optimagic.Bounds(lower=lower, upper=upper),
        weights="optimal",
    )
    return np.array([[found.params[k] for k in START], [found.se()[k] for k in START]])


def by_pyabc(observed: Floats, exact: Floats, seed: int) -> Floats:
    import pyabc

    logging.getLogger("ABC").setLevel(logging.ERROR)
    np.random.seed(seed)  # noqa: NPY002 (pyABC draws from the global generator)
    rng = np.random.default_rng(seed)
    prior = {name: pyabc.RV("uniform", low, high - low) for name, (low, high) in BOUNDS.items()}
    abc = pyabc.ABCSMC(
        lambda theta: dict(zip("abcd", simulate(theta, rng), strict=True)),
        pyabc.Distribution(**prior),
        pyabc.AdaptivePNormDistance(p=2),
        population_size=ROWS,
        sampler=pyabc.SingleCoreSampler(),
    )
    found = np.full_like(exact, np.inf)

    def done(t: int, **state: Any) -> bool:
        points, weights = abc.history.get_distribution(t=t)
        x = points[list(START)].to_numpy()
        found[0] = weights @ x
        found[1] = np.sqrt(weights @ (x - found[0]) ** 2)
        return max(errors(found, exact)) < ACCURACY or calls > MOST_CALLS

    abc.check_terminate = lambda t, **state: done(t)
    with tempfile.TemporaryDirectory() as folder:
        abc.new(f"sqlite:///{folder}/abc.db", dict(zip("abcd", observed, strict=True)))
        abc.run()
    return found


def peers(seeds: int) -> None:
    global calls
    print("| Tool | Calls | Seconds | Error of estimates | Error of SEs |\n|---|--:|--:|--:|--:|")
    for tool in (by_duramen, by_estimagic, by_pyabc):
        rows = []
        for seed in range(seeds):
            observed = G_AND_K.simulate(TRUTH, seed=seed)[0]
            exact = table(synthetic.fit(G_AND_K, observed, START, simulations=20_000, seed=99))
            calls, began = 0, time.process_time()
            found = tool(observed, exact, seed)
            rows.append([calls, time.process_time() - began, *errors(found, exact)])
        cells = "{:,.0f} | {:.2f} | {:.2f} | {:.2f}".format(*np.median(rows, axis=0))
        print(f"| {tool.__name__[3:]} | {cells} |", flush=True)


def own_calls() -> dict[str, float]:
    """Mean calls of default fits, counted in a way that any release allows."""
    queue = {"theta1": 1, "theta2": 5, "rate": 0.2}, {"theta1": 0.5, "theta2": 4, "rate": 0.3}
    mg1 = synthetic.MG1(threads=1)
    cases = {
        "g-and-k, R = 100": (G_AND_K, TRUTH, START, BOUNDS, 100, 20),
        "g-and-k, R = 1,000": (G_AND_K, TRUTH, START, BOUNDS, 1000, 20),
        "g-and-k, R = 3,000": (G_AND_K, TRUTH, START, BOUNDS, 3000, 10),
        "M/G/1, R = 1,000": (mg1, *queue, mg1.ranges, 1000, 60),
        "M/G/1, R = 10,000": (mg1, *queue, mg1.ranges, 10_000, 20),
        "Ricker, R = 1,000": (Ricker, Ricker.truth, Ricker.start, Ricker.bounds, 1000, 20),
    }
    found = {}
    for name, (case, truth, start, bounds, rows, seeds) in cases.items():
        sizes: list[int] = []

        def summaries(theta: Any, eps: Any, case: Any = case, sizes: list[int] = sizes) -> Any:
            sizes.append(len(eps))
            return case.summaries(theta, eps)

        model = synthetic.Model(case.noise, summaries)
        for seed in range(seeds):
            observed = model.simulate(truth, seed=seed)[0]
            synthetic.fit(model, observed, start, bounds=bounds, simulations=rows, seed=seed)
        found[name] = sum(sizes) / seeds - 1
    return found


def own_seconds() -> dict[str, float]:
    data = [G_AND_K.simulate(TRUTH, seed=seed)[0] for seed in range(8)]

    def fits(rows: int) -> None:
        for seed, observed in enumerate(data):
            synthetic.fit(G_AND_K, observed, START, simulations=rows, seed=seed)

    return {f"{r:,}": seconds(lambda r=r: fits(r)) / len(data) for r in (1000, 3000)}


def theirs(python: str, part: str) -> dict[str, float]:
    environment = os.environ | {"PYTHONPATH": ""}
    return dict(json.loads(subprocess.check_output([python, __file__, part], env=environment)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["peers", "calls", "seconds"])
    parser.add_argument("--release", metavar="PYTHON", help="an interpreter with that release")
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    if arguments.part == "peers":
        sys.exit(peers(arguments.seeds))
    ours = own_calls() if arguments.part == "calls" else own_seconds()
    if not arguments.release:
        sys.exit(print(json.dumps(ours)))
    for name, old in theirs(arguments.release, arguments.part).items():
        if arguments.part == "calls":
            print(f"{name}: {ours[name]:,.0f} calls against {old:,.0f}, or {ours[name] / old:.0%}")
        else:
            report(f"g-and-k fit, R = {name}, against the release", old, ours[name], 1)
