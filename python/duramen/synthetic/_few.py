"""What few simulations do to a fit's covariance.

The summaries' covariance is estimated from R simulations. With q spare summaries, the estimate is
then a regression on q noisy covariates (Rao 1967). It varies more than it would with the true
covariance, while the information that the simulations report is too high (Hartlap, Simon and
Schneider 2007). Both effects grow as q / R.
"""

from __future__ import annotations

import numpy as np

from duramen._checks import Floats
from duramen.inference.optimise.criteria import Gaussian
from duramen.inference.optimise.solve import Solved
from duramen.inference.optimise.stencil import prior_curvature

# Below this factor on a variance, the covariance is left as the thesis defines it.
MATERIAL = 1.02


def unbiased_sl(g: Floats, spread_share: float) -> Gaussian | None:
    """SL with an unbiased inverse covariance (Ong et al. 2018), if the bias would matter.

    Plain SL overstates every distance, and so overstates any parameter that widens the summaries.
    ``spread_share`` is how much of the information on one comes from their covariance.
    """
    rows, m = g.shape
    shrinkage = max(rows - m - 2, 1) / (rows - 1)
    return Gaussian(shrinkage) if 1 + spread_share * (1 / shrinkage - 1) > MATERIAL else None


def allow_for_few(found: Solved, spare: int, *, has_monte_carlo: bool, unbiased: bool) -> float:
    """Widen the covariances of ``found``, and return the largest factor on a standard error.

    ``has_monte_carlo`` says whether its covariance includes the variance over seeds already, and
    ``unbiased`` whether it is from the Hessian of `unbiased_sl`.
    """
    block = np.ix_(found.free, found.free)
    cov, sampling = found.cov[block], found.sampling_cov[block]
    if not (cov.size and np.isfinite(cov).all() and np.isfinite(sampling).all()):
        return 1.0
    rows = len(found.outcome.point.g)
    df = max(rows - spare - 1, 3)
    bias = rows / df
    student = df / (df - 2)  # the variance of Student's t, as the error is itself estimated
    found.sampling_cov[block] = bias * sampling
    wider = _discounted(cov, _prior(found), student if unbiased else bias * student)
    if not has_monte_carlo:
        wider = wider + bias * student * sampling
    factor = float(np.max(np.diag(wider) / np.diag(cov)))
    if not factor > MATERIAL:
        return 1.0
    found.cov[block] = wider
    return float(np.sqrt(factor))


def _prior(found: Solved) -> Floats:
    """The prior's precision, in the parameters that are not on a bound."""
    stencil = found.outcome.stencil
    inverse = stencil.inverse()[:, found.free]
    return np.asarray(inverse.T @ prior_curvature(stencil) @ inverse)


def _discounted(cov: Floats, prior: Floats, factor: float) -> Floats:
    """The covariance if the information that is not the prior's is divided by ``factor``."""
    if not prior.any():
        return factor * cov
    se = np.sqrt(np.diag(cov))
    scale = np.outer(se, se)
    precision = np.linalg.pinv(cov / scale) / factor + (1 - 1 / factor) * prior * scale
    return np.asarray(np.linalg.pinv(precision) * scale)
