"""The whole procedure: test each group, keep the damaged ones, refit."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

from duramen import _checks
from duramen._checks import Seed
from duramen.errors import silenced, warn
from duramen.inference import Result
from duramen.inference.parallel import Progress
from duramen.proofload import _model
from duramen.proofload.bootstrap import Bootstrap, DamageTests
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
    box_cox : Analysis or None
        If the shoulders' shape could explain why a group counts as damaged, the analysis to rely
        on: that with every mode under "box-cox". If `damaged` or `eta` was given, only its tests
        differ from these.
    thesis : DamageTests or None
        If the tests are under "box-cox", the thesis's tests, which take strength to be normal.
    """

    tests: DamageTests
    damaged: tuple[str, ...]
    fit: DamageFit
    significance: float = 0.05
    adjust: str = "holm"
    chosen_by_tests: bool = True
    missed: tuple[str, ...] = ()
    box_cox: "Analysis | None" = None
    thesis: DamageTests | None = None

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


def _analysis(
    tests: DamageTests, significance: float, adjust: str, given: DamageFit | None, eta: float | None
) -> Analysis:
    """Fit the groups that the tests find damaged, unless a fit is `given`."""
    experiment, pvalues = tests.experiment, tests.pvalues(adjust)
    found = [
        g.name for g in experiment.groups if pvalues[g.name] <= significance or g.broken_holding
    ]
    notes, replicates = [], tests[experiment.groups[0].name].replicates
    if (len(pvalues) if adjust == "holm" else 1) / (1 + replicates) > significance:
        notes.append(
            f"{replicates} replicates are too few for any test to reject at {significance:g}"
        )
    final = given or fit(experiment, found, eta)
    if missed := _missed_damage(final):
        notes.append(
            f"all groups together show damage that this fit leaves out, most of all in "
            f"{', '.join(missed)}; its estimates may be far off, so fit every group as damaged "
            "(--damaged all)"
        )
    return Analysis(
        tests=tests,
        damaged=final.damaged,
        fit=final,
        significance=significance,
        adjust=adjust,
        missed=missed,
        chosen_by_tests=given is None,
        warnings=tuple(dict.fromkeys([*tests.warnings, *notes, *final.warnings])),
    )


def _with_box_cox(own: Analysis, eta: float | None) -> Analysis:
    """Add the analysis that allows for the shoulders' shape, if that changes a verdict."""
    tests, groups = own.tests, own.fit.experiment.groups
    # A loss during the hold shows damage whatever the tests say.
    if tests.box_cox is None or all(g.broken_holding for g in groups if g.name in tests.doubted):
        return own
    if own.chosen_by_tests and eta is None:
        other = _analysis(tests.box_cox, own.significance, own.adjust, None, None)
    else:  # the user's choices are for the user's scale
        other = replace(own, tests=tests.box_cox)
    return replace(own, box_cox=replace(other, thesis=own.thesis or tests))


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
    _checks.choice("adjust", adjust, ("holm", "none"))
    _limits(_model.parameter_names(checked(experiment).shoulders, []), None, eta)
    names = [g.name for g in experiment.groups]
    with silenced():  # the analysis gathers the warnings of its parts
        given = None if damaged is None else fit(experiment, damaged, eta)
        how = Bootstrap.of(len(names), replicates, seed, threads, executor, progress)
        tests = how.check_shape(how.run(experiment, names), significance, [adjust])
        analysis = _analysis(tests, significance, adjust, given, eta)
        if "box-cox" in experiment.transform.values():
            fixed = {mode: t for mode, t in experiment.transform.items() if t != "box-cox"}
            thesis = replace(how, progress=None).run(experiment.with_transform(fixed), names)
            analysis = replace(analysis, thesis=thesis)
        analysis = _with_box_cox(analysis, eta)
    warn(*analysis.warnings)
    return analysis
