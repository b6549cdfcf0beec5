"""Percentiles and failure probabilities of a fitted model, with confidence intervals."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from duramen import _checks
from duramen._checks import Floats
from duramen.errors import InputError, warn
from duramen.inference import Fit, Result
from duramen.inference.result import Frozen
from duramen.strength import _inputs
from duramen.strength.loads import LognormalLoad, checked_load, log_failure_probability

#: Makes a distribution of MOR from parameters in the order of a fit's `params`.
Model = Callable[..., Any]
#: The difference step, in standard errors.
_STEP = 1e-3
#: The scale of a parameter's interval: the map to it, the map back, and the first one's slope.
_SCALES: dict[str, tuple[Any, Any, Any]] = {
    "rho": (np.arctanh, np.tanh, lambda x: 1 / (1 - x * x)),
    **dict.fromkeys(["sigma", "shape", "scale"], (np.log, np.exp, lambda x: 1 / x)),
}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Estimate(Result):
    """A percentile or a probability, with a two-sided confidence interval.

    Attributes
    ----------
    value, se, low, high : float or ndarray
        The estimate, its standard error and the interval's ends. The last three are NaN if the
        fit has no covariance.
    level : float
        The confidence level.
    """

    value: Any
    se: Any
    low: Any
    high: Any
    level: float

    def __float__(self) -> float:
        return float(self.value)

    def _title(self) -> str:
        return f"Estimate with a {100 * self.level:g}% confidence interval"

    def _columns(self) -> Mapping[str, Any]:
        return {name: np.ravel(getattr(self, name)) for name in ("value", "se", "low", "high")}


def square(root: Floats) -> Floats:
    """Return the covariance that has this root."""
    with np.errstate(over="ignore", invalid="ignore"):
        return root @ root.T


def _one_parameter(index: int, scale: Callable[[Any], Any], *params: Any) -> Any:
    return scale(params[index])


def _normal_point(level: float) -> float:
    from scipy.special import ndtri

    return -float(ndtri((1 - _checks.level(level)) / 2))


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class StrengthFit(Fit):
    """A fit whose uncertainty carries over to what is computed from it, by the delta method."""

    # A square root of `cov`, which neither overflows nor underflows in extreme units.
    _root: Any

    @property
    def se(self) -> Mapping[str, float]:
        """Standard errors by name; NaN where there is none to trust."""
        rows = zip(self.params, self._root, strict=True)
        return Frozen({name: math.hypot(*row) for name, row in rows})

    def confint(self, level: float = 0.95, method: str = "wald") -> dict[str, tuple[float, float]]:
        """Return confidence intervals that stay within each parameter's range.

        Parameters
        ----------
        level : float
            The confidence level, between 0 and 1.
        method : {"wald", "profile"}
            Wald intervals are for the logarithms of `sigma`, `shape` and `scale`, for Fisher's z
            of `rho`, and for any other parameter as it is. A Gaussian–Weibull fit also has profile
            intervals, whose ends are infinite or 0 where the sample sets no limit.
        """
        z, se, intervals = _normal_point(level), self.se, {}
        for i, (name, x) in enumerate(self.params.items()):
            forth, back, slope = _SCALES.get(name, (np.positive, np.positive, lambda x: 1))
            with np.errstate(all="ignore"):
                of = partial(_one_parameter, i, forth)
                ends = self._ends(of, forth(x), se[name] * slope(np.float64(x)), z, method, True)
                intervals[name] = (float(back(ends[0])), float(back(ends[1])))
        return intervals

    def _profile(self, of: Callable[..., Any], z: float, may_be_open: bool) -> tuple[float, float]:
        raise InputError("only a Gaussian–Weibull fit has profile intervals")

    def _ends(
        self,
        of: Callable[..., Any],
        at: Any,
        se: Any,
        z: float,
        method: str,
        may_be_open: bool = False,
    ) -> tuple[Any, Any]:
        """Return the interval of ``of(*params)``, which is `at` with the standard error `se`."""
        wald = at - z * se, at + z * se
        if _checks.choice("method", method, ("wald", "profile")) == "wald":
            return wald
        if np.ndim(at):
            raise InputError("a profile interval is for one value at a time")
        ends = self._profile(of, z, may_be_open)
        if (lost := np.isnan(ends) & np.isfinite(wald)).any() and se > 0:
            warn("the search for a profile interval failed, and the Wald interval stands in for it")
        low, high = np.where(lost, wald, ends)
        return low, high

    def _delta(self, of: Callable[..., Any], ndim: int) -> tuple[Any, Any]:
        """Return ``of(*params)`` and its standard error; `of` broadcasts over `ndim` more axes."""
        at, root = np.array(list(self.params.values())), np.asarray(self._root)
        if not np.isfinite(root).all():
            value = of(*at)
            return value, value * math.nan
        # However vague the fit, no step may carry a parameter out of its range.
        room = [
            1 - abs(x) if name == "rho" else x if name in ("sigma", "shape", "scale") else math.inf
            for name, x in self.params.items()
        ]
        step = _STEP / max(1.0, float(np.max(np.abs(root).max(axis=1) / room)))
        points = at[:, None] + step * np.hstack([np.zeros((len(at), 1)), root, -root])
        values = of(*points.reshape(*points.shape, *[1] * ndim))
        above, below = np.split(values[1:], 2)
        return values[0], np.sqrt(((above - below) ** 2).sum(axis=0)) / (2 * step)

    def _quantile(
        self, model: Model, shape: tuple[int, ...], p: Any, level: float, method: str = "wald"
    ) -> Estimate:
        z, p = _normal_point(level), _inputs.real("p", p)
        _inputs.require("p", p, (p > 0) & (p < 1), "above 0 and below 1")
        ndim = len(_inputs.common_shape(shape, np.shape(p)))

        def of(*params: Any) -> Any:
            return np.log(model(*params).ppf(p))

        with np.errstate(all="ignore"):
            log, se = self._delta(of, ndim)
            value, low, high = np.exp([log, *self._ends(of, log, se, z, method)])
            return Estimate(
                value=value, se=value * se, low=low, high=high, level=level, warnings=self.warnings
            )

    def _failure(
        self, model: Model, shape: tuple[int, ...], load: Any, level: float, method: str = "wald"
    ) -> Estimate:
        z, load = _normal_point(level), checked_load(load)
        fixed = () if isinstance(load, LognormalLoad) else np.shape(load)
        ndim = len(_inputs.common_shape(shape, fixed))
        link, inverse = self._link()

        def of(*params: Any) -> Any:
            return link(log_failure_probability(model(*params), load))

        with np.errstate(all="ignore"):
            at, se = self._delta(of, ndim)
            # A certain failure has no spread.
            se = np.where(np.isinf(at), 0.0, se)
            value, low, high = inverse(np.array([at, *self._ends(of, at, se, z, method)]))
            se = (inverse(at + _STEP * se) - inverse(at - _STEP * se)) / (2 * _STEP)
        notes = []
        if np.any(value == 0):
            notes.append("a failure probability is too small to resolve, and is given as 0")
            warn(*notes)
        return Estimate(
            value=value, se=se, low=low, high=high, level=level, warnings=(*self.warnings, *notes)
        )

    def _link(self) -> tuple[Callable[[Any], Any], Callable[[Any], Any]]:
        """Return the map from log P to the scale of its interval, and the map from that to P."""
        from scipy.special import ndtr, ndtri_exp

        return ndtri_exp, ndtr
