"""What was measured of each piece of a sample."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from duramen import _checks
from duramen.errors import InputError
from duramen.strength import _inputs


@dataclass(frozen=True, eq=False)
class Pieces:
    """The input of `survey`, which `duramen.io.read_pieces` makes from a file.

    Parameters
    ----------
    mor : array_like
        Positive strengths, in MPa.
    moe : array_like, optional
        Stiffnesses, in any unit; NaN where missing.
    grades : sequence of str, optional
        Labels; "" where missing.
    origin : mapping, optional
        How the pieces were read, by label, for the report.
    missing : sequence of mapping, optional
        For each column that was read, the rows of the file in which it was missing.
    """

    mor: Any
    moe: Any = None
    grades: Any = None
    origin: Mapping[str, Any] = field(default_factory=dict, kw_only=True)
    missing: Sequence[Mapping[str, Any]] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        clean: dict[str, Any] = {"mor": _inputs.measurements("mor", self.mor, 0)}
        if self.moe is not None:
            clean["moe"] = _checks.array("moe", self.moe, finite=False, min_size=0)
        if self.grades is not None:
            clean["grades"] = np.array(_inputs.labels(self.grades), dtype=object)
        for name, values in clean.items():
            if len(values) != len(clean["mor"]):
                raise InputError(
                    f"{name} has {len(values):,} values for {len(clean['mor']):,} strengths"
                )
            object.__setattr__(self, name, values)
