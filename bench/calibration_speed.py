"""Time the Canadian simulator against SciPy, and the default calibration against the baseline.

    python bench/calibration_speed.py [simulate] [calibrate] [baseline]

`calibrate` runs the command on the public hemlock files and checks its results. With `baseline`
as well, it prints its share of the NumPy reliability study's time. All three run by default.
"""

import json
import math
import subprocess
import sys
import tempfile

import numpy as np
from common import data_folder, report, seconds
from duramen import damage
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
    mean, spread = np.reshape(list(vars(MODEL).values()), (5, 2, 1)).swapaxes(0, 1)

    scores = np.random.default_rng(1).standard_normal((5, few))

    def slow():
        return [scipy_time(*piece) for piece in (mean + spread * scores).T.tolist()]

    def fast():
        return damage.simulate_test(MODEL, test, many, seed=1, threads=1)

    same = failure_times(np.array([list(vars(MODEL).values())]), test, scores[None])[0]
    np.testing.assert_allclose(same, slow(), rtol=1e-7)
    report(f"{many:,} pieces, one thread", seconds(slow) * many / few, seconds(fast, 7), 200)


def calibrate():
    files = [data_folder() / "hemlock" / name for name in ("ramp_388440.txt", "RCR_4500_1Y.txt")]
    with tempfile.TemporaryDirectory() as out:
        command = [
            sys.executable,
            "-m",
            "duramen",
            "calibrate",
            *files,
            "--out",
            out,
            "--seed",
            "1",
        ]
        took = seconds(lambda: subprocess.run(command, check=True, capture_output=True), 1)
        with open(f"{out}/results.json", encoding="utf-8") as file:
            tables = json.load(file)["tables"]
    shares = [row for row in tables["predictions"] if row["quantity"].startswith("broken")]
    for row, share in zip(tables["models"], shares, strict=True):
        print(
            f"{row['model']}: worst R-hat {row['max_rhat']:.3f} (target under 1.05), least ESS "
            f"{row['min_ess']:.0f}, broken in a year {share['median']:.3f} (observed 0.513), "
            f"log-likelihood {row['loglik']:.2f}, BIC {row['bic']:.1f}, weight {row['weight']:.3f}"
        )
    print(f"The default calibration, with its report: {took:.1f} s", flush=True)
    return took


if __name__ == "__main__":
    parts = sys.argv[1:] or ["simulate", "calibrate", "baseline"]
    if "simulate" in parts:
        simulate()
    if "calibrate" in parts:
        took = calibrate()
        if "baseline" in parts:
            from baseline_numpy import study_seconds

            report("NumPy reliability study / calibration", study_seconds(), took, 50)
