"""Fits and intervals on simulators of the kind that users bring, as Markdown tables.

    python bench/synthetic_simulators.py [STUDY...] [--share 0.1] [--processes 4]

`ma2` compares SL with the exact maximum likelihood. The others measure coverage with
`SyntheticFit.coverage`, so every data set counts. Three of them need Numba.
"""

import argparse
import sys
import warnings
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from duramen import DuramenWarning, synthetic
from duramen._checks import Floats
from scipy import linalg, optimize

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from synthetic.simulators import MA2, Epidemic, Immigration, Ricker

HEADINGS = "Model | Data sets | Parameter | Error / SE | Wald | Calibrated | Low | High | Width"
EVENTS = 3000  # of a run of Immigration; at its bounds there are 1,800 on average


def _immigration(arrival: float, death: float, noise: Floats) -> Floats:
    rows = np.empty((len(noise), 2))
    for r in range(len(noise)):
        t, n, k, seen = 0.0, 0, 0, np.empty(30)
        for wait, choice in noise[r]:
            rate = arrival + death * n
            t += wait / rate
            while k < min(int(t), 30):
                seen[k], k = n, k + 1
            if k == 30:
                break
            n += 1 if choice * rate < arrival else -1
        rows[r] = seen.mean(), np.log(np.mean(np.diff(seen) ** 2))
    return rows


def _epidemic(spread: float, recovery: float, u: Floats) -> Floats:
    def binomial(share: float, n: float, p: float) -> float:
        odds, k, log_term = p / (1 - p), 0.0, n * np.log1p(-p)
        below = np.exp(log_term)
        while below < share and k < n:
            log_term += np.log(odds * (n - k) / (k + 1))
            k, below = k + 1, below + np.exp(log_term)
        return k

    rows = np.empty((len(u), 4))
    for r in range(len(u)):
        well, ill, path = 996.0, 4.0, np.empty(60)
        for day in range(60):
            path[day] = ill
            new = binomial(u[r, day, 0], well, -np.expm1(-spread * ill / 1000))
            well, ill = well - new, ill + new - binomial(u[r, day, 1], ill, -np.expm1(-recovery))
        late = (np.arange(60) * path).sum() / path.sum() if well < 980 else np.nan
        rows[r] = path[0], path.max(), well, late
    return rows


def _ricker(log_r: float, sigma: float, phi: float, e: Floats) -> Floats:
    rows, y, z, roots = np.empty((len(e), 5)), np.empty(50), np.empty(50), np.arange(500.0) ** 0.3
    for r in range(len(e)):
        log_n, n = 0.0, 1.0
        for t in range(100):
            log_n += log_r - n + sigma * e[r, t]
            n = np.exp(log_n)
            if t >= 50:
                y[t - 50] = count = max(np.rint(phi * n + np.sqrt(phi * n) * e[r, 50 + t]), 0)
                z[t - 50] = roots[int(count)] if count < 500 else count**0.3
        z -= z.mean()
        rows[r, 0], rows[r, 1], rows[r, 2] = y.mean(), (y == 0).mean(), z.std()
        rows[r, 3], rows[r, 4] = (z[1:] * z[:-1]).mean(), (z[2:] * z[:-2]).mean()
    return rows


@cache
def _compiled(function: Any) -> Any:
    from numba import njit

    return njit(function)


def twin(function: Any, theta: Any, noise: Floats) -> Floats:
    """A compiled copy of a simulator, to make hundreds of fits affordable."""
    return np.asarray(_compiled(function)(*np.asarray(theta).tolist(), noise))


def events(rng: np.random.Generator, r: int) -> Floats:
    shape = (r, EVENTS)
    return np.stack([rng.standard_exponential(shape, np.float32), rng.random(shape, np.float32)], 2)


def check_twins() -> None:
    """The copies give the originals' rows, on the same random numbers."""
    rng = np.random.default_rng(1)
    noise = np.array([[(rng.exponential(), rng.random()) for _ in range(EVENTS)]])
    original = Immigration.simulate(Immigration.truth, np.random.default_rng(1))
    assert np.allclose(twin(_immigration, (4.0, 0.4), noise), original)
    u = Epidemic.noise(rng, 300)
    original = Epidemic.summaries(Epidemic.truth, u)
    assert np.allclose(twin(_epidemic, (0.5, 0.2), u), original, equal_nan=True)
    # Short of chaos, which would amplify a difference in rounding.
    e, calm = Ricker.noise(rng, 300), {"log_r": 2.1, "sigma": 0.3, "phi": 10.0}
    assert np.allclose(twin(_ricker, (2.1, 0.3, 10.0), e), Ricker.summaries(calm, e))


def normals(shape: tuple[int, ...], rng: np.random.Generator, r: int) -> Floats:
    return rng.standard_normal((r, *shape))


def normal(theta: Any, z: Floats) -> Floats:
    x = theta["mean"] + theta["sd"] * z
    return np.column_stack([x.mean(axis=1), x.std(axis=1)])


def lognormal(theta: Any, z: Floats) -> Floats:
    x = np.exp(theta["mu"] + theta["sigma"] * z)
    return np.column_stack([x.mean(axis=1), np.median(x, axis=1), x.std(axis=1)])


def autoregression(theta: Any, z: Floats) -> Floats:
    x = theta["sigma"] * z.T
    x[0] /= np.sqrt(1 - theta["phi"] ** 2)
    for t in range(1, len(x)):
        x[t] += theta["phi"] * x[t - 1]
    power = (x * x).mean(axis=0)
    return np.column_stack([np.log(power), (x[1:] * x[:-1]).mean(axis=0) / power])


def groups(theta: Any, z: Floats) -> Floats:
    y = theta["mean"] + theta["between"] * z[..., :1] + theta["within"] * z[..., 1:]
    means = y.mean(axis=2)
    return np.column_stack([means.mean(axis=1), means.var(axis=1), y.var(axis=2).mean(axis=1)])


@dataclass(frozen=True)
class Study:
    model: synthetic.Model
    truth: dict[str, float]
    start: dict[str, float]
    bounds: Any
    repetitions: int


def given(case: Any, noise: Any, summaries: Any, repetitions: int) -> Study:
    model = synthetic.Model(noise, summaries)
    return Study(model, case.truth, case.start, case.bounds, repetitions)


def small(summaries: Any, *shape: int, **parameters: tuple[Any, ...]) -> Study:
    """Each parameter is given as its true value, start, and lower and upper bound."""
    truth, start = ({name: given[k] for name, given in parameters.items()} for k in (0, 1))
    bounds = {name: given[2:] for name, given in parameters.items()}
    return Study(synthetic.Model(partial(normals, shape), summaries), truth, start, bounds, 400)


STUDIES = {
    "queue": Study(
        synthetic.MG1(50, threads=1),
        {"theta1": 1, "theta2": 5, "rate": 0.2},
        {"theta1": 0.5, "theta2": 4, "rate": 0.3},
        None,
        1000,
    ),
    "immigration": given(Immigration, events, partial(twin, _immigration), 400),
    "ricker": given(Ricker, Ricker.noise, partial(twin, _ricker), 200),
    "epidemic": given(Epidemic, Epidemic.noise, partial(twin, _epidemic), 100),
    "normal": small(normal, 5, mean=(1, 0, None, None), sd=(2, 1, 0, None)),
    "lognormal": small(lognormal, 15, mu=(0, 1, None, None), sigma=(1, 0.5, 0, None)),
    "autoregression": small(autoregression, 20, phi=(0.8, 0, -1, 1), sigma=(1, 2, 0, None)),
    "groups": small(
        groups, 6, 5, mean=(0, 1, None, None), between=(0.5, 1, 0, None), within=(1, 2, 0, None)
    ),
}


def coverage(name: str, share: float, executor: Executor | None) -> None:
    study = STUDIES[name]
    if name in ("immigration", "ricker", "epidemic"):
        check_twins()
    observed = np.nanmean(study.model.simulate(study.truth, 20, seed=0), axis=0)
    fit = synthetic.fit(study.model, observed, study.start, bounds=study.bounds, seed=0)
    count = max(2, round(share * study.repetitions))
    found = fit.coverage(count, params=study.truth, seed=1, executor=executor)
    lead = f"{name} | {count:,}"
    for j, (parameter, true) in enumerate(study.truth.items()):
        se = np.diff(found.intervals["wald"][:, j]).ravel() / (2 * 1.959964)
        z = np.sqrt(np.nanmean(((found.estimates[:, j] - true) / se) ** 2))
        shares = [found.covered["wald"], found.covered["calibrated"]]
        shares += [found.too_low["calibrated"], found.too_high["calibrated"]]
        cells = " | ".join(f"{by_name[parameter]:.1%}" for by_name in shares)
        ratio = found.width["calibrated"][parameter] / found.width["wald"][parameter]
        print(f"| {lead} | {parameter} | {z:#.3g} | {cells} | {ratio:.2f} |", flush=True)
        lead = "|"


def ma2_gap(seed: int) -> float:
    """How far the exact log-likelihood at SL's estimate is below its maximum."""
    model = synthetic.Model(MA2.noise, MA2.summaries)
    x = model.simulate(MA2.truth, seed=seed)[0]

    def cost(theta: Any) -> float:
        a, b = theta
        root = linalg.cholesky_banded(np.repeat([[b], [a + a * b], [1 + a * a + b * b]], 50, 1))
        return float(np.log(root[-1]).sum() + x @ linalg.cho_solve_banded((root, False), x) / 2)

    grid = [(a, b) for a in np.linspace(-2, 2, 41) for b in np.linspace(-1, 1, 21)]
    box = list(MA2.bounds.values())
    best = min(optimize.minimize(cost, at, bounds=box).fun for at in sorted(grid, key=cost)[:5])
    options = {"bounds": MA2.bounds, "method": "sl", "simulations": 2000, "seed": seed}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DuramenWarning)
        return float(cost(synthetic.fit(model, x, MA2.start, **options).params.values()) - best)


def ma2(share: float, executor: Executor | None) -> None:
    gaps = np.array(list((executor.map if executor else map)(ma2_gap, range(round(100 * share)))))
    print(
        f"MA(2), {gaps.size} data sets: below the exact maximum by {np.median(gaps):.3f} at the "
        f"median and {gaps.max():.2f} at most; {np.sum(gaps > 2)} by more than 2\n"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=", ".join(["ma2", *STUDIES]))
    parser.add_argument("--share", type=float, default=1, help="of each study's repetitions")
    parser.add_argument("--processes", type=int, default=1)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", DuramenWarning)
    names = arguments.studies or ["ma2", *STUDIES]
    with ProcessPoolExecutor(arguments.processes) as pool:
        executor = pool if arguments.processes > 1 else None
        if "ma2" in names:
            ma2(arguments.share, executor)
        print(f"| {HEADINGS} |")
        print("|---|--:|---|--:|--:|--:|--:|--:|--:|")
        for name in names:
            if name != "ma2":
                coverage(name, arguments.share, executor)
