"""Summaries from a function that simulates one data set at each call."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from duramen._checks import Floats
from duramen.errors import InputError
from duramen.inference.optimise.columns import Columns, Names, matrix, named_row
from duramen.inference.parallel import map_items
from duramen.inference.parameters import Theta, describe

if TYPE_CHECKING:
    from concurrent.futures import Executor

# Tasks for each set of parameters: enough to keep a large machine busy, yet cheap to send.
BATCHES = 32


def draw_seeds(rng: np.random.Generator, r: int) -> Any:
    """One seed for each data set. Using them again at all parameters is what smooths the fit."""
    return rng.integers(2**63, size=r)


@dataclass(frozen=True)
class OneByOne:
    """``summaries(theta, seeds)``, by a call of ``simulate(theta, rng)`` for each seed."""

    simulate: Callable[[Any, np.random.Generator], Any]
    executor: Executor | None = None

    def __call__(self, theta: Theta, seeds: Any) -> Any:
        # Theta's names do not survive pickling, so they travel beside it.
        work = partial(_batch, self.simulate, tuple(theta.keys()), np.array(theta.values()))
        batches = np.array_split(seeds, 1 if self.executor is None else min(BATCHES, len(seeds)))
        columns, rows = Columns(), []
        for batch in map_items(work, batches, self.executor):
            for names, row in batch:
                rows.append(row if names is None else row[columns.order(names, "simulate")])
        # A failed run need not know how many summaries there are: None or one NaN will do.
        whole = [row for row in rows if row.size > 1 or not np.isnan(row[0])]
        if len(sizes := {row.size for row in whole}) > 1:
            raise InputError(
                f"simulate changed its shape: it returned {min(sizes)} and {max(sizes)} summaries "
                f"at {describe(theta.keys(), theta.values())}"
            )
        failed = np.full(max(sizes, default=1), np.nan)
        table = np.array([row if row.size == failed.size else failed for row in rows])
        return table if columns.names is None else dict(zip(columns.names, table.T, strict=True))


def _batch(
    simulate: Callable[[Any, np.random.Generator], Any],
    names: tuple[str, ...],
    x: Floats,
    seeds: Any,
) -> list[tuple[Names | None, Floats]]:
    rows = []
    with np.errstate(all="ignore"):
        for seed in seeds.tolist():
            try:
                result = simulate(Theta.of(names, x), np.random.default_rng(seed))
            except Exception as error:
                raise InputError(
                    f"simulate raised {type(error).__name__} ({error}) at {describe(names, x)}, "
                    f"with rng = default_rng({seed})"
                ) from error
            try:
                labels, result = named_row(result)
                row = matrix(np.nan if result is None else result, "simulate")
                if row.size == 0 or row.size != max(row.shape, default=1):
                    raise InputError(
                        f"simulate must return one row of summaries; got shape {np.shape(result)}"
                    )
            except InputError as error:
                raise InputError(f"{error} at {describe(names, x)}") from None
            rows.append((labels, row.flatten()))  # a copy, in case the simulator reuses its array
    return rows
