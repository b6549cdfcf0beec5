"""Estimates by synthetic likelihoods on fixed noise."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from duramen import _checks
from duramen._checks import Floats, Seed
from duramen.errors import InputError, warn
from duramen.inference.kept import Kept
from duramen.inference.optimise.criteria import Gaussian
from duramen.inference.optimise.rivals import MAX_STARTS, STARTS, Rival, rival_warnings
from duramen.inference.optimise.search import misfit
from duramen.inference.optimise.solve import Solved
from duramen.inference.optimise.variance import VARIANCES
from duramen.inference.parallel import Progress
from duramen.inference.parameters import Bounds, PriorLike
from duramen.synthetic._advice import advice, failures, wald_warnings
from duramen.synthetic._search import Answer, approach, search
from duramen.synthetic.model import Model, Setup
from duramen.synthetic.results import SyntheticFit

if TYPE_CHECKING:
    from concurrent.futures import Executor


METHODS = {"setel": VARIANCES, "sel": VARIANCES[:4], "sl": VARIANCES[:2]}


@_checks.seeded
def fit(
    model: Model,
    observed: ArrayLike | Mapping[str, float],
    start: Mapping[str, float],
    *,
    method: str = "setel",
    variance: str = "hessian",
    simulations: int = 1000,
    bounds: Bounds | None = None,
    prior: PriorLike | None = None,
    fixed: Mapping[str, float] | None = None,
    compress: bool | None = None,
    starts: int = STARTS,
    seed: Seed = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> SyntheticFit:
    """Fit a simulator to observed summaries, on noise that is drawn once (Yang 2025, chapter 4).

    Parameters
    ----------
    model : Model
    observed : array_like, shape (m,), or mapping of str to float
        The summaries of the data; at least as many as there are free parameters. If both these
        and the simulator's have names, they are matched by name.
    start : mapping of str to float
        The parameters' names and starting values.
    method : {"setel", "sel", "sl"}
        Synthetic exponentially tilted EL, synthetic EL, or the synthetic likelihood, which takes
        the summaries to be normal.
    variance : {"hessian", "ql", "jacobian", "sandwich", "m"}
        SEL has the first four, and SL the first two.
    simulations : int
        Simulated data sets. Time and memory grow in proportion.
    bounds : mapping of str to (lower, upper), optional
        None leaves an end open. The simulator is only called strictly within the bounds.
    prior : callable or mapping of str to distribution, optional
        ``prior(theta)`` is a log density; a mapping holds `scipy.stats` distributions. The
        result is then the posterior's mode and its normal approximation.
    fixed : mapping of str to float, optional
        Parameters to hold at these values. In ``theta``, any that `start` omits come last.
    compress : bool, optional
        Replace the summaries by their most informative linear combinations, one for each
        parameter. Use it when they outnumber the parameters by more than about three. By default
        SETEL does so, with a note, only if its weights collapse though the model can match.
    starts : int
        Further starts from which to look for a better optimum or a rival one. They lie all over
        the bounds, or within a few times the estimate's size. 0 keeps the search local.
    seed : int or numpy.random.Generator, optional
    threads : int, optional
        For the built-in models; by default, the model's own setting.
    executor : concurrent.futures.Executor, optional
        For a model `Model.from_simulator`: runs its calls, with identical results.
    progress : callable, optional
        Called as ``progress(done, total)`` between the stages of the fit.

    Returns
    -------
    SyntheticFit
    """
    _checks.choice("method", method, METHODS)
    if _checks.choice("variance", variance, VARIANCES) not in METHODS[method]:
        raise InputError(
            f"variance={variance!r} does not apply to method={method!r}; choose from "
            + ", ".join(METHODS[method])
        )
    setup = Setup.of(model, observed, start, bounds, prior, threads, fixed)
    starts = _checks.count("starts", starts, at_least=0, at_most=MAX_STARTS)
    if compress is not None:
        compress = _checks.flag("compress", compress)
    recipe = Recipe(method, variance, setup.simulations(simulations), compress, starts)
    _checks.progress(progress)
    _checks.executor(executor)
    result = recipe.fit(setup, _checks.seed(seed), executor, progress)
    warn(*result.warnings)
    return result


@dataclass(frozen=True)
class Recipe:
    """The checked options of a fit, which a study of its coverage repeats."""

    method: str
    variance: str
    rows: int
    compress: bool | None
    starts: int

    def fit(
        self,
        setup: Setup,
        seed: int,
        executor: Executor | None = None,
        progress: Progress | None = None,
    ) -> SyntheticFit:
        """`fit`, without issuing the warnings."""
        report = progress or (lambda done, total: None)
        report(0, 3)
        tally, raised = [0], list[str]()
        whole = setup.fixed(self.rows, seed, executor, tally)
        report(1, 3)
        nears = approach(whole, self.starts, raised)
        report(2, 3)
        answer = search(
            whole, nears, self.method, self.variance, self.compress, self.starts, raised
        )
        found, names, kept = answer.found, setup.space.names, len(answer.point.g)
        doubts, notes = failures(kept, self.rows)
        doubts += setup.columns.warnings
        doubts += [*found.notes, *answer.match.warnings, *rival_warnings(answer.rivals)]
        doubts += advice(answer, self.method, self.variance) + wald_warnings(answer, raised)
        notes += answer.notes
        if setup.columns.names and not setup.columns.matched:
            notes.append("the simulator's summaries have no names, so they are matched by position")
        if raised:
            notes.append(f"away from the estimate, the simulator raised {raised[0]}")
        report(3, 3)
        params = setup.params(answer.point.x)
        free = np.array([name in names for name in params])
        cov, mcse = np.zeros((free.size, free.size)), np.zeros(free.size)
        cov[np.ix_(free, free)], mcse[free] = found.cov, np.sqrt(np.diag(found.sampling_cov))
        rivals = [
            Rival(setup.params(np.array(list(rival.params.values()))), rival.drop)
            for rival in answer.rivals
        ]
        return SyntheticFit(
            params=params,
            cov=cov,
            fixed=tuple(name for name in params if name not in names),
            loglik=-found.value - (0 if self.method == "sl" else math.log(kept)),
            converged=found.converged,
            method=self.method,
            variance=self.variance,
            status=found.status,
            simulations=self.rows,
            seed=seed,
            effective_simulations=answer.effective,
            compressed=answer.compression is not None,
            mcse=dict(zip(params, mcse.tolist(), strict=True)),
            rivals=tuple(rivals),
            simulator_calls=tally[0],
            failed_simulations=self.rows - kept,
            notes=tuple(notes),
            warnings=tuple(doubts),
            _match=answer.match,
            _axes=_axes(found),
            _by_spread=answer.by_spread,
            _remedy=_remedy(answer),
            _sl=answer.criterion if isinstance(answer.criterion, Gaussian) else None,
            _divisible=whole.divisible,
            _selection=answer.selection,
            _compression=answer.compression,
            _setup=Kept(setup),
            _recipe=self,
        )

    def refit(
        self, setup: Setup, truth: Floats, level: float, seed: tuple[int, int]
    ) -> tuple[Floats, str]:
        """Estimates and intervals, 5 x p, on a data set simulated at ``truth``; and any error."""
        rng = np.random.default_rng(np.random.SeedSequence(seed[0], spawn_key=seed[1:]))
        found = np.full((5, truth.size), np.nan)
        setup = replace(setup, observed=setup.draw(truth, rng))
        try:
            result = self.fit(setup, _checks.seed(rng))
            names, wald = setup.space.names, result.confint(level)
            found[0] = [result.params[name] for name in names]
            found[1:3] = np.transpose([wald[name] for name in names])
            if setup.space.prior is None:
                found[3:] = result._calibrated(level).T
        except InputError as error:
            return found, str(error)
        return found, ""


def _remedy(answer: Answer) -> str:
    """What to try, if the estimate is no centre for calibrated intervals; otherwise empty."""
    status = answer.found.status
    if answer.ignores_spread and status != "converged":
        return "method='sl', as only the summaries' covariance tells of some parameter"
    if answer.found.converged or _matches_on_bound(answer):
        return ""
    if status == "outside_hull":
        return "method='sl', more simulations or compress=True; see also check()"
    return "another start, or bounds"


def _matches_on_bound(answer: Answer) -> bool:
    """Whether the data are what the model gives at a bound, as for a count of zero.

    No simulation then lies beyond them, so the search cannot converge, though it has not failed.
    """
    x, space = answer.point.x, answer.problem.space
    room = np.minimum(x - space.lower, space.upper - x)
    errors = np.linalg.norm(answer.found.outcome.axes(), axis=1)
    return bool((room < errors).any()) and misfit(answer.problem, answer.point) < 0.1


def _axes(found: Solved) -> Floats:
    """A root of the covariance, or of the search's own guess where there is none."""
    se = np.sqrt(np.diag(found.cov))
    if not (se > 0).all():
        return found.outcome.axes()
    values, vectors = np.linalg.eigh(found.cov / np.outer(se, se))
    return np.asarray(se[:, None] * vectors * np.sqrt(np.maximum(values, 1e-14)))
