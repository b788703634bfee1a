"""Filling a results folder, in this process, on local workers or on a cluster."""

import json
import re
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, nullcontext, suppress
from importlib import import_module
from pathlib import Path
from typing import Any, Literal, NamedTuple

from rich.console import Console
from rich.markup import escape
from rich.progress import Progress, TimeElapsedColumn

from ccde_sim.core.errors import InputError, warn
from ccde_sim.core.exact import to_whole
from ccde_sim.experiments.claim import claim
from ccde_sim.experiments.manifest import write_manifest
from ccde_sim.experiments.runner import Runner
from ccde_sim.experiments.shards import Shard
from ccde_sim.experiments.store import Store
from ccde_sim.experiments.witness import witness
from ccde_sim.experiments.workers import (
    LocalPool,
    as_executor,
    cluster,
    local_cores,
    warn_if_no_workers,
)
from ccde_sim.scenario.scenario import Scenario


class Machines(NamedTuple):
    """Where trials run. The fields are the arguments of `sweep`."""

    workers: int | None
    executor: Executor | None
    scheduler: str | None

    @classmethod
    def checked(
        cls, workers: int | Literal["all"] | None, executor: Executor | None, scheduler: str | None
    ) -> "Machines":
        """From what a user gives."""
        count = local_cores() if workers in ("all", -1) else workers
        count = None if count is None else to_whole(count, "workers", 1, 10_000)
        if executor is not None and scheduler is not None:
            raise InputError("give an executor or a scheduler, not both")
        return cls(count, executor, scheduler)

    @contextmanager
    def kept_running(self) -> Iterator["Machines"]:
        """The same machines for several sweeps, so that workers start only once."""
        if self.scheduler is not None:
            with cluster(self.scheduler) as client:
                yield Machines(self.workers, client, None)
        elif self.executor is None and self.workers and self.workers > 1:
            with LocalPool(self.workers) as pool:
                yield Machines(self.workers, pool, None)
        else:
            yield self


def compute(
    study: Scenario,
    folder: Path,
    machines: Machines,
    title: str | None,
    share: Shard | None = None,
    preload: str = "results.results",
) -> int:
    """Compute the rows that a locked folder lacks, and return their number.

    With a `title`, a bar shows the progress. The module `preload` is imported while workers start.
    """
    trials = share.trials(study.trials) if share else range(study.trials)
    rows = len(trials) * len(study.points) * len(study.policies)
    workers, executor, scheduler = machines
    store, manifest = claim(folder, study)
    if share and (common_rows := witness(store)):
        manifest = write_manifest(folder, study, {}, manifest | {"witness": common_rows})
    columns = (*Progress.get_default_columns(), TimeElapsedColumn())
    console = Console(stderr=True)
    with Progress(*columns, console=console, disable=not title, refresh_per_second=2) as bar:
        task = bar.add_task(escape(title or ""), total=rows)
        runner = Runner(store, trials, lambda done: bar.update(task, completed=done))
        try:
            if scheduler is None and executor is None:
                runner.run_locally(workers or 1, lambda: import_module(f"ccde_sim.{preload}"))
            else:
                with cluster(scheduler) if scheduler else nullcontext(executor) as given:
                    remote, threads = as_executor(given)
                    runner.run_on(
                        remote, 2 * (workers or threads), lambda: warn_if_no_workers(given)
                    )
            finished = manifest.pop("shards", [])
            if share:
                manifest["shards"] = list(dict.fromkeys([*finished, str(share)]))
        finally:
            with suppress(InputError):  # A full disk has been reported already.
                _record_versions(store, manifest)
        bar.update(task, completed=rows)
    return runner.computed


def folder_name(text: str) -> str:
    """The text, made safe as a folder's name."""
    return re.sub(r"[^\w.+= -]|^\.", "_", text)


def _record_versions(store: Store, manifest: dict[str, Any]) -> None:
    """Record the versions that computed the rows, their sources' sizes, and their counts."""
    earlier = manifest.get("computed_with", [])
    every = earlier + [one for one in map(json.loads, store.versions) if one not in earlier]
    sizes = sorted(
        store.sizes | {(one["users"], one["packets"]) for one in manifest.get("sizes", ())}
    )
    found: dict[str, Any] = {
        "computed_with": every,
        "sizes": [{"users": u, "packets": p} for u, p in sizes],
    }
    if counted := store.counted | set(map(tuple, manifest.get("counted", ()))):
        found["counted"] = sorted(counted)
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
