"""What the three samplers say of their results."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from duramen import _checks
from duramen._checks import Floats
from duramen.errors import InputError, warn
from duramen.inference import Posterior
from duramen.inference.optimise.search import misfit
from duramen.synthetic._advice import failures
from duramen.synthetic.match import assess
from duramen.synthetic.model import Setup

# ABC warns when its kernel makes the likelihood this many times wider.
_TOO_WIDE = 1.2


def finish(setup: Setup, result: Posterior, notes: list[str], **settings: Any) -> Posterior:
    """Add the notes and the settings to a result, and issue its warnings."""
    result = replace(
        result,
        settings={**result.settings, **settings},
        warnings=(*result.warnings, *notes, *setup.columns.warnings),
    )
    warn(*result.warnings)
    return result


def mismatch(setup: Setup, draws: Floats, seed: int, dropped: bool = True) -> list[str]:
    """Warn if the summaries are unlike those simulated at every one of a few posterior `draws`.

    If failed simulations are `dropped` from the likelihood, warn of many of those too.
    """
    m = setup.observed.size
    few = setup.fixed(max(100, 10 * m), seed)
    points = [point for x in draws if (point := few.at(x)) is not None]
    problem = setup.fixed(max(1000, 20 * m), seed)
    if not points or (best := problem.at(min(points, key=lambda at: misfit(few, at)).x)) is None:
        return []
    match, notes = assess(problem, best, np.empty((0, m)), False), []
    if not match.compatible:
        j = int(np.argmax(np.nan_to_num(np.abs(match.z))))
        notes.append(
            "the model cannot match the observed summaries under this prior (squared distance "
            f"{match.statistic:.3g} on {match.df} degrees of freedom); the summary "
            f"{setup.columns.label(j)} is furthest, by {match.z[j]:.3g} standard deviations"
        )
    if dropped:
        notes += failures(len(best.g), problem.rows)[0]
    return notes


def metric_of(scale: ArrayLike | None, m: int) -> Floats | None:
    """Return the matrix that divides `m` summaries by a user's `scale`."""
    if scale is None:
        return None
    scale = _checks.array("scale", scale, positive=True, max_size=100_000)
    if scale.size not in (1, m):
        raise InputError(f"scale must be one number, or one for each of the {m} summaries")
    return np.asarray(np.eye(m) / scale)


def too_wide(
    setup: Setup, kernel: Floats, tolerance: float, chains: Floats, seed: int, advice: str
) -> list[str]:
    """Warn if ABC's kernel, which has unit variance in ``summaries @ kernel``, is a wide one.

    It is judged at the draws, since the parameters may set the summaries' spread.
    """
    draws = chains.reshape(-1, chains.shape[2])
    problem = setup.fixed(max(40, 10 * setup.observed.size), seed)
    points = map(problem.at, draws[np.linspace(0, len(draws) - 1, 9).astype(int)])
    each = [widening(kernel, problem.whitener(at.g)) for at in points if at is not None]
    if not each or (times := float(np.median(each))) <= _TOO_WIDE:
        return []
    return [
        f"the tolerance, {tolerance:.3g}, makes the likelihood about {times:.2g} times "
        f"wider than the summaries' own; {advice}"
    ]


def widening(kernel: Floats, whitener: Floats) -> float:
    """Return how many times wider a kernel makes the likelihood: it adds an error to summaries."""
    return math.hypot(1, unit_length(kernel, whitener))


def unit_length(metric: Floats, whitener: Floats) -> float:
    """Return the typical length of a unit of distance, in standard deviations of the summaries."""
    return float(np.median(np.linalg.svd(np.linalg.solve(metric, whitener), compute_uv=False)))
