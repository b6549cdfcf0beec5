"""Assess a member: check what is asked, compute it, and say what is doubtful."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

from duramen import _checks as check
from duramen._checks import Seed
from duramen.errors import InputError, warn
from duramen.inference.distributions import Lognormal
from duramen.inference.parallel import Progress
from duramen.loads import Pulses, RandomLoad, RecordedSnow, Snow
from duramen.loads.load import leaves, mapped
from duramen.reliability.assessment import Assessment, Workings
from duramen.reliability.assessor import Assessor
from duramen.reliability.classes import class_strength
from duramen.reliability.member import Member
from duramen.reliability.pooled import mixture
from duramen.reliability.quantities import area_load
from duramen.reliability.remedies import ProofTest, checked_proof
from duramen.reliability.resistance import describe_resistance
from duramen.reliability.service import LEAST_LIVE, Service, records_in, years_to_come
from duramen.reliability.study import FEW_SURVIVE, MAX_LIVES, MOST_EXTRAPOLATED, NONE_SURVIVE
from duramen.reliability.workspace import Workspace

if TYPE_CHECKING:
    from concurrent.futures import Executor

# Over the 5th percentile of strength: the permanent stress that a code's k_mod allows before any
# safety factor, and one that about half of all pieces would not carry for a minute.
_HEAVY_DEAD, _BREAKING_DEAD = 0.6, 1.5
_MOST_FAIL = 0.9
_WORKSPACE_MB = 100


def _live(name: str, given: Any, dead: float) -> float:
    load = check.number(name, area_load(name, given), above=0, at_most=1e6)
    if load < LEAST_LIVE * dead:
        raise InputError(
            f"{name}, {load:g} kN/m², is next to nothing beside the dead load, {dead:g} kN/m²; "
            "check their units, or assess it under dead load alone"
        )
    return load


def _nominal(load: RandomLoad, given: Any, member: Member) -> tuple[float, list[str]]:
    """Return the nominal live load in kN/m², and any doubts."""
    dead, records = max(member.dead, member.dead_to_come), records_in(load)
    if not load.live_loads():
        if given is not None or not min(member.dead, member.dead_to_come):
            raise InputError("under dead load alone, give a dead load above 0 and no nominal load")
        return 0.0, []
    record = records[0] if records else None
    own = record.nominal * record.unit_load if record and record.unit_load else None
    if given is not None:
        nominal = _live("nominal", given, dead)
        if record is None or own is None or math.isclose(nominal, own, rel_tol=0.01):
            return nominal, []
        return nominal, [
            f"{record.name} has a nominal load of {own:.3g} kN/m² by its own unit, and all its "
            f"winters, past and future, were scaled to the {nominal:.3g} that was given. To change "
            "the future alone, give --future-nominal"
        ]
    if record is None:
        raise InputError(
            f"{load.name} has no size of its own; give its nominal value in kN/m² with --nominal"
        )
    if own is None:
        raise InputError(
            f"the record of {record.name} has no unit, so its load is unknown; give the unit with "
            "--snow-unit, or its 50-year load in kN/m² with --nominal"
        )
    notes = [
        f"{term.name} was given a nominal load of {size * own:.3g} kN/m², in step with the "
        f"record's; scale it in the sum, as 0.2*{term.name}"
        for size, term in load.live_loads()
        if term is not record and size == 1
    ]
    return _live("the record's nominal load", own, dead), notes


def _with_roof_factor(load: RandomLoad, given: Any) -> RandomLoad:
    """Return the load with a measured ground-to-roof factor."""
    values = list(given) if isinstance(given, tuple | list) else [given, 0]
    if len(values) != 2:
        raise InputError("roof_factor must be a number, or a mean and its coefficient of variation")
    mean = check.number("roof_factor", values[0], at_least=0.01, at_most=10)
    cov = check.number("roof_factor's coefficient of variation", values[1], at_least=0, at_most=1)

    def changed(term: RandomLoad) -> RandomLoad:
        if isinstance(term, Snow | RecordedSnow):
            return replace(term, roof_mean=mean, roof_cov=cov)
        return term

    if any(isinstance(term, Snow | RecordedSnow) for term in leaves(load)):
        return mapped(load, changed)
    if isinstance(load, Pulses):
        return replace(load, factor=Lognormal(mean, cov) if cov else mean)
    raise InputError(f"roof_factor is for snow, and {load.name} has none")


def _past(load: RandomLoad, age: Any, built: Any) -> tuple[float, tuple[int, ...]]:
    """Return the past's random years, and its recorded winters."""
    if not (isinstance(age, str) and age.strip().lower() == "record"):
        if built is not None:
            raise InputError('built goes with age="record"; otherwise give the age in years')
        years = check.number('age, in years or "record",', age, at_least=0)
        if years > 1000:
            raise InputError(f"age is {years:g} years; for a year of building, give --built")
        return load.checked_years(years) if years else 0.0, ()
    if len(records := records_in(load)) != 1:
        raise InputError(
            f"an age of 'record' needs a load with one station's record, and {load.name} has "
            f"{len(records)}; give the age in years"
        )
    winters = records[0].winters
    if built is None:
        return 0.0, winters
    first = check.count("built", built, at_least=winters[-1] - 999, at_most=9999)
    if not (since := tuple(year for year in winters if year >= first)):
        raise InputError(
            f"it was built in {first}, but the record's last winter began in {winters[-1]}; give "
            "its age in years"
        )
    return float(winters[-1] + 1 - first - len(since)), since


def _proof(given: Any, member: Member) -> tuple[float, float] | None:
    if given is None:
        return None
    if isinstance(given, ProofTest):
        return checked_proof(given.load, given.hours, member.dead)
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError("proof must be a load in kN/m² and its hours, as (4.0, 24)")
    return checked_proof(given[0], given[1], member.dead)


def _dead_load_doubts(member: Member, fifth: float) -> list[str]:
    """Refuse a member that its dead load alone would break, and doubt one that it may."""
    dead = max(member.dead, member.dead_to_come)
    stress = member.stress_per_load * dead * member.dead_mean
    fact = (
        f"{dead:g} kN/m² gives {stress:.3g} MPa on average, and the 5th percentile of strength is "
        f"{fifth:.3g} MPa. Check the units of the dead load, the section and the span"
    )
    if stress > _BREAKING_DEAD * fifth:
        raise InputError(f"the dead load alone would break the member: {fact}")
    if stress > _HEAVY_DEAD * fifth:
        return [f"the dead load alone may break the member in time: {fact}"]
    return []


def _doubts(found: Assessment) -> list[str]:
    workings, notes = Workings(found), []
    leading = workings.risk(workings.leading)
    past = "its past and the proof load" if found.proof else "its past"
    advice = "check the units of the loads, the section and the strength"
    if leading.survival < NONE_SURVIVE:
        raise InputError(f"fewer than 1 in 10,000 such members outlast {past}; {advice}")
    if leading.survival < FEW_SURVIVE:
        notes.append(
            f"only {leading.survival:.1%} of such members outlast {past}, so β rests on the "
            f"strongest few. If this one has, it is probably not as described; {advice}"
        )
    elif Workings(found.new).risk(workings.leading).pf > _MOST_FAIL:
        notes.append(f"over {_MOST_FAIL:.0%} of new members would fail under these loads; {advice}")
    if not leading.resolved:
        why = "failure is next to certain"
        if leading.pf < 0.5:
            why = (
                "failures are rarer than the lives drawn could show. All that they do show is that "
                f"β is above {math.floor(100 * leading.beta_bound) / 100:.2f}, with 95% confidence"
            )
        notes.append(f"β is not resolved, since {why}")
    table = workings.resistance.strength
    if table and table.weakest and leading.extrapolated > MOST_EXTRAPOLATED:
        notes.append(
            "over half of p_F comes from pieces weaker than the sample's weakest "
            f"({table.weakest:.3g} MPa), and so from the fitted tail"
        )
    return notes


@check.seeded
def assess(
    calibration: Any,
    member: Member,
    load: RandomLoad,
    *,
    nominal: float | str | None = None,
    strength: Any = None,
    age: float | Literal["record"] = 0,
    built: int | None = None,
    proof: tuple[Any, float] | ProofTest | None = None,
    future_nominal: float | str | None = None,
    roof_factor: float | tuple[float, float] | None = None,
    years: float = 50,
    models: Any = None,
    prior: Mapping[str, float] | None = None,
    lives: int = 100_000,
    seed: Seed = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Assessment:
    """Compute a member's reliability in the years to come, given that it has outlasted its past.

    This is reliability updating on survival: p_F = P(fails later, and not in the past) / P(outlasts
    the past). One strength, one dead load and one roof factor run through past and future, so
    survival is evidence about all three, and the past's damage is carried on. The study is that of
    `curves`.

    Parameters
    ----------
    calibration, models, prior, seed, threads, executor, progress
        As in `curves`.
    member : Member
    load : duramen.loads.RandomLoad
        The live load over its nominal value. Its own design equation and dead load are not used.
    nominal : float or str, optional
        The nominal live load in kN/m², or as text with a unit, in the past and the future. For snow
        it is the ground load. A station's record with a unit needs none.
    strength : str, distribution, fit or array_like, optional
        As in `curves`; or a class, as "C24" or "GL28h". A class is lognormal, with its number as
        the 5th percentile in MPa and the JCSS's coefficient of variation: 0.25, or 0.15 for glulam.
        "C24:0.3" gives another.
    age : float or "record"
        So many years of the same random load, or the station's winters as they happened.
    built : int, optional
        With "record", the year of building. Earlier winters are left out, and those that the record
        lacks from then to its end are random.
    proof : (load, hours) or ProofTest, optional
        A load that it carried at the end of its past, on top of the dead load.
    future_nominal : float or str, optional
        The nominal live load from now on, if that changes.
    roof_factor : float or (float, float), optional
        A measured ground-to-roof factor of snow, or the factor of `Pulses`: one that is known
        exactly, or a mean and its coefficient of variation.
    years : float
        The years to come: 1 or more.
    lives : int
        The precision. The default aims at a Monte Carlo error of 0.01 in β, and four times as many
        at half of that.

    Returns
    -------
    Assessment
    """
    if not isinstance(member, Member):
        raise InputError("member must be a duramen.reliability.Member, as Member.beam(...)")
    if not isinstance(load, RandomLoad):
        raise InputError(
            "an assessment needs a random live load, as snow or residential; for a history of "
            "stress, use reliability --survived"
        )
    if roof_factor is not None:
        load = _with_roof_factor(load, roof_factor)
    before, notes = _nominal(load, nominal, member)
    after = before
    if future_nominal is not None:
        if not before:
            raise InputError("under dead load alone there is no future_nominal; give a live load")
        after = _live("future_nominal", future_nominal, member.dead_to_come)
    random_years, winters = _past(load, age, built)
    service = Service(
        member=member,
        load=load,
        nominal=before,
        future_nominal=after,
        years=years_to_come(load, years),
        random_years=random_years,
        winters=winters,
        proof=_proof(proof, member),
    )
    # A user's simulator is tried here, on whole lives, so that its errors speak of those.
    load.unsteered_events(float(math.ceil(service.age + service.years)))
    lives = check.count("lives", lives, at_least=100, at_most=MAX_LIVES)
    check.threads(threads)

    grade = strength.strip() if isinstance(strength, str) else None
    distribution = strength if grade is None else class_strength(grade)
    resistance = describe_resistance(calibration, models, distribution, None, prior, designed=True)
    assert resistance.characteristic_strength is not None
    notes += _dead_load_doubts(member, resistance.characteristic_strength)
    described = (
        resistance.strength.description if resistance.strength and resistance.replaces else None
    )

    assessor = Assessor(resistance, lives, check.seed(seed), threads, Workspace(_WORKSPACE_MB))
    # Here, so that the answer is computed with the executor.
    for model in ["bma"] if resistance.weights else resistance.models:
        shares = mixture(model, resistance.weights)
        assessor.on(executor, progress).risk(service, shares)
        assessor.on(executor).risk(service.when_new(), shares)
    found = Assessment(
        member=member,
        load=load.name,
        nominal=before,
        future_nominal=after,
        years=service.years,
        age=service.age,
        proof=service.proof,
        weights=resistance.weights,
        strength=described if grade is None else f"{grade}, {described}",
        characteristic_strength=resistance.characteristic_strength,
        bound=resistance.bound,
        assumptions=resistance.assumptions,
        lives=lives,
        seed=assessor.seed,
        _service=service,
        _assessor=assessor,
    )
    notes = [*member.doubts(), *notes, *resistance.warnings, *load.doubts(), *_doubts(found)]
    warn(*notes)
    return replace(found, warnings=tuple(notes))
