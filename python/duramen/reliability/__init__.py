"""The reliability of a member over its service life, and the factors that reach a target."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from duramen.reliability.design import Design
from duramen.reliability.factors import Factor, Factors
from duramen.reliability.over_time import OverTime
from duramen.reliability.residual import ResidualStrength
from duramen.reliability.results import Curves, Draws
from duramen.reliability.study import curves
from duramen.reliability.sweep import Sweep, sweep
from duramen.reliability.workspace import Workspace

if TYPE_CHECKING:
    from duramen.reliability.assessing import assess
    from duramen.reliability.assessment import Assessment
    from duramen.reliability.member import Member
    from duramen.reliability.remedies import ProofTest

__all__ = [
    "Assessment",
    "Curves",
    "Design",
    "Draws",
    "Factor",
    "Factors",
    "Member",
    "OverTime",
    "ProofTest",
    "ResidualStrength",
    "Sweep",
    "Workspace",
    "assess",
    "curves",
    "sweep",
]

# These load on first use, so that a study does not pay for them.
_LAZY = {
    "assess": "assessing",
    "Assessment": "assessment",
    "Member": "member",
    "ProofTest": "remedies",
}


def __getattr__(name: str) -> Any:
    if name in _LAZY:
        return getattr(import_module(f"duramen.reliability.{_LAZY[name]}"), name)
    raise AttributeError(f"module 'duramen.reliability' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
