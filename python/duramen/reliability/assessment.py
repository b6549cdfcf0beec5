"""What an assessment returns, and the questions that can be put to it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from duramen import _checks as check
from duramen._checks import Floats
from duramen.errors import InputError, warn
from duramen.inference import Result
from duramen.inference.result import plain
from duramen.reliability.assessor import Assessor
from duramen.reliability.factors import checked_target
from duramen.reliability.member import Member
from duramen.reliability.pooled import mixture
from duramen.reliability.remedies import (
    MOST_BROKEN,
    PROOF_HOURS,
    ProofTest,
    Remedies,
    checked_hours,
)
from duramen.reliability.resistance import Resistance
from duramen.reliability.service import Service, records_in, years_to_come
from duramen.reliability.survivors import Risk
from duramen.reliability.targets import cubics

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from matplotlib.figure import Figure

#: One failure in a thousand.
USUAL_TARGET = 3.1
#: How far ahead to look for the year in which a target is reached.
HORIZON = 100.0
_MILESTONES = (1.0, 3.0, 10.0, 25.0, 50.0, 100.0, 200.0, 400.0)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Assessment(Result):
    """The reliability of one member in the years to come, given that it has outlasted its past.

    A method's `model` is one of `models`. The default, "bma", is their Bayesian average, or a lone
    model. Every index is the predictive one: −Φ⁻¹ of the mean probability of failure. The methods
    that compute take an `executor`.

    Attributes
    ----------
    member : Member
    load : str
        The live load's name.
    nominal, future_nominal : float
        Its nominal value in the past and from now on, in kN/m². For snow, that is the ground load.
    years : float
        The years to come.
    age : float
        The years of its past.
    proof : (float, float) or None
        The proof load in kN/m², and its hours.
    weights : mapping
        The posterior probability of each model in the average, before the member's own evidence.
    strength : str or None
        What replaced the calibration's strength.
    characteristic_strength : float
        The 5th percentile of strength, in MPa.
    bound : str or None
        If the calibration's tests gave only a bound on duration of load, what follows from that.
    assumptions : tuple of str
    lives, seed : int
    """

    member: Member
    load: str
    nominal: float
    future_nominal: float
    years: float
    age: float
    proof: tuple[float, float] | None
    weights: Mapping[str, float]
    strength: str | None
    characteristic_strength: float
    bound: str | None
    assumptions: tuple[str, ...]
    lives: int
    seed: int
    _service: Service
    _assessor: Assessor

    @property
    def models(self) -> tuple[str, ...]:
        """The models that were studied and then, if they have an average, "bma"."""
        names = tuple(self._assessor.resistance.models)
        return (*names, "bma") if self.weights else names

    @property
    def new(self) -> Assessment:
        """The same assessment of a new member, which has no past."""
        return replace(self, age=0.0, proof=None, _service=self._service.when_new())

    def beta_predictive(self, model: str = "bma", *, years: float | None = None) -> float:
        """Return the index for the years to come or, with ``years=1``, for the next year.

        It is NaN where the probability is too near 0 or 1 to be resolved.
        """
        return Workings(self).risk(model, years).beta

    def mcse(self, model: str = "bma", *, years: float | None = None) -> float:
        """Return the Monte Carlo standard error of `beta_predictive`."""
        return Workings(self).risk(model, years).mcse

    def pf(self, model: str = "bma", *, years: float | None = None) -> float:
        """Return the probability of failure in the years to come."""
        return Workings(self).risk(model, years).pf

    def survival(self, model: str = "bma") -> float:
        """Return the probability that such a member outlasts its past, with any proof load."""
        return min(Workings(self).risk(model).survival, 1.0)

    def years_until(
        self, beta: float, model: str = "bma", *, executor: Executor | None = None
    ) -> float:
        """Return the years from now until the index for failure at any time so far falls to `beta`.

        That is 0 if it is below already for the next year, and infinite if it is still above after
        100 years, or `years` if those are more. It is NaN if the index is not resolved there.
        """
        target, end = checked_target(beta), self.years
        if Workings(self).risk(model, None, executor).pf < _pf(target):
            end = max(end, HORIZON)
            last = Workings(self).risk(model, end, executor, rough=end != self.years)
            if last.beta >= target or last.beta_bound >= target:
                return math.inf
        course = Workings(self).course(model, executor, end)
        years = np.array(list(course))
        i = next((i for i, x in enumerate(course.values()) if x.pf >= _pf(target)), years.size - 1)
        if i == 0:
            return 0.0 if course[years[0]].resolved or course[years[0]].pf > 0.5 else math.nan
        if not self._service.load.steady():
            return self._last_year_above(target, model, years[i - 1], years[i], executor)
        betas = np.array([x.beta for x in course.values()])
        known = np.isfinite(betas)
        if not known[i - 1 : i + 1].all():
            return math.nan
        between = np.geomspace(years[i - 1], years[i], 200)
        curve: Floats = betas[known] @ cubics(np.log(years[known]), np.log(between))
        return float(np.interp(-target, np.maximum.accumulate(-curve), between))

    def _last_year_above(
        self, target: float, model: str, above: float, below: float, executor: Executor | None
    ) -> float:
        """Bisect whole years, for a load whose risk may come on a given date."""
        while below - above > 1:
            middle = float(math.ceil((above + below) / 2 - 0.5))
            if Workings(self).risk(model, middle, executor).pf < _pf(target):
                above = middle
            else:
                below = middle
        return float(above) if Workings(self).risk(model, below, executor).resolved else math.nan

    def allowable(
        self, beta: float, model: str = "bma", *, executor: Executor | None = None
    ) -> float:
        """Return the nominal live load, in kN/m², that it may carry from now on at `beta`.

        The past stays as it was, so this is a value for `assess`'s `future_nominal`. It is 0 if the
        dead load alone leaves the index below `beta`, and NaN if the index is not resolved there.
        """
        if not self.nominal:
            raise InputError(f"the load is {self.load} alone, so there is no live load to allow")
        return Workings(self).remedies(model, executor).allowable(checked_target(beta)).value

    def proof_test(self, model: str = "bma", *, executor: Executor | None = None) -> ProofTest:
        """Return what the assessment's own proof test risks, or risked."""
        if self.proof is None:
            raise InputError("the assessment has no proof load; give proof=, or ask proof_for")
        return Workings(self).remedies(model, executor).test(*self.proof)

    def proof_for(
        self,
        beta: float,
        model: str = "bma",
        *,
        hours: float | None = None,
        executor: Executor | None = None,
    ) -> ProofTest:
        """Return the proof test that brings a member which passes it to the index `beta`.

        It takes the place of any proof load of the assessment's own, and is held for `hours`: by
        default as long as that, or for 24. If only a test that breaks over 99% of such members
        would do, its load is infinite, and a warning says so.
        """
        target, remedies = checked_target(beta), Workings(self).remedies(model, executor)
        held = Workings(self).proof_hours(hours)
        test = remedies.test_of(remedies.proof_load(target, held), held)
        if math.isfinite(test.load):
            return test
        note = f"the proof load for β = {target:g} is not resolved; give more lives"
        if test.load == math.inf:
            note = (
                f"no proof load held for {held:g} h brings β to {target:g}, short of one that "
                f"breaks over {MOST_BROKEN:.0%} of such members"
            )
        warn(note)
        return replace(test, warnings=(note,))

    def record_interval(
        self, model: str = "bma", level: float = 0.95, *, executor: Executor | None = None
    ) -> tuple[float, float]:
        """Return the index in the harshest and the mildest future that a record's length allows.

        See `RecordedSnow.limits`. The past stays as it was. Each has about three times the error of
        `beta_predictive`.
        """
        if not records_in(self._service.load):
            raise InputError(f"{self.load} has no snow from a record")
        risk = partial(Workings(self).changed, model, executor)
        harsh, mild = (risk(climate=(check.level(level), side)).beta for side in (1, 0))
        return harsh, mild

    def plot(self, ax: Any = None) -> Figure:
        """Return a Matplotlib figure of the index against the years, beside a new member's."""
        from duramen.plots import assessment

        return assessment.over_time(self, ax=ax)

    def to_dict(self) -> dict[str, Any]:
        """Return the settings and, under "table", the columns of `to_frame`."""
        return super().to_dict() | {"table": plain(self._columns())}

    def _title(self) -> str:
        return f"Assessment for {self.years:g} more years"

    def _columns(self) -> dict[str, Any]:
        models, new = self.models, self.new
        return {
            "model": list(models),
            "beta_predictive": list(map(self.beta_predictive, models)),
            "mcse": list(map(self.mcse, models)),
            "pf": list(map(self.pf, models)),
            "beta_predictive_new": list(map(new.beta_predictive, models)),
            "survival": list(map(self.survival, models)),
        }


def _pf(beta: float) -> float:
    return math.erfc(beta / math.sqrt(2)) / 2


@dataclass(frozen=True)
class Workings:
    """What an assessment was made of and how precise its answers are, for its report and figure."""

    found: Assessment

    @property
    def service(self) -> Service:
        return self.found._service

    @property
    def resistance(self) -> Resistance:
        return self.found._assessor.resistance

    @property
    def leading(self) -> str:
        """The model that a verdict speaks of: the average or, without one, the least favourable."""
        return "bma" if self.found.weights else max(self.found.models, key=self.found.pf)

    def proof_hours(self, given: float | None) -> float:
        """Return how long a proof test is held: as given, or as the assessment's own, or a day."""
        if given is not None:
            return checked_hours(given)
        return self.found.proof[1] if self.found.proof else PROOF_HOURS

    def shares(self, model: str) -> dict[str, float]:
        """Return the models that stand behind `model`, with their weights."""
        found = self.found
        if model == "bma" and not found.weights:
            names = ", ".join(found.models)
            raise InputError(f"these models have no BICs, and so no average; name one of {names}")
        return mixture(check.choice("model", model, found.models), found.weights)

    def risk(
        self,
        model: str,
        years: float | None = None,
        executor: Executor | None = None,
        *,
        rough: bool = False,
    ) -> Risk:
        """Return the risk of the years to come, or of so many `years`."""
        service = self.service
        if years is not None:
            service = replace(service, years=years_to_come(service.load, years))
        return self.found._assessor.on(executor).risk(service, self.shares(model), rough=rough)

    def changed(self, model: str, executor: Executor | None, **changes: Any) -> Risk:
        """Return the rough risk with some fields of the service changed."""
        service = replace(self.service, **changes)
        return self.found._assessor.on(executor).risk(service, self.shares(model), rough=True)

    def course(
        self, model: str, executor: Executor | None = None, end: float | None = None
    ) -> dict[float, Risk]:
        """Return the risk by each of a few years, up to any later `end`. Most are rough."""
        own, last = self.found.years, end or self.found.years
        years = {t for t in _MILESTONES if 1.3 * t < last or t == 1} | {own, last}
        return {t: self.risk(model, t, executor, rough=t not in (1, own)) for t in sorted(years)}

    def remedies(self, model: str, executor: Executor | None) -> Remedies:
        return Remedies(self.found._assessor.on(executor), self.service, self.shares(model))
