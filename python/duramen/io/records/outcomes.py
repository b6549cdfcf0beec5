"""Whether each piece broke: the words and codes that say so, and the columns that hold them."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from duramen._checks import Floats
from duramen.errors import InputError, warn
from duramen.io.records.contents import Contents
from duramen.io.records.patterns import Mask, Measured
from duramen.io.records.roles import words
from duramen.io.tables.cells import listed, quoted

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
# Real files use these headings in both senses.
_EITHER_WAY = re.compile(r"cens(or(ing)?)?( .*)?")
# R's survival package also codes a censored piece as 1 and a failure as 2.
_AS_IN_R = {"1": 1, "2": 0}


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
    table: "Table",
    column: str,
    meaning: Callable[[str], int | None],
    expected: str,
    advice: str = "",
) -> Floats:
    """Return what `meaning` makes of each cell, in lower case; NaN where it is missing."""
    texts, codes = table.coded(column)
    values = [meaning(text) if text else np.nan for text in texts]
    if None in values:
        row = int(np.argmax(codes == values.index(None)))
        cell = quoted(texts[codes[row]])
        advice = advice or f"correct it, or if it stands for no value give --missing {cell}"
        raise InputError(f"{table.where(row, column)}: {cell} is not {expected}; {advice}")
    return np.array(values, dtype=float)[codes]


def are_settled(table: "Table") -> bool:
    """Tell whether the user has said which column holds the outcomes, or that none does."""
    return any([table.given(role) for role in OUTCOME_ROLES])


def stating(column: Contents, role: str, values: Sequence[str]) -> str:
    """Return the flag which says that `values` mark the pieces that broke, or that survived."""
    between = "|" if any("," in value for value in values) else ","
    return f"--column {role}={column.typed(':' + between.join(values))}"


def how_to_state(column: Contents, survivors: Sequence[str] = ()) -> str:
    """Return advice on stating a column's coding, given the values that look like survivors."""
    if "" in survivors:
        flag = stating(column, "broke", sorted(column.kinds - set(survivors)))
        return f"if the pieces with an empty cell did not break, give {flag}"
    if survivors:
        flag = stating(column, "survived", survivors)
        return f"if the pieces with {listed(survivors)} did not break, give {flag}"
    if len(column.shares) - ("" in column.shares and len(column.kinds) > 1) != 2:
        flag = stating(column, "survived", ["A", "B"])
        return f"if it says which pieces did not break, list their values as in {flag}"
    value = max(column.kinds)
    broke, survived = (stating(column, role, [value]) for role in ("broke", "survived"))
    return (
        f"if {quoted(value)} marks the pieces that broke, give {broke}; if those that did not, "
        f"{survived}"
    )


def like_survivors(column: Contents, samples: Sequence[Measured]) -> list[str]:
    """Return the values of a column whose pieces lie where survivors would."""
    found = []
    for text in column.shares:
        marked = column.rows_with(text)
        for sample in samples:
            is_two_way = len(column.shares) == 2
            if sample.look_stopped(marked) or (is_two_way and sample.look_like_survivors(marked)):
                found.append(text)
                break
    return sorted(found)


def _as_stated(table: "Table", column: Contents, role: str, text: str) -> dict[str, int]:
    """Return the meaning of each value, of which the user has listed those that have `role`."""
    means = OUTCOME_ROLES[role]
    if means is None:
        raise InputError(
            f"--column {role} takes no values; list them after --column broke=NAME: or --column "
            "survived=NAME:"
        )
    parts = (
        [text] if text.strip().lower() in column.kinds else text.split("|" if "|" in text else ",")
    )
    values = {re.sub(r"^(-?\d+)\.0+$", r"\1", part.strip().lower()) for part in parts}
    if absent := sorted(values - column.kinds):
        problem = (
            f"{table.source}: column {quoted(column.name)} has no {listed(absent)}, which --column "
            f"{role} names; it has {listed(sorted(column.kinds))}"
        )
        # One of several files may well lack a value, but then it has no more than the other one.
        if len(absent) == len(values) and len(column.kinds) > 1:
            raise InputError(problem)
        warn(problem)
    coding = {kind: means if kind in values else 1 - means for kind in column.kinds}
    if column.kinds <= values:
        coding[""] = 1 - means  # only one outcome is marked
    return coding


def _by_heading(
    column: Contents, yes_means: int | None, samples: Sequence[Measured]
) -> dict[str, int]:
    """Return the meaning of each value that has one."""
    kinds, table = column.kinds, column.table
    if "f" in kinds and kinds & {"s", "c"}:
        yes_means = None  # F is for failed, not for false
    elif kinds == set(_AS_IN_R) and yes_means is None and like_survivors(column, samples) == ["1"]:
        return _AS_IN_R
    meanings = {text: outcome(text, yes_means, weak=True) for text in kinds}
    is_open = kinds == set(_AS_IN_R) or (yes_means is None and None not in map(flag, kinds))
    # Two letters that come to the same are another language's: S and N are yes and no.
    is_foreign = (
        len(kinds) == 2
        and kinds & {"s", "c", "b"}
        and "n" in kinds
        and len(set(meanings.values())) == 1
    )
    if is_open or is_foreign:
        raise InputError(
            f"{table.source}: column {quoted(column.name)} does not say which pieces broke; "
            f"{how_to_state(column)}; if it says neither, --column outcome=none"
        )
    return {text: meaning for text, meaning in meanings.items() if meaning is not None}


def _check(
    column: Contents,
    coding: dict[str, int],
    values: Floats,
    samples: Sequence[Measured],
    sure: bool,
) -> None:
    """Ask if the data contradict the sense that was given to codes; warn if the user is `sure`."""
    if all(sense(text) is not None or text in ("f", "s", "c") for text in column.kinds):
        return
    wary = not sure and bool(_EITHER_WAY.fullmatch(column.heading))
    reasons = (sample.against_survivors(values, wary=wary) for sample in samples)
    if (reason := next(filter(None, reasons), None)) is None:
        return
    marks = sorted(text for text, meaning in coding.items() if text and meaning == 1)
    if marks:
        swapped, kept = stating(column, "broke", marks), stating(column, "survived", marks)
    else:
        others = sorted(column.kinds)
        swapped, kept = stating(column, "survived", others), stating(column, "broke", others)
    doubt = (
        f"{column.table.source}: if {listed(marks) or 'an empty cell'} in column "
        f"{quoted(column.name)} marks a survivor, {reason}; if those pieces broke, give {swapped}"
    )
    if not sure:
        raise InputError(f"{doubt}; if they did survive, {kept}")
    warn(doubt)


def _read_column(
    table: "Table",
    name: str,
    role: str | None,
    yes_means: int | None,
    samples: Sequence[Measured],
    marked: Mask | None,
) -> Floats:
    """Read one column, which has a `role` if the user named it."""
    column = Contents(table, name)
    if role and (stated := table.stated_values(role)) is not None:
        coding = _as_stated(table, column, role, stated)
    else:
        coding = _by_heading(column, yes_means, samples)
    advice = (
        f"correct it, or {how_to_state(column)}; if it says no such thing, --column outcome=none"
    )
    values = decode(table, name, coding.get, "an outcome that is understood", advice)
    if "" in coding:
        values[np.isnan(values) & (True if marked is None else marked)] = coding[""]
    _check(column, coding, values, samples, sure=OUTCOME_ROLES.get(role or "") is not None)
    marks = sorted(text for text, meaning in coding.items() if meaning == 1)
    how = f"{listed(marks, 4)} = unbroken, in {int(np.nansum(values)):,} rows"
    table.read_as[column.name.position] = how if marks else "none unbroken"
    return values


def _holds_outcomes(column: Contents, means: int | None, samples: Sequence[Measured]) -> bool:
    """Tell whether a column's heading and cells, between them, say that it holds outcomes."""
    kinds, neutral = column.kinds, is_neutral(column.name)
    flags = [flag(text) is not None for text in kinds]
    told = [sense(text) is not None for text in kinds]
    if all(told) or (neutral and (all(flags) or 1 in map(sense, kinds))):
        return True
    # "Failure" may head a load or a kind of failure. A spoilt flag is still to be reported.
    if means is not None and 2 * (sum(flags) + sum(told)) > len(kinds):
        return True
    if means is None and not neutral:
        return False
    if "f" in kinds and kinds <= {"f", "s", "c"}:
        return True
    return kinds == set(_AS_IN_R) and bool(like_survivors(column, samples))


def _columns(
    table: "Table", samples: Sequence[Measured]
) -> Iterator[tuple[str, str | None, int | None]]:
    """Yield each column of outcomes, the role that the user gave it, and what a yes in it means."""
    if are_settled(table):
        for role, means in OUTCOME_ROLES.items():
            if table.given(role) and (name := table.find(role)) and not table.is_empty(name):
                yield name, role, heading_sense(name) if means is None else means
        return
    taken = {
        table.position(name) for role, name in table.used.items() if not role.startswith("outcome")
    }
    for name in table.columns:
        means = heading_sense(f"{name} ({table.unit(name)})")
        column = Contents(table, name)
        if (
            table.position(name) not in taken
            and column.kinds
            and _holds_outcomes(column, means, samples)
        ):
            yield name, None, means


def read(
    table: "Table",
    samples: Sequence[Measured] = (),
    *,
    named: str | None = None,
    marked: Mask | None = None,
) -> Floats | None:
    """See `Table.outcomes`. What the codes are taken to mean is checked against the `samples`.

    If only one outcome has a mark, an empty cell means the other: in all rows, or in those that
    would have been `marked`.
    """
    columns: list[tuple[str, str | None, int | None]]
    if named and not are_settled(table):
        columns = [(named, None, heading_sense(named) or 0)]
    else:
        columns = list(_columns(table, samples))
    found = None
    for i, (name, role, means) in enumerate(columns, 1):
        values = _read_column(table, name, role, means, samples, marked)
        table.use("outcome" if i == 1 else f"outcome {i}", name)
        if found is not None and (clash := found == 1 - values).any():
            raise InputError(
                f"{table.where(int(clash.argmax()), name)} contradicts column "
                f"{quoted(table.used['outcome'])}; choose one with --column outcome=NAME"
            )
        found = values if found is None else np.where(np.isnan(found), values, found)
    return found
