"""Tests under several conditions: fitted together through a covariate, or apart and compared."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from duramen import _checks
from duramen._checks import Floats
from duramen.damage.fitting import assess, data_checks
from duramen.damage.fitting.covariate import EFFECTS, Covariate
from duramen.damage.fitting.groups import Group, selected, settings_of
from duramen.damage.fitting.likelihood import Likelihood, Record
from duramen.damage.fitting.results import FittedCalibration, posterior_draws
from duramen.damage.fitting.task import Fitting, Task
from duramen.damage.models.law.time_scaled import TIME_FACTOR
from duramen.damage.models.us.fitting import USFitting
from duramen.damage.models.us.model import US
from duramen.errors import InputError, warn
from duramen.inference.result import plain

# So many pieces must have broken under constant load on each side of a covariate's mean.
_ENOUGH_ON_A_SIDE = 3
# A value so many times the tested range outside it is in another unit, or a slip.
_FAR = 5
# The sizes of bend that are tried, on so many draws. Chance gives twice the log of their likelihood
# ratio this value in one test of 200.
_BENDS, _BENT_DRAWS, _CLEARLY_BENT = np.array([0.03, 0.1, 0.25, 0.6]), 100, 7.9


def with_covariate(
    fittings: Mapping[str, Fitting], covariate: Covariate
) -> tuple[dict[str, Fitting], list[str]]:
    """Return the fittings that can take a covariate, with it, and why the others cannot."""
    able, notes = {}, []
    for model, fitting in fittings.items():
        label = fitting.kind.model_label
        if taken := {*EFFECTS, TIME_FACTOR} & set(fitting.names()):
            raise InputError(f"with a covariate, {label} may not have a field {taken.pop()!r}")
        if fitting.refuses_covariate:
            notes.append(f"the {label} model takes no covariate, as {fitting.refuses_covariate}")
        else:
            able[model] = replace(fitting, covariate=covariate)
    if not able:
        raise InputError(f"{notes[0]}; fit another model, or each condition on its own with --by")
    return able, [f"{note}, and is left out" for note in notes]


def check_informative(groups: Sequence[Group], covariate: Covariate, ramped: bool) -> None:
    """Refuse tests that would leave a covariate's effects to their priors."""
    offsets = np.concatenate([covariate.offsets(group) for group in groups])
    broke = np.concatenate([data_checks.broke_in_hold(group) for group in groups])
    for side, chosen in (("below", offsets < 0), ("above", offsets > 0)):
        if (count := int((broke & chosen).sum())) < _ENOUGH_ON_A_SIDE:
            raise InputError(
                f"{count} pieces broke under constant load with {covariate.name!r} {side} its mean "
                f"of {covariate.origin:.4g}, too few to show how it changes life; fit each "
                "condition on its own with --by, which gives a bound where it must"
            )
    levels = np.log(np.concatenate([settings_of(group)[:, 1] for group in groups])[broke])
    x = offsets[broke]
    scatter = levels - np.polyval(np.polyfit(x, levels, 1), x)
    if not ramped and abs(scatter).max() <= data_checks.SAME_LEVEL:
        raise InputError(
            f"no piece was ramped to failure, and the level is fixed or goes in step with "
            f"{covariate.name!r}, so their effects cannot be told apart; fit each condition on its "
            "own with --by"
        )


def at(result: FittedCalibration, value: float, threads: int | None) -> FittedCalibration:
    """See `FittedCalibration.at`."""
    made = dict(result.provenance)
    if made["covariate"] is None:
        raise InputError("this calibration has no covariate; give calibrate one, as covariate=NAME")
    before = Covariate(**made["covariate"])
    covariate = replace(before, value=_checks.number("the covariate's value", value))
    if max(before.low - value, value - before.high) > _FAR * (before.high - before.low):
        raise InputError(
            f"{before.name} = {value:g} is too far from the tested range, {before.low:g} to "
            f"{before.high:g}; check its unit"
        )
    strength = made["median_strength"] or data_checks.median_strength(result.groups)
    task = Task(
        result.groups,
        strength,
        priors={},
        draws=len(result.draws[result.models[0]]),
        rng=np.random.default_rng(made["seed"]),
        threads=_checks.threads(threads),
        measured=result.ramped,
        stated=not result.ramped and made["median_strength"] is not None,
    )
    fits = {model: assess.at_value(fit, covariate, task) for model, fit in result.fits.items()}
    made["covariate"] = plain(covariate)
    warn(*covariate.outside())
    moved = replace(
        result,
        draws={model: assess.stored(fit, task.draws) for model, fit in fits.items()},
        provenance=made,
        warnings=(*covariate.outside(), *(x for x in result.warnings if x not in before.outside())),
        fits=fits,
    )
    return _with_own_strength(moved)


def finished(result: FittedCalibration, threads: int) -> FittedCalibration:
    """Return a calibration with a covariate as `calibrate` gives it."""
    notes = _uneven_effect(result, threads)
    warn(*notes)
    return _with_own_strength(replace(result, warnings=(*result.warnings, *notes)))


def _uneven_effect(result: FittedCalibration, threads: int) -> list[str]:
    """Return a warning if the tests are far likelier with a bend in the covariate's scale.

    The bend is the part of x² that no straight line gives. Its likelihood ratio is averaged over
    the best model's posterior, which allows for the other parameters' moving with it.
    """
    fitting, theta = posterior_draws(min(result.fits.values(), key=lambda x: x.bic), _BENT_DRAWS)
    covariate = Covariate(**result.provenance["covariate"])
    x = np.concatenate([covariate.offsets(group) for group in result.groups]) / covariate.spread
    if len(np.unique(x)) < 3:
        return []
    record = Record.with_covariate(result.groups, covariate)
    z = np.asarray(record.offsets) / covariate.spread
    bend = covariate.spread * (z**2 - np.polyval(np.polyfit(x, x**2, 1), z))

    def loglik(size: float) -> Floats:
        bent = replace(record, offsets=record.offsets + size * bend)
        return Likelihood(fitting, bent)(theta, threads)

    straight = loglik(0)
    gain = max(np.logaddexp.reduce(loglik(size) - straight) for size in (*_BENDS, *-_BENDS))
    if not 2 * (gain - np.log(len(theta))) > _CLEARLY_BENT:
        return []
    return [
        f"the effect of {covariate.name} is not even over its range, as the fit takes it to be, so "
        "the results may be off by more than their intervals; fit each condition on its own with "
        "--by, or give the covariate on another scale, such as its logarithm"
    ]


def _with_own_strength(result: FittedCalibration) -> FittedCalibration:
    """Return a calibration with the strengths that its models give at its covariate's value.

    Those of the tests as a whole are of a mixture of conditions.
    """
    if not result.ramped:
        return result
    made = {**result.provenance, "median_strength": result.prediction("strength_median")[0]}
    if made["characteristic_strength_from"] == "given":
        return replace(result, provenance=made)
    made["characteristic_strength_from"] = "the models' 5th percentile"
    fifth = result.prediction("strength_p05")[0]
    return replace(result, characteristic_strength=fifth, provenance=made)


def parted(groups: Sequence[Group], name: str) -> tuple[dict[str, list[Group]], list[str]]:
    """Return the groups' pieces by their label under the condition `name`.

    Labels with too few failures to calibrate are returned apart.
    """
    parts: dict[str, list[Group]] = {}
    for group in groups:
        if name not in group.conditions:
            raise InputError(f"group {group.name!r} has no column {name!r}")
        labels = group.conditions[name]
        for label in dict.fromkeys(labels.tolist()):
            parts.setdefault(label, []).append(selected(group, labels == label))
    if len(parts) < 2:
        raise InputError(f"{name!r} does not vary: it is {next(iter(parts))} for all pieces")
    least = data_checks.LEAST_FAILURES
    few = [x for x, part in parts.items() if sum((~g.censored).sum() for g in part) < least]
    if len(parts) - len(few) < 2:
        raise InputError(
            f"a calibration needs {least} pieces that broke, which {len(few)} of the {len(parts)} "
            f"conditions in {name!r} lack; if it is a number, fit them together with --covariate"
        )
    order = sorted(parts, key=_leading_number)
    return {label: parts[label] for label in order if label not in few}, few


def _leading_number(label: str) -> float:
    """Return what sorts labels such as "20" and "10.3 to 13.1". Words keep their order."""
    try:
        return float(label.partition(" ")[0])
    except ValueError:
        return np.inf


def p_alike(parts: Sequence[Sequence[Group]], threads: int | None) -> float:
    """Return the p-value of one US model for all the parts, against one for each.

    It is the likelihood-ratio test (Wilks 1938), which errs towards "alike" where a part's tests
    leave a parameter open.
    """
    from scipy.special import chdtrc

    def loglik(groups: Sequence[Group]) -> float:
        strength, rng = data_checks.median_strength(groups), np.random.default_rng(0)
        task = Task(tuple(groups), strength, {}, 100, rng, _checks.threads(threads))
        return USFitting(US).fit(task)[1].loglik

    gain = sum(map(loglik, parts)) - loglik([group for part in parts for group in part])
    return float(chdtrc(3 * (len(parts) - 1), max(2 * gain, 0)))
