"""Whether a sample contradicts the distribution that a bound assumes.

Each doubt is the end of a sentence, or empty if there is none.
"""

import math
from typing import Any

import numpy as np

from duramen._checks import Floats
from duramen.errors import InputError, silenced
from duramen.strength.censoring import Observations
from duramen.strength.goodness import goodness_of_fit

_SIGNIFICANCE = 0.05
# The replicates of the test of a Weibull, by the most pieces for which they are quick.
_REPLICATES = {1000: 999, 30_000: 199}
# With fewer pieces that broke, χ² says nothing about the likelihood ratio.
_FEWEST = 8


def _loglik(low: Floats, high: Floats, power: float) -> float:
    """Return the normal log-likelihood under a Box–Cox power, from the logs of the intervals."""
    from scipy.special import exprel

    if low is high:
        return -low.size / 2 * math.log(np.var(low * exprel(power * low))) + power * low.sum()
    from duramen.strength.censored_normal import fit

    ends = np.array([low, high])
    finite = np.isfinite(ends)
    ends[finite] *= exprel(power * ends[finite])
    return fit(*ends).loglik + power * low[low == high].sum()


def box_cox_test(observations: Observations, power: float) -> tuple[float, float]:
    """Return the best power of Box and Cox (1964), and the likelihood ratio's p-value for `power`.

    A power of 1 is the normal and 0 the lognormal. Both results are NaN if there is no test.
    """
    from scipy.optimize import minimize_scalar

    if np.count_nonzero(observations.broke) < _FEWEST:
        return math.nan, math.nan
    with np.errstate(all="ignore"):
        low, high = np.log([observations.low, observations.high])
        known = np.where(observations.broke, high, low)
        low, high = low - known.mean(), high - known.mean()
        if observations.are_exact:
            high = low
        if not (spread := float(known.std())) > 1e-9:
            return math.nan, math.nan
        try:
            best = minimize_scalar(
                lambda x: -_loglik(low, high, x),
                bounds=(power - 1.5 / spread, power + 1.5 / spread),
                options={"xatol": 0.05 / (spread * math.sqrt(low.size))},
            )
            statistic = 2 * (-best.fun - _loglik(low, high, power))
        except InputError:  # the intervals have no fit under some power
            return math.nan, math.nan
    return float(best.x), math.erfc(math.sqrt(max(statistic, 0) / 2))


def skewness_doubt(observations: Observations, method: str) -> str:
    """Test the "normal" or the "lognormal" against the other Box–Cox powers."""
    assumed = 1 if method == "normal" else 0
    power, pvalue = box_cox_test(observations, assumed)
    if not pvalue < _SIGNIFICANCE:
        return ""
    tail, effect = ("longer", "high") if power > assumed else ("shorter", "low")
    return f"its lower tail is {tail}, which makes its bound too {effect}"


def weibull_doubt(recorded: dict[str, Any], n: int) -> str:
    """Test the Weibull fit that has these arguments, with a fixed seed."""
    replicates = next((count for most, count in _REPLICATES.items() if n <= most), 0)
    if not replicates:  # so many pieces speak for themselves, by their count below the bound
        return ""
    try:
        with silenced():
            test = goodness_of_fit(**recorded, replicates=replicates, seed=0, threads=1)
    except InputError:  # too few values to test
        return ""
    pvalue = test.pvalue["anderson_darling"]
    return f"the Anderson–Darling test has p = {pvalue:.2g}" if pvalue < _SIGNIFICANCE else ""


def count_doubt(observations: Observations, bound: float, p: float) -> str:
    """Count the pieces below a bound on the `p` quantile, which assumes no distribution."""
    from scipy.special import bdtrc

    n, weaker = observations.size, np.count_nonzero(observations.high < bound)
    if not weaker or bdtrc(weaker - 1, n, p) >= _SIGNIFICANCE / 2:
        return ""
    return (
        f"significantly more than {100 * p:g}% of the pieces are below its bound, which is too high"
    )
