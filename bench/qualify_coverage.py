"""How often the intervals of `damage.qualify` hold the truth, over simulated tests.

    python bench/qualify_coverage.py [TESTS]

TESTS (default 1000) are drawn from the regression's own model. The slower rows have fewer: 30% as
many from the US model, and 15% of creep. The target is 92%. A test with no line is counted apart.
"""

import sys
import warnings

import numpy as np
from duramen import damage
from duramen.damage.qualification.line import Estimate

YEAR, RATE = 8760, 720
#: log10 hours = a - b × level + sd × z, which is the regression's own model.
LINE = (15.4, 18.7, 1.4)
#: Under the US model the lives are skewed, they scatter more at high levels, and weak pieces break
#: on loading. Solid lumber scatters far more than a veneer product.
VENEER, LUMBER = damage.US(36.2, 38.7, 0.12, 60), damage.US(36.2, 38.7, 0.3, 60)
FIVE = (0.6, 0.65, 0.7, 0.75, 0.8)
#: The levels, the pieces at each, and the days. Every test has 28 ramps too.
DESIGNS = ((FIVE, 12, 180), (FIVE[::2], 6, 90), (FIVE, 40, 90))


def from_line(levels: tuple, pieces: int, days: float, rng: np.random.Generator) -> list:
    made = [damage.Group(damage.Protocol(RATE), rng.normal(60, 7, 28) / RATE)]
    for level in levels:
        lives = 10 ** rng.normal(LINE[0] - LINE[1] * level, LINE[2], pieces)
        protocol = damage.Protocol(1e9, level * 60, 24 * days)
        made.append(damage.Group(protocol, np.minimum(lives, 24 * days)))
    return made


def strengths(model: damage.US) -> tuple[float, float]:
    """Return the median and the mean strength on the ramp."""
    ramp = damage.simulate_test(model, damage.Protocol(RATE), 1_000_000, seed=0)
    return RATE * np.median(ramp.times), RATE * ramp.times.mean()


def from_model(
    model: damage.US, mean: float, levels: tuple, pieces: int, days: float, rng: np.random.Generator
) -> list:
    made = [damage.simulate_test(model, damage.Protocol(RATE), 28, seed=rng)]
    for level in levels:
        protocol = damage.Protocol(RATE, level * mean, 24 * days)
        made.append(damage.simulate_test(model, protocol, pieces, seed=rng))
    return made


def show(what: str, found: list[Estimate | None], truth: float) -> None:
    given = [x for x in found if x is not None]
    covered = np.mean([np.nan_to_num(x.low_95) <= truth <= x.high_95 for x in given])
    width = np.nanmedian([x.high_95 - x.low_95 for x in given])
    error = np.nanmedian([x.value for x in given]) - truth
    print(
        f"{what}: covers {covered:.1%} of {len(given)}; median width {width:.3f}, "
        f"error {error:+.3f}; {len(found) - len(given)} with no line",
        flush=True,
    )


def described(design: tuple) -> str:
    return f"{len(design[0])} levels of {design[1]}, {design[2]} days"


def lines(tests: int, rng: np.random.Generator) -> None:
    for design in DESIGNS:
        found = [damage.qualify(from_line(*design, rng)).line for _ in range(tests)]
        truth = (LINE[0] - np.log10(50 * YEAR)) / LINE[1]
        show(f"{described(design)}, a line", [x and x.levels[-1] for x in found], truth)


def models(tests: int, rng: np.random.Generator) -> None:
    for design in DESIGNS:
        for name, model in (("veneer", VENEER), ("lumber", LUMBER)):
            median, mean = strengths(model)
            borne = (model.A - np.log(50 * YEAR)) / model.B * model.tau_m
            results = [
                damage.qualify(from_model(model, mean, *design, rng), equal_rank=True, seed=rng)
                for _ in range(tests)
            ]
            levels = [x.line and x.line.levels[-1] for x in results]
            show(f"{described(design)}, {name}", levels, borne / mean)
            ranked = [x.equal_rank.levels[-1] if x.equal_rank.levels else None for x in results]
            show("    by equal ranks", ranked, borne / median)


def creep(tests: int, rng: np.random.Generator) -> None:
    days = np.array([1 / 1440, 1, 7, 30, 60, 90])
    for pieces, crept in ((28, False), (28, True), (6, True)):
        found, curve = [], 0.13 * np.r_[days, 50 * 365] ** 0.25
        curve[0] *= crept
        # The law of the deflections over the first, which each piece has to its own degree.
        curve = (curve - curve[0]) / (1 + curve[0])
        for _ in range(tests):
            own = rng.lognormal(-(0.15**2) / 2, 0.15, (pieces, 1))
            values = rng.normal(12, 1, (pieces, 1)) * (1 + own * curve[:-1])
            values += rng.normal(0, 0.02, values.shape)
            law = damage.qualify(deflections=damage.Deflections(24 * days, values)).creep.laws[0]
            found.append(law.factors[-1] if law.factors else None)
        first = "after some creep" if crept else "elastic"
        show(f"creep factor, {pieces} pieces, first reading {first}", found, curve[-1])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    count = int(sys.argv[1]) if sys.argv[1:] else 1000
    lines(count, np.random.default_rng(1))
    models(count * 30 // 100, np.random.default_rng(2))
    creep(count * 15 // 100, np.random.default_rng(3))
