"""The report of a calibration."""

from functools import partial
from typing import Any

import numpy as np

from duramen import loads, reliability
from duramen.damage import Calibration, FittedCalibration, Madison
from duramen.damage.fitting.bound import rounded_down
from duramen.damage.fitting.groups import describe_protocol, is_quick
from duramen.damage.fitting.predictions import RATIOS
from duramen.damage.fitting.results import longest_load, outweighed
from duramen.errors import InputError, gathered
from duramen.io.stored.calibration import calibration_files
from duramen.reports import calibration_covariate
from duramen.reports import calibration_tables as tables
from duramen.reports.calibration_tables import duration, with_interval
from duramen.reports.report import Chart, Report, ResultTable

# The short study that shows how far β differs between the models: good to about 0.05.
_DRAWS, _LIVES = 250, 5000
_METHODS = {
    "Laplace": "is drawn from a normal approximation at its peak, and corrected by resampling",
    "MCMC": (
        "is sampled by sixteen Markov chains, which start from particles tempered from the prior"
    ),
    "simulated likelihood": (
        "is sampled by sixteen Markov chains, on a likelihood that is integrated over the "
        "pieces' random effects at fixed lattice points"
    ),
    "ABC-MCMC": (
        "is sampled by approximate Bayesian computation, which matches quantiles of simulated "
        "tests; its BIC still comes from the likelihood"
    ),
    "SETEL": (
        "is a normal approximation that matches summaries of simulated tests; its BIC still "
        "comes from the likelihood"
    ),
}
_REFERENCES = [
    "Yang (2025), chapter 2: the three damage models and their Bayesian average.",
    "Wong (2020), Yang, Zidek and Wong (2019), and Wong and Zidek (2019): their calibration.",
    "Wood (1951): the Madison curve.",
    "Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021): R-hat and effective sample size.",
]
BOUND_ASSUMPTION = (
    "After the test's end, the bound lets the load that pieces can bear go on falling in a "
    "straight line against the logarithm of time, or fall by 17% for each tenfold time, as in the "
    "steepest model of hemlock, whichever is worse. A product that weakens faster can fall "
    "below it."
)
_COVARIATE_METHOD = (
    "Each piece is fitted at its own value x of the covariate, which multiplies all its times by "
    "exp(−h x) and all its strengths by exp(−g x). In the table of parameters h is the time effect "
    "and g the strength effect, and the others are at the covariate's mean. A shorter life lowers "
    "the strength on a ramp too, so the two effects mean little one by one. The check of fit takes "
    "the pieces as they were tested."
)
_BOUND_METHOD = (
    "The bound is the lowest 50-year stress ratio at which the US model's profile likelihood is a "
    "twentieth of its highest, lowered where a bend after the test would be worse. It uses no "
    "prior. The draws that are saved come from fitting each model again, with an imagined test in "
    "which that ratio breaks half the pieces in 50 years. The parameters, the weights and the "
    "check of fit are those of the real tests alone."
)
_STACKING = (
    "Yao, Vehtari, Simpson and Gelman (2018): stacking. Vehtari, Gelman and Gabry (2017): "
    "leaving one out."
)


def calibration(result: FittedCalibration, *, threads: int | None = None) -> Report:
    """Report what `duramen.damage.calibrate` found. Saving the report saves the calibration too.

    Parameters
    ----------
    result : duramen.damage.FittedCalibration
    threads : int, optional
        For the predictions and figures, and for a short reliability study, which is run if the
        tests cannot tell the models apart.
    """
    if not isinstance(result, FittedCalibration):
        raise InputError(
            f"result must come from damage.calibrate, not be a {type(result).__name__}"
        )
    made, betas = result.provenance, _betas(result, threads)
    unit = made["unit"]
    settings: dict[str, Any] = {
        "Models": list(result.models),
        "Weights from": "stacking" if result.stacking else "BIC",
        "Draws of each model": len(result.draws[result.models[0]]),
        f"Reference rate ({unit}/h)": result.reference_rate,
        "Reference rate from": made["reference_rate_from"],
        f"Characteristic strength ({unit})": result.characteristic_strength,
        "Characteristic strength from": made["characteristic_strength_from"],
    }
    summary, shown = _answers(result, threads), all_tables(result, betas, threads)
    if covariate := made["covariate"]:
        settings[f"At {covariate['name']}"] = covariate["value"]
        opening, across = calibration_covariate.across_the_range(result, threads)
        summary, shown = [opening, *summary], [*shown[:-2], *across, *shown[-2:]]
    return Report(
        "Calibration of the damage models",
        summary=[*summary, *_doubts(result, betas)],
        assumptions=_assumptions(result),
        settings=settings | _model_settings(result),
        method=method(result),
        references=references(result),
        tables=shown,
        charts=_charts(result, threads),
        data={
            "characteristic_strength": result.characteristic_strength,
            "reference_rate": result.reference_rate,
            "bound": result.bound,
            "covariate": covariate,
            "weights": result.weights(),
            "beta_by_model": betas,
            "fits": result.fits,
        },
        files=calibration_files(result),
        warnings=result.warnings,
        kind="calibrate",
        seed=made["seed"],
    )


def references(result: FittedCalibration) -> list[str]:
    return [*_REFERENCES, _STACKING] if result.stacking else _REFERENCES


def all_tables(
    result: FittedCalibration, betas: dict[str, float], threads: int | None
) -> list[ResultTable]:
    groups_shown, groups_saved = tables.groups(result)
    found = [groups_shown, *tables.models(result), groups_saved, *tables.checks(result)]
    if not result.ramped:
        found += tables.lives(result, threads)
    if result.provenance["median_strength"] is not None:
        found += tables.ratios(result, betas) if result.bound is None else tables.bounds(result)
    return [*found, tables.predictions(result), tables.parameters(result)]


def _betas(result: FittedCalibration, threads: int | None) -> dict[str, float]:
    """Return each model's β and their average's, if some that fit alike have no weight by BIC."""
    if result.bound is not None or not (result.characteristic_strength and outweighed(result.fits)):
        return {}
    some = Calibration(
        {model: x[:: -(-len(x) // _DRAWS)] for model, x in result.draws.items()},
        result.bic,
        result.characteristic_strength,
        result.provenance,
        reference_rate=result.reference_rate,
        stacking=result.stacking,
        laws=result.laws,
    )
    with gathered() as held:
        seed = result.provenance["seed"]
        curves = reliability.curves(
            some, loads.Residential(), [1], lives=_LIVES, seed=seed, threads=threads
        )
        betas = {model: float(curves.beta(model)[0]) for model in (*result.models, "bma")}
        held.clear()  # a study of its own would say these, and more precisely
    return betas


def _strength_answer(result: FittedCalibration) -> str:
    unit, source = result.provenance["unit"], result.provenance["characteristic_strength_from"]
    text = f"The characteristic strength is {result.characteristic_strength:.4g} {unit} ({source})."
    if source != "given":
        text += (
            " That is an estimate of the 5th percentile itself; its lower bound at 75% confidence, "
            "which a strength analysis gives, is usually less."
        )
    if result.ramped:
        _, low, high = result.prediction("strength_p05")
        text += (
            f" The models put the 5th percentile between {low:.3g} and {high:.3g}, and the "
            f"median at {result.prediction('strength_median')[0]:.3g} {unit}."
        )
    return text


def _ratio_answer(result: FittedCalibration) -> str:
    if result.bound == 0:
        return "These tests give no 50-year stress ratio, not even a lower bound."
    meaning = "share of the median short-term strength breaks half the pieces within 50 years"
    madison = "The Madison curve gives {1:.2f} and {0:.2f}.".format(
        *(Madison.stress_ratio(hours) for hours in RATIOS.values())
    )
    if result.bound is not None:
        ten, fifty = (rounded_down(result.prediction(name)[0]) for name in RATIOS)
        return (
            f"The 50-year stress ratio is at least {fifty}, with 95% confidence: no smaller "
            f"{meaning}. For 10 years it is at least {ten}. Too few pieces broke under constant "
            f"load for more than these lower bounds. {madison}"
        )
    ten, fifty = (with_interval(result.prediction(name)) for name in RATIOS)
    return (
        f"The 50-year stress ratio is {fifty}: that {meaning}. For 10 years it is {ten}. The "
        f"ranges are 95% intervals. {madison}"
    )


def _lives_answer(result: FittedCalibration, threads: int | None) -> str:
    levels = tables.levels_with_lives(result)
    ends = sorted({max(levels), min(levels)}, reverse=True)
    lives = np.transpose(result.time_to_failure("bma", ends, threads=threads))
    parts = [
        f"{tables.life(found)} under {level:.4g} {result.provenance['unit']}"
        for level, found in zip(ends, lives, strict=True)
    ]
    return (
        f"Half the pieces break within {' and within '.join(parts)}. The ranges are 95% intervals."
    )


def _answers(result: FittedCalibration, threads: int | None) -> list[str]:
    found = []
    if result.characteristic_strength is not None:
        found.append(_strength_answer(result))
    if result.provenance["median_strength"] is not None:
        found.append(_ratio_answer(result))
    if not result.ramped:
        found.append(_lives_answer(result, threads))
    return found


def _assumptions(result: FittedCalibration) -> list[str]:
    made, unit = result.provenance, result.provenance["unit"]
    if result.ramped:
        hours = result.prediction("strength_median")[0] / result.reference_rate
        parts = [
            f"short-term strength is that on a ramp of {result.reference_rate:.5g} {unit}/h "
            f"({made['reference_rate_from']}), which takes about {duration(hours)}"
        ]
    else:
        stated = made["median_strength"]
        parts = (
            [f"the median short-term strength is {stated:.4g} {unit}, as given"] if stated else []
        )
    if covariate := made["covariate"]:
        parts.append(
            f"apart from {covariate['name']}, all groups come from one population, and each unit "
            "of it changes times and strengths by a constant factor"
        )
    else:
        parts.append("all groups come from one population")
    if any(is_quick(group.protocol) for group in result.groups):
        parts.append("holds with no rate were loaded quickly")
    if (
        unit == "MPa"
        and not 10 <= (made["median_strength"] or result.groups[0].protocol.level or 10) <= 300
    ):
        parts.append("whatever measure the loads are in, it is called MPa here")
    found = [f"{part[0].upper()}{part[1:]}." for part in parts]
    if result.bound:
        found.append(BOUND_ASSUMPTION)
    if len(result.fits) > 1:
        weights = ", ".join(f"{result.fits[m].label} {w:.3f}" for m, w in result.weights().items())
        how = (
            "stacking, from how well they predict each piece"
            if result.stacking
            else "BIC, a score of fit with a penalty for each parameter"
        )
        what = "The figures above average" if result.bound is None else "A study averages"
        found.append(
            f"Model weights: {weights}. {what} the models with these, which come from {how}."
        )
    fixed = [f"{label}: {value:.4g}." for label, value in _model_settings(result).items()]
    if fixed:
        found.append(" ".join(fixed))
    return found


def _model_settings(result: FittedCalibration) -> dict[str, Any]:
    pairs = (pair for fit in result.fits.values() for pair in fit.settings.items())
    return {label.replace("MPa", result.provenance["unit"]): value for label, value in pairs}


def _doubts(result: FittedCalibration, betas: dict[str, float]) -> list[str]:
    longest = longest_load(result)
    beyond = [f"{hours / 8760:g}" for hours in RATIOS.values() if hours > longest]
    text = f"No piece was loaded for more than {duration(longest, 3)}. Any longer time"
    if result.bound == 0:
        return []
    if result.provenance["median_strength"] is not None and beyond:
        text += f", such as {' or '.join(beyond)} years,"
    found = [f"{text} is an extrapolation that rests on each model's form."]
    if betas:
        alike = [min(result.fits.values(), key=lambda fit: fit.bic), *outweighed(result.fits)]
        known = [betas[fit.model] for fit in alike if np.isfinite(betas[fit.model])]
        each = ", ".join(f"{fit.label} {betas[fit.model]:.2f}" for fit in alike).replace(
            "nan", "too high to resolve"
        )
        spread = f", a spread of {np.ptp(known):.2f}" if len(known) == len(alike) else ""
        text = (
            "The tests alone do not choose between the models. Under the residential load at φ = "
            f"1, their reliability index β is: {each}{spread}."
        )
        if not result.stacking:
            text += " BIC's penalty alone chooses among them; weighing by stacking avoids that."
        found.append(text)
    return found


def method(result: FittedCalibration) -> list[str]:
    text = [
        "Each model is fitted to all groups at once. An exact failure time counts as its density "
        "per hour, a rounded one as its interval's probability over its width, and a survivor as "
        "its probability of lasting, so that all log-likelihoods are on one scale. BIC = "
        "parameters × log(pieces) − 2 × log-likelihood.",
        " ".join(
            f"The {fit.label} model's posterior {_METHODS[fit.method]}."
            for fit in result.fits.values()
        ),
    ]
    if result.laws:
        text[-1] += (
            " A law is fitted with a lognormal strength, whose two parameters count in its BIC."
        )
    if result.bound:
        text.append(_BOUND_METHOD)
    if result.provenance["covariate"]:
        text.append(_COVARIATE_METHOD)
    if result.stacking:
        text.append(
            "The weights are those of the mixture that best predicts each piece when it is left "
            "out of the fit, which Pareto-smoothed importance sampling estimates from the draws. "
            "Each model is also credited with one imagined piece, so that chance gives none all "
            "the weight."
        )
    elif len(result.fits) > 1:
        text.append("A model's weight is in proportion to exp(−BIC / 2).")
    return [
        *text,
        "For the check of fit, each group's test is simulated 2,000 times from the posterior. A "
        "model fails if the share broken in a hold, or the largest gap along the way, is one "
        "that those repeats hardly ever give.",
    ]


def ratio_caption(result: FittedCalibration) -> str:
    what = "Stress ratio" if result.provenance["median_strength"] else "Load"
    curves = "Curves are for the median piece, with 95% credible bands."
    if result.bound is not None:
        curves = "The median piece's curve lies above the bound." if result.bound else ""
    marks = "Each mark is a held piece"
    if covariate := result.provenance["covariate"]:
        marks += f", converted to {covariate['name']} = {covariate['value']:.4g} by the fit"
    return f"{what} against time to failure. {marks}. {curves}".strip()


def _charts(result: FittedCalibration, threads: int | None) -> list[Chart]:
    draw = partial(result.plot_stress_ratio, threads=threads)
    ratio = Chart("stress-ratio", ratio_caption(result), draw)
    return [ratio] + [
        Chart(
            f"failures-{group.name}",
            f"{group.name} ({len(group)} pieces; "
            f"{describe_protocol(group.protocol, group.unit)}): the share broken, observed and "
            "predicted. At any one point, a test of this size falls in the band 95% of the time.",
            partial(result.plot, group.name, threads=threads),
        )
        for group in result.groups
    ]
