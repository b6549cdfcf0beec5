"""The answers to an assessor's questions, at one target."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Literal

from duramen.inference.parallel import Progress, report_share
from duramen.loads import RecordedSnow
from duramen.reliability import Assessment, ProofTest
from duramen.reliability.assessment import Workings
from duramen.reliability.remedies import Found
from duramen.reliability.service import records_in
from duramen.reliability.survivors import Risk
from duramen.reliability.variations import AS_WELL

if TYPE_CHECKING:
    from concurrent.futures import Executor

Verdict = Literal["meets", "falls short", "too close", "unresolved"]
#: An index is told from its target if they are so many Monte Carlo errors apart.
CLEAR = 2
LEVEL = 0.95
_STEPS = 5


def verdict_of(risk: Risk, target: float) -> Verdict:
    if not risk.resolved:
        return "unresolved"
    if abs(risk.beta - target) < CLEAR * risk.mcse:
        return "too close"
    return "meets" if risk.beta > target else "falls short"


@dataclass(frozen=True)
class Answers:
    """All that a report says, by the leading model. Loads are in kN/m²."""

    found: Assessment
    target: float
    model: str
    verdict: Verdict
    #: For the years to come, and for the next year.
    risk: Risk
    next_year: Risk
    new: Risk
    new_next_year: Risk
    years_until: float
    #: None under dead load alone.
    allowable: Found | None
    #: The assessment's own test, and the one that would bring it to the target.
    tested: ProofTest | None
    needed: ProofTest | None
    #: The risk after that test or, if none will do, the least that was found.
    best_proof: Risk | None
    #: Under other futures that a record allows, those which would tell against the verdict.
    climates: dict[str, Risk]


def _may_be_lognormal(record: RecordedSnow) -> bool:
    lighter = record.family in ("gumbel", "gamma")
    return lighter and record.with_family("lognormal").aic <= record.aic + AS_WELL


def _climates(workings: Workings, verdict: Verdict, executor: Executor | None) -> dict[str, Risk]:
    records = records_in(workings.service.load)
    if not records or verdict == "unresolved":
        return {}
    winters = min(len(record.winters) for record in records)
    allowed = f"future that {winters} winters allow, with {LEVEL:.0%} confidence"
    risk = partial(workings.changed, workings.leading, executor)
    if verdict == "falls short":
        return {f"in the mildest {allowed}": risk(climate=(LEVEL, 0))}
    found = {f"in the harshest {allowed}": risk(climate=(LEVEL, 1))}
    if all(map(_may_be_lognormal, records)):
        found["with the heavier tail of a lognormal, which fits as well"] = risk(family="lognormal")
    return found


def answers(
    found: Assessment,
    target: float,
    hours: float | None,
    executor: Executor | None,
    progress: Progress | None,
) -> Answers:
    """Put the questions. A proof test that may be needed is held for `hours`."""
    workings, when_new = Workings(found), Workings(found.new)
    model = workings.leading
    risk = workings.risk(model)
    verdict = verdict_of(risk, target)
    years = found.years_until(target, model, executor=executor)
    report_share(progress, 1 / _STEPS)
    remedies, held = workings.remedies(model, executor), workings.proof_hours(hours)
    allowable = remedies.allowable(target) if found.nominal else None
    report_share(progress, 2 / _STEPS)
    needed, best_proof = None, None
    if not (verdict == "meets" or risk.beta_bound > target):
        search = remedies.proof_load(target, held)
        needed, best_proof = remedies.test_of(search, held), search.risk
    report_share(progress, 4 / _STEPS)
    return Answers(
        found=found,
        target=target,
        model=model,
        verdict=verdict,
        risk=risk,
        next_year=workings.risk(model, 1, executor),
        new=when_new.risk(model),
        new_next_year=when_new.risk(model, 1, executor),
        years_until=years,
        allowable=allowable,
        tested=found.proof_test(model, executor=executor) if found.proof else None,
        needed=needed,
        best_proof=best_proof,
        climates=_climates(workings, verdict, executor),
    )
