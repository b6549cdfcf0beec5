"""The reliability of a member over its service life, and the factors that reach a target."""

from duramen.reliability.assessing import assess
from duramen.reliability.assessment import Assessment
from duramen.reliability.design import Design
from duramen.reliability.factors import Factor, Factors
from duramen.reliability.member import Member
from duramen.reliability.over_time import OverTime
from duramen.reliability.remedies import ProofTest
from duramen.reliability.residual import ResidualStrength
from duramen.reliability.results import Curves, Draws
from duramen.reliability.study import curves
from duramen.reliability.sweep import Sweep, sweep
from duramen.reliability.workspace import Workspace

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
