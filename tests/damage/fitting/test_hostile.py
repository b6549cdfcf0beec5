"""Every public function gives a result or an InputError, whatever it is fed."""

import dataclasses

import numpy as np
from damage.fitting.cases import CANADIAN, GAMMA, HOLD, RAMP, RELOAD, US, hastily
from duramen import damage
from hostile import strided, survives
from hypothesis import example, given, settings
from hypothesis import strategies as st

EXTREMES = [0.0, -1.0, 5e-324, 1e-300, 1e-12, 1e-3, 1.0, 1e3, 8760.0, 1e12, 1e300, np.nan, np.inf]
numbers = st.floats(1e-3, 100) | st.sampled_from(EXTREMES)
samples = st.lists(st.floats(1e-4, 0.3), max_size=6) | st.lists(numbers, max_size=4)
protocols = st.sampled_from([dataclasses.astuple(p) for p in (RAMP, HOLD, RELOAD)]) | st.tuples(
    numbers, *[st.none() | numbers] * 3
)
changes = st.dictionaries(st.integers(0, 9), numbers | st.floats(-100, 0), max_size=2)


@settings(max_examples=120)
@given(st.sampled_from([US, CANADIAN, GAMMA]), changes, protocols, samples, st.just(0) | numbers)
@example(US, {}, dataclasses.astuple(RAMP), [0.25], 1e300)
@example(US, {}, dataclasses.astuple(RAMP), [0.25], 1e12)
def test_one_model(model, changed, settings, times, step):
    values = [changed.get(i, x) for i, x in enumerate(dataclasses.astuple(model))]
    with survives():
        model, protocol = type(model)(*values), damage.Protocol(*settings)
        with survives():
            p = damage.failure_probability(model, protocol, strided(times))
            assert ((p >= 0) & (p <= 1)).all()
        with survives():
            group = damage.Group(protocol, strided(times), resolution=step)
            assert damage.log_likelihood(model, group) < np.inf
        group = damage.simulate_test(model, protocol, 9, resolution=step, seed=1)
        assert np.isfinite(group.times).all()


@settings(max_examples=8)
@given(
    st.sampled_from([RAMP, HOLD, RELOAD]),
    st.lists(st.floats(1e-4, 0.3), min_size=10, max_size=14, unique=True),
    st.lists(numbers, max_size=1),
    st.sampled_from([0, 1e-3, 1]),
    st.sampled_from(["us", "gamma"]),
)
def test_calibrate(protocol, times, more, step, model):
    with survives(), hastily(4):
        group = damage.Group(protocol, strided(times + more), resolution=step)
        fitted = damage.calibrate(group, models=model, breakpoints=1, draws=5, seed=1)
        assert np.isfinite(fitted.draws[model]).all() and fitted.warnings
