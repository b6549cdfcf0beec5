"""Other strengths, laws, loads and designs, against an independent implementation."""

import csv
from pathlib import Path

import numpy as np
import pytest
from duramen import damage, io, loads, reliability
from reliability.parts import PULSES, STRENGTHS, BarrettFoschi, gumbel, lognormal

with Path(__file__).with_name("design.csv").open() as file:
    ROWS = list(csv.DictReader(file))
LOADS = {
    "pulses": PULSES,
    "residential": loads.Residential(),
    "snow:quebec-city": loads.Snow.city("quebec-city"),
    "snow:ottawa+wind:halifax": loads.Snow.city("ottawa") + loads.Wind.city("halifax"),
}
YEAR = 8760


@pytest.mark.parametrize(
    "case", list(dict.fromkeys((x["load"], x["strength"]) for x in ROWS)), ids=str
)
def test_the_reference_rows(case, data):
    rows = [row for row in ROWS if (row["load"], row["strength"]) == case]
    names = dict.fromkeys(row["model"] for row in rows)
    phi = sorted({float(row["phi"]) for row in rows})
    found = reliability.curves(
        damage.Calibration.load(data / "hemlock"),
        LOADS.get(case[0]) or io.read_snow(data / "snow" / case[0]),
        phi,
        strength=STRENGTHS[case[1]],
        models=[BarrettFoschi() if name == "barrett-foschi" else name for name in names],
        seed=1,
    )
    for row in rows:
        beta = found.beta_predictive(row["model"])[phi.index(float(row["phi"]))]
        assert beta == pytest.approx(float(row["beta"]), abs=0.02 + 2 * float(row["error"])), row


@pytest.mark.parametrize(
    ("size", "factor", "years", "expected"),
    [
        ((0.52886, 0.12922), (0.97, 0.26), 1, [3.1622, 3.4479, 3.5783]),
        ((0.47511, 0.24367), (0.81, 0.26), 1, [2.7773, 3.1365, 3.4717]),
        ((0.39498, 0.19259), (1, 0.1), 5, [3.6484, 3.8348, 3.7202]),
    ],
    ids=["wind", "snow", "imposed"],
)
def test_the_eurocode_table_from_quadrature(size, factor, years, expected):
    found = reliability.sweep(
        damage.ShortTerm(),
        loads.Pulses(gumbel(*size), 1, years * YEAR, lognormal(*factor)),
        1 / 1.3,
        dead_ratio=[0.25, 1, 4],
        design=reliability.Design.eurocode(),
        strength=lognormal(40, 0.2),
        seed=1,
    )
    assert np.ravel([x.beta() for x in found.curves]) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(
    ("hours", "stress", "expected"),
    [([20 * YEAR], [17], [2.80, 1.86]), ([20 * YEAR, 1], [14, 30], [3.10, 2.18])],
)
def test_survivors(hours, stress, expected):
    past = loads.History.steps(hours, stress)
    found = reliability.curves(
        damage.Madison(), PULSES, [0.8, 1], strength=lognormal(40, 0.2), survived=past, seed=1
    )
    assert found.beta() == pytest.approx(expected, abs=0.03)
    assert found.new.beta() == pytest.approx([2.48, 1.64], abs=0.03)
    if len(hours) == 2:
        # Sharper than the reference's ± 0.02: bench/reliability_accuracy.py survivors.
        assert found.beta()[0] == pytest.approx(3.102, abs=0.006)


@pytest.mark.parametrize(
    ("seed", "code", "expected"),
    [(1, "eurocode", (0.66, 0.42, 0.78)), (2, "thesis", (0.65, 0.40, 0.77))],
)
def test_the_manuals_k_mod_for_a_station(seed, code, expected, data):
    # Some draws meet the target just where two stretches of φ do, and a few only far below.
    found = reliability.sweep(
        damage.hemlock(),
        io.read_snow(data / "snow" / "fallen-leaf.txt", code=code),
        dead_ratio=[0.25, 1, 4],
        design=reliability.Design.eurocode(),
        strength=lognormal(40, 0.2),
        seed=seed,
    ).duration_factor(3.8)
    assert (found.value, found.low, found.high) == pytest.approx(expected, abs=0.015)


def test_the_gumbel_of_a_station(data):
    site = io.read_snow(data / "snow" / "fallen-leaf.txt")
    assert len(site.winters) == 36
    assert (site.location, site.scale, site.nominal) == pytest.approx(
        (6.400, 3.437, 19.81), abs=4e-3
    )
