"""Repeat the simulation study of Yang (2025, Tables 3.3-3.12), and print it beside the thesis.

The output is Markdown. Any number of `--processes` gives the same tables.
"""

import argparse
import contextlib
import math
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from duramen import DuramenWarning, proofload
from duramen.inference.profile import likelihood_ratio_cutoff
from duramen.proofload.profiles import cutoff_at_jump
from scipy import stats

TWO = {"mu_X": 45, "sigma_X": 13, "mu_Y": 5.5, "sigma_Y": 1, "rho": 0.7, "eta": 0.7}
ONE = {"mu_X": 51, "sigma_X": 18, "eta": 0.76}
BIVARIATE = proofload.Design(
    {"X": 174, "Y": 174},
    {
        f"{letter}{p}": (mode, stats.norm.ppf(p / 100, TWO[f"mu_{mode}"], TWO[f"sigma_{mode}"]), 87)
        for letter, mode in ("RX", "TY")
        for p in (20, 40, 60)
    },
)
UNIVARIATE = proofload.Design(
    {"X": 140},
    {"R20_1Y": ("X", 31.0275, 300), "R20_4Y": ("X", 31.0275, 300), "R5_4Y": ("X", 20.685, 300)},
    record="survivors",
)

# Each case: its tables, design and alphas; then the published rejection rates, and the published
# mean estimates, mean standard errors and coverages in the order of our parameters.
CASES = [
    (
        ("3.3", "3.4", BIVARIATE, TWO, [0.6, 1, 1.4, 0.6, 1, 1.4]),
        [0.24, 0.97, 1, 0.21, 0.805, 1],
        [45.047, 13.079, 5.504, 1.0, 0.738, 0.696, 0.593, 0.972, 1.375, 0.627, 0.994, 1.411],
        [0.695, 0.545, 0.056, 0.041, 0.103, 0.025, 0.215, 0.254, 0.299, 0.224, 0.236, 0.287],
        [0.951, 0.939, 0.958, 0.958, 0.94, 0.985, 0.935, 0.97, 0.975, 0.945, 0.955, 0.95],
    ),
    (
        ("3.5", "3.6", BIVARIATE, TWO, [0, 0, 0, 0, 0, 0]),
        [0.07, 0.065, 0.03, 0.035, 0.025, 0.045],
        [45.017, 13.009, 5.509, 1.004, 0.701],
        [0.562, 0.436, 0.046, 0.035, 0.05],
        [0.96, 0.945, 0.94, 0.945, 0.975],
    ),
    (
        ("3.7", "3.8", BIVARIATE, TWO, [0.6, 0, 1.4, 0, 1, 1.4]),
        [0.23, 0.075, 1, 0.065, 0.81, 1],
        [45.032, 12.988, 5.502, 0.993, 0.707, 0.701, 0.582, 1.394, 0.998, 1.373],
        [0.687, 0.483, 0.05, 0.039, 0.063, 0.028, 0.227, 0.293, 0.259, 0.313],
        [0.96, 0.945, 0.94, 0.945, 0.975, 0.975, 0.96, 0.98, 0.975, 0.965],
    ),
    (
        ("3.9", "3.10", UNIVARIATE, ONE, [5, 2, 2]),
        [1, 0.94, 0.41],
        [51.083, 17.952, 0.76, 5.913, 2.099, 2.698],
        [0.831, 0.502, math.nan, 2.791, 0.868, 2.056],
        [0.96, 0.945, math.nan, 0.975, 0.945, 0.935],
    ),
    (
        ("3.11", "3.12", UNIVARIATE, ONE, [5, 0, 0]),
        [1, 0.045, 0.035],
        [51.077, 17.939, 0.757, 5.741],
        [0.816, 0.527, math.nan, 2.685],
        [0.935, 0.955, math.nan, 0.95],
    ),
]


def row(*cells):
    shown = ("–" if c != c else f"{c:.3f}" if isinstance(c, float) else str(c) for c in cells)
    return f"| {' | '.join(shown)} |"


def heading(*names):
    return [row(*names), "|" + "---|" * len(names)]


def profile_covers(design, truth, seed):
    """Tell, by parameter, whether the profile likelihood accepts the true value at 95%."""
    warnings.simplefilter("ignore", DuramenWarning)
    experiment = proofload.simulate(design, truth, seed)
    damaged = [name for name in design.groups if f"alpha_{name}" in truth]
    peak = proofload.fit(experiment, damaged).loglik
    return {
        name: peak - proofload.fit(experiment, damaged, bounds={name: (x, x)}).loglik
        <= (cutoff_at_jump if name == "eta" and "rho" not in truth else likelihood_ratio_cutoff)(
            0.95
        )
        for name, x in truth.items()
        if not name.startswith(("mu_", "sigma_"))
    }


def estimate_rows(table, result, covers, published):
    for (name, true), (mean, se, cover) in zip(result.truth.items(), published, strict=True):
        x, errors = result.estimates[name], result.se[name]
        given = errors[~np.isnan(errors)]
        yield row(
            *(table, name, f"{true:g}", np.nanmean(x), np.nanmedian(x), mean),
            *(given.mean() if given.size else math.nan, se, result.coverage[name], cover),
            np.mean([c[name] for c in covers]) if name in covers[0] else math.nan,
            errors.size - given.size if given.size else math.nan,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repetitions", type=int, default=200)
    parser.add_argument("--replicates", type=int, default=499, help="of each bootstrap")
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument(
        "--positive-rho", action="store_true", help="only the bivariate tests, with rho >= 0"
    )
    options = parser.parse_args()
    n, rng = options.repetitions, np.random.default_rng(options.seed)
    warnings.simplefilter("ignore", DuramenWarning)
    rates = heading("Table", "Group", "α", "Rejected", "Monte Carlo error", "Thesis")
    fits = heading(
        *("Table", "Parameter", "True", "Mean", "Median", "Thesis mean", "Mean SE", "Thesis SE"),
        *("Wald coverage", "Thesis coverage", "Profile coverage", "No SE"),
    )
    start, failed = time.process_time(), np.zeros(2, int)
    pool = ProcessPoolExecutor(options.processes) if options.processes > 1 else None
    with pool or contextlib.nullcontext():
        for (first, second, design, truth, alphas), rejected, *published in CASES:
            truth = truth | {f"alpha_{g}": a for g, a in zip(design.groups, alphas, strict=True)}
            if options.positive_rho:
                if "rho" not in truth:
                    break
                design = proofload.Design(design.shoulders, design.groups, positive_rho=True)
            result = proofload.power(
                design, truth, n, options.replicates, rng, threads=1, executor=pool
            )
            failed += result.failed_tests, result.failed_fits
            for (g, rate), alpha, theirs in zip(
                result.power.items(), alphas, rejected, strict=False
            ):
                rates.append(row(first, g, f"{alpha:g}", rate, result.mcse[g], float(theirs)))
            work = partial(profile_covers, design, result.truth)
            seeds = rng.integers(2**48, size=n)
            if not options.positive_rho:
                covers = list((pool.map if pool else map)(work, seeds))
                fits += estimate_rows(second, result, covers, zip(*published, strict=True))
            print(f"Tables {first} and {second} are done.", file=sys.stderr, flush=True)
    print(*rates, "", *fits * (not options.positive_rho), "", sep="\n")
    print(f"{n} repetitions, {options.replicates} replicates a test, seed {options.seed}.")
    print(f"{failed[0]} tests and {failed[1]} fits failed.")
    if not pool:
        print(f"{time.process_time() - start:.0f} s of processor time.")


if __name__ == "__main__":
    main()
