"""The options of a run. Each is declared here, once.

The arguments of `simulate`, the keys of scenarios and the flags of `ccde simulate` are all made
from these declarations. This file loads no kernels, so `--help` is quick.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import Field, dataclass, field, fields, replace
from fractions import Fraction
from typing import Any, Literal, TypeAlias, get_args, get_origin

import numpy as np

from ccde_sim.allocation.network_region import Region
from ccde_sim.coding.batches import BatchChoice, to_batch
from ccde_sim.core import limits
from ccde_sim.core.errors import choose
from ccde_sim.core.exact import NumberLike, to_bool, to_nonnegative, to_positive
from ccde_sim.core.option import Group, Option, as_given, whole
from ccde_sim.core.seeds import Seed
from ccde_sim.core.stored import per_user, stored, stored_bound, stored_names
from ccde_sim.links.channel import LinksLike
from ccde_sim.simulator.medium.duty import to_duty_cycle
from ccde_sim.simulator.medium.radio import RADIOS, RadioChoice, RadioChoices, to_radios
from ccde_sim.simulator.setup.stored_radios import stored_radio, stored_radios
from ccde_sim.sources.instances import Instance
from ccde_sim.sources.source import Caps, PerUser, Source

# With more users, the bound can take minutes.
BOUND_USERS = 1000
Capture: TypeAlias = Literal["signal", "none", "first"]
Listening: TypeAlias = Literal["always", "needed"]
Tamper: TypeAlias = Callable[[int, np.ndarray], np.ndarray | None]


def option(default: Any, help: str, **details: Any) -> Any:
    """Declare a field of `Options`. The arguments are those of `Option`."""
    return field(default=default, metadata={"option": Option(default, help, **details)})


def _stored_weights(value: Any, name: str) -> Any:
    if isinstance(value, str):
        return choose(value, ["battery"], "rule for weights")
    return stored(value, name)


def _stored_loss(value: Any, name: str) -> Any:
    # A mapping stands for a file that the scenario has read.
    return value if isinstance(value, Mapping) else stored(value, name)


@dataclass
class _PositionalOptions:
    """Those that may also be given by position."""

    packet_bytes: int = option(
        1024,
        "A packet's size in bytes.",
        group=Group.CODING,
        check=whole(1, limits.PACKET_BYTES),
        label="Packet size (bytes)",
        table="coding",
        example=100,
        needs=("run or auto split",),
    )
    radio: RadioChoice = option(
        "wifi",
        f"A preset ({', '.join(RADIOS)}), or a table or file of figures.",
        group=Group.RADIOS,
        store=stored_radio,
        metavar="RADIO",
        example="cc2420",
        needs=("run or auto split", "unlisted user"),
    )
    seed: Seed = option(0, "Seeds all that is random.", table="")


@dataclass(kw_only=True)
class Options(_PositionalOptions):
    """What `simulate` was asked for. Values for each user are resolved into `Settings`."""

    # Policy and rates
    weights: PerUser | None = option(
        None,
        "Each user's weight, such as 4,2,1. Fair rates and even repairs follow them. "
        "In a scenario, battery makes them the charges.",
        group=Group.RATES,
        store=_stored_weights,
        table="allocation",
        takes="list",
        example=[1, 9, 1, 1],
        needs=("code", "repairs"),
    )

    # Coding
    field_bits: int | None = option(
        None,
        "Code over GF(2^q), for q up to 16. By default 8, or a linear source's own field.",
        group=Group.CODING,
        check=whole(1, 16),
        label="Field size (bits)",
        table="coding",
        metavar="q",
        example=3,
        needs=("run or auto split",),
    )
    batch: BatchChoice = option(
        "auto",
        "How many packets are coded together.",
        group=Group.CODING,
        check=lambda value, name: to_batch(value),
        label="Batch (packets)",
        table="coding",
        metavar="auto|none|N",
        example=3,
        needs=("run or plan",),
    )
    coefficients: Literal["seed", "vector", "free"] = option(
        "seed",
        "How a message names its combination.",
        group=Group.CODING,
        needs=("run", "labels"),
        alternatives=("seed", "vector", "free"),
    )

    # Links and loss
    links: LinksLike | None = option(
        None,
        "Who hears whom: a file, or mesh, line, ring, grid, star, geometric or waypoint.",
        group=Group.LINKS,
        store=as_given,
        metavar="LINKS",
        example="line",
    )
    helpers: Iterable[object] | None = option(
        None,
        "Users that send and relay, but need not decode.",
        group=Group.LINKS,
        store=stored_names,
        takes="list",
        example=["2"],
    )
    know_links: bool = option(
        True,
        "Whether policies plan for the links, and devices know their own.",
        group=Group.LINKS,
        check=to_bool,
        label="Links known",
        table="allocation",
        needs=("known links",),
    )
    loss: NumberLike | LinksLike = option(
        0,
        "Loss on top of the links: a probability, or a table of senders by receivers.",
        group=Group.LINKS,
        store=_stored_loss,
        label="Loss probability",
        metavar="P|FILE",
        example=0.4,
        needs=("run",),
    )
    loss_burst: NumberLike | None = option(
        None,
        "Lose messages in bursts of this mean length.",
        group=Group.LINKS,
        check=to_positive,
        label="Mean burst length (frames)",
        example=5,
        needs=("run", "loss"),
        alternatives=(None, 5),
    )
    leave_s: Caps | None = option(
        None,
        "For each user, the time at which it leaves for good, or none.",
        group=Group.LINKS,
        store=per_user(stored_bound),
        label="Time of leaving (s)",
        takes="list",
        example=["none", 0.002, "none", "none"],
        needs=("run",),
    )

    # Radios and batteries
    radios: RadioChoices | None = option(
        None,
        "A radio for each user.",
        group=Group.RADIOS,
        store=stored_radios,
        takes="list",
        example=["cc2420"] * 4,
        needs=("run or auto split",),
    )
    listen: Listening = option(
        "always",
        "Whether users hear every message, or sleep through those that bring them nothing.",
        group=Group.RADIOS,
        label="Listening",
        needs=("run",),
        alternatives=("always", "needed"),
    )
    battery_j: NumberLike | PerUser | None = option(
        None,
        "The charge in joules: one for all, or one for each user. By default 10,000.",
        group=Group.RADIOS,
        store=per_user(stored),
        label="Charge (J)",
        takes="list",
        example=0.005,
        needs=("run",),
    )
    joules_per_byte: NumberLike = option(
        0,
        "The energy that encoders and decoders take for each byte that they multiply.",
        group=Group.RADIOS,
        check=to_nonnegative,
        label="Cost of computing (J a byte)",
        metavar="J",
        example=1e-6,
        needs=("run",),
    )

    # Duty cycle
    duty_cycle: NumberLike | None = option(
        None,
        "The share of time for which a user may send. By default the radio's own.",
        group=Group.DUTY_CYCLE,
        check=to_duty_cycle,
        store=lambda value, name: stored(to_duty_cycle(value, name), name),
        metavar="SHARE",
        example=0.1,
        needs=("run",),
    )
    duty_window_s: NumberLike = option(
        0,
        "With 0, a pause follows each frame. Else the duty cycle holds over a window this long.",
        group=Group.DUTY_CYCLE,
        check=to_nonnegative,
        label="Duty window (s)",
        metavar="SECONDS",
        example=3600,
        needs=("run", "duty cycle"),
        alternatives=(0, 3600),
    )

    # Schemes and repairs
    feedback: Literal["reports", "free"] = option(
        "reports",
        "Whether a scheme's reports go on the air, or cost nothing.",
        group=Group.SCHEMES,
        needs=("scheme", "loss"),
        alternatives=("reports", "free"),
    )
    repair: Literal["even", "planned", "fastest", "own"] = option(
        "even",
        "Who sends the repairs that follow a planned code's losses.",
        group=Group.SCHEMES,
        needs=("code", "repairs"),
        alternatives=("even", "planned", "fastest", "own"),
    )
    max_rounds: int = option(
        100,
        "The most repair rounds of a code, or useless rounds in a row of a scheme.",
        group=Group.SCHEMES,
        check=whole(0),
        label="Limit on rounds",
        example=0,
        needs=("scheme",),
    )
    reuse: bool = option(
        False,
        "Whether a scheme's messages of one round overlap where their senders do not conflict.",
        group=Group.SCHEMES,
        check=to_bool,
        label="Spatial reuse",
        needs=("scheme", "senders apart"),
    )

    # Protocols
    protocol: str | Callable[..., Any] | None = option(
        None,
        "Devices follow the allocation's rates with this protocol, such as local.",
        group=Group.PROTOCOLS,
        store=as_given,
        metavar="NAME",
        example="local",
        needs=("run", "rates"),
    )
    pace: NumberLike = option(
        1,
        "Scales the pauses of a built-in protocol. Above 1, it is slower and sends less.",
        group=Group.PROTOCOLS,
        check=to_positive,
        example=3,
        needs=("paced protocol",),
        alternatives=lambda pace: (Fraction(str(pace)) / 2, Fraction(str(pace)) * 2),
    )
    access: Literal["csma", "aloha", "slotted", "ideal"] | None = option(
        None,
        "How a protocol's devices share the channel. By default the radio's CSMA, or else ALOHA.",
        group=Group.PROTOCOLS,
        needs=("protocol",),
    )
    capture: Literal["auto", "signal", "none", "first"] = option(
        "auto",
        "Which of overlapping frames a receiver gets: by signal strength, none, or the first. "
        "With auto, signal strength decides if the links and the radio have figures for it.",
        group=Group.PROTOCOLS,
        example="first",
        needs=("run", "overlaps"),
        alternatives=("signal", "none", "first"),
    )
    until: Literal["decoded", "quiet"] = option(
        "decoded",
        "A protocol stops when all have the file, or when no process has anything left to do.",
        group=Group.PROTOCOLS,
        needs=("protocol",),
        alternatives=("decoded", "quiet"),
    )
    clocks: Literal["common", "own"] = option(
        "common",
        "Whether devices share one clock, or each one's starts at a random offset.",
        group=Group.PROTOCOLS,
        needs=("protocol",),
        alternatives=("common", "own"),
    )

    # The run
    max_time_s: NumberLike | None = option(
        None,
        "The run stops at this time. By default, a protocol stops once it makes no progress.",
        check=to_positive,
        label="Time limit (s)",
        metavar="SECONDS",
        example=0.002,
        needs=("run",),
    )
    bound: bool | None = option(
        None,
        f"Whether tables show the bound on traffic. By default, up to {BOUND_USERS:,} users.",
        check=to_bool,
        example=False,
        needs=("run",),
    )

    # For Python alone
    source: Source | Region | None = option(
        None,
        "For a scheme or protocol: the source, or a region with its links and helpers.",
        table="",
    )
    data: bytes | None = option(None, "The file. By default, random bytes.", table="")
    tamper: Tamper | None = option(
        None,
        "`tamper(number, chunks)` returns a message's chunks changed, or None to drop it.",
        table="",
    )
    progress: bool = option(
        True, "Whether a long run says how far it is, on standard error.", check=to_bool, table=""
    )

    def __post_init__(self) -> None:
        for name, declared in OPTIONS.items():
            value = getattr(self, name)
            if value is not declared.default:
                setattr(self, name, declared.checked(value, name))


def _declared(one: Field[Any]) -> Option:
    """A field's declaration. If its type is a Literal, or that or None, those are its choices."""
    kind = get_args(one.type)[0] if get_args(one.type)[1:] == (type(None),) else one.type
    choices = get_args(kind) if get_origin(kind) is Literal else ()
    return replace(one.metadata["option"], choices=choices)


OPTIONS = {one.name: _declared(one) for one in fields(Options)}
# Those that are also scenario keys and flags.
RUN_KEYS = {name: declared for name, declared in OPTIONS.items() if declared.table}
# A scheme's round may be carried by the shortcut, whatever these are set to. It honours them, or
# sees for itself when to stand aside. Any other option that is set and acts turns the shortcut off.
SAFE_FOR_SHORTCUT = {
    *("packet_bytes", "radio", "radios", "seed", "weights", "field_bits", "batch", "coefficients"),
    *("links", "helpers", "loss", "loss_burst", "leave_s", "listen", "battery_j", "duty_cycle"),
    *("joules_per_byte", "feedback", "repair", "max_rounds", "max_time_s", "bound", "source"),
    *("data", "progress"),
}
# Those that an instance holds.
INSTANCE_KEYS = [one.name for one in fields(Instance) if one.name in RUN_KEYS]


def air_arguments(values: Mapping[str, Any], users: Sequence[str]) -> dict[str, Any]:
    """What `quantize` needs to know of these options. All radios share one frame format."""
    return {
        "packet_bytes": values["packet_bytes"],
        "radio": to_radios(values["radio"], values["radios"], users)[0],
        "field_bits": values["field_bits"],
    }


def options_of(instance: Instance) -> dict[str, Any]:
    """The options that an instance holds, such as its links and charges."""
    return {name: getattr(instance, name) for name in INSTANCE_KEYS}
