"""Damage laws in the stress ratio: the user's own, the Madison curve, and none at all."""

from __future__ import annotations

import dataclasses
import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from duramen._checks import Floats
from duramen.damage.model import Model, Place, StudyModel, require
from duramen.damage.tabulate import tabulate
from duramen.errors import InputError

if TYPE_CHECKING:
    from duramen.damage.fitting.task import Fitting

#: The columns that follow a fitted law's own: those of its lognormal strength.
STRENGTH_COLUMNS = ("strength_median", "strength_sigma")
# Each draw's tables take 40 kB in a study.
MAX_STUDY_DRAWS = 10_000


class Law(Model, ABC):
    """A damage model of your own: dα/dt = source(r) + growth(r) α, per hour.

    Here r is the stress over the piece's short-term strength, and a piece fails when α reaches 1.
    Write a frozen dataclass of the parameters, with `source` and, if damage feeds on itself,
    `growth`. Each is called with an array of r, and tabulated once. Neither may be negative, or
    fall as r rises. An infinite source is failure at once.

    Results name the law after its class: ``BarrettFoschi`` is "barrett-foschi".

    Examples
    --------
    >>> @dataclass(frozen=True)
    ... class Gerhards(Law):
    ...     a: float
    ...     b: float
    ...
    ...     def source(self, r):
    ...         return np.exp(-self.a + self.b * r)
    """

    _literature: ClassVar[str] = ""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[^A-Z_]+", cls.__name__)
        cls.model_key = vars(cls).get("model_key", "-".join(words).lower())
        cls.model_label = vars(cls).get("model_label", " ".join(words))

    def __post_init__(self) -> None:
        """Accept any parameters: a law is judged by its functions."""

    @abstractmethod
    def source(self, r: Floats) -> ArrayLike:
        """Return the rate of damage per hour, at each stress ratio, of an undamaged piece."""

    def growth(self, r: Floats) -> ArrayLike:
        """Return the rate per hour, at each stress ratio, at which damage multiplies itself."""
        return 0.0

    @classmethod
    def _fields(cls) -> tuple[str, ...]:
        fields: Any = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
        return tuple(field.name for field in fields if field.init)

    @classmethod
    def column_names(cls, count: int = 0) -> tuple[str, ...]:
        return cls._fields() + STRENGTH_COLUMNS

    @classmethod
    def _from_row(cls, row: Floats, reference_rate: float) -> Law:
        return cls(**dict(zip(cls._fields(), row.tolist(), strict=False)))

    @classmethod
    def _for_study(cls, table: Floats, reference_rate: float) -> StudyModel:
        tabulated = cls._gather([cls._from_row(row, reference_rate) for row in table])
        tabulated.rows[:, :2] = np.column_stack([np.log(table[:, -2]), table[:, -1]])
        return dataclasses.replace(tabulated, has_strength=True)

    @classmethod
    def _gather(cls, models: Sequence[Any]) -> StudyModel:
        if len(models) > MAX_STUDY_DRAWS:
            raise InputError(f"a law has {len(models):,} draws; the limit is {MAX_STUDY_DRAWS:,}")
        rows = np.array([np.concatenate([[0, 1], tabulate(law)]) for law in models])
        return StudyModel(
            cls.model_key,
            cls.model_label,
            "law",
            rows,
            np.arange(len(rows)),
            False,
            cls._literature,
        )

    @classmethod
    def _fitting(cls) -> Fitting:
        from duramen.damage.models.law.fitting import LawFitting

        return LawFitting(cls)

    @classmethod
    def check_draws(cls, draws: Floats, place: Place) -> None:
        for name, x in zip(cls.column_names(), draws.T, strict=True):
            require(name, x, np.isfinite(x), "a finite number", place)
            if name in STRENGTH_COLUMNS:
                require(name, x, x > 0, "positive", place)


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
