"""The tables of a file that has several, and the rows of statistics and notes among the data."""

import re

import numpy as np

from duramen.io.tables.cells import Cell, Missing, as_text, is_missing, is_number, is_word
from duramen.io.tables.grid import Grid, Indices, Look

_MOST_TABLES = 1000
_MOST_DETAILS = 60
_SURE = (
    r"(grand |sub-?)?totals?|mean( value)?|average|avg|median|std?\.? ?dev\.?|std\.? deviation"
    r"|standard deviation|coefficient of variation|mittelwert|moyenne|x̄"
)
# These might also name a piece or a grade, so they count only beside the others or at the end.
_LIKELY = (
    r"sum|min(imum)?|max(imum)?|count|sd|s\.d\.|cov|c\.o\.v\.|cv|std|range|variance"
    r"|5(th|%)?[ -](percentile|pct|fractile|quantile)|(mean|average) ?[+-] ?\d ?sd"
)
_AFTER = r"\s*([(\[].*[)\]]|%)?\s*:?"
_SURE_SUMMARY = re.compile(rf"({_SURE}){_AFTER}", re.IGNORECASE)
_SUMMARY = re.compile(rf"({_SURE}|{_LIKELY}){_AFTER}", re.IGNORECASE)
_SYMBOL = re.compile(rf"[nsνσv]{_AFTER}", re.IGNORECASE)


def _words(cells: list[Cell], missing: Missing) -> dict[int, Cell]:
    return {j: cell for j, cell in enumerate(cells) if is_word(cell) and cell not in missing}


def _looks(grid: Grid, i: int) -> Indices:
    return np.trim_zeros(grid.look[grid.first[i] : grid.first[i + 1]], "b")


def _starts_table(
    grid: Grid, run: range, above: list[Cell], missing: Missing, after_details: bool
) -> bool:
    """Tell whether a run of rows of words heads another table than the one with header `above`."""
    start, stop = run.start, run.stop
    rows = [grid.row(i)[1] for i in range(max(start, stop - _MOST_DETAILS), stop)]
    if above in rows:
        return not after_details
    before, after = _looks(grid, start - 1), _looks(grid, stop)
    gap = grid.lines[stop - 1] - grid.lines[start - 1] > stop - start
    reshaped = gap and (
        after_details or not np.array_equal(before == Look.VALUE, after == Look.VALUE)
    )
    numeric = np.flatnonzero(after == Look.VALUE).tolist()
    for cells in rows:
        names = _words(cells, missing)
        over = {names[j] for j in numeric if j in names}
        if len(over) >= 2 and (gap or len(set(names.values())) >= np.count_nonzero(after)):
            return True
        renamed = any(above[j : j + 1] == [name] for j, name in names.items())
        if over and (reshaped or renamed) and len(names) >= np.count_nonzero(after) - 1:
            return True
    return False


def _are_details(grid: Grid, rows: range) -> bool:
    """Tell whether rows are a list such as ``Operator, Ann`` and ``Span, 1.5, m``."""
    if len(rows) > _MOST_DETAILS:
        return False
    keys = []
    for i in rows:
        filled = [cell for cell in grid.row(i)[1] if cell != ""]
        if grid.values[i] and filled:
            if not is_word(filled[0]) or sum(map(is_number, filled)) > 2:
                return False
            keys.append(re.sub(r"[\d\W]", "", as_text(filled[0])))
    # The names of pieces are short, or differ only in their digits.
    return len(set(keys)) > len(keys) / 2 and 2 * sum(len(key) > 2 for key in keys) > len(keys)


def find_tables(grid: Grid, missing: Missing, header: int | None = None) -> list[range]:
    """Return the rows of each table, with its titles; from the row at index `header`, if given."""
    start = header or 0
    edges = start + np.flatnonzero(np.diff(grid.values[start:] == 0, prepend=False, append=False))
    tables: list[range] = []
    above: list[Cell] = []
    for first, stop in edges.reshape(-1, 2)[:_MOST_TABLES].tolist():
        if first > start and stop < len(grid):
            details = start != header and _are_details(grid, range(start, first))
            if not _starts_table(grid, range(first, stop), above, missing, details):
                continue
            if not details and first - start > 1:
                tables.append(range(start, first))
            start = first if details or first - start > 1 else start
        rows = [grid.row(i)[1] for i in range(max(first, stop - 3), stop)]
        above = max(rows, key=lambda cells: len(_words(cells, missing)))
        above = above if _words(above, missing) else []
    return [*tables, range(start, len(grid))]


def _is_sentence(cells: list[Cell]) -> bool:
    """Tell whether a row holds a few words in its first cell, and nothing else."""
    is_alone = all(cell == "" for cell in cells[1:])
    return is_alone and len(re.findall(r"[^\W\d_]{2,}", as_text(cells[0]))) >= 3


def count_notes(grid: Grid, rows: Indices, missing: Missing) -> int:
    """Count the rows at the bottom that are text alone: set off by an empty row, or sentences."""
    valued = np.flatnonzero(grid.values[rows[-_MOST_DETAILS:]])
    tail = rows[-_MOST_DETAILS:][valued[-1] :] if valued.size else rows[:0]
    gaps = np.flatnonzero(np.diff(grid.lines[tail]) > 1)
    notes = tail[gaps[0] + 1 :] if gaps.size else tail[:0]
    cells = [cell for i in notes.tolist() for cell in grid.row(i)[1] if cell != ""]
    count = 0 if any(is_missing(cell) or cell in missing for cell in cells) else len(notes)
    if np.count_nonzero(_looks(grid, rows[0])) > 1:
        most = min(len(rows) - 1, _MOST_DETAILS)
        while count < most and _is_sentence(grid.row(rows[-count - 1])[1]):
            count += 1
    return count


def find_totals(grid: Grid, rows: Indices) -> tuple[Indices, Indices]:
    """Return the places in `rows` of statistics of the other rows, and of what may be such."""
    labels: dict[int, str] = {}
    sure, doubtful = set(), []
    unseen = np.ones(len(rows), bool)
    for j in range(min(int(grid.lengths[rows].max()), 4)):
        column = grid.column(j, rows)
        looks = column.looks
        # A label in the second column counts if the first is empty. "5th percentile" is no word.
        chosen = unseen & (looks == Look.WORD)
        chosen[-12:] = unseen[-12:] & (looks[-12:] != Look.EMPTY)
        at = np.flatnonzero(chosen)
        cells, codes = column.take(at).distinct()
        counts = np.bincount(codes, minlength=len(cells))
        among_ids = len(at) < len(rows) / 2 or len(cells) > len(rows) / 2
        for code, text in enumerate(map(as_text, cells)):
            if not (_SUMMARY.fullmatch(text) or _SYMBOL.fullmatch(text)):
                continue
            places = at[codes == code].tolist()
            if counts[code] == 1 or (among_ids and not _SYMBOL.fullmatch(text)):
                labels |= dict.fromkeys(places, text)
                sure |= set(places) if _SURE_SUMMARY.fullmatch(text) else set()
            elif _SURE_SUMMARY.fullmatch(text) and np.diff(places).min() > 2:
                doubtful += places
        if not (unseen := unseen & (looks == Look.EMPTY)).any():
            break
    places = np.array(sorted(labels), dtype=int)
    totals = []
    for run in np.split(places, np.flatnonzero(np.diff(places) > 1) + 1) if labels else ():
        last = run[-1] == len(rows) - 1 and any(_SUMMARY.fullmatch(labels[i]) for i in run)
        if last or sure.intersection(run.tolist()):
            totals += run.tolist()
    found = np.array(totals if len(totals) < len(rows) / 2 else [], dtype=int)
    return found, np.array(sorted(doubtful), dtype=int)
