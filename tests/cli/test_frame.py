"""The frame, tried with a small command of its own."""

import json
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path
from types import SimpleNamespace
from typing import Annotated

import duramen
import pytest
import typer
from duramen import cli, io, plots
from duramen.cli import progress
from duramen.cli.options import ClusterJob, Reader, Units
from duramen.errors import warn
from duramen.reports import Chart, Report, ResultTable

NAMES = ["<b>$x^$ & y</b>", "=1+1", "_a/b"]


def command(
    file: Annotated[Path, typer.Argument()],
    job: ClusterJob,
    reader: Reader,
    units: Units = None,
    stop: str = "",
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
    assert names == {"demo.csv", "plot-_a-b.png", "results.json", "report.html"}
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


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("nothing", "no command 'nothing'"),
        ("demo", "Missing argument"),
        ("demo demo.csv --sed 1", "--sed"),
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


def test_progress_shows_on_a_terminal(run, monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    assert "Fitting" not in run("demo demo.csv")[2]
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    assert "Fitting [bold]" in run("demo demo.csv")[2]


def python(code, *args):
    done = subprocess.run([sys.executable, "-c", code, *args], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_nothing_heavy_is_imported_unasked(run):
    code = "import sys, duramen.io; duramen.io.read_table('demo.csv'); print(*sys.modules)"
    heavy = {"scipy", "rich", "matplotlib", "python_calamine", "charset_normalizer", "distributed"}
    assert not (heavy | {"typer"}) & set(python(code).split())
    code = "import sys, duramen.cli; duramen.cli.main(['info']); print('|', *sys.modules)"
    assert not heavy & set(python(code).split("|")[1].split())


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
