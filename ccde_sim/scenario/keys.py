"""The keys of a scenario's tables: the options of a run, and those that come before a run."""

from dataclasses import replace
from typing import Any

from ccde_sim.coding.quantizing import to_split
from ccde_sim.coding.splitting import MAX_SPLIT
from ccde_sim.core import limits
from ccde_sim.core.errors import choose, normalize_name
from ccde_sim.core.exact import to_bool, to_nonnegative, to_positive, to_probability
from ccde_sim.core.option import Group, Option, as_given, whole
from ccde_sim.core.stored import per_user, stored, stored_bound, stored_names
from ccde_sim.simulator.setup.options import RUN_KEYS

# By the ending of a key's name.
_UNITS = {"s": "s", "ms": "ms", "j": "J", "db": "dB"}
TABLES = ("source", "allocation", "coding", "network")


def _stored_order(value: Any, name: str) -> Any:
    return "random" if normalize_name(value) == "random" else stored_names(value, name)


def _stored_weights(value: Any, name: str) -> Any:
    if isinstance(value, str):
        return choose(value, ["battery", "random"], "rule for weights")
    return stored(value, name)


def _stored_budget(value: Any, name: str) -> Any:
    """Packets as a number, or a share as text such as "10%". No budget at all is always 0."""
    in_percent = isinstance(value, str) and value.strip().endswith("%")
    amount = value.strip()[:-1] if in_percent else value
    if to_nonnegative(amount, name) and in_percent:
        return f"{stored(amount, name)}%"
    return stored(amount, name)


_SOURCE_KEYS = {
    "users": Option(8, "How many users a model draws.", check=whole(0), table="source"),
    "packets": Option(50, "The packets in the file.", check=whole(1), table="source"),
    "instance": Option(
        None, "Files to take in turn, in place of a model.", store=as_given, table="source"
    ),
}

# How rates are chosen and cut into chunks. `ccde solve` and `ccde simulate` have them as flags.
PLANNING_KEYS = {
    "order": Option(
        None,
        "Greedy's order: user names, or random.",
        group=Group.RATES,
        store=_stored_order,
        table="allocation",
        takes="list",
        example=["4", "3", "2", "1"],
        needs=("policy",),
        alternatives=(None, "random"),
    ),
    "above_minimum": Option(
        0,
        "A budget above the minimum sum-rate, such as 2 or 10%.",
        group=Group.RATES,
        store=_stored_budget,
        label="Budget above the minimum (packets)",
        table="allocation",
        metavar="RATE",
        example="50%",
        needs=("rates",),
    ),
    "any_total": Option(
        False,
        "Let min-cost choose the total too.",
        group=Group.RATES,
        check=to_bool,
        table="allocation",
        needs=("policy",),
    ),
    "split": Option(
        "auto",
        "Chunks a packet.",
        group=Group.CODING,
        check=lambda value, name: to_split(value),
        label="Split (chunks a packet)",
        table="coding",
        metavar="auto|exact|N",
        example=1,
        needs=("plan",),
        alternatives=("auto", 1),
    ),
    "max_split": Option(
        MAX_SPLIT,
        "The largest split that auto may choose.",
        group=Group.CODING,
        check=whole(1, limits.SPLIT),
        label="Largest split",
        table="coding",
        example=1,
        needs=("plan", "open split"),
    ),
    "caps": Option(
        None,
        "The most that a user may send: one for all, or one for each user.",
        group=Group.RATES,
        store=per_user(stored_bound),
        label="Cap (packets)",
        takes="list",
        example=[0, 9, 9, 9],
    ),
}

_LINK_KEYS = {
    "channel": Option(
        None,
        "A k7 trace's channel. By default, the mean of all.",
        group=Group.LINKS,
        check=whole(0),
    ),
    "link_loss": Option(None, "The loss between neighbours.", check=to_probability),
    "link_spread": Option(
        None,
        "How far a mesh's links may be from link_loss.",
        check=to_probability,
        label="Spread of link loss",
    ),
    "far_loss": Option(
        None,
        "The loss between users that are not neighbours.",
        check=to_probability,
        label="Loss on far links",
    ),
    "grid_columns": Option(None, "The users in a row of a grid.", check=whole(1)),
    "wrap": Option(None, "Whether a grid's edges meet, as on a torus.", check=to_bool),
    "speed": Option(
        None,
        "How fast users walk between waypoints, in sides of the square a second.",
        check=to_nonnegative,
        label="Speed (sides a second)",
    ),
    "link_range": Option(None, "The distance at which half the frames arrive.", check=to_positive),
    "path_loss_exponent": Option(None, "How steeply a signal fades.", check=to_positive),
    "shadowing_db": Option(
        None,
        "The standard deviation of shadowing.",
        check=to_nonnegative,
        label="Shadowing (dB)",
    ),
}

_STUDY_KEYS = {
    # Only a study has trials in which to draw them.
    "weights": replace(RUN_KEYS["weights"], store=_stored_weights),
    "weight_spread": Option(
        0.5,
        "Random weights are drawn within this distance of 1.",
        check=to_probability,
        label="Spread of weights",
        table="allocation",
    ),
    "shapley_exact_users": Option(
        None,
        "Shapley values are sampled in larger blocks.",
        check=whole(0, limits.EXACT_SHAPLEY_USERS),
        table="allocation",
        needs=("policy",),
    ),
    "shapley_samples": Option(
        200,
        "The orders from which Shapley values are sampled.",
        check=whole(2, limits.SHAPLEY_SAMPLES),
        table="allocation",
        needs=("policy",),
    ),
    "battery_packets": Option(
        None,
        "The charge, as the packets that it could send.",
        check=to_positive,
        label="Charge (packets sent)",
        needs=("run",),
    ),
    "battery_spread": Option(
        0,
        "0.2 draws each charge within 20% of the given one.",
        check=to_probability,
        label="Spread of charges",
        needs=("run",),
    ),
    "max_exchanges": Option(
        1000,
        "Where a lifetime is cut off.",
        check=whole(1),
        label="Limit on exchanges",
        needs=("lifetime",),
    ),
}

KEYS = _SOURCE_KEYS | PLANNING_KEYS | RUN_KEYS | _LINK_KEYS | _STUDY_KEYS


def key_label(key: str, value: object = None) -> str:
    """A key in words, with its unit unless a `value` of it is in percent."""
    label = KEYS[key].label if key in KEYS else ""
    if not label:
        name, _, suffix = key.rpartition("_")
        words = f"{name} ({_UNITS[suffix]})" if name and suffix in _UNITS else key
        label = words[:1].upper() + words[1:].replace("_", " ")
    return label.partition(" (")[0] if str(value).endswith("%") else label
