"""How often empirical likelihood's 95% intervals hold, beside its warnings, as a Markdown table.

    python bench/empirical_coverage.py [STUDY...] [--trials 200]

"Warned" counts any warning. "Wald" is over all the fits, and "Wald, unwarned" over the others.
"Test" is how often the ratio test accepts the truth. F is the first stage's expected statistic,
less 1, and the errors of the two stages have a correlation of 0.8.
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from duramen import DuramenWarning, InputError, empirical
from duramen._checks import Floats
from scipy import stats

# Each draws data and returns a fit, in which the true value of "b" is the second item.
Trial = Callable[[np.random.Generator], tuple[empirical.MomentFit, float]]


def instruments(n: int, k: int, f: float, rng: np.random.Generator) -> Any:
    z, (v, e) = rng.standard_normal((n, k)), rng.standard_normal((2, n))
    x = z.sum(axis=1) * np.sqrt(f / n) + v
    y, z = 1 + x + 0.8 * v + 0.6 * e, np.column_stack([np.ones(n), z])

    def moments(theta: Any, _: None) -> Floats:
        return z * (y - theta["a"] - theta["b"] * x)[:, None]

    return empirical.fit(moments, None, {"a": 0, "b": 0}), 1.0


def quantile(n: int, share: float, rng: np.random.Generator) -> Any:
    x = rng.weibull(4, n) * 50
    fit = empirical.fit(lambda theta, x: (x <= theta["b"]) - share, x, {"b": x.mean()})
    return fit, stats.weibull_min(4, scale=50).ppf(share)


def median_regression(n: int, rng: np.random.Generator) -> Any:
    x = np.column_stack([np.ones(n), rng.standard_normal(n)])
    y = x @ [1, 2] + rng.standard_normal(n)

    def moments(theta: Any, _: None) -> Floats:
        return x * ((y <= x @ theta) - 0.5)[:, None]

    return empirical.fit(moments, None, {"a": 0, "b": 1}), 2.0


def skewed_mean(n: int, rng: np.random.Generator) -> Any:
    return empirical.mean({"b": rng.lognormal(0, 1, n)}), np.exp(0.5)


def years(n: int, rng: np.random.Generator) -> Any:
    year = np.linspace(1990, 2020, n)
    y = 0.01 * (year - 2000) ** 2 + rng.standard_normal(n)
    return empirical.regression(y, {"year": year, "b": year**2}), 0.01


STUDIES: dict[str, dict[str, Trial]] = {
    "instruments": {
        f"Instruments: {k}, F = {f}, n = 200": partial(instruments, 200, k, f)
        for k, strengths in ((1, (1, 5, 15, 50)), (5, (1, 5, 30)), (15, (1, 30)))
        for f in strengths
    },
    "quantiles": {
        "Median, n = 50": partial(quantile, 50, 0.5),
        "Median, n = 500": partial(quantile, 500, 0.5),
        "5th percentile, n = 100": partial(quantile, 100, 0.05),
        "5th percentile, n = 1,000": partial(quantile, 1000, 0.05),
        "Median regression, n = 200": partial(median_regression, 200),
    },
    "linear": {
        "Lognormal mean, n = 20": partial(skewed_mean, 20),
        "Lognormal mean, n = 200": partial(skewed_mean, 200),
        "Year and its square, n = 15": partial(years, 15),
        "Year and its square, n = 100": partial(years, 100),
    },
}


def study(name: str, trial: Trial, trials: int) -> str:
    found = np.zeros((trials, 3), bool)
    for seed in range(trials):
        fit, truth = trial(np.random.default_rng(seed))
        low, high = fit.confint()["b"]
        try:
            accepted = fit.test({"b": truth}).pvalue > 0.05
        except InputError:
            accepted = False
        found[seed] = bool(fit.warnings), low <= truth <= high, accepted
    warned, wald, test = found.T
    unwarned = f"{wald[~warned].sum()} of {(~warned).sum()}"
    return (
        f"| {name} | {trials} | {warned.mean():.1%} | {wald.mean():.1%} | {unwarned} | "
        f"{test.mean():.1%} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(STUDIES))
    parser.add_argument("--trials", type=int, default=200)
    given = parser.parse_args()
    warnings.simplefilter("ignore", DuramenWarning)
    print("| Design | Trials | Warned | Wald | Wald, unwarned | Test |\n|---|--:|--:|--:|--:|--:|")
    for group in given.studies:
        for name, trial in STUDIES[group].items():
            print(study(name, trial, given.trials), flush=True)


if __name__ == "__main__":
    main()
