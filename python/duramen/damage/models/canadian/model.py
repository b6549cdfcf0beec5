"""The Canadian model at one set of parameters, and its pieces."""

from __future__ import annotations

from dataclasses import KW_ONLY, InitVar, dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from duramen import _checks
from duramen._checks import Floats, Seed
from duramen._core import damage as core
from duramen.damage.model import SPREAD, Model
from duramen.damage.pieces import (
    TabulatedPieces,
    checked_rate,
    exp_within,
    normals,
)

if TYPE_CHECKING:
    from duramen.damage.fitting.task import Fitting

_MEAN = (-1e4, 1e4)
_EFFECTS = {
    "log_a": (-300.0, 300.0),
    "b": (1e-3, 1e5),
    "log_c": (-1e4, 1e4),
    "n": (1e-20, 1e3),
    "sigma0": (0.0, 1 - 1e-12),
}


@dataclass(frozen=True)
class Canadian(Model):
    """The Canadian model (Foschi and Yao): dα/dt = (a x)^b + (c x)^n α, per hour.

    Here x = max(τ − σ₀ τ_s, 0) in MPa, and τ_s is the stress at which the reference ramp brings
    the piece's α to 1. The form is that of Yang (2025), equation 2.2.

    Parameters
    ----------
    mu_a, sigma_a, mu_b, sigma_b, mu_c, sigma_c, mu_n, sigma_n : float
        The mean and standard deviation over pieces of log a, log b, log c and log n.
    mu_s0, sigma_s0 : float
        Those of logit σ₀.
    reference_rate : float, optional
        That of the ramp which defines τ_s, in MPa per hour; by default, the standard ramp's.
    """

    mu_a: float
    sigma_a: float
    mu_b: float
    sigma_b: float
    mu_c: float
    sigma_c: float
    mu_n: float
    sigma_n: float
    mu_s0: float
    sigma_s0: float
    _: KW_ONLY
    # Not a field, so that the fields stay the columns of a table of draws.
    reference_rate: InitVar[float | None] = None

    model_key, model_label = "canadian", "Canadian"
    _ranges: ClassVar = {
        f"{moment}_{effect}": limits
        for effect in ("a", "b", "c", "n", "s0")
        for moment, limits in (("mu", _MEAN), ("sigma", SPREAD))
    }
    published_file = ("can_theta.csv", 10)

    def __post_init__(self, reference_rate: float | None) -> None:
        super().__post_init__()
        vars(self)["reference_rate"] = checked_rate("reference_rate", reference_rate)

    @classmethod
    def _from_row(cls, row: Floats, reference_rate: float) -> Canadian:
        return cls(*row, reference_rate=reference_rate)

    @classmethod
    def from_published(cls, draws: Floats, psi: float) -> Floats:
        # a and c multiply a stress, so they grow as the stress's number shrinks.
        return draws - np.log(psi) * np.isin(cls.column_names(), ["mu_a", "mu_c"])

    @classmethod
    def _fitting(cls) -> Fitting:
        from duramen.damage.models.canadian.fitting import CanadianFitting

        return CanadianFitting(cls)

    @classmethod
    def _order(cls, table: Floats) -> np.ndarray:
        # The threshold decides how many loads count: so by eighths of its mean, then by its spread.
        eighth = np.argsort(np.argsort(table[:, 8], kind="stable")) * 8 // len(table)
        return np.lexsort((table[:, 9] * (-1) ** eighth, eighth))

    @_checks.seeded
    def sample(self, n: int, seed: Seed = None) -> CanadianPieces:
        """Return `n` random pieces."""
        mean, spread = np.reshape(self._row(), (5, 2, 1)).swapaxes(0, 1)
        log_a, log_b, log_c, log_n, logit = mean + spread * normals(n, 5, seed)
        return CanadianPieces(
            np.clip(log_a, *_EFFECTS["log_a"]),
            exp_within(log_b, _EFFECTS["b"]),
            np.clip(log_c, *_EFFECTS["log_c"]),
            exp_within(log_n, _EFFECTS["n"]),
            exp_within(-np.logaddexp(0, -logit), _EFFECTS["sigma0"]),
            reference_rate=vars(self)["reference_rate"],
        )


class CanadianPieces(TabulatedPieces):
    """Pieces of the `Canadian` model with given effects: numbers or arrays of one length.

    Parameters
    ----------
    log_a, log_c : array_like
        Natural logarithms of a and c, which are per MPa with time in hours.
    b, n : array_like
        The exponents.
    sigma0 : array_like
        The share of the short-term strength below which no damage is done.
    reference_rate : float, optional
        That of the ramp which defines τ_s, in MPa per hour; by default, the standard ramp's.
    """

    _native = (core.canadian_strength, core.canadian_time, core.canadian_damage)

    def __init__(
        self,
        log_a: ArrayLike,
        b: ArrayLike,
        log_c: ArrayLike,
        n: ArrayLike,
        sigma0: ArrayLike,
        *,
        reference_rate: float | None = None,
    ) -> None:
        super().__init__(_EFFECTS, log_a=log_a, b=b, log_c=log_c, n=n, sigma0=sigma0)
        rate = checked_rate("reference_rate", reference_rate)
        self._table = np.column_stack([self._table, np.full(len(self), rate)])
