"""An output folder loses nothing of the user's, and holds one run."""

import json
import os
import shutil
import threading
import time
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np
import pytest
from duramen import InputError, cli, damage, io, reports
from duramen.cli import outputs
from duramen.io.stored.calibration import calibration_files
from duramen.reports import Chart, Report, ResultTable

FORMATS = Path(__file__).parents[1] / "formats"
STUDY = (
    'phi = 1\nlives = 2000\nmodels = ["madison"]\nstrength = "lognormal:40:0.2"\nload = "dead"\n'
)
FLAGS = "reliability --phi 1 --lives 2000 --models madison --strength lognormal:40:0.2 --load dead"


@pytest.fixture(autouse=True)
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Chart, "to_png", lambda chart: chart.name.encode().ljust(24))
    return lambda line: (cli.main(line.split()), *capsys.readouterr())


def content(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


@pytest.fixture
def refused(run, monkeypatch):
    def check(line, folder, name):
        before = content(folder)
        with monkeypatch.context() as patch:
            patch.setattr(io.Study, "run", lambda *_, **__: pytest.fail("it computed first"))
            status, _, err = run(f"{line} --out {folder}")
        assert status == 2 and repr(name) in err and "move" in err
        assert content(folder) == before

    return check


def test_files_of_the_user_that_a_run_does_not_need_stay(run):
    mine = {name: b"mine" for name in ("targets.csv", "winters.csv", "histories.png", "bic.csv")}
    io.write_folder(".", mine)
    assert [run(f"{FLAGS} --out .")[0] for _ in range(2)] == [0, 0]
    assert mine.items() <= content(".").items()


@pytest.mark.parametrize(
    "name", ["study.toml", "targets.csv", "reliability.png", "results.json", "report.html"]
)
@pytest.mark.parametrize("edited", [False, True])
def test_a_clash_is_refused_before_computing_and_the_advice_works(run, refused, name, edited):
    line = f"{FLAGS} --target-beta 2"
    if edited:
        assert run(f"{line} --out .")[0] == 0
    with open(name, "a") as file:
        file.write("years = 5\n")
    refused(line, ".", name)
    os.rename(name, "moved")
    assert run(f"{line} --out .")[0] == 0


def test_stale_output_goes_unless_it_was_edited(run):
    assert run(f"{FLAGS} --target-beta 2 --over-time --out a")[0] == 0
    Path("a/over-time.csv").write_text("my notes")
    assert run(f"{FLAGS} --out a")[0] == 0
    assert {"targets.csv", "over-time.csv", "over-time.png"} & content("a").keys() == {
        "over-time.csv"
    }


def repeated(run, folder):
    again = json.loads(run(f"reliability --study {folder}/study.toml --format json")[1])
    return again["tables"] == io.load_result(f"{folder}/results.json")["tables"]


def test_the_study_file_repeats_the_results_beside_it(run, refused):
    assert run(f"{FLAGS} --out a")[0] == 0
    assert run("reliability --study a/study.toml --phi 0.6 --out a")[0] == 0
    assert "0.6" in Path("a/study.toml").read_text() and repeated(run, "a")
    study = io.read_study("a/study.toml", phi=0.9)
    reports.reliability(result := study.run(), study=study).save("a")
    assert "0.9" in Path("a/study.toml").read_text() and repeated(run, "a")
    reports.reliability(result).save("a")
    assert not Path("a/study.toml").exists()

    Path("a/study.toml").write_text(STUDY)
    for flags in ("", "--phi 1"):
        assert run(f"reliability --study a/study.toml {flags} --out a")[0] == 0
        assert Path("a/study.toml").read_text() == STUDY and repeated(run, "a")
    refused("reliability --study a/study.toml --phi 0.6", "a", "study.toml")
    for report in (reports.reliability(result), reports.reliability(result, study=study)):
        with pytest.raises(InputError, match=r"'study\.toml'"):
            report.save("a")


def test_a_calibration_outlasts_the_reports_that_use_it(run):
    made = damage.Calibration.load(FORMATS / "v1" / "calibration")
    table = ResultTable("models", "", {"x": [1]})
    Report("", tables=[table], files=calibration_files(made), kind="calibrate").save("a")
    kept = {k: x for k, x in content("a").items() if k.endswith(".csv")}
    assert run(f"{FLAGS} --calibration a --out a")[0] == 0
    assert kept.items() <= content("a").items()
    one = damage.Calibration({"us": made.draws["us"]})
    Report("", files=calibration_files(one), kind="calibrate").save("a")
    assert [name for name in content("a") if name.endswith((".csv", ".toml"))] == ["draws_us.csv"]


def released(sample):
    """Copy a folder that a release wrote, an hour ago."""
    shutil.copytree(FORMATS / sample, "old")
    for path in Path("old").iterdir():
        os.utime(path, (time.time() - 3600,) * 2)


def test_the_folder_of_an_earlier_release_is_replaced(run):
    released("v2/report")
    Path("old/winters.csv").write_text("winter,maximum\n1990,1.5\n")
    assert run(f"{FLAGS} --phi 0.7 --out old")[0] == 0
    assert {"targets.csv", "winters.csv"} & content("old").keys() == {"winters.csv"}
    assert repeated(run, "old")


@pytest.mark.parametrize(
    ("name", "old", "new", "time_shows_it"),
    [
        ("study.toml", b"seed = 1", b"seed = 2", False),
        ("study.toml", b"\nphi", b"# mine\nphi", False),
        ("study.toml", b"dead_sd = 0.1", b"dead_sd = 0.2", True),
        ("targets.csv", b"madison", b"Madison", False),
        ("reliability.png", b"IEND", b"IEND.", False),
        ("report.html", b"</body>", b"<p>Checked.</p></body>", False),
        ("report.html", b"No warnings", b"None at all", True),
        ("results.json", b'"warnings": []', b'"warnings": null', True),
    ],
)
def test_what_was_edited_in_such_a_folder_is_kept(refused, name, old, new, time_shows_it):
    released("v2/report")
    path = Path("old", name)
    written = path.stat().st_mtime
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))
    if not time_shows_it:
        os.utime(path, (written, written))
    refused(f"{FLAGS} --target-beta 3", "old", name)


@pytest.mark.parametrize("sample", ["v1/calibration", "v2/calibration", None])
@pytest.mark.parametrize("mine", [None, "draws_us.csv", "calibration.json", "US_theta.csv"])
def test_a_calibration_replaces_only_a_saved_one(sample, mine):
    made = damage.Calibration.load(FORMATS / "v1" / "calibration")
    if sample:
        released(sample)
    else:
        made.save("old")
    Path("old/draws_backup.csv").write_text("1.5\n")
    one = damage.Calibration({"gamma": made.draws["gamma"][:2]})
    if mine is None:
        one.save("old")
        names = {".duramen.json", "calibration.json", "draws_gamma.csv", "draws_backup.csv"}
        assert content("old").keys() == names
        return
    path = Path("old", mine)
    path.write_text(path.read_text().replace("2", "3", 1) if path.exists() else "1,2,3\n")
    before = content("old")
    with pytest.raises(InputError, match=mine):
        one.save("old")
    assert content("old") == before


def test_a_folder_that_was_put_together_by_hand_may_hold_a_built_in_law():
    law = damage.Nielsen(k=1e-4, b=0.2)
    damage.Calibration({"nielsen": [[law.k, law.b, 40.0, 0.2]]}).save("saved")
    io.write_file("mine/draws_nielsen.csv", Path("saved/draws_nielsen.csv").read_bytes())
    assert damage.Calibration.load("mine").draws["nielsen"].tolist() == [[1e-4, 0.2, 40.0, 0.2]]


def test_two_runs_take_turns_where_renames_are_slow(monkeypatch):
    replace = os.replace
    monkeypatch.setattr(os, "replace", lambda *paths: (time.sleep(0.003), replace(*paths))[1])

    def save(i):
        tables = [ResultTable(name, "", {"run": [i]}) for name in ("a", "b", f"only-{i}")]
        start.wait()
        Report("", tables=tables, seed=i).save("new/out")
        done.append(i)

    for _ in range(2):
        start, done = threading.Barrier(4), []
        threads = [threading.Thread(target=save, args=[i]) for i in range(4)]
        for action in (threading.Thread.start, threading.Thread.join):
            list(map(action, threads))
        last = io.load_result("new/out/results.json")["seed"]
        tables = {k: x for k, x in content("new/out").items() if k.endswith(".csv")}
        assert len(done) == 4 and len(os.listdir("new/out")) == 6
        assert tables == {f"{x}.csv": b"run\n%d\n" % last for x in ("a", "b", f"only-{last}")}


@pytest.mark.parametrize(
    "line",
    [
        f"{FLAGS} --load past.csv --survived past.csv --target-beta 2 --weights 1,2",
        "reliability --study study.toml --dead-ratio 1,2 --target-beta 2 --over-time",
        "strength mill.csv --moe MOE --replicates 20",
        "calibrate veneer.csv --models us --draws 20 --rate 720",
    ],
)
def test_a_command_foresees_every_file_that_it_writes(run, line, monkeypatch):
    rng = np.random.default_rng(1)
    mor = 40 * rng.weibull(5, 80)
    io.write_file("mill.csv", io.format_csv({"MOR": mor, "MOE": mor / 9 + rng.normal(6, 1, 80)}))
    io.write_folder(".", {"past.csv": "duration (years),stress\n50,15\n", "study.toml": STUDY})
    shutil.copy(FORMATS.parent / "io" / "cases" / "veneer.csv", ".")
    foreseen = [".duramen.json", "failures-*.png"]
    monkeypatch.setattr(outputs, "check_free", lambda _, names, **__: foreseen.extend(names))
    status, _, err = run(f"{line} --out a")
    assert status == 0, err
    assert [name for name in content("a") if not any(fnmatchcase(name, x) for x in foreseen)] == []
