"""Load histories as people save them."""

from pathlib import Path

import numpy as np
import pytest
from duramen import DuramenWarning, InputError, io

CASES = Path(__file__).parents[1] / "io" / "cases"
pytestmark = pytest.mark.filterwarnings("error::duramen.DuramenWarning")


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, **options):
        (tmp_path / "roof.csv").write_text(text, encoding="utf-8")
        return io.read_history(tmp_path / "roof.csv", **options)

    return write_and_read


@pytest.mark.parametrize(
    "text",
    [
        "time,stress\n0,0\n12,20.5\n48,10\n",
        "0 0\n12 20.5\n48 10\n",
        "Stress (MPa);Time (days)\n0;0\n20,5;0,5\n10;2\n",
        "time,stress\nmin,MPa\n0,0\n720,20.5\n2880,10\n",
        "time_days,stress,note\n0,0,a\n0.5,20.5,b\n2,10,c\n",
        "date,stress\n2018-10-15 18:00,0\n2018-10-16 06:00,20.5\n2018-10-17 18:00,10\n",
        "2018-10-15T18:00Z,0\n2018-10-16T07:00+01,20.5\n2018-10-17T18:00Z,10\n",
        "Day;Date;Time;σ\nMo;15.10.2018;18:00;0\nTu;16.10.2018;6:00;20,5\nWe;17.10.2018;18:00;10\n",
        "year,month,day,hour,stress\n2018,1,31,0,0\n2018,1,31,12,20.5\n2018,2,2,0,10\n",
        "Elapsed time,Bending (MPa),MOE (GPa)\n0:00:00,0,9\n12:00:00,20.5,9\n48:00:00,10,9\n",
        "Time (h),stress\n0 h,0 MPa\n12 h,20.5 MPa\n48 h,10 MPa\n",
        "Roof A\n\ndays,load\n0,0\n0.5,20.5\n2,10\n",
    ],
)
def test_every_layout_gives_the_same_history(read, text):
    history = read(text)
    assert history.time == pytest.approx([0, 12, 48])
    assert history.stress.tolist() == [0, 20.5, 10]


def test_steps_come_from_durations_or_on_request(read):
    for history in (read("duration,stress\n2,5\n3,9\n"), read("0 5\n2 9\n5 0\n", steps=True)):
        assert (history.time.tolist(), history.stress.tolist()) == ([0, 2, 2, 5], [5, 5, 9, 9])
    with pytest.warns(DuramenWarning, match="row 3: .* never applied"):
        read("0 5\n2 9\n5 30\n", steps=True)


def test_units_are_converted_on_request_and_never_guessed(read):
    assert read("0 4500\n9 4500\n", units="psi").stress == pytest.approx([31.0264] * 2, abs=1e-4)
    with pytest.warns(DuramenWarning, match="check --units"):
        assert read("0 4500\n9 4500\n").stress[0] == 4500


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,force\n0,1\n1,1\n", "no column 'stress'.*--column stress=NAME"),
        ("time,stress 1,stress 2\n0,1,2\n1,1,2\n", "--column stress=NAME"),
        ("time,stress\n43388,1\n43389,2\n", "dates or hours; give --time-unit date or"),
        ("time,stress\n2018.5,1\n2019,2\n", "years or hours; give --time-unit years or"),
        ("when,stress\n0,1\n1,1\n", "one column called time or duration"),
        ("time,duration,stress\n0,1,1\n1,1,1\n", "one column called time or duration"),
        ("time,stress\n0,1\n5,1\n4,1\n", "row 4, column 'time': the time is before"),
        ("time,stress\n0,1\n5,-1\n", "row 3, column 'stress': a stress cannot be negative"),
        ("time,stress\n0,1\n5,NA\n", "row 3, column 'stress': the value is missing"),
        ("time,stress (psi)\n0,1\n5,1\n", "give --units psi"),
        ("time,load (kN)\n0,1\n5,1\n", "has the unit 'kN'"),
        ("time (mm),stress\n0,1\n5,1\n", "has the unit 'mm'"),
        ("0,1,2\n5,1,2\n", "3 column.* and no header"),
        ("time,stress\n0,1\n", "roof.csv: time has 1 values"),
    ],
)
def test_a_bad_file_names_the_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def same(history, other):
    return np.array_equal([history.time, history.stress], [other.time, other.stress])


def test_one_roof_in_five_files():
    hours = io.read_history(CASES / "roof-hours.csv")
    assert same(io.read_history(CASES / "roof-dates.csv"), hours)
    with pytest.warns(DuramenWarning, match="read as dates, from 2018-10-15"):
        assert same(io.read_history(CASES / "roof-dates-as-numbers.csv"), hours)
    with pytest.raises(InputError, match=r"'Load', 'Bending stress .*--column stress=NAME"):
        io.read_history(CASES / "roof-load-and-stress.csv")
    with pytest.warns(DuramenWarning, match="'Load' is not used"):
        named = io.read_history(CASES / "roof-load-and-stress.csv", columns={"stress": "3"})
    assert same(named, hours)
    with pytest.warns(DuramenWarning, match="2 stress.* down to -0.02 MPa in row 2.* as zero"):
        assert io.read_history(CASES / "roof-zero-offset.csv").stress[:3].tolist() == [0, 0, 6]


def test_numbers_that_stand_for_dates(read):
    assert read("time,stress\n43388,1\n43389.5,2\n", time_unit="date").duration == 36
    assert read("time,stress\n43388,1\n43389.5,2\n", time_unit="h").duration == 43389.5
    assert read("year,stress\n2018,1\n2020,2\n").duration == 2 * 8760
    with pytest.warns(DuramenWarning, match="read as dates"):
        assert read("time (s),stress\n1539561600,1\n1539568800,2\n").duration == 2


def test_rows_without_a_stress_are_bridged_on_request(read):
    with pytest.raises(InputError, match="give --missing ''"):
        read("time,stress\n0,1\n5,\n9,2\n")
    with pytest.warns(DuramenWarning, match="2 row.* without a stress, first row 3"):
        assert read("time,stress\n0,1\n5,\n7,-99\n9,2\n", missing=-99).time.tolist() == [0, 9]


def test_a_hole_in_a_record_is_named(read):
    days = np.datetime64("2020-01-01") + np.r_[0:30, 120:150]
    with pytest.warns(DuramenWarning, match="1 long gap.*row 32, lasts 2,184 h .* is 24 h"):
        read("date,stress\n" + "".join(f"{day},5\n" for day in days))


@pytest.mark.parametrize("steps", [False, True])
def test_the_limit_counts_the_users_rows(read, monkeypatch, steps):
    for module in ("io.records", "loads"):
        monkeypatch.setattr(f"duramen.{module}.history.MAX_POINTS", 50)
    rows = [f"{i + 1},5.5\n" for i in range(51)]
    assert read("".join(rows[:50]), steps=steps).duration == 50
    with pytest.raises(InputError, match="has 51 rows; the limit is 50"):
        read("".join(rows), steps=steps)
