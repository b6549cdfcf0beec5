"""From a model's draws and maximum to its fit: summaries, diagnostics and warnings."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from duramen._checks import Floats
from duramen.damage.fitting import checks, predictions
from duramen.damage.fitting.covariate import Covariate
from duramen.damage.fitting.results import ModelFit
from duramen.damage.fitting.task import WEAK, Fitting, Maximum, Sample, Task
from duramen.inference import diagnostics
from duramen.inference.posterior import MEDIAN_AND_95, mixing_faults, quantiles
from duramen.inference.priors import Priors

# Predictions are made along chains thinned to about this length, and checks from so many draws.
_PREDICTED_LENGTH, CHECKED_DRAWS = 160, 200
# A warning names so many groups at most. The table of checks has them all.
_MOST_NAMED = 2
# An end of a stress ratio's interval is loose if sampling leaves it open over this share of the
# interval's width, and over this much.
_LOOSE_SHARE, _LOOSE = 0.3, 0.08


def _sparse(drawn: Sample) -> Floats:
    return drawn.chains[:, :: max(drawn.chains.shape[1] // _PREDICTED_LENGTH, 1)]


def stored(fit: ModelFit, count: int) -> Floats:
    """Return the table of draws that a calibration keeps."""
    return fit._fitting.stored_at_value(kept(fit._sample, fit, count))


def kept(drawn: Sample, fit: ModelFit, count: int) -> Floats:
    """Return draws that are evenly spaced in long-term strength.

    That is what β mostly turns on, so its mean over these is nearly that over the whole chains.
    """
    theta = drawn.rows(_sparse(drawn))
    if 2 * count > len(theta):
        return drawn.thinned(count)
    found = fit._predicted
    key = found.get("ratio_50_years", next(iter(found.values())))
    places = ((np.arange(count) + 0.5) / count * len(theta)).astype(int)
    return np.asarray(theta[np.sort(np.argsort(key, axis=None, kind="stable")[places])])


def predicted(fitting: Fitting, drawn: Sample, task: Task) -> dict[str, Floats]:
    """Return the chains of each prediction."""
    chains = _sparse(drawn)
    theta = drawn.rows(chains)
    found = predictions.quantities(fitting, theta, task)
    return {name: x.reshape(chains.shape[:2]) for name, x in found.items()}


def _prior_share(fitting: Fitting, drawn: Sample, task: Task) -> Floats:
    named = list(drawn.priors.by_name.items())
    prior = fitting.prior_draws(Priors(dict(named[: drawn.own])), 4000, task)
    if effects := dict(named[drawn.own :]):
        prior = np.hstack([prior, Priors(effects).sample(4000, task.rng)])
    ends = np.array(
        [np.quantile(prior, [0.1, 0.9], axis=0), np.quantile(drawn.chains, [0.1, 0.9], axis=(0, 1))]
    )
    families = [prior.family for prior in drawn.priors.by_name.values()]
    in_logs = np.isin(families, ["lognormal", "loguniform", "invgamma_variance"])
    ends[..., in_logs] = np.log(np.maximum(ends[..., in_logs], 1e-300))
    before, after = ends[:, 1] - ends[:, 0]
    return np.asarray(after / np.maximum(before, 1e-300))


def _summaries(chains: dict[str, Floats]) -> dict[str, tuple[float, float, float]]:
    return {name: tuple(quantiles(x.ravel(), MEDIAN_AND_95).tolist()) for name, x in chains.items()}


def loose_ends(ratios: Floats) -> list[str]:
    """Return a warning if another seed could well move an end of the 50-year ratio's interval."""
    shares = {"lower": 0.025, "upper": 0.975}
    width, notes = np.ptp(np.quantile(ratios, list(shares.values()))), []
    for side, share in shares.items():
        low, high = diagnostics.quantile_range(ratios, share)
        if high - low > max(_LOOSE_SHARE * width, _LOOSE):
            notes.append(
                f"the {side} end of its 50-year stress ratio's interval could be anywhere from "
                f"{low:.2f} to {high:.2f} on another seed, as a few draws lie far from the rest; "
                f"quote {low if side == 'lower' else high:.2f}"
            )
    return notes


def _settings(fitting: Fitting, drawn: Sample) -> dict[str, Any]:
    names = tuple(drawn.priors.by_name)[: drawn.own]
    theta = drawn.thinned(1)
    return fitting.settings(fitting.stored(theta[:, :-2] if fitting.covariate else theta), names)


def at_value(fit: ModelFit, covariate: Covariate, task: Task) -> ModelFit:
    """Return a fit with its predictions for another value of its covariate."""
    fitting, chains = replace(fit._fitting, covariate=covariate), _sparse(fit._sample)
    times = predictions.failure_times(fitting, fit._sample.rows(chains), task.threads)
    found = predictions.of_population(times, task)
    derived = {name: x.reshape(chains.shape[:2]) for name, x in found.items()}
    return replace(
        fit,
        predictions={**fit.predictions, **_summaries(derived)},
        rhat={**fit.rhat, **{name: diagnostics.rhat(x) for name, x in derived.items()}},
        ess={**fit.ess, **{name: diagnostics.ess(x) for name, x in derived.items()}},
        _fitting=fitting,
        _predicted={**fit._predicted, **derived},
    )


def assess(
    fitting: Fitting, drawn: Sample, maximum: Maximum, task: Task, is_bound: bool = False
) -> ModelFit:
    """Return a model's fit. If the answer `is_bound`, it does not matter what the priors carry."""
    names = list(drawn.priors.by_name)
    chains = dict(zip(names, np.moveaxis(drawn.chains, 2, 0), strict=True))
    derived = predicted(fitting, drawn, task)
    rhat = {name: diagnostics.rhat(x) for name, x in (chains | derived).items()}
    ess = {name: diagnostics.ess(x) for name, x in (chains | derived).items()}

    faults = [*drawn.faults, *maximum.faults]
    # A prediction may be certain, and then has no R-hat; a parameter that never moved is stuck.
    judged = [name for name in rhat if name in chains or not np.isnan(rhat[name])]
    faults += mixing_faults(
        {name: rhat[name] for name in judged},
        {name: ess[name] for name in judged},
        "ask for more draws, which lengthens them, or tighten the priors",
    )[:1]
    shares = dict(zip(names, _prior_share(fitting, drawn, task).tolist(), strict=True))
    notes = list(faults)
    if not is_bound:
        notes += fitting.remarks([name for name in names[: drawn.own] if shares[name] > WEAK])
    if fitting.covariate is not None:
        notes += fitting.covariate.beyond(chains["time_effect"], fitting.widest_time_factor)
    if not faults and "ratio_50_years" in derived:
        notes += loose_ends(derived["ratio_50_years"])
    checked = checks.check_groups_by(
        fitting, drawn.thinned(CHECKED_DRAWS), task.groups, task.threads
    )
    if failed := [checks.describe(row) for row in checked if not row["fits"]]:
        if len(failed) > _MOST_NAMED:
            failed[_MOST_NAMED - 1 :] = [f"{len(failed) - _MOST_NAMED + 1} more groups"]
        notes.append(f"it cannot reproduce the share broken in {' or in '.join(failed)}")
    return ModelFit(
        params={name: float(np.median(x)) for name, x in chains.items()},
        cov=np.cov(drawn.chains.reshape(-1, len(names)).T),
        loglik=maximum.loglik,
        converged=not faults,
        warnings=tuple(f"{fitting.kind.model_label} model: {note}" for note in notes),
        model=fitting.kind.model_key,
        method=drawn.method,
        maximum=dict(zip(names, maximum.theta.tolist(), strict=True)),
        bic=maximum.bic(task.pieces),
        predictions=_summaries(derived),
        rhat=rhat,
        ess=ess,
        priors={name: str(prior) for name, prior in drawn.priors.by_name.items()},
        prior_share=shares,
        misfit={row["group"]: row["gap"] for row in checked},
        checks=tuple(checked),
        label=fitting.kind.model_label,
        settings=_settings(fitting, drawn),
        _fitting=fitting,
        _sample=drawn,
        _chains=chains,
        _predicted=derived,
    )
