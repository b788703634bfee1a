"""The robustness check on disk: a results folder for each change, and an index of them all."""

import json
import traceback
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ccde_sim.core.errors import InputError, located, warn
from ccde_sim.experiments.compute import Machines, compute, folder_name
from ccde_sim.experiments.reply import WorkerTraceback
from ccde_sim.experiments.store import locked
from ccde_sim.experiments.task import run_task
from ccde_sim.formats.reading import read_document, require_format
from ccde_sim.formats.writing import make_folder, write_file
from ccde_sim.scenario.changes import Change, checked_trials, plan_changes
from ccde_sim.scenario.point import digest
from ccde_sim.scenario.scenario import Scenario

FORMAT = 1
FOLDER = "robustness"
_INDEX = "index.json"


def run_check(
    study: Scenario, folder: Path, metrics: Sequence[str], machines: Machines, progress: bool
) -> None:
    """Sweep every change of a study, whose own folder is locked, and write the index."""
    changes, top = plan_changes(study), make_folder(folder / FOLDER)
    (top / _INDEX).unlink(missing_ok=True)  # The folders are about to differ from what it says.
    with machines.kept_running() as running:
        entries = [_sweep(change, top, running, progress) for change in changes]
    index = {"format": FORMAT, "study": _identity(study), "trials": checked_trials(study)}
    index |= {"metrics": list(metrics), "changes": entries}
    write_file(top / _INDEX, json.dumps(index, indent=1, ensure_ascii=False) + "\n")


def _sweep(change: Change, top: Path, machines: Machines, progress: bool) -> dict[str, Any]:
    title, sweeps = f"{change.key} = {change.label}", []
    for number, (scenario, places) in enumerate(change.sweeps):
        # Two files or tables can have one label, so the value's digest tells them apart.
        mark = digest({"value": scenario.settings[change.key], "part": number})[:6]
        name = f"{folder_name(f'{change.key}={change.label}')[:60]}-{mark}"
        entry = {"folder": name, "policies": scenario.policies, "places": list(places.items())}
        with locked(make_folder(top / name)):
            try:
                compute(scenario, top / name, machines, title if progress else None)
            except InputError as error:
                if not _is_from_a_trial(error):
                    raise
                warn(f"with {title}, a run stopped with an error: {error}")
                entry["error"] = str(error)
        sweeps.append(entry)
    return {"assumption": change.key, "value": change.label, "sweeps": sweeps}


def _is_from_a_trial(error: Exception) -> bool:
    """A trial's error is a finding. One of the disk or the cluster is not."""
    frames = (frame.f_code for frame, _ in traceback.walk_tb(error.__traceback__))
    if isinstance(error.__cause__, WorkerTraceback):
        return run_task.__name__ in str(error.__cause__)
    return run_task.__code__ in frames


def read_index(study: Scenario, folder: Path) -> dict[str, Any] | None:
    """The index of a finished check. None if there is none, or the study has changed since."""
    path = folder / FOLDER / _INDEX
    if not path.is_file():
        return None
    with located(path):
        index = read_document(path)
        require_format(index, FORMAT)
    is_current = index["study"] == _identity(study) and set(index["metrics"]) <= set(study.metrics)
    return index if is_current else None


def _identity(study: Scenario) -> str:
    return digest({"points": [point.identity for point in study.points], "of": study.policies})
