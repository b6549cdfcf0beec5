"""The posterior's modes, from a small run of tempered SMC, for samplers that only move locally."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from duramen._checks import Floats
from duramen.errors import InputError
from duramen.inference.optimise.problem import Point
from duramen.inference.optimise.search import misfit
from duramen.inference.parameters import Space
from duramen.inference.smc.tempering import temper_from_prior
from duramen.synthetic._target import BoundedPriors, SimulatorTarget, SyntheticLikelihood
from duramen.synthetic.model import Setup

if TYPE_CHECKING:
    from concurrent.futures import Executor

# Two points are in different modes if the log density falls this far between them.
_VALLEY = 3.0
_BETWEEN = np.array([0.2, 0.4, 0.6, 0.8])
# A mode counts if it holds this share of the particles, at so many distinct points.
_LEAST_SHARE, _LEAST_POINTS = 0.04, 3
# A parameter with no prior is searched up to this many times its size beyond an open bound. If the
# particles gather at that edge, it is moved out by the second factor, a few times at most.
_REACH, _FURTHER, _MOST_BOXES = 10.0, 30.0, 4
# A squared distance from the observed summaries, for each of them, that is nowhere near a match.
_LOST = 1000.0
_DRAWS_COMPARED, _MOST_NAMED = 60, 3


class _SmallTarget(SimulatorTarget):
    particles = 150


@dataclass(frozen=True)
class _Forgiving(SyntheticLikelihood):
    """Zero wherever the simulator raises, since the search goes where its user may not have."""

    def point(self, x: Floats) -> Point | None:
        space = self.setup.space
        if space.twins is not None:
            j, k = space.twins
            if (x[j] < x[k]) != (space.start[j] < space.start[k]):
                return None
        try:
            return super().point(x)
        except Exception:
            return None


@dataclass(frozen=True)
class Exploration:
    """Particles from all over the posterior under a cheap synthetic likelihood."""

    likelihood: SyntheticLikelihood
    #: None at all, if that likelihood is zero nearly everywhere.
    particles: Floats

    @classmethod
    def of(cls, setup: Setup, known: Floats, seed: int, executor: Executor | None) -> Exploration:
        """Search the prior or, where it is improper, a wide box around the `known` points."""
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(3,)))
        rows, key = max(40, 8 * setup.observed.size), int(rng.integers(2**63))
        likelihood = _Forgiving(setup, rows, key, common=True, executor=executor)
        space, particles = setup.space, np.empty((0, known.shape[1]))
        size = np.abs(known).max(0)
        reach = _REACH * np.where(size > 0, size, 1.0)
        for _ in range(_MOST_BOXES):
            box = _closed(space, known.min(0) - reach, known.max(0) + reach)
            target = _SmallTarget.of(replace(likelihood, setup=replace(setup, space=box)), rng)
            try:
                particles = target.coordinates.parameters(temper_from_prior(target, rng).points)[0]
            except InputError:
                break
            middle, margin, one = np.median(particles, axis=0), 0.1 * reach, particles[0]
            # Very far from a match, the likelihood is too noisy to lead the particles to an edge.
            lost = (at := likelihood.point(one)) is not None and (
                misfit(likelihood.problem(one), at) > _LOST * setup.observed.size
            )
            short = (box.lower > space.lower) & (lost | (middle < box.lower + margin))
            short |= (box.upper < space.upper) & (lost | (middle > box.upper - margin))
            if not short.any():
                break
            reach = np.where(short, _FURTHER * reach, reach)
        return cls(likelihood, particles)

    def log_density(self, theta: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return BoundedPriors(self.likelihood.setup.space).logpdf(theta) + self.likelihood(theta)

    def modes(self) -> list[Floats]:
        """Return the particles of each mode that counts, the likeliest first in each."""
        if not len(self.particles):
            return []
        density = self.log_density(self.particles)
        labels, order = self._labels(self.particles, density), np.argsort(-density)
        found = [self.particles[order[labels[order] == label]] for label in np.unique(labels)]
        return [mode for mode in found if self._counts(mode)]

    def unvisited(self, chains: Floats) -> list[str]:
        """Return a warning that names the modes in which `chains` have no draw."""
        if not (n := len(self.particles)):
            return []
        draws = chains.reshape(-1, chains.shape[2])
        some = draws[np.linspace(0, len(draws) - 1, _DRAWS_COMPARED).astype(int)]
        points = np.vstack([self.particles, some])
        density = self.log_density(points)
        labels, missed = self._labels(points, density), []
        # The particles' shares mean nothing if they missed the chains' own mode, so heights decide.
        shared = np.isin(labels[:n], labels[n:]).any()
        lowest = -math.inf if shared else np.median(density[n:]) - _VALLEY
        for label in np.setdiff1d(labels[:n], labels[n:]):
            members = np.flatnonzero(labels == label)
            peak = members[density[members].argmax()]
            if self._counts(points[members]) and density[peak] > lowest:
                gaps = (draws - points[peak]) @ _whitener(points)
                nearest = draws[np.sum(gaps**2, axis=1).argmin()]
                ends = np.array([points[peak], nearest])
                if self._valleys(ends, self.log_density(ends), np.array([0]), np.array([1]))[0]:
                    missed.append((len(members), points[peak]))
        if not missed:
            return []
        missed.sort(key=lambda mode: -mode[0])
        names = self.likelihood.setup.space.names
        places = [_place(names, peak, self.particles.std(0)) for _, peak in missed[:_MOST_NAMED]]
        which = "another mode" if len(missed) == 1 else "other modes"
        return [
            f"the posterior has {which}, which the chains did not visit, near "
            f"{' and near '.join(places)}. These draws describe only a part of it; use "
            "synthetic.smc, which weighs every mode, or rule the others out with bounds"
        ]

    def _counts(self, mode: Floats) -> bool:
        enough = len(mode) >= _LEAST_SHARE * len(self.particles)
        return enough and len(np.unique(mode, axis=0)) >= _LEAST_POINTS

    def _labels(self, points: Floats, density: Floats) -> NDArray[np.intp]:
        """Number the modes: cut the points' minimum spanning tree wherever it crosses a valley.

        This is the hill-valley test (Ursem 1999), on edges so short that it follows a curved ridge.
        """
        from scipy.sparse import csgraph
        from scipy.spatial.distance import pdist, squareform

        _, first, place = np.unique(points, axis=0, return_index=True, return_inverse=True)
        distinct = points[first]
        # SciPy takes a distance near zero for no edge. Adding one to all leaves the tree as it is.
        lengths = squareform(1 + pdist(distinct @ _whitener(points)))
        tree = csgraph.minimum_spanning_tree(lengths).tocoo()
        tree.data[self._valleys(distinct, density[first], tree.row, tree.col)] = 0
        tree.eliminate_zeros()
        return np.asarray(csgraph.connected_components(tree, directed=False)[1][place.ravel()])

    def _valleys(
        self, points: Floats, density: Floats, one: NDArray[np.intp], other: NDArray[np.intp]
    ) -> NDArray[np.bool_]:
        """Tell for each pair of points whether a valley lies between them."""
        between = points[one] + _BETWEEN[:, None, None] * (points[other] - points[one])
        floor = self.log_density(between.reshape(-1, points.shape[1])).reshape(len(_BETWEEN), -1)
        return np.asarray(floor.min(0) < np.minimum(density[one], density[other]) - _VALLEY)


def _closed(space: Space, lower: Floats, upper: Floats) -> Space:
    """Return the space with these in place of its open bounds, where no prior gives draws."""
    by_name = BoundedPriors(space).by_name
    drawn = np.array([name in by_name and by_name[name].gives_draws() for name in space.names])
    return replace(
        space,
        lower=np.where(drawn | np.isfinite(space.lower), space.lower, lower),
        upper=np.where(drawn | np.isfinite(space.upper), space.upper, upper),
    )


def _whitener(points: Floats) -> Floats:
    sd = points.std(0)
    sd[sd == 0] = 1.0
    z = (points - points.mean(0)) / sd
    values, vectors = np.linalg.eigh(z.T @ z / len(z))
    return np.asarray(vectors / np.sqrt(np.maximum(values, 1e-12)) / sd[:, None])


def _place(names: tuple[str, ...], x: Floats, spread: Floats) -> str:
    """Return a point as text, with no more digits than particles of this spread can tell."""
    digits = 2 + np.ceil(np.log10(np.maximum(np.abs(x) / np.maximum(spread, 1e-300), 1)))
    pairs = zip(names, x, np.minimum(digits, 12).astype(int), strict=True)
    return ", ".join(f"{name} = {value:.{n}g}" for name, value, n in pairs)
