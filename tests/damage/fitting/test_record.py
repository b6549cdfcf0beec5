"""Records as laboratories keep them."""

import shutil
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from damage.fitting.cases import VENEER, veneer
from duramen import DuramenWarning, InputError, cli, damage, io
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

CASES = Path(__file__).parents[2] / "io" / "cases"
GROUPS = veneer()
RAMP = "Series,Strength,Stress,Time (days),Outcome\n" + "".join(
    f"a,{x},,,failed\n" for x in (61.5, 70.2, 66.1)
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(text, name="record.csv", **options):
    Path(name).write_text(text, encoding="utf-8")
    return io.read_duration_tests(name, **options)


def answer(groups):
    fitted = damage.calibrate(groups, models="us", seed=1)
    return [
        fitted.reference_rate,
        fitted.characteristic_strength,
        *fitted.prediction("ratio_50_years"),
    ]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("veneer-counts.csv", {}),
        ("veneer-lab-record.csv", {"rate": 720}),
    ],
)
def test_one_experiment_however_it_is_written(name, options):
    expected = answer(io.read_duration_tests(CASES / "veneer.csv"))
    found = answer(io.read_duration_tests(CASES / name, **options))
    assert found[:3] == pytest.approx(expected[:3], rel=0.005)
    # Each end of the interval has a Monte Carlo error of about 0.0015.
    assert found[3:] == pytest.approx(expected[3:], abs=0.008)


def test_merged_cells_mark_the_survivors():
    groups = io.read_duration_tests(CASES / "veneer-merged.xlsx")
    assert [group.censored.sum() for group in groups] == [39, 33, 0]
    assert answer(groups)[2] == pytest.approx(0.56, abs=0.01)


def record(ramp, hold, outcome):
    """Return the ramp's rows and the holds', with the columns that the three functions give."""
    short = pd.DataFrame({"Series": "short", **ramp(GROUPS[0].times)})
    holds = [
        pd.DataFrame(
            {"Series": g.name, "Stress (MPa)": g.protocol.level, **hold(g), **outcome(g.censored)}
        )
        for g in GROUPS[1:]
    ]
    return short, pd.concat(holds)


def dates(group):
    start = [datetime(2024, 3, 13, 9) + timedelta(days=i % 5) for i in range(len(group))]
    stop = [a + timedelta(hours=t) for a, t in zip(start, group.times, strict=True)]
    return {
        name: [f"{x:%d.%m.%Y %H:%M}" for x in times]
        for name, times in (("Loaded", start), ("End date", stop))
    }


def inspections(group):
    seen = np.where(group.censored, 90, group.times // 24)
    return {
        "Last seen intact (days)": seen,
        "Found broken (days)": np.where(group.censored, np.nan, seen + 1),
    }


RAMPS = [
    lambda t: {"MOR (MPa)": np.round(720 * t, 1)},
    lambda t: {"Strength (N/mm2)": np.round(720 * t, 2), "Rate (MPa/min)": 12},
    lambda t: {"Stress (MPa)": np.round(720 * t, 1)},
]
HOLDS = [
    lambda g: {"Time to failure (days)": np.round(g.times / 24, 2)},
    lambda g: {
        "Days to failure": np.where(g.censored, ">90", np.round(g.times / 24, 2).astype(str))
    },
    lambda g: {"time_min": np.round(g.times * 60)},
    dates,
    inspections,
]
OUTCOMES = [
    lambda c: {"Outcome": np.where(c, "survived", "failed")},
    lambda c: {"Result": np.where(c, "No failure", "Broke")},
    lambda c: {"censored": c.astype(int)},
    lambda c: {"Failed?": np.where(c, "no", "yes")},
]


@settings(max_examples=30)
@given(
    st.sampled_from(RAMPS),
    st.sampled_from(HOLDS),
    st.sampled_from(OUTCOMES),
    st.sampled_from(["one", "files", "sheets"]),
)
def test_any_layout_brackets_the_true_times(ramp, hold, outcome, where):
    short, holds = record(ramp, hold, outcome)
    paths = {"one": ["all.csv"], "files": ["short.csv", "holds.csv"], "sheets": ["book.xlsx"]}[
        where
    ]
    if where == "sheets":
        with pd.ExcelWriter(paths[0]) as book:
            short.to_excel(book, sheet_name="Ramp", index=False)
            holds.to_excel(book, sheet_name="Creep", index=False)
    else:
        for path, frame in zip(
            paths, [pd.concat([short, holds])] if where == "one" else [short, holds], strict=True
        ):
            frame.to_csv(path, index=False)
    found = io.read_duration_tests(paths, rate="12/min")
    assert [group.name for group in found] == ["short", "hold 1", "hold 2"]
    for group, true in zip(found, GROUPS, strict=True):
        assert (group.protocol.level, group.protocol.end) == (
            true.protocol.level,
            true.protocol.end,
        )
        assert_array_equal(group.censored, true.censored)
        # A clock that shows minutes drops the seconds.
        slack = 1 / 120 if hold is dates and group.protocol.level else 1e-9
        assert (np.abs(group.times - true.times) <= group.resolution / 2 + slack).all()
        assert group.resolution.max() <= 24


def test_a_time_to_failure_gives_each_piece_its_rate():
    (group,) = read("Strength,Time to failure (s)\n60.0,300\n70.0,350\n66.0,331\n80.0,290\n")
    assert group.protocol.rate == 720
    assert_allclose(group.times * group.rates, [60, 70, 66, 80])
    assert_allclose(group.rates, [720, 720, 720, 993], rtol=0.1)


def test_pieces_with_their_own_levels_are_one_group():
    rng = np.random.default_rng(1)
    levels = np.round(rng.uniform(38, 48, 150), 2)
    times = [
        damage.simulate_test(VENEER, damage.Protocol(720, x, 2160), 1, seed=rng).times[0]
        for x in levels
    ]
    pd.DataFrame({"Load": levels, "Hours": times}).to_csv("own.csv", index=False)
    (group,) = io.read_duration_tests("own.csv", end="90 days")
    assert_array_equal(group.levels, levels)
    fitted = damage.calibrate([GROUPS[0], group], models="us", seed=1)
    _, low, high = fitted.prediction("ratio_50_years")
    assert low < 0.548 < high and not fitted.warnings
    io.write_duration_tests("again.csv", group)
    assert_array_equal(io.read_duration_tests("again.csv")[0].levels, levels)


def test_a_survivor_s_strength_is_a_reload():
    _, held = read(RAMP + "b,,40,3.5,failed\nb,58.5,40,90,survived\nb,,40,90,survived\n", rate=720)
    assert held.protocol.reload_rate == 720 and held.censored.tolist() == [False, False, True]
    assert_allclose(held.times, [84, 2160 + 58.5 / 720, 2160])


def test_ramps_and_residual_strengths_may_have_columns_of_their_own():
    short, held = read(
        "MOR,Time to failure (s),Load,Life (days),Residual strength,Result\n"
        "60.0,300,,,,broke\n70.0,350,,,,broke\n66.0,330,,,,broke\n"
        ",,40,,,failed on loading\n,,40,3.5,,broke\n,,40,90,58.5,survived\n"
    )
    assert short.protocol.rate == held.protocol.reload_rate == 720
    assert_allclose(held.times, [0, 84, 2160 + 58.5 / 720])


def test_a_joint_in_kilonewtons_keeps_its_unit():
    text = RAMP.replace("Strength,Stress", "Max load (kN),Load (kN)") + "b,,40,3.5,failed\n"
    groups = read(text, rate="0.2 kN/s")
    assert [(g.unit, g.protocol.level) for g in groups] == [("kN", None), ("kN", 40)]
    assert groups[0].protocol.rate == pytest.approx(720)


def test_survivors_that_left_early_are_named():
    with pytest.warns(DuramenWarning, match="row 5: 1 survivor.* taken out early"):
        read(RAMP + "b,,40,12,survived\n" + "b,,40,90,survived\n" * 5, rate=720)


DATED = "Stress,Start date,Failure date,Outcome\n40,2024-03-01,2024-03-20,failed\n"
SEEN = "Stress,Last seen intact (d),Found broken (d),Outcome\n40,3,7,failed\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RAMP + "b,,40,,failed\n", r"row 5, column 'Time .days.': the time to failure is missing"),
        (RAMP + "b,,40,-2,failed\n", "row 5, column 'Time .days.': the time is negative"),
        (RAMP + "b,,40,0,survived\nb,,40,3,failed\n", "row 5, column 'Time .days.': .* is zero"),
        (RAMP + "b,,40,,survived\n", "row 5, column 'Time .days.': .* --end"),
        (RAMP + "b,,40,>90,failed\n", "row 5, column 'Time .days.': .* marked as broken"),
        (RAMP + "b,,0,2,failed\n", "row 5, column 'Stress': the level must be positive"),
        (RAMP + "b,66,40,12,failed\n", "row 5, column 'Strength': .* cannot also have a strength"),
        (RAMP + "b,,,,failed\n", "row 5, column 'Strength': the row has neither"),
        (RAMP + "b,,40,2,maybe\n", "row 5, column 'Outcome'"),
        (RAMP + "a,6610,,,failed\n", "row 5, column 'Strength': .* over 30 times"),
        (RAMP + "a,66.1,,12,failed\n", "row 5, column 'Time .days.': it is far from the strength"),
        (
            RAMP + "b,,40,90,survived\n" * 3 + "b,,40,120,failed\n",
            "row 8, .* after the test was stopped",
        ),
        (
            RAMP + "b,,40,3,failed\nb,,40,90,survived\nb,,,12.5,failed\n",
            "row 7, column 'Stress': the level is missing",
        ),
        (RAMP.replace("Stress", "Stress ratio") + "b,,0.6,2,failed\n", "shares of a strength"),
        (
            RAMP.replace("Strength,Stress", "MOR (MPa),Load (kN)") + "b,,4,2,failed\n",
            "in one measure",
        ),
        (DATED + "40,2024-03-05,2024-03-02,failed\n", "row 3, column 'Failure date': it is before"),
        (DATED + "40,,2024-03-02,failed\n", "row 3, column 'Start date': .* is missing"),
        (SEEN + "40,9,7,failed\n", "row 3, column 'Last seen intact .d.': .* after it was found"),
        (SEEN + "40,3,7,survived\n", "row 3, column 'Found broken .d.': .* marked as a survivor"),
        (
            "level,time\n" + "40,3\n40,7\n" + "40,90\n" * 3,
            "row 4, column 'time': many pieces share",
        ),
        ("level,stress,time\n1,40,3\n2,45,4\n", "--column level=NAME"),
    ],
)
def test_a_contradiction_is_traced_to_its_cell(text, message):
    with pytest.raises(InputError, match=f"record.csv.*{message}"):
        read(text, rate=720)


def test_strengths_need_a_rate():
    with pytest.raises(InputError, match=r"row 2, column 'Strength'.*--rate"):
        read(RAMP)


def test_the_command_and_a_bad_record_after_a_good_one(capsys):
    shutil.copy(CASES / "veneer-lab-record.csv", "record.csv")
    line = [
        "calibrate",
        "record.csv",
        "--rate",
        "720",
        "--models",
        "us",
        "--draws",
        "40",
        "--out",
        "mine",
    ]
    assert cli.main(line) == 0
    assert "50-year stress ratio is 0.5" in capsys.readouterr().out
    before = {path: path.read_bytes() for path in Path("mine").iterdir()}
    with open("record.csv", "a", encoding="utf-8") as file:
        file.write("L160,hold 2,,45.0,120.5,failed\n")
    assert cli.main(line) == 2
    assert "record.csv, row 161, column 'Time to failure (days)'" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in Path("mine").iterdir()} == before
