"""`check()` and standard errors when simulations are few, on right models, as a Markdown table.

    python bench/synthetic_few.py [MODEL...] [--trials 200] [--method sl]

"Error / SE" is the root mean square of that ratio, and "Covered" the share of 95% Wald intervals
that hold the truth, over all the parameters. A fit with no standard error counts as a miss.
"""

import argparse
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from duramen import DuramenWarning, synthetic
from duramen._checks import Floats


@dataclass
class Line:
    """A straight line seen at `m` places, with correlated normal errors of known size."""

    m: int

    def noise(self, rng: np.random.Generator, r: int) -> Floats:
        z = rng.standard_normal((r, self.m + 1))
        return z[:, 1:] + 0.5 * z[:, :-1]

    def summaries(self, theta: Any, e: Floats) -> Floats:
        return theta["a"] + theta["b"] * np.linspace(-1, 1, self.m) + e


@dataclass
class Quantiles:
    """`m` quantiles of 500 normal values, whose spread is a parameter."""

    m: int

    def noise(self, rng: np.random.Generator, r: int) -> Floats:
        picks = np.linspace(0, 499, self.m + 2)[1:-1].astype(int)
        return np.sort(rng.standard_normal((r, 500)), axis=1)[:, picks]

    def summaries(self, theta: Any, e: Floats) -> Floats:
        return theta["a"] + theta["b"] * e


@dataclass
class Decay:
    """An exponential decay seen at `m` times, with skewed errors in proportion to it."""

    m: int

    def noise(self, rng: np.random.Generator, r: int) -> Floats:
        return rng.gamma(10, 0.1, (r, self.m))

    def summaries(self, theta: Any, e: Floats) -> Floats:
        return theta["a"] * np.exp(-theta["b"] * np.linspace(0, 1, self.m)) * e


@dataclass
class Raw:
    """`m` normal values as they are, whose spread only SL can fit. Other methods skip it."""

    m: int

    def noise(self, rng: np.random.Generator, r: int) -> Floats:
        return rng.standard_normal((r, self.m))

    def summaries(self, theta: Any, e: Floats) -> Floats:
        return theta["a"] + theta["b"] * e


@dataclass
class Heavy(Line):
    """The line, with errors from Student's t on 3 degrees of freedom."""

    def noise(self, rng: np.random.Generator, r: int) -> Floats:
        return rng.standard_t(3, (r, self.m))


MODELS = {"raw": Raw, "heavy": Heavy, "line": Line, "quantiles": Quantiles, "decay": Decay}
SIZES = ((48, 100), (48, 300), (20, 50), (6, 30))  # summaries, simulations
TRUTH, START = {"a": 1.0, "b": 2.0}, {"a": 2.0, "b": 1.0}


def study(name: str, m: int, simulations: int, trials: int, method: str) -> str:
    case = MODELS[name](m)
    model = synthetic.Model(case.noise, case.summaries)
    options = {"method": method, "simulations": simulations, "bounds": {"b": (0, None)}}
    rejected, errors = 0, []
    for seed, observed in enumerate(model.simulate(TRUTH, trials, seed=0)):
        fit = synthetic.fit(model, observed, START, seed=seed, starts=0, **options)
        rejected += not fit.check().compatible
        errors.append([(fit.params[key] - TRUTH[key]) / fit.se[key] for key in TRUTH])
    return (
        f"| {name} | {method} | {m} | {simulations} | {trials} | {rejected / trials:.1%} | "
        f"{np.sqrt(np.nanmean(np.square(errors))):.2f} | {np.mean(np.abs(errors) < 1.96):.1%} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(MODELS))
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--method", default="setel")
    given = parser.parse_args()
    warnings.simplefilter("ignore", DuramenWarning)
    print("| Model | Method | Summaries | R | Trials | Rejected | Error / SE | Covered |")
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    for name in given.models:
        if name == "raw" and given.method != "sl":
            continue
        for m, simulations in SIZES:
            print(study(name, m, simulations, given.trials, given.method), flush=True)


if __name__ == "__main__":
    main()
