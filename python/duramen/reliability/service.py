"""A member's service: the loads of its past and of its future, as a situation for the study."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from duramen import _checks as check
from duramen._checks import Floats
from duramen.inference.distributions import Lognormal
from duramen.loads import History, Pulses, RandomLoad, RecordedSnow, Simulated
from duramen.loads.history import YEAR
from duramen.loads.load import leaves, mapped
from duramen.loads.replayed import Replayed
from duramen.reliability.design import Design
from duramen.reliability.member import Member
from duramen.reliability.periods import OwnPast, Period
from duramen.reliability.resistance import Resistance
from duramen.reliability.situation import Situation

#: A live load is at least this share of the dead load.
LEAST_LIVE = 2e-3


def records_in(load: RandomLoad) -> list[RecordedSnow]:
    """Return those of a load's terms that come from a station's record."""
    return [term for term in leaves(load) if isinstance(term, RecordedSnow)]


def years_to_come(load: RandomLoad, years: float) -> float:
    """Return a period of a year or more. A shorter one might hold no winter."""
    return load.checked_years(check.number("years", years, at_least=1))


def has_lasting_factor(term: RandomLoad) -> bool:
    """Return whether a live load has a factor that is drawn once a life."""
    return isinstance(term, RecordedSnow) or (isinstance(term, Pulses) and term.factor is not None)


@dataclass(frozen=True)
class _Window:
    """The years from `start` on, of a user's lives of `whole` years."""

    function: Callable[..., Any]
    start: float
    whole: int

    def __call__(self, rng: np.random.Generator, n: int, years: float) -> tuple[Floats, Floats]:
        hours, sizes = self.function(rng, n, self.whole)
        ends = np.cumsum(hours, axis=1, dtype=float)
        ends *= self.whole * YEAR / ends[:, -1:]
        ends = np.clip(ends - self.start * YEAR, 0, years * YEAR)
        return np.diff(ends, axis=1, prepend=0), sizes


def _window(load: RandomLoad, start: float, whole: int) -> RandomLoad:
    """Return a load from the year `start` on. A user's simulator runs through all of a life."""

    def part(term: RandomLoad) -> RandomLoad:
        if not isinstance(term, Simulated):
            return term
        return replace(term, function=_Window(term.function, start, whole))

    return mapped(load, part)


@dataclass(frozen=True)
class Service:
    """What a member has carried and will carry. Loads are in kN/m².

    Its past is `random_years` of `load`, then the record's `winters` as they happened, and then the
    `proof` load for its hours. Any of the three may be lacking.
    """

    member: Member
    # One member's services share it, and a user's distribution in it may have no hash.
    load: RandomLoad = field(compare=False)
    nominal: float
    future_nominal: float
    years: float
    random_years: float = 0.0
    winters: tuple[int, ...] = ()
    proof: tuple[float, float] | None = None
    #: For a future at one of `RecordedSnow.limits`: their level, and 0 for mild or 1 for harsh.
    climate: tuple[float, int] | None = None
    #: For a future with another family fitted to the record.
    family: str | None = None
    #: For the proof test itself as the future: as it is, and held so many times as long.
    test_held: float | None = None

    @property
    def age(self) -> float:
        return self.random_years + len(self.winters)

    @property
    def has_past(self) -> bool:
        return self.age > 0 or self.proof is not None

    def when_new(self) -> Service:
        return replace(self, random_years=0.0, winters=(), proof=None)

    def situation(self, resistance: Resistance, lives: int, seed: int) -> Situation:
        """Return the years to come, for a member that has outlasted its past."""
        whole = math.ceil(self.age + self.years)
        past = self._before_proof(whole)
        if self.proof is not None and self.test_held is not None:
            size, hours = self.proof
            test = self._held(size, self.test_held * hours)
            found = self._situation(test, past, resistance, lives, seed)
            return replace(found, earlier=(hours / YEAR,))
        load = mapped(self.load, self._in_climate)
        if self.age:
            load = _window(load, self.age, whole)
        future = self._period(load, self.years, self.member.dead_to_come, self.future_nominal)
        if self.proof is not None:
            past.append(self._held(*self.proof))
        return self._situation(future, past, resistance, lives, seed)

    def _in_climate(self, term: RandomLoad) -> RandomLoad:
        if not isinstance(term, RecordedSnow):
            return term
        if self.climate is None:
            return term if self.family is None else term.with_family(self.family)
        level, side = self.climate
        return term.limits(level)[side]

    def _period(self, load: RandomLoad, years: float, dead: float, nominal: float) -> Period:
        member = self.member
        scatter = Design(
            dead_mean=member.dead_mean,
            dead_sd=member.dead_sd,
            resistance_cov=member.resistance_cov,
            effect_cov=member.effect_cov,
        )
        per_load = member.stress_per_load
        return Period(load, years, per_load * dead, per_load * nominal, scatter)

    def _held(self, load: float, hours: float) -> Period:
        steady = Replayed(History.steps([hours], [1.0]))
        return self._period(steady, hours / YEAR, self.member.dead, load)

    def _before_proof(self, whole: int) -> list[Period]:
        def as_happened(term: RandomLoad) -> RandomLoad:
            if not isinstance(term, RecordedSnow):
                return term
            roof = Lognormal(term.roof_mean, term.roof_cov) if term.roof_cov else term.roof_mean
            return Replayed(term.as_happened(self.winters[0]), roof)

        periods, dead = [], self.member.dead
        if self.random_years:
            load = _window(self.load, 0, whole)
            periods.append(self._period(load, self.random_years, dead, self.nominal))
        if self.winters:
            load = _window(mapped(self.load, as_happened), self.random_years, whole)
            periods.append(self._period(load, float(len(self.winters)), dead, self.nominal))
        return periods

    def _situation(
        self, future: Period, past: list[Period], resistance: Resistance, lives: int, seed: int
    ) -> Situation:
        design, stress = future.as_designed()
        lasting = tuple(map(has_lasting_factor, leaves(self.load)))
        return Situation(
            load=future.load,
            years=future.years,
            lives=lives,
            seed=seed,
            design=design,
            characteristic_strength=stress,
            strength=resistance.strength,
            replaces=resistance.replaces,
            low_weight=resistance.low_weight,
            own_past=OwnPast(tuple(past), lasting) if past else None,
        )
