"""The report of an assessment: what goes into it, and in what order."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from duramen.errors import InputError
from duramen.inference.parallel import Progress
from duramen.reliability import Assessment
from duramen.reliability.assessment import USUAL_TARGET, Workings
from duramen.reliability.factors import checked_target
from duramen.reliability.service import records_in
from duramen.reports._assessment import tables, text
from duramen.reports._assessment.answers import answers
from duramen.reports._assessment.findings import findings
from duramen.reports.report import Chart, Report

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from duramen.io import Study


def assessment(
    result: Assessment,
    target_beta: float = USUAL_TARGET,
    *,
    study: Study | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Report:
    """Report an assessment, as ``duramen assess`` does.

    Parameters
    ----------
    result : duramen.reliability.Assessment
    target_beta : float
        The predictive index that the member should meet over its years to come.
    study : duramen.io.Study, optional
        What was run. It gives the target, and is saved as ``study.toml``.
    executor : concurrent.futures.Executor, optional
    progress : callable, optional

    Returns
    -------
    Report
    """
    if not isinstance(result, Assessment):
        raise InputError("result must be the Assessment that reliability.assess returns")
    described: Any = {} if study is None else study.description
    target = checked_target(described.get("target_beta", target_beta))
    found = answers(result, target, described.get("proof_hours"), executor, progress)

    def draw() -> Any:
        from duramen.plots import assessment

        return assessment.over_time(result, target)

    caption = "The index as the years pass. Bars are two Monte Carlo errors either way."
    charts = [Chart("assessment", caption, draw)]
    for record in records_in(Workings(result).service.load)[:1]:
        caption = "The snow record as it was read, in its own unit, and what was fitted to it."
        charts.append(Chart("snow-record", caption, record.plot))
    return Report(
        "Assessment of a member",
        summary=findings(found),
        assumptions=text.assumed(result, described),
        settings=text.settings(result, target),
        method=text.METHOD,
        references=text.references(result, described),
        tables=[
            tables.answers(found),
            tables.stresses(found),
            tables.models(found, executor),
            tables.over_time(found, executor),
        ],
        charts=charts,
        data={"verdict": found.verdict, "weights": result.weights, "bound": result.bound},
        warnings=result.warnings,
        files={} if study is None else {"study.toml": study.to_toml()},
        kind="assess",
        seed=result.seed,
    )
