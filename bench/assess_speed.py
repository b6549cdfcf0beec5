"""The whole `duramen assess` beside the default study: time and memory, with the three models.

`--quick` runs each once. Set DURAMEN_DATA for a real station; otherwise the invented one is used.
"""

import os
import sys
from pathlib import Path

from common import Command, data_folder, in_turn

MOST_TIMES, MOST_MB = 8, 1000
RAFTER = ("--beam", "75x200", "--span", 4.5, "--spacing", 0.9, "--dead", 0.6, "--strength", "C24")


def main() -> None:
    station = Path(__file__).parents[1] / "examples" / "station.csv"
    if os.environ.get("DURAMEN_DATA"):
        station = data_folder() / "snow" / "fallen-leaf.txt"
    cases = {
        f"{station.name}, as it happened": ("--load", f"snow:{station}", "--age", "record"),
        "Ottawa's snow for 60 years, with a proof load to find": (
            *("--load", "snow:ottawa", "--nominal", 2.4, "--age", 60, "--target-beta", 2.6),
        ),
        "a floor of 60 years, at a target of 3.8": (
            *("--load", "residential", "--nominal", 1.5, "--age", 60, "--target-beta", 3.8),
        ),
    }
    default = Command(("reliability",))
    commands = {name: Command(("assess", *RAFTER, *flags)) for name, flags in cases.items()}
    in_turn(default, *commands.values(), repeats=1 if "--quick" in sys.argv else 3)
    print(f"The default study: {default.time:.2f} s, {default.processor:.2f} s of processor time")
    for name, command in commands.items():
        clock, processor = command.time / default.time, command.processor / default.processor
        met = max(clock, processor) <= MOST_TIMES and command.memory < MOST_MB
        print(
            f"{name}: {clock:.1f} times its time, {processor:.1f} times its processor time, "
            f"{command.memory:.0f} MB (at most {MOST_TIMES} and {MOST_MB}: "
            f"{'met' if met else 'MISSED'})"
        )


if __name__ == "__main__":
    main()
