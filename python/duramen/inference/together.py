"""Run a few long jobs side by side, so that one's Python overlaps with another's kernels."""

from __future__ import annotations

import contextvars
import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

from duramen import _core
from duramen.errors import gathered, warn
from duramen.inference.spread import Progress, checked_progress

Out = TypeVar("Out")

_STEPS = 1000
# A kernel has work for about this many threads.
_THREADS_PER_JOB = 16
_POLL_SECONDS = 0.05


def together(
    jobs: Sequence[Callable[[Progress], Out]],
    threads: int,
    progress: Progress | None = None,
    efforts: Sequence[int] | None = None,
) -> list[Out]:
    """Return each job's result. A job is given a function to which it reports its own progress.

    The kernels of the jobs that are running share `threads` between them. Results, warnings and
    the first error are those of running the jobs in turn, and `progress` is called on this thread.
    """
    checked_progress(progress)
    weights, done = efforts or [1] * len(jobs), [0] * len(jobs)

    def show() -> None:
        if progress is not None:
            progress(sum(x * y for x, y in zip(done, weights, strict=True)), _STEPS * sum(weights))

    def note(i: int, part: int, whole: int) -> None:
        done[i] = max(_STEPS * part // whole, done[i])

    seats = min(len(jobs), threads, max(threads // _THREADS_PER_JOB, 2))
    if seats > 1 and not _core.Crew.seated():
        return _side_by_side(jobs, seats, note, show)

    def report(i: int, part: int, whole: int) -> None:
        note(i, part, whole)
        show()

    results = []
    for i, job in enumerate(jobs):
        show()
        results.append(job(partial(report, i)))
        done[i] = _STEPS
    show()
    return results


def _side_by_side(
    jobs: Sequence[Callable[[Progress], Out]],
    seats: int,
    note: Callable[[int, int, int], None],
    show: Callable[[], None],
) -> list[Out]:
    crew, waiting = _core.Crew(), iter(range(len(jobs)))
    ended = [threading.Event() for _ in jobs]
    outcomes: dict[int, tuple[Any, list[str], BaseException | None]] = {}

    def run(i: int) -> None:
        result = error = None
        with gathered() as held:
            try:
                result = jobs[i](partial(note, i))
                note(i, 1, 1)
            except BaseException as caught:
                error = caught
            outcomes[i] = result, held.copy(), error
            held.clear()

    def work(seat: int) -> None:
        crew.join(seat)
        while not crew.stopped and (i := next(waiting, None)) is not None:
            run(i)
            ended[i].set()
        crew.leave()

    workers: list[threading.Thread] = []
    results = []
    try:
        show()
        for seat in range(seats):
            worker = threading.Thread(target=contextvars.copy_context().run, args=(work, seat))
            try:
                worker.start()
            except RuntimeError:  # The system has no more threads to give.
                if not workers:
                    work(seat)
                break
            workers.append(worker)
        for i, event in enumerate(ended):
            while not event.wait(_POLL_SECONDS):
                show()
            result, messages, error = outcomes.pop(i)
            warn(*messages)
            if error is not None:
                raise error
            results.append(result)
            show()
    finally:
        crew.stop()
        for worker in workers:
            worker.join()
    return results
