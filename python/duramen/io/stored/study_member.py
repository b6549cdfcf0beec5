"""The keys of a study that holds a member."""

from __future__ import annotations

import datetime
from typing import Any

from duramen import _checks as check
from duramen import loads
from duramen.errors import InputError
from duramen.io.stored.study_source import Source, listed
from duramen.reliability import Member
from duramen.reliability.assessment import USUAL_TARGET
from duramen.reliability.classes import is_class
from duramen.reliability.factors import checked_target
from duramen.reliability.quantities import section
from duramen.reliability.remedies import PROOF_HOURS
from duramen.reliability.service import records_in

_DEFAULTS: dict[str, Any] = {
    "years": 50,
    "seed": 1,
    "target_beta": USUAL_TARGET,
    "proof_hours": PROOF_HOURS,
}
#: These go to `duramen.reliability.assess` as they are.
_PLAIN = (
    "nominal",
    "future_nominal",
    "roof_factor",
    "age",
    "built",
    "years",
    "lives",
    "prior",
    "seed",
)
KEYS = (
    *_PLAIN,
    *("member", "load", "proof", "proof_hours", "target_beta", "strength", "calibration", "models"),
    *("units", "reading", "snow_family", "snow_unit"),
)
_BEAM = ("beam", "span", "spacing")
_SCATTER = ("dead_mean", "dead_sd", "resistance_cov", "effect_cov")
TABLES = {"member": (*_BEAM, "stress_per_load", "dead", "future_dead", *_SCATTER)}


def _member(table: dict[str, Any], units: str | None) -> Member:
    by_stress = "stress_per_load" in table
    if by_stress and any(key in table for key in _BEAM):
        raise InputError("give --beam, --span and --spacing, or --stress-per-load, but not both")
    if by_stress and units not in (None, "MPa"):
        raise InputError(
            f"--stress-per-load is always in MPa for each kN/m²; leave out --units {units}"
        )
    if lacking := [key for key in (*(() if by_stress else _BEAM), "dead") if key not in table]:
        raise InputError(
            f"the member needs {', '.join(f'--{key}' for key in lacking)}; as in --beam 75x200 "
            "--span 4.5 --spacing 0.9 --dead 0.6, or --stress-per-load 4.56 --dead 0.6"
        )
    if by_stress:
        return Member(**table)
    width, depth = section(table["beam"])
    return Member.beam(width=width, depth=depth, **{k: x for k, x in table.items() if k != "beam"})


def _settle_age(source: Source, load: Any) -> None:
    """Turn a year of building into the record's winters since then, or else into an age."""
    given = source.given
    if "built" not in given or given.get("age") == "record":
        return
    if "age" in given:
        if ("age" in source.flags) == ("built" in source.flags):
            raise InputError("give --age or --built, not both")
        if "age" in source.flags:
            del given["built"]
            return
    if isinstance(load, loads.RandomLoad) and records_in(load):
        given["age"] = "record"
        return
    # The age is what is stored, so that the study stays the same in later years.
    now = datetime.date.today().year
    given["age"] = now - check.count("built", given.pop("built"), at_least=now - 1000, at_most=now)


def arguments(source: Source) -> dict[str, Any]:
    """Return the arguments of `assess`, and leave in the source's keys what describes them."""
    given = source.given = _DEFAULTS | source.given
    found: dict[str, Any] = {"member": _member(given["member"], source.units)}
    if len(wanted := listed(given.get("load", []))) != 1:
        raise InputError(
            "an assessment needs one --load, as snow:FILE, residential, or a sum as "
            "snow:ottawa+0.3*wind:halifax"
        )
    found["load"], given["load"] = source.parts("load").load(wanted[0])
    source.check_snow_keys([found["load"]])
    _settle_age(source, found["load"])
    found |= {key: given[key] for key in _PLAIN if key in given}
    if "proof" in given:
        found["proof"] = (given["proof"], given["proof_hours"])
    if isinstance(strength := given.get("strength"), str) and is_class(strength):
        found["strength"] = strength
    elif strength not in (None, "calibration"):
        try:
            found["strength"], given["strength"] = source.parts("strength").strength(strength)
        except InputError as error:
            raise InputError(
                str(error).replace(" is none of ", " is none of C24, GL28h, ")
            ) from None
    elif strength is None and "calibration" not in given:
        raise InputError(
            "an assessment needs the member's --strength, as C24, GL28h, lognormal:MEAN:COV or "
            "FILE:COLUMN; or --strength calibration, for that of the built-in western hemlock"
        )
    if len(targets := listed(given["target_beta"])) != 1:
        raise InputError(f"an assessment has one target_beta, not {len(targets)}")
    given["target_beta"] = checked_target(targets[0])
    return found | source.models()
