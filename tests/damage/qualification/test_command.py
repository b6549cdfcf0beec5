"""``duramen qualify``, and the layouts that it reads."""

import json
from fnmatch import fnmatchcase
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from duramen import cli, damage, io
from duramen.cli import outputs

EXAMPLES = Path(__file__).parents[3] / "examples"
FIVE, NINETY = (pd.read_csv(EXAMPLES / f"{name}.csv") for name in ("five-levels", "ninety-days"))
READINGS = list(NINETY.columns[4:])
NAMED = NINETY.assign(Specimen=[f"B{i}" for i in NINETY.index])
#: A row for each time, and a column for each piece.
LOGGED = (
    NAMED.set_index("Specimen")[READINGS]
    .dropna()
    .T.set_axis(pd.Index([1 / 1440, 1, 7, 30, 60, 90], name="Time (days)"))
)
ROWS = LOGGED.stack().rename("Deflection (mm)").reset_index()
PER_CENT = FIVE.assign(**{"Stress (MPa)": 100 * FIVE["Stress (MPa)"] / FIVE.iloc[:, 0].mean()})
WITH_SIGNS = PER_CENT.assign(
    **{"Stress (MPa)": PER_CENT["Stress (MPa)"].map("{}%".format, na_action="ignore")}
)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(frames, flags=""):
        names = [f"{i}.csv" for i in range(len(frames))]
        for name, frame in zip(names, frames, strict=True):
            frame.to_csv(name, index=False)
        status = cli.main(["qualify", *names, "--format", "json", *flags.split()])
        out, err = capsys.readouterr()
        return json.loads(out) if status == 0 else None, err

    return run


def headed(frame, heading):
    return frame.rename(columns={"Stress (MPa)": heading})


@pytest.mark.parametrize(
    ("frame", "flags"),
    [
        (FIVE, ""),
        (headed(PER_CENT, "Stress level (%)"), ""),
        (headed(PER_CENT, "Stress level (%)").iloc[28:, 1:], ""),
        (headed(PER_CENT, "Level"), "--levels percent"),
        (headed(WITH_SIGNS, "Level"), ""),
        (FIVE.iloc[28:, 1:], "--mean-strength 67.9214"),
    ],
)
def test_levels_in_stress_or_per_cent(run, frame, flags):
    found, err = run([frame], flags)
    rows = found["tables"]["stress_levels"]
    assert not err and list(rows[0]) == ["years", "level", "low_95", "high_95"]
    assert {x["years"]: round(x["level"], 4) for x in rows} == {10: 0.5603, 50: 0.523}


@pytest.mark.parametrize("heading", ["Level", "Level (%)"])
def test_a_workbook_holds_per_cent_as_fractions(tmp_path, heading):
    book = openpyxl.Workbook()
    book.active.append([heading, "Time to failure (h)"])
    for row in [(0.6, 900), (0.6, 400), (0.6, 70), (0.7, 30), (0.7, 5), (0.7, 11)]:
        book.active.append(row)
        book.active.cell(book.active.max_row, 1).number_format = "0%"
    book.save(tmp_path / "record.xlsx")
    groups, _ = io.read_creep_tests(tmp_path / "record.xlsx")
    assert [(x.protocol.level, x.unit) for x in groups] == [(60, "%"), (70, "%")]


def test_per_cent_that_would_be_read_as_stress_is_questioned(run):
    assert "--levels percent" in run([headed(PER_CENT, "Level")])[1]


@pytest.mark.parametrize(
    "frames",
    [
        [NINETY],
        [ROWS],
        [ROWS.sort_values("Specimen", kind="stable")],
        [ROWS.assign(**{"Stress (MPa)": 29.9, "Outcome": "survived"})],
        [NAMED.drop(columns=READINGS), ROWS],
        [LOGGED.reset_index()],
        [LOGGED.add_suffix(" (mm)").reset_index()],
    ],
)
def test_creep_in_every_layout(run, frames):
    found, err = run(frames, "--max-not-slowing 0 --max-last-over-first 2")
    pieces = pd.DataFrame(found["tables"]["creep_pieces"])
    assert not err and found["passed"] and pieces["slows"].tolist() == [True] * 28
    assert pieces["last_over_first"].agg(["mean", "max"]).round(3).tolist() == [1.419, 1.531]
    for x in found["tables"]["creep_factors"]:
        assert x["low_95"] < 0.13 * (365 * x["years"]) ** 0.25 < x["high_95"] < 1.15 * x["low_95"]


def test_deflections_in_another_file_are_matched_to_the_pieces_that_broke(tmp_path):
    record = NAMED.drop(columns=READINGS)
    record.loc[30, ["Time to failure (days)", "Outcome"]] = [89.5, "failed"]
    record.to_csv(tmp_path / "record.csv", index=False)
    ROWS.to_csv(tmp_path / "creep.csv", index=False)
    groups, deflections = io.read_creep_tests(sorted(tmp_path.iterdir()))
    assert [x for x, y in zip(deflections.names, deflections.broken, strict=True) if y] == ["B30"]
    assert damage.qualify(groups, deflections).creep.laws[0].pieces == 27


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (FIVE[~(abs(FIVE["Stress (MPa)"] - 47.5) > 1)], "held at one level"),
        (NINETY[[*NINETY.columns[:4], *READINGS[::-1]]], "the deflections are out of order"),
        (
            NINETY.assign(**{READINGS[2]: NINETY[READINGS[3]], READINGS[3]: NINETY[READINGS[2]]}),
            "row 30, column 'Deflection 30 d (mm)': the deflections are out of order",
        ),
        (ROWS[::-1], "row 30, column 'Deflection (mm)': the deflections are out of order"),
        (FIVE[:28], "no piece was held"),
    ],
)
def test_one_line_names_the_cause(run, frame, cause):
    found, err = run([frame])
    assert found is None and cause in err and err.count("\n") == 1


def test_the_folder_has_every_figure_and_nothing_unannounced(run):
    record = pd.concat([FIVE, NINETY[28:].assign(**{"Time to failure (days)": 180})])
    found, _ = run([record], "--equal-rank --max-broken 0 --out out --product LVL")
    assert found["passed"] is False and found["heading"]["product"] == "LVL"
    names = {path.name for path in Path("out").glob("[!.]*")}
    assert {"stress-levels.png", "equal-rank.png", "creep.png", "stress_levels.csv"} <= names
    known = outputs.patterns("qualify", {})
    assert [x for x in names if not any(fnmatchcase(x, pattern) for pattern in known)] == []
    assert "--" not in " ".join(found["summary"])
