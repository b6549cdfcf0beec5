"""Predictions from draws alone, and the threads that they may use."""

from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from damage.fitting.cases import RATE, YEAR, hastily, veneer
from duramen import InputError, _checks, damage, reports
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import brentq

pytestmark = pytest.mark.filterwarnings("ignore::duramen.DuramenWarning")
FORMATS = Path(__file__).parents[2] / "formats"


@dataclass(frozen=True)
class Gerhards(damage.Law):
    a: float = 36.0
    b: float = 40.0

    def source(self, r):
        return np.exp(self.b * r - self.a)


def us_ratio(A, B, hours, rate, tau_m):
    """The median piece's stress ratio, from the closed form of its damage."""

    def breaking(held):
        def log_damage(r):
            return B * r - A + np.log(-np.expm1(-B * r) * tau_m / (B * rate) + held)

        return brentq(log_damage, 0.01, 3)

    return breaking(hours) / breaking(0)


@pytest.mark.parametrize(("w", "size"), [(0.4, 1), (0.4, 1e3), (0.1, 1e-2), (1e-4, 1), (0, 1)])
def test_bare_draws_give_the_closed_form_in_any_unit_and_at_any_spread(w, size):
    bare = damage.Calibration({"us": [[68.5, 79.7, w, 44.6 * size]]}, reference_rate=RATE * size)
    ratio = bare.stress_ratio("us", [50 * YEAR])[0]
    assert_allclose(ratio, us_ratio(68.5, 79.7, 50 * YEAR, RATE, 44.6), rtol=1e-4)
    life = bare.time_to_failure("bma", [31 * size])[0]
    assert_allclose(life, np.exp(68.5 - 79.7 * 31 / 44.6), rtol=1e-3)


@pytest.mark.parametrize(("first", "median"), [(0, None), (1, 64.0), (1, None)])
def test_a_reloaded_calibration_predicts_as_the_fresh_one(tmp_path, first, median):
    with hastily():
        fresh = damage.calibrate(
            veneer()[first:], models=["us", Gerhards], median_strength=median, draws=8, seed=1
        )
    fresh.save(tmp_path)
    opened = damage.Calibration.load(tmp_path, laws=[Gerhards])
    for model in ("gerhards", "bma"):
        assert_array_equal(opened.time_to_failure(model, [40]), fresh.time_to_failure(model, [40]))
        if fresh.ramped or median:
            assert_array_equal(opened.stress_ratio(model, [1e4]), fresh.stress_ratio(model, [1e4]))
        else:
            with pytest.raises(InputError, match="measure no short-term strength"):
                opened.stress_ratio(model, [1e4])


@pytest.mark.parametrize("folder", ["v1", "v2", None])
def test_stored_and_built_in_calibrations_predict(folder):
    if folder:
        opened = damage.Calibration.load(FORMATS / folder / "calibration", laws=[Gerhards])
    else:
        opened = damage.hemlock()
    each = [
        us_ratio(A, B, 10 * YEAR, opened.reference_rate, tau_m)
        for A, B, _, tau_m in opened.draws["us"]
    ]
    assert_allclose(opened.stress_ratio("us", 10 * YEAR)[0], np.median(each), rtol=2e-3)
    for model in (*opened.models, "bma"):
        median, low, high = opened.stress_ratio(model, [1, 10 * YEAR])
        assert (low < median).all() and (median < high).all() and 0.4 < median[1] < median[0] < 1


def test_a_report_keeps_to_its_threads(tmp_path):
    """Without a ramp it has tables of lives too, which are computed for the report."""
    for groups in (veneer()[:2], veneer()[1:]):
        fitted = damage.calibrate(groups, models="us", draws=8, seed=1, threads=1)
        with mock.patch.object(_checks, "threads", wraps=_checks.threads) as asked:
            reports.calibration(fitted, threads=1).save(tmp_path)
        assert {call.args for call in asked.call_args_list} == {(1,)}
