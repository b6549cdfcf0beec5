"""Named parameters with their bounds and prior, for models that users write."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from duramen import _checks
from duramen._checks import Floats
from duramen.errors import InputError
from duramen.inference.priors import Prior

Bounds = Mapping[str, tuple[float | None, float | None]]
PriorLike = Callable[[Any], float] | Mapping[str, Any]

MAX_PARAMETERS = 100


class Theta(np.ndarray[Any, np.dtype[np.float64]]):
    """The vector that a user's function receives: ``theta[0]`` and ``theta["loc"]`` both work."""

    _names: tuple[str, ...] = ()

    @classmethod
    def of(cls, names: tuple[str, ...], x: Floats) -> Theta:
        """A copy of ``x`` that also answers to the names."""
        theta = np.array(x, dtype=np.float64).view(cls)
        theta._names = names
        return theta

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            if key not in self._names:
                raise KeyError(f"no parameter {key!r}; start names {', '.join(self._names)}")
            key = self._names.index(key)
        return self.view(np.ndarray)[key]

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        # The names do not describe the result of arithmetic.
        plain = array.view(np.ndarray)
        return plain[()] if plain.ndim == 0 else plain

    def keys(self) -> tuple[str, ...]:
        """The names, so that ``dict(theta)`` and ``f(**theta)`` work."""
        return self._names

    def values(self) -> tuple[float, ...]:
        """The values, as a dict would give them."""
        return tuple(self.tolist())

    def items(self) -> tuple[tuple[str, float], ...]:
        """Pairs of name and value, as a dict would give them."""
        return tuple(zip(self._names, self.values(), strict=True))


@dataclass(frozen=True)
class Embedding:
    """Completes a vector of the free parameters with those that are ``held`` as in ``x``."""

    names: tuple[str, ...]
    x: Floats
    held: NDArray[np.bool_]

    def __call__(self, free: Any) -> Theta:
        full = self.x.copy()
        full[~self.held] = free
        return Theta.of(self.names, full)


@dataclass(frozen=True)
class Space:
    """Where the parameters may lie. The bounds are open: no function is called on one."""

    names: tuple[str, ...]
    start: Floats
    lower: Floats
    upper: Floats
    prior: Callable[[Any], float] | Mapping[str, Prior] | None = None
    twins: tuple[int, int] | None = None  # two parameters that the model lets change places

    @classmethod
    def of(
        cls,
        start: Mapping[str, float],
        bounds: Bounds | None = None,
        prior: PriorLike | None = None,
    ) -> Space:
        """Check a user's arguments. The supports of priors given by name narrow the bounds."""
        names, x = _start(start)
        lower, upper = np.full(x.size, -np.inf), np.full(x.size, np.inf)
        if prior is not None and not callable(prior):
            prior = {k: Prior.parse(k, law) for k, law in _by_name(prior, names, "prior").items()}
            for name, law in prior.items():
                lower[names.index(name)], upper[names.index(name)] = law.support()
        for name, pair in _by_name({} if bounds is None else bounds, names, "bounds").items():
            j = names.index(name)
            low, high = _interval(name, pair)
            lower[j], upper[j] = max(lower[j], low), min(upper[j], high)
        for j, name in enumerate(names):
            if not (lower[j] <= x[j] <= upper[j] and lower[j] < upper[j]):
                raise InputError(
                    f"start[{name!r}] = {x[j]:g} is outside the range that the bounds and the "
                    f"prior allow, {lower[j]:g} to {upper[j]:g}"
                )
        nudge = 1e-3 * np.minimum(upper - lower, np.where(x == 0, 1.0, np.abs(x)))
        x = np.select([x == lower, x == upper], [x + nudge, x - nudge], x)
        space = cls(names, x, lower, upper, prior)
        if not math.isfinite(space.log_prior(x)):
            raise InputError(f"the log prior is not finite at start ({space.describe(x)})")
        return space

    @property
    def proper(self) -> bool:
        """Whether the prior has a finite mass. One that is a function is taken at its word."""
        if callable(self.prior):
            return True
        boxed = np.isfinite(self.upper - self.lower)
        return all(boxed[j] or name in (self.prior or ()) for j, name in enumerate(self.names))

    def holding(self, embed: Embedding) -> Space:
        """The space of the parameters that are not held."""
        free = ~embed.held
        names = tuple(self.names[j] for j in np.flatnonzero(free))
        prior = self.prior
        if callable(prior):
            prior = partial(_of_embedded, prior, embed)
        elif prior is not None:
            prior = {name: law for name, law in prior.items() if name in names} or None
        twins = None
        if self.twins is not None and free[list(self.twins)].all():
            first, second = (names.index(self.names[j]) for j in self.twins)
            twins = first, second
        return Space(names, embed.x[free], self.lower[free], self.upper[free], prior, twins)

    def theta(self, x: Floats) -> Theta:
        """A copy of ``x`` that also answers to the names."""
        return Theta.of(self.names, x)

    def contains(self, x: Floats) -> bool:
        """Whether ``x`` is strictly within the bounds."""
        return bool(((self.lower < x) & (x < self.upper)).all())

    def log_prior(self, x: Floats) -> float:
        """The log prior density up to a constant; minus infinity where ``x`` is ruled out."""
        if not self.contains(x):
            return -math.inf
        if self.prior is None:
            return 0.0
        with np.errstate(all="ignore"):
            if callable(self.prior):
                value: Any = self.prior(self.theta(x))
            else:
                value = sum(law.logpdf(x[self.names.index(k)]) for k, law in self.prior.items())
        if np.size(value) != 1 or np.asarray(value).dtype.kind not in "fiu":
            raise InputError("prior must return one number, the log density")
        number = float(np.asarray(value).item())
        return number if math.isfinite(number) else -math.inf

    def describe(self, x: Floats) -> str:
        """``x`` as text for a message."""
        return describe(self.names, x)


def _of_embedded(function: Callable[[Theta], float], embed: Embedding, free: Any) -> float:
    return function(embed(free))


def middle(bounds: Bounds | None, prior: PriorLike | None) -> dict[str, float]:
    """A start, for a method that needs none, for each parameter that the bounds or the prior name.

    It is the median of the prior within the bounds.
    """
    if bounds is not None and not isinstance(bounds, Mapping):
        raise InputError("bounds must be a mapping with parameter names as keys")
    bounds, laws = bounds or {}, prior if isinstance(prior, Mapping) else {}
    if not bounds and not laws:
        raise InputError("give bounds, or a prior by name, for each parameter")
    start = {}
    for name in dict.fromkeys([*bounds, *laws]):
        low, high = _interval(name, bounds.get(name, (None, None)))
        inside = np.empty(0)
        if name in laws:
            draws = Prior.parse(name, laws[name]).sample(1001, np.random.default_rng(0))
            inside = draws[(low < draws) & (draws < high)]
        if inside.size:
            start[name] = float(np.median(inside))
        elif math.isfinite(high - low):
            start[name] = (low + high) / 2
        else:
            raise InputError(
                f"{name} needs finite bounds, or a prior by name that lies within them"
            )
    return _allowed(start, bounds, prior) if callable(prior) else start


def _allowed(start: dict[str, float], bounds: Bounds, prior: PriorLike) -> dict[str, float]:
    """``start``, or a point of the box if the prior rules it out, as a constraint a < b does."""
    lower, upper = np.transpose([_interval(name, bounds[name]) for name in start])
    space = Space(tuple(start), np.array(list(start.values())), lower, upper, prior)
    for x in [space.start, *np.random.default_rng(0).uniform(lower, upper, (10_000, len(start)))]:
        if math.isfinite(space.log_prior(x)):
            return dict(space.theta(x).items())
    raise InputError("the prior rules out nearly everything within the bounds; narrow them")


def describe(names: Iterable[str], x: Iterable[float]) -> str:
    """Parameters as text for a message."""
    return ", ".join(f"{name} = {value:.6g}" for name, value in zip(names, x, strict=True))


def _start(start: Any) -> tuple[tuple[str, ...], Floats]:
    if not hasattr(start, "keys") or not 0 < len(start) <= MAX_PARAMETERS:
        raise InputError(
            f"start must map the names of 1 to {MAX_PARAMETERS} parameters to starting values, "
            "such as {'loc': 0.0}"
        )
    names = tuple(start.keys())
    x = np.empty(len(names))
    for j, name in enumerate(names):
        if not isinstance(name, str):
            raise InputError(f"the keys of start must be strings; got {name!r}")
        value = start[name]
        if isinstance(value, np.ndarray) and value.size == 1:
            value = value.reshape(())
        x[j] = _checks.number(f"start[{name!r}]", value)
    return names, x


def _by_name(given: Any, names: tuple[str, ...], argument: str) -> Mapping[str, Any]:
    if not isinstance(given, Mapping):
        raise InputError(f"{argument} must be a mapping with parameter names as keys")
    for name in given:
        if name not in names:
            raise InputError(f"{argument} names {name!r}, but start has only {', '.join(names)}")
    return given


def _interval(name: str, pair: Any) -> tuple[float, float]:
    try:
        low, high = pair
        low = -math.inf if low is None else float(low)
        high = math.inf if high is None else float(high)
    except (TypeError, ValueError, OverflowError):
        low = high = math.nan
    if not low < high:
        raise InputError(
            f"bounds[{name!r}] must be (lower, upper) with lower < upper, and None for an open "
            f"end; got {pair!r}"
        )
    return low, high
