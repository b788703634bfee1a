"""Gives `simulate` an argument for each option, for `help`, editors and type checkers."""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any, ParamSpec, Protocol, TypeVar

from ccde_sim.simulator.setup.options import OPTIONS, Options

P = ParamSpec("P")
Function = TypeVar("Function", bound=Callable[..., Any])
First = TypeVar("First", contravariant=True)
Result = TypeVar("Result", covariant=True)


class TakesOptions(Protocol[First, P, Result]):
    def __call__(self, code: First, *args: P.args, **kwargs: P.kwargs) -> Result: ...


def _documented(function: Function) -> Function:
    """Put the options into a function's signature and docstring."""
    own = inspect.signature(function)
    parameters = [own.parameters["code"], *inspect.signature(Options).parameters.values()]
    vars(function)["__signature__"] = own.replace(parameters=parameters)
    head, returns, tail = str(function.__doc__).partition("Returns:")
    indent = head.rpartition("\n")[2]  # Some Pythons strip a docstring's indentation.
    function.__doc__ = f"{head.rstrip()}\n{_described(indent)}\n\n{indent}{returns}{tail}"
    return function


def _described(indent: str) -> str:
    """Each option's help, as the lines of a docstring's Args."""
    entries = []
    for name, option in OPTIONS.items():
        choices = f" One of {', '.join(option.choices)}." if option.choices else ""
        entries += textwrap.wrap(f"{name}: {option.help}{choices}", 88, subsequent_indent=" " * 4)
    return textwrap.indent("\n".join(entries), indent + " " * 4)


# Type checkers take this name to be true, and learn the options from the ParamSpec. Jedi cannot
# read a ParamSpec. It takes the other branch, and follows **kwargs into the call of `Options`.
TYPE_CHECKING = False
if TYPE_CHECKING:

    def with_arguments_of(
        options: Callable[P, Options],
    ) -> Callable[[TakesOptions[First, ..., Result]], TakesOptions[First, P, Result]]: ...

else:

    def with_arguments_of(options):
        """Decorator for a function that passes all but its first argument on to `Options`."""
        return _documented
