"""The manual's examples run, and its links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import duramen
import pytest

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
def test_examples_run(name, tmp_path):
    (tmp_path / "page.py").write_text(script(PAGES[name]), encoding="utf-8")
    environment = os.environ | {"MPLBACKEND": "agg", "PYTHONUTF8": "1"}
    environment.pop("DURAMEN_DATA", None)
    done = subprocess.run(
        [sys.executable, "page.py"],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        encoding="utf-8",
        timeout=600,
    )
    assert done.returncode == 0, done.stderr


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
