"""The connection behind ``--scheduler``."""

import contextlib
import logging
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future, wait
from typing import Any

import duramen
from duramen.errors import InputError
from duramen.reports.terminal import printable

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60
_POLL_SECONDS = 1.0


class _WatchedExecutor(Executor):
    """Runs work on a Dask client, but gives up where Dask would wait for workers for ever."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        # Not pure: Dask would otherwise hash every argument to look for repeated work.
        self._executor = client.get_executor(pure=False)

    def await_workers(self) -> None:
        """Return once the cluster has a worker."""
        if self._client.nthreads():
            return
        cluster = f"the cluster at {self._address}"
        notice = f"duramen: {cluster} has no workers; waiting {_WORKER_SECONDS:g} s for one"
        print(printable(notice), file=sys.stderr, flush=True)
        deadline = time.monotonic() + _WORKER_SECONDS
        while not self._client.nthreads():
            if time.monotonic() > deadline:
                raise InputError(f"--scheduler: {cluster} had no workers for {_WORKER_SECONDS:g} s")
            time.sleep(_POLL_SECONDS)

    def submit(self, work: Callable[..., Any], /, *args: Any, **options: Any) -> Future[Any]:
        return _WatchedFuture(self._executor.submit(work, *args, **options), self)


class _WatchedFuture(Future[Any]):
    """As much of a future as `duramen.inference.parallel.map_items` uses."""

    def __init__(self, future: Future[Any], watch: _WatchedExecutor) -> None:
        super().__init__()
        self._future, self._watch = future, watch

    def cancel(self) -> bool:
        return self._future.cancel()

    def result(self, timeout: float | None = None) -> Any:
        while not self._future.done() and wait([self._future], _POLL_SECONDS).not_done:
            self._watch.await_workers()
        return self._future.result()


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
