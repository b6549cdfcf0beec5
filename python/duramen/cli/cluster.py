"""The connection behind ``--scheduler``."""

import contextlib
import logging
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future, wait
from typing import Any

import duramen
from duramen.errors import InputError
from duramen.reports.terminal import printable

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60
_POLL_SECONDS = 1.0
# The client says how the work stands after so long, and then ever more rarely up to the second.
_FIRST_NOTICE_SECONDS, _LAST_NOTICE_SECONDS = 2.0, 60.0


def _say(notice: str) -> None:
    print(printable(f"duramen: {notice}"), file=sys.stderr, flush=True)


def _in_words(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


class _Batch:
    """Work items that are out together."""

    def __init__(self) -> None:
        self.futures: list[Future[Any]] = []
        self._sizes: Counter[str] = Counter()
        self.start = time.monotonic()

    def add(self, future: Future[Any], item: object) -> None:
        self.futures.append(future)
        if (size := getattr(item, "size_in_words", None)) is not None:
            self._sizes[size()] += 1

    def describe(self, workers: int) -> str:
        said = f"{len(self.futures):,} work items on {workers:,} workers"
        sizes = [f"{count:,} of {size}" for size, count in self._sizes.most_common(3)]
        if len(self._sizes) > len(sizes):
            sizes.append("others")
        if sizes:
            said += f" ({', '.join(sizes)})"
        if not (done := sum(future.done() for future in self.futures)):
            return said
        left = (time.monotonic() - self.start) * (len(self.futures) / done - 1)
        return f"{said}: {done:,} done, about {_in_words(left)} left"


class _WatchedExecutor(Executor):
    """Runs work on a Dask client, but gives up where Dask would wait for workers for ever."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        # Not pure: Dask would otherwise hash every argument to look for repeated work.
        self._executor = client.get_executor(pure=False)
        self._batch, self._awaited = _Batch(), False
        self._last_notice: float | None = None

    def await_workers(self) -> None:
        """Return once the cluster has a worker."""
        if self._client.nthreads():
            return
        cluster = f"the cluster at {self._address}"
        _say(f"{cluster} has no workers; waiting {_WORKER_SECONDS:g} s for one")
        deadline = time.monotonic() + _WORKER_SECONDS
        while not self._client.nthreads():
            if time.monotonic() > deadline:
                raise InputError(f"--scheduler: {cluster} had no workers for {_WORKER_SECONDS:g} s")
            time.sleep(_POLL_SECONDS)

    def tell_progress(self) -> None:
        """Say what the first batch is at once, and how any that takes long stands."""
        now = time.monotonic()
        if self._last_notice is not None:
            since = max(self._last_notice, self._batch.start)
            pause = min(max(since - self._batch.start, _FIRST_NOTICE_SECONDS), _LAST_NOTICE_SECONDS)
            if now < since + pause:
                return
        self._last_notice = now
        _say(self._batch.describe(len(self._client.nthreads())))

    def submit(self, work: Callable[..., Any], /, *args: Any, **options: Any) -> Future[Any]:
        if self._awaited:
            self._batch, self._awaited = _Batch(), False
        future = self._executor.submit(work, *args, **options)
        self._batch.add(future, args[0] if args else None)
        return _WatchedFuture(future, self)

    def result_of(self, future: Future[Any]) -> Any:
        self._awaited = True
        self.tell_progress()
        while not future.done() and wait([future], _POLL_SECONDS).not_done:
            self.await_workers()
            self.tell_progress()
        return future.result()


class _WatchedFuture(Future[Any]):
    """As much of a future as `duramen.inference.parallel.map_items` uses."""

    def __init__(self, future: Future[Any], watch: _WatchedExecutor) -> None:
        super().__init__()
        self._future, self._watch = future, watch

    def cancel(self) -> bool:
        return self._future.cancel()

    def result(self, timeout: float | None = None) -> Any:
        return self._watch.result_of(self._future)


def _check_versions(client: Any) -> None:
    try:
        versions = client.run(getattr, duramen, "__version__")
    except Exception as error:
        raise InputError(f"--scheduler: the cluster cannot run Duramen: {error}") from None
    for worker, version in versions.items():
        if version != duramen.__version__:
            raise InputError(
                f"--scheduler: worker {worker} has Duramen {version}, but this is "
                f"{duramen.__version__}; install the same version everywhere"
            )


@contextlib.contextmanager
def connect(address: str) -> Iterator[Executor]:
    """Yield an executor on a running Dask cluster. The cluster itself is left running."""
    try:
        from distributed import Client, KilledWorker
        from distributed.comm import CommClosedError
    except ImportError:
        raise InputError(
            '--scheduler needs Dask: run pip install ".[dask]" in Duramen\'s source folder'
        ) from None
    if not address.strip():
        raise InputError("--scheduler needs an address, such as tcp://HOST:8786")
    for name in ("distributed", "tornado", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    try:
        client: Any = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"--scheduler: no Dask scheduler answers at {address} ({error})") from None
    try:
        watch = _WatchedExecutor(client, address)
        watch.await_workers()
        _check_versions(client)
        yield watch
    except KilledWorker:
        raise InputError("--scheduler: workers kept dying; they may be out of memory") from None
    except Exception as error:
        if client.status == "running" and not isinstance(error, CancelledError | CommClosedError):
            raise
        raise InputError(f"--scheduler: lost the connection to {address}") from None
    finally:
        with contextlib.suppress(OSError):
            client.close(timeout=_CONNECT_SECONDS)
