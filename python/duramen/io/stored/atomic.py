"""Writing that leaves either the old output or the new, never part of one."""

import contextlib
import errno
import os
import shutil
import signal
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path

from duramen.errors import InputError
from duramen.io.stored.lock import locked

Files = Mapping[str, str | bytes]
#: The files to write, and the names to remove.
Change = tuple[Files, Iterable[str]]

_REASONS = {
    errno.ENOSPC: "the disk is full",
    errno.EDQUOT: "the disk quota is used up",
    errno.EROFS: "the folder is read-only",
    errno.EACCES: "permission denied; the folder is read-only or a file in it is in use",
    errno.ENOTDIR: "a file is in the way of the folder",
    errno.EISDIR: "a folder is in the way of a file",
}


class OutputError(OSError):
    """Output could not be written. Whatever was there before is unchanged."""


@contextlib.contextmanager
def plain_errors(target: Path) -> Iterator[None]:
    """Turn the system's errors into an `OutputError` in plain words."""
    try:
        yield
    except OSError as error:
        code = error.errno or 0
        # Windows reports a file that stands for a folder as a path that is missing.
        if code == errno.ENOENT and any(map(os.path.isfile, [target, *target.parents])):
            code = errno.ENOTDIR
        reason = _REASONS.get(code) or (error.strerror or str(error)).lower()
        raise OutputError(f"cannot write to {target}: {reason}") from error


@contextlib.contextmanager
def _signals_held() -> Iterator[None]:
    """Put off Ctrl-C and requests to terminate until the block is over."""
    held: list[int] = []
    previous = {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            if signal.getsignal(number) is not None:
                previous[number] = signal.signal(number, lambda n, _: held.append(n))
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
        if held:
            signal.raise_signal(held[0])


@contextlib.contextmanager
def _staging(folder: Path) -> Iterator[Path]:
    """Yield a hidden, empty folder on the file system that holds, or will hold, `folder`."""
    home = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    stage = home / f".duramen-{os.urandom(6).hex()}"
    try:
        stage.mkdir()
        yield stage
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def check_writable(folder: str | os.PathLike[str]) -> None:
    """Raise OutputError now, before long work, if `folder` could not be written."""
    with plain_errors(Path(folder)), _staging(Path(folder)):
        pass


def _swap(stage: Path, folder: Path, new: list[str], stale: list[str]) -> None:
    """Move the staged files into the folder, and put everything back if one move fails."""
    for name in new:
        if (folder / name).is_dir():
            raise OSError(errno.EISDIR, name)
    if len(new) == 1 and not stale:
        os.replace(stage / "new" / new[0], folder / new[0])
        return
    (stage / "old").mkdir()
    # All old files leave before any new one arrives, so not even a power cut mixes two runs.
    # The first file, which may list the others, is the last to leave and the first to arrive.
    leaving = [name for name in reversed(new + stale) if (folder / name).is_file()]
    moves = [(folder / name, stage / "old" / name) for name in leaving]
    moves += [(stage / "new" / name, folder / name) for name in new]
    for done, (source, target) in enumerate(moves):
        try:
            os.replace(source, target)
        except OSError:
            for back, moved in reversed(moves[:done]):
                os.replace(moved, back)
            raise


def as_bytes(content: str | bytes) -> bytes:
    """Return a file's content as it is written: text as UTF-8."""
    return content.encode(errors="replace") if isinstance(content, str) else content


@contextlib.contextmanager
def _staged(folder: Path, files: Files, stale: Iterable[str] = ()) -> Iterator[Path]:
    """Write the files aside, into "new" in the folder that is yielded, and hold off signals."""
    for name in (*files, *stale):
        if name in ("", ".", "..") or any(mark in name for mark in "/\\\0"):
            raise InputError(f"{name!r} is not a plain file name")
    with _staging(folder) as stage:
        (stage / "new").mkdir()
        for name, content in files.items():
            with open(stage / "new" / name, "wb") as file:
                file.write(as_bytes(content))
                file.flush()
                os.fsync(file.fileno())
        with _signals_held():
            yield stage
            shutil.rmtree(stage, ignore_errors=True)


def _create(folder: Path, files: Files, remove: Iterable[str] = ()) -> bool:
    """Make a folder with its files in one rename. False if another writer has made it first."""
    with _staged(folder, files, remove) as stage:
        folder.parent.mkdir(parents=True, exist_ok=True)
        try:
            os.rename(stage / "new", folder)
        except OSError:
            if not folder.is_dir():
                raise
            return False
    return True


def _replace(folder: Path, files: Files, remove: Iterable[str] = ()) -> None:
    stale = [name for name in dict.fromkeys(remove) if name not in files]
    with _staged(folder, files, stale) as stage:
        _swap(stage, folder, list(files), stale)


def change_folder(folder: Path, plan: Callable[[], Change]) -> None:
    """Make the change that `plan` returns. No other writer gets in between the two."""
    with plain_errors(folder):
        if not folder.exists() and _create(folder, *plan()):
            return
        with locked(folder):
            _replace(folder, *plan())


def write_folder(
    folder: str | os.PathLike[str], files: Mapping[str, str | bytes], *, remove: Iterable[str] = ()
) -> None:
    """Write several files into a folder: all of them, or none.

    Everything is written aside first and then renamed into place, with Ctrl-C held off during
    the renames. Two writers take turns. Files of these names are replaced whoever wrote them, and
    other files in the folder are left alone.

    Parameters
    ----------
    folder : str or path-like
        Created if need be.
    files : mapping
        Content by file name. Text is written as UTF-8.
    remove : iterable of str
        Names that earlier output may have used, and that would mislead if they stayed.

    Raises
    ------
    OutputError
        If the disk is full, the folder is read-only, and so on.
    """
    stale = list(remove)
    change_folder(Path(folder), lambda: (files, stale))


def write_file(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Write one file atomically, text as UTF-8. See `write_folder`."""
    target = Path(path)
    with plain_errors(target):
        files = {target.name: content}
        if target.parent.exists() or not _create(target.parent, files):
            _replace(target.parent, files)
