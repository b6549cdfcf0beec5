"""Calibrations and their folders."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from duramen import DuramenWarning, InputError, damage
from duramen.damage import Calibration

PSI = 0.006894757293168


@pytest.fixture
def folder(tmp_path):
    built_in = damage.hemlock()
    draws = {model: table[:20] for model, table in built_in.draws.items()}
    Calibration(draws, built_in.bic, 25.0, {"by": "a test"}).save(tmp_path)
    return tmp_path


def test_hemlock_has_the_published_weights():
    hemlock = damage.hemlock()
    assert hemlock.characteristic_strength == 20.68
    assert [table.shape for table in hemlock.draws.values()] == [(500, 4), (500, 10), (500, 8)]
    assert hemlock.weights() == pytest.approx(
        {"us": 0, "canadian": 0.881, "gamma": 0.119}, abs=5e-4
    )
    assert hemlock.weights({"us": 1, "canadian": 0, "gamma": 0})["us"] == 1
    even = hemlock.weights({"us": 1, "canadian": 1, "gamma": np.exp(2)})
    assert even["gamma"] == pytest.approx(0.5)
    assert hemlock.model("us", 1) == damage.US(*hemlock.draws["us"][1])


def test_a_saved_calibration_opens_unchanged(folder):
    opened = pickle.loads(pickle.dumps(Calibration.load(folder)))
    for model, table in damage.hemlock().draws.items():
        np.testing.assert_array_equal(opened.draws[model], table[:20])
    assert (opened.characteristic_strength, dict(opened.provenance)) == (25, {"by": "a test"})


def test_saving_leaves_no_draws_of_an_earlier_calibration(folder):
    draws = {"gamma": [0.1, 0, 0.02, 0.08, 1, 2, 0, 0.2, 0.1, 3]}
    Calibration(draws).save(folder)
    assert Calibration.load(folder).draws["gamma"].tolist() == [draws["gamma"]]


def test_columns_are_found_by_name(folder):
    frame = pd.read_csv(folder / "draws_us.csv").iloc[:, ::-1]
    frame.to_csv(folder / "draws_us.csv", index=False)
    for calibration in (Calibration.load(folder), Calibration({"us": frame})):
        np.testing.assert_allclose(calibration.draws["us"], damage.hemlock().draws["us"][:20])


@pytest.mark.parametrize("names", [("US_theta", "Can_theta"), ("draws_us", "draws_canadian")])
def test_the_authors_files_are_read_in_psi_on_request(tmp_path, names):
    (tmp_path / f"{names[0]}.csv").write_text("68.5,0.0123,0.426\n68.1,0.0121,0.42\n")
    row = "-7.609,0.41,3.66,0.09,-41.432,0.21,-1.89,0.33,0.39,0.15\n"
    (tmp_path / f"{names[1]}.csv").write_text(row * 2)
    (tmp_path / "bic.csv").write_text("model,bic\nus,-5898\ncanadian,-6188\n")
    with pytest.raises(InputError, match=r"no header.*--units psi"):
        Calibration.load(tmp_path)
    draws = Calibration.load(tmp_path, units="psi").draws
    np.testing.assert_allclose(draws["us"][0], [68.5, 0.0123 * 6467.75, 0.426, 6467.75 * PSI])
    np.testing.assert_allclose(draws["canadian"][0, [0, 1, 4]], [-2.632, 0.41, -36.455], atol=1e-3)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("draws_us.csv", "A,B,w,tau_m\n68,79,0.4,44\n68,NaN,0.4,44", "row 3, column 'B'"),
        ("draws_us.csv", "A,B,w,tau_m\n68,79,-0.4,44", "row 2: w must be non-negative"),
        ("draws_us.csv", "A,B,tau_m\n68,79,44", "no column 'w'"),
        ("draws_us.csv", "A,B,w,tau_m (psi)\n68,79,0.4,6467", "draws are in MPa"),
        ("bic.csv", "model,bic\nus,1\ngamma,2", "BICs .* do not match the models"),
        ("bic.csv", "model,bic\nus,1\nus,2", "repeated or unknown"),
        ("calibration.json", '{"format_version": 4}', "upgrade"),
        ("calibration.json", '{"characteristic_strength": -1}', "characteristic_strength"),
        ("calibration.json", "{", "not valid JSON"),
    ],
)
def test_a_faulty_file_is_named(folder, name, text, words):
    (folder / name).write_text(text)
    with pytest.raises(InputError, match=words):
        Calibration.load(folder)


def test_a_misspelt_key_is_reported(folder):
    (folder / "calibration.json").write_text('{"characteristic_strenght": 30}')
    with pytest.warns(DuramenWarning, match="characteristic_strenght"):
        assert Calibration.load(folder).characteristic_strength is None


def test_the_built_in_calibration_is_its_folder():
    opened = damage.Calibration.load(Path(damage.__file__).with_name("hemlock-surrogate"))
    assert damage.hemlock().to_dict() == opened.to_dict()


def test_nielsens_draws_open_and_predict_without_their_class(tmp_path):
    made = damage.Calibration({"nielsen": [[1e-4, 0.2, 45, 0.3]]})
    made.save(tmp_path)
    opened = damage.Calibration.load(tmp_path)
    assert opened.laws == (damage.Nielsen,)
    ratio = opened.stress_ratio("nielsen", [1e5])[0]
    assert 0.3 < ratio < 0.9 and ratio == made.stress_ratio("nielsen", [1e5])[0]


def test_no_built_in_draw_has_lower_thresholds_than_the_published_ones(data):
    published = damage.Calibration.load(data / "hemlock")
    ours, theirs = (x.draws["canadian"] for x in (damage.hemlock(), published))
    assert (ours[:, 8] - 3 * ours[:, 9]).min() >= (theirs[:, 8] - 3 * theirs[:, 9]).min()
    assert ours[:, 9].max() <= theirs[:, 9].max()
