"""How often a covariate's intervals hold the true 50-year ratio, and what the covariate costs.

    python bench/calibration_covariate.py coverage 300
    python bench/calibration_covariate.py speed

Each experiment has a dry and a wet lot, near 12% and 20% moisture. Of each, 30 pieces are ramped
and 20 are held for 90 days at each of two levels. Every piece has a moisture of its own.
"""

import argparse
import math
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from common import Command, in_turn
from duramen import DuramenWarning, damage, io
from scipy.optimize import brentq

RATE, DAYS_90, YEARS_50 = 720, 2160, 438_000
DRY = damage.US(36.2, 38.7, 0.12, 60)
TIME_EFFECT, STRENGTH_EFFECT = 1.2, 0.005
LEVELS = {12: (42, 47), 20: (28, 33)}
ASKED = (12, 16, 20)


def truth(moisture):
    x = moisture - 12
    return replace(DRY, A=DRY.A - TIME_EFFECT * x, tau_m=DRY.tau_m * math.exp(-STRENGTH_EFFECT * x))


def true_ratio(moisture):
    model = truth(moisture)
    b = model.B / model.tau_m
    short = brentq(lambda s: math.log(math.expm1(b * s) / (b * RATE)) - model.A, 1, 200)
    return (model.A - math.log(YEARS_50)) / b / short


def lot(protocol, pieces, moisture, rng):
    own = np.round(rng.normal(moisture, 0.6, pieces), 1)
    each = [damage.simulate_test(truth(x), protocol, 1, seed=rng) for x in own]
    return damage.Group(
        protocol,
        [piece.times[0] for piece in each],
        censored=[piece.censored[0] for piece in each],
        name=f"{moisture}% at {protocol.level or 'ramp'}",
        conditions={"moisture": own},
    )


def experiment(seed):
    rng, groups = np.random.default_rng(seed), []
    for moisture, levels in LEVELS.items():
        groups.append(lot(damage.Protocol(RATE), 30, moisture, rng))
        groups += [lot(damage.Protocol(RATE, x, DAYS_90), 20, moisture, rng) for x in levels]
    return groups


def coverage(count):
    found = []
    for seed in range(count):
        groups = experiment(seed)
        fitted = damage.calibrate(groups, models="us", covariate="moisture", seed=seed, threads=1)
        found.append([fitted.at(x, threads=1).prediction("ratio_50_years") for x in ASKED])
    print("| Moisture | True ratio | Covered | Bias | Width |")
    for moisture, (median, low, high) in zip(ASKED, np.transpose(found, (1, 2, 0)), strict=True):
        true = true_ratio(moisture)
        covered = ((low <= true) & (true <= high)).sum()
        print(
            f"| {moisture} | {true:.3f} | {covered} of {count} | {median.mean() - true:+.3f} | "
            f"{(high - low).mean():.3f} |"
        )


def speed(lists):
    with tempfile.TemporaryDirectory() as folder:
        record = Path(folder, "record.csv")
        io.write_duration_tests(record, experiment(0))
        for models in lists:
            line = ("calibrate", record, "--models", models, "--seed", 1)
            plain, varied = Command(line), Command((*line, "--covariate", "moisture", "--at", 16))
            in_turn(plain, varied, repeats=2)
            print(
                f"{models}: {varied.processor:.2f} s of processor time with the covariate, "
                f"{plain.processor:.2f} s without: {varied.processor / plain.processor:.2f} times",
                flush=True,
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=("coverage", "speed"))
    parser.add_argument("count", type=int, nargs="?", default=300, help="of experiments")
    parser.add_argument("--models", nargs="+", default=["us", "gamma", "us,canadian,gamma"])
    options = parser.parse_args()
    warnings.simplefilter("ignore", DuramenWarning)
    if options.what == "coverage":
        coverage(options.count)
    else:
        speed(options.models)


if __name__ == "__main__":
    main()
