"""How commands declare their own arguments, those that they share, and lists as typed."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ccde_sim.core.errors import InputError, shown
from ccde_sim.core.option import Group


def flag(group: Group, metavar: str | None, help: str, *names: str, **details: Any) -> Any:
    """Declare a flag of one command, under a heading of its help."""
    return Option(*names, help=help, metavar=metavar, rich_help_panel=group, **details)


def switch(group: Group, name: str, help: str) -> Any:
    """Declare a flag that takes no value."""
    return flag(group, None, help, name)


InstanceFile = Annotated[str, Argument(metavar="INSTANCE", help="A file, or a bundled name.")]
Folder = Annotated[Path, Argument(metavar="DIR", help="A folder that `ccde sweep` wrote.")]
Json = Annotated[bool, switch(Group.OUTPUT, "--json", "Print JSON.")]
Plot = Annotated[Path | None, flag(Group.OUTPUT, "FILE", "Draw it, as .pdf, .png, .svg or .eps.")]
Workers = Annotated[int | None, flag(Group.WORKERS, "N", "Default: one for each core.")]
Scheduler = Annotated[str | None, flag(Group.WORKERS, "ADDRESS", "Run on this Dask scheduler.")]
Where = Annotated[
    list[str] | None, flag(Group.SELECTION, "KEY=VALUE", "Fix a swept key. Repeatable.")
]


def items(text: str | None) -> list[str] | None:
    """A list typed with commas or spaces, or with semicolons if it has decimal commas."""
    if text is None:
        return None
    text = text.strip().removeprefix("[").removesuffix("]")
    separator = ";" if ";" in text else "," if "," in text else r"\s+"
    return [item.strip() for item in re.split(separator, text.strip().rstrip(",;"))]


def policy_names(texts: list[str] | None, known: Collection[str]) -> list[str]:
    """The policies that a flag lists. A comma separates names, unless it is part of a known one."""
    return [name for text in texts or () for name in ([text] if text in known else text.split(","))]


def pairs(where: list[str] | None, flag: str = "--where") -> dict[str, str]:
    """KEY=VALUE texts as a table."""
    for text in where or ():
        if "=" not in text:
            raise InputError(f"{flag} takes KEY=VALUE, got {shown(text)}")
    return {key: value for key, _, value in (text.partition("=") for text in where or ())}
