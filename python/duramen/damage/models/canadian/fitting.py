"""How the Canadian model is fitted."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from duramen import _checks
from duramen._checks import Floats, Seed
from duramen._core import calibrate as core
from duramen.damage.fitting.groups import Group, Protocol
from duramen.damage.fitting.task import Fitting, Maximum, Precision, Sample, Task
from duramen.damage.models.canadian import integral, posterior, simulation, summaries
from duramen.errors import InputError, warn
from duramen.loads.history import History

METHODS = {"likelihood": posterior.sample, "abc": summaries.abc, "setel": summaries.setel}


@dataclass(frozen=True)
class CanadianFitting(Fitting):
    """Whatever `method` finds the posterior, the maximum is the simulated likelihood's."""

    method: str = "likelihood"
    effort, integrates = 300, True
    # A factor on time would move each piece's a by a power of its own b, and not lognormally.
    refuses_covariate = "its parameters cannot express a change in the scale of time"

    def kernel(self, width: int, precision: Precision) -> core.Kernel:
        return core.CanadianKernel(
            self.reference_rate,
            self._lattices,
            precision.points,
            precision.most,
            precision.tolerance,
            precision.caution,
            precision.single,
        )

    @cached_property
    def _lattices(self) -> core.Lattices:
        return integral.lattices()

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker makes the lattices again, which is quicker than sending them.
        return type(self), (self.kind, self.reference_rate, self.method)

    def names(self) -> tuple[str, ...]:
        return self.kind.column_names()

    def configured(self, options: Mapping[str, Any]) -> Self:
        return replace(
            self, method=_checks.choice("canadian_method", options["canadian_method"], METHODS)
        )

    def by_likelihood(self) -> Self:
        return replace(self, method="likelihood")

    def check(self, groups: tuple[Group, ...], stacking: bool) -> None:
        if stacking and self.method != "likelihood":
            raise InputError(f"stacking needs draws from the likelihood, so not {self.method}")
        if self.method != "likelihood":
            summaries.check(groups, self.method)

    def check_density(self, model: Any) -> None:
        if model.sigma_a == 0:
            raise InputError("sigma_a must be positive here; use simulate_test instead")
        if model.sigma_s0 > 30 * model.sigma_a:
            warn("sigma_a is so small beside sigma_s0 that the integral over pieces is coarse")

    def remarks(self, weak: list[str]) -> list[str]:
        return [
            "its ten parameters are only weakly identified by these tests, and the priors carry "
            f"{len(weak) or 'some'} of them; rely on its predictions, not on single parameters"
        ]

    def simulate(
        self, model: Any, protocol: Protocol, history: History, n: int, seed: Seed, threads: int
    ) -> Floats:
        test, key = simulation.settings(protocol), _checks.seed(seed)
        return core.canadian_sample(model._row(), self.reference_rate, test, n, key, threads)

    def fit(self, task: Task) -> tuple[Sample, Maximum]:
        drawn = METHODS[self.method](self, task)
        task.advance(0.8)
        return drawn, posterior.maximum(self, task, drawn if self.method == "likelihood" else None)
