"""The levels and the split that give the narrowest interval, even if the guess is off.

This is a Bayesian c-optimal design (Chaloner and Verdinelli 1995), found by exchanges.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from duramen._checks import Floats
from duramen.damage.fitting.data_checks import LEAST_FAILURES
from duramen.damage.fitting.groups import Protocol
from duramen.damage.planning.line import Information, chance_of_bound

#: The factors by which a line's median strength, its spread and its loss may be off.
ERRORS = ((0.9, 1.0, 1.1), (0.75, 1.0, 1.25), (0.75, 1.0, 1.25))
#: The fewest pieces at a level, as a number and as a share of all.
_FEWEST, _LEAST_SHARE = 5, 0.1
#: The fewest in a test. The ramp alone breaks as many as a calibration needs.
LEAST_PIECES = LEAST_FAILURES + 2 * _FEWEST
# Levels are tried in these steps of the median strength.
_STEP = 0.0125
# Levels stand a third of the loss of strength apart, within these shares of the median. That costs
# about 1% in width, and lets the holds alone show a slope, as a regression on them needs.
_APART = (0.05, 0.1)
# A third level must narrow the interval by this share to be worth its trouble.
_WORTH = 0.02

#: The pieces under each protocol, by its place among the candidates. The ramp's is 0.
Split = dict[int, int]


def _hedged(lines: Floats) -> tuple[Floats, Floats]:
    """Return lines and their weights: half for the guess, and half for all its `ERRORS`."""
    factors = np.array(list(itertools.product(*ERRORS)))
    # A stride keeps the draws of one model from all meeting the same error.
    wrong = factors * lines[np.arange(len(factors)) * 10 % len(lines)]
    weights = [np.full(len(half), 0.5 / len(half)) for half in (lines, wrong)]
    return np.vstack([lines, wrong]), np.concatenate(weights)


def _neighbours(split: Split, candidates: int, apart: int) -> Iterator[Split]:
    """Yield the split with levels moved, or with pieces moved from one group to another."""
    levels, pieces = [place for place in split if place], sum(split.values())
    for shifts in itertools.product((0, -1, 1, -4, 4), repeat=len(levels)):
        moved = np.add(levels, shifts)
        if moved[0] >= 1 and moved[-1] < candidates and np.diff(moved).min() >= apart:
            yield dict(zip([0, *moved.tolist()], split.values(), strict=True))
    fewest = max(_FEWEST, int(_LEAST_SHARE * pieces))
    for giver, taker in itertools.permutations(split, 2):
        spare = split[giver] - (fewest if giver else max(fewest, LEAST_FAILURES))
        for n in {1, max(pieces // 50, 1), max(pieces // 10, 1)}:
            if n <= spare:
                yield split | {giver: split[giver] - n, taker: split[taker] + n}


def _exchanged(
    information: Information, weights: Floats, split: Split, apart: int
) -> tuple[Split, float]:
    """Take the best exchange until none helps. Return the split and its mean width."""
    candidates = len(information.per_piece)
    while True:
        splits = [split, *_neighbours(split, candidates, apart)]
        counts = np.zeros((len(splits), candidates))
        for row, each in zip(counts, splits, strict=True):
            row[list(each)] = list(each.values())
        held = counts[:, 1:].sum(1)
        bound = chance_of_bound(held, counts @ information.broken_in_hold @ weights)
        # A test that ends in a bound counts as twice as wide.
        means = information.widths(counts) @ weights * (1 + bound)
        if means.min() >= means[0] * (1 - 1e-9):
            return split, float(means[0])
        split = splits[means.argmin()]


def best_holds(lines: Floats, pieces: int, hours: float, rate: float) -> dict[float, int]:
    """Return the pieces to hold at each level, lowest first; the rest are ramped."""
    median, _, loss = np.median(lines, axis=0)
    apart = round(np.clip(loss / 3, *_APART) / _STEP)
    # Still higher levels would be little more than a second ramp.
    shares = np.arange(0.1, 1 - loss + max(loss / 2, (apart + 1) * _STEP), _STEP)
    levels = [float(f"{share * median:.3g}") for share in shares]
    protocols = [Protocol(rate), *(Protocol(rate, level, hours) for level in levels)]
    hedged, weights = _hedged(lines)
    information = Information.of(hedged, protocols, hours)

    # The search starts about the level that breaks half the pieces.
    middle = max(int(np.searchsorted(shares, 1 - loss)), 1 + apart)
    found = []
    for count in (2, 3) if pieces >= LEAST_PIECES + _FEWEST else (2,):
        each = min(pieces // (count + 1), (pieces - LEAST_FAILURES) // count)
        start = {0: pieces - count * each} | {middle + apart * (i - 1): each for i in range(count)}
        split, width = _exchanged(information, weights, start, apart)
        found.append((width * (1 + _WORTH) ** count, split))
    split = min(found, key=lambda pair: pair[0])[1]
    return {levels[place - 1]: n for place, n in split.items() if place}
