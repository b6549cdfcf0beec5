"""Local maxima and curvatures of functions that take many points at once."""

from __future__ import annotations

import threading
from collections.abc import Callable

import numpy as np

from duramen._checks import Floats

# SciPy's line search swaps the warning filters for a while, which two threads at once would spoil.
_ONE_SEARCH = threading.RLock()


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
    Wright 2006, chapters 6 and 17).

    ``root @ root.T`` is a guess at the inverse curvature. The search ends where `f` changes by
    less than `flat` over one such standard deviation.
    """
    from scipy.optimize import minimize

    d, step, scale = len(start), 1e-4, np.sqrt((root**2).sum(1))
    stencil = np.vstack([np.zeros(d), step * np.eye(d)])

    def cost(z: Floats) -> tuple[float, Floats]:
        v = start + (z + stencil) @ root.T
        inside = np.clip(v, *box)
        values = (((v - inside) / scale) ** 2).sum(1) - f(inside)
        if not np.isfinite(values).all():
            return 1e30, np.zeros(d)
        return values[0], (values[1:] - values[0]) / step

    options = {"gtol": flat, "maxiter": iterations}
    with _ONE_SEARCH, np.errstate(all="ignore"):
        found = minimize(cost, np.zeros(d), jac=True, method="BFGS", options=options)
    return np.asarray(np.clip(start + root @ found.x, *box))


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
