"""What every damage model is: a class of parameters, and an ensemble of draws of them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from duramen import _checks as check
from duramen._checks import Floats
from duramen.damage.pieces import STANDARD_RATE
from duramen.errors import InputError

if TYPE_CHECKING:
    from duramen.damage.fitting.task import Fitting

#: Names a cell of a table of draws, by its row and its column's name, for a message.
Place = Callable[[int, str], str]
# Far wider than any wood, and narrow enough that nothing overflows.
SPREAD = (0.0, 1e3)


class Model:
    """A damage model at one set of parameters. Each subclass is a frozen dataclass of them.

    Other packages know a model only by the names here that have no underscore, and by its
    `StudyModel`. Those names are long so that they leave the short ones to a law's parameters.
    """

    #: The model's key in a calibration, its name for people, and the range of each column.
    model_key: ClassVar[str]
    model_label: ClassVar[str]
    _ranges: ClassVar[dict[str, tuple[float, float]]]
    #: The name and the width of the headerless file, in psi, in which Yang (2025) publishes draws.
    published_file: ClassVar[tuple[str, int] | None] = None

    def __post_init__(self) -> None:
        given = {
            name: x for name, x in vars(self).items() if x is not None and name in self._ranges
        }
        row = {name: check.number(name, given.get(name)) for name in self.column_names(len(given))}
        self.check_draws(np.array([list(row.values())]), lambda _, name: name)
        vars(self).update(row)

    @classmethod
    def column_names(cls, count: int = 0) -> tuple[str, ...]:
        """Return the names of the columns; `count` tells whether any optional ones are there."""
        return tuple(cls._ranges)

    def _row(self) -> Floats:
        """Return the parameters as a row of a table of draws."""
        values = (getattr(self, name) for name in self._ranges)
        return np.array([value for value in values if value is not None])

    @classmethod
    def _from_row(cls, row: Floats, reference_rate: float) -> Model:
        return cls(*row)

    @classmethod
    def from_published(cls, draws: Floats, psi: float) -> Floats:
        """Return that file's rows as a table of draws. A psi is `psi` MPa."""
        raise NotImplementedError

    @classmethod
    def _fitting(cls) -> Fitting:
        """Return how the model is fitted. That needs SciPy, so it is imported only here."""
        raise NotImplementedError

    @classmethod
    def _for_study(cls, table: Floats, reference_rate: float) -> StudyModel:
        """Return draws as the model's kernel takes them: its columns, and then the rate."""
        rows = np.column_stack([table, np.full(len(table), reference_rate)])
        return StudyModel(cls.model_key, cls.model_label, cls.model_key, rows, cls._order(table))

    @classmethod
    def _order(cls, table: Floats) -> np.ndarray:
        """Return an order for a study: neighbours share registers, and cost least when alike."""
        return np.arange(len(table))

    @classmethod
    def _gather(cls, models: Sequence[Any]) -> StudyModel:
        """Return the same for draws that are given as objects."""
        rows = [model._row() for model in models]
        rates = {getattr(model, "reference_rate", STANDARD_RATE) for model in models}
        if len(rates) > 1 or len({row.size for row in rows}) > 1:
            raise InputError(f"the draws of the {cls.model_label} model differ in their form")
        return cls._for_study(np.array(rows), rates.pop())

    @classmethod
    def check_draws(cls, draws: Floats, place: Place) -> None:
        """Refuse an impossible parameter."""
        for name, x in zip(cls.column_names(draws.shape[1]), draws.T, strict=True):
            low, high = cls._ranges[name]
            require(name, x, np.isfinite(x), "a finite number", place)
            if low >= 0:
                holds, what = (x > 0, "positive") if low else (x >= 0, "non-negative")
                require(name, x, holds, what, place)
            require(name, x, (x >= low) & (x <= high), f"between {low:g} and {high:g}", place)


def require(name: str, x: Floats, holds: np.ndarray, what: str, place: Place) -> None:
    """Name the first draw of the column `x` at which `holds` is false."""
    if not holds.all():
        i = int(np.argmin(holds))
        raise InputError(f"{place(i, name)} must be {what}, but is {x[i]:g}")


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Draws of one model: all that a reliability study takes from a calibration.

    A fitted law's table holds its fields, and then the median and the log standard deviation of a
    lognormal strength. `reference_rate` is that of the ramp which defines short-term strength.
    """

    kind: type[Model]
    table: Floats
    reference_rate: float = STANDARD_RATE

    def __len__(self) -> int:
        return len(self.table)

    def for_study(self) -> StudyModel:
        return self.kind._for_study(self.table, self.reference_rate)


@dataclass(frozen=True, eq=False)
class StudyModel:
    """Draws of one model as plain numbers, which any machine's core can run.

    `kernel` names its kernel in ``_core.reliability``, and `order` is the best in which to run the
    rows. Without `has_strength` the model needs to be given a distribution of strength.
    """

    name: str
    label: str
    kernel: str
    rows: Floats
    order: np.ndarray
    has_strength: bool = True
    #: The literature to credit for a law.
    source: str = ""

    def __len__(self) -> int:
        return len(self.rows)


def gather(models: Sequence[Model]) -> StudyModel:
    """Return models of one class as the draws of a study."""
    return type(models[0])._gather(models)
