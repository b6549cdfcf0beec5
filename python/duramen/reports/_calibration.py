"""The report of a calibration."""

from functools import partial
from typing import Any

from duramen.damage.fitting.predictions import observed_share
from duramen.damage.fitting.results import FittedCalibration
from duramen.damage.models import LABELS, MODELS
from duramen.io.calibration import ALL_FILES, calibration_files
from duramen.reports.report import Chart, Report, ResultTable

_METHOD = [
    "Each model is fitted to all groups at once. An exact failure time counts as its density per "
    "hour, a rounded one as its interval's probability over its width, and a survivor as its "
    "probability of lasting. The three maximised log-likelihoods are therefore on one scale. "
    "BIC = parameters × log(pieces) − 2 × log-likelihood, and a model's weight is in proportion "
    "to exp(−BIC / 2).",
    "The US model and the Gamma process have exact likelihoods. The Canadian model's is an "
    "integral over its random effects on fixed lattice points. Markov chains start from a "
    "population annealed from the prior; sixteen run until R-hat is below 1.03, or until a limit. "
    "Laplace and SETEL draws are independent, so their R-hat and ESS show only sampling noise.",
    "The stress ratio is the constant stress that breaks half the pieces in a given time, over "
    "the median strength on the standard ramp. Beyond the longest test it is an extrapolation "
    "that rests on each model's form.",
]
_REFERENCES = [
    "Yang (2025), chapter 2: the three damage models and their Bayesian average.",
    "Wong (2020), Yang, Zidek and Wong (2019), and Wong and Zidek (2019): their calibration.",
    "Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021): R-hat and effective sample size.",
]


def calibration(result: FittedCalibration) -> Report:
    """Report what `duramen.damage.calibrate` found. Saving the report saves the calibration too."""
    settings: dict[str, Any] = {
        "Models": list(result.models),
        "Draws of each model": len(result.draws[result.models[0]]),
        "Characteristic strength (MPa)": result.characteristic_strength,
        "Characteristic strength from": result.provenance["characteristic_strength_from"],
    }
    for model, fit in result.fits.items():
        settings |= MODELS[model]._fitting().settings(result.draws[model], tuple(fit.params))
    return Report(
        "Calibration of the damage models",
        summary=_summary(result),
        settings=settings,
        method=_METHOD,
        references=_REFERENCES,
        tables=[_models(result), _groups(result), _predictions(result), _parameters(result)],
        charts=_charts(result),
        data={
            "characteristic_strength": result.characteristic_strength,
            "weights": result.weights(),
            "fits": result.fits,
        },
        files=calibration_files(result),
        remove=ALL_FILES,
        warnings=result.warnings,
        kind="calibrate",
    )


def _summary(result: FittedCalibration) -> list[str]:
    weights = ", ".join(f"{LABELS[model]} {w:.3f}" for model, w in result.weights().items())
    return [
        f"Model weights: {weights}.",
        f"Characteristic strength: {result.characteristic_strength:.4g} MPa "
        f"({result.provenance['characteristic_strength_from']}).",
    ]


def _models(result: FittedCalibration) -> ResultTable:
    table = result._columns() | {
        "parameters": [len(fit.params) for fit in result.fits.values()],
        "converged": [fit.converged for fit in result.fits.values()],
    }
    order = "model method parameters loglik bic weight max_rhat min_ess converged"
    return ResultTable(
        "models",
        "Models",
        {name: table[name] for name in order.split()},
        labels={"loglik": "log-lik.", "bic": "BIC", "max_rhat": "R-hat", "min_ess": "ESS"}
        | {"parameters": "size", "converged": "ok"},
        formats={
            "loglik": ".2f",
            "bic": ".1f",
            "weight": ".3f",
            "max_rhat": ".3f",
            "min_ess": ".0f",
        },
        note="Size is the number of parameters. R-hat and ESS are the model's worst.",
    )


def _groups(result: FittedCalibration) -> ResultTable:
    rows = [
        {
            "group": group.name,
            "pieces": len(group),
            "censored": int(group.censored.sum()),
            **vars(group.protocol),
            "resolution": float(group.resolution.max()),
            "broken": observed_share(group) if group.protocol.end else None,
        }
        for group in result.groups
    ]
    return ResultTable.from_rows(
        "groups",
        "Tests, as read",
        rows,
        labels={"reload_rate": "reload", "resolution": "rounding"},
        formats={"end": ".6g", "broken": ".3f", "resolution": ".2g"},
        note="Rates in MPa/h, level in MPa, end and coarsest rounding in hours. Broken is the "
        "share that broke before the hold ended.",
    )


_SHOWN = {
    "labels": {"low_95": "2.5%", "high_95": "97.5%", "rhat": "R-hat", "ess": "ESS"}
    | {"prior_share": "prior share"},
    "formats": {"rhat": ".3f", "ess": ".0f", "prior_share": ".2f"},
}


def _predictions(result: FittedCalibration) -> ResultTable:
    rows = [
        {"quantity": name, "model": model}
        | dict(zip(("median", "low_95", "high_95"), fit.predictions[name], strict=True))
        | {"rhat": fit.rhat[name], "ess": fit.ess[name]}
        for name in next(iter(result.fits.values())).predictions
        for model, fit in result.fits.items()
    ]
    note = (
        "Strengths are in MPa on the standard ramp. The ratio is the stress that breaks half the "
        "pieces in 50 years, over the median strength."
    )
    return ResultTable.from_rows("predictions", "Predictions", rows, note=note, **_SHOWN)


def _parameters(result: FittedCalibration) -> ResultTable:
    rows = [
        {"model": model, "parameter": name, "median": fit.params[name]}
        | {"low_95": low, "high_95": high, "maximum": fit.maximum[name]}
        | {"rhat": fit.rhat[name], "ess": fit.ess[name], "prior_share": fit.prior_share[name]}
        | {"prior": fit.priors[name]}
        for model, fit in result.fits.items()
        for name, (low, high) in fit.confint().items()
    ]
    note = (
        "In MPa and hours. Maximum is the point of highest likelihood. Prior share is the "
        "posterior's width over the prior's: above 0.5, the prior carries the parameter."
    )
    return ResultTable.from_rows("parameters", "Parameters", rows, note=note, **_SHOWN)


def _charts(result: FittedCalibration) -> list[Chart]:
    ratio = Chart(
        "stress-ratio",
        "Stress ratio against time to failure: posterior medians and 95% credible bands.",
        result.plot_stress_ratio,
    )
    return [ratio] + [
        Chart(
            f"failures-{group.name}",
            f"{group.name} ({len(group)} pieces; {group.protocol}): the share broken, observed and "
            "predicted. At any one point, a test of this size falls in the band 95% of the time.",
            partial(result.plot, group.name),
        )
        for group in result.groups
    ]
