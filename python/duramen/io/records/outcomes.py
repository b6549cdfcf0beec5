"""Whether each piece broke: the words and codes that say so, and the columns that hold them."""

import re
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from duramen._checks import Floats
from duramen.errors import InputError
from duramen.io.records.roles import words
from duramen.io.tables.cells import quoted, typed

if TYPE_CHECKING:
    from duramen.io.records.table import Table

_YES = {"1", "true", "t", "yes", "y", "x", "✓", "✔", "ja", "oui", "wahr", "vrai"}
_NO = {"0", "false", "f", "no", "n", "nein", "non", "falsch", "faux"}
#: The roles of a column of outcomes: 1 if a yes in it means that the piece did not break, 0 if it
#: means that it broke, and None if the role does not say.
OUTCOME_ROLES = {"censored": 1, "survived": 1, "broke": 0, "outcome": None}
OUTCOME_ROLES |= {"broken": 0, "failed": 0, "event": 0, "status": None}

_BROKE = r"fail(ed|ures?|s)?|broke|broken|breaks?|breakage|(fractur|ruptur)ed?|events?|destroyed"
_HELD = (
    r"cens(or(ed|ing)?)?|surviv(ed?|ors?|al|ing|es)|run ?outs?|suspen(ded|sions?)|intact"
    r"|withstood|unharmed|dnf|dnb"
)
_NOT = re.compile(r"\b(did ?n[o']?t|not|non|no|without|never)\b ?|\bun(?=brok|fail|cens)")
# Words around the telling one, as in "is censored" and "broke at proof load".
_FILLER = re.compile(
    r"\b(is|was|has|did|still|right|flag|indicator|ind|code|status|piece|specimen|board|test|tests"
    r"|the|in|at|by|on|under|during|proof|load|loading|hold|ramp|observed|y n|yes no|0 1|1 0)\b"
)
_NEUTRAL = re.compile(r"(test |piece |specimen )?(status|outcome|state|result|fate)")
# As cells, these are outcomes only in a column that is known to hold outcomes.
_WEAK = {"pass": 1, "passed": 1, "held": 1, "ok": 1, "s": 1, "c": 1, "f": 0, "b": 0}
_WEAK |= {"alive": 1, "dead": 0, "right": 1, "exact": 0, "observed": 0, "stopped": 1}
# So many rows, spread over the table, show whether a column is one of measurements.
_PROBED = 200


def flag(cell: str) -> int | None:
    """Return 1 for a yes in lower case, 0 for a no, and else None."""
    return 1 if cell in _YES else 0 if cell in _NO else None


def sense(text: str) -> int | None:
    """Return 1 if `text` says that a piece did not break, 0 if that it broke, and else None."""
    core, negations = _NOT.subn("", _FILLER.sub("", words(text)))
    for value, pattern in enumerate((_BROKE, _HELD)):
        if re.fullmatch(pattern, " ".join(core.split())):
            return value ^ (negations % 2)
    return None


def heading_sense(name: str) -> int | None:
    """As `sense`, for what a yes means under a heading; ``Status (1 = failed)`` says so too."""
    legend = re.search(r"\b([01]) ?[=:] ?([^\W\d][\w' -]*?)(?= *(?:[,;/)\]]|\b[01] ?[=:]|$))", name)
    if legend and (said := sense(legend[2])) is not None:
        return said if legend[1] == "1" else 1 - said
    return sense(re.sub(r"[(\[].*", "", name))


def is_neutral(name: str) -> bool:
    """Tell whether a heading promises outcomes without saying which one a 1 is."""
    return bool(_NEUTRAL.fullmatch(words(re.sub(r"[(\[].*", "", name))))


def outcome(cell: str, yes_means: int | None, *, weak: bool) -> int | None:
    """Return 1 if a cell says that its piece did not break, 0 if that it broke, and else None."""
    if yes_means is not None and (said := flag(cell)) is not None:
        return yes_means if said else 1 - yes_means
    return _WEAK[cell] if weak and cell in _WEAK else sense(cell)


def mentions_survival(cell: str) -> bool:
    """Tell whether a remark seems to say that its piece did not break."""
    text = words(cell)
    return bool(re.search(rf"\b({_HELD})\b|({_NOT.pattern})({_BROKE})\b", text))


def decode(
    table: "Table", column: str, meaning: Callable[[str], int | None], expected: str
) -> Floats:
    """Return what `meaning` makes of each cell, in lower case; NaN where it is missing."""
    texts, codes = table.coded(column)
    values = [meaning(text) if text else np.nan for text in texts]
    if None in values:
        row = int(np.argmax(codes == values.index(None)))
        cell = quoted(texts[codes[row]])
        raise InputError(
            f"{table.where(row, column)}: {cell} is not {expected}; correct it, or give "
            f"--missing {cell}"
        )
    return np.array(values, dtype=float)[codes]


def kinds_in(table: "Table", column: str) -> set[str]:
    """Return a column's different cells, or only some of them if it is one of measurements."""
    probe = table.take(np.arange(0, len(table), max(len(table) // _PROBED, 1)))
    texts = set(probe.coded(column)[0]) - {""}
    if len(texts) > _PROBED / 10 and all(text[-1].isdigit() for text in texts):
        return texts
    return set(table.coded(column)[0]) - {""}


def _read_outcomes(table: "Table", column: str, yes_means: int | None, role: str) -> Floats:
    kinds = kinds_in(table, column)
    if "f" in kinds and kinds & {"s", "c"}:
        yes_means = None  # F is for failed, not for false
    elif yes_means is None and all(flag(text) is not None for text in kinds):
        raise InputError(
            f"{table.source}: column {quoted(column)} does not say whether {quoted(max(kinds))} is "
            f"a piece that broke; give --column broke={typed(column)} if a 1 or yes is one, "
            f"--column survived={typed(column)} if it is not, or --column outcome=none"
        )
    table.used[role] = column
    expected = "an outcome such as 1 or 0, broke or survived (--column outcome=none leaves it out)"
    return decode(table, column, lambda text: outcome(text, yes_means, weak=True), expected)


def _outcome_columns(table: "Table") -> Iterator[tuple[str, int | None]]:
    """Yield each column of outcomes, and whether a yes in it means that the piece survived."""
    if given := [role for role in OUTCOME_ROLES if table.given(role)]:
        for role in given:
            if (column := table.find(role)) is not None and not table.is_empty(column):
                means = OUTCOME_ROLES[role]
                yield column, heading_sense(column) if means is None else means
        return
    taken = {
        table.position(name) for role, name in table.used.items() if not role.startswith("outcome")
    }
    for column in table.columns:
        if column.position in taken or not (kinds := kinds_in(table, column)):
            continue
        means = heading_sense(f"{column} ({table.unit(column)})")
        flags = [flag(text) is not None for text in kinds]
        told = [sense(text) is not None for text in kinds]
        lettered = "f" in kinds and kinds <= {"f", "s", "c"}
        promised = is_neutral(column) and (all(flags) or 1 in map(sense, kinds))
        # "Failure" may head a load or a kind of failure. A spoilt flag is still to be reported.
        headed = means is not None and 2 * (sum(flags) + sum(told)) > len(kinds)
        if (
            all(told)
            or promised
            or headed
            or (lettered and (means is not None or is_neutral(column)))
        ):
            yield column, means


def read(table: "Table", named: str | None) -> Floats | None:
    """See `Table.outcomes`."""
    found = None
    columns = [(named, heading_sense(named) or 0)] if named else [*_outcome_columns(table)]
    for i, (column, means) in enumerate(columns):
        values = _read_outcomes(table, column, means, f"outcome {i + 1}" if i else "outcome")
        if found is not None and (clash := found == 1 - values).any():
            raise InputError(
                f"{table.where(int(clash.argmax()), column)} contradicts column "
                f"{quoted(table.used['outcome'])}; choose one with --column outcome=NAME"
            )
        found = values if found is None else np.where(np.isnan(found), values, found)
    return found
