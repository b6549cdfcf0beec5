"""Lives that are kept change no result, and go with whatever kept them."""

import gc
import pickle
import weakref

import numpy as np
import pytest
from duramen import InputError, damage, loads, reliability
from duramen.reliability import Design, Workspace, sampling
from reliability.parts import few, gumbel, lognormal, station

WIND, HEMLOCK = loads.Wind.city("halifax"), few(5)


@pytest.fixture
def made(monkeypatch):
    """A weak reference to each set of lives that is made."""
    references, make = [], sampling._replicates

    def watched(situation, *arguments):
        lives = make(situation, *arguments)
        if not isinstance(situation.load, loads.History):
            references.append(weakref.ref(lives))
        return lives

    monkeypatch.setattr(sampling, "_replicates", watched)
    return references


def alive(references):
    gc.collect()
    return sum(x() is not None for x in references)


def study(load=WIND, phi=1.0, model=HEMLOCK, **options):
    return reliability.curves(model, load, phi, **{"lives": 2000, "seed": 1} | options)


@pytest.mark.parametrize("megabytes", [0, 3, 400])
def test_a_workspace_changes_no_bit(megabytes):
    dates, values = station(30)
    site, squared = (loads.Snow.from_record(dates, x) for x in (values, values**2))
    changes = [
        {},
        {"phi": [0.8, 1.3]},
        {"seed": 2},
        {"years": 20},
        {"lives": 20_000},
        {"design": Design(dead_ratio=2)},
        {"design": Design(effect_cov=0.1)},
        {"characteristic_strength": 22},
        {"strength": lognormal(40, 0.3)},
        {"strength": lognormal(30, 0.25), "design": Design(effect_cov=0.1)},
        {"load": loads.Wind.city("regina", name=WIND.name)},
        {"load": loads.Pulses(gumbel(0.5, 0.2), hours=3)},
        {"load": loads.Pulses(gumbel(0.6, 0.2), hours=3)},
        {"load": WIND + loads.Pulses(0.3, hours=3)},
        {"load": WIND + 2 * loads.Pulses(0.3, hours=3)},
        {"load": site},
        {"load": squared},
    ]
    workspace = Workspace(megabytes)
    for change in changes:
        assert study(workspace=workspace, **change).to_dict() == study(**change).to_dict()
    assert study(workspace=workspace).factors(3.2).to_dict() == study().factors(3.2).to_dict()
    assert workspace.nbytes <= megabytes * 1e6


def test_equal_loads_share_lives_over_models_and_phi(made):
    workspace, strength = Workspace(), lognormal(40, 0.2)
    for phi, model in [(0.8, damage.Madison()), (1.1, HEMLOCK)]:
        load = loads.Pulses(gumbel(0.5, 0.2), hours=3) + loads.Residential()
        found = study(load, phi, model, strength=strength, workspace=workspace, seed=None)
        assert found.seed == workspace.seed
    assert len(made) == 1


def test_lives_go_with_their_workspace(made):
    workspace = Workspace()
    study(workspace=workspace).phi_for(3)
    assert alive(made) > 0
    assert pickle.loads(pickle.dumps(workspace)).nbytes == 0 < workspace.nbytes
    del workspace
    assert alive(made) == 0


def test_curves_alone_keep_no_lives(made):
    found = study()
    found.factors(3)
    assert made and alive(made) == 0


def test_survivors_share_their_lives_over_phi_and_with_a_new_member(made):
    past = loads.History.steps([8760], [15])
    found = reliability.sweep(
        HEMLOCK, WIND, [0.8, 1.0, 1.2], survived=past, lives=2000, seed=1, threads=1
    )
    assert len(made) == alive(made) == 1
    copy = pickle.loads(pickle.dumps(found))
    del found
    assert alive(made) == 0
    alone = study(survived=past).draws("canadian").pf
    assert (copy.curves[0].draws("canadian").pf[:, [1]] == alone).all()


def test_a_users_load_that_has_changed_gets_new_lives():
    def yearly(rng, n, years):
        return np.full((n, int(years)), 8760.0), size * rng.random((n, int(years)))

    size, load, workspace = 1.0, loads.Simulated(yearly), Workspace()
    light, size = study(load, workspace=workspace).beta("us")[0], 2.0
    assert study(load, workspace=workspace).beta("us")[0] < light - 0.5


def test_what_is_no_workspace_is_refused():
    with pytest.raises(InputError, match="workspace must be"):
        study(workspace={})
