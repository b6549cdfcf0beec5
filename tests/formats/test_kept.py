"""What an earlier release stored opens whole. The samples come from simulated data.

They are never to be rewritten: a new format gets a new folder beside them.
"""

import json
import tomllib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from duramen import damage, io, loads, reliability

V1, V2, V3 = (Path(__file__).with_name(name) for name in ("v1", "v2", "v3"))


@dataclass(frozen=True)
class Gerhards(damage.Law):
    a: float
    b: float

    def source(self, r):
        return np.exp(-self.a + self.b * r)


@pytest.mark.parametrize("name", ["reliability", "calibrate", "proofload", "strength", "fit"])
def test_results_of_version_1(name):
    stored = json.loads((V1 / f"{name}.json").read_text(encoding="utf-8"))
    assert stored["format_version"] == 1
    assert io.load_result(V1 / f"{name}.json") == stored


@pytest.mark.filterwarnings("ignore:the calibration warns")
def test_a_calibration_of_version_1(tmp_path):
    folder = V1 / "calibration"
    stored = json.loads((folder / "calibration.json").read_text(encoding="utf-8"))
    damage.Calibration.load(folder).save(tmp_path)
    for opened in map(damage.Calibration.load, (folder, tmp_path)):
        for key in ("characteristic_strength", "provenance", "warnings"):
            assert opened.to_dict()[key] == stored[key]
        for model in ("us", "canadian", "gamma"):
            draws = np.loadtxt(folder / f"draws_{model}.csv", delimiter=",", skiprows=1)
            np.testing.assert_array_equal(opened.draws[model], draws)
        bic = np.loadtxt(folder / "bic.csv", delimiter=",", skiprows=1, usecols=1)
        assert list(opened.bic.values()) == bic.tolist()
        assert opened.reference_rate == damage.STANDARD_RATE and not opened.stacking

    rows = io.load_result(V1 / "reliability.json")["tables"]["reliability"]
    again = reliability.curves(opened, loads.Wind.city("regina"), [0.8, 1], seed=1).to_dict()
    assert again["table"]["beta"] == pytest.approx([row["beta"] for row in rows], abs=0.02)


def test_a_result_of_version_2():
    stored = json.loads((V2 / "calibrate.json").read_text(encoding="utf-8"))
    assert (stored["format_version"], stored["reference_rate"]) == (2, 720)
    assert io.load_result(V2 / "calibrate.json", "calibrate") == stored


@pytest.mark.filterwarnings("ignore:the calibration warns")
def test_a_calibration_of_version_2(tmp_path):
    folder = V2 / "calibration"
    stored = json.loads((folder / "calibration.json").read_text(encoding="utf-8"))
    damage.Calibration.load(folder, laws=[Gerhards]).save(tmp_path)
    for opened in (damage.Calibration.load(path, laws=[Gerhards]) for path in (folder, tmp_path)):
        for key in set(stored) - {"format_version", "kind", "duramen_version"}:
            assert opened.to_dict()[key] == stored[key]
        for model in ("us", "canadian", "gamma", "gerhards"):
            draws = np.loadtxt(folder / f"draws_{model}.csv", delimiter=",", skiprows=1)
            np.testing.assert_array_equal(opened.draws[model], draws)
    again = reliability.curves(opened, loads.Wind.city("regina"), [1], lives=20_000, seed=1)
    assert again.to_dict()["table"]["beta"] == pytest.approx(
        [1.406, 1.236, 1.235, 1.339, 1.395], abs=0.02
    )


@pytest.mark.filterwarnings("ignore::duramen.DuramenWarning")
def test_a_study_file_of_version_2_repeats_the_results_stored_beside_it():
    study = io.read_study(V2 / "study.toml")
    written = tomllib.loads((V2 / "study.toml").read_text(encoding="utf-8"))
    assert {key: study.description[key] for key in written} == written
    rows = io.load_result(V2 / "reliability.json", "reliability")["tables"]["reliability"]
    again = study.run().to_dict()["table"]
    assert again["beta"] == pytest.approx([row["beta"] for row in rows], abs=0.02)


def test_a_result_of_version_3():
    stored = json.loads((V3 / "calibrate.json").read_text(encoding="utf-8"))
    assert (stored["format_version"], stored["covariate"]["value"]) == (3, 16)
    assert io.load_result(V3 / "calibrate.json", "calibrate") == stored


def test_a_calibration_of_version_3_at_a_covariates_value(tmp_path):
    damage.Calibration.load(V3 / "covariate", laws=[Gerhards]).save(tmp_path)
    for folder in (V3 / "covariate", tmp_path):
        opened = damage.Calibration.load(folder, laws=[Gerhards])
        assert opened.provenance["covariate"]["value"] == 20
        ratios = [opened.stress_ratio(model, [438_000])[0][0] for model in ("us", "gerhards")]
        assert ratios == pytest.approx([0.4546, 0.4530], abs=2e-4)


@pytest.mark.filterwarnings("ignore:the calibration warns")
def test_a_calibration_of_version_3_at_a_bound(tmp_path):
    damage.Calibration.load(V3 / "bound").save(tmp_path)
    for opened in map(damage.Calibration.load, (V3 / "bound", tmp_path)):
        assert opened.bound == pytest.approx(0.32046, abs=1e-5)
        curves = reliability.curves(opened, loads.Dead(), [0.3], lives=1000, seed=1)
        assert "lower bounds" in curves.assumptions[0]
