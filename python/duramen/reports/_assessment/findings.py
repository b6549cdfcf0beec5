"""The answers of an assessment, in words."""

from __future__ import annotations

import math

from duramen.loads import RandomLoad, RecordedSnow, Snow
from duramen.reliability import ProofTest
from duramen.reliability.assessment import HORIZON, Workings
from duramen.reliability.remedies import LONGER, MOST_BROKEN
from duramen.reliability.study import FEW_SURVIVE
from duramen.reliability.survivors import Risk
from duramen.reports._assessment.answers import Answers, verdict_of

# A shorter proof test is worth a try if a longer one comes this near to the target.
_WITHIN_REACH = 0.7
NOT_CHECKED = (
    "Not checked: any other mode of failure (shear, bearing, lateral buckling, deflection), "
    "joints, decay and other defects, and load sharing between members."
)


def is_ground_load(term: RandomLoad) -> bool:
    """Return whether a live load's nominal value is that of snow on the ground."""
    return isinstance(term, Snow) or (isinstance(term, RecordedSnow) and term.code != "eurocode")


def chance(p: float) -> str:
    if p < 1e-6:
        return "under 1 in a million"
    if p > 0.995:
        return "over 99.5%"
    if p >= 0.01:
        return f"{p:.0%}" if p >= 0.095 else f"{p:.1%}"
    return f"1 in {float(f'{1 / p:.2g}'):,.0f}"


def _rounded(value: float, error: float, up: bool) -> str:
    """Return a load to three figures, rounded to the safe side, with its Monte Carlo error."""
    places = max(2 - math.floor(math.log10(value)), 0)
    step = 10.0**-places
    shown = step * (math.ceil if up else math.floor)(value / step)
    return f"{shown:.{places}f} ± {max(error, step):.{places}f}"


def _index(risk: Risk, at_least: bool = False) -> str:
    """Return an index with its Monte Carlo error or, if it is not resolved, what is known of it."""
    if risk.resolved:
        text = f"{risk.beta:.2f} ± {max(risk.mcse, 0.01):.2f}"
        return f"≥ {text}" if at_least else text
    if risk.pf > 0.5:
        return "not resolved (failure is next to certain)"
    return f"not resolved (above {math.floor(10 * risk.beta_bound) / 10:.1f})"


def _share(p: float) -> str:
    return "over 99.9%" if p > 0.999 else f"{p:.1%}"


def _years(years: float) -> str:
    return "year" if years == 1 else f"{years:g} years"


def _verdict(x: Answers) -> str:
    bound = x.found.bound is not None
    target = f"the target of β = {x.target:g}"
    short = "is not shown to meet" if bound else "does not meet"
    opening = {
        "meets": f"The member meets {target}",
        "falls short": f"The member {short} {target}",
        "too close": f"Too close to call against {target}",
        "unresolved": f"No verdict against {target}",
    }[x.verdict]
    if x.model != "bma":
        opening += f" by the {Workings(x.found).resistance.models[x.model].label} model"
    if x.verdict == "meets" and any(
        verdict_of(r, x.target) != "meets" for r in x.climates.values()
    ):
        opening += ", but not in every future that the snow record allows"
    line = f"{opening}: its index for the next {_years(x.found.years)} is {_index(x.risk, bound)}"
    if x.risk.resolved:
        line += f", a chance of failure of {'at most ' if bound else ''}{chance(x.risk.pf)}"
    if x.verdict == "too close":
        line += ". More lives would settle it"
    return f"{line}."


def _beside_new(x: Answers) -> str:
    bound = x.found.bound is not None
    line = f"For the next year alone it is {_index(x.next_year, bound)}."
    if Workings(x.found).service.has_past:
        line += (
            f" A new member's are {_index(x.new, bound)} and {_index(x.new_next_year, bound)}. Of "
            f"such members, {_share(x.risk.survival)} outlast this one's past."
        )
    return line


def _until(x: Answers) -> str:
    if math.isnan(x.years_until):
        return f"The year in which the index falls to {x.target:g} is not resolved."
    if x.years_until == 0:
        shown = "not shown to reach" if x.found.bound else "below"
        return f"The index is {shown} {x.target:g} even for the next year."
    if x.years_until == math.inf:
        return f"The index stays above {x.target:g} for {max(x.found.years, HORIZON):g} years."
    years = f"{x.years_until:.1f}" if x.years_until < 10 else f"{x.years_until:.0f}"
    about = "at least" if x.found.bound else "about"
    return f"The index for failure from now on falls to {x.target:g} after {about} {years} years."


def _allowable(x: Answers, load: float, error: float) -> str:
    if math.isnan(load) or load == math.inf:
        return f"The live load that it may carry at β = {x.target:g} is not resolved."
    if load == 0:
        if x.found.bound:
            return f"No live load is shown to be allowable at β = {x.target:g}."
        return f"No live load is allowable: the dead load alone keeps β from reaching {x.target:g}."
    terms = Workings(x.found).service.load.live_loads()
    ground = len(terms) == 1 and is_ground_load(terms[0][1])
    size = terms[0][0] if len(terms) == 1 else 1.0
    kind = "ground snow load" if ground else "live load"
    return (
        f"At β = {x.target:g} it may carry a nominal {kind} of {'≥ ' if x.found.bound else ''}"
        f"{_rounded(size * load, size * error, up=False)} kN/m² from now on, against the "
        f"{size * x.found.future_nominal:.3g} assessed."
    )


def _risks(test: ProofTest) -> str:
    line = f"breaks such a member with a chance of {chance(test.breaks)}"
    if test.breaks > 0.5:
        line += ", so it is more likely to destroy it than to prove it"
    if test.damages > 0:
        return (
            f"{line}. One that passes is damaged with a chance of {chance(test.damages)}: it would "
            f"have broken in {LONGER} times as long. The index counts that damage."
        )
    return f"{line}, and harms none that pass."


def _needed(x: Answers, test: ProofTest) -> str:
    if math.isnan(test.load):
        return f"The proof load that would bring it to β = {x.target:g} is not resolved."
    if test.load == math.inf:
        can = "is shown to" if x.found.bound else "can"
        best = x.best_proof.beta if x.best_proof else math.nan
        reached = f" The most that it reaches is about {best:.1f}." if best > 0 else ""
        if test.hours > 1 and best > x.target - _WITHIN_REACH:
            reached += " A shorter test does less damage; try --proof-hours 1."
        return (
            f"No proof load held for {test.hours:g} h {can} bring it to β = {x.target:g}, short of "
            f"one that breaks over {MOST_BROKEN:.0%} of such members.{reached}"
        )
    if test.load == 0:
        return f"Without any proof test its index is just above {x.target:g}."
    instead = ", in place of the one given," if x.tested else ""
    return (
        f"Passing a proof load of {_rounded(test.load, test.load_mcse, up=True)} kN/m² for "
        f"{test.hours:g} h on top of the dead load{instead} would bring it to β = {x.target:g}. "
        f"That test {_risks(test)}"
    )


def _minority(x: Answers) -> list[str]:
    """Name the answers whose risk is mostly that of a model with the lesser weight."""
    risks = {
        "the index": x.risk,
        "the allowable load": x.allowable.risk if x.allowable else None,
        "what a proof test can do": x.best_proof,
    }
    lines = []
    for name, weight in x.found.weights.items():
        ruled = [what for what, risk in risks.items() if risk and risk.by_model.get(name, 0) > 0.5]
        if ruled and weight < 0.5:
            listed = " and ".join(filter(None, [", ".join(ruled[:-1]), ruled[-1]]))
            others = ",".join(other for other in x.found.weights if other != name)
            lines.append(
                f"The {Workings(x.found).resistance.models[name].label} model has a weight of "
                f"{weight:.2g}, but gives most of the risk behind {listed}. To see "
                f"how much rests on it, compare --models {others}."
            )
    return lines


def findings(x: Answers) -> list[str]:
    """Return the verdict, and then each other answer."""
    lines = [x.found.bound] if x.found.bound else []
    if x.risk.survival < FEW_SURVIVE:
        lines.append(
            f"Check the inputs before you use any answer below. Only {_share(x.risk.survival)} of "
            "such members outlast this one's past, and a past that is overstated makes a survivor "
            "look stronger than it is."
        )
    lines += [_verdict(x), _beside_new(x)]
    if x.climates:
        bound = x.found.bound is not None
        cases = "; and ".join(f"{_index(risk, bound)} {name}" for name, risk in x.climates.items())
        lines.append(f"The snow record is short. The index would be {cases}.")
    lines.append(_until(x))
    if x.allowable is not None:
        lines.append(_allowable(x, x.allowable.value, x.allowable.mcse))
    if x.tested is not None:
        lines.append(
            f"All this holds once it has passed the proof load of {x.tested.load:.3g} kN/m² for "
            f"{x.tested.hours:g} h. That test {_risks(x.tested)}"
        )
    if x.needed is not None:
        lines.append(_needed(x, x.needed))
    return [*lines, *_minority(x), NOT_CHECKED]
