"""How often a Weibull's limits miss on the unsafe side, and how often a wrong lognormal is noticed.

The limits of a complete sample or a tail fit do not depend on the true shape and scale.
"""

import argparse
import math

import numpy as np
from duramen import strength
from duramen.errors import InputError, silenced
from scipy import stats

TRUTH = stats.weibull_min(4, scale=45)
FIFTH, STRESS = TRUTH.ppf(0.05), TRUTH.ppf(0.05) / 2.1
LOAD = strength.LognormalLoad(STRESS)


def as_measured(mor):
    return {"mor": mor}


def tail(share):
    return lambda mor: {"mor": mor, "tail": share}


def stopped(mor):
    return {"mor": mor.clip(max=42), "censored": mor > 42}


def rounded(mor):
    return {"mor": np.maximum(np.round(mor / 5), 1) * 5, "resolution": 5}


# The sample, its size, and how it is recorded.
SAMPLES = [
    *(("Complete", n, as_measured) for n in (5, 18, 300)),
    ("Weakest 20%", 25, tail(0.2)),
    ("Weakest 20%", 200, tail(0.2)),
    ("Weakest 5%", 1000, tail(0.05)),
    ("Least squares", 10, lambda mor: {"mor": mor, "method": "least-squares"}),
    ("Stopped at 42", 20, stopped),
    ("Rounded to 5", 20, rounded),
]


def rate(outcomes):
    share = np.mean(outcomes)
    return f"{100 * share:.1f} ± {100 * math.sqrt(share * (1 - share) / len(outcomes)):.1f}"


def limits(trials):
    few, under_load = trials // 4, strength.failure_probability(TRUTH, LOAD)
    print(f"Unsafe misses (%) in {trials} samples; under the lognormal load, in {few}.")
    print("| Sample | n | Wald | 5th pct | Its 75% bound | P(failure) | Lognormal load |")
    for row, (name, n, record) in enumerate(SAMPLES):
        rng, misses, loaded = np.random.default_rng(row), [], []
        for i in range(trials):
            try:
                fit = strength.fit_weibull(**record(45 * rng.weibull(4, n)))
            except InputError:  # fewer than two pieces broke
                continue
            misses.append(
                [
                    fit.quantile(method="wald").low > FIFTH,
                    fit.quantile().low > FIFTH,
                    fit.quantile(level=0.5).low > FIFTH,
                    fit.failure_probability(STRESS).high < TRUTH.cdf(STRESS),
                ]
            )
            if i < few:
                loaded.append(fit.failure_probability(LOAD).high < under_load)
        rates = " | ".join(map(rate, [*np.transpose(misses), loaded]))
        print(f"| {name} | {n} | {rates} |", flush=True)


def warnings(trials):
    trials //= 4
    print(f"The lognormal characteristic value, in percent of {trials} samples.")
    print("| Strength | n | Below the 5th percentile | Warned | Too high, with no warning |")
    for name, truth in (("Lognormal", stats.lognorm(0.25, scale=40)), ("Weibull", TRUTH)):
        for n in (30, 100, 1000):
            samples = truth.rvs((trials, n), random_state=n)
            bounds = [strength.characteristic_value(mor) for mor in samples]
            safe = np.array([bound.value < truth.ppf(0.05) for bound in bounds])
            warned = np.array([bound.contradicted for bound in bounds])
            print(f"| {name} | {n} | {' | '.join(map(rate, (safe, warned, ~safe & ~warned)))} |")


if __name__ == "__main__":
    studies = {"limits": limits, "warnings": warnings}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="+", choices=studies)
    parser.add_argument("--trials", type=int, default=4000)
    options = parser.parse_args()
    with silenced():
        for study in options.studies:
            studies[study](options.trials)
