"""A mask is honoured or refused, never dropped; and pandas's NA and NaT are missing values."""

import json

import numpy as np
import pandas as pd
import pytest
from duramen import InputError, io, loads, proofload, strength
from numpy.testing import assert_equal

X = np.ma.array([41.5, 38.0, 999.0, 47.5, 30.0], mask=[0, 0, 1, 0, 0])
GAPS = {
    "masked": X,
    "a list of its items": list(X),
    "objects": np.array(list(X), dtype=object),
    "NA": [41.5, 38.0, pd.NA, 47.5, 30.0],
    "NaT": [41.5, 38.0, pd.NaT, 47.5, 30.0],
    "Float64": pd.Series(X.filled(np.nan), dtype="Float64"),
    "Series of objects": pd.Series([41.5, 38.0, pd.NA, 47.5, 30.0], dtype=object),
}


@pytest.mark.parametrize("kind", GAPS)
def test_conversion_and_output_keep_the_gap(kind):
    values = GAPS[kind]
    assert_equal(io.to_mpa(values, "MPa"), X.filled(np.nan))
    assert_equal(io.from_mpa([values, values], "MPa")[1], X.filled(np.nan))
    assert io.format_csv({"x": values, "i": range(5)}).splitlines()[3] == ",2"
    saved = json.loads(io.format_json({"x": values}))["x"]
    assert [*(saved.values() if isinstance(saved, dict) else saved)][2] is None


@pytest.mark.parametrize("kind", GAPS)
@pytest.mark.parametrize(
    "call",
    [
        strength.fit_weibull,
        strength.tolerance_bound,
        lambda x: strength.fit_weibull_many([x, x]),
        lambda x: strength.fit_visual_grades([30, 41, 35, 52, 44], x),
        lambda x: strength.fit_weibull([30, 41, 35, 52, 44], censored=x),
        lambda x: loads.History(range(5), x),
        lambda x: proofload.Group("A", "X", 20.0, [], x),
    ],
)
def test_analyses_refuse_the_gap(call, kind):
    with pytest.raises(InputError, match=r"masked|missing|nan|NaN"):
        call(GAPS[kind])


def test_nothing_masked_is_no_obstacle():
    whole = np.ma.array(X.data, mask=False)
    for same in (whole, pd.Series(X.data, dtype="Float64")):
        assert strength.fit_weibull(same).params == strength.fit_weibull(X.data).params
    dates = np.array(["2020-01-31", "NaT"], "M8[ns]")
    assert io.format_csv({"d": dates, "i": [1, 2]}).split()[1][:10] == "2020-01-31"
