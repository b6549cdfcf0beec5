"""The four models of Yang (2025, section 4.4), as threaded C++ simulators."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from duramen import _checks
from duramen._checks import Floats, Seed
from duramen._core import synthetic as core
from duramen.errors import InputError
from duramen.inference.parameters import Bounds, PriorLike, Space, Theta
from duramen.synthetic.model import MAX_SIMULATIONS, Model

MAX_N = 1_000_000
MAX_NOISE = 500_000_000
ANY, POSITIVE, CORRELATION = (-math.inf, math.inf), (0.0, math.inf), (-1.0, 1.0)
QUARTILES = np.array([0.25, 0.5, 0.75])


class Native(Model):
    """A built-in model. `ranges` gives its parameters' names and natural bounds."""

    n: int
    threads: int | None
    _RANGES: ClassVar[dict[str, tuple[float, float]]]
    _LAW: ClassVar[str]
    _LEAST: ClassVar[int] = 4

    def __post_init__(self) -> None:
        n = _checks.count("n", self.n, at_least=self._LEAST, at_most=MAX_N)
        object.__setattr__(self, "n", n)
        _checks.threads(self.threads)

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The open interval in which each parameter lies, by name."""
        return dict(self._RANGES)

    def noise(self, rng: np.random.Generator, r: int) -> Floats:
        """Draw the noise of ``r`` data sets, one row each."""
        return self._draw(rng, r, self._LAW)

    def summaries(self, theta: Any, eps: ArrayLike) -> Floats:
        """Return one row of summaries for each row of noise.

        Parameters
        ----------
        theta : mapping of str to float, or a sequence in the order of `ranges`
        eps : ndarray
            From `noise`.
        """
        return self._summaries(self._values(theta), self._noise(eps))

    @_checks.seeded
    def sample(self, params: Mapping[str, float], *, seed: Seed = None) -> Floats:
        """Simulate one data set.

        Parameters
        ----------
        params : mapping of str to float
        seed : int or numpy.random.Generator, optional

        Returns
        -------
        ndarray, shape (n,)
        """
        law = "normal" if self._LAW == "sorted" else self._LAW
        eps = self._draw(np.random.default_rng(_checks.seed(seed)), 1, law)
        with np.errstate(all="ignore"):
            data = self._data(self._values(params), eps[0])
        if not np.isfinite(data).all():
            raise InputError("the data overflow at these params")
        return data

    def summarise(self, data: ArrayLike) -> Floats:
        """Return the observed summaries of a data set.

        Parameters
        ----------
        data : array_like, shape (n,)

        Returns
        -------
        ndarray, shape (m,)
        """
        x = _checks.array("data", data, max_size=MAX_N)
        if x.size != self.n:
            raise InputError(f"data has {x.size:,} values, but the model was made with n={self.n}")
        values = self._summarise(x)
        _checks.each("each summary of data", values, np.isfinite(values), "finite")
        return values

    def _width(self) -> int:
        return self.n

    def _summaries(self, values: list[float], eps: Floats) -> Floats:
        raise NotImplementedError

    def _data(self, values: list[float], eps: Floats) -> Floats:
        raise NotImplementedError

    def _summarise(self, x: Floats) -> Floats:
        raise NotImplementedError

    def _threads(self) -> int:
        return _checks.threads(self.threads)

    def _draw(self, rng: np.random.Generator, r: int, law: str) -> Floats:
        rows = _checks.count("r", r, at_most=MAX_SIMULATIONS)
        if rows * self._width() > MAX_NOISE:
            raise InputError(
                f"{rows:,} simulations of {self._width():,} random numbers each are more than the "
                f"limit of {MAX_NOISE:,} numbers"
            )
        return core.draw(law, _checks.seed(rng), rows, self._width(), self._threads())

    def _noise(self, eps: ArrayLike, width: int | None = None) -> Floats:
        # Read-only noise comes from a fit, where looking for NaN at every call would be slow.
        fixed = isinstance(eps, np.ndarray) and not eps.flags.writeable
        x = _checks.array("eps", eps, ndim=2, finite=not fixed)
        if x.shape[1] != (width := width or self._width()):
            raise InputError(f"eps must have {width} columns, as noise() gives; got {x.shape[1]}")
        return x

    def _require_names(self, argument: str, given: Any) -> None:
        if set(given) != set(self.ranges):
            raise InputError(
                f"{argument} must name the parameters {', '.join(self.ranges)}; "
                f"got {', '.join(map(str, given))}"
            )

    def _values(self, theta: Any) -> list[float]:
        ranges = self.ranges
        # A fit's own calls are many, and need no checks but these.
        if isinstance(theta, Theta) and theta.keys() == tuple(ranges):
            pairs = zip(theta.values(), ranges.values(), strict=True)
            if all(low < value < high for value, (low, high) in pairs):
                return list(theta.values())
        if not hasattr(theta, "keys"):
            values = _checks.array("theta", theta)
            if values.size != len(ranges):
                raise InputError(f"theta must hold {', '.join(ranges)}; got {values.size} values")
            theta = dict(zip(ranges, values, strict=True))
        self._require_names("theta", theta.keys())
        return [
            _checks.number(name, theta[name], above=low, below=high)
            for name, (low, high) in ranges.items()
        ]

    def _space(
        self, start: Mapping[str, float], bounds: Bounds | None, prior: PriorLike | None
    ) -> Space:
        space = Space.of(start, bounds)
        self._require_names("start", space.names)
        narrowed = {
            name: (max(low, self.ranges[name][0]), min(high, self.ranges[name][1]))
            for name, low, high in zip(space.names, space.lower, space.upper, strict=True)
        }
        return Space.of(start, narrowed, prior)

    def _on(self, threads: int) -> Model:
        model = copy.copy(self)
        object.__setattr__(model, "threads", threads)
        return model


@dataclass(frozen=True)
class Normal(Native):
    """Independent normal data, with parameters ``loc`` and, unless it is given, ``scale``.

    Parameters
    ----------
    n : int
        Observations in a data set.
    quantiles : sequence of float
        The summaries are the mean, the standard deviation if ``scale`` is a parameter, and the
        quantiles at these levels.
    scale : float or None
        The known standard deviation, or None to estimate it.
    threads : int, optional
        By default, the cores that this process may use.
    """

    n: int = 50
    quantiles: Sequence[float] = ()
    scale: float | None = 1.0
    threads: int | None = None

    _LAW = "sorted"

    def __post_init__(self) -> None:
        super().__post_init__()
        levels = _checks.array("quantiles", self.quantiles, min_size=0, max_size=400)
        _checks.each("quantiles", levels, (levels >= 0) & (levels <= 1), "between 0 and 1")
        object.__setattr__(self, "quantiles", tuple(levels.tolist()))
        if self.scale is not None:
            object.__setattr__(self, "scale", _checks.number("scale", self.scale, above=0))

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The open interval in which each parameter lies, by name."""
        return {"loc": ANY} | ({"scale": POSITIVE} if self.scale is None else {})

    def noise(self, rng: np.random.Generator, r: int) -> Floats:
        """Draw the summaries of ``r`` standard normal data sets, from which all others follow."""
        return self._describe(super().noise(rng, r))

    def _noise(self, eps: ArrayLike, width: int | None = None) -> Floats:
        return super()._noise(eps, len(self.ranges) + len(self.quantiles))

    def _describe(self, x: Floats) -> Floats:
        table = core.describe(x, np.array(self.quantiles), self._threads())
        return table if self.scale is None else np.delete(table, 1, axis=1)

    def _summaries(self, values: list[float], eps: Floats) -> Floats:
        shift = np.full(eps.shape[1], values[0])
        if self.scale is None:
            shift[1] = 0.0
        with np.errstate(over="ignore"):
            return shift + (self.scale or values[1]) * eps

    def _data(self, values: list[float], eps: Floats) -> Floats:
        return values[0] + (self.scale or values[1]) * eps

    def _summarise(self, x: Floats) -> Floats:
        return np.asarray(self._describe(x[None])[0])


@dataclass(frozen=True)
class GAndK(Native):
    """The g-and-k distribution: ``A + B (1 + 0.8 tanh(g z / 2)) (1 + z²)^k z`` for normal z.

    The parameters are ``A``, ``B`` > 0, ``g`` and ``k`` > -1/2. The summaries are the mean and
    the three quartiles.

    Parameters
    ----------
    n : int
        Observations in a data set.
    threads : int, optional
        By default, the cores that this process may use.
    """

    n: int = 1000
    threads: int | None = None

    _RANGES: ClassVar = {"A": ANY, "B": POSITIVE, "g": ANY, "k": (-0.5, math.inf)}
    _LAW = "sorted"

    def _summaries(self, values: list[float], eps: Floats) -> Floats:
        a, b, g, k = values
        return core.g_and_k(eps, a, b, g, k, self._threads())

    def _data(self, values: list[float], eps: Floats) -> Floats:
        a, b, g, k = values
        return np.asarray(a + b * (1 + 0.8 * np.tanh(g * eps / 2)) * (1 + eps**2) ** k * eps)

    def _summarise(self, x: Floats) -> Floats:
        return np.delete(core.describe(x[None], QUARTILES, 1)[0], 1)


@dataclass(frozen=True)
class StochasticVolatility(Native):
    """Returns ``y[t] = alpha + beta exp(z[t] / 2) w[t]``, where ``z[t] = phi z[t-1] + sigma v[t]``.

    The normal shocks w and v have correlation ``rho``. The five summaries are the median and
    moment estimators of beta², phi, sigma² and rho, from the log squared returns.

    Parameters
    ----------
    n : int
        The length of a series.
    threads : int, optional
        By default, the cores that this process may use.
    """

    n: int = 2000
    threads: int | None = None

    _RANGES: ClassVar = {
        "alpha": ANY,
        "beta": POSITIVE,
        "phi": CORRELATION,
        "sigma": POSITIVE,
        "rho": CORRELATION,
    }
    _LAW = "normal"
    _LEAST = 50

    def _width(self) -> int:
        return 2 * self.n + 1

    def _summaries(self, values: list[float], eps: Floats) -> Floats:
        alpha, beta, phi, sigma, rho = values
        return core.volatility(eps, alpha, beta, phi, sigma, rho, self._threads())

    def _data(self, values: list[float], eps: Floats) -> Floats:
        alpha, beta, phi, sigma, rho = values
        v, e = eps[:-1].reshape(2, self.n)
        z, state = np.empty(self.n), sigma / math.sqrt(1 - phi**2) * eps[-1]
        for t, shock in enumerate(v.tolist()):
            z[t] = state = phi * state + sigma * shock
        return np.asarray(alpha + beta * np.exp(z / 2) * (rho * v + math.sqrt(1 - rho**2) * e))

    def _summarise(self, x: Floats) -> Floats:
        values = core.volatility_summaries(x)
        if (x == values[0]).any():
            raise InputError("data has values equal to its median, whose log squares are infinite")
        return values


@dataclass(frozen=True)
class MG1(Native):
    """The times between departures from an M/G/1 queue that starts empty.

    Customers arrive at ``rate``, and service times are uniform between ``theta1`` and ``theta2``.
    The summaries are the three quartiles, the minimum and the maximum.

    Parameters
    ----------
    n : int
        Customers in a data set.
    threads : int, optional
        By default, the cores that this process may use.
    """

    n: int = 50
    threads: int | None = None

    _RANGES: ClassVar = {"theta1": POSITIVE, "theta2": POSITIVE, "rate": POSITIVE}
    _LAW = "queue"

    def _width(self) -> int:
        return 2 * self.n

    def _space(
        self, start: Mapping[str, float], bounds: Bounds | None, prior: PriorLike | None
    ) -> Space:
        space = super()._space(start, bounds, prior)
        return replace(space, twins=(space.names.index("theta1"), space.names.index("theta2")))

    def _summaries(self, values: list[float], eps: Floats) -> Floats:
        low, high, rate = values
        return core.queue(eps, low, high, rate, self._threads())

    def _data(self, values: list[float], eps: Floats) -> Floats:
        low, high, rate = values
        service, arrival = low + (high - low) * eps[: self.n], np.cumsum(eps[self.n :] / rate)
        work = np.cumsum(service)
        return np.diff(work + np.maximum.accumulate(arrival - work + service), prepend=0.0)

    def _summarise(self, x: Floats) -> Floats:
        return np.asarray(core.describe(x[None], np.append(QUARTILES, [0, 1]), 1)[0, 2:])
