"""The tables of a calibration's report. Some come twice: whole for files, and short for people."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from duramen.damage import FittedCalibration, Madison
from duramen.damage.fitting.bound import Bound, rounded_down
from duramen.damage.fitting.checks import observed_share
from duramen.damage.fitting.groups import is_quick
from duramen.damage.fitting.predictions import RATIOS
from duramen.reports.report import ResultTable

_UNITS = ((8760, "y"), (24, "d"), (1, "h"), (1 / 60, "min"), (1 / 3600, "s"))


def with_interval(found: Any, spec: str = ".2f") -> str:
    """Return a median and its interval, as "0.55 (0.52 to 0.58)"."""
    median, low, high = (format(float(x), spec) for x in found)
    return f"{median} ({low} to {high})"


def duration(hours: float, digits: int = 2) -> str:
    """Return a length of time in the unit that suits it."""
    if hours in (0, np.inf):
        return "never" if hours else "on loading"
    size, name = next(((size, name) for size, name in _UNITS if hours >= 2 * size), _UNITS[-1])
    return f"{float(f'{hours / size:.{digits}g}'):,g} {name}"


def life(found: Any) -> str:
    """Return a time and its interval, as "12 d (8.1 d to 19 d)"."""
    median, low, high = map(duration, found)
    return median if low == high else f"{median} ({low} to {high})"


def models(result: FittedCalibration) -> list[ResultTable]:
    fits = result.fits.values()
    whole: dict[str, list[Any]] = {
        "model": list(result.fits),
        "method": [fit.method for fit in fits],
        "parameters": [len(fit.params) for fit in fits],
        "loglik": [fit.loglik for fit in fits],
        "bic": [fit.bic for fit in fits],
        "weight": list(result.weights().values()),
        "max_rhat": [float(np.nanmax(list(fit.rhat.values()))) for fit in fits],
        "min_ess": [float(np.nanmin(list(fit.ess.values()))) for fit in fits],
        "converged": [fit.converged for fit in fits],
    }
    shown = {name: values for name, values in whole.items() if name != "method"}
    shown["model"] = [fit.label for fit in fits]
    note = (
        "Size is the number of parameters. BIC is the misfit plus a penalty for size: lower is "
        "better. R-hat compares independent runs of the sampler, and should be under 1.05. ESS, "
        "the effective sample size, is how many independent draws they are worth, and should be "
        "over 100. Both are the model's worst."
    )
    if result.stacking:
        whole["elpd"] = shown["elpd"] = [fit.elpd for fit in fits]
        note += " LOO scores how well each piece is predicted from the others: higher is better."
    labels = {"loglik": "log-lik.", "bic": "BIC", "max_rhat": "R-hat", "min_ess": "ESS"}
    labels |= {"parameters": "size", "converged": "ok", "elpd": "LOO"}
    formats = {
        "loglik": ".2f",
        "bic": ".1f",
        "weight": ".3f",
        "max_rhat": ".3f",
        "min_ess": ".0f",
        "elpd": ".1f",
    }
    return [
        ResultTable("models", "Models", whole, show="nowhere"),
        ResultTable("models-shown", "Models", shown, labels, formats, note, save=False),
    ]


def groups(result: FittedCalibration) -> list[ResultTable]:
    rows = [
        {
            "group": group.name,
            "pieces": len(group),
            "censored": int(group.censored.sum()),
            **vars(group.protocol),
            "resolution": float(group.resolution[~group.censored].max(initial=0)),
            "broken": observed_share(group) if group.protocol.end else None,
        }
        for group in result.groups
    ]

    def setting(typical: float | None, own: Any) -> str:
        if typical is None:
            return "–"
        text = f"{float(f'{typical:.4g}'):g}"
        return text if own is None else f"~{text}"

    shown: list[dict[str, Any]] = [
        {
            "group": group.name,
            "pieces": len(group),
            "unbroken": row["censored"],
            "rate": "quick"
            if is_quick(group.protocol)
            else setting(group.protocol.rate, group.rates),
            "level": setting(group.protocol.level, group.levels),
            "end": group.protocol.end,
            "reload": group.protocol.reload_rate,
            "rounding": row["resolution"],
        }
        for group, row in zip(result.groups, rows, strict=True)
    ]
    unit = result.provenance["unit"]
    note = f"Rates in {unit}/h, level in {unit}, end and coarsest rounding in hours."
    if any(group.rates is not None or group.levels is not None for group in result.groups):
        note += " After ~ stands the median of the pieces' own values."
    formats = {"end": ".6g", "rounding": ".2g"}
    return [
        ResultTable.from_rows(
            "groups-shown", "Tests, as read", shown, formats=formats, note=note, save=False
        ),
        ResultTable.from_rows("groups", "Tests, as read", rows, show="nowhere"),
    ]


def checks(result: FittedCalibration) -> list[ResultTable]:
    rows = result.check().rows
    holds = {group.name for group in result.groups if group.protocol.end}
    shown = [
        {
            "group": row["group"],
            "model": result.fits[row["model"]].label,
            "observed": row["observed"] if row["group"] in holds else None,
            "predicted": with_interval([row[key] for key in ("predicted", "low_95", "high_95")])
            if row["group"] in holds
            else "–",
            "gap": row["gap"],
            "fits": row["fits"],
        }
        for group in result.groups
        for row in rows
        if row["group"] == group.name
    ]
    note = (
        "The share broken when the hold ended, and the range of 95% of repeats of the test. The "
        "gap is the largest difference in the share broken at any time."
    )
    formats = {"observed": ".2f", "gap": ".2f"}
    return [
        ResultTable.from_rows(
            "checks-shown", "Check of fit", shown, formats=formats, note=note, save=False
        ),
        ResultTable.from_rows("checks", "Check of fit", rows, show="nowhere"),
    ]


def _rows_of(result: FittedCalibration) -> dict[str, str]:
    """Return the label of each model and, if there are several, of their average."""
    labels = {model: fit.label for model, fit in result.fits.items()}
    return labels | ({"bma": "Average"} if len(labels) > 1 else {})


def ratios(result: FittedCalibration, betas: Mapping[str, float]) -> list[ResultTable]:
    rows: list[dict[str, Any]] = []
    shown: list[dict[str, Any]] = []
    for model, label in _rows_of(result).items():
        shown.append({"model": label})
        for name, hours in RATIOS.items():
            found = result.prediction(name, model)
            shown[-1][name] = with_interval(found)
            rows.append(
                {"model": model, "years": hours / 8760}
                | dict(zip(("median", "low_95", "high_95"), found, strict=True))
                | {"madison": float(Madison.stress_ratio(hours))}
            )
        if betas:
            shown[-1]["β"] = betas.get(model)
    shown.append(
        {"model": "Madison (1951)"}
        | {name: f"{Madison.stress_ratio(t):.2f}" for name, t in RATIOS.items()}
    )
    note = (
        "The constant load that breaks half the pieces in that time, over the median short-term "
        "strength, with its 95% interval."
    )
    if len(result.fits) > 1:
        note += " The average (BMA, for Bayesian model average) mixes the models by their weights."
    if betas:
        note += (
            " β is the reliability index under the residential load at φ = 1, from a short study."
        )
    labels = {name: f"{hours / 8760:g} years" for name, hours in RATIOS.items()}
    return [
        ResultTable.from_rows(
            "ratios-shown",
            "Stress ratio",
            shown,
            labels=labels,
            formats={"β": ".2f"},
            note=note,
            save=False,
        ),
        ResultTable.from_rows("stress_ratios", "Stress ratio", rows, show="nowhere"),
    ]


def bounds(result: FittedCalibration) -> list[ResultTable]:
    """Return what stands for `ratios` when the tests give only a bound: no median or upper end."""
    least = {hours: result.prediction(name)[0] for name, hours in RATIOS.items()}
    rows = [
        {"model": model, "years": hours / 8760, "median": None, "low_95": ratio, "high_95": None}
        | {"madison": float(Madison.stress_ratio(hours))}
        for model in _rows_of(result)
        for hours, ratio in least.items()
    ]
    saved = ResultTable.from_rows("stress_ratios", "Stress ratio", rows, show="nowhere")
    if not result.bound:
        return [saved]
    shown = {"from": ["These tests", "Madison (1951)"]} | {
        f"{hours / 8760:g} years": [
            f"at least {rounded_down(ratio)}",
            f"{Madison.stress_ratio(hours):.2f}",
        ]
        for hours, ratio in least.items()
    }
    note = (
        "The constant load that breaks half the pieces in that time, over the median short-term "
        "strength. The bounds hold with 95% confidence."
    )
    return [ResultTable("ratios-shown", "Stress ratio", shown, note=note, save=False), saved]


def levels_with_lives(result: FittedCalibration) -> list[float]:
    """Return the levels of tests with no ramp at which they give a life, from the highest."""
    if (bound := Bound.of(result.provenance)) is not None and bound.level is not None:
        return [bound.level]
    levels = {group.protocol.level for group in result.groups if group.protocol.level}
    for group in result.groups:
        if group.levels is not None and np.ptp(group.levels) > 0.1 * group.levels.min():
            levels |= {float(group.levels.min()), float(group.levels.max())}
    return sorted(levels, reverse=True)


def lives(result: FittedCalibration, threads: int | None) -> list[ResultTable]:
    levels = levels_with_lives(result)
    shown: list[dict[str, Any]] = [{"level": level} for level in levels]
    rows = []
    for share, name in ((0.05, "5% have broken"), (0.5, "half have broken")):
        found = np.transpose(result.time_to_failure("bma", levels, share, threads=threads))
        for row, (median, low, high) in zip(shown, found.tolist(), strict=True):
            row[name] = life((median, low, high))
            rows.append(
                {
                    "level": row["level"],
                    "share": share,
                    "hours": median,
                    "low_95": low,
                    "high_95": high,
                }
            )
    note = f"Level in {result.provenance['unit']}. By the weighted models, with 95% intervals."
    return [
        ResultTable.from_rows("lives-shown", "Time to failure", shown, note=note, save=False),
        ResultTable.from_rows("lives", "Time to failure", rows, show="nowhere"),
    ]


_SHOWN: dict[str, Any] = {
    "labels": {"low_95": "2.5%", "high_95": "97.5%", "rhat": "R-hat", "ess": "ESS"}
    | {"prior_share": "prior share"},
    "formats": {"rhat": ".3f", "ess": ".0f", "prior_share": ".2f"},
    "show": "report",
}


def predictions(result: FittedCalibration) -> ResultTable:
    rows = [
        {"quantity": name, "model": model}
        | dict(zip(("median", "low_95", "high_95"), fit.predictions[name], strict=True))
        | {"rhat": fit.rhat[name], "ess": fit.ess[name]}
        for name in next(iter(result.fits.values())).predictions
        if result.bound is None or not name.startswith(("ratio_", "hours:"))
        for model, fit in result.fits.items()
    ]
    note = (
        f"Strengths are in {result.provenance['unit']} on the reference ramp. Broken is the share "
        "of a group at the end of its hold, and hours the median life at its level."
    )
    return ResultTable.from_rows("predictions", "Predictions", rows, note=note, **_SHOWN)


def parameters(result: FittedCalibration) -> ResultTable:
    rows = [
        {"model": model, "parameter": name, "median": fit.params[name]}
        | {"low_95": low, "high_95": high, "maximum": fit.maximum[name]}
        | {"rhat": fit.rhat[name], "ess": fit.ess[name], "prior_share": fit.prior_share[name]}
        | {"prior": fit.priors[name]}
        for model, fit in result.fits.items()
        for name, (low, high) in fit.confint().items()
    ]
    note = (
        f"In {result.provenance['unit']} and hours. Maximum is the point of highest likelihood. "
        "Prior share is the posterior's width over the prior's: above 0.5, the prior carries "
        "the parameter."
    )
    return ResultTable.from_rows("parameters", "Parameters", rows, note=note, **_SHOWN)
