"""From a command's flags to the instance, the region, and what policies may ask for."""

from dataclasses import replace
from typing import Any

from ccde_sim.allocation.exact.flow_engine import FlowEngine
from ccde_sim.allocation.network_region import NetworkRegion, Region, simplest, with_budget
from ccde_sim.allocation.region import RateRegion
from ccde_sim.cli.arguments import pairs
from ccde_sim.cli.flags import READING, Flags
from ccde_sim.cli.layout import print_line
from ccde_sim.core.errors import InputError, located, normalize_name
from ccde_sim.core.seeds import to_rng
from ccde_sim.formats.reading import known_keys
from ccde_sim.links.channel import is_file_name, to_links
from ccde_sim.links.files import FILE_KEYS, load_links
from ccde_sim.links.links import Links
from ccde_sim.links.models import LINK_MODELS, random_links
from ccde_sim.scenario.policies import Context
from ccde_sim.simulator.medium.radio import to_radios
from ccde_sim.simulator.setup.per_user import to_charges
from ccde_sim.sources.instances import Instance, load_instance


def instance_of(path: str, flags: Flags) -> Instance:
    """The instance in a file, checked. Flags win over what the file says."""
    FlowEngine.interpret_while_small()
    loaded = load_instance(path, **{name: flags[name] for name in READING})
    source, helpers = loaded.source, flags["helpers"]
    links = _links_of(flags, len(source.users))
    with located(flags["links"]):
        links = to_links(links, source.users) if links else loaded.links
    return replace(
        loaded,
        weights=source.weights(flags["weights"] or loaded.weights),
        battery_j=to_charges(source, _one_or_each(flags.get("battery_j")) or loaded.battery_j),
        links=links,
        helpers=loaded.helpers if helpers is None else tuple(filter(None, helpers)),
        caps=source.caps(_one_or_each(flags["caps"])) or loaded.caps,
    )


def _one_or_each(listed: list[str] | None) -> Any:
    """A list of one value stands for all users."""
    return listed[0] if listed and len(listed) == 1 else listed


def _links_of(flags: Flags, users: int) -> Links | None:
    name, channel, keys = flags["links"], flags["channel"], pairs(flags["link"], "--link")
    is_model = normalize_name(name) in LINK_MODELS
    is_file = name is not None and not is_model
    is_unused = name is None and set(keys) - {"sheet"} and not is_file_name(flags.get("loss"))
    if is_unused or (channel is not None and not is_file):
        raise InputError(
            "--link goes with a model or a file in --links, and --channel with a trace"
        )
    if is_model:
        return random_links(name, users, flags["seed"], **keys)
    return links_file(name, flags, channel) if is_file else None


def links_file(path: str, flags: Flags, channel: int | None = None) -> Links:
    """A file of links or losses. `--link sheet=NAME` is for one whose sheet is not --sheet."""
    keys = pairs(flags["link"], "--link")
    if flags["links"] not in (None, path):  # The keys are for --links, and this file is --loss.
        keys = {key: value for key, value in keys.items() if key == "sheet"}
    shared = {"sheet": flags["sheet"], "encoding": flags["encoding"]}
    return load_links(path, channel, **shared | known_keys(keys, FILE_KEYS, "--link key"))


def print_reading(instance: Instance) -> None:
    """Say how the links were read, so that a wrong reading shows."""
    if instance.links:
        print_line(f"Read the links {instance.links.describe()}.")


def region_of(instance: Instance, flags: Flags) -> Region:
    """The region with its budget. It is the exact one wherever there is one."""
    region: Region = RateRegion(instance.source)
    if instance.on_network:
        region = NetworkRegion(instance.source, instance.links, instance.helpers, instance.caps)
    total, above = flags.get("sum_rate"), flags.get("above_minimum", 0)
    if total is None:
        return simplest(with_budget(region, above))
    if "above_minimum" in flags.given:
        raise InputError("give --sum-rate or --above-minimum, not both")
    return simplest(region.with_sum_rate(total))


def context_of(instance: Instance, flags: Flags) -> Context:
    """What policies may ask for. It is checked even if none does."""
    order = flags["order"]
    values = {
        "field_bits": None,
        **flags,
        "weights": instance.weights,
        "order": "random" if order and list(map(str.lower, order)) == ["random"] else order,
        "battery_j": instance.battery_j,
        "radios": to_radios(flags["radio"], flags["radios"], instance.source.users),
        "exact_users": None,
    }
    return Context(lambda: to_rng(flags["seed"]), values)
