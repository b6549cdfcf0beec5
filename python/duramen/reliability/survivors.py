"""The predictive index of a member that has outlasted its past."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from duramen.reliability.engine import MOST_RELATIVE_ERROR, Estimates, index_of
from duramen.reliability.pooled import batch_error


def beta_of(pf: float) -> float:
    """Return the index of a probability, resolved or not."""
    return float(index_of(np.array([pf]))[0])


@dataclass(frozen=True)
class Risk:
    """A probability of failure among survivors, over all the draws of a mixture of models.

    Outlasting the past is evidence about the draws too, so by Bayes's rule each counts in
    proportion to its `survival`.
    """

    pf: float
    pf_mcse: float
    #: About the upper 95% confidence bound of `pf`, for its Monte Carlo error.
    pf_bound: float
    survival: float
    #: The share of `pf` that is due to pieces weaker than a sample's weakest.
    extrapolated: float
    #: Each model's share of `pf`.
    by_model: Mapping[str, float]

    @classmethod
    def of(
        cls, estimates: Mapping[str, Estimates], shares: Mapping[str, float], column: int = -1
    ) -> Risk:
        parts = [estimates[name] for name in shares]
        weights = [
            share * np.clip(x.survival[:, column], 0, 1) / len(x.pf)
            for x, share in zip(parts, shares.values(), strict=True)
        ]
        survival = float(sum(own.sum() for own in weights))
        weights = [own / max(survival, 1e-300) for own in weights]

        def mean(name: str) -> float:
            return float(
                sum(w @ getattr(x, name)[:, column] for x, w in zip(parts, weights, strict=True))
            )

        # A batch moves a model's weighted mean by the same share as it does its plain sum.
        influence = [
            x.pf_influence[column] * (w @ x.pf[:, column]) / max(x.pf[:, column].sum(), 1e-300)
            for x, w in zip(parts, weights, strict=True)
        ]
        pf, unseen = mean("pf"), mean("unseen")
        error = float(batch_error(np.sum(influence, 0)[None])[0])
        return cls(
            pf=pf,
            pf_mcse=math.hypot(error, unseen),
            pf_bound=min(pf + 2 * error + 3 * unseen, 1),
            survival=survival,
            extrapolated=mean("extrapolated") / max(pf, 1e-300),
            by_model={
                name: float(w @ x.pf[:, column]) / max(pf, 1e-300)
                for name, x, w in zip(shares, parts, weights, strict=True)
            },
        )

    @property
    def resolved(self) -> bool:
        """Whether the probability is far enough from 0 and 1, for its error, to give a β."""
        tail = min(self.pf, 1 - self.pf)
        return tail > 1e-11 and self.pf_mcse <= MOST_RELATIVE_ERROR * tail

    @property
    def beta(self) -> float:
        """The predictive index; NaN unless it is resolved."""
        return beta_of(self.pf) if self.resolved else math.nan

    @property
    def mcse(self) -> float:
        return self.pf_mcse * math.sqrt(2 * math.pi) * math.exp(self.beta**2 / 2)

    @property
    def beta_bound(self) -> float:
        """What the predictive index is above, with about 95% confidence, resolved or not."""
        return beta_of(self.pf_bound)
