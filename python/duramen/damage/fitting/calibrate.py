"""Calibrate the damage models to load-duration tests."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from duramen import _checks
from duramen._checks import Seed
from duramen.damage.fitting import assess, canadian, evidence, gamma, summaries, us
from duramen.damage.fitting.groups import Group, check_groups
from duramen.damage.fitting.results import FittedCalibration, ModelFit
from duramen.damage.fitting.task import Maximum, Sample, Task
from duramen.damage.models import LABELS, MODELS
from duramen.errors import InputError, warn
from duramen.inference.priors import parse_priors
from duramen.inference.spread import Progress

MAX_PIECES, MAX_GROUPS, MAX_DRAWS = 100_000, 100, 20_000
CANADIAN_METHODS: dict[str, Callable[[Task], Sample]] = {
    "likelihood": canadian.sample,
    "abc": summaries.abc,
    "setel": summaries.setel,
}
# Roughly what each model costs, for the progress bar.
_EFFORT = {"us": 20, "canadian": 780, "gamma": 200}


def calibrate(
    groups: Group | Iterable[Group],
    *,
    models: str | Sequence[str] = ("us", "canadian", "gamma"),
    canadian_method: Literal["likelihood", "abc", "setel"] = "likelihood",
    breakpoints: int | Literal["bic"] = 2,
    priors: Mapping[str, str] | None = None,
    characteristic_strength: float | None = None,
    median_strength: float | None = None,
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
    models : sequence of {"us", "canadian", "gamma"}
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
    draws : int
        Posterior draws to keep of each model, at most 20,000. Asking for more than 1,000 also
        lengthens the chains.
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
        fit in ``fits``.

    Warns
    -----
    DuramenWarning
        If chains have not mixed, priors carry the Canadian parameters, no model fits a group,
        the units look wrong, or the tests say nothing about long durations.
    """
    tests = _named(check_groups(groups))
    chosen = _models(models)
    method = _checks.choice("canadian_method", canadian_method, CANADIAN_METHODS)
    counts = _breakpoints(breakpoints)
    known = {
        "us": us.PRIORS,
        "canadian": canadian.PRIORS,
        "gamma": gamma.default_priors(max(counts), 1, 1),
    }
    given = parse_priors(priors, {model: list(known[model]) for model in chosen})
    draws = _checks.count("draws", draws, at_least=2, at_most=MAX_DRAWS)
    fifth = _strength("characteristic_strength", characteristic_strength)
    tau_m = _strength("median_strength", median_strength)
    key, threads = _checks.seed(seed), _checks.threads(threads)
    if progress is not None and not callable(progress):
        raise InputError("progress must be a function of (done, total)")
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError("executor must be a concurrent.futures.Executor")
    if "canadian" in chosen and method != "likelihood":
        summaries.check(tests, method)
    notes = evidence.review(tests)
    typical, measured = evidence.median_strength(tests), evidence.short_term_quantile(tests, 0.05)
    if fifth and not 0.1 * typical < fifth < typical:
        notes.append(
            f"the characteristic strength is given as {fifth:.4g} MPa, but the tests' median "
            f"strength is {typical:.4g} MPa; check its unit"
        )
    warn(*notes)

    fits, tables, total, done = {}, {}, sum(_EFFORT[model] for model in chosen), 0
    for model in chosen:
        rng = np.random.default_rng([key, list(MODELS).index(model)])
        advance = _stage(progress, done, _EFFORT[model], total)
        strength = tau_m if tau_m and model == "us" else typical
        task = Task(tests, strength, given, draws, rng, threads, executor, advance)
        advance(0)
        try:
            drawn, maximum = _fit(model, task, method, counts)
        except InputError as error:
            raise InputError(f"{LABELS[model]} model: {error}") from None
        fits[model] = assess.assess(model, drawn, maximum, task)
        tables[model] = assess.thinned(model, drawn, draws)
        done += _EFFORT[model]
    _stage(progress, done, 0, total)(1)

    later = [note for fit in fits.values() for note in fit.warnings] + _misfits(tests, fits)
    source = "given" if fifth else "5th percentile of the tests"
    if not fifth and not measured:
        best = min(fits.values(), key=lambda fit: fit.bic)
        measured, low, high = best.predictions["strength_p05"]
        source = f"{LABELS[best.model]} model"
        later.append(
            "too few failures were timed on a ramp near the standard rate to show the 5th "
            f"percentile, so the characteristic strength, {measured:.4g} MPa, is the {source}'s "
            f"prediction (95%: {low:.3g} to {high:.3g}); give it if you know it"
        )
    warn(*later)
    return FittedCalibration(
        tables,
        {model: fit.bic for model, fit in fits.items()},
        fifth or measured,
        _provenance(tests, fits, source, key),
        warnings=tuple(notes + later),
        fits=fits,
        groups=tests,
    )


def _fit(model: str, task: Task, method: str, counts: Sequence[int]) -> tuple[Sample, Maximum]:
    if model == "us":
        drawn = us.sample(task)
        return drawn, us.maximise(task, drawn)
    if model == "canadian":
        drawn = CANADIAN_METHODS[method](task)
        task.advance(0.8)
        return drawn, canadian.maximise(task, drawn if method == "likelihood" else None)
    found = []
    for i, count in enumerate(counts):
        task.advance(i / len(counts))
        drawn = gamma.sample(replace(task, advance=lambda _: None) if counts[1:] else task, count)
        found.append((drawn, gamma.maximise(task, drawn)))
    return min(found, key=lambda pair: assess.bic(pair[1], task))


def _stage(progress: Progress | None, done: int, size: int, total: int) -> Callable[[float], None]:
    return lambda share: progress(done + int(share * size), total) if progress else None


def _named(groups: tuple[Group, ...]) -> tuple[Group, ...]:
    """Return the groups, within the limits, under names that differ."""
    pieces = sum(map(len, groups))
    if len(groups) > MAX_GROUPS or pieces > MAX_PIECES:
        raise InputError(
            f"there are {len(groups):,} groups of {pieces:,} pieces in all; a calibration takes "
            f"at most {MAX_GROUPS} groups and {MAX_PIECES:,} pieces"
        )
    named: dict[str, Group] = {}
    for i, g in enumerate(groups, 1):
        name = g.name or f"group {i}"
        while name in named:
            name += f" ({i})"
        named[name] = Group(
            g.protocol, g.times, censored=g.censored, resolution=g.resolution, name=name
        )
    return tuple(named.values())


def _models(models: Any) -> list[str]:
    listed = list(models) if isinstance(models, list | tuple | set) else [models]
    if not (names := [_checks.choice("model", name, MODELS) for name in listed]):
        raise InputError(f"models is empty; choose from {', '.join(MODELS)}")
    return [model for model in MODELS if model in names]


def _breakpoints(value: Any) -> list[int]:
    if isinstance(value, str) and value == "bic":
        return list(range(gamma.MAX_BREAKPOINTS + 1))
    try:
        return [_checks.count("breakpoints", value, at_least=0, at_most=gamma.MAX_BREAKPOINTS)]
    except InputError:
        raise InputError(f"breakpoints must be 0, 1, 2, 3 or 'bic', not {value!r:.60}") from None


def _strength(name: str, value: Any) -> float | None:
    if value is None:
        return None
    strength = _checks.number(name, value, above=0)
    if not 0.1 <= strength <= 1000:
        raise InputError(f"{name} is {strength:g} MPa, which no lumber has; check its unit")
    return strength


def _misfits(groups: Sequence[Group], fits: Mapping[str, ModelFit]) -> list[str]:
    notes = []
    for group in groups:
        gap = min(fit.misfit[group.name] for fit in fits.values())
        # Kolmogorov's bound at 0.1%, and no less than would matter in practice.
        if gap > max(1.95 / np.sqrt(len(group)), 0.05):
            notes.append(
                f"no model fits {group.name!r}: the predicted share broken is off by {gap:.2f} or "
                "more; check its protocol and units, and that all groups are of one population"
            )
    return notes


def _provenance(
    groups: Sequence[Group], fits: Mapping[str, ModelFit], source: str, seed: int
) -> dict[str, Any]:
    kept = ("method", "loglik", "converged", "maximum", "priors", "rhat", "ess")
    return {
        "groups": [{"name": g.name, "pieces": len(g), "protocol": str(g.protocol)} for g in groups],
        "characteristic_strength_from": source,
        "seed": seed,
        "fits": {model: {key: fit.to_dict()[key] for key in kept} for model, fit in fits.items()},
    }
