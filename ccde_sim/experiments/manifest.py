"""manifest.json: which scenario a results folder belongs to, and what computed it."""

import json
import platform
import warnings
from collections.abc import Callable, Iterator, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ccde_sim.core.errors import InputError, InputWarning, located, shown
from ccde_sim.core.reading import read_document, require_format
from ccde_sim.core.writing import write_file
from ccde_sim.experiments.functions import Absent
from ccde_sim.experiments.scenario import Scenario
from ccde_sim.experiments.scenario_file import from_document

FORMAT = 1
NAME = "manifest.json"
_OUTPUTS = ("parts", "figures", "summary.csv", "summary.tex", "differences.csv", "report.html")


def read_manifest(
    folder: Path, functions: Mapping[str, Callable[..., Any]] | None = None
) -> tuple[Scenario, dict[str, Any]]:
    """The folder's scenario, and the manifest as stored."""
    if not (folder / NAME).is_file():
        raise InputError(f"{folder}: no {NAME} here; give a folder that `ccde sweep` wrote")
    with located(folder / NAME):
        manifest = read_document(folder / NAME)
        require_format(manifest, FORMAT)
        if not all(
            isinstance(manifest.get(k), dict) for k in ("scenario", "functions", "versions")
        ):
            raise InputError("this is not a sweep's manifest; restore it, or choose another folder")
        absent = {name: Absent(name, mark) for name, mark in manifest["functions"].items()}
        return from_document(manifest["scenario"], {}, {**absent, **(functions or {})}), manifest


def claim(folder: Path, scenario: Scenario) -> None:
    """Write the manifest, unless the folder holds another scenario's results."""
    versions = {name: version(name) for name in ("ccde-sim", "numpy", "numba", "simpy", "pyarrow")}
    versions["python"] = platform.python_version()
    functions = scenario.fingerprints()
    if (folder / NAME).exists():
        stored, manifest = read_manifest(folder)
        if found := list(_differences(stored, manifest["functions"], scenario)):
            raise InputError(
                f"{folder} holds results of a different scenario ({'; '.join(found[:4])}); "
                "choose another folder with --out, or delete this one"
            )
        # Parts of a policy that has left the list stay on disk, and so must its fingerprint.
        functions = manifest["functions"] | functions
        for name in ("ccde-sim", "numpy"):
            if (earlier := manifest["versions"].get(name)) != versions[name]:
                message = (
                    f"{folder} was started with {name} {earlier}; new rows use {versions[name]}"
                )
                warnings.warn(message, InputWarning, stacklevel=2)
    elif foreign := [name for name in _OUTPUTS if (folder / name).exists()]:
        raise InputError(f"{folder} has a {foreign[0]} but no {NAME}; choose another with --out")
    content = {"format": FORMAT, "seed": scenario.seed, "scenario": scenario.document()}
    content |= {"functions": functions, "versions": versions}
    write_file(folder / NAME, json.dumps(content, indent=1, ensure_ascii=False) + "\n")


def _differences(old: Scenario, old_functions: Mapping[str, str], new: Scenario) -> Iterator[str]:
    """More or fewer trials, points and policies make no difference."""
    for key in ("name", "seed", "simulate", "lifetime"):
        if getattr(old, key) != getattr(new, key):
            yield f"{key} was {shown(getattr(old, key))}, is {shown(getattr(new, key))}"
    was, now = _values(old), _values(new)
    for key in dict.fromkeys([*was, *now]):
        before, after = was.get(key, ["None"]), now.get(key, ["None"])
        comparable = (key in was and key in now) or was["model"] == now["model"]
        if (
            comparable
            and not set(before) & set(after)
            and not (key in old.grid and key in new.grid)
        ):
            yield f"{key} was {', '.join(before[:4])}, is {', '.join(after[:4])}"
    for name, mark in new.fingerprints().items():
        if old_functions.get(name, mark) != mark:
            yield f"the function {shown(name)} has changed"


def _values(scenario: Scenario) -> dict[str, list[str]]:
    values: dict[str, dict[str, None]] = {}
    for point in scenario.points:
        for key, value in {**point.values, **point.model_keys}.items():
            values.setdefault(key, {})[str(value)] = None
    return {key: list(seen) for key, seen in values.items()}
