"""Progress messages from a solve or a run that takes more than a few seconds."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# The seconds before the first message, and the most between two messages.
_FIRST_SECONDS = 3.0
_LONGEST_PAUSE = 30.0
# Decoders with fewer coefficients in all finish too soon to be worth a reporting thread.
_LONG_CELLS = 4 * 10**7
_silent = ContextVar("silent", default=False)


class Progress:
    """Prints nothing at first, and then a line on standard error at growing intervals."""

    def __init__(self, what: str) -> None:
        self._what = what
        self._start = time.monotonic()
        self._next = _FIRST_SECONDS
        self._silent = _silent.get()

    @property
    def is_due(self) -> bool:
        """Whether it is time for a line. Ask first if the line takes work to make."""
        return not self._silent and time.monotonic() - self._start >= self._next

    def tell(self, state: str) -> None:
        """Say how far the work is, if it is time to."""
        if self.is_due:
            elapsed = time.monotonic() - self._start
            self._next = elapsed + min(elapsed / 2, _LONGEST_PAUSE)
            print(f"ccde: {self._what}, {elapsed:.0f} s: {state}", file=sys.stderr, flush=True)

    @contextmanager
    def during(self, decoders: int, columns: int) -> Iterator[None]:
        """Report from a thread while compiled code works on large decoders."""
        if decoders * columns**2 < _LONG_CELLS or self._silent:
            yield
            return
        done = threading.Event()

        def report() -> None:
            while not done.wait(1):
                self.tell(
                    f"{decoders:,} decoders of {columns:,} chunks each; "
                    "batches or a smaller split are faster"
                )

        threading.Thread(target=report, daemon=True).start()
        try:
            yield
        finally:
            done.set()


@contextmanager
def silenced() -> Iterator[None]:
    """Switch the messages off, for work inside a sweep, which has its own progress bar."""
    token = _silent.set(True)
    try:
        yield
    finally:
        _silent.reset(token)
