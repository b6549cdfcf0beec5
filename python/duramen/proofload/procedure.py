"""The whole procedure: test each group, keep the damaged ones, refit."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

from duramen import _checks
from duramen._checks import Seed
from duramen.errors import warn
from duramen.inference import Result
from duramen.inference.parallel import Progress
from duramen.proofload import _model
from duramen.proofload.bootstrap import DamageTests, damage_tests
from duramen.proofload.estimation import DamageFit, _limits, fit
from duramen.proofload.experiment import Experiment, checked

_FALSE_ALARMS = 0.01


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Analysis(Result):
    """The result of `analyse`.

    Attributes
    ----------
    tests : DamageTests
    damaged : tuple of str
        Unless given: the groups whose test rejected, and those that lost pieces during the hold.
    fit : DamageFit
        The joint fit with an alpha for each of them.
    significance : float
    adjust : str
    chosen_by_tests : bool
        False if the damaged groups were given.
    missed : tuple of str
        Groups fitted as undamaged, in which the fit of all groups together finds damage. That fit
        can see far more than each group's own test, because the groups share rho and eta.
    """

    tests: DamageTests
    damaged: tuple[str, ...]
    fit: DamageFit
    significance: float = 0.05
    adjust: str = "holm"
    chosen_by_tests: bool = True
    missed: tuple[str, ...] = ()

    def _columns(self) -> Mapping[str, list[Any]]:
        names = self.tests.tests
        return {**self.tests._columns(), "damaged": [name in self.damaged for name in names]}

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n\n{self.fit!r}"

    def _repr_html_(self) -> str:
        return super()._repr_html_() + self.fit._repr_html_()

    def _view(self) -> tuple[list[list[str]], list[str]]:
        rows, notes = super()._view()
        shown_below = self.fit._view()[1]
        return rows, [note for note in notes if note not in shown_below]


def _missed_damage(chosen: DamageFit) -> tuple[str, ...]:
    from scipy.special import chdtri

    full = chosen.with_all_damaged()
    added = [name for name in full.damaged if name not in chosen.damaged]
    # One degree of freedom for each alpha, and two for the search over eta.
    if not added or 2 * (full.loglik - chosen.loglik) < chdtri(len(added) + 2, _FALSE_ALARMS):
        return ()
    size = {name: full.params[f"alpha_{name}"] for name in added}
    return tuple(name for name in added if size[name] >= max(size.values()) / 2)


@_checks.seeded
def analyse(
    experiment: Experiment,
    replicates: int = 1000,
    seed: Seed = None,
    *,
    significance: float = 0.05,
    adjust: str = "holm",
    damaged: Sequence[str] | None = None,
    eta: float | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Analysis:
    """Test every group for damage, then fit all groups with an alpha for the damaged ones.

    Parameters
    ----------
    experiment : Experiment
    replicates, seed, threads, executor, progress
        As in `damage_test`.
    significance : float
        A group counts as damaged if its p-value is at most this.
    adjust : {"holm", "none"}
        Whether the adjusted or the raw p-value decides. Yang (2025) uses the raw one.
    damaged : sequence of str, optional
        Fit these groups as damaged, whatever the tests say.
    eta : float, optional
        Hold eta at this value in the final fit. The tests always search over it.

    Returns
    -------
    Analysis
    """
    significance = _checks.number("significance", significance, above=0, below=1)
    adjusted = _checks.choice("adjust", adjust, ("holm", "none")) == "holm"
    _limits(_model.parameter_names(checked(experiment).shoulders, []), None, eta)
    chosen = None if damaged is None else fit(experiment, damaged, eta)
    tests = damage_tests(
        experiment, None, replicates, seed, threads=threads, executor=executor, progress=progress
    )
    pvalues = tests.holm if adjusted else {name: t.pvalue for name, t in tests.tests.items()}
    found = [
        g.name for g in experiment.groups if pvalues[g.name] <= significance or g.broken_holding
    ]
    notes = []
    if (len(pvalues) if adjusted else 1) / (1 + int(replicates)) > significance:
        notes.append(
            f"{replicates} replicates are too few for any test to reject at {significance:g}"
        )
        warn(*notes)
    final = chosen or fit(experiment, found, eta)
    if missed := _missed_damage(final):
        notes.append(
            f"all groups together show damage that this fit leaves out, most of all in "
            f"{', '.join(missed)}; its estimates may be far off, so fit every group as damaged "
            "(--damaged all)"
        )
        warn(notes[-1])
    return Analysis(
        tests=tests,
        damaged=final.damaged,
        fit=final,
        significance=significance,
        adjust=adjust,
        missed=missed,
        chosen_by_tests=chosen is None,
        warnings=tuple(dict.fromkeys([*tests.warnings, *notes, *final.warnings])),
    )
