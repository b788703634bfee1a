"""The situation that a policy is in, from a scenario's keys or a command's flags."""

from collections.abc import Callable, Mapping
from typing import Any

from ccde_sim.core.errors import InputError
from ccde_sim.core.exact import to_fraction
from ccde_sim.core.functions import open_parameters
from ccde_sim.protocols.catalogue import PROTOCOLS, is_protocol
from ccde_sim.scenario.policies import OFFERED, POLICIES
from ccde_sim.schemes.catalogue import SCHEMES, is_scheme
from ccde_sim.simulator.circumstances import Situation, has_duty_cycle, leaves_a_user_out
from ccde_sim.simulator.setup.per_user import to_charges
from ccde_sim.sources.instances import Instance


def situation_of(
    policy: str,
    instance: Instance,
    values: Mapping[str, Any],
    simulate: bool,
    function: Callable[..., Any] | None = None,
) -> Situation:
    """`instance` has the links, helpers and caps in force. `function` is a user's own policy."""
    source, links = instance.source, instance.links
    lossy_links = links is not None and not links.perfect
    chancy_links = links is not None and (links.changes or bool((links.loss % 1).any()))
    capped = any(cap is not None for cap in instance.caps or ())
    on_network = (lossy_links and values.get("know_links", True)) or instance.helpers or capped
    protocol = None
    if is_protocol(function) or (function is None and policy in PROTOCOLS):
        protocol = function or policy
    rates = not (protocol or (is_scheme(function) if function else policy in SCHEMES))
    if rates:
        protocol = values.get("protocol")
    unlisted_user = leaves_a_user_out(values.get("radios"), len(source.users))
    charged = to_charges(source, instance.battery_j) != to_charges(source, None)

    rule = function or POLICIES[policy].rates
    taken = set(open_parameters(rule)) if rule else set()
    if callable(protocol):
        taken |= set(open_parameters(protocol))
    elif protocol:
        taken.add("pace")  # Every built-in protocol has one.
    taken |= {OFFERED[name] for name in taken if name in OFFERED}
    if values.get("weights") == "battery" or "battery_j" in taken:
        taken |= {"battery_j", "battery_packets", "battery_spread"}
        if values.get("battery_packets"):  # The charge then depends on the cost of a packet.
            taken |= {"radio", "radios", "packet_bytes"}
    if not unlisted_user and function is None:
        taken.discard("radio")
    return Situation(
        run=simulate,
        rates=rates,
        plan=rates and not (on_network or protocol),
        protocol=bool(protocol),
        open_split=not isinstance(values.get("split"), int),
        links=lossy_links,
        loss=chancy_links or not _is_zero(values.get("loss", 0)),
        mishaps=charged or bool(values.get("battery_packets") or values.get("leave_s")),
        duty_cycle=has_duty_cycle(values),
        unlisted_user=unlisted_user,
        taken=taken,
    )


def _is_zero(loss: Any) -> bool:
    try:
        return to_fraction(loss, "loss") == 0
    except InputError:  # A table or a file.
        return False
