"""Whether a fit depends on its seed, on models with several valleys, as a Markdown table.

    python bench/synthetic_seeds.py [MODEL...] [--data 5 6 7] [--seeds 10] [--method sl]

Each data set is fitted with every seed. The fit whose check finds the least distance is the
reference. Another fit is "elsewhere" if the two are over three standard errors apart, and is then
"silent" unless it reports a rival there or says that it failed.
"""

import argparse
import sys
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from duramen import DuramenWarning, synthetic

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from synthetic.simulators import Blowflies, Oscillator

MODELS = {"blowflies": Blowflies, "oscillator": Oscillator}


def near(params: Mapping[str, float], reference: synthetic.SyntheticFit) -> bool:
    gaps = [
        abs(params[name] - value) / reference.se[name] for name, value in reference.params.items()
    ]
    return not np.nanmax(gaps, initial=0) > 3


def study(name: str, data_seeds: list[int], seeds: int, method: str) -> str:
    case = MODELS[name]
    model = synthetic.Model(case.noise, case.summaries)
    elsewhere, silent, calls, ratios = 0, 0, [], []
    for data_seed in data_seeds:
        observed = model.simulate(case.truth, seed=data_seed)[0]
        options = {"bounds": case.bounds, "method": method}
        fits = [synthetic.fit(model, observed, case.start, seed=s, **options) for s in range(seeds)]
        best = min(fits, key=lambda fit: (not fit.converged, fit.check().statistic))
        same = [fit for fit in fits if near(fit.params, best)]
        for fit in fits:
            calls.append(fit.simulator_calls)
            if fit not in same:
                elsewhere += 1
                trusted = fit.converged and fit.check().compatible
                silent += trusted and not any(near(r.params, best) for r in fit.rivals)
        if len(same) > 2:
            spread = np.std([list(fit.params.values()) for fit in same], axis=0, ddof=1)
            mcse = np.array([list(fit.mcse.values()) for fit in same])
            ratios += list(spread / np.sqrt(np.nanmean(mcse**2, axis=0)))
    return (
        f"| {name} | {method} | {len(data_seeds)} | {len(calls)} | {elsewhere} | {silent} | "
        f"{np.nanmedian(ratios):.2f} | {np.median(calls):,.0f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(MODELS))
    parser.add_argument("--data", type=int, nargs="+", default=[5], help="the data sets' seeds")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--method", default="setel")
    given = parser.parse_args()
    warnings.simplefilter("ignore", DuramenWarning)
    warnings.simplefilter("ignore", RuntimeWarning)
    print("| Model | Method | Data sets | Fits | Elsewhere | Silent | Spread / mcse | Calls |")
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    for name in given.models:
        print(study(name, given.data, given.seeds, given.method), flush=True)


if __name__ == "__main__":
    main()
