"""Multistart: looking for other optima than the one that a descent found, and ranking them.

Starts are screened from a Latin hypercube (McKay, Beckman and Conover 1979), and none is followed
that seems to lie in the basin of a known optimum (after Rinnooy Kan and Timmer 1987).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from duramen._checks import Floats
from duramen.inference.optimise.criteria import Criterion, Matching
from duramen.inference.optimise.descent import NEGLIGIBLE, Descent
from duramen.inference.optimise.outcome import Outcome
from duramen.inference.optimise.problem import Point, Problem
from duramen.inference.optimise.search import matches_well, misfit, mismatch, optimum
from duramen.inference.optimise.stencil import jitter, magnitude
from duramen.inference.parameters import Theta

STARTS = 3  # further starts, by default: each costs about a tenth of a first fit's search
MAX_STARTS = 1000
SCREENED = 4  # points tried for each start that is followed
PERSISTENCE = 5  # searches allowed for each start, while they end in poor valleys or new ones
DOUBTFUL = 0.1  # the p-value below which a match may well be the wrong valley's
BEYOND = 6  # standard errors: outside any confidence region, but near enough for a next valley
LOCAL_STEPS = 12  # Gauss-Newton finds a valley in fewer, if it is going to
LINEAR = 0.4  # where an optimum's Jacobian predicts the mean within this share, Newton leads back
PROMISING = 12  # log-likelihood within which a crude search's end is worth a tolerant one
BARRIER = 0.1  # the rise in log-likelihood between two optima that makes them two
# The sign of an unbounded parameter is often arbitrary, as a scale's is. So the start's sign is
# given up only for a gain in log-likelihood that simulation noise could not make.
SIGN_PENALTY = 2.0


@dataclass(frozen=True)
class Rival:
    """Another local optimum, which the data do not rule out.

    Attributes
    ----------
    params : mapping of str to float
    drop : float
        How far its log-likelihood, with any log prior, is below the estimate's.
    """

    params: Mapping[str, float]
    drop: float


@dataclass(frozen=True)
class _RaisingAsNaN:
    """The function, failing quietly wherever it always raises. No answer rests on such points."""

    problem: Problem
    raised: list[str]

    def __call__(self, theta: Theta) -> Any:
        problem, x = self.problem, np.asarray(theta)
        failed = np.full((problem.rows, problem.target.size), np.nan)
        if twins := problem.space.twins:
            # With the two in the other order, the model is only its own mirror image.
            start, (j, k) = problem.space.start, twins
            if (x[j] - x[k]) * (start[j] - start[k]) < 0:
                return failed
        try:
            return problem.function(theta)
        except Exception as error:
            try:
                problem.function(theta)
            except Exception:
                where = problem.space.describe(x)
                self.raised.append(f"{type(error.__cause__ or error).__name__} at {where}")
                return failed
            raise  # it ran this time, so the parameters were not the cause


def raising_as_nan(problem: Problem, raised: list[str]) -> Problem:
    """The problem for looking around: where its function raises, that is added to ``raised``."""
    return replace(problem, function=_RaisingAsNaN(problem, raised), divisible=False)


def _candidates(problem: Problem, best: Outcome, count: int) -> list[Floats]:
    """Points all over the space, then the optimum's mirror images and points just outside it."""
    x, space, axes = best.point.x, problem.space, best.axes()
    rng, size = np.random.default_rng(0), magnitude(problem, x)
    strata = rng.permuted(np.tile(np.arange(count), (x.size, 1)), axis=1).T
    share = (strata + rng.uniform(0.1, 0.9, strata.shape)) / count
    points = x + 3 * size * (2 * share - 1)
    for j, (low, high) in enumerate(zip(space.lower, space.upper, strict=True)):
        if math.isfinite(high - low):
            points[:, j] = low + (high - low) * share[:, j]
        elif math.isfinite(end := low if math.isfinite(low) else high):
            gap = max(x[j] - end, space.start[j] - end, key=abs)
            points[:, j] = end + gap * 5 ** (2 * share[:, j] - 1)
    found = [*points, *(x * (1 - 2 * np.eye(x.size)))]
    cov = axes @ axes.T
    for direction in cov / np.sqrt(np.diag(cov))[:, None]:
        for step in (BEYOND * direction, -BEYOND * direction):
            room = np.where(step > 0, space.upper - x, x - space.lower)
            found.append(x + np.sign(step) * np.minimum(np.abs(step), 0.6 * room))
    return [y for y in found if space.contains(y) and distance(y, best) > 1]


def distance(x: Floats, known: Outcome) -> float:
    """The distance from a known optimum, in its standard errors."""
    gap = x - known.point.x
    return math.sqrt(max(float(gap @ known.curvature @ gap), 0.0))


class _Multistart:
    """The cheap local searches of a multistart: Gauss-Newton with Broyden's (1965) update.

    They are least squares on the mean of a few rows, in the metric of the best match.
    """

    def __init__(self, problem: Problem, best: Outcome, raised: list[str]) -> None:
        g, stencil = best.point.g, best.stencil
        self._best, self._rough = best, stencil.roughness * math.sqrt(stencil.rows) > 0.25
        few = problem.head(len(g) if self._rough else 2 * problem.target.size + 4)
        self._few, self._whitener = raising_as_nan(few, raised), problem.whitener(g)
        some = best.point.head(few.rows).g
        self._offset = g.mean(axis=0) - some.mean(axis=0) if len(some) else 0.0
        self._best_residual = g.mean(axis=0) @ self._whitener
        self._slopes = stencil.inverse().T @ stencil.mean_jacobian() @ self._whitener
        self._errors = np.minimum(np.linalg.norm(best.axes(), axis=1), magnitude(few, best.point.x))

    def residual(self, x: Floats) -> Floats:
        point = self._few.at(x)
        mean = np.full(len(self._whitener), np.nan) if point is None else point.g.mean(axis=0)
        return np.asarray((mean + self._offset) @ self._whitener)

    def leads_back(self, x: Floats, residual: Floats) -> bool:
        expected = (x - self._best.point.x) @ self._slopes
        miss = np.linalg.norm(residual - self._best_residual - expected)
        return distance(x, self._best) < 2 or bool(miss < LINEAR * np.linalg.norm(expected))

    def is_promising(self, residual: Floats) -> bool:
        best = self._best_residual
        return bool(residual @ residual < best @ best + 2 * PROMISING)

    def run(self, x: Floats, residual: Floats) -> tuple[Floats, Floats] | None:
        """Where the search from ``x`` ends, with its residual; None if it leads back."""
        jacobian, radius = None, 1.0
        for _ in range(LOCAL_STEPS):
            scale, fresh = np.abs(x - self._best.point.x) + self._errors, jacobian is None
            if jacobian is None:
                jacobian = self._jacobian(x, residual, scale)
                if not np.isfinite(jacobian).all():
                    break
            move = self._step(x, residual, jacobian, scale, radius)
            if not residual @ residual - np.sum((residual + jacobian @ move) ** 2) > 0.1:
                break
            there = self.residual(x + move)
            if not there @ there < residual @ residual:
                if fresh:
                    radius = np.abs(move / scale).max() / 3
                else:
                    jacobian = None
                continue
            # Broyden's update spares new differences for as long as the steps succeed.
            turn = move / scale**2
            jacobian = jacobian + np.outer(there - residual - jacobian @ move, turn) / (turn @ move)
            x, residual, radius = x + move, there, min(2 * radius, 1.0)
            if self.leads_back(x, residual):
                return None
        return x, residual

    def _jacobian(self, x: Floats, residual: Floats, scale: Floats) -> Floats:
        """By forward differences, away from the nearer bound."""
        above, below = self._few.space.upper - x, x - self._few.space.lower
        steps = np.minimum(scale * (0.2 if self._rough else 0.02), np.maximum(above, below) / 2)
        steps *= np.where(above > below, 1, -1)
        return np.array([self.residual(x + s) - residual for s in np.diag(steps)]).T / steps

    def _step(
        self, x: Floats, residual: Floats, jacobian: Floats, scale: Floats, radius: float
    ) -> Floats:
        """Gauss-Newton's step within the radius and the bounds.

        A step that was merely cut off at a bound could go uphill, and end the search at its start.
        """
        from scipy.optimize import lsq_linear

        space = self._few.space
        low = np.clip(0.8 * (space.lower - x) / scale, -radius, -1e-300)
        high = np.clip(0.8 * (space.upper - x) / scale, 1e-300, radius)
        norm = max(float(np.linalg.norm(residual)), 1e-300)  # the solver's tolerance is absolute
        found = lsq_linear(jacobian * scale / norm, -residual / norm, (low, high), method="bvls")
        return np.asarray(scale * found.x.clip(low, high))


def other_matches(problem: Problem, best: Outcome, starts: int, raised: list[str]) -> list[Outcome]:
    """Other places where the mean row is about as near zero as at ``best``, or nearer.

    It ends when ``starts`` searches have led back to known matches. A search that ends in a poor
    valley is no sign that there is no better one, and nor is any while the best match is doubtful.
    Where the function raises, that is added to ``raised``.
    """
    if not starts or problem.redundancy(best.point):
        return []
    multistart, tolerant = _Multistart(problem, best, raised), raising_as_nan(problem, raised)
    known, returns = [best], 0
    is_known = partial(_is_among, known)
    for x, residual in islice(_screened(problem, best, multistart, starts), PERSISTENCE * starts):
        end = multistart.run(x, residual)
        if end is None:
            returns += 1
        elif multistart.is_promising(end[1]) and (point := tolerant.at(end[0])) is not None:
            other = None
            if not is_known(point):
                descent = Descent(tolerant, Matching(tolerant), NEGLIGIBLE, 15, until=is_known)
                other = descent.run(point)
            if other is None or is_known(other.point):
                returns += 1
            elif _is_competitive(tolerant, other, best):
                known.append(other)
        if returns >= starts and any(matches_well(problem, each, DOUBTFUL) for each in known):
            break
    return known[1:]


def _screened(
    problem: Problem, best: Outcome, multistart: _Multistart, starts: int
) -> list[tuple[Floats, Floats]]:
    """The starts, with their residuals, in the order in which to follow them.

    They are taken in turn from the points that fit best for their distance, which is the mark of
    another basin, and from anywhere.
    """
    usable = []
    for x in _candidates(problem, best, SCREENED * starts):
        residual = multistart.residual(x)
        if np.isfinite(residual).all() and not multistart.leads_back(x, residual):
            usable.append((x, residual))
    ratios = [np.linalg.norm(residual) / distance(x, best) for x, residual in usable]
    turns = np.column_stack([np.argsort(ratios), np.arange(len(usable))]).ravel()
    return [usable[i] for i in dict.fromkeys(turns.tolist())]


def _is_competitive(problem: Problem, other: Outcome, best: Outcome) -> bool:
    """Whether a match is the better, or else a fair one in another valley, not on a plateau."""
    own, p = mismatch(problem, other), best.point.x.size
    gap = own - mismatch(problem, best)
    noise = 2 * jitter(problem, best.stencil) * math.sqrt(misfit(problem, other.point))
    if gap < -1:
        return True
    # With spare conditions, the true objective can rank matches quite differently.
    if not gap < (PROMISING if problem.target.size > p else 2 * rival_cutoff(p) + noise):
        return False
    for share in (0.5, 0.2):
        point = problem.at(share * other.point.x + (1 - share) * best.point.x)
        if (
            point is None
            or misfit(problem, point) - 2 * point.log_prior > own + 2 * BARRIER + noise
        ):
            return True
    return False


def _is_among(known: Sequence[Outcome], point: Point) -> bool:
    return any(distance(point.x, other) < 1 for other in known)


def other_optima(
    problem: Problem,
    criterion: Criterion,
    known: Sequence[Outcome],
    starts: int,
    tolerance: float,
    raised: list[str],
    places: Sequence[Floats] = (),
) -> list[Outcome]:
    """Further minima of the criterion itself, for when the mean row is a poor guide to them.

    Descents begin at the lowest of the ``places``, by default all over the space. They pass over
    any from which the way to a known minimum is downhill. With no ``starts``, the one place is the
    user's start.
    """
    tolerant, found = raising_as_nan(problem, raised), list(known)

    def objective(point: Point | None) -> float:
        return math.inf if point is None else criterion.value(point.g) - point.log_prior

    if not starts:
        places, starts = [problem.space.start], 1
    elif not places:
        best = min(found, key=lambda outcome: objective(outcome.point))
        count = SCREENED * starts * (1 + best.point.x.size)
        places = [problem.space.start, *_candidates(problem, best, count)]
    found = [outcome for outcome in found if objective(outcome.point) < math.inf]
    old, is_known = len(found), partial(_is_among, found)
    values = np.array([objective(tolerant.at(x)) for x in places])
    for i in np.argsort(values)[: min(len(places) // 2 + 1, np.isfinite(values).sum())]:
        if any(_downhill(tolerant, objective, places[i], values[i], other) for other in found):
            continue
        point = tolerant.require(places[i])
        other = Descent(tolerant, criterion, 0.05, 30, radius=1.0, until=is_known).run(point)
        if not is_known(other.point):
            if all(objective(other.point) < objective(end.point) + PROMISING for end in found):
                other = optimum(tolerant, criterion, other, tolerance)
            found.append(other)
        starts -= 1
        if not starts:
            break
    return found[old:]


def _downhill(
    problem: Problem, objective: Callable[[Point | None], float], x: Floats, top: float, to: Outcome
) -> bool:
    """Whether the objective falls all along the straight line from ``x`` to a minimum."""
    for share in (0.25, 0.5, 0.75):
        if not (level := objective(problem.at(x + share * (to.point.x - x)))) < top + BARRIER:
            return False
        top = level
    return objective(to.point) < top + BARRIER


def rival_cutoff(parameters: int) -> float:
    """The drop in log-likelihood at the edge of a 95% region."""
    from scipy.special import chdtri

    return float(chdtri(parameters, 0.05)) / 2


def rank(
    problem: Problem,
    ends: Sequence[Outcome],
    objective: Callable[[Point], float],
    margin: float = BARRIER,
) -> tuple[int, tuple[Rival, ...]]:
    """Which end is the answer, and those of the others that a 95% region would hold.

    ``objective`` is minus the log-likelihood and log prior. The first end is the one that the start
    led to, and gives way only to a gain of ``margin``.
    """
    if len(ends) == 1:
        return 0, ()
    space, first = problem.space, ends[0].point.x
    unbounded = np.isinf(space.lower) & np.isinf(space.upper) & (space.start * first > 0)
    values = np.array([objective(end.point) for end in ends])
    flipped = np.array([(end.point.x * first < 0)[unbounded].any() for end in ends])
    penalties = np.where(flipped, SIGN_PENALTY, min(margin, SIGN_PENALTY))
    penalties[0] = 0.0
    best = int(np.argmin(values + penalties))
    kept, rivals, tolerant = [best], [], raising_as_nan(problem, [])

    def separate(i: int, k: int) -> bool:
        between = (tolerant.at(a * ends[i].point.x + (1 - a) * ends[k].point.x) for a in (0.5, 0.2))
        top = max(values[i], values[k]) + BARRIER
        return distance(ends[i].point.x, ends[k]) > 1 and any(
            point is None or objective(point) > top for point in between
        )

    for i in map(int, np.argsort(values)):
        close = values[i] < values[best] + rival_cutoff(first.size)
        if i != best and close and ends[i].converged and all(separate(i, k) for k in kept):
            kept.append(i)
            params = dict(zip(space.names, ends[i].point.x.tolist(), strict=True))
            rivals.append(Rival(params, float(values[i] - values[best])))
    return best, tuple(rivals)


def rival_warnings(rivals: Sequence[Rival]) -> list[str]:
    """The warning about rival optima, if there are any."""
    if not rivals:
        return []
    where = ", ".join(f"{name} = {value:.4g}" for name, value in rivals[0].params.items())
    more = f", and {len(rivals) - 1} more" if len(rivals) > 1 else ""
    return [
        f"the data do not rule out a rival optimum at {where} (log-likelihood "
        f"{0.0 - round(rivals[0].drop, 2):+.2f}){more}; see rivals. The standard errors describe "
        "only the estimate's, and bounds can exclude the others"
    ]
