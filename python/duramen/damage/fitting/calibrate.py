"""Calibrate the damage models to load-duration tests."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, Literal

import numpy as np

from duramen import _checks
from duramen._checks import Seed
from duramen.damage.fitting import assess, evidence
from duramen.damage.fitting.groups import Group, check_groups
from duramen.damage.fitting.results import FittedCalibration, ModelFit
from duramen.damage.fitting.task import Task
from duramen.damage.models import LABELS, MODELS
from duramen.errors import InputError, warn
from duramen.inference.priors import parse_priors
from duramen.inference.spread import Progress

MAX_PIECES, MAX_GROUPS, MAX_DRAWS = 100_000, 100, 20_000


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
    options = {
        "canadian_method": canadian_method,
        "breakpoints": breakpoints,
        "median_strength": _strength("median_strength", median_strength),
    }
    known = {name: kind._fitting().configured(options) for name, kind in MODELS.items()}
    chosen = {name: known[name] for name in _models(models)}
    given = parse_priors(priors, {name: fitting.names() for name, fitting in chosen.items()})
    draws = _checks.count("draws", draws, at_least=2, at_most=MAX_DRAWS)
    fifth = _strength("characteristic_strength", characteristic_strength)
    key, threads = _checks.seed(seed), _checks.threads(threads)
    if progress is not None and not callable(progress):
        raise InputError("progress must be a function of (done, total)")
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError("executor must be a concurrent.futures.Executor")
    for fitting in chosen.values():
        fitting.check(tests)
    notes = evidence.review(tests)
    typical, measured = evidence.median_strength(tests), evidence.short_term_quantile(tests, 0.05)
    if fifth and not 0.1 * typical < fifth < typical:
        notes.append(
            f"the characteristic strength is given as {fifth:.4g} MPa, but the tests' median "
            f"strength is {typical:.4g} MPa; check its unit"
        )
    warn(*notes)

    fits, tables, total, done = {}, {}, sum(f.effort for f in chosen.values()), 0
    for model, fitting in chosen.items():
        rng = np.random.default_rng([key, list(MODELS).index(model)])
        advance = _stage(progress, done, fitting.effort, total)
        task = Task(tests, typical, given, draws, rng, threads, executor, advance)
        advance(0)
        try:
            drawn, maximum = fitting.fit(task)
        except InputError as error:
            raise InputError(f"{LABELS[model]} model: {error}") from None
        fits[model] = assess.assess(fitting, drawn, maximum, task)
        tables[model] = assess.thinned(fitting, drawn, draws)
        done += fitting.effort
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
