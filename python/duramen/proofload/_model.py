"""Transforms, parameter names, and the plain form in which the core takes an experiment."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from duramen import _checks
from duramen._checks import Floats
from duramen._core import proofload as core
from duramen.errors import InputError

TRANSFORMS = ("none", "sqrt", "log", "box-cox")
MAX_PIECES = 10_000_000
MAX_GROUPS = 1_000
MAX_DAMAGED = 100
MAX_REPLICATES = 10_000_000
MAX_ALPHA = 1e6
MIN_ETA = 0.001
POWERS = -2, 6  # the range of a Box–Cox power, as in box_cox.hpp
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


class BoxCox(NamedTuple):
    """The transform anchor (1 + ((x / anchor)^power - 1) / power) of Box and Cox (1964).

    It leaves the strength `anchor` as it is, and its slope there is 1. So it is in MPa, and with a
    power of 1 it changes nothing.
    """

    power: float
    anchor: float

    def forward(self, x: Any) -> Any:
        """Take strengths to the model's scale."""
        from scipy.special import boxcox

        return self.anchor * (1 + boxcox(x / self.anchor, self.power))

    def backward(self, y: Any) -> Any:
        """Undo `forward`. The tail of the normal that no strength has becomes zero or infinite."""
        t = y / self.anchor - 1
        if self.power == 0:
            return self.anchor * np.exp(t)
        with np.errstate(divide="ignore"):
            return self.anchor * np.exp(np.log1p(np.maximum(self.power * t, -1)) / self.power)


#: A transform that needs no more estimation.
Scale: TypeAlias = str | BoxCox


def forward(scale: Scale, x: Any) -> Any:
    """Take strengths to the model's scale."""
    if isinstance(scale, BoxCox):
        return scale.forward(x)
    return np.sqrt(x) if scale == "sqrt" else np.log(x) if scale == "log" else x


def backward(scale: Scale, y: Any) -> Any:
    """Undo `forward`. Under the square root, the normal's negative tail becomes zero."""
    with np.errstate(over="ignore"):
        if isinstance(scale, BoxCox):
            return scale.backward(y)
        if scale == "sqrt":
            return np.square(np.maximum(y, 0.0))
        return np.exp(y) if scale == "log" else y


def slope(scale: Scale, x: Floats) -> Any:
    """Return the derivative of `forward`."""
    if isinstance(scale, BoxCox):
        return (x / scale.anchor) ** (scale.power - 1)
    return 0.5 / np.sqrt(x) if scale == "sqrt" else 1 / x if scale == "log" else 1.0


def scaled(what: str, scale: Scale, x: Floats) -> Floats:
    """Return `forward` of values that the transform can take, and refuse any others."""
    if scale == "sqrt":
        _checks.each(what, x, x >= 0, "zero or more under a square root")
    elif scale == "log":
        _checks.each(what, x, x > 0, "positive under a logarithm")
    elif isinstance(scale, BoxCox):
        _checks.each(what, x, x > 0, "positive under Box–Cox")
    _checks.each(what, x, np.abs(x) <= MAX_STRENGTH, f"at most {MAX_STRENGTH:g} in size")
    with np.errstate(over="ignore"):
        y = forward(scale, x)
    _checks.each(what, x, np.abs(y) <= MAX_STRENGTH, "near enough to the others for Box–Cox")
    return y


def box_cox(what: str, shoulder: Floats, levels: Collection[float]) -> BoxCox:
    """Return the transform under which the shoulder is likeliest to be normal.

    It is anchored below the mode's levels and its mean, since the model needs those positive.
    """
    _checks.each(what, shoulder, shoulder > 0, "positive under Box–Cox")
    logs = np.log(shoulder)
    power = core.box_cox_power(logs)
    if math.isnan(power):
        raise InputError(f"{what} spans too many orders of magnitude for Box–Cox")
    return BoxCox(power, min([math.exp(logs.mean()), *(x for x in levels if x > 0)]))


def mapping(name: str, value: Any) -> dict[str, Any]:
    """Return a mapping whose keys are names."""
    if not isinstance(value, Mapping) or not all(isinstance(key, str) and key for key in value):
        raise InputError(f"{name} must be a mapping by name, not {value!r:.60}")
    return dict(value)


def transforms(modes: Collection[str], given: Any) -> dict[str, str]:
    """Return the transform of every mode."""
    chosen = mapping("transform", {} if given is None else given)
    for mode, kind in chosen.items():
        _checks.choice("mode in transform:", mode, modes)
        if kind is not None:
            _checks.choice("transform", kind, TRANSFORMS)
    return {mode: chosen.get(mode) or "none" for mode in modes}


def fixed_transforms(modes: Collection[str], given: Any) -> dict[str, str]:
    """Return the transform of every mode, where there is no shoulder to estimate one from."""
    chosen = transforms(modes, given)
    if "box-cox" in chosen.values():
        raise InputError(
            "transform 'box-cox' needs a shoulder's strengths; choose none, sqrt or log, or give "
            "Survivors the experiment's scales"
        )
    return chosen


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
