"""The report of a reliability study: what goes into it, and in what order."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from duramen import _checks
from duramen.errors import InputError
from duramen.inference.parallel import Progress, run_jobs
from duramen.loads import History, RandomLoad
from duramen.reliability import Curves, Sweep
from duramen.reliability.factors import INDICES
from duramen.reliability.results import parts_of
from duramen.reliability.sweep import prepare_for_target
from duramen.reports._reliability import (
    ageing,
    answers,
    curves,
    factors,
    load_words,
    stresses,
    text,
)
from duramen.reports._reliability.factors import Both
from duramen.reports._reliability.section import Section
from duramen.reports.report import Chart, Report

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from numpy.typing import ArrayLike

    from duramen.io import Study


def reliability(
    result: Curves | Sweep | Sequence[Curves],
    target_beta: ArrayLike = (),
    *,
    index: str = "mean",
    over_time: bool = False,
    sensitivity: bool = False,
    study: Study | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Report:
    """Report a reliability study, as ``duramen reliability`` does.

    Parameters
    ----------
    result : Curves, Sweep, or a sequence of Curves
        Several must be of the same models.
    target_beta : array_like
        Find φ and K_D for each of these.
    index : {"mean", "predictive"}
        Both are reported. This one's factors fill the plain columns, such as ``phi``.
    over_time : bool
        Add β year by year. A study of survivors always has it.
    sensitivity : bool
        Rank how far the answer moves with each assumption that the bands leave out.
    study : duramen.io.Study, optional
        What was run. It gives the four arguments above, and is saved as ``study.toml``.
    executor : concurrent.futures.Executor, optional
    progress : callable, optional

    Returns
    -------
    Report
    """
    results = list(result.curves if isinstance(result, Sweep) else np.atleast_1d(result))  # type: ignore[arg-type]
    if not results or not all(
        isinstance(x, Curves) and x.models == results[0].models for x in results
    ):
        raise InputError(
            "result must be the Curves or the Sweep of a study, or Curves of one set of models"
        )
    described: Any = {} if study is None else study.description
    targets = np.atleast_1d(described.get("target_beta", target_beta)).tolist()
    index = _checks.choice("index", described.get("target_index", index), INDICES)
    first, loads = results[0], {x.load: parts_of(x).situation.load for x in results}
    over_time = described.get("over_time", over_time) or first.new is not None
    swept = len(loads) < len(results)

    def each_target(x: Curves, progress: Progress) -> list[tuple[Curves, Both]]:
        def one(beta: float, progress: Progress) -> tuple[Curves, Both]:
            return x, Both.find(x, beta, index, executor, progress)

        return run_jobs([partial(one, beta) for beta in targets], progress=progress)

    for beta in targets:
        prepare_for_target(results, beta, executor, progress)
    threads = _checks.threads(parts_of(first).threads)
    jobs = [partial(each_target, x) for x in results if targets]
    found = [pair for pairs in run_jobs(jobs, threads, executor, progress) for pair in pairs]
    parts, common = [], None
    if isinstance(result, Sweep) and (swept or np.ptp(result.weights) or "weights" in described):
        common = result, [Both.find(result, beta, index, executor) for beta in targets]
        parts.append(factors.common(*common))
    parts.append(factors.each_situation(found, brief=swept))
    leads = answers.leading_answers(results, found, common, executor)
    basis = answers.describe(results, leads, index, described.get("sensitivity", sensitivity))
    by_phi = curves.describe(results, answers.to_reach(results, found, common), brief=swept)
    parts += [*basis, by_phi] if targets else [by_phi, *basis]
    if first.new is not None:
        parts += [ageing.survivors(results, executor), stresses.beside_past(results)]
    if over_time:
        parts.append(ageing.over_time(results, targets, index, executor))
    parts.append(Section(warnings=load_words.not_the_committees(results)))

    histories = [load for load in loads.values() if isinstance(load, History)]
    if (past := parts_of(first).situation.past) is not None:
        histories.append(past)

    def draw_histories() -> Any:
        from duramen.plots import loads

        return loads.histories(histories)

    charts = [chart for part in parts for chart in part.charts]
    charts.sort(key=lambda chart: chart.name != "reliability")
    if histories:
        caption = "The histories of stress as they were read; a load's is that at φ = 1."
        charts.append(Chart("histories", caption, draw_histories))
    summary = [line for part in parts for line in part.summary]
    if bound := parts_of(first).resistance.bound:
        summary.insert(0, bound)
    tables = [table for part in parts for table in part.tables]
    return Report(
        "Reliability of the survivors" if first.new else "Reliability over the service life",
        summary=summary,
        assumptions=text.assumed(results, described)
        + [line for part in parts for line in part.assumptions],
        settings=text.settings(results, described),
        method=text.method(results) + [line for part in parts for line in part.method],
        references=text.references(results),
        # The first that is saved is what --format csv prints.
        tables=sorted(tables, key=lambda table: table.name != "reliability"),
        charts=charts,
        data={
            "weights": first.weights,
            "loads": [
                {**x.to_dict(), **curves.design_fields(results, name)}
                for name, x in loads.items()
                if isinstance(x, RandomLoad)
            ],
        },
        warnings=list(dict.fromkeys(w for x in (*results, *parts) for w in x.warnings)),
        files={} if study is None else {"study.toml": study.to_toml()},
        kind="reliability",
        seed=first.seed,
    )
