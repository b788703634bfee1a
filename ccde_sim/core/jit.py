"""Compiling with Numba: cached on disk where that is possible, and announced when it happens."""

import inspect
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
from numba.core import event


class _Announcer(event.Listener):
    """Explains the pause once. A kernel that is loaded from the cache raises no event."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("ccde_sim"):
            self.said = True
            print(
                "ccde: compiling kernels for this CPU (once; they are cached for later runs)...",
                file=sys.stderr,
            )

    def on_end(self, ended: Any) -> None:
        """Numba requires this method, and the end of a compile needs no notice."""


event.register("numba:compile", _Announcer())


def kernel(*uses: ModuleType) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Decorator that compiles a function. `uses` are the other modules whose code it calls."""
    # Numba's cache watches only the function's own file, so the others go into its name.
    stamp = zlib.crc32(b"".join(Path(inspect.getfile(module)).read_bytes() for module in uses))

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        function.__qualname__ = f"{function.__name__}_{stamp:x}"
        try:
            return numba.njit(cache=True, nogil=True)(function)
        except RuntimeError:  # No folder is writable: compile in each process instead.
            return numba.njit(nogil=True)(function)

    return decorate
