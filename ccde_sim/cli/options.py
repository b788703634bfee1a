"""Arguments that several commands share. Numbers stay text, so that they are read exactly."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ccde_sim.core.errors import InputError, located, shown

if TYPE_CHECKING:
    from ccde_sim.experiments.policies import Context
    from ccde_sim.sources.instances import Instance

POLICY_NAMES = (
    "lex-optimal, greedy, greedy-random, shapley, min-cost, battery-optimal, uncoded or randomized"
)


def _text(help: str, metavar: str, *names: str) -> Any:
    return Option(*names, help=help, metavar=metavar)


InstanceFile = Annotated[str, Argument(metavar="INSTANCE", help="A file, or a bundled name.")]
Folder = Annotated[Path, Argument(metavar="DIR", help="A folder that `ccde sweep` wrote.")]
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


def pairs(where: list[str] | None) -> dict[str, str]:
    """KEY=VALUE texts as a table."""
    for text in where or ():
        if "=" not in text:
            raise InputError(f"--where takes KEY=VALUE, such as users=6, got {shown(text)}")
    return {key: value for key, _, value in (text.partition("=") for text in where or ())}


def policy_context(
    instance: "Instance",
    *,
    weights: str | None,
    order: str | None,
    samples: str | None,
    battery_j: str | None,
    radio: str,
    listen: str,
    seed: int,
    **rest: Any,
) -> "Context":
    """The options that policies may use, checked even if none does. They win over the file's."""
    from ccde_sim.core.exact import to_whole
    from ccde_sim.core.reading import read_document
    from ccde_sim.core.seeds import to_rng
    from ccde_sim.experiments.policies import Context
    from ccde_sim.network.batteries import to_charges
    from ccde_sim.network.radio import to_radio
    from ccde_sim.network.settings import to_listen

    source, charges, turns = instance.source, items(battery_j) or instance.battery_j, items(order)
    from_file = Path(radio).suffix.lower() in (".toml", ".json")
    with located(radio if from_file else None):
        device = to_radio(read_document(Path(radio)) if from_file else radio)
    return Context(
        to_rng(seed),
        weights=source.weights(items(weights) or instance.weights),
        order="random" if turns and [turn.lower() for turn in turns] == ["random"] else turns,
        battery_j=to_charges(source, charges[0] if charges and len(charges) == 1 else charges),
        radio=device,
        listen=to_listen(listen),
        samples=None if samples is None else to_whole(samples, "--samples", 2),
        **rest,
    )
