"""The columns that no reader took, and whether they could change the answer."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from duramen.errors import warn
from duramen.io.records import counts, outcomes
from duramen.io.records.roles import words
from duramen.io.tables.cells import quoted, typed

if TYPE_CHECKING:
    from duramen.io.records.table import Table

_MAYBE_COUNT = re.compile(
    r"\b(n|num|number|counts?|freq\w*|weights?|wt|w|rep\w*|times|cases|obs)\b"
)
_MAYBE_OUTCOME = re.compile(
    r"cens|zens|surviv|status|outcome|\bevents?\b|\bfail(ed)?$|brok|run ?out|suspen|intact"
    r"|\b(valid|invalid|exclud\w*|reject\w*|discard\w*|outlier)\b"
)


def _doubt(table: "Table", column: str, like: str | None) -> str | None:
    """Return what an unused column might hold, and how to have it used."""
    heading, kinds = words(column), outcomes.kinds_in(table, column)
    asked = table.roles.asked
    if "outcome" in asked and not any(map(table.given, outcomes.OUTCOME_ROLES)):
        flags = len(kinds) == 2 and {outcomes.flag(text) for text in kinds} == {0, 1}
        if (
            _MAYBE_OUTCOME.search(heading)
            or any(outcomes.mentions_survival(text) for text in kinds if not text[-1].isdigit())
            or {"pass", "fail"} <= {text[:4] for text in kinds}
            or (flags and "outcome" not in table.used)
        ):
            return (
                f"if it says which pieces broke, give --column broke={typed(column)} or --column "
                f"survived={typed(column)} (what a yes means); if not, --column outcome=none"
            )
    if "count" in asked and not table.given("count") and _MAYBE_COUNT.search(heading):
        x = counts.tally(table, column)
        if (
            x is not None
            and x.max() > 1
            and (x.size <= counts.MOST_CLASSES or np.unique(x).size < x.size)
        ):
            return f"if it counts pieces, give --column count={typed(column)}, or else =none"
    if like and re.search(like, heading):
        return "if it should be, give it a role with --column"
    return None


def warn_of(table: "Table", columns: Sequence[str], like: str | None) -> None:
    """Warn of each of the unused `columns` that could change the answer."""
    doubts = {name: _doubt(table, name, like) for name in columns}
    warn(*(f"{table.source}: column {quoted(k)} is not used; {v}" for k, v in doubts.items() if v))
