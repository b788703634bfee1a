"""`sweep`, `robustness` and `merge`: from a scenario to stored rows and a report."""

import math
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from ccde_sim.core.errors import InputError, normalize_name, warn
from ccde_sim.experiments.check_folder import run_check
from ccde_sim.experiments.compute import Machines, compute, folder_name
from ccde_sim.experiments.manifest import NAME, read_manifest
from ccde_sim.experiments.shards import join, to_shard
from ccde_sim.experiments.store import locked
from ccde_sim.formats.writing import make_folder
from ccde_sim.scenario.changes import checked_trials, require_possible
from ccde_sim.scenario.entries import listed
from ccde_sim.scenario.file import from_document, load_scenario
from ccde_sim.scenario.fingerprints import Absent
from ccde_sim.scenario.scenario import REVISION, Scenario

if TYPE_CHECKING:
    import pandas as pd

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

    A scenario with a table [robustness] is then put through that check.

    Args:
        scenario: A file, a bundled name, a dict, or a results folder to continue.
        out: The folder, by default results/NAME.
        trials: Replaces the scenario's number of trials for each point.
        policies: Replaces its policies, with names, variants or your own functions.
        metrics: Replaces the metrics that it adds to the built-in ones: functions, or names that
            your protocol counts.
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
    machines = Machines.checked(workers, executor, scheduler)
    share = None if shard is None else to_shard(shard)
    name = folder_name(study.name)
    if share:
        name += f"-shard-{share.number}-of-{share.total}"
    folder = make_folder(Path("results", name) if out is None else out).absolute()
    checks = study.robustness is not None and not share and len(study.policies) > 1
    if checks and any(isinstance(function, Absent) for function in study.functions.values()):
        warn("the robustness check is left out, since the folder does not hold your functions")
        checks = False
    with locked(folder):
        preload = "figures.report" if report else "results.results"
        rows = compute(study, folder, machines, name if progress else None, share, preload)
        if progress:
            print(f"Computed {rows:,} new rows.", file=sys.stderr)
        results = _open(folder, study.functions)
        if not share:
            _warn_of_uncounted(results)
        if checks:
            _check(study, results, machines, progress)
        return _reported(results, report and not share)


def _warn_of_uncounted(results: "Results") -> None:
    for name in results.scenario.listed_counts:
        if name not in results.scenario.found_counts:
            warn(
                f"{name!r} is no metric, and no device counted it, so it is 0 throughout; "
                f"check its spelling, or start your protocol with me.count({name!r}, 0)"
            )


def robustness(
    results: "Results | str | Path",
    *,
    trials: int | None = None,
    metrics: Sequence[str] | None = None,
    vary: Mapping[str, object] | None = None,
    functions: Mapping[str, Callable[..., Any]] | None = None,
    workers: int | Literal["all"] | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    report: bool = True,
) -> "pd.DataFrame":
    """Sweep a study again with one assumption changed at a time, and judge each lead.

    The sweeps have the study's own draws. They are stored in its folder, and continue from there.

    Args:
        results: What `sweep` returned, or its folder.
        trials: How many of the study's trials are repeated. By default up to 50.
        metrics: The metrics to judge. By default the study's main ones.
        vary: Further keys, each with a list of values. A list replaces that key's usual values.
        functions: Your own policies, protocols, models and metrics by name, if a folder is given.
        workers: As for `sweep`.
        executor: As for `sweep`.
        scheduler: As for `sweep`.
        progress: Show a bar for each change.
        report: Write robustness.csv, and the study's figures and report.html again.

    Returns:
        A row for each point, metric, pair of policies, and `assumption` at another `value`.
        `before` is the study's mean difference on the same trials, and `mean`, `low` and `high`
        are the difference after the change. A lead `holds`, `vanishes` or `reverses`, or is
        `unclear` for lack of trials. Without a lead, the `verdict` is `appears` or `tie`.
        It is `fails` if the change makes runs fail.

    Examples:
        >>> import tempfile
        >>> study = {"trials": 10, "policies": ["lex-optimal", "greedy"], "simulate": False}
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     results = sweep(study, folder, report=False)
        ...     table = robustness(results, metrics=["jain"], report=False)
        >>> table[table.assumption == "order"].verdict.tolist()
        ['holds']
    """
    from ccde_sim.results.verdicts import verdict_table

    machines = Machines.checked(workers, executor, scheduler)
    if isinstance(results, str | Path):
        results = _open(Path(results), {})
    results = _open(results.folder, {**results.functions, **(functions or {})})
    study = study_to_check(results, trials, metrics, vary)
    if unused := set(functions or ()) - set(study.functions):
        raise InputError(f"the study has no function named {min(unused)!r}; drop it from functions")
    with locked(results.folder):
        _check(study, results, machines, progress)
        return verdict_table(_reported(results, report))


def study_to_check(
    results: "Results",
    trials: int | None,
    metrics: Sequence[str] | None,
    vary: Mapping[str, object] | None,
) -> Scenario:
    """The stored scenario with the user's functions, and with these arguments in [robustness]."""
    if results.revision < REVISION:
        raise InputError(
            f"{results.folder} has rows of revision {results.revision} of the model, which cannot "
            "be set beside new ones; sweep it again first"
        )
    stored = results.scenario
    if len(stored.policies) < 2:
        raise InputError("the check compares policies, and this study has only one")
    if not isinstance(vary or {}, Mapping):
        raise InputError('vary takes a list of values for each key, such as {"loss": [0.1]}')
    given = {"trials": trials, "metrics": metrics}
    table = {**(stored.robustness or {}), **(vary or {})}
    table |= {key: value for key, value in given.items() if value is not None}
    functions = {**stored.functions, **results.functions}
    # The changed sweeps must have a column for each count that is judged, even if it stays 0.
    judged = set(map(normalize_name, listed(table.get("metrics", ()))))
    counts = [n for n in stored.counts if n in stored.listed_counts or normalize_name(n) in judged]
    document = replace(stored, listed_counts=tuple(counts)).document()
    study = from_document(document | {"robustness": table}, {}, functions)
    if trials is not None and study.robustness and study.robustness["trials"] > study.trials:
        raise InputError(f"the study has only {study.trials:,} trials to repeat; sweep more first")
    for name, function in study.functions.items():
        if isinstance(function, Absent):
            raise InputError(
                f"{name!r} is a Python function that the folder does not hold; "
                f"call ccde.robustness(..., functions={{{name!r}: your_function}})"
            )
    marks = study.fingerprints()
    for name, mark in stored.fingerprints().items():
        if marks.get(name, mark) != mark:
            raise InputError(f"the function {name} differs from that of the study; sweep it again")
    require_possible(study)
    _require_rows(results, checked_trials(study))
    return study


def _require_rows(results: "Results", trials: int) -> None:
    """Refuse a study that lacks some of the trials to repeat, as a single shard does."""
    if results.scenario.stop:  # Its points may end before these trials.
        return
    for place in range(len(results.scenario.points)):
        # Every stored row says whether its run failed, whatever metrics it lacks.
        failed = results.first_values(place, ["sum_rate"], trials)[..., -1]
        if math.isnan(failed.sum()):
            raise InputError(
                f"{results.folder} lacks some of the {trials:,} trials to repeat; "
                "finish the sweep, or merge its shards, first"
            )


def _check(study: Scenario, results: "Results", machines: Machines, progress: bool) -> None:
    from ccde_sim.results.headline import judged_metrics

    metrics = (study.robustness or {}).get("metrics") or judged_metrics(study, results.summary)
    run_check(study, results.folder, metrics, machines, progress)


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
        return _reported(_open(target, {}), report)


def _open(folder: Path, functions: Mapping[str, Callable[..., Any]]) -> "Results":
    # Imported late, so that workers start before pandas and Matplotlib load.
    from ccde_sim.results.results import Results

    results = Results(folder)
    results.functions = functions
    return results


def _reported(results: "Results", report: bool) -> "Results":
    if report:
        from ccde_sim.figures.report import write_report

        write_report(results)
    elif results.scenario.lifetime:
        results.statistics  # noqa: B018 (They warn if lifetimes were cut off.)
    return results
