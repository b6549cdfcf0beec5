"""``duramen info``."""

import platform
from importlib import metadata

import duramen
from duramen import _checks, _core
from duramen.cli.options import Format
from duramen.reports import Report, ResultTable

_LIBRARIES = ("numpy", "scipy", "matplotlib", "python-calamine", "distributed")


def _version(library: str) -> str:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return "not installed"


def command(format: Format = "table") -> Report:
    """Show the version, the vector instructions in use and the number of threads.

    Set the environment variable DURAMEN_ISA to baseline to do without the wider instructions.

    Example: `duramen info --format json`
    """
    facts = {
        "version": duramen.__version__,
        "instruction_set": _core.active_isa(),
        "best_instruction_set": _core.best_isa(),
        "threads": _checks.threads(None),
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()}",
    } | {library: _version(library) for library in _LIBRARIES}
    items = [name.replace("_", " ") for name in facts]
    table = ResultTable("info", "", {"item": items, "value": list(map(str, facts.values()))})
    return Report("Duramen", tables=[table], data=facts)
