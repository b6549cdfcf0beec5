"""A few weighted draws that stand for all, in questions that a whole study is too costly for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from duramen._checks import Floats
from duramen.reliability.engine import Estimates, index_of

_KEPT = 48
# The study resolves no higher index.
_HIGHEST = 7.0


@dataclass(frozen=True)
class FewDraws:
    """A mask of each model's draws, and the weights of those that it keeps."""

    masks: dict[str, np.ndarray]
    weights: dict[str, Floats]

    @classmethod
    def of(cls, pf: Mapping[str, Floats], shares: Mapping[str, float]) -> FewDraws:
        """Choose by systematic sampling, given each draw's p_F in some like situation.

        Half go by weight, for the mean index, and half by their part in the mean p_F, for the
        predictive one. Each is weighted by one over its chance of being chosen.
        """
        sizes = [len(pf[name]) for name in shares]
        weights = np.repeat(np.divide(list(shares.values()), sizes), sizes)
        every = np.concatenate([pf[name] for name in shares]) + 1e-300
        size = weights * (1 + every / (weights @ every))
        chance = np.ones(size.size)
        if size.size > _KEPT:
            certain = np.zeros(size.size, bool)
            for _ in range(_KEPT):
                chance = np.minimum(size * (_KEPT - certain.sum()) / size[~certain].sum(), 1)
                certain = chance == 1
        order = np.lexsort([every, np.repeat(np.arange(len(sizes)), sizes)])
        kept = np.empty(size.size, bool)
        kept[order] = np.diff(np.floor(np.cumsum(chance[order]) + 0.5), prepend=0) > 0
        weights = np.where(kept, weights / chance, 0)
        parts = zip(shares, np.split(weights / weights.sum(), np.cumsum(sizes)[:-1]), strict=True)
        used = {name: own for name, own in parts if own.any()}
        return cls({m: x > 0 for m, x in used.items()}, {m: x[x > 0] for m, x in used.items()})

    def indices(self, found: Mapping[str, Estimates]) -> Floats:
        """Return a row of the mean index and one of the predictive, from these draws' estimates."""
        weights = np.concatenate(list(self.weights.values()))
        pf = np.concatenate([found[name].pf for name in self.weights])
        with np.errstate(invalid="ignore"):
            both = np.array([weights @ index_of(pf), index_of(weights @ pf)])
        return np.where(abs(both) < _HIGHEST, both, np.nan)
