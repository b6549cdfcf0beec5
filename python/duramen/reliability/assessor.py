"""Runs the study for any service of one member, until the predictive index is precise enough."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from duramen.inference.parallel import Progress
from duramen.reliability.engine import Estimates, estimate
from duramen.reliability.resistance import Resistance
from duramen.reliability.sampling import USUAL_LIVES
from duramen.reliability.service import Service
from duramen.reliability.survivors import Risk
from duramen.reliability.workspace import Workspace

if TYPE_CHECKING:
    from concurrent.futures import Executor

# The Monte Carlo error that is aimed at in β, at the usual number of lives.
_USUAL_ERROR = 0.01
# A rough index has a tenth of the lives, and so about three times the error.
_ROUGH = 10
# So few draws cost little, and a study gives them so many rounds of samples in any case.
_FEW_DRAWS, _ROUNDS_OF_FEW = 32, 4
_FIRST_SAMPLES, _MOST_GROWTH = 512, 8


@dataclass(frozen=True, eq=False)
class Assessor:
    """What all of an assessment's questions share. It keeps what it has found."""

    resistance: Resistance
    lives: int
    seed: int
    threads: int | None
    workspace: Workspace
    executor: Executor | None = None
    progress: Progress | None = None
    _found: dict[Any, Estimates] = field(default_factory=dict)

    def on(self, executor: Executor | None, progress: Progress | None = None) -> Assessor:
        """Return the same assessor, with what it has found, at work on an executor."""
        return replace(self, executor=executor, progress=progress)

    def risk(self, service: Service, shares: Mapping[str, float], *, rough: bool = False) -> Risk:
        """Return the risk of a service's years to come, by a mixture of models."""
        return Risk.of(self.estimates(service, shares, rough=rough), shares)

    def estimates(
        self, service: Service, shares: Mapping[str, float], *, rough: bool = False
    ) -> dict[str, Estimates]:
        """Return the draws' estimates, with as many samples as their mean needs.

        A study makes each draw's own β precise. Here only the mean counts, so the draws' effort is
        capped, and the cap is raised until the mean is precise, or is an eighth of the lives.
        """
        lives = max(self.lives // _ROUGH, 100) if rough else self.lives
        allowed = _USUAL_ERROR * math.sqrt(USUAL_LIVES / lives)
        cap = max(_FIRST_SAMPLES, lives / 100)
        if sum(len(self.resistance.models[name]) for name in shares) <= _FEW_DRAWS:
            cap *= _ROUNDS_OF_FEW
        while True:
            found = self._capped(service, shares, lives, cap)
            risk = Risk.of(found, shares)
            # Few samples may miss the rare pieces that fail, and then understate their error too.
            wanted = min(lives / USUAL_LIVES / max(risk.pf, 1e-300), lives / 8)
            if risk.pf < 0.5:
                excess = (risk.mcse / allowed) ** 2 if risk.resolved else _MOST_GROWTH
                wanted = max(wanted, cap * min(excess, _MOST_GROWTH))
            if wanted <= cap or cap >= lives / 8:
                return found
            cap *= 2 ** math.ceil(math.log2(wanted / cap))

    def _capped(
        self, service: Service, shares: Mapping[str, float], lives: int, cap: float
    ) -> dict[str, Estimates]:
        key = (service, lives, cap)
        models = self.resistance.models
        if lacking := {name: models[name] for name in shares if (key, name) not in self._found}:
            situation = service.situation(self.resistance, lives, self.seed)
            found = estimate(
                replace(situation, most_samples=cap),
                lacking,
                [1.0],
                threads=self.threads,
                workspace=self.workspace,
                executor=self.executor,
                progress=self.progress,
            )
            self._found.update({(key, name): each for name, each in found.items()})
        return {name: self._found[key, name] for name in shares}
