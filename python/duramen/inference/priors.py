"""Priors: text such as ``"normal(3.5, 0.5)"``, or SciPy distributions of either style."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from duramen._checks import Floats
from duramen.errors import InputError
from duramen.inference.distributions import describe

# Each family's arguments, and which of them must be positive.
_FAMILIES = {
    "normal": (("mean", False), ("sd", True)),
    "lognormal": (("median", True), ("sd of log", True)),
    "halfnormal": (("scale", True),),
    "uniform": (("low", False), ("high", False)),
    "loguniform": (("low", True), ("high", True)),
    "invgamma_variance": (("shape", True), ("scale", True)),
}


@dataclass(frozen=True)
class Prior:
    """One parameter's prior: a named family, or else the user's `distribution`."""

    family: str
    arguments: tuple[float, ...] = ()
    distribution: Any = None

    @classmethod
    def parse(cls, name: str, text: Any) -> Prior:
        if hasattr(text, "logpdf"):
            _require_one_variable(name, text)
            return cls("distribution", distribution=text)
        found = re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*", text) if isinstance(text, str) else None
        if found is None or found[1].lower() not in _FAMILIES:
            forms = (f"{f}({', '.join(a for a, _ in args)})" for f, args in _FAMILIES.items())
            raise InputError(
                f"the prior of {name} is {text!r:.60}; give a distribution with a logpdf method, "
                f"or write one of {', '.join(forms)}"
            )
        family = found[1].lower()
        wanted = _FAMILIES[family]
        try:
            values = tuple(map(float, found[2].split(",")))
        except ValueError:
            values = ()
        if len(values) != len(wanted) or not all(abs(v) < 1e100 for v in values):
            form = ", ".join(argument for argument, _ in wanted)
            raise InputError(f"the prior of {name} needs finite numbers, as in {family}({form})")
        for value, (argument, positive) in zip(values, wanted, strict=True):
            if positive and value < 1e-100:
                raise InputError(f"the prior of {name} needs a positive {argument}")
        if family.endswith("uniform") and values[0] >= values[1]:
            raise InputError(f"the prior of {name} needs low < high")
        return cls(family, values)

    def __str__(self) -> str:
        if self.distribution is not None:
            return describe(self.distribution)
        return f"{self.family}({', '.join(f'{value:.6g}' for value in self.arguments)})"

    def support(self) -> tuple[float, float]:
        """The interval outside which the density is zero."""
        if hasattr(self.distribution, "support"):
            low, high = np.ravel(self.distribution.support())
            return float(low), float(high)
        if self.family.endswith("uniform"):
            return self.arguments[0], self.arguments[1]
        return -math.inf if self.family in ("normal", "distribution") else 0.0, math.inf

    def logpdf(self, x: Floats) -> Floats:
        """Up to a constant; NaN or minus infinity outside the support."""
        if self.distribution is not None:
            return np.asarray(self.distribution.logpdf(x))
        return _logpdf(self.family, x, *self.arguments)

    def gives_draws(self) -> bool:
        """Tell whether `sample` will work: a user's distribution may have only a density."""
        law = self.distribution
        return law is None or hasattr(law, "icdf") or hasattr(law, "ppf")

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        if (law := self.distribution) is not None:
            if (quantile := getattr(law, "icdf", None) or getattr(law, "ppf", None)) is None:
                raise InputError(f"the prior {self!s:.60} needs an icdf or a ppf method")
            return np.asarray(quantile(rng.random(n)), dtype=np.float64)
        p, q = self.arguments[0], self.arguments[-1]
        if self.family == "normal":
            return rng.normal(p, q, n)
        if self.family == "lognormal":
            return rng.lognormal(math.log(p), q, n)
        if self.family == "halfnormal":
            return np.abs(rng.normal(0, p, n))
        if self.family == "uniform":
            return rng.uniform(p, q, n)
        if self.family == "loguniform":
            return np.exp(rng.uniform(math.log(p), math.log(q), n))
        return np.sqrt(q / np.maximum(rng.gamma(p, 1, n), 1e-200))


def _require_one_variable(name: str, distribution: Any) -> None:
    """Refuse a family of distributions, an array of them, and one of several variables."""
    try:
        ends = distribution.support() if hasattr(distribution, "support") else (0.0, 1.0)
    except TypeError:
        ends = None
    if ends is None or isinstance(distribution, type):
        raise InputError(
            f"the prior of {name} is not a frozen distribution; give it its parameters, as in "
            "scipy.stats.gamma(2, scale=3)"
        )
    if np.size(ends) != 2 or getattr(distribution, "dim", 1) != 1:
        raise InputError(
            f"the prior of {name} must be of one number, but its parameters are arrays; "
            "give each parameter a prior of its own"
        )


def _logpdf(family: str, x: Floats, p: Any, q: Any = None) -> Floats:
    if family == "normal":
        return -0.5 * ((x - p) / q) ** 2
    if family == "lognormal":
        log_x = np.log(x / p)
        return -0.5 * (log_x / q) ** 2 - log_x
    if family == "halfnormal":
        return np.where(x >= 0, -0.5 * (x / p) ** 2, -np.inf)
    if family == "invgamma_variance":
        return -(2 * p + 1) * np.log(x) - q / x**2
    return np.where((x >= p) & (x <= q), 0 if family == "uniform" else -np.log(x), -np.inf)


class Priors:
    """Independent priors of a model's parameters, evaluated one family at a time for speed."""

    def __init__(self, by_name: Mapping[str, Prior]) -> None:
        self.by_name = dict(by_name)
        priors = list(by_name.values())
        self._others = [(i, prior) for i, prior in enumerate(priors) if not prior.arguments]
        self._families = []
        for family in dict.fromkeys(prior.family for prior in priors if prior.arguments):
            columns = [i for i, prior in enumerate(priors) if prior.family == family]
            arguments = np.array([priors[i].arguments for i in columns]).T
            self._families.append((family, np.array(columns), tuple(arguments)))

    @classmethod
    def of(cls, model: str, defaults: Mapping[str, str], given: Mapping[str, Prior]) -> Priors:
        """Take each prior from `given`, where it stands as ``model.name``, or else the default."""
        return cls(
            {
                name: given.get(f"{model}.{name}") or Prior.parse(name, text)
                for name, text in defaults.items()
            }
        )

    def logpdf(self, theta: Floats) -> Floats:
        total = np.zeros(len(theta))
        for family, columns, arguments in self._families:
            total += _logpdf(family, theta[:, columns], *arguments).sum(1)
        for column, prior in self._others:
            total += prior.logpdf(theta[:, column])
        return total

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        return np.column_stack([prior.sample(n, rng) for prior in self.by_name.values()])


def parse_priors(given: Any, known: Mapping[str, Sequence[str]]) -> dict[str, Prior]:
    """Check the user's priors, which are keyed as ``model.parameter``."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError("priors must be a mapping such as {'canadian.mu_b': 'normal(3.5, 0.5)'}")
    for key in given:
        model, _, name = str(key).partition(".")
        if model not in known:
            raise InputError(
                f"the prior {key!r:.60} must be named MODEL.PARAMETER, "
                f"for one of the models being fitted: {', '.join(known)}"
            )
        if name not in known[model]:
            raise InputError(f"unknown prior {key!r:.60}; {model} has {', '.join(known[model])}")
    return {key: Prior.parse(key, text) for key, text in given.items()}
