"""ccde simulate"""

from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from ccde_sim.cli import options as opt


def simulate(
    instance: opt.InstanceFile,
    policy: Annotated[
        list[str] | None, Option(metavar="NAME", help=f"{opt.POLICY_NAMES}. Default: the first.")
    ] = None,
    sum_rate: opt.SumRate = None,
    weights: opt.Weights = None,
    order: opt.Order = None,
    samples: opt.Samples = None,
    split: opt.Split = None,
    max_split: opt.MaxSplit = "64",
    field_bits: opt.FieldBits = None,
    packet_bytes: opt.PacketBytes = 1024,
    radio: opt.RadioName = "wifi",
    listen: opt.Listen = "always",
    loss: Annotated[
        str, Option(metavar="P|FILE", help="Chance of losing a frame, or a table of one a link.")
    ] = "0",
    loss_burst: Annotated[
        str | None, Option(metavar="FRAMES", help="Lose frames in bursts of this mean length.")
    ] = None,
    max_rounds: Annotated[int, Option(metavar="N", help="The most repair rounds.")] = 100,
    battery_j: opt.Battery = None,
    seed: opt.Seed = 0,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write users.csv, events.csv and code.json.")
    ] = None,
    plot: opt.Plot = None,
    json: opt.Json = False,
    transpose: opt.Transpose = False,
    header: opt.Header = None,
    names: opt.Names = None,
    sheet: opt.Sheet = None,
) -> None:
    """Run one exchange on real bytes. Exits 1 without omniscience."""
    import ccde_sim as ccde
    from ccde_sim.cli.output import print_json, print_run
    from ccde_sim.core.errors import choose
    from ccde_sim.core.exact import to_whole
    from ccde_sim.core.writing import make_folder
    from ccde_sim.experiments.policies import POLICIES, apply_policy

    if policy and len(policy) > 1:
        raise ccde.InputError("simulate takes one --policy; `ccde sweep` compares several")
    name = choose(policy[0] if policy else "lex-optimal", POLICIES, "policy")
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
        field_bits=field_bits,
    )
    if out:
        make_folder(out)
    allocation, code = apply_policy(name, ccde.RateRegion(loaded.source, sum_rate), context)
    if code is None:
        plan = ccde.quantize(allocation, split or "auto", to_whole(max_split, "--max-split", 1))
        code = ccde.build_code(plan, field_bits, seed)
    run = ccde.simulate(
        code,
        packet_bytes,
        context.radio,
        seed,
        listen=listen,
        loss=_loss(loss),
        loss_burst=loss_burst,
        battery_j=context.battery_j,
        max_rounds=max_rounds,
    )
    if out:
        run.save(out)
    if plot:
        from ccde_sim.figures.timeline import timeline_figure

        ccde.save_figure(timeline_figure(run), plot)
    if json:
        print_json(run.to_dict())
    else:
        print(f"Read {loaded.source.describe()}.")
        print_run(run)
    raise Exit(0 if run.omniscient else 1)


def _loss(text: str) -> Any:
    """A number as typed, or the rows of a file with a row for each sender."""
    from ccde_sim.core.errors import located
    from ccde_sim.core.reading import COMMENT, decode, read_bytes

    if not Path(text).is_file():
        return text
    with located(text):
        lines = decode(read_bytes(Path(text)), text).replace("\t", ";").split("\n")
    return [opt.items(line) for line in lines if line.strip(" ,;") and not line.startswith(COMMENT)]
