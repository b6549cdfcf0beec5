"""Damage from proof loading, and the correlation of two strengths that each destroy the piece.

The model is that of Yang (2025, chapter 3). Strengths and levels are in MPa and untransformed;
parameters are on the transformed scale.
"""

from duramen.proofload._model import MAX_PIECES as MAX_PIECES
from duramen.proofload._model import MAX_REPLICATES as MAX_REPLICATES
from duramen.proofload.bootstrap import DamageTest, DamageTests, damage_test, damage_tests
from duramen.proofload.distributions import Survivors, TruncatedNormal
from duramen.proofload.estimation import DamageFit, fit, gradient, loglik
from duramen.proofload.experiment import Experiment, Group
from duramen.proofload.planning import Design, Power, power, simulate
from duramen.proofload.procedure import Analysis, analyse
from duramen.proofload.profiles import Profile
from duramen.proofload.ranks import EqualRankFit, equal_rank

__all__ = [
    "Analysis",
    "DamageFit",
    "DamageTest",
    "DamageTests",
    "Design",
    "EqualRankFit",
    "Experiment",
    "Group",
    "Power",
    "Profile",
    "Survivors",
    "TruncatedNormal",
    "analyse",
    "damage_test",
    "damage_tests",
    "equal_rank",
    "fit",
    "gradient",
    "loglik",
    "power",
    "simulate",
]
