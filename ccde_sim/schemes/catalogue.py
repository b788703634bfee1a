"""The built-in schemes by name, and what makes a function a scheme. This loads no kernels."""

import inspect
from collections.abc import Callable, Iterator
from importlib import import_module
from typing import Any, TypeAlias

from ccde_sim.core.errors import choose
from ccde_sim.core.functions import layers, open_parameters

Scheme: TypeAlias = Callable[..., Iterator[Any]]
# Each is the function of that name, in the file of that name.
SCHEMES = ("guided", "idnc", "leader", "randomized", "uncoded")


def scheme_named(name: str) -> Scheme:
    """A built-in scheme."""
    name = choose(name, SCHEMES, "scheme")
    return getattr(import_module(f"ccde_sim.schemes.{name}"), name)


def is_scheme(function: Any) -> bool:
    """Whether a user's function is a scheme: a generator, or one whose first parameter is `net`."""
    if any(map(inspect.isgeneratorfunction, (*layers(function), type(function).__call__))):
        return True
    return next(iter(open_parameters(function)), None) == "net"


def takes_batches(scheme: Any) -> bool:
    """Whether a scheme says that it can be run on each batch of a large file in turn."""
    return any(getattr(layer, "batched", False) for layer in layers(scheme))


def batched(scheme: Scheme) -> Scheme:
    """Decorator for a scheme that knows packets only through `net`, and so can run on batches.

    A large file is then dealt into batches, and the scheme starts afresh on each.
    """
    scheme.batched = True  # type: ignore[attr-defined]
    return scheme


def to_repair(value: object) -> str:
    """Who mends a planned code's losses."""
    return choose(value, ("even", "planned", "fastest", "own"), "repair rule")
