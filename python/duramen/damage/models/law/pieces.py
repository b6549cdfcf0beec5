"""Pieces that follow a law, each with a short-term strength of its own."""

from __future__ import annotations

from typing import Any

import numpy as np

from duramen import _checks as check
from duramen._checks import Floats, Seed
from duramen._core import staged as core
from duramen.damage.models.law.staged import FINE, staged_table
from duramen.damage.pieces import MAX_PIECES, Pieces
from duramen.errors import InputError
from duramen.inference.distributions import evaluate, is_distribution
from duramen.inference.result import freeze
from duramen.loads.history import History

_MOST_NEGATIVE = 1e-3
# MPa. A piece that a distribution would put below zero has this strength, and so fails at once.
_WEAKEST = 1e-100


def checked_strength(law: Any, strength: Any) -> Any:
    """Return the distribution of short-term strength that a law is given, itself or as a fit."""
    if callable(getattr(strength, "distribution", None)):
        strength = strength.distribution()
    if not is_distribution(strength):
        raise InputError(
            f"the law {type(law).__name__} needs strength=, a distribution of short-term strength "
            "in MPa, such as scipy.stats.lognorm(0.2, scale=40) or a fit from duramen.strength"
        )
    if (negative := evaluate("strength", strength, np.zeros(1), "cdf")[0]) > _MOST_NEGATIVE:
        raise InputError(
            f"strength has {negative:.2%} of its mass below zero, and the limit is 0.1%; give a "
            "distribution of positive values, such as a lognormal or a Weibull"
        )
    return strength


class LawPieces(Pieces):
    """`n` random pieces of a law."""

    def __init__(self, law: Any, strength: Any, n: int, seed: Seed) -> None:
        strength = checked_strength(law, strength)
        n = check.count("n", n, at_most=MAX_PIECES)
        shares = np.maximum(np.random.default_rng(check.seed(seed)).random(n), 1e-300)
        self._short_term = np.maximum(
            evaluate("strength", strength, shares, "ppf", "icdf"), _WEAKEST
        )
        self._table = staged_table(law, FINE)

    @property
    def effects(self) -> dict[str, Floats]:
        """Each piece's "strength" in MPa: the stress at which its ratio r is 1."""
        return {"strength": freeze(self._short_term)}

    def __len__(self) -> int:
        return len(self._short_term)

    def _strength(self, rate: float, threads: int) -> Floats:
        return core.strength(self._table, self._short_term, rate, threads)[:, 0]

    def _time(self, history: History, threads: int) -> Floats:
        return core.time(self._table, self._short_term, history.time, history.stress, threads)[:, 0]

    def _damage(self, history: History, at: Floats, threads: int) -> Floats:
        return core.damage(self._table, self._short_term, history.time, history.stress, at, threads)
