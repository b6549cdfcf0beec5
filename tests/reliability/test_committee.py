"""A report as a code committee reads it, its table of sensitivity, and ``duramen factors``."""

import dataclasses
import json
import re
from pathlib import Path

import numpy as np
import pytest
from duramen import cli, damage, io, loads, reliability, reports
from duramen.inference.distributions import Lognormal, Weibull
from reliability.parts import few

STATION = Path(__file__).parents[2] / "examples" / "station.csv"
STRENGTH, EUROCODE = Lognormal(40, 0.2), reliability.Design.eurocode()
SITE = f"--load snow:{STATION} --strength lognormal:40:0.2 --lives 5000"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def command(line):
        status = cli.main([*line.split(), "--format", "json"])
        out, err = capsys.readouterr()
        assert status == 0, err
        return json.loads(out)

    return command


def table(report, name):
    return next(x.records() for x in report.tables if x.name == name)


@pytest.fixture(scope="module")
def studied():
    site = io.read_snow(STATION, code="eurocode")
    curves = reliability.curves(
        few(12), site, strength=STRENGTH, design=EUROCODE, lives=5000, seed=1
    )
    return curves, reports.reliability(curves, 3.8)


def test_every_factor_is_given_by_both_indices(studied):
    curves, report = studied
    row = table(report, "targets")[-1]
    for line, index in zip(report.summary, ("predictive", "mean"), strict=False):
        k_mod = curves.duration_factor(3.8, index=index)
        assert f"{index} β = 3.8 needs" in line
        assert f"k_mod = {k_mod.value:.2f} ({k_mod.low:.2f} to {k_mod.high:.2f})" in line
        assert row[f"k_mod_{index}"] == pytest.approx(k_mod.value)
        assert row[f"k_mod_{index}_low"] < k_mod.value < row[f"k_mod_{index}_high"]
    assert (row["index"], row["k_mod"]) == ("mean", row["k_mod_mean"])


def test_the_answer_says_what_it_rests_on(studied):
    _, report = studied
    _, _, why, rests, overturn, *_ = report.summary
    assert re.search(r"Canadian model carries \d+% of p_F, and \d of its 12 draws", why)
    assert "the failures owe most to" in rests and "winters allow" in overturn
    assert sum(row["importance"] for row in table(report, "importance")) == pytest.approx(1)
    assert all(x in " ".join(report.assumptions) for x in ("0.81", "0.26", "1.35", "s.d. 0.1"))


def test_the_figures_curves_reach_the_target(studied):
    curves, report = studied
    assert curves.beta_predictive().max() < 3.8
    lines = {line.get_label(): line.get_data() for line in report.charts[0].draw().axes[0].lines}
    for label, index in (("Bayesian average", "mean"), ("its predictive β", "predictive")):
        phi = curves.phi_for(3.8, index=index).value
        assert np.interp(phi, *lines[label], left=0) == pytest.approx(3.8, abs=0.02)


def test_the_eurocode_takes_the_committees_snow_unless_the_load_says_otherwise(run):
    flags = "--models short-term --phi 0.7 --code eurocode"
    own = run(f"reliability {SITE} {flags}")
    assert (own["loads"][0]["roof_mean"], own["loads"][0]["code"]) == (0.81, "eurocode")
    assert "Canadian" not in " ".join(own["warnings"])
    Path("old.toml").write_text(f"load = {{kind = 'snow', file = '{STATION}', code = 'thesis'}}")
    for load in ("--study old.toml", "--load snow:ottawa"):
        old = run(f"reliability {load} --strength lognormal:40:0.2 --lives 5000 {flags}")
        assert old["loads"][0]["roof_mean"] == 0.6
        assert "not the Eurocode committee's" in " ".join(old["warnings"])


def test_the_families_stand_side_by_side(data):
    site = io.read_snow(data / "snow" / "fallen-leaf.txt")
    options = {"strength": STRENGTH, "design": EUROCODE, "seed": 1}
    report = reports.reliability(reliability.curves(damage.ShortTerm(), site, 1 / 1.3, **options))
    found = [row["beta"] for row in table(report, "snow-families")]
    assert found == pytest.approx([3.417, 3.424, 2.952, 2.411], abs=0.02)
    assert re.search(r"lowers β by 0\.4[5-8] for the lognormal .* for the GEV", report.warnings[0])
    assert "--snow-family lognormal" in report.warnings[0]
    heavy = reliability.curves(damage.ShortTerm(), site.with_family("gev"), 1 / 1.3, **options)
    assert "lowers β" not in " ".join(reports.reliability(heavy).warnings)


def test_each_row_of_sensitivity_is_the_study_with_that_change():
    snow, options = loads.Snow.city("ottawa"), {"design": EUROCODE, "lives": 5000, "seed": 1}

    def study(load=snow, phi=1.0, strength=STRENGTH, model=None):
        return reliability.curves(model or few(3), load, phi, strength=strength, **options)

    rows = table(reports.reliability(study(), 3, sensitivity=True), "sensitivity")
    sizes = [abs(row["change"]) for row in rows]
    assert sizes == sorted(sizes, reverse=True)
    fifth, median = STRENGTH.ppf([0.05, 0.5])
    shape = np.log(np.log(0.5) / np.log(0.95)) / np.log(median / fifth)
    cases = {
        "a roof factor of mean 0.72, not 0.6": {"load": dataclasses.replace(snow, roof_mean=0.72)},
        "a Weibull tail of strength": {
            "strength": Weibull(shape, median / np.log(2) ** (1 / shape))
        },
        "the Madison curve": {"model": damage.Madison()},
    }
    phi = study().phi_for(3, index="predictive").value
    for case, change in cases.items():
        (row,) = (row for row in rows if row["case"] == case)
        changed = study(phi=phi, **change)
        assert row["change_predictive"] == pytest.approx(changed.beta_predictive() - 3, abs=0.04)
        assert row["phi_mean"] == pytest.approx(changed.phi_for(3).value, rel=0.015)
        assert row["k_d_mean"] == pytest.approx(changed.duration_factor(3).value, rel=0.015)


@pytest.mark.parametrize(
    ("flags", "topics"),
    [
        (f"{SITE} --models madison", {"snow's family", "record's length", "roof factor"}),
        ("--calibration few --load past.csv", {"damage model", "strength's tail"}),
        ("--calibration few --load wind:regina", {"load's size", "load's duration"}),
    ],
)
def test_sensitivity_takes_any_study(run, flags, topics):
    few(2).save("few")
    Path("past.csv").write_text("time (years),stress\n0,15\n30,15\n")
    rows = run(f"reliability {flags} --phi 1 --lives 2000 --sensitivity")["tables"]["sensitivity"]
    assert topics | {"strength's spread"} <= {row["assumption"] for row in rows}
    assert all(row["change_mean"] < 0 for row in rows if row["assumption"] == "load's size")


def test_an_unresolved_result_is_marked_and_explained():
    with pytest.warns(match="not resolved"):
        curves = reliability.curves(few(2), loads.Dead(), [0.02, 1], lives=1000, seed=1)
    said = " ".join(str(reports.reliability(curves)).split())
    with pytest.warns(match="not resolved"):
        beyond = reliability.curves(few(2), loads.Dead(), 0.02, lives=1000, seed=1)
    report = reports.reliability(beyond, sensitivity=True)
    assert "no table of sensitivity" in report.warnings[-1] and "overturn" not in str(report)
    assert re.search(r"\d/\d+\.\d\d\*.* \*: not resolved", said) and "?" not in said


@pytest.mark.parametrize(
    ("code", "theirs"),
    [
        ("eurocode", [0.6, 0.7, 0.8, 0.9, 1.1]),
        ("nds", [0.6, 0.7, 0.8, 0.8, 1, 1.25]),
        ("csa", [0.65, 1, 1.15]),
    ],
)
def test_the_codes_table(run, code, theirs):
    found = run(f"factors --code {code} --models madison --strength lognormal:40:0.2 --lives 2000")
    rows = found["tables"]["factors"]
    assert [row["code"] for row in rows] == theirs
    ours = [row["mean"] for row in rows]
    assert ours == pytest.approx([row["predictive"] for row in rows])
    assert (np.diff(ours)[np.diff(theirs) > 0] > 0).all()
    # A dead load is constant, so its factor is the Madison curve's at 50 years.
    fifty_years = 0.183 + 1.084 * (50 * 8760 * 3600) ** -0.04635
    if code == "csa":
        snow = loads.Snow.city("ottawa")
        curves = reliability.curves(
            damage.Madison(), snow, 1, strength=STRENGTH, lives=2000, seed=1
        )
        fifty_years /= curves.duration_factor(3).value
        assert ours[1] == 1
    assert ours[0] == pytest.approx(fifty_years, rel=0.005)
    assert "No compliance" in found["summary"][-1]


def test_the_codes_table_says_what_the_ramps_length_does():
    A, B, rate = 68.5, 79.7, damage.STANDARD_RATE
    report = reports.factors("eurocode", damage.US(A, B, 0.3), lives=1000, seed=1)
    # On a ramp of t hours, the US model's median strength is 44.6 (A + log(B / t)) / B.
    own, five_minutes = (44.6 * (A + np.log(B / t)) / B for t in (1 / 60, 1 / 12))
    seconds, change = re.search(r"([\d.]+) seconds.* (\d+)% higher", report.summary[-2]).groups()
    assert float(seconds) == pytest.approx(3600 * own / rate, rel=0.01)
    assert int(change) == round(100 * (own / five_minutes - 1))


def test_the_codes_table_of_a_bound_opens_with_that():
    bound = {"ratio": 0.418, "line": [68, 80, 0.4, 44.6], "models": ["us"], "level": None}
    draws = {"us": damage.hemlock().draws["us"][:4]}
    calibration = damage.Calibration(draws, {"us": 0}, 20.68, {"bound": bound})
    report = reports.factors("eurocode", calibration, lives=1000, seed=1)
    assert report.summary[0].startswith("These results are lower bounds")
    assert "permanent ≥ 0." in report.summary[1] and "higher for" not in report.summary[1]
    assert all(row["lower_bound"] for row in table(report, "factors"))
