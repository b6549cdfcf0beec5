"""Planning a load-duration test."""

import csv
import json
import pickle
import warnings
from dataclasses import astuple, replace

import numpy as np
import pytest
from duramen import damage, io, reports
from duramen.cli import main
from duramen.damage.planning import line
from duramen.errors import DuramenWarning, InputError
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

VENEER = damage.US(A=36.2, B=38.7, w=0.12, tau_m=60)
FIFTY_YEARS = 438_000


def veneer(**options):
    return damage.plan(VENEER, **({"pieces": 60, "hours": 2160, "rate": 720} | options))


def quietly(function, *args, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DuramenWarning)
        return function(*args, **options)


@pytest.fixture(scope="module")
def chosen():
    return veneer()


def us_ratio(a, b, rate=720, tau=60):
    """The 50-year ratio, from the damage integrals of a ramp and of a hold."""
    ramp = optimize.brentq(lambda s: b * s / tau + np.log(tau / (b * rate)) - a, 1, 1e3)
    return tau * (a - np.log(FIFTY_YEARS)) / b / ramp


def test_the_width_is_that_from_the_curvature_of_a_large_tests_likelihood(chosen):
    many = 150
    levels = dict(zip(chosen.levels, many * chosen.held, strict=True))
    groups = veneer(pieces=60 * many, levels=levels).simulate(seed=1)

    def unpack(v):
        return 36.2 * np.exp(v[0]), 38.7 * np.exp(v[0] + v[1]), 0.12 * np.exp(v[2])

    def loglik(v):
        return damage.log_likelihood(damage.US(*unpack(v), 60), groups)

    steps = 1e-3 * np.eye(3)
    hessian = [
        [(loglik(x + y) - loglik(x - y) - loglik(y - x) + loglik(-x - y)) / 4e-6 for x in steps]
        for y in steps
    ]
    slope = np.array([us_ratio(*unpack(x)[:2]) - us_ratio(*unpack(-x)[:2]) for x in steps]) / 2e-3
    variance = -many * slope @ np.linalg.solve(hessian, slope)
    assert chosen.width == pytest.approx(3.92 * np.sqrt(variance), rel=0.04)
    assert chosen.ratio == pytest.approx(us_ratio(36.2, 38.7), abs=1e-3)
    assert chosen.fitted_ratio == pytest.approx(chosen.ratio, abs=1e-3)
    broken = [(~group.censored).sum() / many for group in groups[1:]]
    assert chosen.failures == pytest.approx(broken, rel=0.05)


def test_calibrations_of_simulated_tests_have_the_promised_width(chosen):
    widths = []
    for seed in range(9):
        fitted = quietly(damage.calibrate, chosen.simulate(seed=seed), models="us", seed=1)
        _, low, high = fitted.prediction("ratio_50_years")
        widths.append(high - low)
    assert chosen.width == pytest.approx(np.median(widths), rel=0.2)


@pytest.mark.parametrize("pair", [("65%", "75%"), ("60%", "70%"), ("70%", "80%")])
@pytest.mark.parametrize("each", [15, 20])
def test_two_levels_by_hand_are_no_better(chosen, pair, each):
    by_hand = veneer(levels=dict.fromkeys(pair, each))
    assert chosen.width <= by_hand.width
    assert np.diff(chosen.levels).min() > 0.095 * chosen.median_strength
    assert by_hand.best().levels.tolist() == chosen.levels.tolist()


def test_a_uniform_product_is_hedged_against_a_wrong_strength():
    def worst(**options):
        test = damage.plan("madison", 60, 2160, strength=(60, 0.05), **options)
        return max(row["width"] or np.inf for row in test.if_wrong())

    assert worst() < 0.1
    assert worst(levels={"66%": 6, "71%": 28}) == np.inf


@settings(max_examples=10, deadline=None, derandomize=True)
@given(
    ratio=st.floats(0.25, 0.95),
    mean=st.floats(0.1, 5000),
    cov=st.floats(0.02, 0.6),
    pieces=st.integers(20, 3000),
    hours=st.floats(24, 40_000),
)
def test_any_guess_gives_a_test_that_is_true_to_it(ratio, mean, cov, pieces, hours):
    test = quietly(damage.plan, ratio, pieces, hours, strength=(mean, cov))
    assert test.ramped + test.held.sum() == pieces
    assert test.ramped >= 10
    assert test.held.min() >= 5
    assert np.diff(test.levels).min() > 0.035 * test.median_strength
    assert test.ratio == pytest.approx(ratio, abs=0.003)
    assert test.cov == pytest.approx(cov, rel=0.02)
    assert test.median_strength == pytest.approx(mean / np.hypot(1, cov), rel=0.003)


def test_like_madison_breaks_half_the_pieces_where_that_curve_does():
    share = 100 * float(damage.Madison.stress_ratio(2160))
    test = damage.plan("madison", 200, 2160, strength=(60, 0.15), levels={f"{share}%": 100})
    assert test.failures == pytest.approx([50], abs=0.5)


def test_a_law_breaks_as_failure_probability_says_and_its_bend_is_named():
    law, strength = damage.Madison(), stats.weibull_min(9, scale=50)
    with pytest.warns(DuramenWarning, match="not a straight line in log time"):
        test = damage.plan(law, 200, 2160, rate=720, strength=strength)
    holds = list(test.protocols.values())[1:]
    shares = [damage.failure_probability(law, x, [24, 2160], strength=strength) for x in holds]
    assert test.broken_by([24, 2160]) == pytest.approx(shares * test.held[:, None])
    assert [len(group) for group in test.simulate(seed=1)] == [test.ramped, *test.held]


def test_a_calibration_gives_its_own_product_or_only_its_loss():
    hemlock = damage.hemlock()
    own = damage.plan(hemlock, 200, 8760)
    assert own.rate == damage.STANDARD_RATE
    assert own.ratio == pytest.approx(hemlock.stress_ratio("bma", [FIFTY_YEARS])[0][0], abs=0.02)
    broken = np.mean([[(~g.censored).sum() for g in own.simulate(s)[1:]] for s in range(20)], 0)
    assert own.failures == pytest.approx(broken, rel=0.15)
    other = damage.plan(hemlock, 200, 8760, strength=(80, 0.1))
    assert other.median_strength == pytest.approx(79.6, abs=0.1)
    assert other.fitted_ratio == pytest.approx(own.fitted_ratio, abs=0.03)


def test_a_pilot_that_gave_only_a_bound_is_not_taken_on_trust(monkeypatch):
    pilot = damage.Calibration({"us": [36.2, 38.7, 0.12, 60]})
    monkeypatch.setattr(damage.Calibration, "bound", 0.55)
    with pytest.warns(DuramenWarning, match="only a lower bound"):
        test = damage.plan(pilot, 60, 2160, rate=720)
    assert "as on the Madison curve" in test.guess
    assert test.ratio == pytest.approx(0.59, abs=0.01)
    assert (test.median_strength, test.cov) == pytest.approx((65.6, 0.117), rel=0.02)
    # A bound above the Madison curve rules that curve out.
    durable = damage.Calibration({"us": [57.5, 60, 0.12, 60]})
    test = quietly(damage.plan, durable, 60, 2160, rate=720)
    assert test.ratio == pytest.approx(us_ratio(57.5, 60), abs=0.005)
    monkeypatch.setattr(damage.Calibration, "bound", 0.0)
    with pytest.raises(InputError, match="say nothing of long loads"):
        damage.plan(pilot, 60, 2160)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"levels": {"44%": 30}}, "next to no piece would break"),
        ({"levels": {"58%": 30}}, "too few pieces would break"),
        ({"levels": {"150%": 30}}, "most would break on loading"),
        ({"levels": {"80%": 7}, "pieces": 9}, "a calibration needs 10"),
        ({"levels": {"90%": 10}, "pieces": 14}, "would be wider than"),
    ],
)
def test_a_test_that_says_too_little_is_promised_no_width(options, reason):
    with pytest.warns(DuramenWarning, match=f"{reason}.*no width is promised"):
        test = veneer(**options)
    assert test.width is None
    assert "no width is promised" in reports.plan(test).summary[1]


def test_wood_that_never_tires_is_promised_no_width():
    with pytest.warns(DuramenWarning, match="next to no piece"):
        assert damage.plan(damage.ShortTerm(), 60, 2160, strength=(60, 0.2)).width is None


def test_the_chance_of_a_bound_is_binomial():
    held, failures = np.array([3, 10, 30, 30, 5000]), np.array([3, 6, 0, 6.5, 4])
    expected = stats.binom.cdf(4, held, failures / held)
    assert line.chance_of_bound(held, failures) == pytest.approx(expected)
    with pytest.warns(DuramenWarning, match="of such tests, fewer than 5"):
        assert veneer(levels={"61%": 30}).width is not None


def test_the_outlook_is_what_a_larger_or_longer_plan_promises(chosen):
    widths = {(row["pieces"], row["hours"]): row["width"] for row in chosen.outlook()}
    assert widths[60, 2160] == chosen.width
    assert widths[60, 8640] == veneer(hours=8640).width < chosen.width
    assert widths[240, 2160] == pytest.approx(veneer(pieces=240).width, rel=0.02)


def test_a_wrong_guess_is_judged_as_that_product_would_be(chosen):
    levels = dict(zip(chosen.levels, chosen.held, strict=True))
    truth = damage.plan(replace(VENEER, tau_m=54), 60, 2160, rate=720, levels=levels)
    row = chosen.if_wrong()[0]
    assert (row["quantity"], row["factor"]) == ("strength", 0.9)
    assert row["width"] == pytest.approx(truth.width, rel=0.01)
    in_holds = (truth.failures - truth.failures_on_loading).sum()
    assert row["failures"] == pytest.approx(in_holds, rel=0.01)


def test_a_plan_pickles_and_a_seed_repeats_its_test(chosen):
    again = pickle.loads(pickle.dumps(chosen)).simulate(seed=3)
    assert [g.times.tolist() for g in again] == [g.times.tolist() for g in chosen.simulate(seed=3)]


def test_a_pilots_measure_of_load_is_kept():
    pilot = damage.Calibration({"us": [36.2, 38.7, 0.12, 60]}, provenance={"unit": "kN"})
    test = damage.plan(pilot, 60, 2160, strength=(80, 0.1))
    assert test.unit == "kN"
    with pytest.raises(InputError, match="in kN, which cannot be given in psi"):
        reports.plan(test, units="psi")


@pytest.mark.parametrize(
    ("measure", "unit", "factor"), [("MPa", "MPa", 1), ("kN", "kN", 1), ("MPa", "psi", 145.038)]
)
def test_the_record_reads_back_once_it_is_filled_in(measure, unit, factor, tmp_path):
    pilot = damage.Calibration({"us": [36.2, 38.7, 0.12, 60]}, provenance={"unit": measure})
    test = damage.plan(pilot, 60, 2160, rate=720, levels={42: 20, 62: 20})
    units = None if unit == measure else unit
    replace(reports.plan(test, units=units), charts=()).save(tmp_path)
    path = tmp_path / "record.csv"
    with pytest.raises(InputError):
        io.read_duration_tests(path, units=units)

    groups = test.simulate(seed=2)
    with path.open(newline="") as stream:
        rows = list(csv.DictReader(stream))
    for row, time in zip(rows, np.concatenate([group.times for group in groups]), strict=True):
        level = float(row[f"Level ({unit})"] or "inf") / factor
        if 720 * time < level:
            row[f"Strength ({unit})"] = f"{720 * time * factor:.2f}"
        else:
            row["Time (h)"] = f"{time:.3f}"
        if level < np.inf:
            row["Outcome"] = "survived" if time == 2160 else "failed"
    with path.open("w", newline="") as stream:
        writer = csv.DictWriter(stream, rows[0])
        writer.writeheader()
        writer.writerows(rows)

    assert (groups[2].times < 62 / 720).any()  # some broke on loading
    for read, group in zip(io.read_duration_tests(path, units=units), groups, strict=True):
        assert (read.name, read.unit) == (group.name, measure)
        settings = np.array([astuple(read.protocol), astuple(group.protocol)], float)
        assert settings[0] == pytest.approx(settings[1], rel=1e-4, nan_ok=True)
        assert read.times == pytest.approx(group.times, abs=5e-4)
        assert read.censored.tolist() == group.censored.tolist()

    found = quietly(damage.qualify, io.read_duration_tests(path, units=units))
    assert found.base == pytest.approx(720 * groups[0].times.mean(), rel=1e-3)
    assert [x.broken for x in found.held] == [(~group.censored).sum() for group in groups[1:]]


def test_the_command_writes_its_folder_and_spares_a_record_in_use(tmp_path, capsys):
    words = ["plan", "--mean", "8700", "--cov", "0.12", "--units", "psi", "--rate", "1740/min"]
    words += ["--levels", "3800:30", "--out", str(tmp_path)]
    assert main(words) == 0
    printed = capsys.readouterr().out
    assert "Hold 30 at 3,800 psi" in printed
    assert "Next to no piece" in printed
    assert "--models us --units psi" in printed
    found = json.loads((tmp_path / "results.json").read_text(encoding="utf-8"))
    assert found["plan"]["width"] is None
    assert found["plan"]["levels"] == pytest.approx([26.2], abs=0.01)
    assert found["plan"]["rate"] == pytest.approx(720, abs=0.5)
    assert sum(row["pieces"] for row in found["tables"]["best_plan"]) == 60
    assert (tmp_path / "plan.png").exists()

    (tmp_path / "record.csv").write_text("months of results")
    assert main(words) == 2
    assert (tmp_path / "record.csv").read_text() == "months of results"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "needs a guess"),
        ("--mean 60", "together"),
        ("--mean 60 --cov 15", "as a fraction"),
        ("--mean 60 --cov 0.1 --pieces 12", "pieces must be between 20"),
        ("--mean 60 --cov 0.1 --days 0", "--days"),
        ("--mean 60 --cov 0.1 --ratio 55", "50-year ratio"),
        ("--mean 60 --cov 0.1 --ratio 0.5 --model us", "only one"),
        ("--mean 60 --cov 0.1 --model oak", "unknown model"),
        ("--mean 60 --cov 0.1 --rate 0.01", "check the rate"),
        ("--mean 60 --cov 0.1 --levels 40,45", "each level with its pieces"),
        ("--mean 60 --cov 0.1 --levels 0.65:20", "write a share"),
        ("--mean 60 --cov 0.1 --levels x%:20", "not a per cent"),
        ("--mean 60 --cov 0.1 --levels 40:30,45:30", "ramped to failure"),
    ],
)
def test_a_mistake_is_named_in_one_line(flags, message, capsys):
    assert main(["plan", *flags.split()]) == 2
    error = capsys.readouterr().err
    assert message in error
    assert error.count("\n") == 1
