"""ccde solve"""

from typing import Annotated

import ccde_sim as ccde
from ccde_sim.allocation.network_region import paper_region
from ccde_sim.cli import arguments as arg
from ccde_sim.cli import solution
from ccde_sim.cli.flags import INSTANCE, POLICY, Flags, with_flags
from ccde_sim.cli.from_flags import context_of, instance_of, print_reading, region_of
from ccde_sim.cli.help import RATE_POLICIES
from ccde_sim.cli.idle_flags import warn_of_idle_flags
from ccde_sim.cli.output import print_json
from ccde_sim.core.errors import choose
from ccde_sim.core.option import Group
from ccde_sim.scenario.policies import DEFAULT_POLICIES, POLICIES, apply_policy
from ccde_sim.schemes.catalogue import SCHEMES
from ccde_sim.simulator.setup.options import air_arguments

_SCHEMES_WITH_RATES = [name for name in SCHEMES if POLICIES[name].rates]
_POLICY_HELP = f"""Repeatable. Default: {", ".join(DEFAULT_POLICIES)}.
Rate policies: {", ".join(RATE_POLICIES)}.
Schemes, on perfect links: {", ".join(_SCHEMES_WITH_RATES)}.
Other schemes and protocols need `ccde simulate`."""
_EXPLAIN_HELP = (
    "Show the principal sequence, tight sets and dep sets. On a network, show the binding cuts."
)
# The options of a run on which the rates of battery-optimal, or a split, depend.
_ENERGY = ("radio", "radios", "listen", "battery_j", "packet_bytes")


@with_flags(*POLICY, "batch", "field_bits", *_ENERGY, *INSTANCE)
def solve(
    instance: arg.InstanceFile,
    policy: Annotated[list[str] | None, arg.flag(Group.RATES, "NAME", _POLICY_HELP)] = None,
    explain: Annotated[bool, arg.switch(Group.OUTPUT, "--explain", _EXPLAIN_HELP)] = False,
    successive: Annotated[
        bool,
        arg.switch(Group.OUTPUT, "--successive", "Show groups that can reach omniscience first."),
    ] = False,
    plot: arg.Plot = None,
    json: arg.Json = False,
    *,
    flags: Flags,
) -> None:
    """Minimum sum-rate, partitions, and the policies side by side."""
    usual = ["min-cost"] if flags["any_total"] else DEFAULT_POLICIES
    given = [name for text in policy or usual for name in text.split(",")]
    policies = dict.fromkeys(choose(name, POLICIES, "policy") for name in given)
    loaded = instance_of(instance, flags)
    context, region = context_of(loaded, flags), region_of(loaded, flags)
    warn_of_idle_flags(flags, policies, loaded, region, simulate=False)
    stages = ccde.successive(paper_region(region, "--successive")) if successive else ()
    # Chunks are shown for exact rates, and for any others on request.
    in_chunks = "split" in flags.given or (region.source.exact and not region.averaged)
    # Nothing is sent, so padding matters only where it decides the split.
    air = air_arguments(flags, region.users) if flags["split"] == "auto" else {}
    answers = []
    for name in policies:
        allocation, plan, _ = apply_policy(name, region, context)
        if in_chunks and not plan:
            plan = ccde.quantize(
                allocation, flags["split"], flags["max_split"], flags["batch"], **air
            )
        answers.append((allocation, plan))
    if plot:
        from ccde_sim.figures.instance_plots import solution_figure

        ccde.save_figure(solution_figure(region, [allocation for allocation, _ in answers]), plot)
    found = solution.Solution(region, answers, context.values["weights"], explain, stages)
    if json:
        print_json(found.as_json())
    else:
        found.print()
        print_reading(loaded)
