"""What one model, at one set of parameters, says about a load-duration test."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from duramen import _checks
from duramen._checks import Floats, Seed
from duramen.damage import US, Canadian, GammaProcess
from duramen.damage.fitting.groups import (
    IMPOSSIBLE_STRESS,
    MAX_PIECES,
    Group,
    Protocol,
    check_groups,
    check_protocol,
    moments,
    phase_ends,
)
from duramen.damage.fitting.likelihood import Likelihood, Record, canadian_sample, distributions
from duramen.damage.models import MODELS
from duramen.errors import InputError, warn
from duramen.loads.history import History

Model = US | Canadian | GammaProcess


def kernel_rows(model: str, draws: Floats) -> Floats:
    """Return a calibration's draws with their columns in the kernels' order."""
    third = model == "gamma" and draws.shape[1] == 10
    return draws[:, [0, 1, 2, 3, 8, 4, 5, 9, 6, 7]] if third else draws


def _row(model: Any) -> tuple[str, Floats]:
    for key, kind in MODELS.items():
        if isinstance(model, kind):
            return key, kernel_rows(key, model._row()[None])
    raise InputError(f"model must be a US, Canadian or GammaProcess, not {type(model).__name__}")


def _smooth_row(model: Any) -> tuple[str, Floats]:
    """As `_row`, for a model whose failure time must have a density."""
    for spread in ("w", "sigma_a"):
        if getattr(model, spread, 1) == 0:
            raise InputError(f"{spread} must be positive here; use simulate_test instead")
    if isinstance(model, Canadian) and model.sigma_s0 > 30 * model.sigma_a:
        warn("sigma_a is so small beside sigma_s0 that the integral over pieces is coarse")
    return _row(model)


def failure_probability(model: Model, protocol: Protocol, times: ArrayLike) -> Floats:
    """Return the probability that a piece has broken by each time in a test.

    It is exact for the US model and the Gamma process. For the Canadian model it is an integral
    on 8,192 fixed points.

    Parameters
    ----------
    model : US, Canadian or GammaProcess
    protocol : Protocol
    times : array_like
        Hours from the start of loading.

    Returns
    -------
    ndarray
        One probability for each time.
    """
    key, theta = _smooth_row(model)
    t = _checks.array("times", times, min_size=0, max_size=MAX_PIECES)
    _checks.each("times", t, (t >= 0) & (t <= 1e12), "between 0 and 1e12 hours")
    distinct, where = np.unique(np.maximum(t, 1e-100), return_inverse=True)
    cdf = distributions(key, theta, moments(check_protocol(protocol), distinct))[0, 0]
    if not np.isfinite(cdf).all():
        raise InputError("the model's parameters are too extreme for this test")
    return np.where(t > 0, np.clip(cdf[where], 0, 1), 0.0)


def log_likelihood(model: Model, groups: Group | Iterable[Group]) -> float:
    """Return the log-likelihood of test results, on one scale for all three models.

    An exact time counts as its density per hour, a rounded one as its interval's probability
    over its width in hours, and a censored piece as its probability of lasting so long.

    Parameters
    ----------
    model : US, Canadian or GammaProcess
    groups : Group, or several

    Returns
    -------
    float
        Minus infinity if the model rules out what was observed.
    """
    key, theta = _smooth_row(model)
    return float(Likelihood(key, Record.of(check_groups(groups)))(theta)[0])


def _history(protocol: Protocol, top: float) -> History:
    """Return the test's loading, up to `top` MPa on its last ramp."""
    start, end = phase_ends(protocol)
    if protocol.level is None:
        return History([0, top / protocol.rate], [0, top])
    time, stress = [0, start, end], [0, protocol.level, protocol.level]
    if protocol.reload_rate is None:
        return History(time, stress)
    return History([*time, end, end + top / protocol.reload_rate], [*stress, 0, top])


def simulate_test(
    model: Model,
    protocol: Protocol,
    pieces: int,
    *,
    resolution: float = 0.0,
    name: str = "",
    seed: Seed = None,
    threads: int | None = None,
) -> Group:
    """Simulate a load-duration test.

    Parameters
    ----------
    model : US, Canadian or GammaProcess
    protocol : Protocol
    pieces : int
        At most a million.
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
        stands at 1,000 MPa, with a warning.
    """
    key, theta = _row(model)
    n, threads = _checks.count("pieces", pieces, at_most=MAX_PIECES), _checks.threads(threads)
    step = _checks.number("resolution", resolution, at_least=0, at_most=1e12)
    history = _history(check_protocol(protocol), 0.999 * IMPOSSIBLE_STRESS)
    if key == "canadian":
        times = canadian_sample(theta, protocol, n, _checks.seed(seed), threads)
    else:
        times = model.sample(n, seed).time_to_failure(history, threads=threads)
    if np.isnan(times).any():
        raise InputError("the model's parameters are too extreme for this test")
    censored = times > history.duration
    if censored.any() and (protocol.end is None or protocol.reload_rate):
        warn(f"{censored.sum()} pieces still stood at {IMPOSSIBLE_STRESS:g} MPa, and are censored")
    np.clip(times, 1e-12, history.duration, out=times)
    if step > 1e-15:
        times = np.where(censored, times, np.round(times / step) * step)
    return Group(protocol, times, censored=censored, resolution=step, name=name)
