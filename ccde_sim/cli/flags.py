"""Flags made from the declarations of options. Numbers stay text, so that they are read exactly."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial, wraps
from typing import Annotated, Any, TypeAlias

import typer

from ccde_sim.cli.arguments import items
from ccde_sim.core.exact import to_bool
from ccde_sim.core.option import Group, Option, whole
from ccde_sim.scenario.keys import KEYS, PLANNING_KEYS
from ccde_sim.simulator.setup.options import OPTIONS

Command: TypeAlias = Callable[..., None]


class Flags(dict[str, Any]):
    """Each flag's checked value, or its default. `given` has those that the user typed."""

    def __init__(self, declared: Mapping[str, Option], typed: Mapping[str, Any]) -> None:
        self.given: dict[str, Any] = {}
        for name, text in typed.items():
            if text is None:
                continue
            option = declared[name]
            self.given[name] = items(text) if option.takes == "list" else option.checked(text, name)
        super().__init__({name: option.default for name, option in declared.items()} | self.given)


_reading = partial(Option, group=Group.READING)
READING = {
    "transpose": _reading(False, "The matrix has a row for each packet.", check=to_bool),
    "missing": _reading(False, "In the matrix, 1 marks a missing packet.", check=to_bool),
    "encoding": _reading(None, "A text file's encoding, such as gbk or cp1251.", metavar="NAME"),
    "header": _reading(None, "Whether a table's first row holds names.", check=to_bool),
    "names": _reading(None, "Whether a table's first column holds names.", check=to_bool),
    "sheet": _reading(None, "The .xlsx sheet or .mat variable to read.", metavar="NAME"),
}
# Flags that are no scenario keys.
_OF_COMMANDS = {
    "sum_rate": Option(
        None, "The total, such as 7/2. By default the minimum.", group=Group.RATES, metavar="RATE"
    ),
    "samples": Option(
        None, "Sample Shapley values from this many orders.", group=Group.RATES, check=whole(2)
    ),
    "seed": replace(OPTIONS["seed"], check=whole(0)),
    "link": Option(
        None,
        "A key of a link model or file, such as values=delivery. Repeatable.",
        group=Group.LINKS,
        takes="repeated",
        metavar="KEY=VALUE",
    ),
}
_DECLARED = KEYS | READING | _OF_COMMANDS

# The flags of every command that reads an instance.
INSTANCE = ("weights", "links", "link", "channel", "helpers", "caps", "seed", *READING)
# The flags of every command that runs a policy.
POLICY = ("sum_rate", "samples", *PLANNING_KEYS)


def with_flags(*names: str) -> Callable[[Command], Command]:
    """Decorator that adds these options to a command, which gets their values as `flags`."""
    declared = {name: _DECLARED[name] for name in names}

    def decorate(command: Command) -> Command:
        @wraps(command)
        def parsed(**arguments: Any) -> None:
            typed = {name: arguments.pop(name) for name in declared}
            command(flags=Flags(declared, typed), **arguments)

        # Typer makes a flag of each parameter.
        own = [one for one in inspect.signature(command).parameters.values() if one.name != "flags"]
        parameters = own + [_parameter(name, option) for name, option in declared.items()]
        parsed.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        parsed.__annotations__ = {one.name: one.annotation for one in parameters}
        return parsed

    return decorate


def _metavar(option: Option) -> str:
    usual = "LIST" if option.takes == "list" else "N"
    return option.metavar or "|".join(option.choices) or usual


def _parameter(name: str, option: Option) -> inspect.Parameter:
    """A parameter that is None unless its flag is given."""
    help = option.help
    if option.default is not None:
        help += f" Default: {str(option.default).lower()}."
    kind: Any
    if option.check is to_bool:
        kind, flag = bool, typer.Option(help=help, show_default=False, rich_help_panel=option.group)
    else:
        kind = list[str] if option.takes == "repeated" else str
        flag = typer.Option(
            f"--{name.replace('_', '-')}",
            help=help,
            metavar=_metavar(option),
            rich_help_panel=option.group,
        )
    annotation = Annotated[kind | None, flag]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )
