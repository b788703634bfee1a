"""Where tasks run, other than in this process: on local cores, or on a Dask cluster."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager, suppress
from typing import Any

import loky
from loky.backend import get_context

from ccde_sim.core.errors import InputError, shown, warn

# Windows waits on at most 63 handles, and the pool needs some for itself.
_MOST_ON_WINDOWS = 60


def local_cores() -> int:
    """The cores that this process may use, within its affinity and its container's quota."""
    return int(loky.cpu_count())


class LocalPool(loky.ProcessPoolExecutor):
    """Workers that leave Ctrl-C to the sweep, and end with it even if it is killed.

    They start afresh without the main script, which therefore needs no `__main__` guard.
    """

    def __init__(self, workers: int) -> None:
        context = get_context("loky")
        # Workers exit when this pipe closes, which it does however the sweep ends.
        watched, self._lifeline = context.Pipe(duplex=False)
        # Set before a worker imports anything, because Numba refuses a later change.
        threads = (f"{library}_NUM_THREADS" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"))
        super().__init__(
            min(workers, _MOST_ON_WINDOWS) if sys.platform == "win32" else workers,
            context=context,
            initializer=_start_worker,
            initargs=(watched,),
            env={name: "1" for name in threads if name not in os.environ},
        )

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keys: Any) -> Future[Any]:
        if not hasattr(signal, "pthread_sigmask"):
            return super().submit(function, *arguments, **keys)
        # Workers start here and inherit the mask, which covers the time before they can set one.
        before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            return super().submit(function, *arguments, **keys)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)

    def __exit__(self, *error: Any) -> None:
        self.shutdown(kill_workers=True)
        self._lifeline.close()


def _start_worker(lifeline: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()


def as_executor(given: Any) -> tuple[Executor, int]:
    """An executor or a Dask Client as an executor, and how many tasks it can run at once."""
    if hasattr(given, "get_executor"):
        # Workers of a batch queue may still be on their way.
        return given.get_executor(pure=False), max(32, sum(given.nthreads().values()))
    if not hasattr(given, "submit"):
        raise InputError(f"executor must be an Executor or a Dask Client, got {shown(given)}")
    return given, local_cores()


def warn_if_no_workers(given: Any) -> None:
    """Say why nothing happens, if this is the Client of a Dask cluster without workers."""
    if hasattr(given, "get_executor") and given.status == "running" and not given.nthreads():
        warn("the Dask cluster has no workers, so the sweep waits; start some with `dask worker`")


@contextmanager
def cluster(address: str) -> Iterator[Any]:
    """A Client of the Dask scheduler at an address."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask; in the checkout, pip install ".[cluster]"'
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler at {address} ({shown(error)}); start one, or drop --scheduler"
        ) from None
    try:
        yield client
    finally:
        with suppress(OSError):
            client.close()
