"""Roles, missing marks, outcomes and counts: a column that matters is used or named."""

import numpy as np
import pytest
from duramen import DuramenWarning, InputError, io
from duramen.errors import gather, gathered, silenced, warn
from numpy.testing import assert_equal

pytestmark = pytest.mark.filterwarnings("error::duramen.DuramenWarning")


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return io.read_table(tmp_path / "t.csv", **options)

    return read


def pieces(heading, cells):
    return f"MOR;{heading}\n" + "".join(f"{40 + 7 * i % 11}.5;{c}\n" for i, c in enumerate(cells))


@pytest.mark.parametrize(
    ("heading", "broke", "held"),
    [
        ("censored", 0, 1),
        ("is_censored", "False", "True"),
        ("RightCensored", "F", "T"),
        ("Survived?", "no", "yes"),
        ("run-out", "N", "Y"),
        ("Broke", 1, 0),
        ("event", "1.0", "0.0"),
        ("Failed (y/n)", "y", "n"),
        ("not broken", 0, 1),
        ("uncensored", 1, 0),
        ("Broke at proof load", "TRUE", "FALSE"),
        ("Status (1 = failed, 0 = survived)", 1, 0),
        ("Status (0=failure)", 0, 1),
        ("Outcome", "failed", "survived"),
        ("State", "F", "S"),
        ("censored", "F", "C"),
        ("Result", "broke", "did not break"),
        ("Befund", "Broken", "Unbroken"),
        ("censored", "failed", "censored"),
        ("Failure", "failure", "no failure"),
    ],
)
def test_outcomes_in_either_sense(read, heading, broke, held):
    table = read(pieces(heading, [broke, held, held, broke, ""]))
    assert_equal(table.outcomes(), [0, 1, 1, 0, np.nan])
    assert table.name_unused("MOR") == []


def test_flags_without_a_sense_are_put_to_the_user(read):
    text = pieces("Status", [1, 0, 1])
    with pytest.raises(InputError, match=r"--column broke=Status.*--column survived=Status"):
        read(text).outcomes()
    assert read(text, columns={"broke": "status"}).outcomes().tolist() == [0, 1, 0]
    assert read(text, columns={"Survived": "2"}).outcomes().tolist() == [1, 0, 1]
    table = read(text, columns={"outcome": "none"})
    assert table.outcomes() is None and table.name_unused("MOR") == ["Status"]


def test_two_columns_of_outcomes_must_agree(read):
    assert read(pieces("cens;result", ["1;intact", "0;", ";broke"])).outcomes().tolist() == [
        1,
        0,
        0,
    ]
    with pytest.raises(InputError, match="row 3, column 'broke' contradicts"):
        read(pieces("censored;broke", ["1;0", "1;1"])).outcomes()
    with pytest.raises(
        InputError, match=r"row 4, column 'censored': '2' is not.*survived=censored:"
    ):
        read(pieces("censored", [0, 1, 2])).outcomes()


@pytest.mark.parametrize(
    ("heading", "cells", "flag"),
    [
        ("delta", [1, 0, 1, 1], "broke=delta"),
        (
            "Remarks",
            ["", "knot", "did not break, stopped", ""],
            'survived="Remarks:did not break, stopped"',
        ),
        (
            "Failure mode",
            ["tension", "shear", "none (run-out)", "knot"],
            'survived="Failure mode:none',
        ),
        ("Check", ["pass", "fail", "pass", "pass"], "broke=Check"),
        ("n", [3, 1, 2, 3], "count=n"),
        ("weight", [3, 1, 2, 3], "count=weight"),
    ],
)
def test_a_doubtful_column_is_named(read, heading, cells, flag):
    table = read(pieces(heading, cells))
    assert table.outcomes() is None and table.counts().tolist() == [1] * 4
    with pytest.warns(DuramenWarning, match=f"'{heading}' is not used.*--column {flag}"):
        table.name_unused("MOR")


@pytest.mark.parametrize(("digits", "noticed"), [(1, True), (0, False)])
def test_two_pieces_at_one_stopping_value_are_noticed_if_ties_are_rare(read, digits, noticed):
    broken = np.random.default_rng(1).normal(45, 8, 80).round(digits)
    assert len(set(broken)) < len(broken)
    table = read("MOR,Mark\n" + "".join(f"{x},a\n" for x in broken) + "70,b\n70,b\n")
    with silenced(), gathered() as doubts:
        io.read_pieces(table, "MOR")
    assert any("--column survived=Mark:b" in doubt for doubt in doubts) == noticed


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Failure load (kN)", [3.5, 4.25, 1, 7]),
        ("Failure", ["tension", "shear", "tension", "knot"]),
        ("Count", [1, 2, 3, 4]),
        ("Samples", range(3, 60, 3)),
        ("Frequency", [512, 498, 530, 512]),
        ("censored", ["", "", "NA", ""]),
        ("count", ["", "", "", ""]),
    ],
)
def test_a_lookalike_or_empty_column_changes_nothing(read, heading, cells):
    table = read(pieces(heading, cells))
    assert table.outcomes() is None and (table.counts() == 1).all()


@pytest.mark.parametrize("heading", ["count", "Freq", "No. of pieces", "n_specimens", "Qty (pcs)"])
def test_counts_repeat_their_rows(read, heading):
    table = read(pieces(heading, [2, 0, 3]))
    assert table.repeat(table.counts()).rows == (2, 2, 4, 4, 4)
    assert table.used == {"count": heading}


def test_counts_that_might_be_numbers_are_used_aloud(read):
    with pytest.warns(DuramenWarning, match="'Pieces' was read as counts, of 6 .*count=none"):
        assert read(pieces("Pieces", [1, 2, 1, 2])).counts().sum() == 6


@pytest.mark.parametrize("bad", ["1.5", "-1", "many", "1e9"])
def test_a_bad_count_names_a_flag(read, bad):
    with pytest.raises(InputError, match=r"--column count=none|--missing"):
        read(pieces("count", [2, bad, 3])).counts()


def test_roles_outrank_names(read):
    text = "time,stress,Load\n1,2,3\n4,5,6\n"
    swapped = read(text, columns={"time": "stress", "stress": "time"})
    assert swapped.numbers(swapped.find("time")).tolist() == [2, 5]
    with pytest.raises(InputError, match=r"'stress', 'Load' could be.*--column stress=NAME"):
        read(text).role("stress", "load")
    assert read(text, columns={"stress": "load"}).role("stress", "load") == "Load"
    with pytest.raises(InputError, match=r"no column 'Lod'.*--column stress=Lod"):
        read(text, columns={"stress": "Lod"})
    table = read(text, columns={"stres": "load"})
    table.role("stress")
    with pytest.raises(InputError, match="stres=load was not used: the roles here are 'stress'"):
        table.name_unused()


def test_the_users_own_missing_marks(read):
    text = "g,MOR\nA,x\nB,-999.0\nX,41.5\nB,-999\n"
    with pytest.raises(InputError, match=r"row 2, column 'MOR'.*--missing 'x'"):
        read(text).numbers("MOR", allow_missing=True)
    table = read(text, missing=["x", -999])
    assert_equal(table.numbers("MOR", allow_missing=True), [np.nan, np.nan, 41.5, np.nan])
    assert table.text("g", allow_missing=True) == ["A", "B", "", "B"]


def test_like_warnings_become_one():
    many = [f"grade 'C{i}': only {i + 0.5} of 1,000 values" for i in range(80)]
    first, other = gather([*many, "another kind", "another kind"])
    assert first.startswith(f"{many[0]} [80 such warnings, for 'C0', 'C1'")
    assert other == "another kind" and gather(many[:2]) == many[:2]
    with pytest.warns(DuramenWarning) as caught, gathered("file: "):
        for message in many:
            warn(message)
    assert [str(w.message) for w in caught] == [f"file: {first}"]
