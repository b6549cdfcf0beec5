"""A study over many design situations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from duramen import _checks as check
from duramen._checks import Floats, Seed
from duramen.errors import InputError, warn
from duramen.inference import Result
from duramen.inference.result import plain
from duramen.loads import History, RandomLoad
from duramen.reliability.factors import Scope, Targets, checked_target
from duramen.reliability.results import Curves
from duramen.reliability.study import DEFAULT_PHI, design_for, run
from duramen.reliability.targets import Search, look_ahead
from duramen.reliability.workspace import for_one_study

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from matplotlib.figure import Figure

    from duramen.inference.parallel import Progress

MAX_SITUATIONS = 500


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Sweep(Targets, Result):
    """Reliability in several design situations. `to_frame` gives one tidy table of them all.

    Its `phi_for`, `duration_factor` and `factors` give the single factor that comes nearest to a
    target over the situations. Those of each of `curves` meet it in that situation alone.

    Attributes
    ----------
    curves : tuple of Curves
        One for each situation: every dead ratio under the first load, and so on.
    weights : ndarray
        How much each situation counts. They add up to 1.
    """

    curves: Sequence[Curves]
    weights: Floats

    def _situations(self) -> list[tuple[Search, float]]:
        return [(x._search, weight) for x, weight in zip(self.curves, self.weights, strict=True)]

    def _scope(self) -> Scope:
        return replace(self.curves[0]._scope(), heading="all situations")

    def plot(self, ax: Any = None) -> Figure:
        """Return a Matplotlib figure of β against φ, with a panel for each load."""
        from duramen.plots import reliability

        return reliability.curves(self.curves, ax=ax)

    def to_dict(self) -> dict[str, Any]:
        """Return the weights, the warnings and, under "table", the columns of `to_frame`."""
        return plain({"warnings": self.warnings, "weights": self.weights, "table": self._columns()})

    def _title(self) -> str:
        return f"Reliability in {len(self.curves)} design situations"

    def _columns(self) -> dict[str, Any]:
        parts = [each._columns() for each in self.curves]
        return {name: [value for part in parts for value in part[name]] for name in parts[0]}


def prepare_for_target(
    results: Sequence[Curves], beta: float, executor: Executor | None, progress: Progress | None
) -> None:
    """Compute at once nearly all that the results' factors for a target will need.

    That changes no factor. But asked for one by one, they would leave most of a cluster idle.
    """
    first = results[0]
    if all(x._resistance is first._resistance for x in results):
        look_ahead(
            [x._search for x in results],
            [first._shares(model) for model in first.models],
            checked_target(beta),
            first._scope().options(executor, progress),
        )


@check.seeded
def sweep(
    calibration: Any,
    loads: RandomLoad | History | Sequence[RandomLoad | History],
    phi: ArrayLike = DEFAULT_PHI,
    *,
    dead_ratio: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    seed: Seed = None,
    **options: Any,
) -> Sweep:
    """Run the study of `curves` under every load, at every dead ratio.

    Parameters
    ----------
    calibration, phi, seed
        As in `curves`.
    loads : load, or sequence of them
    dead_ratio : array_like, optional
        Each replaces the design's in turn. A given history has none, and is studied once.
    weights : array_like, optional
        How much each situation counts towards a common factor, on any scale: one for each, in the
        order of the result's `curves`, or a row for each load. By default they are equal.
    **options
        Any other argument of `curves`. Without a `workspace`, the result has one of its own, for
        what its situations and its searches for a target can share.

    Returns
    -------
    Sweep
    """
    chosen = list(loads) if isinstance(loads, Sequence) and not isinstance(loads, str) else [loads]
    design = options.pop("design", None)
    ratios = [] if dead_ratio is None else check.array("dead_ratio", dead_ratio).tolist()
    situations: list[tuple[Any, Any]] = []
    for load in chosen:
        own = design_for(load, design)
        if own is None or not ratios:
            situations.append((load, design))
        else:
            situations += [(load, replace(own, dead_ratio=x)) for x in dict.fromkeys(ratios)]
    if not 0 < len(situations) <= MAX_SITUATIONS:
        raise InputError(f"there are {len(situations):,} situations; give 1 to {MAX_SITUATIONS}")
    shares = np.ones(len(situations))
    if weights is not None:
        shares = check.array("weights", weights, ndim=None).ravel()
        if shares.size != len(situations):
            raise InputError(
                f"weights has {shares.size} values for {len(situations)} situations: give one for "
                "each dead ratio under the first load, then under the second, and so on"
            )
        if (shares < 0).any() or not shares.any():
            raise InputError("weights must be 0 or more, and not all 0")
    if options.get("workspace") is None:
        options["workspace"] = for_one_study()
    found = run(calibration, situations, phi, seed=seed, **options)
    notes = tuple(dict.fromkeys(note for each in found for note in each.warnings))
    warn(*notes)
    return Sweep(curves=tuple(found), weights=shares / shares.sum(), warnings=notes)
