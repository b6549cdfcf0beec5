"""The reliability study's speed and memory. Whole commands are timed in turn, start-up included.

Usage: python bench/reliability_speed.py [--release PYTHON] [PART ...]

The parts are release, inputs, uniform, parts, threads, vectors, memory, cluster and numpy. The
first needs the interpreter of an environment that has release 4b32507.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from common import data_folder, report, seconds

TIGHT = Path(__file__).parents[1] / "tests/io/cases/veneer.csv"
LOADS = ["--load", "residential", "--load", "snow:quebec-city", "--load", "wind:halifax"]
SWEEP = [*LOADS, "--dead-ratio", "0.1,0.25,0.4,0.6,0.8,1,1.5,2,3,4", "--target-beta", "3"]


@dataclass
class Command:
    flags: tuple[object, ...] = ()
    python: str = sys.executable
    isa: str = ""
    #: The shortest wall time in seconds, and the peak memory in MB.
    time: float = np.inf
    memory: float = 0

    def run(self, name: str = "reliability") -> "Command":
        environment = os.environ | {"DURAMEN_ISA": self.isa}
        if self.python != sys.executable:
            environment.pop("PYTHONPATH", None)
        line, start = (
            [self.python, "-m", "duramen", name, *map(str, self.flags)],
            time.perf_counter(),
        )
        child = subprocess.Popen(
            line, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(child.pid, 0)
        self.time = min(self.time, time.perf_counter() - start)
        self.memory = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
        child.returncode = os.waitstatus_to_exitcode(status)
        if child.returncode:
            sys.exit(f"{' '.join(line)} failed")
        return self


def in_turn(*commands: Command, repeats: int = 3) -> list[float]:
    """Return each one's best time. Taking turns puts any change in the machine's speed on all."""
    for _ in range(repeats):
        for command in commands:
            command.run()
    return [command.time for command in commands]


def at_most(what: str, slow: float, fast: float, limit: float) -> None:
    verdict = "met" if slow / fast <= limit else "MISSED"
    print(
        f"{what}: {slow:.3g} s / {fast:.3g} s = {slow / fast:.2f}x (at most {limit:g}: {verdict})",
        flush=True,
    )


def release(folder: Path, python: str) -> None:
    old, new = in_turn(Command(python=python), Command(), repeats=7)
    report("The release / the default study", old, new, 2)
    # Short runs find the machine's quiet moments and long ones cannot, so both sides are as long.
    sweep, five = Command(tuple(SWEEP)), []
    for _ in range(3):
        five.append(sum(Command(python=python).run().time for _ in range(5)))
        sweep.run()
    at_most("30 situations with a target / the release's study", sweep.time, min(five) / 5, 5)
    print(f"  its peak memory: {sweep.memory:.0f} MB")


def inputs(folder: Path, python: str) -> None:
    Command((TIGHT, "--out", folder / "tight")).run("calibrate")
    others = {
        "--target-beta 3": (("--target-beta", 3), 1.5),
        "A lognormal strength, CoV 0.2": (("--strength", "lognormal:40:0.2"), 1.5),
        "The lamellae's strength": (
            ("--strength", f"{data_folder()}/spruce/lamellae.csv:MOR"),
            1.5,
        ),
        "The veneer's calibration": (("--calibration", folder / "tight"), 3),
    }
    plain, *times = in_turn(Command(), *(Command(flags) for flags, _ in others.values()), repeats=5)
    for (name, (_, limit)), found in zip(others.items(), times, strict=True):
        at_most(f"{name} / the default study", found, plain, limit)

    days, rng = np.arange(50 * 365), np.random.default_rng(1)
    stress = 6 + 6 * np.maximum(np.sin(2 * np.pi * days / 365), 0) + rng.gamma(2, 1, days.size)
    np.savetxt(
        folder / "daily.csv",
        np.c_[24 * days, stress],
        "%.6g",
        ",",
        header="time,stress",
        comments="",
    )
    daily = ("--load", folder / "daily.csv")
    at_most(
        "50 years of daily ramps / steps", *in_turn(Command(daily), Command((*daily, "--steps"))), 3
    )
    site, city = (
        Command(("--load", f"snow:{x}"))
        for x in (data_folder() / "snow/trondheim.csv", "quebec-city")
    )
    at_most("A record of 64 winters / a city", *in_turn(site, city), 5)


def uniform(folder: Path, python: str) -> None:
    """Studies whose weight is on a Canadian model of ever less scatter, which is the slowest."""
    from duramen import damage, io
    from scipy import stats

    jobs, rate = {}, damage.STANDARD_RATE
    for spread in (0.22, 0.12, 0.06):
        truth = damage.Canadian(
            -2.632, spread, 3.66, 0.09, -36.455, 0.21, -1.89, 0.33, 0.39, spread / 2
        )
        tests = [damage.Protocol(), *(damage.Protocol(rate, x, 8760, rate) for x in (27, 33))]
        groups = [
            damage.simulate_test(truth, x, 150, name=f"g{i}", seed=i) for i, x in enumerate(tests)
        ]
        io.write_duration_tests(folder / "tests.csv", groups)
        Command((folder / "tests.csv", "--out", folder / str(spread))).run("calibrate")
        cov = stats.variation(groups[0].times)
        jobs[f"Strength of CoV {cov:.2f}"] = Command(("--calibration", folder / str(spread)))
    Command((TIGHT, "--out", folder / "tight")).run("calibrate")
    alone = Command(("--calibration", folder / "tight", "--models", "canadian"))
    jobs["The veneer's Canadian model alone"] = alone
    plain, *times = in_turn(Command(), *jobs.values(), repeats=2)
    for name, found in zip(jobs, times, strict=True):
        at_most(f"{name} / the default study", found, plain, 3)


def parts(folder: Path, python: str) -> None:
    from duramen import damage, loads, reliability
    from scipy import stats

    @dataclass(frozen=True)
    class BarrettFoschi(damage.Law):
        b: float
        c: float
        threshold: float

        def source(self, r: np.ndarray) -> np.ndarray:
            return 12 * (np.maximum(r - self.threshold, 0) / (1 - self.threshold)) ** self.b

        def growth(self, r: np.ndarray) -> np.ndarray:
            return self.c * (r > self.threshold)

    rng, hemlock, strength = (
        np.random.default_rng(1),
        damage.hemlock(),
        stats.lognorm(0.2, scale=40),
    )
    laws = [
        BarrettFoschi(*x) for x in [34, 0.01, 0.5] * rng.lognormal(0, [0.1, 0.3, 0.08], (500, 3))
    ]
    four = [
        loads.Residential(),
        *map(loads.Snow.city, ["vancouver", "quebec-city"]),
        loads.Wind.city("halifax"),
    ]
    own = seconds(lambda: [reliability.curves(laws, x, strength=strength, seed=1) for x in four])
    built_in = seconds(
        lambda: [reliability.curves(hemlock, x, models="canadian", seed=1) for x in four]
    )
    at_most("500 draws of a law / of the Canadian model", own, built_in, 5)


def threads(folder: Path, python: str) -> None:
    report("One thread / two", *in_turn(*(Command(("--threads", n)) for n in (1, 2)), repeats=5))
    print(f"Start-up and report alone: {in_turn(Command(('--lives', 100, '--phi', 1)))[0]:.2f} s")


def vectors(folder: Path, python: str) -> None:
    report(
        "The baseline / the best instruction set",
        *in_turn(Command(isa="baseline"), Command(), repeats=2),
    )


def memory(folder: Path, python: str) -> None:
    for flags in (
        (),
        ("--lives", 1e6),
        ("--lives", 1e6, "--strength", "weibull:5:40", "--target-beta", 3),
    ):
        print(
            f"Peak memory with --out {' '.join(map(str, flags))}: "
            f"{Command(('--out', folder, *flags)).run().memory:.0f} MB"
        )


def cluster(folder: Path, python: str) -> None:
    from distributed import Client, LocalCluster
    from duramen import damage, loads, reliability

    hemlock, load = damage.hemlock(), loads.Snow.city("quebec-city")

    def study(lives: float = 1e6, **how: object) -> float:
        return seconds(
            lambda: reliability.curves(hemlock, load, lives=lives, seed=1, threads=1, **how), 2
        )

    alone = study()
    for workers in (1, 2):
        options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
        with LocalCluster(n_workers=workers, **options) as local, Client(local) as client:
            report(
                f"One thread here / {workers} Dask workers",
                alone,
                study(executor=client.get_executor()),
            )
            print(f"  with next to no work: {study(100, executor=client.get_executor()):.3f} s")


def numpy(folder: Path, python: str) -> None:
    from baseline_numpy import study_seconds

    (plain,) = in_turn(Command())
    report("NumPy, scaled up from a part / the default study", study_seconds(), plain, 1000)


if __name__ == "__main__":
    # Memory comes first: a child's peak starts from its parent's.
    known = {
        f.__name__: f
        for f in (memory, release, inputs, uniform, threads, vectors, parts, cluster, numpy)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", metavar="PYTHON")
    parser.add_argument("parts", nargs="*")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in given.parts or [x for x in known if given.release or x != "release"]:
            known[name](Path(scratch), given.release)
