"""What spares the study work must leave its answers as they are."""

import numpy as np
import pytest
from duramen import DuramenWarning, damage, loads, reliability
from duramen.reliability import pieces, targets
from duramen.reliability.sweep import prepare_for_target
from reliability.parts import PULSES, few, lognormal
from scipy import stats


@pytest.mark.parametrize("given", [False, True], ids=["own strength", "another"])
def test_a_future_below_every_threshold_adds_exactly_nothing(given):
    # The errors of two root searches would otherwise pass for a probability.
    model, past = damage.hemlock().model("canadian"), loads.History.steps([8760, 24], [12, 25])
    with pytest.warns(DuramenWarning, match="not resolved"):
        found = reliability.curves(
            model,
            loads.Wind.city("regina"),
            0.01,
            strength=lognormal(40, 0.2) if given else None,
            survived=past,
            lives=1000,
            seed=1,
        )
    assert found.pf()[0] == 0
    assert 0.3 < found.survival() < 0.99


def test_a_given_strength_is_read_alike_at_one_phi_and_at_many():
    # So wide a range of φ is read value by value, and a narrow one from rows of them.
    options = {"strength": stats.weibull_min(4, scale=40), "seed": 1}
    load, phi = loads.History.steps([8760], [10]), [0.5, 1.0, 2.0]
    narrow = reliability.curves(damage.Madison(), load, phi, **options)
    with pytest.warns(DuramenWarning, match="not resolved"):
        wide = reliability.curves(
            damage.Madison(), load, [*phi, *np.geomspace(1e-6, 1e6, 400)], **options
        )
    ratio = 0.183 + 1.084 * (8760 * 3600) ** -0.04635
    expected = options["strength"].cdf(10 * np.array(phi) / ratio)
    assert narrow.pf() == pytest.approx(expected, rel=2e-3)
    assert wide.pf()[:3] == pytest.approx(narrow.pf(), rel=1e-4)


@pytest.mark.parametrize(
    "cells",
    [
        "_DOUBLED",
        "_DOUBLED_TAILS",
        "_TAILS",
        "_FINE",
        "_FINEST",
        "_ALONG",
        "_FINE_ALONG",
        "_FINEST_ALONG",
    ],
)
@pytest.mark.parametrize(
    "load", [PULSES, loads.History.steps([8760], [20])], ids=["random", "given"]
)
def test_every_allocation_of_pieces_estimates_the_same(monkeypatch, cells, load):
    def study(allocation):
        monkeypatch.setattr(pieces, "schedule_for", lambda *_: [[allocation]])
        options = {"strength": lognormal(40, 0.1), "lives": 10_000, "seed": 1, "threads": 1}
        with pytest.warns(DuramenWarning, match="not resolved at φ = 50"):
            found = reliability.curves(few(1), load, [1.2, 50], models="canadian", **options)
        return found.draws("canadian")

    plain, found = study(pieces._PLAIN), study(getattr(pieces, cells))
    error = np.hypot(plain.pf_mcse, found.pf_mcse)[0, 0]
    assert found.pf[0, 0] == pytest.approx(plain.pf[0, 0], abs=4 * error)
    # Where all fail, that is the sum of the weights.
    assert found.pf[0, 1] == pytest.approx(1, abs=1e-9) and found.pf_mcse[0, 1] < 1e-9


def first_draws(count):
    full = damage.hemlock()
    return damage.Calibration({m: x[:count] for m, x in full.draws.items()}, full.bic, 20.68)


@pytest.mark.parametrize("load", [PULSES, loads.Residential()], ids=["pulses", "residential"])
def test_plain_lives_beside_the_severe_ones_estimate_the_same(load):
    # Only a model of many draws gets them.
    options = {"strength": lognormal(40, 0.2), "years": 20, "seed": 1}
    many, four = (reliability.curves(first_draws(n), load, **options) for n in (40, 4))
    for model in ("us", "canadian", "gamma"):
        broad, usual = many.draws(model), four.draws(model)
        error = np.hypot(broad.pf_mcse[:4], usual.pf_mcse)
        assert (abs(broad.pf[:4] - usual.pf) < 4.5 * error).all()


def test_a_usual_target_below_the_studys_phi_needs_no_further_run(monkeypatch):
    def study(*phi):
        options = {"strength": lognormal(40, 0.2), "models": "canadian", "seed": 1}
        return reliability.curves(first_draws(40), PULSES, *phi, **options)

    whole, apart = study(), study(1.0).phi_for(3.8)
    monkeypatch.setattr(targets, "estimate_each", lambda *_, **__: pytest.fail("a further run"))
    found = whole.phi_for(3.8)
    assert found.low < 0.4  # a whole step below the least φ
    expected = (apart.value, apart.low, apart.high)
    assert (found.value, found.low, found.high) == pytest.approx(expected, rel=0.02)
    with pytest.raises(pytest.fail.Exception, match="a further run"):
        whole.phi_for(4.5)


def test_preparing_for_a_target_sends_all_work_at_once_and_changes_no_factor(monkeypatch):
    def swept():
        options = {"strength": lognormal(40, 0.2), "lives": 1000, "seed": 1}
        return reliability.sweep(few(3), PULSES, dead_ratio=[0.25, 1, 4], **options)

    def factors(result):
        asked = [*result.curves, result]
        return [x.factors(3.5, index=i).to_dict() for x in asked for i in ("mean", "predictive")]

    sent, estimate_each = [], targets.estimate_each

    def counted(situations, *arguments, **options):
        sent.append(len(situations))
        return estimate_each(situations, *arguments, **options)

    expected, prepared = factors(swept()), swept()
    monkeypatch.setattr(targets, "estimate_each", counted)
    prepare_for_target(prepared.curves, 3.5, None, None)
    assert sent[0] == 3
    sent.clear()
    assert factors(prepared) == expected
    assert not sent
