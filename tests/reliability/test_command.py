"""``duramen reliability``, as a user runs it."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from duramen import cli, damage, loads, reliability

PSI = 0.006894757293168


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    full = damage.hemlock()
    damage.Calibration({m: d[:12] for m, d in full.draws.items()}, full.bic, 20.68).save("few")

    def command(line):
        return cli.main(["reliability", *line.split()]), *capsys.readouterr()

    return command


def column(text, name):
    return [row[name] for row in csv.DictReader(text.splitlines())]


def test_with_no_options_it_runs_the_full_study(run):
    status, out, err = run("--out results")
    assert (status, err) == (0, "")
    assert "snow:quebec-city, 50 years" in out
    table = Path("results/reliability.csv").read_text()
    assert table.startswith("load,model,phi,beta,beta_low,beta_high,pf,beta_mcse")
    assert column(table, "phi")[:11] == [str(i / 10) for i in range(5, 16)]
    assert column(table, "model")[:44:11] == ["us", "canadian", "gamma", "bma"]
    assert (np.diff(np.array(column(table, "beta"), float).reshape(16, 11)) < 0).all()
    assert Path("results/reliability.png").read_bytes().startswith(b"\x89PNG")


def test_flags_mean_what_the_library_does(run):
    _, out, _ = run(
        "--calibration few --load Snow:Ottawa --phi 0.8,1 --years 30 --lives 1e4 --seed 4 "
        "--prior us=1,canadian=1,gamma=9 --dead-ratio 0.5 --dead-factor 1.2 --live-factor 1.6 "
        "--characteristic-strength 3 --units ksi --target-beta 2.5 --format json"
    )
    expected = reliability.curves(
        damage.Calibration.load("few"),
        loads.Snow.city("ottawa", dead_ratio=0.5, dead_factor=1.2, live_factor=1.6),
        [0.8, 1],
        years=30,
        lives=10_000,
        seed=4,
        prior={"us": 1, "canadian": 1, "gamma": 9},
        characteristic_strength=3000 * PSI,
    )
    tables = json.loads(out)["tables"]
    assert [row["beta"] for row in tables["reliability"][-2:]] == pytest.approx(expected.beta())
    assert tables["targets"][-1]["phi_low"] == pytest.approx(expected.phi_for(2.5).low)
    assert tables["targets"][-1]["k_d"] == pytest.approx(expected.duration_factor(2.5).value)


def test_a_history_file(run):
    Path("roof.csv").write_text("time (years),stress (psi)\n0,0\n1,3000\n9,2000\n")
    status, out, _ = run(
        "--calibration few --load roof.csv --units psi --phi 1 --format csv --out results"
    )
    history = loads.History([0, 8760, 9 * 8760], np.array([0, 3000, 2000]) * PSI)
    expected = reliability.curves(damage.Calibration.load("few"), history, 1, seed=1)
    assert status == 0
    assert float(column(out, "beta")[-1]) == pytest.approx(expected.beta()[0])
    assert Path("results/histories.png").exists()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--load snow:paris", "unknown snow city 'paris'"),
        ("--load hail", "neither a file nor"),
        ("--phi 0,1", "phi must be positive"),
        ("--phi -1", "phi must be positive"),
        ("--phi 0.5:1.5", "FIRST:LAST:COUNT"),
        ("--phi 0.5:1.5:0.1", "whole number"),
        ("--phi 0.5:1.5:1e9", "between 1 and 1,000"),
        ("--target-beta 30", "target beta must be at most 8"),
        ("--prior us", "give each model once"),
        ("--prior us=x,canadian=1,gamma=1", "prior of us must be a number"),
        ("--years 0", "years must be above 0"),
        ("--calibration nowhere", "not a folder"),
    ],
)
def test_bad_flags_get_one_line(run, line, cause):
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err


@pytest.mark.parametrize(
    ("file", "text", "cause"),
    [
        ("draws_us.csv", "A,B,w,tau_m\n68,79,nan,44.6\n", "row 2, column 'w'"),
        ("draws_us.csv", "A,B,w,tau_m\n68,79,-0.4,44.6\n", "row 2: w"),
        ("draws_us.csv", "A,B,tau_m\n68,79,44.6\n", "no column 'w'"),
        ("bic.csv", "model,bic\nus,1\ngamma,2\n", "do not match the models"),
    ],
)
def test_a_bad_calibration_gets_one_line(run, file, text, cause):
    Path("few", file).write_text(text)
    status, out, err = run("--calibration few")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err


def test_an_interrupted_run_leaves_earlier_output_whole(run, monkeypatch):
    line = "--calibration few --load wind:regina --out results --phi "
    assert run(line + "1")[0] == 0
    before = {path: path.read_bytes() for path in Path("results").iterdir()}

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("duramen.reports.page.render", interrupt)
    assert run(line + "0.8")[0] == 130
    assert {path: path.read_bytes() for path in Path("results").iterdir()} == before


def test_a_calibration_at_a_bound_gives_bounds(run):
    draws = {"us": damage.hemlock().draws["us"][:4]}
    bound = {"ratio": 0.418, "line": [68, 80, 0.4, 44.6], "models": ["us"], "level": None}
    for name, found in {"bound": bound, "none": bound | {"line": None}}.items():
        damage.Calibration(draws, {"us": 0}, 20.68, {"bound": found}).save(name)
    flags = "--load residential --lives 1e3 --target-beta 3"
    said = " ".join(run(f"--calibration bound {flags}")[1].split())
    assert said.count("lower bounds, not estimates") == 1
    assert all(x in said for x in ("at least 0.41", "β ≥", "φ ≥", "K_D ≥"))
    assert "bounds" not in run(f"--calibration bound --models madison {flags}")[1]
    status, _, err = run(f"--calibration none {flags}")
    assert status
    assert "set no limit" in err
