"""Transforms, parameter names, and the plain form in which the core takes an experiment."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from duramen import _checks
from duramen._checks import Floats
from duramen.errors import InputError

TRANSFORMS = ("none", "sqrt", "log")
MAX_PIECES = 10_000_000
MAX_GROUPS = 1_000
MAX_DAMAGED = 100
MAX_REPLICATES = 10_000_000
MAX_ALPHA = 1e6
MIN_ETA = 0.001
# Squares and their sums stay far from overflow.
MAX_STRENGTH = 1e50


class Loaded(NamedTuple):
    """A proof-loaded group on the model's scale."""

    mode: int
    level: float
    broken: Floats
    survivors: Floats
    holding: int  # negative if not counted
    damaged: bool


class Data(NamedTuple):
    """An experiment on the model's scale."""

    shoulders: Sequence[Floats]
    groups: Sequence[Loaded]
    positive_rho: bool


def forward(transform: str, x: Any) -> Any:
    """Take strengths to the model's scale."""
    return np.sqrt(x) if transform == "sqrt" else np.log(x) if transform == "log" else x


def backward(transform: str, y: Any) -> Any:
    """Undo `forward`. Under the square root, the normal's negative tail becomes zero."""
    with np.errstate(over="ignore"):
        if transform == "sqrt":
            return np.square(np.maximum(y, 0.0))
        return np.exp(y) if transform == "log" else y


def scaled(what: str, transform: str, x: Floats) -> Floats:
    """Return `forward` of values that the transform can take, and refuse any others."""
    if transform == "sqrt":
        _checks.each(what, x, x >= 0, "zero or more under a square root")
    elif transform == "log":
        _checks.each(what, x, x > 0, "positive under a logarithm")
    _checks.each(what, x, np.abs(x) <= MAX_STRENGTH, f"at most {MAX_STRENGTH:g} in size")
    return forward(transform, x)


def mapping(name: str, value: Any) -> dict[str, Any]:
    """Return a mapping whose keys are names."""
    if not isinstance(value, Mapping) or not all(isinstance(key, str) and key for key in value):
        raise InputError(f"{name} must be a mapping by name, not {value!r:.60}")
    return dict(value)


def transforms(modes: Collection[str], given: Mapping[str, str | None] | None) -> dict[str, str]:
    """Return the transform of every mode."""
    chosen = mapping("transform", {} if given is None else given)
    for mode in chosen:
        _checks.choice("mode in transform:", mode, modes)
    return {
        mode: "none"
        if chosen.get(mode) is None
        else _checks.choice("transform", chosen[mode], TRANSFORMS)
        for mode in modes
    }


def check_modes(modes: Collection[str], loaded_in: Mapping[str, Any]) -> None:
    """Check that the shoulders cover one or two modes, among them each group's."""
    for name, mode in loaded_in.items():
        if not isinstance(mode, str) or mode not in modes:
            raise InputError(
                f"group {name!r} is loaded in {mode!r}, which has no shoulder group "
                f"(there are shoulders for: {', '.join(modes) or 'no mode'})"
            )
    if not 1 <= len(loaded_in) <= MAX_GROUPS:
        raise InputError(f"groups must hold 1 to {MAX_GROUPS:,} groups, not {len(loaded_in):,}")
    if len(modes) > 2:
        raise InputError(f"shoulders must cover one or two modes, not {', '.join(modes)}")


def check_threshold(name: str, level: float) -> None:
    """Damage starts below level / eta, which lies above the level only if that is positive."""
    if not level > 0:
        raise InputError(
            f"group {name!r}: the damage model needs a level that is positive after the "
            f"transform, but it is {level:g}; are the strengths in MPa?"
        )


def parameter_names(modes: Collection[str], damaged: Sequence[str]) -> list[str]:
    """Return the names in the core's order, which always holds eta."""
    if len(damaged) > MAX_DAMAGED:
        raise InputError(f"{len(damaged)} groups are damaged; the limit is {MAX_DAMAGED}")
    names = [f"{kind}_{mode}" for mode in modes for kind in ("mu", "sigma")]
    if len(modes) == 2:
        names.append("rho")
    return [*names, "eta", *(f"alpha_{name}" for name in damaged)]


def parameter(name: str, value: Any) -> float:
    """Return a value inside the parameter's domain."""
    limits: dict[str, dict[str, float]] = {
        "mu": {"at_least": -MAX_STRENGTH, "at_most": MAX_STRENGTH},
        "sigma": {"at_least": 1 / MAX_STRENGTH, "at_most": MAX_STRENGTH},
        "rho": {"above": -1, "below": 1},
        "eta": {"at_least": MIN_ETA, "at_most": 1},
        "alpha": {"at_least": 0, "at_most": MAX_ALPHA},
    }
    return _checks.number(name, value, **limits[name.partition("_")[0]])


def parameters(
    params: Any, modes: Collection[str], groups: Collection[str]
) -> tuple[list[str], dict[str, float]]:
    """Return the groups that have an alpha, and the checked parameters in the core's order."""
    given = mapping("params", params)
    damaged = [name for name in groups if f"alpha_{name}" in given]
    names = parameter_names(modes, damaged)
    for name in given:
        _checks.choice("parameter", name, [*names, *(f"alpha_{g}" for g in groups)])
    harmed = any([parameter(f"alpha_{name}", given[f"alpha_{name}"]) for name in damaged])
    eta = given.get("eta", math.nan)
    if not harmed and isinstance(eta, float) and math.isnan(eta):
        given["eta"] = 0.5  # without damage, any threshold will do
    if missing := [name for name in names if name not in given]:
        raise InputError(f"params lacks {', '.join(missing)}")
    values = {name: parameter(name, given[name]) for name in names}
    if harmed and len(modes) == 2:
        for mode in modes:
            _checks.number(f"with damage, mu_{mode}", values[f"mu_{mode}"], above=0)
    return damaged, values
