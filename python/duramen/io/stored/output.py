"""An output folder, in which a run replaces only what an earlier run wrote.

A hidden manifest gives the kind and the SHA-256 of each file that a run wrote. Any other file is
the user's, and so is one that has been edited since.
"""

import glob
import hashlib
import json
import os
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from duramen.errors import InputError
from duramen.io.stored import unlisted
from duramen.io.stored.atomic import Change, Files, as_bytes, change_folder, plain_errors
from duramen.io.stored.lock import locked
from duramen.io.tables.cells import listed

MANIFEST = ".duramen.json"
#: The kind of a calibration's own files. A report's files have the report's kind.
CALIBRATION = "calibration"


@dataclass(frozen=True)
class Written:
    """A file as a run wrote it."""

    kind: str
    sha256: str


def _digest(path: Path) -> str | None:
    if path.is_symlink() or not path.is_file():
        return None
    try:
        with open(path, "rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return None


def _manifest(folder: Path) -> dict[str, Written]:
    try:
        entries = json.loads((folder / MANIFEST).read_bytes())["files"]
        return {name: Written(**entries[name]) for name in os.listdir(folder) if name in entries}
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return {}


def earlier_output(folder: Path) -> dict[str, Written]:
    """Return the files of a folder that are as a run left them."""
    entries = _manifest(folder)
    own = {name: x for name, x in entries.items() if x.sha256 == _digest(folder / name)}
    kinds: dict[str, str] = {}
    if not own.keys() & {"results.json", "report.html"}:
        kinds |= unlisted.report_files(folder)
    if not any(x.kind == CALIBRATION for x in entries.values()):
        kinds |= dict.fromkeys(unlisted.calibration_files(folder), CALIBRATION)
    for name, kind in kinds.items():
        if digest := _digest(folder / name):
            own[name] = Written(kind, digest)
    return own


def _refuse(folder: Path, names: Collection[str]) -> None:
    if not names:
        return
    them = "it" if len(names) == 1 else "them"
    raise InputError(
        f"the output would clash with {listed(sorted(names), 6)} in the folder '{folder}', "
        f"which no run wrote or which you have since changed; move {them}, or choose another --out"
    )


def _matching(folder: Path, patterns: Collection[str]) -> set[str]:
    """Return the names in a folder that match, in any letter case if the file system ignores it."""

    def matches(name: str, pattern: str) -> bool:
        if fnmatchcase(name, pattern):
            return True
        return fnmatchcase(name.lower(), pattern.lower()) and (folder / name.swapcase()).exists()

    names = os.listdir(folder) if folder.is_dir() else []
    return {name for name in names if any(matches(name, pattern) for pattern in patterns)}


def check_free(
    folder: Path, patterns: Collection[str], equivalent: Callable[[Path], bool] = lambda path: False
) -> None:
    """Refuse now, before long work, a folder in which a file of the user's has such a name."""
    if _matching(folder, patterns):
        with plain_errors(folder), locked(folder):
            in_the_way = _matching(folder, patterns) - earlier_output(folder).keys()
        _refuse(folder, [name for name in in_the_way if not equivalent(folder / name)])


def save(
    folder: Path,
    kind: str,
    files: Files,
    *,
    calibration: Files,
    outdated: Callable[[str, str], bool],
    reserved: Collection[str] = (),
    inputs: Iterable[str] = (),
    equivalent: Callable[[Path], bool] = lambda path: False,
) -> None:
    """Write a run's files, all or none, unless a file of the user's is in the way.

    Parameters
    ----------
    folder : Path
    kind : str
        That of the report.
    files, calibration : mapping
        The content by file name, of the report and of a calibration. Either may be empty.
    outdated : callable
        Tells from its name and kind whether an earlier run's file must go.
    reserved : collection of str
        Further names that a reader would take for part of this output.
    inputs : iterable of str
        The files that the run read. They stay as they are.
    equivalent : callable
        Tells whether a file of the user's may stand in for the run's of that name.
    """
    content = {name: as_bytes(x) for name, x in {**calibration, **files}.items()}
    written = {
        name: Written(kind if name in files else CALIBRATION, hashlib.sha256(x).hexdigest())
        for name, x in content.items()
    }
    sources = [path for path in inputs if os.path.exists(path)]

    def is_input(name: str) -> bool:
        return (folder / name).exists() and any(map((folder / name).samefile, sources))

    def plan() -> Change:
        if overwritten := [folder / name for name in content if is_input(name)]:
            raise InputError(
                f"the output would overwrite the input {overwritten[0]}; choose another --out"
            )
        own = earlier_output(folder)
        stale = [name for name, x in own.items() if outdated(name, x.kind) and not is_input(name)]
        in_the_way = _matching(folder, [*map(glob.escape, content), *reserved]) - own.keys()
        kept = {
            name
            for name in in_the_way & content.keys()
            if _digest(folder / name) == written[name].sha256 or equivalent(folder / name)
        }
        _refuse(folder, in_the_way - kept)
        entries = {name: x for name, x in own.items() if name not in stale}
        entries |= {name: x for name, x in written.items() if name not in kept}
        listing = {name: vars(entries[name]) for name in sorted(entries)}
        manifest = json.dumps({"files": listing}, indent=1) + "\n"
        new = {name: x for name, x in content.items() if name not in kept}
        return {MANIFEST: manifest, **new}, stale

    change_folder(folder, plan)
