"""What was measured of each piece of a sample."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np

from duramen import _checks
from duramen.errors import InputError
from duramen.inference.result import ReadOnly, freeze
from duramen.strength import _inputs
from duramen.strength.censoring import observations_of


@dataclass(frozen=True, eq=False)
class Pieces(ReadOnly):
    """The input of `survey`, which `duramen.io.read_pieces` makes from a file.

    Parameters
    ----------
    mor : array_like
        Positive strengths, in MPa.
    moe : array_like, optional
        Stiffnesses, in any unit; NaN where missing.
    grades : sequence of str, optional
        Labels; "" where missing.
    censored, upper, resolution : optional
        As for `fit_weibull`.
    origin : mapping, optional
        How the pieces were read, by label, for the report.
    missing : sequence of mapping, optional
        For each column that was read, the rows of the file in which it was missing.
    """

    mor: Any
    moe: Any = None
    grades: Any = None
    _: KW_ONLY
    censored: Any = None
    upper: Any = None
    resolution: float | None = None
    origin: Mapping[str, Any] = field(default_factory=dict)
    missing: Sequence[Mapping[str, Any]] = ()

    def __post_init__(self) -> None:
        observations = observations_of(self.mor, self.censored, self.upper, 0, 0)
        clean: dict[str, Any] = {"mor": observations.low}
        if self.moe is not None:
            clean["moe"] = _checks.array("moe", self.moe, finite=False, min_size=0)
        if self.grades is not None:
            clean["grades"] = np.array(_inputs.labels(self.grades), dtype=object)
        for name, values in clean.items():
            if len(values) != observations.size:
                raise InputError(
                    f"{name} has {len(values):,} values for {observations.size:,} strengths"
                )
        clean["censored"] = None if observations.broke.all() else ~observations.broke
        clean["upper"] = (
            np.where(observations.intervals, observations.high, np.nan)
            if observations.have_classes
            else None
        )
        vars(self).update({name: freeze(values) for name, values in clean.items()})

    def __len__(self) -> int:
        return len(self.mor)

    @property
    def recorded(self) -> dict[str, Any]:
        """`mor`, `censored`, `upper` and `resolution`, as in ``fit_weibull(**pieces.recorded)``."""
        return {name: getattr(self, name) for name in ("mor", "censored", "upper", "resolution")}

    def select(self, rows: Any) -> "Pieces":
        """Return the pieces that a boolean array, or one of indices, chooses."""
        chosen: dict[str, Any] = {
            name: values[rows]
            for name in ("mor", "moe", "grades", "censored", "upper")
            if (values := getattr(self, name)) is not None
        }
        return replace(self, **chosen)
