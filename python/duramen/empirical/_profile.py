"""The objective with some parameters held, and the intervals that follow from it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from duramen._checks import Floats
from duramen.inference.optimise.criteria import Tilted
from duramen.inference.optimise.problem import Problem
from duramen.inference.optimise.search import closest, optimum
from duramen.inference.optimise.stencil import magnitude


@dataclass(frozen=True)
class RatioProfile:
    """A fitted problem: its minimum ``value`` at ``x``, with covariance ``cov``."""

    problem: Problem
    exponential: bool
    adjust: bool
    x: Floats
    cov: Floats
    value: float

    def statistic(self, x: Floats, held: NDArray[np.bool_]) -> float:
        """Twice the rise when ``held`` parameters are as in ``x``; NaN if the search fails."""
        criterion = Tilted(self.exponential, self.problem.units, adjust=self.adjust)
        # A held parameter may lie on its bound.
        space = self.problem.space
        lower, upper = np.where(held, -np.inf, space.lower), np.where(held, np.inf, space.upper)
        problem = replace(self.problem, space=replace(space, lower=lower, upper=upper))
        point = None if held.all() else problem.at(self._follow(x, held))
        if point is None and (point := problem.at(x)) is None:
            return math.nan
        if not held.all():
            if problem.redundancy(point):
                return math.inf if criterion.value(point.g) == math.inf else math.nan
            inner = problem.holding(point.x, held)
            near = closest(inner, replace(point, x=point.x[~held]), restarts=0)
            outcome = optimum(inner, criterion, near, 1e-4)
            point = outcome.point
            if not outcome.converged and criterion.value(point.g) < math.inf:
                return math.nan
        return 2 * max(criterion.value(point.g) - self.value, 0.0)

    def _follow(self, x: Floats, held: NDArray[np.bool_]) -> Floats:
        """``x`` with the other parameters where the normal approximation expects them."""
        if not np.isfinite(self.cov).all():
            return x
        sd = np.sqrt(np.diag(self.cov))
        unit = self.cov / np.outer(sd, sd)
        pull = np.linalg.lstsq(unit[np.ix_(held, held)], ((x - self.x) / sd)[held])[0]
        return np.where(held, x, self.x + sd * (unit[:, held] @ pull))

    def end(self, j: int, sign: int, z: float) -> float:
        """Where the statistic of parameter ``j`` reaches z², or its bound; NaN on failure."""
        from scipy.optimize import brentq

        held = np.arange(self.x.size) == j
        bound = float((self.problem.space.upper if sign > 0 else self.problem.space.lower)[j])
        room = abs(bound - self.x[j])
        known = {0.0: -z}

        def excess(distance: float) -> float:
            if distance not in known:
                statistic = self.statistic(self.x + held * (sign * distance), held)
                # The root of the statistic is nearly linear. The cap keeps infinity out.
                known[distance] = min(math.sqrt(statistic), 4 * z) - z
            return known[distance]

        se = math.sqrt(self.cov[j, j])
        near, far = 0.0, z * se if se > 0 else 0.01 * magnitude(self.problem, self.x)[j]
        for _ in range(40):
            far = min(far, near + 0.99 * (room - near))
            if math.isnan(gap := excess(far)):
                far = (near + far) / 2
            elif gap >= 0:
                try:
                    return float(self.x[j] + sign * brentq(excess, near, far, xtol=1e-7 * far))
                except ValueError:
                    if not any(map(math.isnan, known.values())):
                        raise
                    return math.nan
            elif room - far <= 1e-6 * room < math.inf or far > 1e6 * min(known.keys() - {0.0}):
                return bound
            else:
                near, far = far, far * min(1.1 * z / max(gap + z, 1e-3), 4.0)
        return math.nan
