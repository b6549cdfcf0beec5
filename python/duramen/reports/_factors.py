"""The report of ``duramen factors``: our duration-of-load factors beside a code's."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from duramen import _checks as check
from duramen import damage
from duramen._checks import Seed
from duramen.errors import InputError, warn
from duramen.inference.parallel import Progress
from duramen.loads import RandomLoad
from duramen.reliability import Factor
from duramen.reliability.codes import CodeTable, code_named, code_table
from duramen.reliability.factors import INDICES
from duramen.reliability.results import parts_of
from duramen.reports._reliability import load_words, text
from duramen.reports._reliability.factors import INTERVALS, cell
from duramen.reports._reliability.section import figure, is_uncertain, listed, relation
from duramen.reports.report import Chart, Report, ResultTable

if TYPE_CHECKING:
    from concurrent.futures import Executor

# A code's value is called apart from ours if they differ by more than this share.
_APART = 0.05
_SOURCES = {
    "eurocode": "JCSS Probabilistic Model Code, part 3.5: Eurocode 5's k_mod, at second hand.",
    "nds": "WoodWorks' help: the NDS's λ, at second hand.",
    "csa": "github.com/GabPoulin/CSA_O86-19_app: CSA O86's K_D, at second hand.",
}


def _known(found: Factor | InputError) -> Factor | None:
    return found if isinstance(found, Factor) else None


def _sign(table: CodeTable) -> str:
    """Return "≥" if the factors are lower bounds, which a ratio of two such is not."""
    return "=" if table.code.relative_to else relation(table.curves[0], "bma")


def _rows(table: CodeTable) -> list[dict[str, Any]]:
    rows = []
    for own, found, phi in zip(table.code.classes, table.factors, table.phi, strict=True):
        row: dict[str, Any] = {"class": own.name, "load": own.load.name, "code": own.factor}
        for index in INDICES:
            for end, field in (("", "value"), ("_low", "low"), ("_high", "high")):
                row[index + end] = getattr(_known(found[index]), field, math.nan)
        row |= {f"phi_{index}": phi[index] for index in INDICES}
        rows.append(row | {"lower_bound": _sign(table) == "≥"})
    return rows


def _shown(table: CodeTable) -> ResultTable:
    code, uncertain = table.code, is_uncertain(table.curves[0], "bma")
    columns: dict[str, Any] = {
        "class": [x.name for x in code.classes],
        "load that stands for it": [x.load.name for x in code.classes],
        "the code's": [x.factor for x in code.classes],
    }
    headings = {index: f"ours, {index} index" for index in INDICES}
    for index, heading in (headings if uncertain else {"mean": "ours, by either index"}).items():
        columns[heading] = [cell(_known(x[index]), 2, _sign(table)) for x in table.factors]
    title = f"{code.symbol} for β = {code.target:g} over 50 years"
    note = INTERVALS if uncertain else ""
    return ResultTable("", title, columns, formats={"the code's": ".2f"}, note=note, save=False)


def _with_phi(table: CodeTable) -> ResultTable:
    columns: dict[str, Any] = {"class": [x.name for x in table.code.classes]}
    columns |= {f"{index} index": [x[index] for x in table.phi] for index in INDICES}
    note = "φ has the duration-of-load factor in it: in the Eurocode's words it is k_mod / γ_M."
    formats = dict.fromkeys(columns, ".2f")
    return ResultTable(
        "", "The φ that ours go with", columns, formats=formats, note=note, save=False
    )


def _by_index(table: CodeTable, index: str, lead: str) -> str:
    """Return the sentence that lists our factors, and the classes where the code's is higher."""
    sign, ours, higher = "" if _sign(table) == "=" else "≥ ", [], []
    for own, found in zip(table.code.classes, table.factors, strict=True):
        if (factor := _known(found[index])) is not None:
            ours.append(f"{own.name} {sign}{factor.value:.2f} ({own.factor:g})")
            if own.factor > (1 + _APART) * factor.value:
                higher.append(own.name)
    line = f"{lead}, with the code's in brackets: {', '.join(ours) or 'none was found'}."
    if higher and not parts_of(table.curves[0]).resistance.bound:
        which = "every class" if len(higher) == len(table.code.classes) else listed(higher)
        line += f" The code's is over {_APART:.0%} higher for {which}."
    return line


def _ramp(table: CodeTable) -> str:
    resistance = parts_of(table.curves[0]).resistance
    if any(model.has_strength for model in resistance.models.values()):
        rate = resistance.reference_rate
        ours = (
            f"a reference ramp of {rate:,.4g} MPa/h, which breaks the median piece in "
            f"{load_words.duration(table.median / rate)}"
        )
    else:
        ours = "the law's own short-term strength, which is that of no ramp"
    if table.code.relative_to:
        return f"Strength is that of {ours}. On this code's scale, the ramp's length cancels."
    change = 1 / table.in_code_test - 1
    return (
        f"Our 1 is the strength by {ours}. A code's is that of a test of about 5 minutes, and "
        f"against that ours would be {abs(change):.0%} {'higher' if change > 0 else 'lower'}."
    )


def _summary(table: CodeTable) -> list[str]:
    code, first = table.code, table.curves[0]
    lines = []
    if bound := parts_of(first).resistance.bound:
        ratio = " On this code's scale each factor is a ratio of two bounds, and so is no bound."
        lines.append(bound + ratio if code.relative_to else bound)
    scale = (
        f"{code.symbol} over that of {code.relative_to} load" if code.relative_to else code.symbol
    )
    if is_uncertain(first, "bma"):
        lines += [
            _by_index(table, index, f"{scale} for a {index} β of {code.target:g}")
            for index in reversed(INDICES)
        ]
        lines.append(
            "The predictive index counts doubt about the model as risk, and is the one to design "
            "with. A code's factor counts no such doubt, so the mean index is nearer to its kind."
        )
    else:
        lines.append(_by_index(table, "mean", f"{scale} for β = {code.target:g}, by either index"))
    return [
        *lines,
        "What separates ours from the code's: ours rests on "
        f"{text.resting_on(first, 'bma')}, under one load for each class, with a dead load of "
        f"{code.design.dead_ratio:g} times the live beneath it for life. A code's is a committee's "
        "one value for many products, climates and members, and goes with its own material factor, "
        "so a gap here does not alone show a design to be unsafe.",
        _ramp(table),
        "No compliance with the code is claimed. Its values were seen at second hand.",
    ]


def _warnings(table: CodeTable) -> list[str]:
    found = list(parts_of(table.curves[0]).resistance.warnings)
    for own, factors in zip(table.code.classes, table.factors, strict=True):
        found += own.load.doubts()
        found += [
            f"{own.name}: no factor by the {index} index, because {fault}"
            for index, fault in factors.items()
            if isinstance(fault, InputError)
        ]
    return list(dict.fromkeys(found + load_words.not_the_committees(table.curves)))


@check.seeded
def factors(
    code: str,
    calibration: Any = None,
    *,
    target_beta: float | None = None,
    dead_ratio: float | None = None,
    snow: RandomLoad | None = None,
    seed: Seed = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Report:
    """Set our duration-of-load factor for each class of load beside a code's.

    This is ``duramen factors``. No compliance with the code is claimed.

    Parameters
    ----------
    code : {"eurocode", "nds", "csa"}
    calibration : duramen.damage.Calibration or a model, optional
        By default, the built-in western hemlock.
    target_beta : float, optional
        Over 50 years: by default 3.8 for the Eurocode, and otherwise 3.
    dead_ratio : float, optional
        The nominal dead load over the live; by default 0.25.
    snow : duramen.loads.RandomLoad, optional
        A site's snow, for the class that snow stands for.
    seed : int or numpy.random.Generator, optional
    executor : concurrent.futures.Executor, optional
    progress : callable, optional
    **options
        ``strength``, ``models``, ``prior``, ``characteristic_strength``, ``lives`` and
        ``threads``, as in `duramen.reliability.curves`.

    Returns
    -------
    Report
        Its table "factors" has a row for each class.
    """
    if fixed := {"years", "survived", "design"} & options.keys():
        raise InputError(f"{fixed.pop()} is the code's own here; use reliability.curves instead")
    table = code_table(
        code_named(code, target_beta, dead_ratio, snow),
        damage.hemlock() if calibration is None else calibration,
        seed=seed,
        executor=executor,
        progress=progress,
        **options,
    )
    results, rows, doubts = table.curves, _rows(table), _warnings(table)
    warn(*doubts)
    assumptions = text.assumed(results, {})
    if code == "eurocode":
        assumptions.append(
            "The code's values are for service classes 1 and 2. Class 3 has 0.5, 0.55, 0.65, 0.7 "
            "and 0.9, and needs a calibration on wet pieces."
        )
    method = (
        "A class's factor is the φ that reaches the target under its load, over the φ that would "
        "if a member failed only when its peak stress passed its short-term strength. The sizes of "
        "the pulses are the Eurocode committee's, and their durations are our own choice."
    )
    caption = f"{table.code.symbol} for each class of load: the code's, and ours with its interval."
    return Report(
        f"Duration-of-load factors beside those of {table.code.title}",
        summary=_summary(table),
        assumptions=assumptions,
        settings={"Code": code, "Target β": table.code.target} | text.settings(results, {}),
        method=[method, *text.method(results)],
        references=[*text.references(results), _SOURCES[code]],
        tables=[
            ResultTable.from_rows("factors", "", rows, show="nowhere"),
            _shown(table),
            _with_phi(table),
        ],
        charts=[Chart("factors", caption, figure("code_factors", rows, table.code.symbol))],
        warnings=doubts,
        kind="factors",
        seed=results[0].seed,
    )
