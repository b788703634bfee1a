"""ccde sweep"""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit

from ccde_sim.cli import arguments as arg
from ccde_sim.cli.layout import print_line
from ccde_sim.core.errors import InputError, warn
from ccde_sim.core.option import Group


def sweep(
    scenario: Annotated[
        str, Argument(metavar="SCENARIO", help="A file, a bundled name, or a folder.")
    ],
    out: Annotated[Path | None, arg.flag(Group.OUTPUT, "DIR", "Default: results/NAME.")] = None,
    trials: Annotated[int | None, arg.flag(Group.RUN, "N", "Trials for each point.")] = None,
    workers: arg.Workers = None,
    scheduler: arg.Scheduler = None,
    shard: Annotated[
        str | None, arg.flag(Group.WORKERS, "K/N", "Compute share K of N. `ccde merge` joins them.")
    ] = None,
    dry_run: Annotated[
        bool, arg.switch(Group.RUN, "--dry-run", "Check the scenario, and estimate time and disk.")
    ] = False,
) -> None:
    """Run a Monte Carlo sweep, or continue one, and draw it."""
    try:
        import ccde_sim as ccde
        from ccde_sim.cli.output import print_results

        if dry_run:
            if scheduler is not None:
                warn("--dry-run does not contact the --scheduler; give its cores with --workers")
            _print_estimate(scenario, trials, workers, shard)
            return
        count = "all" if workers is None and scheduler is None else workers
        options = {"trials": trials, "workers": count, "scheduler": scheduler, "shard": shard}
        results = ccde.sweep(scenario, out, progress=True, **options)  # type: ignore[arg-type]
    except KeyboardInterrupt:
        print("Stopped. Finished trials are kept, and the same command continues.", file=sys.stderr)
        raise Exit(130) from None
    if shard:
        print(f"Shard {shard} is in {results.folder}. Join all with: ccde merge DIR... --out DIR")
    else:
        print_results(results)


def _print_estimate(
    scenario: str, trials: int | None, workers: int | None, shard: str | None
) -> None:
    import ccde_sim as ccde
    from ccde_sim.cli.output import print_check_estimate, print_time, worker_count
    from ccde_sim.experiments.shards import to_shard

    study = ccde.load_scenario(scenario, trials=trials)
    count = worker_count(workers)
    own_trials = study.trials
    if shard is not None:
        try:
            own_trials = len(to_shard(shard).trials(study.trials))
        except InputError as error:
            warn(f"the sweep itself would be refused: {error}")
            shard = None
    share = own_trials / study.trials
    found = ccde.estimate(study)
    print_line(
        f"{study.name} is valid: {len(study.points)} point(s) × {study.trials:,} trials × "
        f"{len(study.policies)} policies = {found.rows:,} rows."
    )
    if shard is not None:
        print_line(f"Shard {shard} has {own_trials:,} of the trials. The estimate is for those.")
    caveat = ", before any stop rule" if study.stop else ""
    print_line(f"Estimated from {found.measured} trials{caveat}:")
    print_time(share * found.seconds, count)
    print_line(f"disk: about {share * found.bytes / 1e6:.2g} MB of rows, besides figures", "  ")
    if study.robustness is not None and shard is None and len(study.policies) > 1:
        print_check_estimate(study, workers)
