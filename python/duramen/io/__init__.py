"""Files in and out: the one table reader, units, atomic output and saved results."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from duramen.io.records.table import Table, read_table
from duramen.io.stored.atomic import OutputError, write_file, write_folder
from duramen.io.stored.results import format_csv, format_json, load_result, save_result
from duramen.io.tables.units import from_mpa, to_mpa

if TYPE_CHECKING:
    from duramen.io.records.creep_tests import read_creep_tests
    from duramen.io.records.duration_tests import read_duration_tests, write_duration_tests
    from duramen.io.records.history import read_history
    from duramen.io.records.pieces import read_pieces
    from duramen.io.records.proofload import read_proofload
    from duramen.io.records.snow import read_snow
    from duramen.io.stored.study import Study, read_study

__all__ = [
    "OutputError",
    "Study",
    "Table",
    "format_csv",
    "format_json",
    "from_mpa",
    "load_result",
    "read_creep_tests",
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
    "read_creep_tests": "records.creep_tests",
    "read_duration_tests": "records.duration_tests",
    "write_duration_tests": "records.duration_tests",
    "read_history": "records.history",
    "read_snow": "records.snow",
    "read_study": "stored.study",
    "Study": "stored.study",
    "read_pieces": "records.pieces",
    "read_proofload": "records.proofload",
}


def __getattr__(name: str) -> Any:
    if name in _LAZY:
        return getattr(import_module(f"duramen.io.{_LAZY[name]}"), name)
    raise AttributeError(f"module 'duramen.io' has no attribute {name!r}")
