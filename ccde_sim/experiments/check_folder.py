"""The robustness check on disk: a results folder for each change, and an index of them all."""

import json
import traceback
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ccde_sim.core.errors import InputError, located, warn
from ccde_sim.experiments.compute import Machines, compute, folder_name
from ccde_sim.experiments.notices import collected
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
    entries, told = [], set[str]()
    with machines.kept_running() as running:
        for change in changes:
            with collected() as notices:
                entries.append(_sweep(change, top, running, progress))
            # A warning must say which change it is about. Most would come again with every change.
            for kind, (text, category) in notices.items():
                if kind not in told:
                    told.add(kind)
                    warnings.warn(f"with {change}, {text}", category, stacklevel=2)
    index = {"format": FORMAT, "study": _identity(study), "trials": checked_trials(study)}
    index |= {"metrics": list(metrics), "changes": entries}
    write_file(top / _INDEX, json.dumps(index, indent=1, ensure_ascii=False) + "\n")


def _sweep(change: Change, top: Path, machines: Machines, progress: bool) -> dict[str, Any]:
    sweeps = []
    for number, (scenario, places) in enumerate(change.sweeps):
        # Two files or tables can have one label, so the value's digest tells them apart.
        mark = digest({"value": scenario.settings[change.key], "part": number})[:6]
        name = f"{folder_name(f'{change.key}={change.label}')[:60]}-{mark}"
        entry = {"folder": name, "policies": scenario.policies, "places": list(places.items())}
        with locked(make_folder(top / name)):
            try:
                compute(scenario, top / name, machines, str(change) if progress else None)
            except Exception as error:  # A user's function may raise anything.
                if not _is_from_a_trial(error):
                    raise
                entry["error"] = error_text(error)
                warn(f"a run stopped with an error: {entry['error']}")
        sweeps.append(entry)
    return {"assumption": change.key, "value": change.label, "sweeps": sweeps}


def error_text(error: Exception) -> str:
    """An error in words. One from a user's function may say little without its type."""
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def _is_from_a_trial(error: Exception) -> bool:
    """A trial's error is a finding. One of the disk or the cluster is not."""
    frames = (frame.f_code for frame, _ in traceback.walk_tb(error.__traceback__))
    if isinstance(error.__cause__, WorkerTraceback):
        return run_task.__name__ in str(error.__cause__)
    return run_task.__code__ in frames


def has_index(folder: Path) -> bool:
    """Whether a check was ever finished in a study's folder."""
    return (folder / FOLDER / _INDEX).is_file()


def read_index(study: Scenario, folder: Path) -> dict[str, Any] | None:
    """The index of a finished check. None if there is none, or the study has changed since."""
    if not has_index(folder):
        return None
    path = folder / FOLDER / _INDEX
    with located(path):
        index = read_document(path)
        require_format(index, FORMAT)
    is_covered = index["trials"] <= study.trials and set(index["metrics"]) <= set(study.metrics)
    return index if is_covered and index["study"] == _identity(study) else None


def _identity(study: Scenario) -> str:
    return digest({"points": [point.identity for point in study.points], "of": study.policies})
