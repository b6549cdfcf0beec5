"""Read a load history of a million dated rows, and a mill's sheet, beside pandas."""

import tempfile
import time
import timeit
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import report
from duramen import io

DIALECTS = {
    "ISO dates": ({}, {}),
    "day first, decimal commas": (
        {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"},
        {"sep": ";", "decimal": ",", "dayfirst": True},
    ),
    "month names": ({"date_format": "%d %b %Y %H:%M"}, {}),
}


def in_turn(*works, rounds=3):
    """Return each one's least processor time. Unlike wall time, other jobs hardly move it."""
    times = [
        [timeit.timeit(w, timer=time.process_time, number=1) for w in works] for _ in range(rounds)
    ]
    return np.min(times, axis=0)


def write(path, rows, options):
    times = np.datetime64("2001-01-13T00:00") + np.arange(rows) * np.timedelta64(10, "m")
    stress = np.random.default_rng(1).gamma(9, 1, rows).round(2)
    pd.DataFrame({"time": times, "stress": stress}).to_csv(path, index=False, **options)


def write_pieces(path, rows):
    """Write strengths, and five columns that the reader has to judge."""
    rng = np.random.default_rng(1)
    columns = {
        "Specimen": np.arange(rows),
        "MOR": (50 * rng.weibull(4, rows)).round(2),
        "Density": rng.normal(450, 40, rows).round(1),
        "Shift": rng.integers(1, 4, rows),
        "Operator": rng.choice(["Ann", "Bo"], rows),
        "Remarks": rng.choice(["", "knot"], rows, p=[0.9, 0.1]),
    }
    pd.DataFrame(columns).to_csv(path, index=False)


with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "roof.csv")
    ours = partial(io.read_history, path)
    for name, (written, read) in DIALECTS.items():
        write(path, 1_000_000, written)
        theirs = partial(pd.read_csv, path, parse_dates=["time"], **read)
        history, frame = ours(), theirs()
        assert np.array_equal(history.stress, frame["stress"])
        assert np.allclose(history.time, (frame["time"] - frame["time"][0]) / pd.Timedelta("1h"))
        report(
            f"{name}: pandas over read_history",
            *in_turn(theirs, ours, rounds=2 if written else 9),
            0.5,
        )
    write(path, 1_000_000, {})
    write(longer := Path(folder, "longer.csv"), 4_000_000, {})
    report("four million rows over one million", *in_turn(partial(io.read_history, longer), ours))
    write_pieces(path, 250_000)
    write_pieces(longer, 1_000_000)
    ours, theirs = partial(io.read_pieces, longer), partial(pd.read_csv, longer)
    report("a million pieces: pandas over read_pieces", *in_turn(theirs, ours))
    report("a million pieces over a quarter of them", *in_turn(ours, partial(io.read_pieces, path)))
