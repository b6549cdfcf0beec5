"""Summaries, targets, repeatability and refusals."""

import json
import pickle
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from duramen import DuramenWarning, InputError, damage, loads, reliability, reports
from hostile import survives
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import optimize, stats

FULL, WIND = damage.hemlock(), loads.Wind.city("halifax")
HOLD = loads.History([0, 1e4], [20, 20])


def first(n, models=FULL.models):
    draws = {model: FULL.draws[model][:n] for model in models}
    return damage.Calibration(draws, {model: FULL.bic[model] for model in models}, 20.68)


@pytest.fixture(scope="module")
def curves():
    return reliability.curves(first(40), WIND, [1.2, 0.8, 1.0], seed=1)


def test_summaries_follow_their_definitions(curves):
    assert list(curves.weights.values()) == pytest.approx([0, 0.881, 0.119], abs=5e-4)
    pf = np.concatenate([curves.draws(model).pf for model in FULL.models])
    weights = np.repeat(list(curves.weights.values()), 40) / 40
    assert curves.pf("bma") == pytest.approx(weights @ pf)
    assert curves.beta("bma") == pytest.approx(weights @ stats.norm.isf(pf))
    for end, share in zip(curves.interval("bma"), (0.025, 0.975), strict=True):
        assert (weights @ (stats.norm.isf(pf) < end - 1e-9) <= share).all()
        assert (weights @ (stats.norm.isf(pf) <= end + 1e-9) >= share).all()
    assert np.argsort(curves.beta()).tolist() == [0, 2, 1]


def test_prior_weights_move_the_average():
    prior = {"us": 0, "canadian": 0, "gamma": 1}
    found = reliability.curves(first(4), WIND, 1, prior=prior, seed=1)
    assert found.beta("bma") == found.beta("gamma")


def test_a_result_converts_pickles_and_draws(curves):
    assert list(curves.to_frame())[:4] == ["load", "model", "phi", "beta"]
    assert json.loads(json.dumps(curves.to_dict()))["table"]["beta"][-1] == curves.beta()[-1]
    assert repr(pickle.loads(pickle.dumps(curves))) == repr(curves)
    assert curves.plot().axes[0].get_xlabel() == "Performance factor φ"


@pytest.mark.filterwarnings("ignore:.*not resolved")
@pytest.mark.parametrize("beta", [0.3, 2.5, 3.8])
def test_phi_for_reaches_its_target_even_outside_the_curve(curves, beta):
    factor = curves.phi_for(beta)
    there = reliability.curves(first(40), WIND, [factor.low, factor.value, factor.high], seed=2)
    assert there.beta()[1] == pytest.approx(beta, abs=0.02)
    assert (there.interval()[0][0], there.interval()[1][2]) == pytest.approx((beta, beta), abs=0.08)


def test_the_duration_factor_of_a_constant_load_has_a_closed_form():
    A, B, w = 68.5, 79.7, 0.4
    found = reliability.curves(damage.Calibration({"us": [[A, B, w, 44.6]]}), HOLD, 1, seed=1)
    tau_s = 44.6 * np.exp(-2.5 * w)
    lasting = tau_s * (A - np.log(1e4)) / B
    rate = damage.STANDARD_RATE * B / tau_s
    brief = optimize.brentq(lambda s: np.expm1(B * s / tau_s) - rate * np.exp(A), 1, 40)
    assert found.phi_for(2.5).value == pytest.approx(lasting / 20, rel=1e-4)
    assert float(found.duration_factor(2.5)) == pytest.approx(lasting / brief, rel=1e-4)


def test_longer_loads_have_smaller_duration_factors(curves):
    snow = reliability.curves(first(40), loads.Snow.city("quebec-city"), 1, seed=1)
    for model in FULL.models:
        gusts, winters = curves.duration_factor(2.5, model), snow.duration_factor(2.5, model)
        assert 0.3 < winters.low <= winters.value <= winters.high
        assert winters.value < gusts.value < 1


def test_a_target_out_of_reach_is_refused():
    nothing = loads.History([0, 1], [1e-6, 1e-6])
    with pytest.warns(DuramenWarning, match="not resolved"):
        found = reliability.curves(first(2, ["gamma"]), nothing, 1, seed=1)
    assert np.isnan(found.beta()).all()
    assert not found.resolved().any()
    with pytest.raises(InputError, match="no φ from"):
        found.phi_for(3)


def test_hemlocks_strength_is_never_applied_silently():
    unknown = damage.Calibration({"us": FULL.draws["us"][:2]})
    with pytest.warns(DuramenWarning, match="no characteristic strength"):
        assumed = reliability.curves(unknown, WIND, 1, seed=1)
    with pytest.warns(DuramenWarning, match="far from the calibration's own.*--strength"):
        stronger = reliability.curves(unknown, WIND, 0.5, characteristic_strength=41.36, seed=1)
    assert stronger.beta() == pytest.approx(assumed.beta())
    assert not reliability.curves(unknown, WIND, 1, characteristic_strength=21, seed=1).warnings
    with pytest.warns(DuramenWarning, match="check the units"):
        reliability.curves(unknown, WIND, 0.01, characteristic_strength=3000, seed=1)


def test_years_cut_a_history():
    cut = reliability.curves(first(2), loads.History([0, 17520], [0, 40]), 1, years=1, seed=1)
    same = reliability.curves(first(2), loads.History([0, 8760], [0, 20]), 1, seed=1)
    assert cut.beta() == pytest.approx(same.beta())


@pytest.mark.parametrize("load", [WIND, HOLD], ids=["wind", "history"])
def test_a_seed_gives_the_same_bits_anywhere(load):
    def run(**options):
        found = reliability.curves(first(150), load, np.linspace(0.8, 1.4, 5), seed=9, **options)
        return found.to_dict(), [found.draws(model).pf.tolist() for model in FULL.models]

    expected, steps = run(threads=1, lives=10_000), []
    assert run(threads=3, lives=10_000, progress=lambda *step: steps.append(step)) == expected
    assert steps[-1][0] == steps[-1][1]
    with ThreadPoolExecutor(2) as pool:
        assert run(executor=pool, lives=10_000) == expected


def test_situations_side_by_side_give_the_bits_of_each_alone():
    def run(threads):
        found = reliability.sweep(
            first(20), [WIND, loads.Residential()], dead_ratio=[0.25, 3], seed=2, threads=threads
        )
        return reports.reliability(found, target_beta=3).tables

    assert repr(run(3)) == repr(run(1))


def test_a_few_unresolved_draws_in_one_situation_do_not_stop_a_common_factor():
    found = reliability.sweep(FULL, [loads.Residential(), WIND], dead_ratio=[0.1, 2], seed=1)
    common = found.duration_factor(3.0, "canadian")
    each = [x.duration_factor(3.0, "canadian").value for x in found.curves]
    assert min(each) < common.value < max(each)
    # A little below this φ, some draws of the Gamma process are too safe to resolve.
    phi = found.curves[1].phi_for(3.0, "gamma").value
    design = reliability.Design(dead_ratio=2)
    there = reliability.curves(
        FULL, loads.Residential(), phi, models="gamma", design=design, seed=2
    )
    assert there.beta("gamma") == pytest.approx([3], abs=0.04)


@pytest.mark.parametrize("strength", [None, stats.lognorm(0.2, scale=40)], ids=["own", "given"])
def test_a_draw_gets_the_same_bits_whatever_shares_its_registers(strength):
    def pf(chosen):
        draws = {"canadian": FULL.draws["canadian"][chosen]}
        some = damage.Calibration(draws, {"canadian": 0.0}, 20.68)
        found = reliability.curves(some, WIND, strength=strength, lives=10_000, seed=4)
        return found.draws("canadian").pf

    some = np.random.default_rng(1).permutation(500)[:131]
    assert_array_equal(pf(some), pf(np.arange(500))[some])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"phi": [1, 0]}, "phi must be positive, but is 0 at index 1"),
        ({"phi": []}, "phi has 0 values"),
        ({"phi": np.nan}, "phi must be finite"),
        ({"phi": range(1, 10**9)}, "the limit is 1,000"),
        ({"years": -1}, "years must be above 0"),
        ({"lives": 1e12}, "lives must be between"),
        ({"load": "snow"}, "load must be"),
        ({"load": HOLD, "years": 50}, "lasts 1.14155 years"),
        ({"calibration": None}, "calibration must be"),
        ({"prior": {"us": 1}}, "leave out canadian, gamma"),
        ({"seed": -1}, "seed must be"),
        ({"threads": 0}, "threads must be"),
        ({"executor": "dask"}, "executor must be"),
    ],
)
def test_bad_input_names_its_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        reliability.curves(**({"calibration": first(1), "load": WIND} | options))


WILD = st.sampled_from([0, 1e-300, 1e-9, 0.01, 1, 5, 40, 1e4, 1e300, -1, -40, np.nan, np.inf])


@settings(max_examples=150)
@given(
    st.sampled_from(FULL.models),
    st.dictionaries(st.integers(0, 9), WILD, max_size=3),
    st.sampled_from([WIND, HOLD, loads.History([0, 1e-9, 1e9], [0, 1e6, 0])]),
    st.sampled_from([[1e-6, 1e6], [0.5, 0.7, 1, 1.2, 1.4]]),
)
def test_wild_draws_give_probabilities_or_a_clear_error(model, changes, load, phi):
    row = FULL.draws[model][0].copy()
    for column, value in changes.items():
        row[column % row.size] = value
    with survives(not changes):
        calibration = damage.Calibration({model: [row]}, characteristic_strength=20)
        found = reliability.curves(calibration, load, phi, lives=100, seed=1)
        assert ((found.pf() >= 0) & (found.pf() <= 1)).all()
        assert np.isfinite(found.beta()[found.resolved()]).all()
        assert found.resolved().all() != any("is not resolved" in x for x in found.warnings)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_stops_a_long_study():
    program = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from duramen import damage, loads, reliability\n"
        "reliability.curves(damage.hemlock(), loads.Residential(), lives=1e8,"
        " progress=lambda *_: print(flush=True))"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", program], **pipes) as child:
        try:
            child.stdout.readline()
            time.sleep(0.5)
            child.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in child.communicate(timeout=20)[1]
        finally:
            child.kill()
