"""ccde check"""

from typing import Annotated

import typer

from ccde_sim.cli import options as opt


def check(
    instance: opt.InstanceFile,
    rates: Annotated[str, typer.Option(metavar="LIST", help="One for each user, such as 2,1,1.")],
    weights: opt.Weights = None,
    explain: Annotated[
        bool, typer.Option("--explain", help="Also say whether the rates are lex-optimal.")
    ] = False,
    transpose: opt.Transpose = False,
    header: opt.Header = None,
    names: opt.Names = None,
    sheet: opt.Sheet = None,
) -> None:
    """Say whether rates achieve omniscience. Exits 1 if not."""
    import ccde_sim as ccde
    from ccde_sim.allocation.flow_engine import FlowEngine
    from ccde_sim.cli.solution import print_lemma
    from ccde_sim.core.exact import number_text

    FlowEngine.interpret_while_small()
    loaded = ccde.load_instance(
        instance, transpose=transpose, header=header, names=names, sheet=sheet
    )
    region, given = ccde.RateRegion(loaded.source), opt.items(rates) or []
    shares = loaded.source.weights(opt.items(weights) or loaded.weights)
    if problem := region.shortfall(given):
        print(f"Not achievable: {problem}.")
        raise typer.Exit(1)
    allocation = ccde.Allocation(region, given)  # type: ignore[arg-type]
    print(
        f"Achievable: these rates reach omniscience with sum-rate "
        f"{number_text(allocation.sum_rate)} (the minimum is {number_text(region.min_sum_rate)})."
    )
    if explain:
        print_lemma(allocation.region, given, shares)
