"""The manual's examples run, and its links lead somewhere."""

import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import duramen
import pytest
from duramen import cli

TOP = Path(__file__).parents[1]
PAGES = {
    page.relative_to(TOP).as_posix(): page.read_text(encoding="utf-8")
    for page in [*sorted(TOP.glob("*.md")), *sorted((TOP / "docs").rglob("*.md"))]
    if page.parent.name != "reference"  # generated
}


def script(text):
    """Return a page's Python blocks, on the lines that they have in the page."""
    lines, inside = [], False
    for line in text.splitlines():
        if line.startswith("```"):
            inside, line = line.strip() == "```python", ""
        lines.append(line if inside else "")
    return "\n".join(lines)


@pytest.mark.parametrize("name", [name for name, text in PAGES.items() if script(text).strip()])
@pytest.mark.filterwarnings("ignore::duramen.DuramenWarning")
def test_examples_run(name, tmp_path, monkeypatch):
    (tmp_path / "page.py").write_text(script(PAGES[name]), encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("DURAMEN_DATA", raising=False)
    if "__main__" in PAGES[name]:  # it starts processes, which import the script
        done = subprocess.run([sys.executable, "page.py"], capture_output=True, timeout=600)
        assert done.returncode == 0, done.stderr.decode(errors="replace")
    else:
        runpy.run_path("page.py", run_name="__main__")


def first_commands():
    """Return the README's commands, and the first of each guide."""
    found = re.findall(r"\| `(duramen [^`]+)`", PAGES["README.md"])
    for name, text in PAGES.items():
        if name not in ("docs/install.md", "docs/cluster.md"):  # these set a machine up
            blocks = "".join(re.findall(r"```sh\n(.*?)```", text, flags=re.DOTALL))
            found += re.findall(r"^duramen .*", blocks.replace("\\\n", ""), flags=re.MULTILINE)[:1]
    return list(dict.fromkeys(" ".join(command.split()) for command in found))


@pytest.mark.parametrize("command", first_commands())
def test_a_first_command_runs_as_typed(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert cli.main(["examples"]) == 0
    assert cli.main(shlex.split(command)[1:]) == 0, capsys.readouterr().err


def test_the_examples_never_replace_a_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    own = tmp_path / "examples" / "mill.csv"
    own.parent.mkdir()
    own.write_text("mine")
    assert cli.main(["examples"]) == 0
    assert own.read_text() == "mine" and "differs" in capsys.readouterr().out
    assert {x.name for x in own.parent.iterdir()} == {x.name for x in TOP.glob("examples/*.csv")}


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_to_files(name):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", PAGES[name], flags=re.DOTALL)
    targets = re.findall(r"\]\(([\w./-]+\.\w{2,4})(?:#[^)]*)?\)", prose)
    assert [path for path in targets if not ((TOP / name).parent / path).exists()] == []


@pytest.mark.parametrize("subject", duramen._SUBJECTS)
def test_the_reference_has_a_docstring_for_every_public_name(subject):
    module = getattr(duramen, subject)
    values = {name: getattr(module, name) for name in module.__all__}
    # A dataclass without a docstring is given its signature.
    bare = [
        k for k, x in values.items() if callable(x) and (x.__doc__ or f"{k}(").startswith(f"{k}(")
    ]
    assert bare == [], "the reference is made from __all__ and these docstrings"
    assert f"## `duramen.{subject}`" not in PAGES["docs/api.md"], (
        "docs/api.md lists no names: the reference is made from __all__ and the docstrings"
    )


def test_the_citation_and_the_changelog_are_of_this_version():
    assert f"\nversion: {duramen.__version__}\n" in (TOP / "CITATION.cff").read_text("utf-8")
    assert f"\n## {duramen.__version__}\n" in PAGES["CHANGELOG.md"]
