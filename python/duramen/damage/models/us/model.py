"""The US model at one set of parameters, and its pieces."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from duramen import _checks
from duramen._checks import Floats, Seed
from duramen._core import damage as core
from duramen.damage.model import SPREAD, Model
from duramen.damage.pieces import (
    TabulatedPieces,
    exp_within,
    normals,
)

if TYPE_CHECKING:
    from duramen.damage.fitting.task import Fitting

# The authors' median strength in psi, by which they divide B.
_PUBLISHED_TAU_M = 6467.75
_EFFECTS = {"A": (-1e5, 1e5), "B": (1e-6, 1e6), "tau_s": (1e-100, 1e100)}


@dataclass(frozen=True)
class US(Model):
    """The US model (Gerhards 1979): dα/dt = exp(−A + B τ / τ_s), per hour.

    Parameters
    ----------
    A, B : float
    w : float
        The standard deviation of log τ_s over pieces.
    tau_m : float
        The median of τ_s, in MPa. Only B / tau_m matters.
    """

    A: float
    B: float
    w: float
    tau_m: float = 44.6

    model_key, model_label = "us", "US"
    _ranges: ClassVar = {"A": _EFFECTS["A"], "B": _EFFECTS["B"], "w": SPREAD, "tau_m": (1e-6, 1e6)}
    published_file = ("us_theta.csv", 3)

    @classmethod
    def from_published(cls, draws: Floats, psi: float) -> Floats:
        tau_m = np.full(len(draws), _PUBLISHED_TAU_M * psi)
        return np.column_stack([draws * [1, _PUBLISHED_TAU_M, 1], tau_m])

    @classmethod
    def _fitting(cls) -> Fitting:
        from duramen.damage.models.us.fitting import USFitting

        return USFitting(cls)

    @_checks.seeded
    def sample(self, n: int, seed: Seed = None) -> USPieces:
        """Return `n` random pieces."""
        log_tau_s = np.log(self.tau_m) + self.w * normals(n, 1, seed)[0]
        return USPieces(self.A, self.B, exp_within(log_tau_s, _EFFECTS["tau_s"]))


class USPieces(TabulatedPieces):
    """Pieces of the `US` model with given effects, which are numbers or arrays of one length.

    Parameters
    ----------
    A, B : array_like
        The rate of damage per hour is exp(−A + B τ / τ_s).
    tau_s : array_like
        MPa. It is near the strength on the standard ramp, but not equal to it.
    """

    _native = (core.us_strength, core.us_time, core.us_damage)

    def __init__(self, A: ArrayLike, B: ArrayLike, tau_s: ArrayLike) -> None:
        super().__init__(_EFFECTS, A=A, B=B, tau_s=tau_s)
