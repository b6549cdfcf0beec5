"""A law in a test, when its strength follows any distribution."""

from __future__ import annotations

from typing import Any

import numpy as np

from duramen._checks import Floats
from duramen.damage.fitting.likelihood import Record, distributions
from duramen.damage.models.law.pieces import checked_strength
from duramen.inference.distributions import evaluate, normal_quantile


def law_distribution(law: Any, strength: Any, states: Floats) -> Floats:
    """Return P(failed), P(not failed) and the density per hour at each load state: (3, states).

    Each state breaks the pieces up to some strength, whatever its distribution. That strength, and
    how fast it rises, are read from the kernel's answer for a very wide lognormal.
    """
    strength = checked_strength(law, strength)
    if not len(states):
        return np.empty((3, 0))
    median = evaluate("strength", strength, np.array([0.5]), "ppf", "icdf")[0]
    fitting = law._fitting().for_one(law)
    theta = np.array([[median, 1.0]])
    cdf, sf, pdf = distributions(fitting, theta, states)[:, 0]
    score = np.where(cdf < 0.5, normal_quantile(cdf), -normal_quantile(sf))
    breaking = median * np.exp(score)
    per_hour = pdf * np.sqrt(2 * np.pi) * np.exp(score**2 / 2)  # of its log

    def below(x: Floats) -> Floats:
        return evaluate("strength", strength, x, "cdf")

    def above(x: Floats) -> Floats:
        if hasattr(strength, "sf") or hasattr(strength, "ccdf"):
            return evaluate("strength", strength, x, "sf", "ccdf")
        return 1 - below(x)

    if hasattr(strength, "pdf"):
        density = breaking * evaluate("strength", strength, breaking, "pdf")
    else:
        density = (below(breaking * np.exp(1e-5)) - below(breaking * np.exp(-1e-5))) / 2e-5
    return np.array([below(breaking), above(breaking), density * per_hour])


def law_log_likelihood(law: Any, strength: Any, record: Record) -> float:
    """Return the log-likelihood of a record, as the core reckons it for a lognormal."""
    # A term's -1, which is the start of the test or never, picks the column that is added here.
    found = law_distribution(law, strength, record.load_states)
    cdf, sf, pdf = np.column_stack([found, np.zeros(3)])
    after, by = record.terms[:, :2].T.astype(int)
    use_cdf = (after < 0) | ((by >= 0) & (cdf[by] < 0.5))
    chances = np.where(use_cdf, cdf[by] - cdf[after], sf[after] - sf[by])
    chances = np.where(after == by, pdf[after], chances)
    if not (chances > 0).all():
        return -np.inf
    return float(np.log(chances) @ record.terms[:, 2] + record.constant)
