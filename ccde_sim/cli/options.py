"""Arguments that several commands share. Numbers stay text, so that they are read exactly."""

import re
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ccde_sim.core.errors import InputError, shown

POLICY_NAMES = (
    "lex-optimal, greedy, greedy-random, shapley, min-cost, battery-optimal, uncoded or randomized"
)


def _text(help: str, metavar: str, *names: str) -> Any:
    return Option(*names, help=help, metavar=metavar)


InstanceFile = Annotated[str, Argument(metavar="INSTANCE", help="A file, or a bundled name.")]
Folder = Annotated[Path, Argument(metavar="DIR", help="A folder that `ccde sweep` wrote.")]
Missing = Annotated[bool, Option("--missing", help="In the matrix, 1 means that a user lacks it.")]
Encoding = Annotated[str | None, _text("A text file's encoding, such as gbk or cp1251.", "NAME")]
Links = Annotated[
    str | None, _text("A file, or mesh, line, ring, grid, star or geometric.", "LINKS")
]
LinkKeys = Annotated[
    list[str] | None, _text("A link model's key, or sheet=NAME.", "KEY=VALUE", "--link")
]
Channel = Annotated[int | None, _text("A k7 trace's channel. Default: the mean of all.", "N")]
Helpers = Annotated[str | None, _text("Users that send and relay, but need not decode.", "LIST")]
Caps = Annotated[str | None, _text("The most a user may send: one, or one each.", "LIST")]
Radios = Annotated[str | None, _text("A radio for each user.", "LIST")]
Batch = Annotated[str, _text("Packets that are coded together.", "auto|none|N")]
AnyTotal = Annotated[bool, Option("--any-total", help="Let min-cost choose the total too.")]
AboveMinimum = Annotated[str | None, _text("A budget above the minimum, such as 2 or 10%.", "RATE")]
Transpose = Annotated[bool, Option("--transpose", help="The matrix has a row for each packet.")]
Header = Annotated[bool | None, Option(help="Whether a table's first row holds names.")]
Names = Annotated[bool | None, Option(help="Whether a table's first column holds names.")]
Sheet = Annotated[str | None, _text("The .xlsx sheet or .mat variable to read.", "NAME")]
SumRate = Annotated[str | None, _text("Total rate, such as 7/2. Default: the minimum.", "RATE")]
Weights = Annotated[str | None, _text("For lex-optimal and min-cost, such as 4,2,1.", "LIST")]
Order = Annotated[str | None, _text("Greedy's order: user names, or random.", "LIST")]
Samples = Annotated[str | None, _text("Sample Shapley from this many orders.", "N")]
Split = Annotated[str | None, _text("Chunks a packet. Default: auto.", "auto|exact|N")]
MaxSplit = Annotated[str, _text("The largest split that auto may choose.", "N")]
FieldBits = Annotated[int | None, _text("Code over GF(2^q), for q to 16. Default: 8.", "q")]
PacketBytes = Annotated[int, _text("A packet's size.", "N")]
RadioName = Annotated[str, _text("wifi, cc2420, nrf52840, transmit-only or a TOML file.", "RADIO")]
Listen = Annotated[str, _text("Hear every frame, or sleep when it is no use.", "always|needed")]
Battery = Annotated[str | None, _text("Charge in joules: one, or one for each user.", "LIST")]
Seed = Annotated[int, _text("Seeds all that is random.", "N")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Plot = Annotated[Path | None, _text("Draw it, as .pdf, .png, .svg or .eps.", "FILE")]
Where = Annotated[list[str] | None, _text("Fix a swept key. Repeatable.", "KEY=VALUE")]


def items(text: str | None) -> list[str] | None:
    """A list typed with commas or spaces, or with semicolons if it has decimal commas."""
    if text is None:
        return None
    text = text.strip().removeprefix("[").removesuffix("]")
    separator = ";" if ";" in text else "," if "," in text else r"\s+"
    return [item.strip() for item in re.split(separator, text.strip().rstrip(",;"))]


def pairs(where: list[str] | None, flag: str = "--where") -> dict[str, str]:
    """KEY=VALUE texts as a table."""
    for text in where or ():
        if "=" not in text:
            raise InputError(f"{flag} takes KEY=VALUE, got {shown(text)}")
    return {key: value for key, _, value in (text.partition("=") for text in where or ())}
