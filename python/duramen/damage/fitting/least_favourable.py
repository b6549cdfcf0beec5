"""The answer when tests limit the long-term strength from one side only.

Pieces that outlast a hold show that its load does no more than so much harm, and never how much
less. A posterior then repeats its prior. In its place stands a profile-likelihood bound, which
needs no prior, and each model is fitted again to agree with that.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from duramen._checks import Floats
from duramen.damage.fitting import data_checks, predictions
from duramen.damage.fitting.bound import Bound
from duramen.damage.fitting.groups import Group, Protocol, settings_of
from duramen.damage.fitting.likelihood import Likelihood, Record
from duramen.damage.fitting.results import ModelFit
from duramen.damage.fitting.scale import Scale
from duramen.damage.fitting.task import Fitting, Task
from duramen.damage.models.us.fitting import USFitting
from duramen.damage.models.us.model import US
from duramen.errors import InputError
from duramen.inference.optimise.smooth import maximise
from duramen.inference.profile import end_on_grid

#: So many failures under constant load give an estimate.
ENOUGH_FAILURES = 5
# With no ramp, so many must be at other levels than the commonest.
_ENOUGH_ELSEWHERE = 3
# Fewer give one too if the ratios that the tests allow span no more than this, as slow ramps may.
_NARROW = 0.1
# At the bound, a test with no failures has one chance in twenty. With a few failures the exact
# cutoff is lower, so this one errs on the safe side.
_CUTOFF = -math.log(0.05)
# After a test has ended, the load that pieces bear may fall as time to this power: by 17% for each
# tenfold time. So does hemlock's in its Gamma process, the steepest of the three published models.
_STEEPEST = -0.08
_RATIOS = np.linspace(0.05, 0.95, 19)
_HOURS = predictions.RATIOS["ratio_50_years"]
# So many imagined pieces hold a model to the bound. A law's vague priors need fewer, and more would
# lead its sampler to an absurdly wide strength.
_IMAGINED, _IMAGINED_FOR_A_LAW = 600, 150
# A model whose ratio comes this near is at the bound.
_NEAR = 0.02


def _line(ratio: float, v: Floats, rate: float) -> Floats:
    """Return the US models with this 50-year ratio. `v` holds logs of the median strength and w.

    With τ_M at that strength, the ramp gives A = B − log(B rate / τ_M), and the ratio is
    (A − log hours) / B.
    """
    strength, w = np.exp(v).T
    b = np.full(len(v), 40.0)
    for _ in range(8):
        b = np.maximum(np.log(_HOURS * b * rate / strength), 2) / (1 - ratio)
    return np.column_stack([ratio * b + math.log(_HOURS), b, w, strength])


def _profile_bound(groups: Sequence[Group], scale: Scale) -> Bound | None:
    likelihood = Likelihood(USFitting(US), Record.of(groups)).native(4)
    guess = np.log([scale.strength, max(data_checks.log_spread(groups), 0.01)])
    starts = guess + np.array([[0, 0], [0, 0.7], [0, 1.4], [0.2, 0.7]])
    root = np.diag([math.exp(guess[1]), 1]) / math.sqrt(sum(map(len, groups)))
    box = guess + np.array([[-2, -4], [2, 4]])

    def best(ratio: float) -> tuple[float, Floats]:
        def loglik(v: Floats) -> Floats:
            return np.asarray(likelihood.total(_line(ratio, v, scale.rate), 1)[:, 0])

        v = maximise(loglik, starts[loglik(starts).argmax()], root, box, flat=1e-2)[None]
        return float(loglik(v)[0]), _line(ratio, v, scale.rate)[0]

    traced = np.array([best(ratio)[0] for ratio in _RATIOS])
    least = traced.max() - _CUTOFF
    low, high = (end_on_grid(lambda x: best(x)[0], _RATIOS, traced, least, s) for s in (-1, 1))
    if not low > _RATIOS[0]:
        return Bound(0.0, None)
    if high - low <= _NARROW and high < _RATIOS[-1]:
        return None
    return _allowing_for_a_bend(low, best(low)[1], groups, scale.rate)


def _allowing_for_a_bend(ratio: float, line: Floats, groups: Sequence[Group], rate: float) -> Bound:
    """Return the bound of a line or, if it is lower, that of the steepest fall after the test."""
    a, b, w, strength = line
    longest = min(max(float(group.times.max()) for group in groups), _HOURS)
    at_the_end = (a - math.log(longest)) / b
    ratio = min(ratio, at_the_end * (_HOURS / longest) ** _STEEPEST)
    return Bound(ratio, tuple(_line(ratio, np.log([[strength, w]]), rate)[0].tolist()))


def find_bound(groups: Sequence[Group], scale: Scale) -> Bound | None:
    """Return the bound if the tests give no more, and None if they give an estimate."""
    if scale.measured:
        held = sum(int(data_checks.broke_in_hold(group).sum()) for group in groups)
        return None if held >= ENOUGH_FAILURES else _profile_bound(groups, scale)
    # With no ramp, only lives at a second load show how life changes with the load.
    levels = np.concatenate([settings_of(group)[~group.censored, 1] for group in groups])
    commonest = float(np.quantile(levels, 0.5, method="lower"))
    if (abs(levels / commonest - 1) > data_checks.SAME_LEVEL).sum() >= _ENOUGH_ELSEWHERE:
        return None
    return Bound(0.0, None, level=commonest)


def draws_at(bound: Bound, fitting: Fitting, task: Task, posterior: Floats) -> tuple[Floats, bool]:
    """Return a model's draws nearest the bound, as they are stored, and whether they reach it.

    It is fitted to the tests and to an imagined one, in which the bound's stress breaks half the
    pieces within 50 years. Where there is no limit the `posterior` stays, and studies refuse it.
    """
    if fitting.has_fixed_curve or bound.line is None:
        return posterior, not fitting.has_fixed_curve
    fitting = fitting.by_likelihood()
    broken = np.arange(_IMAGINED if fitting.native else _IMAGINED_FOR_A_LAW) % 2 == 0
    imagined = Group(
        Protocol(fitting.reference_rate, bound.ratio * bound.line[3], _HOURS),
        np.where(broken, _HOURS / 2, _HOURS),
        censored=~broken,
        resolution=np.where(broken, _HOURS, 0),
    )
    try:
        both = replace(task, groups=(*task.groups, imagined), advance=lambda share: None)
        # A prior that was given for the estimate would pull against the bound. A law may need its.
        drawn, _ = fitting.fit(replace(both, priors={}) if fitting.native else both)
        theta = drawn.thinned(task.draws)
        short, long = predictions.breaking_stress(
            fitting, theta[:250], np.full(2, 0.5), np.array([0, _HOURS]), task.strength
        ).T
    except InputError:
        return posterior, False
    return fitting.stored(theta), bool(np.median(long / short) < bound.ratio + _NEAR)


def bounded(fit: ModelFit, bound: Bound) -> ModelFit:
    """Return a fit whose predictions have the bound in place of what the priors say."""
    found = dict(fit.predictions)
    for name, hours in predictions.RATIOS.items():
        if name in found:
            least = 0.0 if bound.line is None else (bound.line[0] - math.log(hours)) / bound.line[1]
            found[name] = (least, least, 1.0)
    return replace(fit, predictions=found)


def warning(bound: Bound, groups: Sequence[Group]) -> str:
    """Say why the tests give only a bound, and what follows."""
    if bound.level is not None:
        return (
            "no piece was ramped to failure, and too few broke at a second load, so these tests "
            f"give the life under {bound.level:.4g} {groups[0].unit} and under no other load, and "
            "no β. Add a group at another level"
        )
    held = sum(int(data_checks.broke_in_hold(group).sum()) for group in groups)
    if all(group.protocol.end is None for group in groups):
        cause = "these are ramp tests only"
    elif held:
        cause = f"only {held} {'piece' if held == 1 else 'pieces'} broke under constant load"
    elif all(g.censored[g.times <= g.protocol.end].all() for g in groups if g.protocol.end):
        cause = "no piece broke under constant load"
    else:
        cause = "no piece broke under constant load, except on or just after loading"
    if bound.line is None:
        return (
            f"{cause}, and they hold no information on long durations, so the calibration gives no "
            "50-year stress ratio and no β. Add a group under constant load, for months"
        )
    return (
        f"{cause}, so the tests give only a lower bound: the 50-year stress ratio is at least "
        f"{bound.quoted()}. Each model that can fall so low is saved at that bound, so a study's "
        "β and factors are lower bounds too. For an estimate, add a group at a load that breaks "
        "about half the pieces"
    )
