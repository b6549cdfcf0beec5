"""Models of the damage that sustained load does to lumber, and their calibrations."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from duramen.damage.calibration import Calibration, hemlock
from duramen.damage.law import Law, Madison, Nielsen, ShortTerm
from duramen.damage.models.canadian.model import Canadian, CanadianPieces
from duramen.damage.models.gamma.model import GammaProcess
from duramen.damage.models.us.model import US, USPieces
from duramen.damage.pieces import STANDARD_RATE, Pieces

if TYPE_CHECKING:
    from duramen.damage.fitting.calibrate import calibrate
    from duramen.damage.fitting.checks import Checks
    from duramen.damage.fitting.forward import failure_probability, log_likelihood, simulate_test
    from duramen.damage.fitting.groups import Group, Protocol
    from duramen.damage.fitting.results import FittedCalibration, ModelFit
    from duramen.damage.planning.plan import Plan, plan

__all__ = [
    "STANDARD_RATE",
    "US",
    "Calibration",
    "Canadian",
    "CanadianPieces",
    "Checks",
    "FittedCalibration",
    "GammaProcess",
    "Group",
    "Law",
    "Madison",
    "ModelFit",
    "Nielsen",
    "Pieces",
    "Plan",
    "Protocol",
    "ShortTerm",
    "USPieces",
    "calibrate",
    "failure_probability",
    "hemlock",
    "log_likelihood",
    "plan",
    "simulate_test",
]

# Fitting needs SciPy, which is slow to import, so it loads on first use.
_FITTING = {
    "calibrate": "calibrate",
    "Checks": "checks",
    **dict.fromkeys(["failure_probability", "log_likelihood", "simulate_test"], "forward"),
    **dict.fromkeys(["Group", "Protocol"], "groups"),
    **dict.fromkeys(["FittedCalibration", "ModelFit"], "results"),
}


def __getattr__(name: str) -> Any:
    if name in ("Plan", "plan"):
        return getattr(import_module("duramen.damage.planning.plan"), name)
    if name in _FITTING:
        return getattr(import_module(f"duramen.damage.fitting.{_FITTING[name]}"), name)
    raise AttributeError(f"module 'duramen.damage' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
