"""From a policy to the Description of its run, for sweeps and commands alike."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ccde_sim.allocation.network_region import Region, wanting
from ccde_sim.allocation.reach import require_reach
from ccde_sim.core.errors import UnreachableError, warn
from ccde_sim.core.functions import open_parameters
from ccde_sim.description import Description, Unsolved, describe
from ccde_sim.links.changing import TracedLinks
from ccde_sim.scenario.policies import (
    OFFERED,
    POLICIES,
    Context,
    apply_policy,
    chooses_rates,
    runs_as_scheme,
)
from ccde_sim.simulator.setup.options import Options, options_of
from ccde_sim.sources.instances import Instance

Function = Callable[..., Any]


def describe_solved(
    name: str,
    function: Function | None,
    region: Region,
    context: Context,
    options: Mapping[str, Any],
) -> Description:
    """Apply a policy, which is built in or a user's `function`, and describe the run to follow."""
    protocol = options["protocol"] if chooses_rates(name, function) else None
    options = {**options, "protocol": _bound(protocol, context)}
    if runs_as_scheme(name, region, function):
        return describe(_bound(function, context) or name, Options(source=region, **options))
    allocation, plan, code = apply_policy(name, region, context, function)
    if protocol or not plan:  # Devices are given only their shares.
        return describe(allocation, Options(**options))
    del options["batch"]  # A plan has its batches already, and a code its field.
    if code:
        del options["field_bits"]
        if code.scheme:  # A baseline's code goes on by its own scheme.
            options["repair"] = "own"
    return describe(code or plan, Options(**options))


def _bound(rule: Any, context: Context) -> Any:
    """A user's scheme or protocol with its parameters. Its `rng` comes from the run."""
    if not callable(rule):
        return rule
    return partial(rule, **{k: value for k, value in context.arguments(rule).items() if k != "rng"})


def describe_unsolved(
    name: str,
    function: Function | None,
    instance: Instance,
    options: Mapping[str, Any],
    keys: Mapping[str, Any],
    averaged: bool,
    simulated: bool,
) -> Description:
    """The same before any rates are known, for warnings. `keys` are all that were given.

    The rates will be `averaged` if the policy is given a network.
    """
    has_rates = chooses_rates(name, function)
    protocol = options.get("protocol") if has_rates and simulated else None
    options = {**options, **options_of(instance), "protocol": protocol, "source": instance.source}
    run = describe(Unsolved(averaged) if has_rates else function or name, Options(**options))

    policy = function or POLICIES[name].rates
    taken = {key for one in (policy, protocol) if callable(one) for key in open_parameters(one)}
    taken |= {OFFERED[key] for key in taken if key in OFFERED}
    if keys.get("weights") == "battery" or "battery_j" in taken:
        taken |= {"battery_j", "battery_packets", "battery_spread"}
        if keys.get("battery_packets"):  # The charge then depends on the cost of a packet.
            taken |= {"radio", "radios", "packet_bytes"}
    if function is None and not run.holds("unlisted user"):
        taken.discard("radio")

    presumed = set() if isinstance(keys.get("split"), int) else {"open split"}
    if run.kind == "code" and keys.get("split") == "auto":
        presumed.add("auto split")
    if instance.links and (has_rates or (policy and not function)):  # Baselines plan too.
        # Even perfect links make a network of a region, once it has a budget.
        has_budget = keys.get("above_minimum") or keys.get("sum_rate")
        if has_budget or not instance.links.perfect:
            presumed.add("known links")
        if has_budget and instance.links.perfect and keys.get("know_links", True):
            taken |= {"above_minimum"}
    return replace(run, simulated=simulated, taken=run.taken | taken, presumed=frozenset(presumed))


def to_plan_for(instance: Instance, policy: str, function: Callable[..., Any] | None) -> Instance:
    """The instance whose region a policy is given before a run.

    A trace that never joins all its users has no region. A scheme or a protocol needs none, so it
    runs on the trace all the same, and is given the region of perfect links.
    """
    if isinstance(instance.links, TracedLinks) and not chooses_rates(policy, function):
        wants = wanting(instance.source, instance.helpers)
        try:
            require_reach(instance.source, instance.links, wants, np.ones_like(wants))
        except UnreachableError:
            warn(
                "the trace never joins all its users, so not all can finish; "
                "any minimum sum-rate is that of perfect links"
            )
            return replace(instance, links=None)
    return instance
