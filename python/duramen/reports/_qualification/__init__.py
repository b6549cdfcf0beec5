"""The report of ``duramen qualify``."""

from collections.abc import Iterator

from duramen.damage.qualification.qualify import Qualification
from duramen.errors import InputError
from duramen.reports._qualification import tables, text
from duramen.reports.report import Chart, Report


def _charts(result: Qualification) -> Iterator[Chart]:
    ranked, deflections, found = result.equal_rank, result.deflections, result.creep

    def draw_equal_rank() -> object:
        from duramen.plots import qualify

        assert ranked is not None
        return qualify.equal_rank(ranked, result.holds.hours.max())

    def draw_creep() -> object:
        from duramen.plots import qualify

        assert deflections is not None and found is not None
        return qualify.creep(deflections, found)

    if result.held:
        caption = "Each held piece's level, and how long it lasted."
        if result.base is not None:
            caption += " The Madison curve, of small clear specimens, is for comparison."
        yield Chart("stress-levels", caption, result.plot)
    if ranked is not None and len(ranked.hours):
        caption = "Each broken piece's stress over the short-term strength of its rank."
        yield Chart("equal-rank", caption, draw_equal_rank)
    if found is not None:
        caption = "Each piece's deflection over its first, with any power law out to 50 years."
        yield Chart("creep", caption, draw_creep)


def qualification(result: Qualification) -> Report:
    """Return the report of ``duramen qualify``.

    Parameters
    ----------
    result : duramen.damage.Qualification
        The result of `duramen.damage.qualify`.
    """
    if not isinstance(result, Qualification):
        raise InputError(f"result must come from damage.qualify, not be a {type(result).__name__}")
    settings = {"Measure of load": result.unit, "Mean short-term strength": result.base}
    return Report(
        title="Load duration and creep, from the test alone",
        summary=list(text.findings(result)),
        assumptions=list(text.assumed(result)),
        settings=settings | {f"Limit: {text.LIMITS[x.name]}": x.limit for x in result.criteria},
        method=list(text.method(result)),
        tables=list(tables.every(result)),
        charts=list(_charts(result)),
        warnings=result.warnings,
        data={
            "unit": result.unit,
            "mean_strength": result.base,
            "no_line": result.no_line,
            "passed": result.passed,
        },
        kind="qualify",
    )
