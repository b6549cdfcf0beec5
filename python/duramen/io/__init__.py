"""Files in and out: the one table reader, units, atomic output and saved results."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from duramen.io.atomic import OutputError, write_file, write_folder
from duramen.io.reader import read_table
from duramen.io.results import format_csv, format_json, load_result, save_result
from duramen.io.table import Table
from duramen.io.units import from_mpa, to_mpa

if TYPE_CHECKING:
    from duramen.io.duration_tests import read_duration_tests, write_duration_tests
    from duramen.io.history import read_history
    from duramen.io.pieces import read_pieces
    from duramen.io.proofload import read_proofload
    from duramen.io.snow import read_snow
    from duramen.io.study import Study, read_study

__all__ = [
    "OutputError",
    "Study",
    "Table",
    "format_csv",
    "format_json",
    "from_mpa",
    "load_result",
    "read_duration_tests",
    "read_history",
    "read_pieces",
    "read_proofload",
    "read_snow",
    "read_study",
    "read_table",
    "save_result",
    "to_mpa",
    "write_duration_tests",
    "write_file",
    "write_folder",
]
# These need the loads and the damage models, which other subjects should not pay for.
_LAZY = {
    "read_duration_tests": "duration_tests",
    "write_duration_tests": "duration_tests",
    "read_history": "history",
    "read_snow": "snow",
    "read_study": "study",
    "Study": "study",
    "read_pieces": "pieces",
    "read_proofload": "proofload",
}


def __getattr__(name: str) -> Any:
    if name in _LAZY:
        return getattr(import_module(f"duramen.io.{_LAZY[name]}"), name)
    raise AttributeError(f"module 'duramen.io' has no attribute {name!r}")
