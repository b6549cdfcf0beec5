"""The ends of profile-likelihood intervals (Wilks 1938; Venzon and Moolgavkar 1988).

An interval holds the values whose best log-likelihood is within a cutoff of the maximum.

- For a parameter, an end is where its profile crosses the cutoff. `end_on_grid` brackets that on a
  curve that has been traced, and `end_by_steps` by stepping out from the estimate.
- For a function of the parameters there is no profile to evaluate. `greatest_accepted` maximises
  the function over the accepted region instead (Neale and Miller 1997).
"""

import math
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from duramen._checks import Floats
from duramen.inference.distributions import normal_quantile

_MOST_STEPS, _AIMED_STEPS = 40, 6
# An end this many first steps away is taken not to exist.
_ENDLESS = 1e6
# What the optimiser sees, as the value and the margin, at a point that has no likelihood.
_REFUSED = -1e6


def likelihood_ratio_cutoff(level: float) -> float:
    """Return χ²₁/2: how far below its maximum the log-likelihood of an accepted value may lie."""
    return float(normal_quantile((1 - level) / 2)) ** 2 / 2


class _SearchFailed(Exception):
    """The profile has no value at a point that the root finder needs."""


def _crossing(excess: Callable[[float], float], inside: float, outside: float) -> float:
    """Return the root of `excess` between two values, by Brent's method; NaN if it meets NaN."""
    from scipy.optimize import brentq

    if np.nextafter(inside, outside) == outside:  # the two sides of a jump
        return float(inside)

    def checked(x: float) -> float:
        if math.isnan(value := excess(x)):
            raise _SearchFailed
        return value

    try:
        tolerance = 1e-7 * max(abs(inside), abs(outside))
        return float(brentq(checked, inside, outside, xtol=tolerance))
    except _SearchFailed:
        return math.nan


def end_on_grid(
    loglik: Callable[[float], float], values: Floats, traced: Floats, least: float, sign: int
) -> float:
    """Return the outermost value whose profile `loglik` is at least `least`; NaN on failure.

    `traced` is the profile at the increasing `values`, and may have several peaks. `sign` is -1
    for the lower end and 1 for the upper. An end that lies beyond the grid is the grid's own.
    """
    accepted = np.flatnonzero(traced >= least)
    if not accepted.size:
        return math.nan
    inside = accepted[-1] if sign > 0 else accepted[0]
    outside = inside + sign
    if not 0 <= outside < values.size:
        return float(values[inside])
    known = {values[i]: traced[i] for i in (inside, outside)}

    def excess(x: float) -> float:
        height = known[x] if x in known else loglik(x)
        return float(np.maximum(height - least, -100.0))  # keeps infinity out

    return _crossing(excess, values[inside], values[outside])


def end_by_steps(
    statistic: Callable[[float], float], estimate: float, step: float, bound: float, z: float
) -> float:
    """Return where the likelihood-ratio `statistic` reaches z², from `estimate` towards `bound`.

    `step` is a guess at the distance, such as z standard errors. The result is `bound`, which may
    be infinite, if the statistic stays below z², and NaN if the search fails.
    """
    sign, room = math.copysign(1, bound - estimate), abs(bound - estimate)
    known = {0.0: -z}

    def excess(distance: float) -> float:
        if distance not in known:
            # The root of the statistic is nearly linear. The cap keeps infinity out.
            known[distance] = min(math.sqrt(statistic(estimate + sign * distance)), 4 * z) - z
        return known[distance]

    near, far = 0.0, step
    for taken in range(_MOST_STEPS):
        far = min(far, near + 0.99 * (room - near))
        gap = excess(far)
        if math.isnan(gap):
            far = (near + far) / 2
        elif gap >= 0:
            return float(estimate + sign * _crossing(excess, near, far))
        elif room - far <= 1e-6 * room < math.inf or far > _ENDLESS * min(known.keys() - {0.0}):
            return bound
        elif taken < _AIMED_STEPS:
            near, far = far, far * min(1.1 * z / max(gap + z, 1e-3), 4.0)
        else:  # the statistic has levelled off
            near, far = far, 4 * far
    return math.nan


class Trial(NamedTuple):
    """A function of the parameters and their log-likelihood at one point, with both gradients."""

    value: float
    gradient: Floats
    #: The log-likelihood less the least that is accepted.
    margin: float
    margin_gradient: Floats
    #: Whether the point is so far out that, if it is accepted, the data set no limit.
    remote: bool = False


class End(NamedTuple):
    """The greatest accepted value that was seen, or -inf, and how the search ended."""

    value: float
    outcome: Literal["converged", "open", "failed"]


class _Open(Exception):
    """A remote point was accepted."""


def greatest_accepted(
    evaluate: Callable[[Floats], Trial | None],
    size: int,
    *,
    starts: Sequence[float],
    tolerance: float,
    slack: float,
    steps: int,
    bounds: Floats | None = None,
) -> End:
    """Maximise a function over the accepted region, by sequential quadratic programming.

    Parameters
    ----------
    evaluate : callable
        Takes `size` coordinates, in about standard errors from an accepted point, and returns
        None where there is no likelihood.
    starts : sequence of float
        Shares of the way to the Wald interval's end, tried in turn until a search converges.
    tolerance : float
        Of the result, in its standard errors.
    slack : float
        A point counts as accepted if its log-likelihood falls short by no more than this.
    steps : int
        The most for each start.
    bounds : ndarray, optional
        The lower and the upper limits of the coordinates, as two rows.
    """
    from scipy.optimize import minimize

    seen: dict[bytes, Trial] = {}
    best = -math.inf

    def at(z: Floats) -> Trial:
        nonlocal best
        if (key := z.tobytes()) not in seen:
            trial = seen[key] = evaluate(z) or Trial(_REFUSED, 0 * z, _REFUSED, 0 * z)
            if trial.margin > -slack:
                best = max(best, trial.value)
                if trial.remote:
                    raise _Open
        return seen[key]

    try:
        centre = at(np.zeros(size))
        se = float(np.linalg.norm(centre.gradient))
        if not se > 0:
            return End(best, "failed")
        wald = math.sqrt(2 * max(centre.margin, 0)) * centre.gradient / se
        for share in starts:
            found = minimize(
                lambda z: ((centre.value - at(z).value) / se, -at(z).gradient / se),
                share * wald if bounds is None else np.clip(share * wald, *bounds),
                jac=True,
                method="SLSQP",
                bounds=None if bounds is None else bounds.T,
                constraints={
                    "type": "ineq",
                    "fun": lambda z: at(z).margin,
                    "jac": lambda z: at(z).margin_gradient,
                },
                options={"ftol": tolerance, "maxiter": steps},
            )
            if found.success and abs(at(found.x).margin) < slack and best > centre.value:
                return End(best, "converged")
    except _Open:
        return End(best, "open")
    return End(best, "failed")
