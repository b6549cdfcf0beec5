"""Where the chains of `mcmc` and `abc` begin, and their first proposal."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from duramen._checks import Floats
from duramen.errors import InputError
from duramen.inference.mcmc import cholesky
from duramen.inference.optimise.criteria import Gaussian
from duramen.inference.optimise.problem import Point, Problem
from duramen.inference.optimise.search import optimum
from duramen.synthetic._modes import Exploration
from duramen.synthetic._search import approach, criterion_of, projected, varying
from duramen.synthetic.model import Setup

if TYPE_CHECKING:
    from concurrent.futures import Executor

# Two standard errors from a normal peak its log falls by 2. These are the least and most allowed.
_LEAST_FALL, _MOST_FALL = 0.3, 20.0
# A fit is passed over if most particles are this much likelier, in logs.
_OUTDONE = 3.0


@dataclass(frozen=True)
class Start:
    """A point of high density, with its simulations, and the chains' way from there."""

    centre: Point
    #: One point, which the sampler scatters, or one for each chain.
    points: Floats
    #: A root of the first proposal's covariance.
    root: Floats
    exploration: Exploration | None


def start_of(
    setup: Setup,
    method: str,
    rows: int,
    chains: int,
    cov: ArrayLike | None,
    explore: bool,
    seed: int,
    executor: Executor | None,
) -> Start:
    """Begin at a fit on fixed noise if that finds a sound peak, and else among SMC's particles."""
    root = None if cov is None else cholesky(cov, setup.space.start.size)
    problem = setup.fixed(setup.simulations(max(rows, 2 * setup.observed.size + 2)), seed)
    given = centre = problem.require(setup.space.start)
    if root is None and (fitted := _fit(problem, given, method)) is not None:
        centre, root = fitted
    exploration = None
    if explore or root is None:
        exploration = Exploration.of(setup, np.array([given.x, centre.x]), seed, executor)

    points = centre.x[None]
    if exploration is not None and len(exploration.particles) and cov is None:
        usual = np.median(exploration.log_density(exploration.particles))
        if root is None or exploration.log_density(points)[0] < usual - _OUTDONE:
            mode = _nearest(exploration.modes() or [exploration.particles], given.x)
            centre, root = problem.require(mode[0]), _root_of(mode, exploration.particles)
            points = mode[np.linspace(0, len(mode) // 2, chains).astype(int)]
    if cause := problem.redundancy(centre):
        raise InputError(cause)
    if root is None:
        raise InputError(
            "no point was found from which to begin, as the simulations fail at nearly all "
            "parameters; narrow the bounds, or give cov and a start near the posterior"
        )
    return Start(centre, points, root, exploration if explore else None)


def _fit(problem: Problem, start: Point, method: str) -> tuple[Point, Floats] | None:
    """Return the closest match and the axes of its errors, if they describe a peak."""
    # A fit needs enough summaries, and a simulator that repeats itself on the same noise.
    if problem.target.size < start.x.size:
        return None
    try:
        outcome = approach(problem, 0, [])[0]
        if method in ("sel", "setel") and varying(problem, outcome.point) is None:
            outcome = optimum(problem, criterion_of("setel"), outcome, 0.05)
    except InputError:
        return None
    point, axes = outcome.point, outcome.axes()
    if problem.redundancy(point):
        return None
    problem = projected(problem, varying(problem, point))

    def log_density(x: Floats) -> float:
        at = problem.at(x)
        return -np.inf if at is None else at.log_prior - Gaussian().value(at.g)

    top = log_density(point.x)
    for axis in 2 * axes.T:
        fall = top - max(log_density(point.x + axis), log_density(point.x - axis))
        if not _LEAST_FALL < fall < _MOST_FALL:
            return None
    return point, axes


def _nearest(modes: list[Floats], x: Floats) -> Floats:
    """Return the mode that is nearest to `x`, of those with a fair share of the particles."""
    most, sd = max(map(len, modes)), np.vstack(modes).std(0) + 1e-300
    fair = [mode for mode in modes if 4 * len(mode) >= most]
    return min(fair, key=lambda mode: np.abs((np.median(mode, axis=0) - x) / sd).sum())


def _root_of(mode: Floats, particles: Floats) -> Floats:
    """Return a root of a mode's covariance, shrunk towards its diagonal if it has few points."""
    cov = np.atleast_2d(np.cov(mode.T))
    variances = np.diag(cov) + 1e-12 * particles.var(0) + (1e-12 * mode[0]) ** 2
    share = 0.1 * len(cov) / (len(cov) + len(np.unique(mode, axis=0)))
    return np.asarray(np.linalg.cholesky((1 - share) * cov + share * np.diag(variances)))
