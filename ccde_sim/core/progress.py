"""Signs of life from a solve or a run that takes more than a few seconds."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_FIRST_SECONDS, _LONGEST_PAUSE = 3.0, 30.0
_silent = ContextVar("silent", default=False)


class Progress:
    """Prints nothing at first, and then a line on standard error at growing intervals."""

    def __init__(self, what: str) -> None:
        self._what, self._start, self._next = what, time.monotonic(), _FIRST_SECONDS

    def tell(self, state: str) -> None:
        """Say how far the work is, if it is time to."""
        elapsed = time.monotonic() - self._start
        if elapsed >= self._next and not _silent.get():
            self._next = elapsed + min(elapsed / 2, _LONGEST_PAUSE)
            print(f"ccde: {self._what}, {elapsed:.0f} s: {state}", file=sys.stderr, flush=True)


@contextmanager
def silenced() -> Iterator[None]:
    """For work inside a sweep, which has its own bar."""
    token = _silent.set(True)
    try:
        yield
    finally:
        _silent.reset(token)
