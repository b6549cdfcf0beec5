"""What a column is for: the user's ``--column ROLE=NAME``, and the words that give a role away."""

import re
import unicodedata
from collections.abc import Iterator, Mapping

from duramen.errors import InputError
from duramen.io.tables.cells import listed, quoted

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

COUNT = re.compile(
    r"counts?|freq|frequency|qty|quantity|tally|anzahl|multiplicity"
    r"|((n|no|nr|num|number|count)( of)? )?(pieces|specimens|boards|samples|pcs)"
    r"|(piece|specimen|board|sample) count"
)
# These count pieces, or now and then number them.
MAYBE_NUMBERING = ("pieces", "specimens", "boards", "samples")
MAYBE_COUNT = re.compile(r"\b(n|num|number|counts?|freq\w*|weights?|wt|w|rep\w*|times|cases|obs)\b")
MAYBE_OUTCOME = re.compile(
    r"cens|zens|surviv|status|outcome|\bevents?\b|\bfail(ed)?$|brok|run ?out|suspen|intact"
    r"|\b(valid|invalid|exclud\w*|reject\w*|discard\w*|outlier)\b"
)


def words(name: str) -> str:
    """Return a heading or a cell as lower-case words, one space apart."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", name))
    return " ".join(re.findall(r"[^\W_]+(?:'t)?", text.casefold()))


def key(role: str) -> str:
    """Return a role's one spelling."""
    return "_".join(re.findall(r"[^\W_]+", role.casefold()))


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


class Roles(Mapping[str, str]):
    """The columns that a user has named, by role, and which of them have been put to use.

    Roles that are `shared` among several files need not have their column in each, and whoever
    shares them calls `check` after the last.
    """

    def __init__(self, given: Mapping[str, str], *, shared: bool = False) -> None:
        if not isinstance(given, Mapping) or not all(
            isinstance(text, str) for pair in given.items() for text in pair
        ):
            raise InputError("columns must map each role to a name, as {'stress': 'Load'}")
        self._given = {key(role): name for role, name in given.items()}
        self.shared = shared
        self.asked: dict[str, None] = {}
        self.found: set[str] = set()

    def __getitem__(self, role: str) -> str:
        return self._given[role]

    def __iter__(self) -> Iterator[str]:
        return iter(self._given)

    def __len__(self) -> int:
        return len(self._given)

    def check(self) -> None:
        """Refuse a role that nothing has used, which is likely misspelt."""
        for role, name in self.items():
            if role in self.found:
                continue
            why = f"the roles here are {listed(self.asked)}" if self.asked else "no file needs it"
            if role in self.asked:
                why = f"no file has a column {quoted(name)}"
            raise InputError(f"--column {role}={name} was not used: {why}")
