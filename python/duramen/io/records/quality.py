"""Columns of quality flags beside a series of readings."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from duramen._checks import Floats
from duramen.errors import warn
from duramen.io.records.contents import Contents
from duramen.io.records.roles import ROLES
from duramen.io.records.table import Table
from duramen.io.tables.cells import listed, quoted

_PROBED = 2000
# Codes that stay for more rows than this mark periods, such as the stages of an archive's checks.
_LONGEST_FAULT = 30
# Flagged readings stand out if they are this many times their neighbours; less, under a heading
# or with letters that already suggest flags.
_STANDS_OUT, _STANDS_OUT_IF_SUSPECTED = 1.25, 1.05


def _faults(table: Table, column: str) -> tuple[NDArray[np.bool_], list[str]]:
    """Return which rows have a code other than the usual one or none, and those codes."""
    texts, codes = table.coded(column)
    if all(text.count(",") >= 2 for text in texts if text):
        # GHCN's attributes: how it was measured, which check it failed, and its source.
        texts = [text.split(",")[1].strip() if text else "" for text in texts]
        usual = ""
    else:
        distinct, which = np.unique(texts, return_inverse=True)
        usual = distinct[np.bincount(which[codes]).argmax()]
    bad = [text not in ("", "ok", usual) for text in texts]
    names = {text.upper() for text, is_bad in zip(texts, bad, strict=True) if is_bad}
    return np.array(bad)[codes], sorted(names)


def flagged(table: Table, known: str | None = None) -> NDArray[np.bool_]:
    """Tell which rows are flagged, in the column that the user named or else in a `known` one."""
    column = table.role("quality") if table.given("quality") else known
    if column is None:
        return np.zeros(len(table), bool)
    table.use("quality", column)
    bad, codes = _faults(table, column)
    if bad.any():
        table.remark(f"{bad.sum():,} row(s) flagged {listed(codes, 6)} left out")
    return bad


def _raises_peaks(values: Floats, bad: NDArray[np.bool_], high: float, suspected: bool) -> bool:
    """Tell whether short runs of flagged readings stand out above their neighbours, and `high`."""
    bad, values = bad[~np.isnan(values)], values[~np.isnan(values)]
    runs = np.flatnonzero(np.diff(bad, prepend=False, append=False)).reshape(-1, 2)
    if not runs.size or bad.mean() > 0.25 or np.median(np.diff(runs)) > _LONGEST_FAULT:
        return False
    padded = np.r_[0, values, 0]
    peaks = np.array([values[start:stop].max() for start, stop in runs])
    beside = np.maximum(padded[runs[:, 0]], padded[runs[:, 1] + 1])
    if suspected:
        return bool(((peaks > _STANDS_OUT_IF_SUSPECTED * beside) & (peaks > high)).any())
    out = (peaks > _STANDS_OUT * beside) & (peaks > high)
    return bool(out.any() and out.sum() >= np.count_nonzero(peaks) / 4)


def warn_of_unused(table: Table, columns: Sequence[str], values: Floats) -> None:
    """Warn of those `columns` whose rare codes mark high readings that stand out."""
    if table.given("quality") or not (values > 0).any():
        return
    high = float(np.median(values[values > 0]))
    # Only a column that has a few codes among the highest readings and a sample is gone through.
    n = min(_PROBED, len(values))
    highest = np.argpartition(np.nan_to_num(values), -n)[-n:]
    probe = table.take(np.union1d(highest, np.arange(0, len(values), len(values) // n)))
    for name in columns:
        column = Contents(probe, name)
        if len(column.shares) < 2 or column.has_unit:
            continue
        bad, codes = _faults(table, name)
        lettered = column.numbers is None and column.could_be_flags()
        if _raises_peaks(values, bad, high, lettered or ROLES["quality"].is_hinted(column.heading)):
            warn(
                f"{table.source}: column {quoted(name)} is not used, but its codes "
                f"{listed(codes, 6)} stand beside values that rise above their neighbours; if it "
                f"flags faults, give --column quality={column.typed()} to leave those rows out; if "
                "not, give --column quality=none"
            )
