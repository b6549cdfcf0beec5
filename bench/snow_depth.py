"""φ from a station's depths over φ from its water equivalent, for the Madison curve at β = 3.8.

Usage: python bench/snow_depth.py, with DURAMEN_DATA set
"""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from duramen import damage, loads, reliability
from scipy import stats

DESIGNS = {"eurocode": reliability.Design.eurocode(), "thesis": reliability.Design()}


def phi(site: loads.RecordedSnow, design: reliability.Design) -> float:
    curves = reliability.curves(
        damage.Madison(),
        site,
        np.geomspace(0.3, 0.6, 5),
        strength=stats.lognorm(0.198, scale=40),
        design=design,
        seed=1,
    )
    return curves.phi_for(3.8).value


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # some stations have under 20 winters
    table = pd.read_csv(Path(os.environ["DURAMEN_DATA"]) / "snow" / "depth-and-water.csv")
    print(f"{'station':16}{'design':10}{'converted':>10}{'as it is':>10}")
    for water, depth in zip(table.columns[1::2], table.columns[2::2], strict=True):
        measured = loads.Snow.from_record(table.Date, table[water])
        converted = loads.Snow.from_record(table.Date, table[depth], measure="depth", unit="in")
        raw = loads.Snow.from_record(table.Date, table[depth], measure="depth")
        for name, design in DESIGNS.items():
            ratios = np.array([phi(converted, design), phi(raw, design)]) / phi(measured, design)
            print(f"{water.partition(' (')[0]:16}{name:10}{ratios[0]:10.3f}{ratios[1]:10.3f}")
