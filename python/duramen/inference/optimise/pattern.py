"""Pattern search (Hooke and Jeeves 1961), for where kinks have defeated the gradient."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from duramen._checks import Floats
from duramen.inference.optimise.problem import Point, Problem

MOST_MOVES = 6  # after so many the slope is real, and the gradient gets another turn
SUFFICIENT_DECREASE = 0.1  # times the squared length of a step

Objective = Callable[[Point | None], float]


def pattern_search(
    problem: Problem,
    objective: Objective,
    point: Point,
    value: float,
    axes: Floats,
    lengths: tuple[float, ...],
    until: Callable[[Point], bool],
) -> tuple[Point, bool]:
    """Descend by values alone from ``point``, where the objective is ``value``.

    Steps are along the columns of ``axes``, times each of ``lengths`` in turn. Returns the lowest
    point found, and whether the search came to rest there.
    """
    moves = 0
    for length in lengths:
        while True:
            best, lowest = _best_neighbour(problem, objective, point, value, axes, length)
            gain = value - lowest
            if best is not None and gain > 0:
                point, value = best, lowest
            if not gain > SUFFICIENT_DECREASE * length**2:
                break
            moves += 1
            if moves == MOST_MOVES or until(point):
                return point, False
    return point, True


def _best_neighbour(
    problem: Problem, objective: Objective, point: Point, value: float, axes: Floats, length: float
) -> tuple[Point | None, float]:
    """The lowest of a step each way along each axis, and the vertex of their parabolas."""
    ahead = [problem.at(point.x + length * axis) for axis in axes.T]
    behind = [problem.at(point.x - length * axis) for axis in axes.T]
    up = np.array([objective(trial) for trial in ahead])
    down = np.array([objective(trial) for trial in behind])
    with np.errstate(all="ignore"):
        bend = np.maximum(up + down - 2 * value, length**2 / 4)
        shares = np.nan_to_num((down - up) / 2 / bend).clip(-2, 2)
    vertex = problem.at(point.x + length * axes @ shares)
    values = [*up, *down, objective(vertex)]
    return [*ahead, *behind, vertex][int(np.argmin(values))], min(values)
