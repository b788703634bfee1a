"""ccde robustness"""

import sys
from typing import Annotated

from typer import Exit

from ccde_sim.cli import arguments as arg
from ccde_sim.core.errors import warn
from ccde_sim.core.option import Group


def robustness(
    folder: arg.Folder,
    trials: Annotated[
        int | None, arg.flag(Group.RUN, "N", "The trials to repeat. Default: up to 50.")
    ] = None,
    metrics: Annotated[
        str | None, arg.flag(Group.RUN, "LIST", "The metrics to judge. Default: the main ones.")
    ] = None,
    vary: Annotated[
        list[str] | None,
        arg.flag(Group.RUN, "KEY=LIST", "Try a further key, such as loss=0.1,0.3. Repeatable."),
    ] = None,
    workers: arg.Workers = None,
    scheduler: arg.Scheduler = None,
    dry_run: Annotated[
        bool, arg.switch(Group.RUN, "--dry-run", "List the changes, and estimate the time.")
    ] = False,
) -> None:
    """Find out which assumptions a sweep's leads rest on."""
    try:
        import ccde_sim as ccde
        from ccde_sim.cli.output import print_check_estimate, print_leads, print_report_path
        from ccde_sim.study import study_to_check

        results, names = ccde.load_results(folder), arg.items(metrics)
        values: dict[str, list[str]] = {}
        for text in vary or ():
            for key, listed in arg.pairs([text], "--vary").items():
                values.setdefault(key, []).extend(filter(None, arg.items(listed) or ()))
        if dry_run:
            if scheduler is not None:
                warn("--dry-run does not contact the --scheduler; give its cores with --workers")
            print_check_estimate(study_to_check(results, trials, names, values), workers)
            return
        ccde.robustness(
            results,
            trials=trials,
            metrics=names,
            vary=values,
            workers="all" if workers is None and scheduler is None else workers,
            scheduler=scheduler,
            progress=True,
        )
    except KeyboardInterrupt:
        print("Stopped. Finished trials are kept, and the same command continues.", file=sys.stderr)
        raise Exit(130) from None
    print_leads(results)
    print_report_path(results)
