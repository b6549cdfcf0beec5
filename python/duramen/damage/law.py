"""Damage laws in the stress ratio: the user's own, Nielsen's, the Madison curve, and none."""

from __future__ import annotations

import dataclasses
import inspect
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from duramen import _checks as check
from duramen._checks import Floats, Seed
from duramen.damage.model import Model, Place, StudyModel, require
from duramen.damage.pieces import Pieces
from duramen.errors import InputError

if TYPE_CHECKING:
    from duramen.damage.fitting.task import Fitting

#: The columns that follow a fitted law's own: those of its lognormal strength.
STRENGTH_COLUMNS = ("strength_median", "strength_sigma")
# Each draw's tables take 40 to 90 kB in a study.
MAX_STUDY_DRAWS = 10_000


class Law(Model, ABC):
    """A damage model of your own, as the rate per hour at which damage α grows from 0.

    Here r is the stress over the piece's short-term strength. A piece fails when α reaches 1, or
    when its rate is infinite. Write a frozen dataclass of the parameters, with one of two forms:

    - ``rate(self, r, alpha)``, for any law dα/dt = rate(r, α).
    - ``source(self, r)`` and, if damage feeds on itself, ``growth(self, r)``, for one that is
      linear in damage: dα/dt = source(r) + growth(r) α. This form is faster. Without growth it is
      Miner's (1945) rule.

    The functions are called with arrays, and tabulated once. None may be negative, or fall as r
    rises. Results name the law after its class: ``BarrettFoschi`` is "barrett-foschi".

    Examples
    --------
    >>> @dataclass(frozen=True)
    ... class Gerhards(Law):
    ...     a: float
    ...     b: float
    ...
    ...     def source(self, r):
    ...         return np.exp(-self.a + self.b * r)

    >>> @dataclass(frozen=True)
    ... class Kachanov(Law):
    ...     c: float
    ...     m: float
    ...
    ...     def rate(self, r, alpha):
    ...         return self.c * (r / (1 - alpha)) ** self.m
    """

    _literature: ClassVar[str] = ""
    #: Default priors, by field, for a law of which something is known.
    _priors: ClassVar[dict[str, str]] = {}
    # This class has no `rate` of its own, which a dataclass would take for a field's default.
    _gives_rate: ClassVar[bool] = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[^A-Z_]+", cls.__name__)
        cls.model_key = vars(cls).get("model_key", "-".join(words).lower())
        cls.model_label = vars(cls).get("model_label", " ".join(words))
        cls._gives_rate = _gives_rate(cls)
        if cls._gives_rate and cls.source is Law.source:
            cls.source = _source_of_rate  # type: ignore[method-assign]

    def __post_init__(self) -> None:
        """Accept any parameters: a law is judged by its functions."""

    @abstractmethod
    def source(self, r: Floats) -> ArrayLike:
        """Return the rate of damage per hour, at each stress ratio, of an undamaged piece."""

    def growth(self, r: Floats) -> ArrayLike:
        """Return the rate per hour, at each stress ratio, at which damage multiplies itself."""
        return 0.0

    @check.seeded
    def sample(self, n: int, seed: Seed = None, *, strength: Any = None) -> Pieces:
        """Return `n` random pieces.

        Parameters
        ----------
        n : int
        seed : int or numpy.random.Generator, optional
        strength : distribution or fit
            Short-term strength in MPa, of which r is a share: a SciPy distribution of either style,
            or a distribution or a fit from `duramen.strength`. A law has none of its own.
        """
        from duramen.damage.models.law.pieces import LawPieces

        return LawPieces(self, strength, n, seed)

    def _linear_rate(self, r: Floats, alpha: Floats) -> Floats:
        """Return rate(r, alpha) for a linear law, whose own table has checked its functions."""
        growth = np.nan_to_num(np.asarray(self.growth(r), float))
        return np.asarray(self.source(r), float) + alpha * growth

    @classmethod
    def _fields(cls) -> tuple[str, ...]:
        fields: Any = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
        return tuple(field.name for field in fields if field.init)

    @classmethod
    def column_names(cls, count: int = 0) -> tuple[str, ...]:
        return cls._fields() + STRENGTH_COLUMNS

    @classmethod
    def _from_row(cls, row: Floats, reference_rate: float) -> Law:
        return cls._maker()(row.tolist())

    @classmethod
    def _maker(cls) -> Callable[[list[float]], Law]:
        """Return what makes a law of a row, which may go on past its fields."""
        names = cls._fields()
        if (
            getattr(cls, "__match_args__", ()) == names
        ):  # all may be given by position, which is quicker
            return lambda row: cls(*row[: len(names)])
        return lambda row: cls(**dict(zip(names, row, strict=False)))

    @classmethod
    def _for_study(cls, table: Floats, reference_rate: float) -> StudyModel:
        tabulated = cls._gather(list(map(cls._maker(), table.tolist())))
        tabulated.rows[:, :2] = np.column_stack([np.log(table[:, -2]), table[:, -1]])
        return dataclasses.replace(tabulated, has_strength=True)

    @classmethod
    def _gather(cls, models: Sequence[Any]) -> StudyModel:
        from duramen.damage.models.law import linear, staged

        if len(models) > MAX_STUDY_DRAWS:
            raise InputError(f"a law has {len(models):,} draws; the limit is {MAX_STUDY_DRAWS:,}")
        form: Any = staged.STUDY if cls._gives_rate else linear.FULL
        rows = np.empty((len(models), 2 + form.width))
        rows[:, :2] = 0, 1
        form.tabulate(models, rows[:, 2:])
        return StudyModel(
            name=cls.model_key,
            label=cls.model_label,
            kernel="staged_law" if cls._gives_rate else "law",
            rows=rows,
            order=np.arange(len(rows)),
            has_strength=False,
            source=cls._literature,
        )

    @classmethod
    def _fitting(cls) -> Fitting:
        from duramen.damage.models.law.fitting import LawFitting, StagedLawFitting

        return StagedLawFitting(cls) if cls._gives_rate else LawFitting(cls)

    @classmethod
    def check_draws(cls, draws: Floats, place: Place) -> None:
        for name, x in zip(cls.column_names(), draws.T, strict=True):
            require(name, x, np.isfinite(x), "a finite number", place)
            if name in STRENGTH_COLUMNS:
                require(name, x, x > 0, "positive", place)


def _gives_rate(law: type[Law]) -> bool:
    """Tell whether a law has rate(r, alpha). Beside `source`, another `rate` is its helper."""
    rate = getattr(law, "rate", None)
    if not inspect.isroutine(rate):
        return False
    return (
        law.source in (Law.source, _source_of_rate) or "alpha" in inspect.signature(rate).parameters
    )


def _source_of_rate(self: Any, r: Floats) -> ArrayLike:
    """Return the rate of damage per hour, at each stress ratio, of an undamaged piece."""
    ratios = np.asarray(r, float)
    return self.rate(ratios, np.zeros_like(ratios))


@dataclass(frozen=True)
class Nielsen(Law):
    """Nielsen's model of a crack that grows in a viscoelastic material.

    The crack's length over its first, κ, follows dκ/dt = k κr² (1 / (κr²) − 1)^(−1/b) until
    κr² = 1. That is its form in the JCSS Probabilistic Model Code, part 3.5, which gives no
    constants: fit them with `calibrate`. Damage is the strength lost, α = 1 − κ^(−1/2), so a piece
    fails when r reaches 1 − α.

    Parameters
    ----------
    k : float
        Per hour.
    b : float
        The exponent of the material's creep.
    """

    k: float
    b: float

    _literature = "JCSS Probabilistic Model Code, part 3.5: Nielsen's model."
    _priors: ClassVar = {"k": "lognormal(0.001, 4)", "b": "lognormal(0.25, 1)"}

    def __post_init__(self) -> None:
        for name in ("k", "b"):
            vars(self)[name] = check.number(name, getattr(self, name), above=0)

    def rate(self, r: Floats, alpha: Floats) -> Floats:
        """Return dα/dt per hour, which is infinite once r has reached 1 − α."""
        squared, left = np.square(r), 1 - np.asarray(alpha)
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            # This is 1 / (1 / (κr²) − 1).
            nearness = np.where(squared < left**2, squared / (left**2 - squared), np.inf)
            speed = 0.5 * self.k * left * squared * nearness ** (1 / self.b)
        return np.where(nearness < np.inf, speed, np.inf)


@dataclass(frozen=True)
class Madison(Law):
    """The Madison curve (Wood 1951), with damage summed in proportion to time.

    A piece lasts t seconds at the stress ratio r = 0.183 + 1.084 t^−0.04635, which is 0.62 for
    ten years.
    """

    model_label = "Madison curve"
    _literature = "Wood (1951): the Madison curve."

    def source(self, r: Floats) -> Floats:
        """Return one over the hours to failure at each stress ratio."""
        return 3600 * (np.maximum(np.asarray(r) - 0.183, 0) / 1.084) ** (1 / 0.04635)

    @staticmethod
    def stress_ratio(hours: ArrayLike) -> Floats:
        """Return the stress ratio that breaks a piece in so many hours."""
        return np.asarray(0.183 + 1.084 * (3600 * np.asarray(hours, float)) ** -0.04635)


@dataclass(frozen=True)
class ShortTerm(Law):
    """No duration of load: a piece fails when the stress reaches its short-term strength."""

    model_label = "Short-term"

    def source(self, r: Floats) -> Floats:
        """Return 0 below a stress ratio of 1, and infinity from there on."""
        return np.where(np.asarray(r) >= 1, np.inf, 0.0)


#: The laws that a study may ask for by name.
LAWS: dict[str, Law] = {law.model_key: law for law in (Madison(), ShortTerm())}
#: Those that a calibration may fit and hold by name.
NAMED_LAWS: dict[str, type[Model]] = {law.model_key: law for law in (Madison, Nielsen)}
