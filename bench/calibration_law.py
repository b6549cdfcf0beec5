"""Fit a user's law to the simulated experiment of docs/calibration.md, and print its JSON.

    python bench/calibration_law.py {one,four} SEED

It is a job of calibration_speed.py, so it must also run under release 37706bc.
"""

import json
import sys
from dataclasses import dataclass

import numpy as np
from duramen import damage


@dataclass(frozen=True)
class Power(damage.Law):
    b: float

    def source(self, r):
        return 400 * r**self.b


@dataclass(frozen=True)
class BarrettFoschi(damage.Law):
    a: float
    b: float
    c: float
    threshold: float

    def source(self, r):
        return self.a * np.maximum(r - self.threshold, 0) ** self.b

    def growth(self, r):
        return self.c * (r > self.threshold)


def rows(model, fit, label, summaries):
    keys = ("median", "low_95", "high_95")
    return [
        {"model": model, label: name, "ess": fit.ess[name], **dict(zip(keys, x, strict=True))}
        for name, x in summaries.items()
    ]


if __name__ == "__main__":
    law = {"one": Power, "four": BarrettFoschi(2e11, 34, 0.01, 0.5)}[sys.argv[1]]
    truth = damage.US(A=36.2, B=38.7, w=0.12, tau_m=60)
    groups = [
        damage.simulate_test(truth, damage.Protocol(720), 50, name="short", seed=1),
        damage.simulate_test(truth, damage.Protocol(720, 45, 2160), 100, name="hold", seed=2),
    ]
    ((model, fit),) = damage.calibrate(groups, models=law, seed=int(sys.argv[2])).fits.items()
    summary = {"model": model, "loglik": fit.loglik, "bic": fit.bic}
    summary |= {"max_rhat": max(fit.rhat.values()), "min_ess": min(fit.ess.values())}
    parameters = {name: (fit.params[name], *ends) for name, ends in fit.confint().items()}
    tables = {
        "models": [summary],
        "parameters": rows(model, fit, "parameter", parameters),
        "predictions": rows(model, fit, "quantity", fit.predictions),
    }
    print(json.dumps({"tables": tables, "warnings": fit.warnings}))
