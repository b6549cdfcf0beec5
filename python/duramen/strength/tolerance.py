"""The nonparametric percentile, lower tolerance bounds and characteristic values."""

import math
from bisect import bisect_left
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from duramen import _checks
from duramen.errors import InputError, gathered, warn
from duramen.inference import Result
from duramen.strength import _inputs, contradictions
from duramen.strength.censoring import Observations, observations_of
from duramen.strength.weibull import WeibullFit, fit_weibull

# A characteristic value is a lower bound on this quantile, with this confidence.
_CHARACTERISTIC = 0.05, 0.75
# It takes the coefficient of variation to be at least this, since a small sample may show less.
_LEAST_COV = 0.05


def _shares(p: float, confidence: float = 0.5) -> tuple[float, float]:
    return (
        _checks.number("p", p, at_least=1e-9, at_most=1 - 1e-9),
        _checks.number("confidence", confidence, above=0, below=1),
    )


def nonparametric_quantile(
    mor: ArrayLike,
    p: float = 0.05,
    *,
    censored: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    resolution: float | None = None,
) -> float:
    """Return the strength with the share `p` of pieces below it, assuming no distribution.

    It is the ordered sample interpolated at rank p (n + 1), so the 5th percentile needs 19 values.

    Parameters
    ----------
    mor : array_like
        Positive strengths, in any unit.
    p : float
        Between 0 and 1.
    censored, upper, resolution
        As for `fit_weibull`. The pieces of a class are spread evenly over it, and censored pieces
        raise the ranks above them.
    """
    p, _ = _shares(p)
    observations = observations_of(
        mor, censored, upper, resolution, math.ceil(1 / min(p, 1 - p) - 1 - 1e-9)
    )
    if observations.are_exact:
        return float(np.quantile(observations.low, p, method="weibull"))
    (values, ranks), rank = observations.ranked(), p * (observations.size + 1)
    unplaced = np.count_nonzero(observations.intervals & (observations.low == 0))
    if not ranks[unplaced:].size or not ranks[unplaced] - 1e-6 <= rank <= ranks[-1] + 1e-6:
        raise InputError(f"the censoring of mor hides the strength at rank {rank:.4g}")
    return float(np.interp(rank, ranks, values))


def _confidence(rank: int, n: int, p: float) -> float:
    """Return the chance that at least `rank` of n values are below the p quantile."""
    from scipy.special import betainc

    return float(betainc(rank, n - rank + 1, p))


def tolerance_sample_size(rank: int = 1, p: float = 0.05, confidence: float = 0.75) -> int:
    """Return the smallest sample whose value of this rank is a lower bound on the `p` quantile.

    Parameters
    ----------
    rank : int
        1 for the weakest piece.
    p, confidence : float
        Between 0 and 1.
    """
    rank = _checks.count("rank", rank, at_most=_inputs.MAX_PIECES)
    p, confidence = _shares(p, confidence)
    return rank + bisect_left(range(rank, 2**62), confidence, key=lambda n: _confidence(rank, n, p))


def tolerance_factor(n: int, p: float = 0.05, confidence: float = 0.75) -> float:
    """Return the k for which mean - k · sd of a normal sample is a lower bound on the `p` quantile.

    Parameters
    ----------
    n : int
        The sample size, 2 or more.
    p, confidence : float
        Between 0 and 1.
    """
    from scipy.special import nctdtrit, ndtri

    n = _checks.count("n", n, at_least=2, at_most=_inputs.MAX_PIECES)
    p, confidence = _shares(p, confidence)
    factor = float(nctdtrit(n - 1, -ndtri(p) * math.sqrt(n), confidence)) / math.sqrt(n)
    if not math.isfinite(factor):
        raise InputError(f"the noncentral t has no usable quantile for n = {n:,} and p = {p:g}")
    return factor


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ToleranceBound(Result):
    """The outcome of `tolerance_bound` or `characteristic_value`.

    Attributes
    ----------
    value : float
        The bound, in the unit of the strengths.
    method : str
    p : float
    confidence : float
        The confidence attained, which for an order statistic exceeds the one asked for.
    n : int
    rank : int or None
        Of the order statistic.
    factor : float or None
        The number of standard deviations below the mean; for Hanson–Koopmans, the power of the
        ratio of the weakest strength to that of `rank`.
    contradicted : bool
        Whether the sample contradicts the distribution assumed, so that `confidence` does not hold.
    """

    value: float
    method: str
    p: float
    confidence: float
    n: int
    rank: int | None = None
    factor: float | None = None
    contradicted: bool = False

    def __float__(self) -> float:
        return self.value


def hanson_koopmans_factor(n: int, rank: int, p: float, confidence: float) -> float:
    """Return the k for which x(rank) (x(1) / x(rank))^k is below the `p` quantile so often.

    After Hanson and Koopmans (1964). The worst case among distributions whose log F is concave in
    log x is the uniform. There x(1) / x(rank) is the least of rank - 1 uniforms, and independent
    of x(rank).
    """
    from scipy import integrate, optimize, special

    sure = _confidence(rank, n, p)

    def chance(log_k: float) -> float:
        def given(share: float) -> float:
            ratio = min(p / special.betaincinv(rank, n - rank + 1, share), 1.0)
            return 1 - (1 - ratio ** math.exp(-log_k)) ** (rank - 1)

        return sure + integrate.quad(given, sure, 1, epsabs=1e-10, full_output=True)[0]

    if chance(0) >= confidence:
        return 1.0  # the weakest piece is itself a bound
    return math.exp(optimize.brentq(lambda x: chance(x) - confidence, 0, 50, xtol=1e-9))


def _order_bound(observations: Observations, p: float, confidence: float) -> ToleranceBound:
    """Each piece counts at the least strength that it may have, which can only add confidence."""
    n = observations.size
    rank = bisect_left(range(1, n + 1), True, key=lambda r: _confidence(r, n, p) < confidence)
    value, notes = float(np.partition(observations.low, rank - 1)[rank - 1]), []
    if (held := np.count_nonzero(~observations.broke & (observations.low <= value))) > 0:
        notes.append(
            f"{held:,} piece(s) that did not break count at the stress that they survived, so the "
            "order bound is lower than their strengths would make it"
        )
    attained = _confidence(rank, n, p)
    return ToleranceBound(
        value=value, method="order", p=p, confidence=attained, n=n, rank=rank, warnings=tuple(notes)
    )


def _extrapolated_bound(observations: Observations, p: float, confidence: float) -> ToleranceBound:
    # The strongest piece whose rank is sure: no censored piece might lie below it.
    highs = np.sort(
        observations.high[
            observations.high <= observations.low[~observations.broke].min(initial=math.inf)
        ]
    )
    low = float(observations.low.min())
    if highs.size < 2:
        raise InputError("mor needs two pieces that broke below every one that did not")
    if highs[-1] == low:
        raise InputError(f"mor is constant: every value is {low:g}")
    k = hanson_koopmans_factor(observations.size, highs.size, p, confidence)
    return ToleranceBound(
        value=float(highs[-1] * (low / highs[-1]) ** k),
        method="hanson-koopmans",
        p=p,
        confidence=confidence,
        n=observations.size,
        rank=highs.size,
        factor=k,
    )


def _normal_bound(
    observations: Observations,
    method: str,
    p: float,
    confidence: float,
    extra: float = 0,
    least_cov: float = 0,
) -> ToleranceBound:
    """`extra` is added to the factor, and the spread is at least `least_cov` of the mean."""
    unit = float(observations.low.max()) or 1.0
    with np.errstate(divide="ignore", over="ignore"):
        low, high = (
            x / unit if method == "normal" else np.log(x)
            for x in (observations.low, observations.high)
        )
        if observations.are_exact:
            if not least_cov:
                _inputs.varying("mor", observations.low)
            mean, sd, k = (
                low.mean(),
                low.std(ddof=1),
                tolerance_factor(observations.size, p, confidence),
            )
        else:
            from duramen.strength.censored_normal import bound_terms

            mean, sd, k = bound_terms(
                np.where(observations.low == 0, -np.inf, low), high, p, confidence
            )
        limit = mean - (k + extra) * max(sd, least_cov * (mean if method == "normal" else 1))
        value = float(limit * unit if method == "normal" else np.exp(limit))
    bound = ToleranceBound(
        value=value,
        method=method,
        p=p,
        confidence=confidence,
        n=observations.size,
        factor=k + extra,
    )
    return _checked(bound, observations, contradictions.skewness_doubt(observations, method))


def _weibull_bound(
    observations: Observations, recorded: dict[str, Any], p: float, confidence: float
) -> ToleranceBound:
    with gathered() as notes:
        value = weibull_limit(fit_weibull(**recorded), p, confidence)
        warnings = tuple(notes)
        notes.clear()  # they are issued with the bound's
    bound = ToleranceBound(
        value=value,
        method="weibull",
        p=p,
        confidence=confidence,
        n=observations.size,
        warnings=warnings,
    )
    return _checked(bound, observations, contradictions.weibull_doubt(recorded, observations.size))


def weibull_limit(fit: WeibullFit, p: float, confidence: float) -> float:
    """Return the fit's one-sided lower limit of the `p` quantile."""
    interval = fit.quantile(p, level=max(abs(2 * confidence - 1), 1e-12))
    return float(interval.low if confidence > 0.5 else interval.high)


def _checked(bound: ToleranceBound, observations: Observations, doubt: str) -> ToleranceBound:
    """Mark a bound whose distribution is contradicted, by `doubt` or by the pieces below it."""
    if bound.confidence >= 0.5:
        doubt = contradictions.count_doubt(observations, bound.value, bound.p) or doubt
    if not doubt:
        return bound
    name = "Weibull" if bound.method == "weibull" else bound.method
    note = f"the sample contradicts the {name} distribution: {doubt}; use a nonparametric bound"
    return replace(bound, contradicted=True, warnings=(*bound.warnings, note))


def _announced(bound: ToleranceBound) -> ToleranceBound:
    if not bound.value > 0:
        note = f"the {bound.method} tolerance bound is not positive: that model does not suit"
        bound = replace(bound, warnings=(*bound.warnings, note))
    warn(*bound.warnings)
    return bound


def tolerance_bound(
    mor: ArrayLike,
    method: str = "order",
    *,
    p: float = 0.05,
    confidence: float = 0.75,
    censored: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    resolution: float | None = None,
    tail: float = 1.0,
) -> ToleranceBound:
    """Return a strength that, with this confidence, is below the population's `p` quantile.

    Parameters
    ----------
    mor : array_like
        Positive strengths, in any unit.
    method : {"order", "normal", "lognormal", "weibull", "hanson-koopmans"}
        The highest order statistic that has the confidence, which assumes no distribution;
        mean - k · sd of the strengths or of their logarithms; the exact limit of a Weibull fit;
        or, for a sample too small for an order statistic, an extrapolation below its weakest
        piece. That holds if log F is concave in log strength, as it is for a Weibull or a
        lognormal. There is a warning if the sample contradicts the distribution assumed.
    p, confidence : float
        Between 0 and 1.
    censored, upper, resolution
        As for `fit_weibull`. The normal, lognormal and Weibull bounds are then approximate, and
        the other two err on the safe side.
    tail : float
        For "weibull", the weakest share of the pieces that is fitted.
    """
    _checks.choice("method", method, ("order", "normal", "lognormal", "weibull", "hanson-koopmans"))
    p, confidence = _shares(p, confidence)
    fewest = tolerance_sample_size(1, p, confidence) if method == "order" else 2
    normal = method.endswith("normal")
    observations = observations_of(mor, censored, upper, resolution, fewest, coarse=normal)
    if method == "weibull":
        recorded = dict(mor=mor, tail=tail, censored=censored, upper=upper, resolution=resolution)
        return _announced(_weibull_bound(observations, recorded, p, confidence))
    if _checks.number("tail", tail) != 1:
        raise InputError(f"tail is for the method 'weibull', not {method!r}")
    if normal:
        return _announced(_normal_bound(observations, method, p, confidence))
    return _announced(
        (_order_bound if method == "order" else _extrapolated_bound)(observations, p, confidence)
    )


def characteristic_value(
    mor: ArrayLike,
    method: str = "lognormal",
    *,
    censored: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    resolution: float | None = None,
) -> ToleranceBound:
    """Return the strength that 95% of the population exceed, with 75% confidence.

    That confidence holds only if the distribution is right, and there is a warning if the sample
    contradicts it. No compliance with any standard is claimed.

    Parameters
    ----------
    mor : array_like
        At least three positive strengths, in any unit.
    method : {"lognormal", "normal", "nonparametric"}
        The first two are mean - k · sd of the logarithms or of the strengths, with
        k = (6.5 n + 6) / (3.7 n - 3) and a coefficient of variation of at least 0.05. The third is
        the order bound of `tolerance_bound` or, below 28 pieces, its Hanson–Koopmans bound.
    censored, upper, resolution
        As for `fit_weibull`. k then grows by as much as the tolerance factor does.

    Returns
    -------
    ToleranceBound
        With the ``value`` in the unit of `mor`, and the ``method`` that gave it.
    """
    normal = (
        _checks.choice("method", method, ("lognormal", "normal", "nonparametric"))
        != "nonparametric"
    )
    observations = observations_of(mor, censored, upper, resolution, 3, coarse=normal)
    n = observations.size
    if normal:
        extra = (6.5 * n + 6) / (3.7 * n - 3) - tolerance_factor(n, *_CHARACTERISTIC)
        return _announced(_normal_bound(observations, method, *_CHARACTERISTIC, extra, _LEAST_COV))
    enough = n >= tolerance_sample_size(1, *_CHARACTERISTIC)
    return _announced(
        (_order_bound if enough else _extrapolated_bound)(observations, *_CHARACTERISTIC)
    )
