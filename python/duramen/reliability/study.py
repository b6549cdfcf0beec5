"""The study: check what is asked, compute it, and say what is doubtful."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from duramen import _checks as check
from duramen._checks import Floats, Seed
from duramen.errors import InputError, warn
from duramen.inference.parallel import Progress
from duramen.loads import History, RandomLoad
from duramen.loads.history import YEAR, first_years
from duramen.reliability.design import Design
from duramen.reliability.engine import BEYOND_STEERING, Estimates, estimate_each
from duramen.reliability.pooled import MOST_UNRESOLVED, distinct
from duramen.reliability.resistance import Resistance, describe_resistance
from duramen.reliability.results import Curves
from duramen.reliability.situation import Situation
from duramen.reliability.targets import Search, spare_phi
from duramen.reliability.workspace import Workspace

if TYPE_CHECKING:
    from concurrent.futures import Executor

DEFAULT_PHI = tuple(i / 10 for i in range(5, 16))
MAX_PHI_VALUES = 1000
MAX_RESULTS = 10_000_000
MAX_LIVES = 100_000_000
# Below these shares of survivors, a past is first hard to believe, and then beyond computing.
FEW_SURVIVE, NONE_SURVIVE = 0.05, 1e-4
# Beyond this share of p_F, the lives that may have been missed are the reason for a doubt.
_UNSEEN_SHARE = 0.2
# Beyond this share of p_F, the answer is more the fitted tail's than the sample's.
MOST_EXTRAPOLATED = 0.5


def checked_phi(phi: ArrayLike) -> Floats:
    """Return performance factors as an array of their own."""
    values = check.array("phi", phi, positive=True, max_size=MAX_PHI_VALUES)
    check.each("phi", values, (values >= 1e-6) & (values <= 1e6), "between 1e-6 and 1e6")
    return values.copy()


def design_for(load: Any, design: Design | None) -> Design | None:
    """Return the design that goes with a load. A history has none: it is a stress already."""
    if not isinstance(load, RandomLoad | History):
        raise InputError("load must be one from duramen.loads, as Residential() or a History")
    if not isinstance(design, Design | None):
        raise InputError("design must be a duramen.reliability.Design")
    return None if isinstance(load, History) else design or Design(**load.design_fields())


def _listed(phi: Floats) -> str:
    shown = ", ".join(f"{value:g}" for value in phi[:6])
    return f"{shown}, …" if phi.size > 6 else shown


def _why_unresolved(result: Curves, model: str, flagged: np.ndarray, resistance: Resistance) -> str:
    pooled = result._pool(model)
    too_rare = pooled.pooled("unseen") > _UNSEEN_SHARE * pooled.pooled("pf")
    if (beyond := flagged & (pooled.weights @ too_rare > MOST_UNRESOLVED)).any():
        bound = math.floor(100 * pooled.beta_bound()[beyond].min()) / 100
        where = "" if (beyond == flagged).all() else f"at φ = {_listed(result.phi[beyond])}, "
        why = (
            "where failures are rarer than the lives drawn could show. All that they do show is "
            f"that {where}β is above {bound:.2f}, with 95% confidence"
        )
        if pooled.pooled("unseen").max() > BEYOND_STEERING:
            why += "; a simulated load cannot be steered, so give more lives, or use loads.Pulses"
        return why
    why = "where the probability of failure of some draws is too near 0 or 1"
    if model in resistance.low_weight:
        why += ", or too costly for a model of next to no weight; study it alone to spend more"
    return why


def _doubts(result: Curves, resistance: Resistance) -> list[str]:
    notes, name = [], result._heading
    models = distinct(result.models, result.weights)
    if result.new is not None:
        shares = {model: result.survival(model) for model in models}
        worst = min(shares, key=shares.__getitem__)
        few = f"next to no member survives {result.survived}"
        if max(shares.values()) < NONE_SURVIVE:
            raise InputError(f"{few}: fewer than 1 in 10,000. Check its units, and the strength")
        if shares[worst] < FEW_SURVIVE:
            notes.append(
                f"{few} ({max(shares[worst], 0):.2g} of them, by the {worst} model), so the "
                "survivors are unlike any tested piece. Check its units, and the strength"
            )
    for model in models:
        if (flagged := ~result.resolved(model)).any():
            why = _why_unresolved(result, model, flagged, resistance)
            notes.append(
                f"{name}, {model}: β is not resolved at φ = {_listed(result.phi[flagged])}, {why}"
            )
    table = resistance.strength
    if (
        table
        and table.weakest
        and (beyond := result.extrapolated(models[-1]) > MOST_EXTRAPOLATED).any()
    ):
        notes.append(
            f"{name}: at φ = {_listed(result.phi[beyond])}, over half of p_F comes from pieces "
            f"weaker than the sample's weakest ({table.weakest:.3g} MPa), and so from the fitted "
            "tail"
        )
    return notes


def _curves(
    resistance: Resistance,
    situation: Situation,
    phi: Floats,
    estimates: Mapping[str, Estimates],
    label: str,
    new: Curves | None,
    threads: int | None,
    workspace: Workspace | None,
) -> Curves:
    """Return a situation's curves, which keep `threads` and `workspace` for later questions."""
    search = Search(situation, resistance.models, phi, estimates)
    result = Curves(
        load=situation.load.name,
        phi=phi,
        weights=resistance.weights,
        years=situation.years,
        characteristic_strength=situation.characteristic_strength,
        lives=situation.lives,
        seed=situation.seed,
        design=situation.design,
        strength=resistance.strength.description
        if resistance.strength and resistance.replaces
        else None,
        survived=situation.past.name if situation.past else None,
        assumptions=resistance.assumptions,
        _heading=label,
        _new=new,
        _estimates=search.estimates,
        _resistance=resistance,
        _search=search,
        _threads=threads,
        _workspace=workspace,
    )
    own = situation.load.doubts() if isinstance(situation.load, RandomLoad) else ()
    return replace(result, warnings=(*resistance.warnings, *own, *_doubts(result, resistance)))


def run(
    calibration: Any,
    cases: Sequence[tuple[RandomLoad | History, Design | None]],
    phi: ArrayLike,
    *,
    strength: Any = None,
    models: Any = None,
    survived: History | None = None,
    years: float | None = None,
    lives: int = 100_000,
    prior: Mapping[str, float] | None = None,
    characteristic_strength: float | None = None,
    seed: Seed = None,
    progress: Progress | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    workspace: Workspace | None = None,
) -> list[Curves]:
    """Return the curves of each load under its design, all with one seed. See `curves`."""
    if not isinstance(workspace, Workspace | None):
        raise InputError("workspace must be a duramen.reliability.Workspace()")
    if seed is None and workspace is not None:
        seed = workspace.seed
    values, key = checked_phi(phi), check.seed(seed)
    lives = check.count("lives", lives, at_least=100, at_most=MAX_LIVES)
    check.threads(threads)
    if not isinstance(survived, History | None):
        raise InputError("survived must be a duramen.loads.History, in MPa")
    designs = [design_for(load, design) for load, design in cases]
    resistance = describe_resistance(
        calibration,
        models,
        strength,
        characteristic_strength,
        prior,
        designed=any(designs),
        workspace=workspace,
    )
    if not any(designs) and any(design for _, design in cases):
        note = "a history is already a stress; the design equation does not apply to it"
        resistance = replace(resistance, warnings=(*resistance.warnings, note))
    results = len(cases) * values.size * sum(map(len, resistance.models.values()))
    if results > MAX_RESULTS:
        raise InputError(
            f"draws × φ values × situations is {results:,}; the limit is {MAX_RESULTS:,}"
        )
    situations = []
    for (load, _), design in zip(cases, designs, strict=True):
        if isinstance(load, History):
            load = first_years(load, years)
            life = load.duration / YEAR
        else:
            life = load.checked_years(50 if years is None else years)
        situations.append(
            Situation(
                load=load,
                years=life,
                lives=lives,
                seed=key,
                design=design,
                characteristic_strength=resistance.characteristic_strength if design else None,
                strength=resistance.strength,
                replaces=resistance.replaces,
                past=survived,
                low_weight=resistance.low_weight,
            )
        )
    unproved = [replace(x, past=None) for x in situations if x.past is not None]
    found = estimate_each(
        [*situations, *unproved],
        resistance.models,
        values,
        spare=spare_phi(values),
        threads=threads,
        workspace=workspace,
        executor=executor,
        progress=progress,
    )
    names, studied = [situation.load.name for situation in situations], []
    for i, situation in enumerate(situations):
        name, new = situation.load.name, None
        if situation.design and names.count(name) > 1:
            name += f", dead ratio {situation.design.dead_ratio:g}"
        if unproved:
            own = found[len(situations) + i]
            new = _curves(resistance, unproved[i], values, own, name, None, threads, workspace)
        studied.append(
            _curves(resistance, situation, values, found[i], name, new, threads, workspace)
        )
    return studied


@check.seeded
def curves(
    calibration: Any,
    load: RandomLoad | History,
    phi: ArrayLike = DEFAULT_PHI,
    *,
    strength: Any = None,
    design: Design | None = None,
    models: Any = None,
    survived: History | None = None,
    years: float | None = None,
    lives: int = 100_000,
    prior: Mapping[str, float] | None = None,
    characteristic_strength: float | None = None,
    seed: Seed = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    workspace: Workspace | None = None,
) -> Curves:
    """Compute the reliability index β against the performance factor φ.

    For each posterior draw, p_F is the probability that a member fails within its service life,
    and β = −Φ⁻¹(p_F). The limit state is that of Yang (2025), chapter 2: damage reaches 1. It is
    estimated by conditional Monte Carlo, on lives from randomised quasi-Monte Carlo with importance
    sampling.

    Parameters
    ----------
    calibration : duramen.damage.Calibration, a model, or a sequence of models
        A model is such as ``damage.US(...)``, ``damage.Madison()`` or your own `damage.Law`. Those
        of one class in a sequence are its draws.
    load : duramen.loads.RandomLoad or duramen.loads.History
        A history is the stress at φ = 1, in MPa, and every member carries φ times it.
    phi : array_like
        By default 0.5, 0.6, … 1.5.
    strength : distribution, fit or array_like, optional
        Short-term strength in MPa, in place of the calibration's: a SciPy distribution of either
        style, a distribution or a fit from `duramen.strength`, or a sample. Each piece keeps its
        behaviour in the stress ratio, independently of its new strength. A law needs this, unless
        it is among the `models` of a calibration.
    design : Design, optional
        In place of the load's own dead ratio and factors.
    models : sequence, optional
        The models to study: the calibration's, "madison" or "short-term" by name, and any other as
        an object or a list of draws. One without a BIC stays out of the average.
    survived : duramen.loads.History, optional
        A past that the member has outlasted, in MPa; φ does not scale it. `years` then follow it.
    years : float, optional
        The service life: by default 50, or the whole of a history.
    lives : int
        Each draw's p_F is at least as precise as this many plain simulated lives would make it.
    prior : mapping, optional
        The prior weight of each model; equal by default.
    characteristic_strength : float, optional
        MPa, in place of the 5th percentile. It sizes the member, and changes no piece's strength.
    seed : int or numpy.random.Generator, optional
        The same seed gives the same results with any `threads` and any `executor`.
    threads : int, optional
    executor : concurrent.futures.Executor, optional
    progress : callable, optional
        Called as ``progress(done, total)``.
    workspace : Workspace, optional
        Keeps the simulated lives for later calls, and for the result's own `phi_for` and the like.

    Returns
    -------
    Curves
    """
    (result,) = run(
        calibration,
        [(load, design)],
        phi,
        strength=strength,
        models=models,
        survived=survived,
        years=years,
        lives=lives,
        prior=prior,
        characteristic_strength=characteristic_strength,
        seed=seed,
        threads=threads,
        executor=executor,
        progress=progress,
        workspace=workspace,
    )
    warn(*result.warnings)
    return result
