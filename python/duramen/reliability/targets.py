"""Find the performance factor that reaches a target, however far it lies from a study's own φ."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from duramen._checks import Floats
from duramen.damage.law import ShortTerm
from duramen.damage.model import StudyModel, gather
from duramen.errors import InputError
from duramen.inference.distributions import normal_cdf
from duramen.inference.posterior import credible_interval
from duramen.reliability.engine import Estimates, estimate, index_of
from duramen.reliability.pooled import MOST_UNRESOLVED
from duramen.reliability.situation import Situation

# β is computed on stretches of φ, in steps short enough for cubics between them to be good to
# 0.001. The middle stretch is the study's own φ if those are, and otherwise the usual range.
# The others are as wide as one of the Canadian kernel's panels.
_WIDEST_STEP, _WIDTH, _STEPS = 0.2, math.log(3), 6
_USUAL = np.linspace(math.log(0.5), math.log(1.5), 7)
# How many stretches there are each way: from about 0.0002 to 120.
_BELOW, _ABOVE = 7, 4
# Roots are read off straight lines between this many points to a step.
_FINE = 8
# Stands for an infinite β; the least double is at 38.5.
_HUGE = 40.0
# The doubt of an infinite mean, which no weight makes up for.
_HOPELESS = 1e12


def cubics(knots: Floats, x: Floats, order: int = 4) -> Floats:
    """Return the matrix that takes values at the knots to the nearest polynomials' at `x`."""
    order = min(order, knots.size)
    first = np.clip(np.searchsorted(knots, x, "right") - order // 2, 0, knots.size - order)
    matrix = np.zeros((knots.size, x.size))
    for i in range(order):
        others = [
            (x - knots[first + k]) / (knots[first + i] - knots[first + k])
            for k in range(order)
            if k != i
        ]
        matrix[first + i, np.arange(x.size)] = np.prod(others, 0)
    return matrix


class Search:
    """β for each draw under one situation, computed stretch by stretch as needed, and kept."""

    def __init__(
        self,
        situation: Situation,
        models: Mapping[str, StudyModel],
        phi: Floats,
        estimates: Mapping[str, Estimates],
    ) -> None:
        self.situation, self.models = situation, models
        self._known: dict[tuple[Any, ...], tuple[Floats, np.ndarray]] = {}
        self._own: dict[str, tuple[Floats, np.ndarray]] = {}
        self._middle = _USUAL
        order = np.argsort(phi)
        knots = np.log(phi[order])
        steps = np.diff(knots)
        if 4 <= knots.size <= 50 and _WIDEST_STEP / 10 < steps.min() <= steps.max() <= _WIDEST_STEP:
            self._middle = knots
            for name, found in estimates.items():
                self._own[name] = found.beta[:, order], found.estimable[:, order]

    def knots(self, k: int, short_term: bool) -> Floats:
        """Return the log φ of stretch k."""
        middle = _USUAL if short_term else self._middle
        if k == 0:
            return middle
        start = middle[0] + k * _WIDTH if k < 0 else middle[-1] + (k - 1) * _WIDTH
        return start + _WIDTH * np.arange(_STEPS + 1) / _STEPS

    def stretch(
        self,
        k: int,
        wanted: Mapping[str, np.ndarray],
        short_term: bool,
        target: float,
        options: dict[str, Any],
    ) -> tuple[Floats, np.ndarray]:
        """Return β at the knots, and whether it is resolved, for all the models' draws in turn.

        Only the `wanted` draws are sure to be there: far out, the others would cost most.
        """
        knots, missing, key = self.knots(k, short_term), {}, (short_term, k, target)
        for name, mask in wanted.items():
            shape = (mask.size, knots.size)
            empty = np.full(shape, np.nan), np.zeros(shape, bool)
            start = self._own.get(name, empty) if k == 0 and not short_term else empty
            beta, _ = self._known.setdefault((*key, name), start)
            if (absent := mask & np.isnan(beta[:, 0])).any():
                missing[name] = absent
        # Without duration of load, all models are one where they share a strength.
        shared = {
            m for m in missing if short_term and self.situation.given_strength(self.models[m])
        }
        models = {name: self.models[name] for name in missing if name not in shared}
        draws = dict(missing)
        if shared:
            models[""], draws[""] = gather([ShortTerm()]), np.ones(1, bool)
        if missing:
            found = estimate(
                self.situation,
                models,
                np.exp(knots),
                draws=draws,
                short_term=short_term,
                focus=target,
                **options,
            )
            for name, mask in missing.items():
                own, (beta, sure) = (
                    found["" if name in shared else name],
                    self._known[*key, name],
                )
                beta[mask], sure[mask] = own.beta, own.estimable
        betas, flags = zip(*(self._known[*key, name] for name in wanted), strict=True)
        return np.concatenate(betas), np.concatenate(flags)


@dataclass(frozen=True)
class Root:
    """Where a model's curve meets a target, as log φ: its own, and each of its weighted draws'."""

    value: float
    draws: Floats
    weights: Floats
    #: Why it cannot be had, if it cannot.
    fault: str = ""
    #: Each situation's β there, and its draws'.
    betas: list[tuple[float, Floats]] = field(default_factory=list)

    def over(self, other: Root) -> Root:
        """Return the ratio of two factors."""
        known = np.isfinite(other.draws)
        draws = np.where(known, self.draws - np.where(known, other.draws, 0), np.inf)
        return replace(
            self, value=self.value - other.value, draws=draws, fault=self.fault or other.fault
        )

    def interval(self, values: Floats, level: float) -> Floats:
        """Return the credible interval of values that have a row for each of its draws."""
        return credible_interval(values, level, self.weights, interpolate=False)

    def factor(self, level: float) -> tuple[float, float, float]:
        """Return the factor and the ends of its interval."""
        if self.fault:
            raise InputError(self.fault)
        low, high = np.exp(self.interval(self.draws, level)).tolist()
        if not 0 < low <= high < np.inf:
            raise InputError("too many draws never reach the target for this interval")
        return math.exp(self.value), low, high


def _between(beta: Floats, doubt: Floats, knots: Floats, x: Floats) -> tuple[Floats, Floats]:
    """Return β at `x`, and the share of it that is not resolved.

    It is read off cubics, but off straight lines near a knot that is in doubt.
    """
    cubic, line, beta = cubics(knots, x), cubics(knots, x, 2), np.clip(beta, -_HUGE, _HUGE)
    near = (doubt > MOST_UNRESOLVED).astype(float) @ abs(cubic) > 0
    return np.where(near, beta @ line, beta @ cubic), doubt @ abs(line)


def _crossings(gap: Floats, x: Floats) -> tuple[Floats, np.ndarray]:
    """Return the x at which each row first falls to 0, and the point after it.

    It is −∞ or +∞ for a row that is wholly below or above 0.
    """
    rows, reached = np.arange(len(gap)), gap <= 0
    after = np.where(reached.any(1), np.maximum(reached.argmax(1), 1), x.size - 1)
    left, right = gap[rows, after - 1], gap[rows, after]
    inside = x[after - 1] + np.clip(left / np.maximum(left - right, 1e-9), 0, 1) * (
        x[after] - x[after - 1]
    )
    return np.where(reached[:, 0], -np.inf, np.where(reached.any(1), inside, np.inf)), after


class _Problem:
    """All the curves that must meet a target: one for each draw, and then one for each mixture."""

    def __init__(
        self,
        situations: Sequence[tuple[Search, float]],
        mixtures: Sequence[Mapping[str, float]],
        target: float,
        predictive: bool,
        short_term: bool,
        options: dict[str, Any],
    ) -> None:
        self.target = target
        self.situations, self.predictive = situations, predictive
        self.short_term, self.options = short_term, options
        models = situations[0][0].models
        self.sizes = {m: len(x) for m, x in models.items() if any(m in each for each in mixtures)}
        self.mixing = np.array(
            [
                np.concatenate([np.full(n, each.get(m, 0) / n) for m, n in self.sizes.items()])
                for each in mixtures
            ]
        )
        self.draws = self.mixing.shape[1]

    def curves(
        self, search: Search, k: int, wanted: np.ndarray, x: Floats
    ) -> tuple[Floats, Floats]:
        """Return the wanted curves at `x`, within stretch k, and their unresolved shares."""
        mixing = self.mixing[wanted[self.draws :]]
        needed = wanted[: self.draws] | mixing.any(0)
        masks = np.split(needed, np.cumsum(list(self.sizes.values()))[:-1])
        by_model = dict(zip(self.sizes, masks, strict=True))
        beta, sure = search.stretch(k, by_model, self.short_term, self.target, self.options)
        counted = np.clip(np.where(needed[:, None], beta, 0), -_HUGE, _HUGE)
        if self.predictive:
            pf = normal_cdf(-counted)
            means = index_of(mixing @ pf)
            doubt = mixing @ (pf * ~sure) / np.maximum(mixing @ pf, 1e-300)
            doubt[~np.isfinite(means)] = _HOPELESS
        else:
            means = mixing @ counted
            doubt = np.where(mixing @ np.isinf(beta) > 0, _HOPELESS, mixing @ ~sure)
        own = wanted[: self.draws]
        own_doubt = np.where(np.isinf(beta[own]), _HOPELESS, ~sure[own])
        knots = search.knots(k, self.short_term)
        return _between(np.r_[beta[own], means], np.r_[own_doubt, doubt], knots, x)

    def roots(self, k: int, wanted: np.ndarray) -> tuple[Floats, Floats]:
        """Return where the weighted squares of the misses are least, and the share in doubt."""
        knots = self.situations[0][0].knots(k, self.short_term)
        x = np.interp(np.arange((knots.size - 1) * _FINE + 1) / _FINE, np.arange(knots.size), knots)
        misses = slopes = doubts = np.zeros(())
        for search, weight in self.situations:
            beta, doubt = self.curves(search, k, wanted, x)
            slope = weight * np.maximum(-np.gradient(beta, x, axis=1), 1e-6)
            misses, slopes = misses + slope * (beta - self.target), slopes + slope
            doubts = doubts + weight * doubt
        doubts = np.minimum(doubts / sum(weight for _, weight in self.situations), 1)
        root, after = _crossings(misses / slopes, x)
        rows = np.arange(root.size)
        return root, np.maximum(doubts[rows, after - 1], doubts[rows, after])


def solve(
    situations: Sequence[tuple[Search, float]],
    mixtures: Mapping[str, Mapping[str, float]],
    target: float,
    *,
    predictive: bool,
    short_term: bool,
    options: dict[str, Any],
) -> dict[str, Root]:
    """Return the φ that comes nearest to the target over weighted situations, for each mixture.

    With one situation, it meets the target. Each draw goes only as far as it needs to, or as a
    mixture's own curve does.
    """
    weighted = [pair for pair in situations if pair[1] > 0]
    problem = _Problem(weighted, list(mixtures.values()), target, predictive, short_term, options)
    first, count = situations[0][0], problem.draws + len(mixtures)
    root, doubt = problem.roots(0, np.ones(count, bool))
    stretch = np.zeros(count, int)
    for side, last in ((-1, _BELOW), (1, _ABOVE)):
        for k in range(side, side * (last + 1), side):
            if not (beyond := root == side * np.inf).any():
                break
            further, share = problem.roots(k, beyond)
            # Between the ends of two stretches, which differ by their errors.
            knots = first.knots(k, short_term)
            further[further == -side * np.inf] = knots[-1] if side < 0 else knots[0]
            root[beyond], doubt[beyond], stretch[beyond] = further, share, k
    doubt[~np.isfinite(root)] = 1

    found = {}
    for i, (name, weights) in enumerate(zip(mixtures, problem.mixing, strict=True), problem.draws):
        own, fault, betas = weights > 0, "", []
        if not np.isfinite(root[i]):
            low, high = first.knots(-_BELOW, short_term)[0], first.knots(_ABOVE, short_term)[-1]
            fault = f"no φ from {np.exp(low):.2g} to {np.exp(high):.3g} gives β = {target:g}"
        elif max(doubt[i], weights @ doubt[: problem.draws]) > MOST_UNRESOLVED:
            fault = (
                f"β = {target:g} is out of reach: near φ = {np.exp(root[i]):.2g}, the probability "
                "of failure is too extreme to resolve for some draws. Try more lives or another "
                "target"
            )
        elif len(situations) > 1:
            wanted = np.r_[own, np.arange(problem.draws, count) == i]
            there = (problem.curves(x, stretch[i], wanted, root[i : i + 1]) for x, _ in situations)
            betas = [(float(beta[-1, 0]), beta[:-1, 0]) for beta, _ in there]
        found[name] = Root(float(root[i]), root[: problem.draws][own], weights[own], fault, betas)
    return found
