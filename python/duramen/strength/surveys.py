"""Every fit and test for each grade of a sample: the work behind ``duramen strength``."""

import contextlib
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from duramen import _checks
from duramen._checks import Seed
from duramen.errors import InputError, gather, gathered, warn
from duramen.inference import Result
from duramen.inference.parallel import Progress
from duramen.strength import _inputs
from duramen.strength.gaussian_weibull import fit_gaussian_weibull
from duramen.strength.goodness import MAX_REPLICATES, goodness_of_fit
from duramen.strength.grades import GRADED, JOINT, OPEN, WEIBULL, Grade, GradeModel, Limits
from duramen.strength.loads import LognormalLoad
from duramen.strength.pieces import Pieces
from duramen.strength.tolerance import (
    characteristic_value,
    nonparametric_quantile,
    tolerance_bound,
    tolerance_sample_size,
    weibull_limit,
)
from duramen.strength.visual import MAX_GRADES, VisualGradesFit, fit_visual_grades
from duramen.strength.weibull import tail_fraction

_FEWEST_IN_TAIL = 5
_MOST_TAILS = 10
# The default replicates of a test, by the most pieces for which they are quick.
_REPLICATES = {10_000: 9999, 100_000: 999}
_REPLICATES_IF_CENSORED = {300: 9999, 3000: 1999, 30_000: 499}
_FEWEST_REPLICATES = 199


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Survey(Result):
    """The outcome of `survey`. Its table has a row for each grade and model.

    Attributes
    ----------
    grades : sequence of Grade
        The whole sample first, then its grades.
    visual : VisualGradesFit or None
    pieces : Pieces
    divisor, exceedance, load_cov : float
    settings : mapping
        The choices that shaped it, by label.
    seed : int
    warnings : tuple of str
        Among them, each model that the data contradict on the unsafe side.
    """

    grades: Sequence[Grade]
    visual: VisualGradesFit | None
    pieces: Pieces
    divisor: float
    exceedance: float
    load_cov: float
    settings: Mapping[str, Any]
    seed: int

    def _columns(self) -> Mapping[str, list[Any]]:
        rows = [row for grade in self.grades for row in grade.predictions.values()]
        return {key: [row[key] for row in rows] for key in rows[0]}

    def to_dict(self) -> dict[str, Any]:
        """Return the table, the settings and the warnings."""
        about = {"settings": dict(self.settings), "warnings": list(self.warnings)}
        return {"fits": self.to_columns(), "seed": self.seed, **about}


@contextlib.contextmanager
def _about(name: str, *, optional: str = "") -> Iterator[None]:
    """Name the grade in warnings and errors. The error of an `optional` part only warns."""
    with gathered(f"grade {name!r}: "):
        try:
            yield
        except InputError as error:
            if not optional:
                raise InputError(f"grade {name!r}: {error}") from None
            warn(f"no {optional}, because {error}")


def _describe(grade: Grade, tails: Sequence[float], replicates: int | None, **options: Any) -> None:
    n, recorded = len(grade.pieces), grade.pieces.recorded
    limits = _REPLICATES if grade.observations.are_exact else _REPLICATES_IF_CENSORED
    count = replicates or next((r for most, r in limits.items() if n <= most), _FEWEST_REPLICATES)
    for tail in (1.0, *tails):
        name = WEIBULL if tail == 1 else f"{WEIBULL} {100 * tail:g}%"
        # Nearly all the pieces of a strong grade may have survived.
        optional = tail < 1 or (grade.is_part and not grade.observations.broke.all())
        with _about(grade.name, optional=f"{name} fit" if optional else ""):
            if tail < 1 and tail_fraction(tail) * n < _FEWEST_IN_TAIL:
                raise InputError(f"that tail has fewer than {_FEWEST_IN_TAIL} of {n} values")
            test = goodness_of_fit(**recorded, tail=tail, replicates=count, **options)
            grade.tests[name], grade.models[name] = test, GradeModel(test.fit, tail=tail)
    with _about(grade.name, optional="nonparametric 5th percentile and no failure counts"):
        grade.percentile = nonparametric_quantile(**recorded)
    for method in ("order", "normal", "lognormal"):
        grade.bounds[method] = math.nan
        if method != "order" or n >= tolerance_sample_size():
            with _about(grade.name, optional=f"{method} tolerance bound"):
                grade.bounds[method] = tolerance_bound(**recorded, method=method).value
    grade.bounds["weibull"] = math.nan
    if WEIBULL in grade.models:
        with _about(grade.name):
            grade.bounds["weibull"] = weibull_limit(grade.models[WEIBULL].fit, 0.05, 0.75)
    for method in ("lognormal", "normal", "nonparametric"):
        with _about(grade.name, optional=f"{method} characteristic value"):
            grade.characteristic[method] = characteristic_value(**recorded, method=method)


def _fit_pairs(grade: Grade, limits: Limits) -> None:
    paired = grade.paired()
    recorded = paired.recorded
    recorded["mor_upper"] = recorded.pop("upper")
    grade.own_joint = fit = fit_gaussian_weibull(
        paired.moe, lower=limits[0], upper=limits[1], **recorded
    )
    if fit.converged:
        grade.joint = fit.joint()
        grade.models[JOINT if limits == OPEN else GRADED] = GradeModel(fit)


def _find_bins(grades: Sequence[Grade], limits: Limits) -> None:
    """If no two grades overlap in MOE, they are machine grades: set limits midway between them."""
    ranges = [(grade, grade.paired().moe) for grade in grades]
    if all(moe.size for _, moe in ranges):
        ranges.sort(key=lambda item: item[1].mean())
        gaps = [(float(a.max()), float(b.min())) for (_, a), (_, b) in pairwise(ranges)]
        cuts = [limits[0], *((top + bottom) / 2 for top, bottom in gaps), limits[1]]
        if all(top <= bottom for top, bottom in gaps) and all(a < b for a, b in pairwise(cuts)):
            for (grade, _), own in zip(ranges, pairwise(cuts), strict=True):
                grade.limits = own


def _fit_visual(whole: Grade, grades: Sequence[Grade]) -> VisualGradesFit:
    graded = whole.pieces.select(whole.pieces.grades != "")
    fit = fit_visual_grades(grades=graded.grades, **graded.recorded)
    for grade in grades if fit.converged else ():
        grade.models[GRADED] = GradeModel(fit, (grade.name,))
    return fit


def _natural(label: str) -> list[Any]:
    """Sort C9 before C16."""
    parts = re.split(r"([0-9]{1,18})", label.casefold())
    return [int(part) if i % 2 else part for i, part in enumerate(parts)]


def _machine_grades(whole: Grade, cuts: Sequence[float], limits: Limits) -> Iterator[Grade]:
    if not all(low < high for low, high in pairwise([limits[0], *cuts, limits[1]])):
        raise InputError(
            "--moe-cuts makes an empty bin: the cuts must increase, within any --moe-range"
        )
    for low, high in pairwise([limits[0], *cuts, limits[1]]):
        name = f"MOE below {high:.12g}" if low == -math.inf else f"MOE {low:.12g} to {high:.12g}"
        name = f"MOE {low:.12g} and up" if high == math.inf else name
        rows = (whole.pieces.moe >= low) & ((whole.pieces.moe < high) | (high == limits[1]))
        if not rows.any():
            raise InputError(f"--moe-cuts makes an empty bin: no piece has {name}")
        yield whole.part(name, rows, (low, high))


def _grades(pieces: Pieces, cuts: Sequence[float], limits: Limits) -> list[Grade]:
    """Return the whole sample, and then its grades."""
    if pieces.moe is None and (cuts or limits != OPEN):
        raise InputError("moe_cuts and moe_range need the pieces' moe")
    if pieces.grades is not None and cuts:
        raise InputError("give grades or moe_cuts, not both")
    if limits != OPEN and (outside := (pieces.moe < limits[0]) | (pieces.moe > limits[1])).any():
        raise InputError(
            f"the MOE of {outside.sum():,} piece(s), first {pieces.moe[outside][0]:g}, is "
            "outside --moe-range"
        )
    names = [] if pieces.grades is None else [*filter(None, dict.fromkeys(pieces.grades))]
    if (count := max(len(names), len(cuts) + 1)) > MAX_GRADES:
        raise InputError(f"there are {count:,} grades; the limit is {MAX_GRADES}")
    whole = Grade("all", pieces)
    while whole.name in names:
        whole.name = f"({whole.name})"
    if cuts:
        return [whole, *_machine_grades(whole, cuts, limits)]
    return [whole, *(whole.part(n, pieces.grades == n) for n in sorted(names, key=_natural))]


def _fit_mill_run(grades: Sequence[Grade], limits: Limits) -> VisualGradesFit | None:
    """Give each grade its models of the mill run, and return that of visual grades, if any."""
    whole, *parts = grades
    if whole.pieces.moe is not None:
        with _about(whole.name):
            _fit_pairs(whole, limits)
        if len(parts) > 1 and parts[0].limits is None:
            _find_bins(parts, limits)
        for grade in parts:
            with _about(grade.name, optional="Gaussian–Weibull fit"):
                if grade.limits is None:
                    _fit_pairs(grade, limits)
                elif whole.own_joint and whole.own_joint.converged:
                    grade.joint = whole.own_joint.joint(*grade.limits)
                    grade.models[GRADED] = GradeModel(whole.own_joint, grade.limits)
    visual = len(parts) > 1 and parts[0].limits is None and limits == OPEN
    return _fit_visual(whole, parts) if visual else None


@_checks.seeded
def survey(
    pieces: Pieces | Any,
    *,
    moe_cuts: Sequence[float] = (),
    moe_range: tuple[float | None, float | None] | None = None,
    tails: Sequence[float] = (0.2, 0.1, 0.05),
    method: str = "mle",
    divisor: float = 2.1,
    exceedance: float = 0.02,
    load_cov: float = 0.3,
    replicates: int | None = None,
    seed: Seed = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Survey:
    """Fit and test every model on a sample and on each of its grades, as ``duramen strength`` does.

    Parameters
    ----------
    pieces : Pieces, or array_like of strengths
    moe_cuts : sequence of float
        Make machine grades by cutting MOE at these values.
    moe_range : (float or None, float or None), optional
        The MOE limits by which the pieces were already selected.
    tails : sequence of float
        The shares that the tail fits keep.
    method : {"mle", "least-squares"}
        For the Weibull fits.
    divisor : float
        The allowable stress is the nonparametric 5th percentile over this.
    exceedance, load_cov : float
        The lognormal load's chance of exceeding that stress, and its coefficient of variation.
    replicates : int, optional
        Simulated samples for each test: by default 9,999, and fewer for large samples.
    seed, threads, progress
        As for `goodness_of_fit`.
    """
    pieces = pieces if isinstance(pieces, Pieces) else Pieces(pieces)
    if moe_range is not None and not (hasattr(moe_range, "__len__") and len(moe_range) == 2):
        raise InputError(f"moe_range must be a pair, not {moe_range!r:.60}")
    limits = OPEN if moe_range is None else _inputs.limits(*moe_range)
    cuts = _checks.array("moe_cuts", moe_cuts, min_size=0).tolist()
    shares = _checks.array("--tails", tails, min_size=0, max_size=_MOST_TAILS).tolist()
    shares = [_checks.number("each of tails", q, above=0, below=1) for q in dict.fromkeys(shares)]
    divisor, seed = _checks.number("divisor", divisor, above=0), _checks.seed(seed)
    LognormalLoad(1, exceedance, load_cov)  # checks them before the work
    if replicates is not None:
        _checks.count("--replicates", replicates, at_most=MAX_REPLICATES)
    grades = _grades(pieces, cuts, limits)
    with gathered() as notes:
        for i, grade in enumerate(grades):
            if progress:
                progress(i, len(grades))
            _describe(grade, shares, replicates, method=method, seed=seed, threads=threads)
        visual = _fit_mill_run(grades, limits)
        for grade in grades:
            with _about(grade.name):
                grade.predict(divisor, exceedance, load_cov)
                warn(*grade.doubts())
    ends = ":".join(f"{end:.12g}" if math.isfinite(end) else "" for end in limits)
    settings = {
        **pieces.origin,
        **({"Grades": f"MOE cut at {','.join(f'{x:.12g}' for x in cuts)}"} if cuts else {}),
        "MOE limits of the sample": "none" if limits == OPEN else ends,
        "Weibull fits": "maximum likelihood" if method == "mle" else "least squares",
        "Rounding allowed for (MPa)": grades[0].observations.step or "none",
        "Replicates per test": sorted({t.replicates for g in grades for t in g.tests.values()}),
        "Divisor": divisor,
        "Lognormal load: exceedance": exceedance,
        "Lognormal load: CoV": load_cov,
    }
    return Survey(
        grades=grades,
        visual=visual,
        pieces=pieces,
        divisor=divisor,
        exceedance=exceedance,
        load_cov=load_cov,
        settings=settings,
        seed=seed,
        warnings=tuple(gather(notes)),
    )
