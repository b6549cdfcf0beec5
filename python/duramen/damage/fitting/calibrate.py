"""Calibrate the damage models to load-duration tests."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from duramen import _checks
from duramen._checks import Floats, Seed
from duramen.damage.calibration import checked_laws
from duramen.damage.fitting import assess, conditions, data_checks, least_favourable, stacking
from duramen.damage.fitting.bound import Bound
from duramen.damage.fitting.covariate import EFFECTS, Covariate
from duramen.damage.fitting.groups import Group, check_groups, describe_protocol, renamed
from duramen.damage.fitting.likelihood import Likelihood, Record
from duramen.damage.fitting.results import FittedCalibration, ModelFit, outweighed
from duramen.damage.fitting.scale import Scale
from duramen.damage.fitting.task import Fitting, Precision, Sample, Task
from duramen.damage.law import NAMED_LAWS
from duramen.damage.models import MODELS
from duramen.errors import InputError, warn
from duramen.inference.parallel import Progress, report_share, run_jobs
from duramen.inference.priors import parse_priors
from duramen.inference.result import plain

MAX_PIECES, MAX_GROUPS, MAX_DRAWS = 100_000, 100, 20_000
# A gap in the share broken beyond this suggests a mistake, and not just a model's limits.
_GROSS = 0.1
# Leave-one-out scores may be unreliable for up to this share of the pieces without a warning.
_MOST_SWAYING = 0.02


@_checks.seeded
def calibrate(
    groups: Group | Iterable[Group],
    *,
    models: Any = ("us", "canadian", "gamma"),
    canadian_method: Literal["likelihood", "abc", "setel"] = "likelihood",
    breakpoints: int | Literal["bic"] = 2,
    priors: Mapping[str, str] | None = None,
    characteristic_strength: float | None = None,
    median_strength: float | None = None,
    reference_rate: float | None = None,
    weights: Literal["bic", "stacking"] = "bic",
    covariate: str | None = None,
    draws: int = 500,
    seed: Seed = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> FittedCalibration:
    """Fit the damage models to load-duration tests (Yang 2025, sections 2.2.4 and 2.3).

    Parameters
    ----------
    groups : Group, or several
        Tests of one population: at most 100 groups and 100,000 pieces.
        `duramen.io.read_duration_tests` reads them from files.
    models : sequence
        Of "us", "canadian", "gamma", "madison" and "nielsen", and of `Law` classes. A law is
        fitted with a lognormal strength. Its instance, or its fields' defaults, centre its priors.
    canadian_method : {"likelihood", "abc", "setel"}
        MCMC on the simulated likelihood, ABC-MCMC with the published summaries and priors, or
        SETEL. The BIC always comes from the simulated likelihood.
    breakpoints : {0, 1, 2, 3, "bic"}
        Of the Gamma process's power law. "bic" fits all four and keeps the best.
    priors : mapping, optional
        Replacements for default priors, such as ``{"canadian.mu_b": "normal(3.5, 0.3)"}``.
    characteristic_strength : float, optional
        In MPa. By default, the 5th percentile of the short-term strengths in the tests.
    median_strength : float, optional
        The US model's τ_M in MPa, which only sets the scale of B. By default, from the tests.
        Tests with no ramp need it for a stress ratio.
    reference_rate : float, optional
        That of the ramp which defines short-term strength, in MPa/h. By default, the tests' own.
    weights : {"bic", "stacking"}
        Weigh the models by their BICs, or so that their mixture best predicts each piece from
        all the others.
    covariate : str, optional
        One of the groups' ``conditions``, such as "moisture". Each unit of it multiplies all times
        by exp(−``time_effect``) and all strengths by exp(−``strength_effect``), which are fitted
        too. The result is for its mean, and `FittedCalibration.at` gives that for any value. The
        Canadian model cannot take one.
    draws : int
        Posterior draws to keep of each model, at most 20,000. Asking for more than about 1,280
        also lengthens the chains.
    seed : int or numpy.random.Generator, optional
    threads : int, optional
    executor : concurrent.futures.Executor, optional
        Runs the Markov chains, with identical results.
    progress : callable, optional
        Called as ``progress(done, total)``.

    Returns
    -------
    FittedCalibration
        A `Calibration`, ready for `duramen.reliability.curves` or ``save``, with each model's
        fit in ``fits``. If fewer than five pieces broke under constant load, the tests may give
        only a `Calibration.bound`, and the draws are then those at the bound.

    Warns
    -----
    DuramenWarning
        If chains have not mixed, priors carry the Canadian parameters, a model cannot
        reproduce a group, the BIC's penalty alone decides the weights,
        the units look wrong, or the tests say nothing about long durations.
    """
    tests = _named(check_groups(groups))
    options = {
        "canadian_method": canadian_method,
        "breakpoints": breakpoints,
        "median_strength": _strength("median_strength", median_strength),
    }
    chosen = _fittings(models, options)
    varied, notes = None if covariate is None else Covariate.of(tests, covariate), list[str]()
    if varied is not None:
        chosen, notes = conditions.with_covariate(chosen, varied)
    effects = EFFECTS if varied else ()
    given = parse_priors(priors, {name: (*x.names(), *effects) for name, x in chosen.items()})
    draws = _checks.count("draws", draws, at_least=2, at_most=MAX_DRAWS)
    stacked = _checks.choice("weights", weights, ("bic", "stacking")) == "stacking"
    key, threads = _checks.seed(seed), _checks.threads(threads)
    for fitting in chosen.values():
        fitting.check(tests, stacked)
    notes += data_checks.review(tests)
    fifth = _strength("characteristic_strength", characteristic_strength)
    scale = Scale.of(tests, reference_rate, _strength("median_strength", median_strength), fifth)
    if varied is not None:
        conditions.check_informative(tests, varied, scale.measured)
    bound = None if varied else least_favourable.find_bound(tests, scale)
    notes += [least_favourable.warning(bound, tests)] if bound else data_checks.too_short(tests)
    notes += scale.notes
    warn(*notes)

    record = stacking.record_of(tests, varied) if stacked else None

    at_bound: set[str] = set()

    def fit_one(model: str, progress: Progress) -> tuple[ModelFit, Floats, Floats | None]:
        fitting = replace(chosen[model], reference_rate=scale.rate)
        place = list(MODELS).index(model) if model in MODELS else zlib.crc32(model.encode())
        task = Task(
            tests,
            scale.strength,
            given,
            draws,
            np.random.default_rng([key, place]),
            threads,
            executor,
            partial(report_share, progress),
            scale.measured,
            scale.stated,
        )
        try:
            drawn, maximum = fitting.fit(task)
        except InputError as error:
            raise InputError(f"{fitting.kind.model_label} model: {error}") from None
        fit, score = assess.assess(fitting, drawn, maximum, task, bound is not None), None
        table = assess.stored(fit, draws)
        if record is not None:
            score, fit = _scored(fitting, drawn, fit, record, threads)
        if bound is not None:
            fit = least_favourable.bounded(fit, bound)
            table, reached = least_favourable.draws_at(bound, fitting, task, table)
            if reached:
                at_bound.add(model)
        return fit, table, score

    # A user's own Python need not be safe to call from two threads.
    all_native = all(fitting.native for fitting in chosen.values())
    fitted = run_jobs(
        [partial(fit_one, model) for model in chosen],
        threads if all_native else 1,
        executor,
        progress,
        [fitting.effort for fitting in chosen.values()],
    )
    fits, tables, scores = (dict(zip(chosen, x, strict=True)) for x in zip(*fitted, strict=True))

    shares = {}
    if record is not None:
        found = stacking.stack(np.array(list(scores.values())), record.terms[:, 2])
        shares = dict(zip(scores, found.tolist(), strict=True))
    fifth, source, later = scale.characteristic(tests, fifth, fits)
    if varied is not None:
        later = []  # the strength at one value is always the models'
    later += [note for fit in fits.values() for note in fit.warnings] + _misfits(tests, fits)
    if bound is not None:
        bound = replace(bound, models=tuple(model for model in fits if model in at_bound))
        later += [_too_hopeful(fit) for model, fit in fits.items() if model not in at_bound]
    elif not stacked:
        later += _penalty_decides(fits, sum(map(len, tests)))
    warn(*later)
    result = FittedCalibration(
        tables,
        {model: fit.bic for model, fit in fits.items()},
        fifth,
        _provenance(tests, fits, scale, source, key, bound, varied),
        reference_rate=scale.rate,
        stacking=shares,
        laws=tuple(fitting.kind for model, fitting in chosen.items() if model not in MODELS),
        warnings=tuple(notes + later),
        fits=fits,
        groups=tests,
    )
    return result if varied is None else conditions.finished(result, threads)


def _scored(
    fitting: Fitting, drawn: Sample, fit: ModelFit, record: Record, threads: int
) -> tuple[Floats, ModelFit]:
    """Return each term's leave-one-out score, and the fit with their total."""
    likelihood = Likelihood(fitting, record, Precision(512, 0.1, single=fitting.integrates))
    scores, shapes = stacking.leave_one_out(
        likelihood.pointwise(drawn.thinned(stacking.DRAWS), threads)
    )
    pieces, notes = record.terms[:, 2], fit.warnings
    if (swaying := pieces[shapes > stacking.MOST_SHAPE].sum()) > _MOST_SWAYING * pieces.sum():
        notes += (
            f"{fit.label} model: {swaying:.0f} pieces each sway its fit so much that its stacking "
            "weight is only approximate",
        )
    return scores, replace(fit, elpd=float(scores @ pieces + record.constant), warnings=notes)


def _named(groups: tuple[Group, ...]) -> tuple[Group, ...]:
    """Return the groups, within the limits, under names that differ."""
    pieces = sum(map(len, groups))
    if len(groups) > MAX_GROUPS or pieces > MAX_PIECES:
        raise InputError(
            f"there are {len(groups):,} groups of {pieces:,} pieces in all; a calibration takes "
            f"at most {MAX_GROUPS} groups and {MAX_PIECES:,} pieces"
        )
    if len(units := dict.fromkeys(group.unit for group in groups)) > 1:
        raise InputError(f"the groups' loads are in different units: {', '.join(units)}")
    named: dict[str, Group] = {}
    for i, g in enumerate(groups, 1):
        name = g.name or f"group {i}"
        while name in named:
            name += f" ({i})"
        named[name] = renamed(g, name)
    return tuple(named.values())


def _fittings(models: Any, options: Mapping[str, Any]) -> dict[str, Fitting]:
    """Return the chosen models' fittings: the built-in ones in their order, and then the laws."""
    listed = list(models) if isinstance(models, list | tuple | set) else [models]
    if not listed:
        raise InputError(f"models is empty; choose from {', '.join(MODELS)}")
    known = {name: kind._fitting().configured(options) for name, kind in MODELS.items()}
    names, laws = [], []
    for model in listed:
        if any(model is kind for kind in MODELS.values()):
            names.append(model.model_key)
        elif isinstance(model, str) and model not in NAMED_LAWS:
            names.append(_checks.choice("model", model, [*MODELS, *NAMED_LAWS]))
        else:
            laws.append(NAMED_LAWS[model] if isinstance(model, str) else model)
    kinds = checked_laws([law if isinstance(law, type) else type(law) for law in laws], "models")
    chosen = {name: fitting for name, fitting in known.items() if name in names}
    for kind in kinds:
        guess = next((law for law in laws if type(law) is kind), None)
        chosen[kind.model_key] = kind._fitting().configured({"guess": guess})
    return chosen


def _strength(name: str, value: Any) -> float | None:
    return None if value is None else _checks.number(name, value, above=0, at_most=1e12)


def _misfits(groups: Sequence[Group], fits: Mapping[str, ModelFit]) -> list[str]:
    names = [
        repr(group.name)
        for i, group in enumerate(groups)
        if not any(fit.checks[i]["fits"] for fit in fits.values())
        and min(fit.misfit[group.name] for fit in fits.values()) > _GROSS
    ]
    if not names:
        return []
    which, its = names[0], "its protocol"
    if len(names) > 1:
        rest = names[1] if len(names) == 2 else f"{len(names) - 1} more groups"
        which, its = f"{names[0]} or {rest}", "their protocols"
    return [
        f"no model fits {which}; check {its} and units, and that all groups are of one population"
    ]


def _too_hopeful(fit: ModelFit) -> str:
    return (
        f"{fit.label} model: it cannot lose as much strength as these tests allow, so a study of "
        "it assumes its curve, which the tests do not confirm"
    )


def _penalty_decides(fits: Mapping[str, ModelFit], pieces: int) -> list[str]:
    """Return a warning if models that fit alike get very different weights."""
    if not (rivals := outweighed(fits)):
        return []
    best = min(fits.values(), key=lambda fit: fit.bic)
    alike = [best, *rivals]
    others = " and ".join(fit.label for fit in rivals)
    logliks = " and ".join(f"{fit.loglik:.1f}" for fit in rivals)
    models_fit = "models fit" if len(rivals) > 1 else "model fits"
    note = (
        f"the {others} {models_fit} these {pieces:,} pieces about as "
        f"well as the {best.label} model, or better (log-likelihood {logliks}, against "
        f"{best.loglik:.1f}): only BIC's penalty on parameters gives that one its weight, so the "
        "average is surer than the tests are"
    )
    if "ratio_50_years" in best.predictions:
        ratios = [fit.predictions["ratio_50_years"][0] for fit in alike]
        note += f". Their 50-year stress ratios run from {min(ratios):.2f} to {max(ratios):.2f}"
    return [note + ". Compare β between the models, or weigh them with --weights stacking"]


def _provenance(
    groups: Sequence[Group],
    fits: Mapping[str, ModelFit],
    scale: Scale,
    source: str,
    seed: int,
    bound: Bound | None,
    covariate: Covariate | None,
) -> dict[str, Any]:
    kept = ("method", "loglik", "converged", "maximum", "priors", "rhat", "ess")
    return {
        "groups": [
            {"name": g.name, "pieces": len(g), "protocol": describe_protocol(g.protocol, g.unit)}
            for g in groups
        ],
        "characteristic_strength_from": source,
        "reference_rate_from": scale.rate_from,
        "strength_measured": scale.measured,
        "median_strength": scale.strength if scale.measured or scale.stated else None,
        "bound": plain(bound),
        "covariate": plain(covariate),
        "unit": groups[0].unit,
        "seed": seed,
        "fits": {
            model: {key: plain(getattr(fit, key)) for key in kept} for model, fit in fits.items()
        },
    }
