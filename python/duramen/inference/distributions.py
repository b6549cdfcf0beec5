"""One way to use a SciPy distribution of either style, and three that spare SciPy's import."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from duramen import _checks as check
from duramen import _core
from duramen._checks import Floats
from duramen.errors import InputError


def normal_cdf(x: ArrayLike) -> Floats:
    """Return Φ(x)."""
    return _core.vector_function("norm_cdf", x)


def normal_quantile(p: ArrayLike) -> Floats:
    """Return Φ⁻¹(p)."""
    return _core.vector_function("norm_ppf", p)


def log_sd(cov: float) -> float:
    """Return a lognormal's log standard deviation, from its coefficient of variation."""
    return math.sqrt(math.log1p(cov * cov))


def is_distribution(value: Any) -> bool:
    """Tell whether `value` has a distribution function and quantiles."""
    return hasattr(value, "cdf") and (hasattr(value, "ppf") or hasattr(value, "icdf"))


def evaluate(name: str, distribution: Any, x: Floats, *methods: str) -> Floats:
    """Return the first of `methods` that the distribution has, at each of `x`."""
    method = next(getattr(distribution, each) for each in methods if hasattr(distribution, each))
    try:
        with np.errstate(all="ignore"):
            one, values = np.asarray(method(x[0])), np.asarray(method(x), float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} must be one distribution, with its parameters ({error})"
        ) from None
    if one.size != 1 or values.size != x.size:
        raise InputError(f"{name} must be one distribution, but its parameters are arrays")
    if np.isnan(values).any():
        raise InputError(f"{name} gives NaN; check the distribution's parameters")
    return values.reshape(x.shape)


def describe(distribution: Any) -> str:
    """Return a distribution's family and parameters, for a report."""
    if hasattr(distribution, "dist") and hasattr(distribution, "kwds"):
        named = [
            *(("", x) for x in distribution.args),
            *((f"{k}=", x) for k, x in distribution.kwds.items()),
        ]
        given = (f"{key}{x:.6g}" if isinstance(x, float) else f"{key}{x}" for key, x in named)
        return f"{distribution.dist.name}({', '.join(given)})"
    text = " ".join(str(distribution).split())
    return type(distribution).__name__ if text.startswith("<") or len(text) > 200 else text


@dataclass(frozen=True)
class Lognormal:
    """By its mean and its coefficient of variation."""

    mean: float
    cov: float

    def __post_init__(self) -> None:
        check.number("a lognormal's mean", self.mean, above=0)
        check.number("a lognormal's coefficient of variation", self.cov, above=0, at_most=3)

    def cdf(self, x: ArrayLike) -> Floats:
        sd = log_sd(self.cov)
        return normal_cdf(np.log(np.maximum(x, 1e-300) / self.mean) / sd + sd / 2)

    def _at(self, z: Floats) -> Floats:
        return self.mean * np.exp(log_sd(self.cov) * (z - log_sd(self.cov) / 2))

    def ppf(self, p: ArrayLike) -> Floats:
        return self._at(normal_quantile(p))

    def isf(self, p: ArrayLike) -> Floats:
        return self._at(-normal_quantile(p))

    def __str__(self) -> str:
        return f"lognormal with mean {self.mean:.4g} and CoV {self.cov:.3g}"


@dataclass(frozen=True)
class Weibull:
    """With two parameters."""

    shape: float
    scale: float

    def __post_init__(self) -> None:
        check.number("a Weibull's shape", self.shape, above=0)
        check.number("a Weibull's scale", self.scale, above=0)

    def cdf(self, x: ArrayLike) -> Floats:
        return -np.expm1(-((np.maximum(x, 0) / self.scale) ** self.shape))

    def ppf(self, p: ArrayLike) -> Floats:
        return self.scale * (-np.log1p(-np.asarray(p))) ** (1 / self.shape)

    def __str__(self) -> str:
        return f"Weibull with shape {self.shape:.4g} and scale {self.scale:.4g}"


@dataclass(frozen=True)
class Gumbel:
    """Of maxima."""

    location: float
    scale: float

    def __post_init__(self) -> None:
        check.number("a Gumbel's location", self.location)
        check.number("a Gumbel's scale", self.scale, above=0)

    def cdf(self, x: ArrayLike) -> Floats:
        return np.exp(-np.exp((self.location - np.asarray(x)) / self.scale))

    def ppf(self, p: ArrayLike) -> Floats:
        return self.location - self.scale * np.log(-np.log(p))

    def isf(self, p: ArrayLike) -> Floats:
        return self.location - self.scale * np.log(-np.log1p(-np.asarray(p)))

    def __str__(self) -> str:
        return f"Gumbel with location {self.location:.4g} and scale {self.scale:.4g}"
