import json

import numpy as np
import pytest
from duramen import cli, io, strength
from numpy.testing import assert_allclose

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
