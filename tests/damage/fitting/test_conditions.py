"""Tests under several conditions: fitted through a covariate, or each on its own."""

import json
import pickle
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from damage.fitting.cases import GAMMA, US, hastily, veneer
from duramen import DuramenWarning, InputError, cli, damage, io, loads, reliability, reports
from duramen.damage.fitting.covariate import Covariate
from duramen.damage.fitting.likelihood import Likelihood, Record
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

TOP = Path(__file__).parents[3]
WET_AND_DRY = TOP / "examples/wet-and-dry.csv"
TWO_TEMPERATURES = TOP / "tests/io/cases/two-temperatures.csv"
YEARS_50 = 438_000


@dataclass(frozen=True)
class Power(damage.Law):
    b: float = 25

    def source(self, r):
        return 400 * r**self.b


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def groups():
    return io.read_duration_tests(WET_AND_DRY, rate=720, covariate="moisture")


@pytest.fixture(scope="module")
def fitted(groups):
    return damage.calibrate(groups, models="us", covariate="moisture", seed=1, threads=1)


def under(groups, **conditions):
    return [
        damage.Group(x.protocol, x.times, censored=x.censored, name=x.name, conditions=conditions)
        for x in groups
    ]


def in_other_units(protocol, times, strengths):
    rate, level, end, reload_rate = vars(protocol).values()
    faster = strengths / times
    return damage.Protocol(rate * faster, level * strengths, end * times, reload_rate * faster)


def answer(capsys, *line):
    options = ["--models", "us", "--seed", "1", "--threads", "1", "--format", "json"]
    assert cli.main(["calibrate", *map(str, line), *options]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize("model", [US, GAMMA])
@settings(max_examples=8)
@given(h=st.floats(-0.5, 0.5), g=st.floats(-0.02, 0.02))
def test_a_covariate_is_a_change_of_units(model, h, g):
    protocol = damage.Protocol(damage.STANDARD_RATE, 31, 8760, damage.STANDARD_RATE)
    tested, expected = [], 0
    for x in (-4, 4):
        drawn = damage.simulate_test(model, protocol, 30, seed=x + 4)
        times, strengths = np.exp(-h * x), np.exp(-g * x)
        moved = in_other_units(protocol, times, strengths)
        tested.append(damage.Group(moved, drawn.times * times, conditions={"x": 10 + x}))
        expected += damage.log_likelihood(model, drawn) - 30 * np.log(times)
        # The stored draws are that model in those units.
        row = model._fitting().rescaled(model._row()[None], np.r_[times], np.r_[strengths])[0]
        found = damage.failure_probability(
            type(model)._from_row(row, 1), moved, [times, 99 * times]
        )
        assert_allclose(found, damage.failure_probability(model, protocol, [1, 99]), rtol=1e-6)
    record = Record.with_covariate(tested, Covariate.of(tested, "x"))
    found = Likelihood(model._fitting(), record)(np.r_[model._row(), h, g][None])
    assert found[0] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("moisture", "true", "likeliest"), [(12, 0.548, 0.562), (16, 0.490, 0.512), (20, 0.415, 0.450)]
)
def test_the_ratio_at_each_moisture(fitted, moisture, true, likeliest):
    at = fitted.at(moisture, threads=1)
    median, low, high = at.prediction("ratio_50_years")
    assert low < true < high and median == pytest.approx(likeliest, abs=0.005)
    # This takes 250 of the stored draws, whose median has a standard error of 0.002.
    assert at.stress_ratio("us", [YEARS_50])[0][0] == pytest.approx(median, abs=0.006)
    fit = at.fits["us"]
    best = np.array(
        [[*map(fit.maximum.get, "ABw"), *fit._sample.fixed, *list(fit.maximum.values())[3:]]]
    )
    peak = damage.Calibration({"us": fit._fitting.stored_at_value(best)}, reference_rate=720)
    assert peak.stress_ratio("us", [YEARS_50])[0][0] == pytest.approx(likeliest, abs=0.001)


def test_the_effects_are_recovered(fitted):
    for name, true in (("time_effect", 1.2), ("strength_effect", 0.005)):
        low, high = np.quantile(fitted.fits["us"].posterior[name], [0.025, 0.975])
        assert low < true < high


def test_it_is_an_ordinary_calibration(fitted):
    def beta(calibration):
        found = reliability.curves(calibration, loads.Dead(), 0.6, lives=1000, seed=1, threads=1)
        return found.beta()[0]

    dry, wet = fitted.at(12), pickle.loads(pickle.dumps(fitted)).at(20)
    wet.save("wet")
    opened = damage.Calibration.load("wet")
    assert_array_equal(opened.draws["us"], wet.draws["us"])
    assert opened.characteristic_strength == wet.prediction("strength_p05")[0]
    assert beta(opened) == beta(wet) < beta(dry) - 0.5
    assert "Moisture" in str(opened).splitlines()[0]
    assert all(row["fits"] for row in wet.check().rows)
    # Converted pieces last for decades, but no test did.
    (beyond,) = dry.plot_stress_ratio(threads=1).axes[0].patches
    assert beyond.get_x() == 4320


def test_a_value_outside_the_tests_gets_a_warning(fitted):
    with pytest.warns(DuramenWarning, match="25 is outside the tested range"):
        outside = fitted.at(25)
    report = reports.calibration(outside, threads=1)
    assert "outside" in report.warnings[0] and "= 25, an extrapolation" in report.summary[0]
    assert not outside.at(16).warnings
    with pytest.raises(InputError, match="check its unit"):
        fitted.at(1600)


@pytest.mark.filterwarnings("ignore::duramen.DuramenWarning")
@pytest.mark.parametrize("model", ["gamma", Power])
def test_other_models_draws_carry_the_covariate(groups, model):
    with hastily():
        options = {"covariate": "moisture", "breakpoints": 0, "draws": 40, "seed": 1, "threads": 1}
        wet = damage.calibrate(groups, models=[model], **options).at(20)
    wet.save("wet")
    opened = damage.Calibration.load("wet", laws=[Power])
    (name,) = opened.models
    median = opened.stress_ratio(name, [YEARS_50], threads=1)[0][0]
    assert median == pytest.approx(wet.prediction("ratio_50_years")[0], abs=0.01)
    found = reliability.curves(opened, loads.Dead(), 1.0, lives=200, seed=1, threads=1)
    assert_array_equal(pickle.loads(pickle.dumps(found)).beta(), found.beta())


def test_a_law_that_is_stretched_too_far_in_time_gets_a_warning(groups):
    moisture, widest = (
        Covariate.of(groups, "moisture"),
        damage.Madison._fitting().widest_time_factor,
    )
    assert not moisture.beyond(np.array([1.2]), widest)
    assert "use another model" in moisture.beyond(np.array([-4.1]), widest)[0]


def test_an_uneven_effect_gets_a_warning(fitted):
    assert not fitted.warnings
    tests = []
    for moisture, a, level in ((12, 36.2, 45), (16, 36.2, 45), (20, 26.6, 31)):
        for protocol in (damage.Protocol(720), damage.Protocol(720, level, 2160)):
            drawn = damage.simulate_test(
                damage.US(a, 38.7, 0.12, 60), protocol, 25, seed=len(tests)
            )
            tests += under([drawn], moisture=moisture)
    with pytest.warns(DuramenWarning) as caught:
        bent = damage.calibrate(tests, models="us", covariate="moisture", draws=40, seed=1)
    assert "not even over its range" in str(caught[-1].message) == bent.at(16).warnings[-1]


def test_the_canadian_model_says_that_it_cannot(groups):
    with pytest.warns(DuramenWarning, match="Canadian model takes no covariate.*left out"):
        found = damage.calibrate(groups, models=["us", "canadian"], covariate="moisture", draws=40)
    assert found.models == ("us",)
    with pytest.raises(InputError, match=r"Canadian model takes no covariate.*--by"):
        damage.calibrate(groups, models="canadian", covariate="moisture")


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ({"moisture": 12}, "'moisture' does not vary: it is 12"),
        ({"heat": 20}, "must name one of the groups' conditions: 'heat'"),
        ({"moisture": "wet"}, "needs a number"),
    ],
)
def test_a_covariate_that_cannot_be_fitted(conditions, message):
    with pytest.raises(InputError, match=message):
        damage.calibrate(under(veneer(), **conditions), models="us", covariate="moisture")


def test_an_effect_on_life_is_never_left_to_its_prior():
    ramp, *holds = veneer()
    with pytest.raises(InputError, match="too few to show how it changes life"):
        damage.calibrate(under([ramp], x=20) + under(holds, x=12), models="us", covariate="x")
    one_level = [
        damage.Group(damage.Protocol(1e6, 30, 1e5), np.geomspace(9, 99, 8) * x, conditions={"x": x})
        for x in (1, 9)
    ]
    with pytest.raises(InputError, match="cannot be told apart"):
        damage.calibrate(one_level, models="us", covariate="x")


def test_conditions_are_written_and_read_back(groups):
    io.write_duration_tests("again.csv", groups)
    for old, new in zip(
        groups, io.read_duration_tests("again.csv", covariate="moisture"), strict=True
    ):
        assert_array_equal(*old.conditions.values(), *new.conditions.values())


def test_a_covariate_may_be_written_as_a_percentage(groups):
    text = WET_AND_DRY.read_text(encoding="utf-8").replace("Moisture (%)", "MC")
    Path("marked.csv").write_text(re.sub(r"(?m)^([\d.]+),", r"\1%,", text), encoding="utf-8")
    marked = io.read_duration_tests("marked.csv", rate=720, covariate="MC")
    assert_array_equal(marked[0].conditions["MC"], groups[0].conditions["Moisture (%)"])


def test_the_command_at_a_value(capsys, fitted):
    found = answer(capsys, WET_AND_DRY, "--rate", 720, "--covariate", "moisture", "--at", 16)
    row = found["tables"]["stress_ratios"][1]
    expected = fitted.at(16).prediction("ratio_50_years", "us")
    assert (row["median"], row["low_95"], row["high_95"]) == pytest.approx(expected)
    assert "= 16." in found["summary"][0] and not found["warnings"]


def test_wet_and_dry_differ_and_each_is_saved(capsys):
    found = answer(capsys, WET_AND_DRY, "--rate", 720, "--by", "moisture", "--out", "each")
    assert found["p_alike"] < 1e-6 and "differ in strength or life" in found["summary"][0]
    folders = sorted(Path("each").glob("calibration-*"))
    for row, true, path in zip(found["tables"]["conditions"], (0.548, 0.415), folders, strict=True):
        assert row["pieces"] == 90 and row["low_95"] < true < row["high_95"]
        saved = damage.Calibration.load(path).stress_ratio("us", [YEARS_50])[0][0]
        assert saved == pytest.approx(row["ratio_50_years"], abs=0.003)


def test_tests_with_no_ramp_are_compared_by_their_lives(capsys):
    found = answer(capsys, TWO_TEMPERATURES, "--by", "temperature")
    assert found["p_alike"] < 1e-6 and "Half the pieces break within" in found["summary"][1]
    assert [row["condition"] for row in found["tables"]["conditions"]] == ["20", "60"]


def test_a_condition_with_few_failures_is_left_out(capsys):
    lots = [*under(veneer(0, 15), lot=9), *under(veneer(1, 3), lot=5), *under(veneer(2, 15), lot=1)]
    io.write_duration_tests("lots.csv", lots)
    found = answer(capsys, "lots.csv", "--by", "lot", "--draws", 40)
    assert [row["condition"] for row in found["tables"]["conditions"]] == ["1", "9"]
    assert found["summary"][0].endswith("Too few pieces broke to calibrate lot '5'.")


def test_twelve_like_lots_get_a_short_plain_answer(capsys):
    lots = [x for i in range(12) for x in under(veneer(i, pieces=15), lot=f"lot {i}")]
    io.write_duration_tests("lots.csv", lots)
    for flags in (["--by", "lot"], []):
        summary = answer(capsys, "lots.csv", *flags, "--draws", 40)["summary"]
        assert len(" ".join(summary)) < 800
        assert not re.search(r"duramen|--|\w_\w", " ".join(summary))
        assert not flags or "no clear difference" in summary[0]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--at 16", "--at needs --covariate"),
        ("--by moisture --covariate moisture --at 16", "not both"),
        ("--covariate density --at 400", "density"),
        ("--covariate site --at 1", "holds words"),
        ("--covariate room --at 20", "does not vary"),
        ("--by room", "does not vary"),
    ],
)
def test_mistakes_get_one_line(capsys, flags, message):
    head, *rows = WET_AND_DRY.read_text(encoding="utf-8").splitlines()
    lines = [f"{head},Site,Room (C)", *(f"{row},north,20" for row in rows)]
    Path("record.csv").write_text("\n".join(lines), encoding="utf-8")
    assert cli.main(["calibrate", "record.csv", "--rate", "720", *flags.split()]) == 2
    assert message in capsys.readouterr().err.splitlines()[-1]


def test_a_steel_at_five_temperatures(data, capsys):
    record = data / "rupture/steel-T23.csv"
    found = answer(capsys, record, "--covariate", "T", "--at", 600)
    cool, middle, hot = found["tables"]["covariate"]
    # Under 175 MPa one piece lasted 277 h at 600 °C, and another 9.2 h at 650 °C.
    assert (middle["level"], hot["value"]) == (175, 650) and cool["median"] > 1e5
    assert 277 / 2 < middle["median"] < 277 * 2 and 9.2 / 2 < hot["median"] < 9.2 * 2
