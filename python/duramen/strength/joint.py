"""The joint distribution of stiffness and strength."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from duramen import _checks
from duramen._checks import Floats, Seed
from duramen._core import strength as _core
from duramen.errors import InputError
from duramen.strength import _inputs
from duramen.strength._family import MillRunParameters, exp
from duramen.strength.distributions import PseudoTruncatedWeibull


class GaussianWeibull(MillRunParameters):
    """Normal MOE and Weibull MOR joined by a Gaussian copula, optionally truncated in MOE.

    Verrill et al. (2012), equations 1 and 3. All parameters and arguments broadcast. A method
    takes `moe` and `mor` apart or, as `scipy.stats.multivariate_normal` does, one array whose last
    axis is (MOE, MOR).

    Parameters
    ----------
    mu, sigma : array_like
        The mean and standard deviation of MOE before truncation.
    rho : array_like
        The correlation of MOE with the normal score of MOR, from -1 to 1. At either end there is
        no density.
    shape, scale : array_like
        Of the Weibull MOR before truncation; `scale` is in the unit of MOR.
    lower, upper : array_like, optional
        Keep only the pieces whose MOE is within these limits. None or an infinity leaves that
        side open.
    """

    @property
    def mor(self) -> PseudoTruncatedWeibull:
        """The marginal distribution of MOR."""
        return PseudoTruncatedWeibull(*map(self._column, range(7)))

    def _at(self, what: str, moe: Any, mor: Any) -> Any:
        x = _inputs.real("moe", moe)
        if mor is not None:
            w = _inputs.real("mor", mor)
        elif np.shape(x)[-1:] == (2,):
            x, w = x[..., 0], x[..., 1]
        else:
            raise InputError("give moe and mor, or one array whose last axis is (MOE, MOR)")
        shape = _inputs.common_shape(np.shape(x), np.shape(w), self._batch)
        x, w = np.broadcast_to(x, shape), np.broadcast_to(w, shape)
        return _core.joint(what, self._table, self._rows(shape), x, w).reshape(shape)[()]

    def logpdf(self, moe: ArrayLike, mor: ArrayLike | None = None) -> Any:
        """Return the logarithm of the joint density."""
        if (np.abs(self._table[:, 2]) == 1).any():
            raise InputError("there is no joint density when rho is 1 or -1")
        return self._at("logpdf", moe, mor)

    def logcdf(self, moe: ArrayLike, mor: ArrayLike | None = None) -> Any:
        """Return log P(MOE ≤ moe and MOR ≤ mor)."""
        return self._at("logcdf", moe, mor)

    def logsf(self, moe: ArrayLike, mor: ArrayLike | None = None) -> Any:
        """Return log P(MOE > moe and MOR > mor)."""
        return self._at("logsf", moe, mor)

    def pdf(self, moe: ArrayLike, mor: ArrayLike | None = None) -> Any:
        """Return the joint density, per unit of MOE and of MOR."""
        return exp(self.logpdf(moe, mor))

    def cdf(self, moe: ArrayLike, mor: ArrayLike | None = None) -> Any:
        """Return P(MOE ≤ moe and MOR ≤ mor)."""
        return np.exp(self.logcdf(moe, mor))

    def sf(self, moe: ArrayLike, mor: ArrayLike | None = None) -> Any:
        """Return P(MOE > moe and MOR > mor), which is not one minus `cdf`."""
        return np.exp(self.logsf(moe, mor))

    @_checks.seeded
    def rvs(self, size: Any = None, random_state: Any = None, *, seed: Seed = None) -> Floats:
        """Draw pieces, as an array whose last axis is (MOE, MOR).

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape before the last axis; by default that of the parameters.
        random_state, seed : int or Generator, optional
            Two names for the same thing: SciPy's and this package's.
        """
        draws, shape = self._draw(_core.joint_sample, size, random_state, seed)
        return draws.reshape(*shape, 2)

    def _moments(self) -> Floats:
        found = _core.joint_moments(self._table, self._rows(self._batch), len(self._table))
        return found.reshape(*self._batch, 5)

    def mean(self) -> Floats:
        """Return the means, as an array whose last axis is (MOE, MOR)."""
        return self._moments()[..., :2]

    def cov(self) -> Floats:
        """Return the covariance matrix of (MOE, MOR), in the last two axes."""
        return self._moments()[..., [[2, 4], [4, 3]]]
