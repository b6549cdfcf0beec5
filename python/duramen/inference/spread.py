"""Run independent work items here or on an executor, with the same results."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TypeAlias, TypeVar

from duramen.errors import InputError

if TYPE_CHECKING:
    from concurrent.futures import Executor

Item = TypeVar("Item")
Out = TypeVar("Out")

#: Called as ``progress(done, total)`` on the calling thread.
Progress: TypeAlias = Callable[[int, int], None]


def checked_progress(progress: Progress | None) -> None:
    if progress is not None and not callable(progress):
        raise InputError("progress must be a function of (done, total)")


def checked_executor(executor: Executor | None) -> None:
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError("executor must be a concurrent.futures.Executor")


def spread(
    work: Callable[[Item], Out],
    items: Sequence[Item],
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> list[Out]:
    """Return ``[work(item) for item in items]``.

    For a process pool or a cluster, `work` and the items must pickle. Each item carries its own
    random keys, so it can run anywhere, or twice. An error or Ctrl-C cancels what has not started.
    """
    checked_progress(progress)
    checked_executor(executor)
    futures = []
    results: list[Out] = []
    try:
        if executor is not None:
            for item in items:
                futures.append(executor.submit(work, item))
        for i, item in enumerate(items):
            if progress is not None:
                progress(i, len(items))
            results.append(futures[i].result() if futures else work(item))
    except BaseException:
        for future in futures:
            future.cancel()
        raise
    if progress is not None:
        progress(len(items), len(items))
    return results
