"""Compiling with Numba: cached on disk where that is possible, and announced when it happens.

Only this file uses Numba's private and undocumented names, which any release may change:

- `event` tells when a compile starts, so that the pause can be explained.
- `caching` and a kernel's `_cache` let a damaged or unwritable cache do no harm.
- `_cache_file._index_path` is the file to delete when the cache is damaged.
- `_nrt=False` switches off reference counting, which would dominate the inner loops.
- `no_cfunc_wrapper` saves compiling an entry point for C, which nothing calls.
- `trailing_zeros` finds a word's lowest set bit in one instruction.
- `get_host_cpu_features` says which vector instructions Numba may emit.
- `get_item_pointer` and `get_or_insert_function` let vector code reach arrays and instructions.
"""

import inspect
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import wraps
from pathlib import Path
from types import ModuleType
from typing import Any

import filelock
import numba
from numba.core import caching, event
from numba.core.cgutils import get_item_pointer as get_item_pointer
from numba.core.cgutils import get_or_insert_function as get_or_insert_function
from numba.core.codegen import get_host_cpu_features as get_host_cpu_features
from numba.cpython.unsafe.numbers import trailing_zeros as trailing_zeros
from numba.extending import register_jitable

from ccde_sim.core.errors import InputError

_LOCK_SECONDS = 10
# Decorators for what kernels call and that creates no array. A step is inlined, a subroutine not.
step = register_jitable(_nrt=False, forceinline=True)
subroutine = register_jitable(_nrt=False)


class _Announcer(event.Listener):
    """Explains the pause once. A kernel that is loaded from the cache raises no event."""

    announced = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__
        if not self.announced and module.startswith("ccde_sim"):
            self.announced = True
            print(
                "ccde: compiling kernels for this CPU (once; they are cached for later runs)...",
                file=sys.stderr,
            )

    def on_end(self, ended: Any) -> None:
        """Numba requires this method, and the end of a compile needs no notice."""


event.register("numba:compile", _Announcer())


class _ForgivingCache(caching.FunctionCache):
    """A cache that compiles again, and does not fail, if its files are damaged or unwritable."""

    @contextmanager
    def _locked(self) -> Iterator[None]:
        # Without a lock, two processes can save different kernels under the same number.
        with ExitStack() as stack:
            Path(self.cache_path).mkdir(parents=True, exist_ok=True)
            with suppress(NotImplementedError, OSError):
                lock = filelock.FileLock(Path(self.cache_path, "kernels.lock"), _LOCK_SECONDS)
                stack.enter_context(lock)
            yield

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        with suppress(Exception):  # Unpickling a damaged file can raise anything.
            loaded = super().load_overload(signature, target_context)
            if loaded is None or tuple(loaded.signature.args) == tuple(signature):
                return loaded
        self._delete_index()
        return None

    def save_overload(self, signature: Any, data: Any) -> None:
        try:
            with self._locked():
                super().save_overload(signature, data)
        except Exception:
            self._delete_index()  # The index may now name a file that was never written.

    def _delete_index(self) -> None:
        with suppress(OSError):
            Path(self._cache_file._index_path).unlink()


def _uncompiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel as plain Python. Most then fail, since they use the CPU's own instructions."""

    @wraps(function)
    def run(*args: Any, **kwargs: Any) -> Any:
        try:
            return function(*args, **kwargs)
        except Exception as error:
            raise InputError(
                "this work needs compiled code, but Numba is switched off; unset NUMBA_DISABLE_JIT"
            ) from error

    return run


def kernel(
    *uses: ModuleType, allocates: bool = True
) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Decorator that compiles a function with Numba.

    Args:
        *uses: The other modules whose code it calls. A change to one compiles it again.
        allocates: Whether it creates arrays. With False, reference counting is switched off,
            which is much faster. A kernel that counts references must not take arrays from
            one that does not.
    """
    # Numba's cache watches only the function's own file, so the others go into its name.
    stamp = zlib.crc32(b"".join(Path(inspect.getfile(module)).read_bytes() for module in uses))

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        if numba.config.DISABLE_JIT:
            return _uncompiled(function)
        function.__qualname__ = f"{function.__name__}_{stamp:x}"
        compiled = numba.njit(nogil=True, no_cfunc_wrapper=True, _nrt=allocates)(function)
        with suppress(RuntimeError):  # No folder is writable: compile in each process instead.
            compiled._cache = _ForgivingCache(function)
        return compiled

    return decorate
