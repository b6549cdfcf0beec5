"""The words of the report of ``duramen qualify``."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from duramen.damage.qualification.creep import Creep
from duramen.damage.qualification.deflections import Deflections
from duramen.damage.qualification.holds import SHARES
from duramen.damage.qualification.line import Estimate
from duramen.damage.qualification.qualify import Qualification
from duramen.damage.qualification.verdict import Criterion
from duramen.loads.history import YEAR

LIMITS = {
    "broken": "pieces broken",
    "not_slowing": "pieces whose creep does not slow",
    "last_over_first": "last deflection over first",
}


def _span(hours: float) -> str:
    return f"{hours / 24:.4g} days" if hours >= 48 else f"{hours:.3g} h"


def _at_years(estimates: Sequence[Estimate], spec: str) -> str:
    def one(x: Estimate) -> str:
        if not math.isnan(x.value):
            return f"{x.value:{spec}} ({x.low_95:{spec}} to {x.high_95:{spec}})"
        return "not known" if math.isnan(x.high_95) else f"less than {x.high_95:{spec}}"

    return " and ".join(f"{one(x)} at {x.years:g} years" for x in estimates)


def _level(result: Qualification, stress: float) -> str:
    own = f"{stress:.4g} {result.unit}"
    if result.base is None:
        return own
    share = f"{stress / result.base:.2f} of the mean strength"
    return share if result.unit in SHARES else f"{own} ({share})"


def _against(x: Criterion) -> str:
    if x.met is None:
        return f"{LIMITS[x.name]}: the record of {x.unknown} piece(s) is too short to tell"
    return f"{LIMITS[x.name]}: {x.found:.4g}, against at most {x.limit:g}"


def _verdict(result: Qualification) -> str:
    opening = {
        True: "The test meets your limits",
        False: "The test does not meet your limits",
        None: "The record cannot show whether the test meets your limits",
    }[result.passed]
    deciding = "; ".join(_against(x) for x in result.criteria if x.met is result.passed)
    return f"{opening} ({deciding}). This is no statement of compliance with a standard."


def _no_line(result: Qualification) -> Iterator[str]:
    yield (
        "There is no line of stress level against time, and so no 10- or 50-year level from it: "
        f"{result.no_line}."
    )
    # The highest level that most pieces are shown to bear says the most.
    borne = [x for x in result.held if x.share_high_95 < 0.5]
    x = borne[-1] if borne else result.held[0]
    seen = f"At {_level(result, x.stress)}, {x.broken} of {x.pieces} pieces broke."
    if x.share_high_95 < 1:
        seen += (
            f" With 95% confidence, at most {x.share_high_95:.1%} of such pieces break "
            f"within {_span(x.hours)}. That says nothing of longer times."
        )
    yield seen


def _line(result: Qualification) -> Iterator[str]:
    if (line := result.line) is None:
        yield from _no_line(result)
        return
    measure = f"in {result.unit}" if result.base is None else "over the mean short-term strength"
    if result.base is not None and result.unit not in SHARES:
        measure += f" of {result.base:.4g} {result.unit}"
    levels = _at_years(line.levels, ".4g" if result.base is None else ".3f")
    answer = f"The stress that half of the pieces bear, {measure}, is {levels}, with 95% intervals."
    holds, last = result.holds, line.levels[-1].years
    if not line.levels[-1].low_95 > 0:
        answer += f" So the line does not show that any stress is borne for {last:g} years."
    yield answer
    longest = float(holds.hours.max())
    reach = f"; {last:g} years is {last * YEAR / longest:,.0f} times that"
    yield (
        f"That is from the line log₁₀ hours = {line.a:.3f} − {line.b:.5g} × level, with a scatter "
        f"of {line.sd:.3f}. Of {len(holds.hours)} held pieces {holds.broken.sum()} broke, and the "
        f"longest hold was {_span(longest)}{reach if last * YEAR > 2 * longest else ''}."
    )


def _creep(deflections: Deflections, creep: Creep) -> Iterator[str]:
    ratios, slows = creep.last_over_first[creep.counted], creep.slows[creep.counted]
    if not ratios.size:
        yield "Every piece with deflections broke, so there is no measure of creep."
        return
    days = _span(
        float(np.median([deflections.hours[i][-1] for i in np.flatnonzero(creep.counted)]))
    )
    slowing = f"Creep slows in {(slows == 1).sum()} of them"
    if unknown := np.isnan(slows).sum():
        slowing += f", and {unknown} have too few readings to tell"
    yield (
        f"In {len(ratios)} unbroken pieces, the last deflection ({days}) over the first is "
        f"{ratios.mean():.3f} on average and {ratios.max():.3f} at most. {slowing}."
    )
    if not (laws := [law for law in creep.laws if law.factors]):
        yield f"There is no power law of creep, and so no creep factor: {creep.laws[0].no_law}."
        return
    law, where = max(laws, key=lambda x: x.factors[-1].value), ""
    if len(creep.laws) > 1 and not math.isnan(law.stress):
        where = f" at {law.stress:.4g} {deflections.unit}, where it is greatest,"
    offset = f" − {law.offset:.3f}" if law.offset >= 0.0005 else ""
    yield (
        f"By the power law {law.c:.3g} × days^{law.n:.3f}{offset}, the mean creep factor (creep "
        f"over the first deflection){where} is {_at_years(law.factors, '.2f')}, with 95% intervals."
    )


def findings(result: Qualification) -> Iterator[str]:
    """Yield the answer."""
    if result.criteria:
        yield _verdict(result)
    if result.held:
        yield from _line(result)
    if (ranked := result.equal_rank) is not None:
        if ranked.no_line:
            yield f"Equal ranks give no line: {ranked.no_line}."
        else:
            yield (
                "By equal ranks, the share of its own strength that a piece bears is "
                f"{_at_years(ranked.levels, '.3f')}."
            )
    if result.deflections is not None and result.creep is not None:
        yield from _creep(result.deflections, result.creep)


def assumed(result: Qualification) -> Iterator[str]:
    """Yield what the answer rests on."""
    if result.line is not None:
        yield (
            "The line stays straight beyond the test, and lives scatter alike at every level. The "
            "intervals do not allow for a bend. The levels are medians, not design values."
        )
    if result.held and result.base is None:
        yield "No short-term strength is known, so levels are loads, and not shares of a strength."
    elif result.line is not None and result.ramps is not None:
        yield (
            f"The held pieces are like the {result.ramps.pieces} that were ramped. The intervals "
            f"include the error of their mean, ±{result.ramps.margin():.1%}."
        )
    elif result.line is not None:
        yield "Levels are shares of the mean short-term strength, which is taken as exact."
    if result.equal_rank is not None:
        yield "For equal ranks: pieces break in the order of their strengths, which are lognormal."
    if result.deflections is not None and result.creep is not None:
        if any(law.factors for law in result.creep.laws):
            yield (
                "The power law goes on beyond the test, in the test's climate. Its intervals allow "
                "only for the differences between pieces."
            )
        if not result.held and not result.deflections.broken.any():
            yield "There is no record of how the holds ended, so every piece counts as unbroken."
        if broken := result.deflections.broken.sum():
            yield f"The {broken} pieces that broke are left out of creep; they may have crept more."


def method(result: Qualification) -> Iterator[str]:
    """Yield the paragraphs on how the numbers were found."""
    if result.line is not None:
        yield (
            "The logarithm of the time to failure is regressed on the level by maximum likelihood, "
            "with normal errors. Survivors are censored at the end of their hold, and a piece that "
            "broke on loading is known only to have had a shorter life than that. Intervals are by "
            "profile likelihood, with the cutoff of a t test on the number of failures."
        )
    if result.held:
        yield "The bound on the share that breaks is the exact one-sided binomial bound."
    if result.equal_rank is not None:
        yield (
            "By equal ranks, the k-th of n pieces to break at a level is given the k/(n + 1) "
            "quantile of a lognormal distribution fitted to the ramps. Its stress over that "
            "strength is regressed on log time by least squares. The interval is simulated from "
            "the errors of that distribution and of the ranks."
        )
    if result.creep is not None:
        yield (
            "Creep slows if its rate falls from each third of a piece's record to the next. The "
            "power law is fitted by least squares to the deflections over the first, less 1, "
            "allowing for creep before the first reading. Its intervals are by the jackknife over "
            "pieces."
        )
