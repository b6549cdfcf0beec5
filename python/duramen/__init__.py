"""Statistics of lumber strength, and synthetic empirical likelihood for any simulator.

Stress is in MPa and time in hours throughout.
"""

from importlib import import_module
from types import ModuleType

from duramen.errors import DuramenWarning, InputError

__version__ = "0.3.0"
__all__ = ["DuramenWarning", "InputError"]

_SUBJECTS = (
    "damage",
    "empirical",
    "inference",
    "io",
    "loads",
    "proofload",
    "reliability",
    "reports",
    "strength",
    "synthetic",
)


def __getattr__(name: str) -> ModuleType:
    # Subjects load on first use, so that a command pays only for its own.
    if name in _SUBJECTS:
        return import_module(f"duramen.{name}")
    raise AttributeError(f"module 'duramen' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_SUBJECTS, "__version__"]
