"""Stress ratios by the equal-rank assumption: the k-th piece to break is the k-th weakest."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from duramen._checks import Floats
from duramen.damage.qualification.holds import YEARS, Holds, Part, Ramps
from duramen.damage.qualification.line import FEWEST_FAILURES, Estimate, NoLine, check_failures
from duramen.errors import InputError
from duramen.loads.history import YEAR

_DRAWS, _BLOCK = 4000, 100
# The times must span this many decades to give a slope.
_LEAST_SPAN = 1.0


@dataclass(frozen=True, eq=False)
class EqualRank(Part):
    """Each broken piece's stress over its own strength, and a line: `c` − `d` × log₁₀ hours.

    Attributes
    ----------
    stress, hours, strength, ratio : ndarray
        For each piece that broke in a hold at a known time: its level, its life, the short-term
        strength of its rank, and the first over the last.
    c, d : float
        Fitted by least squares; NaN if there is no line.
    levels : tuple of Estimate
        The ratios that a piece bears for 10 and for 50 years; empty if there is no line.
    no_line : str or None
        Why there is none.
    """

    stress: Floats
    hours: Floats
    strength: Floats
    ratio: Floats
    c: float = math.nan
    d: float = math.nan
    levels: tuple[Estimate, ...] = ()
    no_line: str | None = None


class _Ranks:
    """The failures of each level in order, with the number of pieces still loaded at each."""

    def __init__(self, holds: Holds) -> None:
        self.at_risk: list[Floats] = []
        columns = []
        for level in holds.by_level():
            if not level.is_one_level:
                raise InputError(
                    "equal ranks need pieces that share a level, but these have their own, from "
                    f"{level.stress.min():.4g} to {level.stress.max():.4g}"
                )
            order = np.lexsort([~level.broken, level.hours])
            broken = level.broken[order]
            self.at_risk.append(np.arange(len(order), 0.0, -1)[broken])
            columns.append(np.array([level.stress, level.hours, level.earliest])[:, order[broken]])
        stress, hours, earliest = np.hstack(columns)
        # A piece that broke on loading has a rank, but no time under its level.
        self.timed = earliest > 0
        self.stress, self.hours = stress[self.timed], hours[self.timed]

    def scores(self) -> Floats:
        """Return the normal scores of the Herd–Johnson positions: k/(n + 1) if none left early."""
        stronger = np.concatenate([np.cumprod(n / (n + 1)) for n in self.at_risk])
        return np.asarray(-ndtri(stronger[self.timed]))

    def random_scores(self, draws: int, rng: np.random.Generator) -> Floats:
        """Return the scores that the pieces may really have had, as order statistics."""
        steps = [rng.standard_exponential((draws, len(n))) / n for n in self.at_risk]
        stronger = np.exp(-np.hstack([np.cumsum(x, axis=1) for x in steps]))
        return np.asarray(-ndtri(stronger[:, self.timed]))


def equal_ranks(holds: Holds, ramps: Ramps, seed: int) -> EqualRank:
    """Match each level's failures with a lognormal distribution fitted to the ramps.

    The interval repeats the fit with strengths drawn from what is not known: the mean and spread
    of that distribution, and where in it each rank fell.
    """
    ranks = _Ranks(holds)
    strength = np.exp(ramps.log_mean + ramps.log_sd * ranks.scores())
    points = (ranks.stress, ranks.hours, strength, ranks.stress / strength)
    try:
        check_failures(int(holds.broken.sum()))
        if len(strength) < FEWEST_FAILURES or np.ptp(np.log10(ranks.hours)) < _LEAST_SPAN:
            raise NoLine("the timed failures are too few, or too close in time")
    except NoLine as reason:
        return EqualRank(*points, no_line=str(reason))
    fit = np.linalg.pinv(np.vander(-np.log10(ranks.hours), 2, increasing=True))
    at_years = np.vander(-np.log10(np.multiply(YEARS, YEAR)), 2, increasing=True)
    rng, n, lines = np.random.default_rng(seed), ramps.pieces, []
    for _ in range(_DRAWS // _BLOCK):
        sd = ramps.log_sd * np.sqrt((n - 1) / rng.chisquare(n - 1, (_BLOCK, 1)))
        mean = rng.normal(ramps.log_mean, sd / math.sqrt(n))
        lines.append(ranks.stress / np.exp(mean + sd * ranks.random_scores(_BLOCK, rng)) @ fit.T)
    c, d = fit @ points[3]
    if not (d > 0 and (at_years @ [c, d]).min() > 0):
        return EqualRank(*points, no_line="the ratios do not fall with time to a level above zero")
    low, high = np.quantile(np.vstack(lines) @ at_years.T, [0.025, 0.975], axis=0)
    rows = np.column_stack([at_years @ [c, d], np.maximum(low, 0), high]).tolist()
    levels = tuple(Estimate(years, *row) for years, row in zip(YEARS, rows, strict=True))
    return EqualRank(*points, float(c), float(d), levels)
