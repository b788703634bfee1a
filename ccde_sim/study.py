"""`sweep`: from a scenario to stored rows, tables, figures and a report."""

import re
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn

from ccde_sim.core.errors import InputError
from ccde_sim.core.exact import to_whole
from ccde_sim.core.writing import make_folder
from ccde_sim.experiments.manifest import claim
from ccde_sim.experiments.runner import Runner
from ccde_sim.experiments.scenario import Scenario
from ccde_sim.experiments.scenario_file import load_scenario
from ccde_sim.experiments.store import Store, locked
from ccde_sim.experiments.workers import cluster, local_cores

if TYPE_CHECKING:
    from ccde_sim.experiments.results import Results


def sweep(
    scenario: str | Path | Mapping[str, Any] | Scenario,
    out: str | Path | None = None,
    *,
    trials: int | None = None,
    policies: Sequence[Any] | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    report: bool = True,
) -> "Results":
    """Compute the rows that the folder `out` (results/NAME) lacks, and write its report.

    `scenario` is a file, a bundled name or a dict; `trials` and `policies` replace its own. Trials
    run in this process, on `workers` local ones, on any `executor`, or on the Dask `scheduler` at
    an address. With the last two, `workers` says how many tasks they can run at once. The rows
    are the same every way.
    """
    study = load_scenario(scenario, trials=trials, policies=policies)
    count = None if workers is None else to_whole(workers, "workers", 1, 10_000)
    if executor is not None and scheduler is not None:
        raise InputError("give an executor or a scheduler, not both")
    safe_name = re.sub(r"[^\w.+= -]|^\.", "_", study.name)
    folder = make_folder(Path("results", safe_name) if out is None else out)
    rows = study.trials * len(study.points) * len(study.policies)
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), TimeElapsedColumn())
    with locked(folder):
        claim(folder, study)
        with Progress(*columns, console=console, disable=not progress, refresh_per_second=2) as bar:
            task = bar.add_task(safe_name, total=rows)
            runner = Runner(Store(folder, study), lambda done: bar.update(task, completed=done))
            if scheduler is not None:
                with cluster(scheduler) as (remote, threads):
                    runner.run_on(remote, 2 * (count or threads))
            elif executor is not None:
                runner.run_on(executor, 2 * (count or local_cores()))
            else:
                later = "figures.report" if report else "experiments.results"
                runner.run_locally(count or 1, lambda: import_module(f"ccde_sim.{later}"))
            bar.update(task, completed=rows)
        if progress:
            console.print(f"Computed {runner.computed:,} new rows.", highlight=False)
        # Imported late, so that workers start before pandas and Matplotlib load.
        from ccde_sim.experiments.results import Results

        results = Results(folder)
        if report:
            from ccde_sim.figures.report import write_report

            write_report(results)
    return results
