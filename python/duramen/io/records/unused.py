"""The columns that no reader took, and whether their data say that they could change the answer.

A heading may add to a suspicion, but none is needed.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from duramen._checks import Floats
from duramen.errors import InputError, warn
from duramen.io.records import counts, outcomes
from duramen.io.records.contents import Contents
from duramen.io.records.patterns import FEW, Mask, Measured, falls
from duramen.io.records.roles import FAILURE_MODE, REMARK, ROLES
from duramen.io.tables.cells import listed, quoted
from duramen.io.tables.units import hours_in, stress_unit

if TYPE_CHECKING:
    from duramen.io.records.table import Table

#: What to advise for the columns of any record of pieces. For outcomes the advice is made to fit.
PIECES = {
    "outcome": "",
    "count": "give --column count={column}",
    "quality": "delete the rows that it marks as bad",
}
# The share of the scatter that groups must explain: if every row has one, if the blanks are one
# of the groups, and if the heading says that the column is a remark.
_MATTERS, _MATTERS_IF_BLANKS, _MATTERS_IF_REMARK = 0.05, 0.15, 0.5
_MOST_OUTCOMES = 8
_LOAD_UNIT = re.compile(r"k?n|lbf?s?|kgf?|kips?|%|.*/ ?(s|min|h)", re.IGNORECASE)


@dataclass(frozen=True)
class _Examiner:
    """Knows what was read from a table, and so what else could matter."""

    table: "Table"
    samples: Sequence[Measured]
    advice: Mapping[str, str]
    like: str | None
    survived: Mask | None
    matters: float

    def doubts(self, column: Contents) -> Iterator[str]:
        """Yield what a column may be, each with its advice."""
        if column.is_numbering or self._restates_outcomes(column):
            return
        # A column that looks like one of these is nothing else, even if the user has settled it.
        if "outcome" in self.advice and (doubt := self._as_outcomes(column)):
            yield from self._unless_settled("outcome", doubt)
        elif "count" in self.advice and self._is_counts(column):
            yield from self._advised("count", "if it counts pieces", column)
        elif "time" in self.advice and self._is_times(column):
            yield from self._advised("time", "if it holds the times", column)
        elif "quality" in self.advice and self._is_flags(column):
            yield from self._advised("quality", "if it flags doubtful values", column)
        else:
            groups = self._groups(column) if "condition" in self.advice else None
            if groups:
                what = f"its groups ({listed(groups, 4)}) behave differently, but are pooled"
                yield from self._advised("condition", f"{what}; to part them", column)
            if "outcome" in self.advice and self._is_two_way(column, bool(groups)):
                yield from self._unless_settled("outcome", outcomes.how_to_state(column))
            elif not groups and self._is_near_miss(column):
                yield "if it should be, give it a role with --column"

    def _unless_settled(self, role: str, doubt: str) -> Iterator[str]:
        if role == "outcome":
            settled = outcomes.are_settled(self.table)
        else:
            settled = self.table.roles.is_none(role)
        if not settled:
            otherwise = "if they belong together" if role == "condition" else "if not"
            yield f"{doubt}; {otherwise}, give --column {role}=none"

    def _advised(self, role: str, doubt: str, column: Contents) -> Iterator[str]:
        advice = self.advice[role].format(column=column.typed())
        return self._unless_settled(role, f"{doubt}, {advice}")

    def _restates_outcomes(self, column: Contents) -> bool:
        """Tell whether one value marks just the pieces that are known to have survived."""
        if self.survived is None or not self.survived.any():
            return False
        for sample in self.samples:
            known = self.survived[sample.rows]
            marked = (column.rows_with(text)[sample.rows] for text in column.shares)
            if known.sum() >= 2 and not known.all() and any((x == known).all() for x in marked):
                return True
        return False

    def _as_outcomes(self, column: Contents) -> str | None:
        said = [x for x in column.kinds if not x[-1].isdigit() and outcomes.mentions_survival(x)]
        if said:
            return outcomes.how_to_state(column, sorted(said))
        # A few settings with a unit are no outcomes, even if all pieces at one of them survived.
        if not 1 < len(column.shares) <= _MOST_OUTCOMES or column.has_unit:
            return None
        found = (
            [] if "outcome" in self.table.used else outcomes.like_survivors(column, self.samples)
        )
        if self.survived is not None:
            found = [text for text in found if self.survived[column.rows_with(text)].mean() < 0.5]
        if found:
            return outcomes.how_to_state(column, found)
        hinted = ROLES["outcome"].is_hinted(column.heading) and not column.is_remark
        if hinted or {"pass", "fail"} <= {text[:4] for text in column.kinds}:
            return outcomes.how_to_state(column)
        return None

    def _is_two_way(self, column: Contents, differ: bool) -> bool:
        """Tell whether a column could be outcomes that are spread over all values."""
        if "outcome" in self.table.used or len(column.kinds) != 2 or column.has_unit:
            return False
        is_code = all(len(text) == 1 for text in column.kinds)
        return set(map(outcomes.flag, column.kinds)) == {0, 1} or (differ and is_code)

    def _is_counts(self, column: Contents) -> bool:
        if "count" in self.table.used or not column.is_whole or column.present.max() <= 1:
            return False
        headed = ROLES["count"].is_hinted(column.heading) or column.name in self.table.headed(
            "count"
        )
        is_own = len(column.kinds) == len(self.table) > 2 * FEW
        if headed and not is_own and not column.has_unit and counts.could_be(column):
            return True
        if column.has_unit or len(column.kinds) < 2:
            return False
        # Ones, and a larger number here and there: where pieces ended alike. Grades have no gaps.
        x = column.present
        if x.min() == 1 and np.mean(x == 1) >= 0.6:
            several = np.nan_to_num(column.numbers if column.numbers is not None else 0) > 1
            on_survivors = self.survived is not None and self.survived[several].all()
            is_rare = np.mean(x == 1) >= 0.8 and len(x) >= 20
            if on_survivors or is_rare or x.max() > len(column.kinds) + 1:
                return True
        return any(sample.look_tallied() for sample in self.samples)

    def _is_times(self, column: Contents) -> bool:
        if not column.could_be_times() or self._is_proportional(column):
            return False
        for sample in self.samples:
            if sample.load is not None:  # only what falls as the load rises is a life under load
                times = self.table.plain_numbers(column.name)[sample.rows]
                return falls(sample.load[times > 0], times[times > 0])
        return True

    def _is_proportional(self, column: Contents) -> bool:
        """Tell whether a column repeats the values that were read, in another unit."""
        for sample in self.samples if column.numbers is not None else ():
            other = np.asarray(column.numbers)[sample.rows]
            both = ~np.isnan(other)
            x, y = other[both], sample.values[both]
            if len(np.unique(x)) > FEW and np.ptp(y) > 0 and np.corrcoef(x, y)[0, 1] > 0.9995:
                return True
        return False

    def _is_flags(self, column: Contents) -> bool:
        if column.could_be_flags():
            return True
        if not 1 < len(column.shares) <= _MOST_OUTCOMES:
            return False
        if ROLES["quality"].is_hinted(column.heading):
            return True
        if column.is_remark or column.has_unit or re.search(REMARK, column.heading):
            return False
        rare = ~column.rows_with(max(column.shares, key=column.shares.__getitem__))
        return any(sample.stand_out(rare) for sample in self.samples)

    def _groups(self, column: Contents) -> list[str] | None:
        """Return the names of the column's classes, if the values differ between them."""
        if column.is_remark or (classes := column.classes()) is None:
            return None
        if re.search(FAILURE_MODE, column.heading) or self._is_proportional(column):
            return None
        names, codes = classes
        least = _MATTERS_IF_BLANKS if "" in names else self.matters
        if re.search(REMARK, column.heading):
            least = _MATTERS_IF_REMARK
        differ = any(sample.explained_by(codes) >= least for sample in self.samples)
        return names if differ else None

    def _is_near_miss(self, column: Contents) -> bool:
        """Tell whether loads or times stand under a heading like that of a column that is read."""
        if not self.like or not re.search(self.like, column.heading):
            return False
        unit = self.table.unit(column.name)
        suits = not unit or stress_unit(unit) or hours_in(unit) or _LOAD_UNIT.fullmatch(unit)
        return bool(suits and column.present.size) and not self._is_proportional(column)


def _require_none(table: "Table", role: str, advice: str) -> None:
    """Refuse a column for a role that this reader only looks out for."""
    if column := table.find(role):
        raise InputError(
            f"--column {role} takes only none here; to allow for column {quoted(column)}, "
            + advice.format(column=Contents(table, column).typed())
        )


def judge(
    table: "Table",
    measured: Floats | Sequence[Measured],
    advice: Mapping[str, str],
    *,
    like: str | None = None,
    survived: Mask | None = None,
    columns: Sequence[str] | None = None,
    matters: float = _MATTERS,
) -> list[str]:
    """Warn of each unused column that could change the answer, and return all the unused ones.

    Parameters
    ----------
    table : Table
    measured : array, or sequence of Measured
        What was read: a number for each row, or samples of them.
    advice : mapping
        What the user should do if a column has one of the roles ``outcome``, ``count``, ``time``,
        ``quality`` and ``condition``; ``{column}`` stands for its name. Only the roles that are
        here are looked for, and ``--column ROLE=none`` ends the search for one.
    like : str, optional
        A regular expression that is found in headings like those that are read.
    survived : array of bool, optional
        The rows that are known not to have broken.
    columns : sequence of str, optional
        The unused columns, if they are not all those without a role.
    matters : float
        The share of the scatter that groups must explain.
    """
    names = list(table.unused() if columns is None else columns)
    for role in advice:
        if table.given(role) and role in ("quality", "condition") and role not in table.used:
            _require_none(table, role, advice[role])
    if not table.roles.shared:
        table.roles.check()
    if not names:
        return names
    samples = [Measured.of(measured)] if isinstance(measured, np.ndarray) else measured
    examiner = _Examiner(
        table, [x for x in samples if len(x.rows)], advice, like, survived, matters
    )
    for name in names:
        if doubts := list(examiner.doubts(Contents(table, name))):
            warn(f"{table.source}: column {quoted(name)} is not used; {'. Or '.join(doubts)}")
    return names
