"""``duramen calibrate``."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from duramen.cli.options import ClusterJob, Reader, Units
from duramen.errors import InputError
from duramen.reports import Chart, Report, ResultTable

if TYPE_CHECKING:
    from duramen.damage.fitting.results import FittedCalibration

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


def _option(text: str, metavar: str) -> Any:
    return typer.Option(help=text, metavar=metavar, show_default=False)


def command(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="Tables with a row per piece (time, rate, and as needed group, level, end, "
            "reload_rate, censored, resolution), or files of hours named as `ramp_388440.txt` "
            "(psi per hour) or `RCR_4500_1Y.txt` (psi, and years or months).",
            show_default=False,
        ),
    ],
    job: ClusterJob,
    reader: Reader,
    models: Annotated[
        str, _option("Which to fit (default: us,canadian,gamma).", "LIST")
    ] = "us,canadian,gamma",
    canadian_method: Annotated[
        Literal["likelihood", "abc", "setel"],
        _option("How to fit the Canadian model: likelihood (default), abc or setel.", "NAME"),
    ] = "likelihood",
    breakpoints: Annotated[
        str, _option("Of the Gamma process: 0 to 3, or bic to choose (default: 2).", "N|bic")
    ] = "2",
    prior: Annotated[
        list[str] | None,
        _option("Replace a prior, as 'canadian.mu_b=normal(3.5,0.3)'. Repeatable.", "NAME=PRIOR"),
    ] = None,
    characteristic_strength: Annotated[
        float | None, _option("Default: the tests' 5th percentile of strength.", "STRESS")
    ] = None,
    median_strength: Annotated[
        float | None, _option("The US model's τ_M (default: the tests' median).", "STRESS")
    ] = None,
    resolution: Annotated[
        float | None,
        _option("The step to which times were rounded (default: read off the digits).", "HOURS"),
    ] = None,
    draws: Annotated[
        int, _option("Posterior draws to keep of each model (default: 500).", "N")
    ] = 500,
    units: Units = None,
) -> Report:
    """Calibrate the damage models to load-duration tests.

    `--out DIR` saves the calibration, for `duramen reliability --calibration DIR`.
    """
    from duramen import damage, io
    from duramen.io.calibration import ALL_FILES, calibration_files
    from duramen.io.duration_tests import read_with

    def in_mpa(stress: float | None) -> float | None:
        return None if stress is None else float(io.to_mpa(stress, units or "MPa"))

    priors = _priors(prior or [])
    count: Any = breakpoints.strip().lower()
    result = damage.calibrate(
        read_with(reader.read, files, units, resolution),
        models=[name.strip().lower() for name in models.split(",")],
        canadian_method=canadian_method,
        breakpoints=count,
        priors=priors,
        characteristic_strength=in_mpa(characteristic_strength),
        median_strength=in_mpa(median_strength),
        draws=draws,
        seed=job.seed,
        threads=job.threads,
        executor=job.executor,
        progress=job.progress("Calibrating"),
    )
    settings: dict[str, Any] = {
        "Models": list(result.models),
        "Draws of each model": draws,
        "Characteristic strength (MPa)": result.characteristic_strength,
        "Characteristic strength from": result.provenance["characteristic_strength_from"],
    }
    if "us" in result.fits:
        settings["US model's τ_M (MPa)"] = float(result.draws["us"][0, 3])
    if "gamma" in result.fits:
        settings["Gamma process's breakpoints"] = len(result.fits["gamma"].params) // 2 - 2
    charts = _charts(result)
    earlier = [] if job.out is None else [path.name for path in job.out.glob("failures-*.png")]
    return Report(
        "Calibration of the damage models",
        summary=_summary(result, job.out),
        settings=settings,
        method=_METHOD,
        references=_REFERENCES,
        tables=[_models(result), _groups(result), _predictions(result), _parameters(result)],
        charts=charts,
        data={
            "characteristic_strength": result.characteristic_strength,
            "weights": result.weights(),
            "fits": result.fits,
        },
        files=calibration_files(result),
        remove=[*ALL_FILES, *earlier],
    )


def _priors(texts: list[str]) -> dict[str, str]:
    priors: dict[str, str] = {}
    for text in texts:
        name, equals, prior = (part.strip() for part in text.partition("="))
        if not equals or name in priors:
            raise InputError(
                f"--prior {text!r:.60}: give each parameter once, as canadian.mu_b=normal(3.5,0.3)"
            )
        priors[name] = prior
    return priors


def _summary(result: "FittedCalibration", out: Path | None) -> list[str]:
    import shlex

    from duramen.damage.models import LABELS

    weights = ", ".join(f"{LABELS[model]} {w:.3f}" for model, w in result.weights().items())
    return [
        f"Model weights: {weights}.",
        f"Characteristic strength: {result.characteristic_strength:.4g} MPa "
        f"({result.provenance['characteristic_strength_from']}).",
        "The calibration was not saved; give --out DIR to keep it."
        if out is None
        else f"Next: duramen reliability --calibration {shlex.quote(str(out))}",
    ]


def _models(result: "FittedCalibration") -> ResultTable:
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


def _groups(result: "FittedCalibration") -> ResultTable:
    from duramen.damage.fitting.predictions import observed_share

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


def _predictions(result: "FittedCalibration") -> ResultTable:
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


def _parameters(result: "FittedCalibration") -> ResultTable:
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


def _charts(result: "FittedCalibration") -> list[Chart]:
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
