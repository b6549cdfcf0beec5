"""``duramen assess``, its report and its study files; and the stresses of ``--survived``."""

import datetime
import json
from dataclasses import replace
from pathlib import Path

import pytest
from duramen import damage, io, loads, reliability, reports
from duramen.cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"
QUICK = ["--models", "short-term", "--lives", "2000"]
BEAM = ["--beam", "75x200", "--span", "4.5", "--spacing", "0.9", "--dead", "0.6"]
RAFTER = ["assess", *BEAM, "--strength", "C24"]
OTTAWA = [*RAFTER, "--load", "snow:ottawa", *QUICK]


def run(capsys, *arguments):
    assert main([*map(str, arguments), "--format", "json"]) == 0
    found = json.loads(capsys.readouterr().out)
    rows = found["tables"].get("assessment", ())
    return found, {row["quantity"]: row["value"] for row in rows}


def test_a_record_its_folder_and_its_study_file(capsys, tmp_path):
    load = f"snow:{EXAMPLES / 'station.csv'}"
    question = ["--built", 2000, "--years", 2, "--target-beta", 3.8, "--out", tmp_path]
    found, answers = run(capsys, *RAFTER, *QUICK, "--load", load, *question)
    assert found["verdict"] == "falls short"
    assert found["summary"][0].startswith("The member does not meet the target of β = 3.8")
    assert f"{answers['beta_predictive']:.2f} ±" in found["summary"][0]
    assert "joints, decay" in found["summary"][-1]
    assert any("began from 2000" in line for line in found["assumptions"])
    dead = found["tables"]["stresses"][0]
    assert (dead["size"], dead["stress"]) == (0.6, pytest.approx(0.6 * 4.55625))
    assert (tmp_path / "assessment.png").exists()
    assert run(capsys, "assess", "--study", tmp_path / "study.toml")[1] == answers

    assert main(["reliability", "--study", str(tmp_path / "study.toml")]) == 2
    assert "duramen assess --study" in capsys.readouterr().err


def test_a_past_that_hardly_any_member_outlasts_is_the_first_finding(capsys):
    found, _ = run(capsys, *OTTAWA, "--nominal", 20, "--age", 40, "--years", 1)
    assert found["summary"][0].startswith("Check the inputs before you use any answer")


def test_a_study_file_holds_a_member(tmp_path):
    (tmp_path / "floor.toml").write_text(
        'strength = "GL28h"\nload = "residential"\nnominal = "40 psf"\nbuilt = 1990\nlives = 500\n'
        'models = ["short-term"]\nproof = 3\n[member]\nstress_per_load = 6\ndead = "50 kg/m2"\n'
    )
    study = io.read_study(tmp_path / "floor.toml")
    found = study.run()
    assert found.age == study.description["age"] == datetime.date.today().year - 1990
    assert (found.nominal, found.member.dead) == pytest.approx((1.9152, 0.4903), abs=1e-4)
    assert found.proof == (3, 24)


def test_a_member_that_meets_its_target(capsys):
    found, answers = run(capsys, *OTTAWA, "--nominal", 1, "--age", 30, "--proof", 2)
    assert found["verdict"] == "meets"
    assert answers["allowable_nominal"] > 1
    assert "needed_proof_load" not in answers
    assert any("once it has passed the proof load" in line for line in found["summary"])


def test_no_verdict_from_an_unresolved_index(capsys):
    found, _ = run(capsys, *RAFTER, "--load", "dead", "--age", 30, "--models", "short-term")
    assert found["verdict"] == "unresolved"
    assert found["summary"][0].startswith("No verdict")


def test_a_close_call_and_a_bound():
    member = reliability.Member(stress_per_load=4.5, dead=0.6)
    options = {"nominal": 3.5, "strength": "C24", "age": 20, "lives": 2000, "seed": 1}
    found = reliability.assess(damage.ShortTerm(), member, loads.Wind.city("halifax"), **options)
    assert reports.assessment(found, found.beta_predictive()).data["verdict"] == "too close"
    first, second, *_ = reports.assessment(replace(found, bound="Only a bound."), 3.8).summary
    assert first == "Only a bound."
    assert "is not shown to meet" in second
    assert "≥" in second


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([*OTTAWA], "--nominal"),
        ([*OTTAWA, "--nominal", "2", "--stress-per-load", "4"], "not both"),
        ([*OTTAWA, "--nominal", "2", "--age", "5", "--built", "2000"], "not both"),
        ([*RAFTER], "needs one --load"),
        ([*RAFTER[:-2], "--load", "residential"], "--strength"),
        (["assess", "--beam", "75x200"], "--span, --spacing, --dead"),
        (["assess", "--beam", "200", *OTTAWA[3:]], "WIDTHxDEPTH"),
        (["assess", "--beam", "0.075x0.2", *OTTAWA[3:]], "metres"),
    ],
)
def test_errors_are_one_line(capsys, arguments, message):
    assert main(arguments) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


@pytest.mark.parametrize(("dead_ratio", "disagree"), [(0.25, True), (0.5, False)])
def test_survived_states_both_stresses(dead_ratio, disagree):
    past = loads.History.steps([59 * 8760, 8760], [4, 12])
    found = reliability.curves(
        damage.ShortTerm(),
        loads.Snow.city("ottawa", dead_ratio=dead_ratio),
        0.7,
        strength=reliability.classes.class_strength("C24"),
        survived=past,
        years=2,
        lives=500,
        seed=1,
    )
    report = reports.reliability(found)
    (table,) = (x for x in report.tables if "beside the past's" in x.title)
    unit = 0.7 * 24 / (1.25 * dead_ratio + 1.5)
    assert table.columns["dead"] == pytest.approx([4, 1.05 * dead_ratio * unit], rel=1e-4)
    assert table.columns["peak"] == pytest.approx([12, (1.05 * dead_ratio + 1) * unit], rel=1e-4)
    assert any("dead loads disagree" in text for text in report.warnings) == disagree
