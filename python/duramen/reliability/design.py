"""How a member is sized."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from duramen import _checks as check
from duramen.errors import InputError
from duramen.inference.result import freeze
from duramen.loads.load import RandomLoad, check_fields, within

CODES = ("thesis", "eurocode")
_ACTIONS = ("imposed", "snow", "wind")
#: The Eurocode's usual target over 50 years.
EUROCODE_TARGET = 3.8


@dataclass(frozen=True, kw_only=True)
class Design:
    """The design equation, the dead load, and what the equation's models leave uncertain.

    A member designed to its limit carries the stress φ R (γ D + L(t)) / (γ α_D + α_L), where R is
    the characteristic strength, and D and L(t) are the dead and live loads over their nominal
    values. The defaults are those of Yang (2025).

    Parameters
    ----------
    dead_ratio : float
        γ, the nominal dead load over the nominal live load.
    dead_factor, live_factor : float
        The load factors α_D and α_L.
    companion_factor : float or mapping
        In a sum of loads, the load factor of all but the first; or one for each of "imposed",
        "snow" and "wind". By default the member is sized for the first load alone.
    dead_mean, dead_sd : float
        D is normal, fixed for life, and never below 0.
    resistance_cov, effect_cov : float
        The coefficients of variation of lognormal factors of mean 1, drawn once a life, on the
        strength and on the whole stress.
    code : {"thesis", "eurocode"}
        The words in which a report gives the results.
    """

    dead_ratio: float = within(0, 1e3, 0.25)
    dead_factor: float = within(1e-3, 1e3, 1.25)
    live_factor: float = within(1e-3, 1e3, 1.5)
    companion_factor: float | Mapping[str, float] = 0.0
    dead_mean: float = within(0, 1e3, 1.05)
    dead_sd: float = within(0, 1e3, 0.1)
    resistance_cov: float = within(0, 1, 0.0)
    effect_cov: float = within(0, 1, 0.0)
    code: str = "thesis"

    def __post_init__(self) -> None:
        check_fields(self)
        check.choice("code", self.code, CODES)

        def factor(value: Any) -> float:
            return check.number("companion_factor", value, at_least=0, at_most=1e3)

        given = self.companion_factor
        vars(self)["companion_factor"] = freeze(
            {check.choice("action", key, _ACTIONS): factor(x) for key, x in given.items()}
            if isinstance(given, Mapping)
            else factor(given)
        )
        if self.companion_factor == {}:
            raise InputError("companion_factor names no action")

    def __hash__(self) -> int:
        return hash((self.code, self.dead_ratio, self.dead_factor, self.live_factor))

    @classmethod
    def eurocode(cls, dead_ratio: float = 1.0, **changes: Any) -> Design:
        """Return the design of the Eurocode's calibration, in which φ = k_mod / γ_M.

        The constants are those of the JCSS's CodeCal 2.0: load factors of 1.35 and 1.5; that 1.5
        times 0.7, 0.5 and 0.6 for a companion imposed, snow or wind load; a dead load of mean 1
        and standard deviation 0.1; and both model uncertainties at 0.1. No compliance with the
        code is claimed. Any parameter may be changed.
        """
        constants: dict[str, Any] = {
            "dead_factor": 1.35,
            "live_factor": 1.5,
            "companion_factor": {"imposed": 1.05, "snow": 0.75, "wind": 0.9},
            "dead_mean": 1.0,
            "dead_sd": 0.1,
            "resistance_cov": 0.1,
            "effect_cov": 0.1,
            "code": "eurocode",
        }
        return cls(dead_ratio=dead_ratio, **constants | changes)

    def companion_factors(self, load: RandomLoad) -> tuple[float, ...]:
        """Return the factors of a sum's later loads. One of no known action takes the least."""
        given, later = self.companion_factor, load.live_loads()[1:]
        if isinstance(given, Mapping):
            return tuple(given.get(term.action, min(given.values())) for _, term in later)
        return (given,) * len(later)

    def factored_load(self, load: RandomLoad) -> float:
        """Return the load that the member is sized for, over the nominal live load."""
        sizes = [size for size, _ in load.live_loads()]
        if not sizes:
            return self.dead_factor
        factors = (self.live_factor, *self.companion_factors(load))
        live = sum(size * factor for size, factor in zip(sizes, factors, strict=True))
        return self.dead_ratio * self.dead_factor + live
