"""Without duration of load, the study against OpenTURNS's second-order reliability method.

Usage: python bench/reliability_peers.py

The nine situations have the Eurocode committee's loads, at γ_M = 1.3. Quadrature gives their β.
Each side has one thread and its distributions ready made, and must be within 0.003.
"""

import math
import time
from collections.abc import Callable, Sequence

import numpy as np
import openturns as ot
from duramen import damage, loads, reliability
from scipy import stats

PHI, RATIOS = 1 / 1.3, (0.25, 1, 4)
# Years between pulses; the mean and s.d. of their Gumbel size; the mean and CoV of their factor; β.
TABLE = {
    "wind": (1, (0.52886, 0.12922), (0.97, 0.26), (3.1622, 3.4479, 3.5783)),
    "snow": (1, (0.47511, 0.24367), (0.81, 0.26), (2.7773, 3.1365, 3.4717)),
    "imposed": (5, (0.39498, 0.19259), (1, 0.1), (3.6484, 3.8348, 3.7202)),
}
# Enough to keep the error below 0.003.
LIVES, SEEDS = 10_000, 5

Solver = Callable[[Sequence[float], int], np.ndarray]


def log_moments(mean: float, cov: float) -> tuple[float, float]:
    sd = math.sqrt(math.log1p(cov**2))
    return math.log(mean) - sd**2 / 2, sd


def lognormal(mean: float, cov: float) -> object:
    location, sd = log_moments(mean, cov)
    return stats.lognorm(sd, scale=math.exp(location))


def gumbel(mean: float, sd: float) -> tuple[float, float]:
    scale = sd * math.sqrt(6) / math.pi
    return mean - np.euler_gamma * scale, scale


def ours(name: str, ratio: float) -> Solver:
    years, size, factor, _ = TABLE[name]
    load = loads.Pulses(stats.gumbel_r(*gumbel(*size)), 1, 8760 * years, lognormal(*factor))
    options = {
        "strength": lognormal(40, 0.2),
        "design": reliability.Design.eurocode(dead_ratio=ratio),
        "lives": LIVES,
        "threads": 1,
    }
    model = damage.ShortTerm()
    return lambda phi, seed: reliability.curves(model, load, phi, seed=seed, **options).beta()


def theirs(name: str, ratio: float) -> Solver:
    years, size, factor, _ = TABLE[name]
    location, scale = gumbel(*size)
    strength, uncertainty = (ot.LogNormal(*log_moments(*x)) for x in ((40, 0.2), (1, 0.1)))
    largest = ot.Gumbel(scale, location + scale * math.log(50 / years))
    lifetime = ot.LogNormal(*log_moments(*factor))
    variables = ot.JointDistribution(
        [strength, uncertainty, uncertainty, ot.Normal(1, 0.1), lifetime, largest]
    )
    per_phi = strength.computeQuantile(0.05)[0] / (1.35 * ratio + 1.5)

    def one(phi: float) -> float:
        margin = f"r * u - {phi * per_phi!r} * e * ({ratio} * g + c * q)"
        function = ot.SymbolicFunction(list("ruegcq"), [margin])
        vector = ot.CompositeRandomVector(function, ot.RandomVector(variables))
        solver = ot.AbdoRackwitz()
        solver.setStartingPoint(variables.getMean())
        method = ot.SORM(solver, ot.ThresholdEvent(vector, ot.Less(), 0))
        method.run()
        return method.getResult().getGeneralisedReliabilityIndexTvedt()

    return lambda phi, seed: np.array([one(x) for x in phi])


def timed(solver: Solver, phi: Sequence[float], seed: int) -> tuple[float, float]:
    start = time.process_time()
    beta = solver(phi, seed)[0]
    return time.process_time() - start, beta


def race(phi: Sequence[float]) -> None:
    times, errors = {ours: [], theirs: []}, {ours: [], theirs: []}
    for name, (*_, betas) in TABLE.items():
        for ratio, expected in zip(RATIOS, betas, strict=True):
            solvers = {side: side(name, ratio) for side in times}
            runs = [{x: timed(solvers[x], phi, seed) for x in times} for seed in range(SEEDS)]
            for side in times:
                times[side].append(min(run[side][0] for run in runs))
                errors[side] += [run[side][1] - expected for run in runs]
    print(f"At {len(phi)} φ:")
    for side, label in ((theirs, "SORM"), (ours, "Duramen")):
        miss = np.abs(errors[side])
        print(
            f"  {label}: {1e3 * np.mean(times[side]):.1f} ms; error of β "
            f"{np.sqrt(np.mean(miss**2)):.4f} (root mean square), {miss.max():.4f} at most"
        )
    print(f"  SORM / Duramen = {np.sum(times[theirs]) / np.sum(times[ours]):.2f}x")


if __name__ == "__main__":
    ot.TBB.Disable()
    race([PHI])
    race([PHI, 0.5, 0.55, 0.6, 0.65, 0.7, 0.8, 0.85, 0.9, 0.95, 1.0])
