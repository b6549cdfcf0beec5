"""Read each draw's β off a search for a target, and find the error of a predictive value."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from duramen._checks import Floats
from duramen.inference.distributions import normal_cdf
from duramen.reliability.pooled import draw_influences, predictive_index
from duramen.reliability.targets import Search, cubics

# Beyond this, a draw adds nothing to a mean p_F, and would only bend the cubics.
_LARGEST_INDEX = 12.0
# Of log φ, for a slope.
_STEP = 0.02


def _stretch_of(search: Search, log_phi: float, short_term: bool) -> int:
    k = 0
    while log_phi < search.knots(k, short_term)[0] - 1e-9:
        k -= 1
    while log_phi > search.knots(k, short_term)[-1] + 1e-9:
        k += 1
    return k


def draws_near(
    search: Search,
    models: Iterable[str],
    log_phi: Floats,
    target: float,
    options: dict[str, Any],
    short_term: bool = False,
) -> dict[str, tuple[Floats, np.ndarray]]:
    """Return each model's β by draw and φ, and whether it is resolved.

    All come from the stretch that holds the middle φ, so the others must be in it or close by. It
    costs nothing where the search for `target` has been already.
    """
    k = _stretch_of(search, float(np.median(log_phi)), short_term)
    knots, found = search.knots(k, short_term), {}
    for name in models:
        every = {name: np.ones(len(search.models[name]), bool)}
        beta, sure = search.stretch(k, every, short_term, target, options)
        beta = np.clip(beta, -_LARGEST_INDEX, _LARGEST_INDEX) @ cubics(knots, log_phi)
        found[name] = beta, ~sure @ abs(cubics(knots, log_phi, 2)) < 1e-6
    return found


def root_influences(
    situations: Sequence[tuple[Search, float]],
    shares: Mapping[str, float],
    log_phi: float,
    target: float,
    options: dict[str, Any],
    short_term: bool,
) -> Floats:
    """Return what each draw does to the log φ at which the predictive index meets a target."""
    around = log_phi + _STEP * np.arange(-1, 2)
    moved, steepness = np.zeros(()), 0.0
    for search, weight in situations:
        if weight == 0:
            continue
        found = draws_near(search, shares, around, target, options, short_term)
        pf = {name: normal_cdf(-beta) for name, (beta, _) in found.items()}
        index = predictive_index(pf, shares)
        slope = max((index[0] - index[2]) / (2 * _STEP), 1e-6)
        # As least squares weighs the situations.
        moved = moved + weight * slope * draw_influences(pf, shares)[:, 1]
        steepness += weight * slope**2
    return moved / steepness
