"""ccde solve"""

from dataclasses import replace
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
    weights: opt.Weights = None,
    order: opt.Order = None,
    samples: opt.Samples = None,
    split: opt.Split = None,
    max_split: opt.MaxSplit = "64",
    explain: Annotated[
        bool, Option("--explain", help="Show tight sets, dep sets and the optimality lemma.")
    ] = False,
    plot: opt.Plot = None,
    json: opt.Json = False,
    battery_j: opt.Battery = None,
    radio: opt.RadioName = "wifi",
    listen: opt.Listen = "always",
    packet_bytes: opt.PacketBytes = 1024,
    seed: opt.Seed = 0,
    transpose: opt.Transpose = False,
    header: opt.Header = None,
    names: opt.Names = None,
    sheet: opt.Sheet = None,
) -> None:
    """Minimum sum-rate, partitions, and the policies side by side."""
    import ccde_sim as ccde
    from ccde_sim.allocation.flow_engine import FlowEngine
    from ccde_sim.cli import solution
    from ccde_sim.cli.output import print_json
    from ccde_sim.core.errors import choose
    from ccde_sim.core.exact import to_whole
    from ccde_sim.core.seeds import to_rng
    from ccde_sim.experiments.policies import DEFAULT_POLICIES, POLICIES, apply_policy

    FlowEngine.interpret_while_small()
    given = [name for text in policy or DEFAULT_POLICIES for name in text.split(",")]
    policies = dict.fromkeys(choose(name, POLICIES, "policy") for name in given)
    loaded = ccde.load_instance(
        instance, transpose=transpose, header=header, names=names, sheet=sheet
    )
    context = opt.policy_context(
        loaded,
        weights=weights,
        order=order,
        samples=samples,
        battery_j=battery_j,
        radio=radio,
        listen=listen,
        seed=seed,
        packet_bytes=packet_bytes,
    )
    region, most = ccde.RateRegion(loaded.source, sum_rate), to_whole(max_split, "--max-split", 1)
    answers = []
    for name in policies:
        allocation, code = apply_policy(name, region, replace(context, rng=to_rng(seed)))
        plan = code.plan if code else None
        if not plan and (split or region.source.exact):
            plan = ccde.quantize(allocation, split or "auto", most)
        answers.append((allocation, plan))
    if plot:
        from ccde_sim.figures.instance_plots import solution_figure

        ccde.save_figure(solution_figure(region, [allocation for allocation, _ in answers]), plot)
    if json:
        print_json(solution.as_json(region, answers, context.weights, explain))
    else:
        solution.print_solution(region, answers, context.weights, explain)
