"""Signs of life from a solve or a run that takes more than a few seconds."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_FIRST_SECONDS, _LONGEST_PAUSE = 3.0, 30.0
_LONG_CELLS = 4 * 10**7
_silent = ContextVar("silent", default=False)


class Progress:
    """Prints nothing at first, and then a line on standard error at growing intervals."""

    def __init__(self, what: str) -> None:
        self._what, self._start, self._next = what, time.monotonic(), _FIRST_SECONDS
        self._silent = _silent.get()

    def tell(self, state: str) -> None:
        """Say how far the work is, if it is time to."""
        elapsed = time.monotonic() - self._start
        if elapsed >= self._next and not self._silent:
            self._next = elapsed + min(elapsed / 2, _LONGEST_PAUSE)
            print(f"ccde: {self._what}, {elapsed:.0f} s: {state}", file=sys.stderr, flush=True)

    @contextmanager
    def during(self, decoders: int, columns: int) -> Iterator[None]:
        """Go on telling while kernels work on decoders so many or so large that it takes long."""
        if decoders * columns**2 < _LONG_CELLS or self._silent:
            yield
            return
        done = threading.Event()

        def beat() -> None:
            while not done.wait(1):
                self.tell(
                    f"{decoders:,} decoders of {columns:,} chunks each; "
                    "batches or a smaller split are faster"
                )

        threading.Thread(target=beat, daemon=True).start()
        try:
            yield
        finally:
            done.set()


@contextmanager
def silenced() -> Iterator[None]:
    """For work inside a sweep, which has its own bar."""
    token = _silent.set(True)
    try:
        yield
    finally:
        _silent.reset(token)
