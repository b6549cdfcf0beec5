"""Which column of a station's table, or which of its rows, holds the snow on the ground."""

import re
from dataclasses import dataclass

import numpy as np

from duramen.errors import InputError
from duramen.io.records.roles import ROLES, words
from duramen.io.records.table import Table
from duramen.io.tables.cells import listed, quoted, typed

#: What a heading may say of a column, the most useful first. "Snow" alone says nothing: in GHCN it
#: is the day's fall.
WATER, UNSAID, DEPTH, FALL = "water", "unsaid", "depth", "fall"
_BARE = ("snow", "value")
_QUALITY = re.compile(r".*\b(attributes?|flags?|qc|quality)\b.*")
_LONG_QUALITY = ("q flag", "qflag", "attributes", "quality flag")


@dataclass(frozen=True)
class Series:
    """Some readings that may be the snow on the ground."""

    table: Table
    column: str
    #: The heading, or in a table with a row for each element, the element.
    name: str
    kind: str
    #: The column of GHCN's quality flags, if there is one.
    flags: str | None = None


def kind_of(name: str) -> str | None:
    """Return what a heading says of its snow; None if it does not speak of any."""
    stem = words(re.sub(r"[(\[].*?[)\]]", " ", name))
    if _QUALITY.fullmatch(stem):
        return None
    # The snow at Rainy Pass is no rain. The water in new snow is a fall, which its data show.
    for kind, role in ((WATER, "snow"), (DEPTH, "depth"), (FALL, "snowfall")):
        if re.fullmatch(ROLES[role].headings, stem):
            return kind
    return UNSAID if stem in _BARE else None


def _of_column(table: Table, column: str) -> Series:
    kind = kind_of(column) or UNSAID
    if kind == UNSAID and table.unit(column).lower() == "cm":
        kind = DEPTH
    stem = re.sub(r" ?[(\[].*", "", column)
    flags = next(iter(table.called(f"{stem}_ATTRIBUTES")), None)
    if table.given("depth") and table.find("depth") == column:
        kind = DEPTH
    # Beside GHCN's other elements, SNOW is known to be the fall.
    is_ghcn = flags or any(table.called(name) for name in ("SNWD", "PRCP", "WESD"))
    return Series(table, column, column, FALL if is_ghcn and stem == "SNOW" else kind, flags)


def _element_column(table: Table) -> str | None:
    """Return the column that says which quantity each row holds, as in GHCN's long form."""
    if table.given("element"):
        return table.find("element")
    if any(kind_of(name) in (WATER, DEPTH) for name in table.unused()):
        return None
    for name in table.unused():
        if np.isnan(table.plain_numbers(name)[:50]).all():
            texts = table.coded(name)[0]
            if "" not in texts and len(texts) < 200 and any(map(kind_of, texts)):
                return name
    return None


def _of_elements(table: Table, element: str) -> list[Series]:
    table.use("element", element)
    at = table.position(element)
    after = [*table.columns[at + 1 :], None, None, None]
    named = table.find("snow") if table.given("snow") else None
    column = named or table.find("value", "data value") or after[0]
    if column is None:
        raise table.lacks("value", "name the column of values with --column snow=NAME")
    flags = next((x for x in table.unused() if words(x) in _LONG_QUALITY), None)
    if table.header_row is None and len(table.columns) >= at + 5:
        flags = after[2]  # after the value, and the flag of how it was measured
    texts, codes = table.coded(element)
    found = []
    for text in dict.fromkeys(texts):
        rows = np.flatnonzero(np.array([other == text for other in texts])[codes])
        kind = FALL if text == "snow" else kind_of(text) or ""
        found.append(Series(table.take(rows), column, table.cell(rows[0], element), kind, flags))
    for role in ("snow", "depth"):
        wanted = (table.roles.named(role) or "").lower()
        if chosen := [series for series in found if series.name.lower() == wanted]:
            table.roles.find(role)
            return chosen
    return [series for series in found if series.kind]


def is_chosen(series: Series) -> bool:
    """Tell whether the user has named these readings."""
    table = series.table
    named = [table.roles.named(role) or "" for role in ("snow", "depth")]
    by_column = series.name == series.column and any(
        series.column in table.called(x) for x in named
    )
    return by_column or series.name.lower() in map(str.lower, named)


def candidates(table: Table) -> list[Series]:
    """Return the readings that the user named, or else those whose names speak of snow."""
    if element := _element_column(table):
        return _of_elements(table, element)
    for role in ("snow", "depth"):
        if table.given(role) and (column := table.find(role)):
            return [_of_column(table, column)]
    rest = table.unused()
    found = [name for name in rest if kind_of(name)] or (rest if len(rest) == 1 else [])
    return [_of_column(table, name) for name in found]


def ambiguous(found: list[Series]) -> InputError:
    """Return the error for several readings of one kind."""
    names = [series.name for series in found]
    return InputError(
        f"{found[0].table.source}: any of the columns {listed(names)} could be the snow; choose "
        "with --column snow=NAME, or its position"
    )


def only_falls(series: Series, others: list[str]) -> InputError:
    """Return the error for the day's fall, with any `others` that behave as snow on the ground."""
    advice = "a record of the snow's water equivalent or depth is needed"
    if others:
        advice = f"if {quoted(others[0])} is such a record, give --column snow={typed(others[0])}"
    return InputError(
        f"{series.table.source}: {quoted(series.name)} is what fell, not the snow on the ground; "
        + advice
    )
