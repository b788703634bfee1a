"""The `ccde` command. Numba, pandas and Matplotlib load only when needed, so help is quick."""

import codecs
import sys
import warnings
from typing import Annotated

import typer

import ccde_sim
from ccde_sim.cli import (
    check,
    examples,
    merge,
    plot,
    replay,
    robustness,
    simulate,
    solve,
    sweep,
    table,
)
from ccde_sim.cli.help import GroupedCommand
from ccde_sim.core.errors import InputError, InputWarning

# What stands for a symbol on a console that lacks it.
_SPELLINGS = {
    "≥": ">=",
    "≤": "<=",
    "→": "->",
    "−": "-",
    "–": "-",
    "±": "+/-",
    "×": "x",
    "·": "*",
    "²": "^2",
    "∖": "\\",
    "∅": "{}",
    "µ": "u",
    "α": "alpha",
    "γ": "gamma",
    "λ": "lambda",
    "Σ": "sum ",
}

app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for module in (solve, check, simulate, sweep, robustness, merge, plot, table, replay, examples):
    app.command(cls=GroupedCommand)(getattr(module, module.__name__.rpartition(".")[2]))


def _version(asked: bool) -> None:
    if asked:
        print(f"ccde-sim {ccde_sim.__version__}")
        raise typer.Exit


@app.callback(epilog="Example: ccde solve paper --sum-rate 4")
def _ccde(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_version, is_eager=True)
    ] = False,
) -> None:
    """Fair rates, linear codes and batteries for coded cooperative data exchange."""


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """The first character that could not be encoded, in ASCII, and where to go on."""
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    escaped = character.encode("ascii", "backslashreplace").decode()
    return _SPELLINGS.get(character, escaped), error.start + 1


def main() -> None:
    """Exit status: 0 done, 1 the answer is no, 2 bad input."""
    codecs.register_error("ccde-spell-out", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="ccde-spell-out")
    with warnings.catch_warnings():
        warnings.simplefilter("default", InputWarning)
        warnings.showwarning = lambda message, *_: print(f"warning: {message}", file=sys.stderr)  # type: ignore[assignment]
        try:
            app(prog_name="ccde")
        except (InputError, OSError) as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(2)
        except MemoryError:
            print("error: out of memory; use fewer users, packets or packet bytes", file=sys.stderr)
            sys.exit(2)
