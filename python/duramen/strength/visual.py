"""Pseudo-truncated Weibulls for visual grades, whose grading variable is never measured."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from duramen import _checks
from duramen._core import strength as _core
from duramen.errors import InputError, warn
from duramen.strength.censoring import observations_of
from duramen.strength.distributions import PseudoTruncatedWeibull
from duramen.strength.estimates import Estimate, Model, StrengthFit, square
from duramen.strength.weibull import LogHazards, weibull_of

MAX_GRADES = 100


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class VisualGradesFit(StrengthFit):
    """A `Fit` with ``rho``, the mill run's ``shape`` and ``scale``, and ``cut_1``, ``cut_2``, ...

    The cuts divide a standard normal grading variable into the grades.

    Attributes
    ----------
    grades : tuple
        The labels, from the weakest grade to the strongest.
    n : int
        The number of pieces.
    """

    grades: tuple[Any, ...]
    n: int

    def _grade(self, grade: Any) -> Model:
        if np.ndim(grade) or grade not in self.grades:
            raise InputError(f"unknown grade {grade!r:.60}; choose from {self.grades}")
        i = self.grades.index(grade)

        def model(rho: Any, shape: Any, scale: Any, *cuts: Any) -> PseudoTruncatedWeibull:
            lower, upper = (-math.inf, *cuts, math.inf)[i : i + 2]
            return PseudoTruncatedWeibull(0.0, 1.0, rho, shape, scale, lower, upper)

        return model

    def distribution(self, grade: Any) -> PseudoTruncatedWeibull:
        """Return the fitted distribution of a grade's MOR."""
        return self._grade(grade)(*self.params.values())

    def quantile(self, p: ArrayLike, grade: Any, *, level: float = 0.95) -> Estimate:
        """Return the strength with the share `p` of a grade below it, and its interval."""
        return self._quantile(self._grade(grade), (), p, level)

    def failure_probability(self, load: Any, grade: Any, *, level: float = 0.95) -> Estimate:
        """Return P(strength < load) in a grade, and its interval; see `failure_probability`."""
        return self._failure(self._grade(grade), (), load, level)


def _codes(grades: Any, n: int) -> tuple[list[Any], NDArray[np.intp]]:
    """Return the distinct labels, and the position among them of each piece's."""
    if not hasattr(grades, "__len__") or getattr(grades, "ndim", 1) != 1 or len(grades) != n:
        raise InputError(f"grades must hold one label for each of the {n:,} strengths")
    _checks.unmasked("grades", grades)
    values = grades.tolist() if hasattr(grades, "tolist") else grades
    try:
        position = {label: i for i, label in enumerate(dict.fromkeys(values))}
    except TypeError:
        raise InputError("grades must hold numbers or text") from None
    codes = np.fromiter(map(position.__getitem__, values), np.intp, n)
    absent = [
        i for label, i in position.items() if str(label) in ("", "nan", "None", "<NA>", "NaT")
    ]
    if absent:
        count = np.isin(codes, absent).sum()
        raise InputError(f"grades is missing in {count:,} of {n:,} rows; remove those rows first")
    if not 2 <= len(position) <= MAX_GRADES:
        raise InputError(f"grades must hold 2 to {MAX_GRADES} labels, not {len(position):,}")
    return list(position), codes


def fit_visual_grades(
    mor: ArrayLike,
    grades: Any,
    *,
    censored: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    resolution: float | None = None,
) -> VisualGradesFit:
    """Fit pseudo-truncated Weibulls to all the grades of a mill run at once.

    As in section 7 of Verrill et al. (2019), each grade is a bin of an unmeasured standard normal
    variable, which has the correlation ``rho`` with the normal score of a Weibull MOR. The sample
    must hold every grade in the share that the mill produces.

    Parameters
    ----------
    mor : array_like
        Positive strengths, in any unit; at least five.
    grades : array_like
        Each piece's grade, as a number or text. Grades are ordered by their mean strength.
    censored, upper, resolution
        As for `fit_weibull`, but only coarse rounding is looked for.

    Returns
    -------
    VisualGradesFit
    """
    from scipy.special import ndtri

    observations = observations_of(mor, censored, upper, resolution, 5, coarse=True)
    labels, codes = _codes(grades, observations.size)
    hazards = LogHazards.of(observations)
    w = observations.low if observations.are_exact else np.exp(hazards.middles() / hazards.shape)
    counts = np.bincount(codes)
    order = np.argsort(np.bincount(codes, w / w.max()) / counts, kind="stable")
    cuts = ndtri(np.cumsum(counts[order])[:-1] / w.size)
    ranks = np.argsort(order)[codes]
    exact, rows = hazards.split(ranks)
    rows, start = rows[np.argsort(rows[:, 2], kind="stable")], [0, 1, 0, *cuts]
    at, value, _, hessian, converged = _core.maximise_grades(hazards.v, exact, rows, start, 200)

    # The core's k and κ are rho and the cuts over sqrt(1 - rho²).
    c, alpha, k = at[:3].tolist()
    s = 1 / math.hypot(1, k)
    jacobian = s * np.eye(at.size)
    jacobian[:3] = 0
    jacobian[0, 2], jacobian[3:, 2] = s**3, -at[3:] * k * s**3
    shape, scale, jacobian[1:3, :2] = weibull_of(c, alpha, hazards.shape, hazards.scale)

    notes, root = [], np.full_like(jacobian, math.nan)
    tops = (observations.low[ranks == i].max() for i in range(len(labels) - 1))
    if all(top <= observations.high[ranks == i].min() for i, top in enumerate(tops, 1)):
        converged = False
        notes.append("rho is on its bound: the grades do not overlap in strength")
    elif not converged:
        notes.append("the fit of the visual grades did not converge")
    elif np.isnan(root := _core.covariance_root(-hessian, jacobian)).any():
        notes.append("the information matrix of the visual grades is singular")
    warn(*notes)
    return VisualGradesFit(
        params={"rho": min(max(k * s, -1), 1), "shape": shape, "scale": scale}
        | {f"cut_{i}": cut for i, cut in enumerate(at[3:] * s, 1)},
        cov=square(root),
        loglik=value + hazards.log_slope,
        converged=converged,
        warnings=tuple(notes),
        grades=tuple(labels[i] for i in order),
        n=w.size,
        _root=root,
    )
