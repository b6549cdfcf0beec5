import json
from pathlib import Path

import numpy as np
import pytest
from duramen import cli, io, reports, strength
from numpy.testing import assert_allclose

CASES = Path(__file__).parents[1] / "io" / "cases"
MOE, MOR = strength.GaussianWeibull(10, 2, 0.8, 3.5, 50).rvs(600, seed=1).T


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(options, file="mill.csv", **columns):
        io.write_file("mill.csv", io.format_csv({"MOE": MOE, "MOR": MOR} | columns))
        args = ["strength", str(file), "--replicates", "99", "--format", "json", *options.split()]
        status, (out, err) = cli.main(args), capsys.readouterr()
        return json.loads(out) if status == 0 else status, err

    return run


def row(result, grade, model):
    return next(r for r in result["tables"]["fits"] if (r["grade"], r["model"]) == (grade, model))


def test_the_lamellae_as_they_are(run, data):
    result, err = run("--mor MOR --moe MOE --by Quality", data / "spruce/lamellae.csv")
    assert [r["n"] for r in result["tables"]["samples"]] == [2524, 633, 915, 976]
    assert_allclose(row(result, "all", "weibull 20%")["shape"], 3.786475, rtol=1e-6)
    assert_allclose(result["tables"]["gaussian_weibull"][0]["rho"], 0.859138, rtol=1e-6)
    assert row(result, "3", "pseudo-truncated")["observed"] == 6
    assert "grade '3': the pseudo-truncated model fits worse" in err


def test_machine_grades_show_the_weibull_overstating_failures(run, tmp_path):
    result, _ = run("--moe MOE --moe-cuts 9,11.5 --out out")
    plain, graded = (row(result, "MOE 9 to 11.5", m) for m in ("weibull", "pseudo-truncated"))
    expected = strength.fit_gaussian_weibull(MOE, MOR).failure_probability(
        plain["allowable"], 9, 11.5
    )
    assert_allclose([graded["pf"], graded["pf_high"]], [expected.value, expected.high])
    assert plain["predicted"] > 5 * graded["predicted"]
    figures = {path.stem for path in (tmp_path / "out").glob("*.png")}
    assert figures == {"probability_plot", "histogram", "contours"}

    labelled, _ = run("--moe MOE --by grade", grade=np.digitize(MOE, [9, 11.5]))
    assert_allclose(row(labelled, "1", "pseudo-truncated")["q05"], graded["q05"], rtol=2e-3)


def test_a_file_of_one_machine_grade_in_psi(run):
    kept = MOE > 9
    psi = io.from_mpa(MOR[kept], "psi")
    result, _ = run("--moe MOE --moe-range 9: --units psi", MOE=MOE[kept], MOR=psi)
    expected = strength.fit_gaussian_weibull(MOE[kept], MOR[kept], lower=9).quantile()
    assert_allclose(row(result, "all", "pseudo-truncated")["q05"], expected.value, rtol=1e-6)


def test_missing_values_and_small_grades_are_reported(run):
    moe, mor, grade = MOE.copy(), MOR.copy(), ["all"] * 300 + ["B"] * 293 + ["C"] * 6 + [""]
    mor[[0, 5]], moe[9] = np.nan, np.nan
    result, err = run("--moe MOE --by grade", MOE=moe, MOR=mor, grade=grade)
    assert [r["missing"] for r in result["tables"]["missing"]] == [2, 1, 1]
    assert "'MOR' is missing in 2 of 600 rows, left out of everything (rows 2, 7)" in err
    counts = {r["grade"]: r["n"] for r in result["tables"]["samples"]}
    assert counts == {"(all)": 598, "all": 298, "B": 293, "C": 6}
    assert "grade 'C': no nonparametric 5th percentile" in err
    assert row(result, "C", "weibull")["pf"] is None


@pytest.mark.parametrize(
    ("options", "columns", "message"),
    [
        ("", {"MOR": np.r_[MOR[1:], 0]}, "row 601, column 'MOR': 0.0 is not a positive"),
        ("", {"MOR": np.full(600, 40)}, "constant"),
        ("--by g", {"g": ["A"] * 599 + ["B"]}, "grade 'B': mor has too few values"),
        ("--moe MOE --moe-cuts 9,90", {}, "empty bin: no piece has MOE 90 and up"),
        ("--moe MOE --moe-cuts 9,8", {}, "must increase"),
        ("--moe MOE --moe-range 9:11", {}, "outside --moe-range"),
        ("--moe-cuts 9", {}, "need --moe"),
        ("--by MOE", {}, "600 grades"),
        ("--tails 20", {}, "--tails"),
    ],
)
def test_errors_name_the_cause(run, options, columns, message):
    status, err = run(options, **columns)
    assert status == 2
    assert message in err


@pytest.mark.parametrize(
    ("name", "options", "n", "shape", "scale", "note"),
    [
        ("survivors.csv", "", 60, 6.63476, 47.6470, ""),
        ("years-as-headings.csv", "--mor 2 --header 1", 30, 4.24247, 47.3317, ""),
        ("own-missing-mark.csv", "--missing x", 28, 4.24140, 44.8564, "missing in 2 of 30 rows"),
        ("error-cells.xlsx", "", 30, None, None, "missing in 2 of 32 rows"),
        ("machine-export.csv", "", 30, None, None, "for a second table give its --header (row 36)"),
    ],
)
def test_files_that_were_misread(run, name, options, n, shape, scale, note):
    result, err = run(options, CASES / name)
    found = row(result, "all", "weibull")
    assert found["n"] == n and note in err
    if shape:
        assert_allclose([found["shape"], found["scale"]], [shape, scale], rtol=1e-5)


def test_a_rounded_weibull_is_not_rejected(run):
    result, _ = run("", CASES / "rounded.csv")
    assert result["settings"]["Rounding allowed for (MPa)"] == 1
    assert result["tables"]["tests"][0]["anderson_darling_p"] > 0.05
    result, _ = run("--resolution 0", CASES / "rounded.csv")
    assert result["tables"]["tests"][0]["anderson_darling_p"] == 0.01


HELD, SEEN = MOR > 50, MOR.clip(max=50)


@pytest.mark.parametrize(
    ("options", "columns"),
    [
        ("", {"MOR": SEEN, "Survived": np.where(HELD, "yes", "")}),
        ("--column broke=d", {"MOR": SEEN, "d": 1 - HELD}),
        ("", {"MOR": [">50" if held else w for w, held in zip(MOR, HELD, strict=True)]}),
        ("--mor lower", {"MOR": [""] * 600, "lower": SEEN, "upper": np.where(HELD, np.nan, MOR)}),
        ("", {"MOR": np.where(HELD, np.nan, MOR), "Broke": ~HELD, "Proof load": [50] * 600}),
        (
            "",
            {
                "MOR": SEEN,
                "cens": HELD,
                "count": np.where(HELD, 0, 1) + HELD.sum() * (MOR.max() == MOR),
            },
        ),
    ],
)
def test_every_way_to_mark_a_survivor(run, options, columns):
    result, err = run(f"--tails none {options}", **columns)
    expected = strength.fit_weibull(SEEN, censored=HELD).params["shape"]
    assert row(result, "all", "weibull")["shape"] == pytest.approx(expected)
    assert result["tables"]["samples"][0]["censored"] == HELD.sum() and "not used" not in err


def test_a_table_of_classes_and_counts(run, tmp_path):
    edges = [0, 20, 30, 40, 50, 60, np.inf]
    counts = np.histogram(MOR, edges)[0]
    cells = ["<20", "20-30", "30 – 40", "40 to 50", "50-60", "60+"]
    io.write_file("classes.csv", io.format_csv({"MOR": cells, "Frequency": counts}))
    result, _ = run("--out out", "classes.csv")
    expected = strength.fit_weibull(
        np.repeat(edges[:-1], counts), upper=np.repeat(edges[1:], counts)
    )
    assert row(result, "all", "weibull")["scale"] == pytest.approx(expected.params["scale"])


def test_censored_grades_get_every_model_and_figure(run, tmp_path):
    grade = np.digitize(MOE, [9, 14.5])
    result, err = run(
        "--moe MOE --by grade --out out", MOR=MOR.clip(max=42), run_out=MOR > 42, grade=grade
    )
    expected = strength.fit_gaussian_weibull(MOE, MOR.clip(max=42), censored=MOR > 42)
    assert result["tables"]["gaussian_weibull"][0]["rho"] == pytest.approx(expected.params["rho"])
    assert row(result, "2", "pseudo-truncated")["q05"] > 42 and "grade '2': no weibull fit" in err
    assert len(list((tmp_path / "out").glob("*.png"))) == 3


def test_a_script_gets_what_the_command_gives(run, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    result, _ = run("--moe MOE --moe-cuts 9,11.5")
    survey = strength.survey(
        io.read_pieces("mill.csv", moe="MOE"), moe_cuts=[9, 11.5], replicates=99, seed=1
    )
    report = reports.strength(survey)
    mine = json.loads(report.to_json())
    assert all(mine[key] == result[key] for key in ("tables", "summary", "settings", "warnings"))
    value = strength.characteristic_value(MOR).value
    assert result["tables"]["samples"][0]["characteristic_lognormal"] == value
    assert report.summary[0].startswith(
        f"The characteristic strength of all 600 pieces is {value:.1f}"
    )
    assert max(map(len, report.to_text().splitlines())) <= 80


def test_many_small_grades_give_few_warnings(run):
    _, err = run("--by g", g=np.arange(600) % 40)
    assert len(err.splitlines()) <= 8 and "such warnings" in err
