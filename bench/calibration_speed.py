"""Time the calibration of the public hemlock files, and the Canadian simulator.

    python bench/calibration_speed.py [PART...] [--release PYTHON]

simulate  the Canadian simulator against SciPy
command   the command against a release's, on one thread and on two, and with the four-year groups
workers   on Dask workers, and what would bound it with as many as there are chains
memory    the peak with the usual number of pieces, and with ten times as many
"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from functools import partial

import numpy as np
from common import data_folder, report, seconds
from duramen import DuramenWarning, damage, io
from duramen.damage.models.canadian.simulation import failure_times
from scipy.optimize import brentq
from scipy.special import hyp1f1

RATE, LEVEL, END = damage.STANDARD_RATE, 31.03, 8760.0
MODEL = damage.Canadian(-2.632, 0.41, 3.66, 0.09, -36.455, 0.21, -1.89, 0.33, 0.39, 0.15)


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


def timed(*arguments, python=sys.executable):
    """Run the command. Return its seconds on the clock and of processor time, and a summary."""
    command = [python, "-P", "-m", "duramen", "calibrate", *arguments, "--format", "json"]
    own = python == sys.executable
    environment = {k: v for k, v in os.environ.items() if own or k != "PYTHONPATH"}
    start = time.perf_counter()
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=environment
    ) as child:
        models = json.load(child.stdout)["tables"]["models"]
        usage = os.wait4(child.pid, 0)[2]
    wall, cpu = time.perf_counter() - start, usage.ru_utime + usage.ru_stime
    each = "; ".join(
        f"{x['model']} {x['loglik']:.2f}, {x['max_rhat']:.3f}, {x['min_ess']:.0f}" for x in models
    )
    return (
        wall,
        cpu,
        f"{wall:.2f} s, {cpu:.2f} s of processor, {usage.ru_maxrss / 1024:.0f} MB\n"
        f"  log-likelihood, R-hat and ESS: {each}",
    )


def in_turn(jobs, repeats):
    """Return each job's best run. Taking turns puts any change in the machine's speed on all."""
    runs = [[job() for job in jobs.values()] for _ in range(repeats)]
    best = [min(own) for own in zip(*runs, strict=True)]
    for name, (*_, summary) in zip(jobs, best, strict=True):
        print(f"{name}: {summary}", flush=True)
    return best


def command(release):
    calibrate = partial(timed, *hemlock_files(), "--threads")
    more = [data_folder() / "hemlock/four-year-groups.csv", "--units", "psi", "--threads", "2"]

    def twice():
        with ThreadPoolExecutor(2) as pool:
            return max(pool.map(calibrate, ["1", "1"]))

    jobs = {
        "Two threads": partial(calibrate, "2"),
        "One thread": partial(calibrate, "1"),
        "Two such runs at once": twice,
        "With the four-year groups": partial(timed, *hemlock_files(), *more),
    }
    if release:
        jobs["The release"] = partial(calibrate, "2", python=release)
    two, one, both, longer, *old = in_turn(jobs, 3)
    report("One thread / two", one[0], two[0], 1.7)
    report("  this machine's own limit, from two runs at once", 2 * one[0], both[0])
    print(f"With them / without, in processor time: {longer[1] / two[1]:.2f}x (target: 3 at most)")
    if old:
        report("The release / now", old[0][0], two[0], 3)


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
            in_turn({f"{439 * times:,} pieces": partial(timed, f"{folder}/tests.csv")}, 1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", default=["simulate", "command", "workers", "memory"])
    parser.add_argument(
        "--release", metavar="PYTHON", help="the interpreter of an installed release"
    )
    options = parser.parse_args()
    warnings.simplefilter("ignore", DuramenWarning)
    parts = {"simulate": simulate, "workers": workers, "memory": memory}
    for part in options.parts:
        command(options.release) if part == "command" else parts[part]()
