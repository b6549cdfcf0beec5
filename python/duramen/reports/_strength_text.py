"""The sentences of the strength report: the answer, what is assumed, and the method."""

import math
from collections.abc import Iterator

from duramen.strength.grades import GRADED, OPEN, WEIBULL, Grade
from duramen.strength.surveys import Survey
from duramen.strength.tolerance import ToleranceBound

REFERENCES = (
    "Lawless (1978). Confidence interval estimation for the Weibull and extreme value "
    "distributions. Technometrics 20.",
    "Verrill, Evans, Kretschmann and Hatfield (2012). Asymptotically efficient estimation of a "
    "bivariate Gaussian–Weibull distribution and an introduction to the associated "
    "pseudo-truncated Weibull. USDA Forest Products Laboratory.",
    "Verrill, Owens, Kretschmann, Shmulsky and Brown (2019). Visual and MSR grades of lumber are "
    "not two-parameter Weibulls and why it matters. Research Paper FPL-RP-703.",
)
_ASSUMING = {
    "lognormal": "if strength is lognormal",
    "normal": "if it is normal",
    "order": "with no distribution assumed",
    "hanson-koopmans": "by extrapolation below the weakest piece",
}
_SIGNIFICANCE = 0.05


def _value(bound: ToleranceBound) -> str:
    text = f"{bound.value:.1f} MPa {_ASSUMING[bound.method]}"
    return f"{text} (which the sample contradicts)" if bound.contradicted else text


def _answers(survey: Survey) -> Iterator[str]:
    whole, *parts = survey.grades
    values = [_value(bound) for bound in whole.characteristic.values()]
    if values:
        listed = values[0] if len(values) == 1 else f"{', '.join(values[:-1])}, and {values[-1]}"
        yield (
            f"The characteristic strength of {'all' if parts else 'the'} {len(whole.pieces):,} "
            f"pieces is {listed}. With 75% confidence, 95% of such pieces are stronger than "
            "that. It is a lower confidence bound on the 5th percentile; a calibration uses the "
            "plain 5th percentile, which is usually higher."
        )
    for grade in parts:
        found = [
            f"{b.value:.1f} ({name}, contradicted)" if b.contradicted else f"{b.value:.1f} ({name})"
            for name, b in grade.characteristic.items()
        ]
        if found:
            yield f"Grade {grade.name} ({len(grade.pieces):,} pieces): {', '.join(found)} MPa."


def _recording(whole: Grade) -> Iterator[str]:
    observations = whole.observations
    if whole.pieces.censored is not None:
        yield (
            f"{whole.pieces.censored.sum():,} pieces did not break. Each counts as stronger than "
            "the stress that it survived (it is censored)."
        )
    if observations.intervals.any():
        count = observations.intervals.sum()
        yield f"{count:,} strengths are known only to lie between two limits."
    if observations.step:
        how = "their digits show" if whole.pieces.resolution is None else "was stated"
        yield f"The strengths count as rounded to {observations.step:.4g} MPa, as {how}."


def _weibull(grade: Grade, alone: bool) -> str:
    p = grade.tests[WEIBULL].pvalue["anderson_darling"]
    verdict = "is rejected at the 5% level" if p < _SIGNIFICANCE else "is not rejected"
    subject = (
        "A" if alone else f"For grade {grade.name}, a" if grade.is_part else "Over all grades, a"
    )
    plain = grade.predictions[WEIBULL]
    text = f"{subject} Weibull distribution {verdict} (p = {p:.2g})."
    if plain["observed"] is None:
        return text
    text += f" It predicts {plain['predicted']:#.3g} pieces below {plain['allowable']:.1f} MPa"
    if not grade.is_part:
        text += ", the allowable stress"
    if GRADED in grade.predictions:
        text += f", and the pseudo-truncated model {grade.predictions[GRADED]['predicted']:#.3g}"
    return f"{text}; the sample has {plain['observed']}."


def _assumption(survey: Survey) -> str:
    whole, *parts = survey.grades
    model = "The pseudo-truncated model is a Weibull whose tails have been thinned by grading."
    run = "mill run (all that a mill produces)"
    if survey.visual:
        return f"{model} It takes the pieces for a whole {run}, with every grade in its share."
    if whole.own_joint and (whole.own_joint.lower, whole.own_joint.upper) != OPEN:
        return f"{model} It takes the pieces for all of a {run} within --moe-range."
    if parts and parts[0].limits:
        return (
            f"{model} The grades are ranges of stiffness (MOE), and it takes the pieces for a "
            f"whole {run}. If some were rejected by their MOE, give --moe-range."
        )
    return (
        "Grading thins a Weibull's tails. For a model that allows for it, give all of a mill's "
        "grades (--by, or --moe with --moe-cuts) or one machine grade's limits (--moe with "
        "--moe-range)."
    )


def findings(survey: Survey) -> Iterator[str]:
    """Yield the characteristic values first, and then how the models fare."""
    yield from _answers(survey)
    for grade in survey.grades:
        if WEIBULL in grade.tests:
            yield _weibull(grade, len(survey.grades) == 1)


def assumed(survey: Survey) -> list[str]:
    """Return how the strengths were taken, and what the pieces were taken for."""
    return [*_recording(survey.grades[0]), _assumption(survey)]


def _characteristic_method(survey: Survey) -> str:
    bounds = {bound.method for grade in survey.grades for bound in grade.characteristic.values()}
    text = (
        "The lognormal and normal characteristic values are the mean less k standard deviations, "
        "of the logarithms or of the strengths, with k = (6.5 n + 6) / (3.7 n − 3) and a "
        "coefficient of variation of at least 0.05."
    )
    if not survey.grades[0].observations.broke.all():
        text += " With unbroken pieces, both come from a censored fit and k is larger."
    if "order" in bounds:
        text += (
            " The nonparametric one is the strongest piece that has 75% confidence of lying below "
            "the 5th percentile."
        )
    if "hanson-koopmans" in bounds:
        text += (
            " Below 28 pieces no piece has that confidence, and the Hanson–Koopmans bound "
            "extrapolates from the weakest and the strongest."
        )
    return text + " No compliance with any standard is claimed."


def method(survey: Survey) -> Iterator[str]:
    """Yield a paragraph for each thing that this survey did."""
    grades, whole = survey.grades, survey.grades[0]
    models = [model for grade in grades for model in grade.models.values()]
    yield _characteristic_method(survey)
    fitted = "all the pieces"
    if any(model.tail < 1 for model in models):
        fitted += ", and tail fits keep the weakest share and censor the rest"
    treated = "refitted" if whole.observations.are_exact else "recorded as these were and refitted"
    yield (
        f"A two-parameter Weibull is fitted by {survey.settings['Weibull fits']} to {fitted}. The "
        f"p-values come from simulated Weibull samples, {treated} in the same way."
    )
    if survey.visual:
        yield "The pseudo-truncated model fits all grades as bins of an unmeasured normal variable."
    if whole.own_joint:
        yield (
            "The Gaussian–Weibull distribution joins a normal MOE to a Weibull MOR. The MOR of the "
            "pieces within limits of MOE is then a pseudo-truncated Weibull."
        )
    if any(not math.isnan(grade.allowable) for grade in grades):
        yield (
            "The allowable stress is the nonparametric 5th percentile, at rank 0.05 (n + 1), over "
            f"{survey.divisor:g}. Failures are predicted under that stress, and under a lognormal "
            "load that seldom exceeds it."
        )
    how = "by Lawless's conditional method for a Weibull"
    if whole.observations.are_exact:
        how += " (exact, but for the lognormal load)"
    if survey.visual or whole.own_joint:
        how += ", and otherwise by the delta method"
    if any(model.profiled for model in models):
        how += ", or by profile likelihood for a Gaussian–Weibull fit to a small or binned sample"
    yield (
        f"Confidence intervals are {how}. They assume that the model is right, and take the load "
        "as known."
    )
