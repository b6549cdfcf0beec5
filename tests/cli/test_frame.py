"""The frame, tried with a small command of its own."""

import inspect
import json
import os
import subprocess
import sys
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path
from types import SimpleNamespace
from typing import Annotated

import duramen
import pytest
from duramen import cli, io, plots
from duramen.cli import progress
from duramen.cli.flags import Flag, parse
from duramen.cli.options import ClusterJob, Reader, Units
from duramen.errors import warn
from duramen.reports import Chart, Report, ResultTable

NAMES = ["<b>$x^$ & y</b>", "=1+1", "_a/b"]


def command(
    file: Annotated[Path, Flag("FILE", "A table.")],
    job: ClusterJob,
    reader: Reader,
    units: Units = None,
    stop: Annotated[str, Flag("HOW", "Raise an error.")] = "",
) -> Report:
    """Show each grade's strength."""
    table = reader.read(file)
    grades, mor = table.text("grade"), table.stress("MOR", units)
    if stop:
        raise {"key": KeyboardInterrupt(), "bug": KeyError("k")}[stop]
    warn(f"{grades[0]} is thin", f"{grades[0]} is thin")
    if move := job.progress("Fitting [bold]"):
        move(1, 2)

    def draw():
        figure, axes = plots.subplots(size=(3, 2))
        for i, grade in enumerate(grades):
            axes.plot([1e-6, 1], [0, mor[i]], label=plots.label(grade), **plots.series(i))
        plots.log_scale(axes, "x")
        assert len(axes.legend().get_texts()) == len(grades)
        return figure

    return Report(
        "Demo β",
        summary=[f"{grades[0]} is first."],
        settings={"Grades": grades},
        tables=[ResultTable("demo", "By grade", {"grade": grades, "mor": mor}, {"mor": "MOR"})],
        charts=[Chart(f"plot-{grades[-1]}", grades[0], draw)],
        data={"n": len(table)},
    )


@pytest.fixture
def run(monkeypatch, tmp_path, capsys):
    monkeypatch.setitem(cli.COMMANDS, "demo", "")
    monkeypatch.setitem(sys.modules, "duramen.cli.demo", SimpleNamespace(command=command))
    monkeypatch.chdir(tmp_path)
    io.write_file("demo.csv", io.format_csv({"grade": NAMES, "MOR": [40.5, 50.25, 30.0]}))

    def run(line):
        return cli.main(line.split()), *capsys.readouterr()

    return run


def test_table_csv_and_json(run):
    status, out, err = run("demo demo.csv")
    assert status == 0
    assert "=1+1             50.25" in out
    assert err == f"warning: {NAMES[0]} is thin\n"
    assert run("demo demo.csv --format csv")[1] == Path("demo.csv").read_text().replace(
        "MOR", "mor"
    )
    result = json.loads(run("demo demo.csv --format json --seed 7")[1])
    assert (result["kind"], result["seed"], result["n"]) == ("demo", 7, 3)
    assert result["tables"]["demo"][1] == {"grade": "=1+1", "mor": 50.25}


def test_out_folder_and_report(run):
    assert run("demo demo.csv --out out --seed 4711")[0] == 0
    names = {path.name for path in Path("out").iterdir()}
    assert names == {"demo.csv", "plot-_a-b.png", "results.json", "report.html", ".duramen.json"}
    digest = io.load_result("out/results.json", "demo")["inputs"][0]["sha256"]
    texts, links = [], []
    parser = HTMLParser()
    parser.handle_data = texts.append
    parser.handle_starttag = lambda _, attrs: links.extend(
        value for name, value in attrs if name in ("src", "href")
    )
    parser.feed(Path("out/report.html").read_text(encoding="utf-8"))
    assert {*NAMES, f"{NAMES[0]} is thin", "4711", duramen.__version__} <= set(texts)
    assert f"SHA-256 {digest}" in texts
    assert [link[:14] for link in links] == ["data:image/png"]


def test_a_report_opens_with_its_heading_in_every_view(run):
    heading = {"title": "Trial", "product": "LVL<45>", "author": "Prüfstelle", "reference": "-17"}
    flags = " ".join(f"--{name} {text}" for name, text in heading.items())
    status, out, _ = run(f"demo demo.csv --out out {flags}")
    assert status == 0
    assert out.startswith("Trial\nProduct: LVL<45>\nAuthor: Prüfstelle\nReference: -17\n\n")
    assert io.load_result("out/results.json")["heading"] == heading
    header = Path("out/report.html").read_text(encoding="utf-8").split("</header>")[0]
    assert "<h1>Trial</h1>" in header and "<dt>Product</dt><dd>LVL&lt;45&gt;</dd>" in header


def test_labels_from_python_keep_what_is_not_given():
    report = Report("Demo").labelled(product=" Glulam\n GL28 ").labelled(title="", author="Lab")
    assert json.loads(report.to_json())["heading"] == {
        "title": "Demo",
        "product": "Glulam GL28",
        "author": "Lab",
    }
    with pytest.raises(duramen.InputError, match="reference must be text"):
        report.labelled(reference=17)


def test_a_hint_is_for_the_terminal_alone():
    report = Report("Demo", summary=["Done."], hint="Next: duramen reliability" + " --flag" * 20)
    assert report.to_text().endswith(f"\n\n{report.hint}\n")
    assert "Next" not in report.to_html() + report.to_json()


def test_a_report_shows_its_long_tables_last(tmp_path):
    sizes = {"Every row": 300, "In brief": 3, "And then": 2}
    tables = [ResultTable(f"t{n}", title, {"x": list(range(n))}) for title, n in sizes.items()]
    Report("Demo", tables=tables).save(tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert sorted(sizes, key=page.index) == ["In brief", "And then", "Every row"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("nothing", "no command 'nothing'"),
        ("demo", "Missing argument"),
        ("demo demo.csv --sed 1", "--sed"),
        ("demo demo.csv --sead 1", "did you mean --seed"),
        ("demo demo.csv --see 1", "No such option: --see"),
        ("demo demo.csv other.csv", "Unexpected argument 'other.csv'"),
        ("demo demo.csv --seed", "--seed needs a value"),
        ("demo demo.csv --seed 1.5", "'1.5' is not a whole number"),
        ("demo demo.csv --seed x", "--seed"),
        ("demo demo.csv --seed -1", "--seed"),
        ("demo demo.csv --threads 0", "--threads"),
        ("demo demo.csv --format xml", "--format"),
        ("demo demo.csv --units bar", "units must be"),
        ("demo demo.csv --header top", "--header"),
        ("demo demo.csv --header none", "no header"),
        ("demo demo.csv --encoding klingon", "--encoding"),
        ("demo absent.csv", "cannot read absent.csv: no such file"),
        ("demo demo.csv --out demo.csv", "a file is in the way"),
        ("demo demo.csv --out .", "would overwrite the input"),
        ("demo demo.csv --stop bug", "DURAMEN_TRACEBACK"),
    ],
)
def test_errors_are_plain(run, line, message):
    status, out, err = run(line)
    assert (status, out) == (2, "")
    assert message in err
    assert err.startswith("duramen: error: ")
    assert len(err.splitlines()) <= 2


def test_ctrl_c(run):
    assert run("demo demo.csv --stop key --out out") == (130, "", "duramen: interrupted\n")
    assert not Path("out").exists()


def test_help(run):
    status, out, _ = run("demo --help")
    assert status == 0
    assert all(text in out for text in ("each grade's strength", "--decimal", "--scheduler"))
    assert "reliability" in run("")[1]


@pytest.mark.parametrize("name", cli.COMMANDS)
def test_every_help_is_grouped_and_narrow_and_has_an_example(run, name):
    status, out, _ = run(f"{name} -h")
    assert status == 0 and f"Example:\n  duramen {name}" in out
    assert "\nOutput:\n" in out and "\nOptions:\n" not in out and "<" not in out
    assert max(map(len, out.splitlines())) <= 80


def test_help_on_a_terminal_is_as_in_a_pipe(run, monkeypatch):
    pty = pytest.importorskip("pty")
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("TERM", "xterm-256color")
    monkeypatch.delenv("NO_COLOR", raising=False)
    screen, terminal = pty.openpty()
    subprocess.run([sys.executable, "-m", "duramen", "info", "-h"], stdout=terminal, check=True)
    shown = os.read(screen, 100_000).decode()
    os.close(screen)
    os.close(terminal)
    assert shown.splitlines() == run("info -h")[1].splitlines()


@pytest.mark.parametrize("mark", ["--", "-", "-x", "--help", "-999", "", " 1", "a=b"])
def test_a_flags_value_may_look_like_anything(mark):
    def wanted(
        files: Annotated[list[Path], Flag("FILE...", "")],
        missing: Annotated[list[str] | None, Flag("MARK", "")] = None,
        size: Annotated[int, Flag("N", "")] = 0,
    ): ...

    args = ["a", "--missing", mark, "b", f"--missing={mark}", "--size", "1e3", "--", "-c"]
    values = parse("demo", "", list(inspect.signature(wanted).parameters.values()), args)
    assert values == {
        "files": list(map(Path, ["a", "b", "-c"])),
        "missing": [mark] * 2,
        "size": 1000,
    }


def test_a_wide_table_fits_80_columns_and_loses_nothing():
    numbers = {f"a long heading {j}": [j + 0.125, j + 0.375] for j in range(100, 114)}
    table = ResultTable("wide", "Wide", {"name": ["word " * 30, "試験" * 30], **numbers})
    text = str(Report("Title", tables=[replace(table, formats=dict.fromkeys(numbers, ".3f"))]))
    assert max(len(line) + line.count("試") + line.count("験") for line in text.splitlines()) <= 80
    assert all(text.count(f"{x:.3f}") == 1 for column in numbers.values() for x in column)
    blocks = text.count("\n─")
    assert blocks > 1 and text.count("word") == text.count("試") == 30 * blocks


def test_the_answer_comes_first_and_terms_are_explained_once():
    table = ResultTable("fit", "Chains", {"ESS": [1], "BIC": [2]})
    answer = ["BMA says 3.", "BIC is the Bayesian information criterion."]
    report = Report("T", answer, tables=[table, table], warnings=["Odd."], assumptions=["Dry."])
    page, text = report.to_html(), str(report)
    order = ["BMA says", "<dfn>BMA", "Dry.", "Odd.", ">ESS</th>", "<dfn>ESS"]
    assert sorted(order, key=page.index) == order and page.count("<dfn>") == 2
    assert text.index("BMA says") < text.index("Dry.") < text.index("Chains")


def test_progress_shows_on_a_terminal(run, monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    assert "Fitting" not in run("demo demo.csv")[2]
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    assert "Fitting [bold]" in run("demo demo.csv")[2]


def test_csv_on_a_terminal_says_what_was_read(run, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "read demo.csv: " in run("demo demo.csv --format csv")[2]


def python(code, *args):
    done = subprocess.run([sys.executable, "-c", code, *args], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_nothing_heavy_is_imported_unasked(run):
    code = "import sys, duramen.io; duramen.io.read_table('demo.csv'); print(*sys.modules)"
    heavy = {"scipy", "rich", "matplotlib", "python_calamine", "charset_normalizer", "distributed"}
    assert not (heavy) & set(python(code).split())
    code = "import sys, duramen.cli; duramen.cli.main(['info']); print('|', *sys.modules)"
    assert not heavy & set(python(code).split("|")[1].split())
    code = code.replace("'info'", "'reliability', '--phi=1', '--lives=300', '--load=wind:halifax'")
    unneeded = {"numpy.ma", "importlib.metadata", "duramen.strength"}
    assert not (heavy | unneeded) & set(python(code).rpartition("|")[2].split())


def test_info(run):
    facts = json.loads(run("info --format json")[1])
    assert facts["version"] == duramen.__version__
    assert facts["instruction_set"] in run("info")[1]


def test_a_script_saves_what_the_command_writes(run):
    assert run("demo demo.csv --out out")[0] == 0
    with pytest.warns(duramen.DuramenWarning):
        report = command(Path("demo.csv"), ClusterJob(), Reader())
    report.save("mine")
    assert {p.name for p in Path("mine").iterdir()} == {p.name for p in Path("out").iterdir()}
    assert Path("mine/demo.csv").read_bytes() == Path("out/demo.csv").read_bytes()
    assert io.load_result("mine/results.json", "report")["n"] == 3
    assert str(report) == run("demo demo.csv")[1]
