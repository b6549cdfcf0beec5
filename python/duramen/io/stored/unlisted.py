"""The output of releases that kept no manifest, told from a user's files by what it holds.

Those files vouch for each other: ``results.json`` holds every table, and ``report.html`` every
figure. What nothing vouches for must be in the very form that was written, and no newer than the
files that were written after it. In any doubt a file is the user's.
"""

import base64
import csv
import html
import json
import re
from pathlib import Path
from typing import Any

from duramen.io.stored.results import file_name, format_csv

# Copying a folder, or writing one to a slow disk, sets its files' times so many seconds apart.
_COPYING, _WRITING = 0.05, 5.0
_STUDY_HEAD = "# Run with: duramen reliability --study FILE\n\n"
_PAGE = re.compile(
    r"<!DOCTYPE html>\n.*?</h1><p>Duramen \S+ · [^<]* UTC</p></header>\n<section>.*"
    r"</section>\n</body></html>\n",
    re.DOTALL,
)
_MOST_BYTES = 200_000_000
_MALFORMED = (ValueError, LookupError, TypeError, AttributeError, RecursionError, csv.Error)


def _bytes(path: Path) -> bytes:
    try:
        plain = path.is_file() and path.stat().st_size <= _MOST_BYTES
        return path.read_bytes() if plain else b""
    except OSError:
        return b""


def _text(path: Path) -> str:
    return _bytes(path).decode("utf-8-sig", "replace")


def _no_newer(path: Path, others: list[Path], seconds: float) -> bool:
    times = [other.stat().st_mtime for other in others if other.exists()]
    return not times or path.stat().st_mtime <= max(times) + seconds


def _json(path: Path) -> dict[str, Any]:
    """Return what `format_json` wrote, or nothing if the file is not as it writes."""
    text = _text(path)
    try:
        content = json.loads(text)
        headed = list(content.keys())[:3] == ["format_version", "kind", "duramen_version"]
    except _MALFORMED:
        return {}
    return content if headed and json.dumps(content, indent=1) + "\n" == text else {}


def _holds_table(path: Path, rows: list[dict[str, Any]]) -> bool:
    def restored(value: Any) -> Any:
        return float(value) if value in ("Infinity", "-Infinity") else value

    columns = {key: [restored(row[key]) for row in rows] for key in (rows[0] if rows else ())}
    return path.is_file() and _text(path) == format_csv(columns)


def _holds_study(path: Path, results: dict[str, Any]) -> bool:
    import tomllib

    import tomli_w

    def values(key: str) -> set[float]:
        return set(study[key]) if isinstance(study[key], list) else {study[key]}

    try:
        study = tomllib.loads(text := _text(path))
        tables, settings = results["tables"], results["settings"]
        return (
            text == _STUDY_HEAD + tomli_w.dumps(study)
            and study["seed"] == results["seed"]
            and study["lives"] == settings.get("Precision (plain lives)", study["lives"])
            and values("phi") == {row["phi"] for row in tables["reliability"]}
            and values("target_beta") == {row["target_beta"] for row in tables.get("targets", ())}
        )
    except _MALFORMED:
        return False


def _report_files(folder: Path, results: dict[str, Any]) -> list[str]:
    json_file, page_file = folder / "results.json", folder / "report.html"
    page = _text(page_file)
    tables = {file_name(name, ".csv", ()): rows for name, rows in results["tables"].items()}
    own = [name for name, rows in tables.items() if _holds_table(folder / name, rows)]
    images = set(re.findall(r'src="data:image/png;base64,([^"]+)"', page))
    for path in folder.glob("*.png"):
        # A copy that the user has made of a figure is later than the page.
        shown = base64.b64encode(_bytes(path)).decode() in images
        if shown and _no_newer(path, [page_file], _COPYING):
            own.append(path.name)
    vouched = [folder / name for name in own]
    said = all(html.escape(sentence) in page for sentence in results["summary"])
    if _PAGE.fullmatch(page) and said and _no_newer(page_file, [json_file], _WRITING):
        own.append(page_file.name)
    # With nothing beside it, this is what a user has kept of --format json.
    if own and _no_newer(json_file, [*vouched, page_file], _COPYING if page else _WRITING):
        own.append(json_file.name)
    study = folder / "study.toml"
    if _holds_study(study, results) and _no_newer(study, [*vouched, json_file], _COPYING):
        own.append(study.name)
    return own


def report_files(folder: Path) -> dict[str, str]:
    """Return the kind of each file of a report that is as it was written."""
    results = _json(folder / "results.json")
    try:
        return dict.fromkeys(_report_files(folder, results), results["kind"]) if results else {}
    except _MALFORMED:
        return {}


def _holds_numbers(path: Path, labels: int) -> bool:
    """Tell whether a file is as `format_csv` writes numbers, after so many columns of `labels`."""
    try:
        names, *rows = csv.reader((text := _text(path)).splitlines())
        cells = [[*row[:labels], *map(float, row[labels:])] for row in rows]
        return text == format_csv(dict(zip(names, zip(*cells, strict=True), strict=True)))
    except _MALFORMED:
        return False


def calibration_files(folder: Path) -> list[str]:
    """Return the files of a calibration that are as they were written."""
    description = folder / "calibration.json"
    content = _json(description)
    if content.get("kind") != "calibration" or not isinstance(content.get("laws", []), list):
        return []
    models = ("us", "canadian", "gamma", *content.get("laws", []))
    labels = {f"draws_{model}.csv": 0 for model in models} | {"bic.csv": 1}
    tables = [path for path in folder.iterdir() if path.name in labels]
    own = [
        path.name
        for path in tables
        if _holds_numbers(path, labels[path.name]) and _no_newer(path, [description], _COPYING)
    ]
    if _no_newer(description, tables, _WRITING):
        own.append(description.name)
    return own
