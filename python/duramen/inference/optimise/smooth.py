"""Local maxima and curvatures of functions that take many points at once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from duramen._checks import Floats

# The step of a difference, in guessed standard deviations. A search that stalls goes on with the
# second, which sees past the small corners of a function that is read from a table.
_DIFFERENCES = (1e-4, 1e-2)
# The Wolfe conditions: a step gains at least this share of what the slope promises, and leaves at
# most this share of the slope.
_LEAST_GAIN, _MOST_SLOPE = 1e-4, 0.9
_MOST_TRIALS = 14


def maximise(
    f: Callable[[Floats], Floats],
    start: Floats,
    root: Floats,
    box: Floats,
    *,
    flat: float,
    iterations: int = 200,
) -> Floats:
    """Return a local maximum within `box` (rows of lower and upper ends), by BFGS.

    The gradient is by forward differences, and the box is kept by a quadratic penalty (Nocedal and
    Wright 2006, chapters 6 and 17). Importing SciPy's would take longer than most searches do.

    ``root @ root.T`` is a guess at the inverse curvature. The search ends where `f` changes by
    less than `flat` over one such standard deviation.
    """
    scale = np.sqrt((root**2).sum(1))

    def penalised(z: Floats) -> Floats:
        v = start + z @ root.T
        inside = np.clip(v, *box)
        return np.asarray(f(inside) - (((v - inside) / scale) ** 2).sum(1))

    z = np.zeros(len(start))
    with np.errstate(all="ignore"):
        for difference in _DIFFERENCES:
            z, stalled = _bfgs(penalised, z, difference, flat, iterations)
            if not stalled:
                break
    return np.asarray(np.clip(start + root @ z, *box))


def _bfgs(
    f: Callable[[Floats], Floats], z: Floats, difference: float, flat: float, iterations: int
) -> tuple[Floats, bool]:
    """Return the best point, and whether the search stalled where the gradient was not flat."""
    inverse = unit = np.eye(len(z))

    def gradient_at(z: Floats, value: float) -> Floats:
        return (f(z + difference * unit) - value) / difference

    value = f(z[None])[0]
    gradient = gradient_at(z, value)
    for iteration in range(iterations):
        if not np.abs(gradient).max() > flat:
            break
        direction = inverse @ gradient
        if iteration == 0:
            direction /= max(float(np.linalg.norm(direction)), 1.0)
        found = _line_search(f, gradient_at, z, value, float(gradient @ direction), direction)
        if found is None:
            return z, True
        step, value, new_gradient = found
        change, z, gradient = gradient - new_gradient, z + step, new_gradient
        if (bend := step @ change) > 0:
            turn = unit - np.outer(step, change) / bend
            inverse = turn @ inverse @ turn.T + np.outer(step, step) / bend
    return z, False


def _line_search(
    f: Callable[[Floats], Floats],
    gradient_at: Callable[[Floats, float], Floats],
    z: Floats,
    value: float,
    slope: float,
    direction: Floats,
) -> tuple[Floats, float, Floats] | None:
    """Return a step with its value and gradient, or None if no step gains anything.

    It doubles and bisects until the weak Wolfe conditions hold (Lewis and Overton 2013).
    """
    found = None
    too_short, length, too_long = 0.0, 1.0, np.inf
    for _ in range(_MOST_TRIALS):
        step = length * direction
        reached = f((z + step)[None])[0]
        gains = value + _LEAST_GAIN * length * slope < reached < np.inf
        if gains and np.isfinite(there := gradient_at(z + step, reached)).all():
            found, too_short = (step, reached, there), length
            if there @ direction <= _MOST_SLOPE * slope:
                break
        else:
            too_long = length
        length = 2 * length if too_long == np.inf else (too_short + too_long) / 2
    return found


def curvature_root(f: Callable[[Floats], Floats], at: Floats, root: Floats) -> Floats | None:
    """Return a root of the inverse of minus the Hessian, or None where `at` is no proper peak.

    Differences are taken along the columns of `root`, a guess at the answer.
    """
    d, step = len(at), 0.05
    axes = step * root.T
    corners = np.array([a * axes[:, None] + b * axes for a in (1, -1) for b in (1, -1)])
    values = f(at + corners.reshape(-1, d)).reshape(4, d, d)
    if not np.isfinite(values).all():
        return None
    bends, directions = np.linalg.eigh(
        (values[1] + values[2] - values[0] - values[3]) / (4 * step**2)
    )
    return root @ directions / np.sqrt(bends) if bends.min() > 1e-8 else None
