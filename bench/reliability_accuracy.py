"""The study's precision over seeds, and its agreement with plain Monte Carlo in NumPy.

Usage: python bench/reliability_accuracy.py PART

The parts are scatter, plain, survivors, rare, years and "bias RELEASE_PYTHON".
"""

import itertools
import json
import os
import subprocess
import sys
from pathlib import Path

import baseline_numpy as slow
import numpy as np
from common import draws_folder
from duramen import damage, loads, reliability
from scipy import stats

sys.path.append(str(Path(__file__).parents[1] / "tests/reliability"))
from plain import required_strength

LOADS = [
    loads.Residential(),
    loads.Snow.city("vancouver"),
    loads.Snow.city("quebec-city"),
    loads.Wind.city("halifax"),
]
OTHERS = [loads.Residential(), loads.Snow.city("saskatoon"), loads.Wind.city("riviere-du-loup")]


def every(step: int) -> damage.Calibration:
    full = damage.Calibration.load(draws_folder())
    return damage.Calibration({m: d[::step] for m, d in full.draws.items()}, full.bic, 20.68)


def scatter(seeds: int = 40) -> None:
    """Each draw's scatter over seeds, against its reported error and that of 100,000 lives."""
    calibration = every(16)
    print("| Load | Model | Scatter ÷ reported | Scatter ÷ plain: median | Largest |")
    other = {"strength": stats.lognorm(0.2, scale=40), "models": [*calibration.models, "madison"]}
    past = loads.History.steps([20 * 8760, 1], [12, 22])
    cases = [(load.name, load, {}) for load in LOADS] + [
        ("residential, another strength", LOADS[0], other),
        ("snow, Eurocode", LOADS[2], {"design": reliability.Design.eurocode()}),
        ("residential, another strength, 63 draws", LOADS[0], {"strength": other["strength"]}),
        ("wind, survivors", LOADS[3], other | {"survived": past, "phi": [1, 1.3]}),
    ]
    for name, load, options in cases:
        draws = every(8) if name.endswith("63 draws") else calibration
        runs = [reliability.curves(draws, load, seed=seed, **options) for seed in range(seeds)]
        for model in runs[0].models[:-1]:
            pf = np.array([run.draws(model).pf for run in runs])
            reported = np.mean([run.draws(model).pf_mcse ** 2 for run in runs], 0)
            variance, p = pf.var(0, ddof=1), pf.mean(0)
            honesty = np.sqrt(np.mean(variance / reported))
            gain = np.sqrt(variance / (p * (1 - p) / 100_000))
            cells = f"{honesty:.2f} | {np.median(gain):.2f} | {gain.max():.2f}"
            print(f"| {name} | {model} | {cells} |", flush=True)


def plain(chunks: int = 20, lives: int = 10_000) -> None:
    """The difference from plain Monte Carlo, in standard errors, for 5 draws at 2 values of φ."""
    calibration, rng, phi = every(100), np.random.default_rng(1), (0.9, 1.4)
    crude = {"us": slow.us_crude, "canadian": slow.canadian_crude}
    print("| Load | Model | Mean z | Largest absolute z |")
    for load in OTHERS:
        fast = reliability.curves(calibration, load, seed=1)
        shares: dict[str, list[object]] = {model: [] for model in calibration.models}
        for _ in range(chunks):
            life = slow.histories(load.name, lives, rng)
            curve = slow.duration_curve(*life)
            for model, draws in calibration.draws.items():
                shares[model].append(
                    [slow.gamma_pf(row, *curve, phi).mean(0) for row in draws]
                    if model == "gamma"
                    else [[crude[model](row, *life, x, rng) for x in phi] for row in draws]
                )
        for model, found in shares.items():
            draws, at = fast.draws(model), np.isin(fast.phi, phi)
            error = np.sqrt(np.var(found, 0, ddof=1) / chunks + draws.pf_mcse[:, at] ** 2)
            z = (draws.pf[:, at] - np.mean(found, 0)) / error
            print(f"| {load.name} | {model} | {z.mean():.1f} | {abs(z).max():.1f} |", flush=True)


def survivors(chunks: int = 200, lives: int = 10_000) -> None:
    """β at φ = 0.8 after a proof load, in NumPy alone, for tests/reliability/test_reference.py."""
    rng, spread, factor = np.random.default_rng(1), *np.sqrt(np.log1p([0.2**2, 0.26**2]))
    strength = stats.lognorm(spread, scale=40 * np.exp(-(spread**2) / 2))
    scale = 0.2 * np.sqrt(6) / np.pi

    def fails(hours: np.ndarray, stress: np.ndarray) -> np.ndarray:
        return strength.cdf(required_strength(damage.Madison(), hours, stress))

    hours = np.r_[20 * 8760, 1, 50 * (8760 - 720), np.full(50, 720)]
    past = np.tile([14.0, 30.0], (lives, 1))
    before, found = fails(hours[:2], past[:1])[0], []
    for _ in range(chunks):
        # The lifetime factor is stratified, and shifted up by two standard deviations.
        z = stats.norm.ppf((np.arange(lives) + rng.random(lives)) / lives) + 2
        pulses = np.maximum(rng.gumbel(0.5 - np.euler_gamma * scale, scale, (lives, 50)), 0)
        live = pulses * 0.81 * np.exp(factor * (z[:, None] - factor / 2))
        load = rng.normal(1, 0.1, (lives, 1)) + np.c_[np.zeros(lives), live]
        after = fails(hours, np.c_[past, 0.8 * strength.ppf(0.05) * load / (1.35 + 1.5)])
        found.append(np.mean(np.exp(2 - 2 * z) * (after - before)) / (1 - before))
    beta = stats.norm.isf(np.mean(found))
    print(f"β = {beta:.4f}, with a standard error of {stats.sem(found) / stats.norm.pdf(beta):.4f}")


def rare(seeds: int = 20) -> None:
    """Rare loads whose β is known by quadrature, on each of many seeds."""
    accident = loads.Pulses(20, hours=1, every=8.76e9)
    cases = {
        "Yearly pulses": (
            loads.Pulses(stats.gumbel_r(0.5, 0.16), hours=1),
            {0.32: 6.567, 0.35: 6.227, 0.4: 5.722, 0.5: 4.884},
        ),
        "An accident": (loads.Pulses(stats.gumbel_r(0.41, 0.16), hours=1) + accident, {0.5: 3.889}),
    }
    options = {"strength": stats.lognorm(0.15, scale=40), "design": reliability.Design(dead_sd=0)}
    print("| Load | φ | β | Resolved | Largest miss | Largest miss ÷ its error |")
    for name, (load, known) in cases.items():
        runs = [
            reliability.curves(damage.ShortTerm(), load, list(known), seed=seed, **options)
            for seed in range(seeds)
        ]
        miss = np.array([abs(run.beta() - list(known.values())) for run in runs])
        errors = miss / [run.beta_mcse() for run in runs]
        resolved = np.sum([run.resolved() for run in runs], 0)
        for j, (phi, beta) in enumerate(known.items()):
            cells = f"{resolved[j]} of {seeds} | {miss[:, j].max():.3f} | {errors[:, j].max():.1f}"
            print(f"| {name} | {phi} | {beta} | {cells} |")


def years() -> None:
    """`over_time` between its milestones, against studies of those lengths."""
    calibration, between = every(32), (2, 8, 28)
    print("| Load | Model | Largest difference in β | Its standard error |")
    for load in LOADS:
        course = reliability.curves(calibration, load, 1.0, seed=1).over_time()
        runs = [reliability.curves(calibration, load, 1.0, years=t, seed=2) for t in between]
        for model in calibration.models:
            at = np.subtract(between, 1)
            gap = course.beta[model][at] - [run.beta(model)[0] for run in runs]
            error = np.hypot(course.beta_mcse[model][at], [run.beta_mcse(model)[0] for run in runs])
            j = abs(gap).argmax()
            print(f"| {load.name} | {model} | {gap[j]:+.3f} | {error[j]:.3f} |")


def mean_betas(seeds: int = 100) -> list[list[list[float]]]:
    """The mean β of 16 draws of each model by seed, at the usual precision and its tolerances."""
    calibration, phi = every(32), [0.6, 0.8, 1.0, 1.2, 1.5]
    runs = [[reliability.curves(calibration, x, phi, seed=i) for x in LOADS] for i in range(seeds)]
    return [[x.beta(m).tolist() for x in run for m in calibration.models] for run in runs]


def bias(python: str) -> None:
    """The difference from a release. 4b32507 has double precision, and every load exactly."""
    program = "import json, reliability_accuracy as x; print(json.dumps(x.mean_betas()))"
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parent)}
    old = np.array(json.loads(subprocess.check_output([python, "-c", program], env=environment)))
    new = np.array(mean_betas())
    gap, error = new.mean(0) - old.mean(0), np.hypot(stats.sem(new), stats.sem(old))
    print("| Load | Model | Largest difference in β | Its standard error |")
    for i, (load, model) in enumerate(itertools.product(LOADS, every(32).models)):
        j = abs(gap[i]).argmax()
        print(f"| {load.name} | {model} | {gap[i, j]:+.4f} | {error[i, j]:.4f} |")


if __name__ == "__main__":
    part, *arguments = sys.argv[1:]
    {f.__name__: f for f in (scatter, plain, survivors, rare, years, bias)}[part](*arguments)
