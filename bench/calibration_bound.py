"""Count how often the bound from a test with few failures, or none, lies below the truth.

    python bench/calibration_bound.py 200

Each experiment ramps 28 pieces, and holds 28 for 90 days at a level that should break a given share
of them. The bound starts from the US model's straight line, which the other true models leave.
"""

import argparse
from dataclasses import replace

import numpy as np
from calibration_study import RATES, TRUTHS, simulated
from duramen import damage
from duramen.damage.fitting import data_checks, least_favourable, predictions
from duramen.damage.fitting.scale import Scale

RATE, PIECES, DAYS_90, YEARS_50 = RATES["veneer"], 28, 2160, 438_000
SHARES = (0.001, 0.02, 0.05, 0.1)


def stresses(model, shares, hours):
    fitting = replace(model._fitting(), reference_rate=RATE)
    theta = model._row()[None]
    return predictions.breaking_stress(fitting, theta, np.array(shares), np.array(hours), 40)[0]


def experiment(model, level, seed):
    """Return how many held pieces broke, and the bound, or NaN if the test gives an estimate."""
    rng = np.random.default_rng(seed)
    protocols = {"ramp": damage.Protocol(RATE), "hold": damage.Protocol(RATE, level, DAYS_90)}
    groups = [simulated(model, x, PIECES, name, rng, RATE) for name, x in protocols.items()]
    bound = least_favourable.find_bound(groups, Scale.of(groups, None, None, None))
    return data_checks.broke_in_hold(groups[1]).sum(), np.nan if bound is None else bound.ratio


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, help="experiments for each model and share")
    parser.add_argument("--models", nargs="+", default=list(TRUTHS["veneer"]))
    parser.add_argument("--product", choices=list(TRUTHS), default="veneer")
    options = parser.parse_args()
    print(
        "| True model | Its ratio | Share | Held, none broken | Held, all bounds | Median bound |"
    )
    for kind in options.models:
        model = TRUTHS[options.product][kind][0]
        short, long = stresses(model, [0.5, 0.5], [0, YEARS_50])
        levels = stresses(model, SHARES, [DAYS_90] * len(SHARES))
        for i, (share, level) in enumerate(zip(SHARES, levels, strict=True)):
            found = [experiment(model, level, (i, seed)) for seed in range(options.count)]
            broken, bounds = np.transpose(found)
            held, given = bounds <= long / short, ~np.isnan(bounds)
            none = given & (broken == 0)
            print(
                f"| {kind} | {long / short:.3f} | {share:.1%} | {held[none].sum()} of {none.sum()} "
                f"| {held.sum()} of {given.sum()} | {np.nanmedian(bounds):.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
