"""``duramen examples``."""

from importlib import resources
from pathlib import Path

from duramen.cli.options import Format
from duramen.reports import Report, ResultTable


def command(format: Format = "table") -> Report:
    """Copy the manual's invented files into a folder here, called examples.

    The commands in the manual then run as they are typed. A file that is there already is kept.

    Example: `duramen examples`
    """
    folder = Path("examples")
    folder.mkdir(exist_ok=True)
    states = {}
    for file in sorted((resources.files("duramen") / "examples").iterdir(), key=str):
        copy, content = folder / file.name, file.read_bytes()
        if not copy.exists():
            copy.write_bytes(content)
            states[copy.as_posix()] = "copied"
        elif copy.read_bytes() == content:
            states[copy.as_posix()] = "there already"
        else:
            states[copy.as_posix()] = "kept, though it differs from the manual's"
    table = ResultTable("examples", "", {"file": list(states), "state": list(states.values())})
    return Report("The manual's invented files", tables=[table], data=states)
