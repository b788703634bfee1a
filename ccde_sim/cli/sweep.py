"""ccde sweep"""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option


def sweep(
    scenario: Annotated[str, Argument(metavar="SCENARIO", help="A file, or a bundled name.")],
    out: Annotated[Path | None, Option(metavar="DIR", help="Default: results/NAME.")] = None,
    trials: Annotated[int | None, Option(metavar="N", help="Trials for each point.")] = None,
    workers: Annotated[int | None, Option(metavar="N", help="Default: every core.")] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None,
) -> None:
    """Run a Monte Carlo sweep, or continue one, and draw it."""
    try:
        import ccde_sim as ccde
        from ccde_sim.cli.output import print_table
        from ccde_sim.experiments.workers import local_cores

        count = local_cores() if workers is None and scheduler is None else workers
        results = ccde.sweep(
            scenario, out, trials=trials, workers=count, scheduler=scheduler, progress=True
        )
    except KeyboardInterrupt:
        print("Stopped. Finished trials are kept, and the same command continues.", file=sys.stderr)
        raise Exit(130) from None
    from ccde_sim.experiments.headline import headline

    print(f"{results.scenario.name}: means with 95% intervals")
    table = headline(results.scenario, results.summary)
    print_table(table.to_dict("list"), len(results.keys) + 1)
    failed = results.outcomes[results.outcomes.outcome != "omniscient"]
    if len(failed):
        print_table(failed.to_dict("list"), len(results.keys) + 2)
    print(f"\nFigures and tables: {results.folder / 'report.html'}")
