"""An interval for ρ whose likelihood ratio is calibrated by the parametric bootstrap.

Damage and correlation both tie a survivor's two strengths together, and an α cannot go below 0.
So with damage the ratio is not χ²: at the true ρ it is larger, the more so the more α's are free
but near 0. Each end of the profile interval is moved out to the ratio's simulated quantile there.
"""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial

import numpy as np

from duramen._checks import Floats
from duramen._core import proofload as core
from duramen.errors import warn
from duramen.inference.parallel import map_items
from duramen.inference.profile import end_on_grid, likelihood_ratio_cutoff
from duramen.proofload import _model
from duramen.proofload.bootstrap import stream_key
from duramen.proofload.profiles import Profile

_RHO = 4  # its place among the parameters
_BATCH = 10
# An end is calibrated again where it has moved to if its cutoff grew by more than this factor.
_SETTLED, _MOST_ROUNDS = 1.3, 3
Box = tuple[Floats, Floats]


def _held_at(box: Box, rho: float) -> Box:
    lower, upper = box[0].copy(), box[1].copy()
    lower[_RHO] = upper[_RHO] = rho
    return lower, upper


def _log_ratios(
    data: _model.Data, box: Box, truth: Floats, seed: int, keys: list[int]
) -> list[float]:
    """Return the log likelihood ratio at the true ρ in experiments simulated from `truth`."""
    ratios = []
    for key in keys:
        shoulders, drawn = core.simulate(data, truth, seed, key)
        groups = [
            g._replace(broken=b, survivors=s)
            for g, (b, s, _) in zip(data.groups, drawn, strict=True)
        ]
        replicate = data._replace(shoulders=shoulders, groups=groups)
        if all(g.survivors.size for g in groups):
            free, held = (core.maximise(replicate, *b) for b in (box, _held_at(box, truth[_RHO])))
            if free[2] and held[2]:  # both converged
                ratios.append(free[1] - held[1])
    return ratios


def _end(profile: Profile, loglik: Callable[[float], float], cutoff: float, sign: int) -> float:
    """Return one end of the interval with another likelihood-ratio cutoff."""
    least = np.nanmax(profile.loglik) - cutoff
    end = end_on_grid(loglik, profile.values, profile.loglik, least, sign)
    if math.isnan(end):  # a search failed, so take the next value traced
        accepted = np.flatnonzero(profile.loglik >= least)
        return float(profile.values[accepted[-1] + 1 if sign > 0 else accepted[0] - 1])
    return end


def calibrated_interval(
    data: _model.Data,
    box: Box,
    profile: Profile,
    replicates: int,
    seed: int,
    threads: int,
    executor: Executor | None,
) -> tuple[float, float]:
    """Return the interval that widens that of `profile`, and is never shorter."""

    def loglik(rho: float) -> float:
        return core.profile(data, *box, _RHO, [rho])[0]

    ends, lost = list(profile.interval), 0
    for side, sign in enumerate((-1, 1)):
        cutoff = likelihood_ratio_cutoff(profile.level)
        for attempt in range(_MOST_ROUNDS):
            if not box[0][_RHO] < ends[side] < box[1][_RHO]:
                break
            truth = core.maximise(data, *_held_at(box, ends[side]))[0]
            keys = [stream_key("rho", side, attempt, i) for i in range(replicates)]
            batches = [keys[i : i + _BATCH] for i in range(0, replicates, _BATCH)]
            work = partial(_log_ratios, data, box, truth, seed)
            found = map_items(work, batches, executor, threads=threads)
            ratios = np.sort(np.concatenate(found))
            lost += replicates - ratios.size
            rank = math.ceil(profile.level * (ratios.size + 1) - 1e-9)
            before, cutoff = (
                cutoff,
                max(cutoff, ratios[rank - 1] if rank <= ratios.size else math.inf),
            )
            if cutoff > before:
                ends[side] = _end(profile, loglik, cutoff, sign)
            if cutoff < _SETTLED * before:
                break
    if lost > replicates / 10:
        warn(f"{lost:,} experiments that were simulated for the interval of rho had no fit")
    return ends[0], ends[1]
