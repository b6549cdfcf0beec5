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
        private = isinstance(node, ast.Attribute) and is_private(node.attr)
        if private and ast.unparse(node.value).split(".")[0] in locals_:
            found.append(ast.unparse(node))
    return found


def foreign_attributes(sources):
    """Return the private attributes that a package uses on other objects, and never defines."""
    # NamedTuple's methods have underscores though they are public.
    defined, used = {"_replace", "_asdict", "_fields", *SHARED}, set()
    for node in (node for source in sources for node in ast.walk(ast.parse(source))):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            defined.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            defined.add(node.id)
        elif isinstance(node, ast.Attribute) and is_private(node.attr):
            if ast.unparse(node.value) in ("self", "cls", "super()"):
                defined.add(node.attr)
            else:
                used.add(node.attr)
    return sorted(used - defined)


def test_the_check_sees_a_trespass():
    source = "from duramen import _checks, io\nfrom duramen.loads._a import b\nio.text._cut()"
    assert trespasses("cli", source) == ["loads._a.b", "io.text._cut"]
    assert trespasses("loads", source) == ["io.text._cut"]
    assert foreign_attributes(["def _own(load): load._own(), load._native()"]) == ["_native"]


@pytest.mark.parametrize("package", sorted({name.partition("/")[0] for name in FILES}))
def test_a_package_calls_no_private_method_of_another(package):
    own = [path for name, path in FILES.items() if name.startswith(f"{package}/")]
    assert foreign_attributes(path.read_text(encoding="utf-8") for path in own) == []


@pytest.mark.parametrize("name", FILES)
def test_imports(name):
    package, source = name.partition("/")[0], FILES[name].read_text(encoding="utf-8")
    assert trespasses(package, source) == []
    above = EDGE[: EDGE.index(package)] if package in EDGE else EDGE
    assert [parts for parts, _ in imported(ast.parse(source).body) if parts[0] in above] == []
