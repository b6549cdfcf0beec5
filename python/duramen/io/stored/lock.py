"""One writer at a time in a folder, among threads, processes and machines that share it."""

import contextlib
import errno
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path

_POLL_SECONDS = 0.02


def _try_lock(descriptor: int) -> bool:
    """Take the system's lock, which it gives up when the process ends, however it ends."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # Any other error is a file system without locks, which must still be written to.
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True


def _is_at(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), os.stat(path))
    except FileNotFoundError:
        return False


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait until no other writer is in `folder`, and keep the others out."""
    path = folder / ".duramen-lock"
    while True:
        with open(path, "ab") as file:
            while not _try_lock(file.fileno()):
                time.sleep(_POLL_SECONDS)
            # The writer before has removed the file that it locked, so this one may be gone.
            if not _is_at(file.fileno(), path):
                continue
            try:
                yield
            finally:
                if sys.platform == "win32":
                    file.close()  # there, a file that anyone has open cannot be removed
                with contextlib.suppress(OSError):
                    path.unlink()
            return
