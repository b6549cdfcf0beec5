"""The folder that `Report.save` writes."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from duramen import io
from duramen.io.stored import output
from duramen.io.stored.results import file_name

if TYPE_CHECKING:
    from duramen.reports.report import Report

STUDY = "study.toml"


def _files(report: "Report") -> dict[str, str | bytes]:
    files = dict(report.files)
    for table in report.tables:
        if table.save:
            text = io.format_csv(table.columns)
            # Without a byte-order mark Excel takes UTF-8 for the local code page.
            content = text.encode("utf-8" if text.isascii() else "utf-8-sig", "replace")
            files[file_name(table.name, ".csv", files)] = content
    for chart in report.charts:
        files[file_name(chart.name, ".png", files)] = chart.to_png()
    return files | {"results.json": report.to_json(), "report.html": report.to_html()}


def write(report: "Report", folder: Path) -> None:
    """Write a report's files in one atomic step, in place of any earlier report's."""
    files = _files(report)
    calibration: dict[str, str | bytes] = {}
    reserved = [STUDY] if report.kind == "reliability" else []
    if "calibration.json" in files:
        from duramen.io.stored.calibration import is_calibration_file, opened_with_it

        calibration = {name: files.pop(name) for name in report.files if is_calibration_file(name)}
        reserved += opened_with_it(folder)

    def outdated(name: str, kind: str) -> bool:
        # A calibration is there to be used. It stays, with its tables, until another replaces it.
        if kind in (output.CALIBRATION, "calibrate"):
            return bool(calibration) or kind == report.kind or name in report.remove
        return True

    def repeats_the_study(path: Path) -> bool:
        if path.name != STUDY:
            return False
        from duramen.io.stored.study import repeats

        return repeats(path, str(files[STUDY]))

    inputs = [entry["file"] for entry in report.inputs]
    if STUDY in files:
        # The study file that was run gives way to the one that repeats the results.
        inputs = [x for x in inputs if os.path.realpath(x) != os.path.realpath(folder / STUDY)]
    output.save(
        folder,
        report.kind,
        files,
        calibration=calibration,
        outdated=outdated,
        reserved=reserved,
        inputs=inputs,
        equivalent=repeats_the_study,
    )
