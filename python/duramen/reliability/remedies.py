"""What would bring a member to a target: a lighter live load, or a proof test."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from duramen import _checks as check
from duramen.inference import Result
from duramen.reliability.assessor import Assessor
from duramen.reliability.quantities import area_load
from duramen.reliability.service import LEAST_LIVE, Service
from duramen.reliability.survivors import Risk, beta_of

PROOF_HOURS = 24.0
#: A test has damaged a member that would have broken had it been held so many times as long.
LONGER = 10
#: A test that breaks a larger share of the members than this is no way to a target.
MOST_BROKEN = 0.99
# A search ends this near to its target, and goes the rest of the way along its slope.
_NEAR = 0.04
# A slope is taken over at least this much of β, which its Monte Carlo error cannot upset.
_SLOPE_BASE = 0.1
# A first guess at how fast β moves with the log of the whole load.
_USUAL_SLOPE = 2.5
_MOST_STEPS = 16
# Stands in a search for an index that is beyond resolving.
_FAR = 8.0
# Proof tests are tried from this share of the 5th percentile of strength up, in steps of this much
# of their logarithm, as far as this multiple.
_LIGHTEST_TEST, _TEST_STEP, _HEAVIEST_TEST = 0.6, 0.25, 20.0


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ProofTest(Result):
    """A proof test, and what it risks. `assess` takes it as `proof`; ``float(test)`` is its load.

    Attributes
    ----------
    load : float
        kN/m², on top of the dead load. It is 0 if the target is met without a test, infinite if no
        test meets it, and NaN if β is not resolved at the target.
    hours : float
    breaks : float
        The chance that it breaks a member which has outlasted the rest of its past.
    damages : float
        Of the members that pass, the share that it leaves damaged: those that would have broken had
        it been held ten times as long. β after a test counts all its damage.
    load_mcse, breaks_mcse : float
        Monte Carlo standard errors.
    """

    load: float
    hours: float
    breaks: float = math.nan
    damages: float = math.nan
    load_mcse: float = math.nan
    breaks_mcse: float = math.nan

    def __float__(self) -> float:
        return self.load

    def _title(self) -> str:
        return "Proof test"


def checked_hours(hours: Any) -> float:
    return check.number("the proof load's hours", hours, at_least=1e-3, at_most=1e5)


def checked_proof(load: Any, hours: Any, dead: float) -> tuple[float, float] | None:
    """Return a proof load in kN/m² and its hours. A load of 0 is no test."""
    name = "the proof load"
    size = check.number(name, area_load(name, load), at_least=0, at_most=1e6)
    return (max(size, LEAST_LIVE * dead), checked_hours(hours)) if size else None


@dataclass(frozen=True)
class Found:
    """Where a search ended, its Monte Carlo error, and the last risk that it found."""

    value: float
    mcse: float
    risk: Risk


def _next(gaps: Mapping[float, float], wanted: float, low: float, high: float) -> float:
    """Return the next place to try. An end that has not been tried is a limit, and may be."""
    if low < wanted < high:
        return wanted
    end = low if wanted <= low else high
    return (low + high) / 2 if end in gaps else end


def _secant(
    risk_at: Callable[[float], Risk],
    target: float,
    x: float,
    slope: float,
    limits: tuple[float, float],
    gaps: dict[float, float],
) -> tuple[Found, float]:
    """Return the x at which an index that rises with x meets `target`, and its slope there.

    This is the secant method, kept within its bracket, for a function with Monte Carlo error.
    `gaps` holds β less the target wherever that is known. The x is −∞ if the target is met even at
    the lower limit, +∞ if not even at the upper one, and NaN if the index is not resolved there.
    """
    for _ in range(_MOST_STEPS):
        risk = risk_at(x)
        gap = gaps[x] = float(np.clip(beta_of(risk.pf), -_FAR, _FAR)) - target
        if others := [at for at in gaps if (gaps[at] - gap) * np.sign(at - x) > _SLOPE_BASE]:
            other = min(others, key=lambda at: abs(at - x))
            slope = (gaps[other] - gap) / (other - x)
        wanted = x - gap / slope
        if x == limits[0] and gap > 0:
            shown = risk.resolved or risk.beta_bound > target
            return Found(-math.inf if shown else math.nan, math.nan, risk), slope
        if x == limits[1] and gap < 0:
            shown = risk.resolved or risk.pf > 0.5
            return Found(math.inf if shown else math.nan, math.nan, risk), slope
        if limits[0] <= wanted <= limits[1] and abs(gap) < np.fmax(_NEAR, risk.mcse):
            return Found(wanted if risk.resolved else math.nan, risk.mcse / slope, risk), slope
        high = min((at for at in gaps if gaps[at] >= 0), default=limits[1])
        low = max((at for at in gaps if gaps[at] < 0 and at < high), default=limits[0])
        x = _next(gaps, wanted, low, high)
    return Found(math.nan, math.nan, risk), slope


def _crossing(
    risk_at: Callable[..., Risk],
    target: float,
    start: float,
    limits: tuple[float, float],
    gaps: dict[float, float],
) -> Found:
    """Search with rough indices, and then from there with precise ones."""
    found, slope = _secant(partial(risk_at, rough=True), target, start, _USUAL_SLOPE, limits, gaps)
    nearest = min(gaps, key=lambda at: abs(gaps[at])) if math.isnan(found.value) else found.value
    nearest = float(np.clip(nearest, *limits))
    return _secant(partial(risk_at, rough=False), target, nearest, slope, limits, {})[0]


@dataclass(frozen=True)
class Remedies:
    """The searches for one service, by one mixture of models. Loads are in kN/m²."""

    assessor: Assessor
    service: Service
    shares: Mapping[str, float]

    @property
    def _breaking(self) -> float:
        """The load whose stress is the 5th percentile of strength."""
        fifth = self.assessor.resistance.characteristic_strength
        assert fifth is not None
        return fifth / self.service.member.stress_per_load

    def allowable(self, target: float) -> Found:
        """Return the nominal live load from now on at which the index is `target`."""
        service, dead = self.service, self.service.member.dead_to_come

        # β is nearly straight in the log of the whole load.
        def risk_at(x: float, rough: bool) -> Risk:
            lighter = replace(service, future_nominal=math.exp(-x) - dead)
            return self.assessor.risk(lighter, self.shares, rough=rough)

        least = max(LEAST_LIVE * dead, 1e-4 * self._breaking)
        limits = -math.log(dead + 1e3 * self._breaking), -math.log(dead + least)
        now = -math.log(dead + service.future_nominal)
        gap = np.clip(beta_of(self.assessor.risk(service, self.shares).pf), -_FAR, _FAR) - target
        start = float(np.clip(now - gap / _USUAL_SLOPE, *limits))
        found = _crossing(risk_at, target, start, limits, {now: float(gap)})
        whole = math.exp(-found.value)
        return Found(float(np.maximum(whole - dead, 0)), whole * found.mcse, found.risk)

    def proof_load(self, target: float, hours: float) -> Found:
        """Return the least proof load after which the index is `target`."""
        untested, dead = replace(self.service, proof=None), self.service.member.dead
        before = self.assessor.risk(untested, self.shares)
        if beta_of(before.pf) >= target:
            shown = before.resolved or before.beta_bound >= target
            return Found(0.0 if shown else math.nan, 0.0, before)

        def risk_at(x: float, rough: bool) -> Risk:
            tested = replace(untested, proof=(math.exp(x) - dead, hours))
            return self.assessor.risk(tested, self.shares, rough=rough)

        # A test harms as well as proves, so β may fall again as its load grows. Hence a scan.
        least = math.log(1.01 * dead + 0.01 * self._breaking)
        x = max(math.log(_LIGHTEST_TEST * self._breaking), least + _TEST_STEP)
        gaps, best = dict[float, float](), before
        while x < math.log(dead + _HEAVIEST_TEST * self._breaking):
            risk = risk_at(x, rough=True)
            passing = risk.survival / before.survival
            gaps[x] = float(np.clip(beta_of(risk.pf), -_FAR, _FAR)) - target
            if gaps[x] >= 0:
                found = _crossing(risk_at, target, x, (least, x + _TEST_STEP), gaps)
                if found.risk.survival < (1 - MOST_BROKEN) * before.survival:
                    break
                whole = math.exp(np.maximum(found.value, least))
                return Found(whole - dead, whole * found.mcse, found.risk)
            if passing < 1 - MOST_BROKEN:
                break
            best = min(best, risk, key=lambda each: each.pf)
            x += _TEST_STEP
        return Found(math.inf, math.nan, best)

    def test(self, load: float, hours: float) -> ProofTest:
        """Return what a proof test at the end of the past risks."""
        service = replace(self.service, proof=(load, hours), test_held=LONGER)
        found = self.assessor.estimates(service, self.shares)
        held, longer = Risk.of(found, self.shares, 0), Risk.of(found, self.shares, 1)
        damages = max(longer.pf - held.pf, 0) / (1 - held.pf) if held.pf < 1 else math.nan
        return ProofTest(
            load=load, hours=hours, breaks=held.pf, breaks_mcse=held.pf_mcse, damages=damages
        )

    def test_of(self, found: Found, hours: float) -> ProofTest:
        """Return the test that `proof_load` found."""
        if found.value == 0:
            return ProofTest(load=0.0, hours=hours, breaks=0.0, damages=0.0)
        if not math.isfinite(found.value):
            return ProofTest(load=found.value, hours=hours)
        return replace(self.test(found.value, hours), load_mcse=found.mcse)
