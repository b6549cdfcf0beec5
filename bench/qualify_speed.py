"""The time of `duramen qualify` beside that of the default study; it may be 3 times as long.

python bench/qualify_speed.py
"""

import tempfile
from pathlib import Path

import numpy as np
from common import Command, in_turn, report


def record(rng: np.random.Generator) -> str:
    """Return 28 ramps and five levels of 12 holds, with deflections."""
    days = np.array([1 / 1440, 1, 7, 30, 60, 90])
    heading = "Strength (MPa),Stress (MPa),Time (days),Outcome,Deflection 1 min"
    rows = [heading + "".join(f",Deflection {x:g} d" for x in days[1:])]
    rows += [f"{x:.1f}" + "," * 9 for x in rng.lognormal(np.log(60), 0.12, 28)]
    for stress in np.repeat([33, 36, 39, 42, 45], 12):
        life = np.exp(36.2 - 38.7 * stress / rng.lognormal(np.log(60), 0.12)) / 24
        values = 12 * (1 + rng.lognormal(np.log(0.13), 0.15) * days**0.25)
        cells = (f"{x:.2f}" if t < life else "" for t, x in zip(days, values, strict=True))
        outcome = "failed" if life < 90 else "survived"
        rows.append(f",{stress},{min(life, 90):.4f},{outcome},{','.join(cells)}")
    return "\n".join(rows) + "\n"


with tempfile.TemporaryDirectory() as folder:
    file = Path(folder, "record.csv")
    file.write_text(record(np.random.default_rng(1)))
    for what, out in (("printed", False), ("with --out", True)):
        study, qualify = (
            Command((*words, *(("--out", Path(folder, words[0])) if out else ())))
            for words in (["reliability"], ["qualify", file, "--equal-rank", "--max-broken", 0])
        )
        in_turn(study, qualify)
        report(f"qualify over the default study, {what}", qualify.time, study.time)
        report("    in processor time", qualify.processor, study.processor)
