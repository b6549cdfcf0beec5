"""From the start to the estimate: a pilot search on a few simulations, then the true objective."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from duramen._checks import Floats
from duramen.errors import InputError
from duramen.inference.optimise.columns import Columns
from duramen.inference.optimise.criteria import Criterion, Gaussian, Matching, Tilted
from duramen.inference.optimise.descent import NEGLIGIBLE, Descent
from duramen.inference.optimise.outcome import Outcome
from duramen.inference.optimise.problem import Point, Problem
from duramen.inference.optimise.rivals import (
    BARRIER,
    PROMISING,
    Rival,
    distance,
    other_matches,
    other_optima,
    rank,
    rival_cutoff,
)
from duramen.inference.optimise.search import (
    closest,
    from_pilot,
    match,
    matches_well,
    misfit,
    mismatch,
    optimum,
)
from duramen.inference.optimise.solve import Solved, conclude
from duramen.inference.optimise.stencil import spread_information
from duramen.inference.parameters import Theta
from duramen.synthetic._few import allow_for_few, unbiased_sl
from duramen.synthetic.match import Match, assess

TOLERANCE = 2e-3  # standard errors; far below the Monte Carlo error of any feasible run
# The least rows of a first and a second pilot, and their rows for each summary. The first finds
# the optimum within a sixth of a standard error. The second is for when that one goes astray.
PILOTS = ((40, 8), (200, 20))
# Where the summaries' covariance holds this share of what SL knows of some parameter, their mean
# is no guide to SL's optimum.
SPREAD_MATTERS = 0.3
# Only above this share do intervals use it too, as its score is erratic for skewed summaries.
SPREAD_IS_ALL = 0.9
# A summary whose spread falls to this share has stopped varying.
COLLAPSED = 0.01
NOTEWORTHY = 1.15  # a factor on standard errors


def criterion_of(method: str) -> Criterion:
    """Minus the log-likelihood of that name."""
    return Gaussian() if method == "sl" else Tilted(method == "setel", 1.0)


def approach(problem: Problem, starts: int, raised: list[str]) -> list[Outcome]:
    """The closest match, then any rivals. Most of the way is covered on a few simulations.

    ``problem`` is marked as not divisible if its first rows cannot be had alone.
    """
    for (least, each), last in zip(PILOTS, (False, True), strict=True):
        rows = max(least, each * problem.target.size)
        if last:
            rows = max(rows, problem.rows // 40)
        pilot = problem.head(rows)
        if pilot is problem or (start := _on_fewer_rows(pilot)) is None:
            continue
        if pilot.redundancy(start) and last and not problem.redundancy(problem.require(start.x)):
            break  # a rare event can leave a summary constant in the few, though not in all
        best = closest(pilot, start) if last else match(pilot, start)
        if last or matches_well(pilot, best):
            guides = _shortlist(pilot, [best, *other_matches(pilot, best, starts, raised)])
            points = [problem.at(guide.point.x) for guide in guides]
            if points[0] is None or not _same(problem, points[0].head(pilot.rows), guides[0].point):
                break
            pairs = zip(points, guides, strict=True)
            return [from_pilot(problem, point, guide) for point, guide in pairs if point]
    problem.divisible = False
    best = closest(problem, _repeatable(problem, problem.require(problem.space.start)))
    return _shortlist(problem, [best, *other_matches(problem, best, starts, raised)])


def _shortlist(problem: Problem, ends: list[Outcome]) -> list[Outcome]:
    scores = [mismatch(problem, end) for end in ends]
    return [end for end, s in zip(ends, scores, strict=True) if s <= min(scores) + PROMISING]


def _on_fewer_rows(pilot: Problem) -> Point | None:
    """The point at the start, or None if the simulator may need all its rows."""
    try:
        point = pilot.at(pilot.space.start)
    except Exception:
        try:
            pilot.at(pilot.space.start)
        except Exception:
            return None
        raise  # the same rows ran this time, so they were not the cause
    return None if point is None else _repeatable(pilot, point)


def _repeatable(problem: Problem, point: Point) -> Point:
    if (again := problem.at(point.x)) is None or not _same(problem, again, point):
        remedy = "in noise(rng, r), and none in summaries"
        raise InputError(
            f"{problem.source} gave different values for the same parameters and noise; draw all "
            f"random numbers {'from its rng' if problem.source == 'simulate' else remedy}"
        )
    return point


def _same(problem: Problem, one: Point, other: Point) -> bool:
    a, b = one.g, other.g
    rounding = 1e-12 * (np.abs(b) + np.abs(problem.target))
    return a.shape == b.shape and bool((np.abs(a - b) <= 1e-4 * b.std(axis=0) + rounding).all())


@dataclass(frozen=True)
class _Projection:
    whole: Problem
    matrix: Floats

    def __call__(self, theta: Theta) -> Floats:
        return self.whole.conditions(np.asarray(theta)) @ self.matrix

    def head(self, rows: int) -> _Projection:
        return _Projection(self.whole.head(rows), self.matrix)


def projected(whole: Problem, matrix: Floats | None) -> Problem:
    """The problem in the summaries' combinations ``g @ matrix``; None leaves them as they are."""
    if matrix is None:
        return whole
    only_selects = np.isin(matrix, (0, 1)).all()
    columns = whole.columns.subset(matrix.argmax(axis=0)) if only_selects else Columns()
    target = np.zeros(matrix.shape[1])
    return replace(whole, function=_Projection(whole, matrix), target=target, columns=columns)


@dataclass
class Answer:
    """A finished search. ``problem`` has the summaries that were not set aside."""

    problem: Problem
    criterion: Criterion
    found: Solved
    match: Match
    point: Point  # of `problem`
    effective: float
    rivals: tuple[Rival, ...]
    compression: Floats | None
    selection: Floats | None = None
    by_spread: bool = False  # whether SL draws nearly all its information from the covariance
    ignores_spread: bool = False  # whether that is where it lies, but the method uses only the mean
    notes: list[str] = field(default_factory=list)


def search(
    whole: Problem,
    nears: list[Outcome],
    method: str,
    variance: str,
    compress: bool | None,
    starts: int,
    raised: list[str],
) -> Answer:
    """Finish from the closest matches, on the method's own objective."""
    notes, selection = [], varying(whole, nears[0].point)
    if selection is not None:
        nears = [near.combined(selection) for near in nears]
        notes.append(
            f"set aside as constant, and equal to the observed value: the summary "
            f"{whole.columns.labels(np.flatnonzero(~selection.any(axis=1)))}"
        )
    problem = replace(projected(whole, selection), normal=method == "sl")
    finish = _Finish(whole, selection, problem, method, variance)
    over = problem.target.size > problem.space.start.size
    if compress and over:
        answer = finish.compressed(nears)
    elif method == "sl":
        answer = finish.by_sl(nears, starts, raised)
    else:
        answer = finish.by_weights(nears, may_compress=compress is None and over)
    own = min(nears, key=lambda near: distance(answer.point.x, near))
    answer.ignores_spread = not problem.normal and _spread_share(problem, own) > SPREAD_IS_ALL
    if answer.found.remark:
        notes.append(answer.found.remark)
    answer.selection, answer.notes = selection, answer.notes + notes
    return answer


def varying(problem: Problem, point: Point) -> Floats | None:
    """The matrix that picks out all summaries but those that always equal the observed ones."""
    idle = problem.idle(point.g, problem.spread(point.g))
    return np.eye(idle.size)[:, ~idle] if idle.any() and not problem.redundancy(point) else None


def _without_edges(
    problem: Problem, criterion: Criterion, own: list[Outcome], others: list[Outcome]
) -> tuple[list[Outcome], list[str]]:
    """Return the ends, less the `others` that ran into an edge of the model, and any warning.

    There the simulator fails, or a summary stops varying. A normal likelihood then grows without
    limit, however badly the other summaries match.
    """

    def height(end: Outcome) -> float:
        return end.point.log_prior - criterion.value(end.point.g)

    def at_edge(end: Outcome) -> bool:
        collapsed = (end.point.g.std(0) < COLLAPSED * own[0].point.g.std(0)).any()
        return (end.blocked and not end.converged) or (own[0].converged and bool(collapsed))

    edges = [end for end in others if at_edge(end)]
    kept = own + [end for end in others if not at_edge(end)]
    if not edges or height(edge := max(edges, key=height)) < max(map(height, kept)):
        return kept, []
    return kept, [
        f"the likelihood is higher towards {problem.space.describe(edge.point.x)}, an edge of "
        "the model where the simulator fails or a summary stops varying. If such values are "
        "plausible, do not rely on this estimate; otherwise rule them out with bounds"
    ]


def _spread_share(problem: Problem, end: Outcome) -> float:
    """The largest share of the information in any direction that is the covariance's."""
    g, stencil = end.point.g, end.stencil
    whitener = problem.whitener(g)
    jacobian = stencil.mean_jacobian() @ whitener
    spread = spread_information(g, [d.first for d in stencil.differences], whitener)
    shares = np.linalg.eigvals(np.linalg.pinv(jacobian @ jacobian.T + spread) @ spread)
    return float(shares.real.max())


def _effective(criterion: Criterion, point: Point) -> float:
    if not isinstance(criterion, Tilted):
        return float(len(point.g))
    return 1 / float(np.sum(criterion.solve(point.g).weights ** 2))


def _margin(problem: Problem, criterion: Criterion, point: Point) -> float:
    """A gain in the objective that is clear of its Monte Carlo error."""
    effective = _effective(criterion, point)
    return BARRIER + (3 * math.sqrt(misfit(problem, point) / effective) if effective > 0 else 0.0)


def few_effective(rows: int) -> float:
    """The effective number of simulations below which tilted weights are mostly noise."""
    return min(20, rows / 4)


def _collapsed(criterion: Criterion, end: Outcome) -> bool:
    """Whether too few simulations lie beyond the observed summaries to weight them."""
    rows = len(end.point.g)
    needed = few_effective(rows) if end.converged else rows / 2
    return not _effective(criterion, end.point) >= needed


def _widen(answer: Answer, *, has_monte_carlo: bool = False, unbiased: bool = False) -> None:
    spare = answer.match.df
    factor = allow_for_few(answer.found, spare, has_monte_carlo=has_monte_carlo, unbiased=unbiased)
    if factor > NOTEWORTHY:
        answer.notes.append(
            f"the standard errors are up to {factor:.2g} times as wide for the simulations' own "
            "noise; more simulations would narrow them"
        )


@dataclass(frozen=True)
class _Finish:
    """The last stage of a search: the method's own optimum, its covariance and its check."""

    whole: Problem
    selection: Floats | None
    problem: Problem
    method: str
    variance: str

    def by_sl(self, nears: list[Outcome], starts: int, raised: list[str]) -> Answer:
        problem, criterion = self.problem, Gaussian()
        ends = [optimum(problem, criterion, near, TOLERANCE) for near in nears]
        by_spread = _spread_share(problem, ends[0]) > SPREAD_MATTERS
        doubts: list[str] = []
        if by_spread or not ends[0].converged:
            others = other_optima(problem, criterion, ends, 2 * starts, TOLERANCE, raised)
            ends, doubts = _without_edges(problem, criterion, ends, others)
        lowest = min(ends, key=lambda end: criterion.value(end.point.g) - end.point.log_prior)
        share = _spread_share(problem, lowest)
        if (unbiased := unbiased_sl(lowest.point.g, share)) is not None:
            criterion = unbiased
            ends = [optimum(problem, criterion, end, TOLERANCE) for end in ends]
        margin = 0.0 if by_spread else _margin(problem, criterion, ends[0].point)
        best, rivals = rank(problem, ends, lambda at: criterion.value(at.g) - at.log_prior, margin)
        answer = self._answer(criterion, ends[best], rivals)
        answer.by_spread = _spread_share(problem, ends[best]) > SPREAD_IS_ALL
        answer.found.notes += doubts
        _widen(answer, unbiased=unbiased is not None and self.variance == "hessian")
        return answer

    def by_weights(self, nears: list[Outcome], may_compress: bool) -> Answer:
        problem, criterion = self.problem, criterion_of(self.method)
        ends = [optimum(problem, criterion, near, TOLERANCE) for near in nears]
        margin = 0.0 if len(ends) == 1 else _margin(problem, criterion, ends[0].point)
        best, rivals = rank(problem, ends, lambda at: criterion.value(at.g) - at.log_prior, margin)
        if may_compress and self.method == "setel":
            compressed = self._compressed_if_needed(criterion, nears, ends, best)
            if compressed is not None:
                return compressed
        answer = self._answer(criterion, ends[best], rivals)
        # The other pairings with spare summaries are not valid at any number of simulations.
        if not answer.match.df:
            _widen(answer)
        elif self.method == "setel" and self.variance == "hessian":
            _widen(answer, has_monte_carlo=True)
        return answer

    def _answer(self, criterion: Criterion, end: Outcome, rivals: tuple[Rival, ...]) -> Answer:
        found = self._conclude(self.problem, criterion, end)
        point = found.outcome.point
        match = self._assess(point, found.outcome, found)
        effective = _effective(criterion, point)
        return Answer(self.problem, criterion, found, match, point, effective, rivals, None)

    def _compressed_if_needed(
        self, criterion: Criterion, nears: list[Outcome], ends: list[Outcome], best: int
    ) -> Answer | None:
        """The compressed fit, if weights collapse at the best end or at one that may rival it."""
        collapsed = [_collapsed(criterion, end) for end in ends]
        if not any(collapsed):
            return None
        answer = self.compressed(nears)
        if not (answer.match.compatible and answer.found.converged):
            return None
        # SETEL cannot judge a valley in which its weights collapse, so the distance has to.
        gain = misfit(self.problem, ends[best].point) - answer.match.statistic
        p = ends[best].point.x.size
        if not (collapsed[best] or answer.rivals or gain > 2 * rival_cutoff(p)):
            return None
        where = "" if collapsed[best] else " at another optimum"
        answer.notes.insert(
            0,
            "the observed summaries are at or beyond the edge of the simulations' convex hull"
            f"{where}, so they were compressed to {p}; see compress",
        )
        return answer

    def compressed(self, nears: list[Outcome]) -> Answer:
        problem, criterion = self.problem, criterion_of(self.method)
        nears = [Descent(problem, Matching(problem), NEGLIGIBLE, 10).run(n.point, n) for n in nears]
        margin = _margin(problem, Gaussian(), nears[0].point)
        best, rivals = rank(
            problem, nears, lambda at: misfit(problem, at) / 2 - at.log_prior, margin
        )
        near = nears[best]
        whitener = problem.whitener(near.point.g)
        matrix = whitener @ np.linalg.qr((near.stencil.mean_jacobian() @ whitener).T)[0]
        small = replace(projected(problem, matrix), noun="compressed summary")
        end = optimum(small, criterion, near.combined(matrix), TOLERANCE)
        found = self._conclude(small, criterion, end)
        point = problem.require(found.outcome.point.x)
        effective = _effective(criterion, found.outcome.point)
        match = self._assess(point, near, found)
        answer = Answer(problem, criterion, found, match, point, effective, rivals, matrix)
        # The combinations vary with the seed too, and matter as much as the rest misfits.
        found.sampling_cov *= 1 + match.statistic
        _widen(answer)
        return answer

    def _conclude(self, problem: Problem, criterion: Criterion, end: Outcome) -> Solved:
        # SETEL's objective is the rougher, so its Hessian takes wider steps.
        span = 0.5 if self.method == "setel" else 0.1
        widen = self.method == "setel" and self.variance == "hessian"
        return conclude(problem, criterion, end, self.variance, TOLERANCE, span, widen=widen)

    def _assess(self, point: Point, slopes: Outcome, found: Solved) -> Match:
        jacobian = slopes.stencil.mean_jacobian()
        if not found.free.all():
            jacobian = (slopes.stencil.inverse().T @ jacobian)[found.free]
        return assess(self.whole, point, jacobian, found.converged, self.selection)
