"""The studies that users run, as whole commands, against release 37706bc.

Usage: python bench/reliability_jobs.py [--release PYTHON] [OPTION ...] [JOB ...]

PYTHON is the interpreter of an environment that has the release. Each version has its own
built-in draws, and the release's include a few that are far slower; `--same-draws` gives both the
present ones. `--others` runs the same kinds of job with other stations, ratios and pasts.
"""

import argparse
import tempfile
from pathlib import Path

from common import Command, data_folder, in_turn

ROOT = Path(__file__).parents[1]
DRAWS = ROOT / "python/duramen/damage/hemlock-surrogate"
# How many times faster each must be, and the goal.
TARGETS = {
    "k_mod": (4, 10),
    "sweep": (4, 10),
    "survivors": (4, 15),
    "tight": (3, 8),
    "over-time": (2, 3),
    "veneer": (1, 5),
    "default": (1, 1.5),
}
OTHER_PAST = "duration (days),stress (MPa)\n9000,6\n300,12\n4000,6\n40,16\n1200,8\n"


def usual(folder: Path) -> dict[str, str]:
    code = "--code eurocode --strength lognormal:40:0.2"
    station = data_folder() / "snow/fallen-leaf.txt"
    return {
        "k_mod": f"--load snow:{station} {code} --dead-ratio 0.25,1,4 --out {folder / 'out'}",
        "sweep": f"{code} --dead-ratio 0.25,0.5,1,2,4",
        "survivors": f"--survived {ROOT / 'examples/old-roof.csv'}",
        "tight": "--strength lognormal:40:0.07",
        "over-time": "--over-time",
        "veneer": "--models canadian",
        "default": "",
    }


def others(folder: Path) -> dict[str, str]:
    code = "--code eurocode --strength lognormal:30:0.25"
    station = data_folder() / "snow/trondheim.csv"
    loads = "--load snow:ottawa --load wind:regina --load residential"
    (folder / "past.csv").write_text(OTHER_PAST)
    return {
        "k_mod": f"--load snow:{station} {code} --dead-ratio 0.5,1.5,3 --out {folder / 'out'}",
        "sweep": f"{loads} {code} --dead-ratio 0.1,0.4,0.8,1.5,3",
        "survivors": f"{loads} --survived {folder / 'past.csv'}",
        "tight": f"{loads} --strength weibull:16:42",
        "over-time": f"{loads} --dead-ratio 1 --over-time",
        "veneer": f"{loads} --dead-ratio 1 --models canadian",
        "default": f"{loads} --dead-ratio 1",
    }


def compare(name: str, flags: list[str], release: str | None, repeats: int) -> None:
    new = Command(("reliability", *flags))
    if release is None:
        in_turn(new, repeats=repeats)
        print(f"{name}: {new.time:.2f} s, processor {new.processor:.2f} s, {new.memory:.0f} MB")
        return
    old = Command(new.arguments, python=release)
    in_turn(old, new, repeats=repeats)
    must, goal = TARGETS[name]
    ratio = old.time / new.time
    print(
        f"{name}: {old.time:.2f} s / {new.time:.2f} s = {ratio:.1f}x "
        f"(must {must}: {'met' if ratio >= must else 'MISSED'}; goal {goal}); processor "
        f"{old.processor:.2f} s / {new.processor:.2f} s = {old.processor / new.processor:.1f}x; "
        f"{new.memory:.0f} MB",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", metavar="PYTHON")
    parser.add_argument("--others", action="store_true")
    parser.add_argument("--same-draws", action="store_true")
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=", ".join(TARGETS))
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        jobs = (others if given.others else usual)(folder)
        for name in given.jobs or jobs:
            draws = DRAWS if given.same_draws else None
            if name == "veneer":
                draws, tests = folder / "veneer", ROOT / "tests/io/cases/veneer.csv"
                # The release writes it, so that both versions can read it.
                how = {"python": given.release} if given.release else {}
                Command(("calibrate", tests, "--rate", 720, "--out", draws), **how).run()
            flags = jobs[name].split() + (["--calibration", str(draws)] if draws else [])
            compare(name, flags, given.release, given.repeats)
