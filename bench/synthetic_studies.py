"""The five simulation studies of Yang (2025, section 4.4), as Markdown tables.

    python bench/synthetic_studies.py [STUDY...] [--share 0.1] [--processes 4]

Each repetition has its own data and noise, and every row of a study sees the same data. A fit
with no standard error counts as a miss. Together they take about half an hour on one core.
"""

import argparse
import warnings
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from duramen import DuramenWarning, synthetic
from duramen._checks import Floats


@dataclass(frozen=True)
class Row:
    method: str
    variance: str
    simulations: int
    repetitions: int


@dataclass(frozen=True)
class Study:
    model: synthetic.Model
    truth: dict[str, float]
    start: dict[str, float]
    rows: list[Row]


OTHERS = [("sel", v) for v in ("ql", "jacobian")] + [
    ("setel", v) for v in ("jacobian", "sandwich", "m")
]
STUDIES = {
    "normal": Study(
        synthetic.Normal(50, threads=1),
        {"loc": 0},
        {"loc": 1},
        [Row("setel", "hessian", r, 1000) for r in (25, 1000)] + [Row("sl", "hessian", 1000, 1000)],
    ),
    "g-and-k": Study(
        synthetic.GAndK(1000, threads=1),
        {"A": 3, "B": 1, "g": 2, "k": 0.5},
        {"A": 2.5, "B": 1.5, "g": 1.5, "k": 0.3},
        [Row("setel", "hessian", 1000, 600), Row("sl", "hessian", 1000, 200)],
    ),
    "volatility": Study(
        synthetic.StochasticVolatility(2000, threads=1),
        {"alpha": 0, "beta": 0.2, "phi": 0.95, "sigma": 0.9, "rho": -0.5},
        {"alpha": 0, "beta": 0.25, "phi": 0.9, "sigma": 0.8, "rho": -0.3},
        [Row("setel", "hessian", 500, 300)],
    ),
    "over-identified": Study(
        synthetic.Normal(25, quantiles=(0.25, 0.75), threads=1),
        {"loc": 0},
        {"loc": 1},
        [Row(m, "hessian", r, 400) for m in ("setel", "sel") for r in (100, 1000, 10_000)]
        + [Row("sl", "hessian", 10_000, 400)]
        + [Row(method, variance, 10_000, 200) for method, variance in OTHERS],
    ),
    "queue": Study(
        synthetic.MG1(50, threads=1),
        {"theta1": 1, "theta2": 5, "rate": 0.2},
        {"theta1": 0.5, "theta2": 4, "rate": 0.3},
        [Row("setel", "hessian", 20_000, 400), Row("sl", "hessian", 20_000, 200)],
    ),
}
STUDIES["queue-80000"] = replace(STUDIES["queue"], rows=[Row("setel", "hessian", 80_000, 200)])
# Not in the thesis: does the queue's shortfall go away with more data?
STUDIES["long-queue"] = replace(
    STUDIES["queue"], model=synthetic.MG1(500, threads=1), rows=[Row("setel", "hessian", 5000, 200)]
)


def repeat(study: Study, row: Row, seed: int) -> Floats:
    """The errors, the standard errors, and whether the summaries were compressed."""
    observed = study.model.simulate(study.truth, seed=seed)[0]
    options = {"method": row.method, "variance": row.variance, "simulations": row.simulations}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DuramenWarning)
        fit = synthetic.fit(study.model, observed, study.start, seed=seed, **options)
    return np.array(
        [[fit.params[k] - v, fit.se[k], fit.compressed] for k, v in study.truth.items()]
    )


def tabulate(name: str, share: float, executor: Executor) -> None:
    study = STUDIES[name]
    print(f"\n{name}\n")
    print(
        "| Method | R | Repetitions | No SE | Compressed | Parameter | RMSE | Mean SE | Covered |"
    )
    print("|---|--:|--:|--:|--:|---|--:|--:|--:|")
    for row in study.rows:
        count = max(2, round(share * row.repetitions))
        found = np.array(
            list(executor.map(partial(repeat, study, row), range(count), chunksize=10))
        )
        error, se, compressed = found.T
        lead = (
            f"{row.method.upper()}, {row.variance} | {row.simulations:,} | {count:,} | "
            f"{np.isnan(se).any(axis=0).sum()} | {compressed[0].sum():.0f}"
        )
        for parameter, e, s in zip(study.truth, error, se, strict=True):
            print(
                f"| {lead} | {parameter} | {np.sqrt(np.mean(e**2)):#.3g} | {np.nanmean(s):#.3g} | "
                f"{np.mean(np.abs(e) < 1.959964 * s):.1%} |",
                flush=True,
            )
            lead = "| | | |"
    if isinstance(study.model, synthetic.Normal):
        count = max(2, round(share * study.rows[0].repetitions))
        e = np.array([study.model.simulate(study.truth, seed=s)[0, 0] for s in range(count)])
        s = study.model.n**-0.5
        print(
            f"| Exact likelihood | | {count:,} | | | loc | {np.sqrt(np.mean(e**2)):#.3g} | "
            f"{s:#.3g} | {np.mean(np.abs(e) < 1.959964 * s):.1%} |"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=", ".join(STUDIES))
    parser.add_argument("--share", type=float, default=1, help="of each row's repetitions")
    parser.add_argument("--processes", type=int, default=1)
    arguments = parser.parse_args()
    with ProcessPoolExecutor(arguments.processes) as pool:
        for name in arguments.studies or STUDIES:
            tabulate(name, arguments.share, pool)
