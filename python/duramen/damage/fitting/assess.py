"""From a model's draws and maximum to its fit: summaries, diagnostics and warnings."""

from __future__ import annotations

import numpy as np

from duramen._checks import Floats
from duramen.damage.fitting import checks, predictions
from duramen.damage.fitting.results import ModelFit
from duramen.damage.fitting.task import WEAK, Fitting, Maximum, Sample, Task
from duramen.inference import diagnostics
from duramen.inference.posterior import MEDIAN_AND_95, mixing_faults, quantiles

# Predictions are made along chains thinned to about this length, and checks from so many draws.
_PREDICTED_LENGTH, CHECKED_DRAWS = 160, 200
# A warning names so many groups at most. The table of checks has them all.
_MOST_NAMED = 2


def _sparse(drawn: Sample) -> Floats:
    return drawn.chains[:, :: max(drawn.chains.shape[1] // _PREDICTED_LENGTH, 1)]


def kept(drawn: Sample, fit: ModelFit, count: int) -> Floats:
    """Return the draws that a calibration keeps, evenly spaced in long-term strength.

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
    prior = fitting.prior_draws(drawn.priors, 4000, task)
    ends = np.array(
        [np.quantile(prior, [0.1, 0.9], axis=0), np.quantile(drawn.chains, [0.1, 0.9], axis=(0, 1))]
    )
    families = [prior.family for prior in drawn.priors.by_name.values()]
    in_logs = np.isin(families, ["lognormal", "loguniform", "invgamma_variance"])
    ends[..., in_logs] = np.log(np.maximum(ends[..., in_logs], 1e-300))
    before, after = ends[:, 1] - ends[:, 0]
    return np.asarray(after / np.maximum(before, 1e-300))


def assess(fitting: Fitting, drawn: Sample, maximum: Maximum, task: Task) -> ModelFit:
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
    notes = faults + fitting.remarks([name for name in names if shares[name] > WEAK])
    checked = checks.check_groups_by(
        fitting, drawn.thinned(CHECKED_DRAWS), task.groups, task.threads
    )
    if failed := [checks.describe(row) for row in checked if not row["fits"]]:
        if len(failed) > _MOST_NAMED:
            failed[_MOST_NAMED - 1 :] = [f"{len(failed) - _MOST_NAMED + 1} more groups"]
        notes.append(f"it cannot reproduce the share broken in {' or in '.join(failed)}")
    theta = drawn.rows(drawn.chains)
    return ModelFit(
        params={name: float(np.median(x)) for name, x in chains.items()},
        cov=np.cov(theta[:, : len(names)].T),
        loglik=maximum.loglik,
        converged=not faults,
        warnings=tuple(f"{fitting.kind.model_label} model: {note}" for note in notes),
        model=fitting.kind.model_key,
        method=drawn.method,
        maximum=dict(zip(names, maximum.theta.tolist(), strict=True)),
        bic=maximum.bic(task.pieces),
        predictions={
            name: tuple(quantiles(x.ravel(), MEDIAN_AND_95).tolist()) for name, x in derived.items()
        },
        rhat=rhat,
        ess=ess,
        priors={name: str(prior) for name, prior in drawn.priors.by_name.items()},
        prior_share=shares,
        misfit={row["group"]: row["gap"] for row in checked},
        checks=tuple(checked),
        label=fitting.kind.model_label,
        settings=fitting.settings(fitting.stored(theta[:1]), tuple(names)),
        _fitting=fitting,
        _sample=drawn,
        _chains=chains,
        _predicted=derived,
    )
