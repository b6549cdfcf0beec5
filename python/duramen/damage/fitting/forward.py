"""What one model, at one set of parameters, says about a load-duration test."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from duramen import _checks
from duramen._checks import Floats, Seed
from duramen.damage.fitting.groups import (
    MAX_PIECES,
    Group,
    Protocol,
    check_groups,
    check_protocol,
    load_states,
    phase_ends,
)
from duramen.damage.fitting.likelihood import Likelihood, Record, distributions
from duramen.damage.fitting.task import Fitting
from duramen.damage.law import Law
from duramen.damage.model import Model
from duramen.damage.models.law.given_strength import law_distribution, law_log_likelihood
from duramen.damage.pieces import STANDARD_RATE
from duramen.errors import InputError, warn
from duramen.loads.history import History

# Where a simulated ramp stops, in MPa: beyond any wood and, if a piece needs it, any unit of load.
_TOPS = (999.0, 1e9)


def _built_in(model: Any, strength: Any, *, smooth: bool = True) -> tuple[Fitting, Floats]:
    """Return a model's fitting and its `theta`. If `smooth`, it must have a density."""
    if not isinstance(model, Model):
        raise InputError(
            f"model must be a US, Canadian, GammaProcess or Law, not {type(model).__name__}"
        )
    if strength is not None:
        raise InputError(f"strength is for a law; the {model.model_label} model has its own")
    rate = getattr(model, "reference_rate", None) or STANDARD_RATE
    fitting = replace(model._fitting(), reference_rate=rate)
    if smooth:
        fitting.check_density(model)
    return fitting, fitting.restored(model._row()[None])


def failure_probability(
    model: Model, protocol: Protocol, times: ArrayLike, *, strength: Any = None
) -> Floats:
    """Return the probability that a piece has broken by each time in a test.

    It is exact for the US model and the Gamma process. For the Canadian model it is an integral
    on 8,192 fixed points.

    Parameters
    ----------
    model : US, Canadian, GammaProcess or Law
    protocol : Protocol
    times : array_like
        Hours from the start of loading.
    strength : distribution or fit
        For a law, and only for one: short-term strength in MPa, as `Law.sample` takes it.

    Returns
    -------
    ndarray
        One probability for each time.
    """
    t = _checks.array("times", times, min_size=0, max_size=MAX_PIECES)
    _checks.each("times", t, (t >= 0) & (t <= 1e12), "between 0 and 1e12 hours")
    distinct, where = np.unique(np.maximum(t, 1e-100), return_inverse=True)
    states = load_states(check_protocol(protocol), distinct)
    if isinstance(model, Law):
        cdf = law_distribution(model, strength, states)[0]
    else:
        cdf = distributions(*_built_in(model, strength), states)[0, 0]
    if not np.isfinite(cdf).all():
        raise InputError("the model's parameters are too extreme for this test")
    return np.where(t > 0, np.clip(cdf[where], 0, 1), 0.0)


def log_likelihood(model: Model, groups: Group | Iterable[Group], *, strength: Any = None) -> float:
    """Return the log-likelihood of test results, on one scale for all models.

    An exact time counts as its density per hour, a rounded one as its interval's probability
    over its width in hours, and a censored piece as its probability of lasting so long.

    Parameters
    ----------
    model : US, Canadian, GammaProcess or Law
    groups : Group, or several
    strength : distribution or fit
        For a law, and only for one: short-term strength in MPa, as `Law.sample` takes it.

    Returns
    -------
    float
        Minus infinity if the model rules out what was observed.
    """
    record = Record.of(check_groups(groups))
    if isinstance(model, Law):
        return law_log_likelihood(model, strength, record)
    fitting, theta = _built_in(model, strength)
    return float(Likelihood(fitting, record)(theta)[0])


def _history(protocol: Protocol, top: float) -> History:
    """Return the test's loading, up to `top` MPa on its last ramp."""
    start, end = phase_ends(protocol)
    if protocol.level is None:
        return History([0, top / protocol.rate], [0, top])
    time, stress = [0, start, end], [0, protocol.level, protocol.level]
    if protocol.reload_rate is None:
        return History(time, stress)
    return History([*time, end, end + top / protocol.reload_rate], [*stress, 0, top])


@_checks.seeded
def simulate_test(
    model: Model,
    protocol: Protocol,
    pieces: int,
    *,
    strength: Any = None,
    resolution: float = 0.0,
    name: str = "",
    seed: Seed = None,
    threads: int | None = None,
) -> Group:
    """Simulate a load-duration test.

    Parameters
    ----------
    model : US, Canadian, GammaProcess or Law
    protocol : Protocol
    pieces : int
        At most a million.
    strength : distribution or fit
        For a law, and only for one: short-term strength in MPa, as `Law.sample` takes it.
    resolution : float
        Round the failure times to this step, in hours.
    name : str
        The group's label.
    seed : int or numpy.random.Generator, optional
    threads : int, optional

    Returns
    -------
    Group
        Survivors of a hold with no reload are censored at its end. So is a piece that still
        stands at 10⁹ MPa, with a warning.
    """
    n, threads = _checks.count("pieces", pieces, at_most=MAX_PIECES), _checks.threads(threads)
    step = _checks.number("resolution", resolution, at_least=0, at_most=1e12)
    key = _checks.seed(seed)
    for top in _TOPS:
        history = _history(check_protocol(protocol), top)
        if isinstance(model, Law):
            sampled = model.sample(n, key, strength=strength)
            times = sampled.time_to_failure(history, threads=threads)
        else:
            fitting, _ = _built_in(model, strength, smooth=False)
            times = fitting.simulate(model, protocol, history, n, key, threads)
        if (protocol.end and not protocol.reload_rate) or not (times > history.duration).any():
            break
    if np.isnan(times).any():
        raise InputError("the model's parameters are too extreme for this test")
    censored = times > history.duration
    if censored.any() and (protocol.end is None or protocol.reload_rate):
        warn(f"{censored.sum()} pieces still stood at {top:g} MPa, and are censored")
    np.clip(times, 1e-12, history.duration, out=times)
    if step > 1e-15:
        times = np.where(censored, times, np.round(times / step) * step)
    return Group(protocol, times, censored=censored, resolution=step, name=name)
