"""The codes' duration-of-load factors, the load that stands for each class, and our own factors.

The codes' values were seen at second hand; docs/methods/codes.md says where.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from duramen import _checks as check
from duramen.errors import InputError
from duramen.inference.distributions import Gumbel, Lognormal
from duramen.inference.parallel import Progress, run_jobs
from duramen.loads import Dead, History, Pulses, RandomLoad, Residential, Snow, Wind
from duramen.loads.history import YEAR
from duramen.reliability.design import EUROCODE_TARGET, Design
from duramen.reliability.factors import INDICES, Factor, Found, factor_of
from duramen.reliability.results import Curves
from duramen.reliability.study import run
from duramen.reliability.workspace import Workspace

if TYPE_CHECKING:
    from concurrent.futures import Executor

#: The hours of the short-term test that a code's strengths come from.
CODE_TEST = 5 / 60
# Any stress will do for that test's peak, since φ scales it.
_PEAK = 40.0
_DAY, _MINUTE, _SECOND = 24.0, 1 / 60, 1 / 3600


@dataclass(frozen=True)
class LoadClass:
    """A code's class of load duration, its factor, and the load that stands for it here."""

    name: str
    factor: float
    load: RandomLoad
    #: Whether a site's own snow may take that load's place.
    snow: bool = False


@dataclass(frozen=True)
class Code:
    """A code's table, with the design and the target by which ours is made."""

    title: str
    symbol: str
    design: Design
    target: float
    classes: Sequence[LoadClass]
    #: The class whose factor is 1 by definition, if the short-term test's is not.
    relative_to: str | None = None


def _gumbel(mean: float, sd: float) -> Gumbel:
    scale = sd * math.sqrt(6) / math.pi
    return Gumbel(mean - 0.5772156649015329 * scale, scale)


# The sizes are the Eurocode committee's. It gives them no duration.
def _imposed(name: str, hours: float) -> Pulses:
    return Pulses(_gumbel(0.39498, 0.19259), hours, 5 * YEAR, Lognormal(1, 0.1), name=name)


def _snow(name: str, hours: float) -> Pulses:
    return Pulses(_gumbel(0.47511, 0.24367), hours, YEAR, Lognormal(0.81, 0.26), name=name)


def _wind(name: str, hours: float) -> Pulses:
    return Pulses(_gumbel(0.52886, 0.12922), hours, YEAR, Lognormal(0.97, 0.26), name=name)


def _eurocode() -> Code:
    classes = [
        LoadClass("permanent", 0.6, Dead()),
        LoadClass("long-term", 0.7, _imposed("storage for 5 years", 5 * YEAR)),
        LoadClass("medium-term", 0.8, _imposed("floor load for 30 days", 30 * _DAY)),
        LoadClass("short-term", 0.9, _snow("snow for 3 days", 3 * _DAY), snow=True),
        LoadClass("instantaneous", 1.1, _wind("wind for 10 seconds", 10 * _SECOND)),
    ]
    return Code("Eurocode 5", "k_mod", Design.eurocode(0.25), EUROCODE_TARGET, classes)


def _nds() -> Code:
    classes = [
        LoadClass("dead", 0.6, Dead()),
        LoadClass("storage", 0.7, _imposed("storage for 5 years", 5 * YEAR)),
        LoadClass("occupancy", 0.8, Residential()),
        LoadClass("snow", 0.8, Snow.city("ottawa"), snow=True),
        LoadClass("wind", 1.0, _wind("wind for 10 minutes", 10 * _MINUTE)),
        LoadClass("impact", 1.25, _imposed("a blow of 1 second", _SECOND)),
    ]
    return Code("the NDS", "λ", Design(dead_factor=1.2, live_factor=1.6), 3.0, classes)


def _csa() -> Code:
    classes = [
        LoadClass("long-term", 0.65, Dead()),
        LoadClass("standard-term", 1.0, Snow.city("ottawa"), snow=True),
        LoadClass("short-term", 1.15, Wind.city("halifax")),
    ]
    return Code("CSA O86", "K_D", Design(), 3.0, classes, relative_to="standard-term")


CODES = {"eurocode": _eurocode, "nds": _nds, "csa": _csa}


def code_named(
    name: str, target: float | None, dead_ratio: float | None, snow: RandomLoad | None
) -> Code:
    """Return a code, with whatever of its defaults are given in their place."""
    code = CODES[check.choice("code", name, CODES)]()
    if target is not None:
        code = replace(code, target=target)
    if dead_ratio is not None:
        code = replace(code, design=replace(code.design, dead_ratio=dead_ratio))
    if snow is not None:
        if not isinstance(snow, RandomLoad):
            raise InputError("snow must be a random load, as loads.Snow.city('ottawa')")
        code = replace(code, classes=[replace(x, load=snow) if x.snow else x for x in code.classes])
    return code


@dataclass(frozen=True)
class CodeTable:
    """Our factors on a code's scale."""

    code: Code
    #: The study of each class.
    curves: Sequence[Curves]
    #: For each class, its factor by each index, or why there is none.
    factors: Sequence[Mapping[str, Factor | InputError]]
    #: The φ that each goes with; NaN where there is none.
    phi: Sequence[Mapping[str, float]]
    #: The median short-term strength in MPa, and that in a code's test over it.
    median: float
    in_code_test: float


def _roots(
    result: Curves, target: float, executor: Executor | None, progress: Progress
) -> dict[str, dict[str, Found]]:
    """Return "phi" and "K_D", each by index."""
    found = {x: result._roots(["K_D"], target, ["bma"], x, executor, progress) for x in INDICES}
    return {name: {x: found[x][name]["bma"] for x in INDICES} for name in ("phi", "K_D")}


def _value(found: Found) -> float:
    return math.nan if found.root.fault else math.exp(found.root.value)


def _factor(found: Found, target: float, index: str) -> Factor | InputError:
    try:
        return factor_of("K_D", "bma", target, found, 0.95, index)
    except InputError as error:
        return error


def code_table(
    code: Code,
    calibration: Any,
    *,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> CodeTable:
    """Return the duration-of-load factor of each class. The `options` are those of `curves`."""
    options |= {"executor": executor, "workspace": options.get("workspace") or Workspace()}
    test = History([0, CODE_TEST], [0, _PEAK])
    cases: list[Any] = [*((x.load, code.design) for x in code.classes), (test, None)]
    # The searches for the target go on from here to whatever φ they need.
    *studied, ramp = run(calibration, cases, 1.0, **options)
    if not ramp.weights:
        raise InputError("these models have no BICs, and so no average; give one of them")
    jobs = [partial(_roots, x, code.target, executor) for x in studied]
    roots = run_jobs(jobs, check.threads(options.get("threads")), executor, progress)
    phi = [{index: _value(x) for index, x in own["phi"].items()} for own in roots]
    found = [own["K_D"] for own in roots]
    if code.relative_to is not None:
        unit = found[[x.name for x in code.classes].index(code.relative_to)]
        found = [{index: x.over(unit[index]) for index, x in own.items()} for own in found]
    factors = [{i: _factor(x, code.target, i) for i, x in own.items()} for own in found]
    # The median piece's, since there β is 0.
    median = ramp._roots(["K_D"], 0, ["bma"], "predictive", executor, None)
    ratio, inverse = (_value(median[name]["bma"]) for name in ("K_D", "gamma_M"))
    return CodeTable(code, studied, factors, phi, _PEAK / inverse, ratio)
