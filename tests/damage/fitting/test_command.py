import json
from pathlib import Path

import numpy as np
import pytest
from damage.fitting.cases import HOLD, LEVEL, RAMP, RATE, RELOAD, US, YEAR, experiment
from duramen import DuramenWarning, InputError, cli, damage, io
from duramen.damage.models.us import fitting as us
from numpy.testing import assert_allclose, assert_array_equal

GROUPS = experiment(US)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(text, name="tests.csv", **options):
    Path(name).write_text(text, encoding="utf-8")
    return io.read_duration_tests(name, **options)


def test_the_public_files_as_they_are(data):
    ramp, hold = io.read_duration_tests(
        [data / "hemlock/ramp_388440.txt", data / "hemlock/RCR_4500_1Y.txt"]
    )
    assert (len(ramp), len(hold), (hold.times <= YEAR).sum()) == (139, 300, 154)
    assert_allclose(list(vars(hold.protocol).values()), [RATE, LEVEL, YEAR, RATE])
    assert_array_equal(hold.resolution[hold.times > YEAR], 0.001)
    assert not ramp.resolution.any()


@pytest.mark.parametrize(
    ("name", "last", "end", "reloaded"),
    [
        ("RCR_4500_3M.txt", 2190.02, 2190, True),
        ("rcr_4500_1y.txt", 8760, 8760, False),
        ("RCR_4500_4Y.txt", 35040.02, 35040, True),
        ("RCR_4500_4Y.txt", 35064.02, 35064, True),
    ],
)
def test_a_name_gives_the_protocol(name, last, end, reloaded):
    (group,) = read(f"0.005\n17.25\n{last}\n", name)
    assert (group.protocol.end, group.protocol.reload_rate is not None) == (end, reloaded)
    assert group.censored.tolist() == [False, False, not reloaded]


def test_a_written_table_reads_back():
    groups = [*GROUPS, damage.simulate_test(US, HOLD, 50, resolution=24, name="=1+1 ö", seed=1)]
    io.write_duration_tests("tests.csv", groups)
    assert "\n=1+1" not in Path("tests.csv").read_text(encoding="utf-8")
    for written, found in zip(groups, io.read_duration_tests("tests.csv"), strict=True):
        assert found.protocol == written.protocol and found.name.endswith(written.name)
        for field in ("times", "censored", "resolution"):
            assert_array_equal(getattr(found, field), getattr(written, field))


def test_a_table_in_psi_and_days():
    rows = "".join(f"A;{time};6474;4500;365\n" for time in ("0,5", "12,5", "80", "365"))
    (group,) = read("Group;Time (days);Rate (psi/min);Level (psi);End (days)\n" + rows, units="psi")
    assert_allclose([group.protocol.rate, group.protocol.level], [RATE, LEVEL])
    assert_allclose(group.times, [12, 300, 1920, YEAR])
    assert_allclose(group.resolution[:3], 2.4)
    assert group.censored.tolist() == [False, False, False, True]


def test_a_column_that_looks_meaningful_is_not_dropped_silently():
    with pytest.warns(DuramenWarning, match="'creep rate' is not used"):
        read("time,rate,creep rate\n0.01,2678,0.3\n0.02,2678,1.4\n")
    (group,) = read("time,rate,survived\n0.01,2678,0\n0.02,2678,1\n")
    assert group.censored.tolist() == [False, True]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("ramp_388440.txt", "0.01\n-0.02\n", "row 2.*is negative"),
        ("ramp_388440.txt", "0.01\n61.5\n", "row 2.*more than any wood bears"),
        ("RCR_4500_3M.txt", "0.01\n5000\n", "row 2.*check the units and the protocol"),
        ("times.txt", "0.01\n0.02\n", "gives no protocol"),
        ("t.csv", "time,rate,level,end\n5,99,30,80\n81,99,30,80\n", "row 3.*after the hold"),
        ("t.csv", "time,rate,end\n5,2678,30\n", "both level and end"),
        ("t.csv", "time,rate\n0.01,2678\n0.02,2678\n61.5,2678\n", "row 4.*over 30 times"),
        ("ramp_388440.txt", "1e-4\n" * 5, "far too low for lumber"),
        ("t.csv", "time,rate (psi/h)\n0.01,388440\n", "--units psi"),
        ("t.csv", "time (kg),rate\n0.01,2678\n", "one of time is needed"),
    ],
)
def test_faults_in_a_file_are_traced_to_their_row(name, text, message):
    with pytest.raises(InputError, match=message):
        read(text, name)


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def test_from_failure_times_to_curves_and_a_failed_run_spoils_nothing(capsys, monkeypatch):
    np.savetxt("ramp_388440.txt", GROUPS[0].times)
    hostile = damage.Group(RELOAD, GROUPS[1].times, name="<b>$x^$</b>")
    io.write_duration_tests("tests.csv", hostile)
    line = "calibrate ramp_388440.txt tests.csv --models us --draws 40 --out mine --seed 1"
    args = line.split()
    assert cli.main([*args, "--format", "json", "--characteristic-strength", "19"]) == 0
    result = json.loads(capsys.readouterr().out)
    saved = damage.Calibration.load("mine")
    assert (saved.characteristic_strength, saved.draws["us"].shape) == (19, (40, 4))
    assert saved.bic["us"] == result["tables"]["models"][0]["bic"]
    page = Path("mine/report.html").read_text(encoding="utf-8")
    assert page.count("<img") == 3 and "<b>$x" not in page and "&lt;b&gt;$x" in page
    study = "reliability --calibration mine --load residential --phi 1 --format json"
    assert cli.main(study.split()) == 0

    before = contents()
    assert cli.main([*args, "--prior", "us.A=normal(1)"]) == 2

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(us, "_maximum", interrupt)
    assert cli.main(args) == 130
    assert contents() == before


def test_figures_show_the_fit():
    fitted = damage.calibrate(GROUPS, models="us", draws=40, seed=1)
    assert [axes.get_title() or axes.get_title("left") for axes in fitted.plot().axes] == [
        "ramp: ramp",
        "hold: ramp",
        "hold: hold",
        "hold: reload",
    ]
    predicted = fitted.plot("ramp").axes[0].lines[0]
    expected = damage.failure_probability(US, RAMP, predicted.get_xdata() / RATE)
    assert_allclose(predicted.get_ydata(), expected, atol=0.05)
    # The US model's ratio is a straight line in log time.
    median, low, high = fitted.stress_ratio("us", [1e1, 1e3, 1e5])
    assert_allclose(np.diff(median, 2), 0, atol=1e-3)
    assert (np.diff(median) < 0).all() and (low < median).all() and (median < high).all()
