"""The folder that `Report.save` writes."""

import os
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from duramen import io
from duramen.errors import InputError

if TYPE_CHECKING:
    from duramen.reports.report import Report


def _file_name(stem: str, suffix: str, taken: Iterable[str]) -> str:
    """Return a name that every file system accepts, and that differs even in lower case."""
    stem = re.sub(r"[^\w-]+", "-", unicodedata.normalize("NFKC", stem)).strip("-")[:60] or "output"
    used = {name.casefold() for name in taken}
    names = [f"{stem}{suffix}", *(f"{stem}-{i}{suffix}" for i in range(2, len(used) + 2))]
    return next(name for name in names if name.casefold() not in used)


def write(report: "Report", folder: Path) -> None:
    """Write a report's files in one atomic step, unless one of them is among its inputs."""
    files = dict(report.files)
    for table in report.tables:
        if table.save:
            text = io.format_csv(table.columns)
            # Without a byte-order mark Excel takes UTF-8 for the local code page.
            content = text.encode("utf-8" if text.isascii() else "utf-8-sig", "replace")
            files[_file_name(table.name, ".csv", files)] = content
    for chart in report.charts:
        files[_file_name(chart.name, ".png", files)] = chart.to_png()
    files["results.json"] = report.to_json()
    files["report.html"] = report.to_html()
    sources = [entry["file"] for entry in report.inputs if os.path.exists(entry["file"])]
    for target in (folder / name for name in (*files, *report.remove)):
        if target.exists() and any(target.samefile(source) for source in sources):
            raise InputError(f"the output would overwrite the input {target}; choose another --out")
    io.write_folder(folder, files, remove=report.remove)
