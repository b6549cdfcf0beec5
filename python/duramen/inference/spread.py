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
    if progress is not None and not callable(progress):
        raise InputError("progress must be a function of (done, total)")
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError("executor must be a concurrent.futures.Executor")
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


def part_of(progress: Progress | None, i: int, parts: int) -> Progress | None:
    """Return the progress of one of several parts, which never goes back."""
    if not callable(progress):
        return progress
    steps, reached = 1000, 0

    def report(done: int, total: int) -> None:
        nonlocal reached
        reached = max(steps * done // total, reached)
        progress(steps * i + reached, steps * parts)

    return report
