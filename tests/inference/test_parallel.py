"""Jobs side by side give what they would give in turn."""

import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from duramen import DuramenWarning, InputError, damage, loads, reliability
from duramen.errors import warn
from duramen.inference.parallel import map_items, run_jobs
from hypothesis import given
from hypothesis import strategies as st

PATIENCE = 60


def overtaken(first, second):
    """Return two jobs, of which the first waits until the second has ended."""
    ended = threading.Event()

    def late(progress):
        assert ended.wait(PATIENCE)
        return first()

    def early(progress):
        try:
            return second()
        finally:
            ended.set()

    return [late, early]


def refuse(message):
    raise InputError(message)


@given(st.lists(st.integers(1, 5), max_size=6), st.integers(1, 64))
def test_results_keep_their_order_and_progress_only_rises(efforts, threads):
    def job(i):
        def run(progress):
            progress(2, 3)
            progress(1, 3)
            return i

        return run

    steps, here = [], threading.current_thread()

    def note(done, total):
        assert threading.current_thread() is here
        steps.append((done, total))

    count = len(efforts)
    assert run_jobs([job(i) for i in range(count)], threads, None, note, efforts) == list(
        range(count)
    )
    assert steps == sorted(steps) and steps[-1][0] == steps[-1][1]
    assert len({total for _, total in steps}) == 1


def test_warnings_come_in_the_jobs_order_from_the_callers_line():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DuramenWarning)
        run_jobs(overtaken(lambda: warn("first"), lambda: warn("second")), 2)
    assert [(str(x.message), x.filename) for x in caught] == [
        ("first", __file__),
        ("second", __file__),
    ]


def test_the_error_is_the_first_jobs_even_if_it_fails_last():
    with pytest.raises(InputError, match="first"):
        run_jobs(overtaken(lambda: refuse("first"), lambda: refuse("second")), 2)


def test_one_thread_is_the_callers_and_jobs_within_a_job_stay_on_its_own():
    def where(progress):
        return threading.current_thread()

    def nested(progress):
        return set(run_jobs([where, where], 2)) == {threading.current_thread()}

    assert run_jobs([where, where], 1) == [threading.current_thread()] * 2
    assert run_jobs([nested, nested], 2) == [True, True]


def test_an_interrupt_stops_the_kernels_and_leaves_no_thread():
    begun, before = threading.Barrier(3), threading.active_count()

    def endless(progress):
        begun.wait(PATIENCE)
        reliability.curves(damage.hemlock(), loads.Residential(), lives=1e8, seed=1)
        finished.append(True)

    def interrupt(done, total):
        if threading.active_count() == before + 2:
            begun.wait(PATIENCE)
            time.sleep(0.3)
            raise KeyboardInterrupt

    finished = []
    with pytest.raises(KeyboardInterrupt):
        run_jobs([endless, endless], 2, progress=interrupt)
    assert not finished and threading.active_count() == before


def test_jobs_are_still_done_when_no_thread_can_be_had(monkeypatch):
    def refuse_thread(self):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse_thread)
    assert run_jobs([lambda _: 1, lambda _: 2], 2) == [1, 2]


def test_numpys_error_state_reaches_the_jobs():
    with np.errstate(divide="raise"):
        assert run_jobs([lambda _: np.geterr()["divide"]] * 2, 2) == ["raise"] * 2


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("pooled", [False, True])
def test_short_items_are_counted_one_by_one_wherever_they_run(threads, pooled):
    steps = []
    with ThreadPoolExecutor(2) as pool:
        executor = pool if pooled else None
        found = map_items(abs, [-3, 1, -2], executor, lambda *x: steps.append(x), threads=threads)
    assert found == [3, 1, 2]
    assert steps == sorted(steps) and (steps[0], steps[-1]) == ((0, 3), (3, 3))


def test_jobs_that_have_an_executor_use_it_from_the_calling_thread():
    with ThreadPoolExecutor(2) as pool:
        found = run_jobs([lambda _: threading.current_thread()] * 3, 8, pool)
    assert found == [threading.current_thread()] * 3
