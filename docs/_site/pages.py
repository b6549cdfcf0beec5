"""Write the pages that come from elsewhere: the reference, and the files atop the repository."""

import contextlib
import inspect
import io
import re
from pathlib import Path

import duramen
from duramen import cli

TOP = Path(__file__).parents[2]
# Each of these pages is read with the text of a file of the repository before its own.
BORROWED = {"index": "README.md", "contributing": "CONTRIBUTING.md", "changelog": "CHANGELOG.md"}
# What a class inherits from these is described once, with them.
DESCRIBED_BASES = "Result, Fit, RandomLoad, Law, Pieces, BaseException, OSError, tuple, object"


def _borrow(app, name, source):
    if name in BORROWED:
        app.env.note_dependency(TOP / BORROWED[name])
        text = (TOP / BORROWED[name]).read_text(encoding="utf-8")
        source[0] = re.sub(r"\]\((?!\w+:|#)", "](../", text) + "\n" + source[0]
    for page, file in BORROWED.items():
        source[0] = source[0].replace(f"../{file}", f"{page}.md")
    source[0] = source[0].replace("](../docs/", "](")


def _entry(module, name):
    value = getattr(module, name)
    if not inspect.isclass(value):
        kind = "autofunction" if callable(value) else "autodata"
        return f".. {kind}:: {name}\n"
    bases = [base for base in DESCRIBED_BASES.split(", ") if base != name]
    return f".. autoclass:: {name}\n   :members:\n   :inherited-members: {', '.join(bases)}\n"


def _name_bases(app, what, name, value, options, lines):
    """Say which public classes a class has further members from."""
    if what == "class":
        public = {
            base: f"~duramen.{base.__module__.split('.')[1]}.{base.__name__}"
            for base in value.__mro__[1:]
            if base.__module__.startswith("duramen.")
            and base.__name__ in DESCRIBED_BASES.split(", ")
        }
        if public:
            lines += ["", f"It also has the members of `{next(iter(public.values()))}`.", ""]


def _hide_fields(app, what, name, value, options, signature, returns):
    """Leave out the constructor of a result that has private fields: users never call it."""
    return ("", None) if what == "class" and re.search(r"[( ]_\w", signature or "") else None


def _subject(module):
    title, names = module.__name__, sorted(module.__all__, key=str.casefold)
    listed = "".join(f"   {name}\n" for name in names)
    return "\n".join(
        [
            f"{title}\n{'=' * len(title)}\n",
            f".. automodule:: {title}\n",
            f".. autosummary::\n   :signatures: none\n\n{listed}",
            *(_entry(module, name) for name in names),
        ]
    )


def _commands():
    sections = ["# The command"]
    for name in cli.COMMANDS:
        with contextlib.redirect_stdout(io.StringIO()) as text:
            cli.main([name, "--help"])
        sections.append(f"## duramen {name}\n\n```text\n{text.getvalue()}```")
    return "\n\n".join(sections) + "\n"


def _write_reference(app):
    modules = [duramen, *(getattr(duramen, name) for name in duramen._SUBJECTS)]
    pages = {f"{module.__name__}.rst": _subject(module) for module in modules}
    folder = Path(app.srcdir, "reference")
    folder.mkdir(exist_ok=True)
    for name, text in (pages | {"commands.md": _commands()}).items():
        (folder / name).write_text(text, encoding="utf-8")


def setup(app):
    app.connect("builder-inited", _write_reference)
    app.connect("autodoc-process-signature", _hide_fields)
    app.connect("source-read", _borrow)
    app.connect("autodoc-process-docstring", _name_bases, priority=600)
    return {"parallel_read_safe": True}
