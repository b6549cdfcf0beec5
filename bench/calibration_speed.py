"""Time calibrations, and the Canadian simulator.

    python bench/calibration_speed.py [PART...] [--release PYTHON] [--jobs JOB...] [--repeats N]

simulate  the Canadian simulator against SciPy
command   the command on one thread and on two, and with the four-year groups
release   whole jobs against those of --release (37706bc), and whether their answers agree
seeds     Barrett and Foschi's law on five seeds, whose posterior has a small second mode
workers   on Dask workers, and what would bound it with as many as there are chains
memory    the peak with the usual number of pieces, and with ten times as many
"""

import argparse
import json
import math
import sys
import tempfile
import time
import warnings
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from pathlib import Path

import numpy as np
from common import Command, data_folder, in_turn, report, seconds
from duramen import DuramenWarning, damage, io
from duramen.damage.models.canadian.simulation import failure_times
from scipy.optimize import brentq
from scipy.special import hyp1f1

RATE, LEVEL, END = damage.STANDARD_RATE, 31.03, 8760.0
MODEL = damage.Canadian(-2.632, 0.41, 3.66, 0.09, -36.455, 0.21, -1.89, 0.33, 0.39, 0.15)
HERE = Path(__file__).parent
#: How many times faster than the release each job must be, and the goal.
TARGETS = {"default": (1, 1.5), "slow": (3, 8), "kevlar": (2, 4), "one": (3, 10), "four": (3, 10)}


def scipy_time(log_a, log_b, log_c, log_n, logit):
    """One piece's failure time, by closed forms for the damage and Brent's method for its roots."""
    b, n = math.exp(log_b), math.exp(log_n)

    def ramp(x, before=0.0):
        f = math.exp(n * (log_c + math.log(x))) * x / (RATE * (n + 1))
        fresh = math.exp(b * (log_a + math.log(x))) * x / (RATE * (b + 1))
        return before * math.exp(f) + fresh * hyp1f1(1, 1 + (b + 1) / (n + 1), f)

    guess = math.exp((math.log(RATE * (b + 1)) - b * log_a) / (b + 1))
    excess = brentq(lambda x: math.log(ramp(x)), guess / 2, guess * 1.01)
    threshold = excess * math.exp(logit)
    if threshold + excess < LEVEL:
        return (threshold + excess) / RATE
    if threshold >= LEVEL:
        return END + (threshold + excess) / RATE
    x, start = LEVEL - threshold, LEVEL / RATE
    p, q = math.exp(b * (log_a + math.log(x))), math.exp(n * (log_c + math.log(x)))
    first = ramp(x)
    wait = math.log1p(q * (1 - first) / (p + q * first)) / q if p > 1e-290 else math.inf
    if start + wait < END:
        return start + wait
    before = first + (first + p / q) * math.expm1(min(q * (END - start), 700))
    return END + (threshold + brentq(lambda x: ramp(x, before) - 1, 1e-6, guess * 1.01)) / RATE


def simulate():
    test, few, many = damage.Protocol(RATE, LEVEL, END, RATE), 3000, 100_000
    theta = np.array(list(vars(MODEL).values())[:10])
    mean, spread = theta.reshape(5, 2, 1).swapaxes(0, 1)

    scores = np.random.default_rng(1).standard_normal((5, few))

    def slow():
        return [scipy_time(*piece) for piece in (mean + spread * scores).T.tolist()]

    def fast():
        return damage.simulate_test(MODEL, test, many, seed=1, threads=1)

    same = failure_times(theta[None], test, scores[None])[0]
    np.testing.assert_allclose(same, slow(), rtol=1e-7)
    report(f"{many:,} pieces, one thread", seconds(slow) * many / few, seconds(fast, 7), 200)


def hemlock_files():
    return [data_folder() / "hemlock" / name for name in ("ramp_388440.txt", "RCR_4500_1Y.txt")]


def calibration(*arguments, python=sys.executable):
    return Command(("calibrate", *arguments, "--seed", 1, "--format", "json"), python)


def describe(name, run):
    each = "; ".join(
        f"{x['model']} {x['loglik']:.2f}, {x['max_rhat']:.3f}, {x['min_ess']:.0f}"
        for x in json.loads(run.output)["tables"]["models"]
    )
    print(f"{name}: {run.time:.2f} s, {run.processor:.2f} s of processor, {run.memory:.0f} MB")
    print(f"  log-likelihood, R-hat and ESS: {each}", flush=True)


def command():
    more = [data_folder() / "hemlock/four-year-groups.csv", "--units", "psi"]
    two, one = (calibration(*hemlock_files(), "--threads", n) for n in (2, 1))
    longer = calibration(*hemlock_files(), *more, "--threads", 2)
    in_turn(two, one, longer)
    for name, run in (("Two threads", two), ("One", one), ("With the four-year groups", longer)):
        describe(name, run)
    report("One thread / two", one.time, two.time, 1.7)
    with ThreadPoolExecutor(2) as pool:
        both = max(run.time for run in pool.map(Command.run, map(Command, 2 * [one.arguments])))
    report("  this machine's own limit, from two runs at once", 2 * one.time, both)
    ratio = longer.processor / two.processor
    print(f"With them / without, in processor time: {ratio:.2f}x (target: 3 at most)")


def job(name, python=sys.executable, seed=1):
    if name in ("one", "four"):
        return Command((name, seed), python, program=(str(HERE / "calibration_law.py"),))
    if name == "slow":
        record = HERE.parent / "tests/damage/fitting/five-levels-slow.csv"
        return calibration(record, "--rate", "11/min", python=python)
    files = hemlock_files() if name == "default" else [data_folder() / "kevlar/vessels.csv"]
    return calibration(*files, python=python)


def scores(old, new):
    """Return how far two runs' median and interval ends lie apart, in standard errors.

    The errors are those of a normal posterior with that side's spread, so a long tail overstates
    an end's score.
    """
    both = np.array([[row[key] for key in ("low_95", "median", "high_95")] for row in (old, new)])
    both = np.log(both) if (both > 0).all() else both
    below, above = np.diff(both.mean(0)) / 1.96
    errors = np.array([2.67 * below, 1.25 * (below + above) / 2, 2.67 * above])
    return (both[1] - both[0]) / (errors * math.sqrt(1 / old["ess"] + 1 / new["ess"]))


def agreement(old, new):
    old, new = (json.loads(run.output)["tables"] for run in (old, new))
    pairs = [*zip(old["parameters"], new["parameters"], strict=True)]
    pairs += zip(old["predictions"], new["predictions"], strict=True)
    for before, now in zip(old["models"], new["models"], strict=True):
        own = [pair for pair in pairs if pair[0]["model"] == now["model"] and pair[0]["ess"]]
        z = np.array([scores(*pair) for pair in own])
        worst, _ = own[np.abs(z).max(1).argmax()]
        print(
            f"  {now['model']}: BIC {before['bic']:.2f}, now {now['bic']:.2f}; {z.size} quantiles "
            f"differ by {np.sqrt((z**2).mean()):.2f} standard errors (RMS), at most "
            f"{np.abs(z).max():.1f} ({worst.get('parameter') or worst['quantity']})"
        )


def release(python, names, repeats):
    for name in names:
        old, new, (must, goal) = job(name, python), job(name), TARGETS[name]
        in_turn(old, new, repeats=repeats)
        describe(f"{name}, in the release", old)
        describe(f"{name}, now", new)
        report(f"The release / now, with a goal of {goal}", old.time, new.time, must)
        report("  in processor time", old.processor, new.processor, must)
        agreement(old, new)


def seeds():
    for seed in range(1, 6):
        found = json.loads(job("four", seed=seed).run().output)
        (row,) = (x for x in found["tables"]["predictions"] if x["quantity"] == "ratio_50_years")
        warned = any("another seed" in warning for warning in found["warnings"])
        print(
            f"Seed {seed}: {row['median']:.3f} ({row['low_95']:.3f} to {row['high_95']:.3f})",
            "with a warning of a loose end" if warned else "",
        )


class Stopwatch(Executor):
    """Runs each work item at once, and notes its processor time under its round."""

    def __init__(self):
        self.rounds, self.last = [], None

    def submit(self, work, item):
        if work is not self.last:
            self.rounds.append([])
        self.last, future, start = work, Future(), time.process_time()
        future.set_result(work(item))
        self.rounds[-1].append(time.process_time() - start)
        return future


def workers():
    from distributed import Client

    groups, watch = io.read_duration_tests(hemlock_files()), Stopwatch()

    def fit(executor):
        return seconds(lambda: damage.calibrate(groups, seed=1, threads=1, executor=executor), 1)

    start = time.process_time()
    fit(watch)
    whole, chains = time.process_time() - start, sum(map(sum, watch.rounds))
    print(f"Here: {whole:.1f} s, of which {chains:.1f} s in {len(watch.rounds)} rounds of chains")
    for count in (1, 2):
        with Client(n_workers=count, threads_per_worker=1, dashboard_address=None) as client:
            executor = client.get_executor()
            client.run(exec, "import duramen.damage.models.canadian.fitting")
            print(f"{count} worker(s): {fit(executor):.1f} s")
            idle = seconds(
                lambda e=executor: [x.result() for x in [e.submit(time.time) for _ in range(16)]]
            )
    slowest = sum(map(max, watch.rounds))
    print(
        f"With a worker for each chain: {whole - chains:.1f} s on the client (tempering, maxima "
        f"and predictions, which use its threads) + {slowest:.2f} s for each round's slowest "
        f"chain + {idle * len(watch.rounds):.2f} s of Dask"
    )


def memory():
    protocols = {"ramp": damage.Protocol(), "hold": damage.Protocol(RATE, LEVEL, END, RATE)}
    for times in (1, 10):
        sizes = zip(protocols.items(), (139 * times, 300 * times), strict=True)
        groups = [
            damage.simulate_test(MODEL, test, n, name=name, seed=n) for (name, test), n in sizes
        ]
        with tempfile.TemporaryDirectory() as folder:
            io.write_duration_tests(f"{folder}/tests.csv", groups)
            describe(f"{439 * times:,} pieces", calibration(f"{folder}/tests.csv").run())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument(
        "parts", nargs="*", default=["simulate", "command", "release", "seeds", "workers", "memory"]
    )
    parser.add_argument(
        "--release", metavar="PYTHON", help="the interpreter of an installed release"
    )
    parser.add_argument("--jobs", nargs="+", choices=TARGETS, default=list(TARGETS))
    parser.add_argument("--repeats", type=int, default=3, help="of each job, in turn")
    options = parser.parse_args()
    warnings.simplefilter("ignore", DuramenWarning)
    parts = {part.__name__: part for part in (simulate, command, seeds, workers, memory)}
    for part in options.parts:
        if part != "release":
            parts[part]()
        elif options.release:
            release(options.release, options.jobs, options.repeats)
        else:
            print("The comparison with a release needs --release.")
