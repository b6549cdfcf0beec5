"""The reliability study's speed and memory. Whole commands are timed in turn, start-up included.

Usage: python bench/reliability_speed.py [--release PYTHON] [PART ...]

The parts are release, inputs, uniform, parts, workspace, threads, vectors, memory, cluster and
numpy. The first needs the interpreter of an environment that has release 4b32507. For later
releases, see reliability_jobs.py.
"""

import argparse
import tempfile
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from common import Command, data_folder, in_turn, report, seconds

TIGHT = Path(__file__).parents[1] / "tests/io/cases/veneer.csv"
LOADS = ["--load", "residential", "--load", "snow:quebec-city", "--load", "wind:halifax"]
SWEEP = [*LOADS, "--dead-ratio", "0.1,0.25,0.4,0.6,0.8,1,1.5,2,3,4", "--target-beta", "3"]


def study(*flags: object, **how: str) -> Command:
    return Command(("reliability", *flags), **how)


def at_most(what: str, slow: float, fast: float, limit: float) -> None:
    verdict = "met" if slow / fast <= limit else "MISSED"
    print(
        f"{what}: {slow:.3g} s / {fast:.3g} s = {slow / fast:.2f}x (at most {limit:g}: {verdict})",
        flush=True,
    )


def release(folder: Path, python: str) -> None:
    old, new = in_turn(study(python=python), study(), repeats=7)
    report("The release / the default study", old, new, 2)
    # Short runs find the machine's quiet moments and long ones cannot, so both sides are as long.
    sweep, five = study(*SWEEP), []
    for _ in range(3):
        five.append(sum(study(python=python).run().time for _ in range(5)))
        sweep.run()
    at_most("30 situations with a target / the release's study", sweep.time, min(five) / 5, 5)
    print(f"  its peak memory: {sweep.memory:.0f} MB")


def inputs(folder: Path, python: str) -> None:
    Command(("calibrate", TIGHT, "--out", folder / "tight")).run()
    others = {
        "--target-beta 3": (("--target-beta", 3), 1.5),
        "A lognormal strength, CoV 0.2": (("--strength", "lognormal:40:0.2"), 1.5),
        "The lamellae's strength": (
            ("--strength", f"{data_folder()}/spruce/lamellae.csv:MOR"),
            1.5,
        ),
        "The veneer's calibration": (("--calibration", folder / "tight"), 3),
    }
    plain, *times = in_turn(study(), *(study(*flags) for flags, _ in others.values()), repeats=5)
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
    at_most("50 years of daily ramps / steps", *in_turn(study(*daily), study(*daily, "--steps")), 3)
    site, city = (
        study("--load", f"snow:{x}") for x in (data_folder() / "snow/trondheim.csv", "quebec-city")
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
        Command(("calibrate", folder / "tests.csv", "--out", folder / str(spread))).run()
        cov = stats.variation(groups[0].times)
        jobs[f"Strength of CoV {cov:.2f}"] = study("--calibration", folder / str(spread))
    Command(("calibrate", TIGHT, "--out", folder / "tight")).run()
    alone = study("--calibration", folder / "tight", "--models", "canadian")
    jobs["The veneer's Canadian model alone"] = alone
    plain, *times = in_turn(study(), *jobs.values(), repeats=2)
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
    cracks = [damage.Nielsen(*x) for x in [1e-4, 0.2] * rng.lognormal(0, [0.5, 0.1], (500, 2))]

    def timed(model: object, **options: object) -> float:
        return seconds(lambda: [reliability.curves(model, x, seed=1, **options) for x in four], 2)

    built_in = timed(hemlock, models="canadian")
    for name, draws, limit in (("a law", laws, 5), ("Nielsen's model", cracks, 10)):
        own = timed(draws, strength=strength)
        at_most(f"500 draws of {name} / of the Canadian model", own, built_in, limit)


def workspace(folder: Path, python: str) -> None:
    """One model at one φ, as inside another tool's loop."""
    from duramen import damage, loads, reliability
    from scipy import stats

    hemlock, given = damage.hemlock(), {"strength": stats.lognorm(0.2, scale=40)}
    cases = {name: (hemlock.model(name), {}) for name in hemlock.models}
    cases["madison"] = (damage.Madison(), given)
    cases["canadian, another strength"] = (hemlock.model("canadian"), given)
    for name, (model, options) in cases.items():
        call = partial(reliability.curves, model, loads.Residential(), 1.0, seed=1, threads=1)
        anew = partial(call, **options)
        kept = partial(anew, workspace=reliability.Workspace())
        assert kept().to_dict() == anew().to_dict()
        report(f"{name}: without a workspace / with one", seconds(anew, 5), seconds(kept, 5), 10)


def threads(folder: Path, python: str) -> None:
    report("One thread / two", *in_turn(*(study("--threads", n) for n in (1, 2)), repeats=5))
    print(f"Start-up and report alone: {in_turn(study('--lives', 100, '--phi', 1))[0]:.2f} s")


def vectors(folder: Path, python: str) -> None:
    report(
        "The baseline / the best instruction set",
        *in_turn(study(isa="baseline"), study(), repeats=2),
    )


def memory(folder: Path, python: str) -> None:
    for flags in (
        (),
        ("--lives", 1e6),
        ("--lives", 1e6, "--strength", "weibull:5:40", "--target-beta", 3),
    ):
        print(
            f"Peak memory with --out {' '.join(map(str, flags))}: "
            f"{study('--out', folder, *flags).run().memory:.0f} MB"
        )


def cluster(folder: Path, python: str) -> None:
    from distributed import Client, LocalCluster
    from duramen import damage, loads, reliability

    hemlock, load = damage.hemlock(), loads.Snow.city("quebec-city")

    def timed(lives: float = 1e6, **how: object) -> float:
        return seconds(
            lambda: reliability.curves(hemlock, load, lives=lives, seed=1, threads=1, **how), 2
        )

    alone = timed()
    for workers in (1, 2):
        options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
        with LocalCluster(n_workers=workers, **options) as local, Client(local) as client:
            report(
                f"One thread here / {workers} Dask workers",
                alone,
                timed(executor=client.get_executor()),
            )
            print(f"  with next to no work: {timed(100, executor=client.get_executor()):.3f} s")


def numpy(folder: Path, python: str) -> None:
    from baseline_numpy import study_seconds

    (plain,) = in_turn(study())
    report("NumPy, scaled up from a part / the default study", study_seconds(), plain, 1000)


if __name__ == "__main__":
    # Memory comes first: a child's peak starts from its parent's.
    known = {
        f.__name__: f
        for f in (
            memory,
            release,
            inputs,
            uniform,
            threads,
            vectors,
            parts,
            workspace,
            cluster,
            numpy,
        )
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", metavar="PYTHON")
    parser.add_argument("parts", nargs="*")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in given.parts or [x for x in known if given.release or x != "release"]:
            known[name](Path(scratch), given.release)
