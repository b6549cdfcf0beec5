"""Do the tests keep their size, and the bounds and intervals their level, on inexact strengths?

Usage: python bench/strength_censoring.py [tests] [bounds] [profiles]
"""

import sys
import warnings

import numpy as np
from duramen import DuramenWarning, InputError, strength
from scipy import special, stats

WEIBULL = stats.weibull_min(4, scale=45)


def exact(w, rng):
    return {"mor": w}


def rounded(step):
    return lambda w, rng: {"mor": np.maximum(np.round(w / step), 1) * step}


def stopped(level, record=exact):
    def recorded(w, rng):
        limit = level or rng.uniform(25, 70, w.size)
        return {"mor": np.where(w > limit, limit, record(w, rng)["mor"]), "censored": w > limit}

    return recorded


def classes(w, rng):
    edges = np.array([0, 20, 28, 34, 40, 50, 60, np.inf])
    place = np.searchsorted(edges, w)
    return {"mor": edges[place - 1], "upper": edges[place]}


def own_intervals(w, rng):
    """Each piece is looked at on a grid of its own."""
    step, phase = rng.uniform(0.05, 0.6, w.size), rng.random(w.size)
    low = (np.floor(np.log(w) / step - phase) + phase) * step
    return {"mor": np.exp(low), "upper": np.exp(low + step)}


RECORDS = {
    "exact": exact,
    "rounded to 1": rounded(1),
    "rounded to 5": rounded(5),
    "stopped at 42": stopped(42),
    "stopped at random": stopped(None),
    "stopped at 42, rounded to 2": stopped(42, rounded(2)),
    "seven classes": classes,
    "overlapping intervals": own_intervals,
}


def tests(repeats=1000):
    print(f"Rejections (%) of a true Weibull by A² at 5%, in {repeats:,} samples: error 0.7")
    cases = [(40, 1.0), (400, 1.0), (400, 0.2)]
    print(f"{'':28}", *(f"n {n}, tail {tail}" for n, tail in cases))
    for name, record in RECORDS.items():
        rng, shares = np.random.default_rng(1), []
        for n, tail in cases:
            p = []
            for _ in range(repeats):
                sample = record(WEIBULL.rvs(n, random_state=rng), rng)
                test = strength.goodness_of_fit(
                    **sample, tail=tail, replicates=99, seed=rng, threads=1
                )
                p.append(test.pvalue["anderson_darling"])
            shares.append(100 * np.mean(np.array(p) <= 0.05))
        print(f"{name:28}", *(f"{share:14.1f}" for share in shares), flush=True)


def bounds(repeats=2000):
    print(f"Bounds (%) below the true 5th percentile, in {repeats:,} samples: 75 is due, error 1.0")
    lognormal = stats.lognorm(0.25, scale=40)
    cases = [("lognormal", 15), ("lognormal", 100), ("order", 100), ("hanson-koopmans", 10)]
    print(f"{'':28}", *(f"{method} {n}" for method, n in cases))
    for name, record in RECORDS.items():
        rng, shares = np.random.default_rng(2), []
        for method, n in cases:
            values = []
            for _ in range(repeats):
                sample = record(lognormal.rvs(n, random_state=rng), rng)
                try:
                    values.append(strength.tolerance_bound(**sample, method=method).value)
                except InputError:  # too few pieces broke
                    continue
            shares.append(100 * np.mean(np.array(values) <= lognormal.ppf(0.05)))
        print(f"{name:28}", *(f"{share:12.1f}" for share in shares), flush=True)


def profiles(repeats=1000):
    print(f"Coverage (%) of 95% profile intervals in {repeats:,} samples: error 0.7")
    names = ("mu", "sigma", "rho", "shape", "scale", "q05", "pf", "no fit", "Wald")
    print(f"{'sample':9}{'n':>5}", *(f"{name:>6}" for name in names))
    params, limits = (10, 2, 0.7, 4, 50), tuple(10 + 2 * special.ndtri([0.4, 0.8]))
    grade, rng = strength.PseudoTruncatedWeibull(*params, *limits), np.random.default_rng(3)
    load = grade.ppf(0.05) / 2.1
    truth = np.array([*params, 2.1 * load, grade.cdf(load)])
    for own, n in (((), 50), (limits, 400)):
        held, replaced = [], 0
        for _ in range(repeats):
            x, w = strength.GaussianWeibull(*params, *own).rvs(n, seed=rng).T
            if not (fit := strength.fit_gaussian_weibull(x, w, *own)).converged:
                continue
            with warnings.catch_warnings(record=True, action="always") as caught:
                ends = [*fit.confint(method="profile").values()]
                for find, x in ((fit.quantile, 0.05), (fit.failure_probability, load)):
                    found = find(x, *limits, method="profile")
                    ends.append((found.low, found.high))
            replaced += any("stands in" in str(each.message) for each in caught)
            low, high = np.transpose(ends)
            held.append((low < truth) & (truth < high))
        shares = [*np.mean(held, axis=0), 1 - len(held) / repeats, replaced / repeats]
        print(f"{'binned' if own else 'mill run':9}{n:5}", *(f"{100 * s:6.1f}" for s in shares))


if __name__ == "__main__":
    warnings.simplefilter("ignore", DuramenWarning)
    for study in (tests, bounds, profiles):
        if study.__name__ in sys.argv or len(sys.argv) == 1:
            study()
