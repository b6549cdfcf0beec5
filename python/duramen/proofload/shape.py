"""The shape of the strength distribution, which a test for damage must not take for damage.

No Box–Cox power makes a Weibull exactly normal, and a test on many pieces sees what is left. So in
the replicates of a Box–Cox test, transformed strength is a polynomial in a normal score
(Fleishman 1978), fitted to the order statistics. That follows the skewness and the tails.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from duramen._checks import Floats
from duramen.proofload._model import BoxCox, Data, Scale
from duramen.proofload.experiment import Experiment

# The normal scores of a table, as `Margin` in box_cox.hpp has them.
_SCORES = np.linspace(-6, 6, 481)
# With one mode, a shoulder this large gets a quartic: a low level then tests the far tail, which a
# cubic misses. With fewer pieces the fourth term would cost power for nothing.
_ENOUGH_FOR_QUARTIC = 600
# A polynomial may turn back beyond the data. Its slope is kept above this share of the data's sd.
_LEAST_SLOPE = 0.2
# Of the anchor: replicates have no strengths outside these multiples.
_RANGE = np.array([1e-3, 1e3])
# An A² that chance very seldom gives, once a cubic's four coefficients have been fitted.
_IRREGULAR = 1.0


class NullModel(NamedTuple):
    """What `core.null_statistics` draws a test's replicates from."""

    data: Data
    params: Floats
    #: By mode: None for a normal, or log(strength / anchor) at `_SCORES`, the anchor and the power.
    margins: Sequence[tuple[Floats, float, float] | None]


def _polynomial(ordered: Floats, weights: Floats, degree: int) -> Floats:
    """Return, at `_SCORES`, the increasing polynomial fitted to a weighted, ordered sample."""
    from scipy.special import ndtri

    scores = ndtri((np.cumsum(weights) - weights / 2) / weights.sum())
    fitted = np.polynomial.Polynomial.fit(scores, ordered, min(degree, ordered.size - 1))
    least_rise = _LEAST_SLOPE * ordered.std() * (_SCORES[1] - _SCORES[0])
    curve = np.cumsum(np.r_[0, np.maximum(np.diff(fitted(_SCORES)), least_rise)])
    return curve + fitted(0) - curve[_SCORES.size // 2]


def _undamaged_sample(data: Data, mode: int) -> tuple[Floats, Floats]:
    """Return the ordered strengths that show a mode's shape if there is no damage, with weights."""
    shoulder, (group,) = data.shoulders[mode], data.groups
    above = np.count_nonzero(shoulder >= group.level)
    if len(data.shoulders) == 2 or not above:
        return np.sort(shoulder), np.ones(shoulder.size)
    # With one mode the survivors are then like the shoulder's pieces above the level.
    pooled = np.sort(np.concatenate([shoulder, group.survivors]))
    return pooled, np.where(pooled >= group.level, above / (above + group.survivors.size), 1.0)


def _table(curve: Floats, scale: BoxCox) -> Floats:
    """Return log(strength / anchor) at `_SCORES`, less any tail of `curve` that no strength has."""
    from scipy.special import ndtr, ndtri

    ends = scale.forward(_RANGE * scale.anchor)
    low, high = ndtr(np.interp(ends, curve, _SCORES))
    scores = ndtri(low + (high - low) * ndtr(_SCORES))
    ratios = scale.backward(np.interp(scores, _SCORES, curve)) / scale.anchor
    return np.log(np.clip(ratios, *_RANGE))


def null_model(data: Data, fitted: Floats, scales: Sequence[Scale] = ()) -> NullModel:
    """Return the source of one group's replicates, from its fit without damage."""
    (group,), params = data.groups, fitted.copy()
    margins: list[tuple[Floats, float, float] | None] = [None] * len(data.shoulders)
    for mode, scale in enumerate(scales):
        if not isinstance(scale, BoxCox):
            continue
        quartic = len(data.shoulders) == 1 and data.shoulders[0].size >= _ENOUGH_FOR_QUARTIC
        table = _table(_polynomial(*_undamaged_sample(data, mode), 4 if quartic else 3), scale)
        margins[mode] = table, scale.anchor, scale.power
        params[2 * mode : 2 * mode + 2] = 0, 1
        if mode == group.mode:
            level = np.log(scale.backward(group.level) / scale.anchor)
            group = group._replace(level=float(np.interp(level, table, _SCORES)))
    return NullModel(data._replace(groups=[group]), params, margins)


def normality(experiment: Experiment) -> dict[str, float]:
    """Return by mode the p-value of Jarque and Bera's (1980) test of the transformed shoulder."""
    pvalues = {}
    for mode, shoulder in zip(experiment.shoulders, experiment._scaled.shoulders, strict=True):
        z = (shoulder - shoulder.mean()) / shoulder.std()
        statistic = z.size * (np.mean(z**3) ** 2 / 6 + (np.mean(z**4) - 3) ** 2 / 24)
        pvalues[mode] = float(np.exp(-statistic / 2))
    return pvalues


def is_irregular(shoulder: Floats) -> bool:
    """Tell whether even a cubic fails to follow a shoulder, by Anderson and Darling's A²."""
    from scipy.special import log_ndtr

    n, ordered = shoulder.size, np.sort(shoulder)
    z = np.interp(ordered, _polynomial(ordered, np.ones(n), 3), _SCORES)
    return bool(-n - np.arange(1, 2 * n, 2) @ (log_ndtr(z) + log_ndtr(-z[::-1])) / n > _IRREGULAR)
