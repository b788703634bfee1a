"""Gives `simulate` an argument for each option, as `help` and editors see it too."""

import inspect
import textwrap
from collections.abc import Callable
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

from ccde_sim.simulator.setup.options import OPTIONS, Options

P = ParamSpec("P")
First = TypeVar("First")
Result = TypeVar("Result")


def with_arguments_of(
    options: Callable[P, Options],
) -> Callable[[Callable[[First, Options], Result]], Callable[Concatenate[First, P], Result]]:
    """Decorator for a function of (code, options). Its docstring lists them at `{options}`."""

    def decorate(function: Callable[[First, Options], Result]) -> Any:
        @wraps(function)
        def spelled_out(code: First, *args: P.args, **kwargs: P.kwargs) -> Result:
            if unknown := kwargs.keys() - OPTIONS.keys():
                raise TypeError(f"simulate() got an unexpected keyword argument {min(unknown)!r}")
            return function(code, options(*args, **kwargs))

        own = inspect.signature(function)
        parameters = [own.parameters["code"], *inspect.signature(options).parameters.values()]
        spelled_out.__signature__ = own.replace(parameters=parameters)  # type: ignore[attr-defined]
        spelled_out.__doc__ = str(function.__doc__).replace("{options}", _describe_options())
        return spelled_out

    return decorate


def _describe_options() -> str:
    """Each option's help, as the lines of a docstring's Args."""
    entries = []
    for name, option in OPTIONS.items():
        choices = f" One of {', '.join(option.choices)}." if option.choices else ""
        text = f"{name}: {option.help}{choices}"
        entries.append(textwrap.fill(text, 96, initial_indent=" " * 8, subsequent_indent=" " * 12))
    return "\n".join(entries).lstrip()
