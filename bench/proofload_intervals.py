"""The coverage of the intervals that the report gives: for rho, and the survivors' 5th percentile.

Usage: python bench/proofload_intervals.py [rho] [survivors]

Both allow for damage in every group, so neither depends on what the tests find.
"""

import sys
import warnings

import numpy as np
from duramen import DuramenWarning, proofload
from duramen.inference.profile import likelihood_ratio_cutoff
from proofload_study import BIVARIATE, ONE, TWO, UNIVARIATE

ALL, SOME, ONE_GROUP = [0.6, 1, 1.4, 0.6, 1, 1.4], [0.6, 0, 1.4, 0, 1, 1.4], [0, 0, 1.4, 0, 0, 0]
COMPLETE = proofload.Design(UNIVARIATE.shoulders, UNIVARIATE.groups)


def truth_of(design, params, alphas):
    return params | {f"alpha_{g}": a for g, a in zip(design.groups, alphas, strict=True) if a}


def rho():
    print("Coverage (%) of rho at 95%: alphas, experiments, profile, bootstrap")
    for alphas, repeats in ((ALL, 400), (SOME, 400), (ONE_GROUP, 150)):
        truth, held = truth_of(BIVARIATE, TWO, alphas), []
        for seed in range(repeats):
            experiment = proofload.simulate(BIVARIATE, truth, seed)
            fit = proofload.fit(experiment, list(BIVARIATE.groups))
            at_truth = proofload.fit(experiment, fit.damaged, bounds={"rho": (truth["rho"],) * 2})
            # The bootstrap interval holds the profile interval, so only a miss needs it.
            if inside := fit.loglik - at_truth.loglik <= likelihood_ratio_cutoff(0.95):
                held.append((True, True))
            else:
                low, high = fit.confint(method="bootstrap", seed=seed, threads=1)["rho"]
                held.append((inside, low <= truth["rho"] <= high))
        print(alphas, repeats, np.round(100 * np.mean(held, axis=0), 1), flush=True)


def survivors():
    print("Coverage (%) of the survivors' 5th percentile at 95%, by group; then over all groups,")
    print("and how often the truth is below the interval")
    for name, design, params, alphas, repeats in (
        ("two modes", BIVARIATE, TWO, SOME, 150),
        ("two modes", BIVARIATE, TWO, [0] * 6, 100),
        ("one mode, survivors only", UNIVARIATE, ONE, [5, 2, 0], 400),
        ("one mode, complete", COMPLETE, ONE, [5, 2, 0], 200),
    ):
        truth, ends = truth_of(design, params, alphas), []
        true = [
            proofload.Survivors(truth, mode, level, alpha).fifth_percentile
            for (mode, level, _), alpha in zip(design.groups.values(), alphas, strict=True)
        ]
        for seed in range(repeats):
            fit = proofload.fit(proofload.simulate(design, truth, seed), list(design.groups))
            ends.append([*fit.survivor_intervals().values()])
        low, high = np.moveaxis(ends, 2, 0)
        held = 100 * ((low <= true) & (true <= high)).mean(axis=0)
        overall = f"{held.mean():.1f}, below {100 * (true < low).mean():.1f}"
        print(name, alphas, repeats, held.round(1), overall, flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", DuramenWarning)
    for study in (rho, survivors):
        if study.__name__ in sys.argv or len(sys.argv) == 1:
            study()
