"""ccde simulate"""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Exit

import ccde_sim as ccde
from ccde_sim.cli import arguments as arg
from ccde_sim.cli.flags import INSTANCE, POLICY, Flags, with_flags
from ccde_sim.cli.from_flags import context_of, instance_of, links_file, print_reading, region_of
from ccde_sim.cli.help import RATE_POLICIES
from ccde_sim.cli.idle_flags import warn_of_idle_flags
from ccde_sim.cli.layout import print_line
from ccde_sim.cli.output import print_json, print_run
from ccde_sim.core.errors import InputError, choose
from ccde_sim.core.option import Group
from ccde_sim.formats.writing import make_folder
from ccde_sim.links.channel import is_file_name
from ccde_sim.protocols.catalogue import PROTOCOLS
from ccde_sim.scenario.policies import POLICIES
from ccde_sim.scenario.policy_runs import describe_solved, to_plan_for
from ccde_sim.schemes.catalogue import SCHEMES
from ccde_sim.simulator.setup.options import RUN_KEYS, air_arguments, options_of

_POLICY_HELP = f"""What decides who sends. Default: lex-optimal.
Rate policies: {", ".join(RATE_POLICIES)}.
Schemes: {", ".join(SCHEMES)}.
Protocols: {", ".join(PROTOCOLS)}."""


@with_flags(*POLICY, *INSTANCE, *RUN_KEYS)
def simulate(
    instance: arg.InstanceFile,
    policy: Annotated[list[str] | None, arg.flag(Group.RATES, "NAME", _POLICY_HELP)] = None,
    out: Annotated[
        Path | None, arg.flag(Group.OUTPUT, "DIR", "Write users.csv, events.csv and code.json.")
    ] = None,
    plot: arg.Plot = None,
    json: arg.Json = False,
    *,
    flags: Flags,
) -> None:
    """Run one exchange on real bytes. Exits 1 without omniscience."""
    if policy and len(policy) > 1:
        raise InputError("simulate takes one --policy; `ccde sweep` compares several")
    name = choose(policy[0] if policy else "lex-optimal", POLICIES, "policy")
    loaded = instance_of(instance, flags)
    if out:
        make_folder(out)
    run = _run(name, loaded, flags)
    if out:
        run.save(out)
    if plot:
        from ccde_sim.figures.timeline import timeline_figure

        ccde.save_figure(timeline_figure(run), plot)
    if json:
        print_json(run.to_dict())
    else:
        print_line(f"Read {loaded.source.describe()}.")
        print_reading(loaded)
        print_run(run)
    raise Exit(0 if run.omniscient else 1)


def _run(policy: str, instance: "ccde.Instance", flags: Flags) -> "ccde.Run":
    """Take a policy from its rates to the run."""
    from ccde_sim.simulation import carry_out  # It loads Numba.

    context = context_of(instance, flags)
    known = instance if flags["know_links"] else replace(instance, links=None)
    region = region_of(to_plan_for(known, policy, None), flags)
    if is_file_name(flags["loss"]):
        flags["loss"] = links_file(flags["loss"], flags)
    warn_of_idle_flags(flags, [policy], instance, region, simulate=True)
    options = {name: flags[name] for name in (*RUN_KEYS, "seed")} | options_of(instance)
    run = describe_solved(policy, None, region, context, options)
    if run.kind != "code" or not isinstance(run.rates, ccde.Allocation):
        return carry_out(run)
    air = air_arguments(options, region.users)
    plan = ccde.quantize(run.rates, flags["split"], flags["max_split"], flags["batch"], **air)
    return carry_out(run, ccde.build_code(plan, flags["field_bits"], flags["seed"]))
