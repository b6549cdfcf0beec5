import json
import re

import numpy as np
import pytest
from duramen import cli, io, proofload, reports
from numpy.testing import assert_allclose
from proofload import cases, public

TWO = proofload.simulate(cases.bivariate(), cases.TWO | {"eta": 0.7, "alpha_A": 1.5}, seed=1)
ONE = proofload.simulate(cases.univariate(), cases.ONE | cases.DAMAGE, seed=1)
BOTH = "--level A=X:42 --level B=Y:27 --transform Y=sqrt"
SAME = "--level A=X:31 --level B=X:24"


def pieces(experiment):
    modes = list(experiment.shoulders)
    rows = [{"Group": f"S{m}", m: x} for m in modes for x in experiment.shoulders[m]]
    for g in experiment.groups:
        final = modes[-1 - modes.index(g.mode)]
        rows += [{"Group": g.name, g.mode: x, "Broken": 1} for x in g.broken]
        rows += [{"Group": g.name, final: x, "Broken": 0} for x in g.survivors]
    return rows


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(rows, options):
        file = rows
        if isinstance(rows, list):
            file, names = "pieces.csv", dict.fromkeys(key for row in rows for key in row)
            io.write_file(file, io.format_csv({n: [row.get(n) for row in rows] for n in names}))
        args = ["proofload", str(file), "--replicates", "119", "--format", "json", *options.split()]
        status, (out, err) = cli.main(args), capsys.readouterr()
        return json.loads(out) if status == 0 else status, err

    return run


def test_the_spruce_pine_fir_file_as_it_is(run, data):
    levels = " ".join(
        f"--level {g}={'MOR' if g[0] == 'R' else 'UTS'}:{x}" for g, x in public.SPF_LEVELS.items()
    )
    file, flags = (
        data / "spf/summary_all08122013.xlsx",
        f"{levels} --transform UTS=sqrt --units ksi",
    )
    result, err = run(file, flags)
    assert result["fit"]["params"]["rho"] == pytest.approx(0.6992, abs=6e-5)
    assert "8 piece(s) broke above" in err
    result, err = run(file, f"{flags} --drop-above-level")
    assert result["fit"]["params"]["rho"] == pytest.approx(0.7006, abs=6e-5) and not err


def test_the_hemlock_file_as_it_is(run, data):
    flags = "--units psi --eta 0.58 --size R5_4Y=198"
    for name, (level, broken, survivors, lost) in public.HEMLOCK.items():
        flags += f" --level {name}=MOR:{level / 0.006895:.0f} --holding {name}={lost}"
        flags += f" --broken {name}={broken} --survivors {name}={survivors}"
        flags += f" --months {name}={12 * int(name[-2])}"
    result, _ = run(data / "hemlock/bending-pl-4groups.csv", flags)
    statistics = [row["statistic"] for row in result["tables"]["tests"]]
    assert_allclose(statistics, [27.32, 6.53, 16.99], atol=0.006)
    assert_allclose([*result["fit"]["params"].values()][3:], [2.281, 2.641, 4.020], atol=6e-4)
    assert result["equal_rank"]["pieces"] == 139


def test_the_command_gives_the_librarys_numbers(run):
    expected = proofload.analyse(TWO, 119, seed=1)
    result, _ = run(pieces(TWO), BOTH)
    assert result["damaged"] == ["A"] and result["fit"]["params"] == dict(expected.fit.params)
    assert result["tables"]["tests"][1]["pvalue"] == expected.tests["B"].pvalue


def test_a_second_mode_that_no_flag_names_is_found(run):
    result, _ = run(pieces(TWO), "--level A=x:42 --ignore B --damaged none")
    alone = proofload.Experiment(TWO.shoulders, TWO.groups[:1])
    assert result["fit"]["params"]["rho"] == proofload.fit(alone).params["rho"]


@pytest.mark.parametrize("layout", ["status", "level", "broken", "survivors"])
def test_every_way_to_mark_the_broken_pieces(run, layout):
    rows, flags = pieces(ONE), SAME
    for g in ONE.groups:
        flags += f" --holding {g.name}={g.broken_holding}"
        flags += f" --{layout} {g.name}={g.name}2" * (layout in ("broken", "survivors"))
    for row in rows if layout != "status" else ():
        row["Group"] += "2" * (row.pop("Broken", 2) == {"broken": 1, "survivors": 0}.get(layout))
    assert run(rows, flags)[0]["fit"]["loglik"] == proofload.fit(ONE).loglik


def test_the_report_keeps_users_text_as_text(run, tmp_path):
    name = "=<b>$\\x$"
    rows = [row | {"Group": row["Group"].replace("A", name)} for row in pieces(ONE)]
    result, _ = run(rows, f"--level {name}=X:31 --ignore B --damaged {name} --out out")
    assert result["damaged"] == [name]
    assert "<b>$" not in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert f"\n'{name}," in (tmp_path / "out/tests.csv").read_text(encoding="utf-8")
    figures = {path.stem for path in (tmp_path / "out").glob("*.png")}
    assert figures == {"qq", "density", "eta_profile", "eta_profile_tests"}


def without(rows, **values):
    return [row for row in rows if any(row.get(key) != x for key, x in values.items())]


@pytest.mark.parametrize(
    ("rows", "flags", "message"),
    [
        (pieces(TWO), "--level A=X:42 --transform Y=sqrt", "group 'B' has no proof-load level"),
        (pieces(ONE), "--level A=X:31", "group 'B' has no proof-load level"),
        (pieces(ONE), "--level A=X:31 --status none", "'SX', 'B' have no proof-load level"),
        (pieces(ONE), "", "--level"),
        (pieces(ONE), "--level A=31", "--level of group 'A'"),
        (pieces(ONE), f"{SAME} --level C=X:9", "no rows labelled 'C'"),
        (pieces(ONE), f"{SAME} --level A=X:9", "twice"),
        (pieces(ONE), f"{SAME} --shoulder A", "claimed by both"),
        (pieces(ONE), f"{SAME} --holding C=3", "group 'C'"),
        (pieces(ONE), f"{SAME} --months A=3 --size A=60", "--months for group 'B'"),
        (pieces(ONE), "--level A=X:45 --level B=X:24", "group 'A' has a survivor below"),
        (without(pieces(ONE), Group="B", Broken=0), SAME, "group 'B' has no survivors"),
        (without(pieces(TWO), Group="SY"), BOTH, "group 'A' has nothing to be compared with"),
        (pieces(TWO), "--level A=Y:42 --level B=X:27", "group 'A' was loaded in Y"),
        ([*pieces(TWO), {"Group": "A", "Y": -4}], BOTH, "group 'A': survivors.*square root"),
        ([*pieces(TWO), {"Group": "A", "X": -999}], BOTH, "row 242: group 'A' has a strength"),
        ([*pieces(TWO), {"Group": "A", "X": 9, "Y": 9}], BOTH, "both strengths"),
        ([*pieces(TWO), {"X": 40}], BOTH, "row 242: the piece has no group"),
    ],
)
def test_errors(run, rows, flags, message):
    status, err = run(rows, flags)
    assert status == 2 and re.search(message, err) and "fault in Duramen" not in err


def test_doubtful_rows_are_named(run):
    more = [{"Group": "A", "X": 31.0}, {"Group": "B", "X": np.nan}]
    _, err = run([*pieces(ONE), *more], SAME)
    assert "zero or negative and were kept (the first in pieces.csv, row 29)" in err
    assert "group 'A' have exactly the level" in err and "of 'B' have no strength" in err


@pytest.mark.parametrize(
    ("heading", "broke", "held", "flags"),
    [
        ("Survived", "no", "yes", ""),
        ("censored", 0, 1, "--status censored"),
        ("Result", "failed", "intact", ""),
        ("s", 1, 0, "--status s"),
        ("s", 0, 1, "--column survived=s"),
    ],
)
def test_outcomes_in_either_sense_and_counts(run, heading, broke, held, flags):
    rows = pieces(TWO)
    for row in rows:
        row[heading] = {1: broke, 0: held}.get(row.pop("Broken", None))
    result, _ = run(
        [rows[0] | {"count": 3}, *(row | {"count": 1} for row in rows[1:])],
        f"--level A=X:42 --ignore B --damaged none {flags}",
    )
    assert result["settings"]["Status column"] == heading
    more = TWO.shoulders["X"][[0, 0]]
    same = proofload.Experiment(
        {"X": np.r_[more, TWO.shoulders["X"]], "Y": TWO.shoulders["Y"]}, TWO.groups[:1]
    )
    assert result["fit"]["loglik"] == pytest.approx(proofload.fit(same).loglik)


def test_a_script_gets_what_the_command_gives(run, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    result, _ = run(pieces(ONE), SAME)
    with pytest.warns(UserWarning, match="zero or negative"):
        experiment = io.read_proofload("pieces.csv", {"A": ("X", 31), "B": ("X", 24)})
    report = reports.proofload(proofload.analyse(experiment, 119, seed=1))
    mine = json.loads(report.to_json())
    assert all(mine[key] == result[key] for key in ("tables", "summary", "settings", "fit"))
    assert "damage" in report.summary[0]
    assert all(r["q05_low"] < r["q05"] < r["q05_high"] for r in mine["tables"]["survivors"])
    assert max(map(len, report.to_text().splitlines())) <= 80
