"""What import-linter cannot see: private names, and whether an import waits inside a function."""

import ast
from pathlib import Path

import duramen
import pytest

ROOT = Path(duramen.__file__).parent
SHARED = ("_checks", "_core")
EDGE = ("cli", "reports", "plots", "io")
FILES = {path.relative_to(ROOT).as_posix(): path for path in sorted(ROOT.glob("*/**/*.py"))}


def imported(nodes):
    """Yield the parts after "duramen" of each name that these statements import."""
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), "imports are absolute"
            for alias in node.names:
                root, *parts = f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".")
                if root == "duramen" and parts:
                    yield parts, alias.asname or alias.name


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def trespasses(package, source):
    """Return the private modules and names of other packages that `source` imports or uses."""
    nodes = list(ast.walk(ast.parse(source)))
    foreign = [(p, local) for p, local in imported(nodes) if p[0] not in (package, *SHARED)]
    found = [".".join(parts) for parts, _ in foreign if any(map(is_private, parts))]
    locals_ = {local for _, local in foreign}
    for node in nodes:
        if isinstance(node, ast.Attribute) and is_private(node.attr):
            found += [ast.unparse(node)] * (ast.unparse(node.value).split(".")[0] in locals_)
    return found


def test_the_check_sees_a_trespass():
    source = "from duramen import _checks, io\nfrom duramen.loads._a import b\nio.text._cut()"
    assert trespasses("cli", source) == ["loads._a.b", "io.text._cut"]
    assert trespasses("loads", source) == ["io.text._cut"]


@pytest.mark.parametrize("name", FILES)
def test_imports(name):
    package, source = name.partition("/")[0], FILES[name].read_text(encoding="utf-8")
    assert trespasses(package, source) == []
    above = EDGE[: EDGE.index(package)] if package in EDGE else EDGE
    assert [parts for parts, _ in imported(ast.parse(source).body) if parts[0] in above] == []
