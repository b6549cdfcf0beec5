"""The truncated normal, and the strength of the pieces that survive a proof load."""

import math
from collections.abc import Callable, Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from duramen import _checks
from duramen._checks import Floats, Seed
from duramen._core import proofload as core
from duramen.errors import InputError
from duramen.proofload import _model

# Beyond this many standard deviations, a square overflows.
_FAR = 1e150
_BLOCK = 1 << 16
_MAX_DRAWS = 100_000_000


def _elementwise(name: str, values: ArrayLike, function: Callable[[Floats], Floats]) -> Any:
    """Apply `function` to an array of any shape. NaN gives NaN, and a scalar a scalar."""
    x = _checks.array(name, values, ndim=None, finite=False, min_size=0)
    if name == "q":
        _checks.each(name, x, ~((x < 0) | (x > 1)), "between 0 and 1")
    flat, out = x.ravel(), np.full(x.size, np.nan)
    with np.errstate(over="ignore", divide="ignore"):
        # In blocks, which keeps temporaries small and lets Ctrl-C through.
        for start in range(0, x.size, _BLOCK):
            known = start + np.flatnonzero(~np.isnan(flat[start : start + _BLOCK]))
            out[known] = function(flat[known])
    return out.reshape(x.shape)[()]


def _limit(name: str, value: Any) -> float:
    return value if isinstance(value, float) and math.isinf(value) else _checks.number(name, value)


class TruncatedNormal:
    """A normal distribution cut off at `lower` and `upper`, exact far into both tails.

    The methods take arrays of any shape and are named as in `scipy.stats`.

    Parameters
    ----------
    mu, sigma : float
        The mean and standard deviation before truncation.
    lower, upper : float
        The limits, in the unit of `mu` (not in standard deviations). They may be infinite.
    """

    def __init__(
        self, mu: float = 0.0, sigma: float = 1.0, lower: float = -math.inf, upper: float = math.inf
    ) -> None:
        self.mu, self.sigma = _checks.number("mu", mu), _checks.number("sigma", sigma, above=0)
        self.lower, self.upper = _limit("lower", lower), _limit("upper", upper)
        low, high = ((float(x) - self.mu) / self.sigma for x in (self.lower, self.upper))
        if not low < high:
            raise InputError(f"lower ({lower:g}) must be distinctly below upper ({upper:g})")
        if low > _FAR or high < -_FAR:
            raise InputError(f"lower and upper are over {_FAR:g} standard deviations from mu")
        self._ends = low, high

    def __repr__(self) -> str:
        return f"TruncatedNormal({self.mu:g}, {self.sigma:g}, {self.lower:g}, {self.upper:g})"

    def _at(self, name: Literal["logpdf", "cdf", "sf"], x: ArrayLike) -> Any:
        return _elementwise(
            "x", x, lambda y: core.truncated(name, *self._ends, (y - self.mu) / self.sigma)
        )

    def _strength(self, z: Any) -> Any:
        with np.errstate(over="ignore"):
            return np.clip(self.mu + self.sigma * z, self.lower, self.upper)

    def logpdf(self, x: ArrayLike) -> Any:
        """Return the logarithm of the density."""
        return self._at("logpdf", x) - math.log(self.sigma)

    def pdf(self, x: ArrayLike) -> Any:
        """Return the density."""
        with np.errstate(over="ignore"):
            return np.exp(self.logpdf(x))

    def cdf(self, x: ArrayLike) -> Any:
        """Return the probability of a value up to `x`."""
        return self._at("cdf", x)

    def sf(self, x: ArrayLike) -> Any:
        """Return the probability of a value above `x`."""
        return self._at("sf", x)

    def ppf(self, q: ArrayLike) -> Any:
        """Return the value with probability `q` below it."""
        return self._strength(_elementwise("q", q, lambda p: core.truncated("ppf", *self._ends, p)))

    def isf(self, q: ArrayLike) -> Any:
        """Return the value with probability `q` above it."""
        low, high = self._ends
        return self._strength(
            -_elementwise("q", q, lambda p: core.truncated("ppf", -high, -low, p))
        )

    def mean(self) -> float:
        """Return the mean."""
        return float(self._strength(core.truncated_mean(*self._ends)))

    @_checks.seeded
    def rvs(self, size: int = 1, seed: Seed = None) -> Floats:
        """Return `size` random draws."""
        n = _checks.count("size", size, at_least=0, at_most=_MAX_DRAWS)
        return self._strength(core.truncated_draws(*self._ends, n, _checks.seed(seed)))


def _scales(modes: list[str], transform: Any) -> dict[str, _model.Scale]:
    given = _model.mapping("transform", {} if transform is None else transform)
    estimated = {mode: x for mode, x in given.items() if isinstance(x, _model.BoxCox)}
    return {**_model.fixed_transforms(modes, given | dict.fromkeys(estimated)), **estimated}


class Survivors:
    """The strength, in MPa, of the pieces that survive a proof load.

    `DamageFit.survivors` gives that of a fitted group; build one yourself to try another level.
    The methods take arrays of any shape and are named as in `scipy.stats`.

    Parameters
    ----------
    params : mapping of str to float
        As in a fit. Any ``alpha_<group>`` in it is passed over.
    mode : str
        The mode of the proof load.
    level : float
        The proof load, in MPa.
    alpha : float
        The damage parameter.
    transform : mapping, optional
        As in `Experiment`. After "box-cox", give the experiment's `scales`.

    Attributes
    ----------
    mode : str
        The mode of the strength described: the other one, if there are two.
    survival : float
        The share of pieces that survive.
    """

    def __init__(
        self,
        params: Mapping[str, float],
        mode: str,
        level: float,
        alpha: float = 0.0,
        transform: Mapping[str, Any] | None = None,
    ) -> None:
        given = _model.mapping("params", params)
        modes = [name[3:] for name in given if name.startswith("mu_")]
        _model.check_modes(modes, {"survivors": mode})
        given = {name: x for name, x in given.items() if not name.startswith("alpha_")}
        _, p = _model.parameters(given | {"alpha_": alpha}, modes, [""])
        transforms = _scales(modes, transform)
        self.mode = next((other for other in modes if other != mode), mode)
        self.level, self.alpha = _checks.number("level", level), p["alpha_"]
        self._transform = transforms[self.mode]
        load = float(_model.scaled("level", transforms[mode], np.array([self.level]))[0])
        if self.alpha:
            _model.check_threshold("survivors", load)

        # Standard units, named as in survivor_kernels.hpp.
        mu, sigma = p[f"mu_{mode}"], p[f"sigma_{mode}"]
        self._mu, self._sigma = p[f"mu_{self.mode}"], p[f"sigma_{self.mode}"]
        self._lambda = weakest = (load - mu) / sigma
        self._tau = (load / p["eta"] - mu) / sigma if self.alpha else self._lambda
        self._rho, self._kappa = p.get("rho"), self.alpha
        if self._rho is None:
            weakest = self._original(self._lambda)
        elif self.alpha:
            self._kappa *= self._mu / mu * (sigma / self._sigma)
            if not self._kappa * (1 + self._tau - self._lambda) < _model.MAX_STRENGTH:
                raise InputError("params imply a loss of strength too large to compute")
        self.survival = 0.5 * math.erfc(weakest / math.sqrt(2))
        # The bivariate distribution function has an absolute error of 1e-16 over this share.
        if self.survival < (1e-300 if self._rho is None else 1e-9):
            raise InputError(f"almost no piece survives a level of {self.level:g} MPa")
        self._before = TruncatedNormal(lower=weakest)

    def __repr__(self) -> str:
        return (
            f"<Survivors of {self.level:.6g} MPa ({self.survival:.1%} of pieces): 5th percentile "
            f"of {self.mode} {self.fifth_percentile:.6g} MPa>"
        )

    @property
    def fifth_percentile(self) -> float:
        """The strength, in MPa, that 95% of survivors exceed."""
        return float(self.ppf(0.05))

    def pdf(self, x: ArrayLike) -> Any:
        """Return the density, per MPa, at the strengths `x`."""

        def density(y: Floats) -> Floats:
            z, out = self._score(y), np.zeros_like(y)
            live = (np.abs(z) < 1e100) & ((y > 0) | (self._transform == "none"))
            y, z = y[live], z[live]
            if self._rho is None:
                f = self._before.pdf(self._original(z)) / (1 + self._kappa * (z < self._tau))
            else:
                shape = self._lambda, self._tau, self._rho, self._kappa
                f = np.exp(core.survivor_logpdf(z, *shape)) / self.survival
            out[live] = f * _model.slope(self._transform, y) / self._sigma
            return out

        return _elementwise("x", x, density)

    def cdf(self, x: ArrayLike) -> Any:
        """Return the share of survivors with a strength up to `x` MPa."""
        return _elementwise("x", x, lambda y: self._below(self._score(y)))

    def sf(self, x: ArrayLike) -> Any:
        """Return the share of survivors stronger than `x` MPa."""
        return 1 - self.cdf(x)

    def ppf(self, q: ArrayLike) -> Any:
        """Return the strength, in MPa, with a share `q` of survivors below it."""
        z = _elementwise("q", q, self._quantile)
        return _model.backward(self._transform, self._mu + self._sigma * z)

    def _score(self, y: Floats) -> Floats:
        if self._transform == "none":
            return (y - self._mu) / self._sigma
        model = np.where(y < 0, -np.inf, _model.forward(self._transform, np.abs(y)))
        return (model - self._mu) / self._sigma

    def _original(self, z: Any) -> Any:
        """One mode: the score that a survivor had before the load."""
        return np.maximum(z, self._tau + (z - self._tau) / (1 + self._kappa))

    def _below(self, z: Floats) -> Floats:
        if self._rho is None:
            return self._before.cdf(self._original(z))
        finite = np.clip(z, -1e100, 1e100)
        share = share_below(finite, self._lambda, self._tau, self._rho, self._kappa)
        return np.where(z == finite, share, z > 0)

    def _quantile(self, q: Floats) -> Floats:
        if self._rho is None:
            z = self._before.ppf(q)
            if self._kappa:
                z = z - self._kappa * np.maximum(self._tau - z, 0)
            return np.maximum(z, self._lambda)
        low = np.full_like(q, -40 - self._kappa * (self._tau - self._lambda))
        high = np.full_like(q, 40.0)
        for _ in range(int(math.log2(high[0] - low[0])) + 48 if q.size else 0):
            middle = 0.5 * (low + high)
            short = self._below(middle) < q
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return np.where(q == 0, -np.inf, np.where(q == 1, np.inf, high))


def share_below(z: Any, level: Any, threshold: Any, rho: Any, kappa: Any) -> Any:
    """Return the share of survivors whose other strength is below `z`, all in standard units."""
    from scipy.special import ndtr

    r = np.sqrt(1 - rho**2)
    s = np.hypot(r, rho + kappa)
    u, pair = (z + kappa * threshold) / s, (-(rho + kappa) / s, r / s)
    damaged = _orthant(-level, u, *pair) - _orthant(-threshold, u, *pair)
    return np.clip((damaged + _orthant(-threshold, z, -rho, r)) / ndtr(-level), 0, 1)


def _orthant(h: Any, k: Any, rho: Any, r: Any) -> Any:
    """P(U <= h, V <= k) for standard normals, with r^2 = 1 - rho^2 (Owen 1956)."""
    from scipy.special import ndtr, owens_t

    h, k = h + 1e-100 * (h == 0), k + 1e-100 * (k == 0)
    owen = owens_t(h, (k / h - rho) / r) + owens_t(k, (h / k - rho) / r)
    return 0.5 * (ndtr(h) + ndtr(k) - ((h > 0) != (k > 0))) - owen
