"""The tables, figures and text of ``duramen reliability``."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from duramen.damage import Calibration
from duramen.damage.models import LABELS
from duramen.loads import History, RandomLoad
from duramen.reliability import Curves
from duramen.reliability.posterior import distinct
from duramen.reports import Chart, Report, ResultTable

_METHOD = [
    "A member is designed to its limit with the performance factor φ, and carries a random load "
    "for its service life. It fails when its accumulated damage reaches 1. For each posterior "
    "draw of a damage model, p_F is the probability of that, and β = −Φ⁻¹(p_F). The tables give "
    "the mean of β over draws, its 2.5% and 97.5% quantiles, and the mean of p_F. The average "
    "pools the models' draws by their posterior weights, which come from their BICs.",
    "Damage is stepped exactly from one change of load to the next. The member's strength is "
    "integrated out, and lives with extreme loads are sampled more often and weighted less. The "
    "Monte Carlo error comes from 16 independent batches.",
    "The bands show uncertainty about the damage models' parameters. They take the loads and the "
    "models' forms as given, and any service life is far longer than the tests behind them.",
]
_TARGET_METHOD = (
    "φ is where the mean of β meets the target. K_D divides it by the φ that would if a member "
    "failed only when its peak stress passed its strength on the standard ramp. Their intervals "
    "are the 2.5% and 97.5% quantiles of the factors that the draws give one by one."
)
_REFERENCES = [
    "Yang (2025), chapter 2: the study and the Bayesian average of the three damage models.",
    "Foschi, Folz and Yao (1989): the residential and snow loads.",
    "Bartlett, Hong and Zhou (2003): the wind loads.",
]
_HEMLOCK = "Foschi and Barrett (1982): the western hemlock tests behind the built-in calibration."


def _with_band(value: float, low: float, high: float, digits: int, sure: bool = True) -> str:
    if not all(map(math.isfinite, (value, low, high))):
        return "–"
    return f"{value:.{digits}f}{' ' if sure else '?'}[{low:.{digits}f},{high:.{digits}f}]"


def _by_load(result: Curves) -> ResultTable:
    columns: dict[str, Any] = {"φ": result.phi}
    for model in distinct(result.weights):
        rows = zip(result.beta(model), *result.interval(model), result.resolved(model), strict=True)
        columns[LABELS[model]] = [_with_band(b, low, high, 2, sure) for b, low, high, sure in rows]
    note = "Mean β [95% credible band]."
    if not all(result.resolved(model).all() for model in result.models):
        note += " ? or –: not resolved, as p_F is too near 0 or 1."
    digits = next((d for d in range(1, 6) if np.allclose(result.phi.round(d), result.phi)), 6)
    title = f"{result.load}, {result.years:.4g} years"
    return ResultTable("", title, columns, formats={"φ": f".{digits}f"}, note=note, save=False)


def _finding(result: Curves) -> list[str]:
    """Return the average's β at the φ nearest to 1, if it is resolved."""
    j = int(np.abs(result.phi - 1).argmin())
    low, high = (end[j] for end in result.interval())
    sentence = (
        f"{result.load}: β = {result.beta()[j]:.2f} at φ = {result.phi[j]:g} "
        f"(95% band {low:.2f} to {high:.2f})."
    )
    return [sentence] if result.resolved()[j] else []


def _all_rows(results: Sequence[Curves]) -> ResultTable:
    parts = [result._columns() for result in results]
    return ResultTable(
        "reliability",
        "Every result",
        {name: [value for part in parts for value in part[name]] for name in parts[0]},
        labels={"phi": "φ", "beta": "β", "beta_low": "2.5%", "beta_high": "97.5%", "pf": "p_F"}
        | {"beta_mcse": "Monte Carlo error of β"},
        formats=dict.fromkeys(("beta", "beta_low", "beta_high"), ".3f")
        | {"pf": ".2e", "beta_mcse": ".4f"},
        show="report",
    )


def _target_tables(factors: Sequence[Mapping[str, Any]]) -> list[ResultTable]:
    if not factors:
        return []
    shown = [
        {"load": row["load"], "model": LABELS[row["model"]], "β": row["target_beta"]}
        | {
            label: _with_band(row[name], row[f"{name}_low"], row[f"{name}_high"], 3)
            for name, label in (("phi", "φ"), ("k_d", "K_D"))
        }
        for row in factors
    ]
    title, note = "Factors that reach the target", "Value [95% credible interval]."
    return [
        ResultTable.from_rows("", title, shown, note=note, save=False),
        ResultTable.from_rows("targets", title, factors, show="nowhere"),
    ]


def _charts(
    results: Sequence[Curves], loads: Sequence[RandomLoad | History], targets: Sequence[float]
) -> list[Chart]:
    def curves() -> Any:
        from duramen.plots import reliability

        return reliability.curves(results, targets)

    def histories() -> Any:
        from duramen.plots import loads

        return loads.histories(given)

    given = [load for load in loads if isinstance(load, History)]
    caption = (
        "The reliability index against the performance factor: posterior means and 95% credible "
        "bands. The average's band is grey, and each model's lies between its thin lines."
    )
    return [Chart("reliability", caption, curves)] + [
        Chart("histories", "The load histories as they were read, at φ = 1.", histories)
    ] * bool(given)


def report(
    results: Sequence[Curves],
    loads: Sequence[RandomLoad | History],
    factors: Sequence[Mapping[str, Any]],
    calibration: Calibration,
    folder: Path | None,
    prior: Mapping[str, Any] | None,
    steps: bool,
) -> Report:
    """Describe a study. `folder` is None for the built-in calibration."""
    first = results[0]
    source = "western hemlock (built in: an approximation to the published posterior)"
    source = source if folder is None else str(folder)
    weights = ", ".join(f"{LABELS[model]} {w:.3f}" for model, w in first.weights.items())
    settings: dict[str, Any] = {
        "Calibration": source,
        "Draws": ", ".join(f"{LABELS[m]} {len(t)}" for m, t in calibration.draws.items()),
        "Prior model weights": ", ".join(f"{m} {w}" for m, w in (prior or {}).items()) or "equal",
        "Loads": [result.load for result in results],
        "Precision (plain lives)": first.lives,
    }
    summary = [sentence for result in results for sentence in _finding(result)]
    summary += [f"Calibration: {source}.", f"Model weights: {weights}."]
    random = [pair for pair in zip(loads, results, strict=True) if isinstance(pair[0], RandomLoad)]
    if random:
        load, result = random[0]
        assert isinstance(load, RandomLoad)
        summary.append(f"Characteristic strength: {result.characteristic_strength:.4g} MPa.")
        settings |= {
            "Service life (years)": result.years,
            "Characteristic strength (MPa)": result.characteristic_strength,
            "Nominal dead load over live load": load.dead_ratio,
            "Dead load factor": load.dead_factor,
            "Live load factor": load.live_factor,
        }
    if len(random) < len(loads):
        joined = "each stress holds until the next" if steps else "straight lines join the stresses"
        settings["Between a file's times"] = joined
        summary.append(f"Between a file's times, {joined}.")
    targets = list(dict.fromkeys(row["target_beta"] for row in factors))
    for_targets = _target_tables(factors)
    return Report(
        "Reliability over the service life",
        summary=summary,
        settings=settings,
        method=_METHOD + [_TARGET_METHOD] * bool(factors),
        references=_REFERENCES + [_HEMLOCK] * (folder is None),
        tables=[*map(_by_load, results), *for_targets[:1], _all_rows(results), *for_targets[1:]],
        charts=_charts(results, loads, targets),
        data={
            "weights": first.weights,
            "loads": [asdict(load) for load in loads if isinstance(load, RandomLoad)],
        },
        remove=["targets.csv", "histories.png"],
    )
