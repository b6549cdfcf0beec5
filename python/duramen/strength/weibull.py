"""Two-parameter Weibull fits to complete, tail-fitted, censored and rounded samples."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from duramen import _checks
from duramen._checks import Floats
from duramen._core import strength as _core
from duramen.errors import InputError, warn
from duramen.inference import Result
from duramen.strength import _inputs
from duramen.strength.censoring import Observations, booleans, observations_of
from duramen.strength.distributions import PseudoTruncatedWeibull
from duramen.strength.estimates import Estimate, StrengthFit

METHODS = ("mle", "least-squares")
# The core's FitStatus.
_CONVERGED, _TOO_FEW, _CONSTANT, _UNCONVERGED = range(4)
_FEW = 5
_NO_INTERVALS = np.empty((0, 4))


def _model(shape: Any, scale: Any) -> PseudoTruncatedWeibull:
    return PseudoTruncatedWeibull(0.0, 1.0, 0.0, shape, scale)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class WeibullFit(StrengthFit):
    """A `Fit` with the parameters ``shape`` and ``scale``: F(x) = 1 - exp(-(x / scale)^shape).

    Attributes
    ----------
    n : int
        The number of pieces.
    failures : int
        How many of them entered with their strength; the others are censored.
    method : str
    resolution : float
        The step of the rounding that was allowed for, or 0.
    """

    n: int
    failures: int
    method: str
    resolution: float = 0.0

    def distribution(self) -> PseudoTruncatedWeibull:
        """Return the fitted Weibull, as a pseudo-truncated one that has no limits."""
        return _model(*self.params.values())

    def quantile(self, p: ArrayLike = 0.05, *, level: float = 0.95) -> Estimate:
        """Return the strength with the share `p` of pieces below it, and its interval."""
        return self._quantile(_model, (), p, level)

    def failure_probability(self, load: Any, *, level: float = 0.95) -> Estimate:
        """Return P(strength < load) and its interval, for stresses or a `LognormalLoad`."""
        return self._failure(_model, (), load, level)

    def _link(self) -> tuple[Callable[[Any], Any], Callable[[Any], Any]]:
        # The log cumulative hazard, which is linear in the shape.
        def link(log_p: Any) -> Any:
            log_sf = np.where(log_p < -1, np.log1p(-np.exp(log_p)), np.log(-np.expm1(log_p)))
            return np.where(log_p < -37, log_p, np.log(-log_sf))

        return link, lambda t: -np.expm1(-np.exp(t))


def tail_fraction(tail: Any) -> float:
    """Return the share of a sample that a fit keeps, nudged so that 0.29 of 100 values is 29."""
    if type(tail) is not float or not 0 < tail <= 1:  # the usual case skips the slower check
        tail = 1.0 if tail is None else _checks.number("tail", tail, above=0, at_most=1)
    return tail * (1 + 1e-15)


def _cause(status: float, failures: float, n: int) -> str:
    if status == _TOO_FEW:
        return (
            f"has too few values to fit: {failures:.0f} of {n:,} are uncensored and in the "
            "tail, and at least 2 are needed"
        )
    if status == _CONSTANT:
        part = "" if failures == n else " over the uncensored values that are fitted"
        return f"is constant{part}, so the shape has no finite estimate"
    return "has no Weibull fit within the range of floating-point numbers"


def _result(row: Any, n: int, method: str, step: float = 0.0) -> WeibullFit:
    status, failures, shape, scale, loglik, var_shape, covariance, var_scale = row
    if status != _CONVERGED:
        raise InputError(f"mor {_cause(status, failures, n)}")
    # The Cholesky factor of the logarithms' covariance, scaled back.
    first = math.sqrt(var_shape)
    cross = covariance / first
    a, b, c = shape * first, scale * cross, scale * math.sqrt(max(var_scale - cross * cross, 0))
    notes: tuple[str, ...] = ()
    if failures < _FEW:
        notes = (f"the Weibull fit rests on {failures:.0f} failures, too few for its intervals",)
    return WeibullFit(
        params={"shape": shape, "scale": scale},
        cov=np.array(((a * a, a * b), (a * b, b * b + c * c))),
        loglik=loglik,
        converged=True,
        warnings=notes,
        n=n,
        failures=int(failures),
        method=method,
        resolution=step,
        _root=((a, 0.0), (b, c)),
    )


def fit_censored(
    observations: Observations, tail: float, method: str
) -> tuple[WeibullFit, list[float]]:
    """Return the fit to observations that are not all exact, and its A² and W²."""
    regression = _checks.choice("method", method, METHODS) != "mle"
    if regression and observations.intervals.any():
        raise InputError("least squares cannot fit strengths that are intervals; use 'mle'")
    keep = int(tail_fraction(tail) * observations.size)
    row, distances = _core.weibull_censored(observations.low, observations.high, keep, regression)
    fit = _result(row, observations.size, method, observations.step)
    warn(*fit.warnings)
    return fit, distances


def fit_weibull(
    mor: ArrayLike,
    tail: float = 1.0,
    *,
    censored: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    resolution: float | None = None,
    method: str = "mle",
) -> WeibullFit:
    """Fit a two-parameter Weibull to one sample of strengths.

    Parameters
    ----------
    mor : array_like
        Positive strengths, in any unit.
    tail : float
        Keep the lowest ⌊tail · n⌋ values, and censor the rest at the last of them. A class
        of rounded values is kept whole.
    censored : array_like of bool, optional
        True for each piece that did not break, whose `mor` is then the stress that it survived.
    upper : array_like, optional
        For pieces known only to have broken between two stresses, the higher one; `mor` is then
        the lower, and may be 0. NaN for the other pieces.
    resolution : float, optional
        The step to which strengths were rounded; 0 takes them as exact. By default it is read off
        the values, if there are 20 or more, some tie, and the step is large enough to matter.
    method : {"mle", "least-squares"}
        Maximum likelihood, or a regression of log strength on log(-log(1 - p)) at the plotting
        positions p = (rank - 0.3) / (n + 0.4).

    Returns
    -------
    WeibullFit
        With ``shape``, and ``scale`` in the unit of `mor`.

    Raises
    ------
    InputError
        For a missing, zero or negative strength, constant data, or fewer than two failures.
    """
    observations = observations_of(mor, censored, upper, resolution, 2)
    if observations.have_classes:
        return fit_censored(observations, tail, method)[0]
    w, flags = observations.low, None if observations.are_exact else ~observations.broke
    regression = _checks.choice("method", method, METHODS) != "mle"
    row = _core.weibull(w, flags, int(tail_fraction(tail) * w.size), regression)
    fit = _result(row, w.size, method)
    if fit.warnings:
        warn(*fit.warnings)
    return fit


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class WeibullFits(Result):
    """The fits of many samples. ``fits[i]`` is the `WeibullFit` of sample i.

    Attributes
    ----------
    shape, scale, loglik : ndarray
        One value for each sample; NaN where it could not be fitted.
    converged : ndarray of bool
        False for a sample that is constant or has fewer than two failures.
    n, failures : ndarray of int
        The number of pieces, and of those that entered with their strength.
    method : str
    """

    shape: Floats
    scale: Floats
    loglik: Floats
    converged: NDArray[np.bool_]
    n: NDArray[np.int64]
    failures: NDArray[np.int64]
    method: str
    _rows: Floats

    @property
    def params(self) -> Mapping[str, Floats]:
        """The arrays of ``shape`` and ``scale``, by name."""
        return {"shape": self.shape, "scale": self.scale}

    @property
    def se(self) -> Mapping[str, Floats]:
        """The arrays of their standard errors, by name."""
        of_shape, of_scale = np.sqrt(self._rows[:, [5, 7]].T)
        with np.errstate(over="ignore"):
            return {"shape": self.shape * of_shape, "scale": self.scale * of_scale}

    def __len__(self) -> int:
        return len(self.n)

    def __getitem__(self, index: int) -> WeibullFit:
        return _result(self._rows[index].tolist(), int(self.n[index]), self.method)

    def _columns(self) -> Mapping[str, Any]:
        errors = {f"{name}_se": se for name, se in self.se.items()}
        rest = {"loglik": self.loglik, "converged": self.converged}
        return {"n": self.n, "failures": self.failures, **self.params, **errors, **rest}


def _joined(name: str, samples: Any) -> tuple[Floats, NDArray[np.int64]]:
    """Return the samples end to end, and the size of each."""
    if getattr(samples, "ndim", None) == 2:
        table = _checks.array(name, samples, ndim=2, finite=False, max_size=_inputs.MAX_POINTS)
        return table.ravel(), np.full(len(table), table.shape[1])
    if not isinstance(samples, list | tuple) or not samples or np.isscalar(samples[0]):
        raise InputError(f"{name} must be a matrix with a row per sample, or a list of samples")
    parts, room = [], _inputs.MAX_POINTS
    for i, sample in enumerate(samples):
        parts.append(_checks.array(f"{name}[{i}]", sample, finite=False, min_size=0, max_size=room))
        room -= parts[-1].size
    return np.concatenate(parts), np.array([part.size for part in parts])


def fit_weibull_many(
    samples: Any,
    tail: float = 1.0,
    *,
    censored: Any = None,
    method: str = "mle",
    threads: int | None = None,
) -> WeibullFits:
    """Fit a two-parameter Weibull to each of many samples.

    A sample that is constant or too small gets NaN and a warning, so that it does not stop the
    others. A missing, zero or negative strength is an error.

    Parameters
    ----------
    samples : 2-d array or list of array_like
        A row for each sample, or samples of any sizes.
    tail, method
        As for `fit_weibull`.
    censored : 2-d array or list of array_like, optional
        Flags as for `fit_weibull`, laid out like `samples`. Rounding is not allowed for.
    threads : int, optional
        By default, every core.
    """
    w, sizes = _joined("samples", samples)
    starts = np.concatenate([[0], np.cumsum(sizes)])
    if not _core.all_positive(w):
        i = np.searchsorted(starts, np.argmin((w > 0) & np.isfinite(w)), side="right") - 1
        _inputs.measurements(f"samples[{i}]", w[starts[i] : starts[i + 1]], 0)
    flags = None
    if censored is not None:
        marks, counts = _joined("censored", censored)
        if not np.array_equal(counts, sizes):
            raise InputError("censored must have one flag for each value of samples")
        flags = booleans("censored", marks)
    regression = _checks.choice("method", method, METHODS) != "mle"
    keep = (tail_fraction(tail) * sizes).astype(np.int64)
    rows = _core.weibull_many(w, flags, starts, keep, regression, _checks.threads(threads))
    notes = []
    if (bad := np.flatnonzero(rows[:, 0])).size:
        cause = _cause(rows[bad[0], 0], rows[bad[0], 1], sizes[bad[0]])
        notes.append(f"{bad.size:,} of {sizes.size:,} samples have no fit: sample {bad[0]} {cause}")
        warn(*notes)
    return WeibullFits(
        shape=rows[:, 2],
        scale=rows[:, 3],
        loglik=rows[:, 4],
        converged=rows[:, 0] == _CONVERGED,
        n=sizes,
        failures=rows[:, 1].astype(np.int64),
        method=method,
        warnings=tuple(notes),
        _rows=rows,
    )


@dataclass(frozen=True)
class LogHazards:
    """Strengths as v = shape · log(w / scale), for the Weibull fit to them all.

    The joint fits work on v, so that they do not depend on the unit or the spread of strength.
    """

    observations: Observations
    shape: float
    scale: float
    v: Floats  # of the exact strengths
    log_slope: float  # their Σ log dv/dw

    @classmethod
    def of(cls, observations: Observations) -> "LogHazards":
        if observations.are_exact:
            w, row = (
                observations.low,
                _core.weibull(observations.low, None, observations.size, False),
            )
        else:
            w = observations.low[observations.exact]
            row = _core.weibull_censored(
                observations.low, observations.high, observations.size, False
            )[0]
        status, failures, shape, scale, *_ = row
        if status != _CONVERGED:
            raise InputError(f"mor {_cause(status, failures, observations.size)}")
        v = _core.log_ratios(w, scale)
        log_slope = w.size * (math.log(shape) - math.log(scale)) - v.sum()
        v *= shape
        return cls(observations, shape, scale, v, log_slope)

    def _ends(self) -> Floats:
        with np.errstate(divide="ignore"):
            return self.shape * (
                np.log([self.observations.low, self.observations.high]) - math.log(self.scale)
            )

    def middles(self) -> Floats:
        """Return each piece's v; for an interval, its median under the fit."""
        if self.observations.are_exact:
            return self.v
        low, high = np.exp(np.clip(self._ends(), -700, 700))
        return np.log(low - np.log1p(np.expm1(low - high) / 2))

    def split(self, labels: Any) -> tuple[Any, Floats]:
        """Return the labels of the exact pieces, and the others as rows for the core."""
        if self.observations.are_exact:
            return labels, _NO_INTERVALS
        exact = self.observations.exact
        rows = np.column_stack([*self._ends(), labels])[~exact]
        return labels[exact], np.column_stack(np.unique(rows, axis=0, return_counts=True))


def weibull_of(c: float, alpha: float, shape: float, scale: float) -> tuple[float, float, Floats]:
    """Return the Weibull whose log hazard is c + alpha v, and its Jacobian in (c, alpha)."""
    new_shape = alpha * shape
    new_scale = scale * math.exp(min(max(-c / new_shape, -700), 700))
    slope = new_scale / new_shape
    return new_shape, new_scale, np.array([[0, shape], [-slope, slope * c / alpha]])
