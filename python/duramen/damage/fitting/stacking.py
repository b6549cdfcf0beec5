"""Model weights by stacking of leave-one-out predictions (Yao et al. 2018)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from duramen._checks import Floats
from duramen.damage.fitting.covariate import Covariate
from duramen.damage.fitting.groups import Group
from duramen.damage.fitting.likelihood import Record

#: Draws from which each piece is left out, and the Pareto shape above which that is unreliable.
DRAWS, MOST_SHAPE = 1000, 0.7
# A record of more terms is condensed, as a prediction changes smoothly from one time to the next.
_MOST_TERMS, _PANELS = 2000, ((0.1, 3), (0.2, 3), (0.1, 3))
# The search for weights ends at a step that moves less than this many pieces between models.
_TOLERANCE = 1e-5


def record_of(groups: Sequence[Group], covariate: Covariate | None = None) -> Record:
    """Return the terms on which all models are scored."""
    if covariate is not None:
        return Record.with_covariate(groups, covariate)
    record = Record.of(groups)
    return record if len(record.terms) <= _MOST_TERMS else Record.of(groups, _PANELS)


def _pareto(excess: Floats) -> tuple[Floats, Floats]:
    """Fit a generalised Pareto to each sorted column (Zhang and Stephens 2009): shape and scale."""
    from scipy.special import softmax

    n = len(excess)
    count = 30 + int(np.sqrt(n))
    spacing = 1 - np.sqrt(count / (np.arange(count)[:, None] + 0.5))
    trials = 1 / excess[-1] + spacing / (3 * excess[int(n / 4 + 0.5) - 1])
    shapes = np.array([np.log1p(-trial * excess).mean(0) for trial in trials])
    best = (trials * softmax(n * (np.log(-trials / shapes) - shapes - 1), axis=0)).sum(0)
    shape = np.log1p(-best * excess).mean(0)
    # Ten imagined values of shape one half steady it.
    return (n * shape + 5) / (n + 10), -shape / best


def leave_one_out(chances: Floats) -> tuple[Floats, Floats]:
    """Return each term's log predictive density without it, and the Pareto shape of its weights.

    `chances` is (draws, terms). The largest importance weights are replaced by the quantiles of a
    Pareto fit to them (Vehtari, Gelman and Gabry 2017).
    """
    from scipy.special import logsumexp

    logs = -np.sort(-np.log(np.maximum(chances, 1e-300)), axis=0)
    weights = np.exp(logs[-1] - logs)
    n = int(np.ceil(min(len(logs) / 5, 3 * np.sqrt(len(logs)))))
    cut = weights[-n - 1]
    with np.errstate(all="ignore"):
        shape, scale = _pareto(weights[-n:] - cut)
        levels = (np.arange(n)[:, None] + 0.5) / n
        smooth = np.minimum(cut + scale * np.expm1(-shape * np.log1p(-levels)) / shape, 1)
    # Weights that hardly vary have no tail to fit.
    weights[-n:] = np.where(np.isfinite(smooth), smooth, weights[-n:])
    return logsumexp(logs, b=weights / weights.sum(0), axis=0), np.nan_to_num(shape)


def stack(scores: Floats, pieces: Floats) -> Floats:
    """Return the weights whose mixture has the best total of log `scores` (models, terms).

    Each model is credited with one imagined piece that only it predicts: a Dirichlet(2) prior.
    Without it, a lead far within the noise of a small test would take all the weight.
    """
    chances = np.exp(scores - scores.max(0))
    weights = np.full(len(scores), 1 / len(scores))
    for _ in range(100_000):
        # The score is concave, and this step of the EM algorithm never lowers it.
        counts = weights * (chances @ (pieces / (weights @ chances))) + 1
        weights, before = counts / counts.sum(), weights
        if np.abs(weights - before).max() * pieces.sum() < _TOLERANCE:
            break
    return weights
