"""Fit simulated load-duration experiments, and count how often the fits hold the truth.

    python bench/calibration_study.py us=200 gamma=100 likelihood=60 --design veneer

Each argument names a study and its number of experiments. Experiment i is the same for the three
Canadian methods (`likelihood`, `setel`, `abc`), and for `gamma` and `threshold`, which is told the
true tau* to within 0.1 MPa. `bic` fits every model to an experiment from each.
`--keep FILE` saves each result, so that a run can be resumed or extended.
"""

import argparse
import json
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from duramen import DuramenWarning, InputError, _checks, damage, loads, reliability
from duramen.damage.fitting import predictions
from duramen.damage.fitting.task import Task
from duramen.damage.models.canadian.fitting import METHODS
from duramen.damage.models.canadian.simulation import failure_times

YEAR = 8760
RATES = {"hemlock": damage.STANDARD_RATE, "veneer": 720.0}
# Experiments alternate between two products. The first of each hemlock pair is from Yang (2025),
# Tables 2.2-2.4; the rest are invented.
TRUTHS = {
    "hemlock": {
        "us": [damage.US(68.5, 79.7, 0.426, 44.6), damage.US(40, 48, 0.25, 28)],
        "canadian": [
            damage.Canadian(-2.632, 0.41, 3.66, 0.09, -36.455, 0.21, -1.89, 0.33, 0.39, 0.15),
            damage.Canadian(-2.3, 0.25, 3.3, 0.2, -8, 0.4, -0.2, 0.15, -0.1, 0.3),
        ],
        "gamma": [
            damage.GammaProcess(0.084, 3.7e-9, 0.027, 0.094, 0.00144, 2327, 4.35, 0.27),
            damage.GammaProcess(0.5, 0.02, 0.04, 0.07, 1, 500, 2, 0.1),
        ],
    },
    "veneer": {
        "us": [damage.US(36.2, 38.7, 0.12, 60), damage.US(50, 55, 0.2, 25)],
        "canadian": [
            damage.Canadian(
                -3.3, 0.11, 3.4, 0.12, -23, 0.3, -0.8, 0.25, -0.1, 0.12, reference_rate=720
            ),
            damage.Canadian(
                -2.4, 0.17, 3.2, 0.2, -10, 0.3, -0.4, 0.15, -0.5, 0.2, reference_rate=720
            ),
        ],
        "gamma": [
            damage.GammaProcess(0.54, 0.026, 0.047, 0.066, 0.006, 23, 19, 0.043),
            damage.GammaProcess(1.3, 0.02, 0.04, 0.07, 1, 300, 3, 0.03),
        ],
    },
}
QUANTITIES = ["strength_median", "strength_p05", "broken:hold", "ratio_50_years", "beta"]


def simulated(model, protocol, size, name, rng, rate):
    if not isinstance(model, damage.Canadian):
        return damage.simulate_test(model, protocol, size, name=name, seed=rng)
    # NumPy's normal scores make the experiment the same on every instruction set.
    scores = np.random.default_rng(_checks.seed(rng)).standard_normal((1, 5, size))
    times = failure_times(model._row()[None], protocol, scores, rate)[0]
    return damage.Group(protocol, np.where(np.isinf(times), protocol.end or 0, times), name=name)


def experiment(design, model, seed, sizes=None):
    """Return the groups of one experiment.

    Hemlock's are a ramp, a year's hold at the 20th percentile and four years' at the 5th, with
    reloads. Veneer's are a ramp, and two holds of 90 days that break 55% and 30%.
    """
    rate = RATES[design]
    fitting = replace(model._fitting(), reference_rate=rate)
    if design == "hemlock":
        shares, hours, ends, reload_rate = [0.2, 0.05], [0, 0], [YEAR, 4 * YEAR], rate
    else:
        shares, hours, ends, reload_rate = [0.55, 0.3], [2160] * 2, [2160] * 2, None
    levels = predictions.breaking_stress(fitting, model._row()[None], np.array(shares), hours, 40)[
        0
    ]
    holds = (damage.Protocol(rate, *pair, reload_rate) for pair in zip(levels, ends, strict=True))
    protocols = zip(("ramp", "hold", "long"), (damage.Protocol(rate), *holds), strict=True)
    sizes, rng = (
        sizes or {"hemlock": (139, 300), "veneer": (53,) * 3}[design],
        np.random.default_rng(seed),
    )
    return tuple(
        simulated(model, protocol, size, name, rng, rate)
        for (name, protocol), size in zip(protocols, sizes, strict=False)
    )


def betas(kind, draws, strength, rate, lives):
    calibration = damage.Calibration({kind: draws}, {}, strength, reference_rate=rate)
    found = reliability.curves(
        calibration, loads.Residential(), [1], lives=lives, seed=1, threads=1
    )
    return found.draws(kind).beta[:, 0]


def recover(design, study, i):
    """Return each quantity's true value, and its posterior's median and 95% interval."""
    kind = "canadian" if study in METHODS else "us" if study == "us" else "gamma"
    model, rate = TRUTHS[design][kind][i % 2], RATES[design]
    groups, theta = experiment(design, model, i), model._row()[None]
    fitting = replace(model._fitting(), reference_rate=rate)
    true = predictions.quantities(fitting, theta, Task(groups, 40, {}, 0, None))
    fifth = true["strength_p05"][0]
    true["beta"] = betas(kind, theta, fifth, rate, 200_000)
    options = {"canadian_method": study} if study in METHODS else {}
    if study == "threshold":
        options["priors"] = {"gamma.tau_star": f"normal({model.tau_star}, 0.1)"}
    try:
        fitted = damage.calibrate(groups, models=kind, seed=i, threads=1, **options)
    except InputError as error:
        return {"error": str(error)}
    beta = betas(kind, fitted.draws[kind], fifth, rate, 2000)
    # A draw with no β has next to no failures.
    found = {"beta": np.quantile(np.nan_to_num(beta, nan=9), [0.5, 0.025, 0.975])}
    found |= fitted.fits[kind].predictions
    return {
        "converged": fitted.fits[kind].converged,
        "alarm": not all(row["fits"] for row in fitted.check().rows),
    } | {name: [true[name][0], *found[name]] for name in QUANTITIES}


def choose(design, i, pieces):
    kind = list(TRUTHS[design])[i % 3]
    model = TRUTHS[design][kind][i // 3 % 2]
    fitted = damage.calibrate(experiment(design, model, i, [pieces] * 3), seed=i, threads=1)
    failed = sorted({row["model"] for row in fitted.check().rows if not row["fits"]})
    return {"truth": kind, "bic": dict(fitted.bic), "failed": failed}


def print_recovery(study, results):
    good = [result for result in results if "error" not in result]
    print(f"\n{study}: {len(good)} fits, {len(results) - len(good)} failures, ", end="")
    print(f"{np.median([result['seconds'] for result in results]):.1f} s each, ", end="")
    print(f"{sum(x['converged'] for x in good)} converged, {sum(x['alarm'] for x in good)} alarms")
    print("| Quantity | Covered | Bias | RMS error | Width |\n|---|---|---|---|---|")
    for name in QUANTITIES if good else []:
        true, median, low, high = np.array([result[name] for result in good]).T
        covered, error = ((low <= true) & (true <= high)).sum(), median - true
        print(
            f"| {name} | {covered}/{len(good)} | {error.mean():+.3f} | "
            f"{np.sqrt((error**2).mean()):.3f} | {(high - low).mean():.3f} |"
        )
    above = [gap for result in good if (gap := result["beta"][2] - result["beta"][0]) > 0]
    print(f"{len(above)} intervals lie above the true beta, by at most {max(above, default=0):.2f}")
    for product, some in enumerate((results[::2], results[1::2]), 1):
        errors = [result["beta"][1] - result["beta"][0] for result in some if "beta" in result]
        if errors:
            print(f"Bias of beta for product {product}: {np.mean(errors):+.3f}")


def print_choices(results):
    print(
        "\nBIC above the lowest\n| Truth | " + " | ".join(results[0]["bic"]) + " | Fail the check |"
    )
    for result in results:
        gaps = (f"{x - min(result['bic'].values()):.1f}" for x in result["bic"].values())
        print(f"| {result['truth']} | {' | '.join(gaps)} | {', '.join(result['failed'])} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="+", metavar="STUDY=COUNT")
    parser.add_argument("--design", choices=RATES, default="veneer")
    parser.add_argument("--keep", type=Path)
    parser.add_argument("--pieces", type=int, default=300, help="in each group of the bic study")
    options = parser.parse_args()
    lines = options.keep.read_text().splitlines() if options.keep and options.keep.exists() else []
    kept, design = dict(map(json.loads, lines)), options.design
    warnings.simplefilter("ignore", DuramenWarning)
    for study, count in (text.split("=") for text in options.studies):
        keys = [f"{design} {study} {i}" for i in range(int(count))]
        for i, key in enumerate(keys):
            if key not in kept:
                start = time.process_time()
                kept[key] = (
                    choose(design, i, options.pieces)
                    if study == "bic"
                    else recover(design, study, i)
                )
                kept[key]["seconds"] = time.process_time() - start
                if options.keep:
                    with options.keep.open("a") as file:
                        print(json.dumps([key, kept[key]]), file=file)
        results = [kept[key] for key in keys]
        print_choices(results) if study == "bic" else print_recovery(study, results)


if __name__ == "__main__":
    main()
