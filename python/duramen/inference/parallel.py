"""Run independent work in turn, on threads or on an executor, with the same results."""

from __future__ import annotations

import contextvars
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from duramen import _checks as check
from duramen import _core
from duramen.errors import gathered, warn

if TYPE_CHECKING:
    from concurrent.futures import Executor

Item = TypeVar("Item")
Out = TypeVar("Out")

#: Called as ``progress(done, total)`` on the calling thread.
Progress: TypeAlias = Callable[[int, int], None]

# Long work reports its progress in this many steps.
_STEPS = 1000
# The kernels of one long item have work for about this many threads.
_THREADS_PER_LONG_ITEM = 16
_POLL_SECONDS = 0.05


def report_share(progress: Progress | None, share: float) -> None:
    """Tell `progress`, if there is one, that this share of the work is done."""
    if progress is not None:
        progress(int(_STEPS * share), _STEPS)


def map_items(
    work: Callable[..., Out],
    items: Sequence[Item],
    executor: Executor | None = None,
    progress: Progress | None = None,
    *,
    threads: int = 1,
    long: bool = False,
    efforts: Sequence[int] | None = None,
) -> list[Out]:
    """Return ``[work(item) for item in items]``.

    The items go to `executor` if there is one, and then they and `work` must pickle. Otherwise they
    run here, on up to `threads` threads, which the kernels that they call divide between them. Each
    item carries its own random keys, so it can run anywhere, or twice. Results, warnings and the
    first error are those of running the items in turn. An error or Ctrl-C cancels the rest.

    A `long` item that runs here is called as ``work(item, progress)``, to report its own progress.
    `efforts` are the items' relative costs, by which the progress of the whole is reckoned.
    """
    check.progress(progress)
    check.executor(executor)
    reporting = long and executor is None
    tally = _Tally(progress, efforts or [1] * len(items), _STEPS if reporting else 1)
    if executor is not None:
        return _on_executor(work, items, executor, tally)

    def run(i: int, report: Progress) -> Out:
        return work(items[i], report) if reporting else work(items[i])

    workers = min(len(items), threads)
    if long:
        # Two are enough for one's Python to overlap with the other's kernels.
        workers = min(workers, max(threads // _THREADS_PER_LONG_ITEM, 2))
    if workers > 1 and not _core.ThreadBudget.joined():
        return _on_threads(run, len(items), workers, tally)
    return _in_turn(run, len(items), tally)


def run_jobs(
    jobs: Sequence[Callable[[Progress], Out]],
    threads: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
    efforts: Sequence[int] | None = None,
) -> list[Out]:
    """Return the result of each long job. A job runs here, and is given its own `Progress`.

    `executor` is the one to which the jobs will send their items. Not every executor may be used
    from several threads, so with one the jobs run one at a time.
    """
    check.executor(executor)
    return map_items(
        lambda job, report: job(report),
        jobs,
        progress=progress,
        threads=threads if executor is None else 1,
        long=True,
        efforts=efforts,
    )


class _Tally:
    """How far each item has got. Any thread may `note`; only the calling one may `show`."""

    def __init__(self, progress: Progress | None, efforts: Sequence[int], steps: int) -> None:
        self._progress, self._efforts, self._steps = progress, efforts, steps
        self._done, self._total = [0] * len(efforts), steps * sum(efforts)

    def note(self, i: int, done: int = 1, total: int = 1) -> None:
        self._done[i] = max(self._efforts[i] * (self._steps * done // total), self._done[i])

    def show(self) -> None:
        if self._progress is not None:
            self._progress(sum(self._done), self._total)


def _in_turn(run: Callable[[int, Progress], Out], count: int, tally: _Tally) -> list[Out]:
    def report(i: int, done: int, total: int) -> None:
        tally.note(i, done, total)
        tally.show()

    results = []
    tally.show()
    for i in range(count):
        results.append(run(i, partial(report, i)))
        report(i, 1, 1)
    return results


def _on_executor(
    work: Callable[[Item], Out], items: Sequence[Item], executor: Executor, tally: _Tally
) -> list[Out]:
    futures = []
    try:
        for item in items:
            futures.append(executor.submit(work, item))
        return _in_turn(lambda i, _: futures[i].result(), len(items), tally)
    except BaseException:
        for future in futures:
            future.cancel()
        raise


@dataclass
class _Outcome:
    """What a worker leaves for the calling thread."""

    result: Any = None
    error: BaseException | None = None
    warnings: Sequence[str] = ()


def _on_threads(
    run: Callable[[int, Progress], Out], count: int, workers: int, tally: _Tally
) -> list[Out]:
    budget, waiting = _core.ThreadBudget(), iter(range(count))
    outcomes = [_Outcome() for _ in range(count)]
    ended = [threading.Event() for _ in range(count)]

    def run_one(i: int) -> None:
        with gathered() as held:
            try:
                outcomes[i].result = run(i, partial(tally.note, i))
                tally.note(i)
            except BaseException as error:
                outcomes[i].error = error
            outcomes[i].warnings = held.copy()
            held.clear()

    def run_worker(index: int) -> None:
        budget.join(index)
        while not budget.stopped and (i := next(waiting, None)) is not None:
            run_one(i)
            ended[i].set()
        budget.leave()

    started: list[threading.Thread] = []
    try:
        tally.show()
        for index in range(workers):
            context = contextvars.copy_context()
            thread = threading.Thread(target=context.run, args=(run_worker, index))
            try:
                thread.start()
            except RuntimeError:  # The system has no more threads to give.
                if not started:
                    run_worker(index)
                break
            started.append(thread)
        for outcome, event in zip(outcomes, ended, strict=True):
            while not event.wait(_POLL_SECONDS):
                tally.show()
            warn(*outcome.warnings)
            if outcome.error is not None:
                raise outcome.error
            tally.show()
    finally:
        budget.stop()
        for thread in started:
            thread.join()
    return [outcome.result for outcome in outcomes]
