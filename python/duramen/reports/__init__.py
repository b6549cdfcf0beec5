"""Findings, tables and figures as one object, which a script saves as the command does."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from duramen.reports.report import Chart, Report, ResultTable

# The report of a subject is the function NAME in the module _NAME. It loads on first use, so that
# a command pays only for its own. A new one takes a line here and, for type checkers, one below.
_SUBJECTS: list[str] = [
    "assessment",
    "calibration",
    "factors",
    "plan",
    "qualification",
    "reliability",
    "proofload",
    "strength",
]
if TYPE_CHECKING:
    from duramen.reports._assessment import assessment as assessment
    from duramen.reports._calibration import calibration as calibration
    from duramen.reports._factors import factors as factors
    from duramen.reports._plan import plan as plan
    from duramen.reports._proofload import proofload as proofload
    from duramen.reports._qualification import qualification as qualification
    from duramen.reports._reliability import reliability as reliability
    from duramen.reports._strength import strength as strength

__all__ = ["Chart", "Report", "ResultTable"]
__all__ += _SUBJECTS


def __getattr__(name: str) -> Any:
    if name in _SUBJECTS:
        return getattr(import_module(f"duramen.reports._{name}"), name)
    raise AttributeError(f"module 'duramen.reports' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
