"""What the distributions share: parameters that broadcast, and the methods of `scipy.stats`."""

import math
from collections.abc import Callable
from typing import Any, ClassVar, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from duramen import _checks
from duramen._checks import Floats, Seed
from duramen._core import strength as _core
from duramen.errors import InputError
from duramen.inference.result import freeze
from duramen.strength import _inputs

Shape = tuple[int, ...]
MAX_PARAMETER_SETS = 10_000_000


def gauss_panels(ends: Floats) -> tuple[Floats, Floats]:
    """Return 8-point Gauss–Legendre nodes and weights between `ends`, along the first axis."""
    x, w = (a.reshape(8, *[1] * ends.ndim) for a in np.polynomial.legendre.leggauss(8))
    half = np.diff(ends, axis=0) / 2
    shape = (8 * len(half), *ends.shape[1:])
    return (ends[:-1] + half * (1 + x)).reshape(shape), (half * w).reshape(shape)


class Family:
    """A read-only table with one row of parameters for each distribution in a batch."""

    _arguments: ClassVar[tuple[str, ...]]
    _table: Floats
    _batch: Shape

    def _store(self, *columns: Any) -> None:
        if all(type(column) is float for column in columns):
            batch: Shape = ()
            table = np.array([columns])
        else:
            batch = _inputs.common_shape(*map(np.shape, columns))
            if math.prod(batch) > MAX_PARAMETER_SETS:
                raise InputError(f"the limit is {MAX_PARAMETER_SETS:,} sets of parameters")
            table = np.stack(np.broadcast_arrays(*columns), axis=-1).reshape(-1, len(columns))
        self.__dict__.update(_table=table, _batch=batch)

    def _column(self, j: int) -> Any:
        column = self._table[:, j]
        return freeze(column.reshape(self._batch)) if self._batch else float(column[0])

    def _rows(self, shape: Shape) -> Any:
        """Return the table's row for each element of a result."""
        if not self._batch:
            return None
        return np.broadcast_to(np.arange(len(self._table)).reshape(self._batch), shape)

    def _draw(self, kernel: Any, size: Any, random_state: Any, seed: Seed) -> tuple[Floats, Shape]:
        if random_state is not None and seed is not None:
            raise InputError("give seed or random_state, not both")
        if isinstance(random_state, np.random.RandomState):
            random_state = int(random_state.randint(2**48, dtype=np.int64))
        key = _checks.seed(random_state if seed is None else seed)
        shape = self._batch
        if size is not None:
            extents = size if isinstance(size, tuple | list) else (size,)
            most = _inputs.MAX_POINTS
            shape = tuple(_checks.count("size", n, at_least=0, at_most=most) for n in extents)
            if _inputs.common_shape(shape, self._batch) != shape:
                raise InputError(f"size {shape} does not hold parameters of shape {self._batch}")
        return kernel(self._table, self._rows(shape), math.prod(shape), key), shape

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError(f"a {type(self).__name__} is read-only; make a new one")

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={getattr(self, name)!r}" for name in self._arguments)
        return f"{type(self).__name__}({shown})"


def parameter(j: int) -> Any:
    """Return the property that reads column `j` of a family's table."""
    return property(lambda self: self._column(j))


class MillRunParameters(Family):
    """The five parameters of a Gaussian–Weibull mill run, and the limits of an MOE bin."""

    _arguments = ("mu", "sigma", "rho", "shape", "scale", "lower", "upper")
    mu, sigma, rho, shape, scale, lower, upper = map(parameter, range(7))

    def __init__(
        self,
        mu: ArrayLike,
        sigma: ArrayLike,
        rho: ArrayLike,
        shape: ArrayLike,
        scale: ArrayLike,
        lower: ArrayLike | None = -math.inf,
        upper: ArrayLike | None = math.inf,
    ) -> None:
        mean, sd = _inputs.finite("mu", mu), _inputs.positive("sigma", sigma)
        low, high = _inputs.limits(lower, upper)
        self._store(
            mean,
            sd,
            _inputs.between("rho", rho, -1, 1),
            _inputs.positive("shape", shape),
            _inputs.positive("scale", scale),
            low,
            high,
        )
        _inputs.within_reach(mean, sd, low, high)


def exp(log: Any) -> Any:
    """Return e to a power, letting a density overflow to infinity without a warning."""
    if isinstance(log, float) and log < 700:
        return np.exp(log)
    with np.errstate(over="ignore"):
        return np.exp(log)


class Univariate(Family):
    """A distribution of MOR with the methods of a frozen `scipy.stats` distribution."""

    _kernel: ClassVar[str]

    def _at(self, what: str, name: str, values: Any) -> Any:
        x, kernel = _inputs.real(name, values), getattr(_core, self._kernel)
        if not self._batch and type(x) is float:
            return kernel(what, self._table, None, x)[0, 0]
        shape = _inputs.common_shape(np.shape(x), self._batch)
        found = kernel(what, self._table, self._rows(shape), np.broadcast_to(x, shape))
        return found.reshape(shape)

    def logpdf(self, x: ArrayLike) -> Any:
        """Return the logarithm of the density at strengths `x`."""
        return self._at("logpdf", "x", x)

    def logcdf(self, x: ArrayLike) -> Any:
        """Return log P(MOR ≤ x), also where the probability itself would underflow."""
        return self._at("logcdf", "x", x)

    def logsf(self, x: ArrayLike) -> Any:
        """Return log P(MOR > x)."""
        return self._at("logsf", "x", x)

    def pdf(self, x: ArrayLike) -> Any:
        """Return the density at strengths `x`, per unit of strength."""
        return exp(self.logpdf(x))

    def cdf(self, x: ArrayLike) -> Any:
        """Return P(MOR ≤ x)."""
        return np.exp(self.logcdf(x))

    def sf(self, x: ArrayLike) -> Any:
        """Return P(MOR > x)."""
        return np.exp(self.logsf(x))

    def ppf(self, q: ArrayLike) -> Any:
        """Return the strength with probability `q` below it; NaN for `q` outside [0, 1]."""
        return self._at("ppf", "q", q)

    def isf(self, q: ArrayLike) -> Any:
        """Return the strength with probability `q` above it; NaN for `q` outside [0, 1]."""
        return self._at("isf", "q", q)

    @_checks.seeded
    def rvs(self, size: Any = None, random_state: Any = None, *, seed: Seed = None) -> Any:
        """Draw strengths.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the result; by default that of the parameters.
        random_state, seed : int or Generator, optional
            Two names for the same thing: SciPy's and this package's.
        """
        kernel = getattr(_core, f"{self._kernel}_sample")
        draws, shape = self._draw(kernel, size, random_state, seed)
        return draws.reshape(shape)[()]

    def _summary(self) -> Any:
        kernel = getattr(_core, f"{self._kernel}_summary")
        found = kernel(self._table, self._rows(self._batch), len(self._table))
        return found.T.reshape(4, *self._batch)

    def stats(self, moments: str = "mv") -> Any:
        """Return those named of the mean (m), variance (v), skewness (s), excess kurtosis (k)."""
        if not isinstance(moments, str) or not moments or set(moments) - set("mvsk"):
            raise InputError(f"moments must be letters from 'mvsk', not {moments!r:.60}")
        found = self._summary()
        with np.errstate(over="ignore"):
            found[1] **= 2
        chosen = tuple(x for letter, x in zip("mvsk", found, strict=True) if letter in moments)
        return chosen if len(chosen) > 1 else chosen[0]

    def mean(self) -> Any:
        """Return the mean strength."""
        return self._summary()[0]

    def std(self) -> Any:
        """Return the standard deviation of strength."""
        return self._summary()[1]

    def var(self) -> Any:
        """Return the variance of strength."""
        return self.stats("v")

    def median(self) -> Any:
        """Return the median strength."""
        return self.ppf(0.5)

    def moment(self, order: int) -> Any:
        """Return the mean of strength to the power `order`, a whole number up to 100."""
        return self._at("moment", "order", _checks.count("order", order, at_least=0, at_most=100))

    def interval(self, confidence: ArrayLike) -> tuple[Any, Any]:
        """Return the ends of the central range that holds this share of the pieces."""
        tail = (1 - _inputs.between("confidence", confidence, 0, 1)) / 2
        return self.ppf(tail), self.isf(tail)

    def support(self) -> tuple[Any, Any]:
        """Return the least and the greatest possible strength."""
        return self.interval(1.0)

    def entropy(self) -> Any:
        """Return the differential entropy, in nats."""
        from scipy.special import ndtr

        scores, weights = gauss_panels(np.linspace(0, 8, 65))
        tails = ndtr(-scores).reshape(-1, *[1] * len(self._batch))
        weights *= np.exp(-(scores**2) / 2) / math.sqrt(2 * math.pi)
        with np.errstate(invalid="ignore", over="ignore"):
            both = self.logpdf(self.ppf(tails)) + self.logpdf(self.isf(tails))
            return -np.tensordot(weights, both, 1)[()]

    def expect(
        self,
        func: Callable[[float], float] | None = None,
        lb: float | None = None,
        ub: float | None = None,
        conditional: bool = False,
    ) -> float:
        """Return the integral of ``func(x) * pdf(x)`` from `lb` to `ub`, for scalar parameters.

        `func` is the identity by default. With `conditional`, the result is divided by the
        probability of that range.
        """
        from scipy.integrate import quad

        if self._batch:
            raise InputError("expect needs scalar parameters")
        low = -math.inf if lb is None else _inputs.between("lb", lb, -math.inf, math.inf)
        high = math.inf if ub is None else _inputs.between("ub", ub, low, math.inf)
        of = func or float
        total = mass = 0.0
        # Over probability, each half from its own end, so that no peak can be missed.
        for quantile, start, end in (
            (self.ppf, self.cdf(low), min(self.cdf(high), 0.5)),
            (self.isf, self.sf(high), min(self.sf(low), 0.5)),
        ):
            if start < end:
                part = quad(lambda u, q: of(q(u)), start, end, (quantile,), epsabs=0, limit=200)
                total, mass = total + part[0], mass + end - start
        return float(total / (mass or math.nan) if conditional else total)
