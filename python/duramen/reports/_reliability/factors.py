"""The parts of a reliability report on the factors that reach a target, by both indices."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from duramen.errors import InputError, silenced
from duramen.inference.parallel import Progress
from duramen.reliability import Curves, Factor, Factors, Sweep
from duramen.reliability.factors import INDICES
from duramen.reliability.pooled import distinct
from duramen.reliability.results import parts_of
from duramen.reports._reliability.section import (
    Section,
    band,
    dead_ratio,
    figure,
    is_uncertain,
    joined,
    leading,
    relation,
    subject,
)
from duramen.reports.report import Chart, ResultTable

_NAMES = ("phi", "k_d", "gamma_m")
INTERVALS = (
    "For the mean index, the interval holds 95% of the draws' own factors. For the predictive "
    "index, it is the 95% interval of its error from the finite number of draws."
)


@dataclass(frozen=True)
class Both:
    """The factors for one target, by each index that reaches it."""

    by_index: Mapping[str, Factors]
    #: The index that was asked for.
    index: str

    @classmethod
    def find(
        cls,
        source: Curves | Sweep,
        beta: float,
        index: str,
        executor: Any,
        progress: Progress | None = None,
    ) -> Both:
        found = {index: source.factors(beta, index=index, executor=executor, progress=progress)}
        (other,) = set(INDICES) - {index}
        try:
            with silenced():  # a dash in the table will do for a model that does not lead
                found[other] = source.factors(beta, index=other, executor=executor)
        except InputError:
            pass
        return cls(found, index)

    @property
    def asked(self) -> Factors:
        return self.by_index[self.index]

    def factor(self, name: str, model: str, index: str) -> Factor | None:
        return getattr(self.by_index[index], name)[model] if index in self.by_index else None

    def pair(self, name: str, model: str) -> tuple[float, float]:
        """Return a factor by the mean and by the predictive index; NaN for none."""
        mean, predictive = (float(self.factor(name, model, x) or "nan") for x in INDICES)
        return mean, predictive

    def warnings(self, who: str, models: Sequence[str]) -> list[str]:
        """Return those of the index asked for, and say if only that one reaches the target."""
        lacking = [
            f"{who}: no φ could be found for a {index} β of {self.asked.beta:g}; --target-index "
            f"{index} says why"
            for model in models
            for index in INDICES
            if self.asked.phi[model] is not None and self.factor("phi", model, index) is None
        ]
        return [*self.asked.warnings, *lacking]


def cell(factor: Factor | None, digits: int = 3, sign: str = "=") -> str:
    if factor is None:
        return "–"
    if sign != "=":  # an interval of a bound would read as that of the factor
        return f"{sign} {factor.value:.{digits}f}"
    if round(factor.high - factor.low, digits):
        return f"{factor.value:.{digits}f} {band(factor.low, factor.high, digits)}"
    return f"{factor.value:.{digits}f}"


def _sign(result: Curves, name: str, model: str) -> str:
    return "=" if name == "gamma_m" else relation(result, model)


def _names(result: Curves) -> dict[str, str]:
    """Return the factors to show, in the words of the design's code."""
    if result.design and result.design.code == "eurocode":
        return {"gamma_m": "γ_M", "k_d": "k_mod"}
    return {"phi": "φ", "k_d": "K_D"}


def _needs(result: Curves, found: Both, model: str, index: str) -> str:
    said = []
    for name, label in _names(result).items():
        if (x := found.factor(name, model, index)) is not None:
            wide = round(x.high - x.low, 2)
            interval = f" ({x.low:.2f} to {x.high:.2f})" if wide else ""
            said.append(f"{label} {_sign(result, name, model)} {x.value:.2f}{interval}")
    return f"needs {' and '.join(said)}" if said else "is out of reach"


def _in_words(who: str, result: Curves, found: Both, model: str, alone: bool) -> list[str]:
    """Return the factors by both indices. An answer that stands `alone` has a line for each."""
    target = f"β = {found.asked.beta:g}"
    mean, predictive = (_needs(result, found, model, index) for index in INDICES)
    if not is_uncertain(result, model):
        return [f"{who}: {target} {mean}, by the mean and the predictive index alike."]
    if not alone:
        return [f"{who}: a predictive {target} {predictive}; a mean {target} {mean}."]
    lines = [f"{who}: a predictive {target} {predictive}.", f"A mean {target} {mean}."]
    meanings = ("is its error from the finite number of draws", "holds 95% of the draws")
    return [
        f"{line} The interval {meaning}." if " to " in needs else line
        for line, meaning, needs in zip(lines, meanings, (predictive, mean), strict=True)
    ]


def _saved(result: Curves, found: Both) -> dict[str, Any]:
    """Return the columns of the index that was asked for, and then each index's by name."""
    columns = dict(found.asked.to_dict()["table"])
    models, names = columns["model"], {name: name for name in _NAMES}
    if "gamma_m" in _names(result):
        columns |= {f"k_mod{end}": columns[f"k_d{end}"] for end in ("", "_low", "_high")}
        names["k_mod"] = "k_d"
    bounds = [relation(result, model) != "=" for model in models]
    return columns | _by_index(found, models, names) | {"lower_bound": bounds}


def _by_index(found: Both, models: Sequence[str], names: Mapping[str, str]) -> dict[str, Any]:
    columns: dict[str, Any] = {"index": [found.index] * len(models)}
    for index in INDICES:
        for heading, name in names.items():
            factors = [found.factor(name, model, index) for model in models]
            for end, field in (("", "value"), ("_low", "low"), ("_high", "high")):
                columns[f"{heading}_{index}{end}"] = [getattr(x, field, None) for x in factors]
    return columns


def _shown(result: Curves, found: Both, models: Sequence[str]) -> list[dict[str, Any]]:
    labels, names = parts_of(result).labels, _names(result)
    return [
        {"model": labels[model], "index": index if is_uncertain(result, model) else "either"}
        | {"β": found.asked.beta}
        | {
            label: cell(found.factor(name, model, index), 3, _sign(result, name, model))
            for name, label in names.items()
        }
        for model in models
        for index in (INDICES if is_uncertain(result, model) else [found.index])
    ]


def each_situation(found: Sequence[tuple[Curves, Both]], *, brief: bool) -> Section:
    """The factors that reach each target in each situation."""
    section = Section()
    if not found:
        return section
    by_load: dict[str, list[dict[str, Any]]] = {}
    saved = []
    for result, each in found:
        section.warnings += each.warnings(parts_of(result).heading, leading(result))
        rows = _shown(
            result, each, leading(result) if brief else distinct(result.models, result.weights)
        )
        by_load.setdefault(result.load, []).extend(
            ({"dead ratio": dead_ratio(result)} if brief else {}) | row for row in rows
        )
        alone = len(found) == len(leading(result)) == 1
        for model in () if brief else leading(result):
            section.summary += _in_words(subject(result, model), result, each, model, alone)
        columns = _saved(result, each)
        count, last = len(columns["model"]), list(columns).index("index")
        saved.append(
            {"load": [result.load] * count}
            | dict(list(columns.items())[:last])
            | {"dead_ratio": [dead_ratio(result)] * count}
            | columns
        )
    for load, rows in by_load.items():
        title = f"Factors that reach the target: {load}"
        section.tables.append(ResultTable.from_rows("", title, rows, note=INTERVALS, save=False))
    names = [name for name in saved[0] if all(name in each for each in saved)]
    columns = joined([{name: each[name] for name in names} for each in saved])
    section.tables.append(ResultTable("targets", "Factors", columns, show="nowhere"))
    section.method.append(
        "φ is where the index meets the target. The duration-of-load factor K_D divides it by the "
        "φ that would if a member failed only when its peak stress passed its short-term strength."
    )
    if "gamma_m" in _names(found[0][0]):
        section.method.append(
            "In the Eurocode's words, γ_M is one over that second φ and k_mod is K_D, so that "
            "φ = k_mod / γ_M."
        )
    return section


def _situations(sweep: Sweep, phi: Factor | None) -> list[dict[str, Any]]:
    """Return each situation's index at a common φ."""
    if phi is None or phi.betas is None or phi.betas_low is None or phi.betas_high is None:
        return []
    return [
        {"load": x.load, "dead_ratio": dead_ratio(x), "weight": sweep.weights[i]}
        | {"model": phi.model, "target_beta": phi.beta, "phi": phi.value, "beta": phi.betas[i]}
        | {"beta_low": phi.betas_low[i], "beta_high": phi.betas_high[i], "index": phi.index}
        for i, x in enumerate(sweep.curves)
    ]


def _at_common(sweep: Sweep, found: Both, model: str, who: str) -> ResultTable:
    first = sweep.curves[0]
    columns: dict[str, Any] = {
        "load": [x.load for x in sweep.curves],
        "dead ratio": [dead_ratio(x) for x in sweep.curves],
        "weight": sweep.weights,
    }
    uncertain, at = is_uncertain(first, model), []
    for index in INDICES if uncertain else [found.index]:
        if rows := _situations(sweep, found.factor("phi", model, index)):
            heading = f"{index} β" if uncertain else "β"
            columns[heading] = [f"{row['beta']:.2f}" for row in rows]
            at.append(f"{heading} is at φ = {rows[0]['phi']:.3f}")
            if uncertain and index == "mean":
                columns["95% band"] = [band(row["beta_low"], row["beta_high"]) for row in rows]
    title, note = f"Each situation at the common φ{who}", f"The {', and the '.join(at)}."
    return ResultTable("", title, columns, formats={"weight": ".3f"}, note=note, save=False)


def common(sweep: Sweep, found: Sequence[Both]) -> Section:
    """The one φ for all of a sweep's situations, and each one's β there."""
    first = sweep.curves[0]
    section = Section(
        warnings=[x for each in found for x in each.warnings("all situations", leading(first))]
    )
    rows = [
        row for each in found for phi in each.asked.phi.values() for row in _situations(sweep, phi)
    ]
    if not rows:
        return section
    labels, models = parts_of(first).labels, distinct(first.models, first.weights)
    shown = [row for each in found for row in _shown(first, each, models)]
    title = "One factor for all situations"
    section.tables += [
        ResultTable.from_rows("", title, shown, note=INTERVALS, save=False),
        ResultTable(
            "common", title, joined([_saved(first, each) for each in found]), show="nowhere"
        ),
        ResultTable.from_rows("situations", "Each situation at that φ", rows, show="nowhere"),
    ]
    alone = len(found) == len(leading(first)) == 1
    for each in found:
        for model in leading(first):
            if not (own := _situations(sweep, each.asked.phi[model])):
                continue
            who = "" if model == "bma" else f", {labels[model]}"
            lines = _in_words(f"Over all {len(own)} situations{who}", first, each, model, alone)
            for place, index in ((0, "predictive"), (-1, "mean")):
                betas = [
                    row["beta"] for row in _situations(sweep, each.factor("phi", model, index))
                ]
                if betas and (is_uncertain(first, model) or index == each.index):
                    lines[place] += (
                        f" The situations' {index} β run from {min(betas):.2f} to {max(betas):.2f}."
                    )
            section.summary += lines
            section.tables.append(_at_common(sweep, each, model, who))
            if not section.charts:
                caption = f"Each situation's {each.index} index at the common φ"
                caption += ", with its 95% band." if each.index == "mean" else "."
                section.charts.append(Chart("situations", caption, figure("situations", own)))
    section.method.append(
        "The common φ minimises the weighted squares of the situations' misses of the target."
    )
    return section
