"""Fit simulated load-duration experiments, and count how often the fits hold the truth.

    python bench/calibration_study.py us=100 gamma=20 threshold=20 likelihood=15 setel=4 abc=3 bic=3

Each argument names a study and its number of experiments. Experiment i is the same for the three
Canadian methods, and for `gamma`, `flat` (a uniform prior on tau*) and `threshold` (which is told
the true tau* to within 0.1 MPa).
`--keep FILE` saves each result, so that a run can be resumed or extended.
"""

import argparse
import json
import time
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
from duramen import DuramenWarning, InputError, _checks, damage, loads, reliability
from duramen.damage.fitting import assess, evidence, predictions, sampler
from duramen.damage.fitting.task import Task
from duramen.damage.models import MODELS
from duramen.damage.models.canadian.fitting import METHODS as CANADIAN_METHODS
from duramen.damage.models.canadian.simulation import failure_times
from duramen.damage.models.gamma import fitting as gamma
from duramen.inference.priors import parse_priors

RATE, YEAR = damage.STANDARD_RATE, 8760
# Experiments alternate between hemlock (Yang 2025, Tables 2.2-2.4) and a weaker, invented lumber.
TRUTHS = {
    "us": [damage.US(68.5, 79.7, 0.426, 44.6), damage.US(40, 48, 0.25, 28)],
    "canadian": [
        damage.Canadian(-2.632, 0.41, 3.66, 0.09, -36.455, 0.21, -1.89, 0.33, 0.39, 0.15),
        damage.Canadian(-2.3, 0.25, 3.3, 0.2, -8, 0.4, -0.2, 0.15, -0.1, 0.3),
    ],
    "gamma": [
        damage.GammaProcess(0.084, 3.7e-9, 0.027, 0.094, 0.00144, 2327, 4.35, 0.27),
        damage.GammaProcess(0.5, 0.02, 0.04, 0.07, 1, 500, 2, 0.1),
    ],
}
QUANTITIES = ["strength_median", "strength_p05", "broken:hold", "ratio_50_years", "beta"]


def row(model):
    return np.array([[x for x in vars(model).values() if x is not None]])


def simulated(model, protocol, size, name, rng):
    if not isinstance(model, damage.Canadian):
        return damage.simulate_test(model, protocol, size, name=name, seed=rng)
    # NumPy's normal scores make the experiment the same on every instruction set.
    scores = np.random.default_rng(_checks.seed(rng)).standard_normal((1, 5, size))
    return damage.Group(protocol, failure_times(row(model), protocol, scores)[0], name=name)


def experiment(kind, model, seed, sizes):
    """Return a ramp, a year's hold at the 20th percentile and four years' at the 5th."""
    high, low = predictions.breaking_stress(
        model._fitting(), row(model), np.array([0.2, 0.05]), [0, 0], 40
    )[0]
    protocols = {
        "ramp": damage.Protocol(),
        "hold": damage.Protocol(RATE, high, YEAR, RATE),
        "long": damage.Protocol(RATE, low, 4 * YEAR, RATE),
    }
    rng = np.random.default_rng(seed)
    return tuple(
        simulated(model, protocol, size, name, rng)
        for (name, protocol), size in zip(protocols.items(), sizes, strict=False)
    )


def betas(kind, draws, strength, lives):
    calibration = damage.Calibration({kind: draws}, characteristic_strength=strength)
    found = reliability.curves(
        calibration, loads.Residential(), [1], lives=lives, seed=1, threads=1
    )
    return found.draws(kind).beta[:, 0]


def recover(study, i):
    """Return each quantity's true value, and its posterior's median and 95% interval."""
    kind = "canadian" if study in CANADIAN_METHODS else "us" if study == "us" else "gamma"
    model, priors = TRUTHS[kind][i % 2], {}
    fitting = MODELS[kind]._fitting()
    if study in CANADIAN_METHODS:
        fitting = fitting.configured({"canadian_method": study})
    groups = experiment(kind, model, i, (139, 300))
    if study in ("threshold", "flat"):
        flat = f"uniform(0, {gamma.weakest_break(groups)})"
        text = flat if study == "flat" else f"normal({model.tau_star}, 0.1)"
        priors = parse_priors({"gamma.tau_star": text}, {"gamma": ["tau_star"]})
    true = predictions.quantities(fitting, row(model), groups, 40)
    fifth = true["strength_p05"][0]
    true["beta"] = betas(kind, row(model), fifth, 100_000)
    rng = np.random.default_rng([1, i])
    task = Task(groups, evidence.median_strength(groups), priors, 500, rng)
    try:
        drawn = fitting.fit(task)[0]
    except InputError as error:
        return {"error": str(error)}
    found = assess.predicted(fitting, drawn, task)
    found["beta"] = betas(kind, assess.thinned(fitting, drawn, 200), fifth, 2000)
    # A draw with no β lies far out on one side, but one cannot tell which.
    return {"unresolved": int(np.isnan(found["beta"]).sum())} | {
        name: [true[name][0], *np.nanquantile(found[name], [0.5, 0.025, 0.975])]
        for name in QUANTITIES
    }


def choose(i, pieces):
    kind = list(TRUTHS)[i % 3]
    groups = experiment(kind, TRUTHS[kind][i // 3 % 2], i, [pieces] * 3)
    fitted = damage.calibrate(groups, seed=i, threads=1)
    gain = fitted.fits[kind].loglik - damage.log_likelihood(TRUTHS[kind][i // 3 % 2], groups)
    return {"truth": kind, "bic": dict(fitted.bic), "gain": gain}


def print_recovery(study, results):
    good = [result for result in results if "error" not in result]
    print(f"\n{study}: {len(good)} fits, {len(results) - len(good)} failures, ", end="")
    print(f"{np.median([result['seconds'] for result in results]):.1f} s each")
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
    for lumber, some in (("hemlock", results[::2]), ("the invented lumber", results[1::2])):
        errors = [result["beta"][1] - result["beta"][0] for result in some if "beta" in result]
        if errors:
            print(f"Bias of beta for {lumber}: {np.mean(errors):+.3f}")


def print_choices(results):
    print("\nBIC above the lowest, and the maximum's log-likelihood above the truth's")
    print("| Truth | " + " | ".join(TRUTHS) + " | Gain |\n|---|---|---|---|---|")
    for result in results:
        gaps = (f"{result['bic'][m] - min(result['bic'].values()):.1f}" for m in TRUTHS)
        print(f"| {result['truth']} | {' | '.join(gaps)} | {result['gain']:.1f} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="+", metavar="STUDY=COUNT")
    parser.add_argument("--keep", type=Path)
    parser.add_argument("--rounds", type=int, default=1, help="the most rounds of the chains")
    parser.add_argument("--pieces", type=int, default=1000, help="in each group of the bic study")
    options = parser.parse_args()
    lines = options.keep.read_text().splitlines() if options.keep and options.keep.exists() else []
    kept = dict(map(json.loads, lines))
    warnings.simplefilter("ignore", DuramenWarning)
    whole = sampler.sample
    with mock.patch.object(sampler, "sample", lambda *given, **_: whole(*given, options.rounds)):
        for study, count in (text.split("=") for text in options.studies):
            keys = [f"{study} {i}" for i in range(int(count))]
            for i, key in enumerate(keys):
                if key not in kept:
                    start = time.process_time()
                    kept[key] = choose(i, options.pieces) if study == "bic" else recover(study, i)
                    kept[key]["seconds"] = time.process_time() - start
                    if options.keep:
                        with options.keep.open("a") as file:
                            print(json.dumps([key, kept[key]]), file=file)
            results = [kept[key] for key in keys]
            print_choices(results) if study == "bic" else print_recovery(study, results)


if __name__ == "__main__":
    main()
