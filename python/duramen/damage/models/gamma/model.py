"""The Gamma-process model at one set of parameters, and its pieces."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from numpy.typing import ArrayLike

from duramen import _checks as check
from duramen._checks import Floats, Seed
from duramen._core import damage as core
from duramen.damage.model import Model, Place, StudyModel, require
from duramen.damage.pieces import (
    MAX_PIECES,
    Pieces,
    times_within,
)
from duramen.loads.history import History

if TYPE_CHECKING:
    from duramen.damage.fitting.task import Fitting

_EXPONENT = (0.0, 10.0)
_BREAKPOINT = (1e-300, 1e300)


@dataclass(frozen=True)
class GammaProcess(Model):
    """The Gamma-process model (Wong and Zidek 2019).

    Damage is a gamma process of scale ξ and shape η = u ∫ g(hours spent above τ) dτ, taken from
    τ* upwards. The function g is continuous: t^a1 up to t1, then proportional to t^a2 up to t2,
    and then to t^a3.

    Parameters
    ----------
    u : float
        Per MPa.
    a1, a2, a3 : float
        Equal exponents remove a breakpoint.
    t1, t2 : float
        Hours.
    tau_star : float
        The stress below which no damage is done, in MPa.
    xi : float
    a4, t3 : float, optional
        A third breakpoint: after t3 hours, g is proportional to t^a4.
    """

    u: float
    a1: float
    a2: float
    a3: float
    t1: float
    t2: float
    tau_star: float
    xi: float
    a4: float | None = None
    t3: float | None = None

    model_key, model_label = "gamma", "Gamma process"
    _ranges: ClassVar = {
        "u": (1e-100, 1e100),
        **dict.fromkeys(["a1", "a2", "a3"], _EXPONENT),
        **dict.fromkeys(["t1", "t2"], _BREAKPOINT),
        "tau_star": (0.0, 1e6),
        "xi": (1e-5, 1e5),
        "a4": _EXPONENT,
        "t3": _BREAKPOINT,
    }

    @classmethod
    def column_names(cls, count: int = 0) -> tuple[str, ...]:
        return tuple(cls._ranges)[: 10 if count > 8 else 8]

    @classmethod
    def check_draws(cls, draws: Floats, place: Place) -> None:
        super().check_draws(draws, place)
        named = dict(zip(cls.column_names(draws.shape[1]), draws.T, strict=True))
        for earlier, later in (("t1", "t2"), ("t2", "t3")):
            if later in named:
                x = named[later]
                require(later, x, x >= named[earlier], f"at least {earlier}", place)

    @classmethod
    def _for_study(cls, table: Floats, reference_rate: float) -> StudyModel:
        return super()._for_study(full_gamma_rows(table), reference_rate)

    def _full_row(self) -> Floats:
        return full_gamma_rows(self._row()[None])[0]

    @classmethod
    def _fitting(cls) -> Fitting:
        from duramen.damage.models.gamma.fitting import GammaFitting

        return GammaFitting(cls)

    @check.seeded
    def sample(self, n: int, seed: Seed = None) -> Pieces:
        """Return `n` random pieces."""
        return GammaPieces(
            self._full_row(), check.count("n", n, at_most=MAX_PIECES), check.seed(seed)
        )

    def shape(self, history: History, times: ArrayLike | None = None) -> Floats:
        """Return η at `times` (hours; by default, the end of `history`)."""
        at = times_within(history, times)
        return core.gamma_shape(self._full_row(), history.time, history.stress, at, 1)

    def failure_probability(self, history: History, times: ArrayLike | None = None) -> Floats:
        """Return the probability of failure by `times` (hours; by default, the history's end)."""
        return core.gamma_probability(self._full_row(), self.shape(history, times))


def full_gamma_rows(draws: Floats) -> Floats:
    """Return Gamma-process draws with all ten columns."""
    return draws if draws.shape[1] == 10 else draws[:, [*range(8), 3, 5]]


class GammaPieces(Pieces):
    """Paths of a Gamma process. A seed fixes each path, so all methods describe the same pieces."""

    def __init__(self, row: Floats, n: int, seed: int) -> None:
        self._row, self._n, self._seed = row, n, seed

    def __len__(self) -> int:
        return self._n

    def _strength(self, rate: float, threads: int) -> Floats:
        return core.gamma_strength(self._row, self._seed, self._n, rate, threads)

    def _time(self, history: History, threads: int) -> Floats:
        path = (history.time, history.stress)
        return core.gamma_time(self._row, self._seed, self._n, *path, threads)

    def _damage(self, history: History, at: Floats, threads: int) -> Floats:
        shapes = core.gamma_shape(self._row, history.time, history.stress, at, threads)
        alpha = core.gamma_damage(self._row, self._seed, self._n, shapes, threads)
        return alpha.reshape(self._n, at.size)
