"""Any distribution, fit or sample of short-term strength, as one table."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from duramen import _checks as check
from duramen._checks import Floats
from duramen._core import reliability as core
from duramen.errors import InputError
from duramen.inference.distributions import (
    Weibull,
    describe,
    evaluate,
    is_distribution,
    normal_quantile,
)

# Straight lines between this many points are good to 1e-4 of any probability that matters.
_POINTS = 8192
# The table runs from the lower of these probabilities, or this share of the 5th percentile.
_RAREST, _WEAKEST = 1e-30, 1e-4
# The least probability that the core's table holds to all its digits.
_FLOAT = 1e-36
_STEPS_PER_SD = 25
_MOST_NEGATIVE = 1e-3
# A sample's tail is its weakest tenth, as design tails usually are, or enough pieces to fix a
# shape.
_TAIL_SHARE, _TAIL_PIECES = 0.1, 60
_FEWEST_PIECES, _FEW_PIECES = 10, 100


@dataclass(frozen=True, eq=False)
class StrengthTable:
    """A distribution function at even steps of log strength, in MPa."""

    log_strength: Floats
    cdf: Floats
    description: str
    #: The weakest piece of a sample, below which all is extrapolation.
    weakest: float | None = None
    warnings: tuple[str, ...] = ()

    @property
    def nbytes(self) -> int:
        return self.log_strength.nbytes + self.cdf.nbytes

    def quantile(self, p: float) -> float:
        return float(np.exp(np.interp(p, self.cdf, self.log_strength)))

    @property
    def spread(self) -> float:
        """About the standard deviation of log strength in the lower tail, where failures are."""
        return math.log(self.quantile(0.5) / self.quantile(0.05)) / 1.645

    def native(self) -> core.Strength:
        x = self.log_strength
        below = 0.0
        if self.weakest is not None:
            below = max(float(np.interp(math.log(self.weakest), x, self.cdf)), _FLOAT)
        return core.Strength(
            np.r_[np.where(self.cdf < _FLOAT, 0, self.cdf), 1, 1],
            x[0],
            (x[-1] - x[0]) / (x.size - 1),
            self.spread,
            below,
        )

    def uncertain(self, resistance_sd: float, effect_sd: float) -> StrengthTable:
        """Return the strength times one lognormal factor of mean 1, and over another."""
        sd = math.hypot(resistance_sd, effect_sd)
        if sd == 0:
            return self
        reach, x = 10 * sd, self.log_strength
        wide, step = np.linspace(x[0] - 2 * reach, x[-1] + 2 * reach, _POINTS, retstep=True)
        # The integrand is smooth enough for longer steps than the table's.
        stride = max(int(min(sd, self.spread) / (_STEPS_PER_SD * step)), 1)
        taps = int(reach / (stride * step))
        weights = np.exp(-0.5 * (np.arange(-taps, taps + 1) * stride * step / sd) ** 2)
        own, half = np.interp(wide, x, self.cdf), stride * taps
        cdf = np.empty(wide.size - 2 * half)
        for i in range(stride):
            cdf[i::stride] = np.convolve(own[i::stride], weights / weights.sum(), "valid")
        cdf = np.maximum.accumulate(cdf)
        shift = (effect_sd**2 - resistance_sd**2) / 2
        table = replace(self, log_strength=wide[half : wide.size - half] + shift, cdf=cdf)
        if self.weakest is None:
            return table
        # The same share of the pieces is extrapolated as before.
        return replace(
            table, weakest=table.quantile(np.interp(math.log(self.weakest), x, self.cdf))
        )


def _from_distribution(distribution: Any, description: str) -> StrengthTable:
    def cdf(x: Floats) -> Floats:
        return evaluate("strength", distribution, x, "cdf")

    if (negative := cdf(np.zeros(1))[0]) > _MOST_NEGATIVE:
        raise InputError(
            f"strength has {negative:.2%} of its mass below zero, and the limit is 0.1%; give a "
            "distribution of positive values, such as a lognormal or a Weibull"
        )
    fifth, top = evaluate("strength", distribution, np.array([0.05, 1 - 1e-9]), "ppf", "icdf")
    if not 1e-9 < fifth < top < 1e15:
        raise InputError(f"strength must vary and be finite, but runs from {fifth:g} to {top:g}")
    scan = math.log(fifth) + math.log(_WEAKEST) * np.geomspace(1e-6, 1, 100)
    rare = cdf(np.exp(scan)) < _RAREST
    x = np.linspace(scan[rare.argmax() if rare.any() else -1], math.log(top), _POINTS)
    notes = []
    if negative > 1e-6:
        notes.append(
            f"strength has {negative:.2g} of its mass below zero, and those pieces always fail: β "
            f"cannot pass {-normal_quantile(negative):.2f}"
        )
    found = np.maximum.accumulate(np.clip(cdf(np.exp(x)), 0, 1))
    return StrengthTable(x, found, description, None, tuple(notes))


@dataclass(frozen=True, eq=False)
class _Spliced:
    """A Weibull up to the first of `values`, and the sample's own distribution from there on."""

    tail: Weibull
    values: Floats
    shares: Floats

    def cdf(self, x: Floats) -> Floats:
        own = np.interp(x, self.values, self.shares)
        return np.where(x < self.values[0], self.tail.cdf(x), own)

    def ppf(self, p: Floats) -> Floats:
        return np.where(
            p < self.shares[0], self.tail.ppf(p), np.interp(p, self.shares, self.values)
        )


def _body(tail: Weibull, x: Floats, broke: np.ndarray, cut: float) -> Any:
    """Return the tail up to `cut`, and from there the Kaplan–Meier estimate from the sorted `x`."""
    values, counts = np.unique(x[broke & (x > cut)], return_counts=True)
    if not values.size:
        return tail
    whole = np.cumprod(np.r_[1 - tail.cdf(cut), 1 - counts / (x.size - np.searchsorted(x, values))])
    values = np.r_[cut, values]
    if whole[-1] > 0:
        # Past the last failure, the survivors break as fast as the tail's own pieces would.
        hazard = np.geomspace(1e-3, 25, 200)
        further = tail.scale * ((values[-1] / tail.scale) ** tail.shape + hazard) ** (
            1 / tail.shape
        )
        values, whole = np.r_[values, further], np.r_[whole, whole[-1] * np.exp(-hazard)]
    return _Spliced(tail, values, np.asarray(1 - whole, float))


def _from_sample(sample: Any) -> StrengthTable:
    from duramen.strength import Pieces, fit_weibull

    if not isinstance(sample, Pieces):
        sample = Pieces(check.array("strength", sample, positive=True, min_size=_FEWEST_PIECES))
    n = len(sample.mor)
    upper = np.full(n, np.nan) if sample.upper is None else np.asarray(sample.upper, float)
    x = np.where(np.isfinite(upper), (sample.mor + upper) / 2, sample.mor)
    order = np.argsort(x, kind="stable")
    x, broke = (
        x[order],
        ~np.broadcast_to(False if sample.censored is None else sample.censored, n)[order],
    )
    if (failures := np.flatnonzero(broke)).size < _FEWEST_PIECES:
        raise InputError(f"strength has {failures.size} broken pieces; it needs {_FEWEST_PIECES}")
    wanted = max(int(_TAIL_SHARE * n), _TAIL_PIECES)
    kept = n if wanted >= failures.size else int(failures[wanted - 1]) + 1
    how = {"censored": sample.censored, "upper": sample.upper, "resolution": sample.resolution}
    fit = fit_weibull(sample.mor, min((kept + 0.5) / n, 1), **how)
    tail = Weibull(*fit.params.values())
    part = "all of them" if kept == n else f"the weakest {kept:,}, up to {x[kept - 1]:.4g} MPa"
    unbroken = f" ({n - failures.size:,} unbroken)" if failures.size < n else ""
    description = (
        f"a sample of {n:,} pieces{unbroken}, with its lower tail a {tail}, fitted to {part}"
    )
    notes = []
    if failures.size < _FEW_PIECES:
        notes.append(
            f"the sample of strength has only {failures.size} broken pieces, so its lower tail is "
            "loosely known; the bands leave that out"
        )
    table = _from_distribution(_body(tail, x, broke, float(x[kept - 1])), description)
    return replace(table, weakest=float(x[failures[0]]), warnings=tuple(notes))


def strength_table(strength: Any) -> StrengthTable:
    """Return what the user gave as `strength`, as a table."""
    if isinstance(strength, StrengthTable):
        return strength
    if callable(getattr(strength, "distribution", None)):
        try:
            fitted = strength.distribution()
        except TypeError:
            raise InputError(
                "strength is a fit of several grades; give fit.distribution(grade)"
            ) from None
        table = _from_distribution(fitted, describe(fitted))
        notes = (f"the fit of strength warns: {text}" for text in getattr(strength, "warnings", ()))
        return replace(table, warnings=(*table.warnings, *notes))
    # A joint distribution of MOE and MOR has the strength's own beside it.
    if is_distribution(own := getattr(strength, "mor", strength)):
        return _from_distribution(own, describe(own))
    if np.ndim(own) == 0:
        raise InputError(
            f"strength must be a distribution, a fit or a sample of strengths, not {strength!r:.60}"
        )
    return _from_sample(strength)
