"""Design factors for a target reliability index, in one situation or over several."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from duramen import _checks as check
from duramen._checks import Floats
from duramen.errors import InputError, warn
from duramen.inference import Result
from duramen.inference.distributions import normal_quantile
from duramen.inference.parallel import Progress
from duramen.reliability.pooled import Tabular, mixture
from duramen.reliability.reading import root_influences
from duramen.reliability.targets import Root, Search, solve
from duramen.reliability.workspace import Workspace, for_one_study

if TYPE_CHECKING:
    from concurrent.futures import Executor

MAX_TARGET = 8.0
INDICES = ("mean", "predictive")


def checked_target(beta: float) -> float:
    """Return a target reliability index."""
    return check.number("the target beta", beta, at_least=-MAX_TARGET, at_most=MAX_TARGET)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Factor(Result):
    """A design factor with its interval. ``float(factor)`` is its value.

    Attributes
    ----------
    name : {"phi", "K_D", "gamma_M"}
    model : str
    beta : float
        The target.
    value : float
        The factor read from the curve of mean β, or of the predictive index.
    low, high : float
        For the mean index, the equal-tailed interval of the factors that the draws give one by
        one. The predictive index has counted that spread already, so its interval is that of its
        own error, from the finite number of draws.
    level : float
    index : {"mean", "predictive"}
    betas, betas_low, betas_high : ndarray
        For the φ of a sweep: each situation's index at that φ, and the band of its draws' β.
    """

    name: str
    model: str
    beta: float
    value: float
    low: float
    high: float
    level: float
    index: str = "mean"
    betas: Floats | None = None
    betas_low: Floats | None = None
    betas_high: Floats | None = None

    def __float__(self) -> float:
        return self.value


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Factors(Tabular):
    """Every model's factors for one target. What could not be found is None, with a warning.

    Attributes
    ----------
    beta : float
        The target.
    phi, k_d, gamma_m : mapping of str to Factor or None
        By model: φ; K_D, the Eurocode's k_mod; and γ_M, one over the φ without duration of load.
    """

    beta: float
    phi: Mapping[str, Factor | None]
    k_d: Mapping[str, Factor | None]
    gamma_m: Mapping[str, Factor | None]

    def _title(self) -> str:
        return f"Factors for β = {self.beta:g}"

    def _columns(self) -> dict[str, list[Any]]:
        columns: dict[str, list[Any]] = {"model": list(self.phi)}
        columns["target_beta"] = [self.beta] * len(self.phi)
        for name in ("phi", "k_d", "gamma_m"):
            for end, field in (("", "value"), ("_low", "low"), ("_high", "high")):
                columns[name + end] = [
                    getattr(x, field, math.nan) for x in getattr(self, name).values()
                ]
        return columns


@dataclass(frozen=True)
class Scope:
    """What a result's later questions are about, and what they may use."""

    models: Sequence[str]
    weights: Mapping[str, float]
    #: Names the result in a message.
    heading: str
    threads: int | None
    workspace: Workspace | None

    def options(
        self, executor: Executor | None, progress: Progress | None = None
    ) -> dict[str, Any]:
        """Return the arguments of `estimate`, for all the runs that one question takes."""
        return {
            "threads": self.threads,
            "workspace": self.workspace or for_one_study(),
            "executor": executor,
            "progress": progress,
        }


@dataclass(frozen=True)
class Found:
    """A factor's root and, under the predictive index, what each draw does to it."""

    root: Root
    influences: Floats

    def over(self, other: Found) -> Found:
        return Found(self.root.over(other.root), self.influences - other.influences)

    def inverse(self) -> Found:
        root = self.root
        return Found(Root(-root.value, -root.draws, root.weights, root.fault), -self.influences)

    def with_own_error(self, level: float) -> tuple[float, float, float]:
        """Return a predictive factor, and the ends of its confidence interval."""
        if self.root.fault:
            raise InputError(self.root.fault)
        reach = normal_quantile((1 + level) / 2) * np.linalg.norm(self.influences)
        value, low, high = np.exp(self.root.value + reach * np.array([0, -1, 1])).tolist()
        return value, low, high


class Targets:
    """The factors of a result that has one weighted situation, or several."""

    def _situations(self) -> Sequence[tuple[Search, float]]:
        raise NotImplementedError

    def _scope(self) -> Scope:
        raise NotImplementedError

    def _shares(self, model: str) -> dict[str, float]:
        scope = self._scope()
        models, weights = scope.models, scope.weights
        if model == "bma" and not weights:
            raise InputError(
                f"these models have no BICs, and so no average; name one of {', '.join(models)}"
            )
        return mixture(check.choice("model", model, models), weights)

    def phi_for(
        self,
        beta: float,
        model: str = "bma",
        level: float = 0.95,
        *,
        index: str = "mean",
        executor: Executor | None = None,
        progress: Progress | None = None,
    ) -> Factor:
        """Return the performance factor at which the reliability index is `beta`.

        It need not lie among `phi`. Over the situations of a sweep, it is the one φ that makes
        the weighted squares of their misses least.

        Parameters
        ----------
        beta : float
        model : str
        level : float
            That of the interval; see `Factor`.
        index : {"mean", "predictive"}
            Whether the mean of β over draws must reach the target, or `beta_predictive`.
        executor : concurrent.futures.Executor, optional
        progress : callable, optional

        Raises
        ------
        InputError
            If no φ reaches the target, or the probabilities near it cannot be resolved.
        """
        return self._one("phi", beta, model, level, index, executor, progress)

    def duration_factor(
        self,
        beta: float,
        model: str = "bma",
        level: float = 0.95,
        *,
        index: str = "mean",
        executor: Executor | None = None,
        progress: Progress | None = None,
    ) -> Factor:
        """Return K_D: the φ that reaches `beta`, over the φ that would without duration of load.

        Without it, a member fails only if its peak stress passes its short-term strength. The
        Eurocode calls this k_mod. Arguments and errors are those of `phi_for`.
        """
        return self._one("K_D", beta, model, level, index, executor, progress)

    def factors(
        self,
        beta: float,
        level: float = 0.95,
        *,
        index: str = "mean",
        executor: Executor | None = None,
        progress: Progress | None = None,
    ) -> Factors:
        """Return φ, K_D and γ_M for every model at once. See `phi_for`.

        One model's refusal is a warning, and does not stop the others.
        """
        scope = self._scope()
        models, label = scope.models, scope.heading
        names = ("phi", "K_D", "gamma_M")
        roots = self._roots(names, beta, models, index, executor, progress)
        level, notes = check.level(level), []
        found: dict[str, dict[str, Factor | None]] = {name: {} for name in names}
        for model in models:
            for name in names:
                try:
                    found[name][model] = factor_of(
                        name, model, beta, roots[name][model], level, index
                    )
                except InputError as error:
                    found[name][model] = None
                    if name == "phi" or (name == "K_D" and found["phi"][model]):
                        notes.append(f"{label}, {model}: no {name}, because {error}")
        if not any(x is not None for x in found["phi"].values()):
            raise InputError(notes[-1])
        notes += _beyond(beta)
        warn(*notes)
        by_name = {name.lower(): each for name, each in found.items()}
        return Factors(beta=float(beta), **by_name, warnings=tuple(notes))

    def _roots(
        self,
        names: Sequence[str],
        beta: float,
        models: Sequence[str],
        index: str,
        executor: Executor | None,
        progress: Progress | None,
    ) -> dict[str, dict[str, Found]]:
        target, mixtures = checked_target(beta), {model: self._shares(model) for model in models}
        options = self._scope().options(executor, progress)
        predictive = check.choice("index", index, INDICES) == "predictive"

        def search(short_term: bool) -> dict[str, Found]:
            situations, found = self._situations(), {}
            roots = solve(
                situations,
                mixtures,
                target,
                predictive=predictive,
                short_term=short_term,
                options=options,
            )
            for model, root in roots.items():
                influences = np.zeros(root.draws.size)
                if predictive and not root.fault:
                    influences = root_influences(
                        situations, mixtures[model], root.value, target, options, short_term
                    )
                found[model] = Found(root, influences)
            return found

        found = {"phi": search(False)}
        if "K_D" in names:
            short_term = search(True)
            found["K_D"] = {model: x.over(short_term[model]) for model, x in found["phi"].items()}
            found["gamma_M"] = {model: x.inverse() for model, x in short_term.items()}
        return found

    def _one(
        self,
        name: str,
        beta: float,
        model: str,
        level: float,
        index: str,
        executor: Executor | None,
        progress: Progress | None,
    ) -> Factor:
        level = check.level(level)
        root = self._roots([name], beta, [model], index, executor, progress)[name][model]
        factor = factor_of(name, model, beta, root, level, index)
        warn(*factor.warnings)
        return factor


def _beyond(beta: float) -> list[str]:
    if float(beta) > 5:
        return ["a target β above 5 is beyond what the study is made to resolve"]
    return []


def factor_of(name: str, model: str, beta: float, found: Found, level: float, index: str) -> Factor:
    root = found.root
    value, low, high = root.factor(level) if index == "mean" else found.with_own_error(level)
    situations: dict[str, Any] = {}
    if root.betas and name == "phi":
        ends = np.array([root.interval(draws, level) for _, draws in root.betas])
        means = np.array([mean for mean, _ in root.betas])
        situations = {"betas": means, "betas_low": ends[:, 0], "betas_high": ends[:, 1]}
    return Factor(
        name=name,
        model=model,
        beta=float(beta),
        value=value,
        low=low,
        high=high,
        level=level,
        index=index,
        warnings=tuple(_beyond(beta)),
        **situations,
    )
