"""ccde solve"""

from typing import Annotated

from typer import Option

from ccde_sim.cli import options as opt


def solve(
    instance: opt.InstanceFile,
    policy: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help=f"{opt.POLICY_NAMES}. Repeatable. Default: lex-optimal, greedy and shapley.",
        ),
    ] = None,
    sum_rate: opt.SumRate = None,
    above_minimum: opt.AboveMinimum = None,
    weights: opt.Weights = None,
    any_total: opt.AnyTotal = False,
    order: opt.Order = None,
    samples: opt.Samples = None,
    split: opt.Split = None,
    max_split: opt.MaxSplit = "64",
    batch: opt.Batch = "auto",
    explain: Annotated[
        bool, Option("--explain", help="Show tight sets and dep sets, or the binding cuts.")
    ] = False,
    successive: Annotated[
        bool, Option("--successive", help="Show groups that can reach omniscience first.")
    ] = False,
    plot: opt.Plot = None,
    json: opt.Json = False,
    battery_j: opt.Battery = None,
    radio: opt.RadioName = "wifi",
    radios: opt.Radios = None,
    listen: opt.Listen = "always",
    packet_bytes: opt.PacketBytes = 1024,
    seed: opt.Seed = 0,
    links: opt.Links = None,
    link_keys: opt.LinkKeys = None,
    channel: opt.Channel = None,
    helpers: opt.Helpers = None,
    caps: opt.Caps = None,
    transpose: opt.Transpose = False,
    missing: opt.Missing = False,
    encoding: opt.Encoding = None,
    header: opt.Header = None,
    names: opt.Names = None,
    sheet: opt.Sheet = None,
) -> None:
    """Minimum sum-rate, partitions, and the policies side by side."""
    options = dict(locals())
    import ccde_sim as ccde
    from ccde_sim.allocation.network_region import paper_region
    from ccde_sim.cli import solution
    from ccde_sim.cli.output import print_json
    from ccde_sim.cli.setting import context_of, instance_of, region_of
    from ccde_sim.core.errors import choose
    from ccde_sim.core.exact import to_whole
    from ccde_sim.scenario.policies import DEFAULT_POLICIES, POLICIES, apply_policy

    usual = ["min-cost"] if any_total else DEFAULT_POLICIES
    given = [name for text in policy or usual for name in text.split(",")]
    policies = dict.fromkeys(choose(name, POLICIES, "policy") for name in given)
    loaded = instance_of(options)
    context, region = context_of(loaded, options), region_of(loaded, options)
    stages = ccde.successive(paper_region(region, "--successive")) if successive else ()
    most, answers = to_whole(max_split, "--max-split", 1), []
    for name in policies:
        allocation, plan, _ = apply_policy(name, region, context)
        if not plan and (split or (region.source.exact and isinstance(region, ccde.RateRegion))):
            plan = ccde.quantize(allocation, split or "auto", most, batch)
        answers.append((allocation, plan))
    if plot:
        from ccde_sim.figures.instance_plots import solution_figure

        ccde.save_figure(solution_figure(region, [allocation for allocation, _ in answers]), plot)
    found = solution.Solution(region, answers, context.values["weights"], explain, stages)
    if json:
        print_json(found.as_json())
    else:
        found.print()
