"""What a column is for: the one list of roles, and the user's ``--column ROLE=NAME``."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from duramen.errors import InputError
from duramen.io.tables.cells import listed, quoted


@dataclass(frozen=True)
class Role:
    """What a column can be for, and the headings that suggest it.

    `headings` is a regular expression for a whole heading, as `words` without its unit. By default
    it matches none, and the reader finds the column by the role's own name or by its cells.
    `hints` is found within headings that only add to a doubt about an unused column.
    """

    means: str
    headings: str = "(?!)"
    hints: str = "(?!)"

    def is_hinted(self, heading: str) -> bool:
        """Tell whether a heading, as `words`, has one of the hints."""
        return bool(re.search(self.hints, heading))


_LOAD, _BREAK = "(stress|load|force|pressure)", "(fail|failure|rupture|break|breaking|fracture)"
_SPAN = "(time|hours|days|minutes|seconds|weeks|months)"
_WHEN = "( (date|time|date time|on|at))?"

#: Found in the headings of remarks, and of what describes a failure but did not cause it.
REMARK = r"remark|\bnotes?\b|[ck]omment|[ae]n?merk"
FAILURE_MODE = r"\b(failure|fracture|break) (mode|type)|\b(mode|type) of failure|^failure$|bruchart"

#: Every reader takes its roles from here.
ROLES = {
    # Any record
    "outcome": Role(
        "whether the piece broke, in words",
        hints=r"\b[cz]ens|surviv|status|outcome|\bevents?\b|\bfail(ed)?$|brok|run ?out"
        r"|suspen|intact",
    ),
    "broke": Role("a yes if the piece broke"),
    "survived": Role("a yes if the piece did not break"),
    "count": Role(
        "how many pieces the row stands for",
        r"counts?|freq|frequency|qty|quantity|tally|anzahl|multiplicity"
        r"|((n|no|nr|num|number|count)( of)? )?(pieces|specimens|boards|samples|pcs)"
        r"|(piece|specimen|board|sample) count",
        hints=r"^(n|num|number|weights?|wt|w|rep\w*|times|cases|obs)$|\b(counts?|freq\w*)$",
    ),
    "quality": Role(
        "flags on doubtful values",
        hints=r"\b(valid|invalid|exclud\w*|reject\w*|discard\w*|outlier|qc|q?flags?)\b",
    ),
    "condition": Role("what sorts the rows into groups that behave differently"),
    # Pieces
    "strength": Role(
        "the stress at which a ramp broke the piece",
        rf"((short term|ramp|static|bending|tensile|shear|ultimate|{_BREAK}) )*"
        rf"strength|mor|uts|f ?(max|m|u)|(max|maximum|ultimate|peak|{_BREAK}) {_LOAD}"
        rf"|{_LOAD} at {_BREAK}|modulus of rupture",
    ),
    "upper": Role("the upper limit of a class of strengths"),
    "proof": Role(
        "the stress that an unbroken piece bore; its flag is level",
        r"proof ?(load|level|stress)|stress ?survived",
    ),
    "moe": Role("the piece's stiffness"),
    "grade": Role("the piece's grade"),
    "group": Role(
        "the piece's group", r"(test |load )?(group|series|set)( (id|no|nr|name|number))?"
    ),
    # Load-duration tests
    "level": Role(
        "the stress that was held",
        rf"((applied|hold|held|constant|sustained|creep|test|bending) )*"
        rf"(level|{_LOAD}( level| ratio)?)",
    ),
    "rate": Role("the rate of loading", rf"((loading|ramp|{_LOAD}) )*rate( of (load|loading))?"),
    "reload_rate": Role("the rate at which survivors were broken", r"re ?load(ing)? rate"),
    "residual": Role("a survivor's strength", r"(residual|remaining) (strength|mor|load|capacity)"),
    "time": Role(
        "the time under load",
        rf"({_SPAN}|duration|life|lifetime|ttf)"
        rf"( (to|at|of|until|under|on|in) ({_BREAK}|load|test))?"
        rf"|({_BREAK}|survival|elapsed|load) ({_SPAN}|duration)",
    ),
    "ramp_time": Role("the ramps' times, if they have a column of their own"),
    "resolution": Role("the step to which the time was rounded"),
    "start": Role(
        "the date of loading",
        rf"(start|started|loaded|loading|begin){_WHEN}|load (date|time)"
        r"|date (loaded|started|of loading)",
    ),
    "stop": Role(
        "the date of failure",
        rf"(failed|broke|broken|{_BREAK}){_WHEN}|date (failed|broken|of {_BREAK})",
    ),
    "end": Role(
        "when the hold ended",
        rf"(test |hold )?(end|ended|stop|stopped|finish|finished|removed|unloaded){_WHEN}"
        r"|date (ended|stopped|removed|unloaded)|(hold|test|planned) (duration|length|period)"
        r"|(end|duration|length) of (test|hold)",
    ),
    "after": Role(
        "when the piece was last seen whole",
        r"last (seen |found )?(intact|whole|ok|unbroken|standing|sound|inspection|seen|check)"
        rf"{_WHEN}|(intact|whole|unbroken) (at|on|until)|(({_SPAN}|interval) )?"
        rf"(from|lower|low|left)( bound)?|interval start|((failed|broke|broken) )?after",
    ),
    "by": Role(
        "when the piece was first seen broken",
        rf"(first )?(found|seen) (broken|failed){_WHEN}|(first )?(found|broken|failed){_WHEN}"
        rf"|(({_SPAN}|interval) )?(to|upper|high|right)( bound)?|interval end"
        r"|((failed|broke|broken) )?(by|before)|next inspection",
    ),
    # Creep
    "deflection": Role(
        "the deflection under the held load; of a column for each time or piece, any one",
        r"(.* )?(deflections?|defl|displacement|deformation|sag|strain|durchbiegung|flèche)( .*)?",
    ),
    "piece": Role(
        "the piece's label",
        r"(piece|specimen|sample|beam|board|probe)( (id|no|nr|name|number|label))?|id|label",
    ),
    "reading": Role(
        "when the deflection was read",
        rf"(reading|measurement|observation) ({_SPAN}|date)"
        rf"|{_SPAN} (of reading|(since|after) loading)|t|day|week"
        r"|elapsed|date|date ?time|time ?stamp",
    ),
    # Load histories
    "timestamp": Role(
        "when the row was logged; its flag is time",
        r"time|t|elapsed( time)?|time elapsed|time ?stamp|zeit|date|date ?time|date and time|datum"
        r"|unix time|epoch",
    ),
    "duration": Role("how long the stress is held", r"duration"),
    "stress": Role("the stress", r"(.* )?(stress|load|tau|sigma|σ|τ)( .*)?"),
    # Dates
    "date": Role("the day", r"(.* )?(date|time|day|datum|dato|tid|timestamp|datetime)( .*)?"),
    "year": Role("the year", r"year|yr|yyyy|jahr|år"),
    "month": Role("the month", r"month|monat|måned"),
    "day": Role("the day of the month", r"day|dd|tag|dag"),
    "hour": Role(
        "the time of day",
        r"hours?|hr|hh|hhmm|hour minute|(clock|local) time|time of day|clock|stunde|uhrzeit|heure"
        r"|hora",
    ),
    "minute": Role("the minute of the hour", r"minutes?|min"),
    "second": Role("the second of the minute", r"seconds?|sec"),
    # Snow
    "snow": Role(
        "the snow on the ground, as water or as a load",
        r"(.* )?(swe|wteq|wesd|wash tag|(snow )?water equivalent|snow load|ground load|schneelast"
        r"|wasser(ä|ae)quivalent|(snøens )?vannekvivalent)( .*)?",
    ),
    "depth": Role(
        "the depth of the snow on the ground",
        r"(.* )?(snwd|snow ?depth|snow height|depth of snow|snow on (the )?gr(ou)?nd|shk? tag"
        r"|schneeh(ö|oe)he|snødybde|snödjup|surface snow thickness)( .*)?|depth|hs",
    ),
    "snowfall": Role(
        "the day's fall of snow or rain, which is never used",
        r"(.* )?(snow ?fall|(new|fresh|total) snow|wesf|prcp|prec|precip\w*|rain\w*|nsh tag|rsk?"
        r"|neuschnee\w*|niederschlag\w*|nedbør|nysnø\w*)( .*)?",
    ),
    "station": Role("the station", r"stations?( id| name)?|stasjon"),
    "element": Role("which quantity the row holds", r"element|datatype|variable|parameter"),
}


def words(name: str) -> str:
    """Return a heading or a cell as lower-case words, one space apart."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", name))
    return " ".join(re.findall(r"[^\W_]+(?:'t)?", text.casefold()))


def key(role: str) -> str:
    """Return a role's one spelling."""
    return "_".join(re.findall(r"[^\W_]+", role.casefold()))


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

    def named(self, role: str) -> str | None:
        """Return what the user gave for a role, however the role is spelt."""
        return self._given.get(key(role))

    def is_none(self, role: str) -> bool:
        """Tell whether the user said that no column has a role."""
        return (self.named(role) or "").lower() == "none"

    def ask(self, role: str) -> None:
        """Note that a reader has a use for this role."""
        self.asked[key(role)] = None

    def find(self, role: str) -> None:
        """Note that a table has the column given for this role."""
        self.found.add(key(role))

    def check(self) -> None:
        """Refuse a role that nothing has used, which is likely misspelt."""
        for role, name in self.items():
            if role in self.found:
                continue
            why = f"the roles here are {listed(self.asked)}" if self.asked else "no file needs it"
            if role in self.asked:
                why = f"no file has a column {quoted(name)}"
            raise InputError(f"--column {role}={name} was not used: {why}")
