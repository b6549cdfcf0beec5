"""Models and tests that several files share."""

import contextlib
from functools import partial
from unittest import mock

import numpy as np
from duramen import damage, io
from duramen.damage.fitting import predictions
from duramen.damage.fitting.task import Task
from duramen.damage.models.canadian import posterior
from duramen.inference.smc import sampler
from duramen.inference.smc.target import TargetDensity

RATE, YEAR = damage.STANDARD_RATE, 8760
LEVEL = float(io.to_mpa(4500, "psi"))
RAMP, HOLD = damage.Protocol(), damage.Protocol(RATE, LEVEL, YEAR)
RELOAD = damage.Protocol(RATE, LEVEL, YEAR, RATE)

# Yang (2025), Tables 2.2 to 2.4, with the Canadian means of log a and log c corrected.
US = damage.US(68.5, 79.7, 0.426)
CANADIAN = damage.Canadian(-2.632, 0.41, 3.66, 0.09, -36.455, 0.21, -1.89, 0.33, 0.39, 0.15)
GAMMA = damage.GammaProcess(0.084, 3.7e-9, 0.027, 0.094, 0.00144, 2327, 4.35, 0.27)


def experiment(model, seed=0, ramped=139, held=300):
    return [
        damage.simulate_test(model, RAMP, ramped, name="ramp", seed=seed),
        damage.simulate_test(model, RELOAD, held, name="hold", seed=seed + 1000),
    ]


#: One of each built-in model, by name.
TRUTHS = {"us": US, "canadian": CANADIAN, "gamma": GAMMA}
VENEER = damage.US(36.2, 38.7, 0.12, 60)


def veneer(seed=0, pieces=53):
    """Return a ramp at 720 MPa/h, and two holds of 90 days."""
    protocols = {"short": damage.Protocol(720)}
    protocols |= {f"hold {i}": damage.Protocol(720, x, 2160) for i, x in ((1, 41), (2, 45))}
    return [
        damage.simulate_test(VENEER, protocol, pieces, name=name, seed=3 * seed + i)
        for i, (name, protocol) in enumerate(protocols.items())
    ]


def in_unit(group, size):
    """Return the same test with every stress and rate multiplied by `size`."""
    rate, level, end, reload_rate = vars(group.protocol).values()
    protocol = damage.Protocol(
        rate * size, level and level * size, end, reload_rate and reload_rate * size
    )
    return damage.Group(
        protocol, group.times, censored=group.censored, resolution=group.resolution, name=group.name
    )


def task_of(groups, strength=44.0):
    return Task(tuple(groups), strength, {}, 500, np.random.default_rng(1))


def true_predictions(model, groups, strength=44.0):
    found = predictions.quantities(model._fitting(), model._row()[None], task_of(groups, strength))
    return {name: x[0] for name, x in found.items()}


@contextlib.contextmanager
def hastily(length=6):
    """A small population and short chains: near the posterior, but not mixed."""
    whole = sampler.sample
    maximise = partial(posterior.maximise, flat=0.03, iterations=3)
    with (
        mock.patch.multiple(posterior, PRECISE=512, maximise=lambda *given, **_: maximise(*given)),
        mock.patch.object(TargetDensity, "particles", 50),
        mock.patch.multiple(
            sampler,
            _WARMUP=0,
            first_length=lambda draws: length,
            sample=lambda *given: whole(*given[:5], rounds=1),
        ),
    ):
        yield
