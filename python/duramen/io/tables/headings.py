"""The names and units of columns, from a header of one row or of several."""

import re
from collections import Counter
from dataclasses import dataclass

from duramen.io.tables.cells import Row, as_text, is_missing
from duramen.io.tables.layout import Layout
from duramen.io.tables.units import split_unit, stress_unit


@dataclass(frozen=True)
class Heading:
    """A column's name ("" if it has none), its unit, and what else it may be called."""

    name: str
    unit: str | None
    aliases: tuple[str, ...]


def _texts(row: Row | None, width: int) -> list[str]:
    given = [" ".join(as_text(cell).split()) for cell in row[1]] if row else []
    return (given + [""] * width)[:width]


def _spread(groups: list[str]) -> list[str]:
    """Let the heading of a group of columns stand over each, as if its cells were merged."""
    for j in range(1, len(groups)):
        groups[j] = groups[j] or groups[j - 1]
    return groups


def headings(layout: Layout, width: int) -> list[Heading]:
    """Return each column's heading."""
    own = [_texts(row, width) for row in [layout.header, *layout.continued]]
    # A cell that is merged down the header repeats itself.
    parts = [list(dict.fromkeys(filter(None, cells))) for cells in zip(*own, strict=True)]
    names = [" ".join(texts) for texts in parts]
    above = _texts(layout.groups, width)
    groups = _spread(list(above))
    repeated = {name for name, n in Counter(names).items() if n > 1}
    found = []
    for j, stated in enumerate(_texts(layout.units, width)):
        name, group = names[j], groups[j]
        whole = " ".join(dict.fromkeys(filter(None, [split_unit(group)[0], name])))
        aliases = (*parts[j], name, whole, above[j])
        if not name:
            name = above[j] if any(above[1:]) else ""
        elif (
            name in repeated
            and len({g for g, n in zip(groups, names, strict=True) if n == name}) > 1
        ):
            name = whole
        unit = split_unit(name)[1]
        if not is_missing(stated) and stated not in parts[j]:
            unit = re.sub(r"^[(\[（ ]+|[)\]） ]+$", "", stated)
        shared = split_unit(group)[1]
        if not unit and (above[j] or any(above[1:])) and stress_unit(shared or ""):
            unit = shared
        found.append(Heading(name, unit or None, tuple(filter(None, aliases))))
    return found
