"""One table in random layouts gives the same pieces or history, or an error that names a flag."""

import csv
import re
import warnings
from datetime import datetime, timedelta
from io import StringIO

import numpy as np
import openpyxl
import pytest
from duramen import DuramenWarning, InputError, io
from hostile import survives
from hypothesis import example, given, settings
from hypothesis import strategies as st

OUTCOMES = [
    ("censored", 0, 1),
    ("Survived", "no", "yes"),
    ("broke", "TRUE", "FALSE"),
    ("Outcome", "failed", "did not break"),
    ("event", 1, 0),
    ("Status", 1, 0),
    ("Runout", "", "x"),
]
DATES = [
    "%Y-%m-%d %H:%M",
    "%d.%m.%Y %H:%M",
    "%m/%d/%Y %I:%M %p",
    "%d %b %Y %H:%M",
    "%Y%m%d%H%M",
    None,
]


def written(path, rng, columns, units):
    """Write `columns` in a random layout; return the path."""

    def maybe():
        return rng.random() < 0.3

    def pick(options):
        return options[rng.integers(len(options))]

    n = len(next(iter(columns.values())))
    extras = {"Specimen": [f"S{i}" for i in range(n)], "No": [*range(1, n + 1)], "Note": [""] * n}
    columns = columns | {name: cells for name, cells in extras.items() if maybe()}
    names = [*rng.permutation(list(columns))]
    style = pick([str, str.upper, str.lower, " {} ".format])
    head = [[style(name) for name in names]]
    if maybe():
        head.append(
            [pick(["{}", "({})", "[{}]"]).format(units[x]) if x in units else "" for x in names]
        )
    elif maybe():
        head = [[f"{style(x)} ({units[x]})" if x in units else style(x) for x in names]]
    body = [list(row) for row in zip(*(columns[name] for name in names), strict=True)]
    if maybe():
        body.insert(rng.integers(1, n), [])
    above = pick(
        [
            [],
            [],
            [["Bending tests, May 2024"], []],
            [["Operator:", "Ann"], ["Span:", 1.5], []],
            [["Piece", "Results"]],
        ]
    )
    raw = [
        [],
        ["Raw data"],
        ["Step", "Force", "Travel"],
        *([i, 3.5 * i, 0.25] for i in range(rng.integers(2, 600))),
    ]
    rows = [*above, *head, *body, *pick([[], [], raw, [[], ["Checked by Ann"]]])]
    if maybe():
        book, margin = openpyxl.Workbook(), [None] * rng.integers(3)
        for row in rows:
            book.active.append(margin + row)
        book.save(path)
        return path
    delimiter, mark, text = pick(",;\t|"), pick(".,"), StringIO()
    rows = [[str(c).replace(".", mark) if isinstance(c, float) else c for c in row] for row in rows]
    if maybe():
        width = max(map(len, rows))
        rows = [row + [""] * (width - len(row)) for row in rows]
    quoting = pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(
        text, delimiter=delimiter, quoting=quoting, lineterminator=pick(["\n", "\r\n"])
    ).writerows(rows)
    path.write_bytes(text.getvalue().encode(pick(["utf-8", "utf-8-sig", "utf-16"])))
    return path


def read_or_asked(read, path):
    """Return what was read, or None after an error that names a flag."""
    try:
        with warnings.catch_warnings(action="ignore", category=DuramenWarning):
            return read(path)
    except InputError as error:
        assert re.search(r"--[a-z]+", str(error)), error
        return None


def same_pieces(path, seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(5, 80)
    mor, held, counts = (
        (45 * rng.weibull(4, n)).round(2),
        rng.random(n) < 0.3,
        rng.integers(1, 4, n),
    )
    held[0], counts[:2] = True, 2
    heading, *words = OUTCOMES[rng.integers(len(OUTCOMES))]
    columns = {"MOR": mor.tolist(), heading: [words[int(h)] for h in held]}
    columns[["count", "Pieces", "Qty"][seed % 3]] = counts.tolist()
    if pieces := read_or_asked(io.read_pieces, written(path, rng, columns, {"MOR": "MPa"})):
        assert pieces.mor.tolist() == np.repeat(mor, counts).tolist()
        assert pieces.censored.tolist() == np.repeat(held, counts).tolist()
    return pieces is not None


def same_history(path, seed):
    rng = np.random.default_rng(seed)
    n, pattern = rng.integers(5, 80), DATES[rng.integers(len(DATES))]
    hours = np.r_[0, rng.integers(1, 100, n - 1).cumsum()].tolist()
    stress, start = (
        rng.uniform(1, 20, n).round(2),
        datetime(2019, 1, 1) + timedelta(int(seed % 365)),
    )
    times = [(start + timedelta(hours=h)).strftime(pattern) for h in hours] if pattern else hours
    columns = {["Time", "Date"][bool(pattern) * seed % 2]: times, "Stress": stress.tolist()}
    units = {"Stress": "MPa"} | ({} if pattern else {"Time": "h"})
    if history := read_or_asked(io.read_history, written(path, rng, columns, units)):
        assert (history.time.tolist(), history.stress.tolist()) == (hours, stress.tolist())
    return history is not None


@pytest.mark.parametrize("check", [same_pieces, same_history])
@settings(derandomize=True, deadline=None, max_examples=150)
@given(seed=st.integers(0, 10**9))
def test_no_layout_is_misread(tmp_path_factory, check, seed):
    check(tmp_path_factory.getbasetemp() / "layout.dat", seed)


@pytest.mark.parametrize("check", [same_pieces, same_history])
def test_most_layouts_are_read_without_a_flag(tmp_path, check):
    assert np.mean([check(tmp_path / "layout.dat", seed) for seed in range(60)]) > 0.75


CELLS = [
    "",
    "NA",
    "1",
    "0",
    "2",
    "41.5",
    "1,5",
    ">42",
    "<3",
    "4-5",
    "5-4",
    "-1",
    "1e308",
    "x",
    "failed",
    "9 MPa",
    "1:30",
]
CELLS += ["2018-10-15", "1/2/03", "20181015", "43388", "Mean", "20%", "1 h", "inf", '"', "survived"]
PLAIN = [["1", "41.5", ""], ["2", "41.5", ""], ["41.5", "2", ""]]
HEADINGS = [
    "MOR",
    "stress",
    "time",
    "Date",
    "count",
    "censored",
    "upper",
    "year",
    "month",
    "day",
    "",
]


@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    st.lists(st.sampled_from(HEADINGS), min_size=3, max_size=3),
    st.lists(st.lists(st.sampled_from(CELLS), min_size=3, max_size=3), min_size=1, max_size=5),
)
@example(["note", "", ""], PLAIN)
def test_any_cells_give_a_result_or_an_input_error(tmp_path_factory, header, rows):
    path = tmp_path_factory.getbasetemp() / "cells.txt"
    for first, read in (("MOR", io.read_pieces), ("time;stress", io.read_history)):
        names = [*first.split(";"), *header][:3]
        path.write_text("\n".join(map(";".join, [names, *rows])), encoding="utf-8")
        with survives(rows == PLAIN and header == ["note", "", ""]):
            found = read(path)
            values = found.mor if first == "MOR" else found.stress
            assert (np.isfinite(values) & (values >= 0)).all()
            assert values.size or any(column["missing"] for column in found.missing)
