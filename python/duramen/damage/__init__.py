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
    from duramen.damage.qualification.deflections import Deflections
    from duramen.damage.qualification.qualify import Qualification, qualify

__all__ = [
    "STANDARD_RATE",
    "US",
    "Calibration",
    "Canadian",
    "CanadianPieces",
    "Checks",
    "Deflections",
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
    "Qualification",
    "ShortTerm",
    "USPieces",
    "calibrate",
    "failure_probability",
    "hemlock",
    "log_likelihood",
    "plan",
    "qualify",
    "simulate_test",
]

# These need SciPy, which is slow to import, so they load on first use.
_LAZY = {
    "calibrate": "fitting.calibrate",
    "Checks": "fitting.checks",
    **dict.fromkeys(["failure_probability", "log_likelihood", "simulate_test"], "fitting.forward"),
    **dict.fromkeys(["Group", "Protocol"], "fitting.groups"),
    **dict.fromkeys(["FittedCalibration", "ModelFit"], "fitting.results"),
    **dict.fromkeys(["Plan", "plan"], "planning.plan"),
    "Deflections": "qualification.deflections",
    **dict.fromkeys(["Qualification", "qualify"], "qualification.qualify"),
}


def __getattr__(name: str) -> Any:
    if name in _LAZY:
        return getattr(import_module(f"duramen.damage.{_LAZY[name]}"), name)
    raise AttributeError(f"module 'duramen.damage' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
