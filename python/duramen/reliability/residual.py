"""The short-term strength that a member's past has left it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from duramen import _checks as check
from duramen._checks import Floats
from duramen.damage.model import StudyModel
from duramen.errors import InputError
from duramen.inference.distributions import normal_quantile
from duramen.loads import History
from duramen.loads.history import YEAR
from duramen.reliability.engine import estimate, thinned
from duramen.reliability.pooled import Tabular, mixture
from duramen.reliability.resistance import Resistance
from duramen.reliability.situation import Situation

_QUANTILES = (0.05, 0.5)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ResidualStrength(Tabular):
    """Short-term strength after a history, among the members that outlasted it.

    Attributes
    ----------
    quantiles : ndarray
        The shares of members that are weaker.
    survivors, new : mapping of str to ndarray
        By model, the strength in MPa at each of `quantiles`: of the survivors, and of new members.
        NaN where it could not be resolved.
    """

    quantiles: Floats
    survivors: Mapping[str, Floats]
    new: Mapping[str, Floats]

    def _title(self) -> str:
        return "Short-term strength (MPa)"

    def _columns(self) -> dict[str, Any]:
        return {
            "model": [model for model in self.new for _ in self.quantiles],
            "quantile": np.tile(self.quantiles, len(self.new)),
            "survivors": np.concatenate(list(self.survivors.values())),
            "new": np.concatenate(list(self.new.values())),
        }


class _Ramps:
    """The share of members that the reference ramp breaks by each stress that has been tried."""

    def __init__(
        self,
        situation: Situation,
        models: Mapping[str, StudyModel],
        rate: float,
        options: dict[str, Any],
    ) -> None:
        self.situation, self.rate, self.options = situation, rate, options
        # The mean over draws needs no more of them than this.
        self.models = {name: thinned(model, 128) for name, model in models.items()}
        self.tried: dict[float, dict[str, float]] = {}

    def shares(self, y: float) -> dict[str, float]:
        if y not in self.tried:
            ramp = History([0, math.exp(y) / self.rate], [0, math.exp(y)])
            # A percentile needs far less precision than a rare failure does.
            lives = max(self.situation.lives // 20, 100)
            situation = replace(
                self.situation,
                load=ramp,
                years=ramp.duration / YEAR,
                lives=lives,
                most_samples=max(lives / 4, 1000),
                design=None,
                characteristic_strength=None,
            )
            found = estimate(situation, self.models, [1.0], **self.options)
            self.tried[y] = {name: float(each.pf.mean()) for name, each in found.items()}
        return self.tried[y]

    def quantile(self, weights: Mapping[str, float], q: float, start: float) -> float:
        """Return the stress by which the share q has broken, by regula falsi in normal scores."""
        self.shares(math.log(start))
        for _ in range(40):
            y = np.array(sorted(self.tried))
            p = np.array([sum(w * self.tried[x][m] for m, w in weights.items()) for x in y])
            gap = normal_quantile(np.clip(p, 1e-9, 1 - 1e-9)) - normal_quantile(q)
            if (gap < 0).all() or gap[0] >= 0:
                self.shares(float(y[-1] + 0.4 if gap[0] < 0 else y[0] - 0.4))
                continue
            i = int(np.argmax(gap >= 0))
            part, width = gap[i - 1] / (gap[i - 1] - gap[i]), y[i] - y[i - 1]
            if width < 0.002 or min(-gap[i - 1], gap[i]) < 0.02:
                return math.exp(y[i - 1] + part * width)
            self.shares(float(y[i - 1] + np.clip(part, 0.1, 0.9) * width))
        return math.nan


def residual_strength(
    situation: Situation,
    resistance: Resistance,
    models: Sequence[str],
    quantiles: Any,
    options: dict[str, Any],
) -> ResidualStrength:
    """See `Curves.residual_strength`."""
    if situation.past is None:
        raise InputError("residual strength needs a study with survived=")
    shares = check.array("quantiles", _QUANTILES if quantiles is None else quantiles, max_size=20)
    check.each("quantiles", shares, (shares >= 0.001) & (shares <= 0.999), "from 0.001 to 0.999")
    table, peak = situation.strength, float(situation.past.stress.max())
    start = table.quantile(0.2) if table else situation.characteristic_strength or peak or 1
    ramps = [
        _Ramps(each, resistance.models, resistance.reference_rate, options)
        for each in (situation, replace(situation, past=None))
    ]
    survivors, new = {}, {}
    for model in models:
        weights = mixture(model, resistance.weights)
        after, before = (np.array([x.quantile(weights, q, start) for q in shares]) for x in ramps)
        # A law's strength is the one that was given, which need not be what a ramp would show.
        if table and all(situation.given_strength(resistance.models[name]) for name in weights):
            given = np.array([table.quantile(q) for q in shares])
            after, before = after * given / before, given
        survivors[model], new[model] = after, before
    return ResidualStrength(quantiles=shares.copy(), survivors=survivors, new=new)
