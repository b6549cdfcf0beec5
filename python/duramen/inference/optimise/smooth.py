"""Local maxima and curvatures of functions that take many points at once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from duramen._checks import Floats

# The step of a difference, in guessed standard deviations.
_STEP = 1e-4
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
    unit, scale = np.eye(len(start)), np.sqrt((root**2).sum(1))

    def penalised(z: Floats) -> Floats:
        v = start + z @ root.T
        inside = np.clip(v, *box)
        return np.asarray(f(inside) - (((v - inside) / scale) ** 2).sum(1))

    with np.errstate(all="ignore"):
        z, inverse = np.zeros(len(start)), unit
        value = penalised(z[None])[0]
        gradient = _gradient(penalised, z, value)
        for iteration in range(iterations):
            if not np.abs(gradient).max() > flat:
                break
            direction = inverse @ gradient
            if iteration == 0:
                direction /= max(np.linalg.norm(direction), 1)
            if (found := _line_search(penalised, z, value, gradient, direction)) is None:
                break
            step, value, new_gradient = found
            change, z, gradient = gradient - new_gradient, z + step, new_gradient
            if (bend := step @ change) > 0:
                turn = unit - np.outer(step, change) / bend
                inverse = turn @ inverse @ turn.T + np.outer(step, step) / bend
    return np.asarray(np.clip(start + root @ z, *box))


def _gradient(f: Callable[[Floats], Floats], z: Floats, value: float) -> Floats:
    return (f(z + _STEP * np.eye(len(z))) - value) / _STEP


def _line_search(
    f: Callable[[Floats], Floats], z: Floats, value: float, gradient: Floats, direction: Floats
) -> tuple[Floats, float, Floats] | None:
    """Return a step with its value and gradient, or None if no step gains anything.

    It doubles and bisects until the weak Wolfe conditions hold (Lewis and Overton 2013).
    """
    slope, found = gradient @ direction, None
    too_short, length, too_long = 0.0, 1.0, np.inf
    for _ in range(_MOST_TRIALS):
        step = length * direction
        reached = f((z + step)[None])[0]
        gains = value + _LEAST_GAIN * length * slope < reached < np.inf
        if gains and np.isfinite(there := _gradient(f, z + step, reached)).all():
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
