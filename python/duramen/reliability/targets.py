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
from duramen.reliability.engine import SPARE_TARGET, Estimates, estimate_each, index_of
from duramen.reliability.pooled import MOST_UNRESOLVED
from duramen.reliability.situation import Situation

# β is computed on stretches of φ, in steps short enough for cubics between them to be good to
# 0.001. The middle stretch is the study's own φ if those are, and otherwise the usual range.
# The others are as wide as one of the Canadian kernel's panels.
_WIDEST_STEP, _WIDTH, _STEPS = 0.2, math.log(3), 6
_USUAL = np.linspace(math.log(0.5), math.log(1.5), 7)
# How many stretches there are each way: from about 0.0002 to 120.
_BELOW, _ABOVE = 7, 4
# So many of those below may come with the study itself.
_SPARE = 2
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
    # Lagrange's form: the weight of knot i is the product over the others of (x − k) / (i − k).
    nearest, same = first + np.arange(order)[:, None], np.eye(order, dtype=bool)[..., None]
    at = knots[nearest]
    weights = np.where(same, 1, x - at).prod(1) / np.where(same, 1, at[:, None] - at).prod(1)
    matrix = np.zeros((knots.size, x.size))
    matrix[nearest, np.arange(x.size)] = weights
    return matrix


def _is_stretch(phi: Floats) -> bool:
    """Return whether a study's own φ are close enough to be the middle stretch."""
    steps = np.diff(np.log(np.sort(phi)))
    return 4 <= phi.size <= 50 and _WIDEST_STEP / 10 < steps.min() <= steps.max() <= _WIDEST_STEP


def spare_phi(phi: Floats) -> list[float] | None:
    """Return the knots of the next stretches below a study's own φ, if those are a stretch."""
    if not _is_stretch(phi):
        return None
    return (phi.min() * np.exp(_WIDTH * np.arange(-_SPARE * _STEPS, 0) / _STEPS)).tolist()


class Search:
    """β for each draw under one situation, computed stretch by stretch as needed, and kept.

    A model's `estimates` have a column for each of `phi`, and then perhaps for each `spare_phi`.
    """

    def __init__(
        self,
        situation: Situation,
        models: Mapping[str, StudyModel],
        phi: Floats,
        estimates: Mapping[str, Estimates],
    ) -> None:
        self.situation, self.models = situation, models
        #: The study's own.
        self.phi = phi
        self.estimates = {name: x.columns(slice(phi.size)) for name, x in estimates.items()}
        self._known: dict[tuple[Any, ...], tuple[Floats, np.ndarray]] = {}
        # The stretches that came with the study, by number and model.
        self._own: dict[tuple[int, str], tuple[Floats, np.ndarray]] = {}
        self._middle = _USUAL
        if not _is_stretch(phi):
            return
        order = np.argsort(phi)
        self._middle = np.log(phi[order])
        for name, found in estimates.items():
            beta, sure = found.beta, found.estimable
            self._own[0, name] = beta[:, order], sure[:, order]
            below = np.r_[phi.size : beta.shape[1], order[0]]
            for k, start in enumerate(range(0, below.size - 1, _STEPS), -_SPARE):
                knots = below[start : start + _STEPS + 1]
                self._own[k, name] = beta[:, knots], sure[:, knots]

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
        _compute([(self, wanted)], k, short_term, target, options)
        betas, flags = zip(*(self.known(k, m, short_term, target) for m in wanted), strict=True)
        return np.concatenate(betas), np.concatenate(flags)

    def known(
        self, k: int, name: str, short_term: bool, target: float
    ) -> tuple[Floats, np.ndarray]:
        """Return one model's part of a stretch as it stands, with NaN for what is not computed."""
        if not short_term and (k, name) in self._own and (k == 0 or target <= SPARE_TARGET):
            return self._own[k, name]
        if (key := (short_term, k, target, name)) not in self._known:
            shape = (len(self.models[name]), self.knots(k, short_term).size)
            self._known.setdefault(key, (np.full(shape, np.nan), np.zeros(shape, bool)))
        return self._known[key]


def _compute(
    requests: Sequence[tuple[Search, Mapping[str, np.ndarray]]],
    k: int,
    short_term: bool,
    target: float,
    options: dict[str, Any],
) -> None:
    """Compute what is missing of some draws in stretch k, for searches of one study at once."""
    first = requests[0][0]
    # Without duration of load, all models are one where they share a strength.
    run_as = {
        name: "" if short_term and first.situation.given_strength(model) else name
        for name, model in first.models.items()
    }
    lacking = []
    for search, wanted in requests:
        missing = {
            name: mask & np.isnan(search.known(k, name, short_term, target)[0][:, 0])
            for name, mask in wanted.items()
        }
        if missing := {name: mask for name, mask in missing.items() if mask.any()}:
            lacking.append((search, missing))
    if not lacking:
        return
    models = {name: first.models[name] for name in run_as.values() if name}
    if "" in run_as.values():
        models[""] = gather([ShortTerm()])
    found = estimate_each(
        [search.situation for search, _ in lacking],
        models,
        np.exp(first.knots(k, short_term)),
        draws=[
            {run_as[m]: mask if run_as[m] else np.ones(1, bool) for m, mask in missing.items()}
            for _, missing in lacking
        ],
        short_term=short_term,
        focus=target,
        **options,
    )
    for (search, missing), estimates in zip(lacking, found, strict=True):
        for name, mask in missing.items():
            beta, sure = search.known(k, name, short_term, target)
            beta[mask], sure[mask] = estimates[run_as[name]].beta, estimates[run_as[name]].estimable


def _pass_the_end(
    ends: Mapping[str, Floats], mixtures: Sequence[Mapping[str, float]], target: float, side: int
) -> dict[str, np.ndarray]:
    """Return the draws that a target needs beyond one end of a stretch, from their β there."""
    wanted = {name: side * (beta - target) > 0 for name, beta in ends.items()}
    for shares in mixtures:
        mean = sum(share * ends[m].mean() for m, share in shares.items())
        pf = sum(share * normal_cdf(-ends[m]).mean() for m, share in shares.items())
        if side * (mean - target) > 0 or side * (normal_cdf(-target) - pf) > 0:
            wanted |= {name: np.ones_like(wanted[name]) for name in shares}
    return wanted


def look_ahead(
    searches: Sequence[Search],
    mixtures: Sequence[Mapping[str, float]],
    target: float,
    options: dict[str, Any],
) -> None:
    """Compute the stretches that `solve` will ask of one study's searches, alone and together."""
    every = {name: np.ones(len(model), bool) for name, model in searches[0].models.items()}
    for short_term in (False, True):
        _compute([(search, every) for search in searches], 0, short_term, target, options)
        for side, last, end in ((-1, _BELOW, 0), (1, _ABOVE, -1)):
            for k in range(side, side * (last + 1), side):
                ends = [
                    {
                        m: np.clip(
                            x.known(k - side, m, short_term, target)[0][:, end], -_HUGE, _HUGE
                        )
                        for m in every
                    }
                    for x in searches
                ]
                means = {m: np.mean([x[m] for x in ends], 0) for m in every}
                common = _pass_the_end(means, mixtures, target, side)
                own = (_pass_the_end(x, mixtures, target, side) for x in ends)
                wanted = [{m: x[m] | common[m] for m in every} for x in own]
                if not any(mask.any() for x in wanted for mask in x.values()):
                    break
                _compute(list(zip(searches, wanted, strict=True)), k, short_term, target, options)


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
    found, rows = beta @ cubic, (doubt > MOST_UNRESOLVED).any(1)
    near = (doubt[rows] > MOST_UNRESOLVED).astype(float) @ abs(cubic) > 0
    found[rows] = np.where(near, beta[rows] @ line, found[rows])
    return found, doubt @ abs(line)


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

    def _needed(self, wanted: np.ndarray) -> dict[str, np.ndarray]:
        """Return each model's draws on which the wanted curves rest."""
        needed = wanted[: self.draws] | self.mixing[wanted[self.draws :]].any(0)
        masks = np.split(needed, np.cumsum(list(self.sizes.values()))[:-1])
        return dict(zip(self.sizes, masks, strict=True))

    def curves(
        self, search: Search, k: int, wanted: np.ndarray, x: Floats
    ) -> tuple[Floats, Floats]:
        """Return the wanted curves at `x`, within stretch k, and their unresolved shares."""
        mixing, by_model = self.mixing[wanted[self.draws :]], self._needed(wanted)
        needed = np.concatenate(list(by_model.values()))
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

    def _gap(self, k: int, wanted: np.ndarray, x: Floats) -> tuple[Floats, Floats]:
        """Return the misses of the target as least squares weighs them, and the share in doubt."""
        if len(self.situations) == 1:
            beta, doubt = self.curves(self.situations[0][0], k, wanted, x)
            return beta - self.target, doubt
        misses = slopes = doubts = np.zeros(())
        for search, weight in self.situations:
            beta, doubt = self.curves(search, k, wanted, x)
            slope = weight * np.maximum(-np.gradient(beta, x, axis=1), 1e-6)
            misses, slopes = misses + slope * (beta - self.target), slopes + slope
            doubts = doubts + weight * doubt
        return misses / slopes, doubts / sum(weight for _, weight in self.situations)

    def roots(self, k: int, wanted: np.ndarray) -> tuple[Floats, Floats]:
        """Return where the weighted squares of the misses are least, and the share in doubt."""
        knots = self.situations[0][0].knots(k, self.short_term)
        x = np.interp(np.arange((knots.size - 1) * _FINE + 1) / _FINE, np.arange(knots.size), knots)
        requests = [(search, self._needed(wanted)) for search, _ in self.situations]
        _compute(requests, k, self.short_term, self.target, self.options)
        gap, doubts = self._gap(k, wanted, x)
        root, after = _crossings(gap, x)
        rows = np.arange(root.size)
        return root, np.minimum(np.maximum(doubts[rows, after - 1], doubts[rows, after]), 1)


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
