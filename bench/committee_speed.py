"""What a committee's questions cost, as whole commands, in processor time.

`duramen factors` may take 8 times the default study, and --sensitivity 10 times its own study.

Usage: python bench/committee_speed.py [REPEATS]
"""

import sys
from pathlib import Path

from common import Command, in_turn

STATION = Path(__file__).parents[1] / "examples" / "station.csv"
STUDIES = {
    "the default study": (),
    "the default study, with a target": ("--target-beta", 3),
    "k_mod for a station": (
        *("--load", f"snow:{STATION}", "--code", "eurocode"),
        *("--strength", "lognormal:40:0.2", "--dead-ratio", "0.25,1,4"),
    ),
}


def at_most(what: str, command: Command, study: Command, limit: float) -> None:
    ratio = command.processor / study.processor
    verdict = "met" if ratio <= limit else "MISSED"
    print(
        f"{what}: {command.processor:.2f} s / {study.processor:.2f} s = {ratio:.1f}x "
        f"(at most {limit:g}: {verdict}), {command.memory:.0f} MB",
        flush=True,
    )


if __name__ == "__main__":
    repeats = int(sys.argv[1]) if sys.argv[1:] else 3
    default = Command(("reliability",))
    tables = {code: Command(("factors", "--code", code)) for code in ("eurocode", "nds", "csa")}
    in_turn(default, *tables.values(), repeats=repeats)
    for code, command in tables.items():
        at_most(f"factors --code {code}", command, default, 8)
    for name, flags in STUDIES.items():
        study, ranked = (Command(("reliability", *flags, *x)) for x in ((), ("--sensitivity",)))
        in_turn(study, ranked, repeats=repeats)
        at_most(f"--sensitivity of {name}", ranked, study, 10)
