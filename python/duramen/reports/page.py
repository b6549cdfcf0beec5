"""``report.html``: one file with no scripts and nothing to fetch."""

import base64
import re
import time
from collections.abc import Iterable, Mapping, Sequence
from html import escape, unescape
from typing import Any

import duramen
from duramen.reports.glossary import Glossary
from duramen.reports.report import Chart, Report, ResultTable, describe_input, labels_of

_ROWS_KEPT_TOGETHER = 20  # in print; a longer table may run over to the next page
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.55 system-ui, "Segoe UI", Helvetica, Arial, sans-serif; color: #1f2328;
  background: #fff; max-width: 60rem; margin: 2.5rem auto; padding: 0 1.5rem;
  overflow-wrap: break-word; }
h1 { font-size: 1.7rem; line-height: 1.25; margin: 0 0 .25rem; }
h2 { font-size: 1.15rem; margin: 2.2rem 0 .8rem; padding-bottom: .25rem;
  border-bottom: 1px solid #d0d4d9; break-after: avoid; }
header { border-bottom: 3px solid #7a4420; padding-bottom: .8rem; }
header p, .note, .terms, .references { color: #535b64; font-size: .88rem; }
header dl { margin: .6rem 0; row-gap: .1rem; }
header p, .note { margin: .4rem 0 0; }
ul { padding-left: 1.3rem; }
li { margin: .25rem 0; }
.answer { font-size: 1.07em; }
.terms { margin: .5rem 0; padding-left: .8rem; border-left: 2px solid #d0d4d9;
  break-before: avoid; }
.terms dfn { font-style: normal; font-weight: 600; }
figure + .terms { margin-top: -1.2rem; }
.warnings { background: #fff7e3; border-left: 4px solid #b97800; padding: .6rem 1rem .6rem 2rem; }
figure { margin: 1.8rem 0; }
figure.chart { break-inside: avoid; }
figcaption { font-size: .93rem; margin: .4rem 0; break-after: avoid; }
img { display: block; max-width: 100%; height: auto; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; font-size: .88rem; font-variant-numeric: tabular-nums;
  border-top: 1.5px solid; border-bottom: 1.5px solid; }
th, td { padding: .22rem .65rem; text-align: left; }
th { border-bottom: 1px solid; vertical-align: bottom; font-weight: 600; }
tr { break-inside: avoid; }
tbody tr:nth-child(even) { background: #f5f6f7; }
.right { text-align: right; }
td.right { white-space: nowrap; }
dl { display: grid; grid-template-columns: fit-content(18rem) minmax(0, 1fr); gap: .3rem 1.5rem; }
dt { color: #535b64; }
dd { margin: 0; }
code { font: .85rem ui-monospace, Consolas, monospace; overflow-wrap: anywhere; }
@media (max-width: 36rem) { body { margin: 1.2rem auto; padding: 0 .9rem; }
  h1 { font-size: 1.4rem; } dl { display: block; } dd { margin-bottom: .5rem; }
  th, td { padding: .22rem .4rem; } }
@page { margin: 18mm 15mm; }
@media print { body { margin: 0; max-width: none; font-size: 10pt; } table { font-size: 8pt; }
  th, td { padding: .15rem .4rem; } .scroll { overflow: visible; } img { max-height: 120mm;
  object-fit: contain; object-position: left; } figure { margin: 1rem 0; }
  figure + .terms { margin-top: -.6rem; } h2 { margin-top: 1.4rem; }
  .note, .terms, .references, figcaption { font-size: 9pt; } .short { break-inside: avoid; }
  h2:has(+ .short) { break-before: page; } }
"""


def _each(tag: str, texts: Iterable[str]) -> str:
    return "".join(f"<{tag}>{escape(text)}</{tag}>\n" for text in texts)


def _bullets(texts: Sequence[str], style: str) -> str:
    return f'<ul class="{style}">\n{_each("li", texts)}</ul>' if texts else ""


def _is_long(table: ResultTable) -> bool:
    return max(map(len, table.columns.values()), default=0) > _ROWS_KEPT_TOGETHER


def _table(number: int, table: ResultTable) -> str:
    columns = []
    for heading, cells, right in table.formatted():
        style = ' class="right"' if right else ""
        column = [f'<th scope="col"{style}>{escape(heading)}</th>']
        columns.append(column + [f"<td{style}>{escape(cell)}</td>" for cell in cells])
    rows = [f"<tr>{''.join(row)}</tr>\n" for row in zip(*columns, strict=True)]
    note = f'<p class="note">{escape(table.note)}</p>' if table.note else ""
    return (
        f'<figure class="{"long" if _is_long(table) else "short"}">'
        f"<figcaption><b>Table {number}.</b> {escape(table.title)}</figcaption>\n"
        f'<div class="scroll"><table><thead>{"".join(rows[:1])}</thead>'
        f"<tbody>{''.join(rows[1:])}</tbody></table></div>{note}</figure>\n"
    )


def _chart(number: int, chart: Chart) -> str:
    caption, png = escape(chart.caption), chart.to_png()
    width = int.from_bytes(png[16:20]) * 2 // 3  # from the PNG's header; sharp on a dense screen
    return (
        f'<figure class="chart"><img alt="{caption}" width="{width}" '
        f'src="data:image/png;base64,{base64.b64encode(png).decode()}">\n'
        f"<figcaption><b>Figure {number}.</b> {caption}</figcaption></figure>\n"
    )


def _setting(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{key}: {_setting(item)}" for key, item in value.items())
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return ", ".join(map(_setting, value)) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.8g}" if isinstance(value, float) else "none" if value is None else str(value)


def _definitions(entries: Sequence[tuple[str, str]]) -> str:
    """Return a list of labels, each with its markup."""
    items = "".join(f"<dt>{escape(label)}</dt><dd>{markup}</dd>\n" for label, markup in entries)
    return f"<dl>\n{items}</dl>" if entries else ""


def _inputs(report: Report) -> str:
    entries = [("Command", f"<code>{escape(report.command)}</code>")] if report.command else []
    for file in report.inputs:
        text = escape(file.get("source", file["file"]))
        if "first_row" in file:
            text += f", {file['rows']:,} rows (rows {file['first_row']} to {file['last_row']})"
        if described := describe_input(file):
            text += f": {escape(described)}"
        if "sha256" in file:
            text += f"<br><code>SHA-256 {file['sha256']}</code>"
        entries.append(("File", text))
    seed = {} if report.seed is None else {"Seed": report.seed}
    settings = {**report.settings, **seed, "Duramen version": duramen.__version__}
    entries += [(label, escape(_setting(value))) for label, value in settings.items()]
    return _definitions(entries)


def _explained(block: str, glossary: Glossary) -> str:
    """Return a block of the page, and below it the terms that it is the first to use."""
    # A command line or a checksum uses no term.
    terms = glossary.meet(unescape(re.sub(r"<code>.*?</code>|<[^>]*>", " ", block)))
    entries = " ".join(f"<dfn>{escape(x.name)}</dfn>: {escape(x.meaning)}." for x in terms)
    return block + (f'<p class="terms">{entries}</p>\n' if terms else "")


def render(report: Report) -> str:
    """Return the page."""
    tables = [table for table in report.tables if table.show != "nowhere"]
    # Pages of rows would bury the short tables that answer the question.
    tables.sort(key=_is_long)
    sections = {
        "The answer": [_bullets(report.summary, "answer")],
        "What is assumed": [_bullets(report.assumptions, "assumptions")],
        "What is doubtful": [_bullets(report.warnings, "warnings") or "<p>No warnings.</p>"],
        "Figures": [_chart(i, chart) for i, chart in enumerate(report.charts, 1)],
        "Tables": [_table(i, table) for i, table in enumerate(tables, 1)],
        "Inputs": [_inputs(report)],
        "Method": [_each("p", report.method)],
        "References": [_bullets(report.references, "references")],
    }
    glossary = Glossary(report.kind)
    body = "".join(
        f"<section><h2>{name}</h2>\n{''.join(_explained(x, glossary) for x in blocks)}</section>\n"
        for name, blocks in sections.items()
        if any(blocks)
    )
    title, when = escape(report.title), time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime())
    labels = _definitions([(name.title(), escape(text)) for name, text in labels_of(report)])
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{title}</title>\n<style>{_STYLE}</style></head>\n<body>\n"
        f"<header><h1>{title}</h1>{labels}"
        f"<p>Duramen {escape(duramen.__version__)} · {when}</p></header>\n"
        f"{body}</body></html>\n"
    )
