"""The command's other materials, sites and codes, and the study file that repeats each."""

import json
from pathlib import Path

import numpy as np
import pytest
from duramen import cli, damage, io, loads, reliability
from reliability.parts import few, gumbel, station
from scipy import stats


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    few(4).save("few")
    dates, values = station(25)
    rows = (
        f"{day};{value:g}\n".replace(".", ",") for day, value in zip(dates, values, strict=True)
    )
    Path("site.csv").write_text("Date;SWE (mm)\n" + "".join(rows))
    mor = stats.weibull_min(5, scale=6000).rvs(300, random_state=1)
    Path("mill.csv").write_text("id,MOR (psi)\n" + "".join(f"{i},{x}\n" for i, x in enumerate(mor)))
    Path("past.csv").write_text("time (years),stress\n0,9\n30,9\n30,20\n30.001,20\n")

    def command(line):
        return cli.main(["reliability", *line.split()]), *capsys.readouterr()

    return command


@pytest.mark.parametrize(
    ("line", "files"),
    [
        (
            "--strength mill.csv:MOR --units psi --models us,madison --load dead --target-beta 3",
            ["targets.csv"],
        ),
        (
            "--load snow:site.csv --code eurocode --strength lognormal:40:0.2 --phi 0.7",
            ["winters.csv", "snow-record.png"],
        ),
        (
            "--load snow:ottawa+0.5*wind:halifax --dead-ratio 0.25,4 --weights 1,3 --target-beta 2",
            ["common.csv", "situations.png"],
        ),
        (
            "--load wind:regina --survived past.csv --phi 1 --target-beta 2 --years 20 --seed 7",
            ["over-time.png", "residual-strength.csv"],
        ),
        (
            "--load past.csv --steps --over-time --phi 1 --prior us=1,canadian=1,gamma=9",
            ["over-time.csv"],
        ),
    ],
)
def test_the_study_file_repeats_the_run(run, line, files, monkeypatch):
    status, out, err = run(f"--calibration few --lives 2000 --out first {line}")
    assert status == 0, err
    assert max(map(len, out.splitlines())) <= 80
    assert all(Path("first", name).exists() for name in files)
    monkeypatch.chdir("few")
    again = json.loads(run("--study ../first/study.toml --format json")[1])
    assert again["tables"] == io.load_result("../first/results.json")["tables"]


def test_a_study_file_means_what_python_does(run):
    Path("mine").mkdir()
    Path("mine/study.toml").write_text(
        """
        phi = [0.9]
        seed = 3
        lives = 2000
        models = ["madison", {kind = "us", A = 68.5, B = 79.7, w = 0.4}]
        strength = {distribution = "gamma", a = 20, scale = 2}
        [design]
        code = "eurocode"
        effect_cov = 0.05
        [[load]]
        kind = "sum"
        terms = [
            {kind = "snow", A = 0.12, B = 9, roof_cov = 0.45},
            {kind = "pulses", size = "gumbel:0.5:0.2", hours = 3, factor = 1.1, times = 0.5},
        ]
        """
    )
    gusts = loads.Pulses(gumbel(0.5, 0.2), 3, factor=1.1)
    expected = reliability.curves(
        [damage.Madison(), damage.US(68.5, 79.7, 0.4)],
        loads.Snow(0.12, 9, roof_cov=0.45) + 0.5 * gusts,
        0.9,
        strength=stats.gamma(20, scale=2),
        design=reliability.Design.eurocode(dead_ratio=2, effect_cov=0.05),
        lives=2000,
        seed=3,
    )
    tables = json.loads(run("--study mine/study.toml --dead-ratio 2 --format json")[1])["tables"]
    found = [row["beta"] for row in tables["reliability"]]
    assert found == pytest.approx(np.ravel([expected.beta(m) for m in expected.models]), abs=1e-4)
    assert {"gamma_m", "k_mod"} <= tables["targets"][0].keys()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("yeers = 3", "unknown key 'yeers' in bad.toml; the nearest is 'years'"),
        ("[design]\ndead-ratio = 1", "the nearest is 'dead_ratio'"),
        ('[[load]]\nkind = "snow"\ncity = "ottawa"\nroof_cv = 1', "the nearest is 'roof_cov'"),
        ('[[load]]\nkind = "snow"\nA = 1', "a snow load needs B"),
        ('strength = {distribution = "os.system"}', "needs a distribution of SciPy's"),
        ('strength = "lognormal:40"', "lognormal:MEAN:COV"),
        ('load = ["snow:nowhere.csv"]', "there is no file"),
        ("phi = [", "not valid TOML"),
    ],
)
def test_a_bad_study_file_gets_one_line(run, text, cause):
    Path("bad.toml").write_text(text)
    status, out, err = run("--study bad.toml")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err


def test_a_record_with_a_repeated_date_names_its_row(run):
    rows = Path("site.csv").read_text().splitlines(keepends=True)
    Path("site.csv").write_text("".join([*rows[:50], *rows[49:]]))
    assert "row 51" in run("--load snow:site.csv")[2]
