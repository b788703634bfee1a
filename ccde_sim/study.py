"""`sweep` and `merge`: from a scenario to stored rows, tables, figures and a report."""

import json
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import nullcontext, suppress
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn

from ccde_sim.core.errors import InputError, warn
from ccde_sim.core.exact import to_whole
from ccde_sim.experiments.claim import claim
from ccde_sim.experiments.manifest import NAME, read_manifest, write_manifest
from ccde_sim.experiments.runner import Runner
from ccde_sim.experiments.shards import join, to_shard
from ccde_sim.experiments.store import Store, locked
from ccde_sim.experiments.witness import witness
from ccde_sim.experiments.workers import as_executor, cluster, local_cores, warn_if_no_workers
from ccde_sim.formats.writing import make_folder
from ccde_sim.scenario.file import load_scenario
from ccde_sim.scenario.scenario import Scenario

if TYPE_CHECKING:
    from ccde_sim.results.results import Results


def sweep(
    scenario: str | Path | Mapping[str, Any] | Scenario,
    out: str | Path | None = None,
    *,
    trials: int | None = None,
    policies: Sequence[str | Mapping[str, object] | Callable[..., object]] | None = None,
    metrics: Sequence[str | Callable[..., object]] | None = None,
    workers: int | Literal["all"] | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    shard: str | tuple[int, int] | None = None,
    progress: bool = False,
    report: bool = True,
) -> "Results":
    """Compute the rows that a results folder lacks, and write its report.

    Args:
        scenario: A file, a bundled name, a dict, or a results folder to continue.
        out: The folder, by default results/NAME.
        trials: Replaces the scenario's number of trials for each point.
        policies: Replaces its policies, with names, variants or your own functions.
        metrics: Replaces the metrics that it adds to the built-in ones.
        workers: Local processes, or "all" for every core. By default, trials run in this one.
            With an executor or a scheduler, how many tasks can run at once.
        executor: Any Executor or Dask Client to run on. The rows are the same every way.
        scheduler: The address of a Dask scheduler to run on.
        shard: "3/10" computes the third tenth of the trials, for `merge` to join.
        progress: Show a bar.
        report: Write tables, figures and report.html.

    Returns:
        The folder's results, with the rows of earlier runs too.

    Examples:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     len(sweep({"simulate": False}, folder, trials=2, report=False).trials)
        6
    """
    if isinstance(scenario, str | Path) and Path(scenario, NAME).is_file():
        out = out or scenario
        scenario = read_manifest(Path(scenario))[0]
    study = load_scenario(scenario, trials=trials, policies=policies, metrics=metrics)
    count = local_cores() if workers in ("all", -1) else workers
    count = None if count is None else to_whole(count, "workers", 1, 10_000)
    if executor is not None and scheduler is not None:
        raise InputError("give an executor or a scheduler, not both")
    share = None if shard is None else to_shard(shard)
    name = re.sub(r"[^\w.+= -]|^\.", "_", study.name)  # Safe as a folder's name.
    if share:
        name += f"-shard-{share.number}-of-{share.total}"
    folder = make_folder(Path("results", name) if out is None else out).absolute()
    trial_numbers = share.trials(study.trials) if share else range(study.trials)
    rows = len(trial_numbers) * len(study.points) * len(study.policies)
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), TimeElapsedColumn())
    with locked(folder):
        store, manifest = claim(folder, study)
        if share and (common_rows := witness(store)):
            manifest = write_manifest(folder, study, {}, manifest | {"witness": common_rows})
        with Progress(*columns, console=console, disable=not progress, refresh_per_second=2) as bar:
            task = bar.add_task(name, total=rows)
            runner = Runner(store, trial_numbers, lambda done: bar.update(task, completed=done))
            try:
                if scheduler is None and executor is None:
                    # This slow import is done while the workers start.
                    later = "figures.report" if report else "results.results"
                    runner.run_locally(count or 1, lambda: import_module(f"ccde_sim.{later}"))
                else:
                    with cluster(scheduler) if scheduler else nullcontext(executor) as given:
                        remote, threads = as_executor(given)
                        runner.run_on(
                            remote, 2 * (count or threads), lambda: warn_if_no_workers(given)
                        )
                finished = manifest.pop("shards", [])
                if share:
                    manifest["shards"] = list(dict.fromkeys([*finished, str(share)]))
            finally:
                with suppress(InputError):  # A full disk has been reported already.
                    _record_versions(store, manifest)
            bar.update(task, completed=rows)
        if progress:
            console.print(f"Computed {runner.computed:,} new rows.", highlight=False)
        return _opened(folder, report and not share)


def _record_versions(store: Store, manifest: dict[str, Any]) -> None:
    """Record the versions that computed the rows, and the sizes that their sources had."""
    earlier = manifest.get("computed_with", [])
    every = earlier + [one for one in map(json.loads, store.versions) if one not in earlier]
    sizes = sorted(
        store.sizes | {(one["users"], one["packets"]) for one in manifest.get("sizes", ())}
    )
    found = {"computed_with": every, "sizes": [{"users": u, "packets": p} for u, p in sizes]}
    write_manifest(
        store.folder,
        store.scenario,
        {},
        manifest | found | ({"versions": every[0]} if every else {}),
    )
    if earlier and len(every) > len(earlier):
        changed = (
            f"{k} {every[-1].get(k)} after {v}"
            for k, v in earlier[0].items()
            if every[-1].get(k) != v
        )
        warn(f"{store.folder} now has rows from several versions ({', '.join(changed)})")


def merge(folders: Iterable[str | Path], out: str | Path, *, report: bool = True) -> "Results":
    """Join the folders of a sweep's shards. A warning names any shard that is missing.

    Args:
        folders: The shards' results folders.
        out: The folder for the whole sweep, which may hold some of its shards already.
        report: Write tables, figures and report.html.

    Returns:
        The results, whose rows are those of the same sweep run in one piece.

    Examples:
        >>> import tempfile
        >>> study = {"simulate": False, "trials": 2, "policies": ["greedy"]}
        >>> with tempfile.TemporaryDirectory() as top:
        ...     halves = [sweep(study, f"{top}/{k}", shard=(k, 2)).folder for k in (1, 2)]
        ...     merge(halves, f"{top}/all", report=False).trials.trial.tolist()
        [0, 1]
    """
    given = [
        Path(folder).expanduser()
        for folder in ([folders] if isinstance(folders, str | Path) else folders)
    ]
    if not given:
        raise InputError("there are no folders to merge; name at least one")
    for folder in given:
        read_manifest(folder)
    target = make_folder(out).absolute()
    with locked(target):
        join(given, target)
        return _opened(target, report)


def _opened(folder: Path, report: bool) -> "Results":
    # Imported late, so that workers start before pandas and Matplotlib load.
    from ccde_sim.results.results import Results

    results = Results(folder)
    if report:
        from ccde_sim.figures.report import write_report

        write_report(results)
    elif results.scenario.lifetime:
        results.statistics  # noqa: B018 (They warn if lifetimes were cut off.)
    return results
