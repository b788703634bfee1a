"""Users' own policies and source models, which results folders know by name and fingerprint."""

import hashlib
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from ccde_sim.core.errors import InputError


@dataclass(frozen=True)
class Absent:
    """Stands for a function of which a results folder has only the fingerprint."""

    name: str
    fingerprint: str

    def __call__(self, *arguments: object, **keys: object) -> None:
        raise InputError(
            f"{self.name!r} is a Python function that the folder does not hold; "
            f"call ccde.replay(..., functions={{{self.name!r}: your_function}})"
        )


def name_of(function: Any) -> str:
    """The name under which a function appears in results."""
    inner = function.func if isinstance(function, partial) else function
    return getattr(inner, "__name__", type(inner).__name__)


def fingerprint(function: Callable[..., Any]) -> str:
    """Changes when the function's own text, or a value bound into it, does."""
    if isinstance(function, Absent):
        return function.fingerprint
    if isinstance(function, partial):
        parts = [fingerprint(function.func), *function.args, *function.keywords.items()]
    else:
        code = getattr(function, "__code__", None)
        try:
            parts = [inspect.getsource(code or type(function)).split()]
        except (OSError, TypeError):  # Typed at a prompt, or built in.
            parts = [code.co_code, code.co_names, *code.co_consts] if code else [name_of(function)]
        cells = getattr(function, "__closure__", None) or ()
        bound = [cell.cell_contents for cell in cells] + [getattr(function, "__defaults__", None)]
        parts += [value for value in bound if isinstance(value, int | float | str | tuple)]
    lasting = [text for text in map(repr, parts) if " at 0x" not in text]
    return hashlib.sha256(repr(lasting).encode()).hexdigest()[:16]
