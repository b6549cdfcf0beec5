"""False alarms of the damage test on lumber that is not normal, and what Box–Cox costs.

`time` is a ratio of processor times, and the others are simulation studies. With two modes, both
strengths have the same distribution, and their normal scores have a correlation of 0.7.
A bootstrap stops once it can no longer reject, which leaves its verdict unchanged.
"""

import argparse
import itertools
import math
import time

import numpy as np
from common import report
from duramen import proofload
from duramen.errors import silenced
from duramen.proofload import bootstrap, planning
from scipy import special, stats

REPLICATES, RHO = 99, 0.7
NORMAL = stats.norm(50, 11)
SKEWED = {
    "Lognormal, σ = 0.25": stats.lognorm(0.25, scale=45),
    "Gamma, shape 3": stats.gamma(3, scale=15),
    "Gamma, shape 10": stats.gamma(10, scale=4.5),
    "Weibull, shape 3": stats.weibull_min(3, scale=50),
    "Weibull, shape 5": stats.weibull_min(5, scale=50),
    "Weibull, shape 10": stats.weibull_min(10, scale=50),
}
# Pieces in a shoulder and in the group, and the share that the proof load breaks.
DESIGNS = [(150, 150, 0.2), (200, 500, 0.4), (1000, 1000, 0.2)]
# Modes, a design, alpha and eta.
DAMAGED = [
    (1, (150, 150, 0.2), 1.0, 0.75),
    (1, (150, 150, 0.2), 2.0, 0.75),
    (1, (139, 300, 0.2), 1.0, 0.75),
    (1, (1000, 1000, 0.05), 0.6, 0.75),
    (2, (174, 87, 0.4), 1.2, 0.7),
    (2, (300, 300, 0.2), 1.0, 0.75),
    (2, (1000, 1000, 0.4), 0.5, 0.75),
]
SCORES = np.linspace(-7, 7, 2801)


def experiments(distribution, modes, design, count, key, alpha=0.0, eta=1.0):
    """Yield experiments with one group, "A"."""
    (shoulder, size, share), rng = design, np.random.default_rng(bootstrap.stream_key(key, design))
    table, level = distribution.ppf(special.ndtr(SCORES)), distribution.ppf(share)

    def strength(z):
        return np.maximum(np.interp(z, SCORES, table), 0.1)

    for _ in range(count):
        shoulders = {mode: strength(rng.standard_normal(shoulder)) for mode in "XY"[:modes]}
        u, v = rng.standard_normal((2, size))
        x = strength(u)
        y = x if modes == 1 else strength(RHO * u + math.sqrt(1 - RHO**2) * v)
        y = np.maximum(y - alpha * np.maximum(level / eta - x, 0), 0.1)
        survived = (y if modes == 1 else x) >= level
        group = proofload.Group("A", "X", level, x[x < level], y[survived])
        yield proofload.Experiment(shoulders, [group])


def box_cox(experiment):
    return experiment.with_transform(dict.fromkeys(experiment.shoulders, "box-cox"))


def rejects(experiment, seed, significance=0.05):
    """Tell whether `damage_test` with this seed has a p-value of at most `significance`."""
    data, scales = bootstrap.tested(experiment._data(["A"]), 0), list(experiment.scales.values())
    key = bootstrap.stream_key("A")
    return planning.rejects(data, REPLICATES, significance, seed, key, 1, scales) == 1


def rate(outcomes):
    share = np.mean(outcomes)
    return f"{100 * share:.1f} ± {100 * math.sqrt(share * (1 - share) / len(outcomes)):.1f}"


def false_alarms(experiment, seed):
    """Tell whether the Box–Cox test rejects, and whether the plain one does with no warning."""
    # Any plain rejection has a warning if the Box–Cox test's p-value is above 0.1.
    if not rejects(box_cox(experiment), seed, 0.1):
        return False, False
    if not rejects(experiment, seed):
        return rejects(box_cox(experiment), seed), False
    tests = proofload.damage_tests(experiment, None, REPLICATES, seed, threads=1)
    warned = any("shoulder's shape" in note for note in tests.warnings)
    return tests.box_cox["A"].pvalue <= 0.05, not warned


def alarm_row(name, modes, design, trials):
    drawn = list(experiments(SKEWED[name], modes, design, trials, (name, modes)))
    plain = [rejects(each, seed) for seed, each in enumerate(drawn[: trials // 10])]
    flexible, silent = np.transpose([false_alarms(e, seed) for seed, e in enumerate(drawn)])
    rates = " | ".join(map(rate, (plain, silent, flexible)))
    print(f"| {name} | {modes} | {str(design)[1:-1]} | {rates} |", flush=True)


def alarms(options):
    print(f"Percentages of {options.trials} undamaged experiments; for Plain, of a tenth of them.")
    print("| Strength | Modes | Shoulder, group, share | Plain | Plain, no warning | Box–Cox |")
    for name, modes, design in itertools.product(SKEWED, (1, 2), DESIGNS):
        if options.only in name:
            alarm_row(name, modes, design, options.trials)


def power(options):
    trials = options.trials // 2
    print(f"Percentages of {trials} experiments with normal strength.")
    print("| Modes | Shoulder, group, share | α | η | Plain | Box–Cox | Ratio |")
    for modes, design, alpha, eta in DAMAGED:
        drawn = experiments(NORMAL, modes, design, trials, (modes, alpha), alpha, eta)
        found = np.array([(rejects(e, i), rejects(box_cox(e), i)) for i, e in enumerate(drawn)])
        plain, flexible = found.T
        ratio = flexible.mean() / plain.mean()
        error = np.std(flexible - ratio * plain) / (plain.mean() * math.sqrt(trials))
        cells = modes, str(design)[1:-1], alpha, eta, rate(plain), rate(flexible)
        print("|", " | ".join(map(str, cells)), f"| {ratio:.2f} ± {error:.2f} |", flush=True)


def intervals(options):
    trials, design = options.trials // 4, DESIGNS[0]
    print(f"The survivors' 5th percentile, in percent of {trials} undamaged experiments.")
    print("| Strength | Transform | In its 95% interval | Below it |")
    for name in ("Lognormal, σ = 0.25", "Weibull, shape 5"):
        truth = SKEWED[name].ppf(design[2] + 0.05 * (1 - design[2]))
        drawn = list(experiments(SKEWED[name], 1, design, trials, name))
        for transform in ("none", "box-cox"):
            fits = (proofload.fit(each.with_transform({"X": transform})) for each in drawn)
            low, high = np.transpose([fit.survivor_intervals()["A"] for fit in fits])
            inside = (low <= truth) & (truth <= high)
            print(f"| {name} | {transform} | {rate(inside)} | {rate(truth < low)} |", flush=True)


def processor_time(experiment):
    """Return the time of the test alone, without the check of a rejection."""
    start = time.process_time()
    bootstrap.Bootstrap(1000, 1, 1, None, None).run(experiment, ["A"])
    return time.process_time() - start


def times(_):
    for modes in (1, 2):
        for design in DESIGNS[::2]:
            (experiment,) = experiments(NORMAL, modes, design, 1, modes)
            what = f"Box–Cox over plain (at most 5), {modes} mode(s), {design[1]} pieces"
            report(what, processor_time(box_cox(experiment)), processor_time(experiment))


if __name__ == "__main__":
    studies = {"alarms": alarms, "power": power, "intervals": intervals, "time": times}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="+", choices=studies)
    parser.add_argument("--trials", type=int, default=600)
    parser.add_argument("--only", default="", help="for alarms, part of a strength's name")
    options = parser.parse_args()
    with silenced():
        for study in options.studies:
            studies[study](options)
