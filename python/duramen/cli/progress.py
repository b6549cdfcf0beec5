"""A progress bar on standard error, for terminals only."""

import sys
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from duramen.reports.terminal import printable

if TYPE_CHECKING:
    from rich.progress import Progress

# Work that ends sooner than this needs no bar, and does not pay for importing Rich.
_QUIET_SECONDS = 1.0


class ProgressBar:
    """One line that follows whichever task reported last, and vanishes when closed."""

    def __init__(self) -> None:
        self._start = time.monotonic()
        self._display: Progress | None = None
        self._label = ""

    def task(self, label: str) -> Callable[[int, int], None] | None:
        """Return a function of (done, total) that moves the bar, or None off a terminal."""
        if not sys.stderr.isatty():
            return None
        return lambda done, total: self._update(printable(label), done, total)

    def _update(self, label: str, done: int, total: int) -> None:
        if time.monotonic() - self._start < _QUIET_SECONDS:
            return
        display = self._display or self._open()
        if not display.task_ids or label != self._label:
            for task in display.task_ids:
                display.remove_task(task)
            display.add_task(label, total=total, completed=done)
            self._label = label
        display.update(display.task_ids[0], completed=done, total=total)

    def _open(self) -> "Progress":
        from rich import progress
        from rich.console import Console

        self._display = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeRemainingColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
            refresh_per_second=5,
        )
        self._display.start()
        return self._display

    def close(self) -> None:
        """Erase the bar and give the cursor back."""
        if self._display is not None:
            self._display.stop()
            self._display = None
