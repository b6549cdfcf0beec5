"""A plan's promised width against the real one, and against two levels chosen by hand.

Usage: python bench/plan_width.py [TESTS]

Each plan is simulated TESTS times (default 100), and the US model is calibrated to each. The real
width is the median of the 50-year ratio's; a test that gives only a bound counts as the widest.
After ± stands the median's standard error, by the bootstrap. The last line is for the average of
all three models, which a plan does not promise, over a tenth as many tests.
"""

import sys
import warnings
from collections.abc import Sequence

import numpy as np
from duramen import damage
from duramen.errors import DuramenWarning
from scipy import stats

VENEER = damage.US(A=36.2, B=38.7, w=0.12, tau_m=60)
WEIBULL = stats.weibull_min(6, scale=50)
# The guess, its strength, the pieces, the days, and the levels by hand, each with a third of them.
CASES = {
    "US model, CoV 0.12": (VENEER, None, 60, 90, ("65%", "75%")),
    "The same, small": (VENEER, None, 30, 90, ("65%", "75%")),
    "Like Madison, CoV 0.06": ("madison", (60, 0.06), 60, 90, ("65%", "75%")),
    "Ratio 0.45, CoV 0.25": (0.45, (30, 0.25), 120, 30, ("60%", "70%")),
    "Madison's law, Weibull": (damage.Madison(), WEIBULL, 90, 180, ("55%", "65%")),
    "Hemlock calibration": (damage.hemlock(), None, 200, 365, ("60%", "70%")),
}


def real_width(test: damage.Plan, repeats: int, models: Sequence[str] = ("us",)) -> str:
    widths = []
    for seed in range(repeats):
        fitted = damage.calibrate(test.simulate(seed), models=models, seed=seed, threads=1)
        _, low, high = fitted.prediction("ratio_50_years")
        widths.append(high - low if fitted.bound is None else 1.0)
    medians = np.median(np.random.default_rng(1).choice(widths, (1000, repeats)), axis=1)
    return f"{np.median(widths):.3f} ± {medians.std():.3f}"


def main(repeats: int) -> None:
    warnings.simplefilter("ignore", DuramenWarning)
    print("Guess | Pieces | Days | Promised | Real | By hand | Promised | Real")
    for name, (model, strength, pieces, days, pair) in CASES.items():
        cells = [name, str(pieces), str(days)]
        for levels in (None, dict.fromkeys(pair, pieces // 3)):
            test = damage.plan(model, pieces, 24 * days, rate=720, strength=strength, levels=levels)
            if levels:
                cells.append(", ".join(levels))
            cells += [f"{test.width:.3f}", real_width(test, repeats)]
        print(" | ".join(cells), flush=True)
    test = damage.plan(VENEER, 60, 2160, rate=720)
    averaged = real_width(test, max(repeats // 10, 2), ("us", "canadian", "gamma"))
    print(f"The first plan, with all three models: {averaged}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100)
