"""The processor time of `duramen plan` over that of the default study, whole commands both."""

import tempfile
from pathlib import Path

from common import Command, in_turn
from duramen import damage

HEMLOCK = Path(damage.__file__).with_name("hemlock-surrogate")
GUESSES = {
    "a guess": ("--mean", 60, "--cov", 0.15),
    "the user's levels": ("--mean", 60, "--cov", 0.15, "--levels", "65%:15,75%:15"),
    "a calibration": ("--calibration", HEMLOCK, "--pieces", 200),
}

with tempfile.TemporaryDirectory() as folder:
    for what, out in (("printed", ()), ("with --out", ("--out", folder))):
        study = Command(("reliability", *out))
        plans = {name: Command(("plan", *flags, *out)) for name, flags in GUESSES.items()}
        in_turn(study, *plans.values())
        for name, plan in plans.items():
            print(
                f"{name}, {what}: {plan.processor:.2f} s / {study.processor:.2f} s = "
                f"{plan.processor / study.processor:.2f} (at most 3)"
            )
