"""manifest.json: which study a results folder belongs to, and what computed it."""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ccde_sim.core.errors import InputError, located, shown
from ccde_sim.core.stored import stored_or_text
from ccde_sim.formats.reading import read_document, require_format
from ccde_sim.formats.writing import write_file
from ccde_sim.scenario.file import from_document
from ccde_sim.scenario.fingerprints import Absent
from ccde_sim.scenario.inputs import is_reference, margins_differ
from ccde_sim.scenario.keys import KEYS
from ccde_sim.scenario.scenario import DEFAULTS_BEFORE_4, REVISION, Scenario

FORMAT = 2
NAME = "manifest.json"
OUTPUTS = (
    *("parts", "figures", "summary.csv", "summary.tex", "differences.csv", "report.html"),
    *("robustness", "robustness.csv"),
)


def holds_study(folder: Path) -> bool:
    """Whether the folder has a manifest. One with only a sweep's other files is refused."""
    if (folder / NAME).exists():
        return True
    if foreign := [name for name in OUTPUTS if (folder / name).exists()]:
        raise InputError(f"{folder} has a {foreign[0]} but no {NAME}; choose another with --out")
    return False


def read_manifest(
    folder: Path, functions: Mapping[str, Callable[..., Any]] | None = None
) -> tuple[Scenario, dict[str, Any]]:
    """The folder's scenario, and the manifest as stored."""
    if not (folder / NAME).is_file():
        raise InputError(f"{folder}: no {NAME} here; give a folder that `ccde sweep` wrote")
    with located(folder / NAME):
        manifest = read_document(folder / NAME)
        require_format(manifest, FORMAT)
        tables = ("scenario", "functions", "versions")
        if not all(isinstance(manifest.get(key), dict) for key in tables):
            raise InputError("this is not a sweep's manifest; restore it, or choose another folder")
        if (revision := manifest.get("revision", 1)) > REVISION:
            raise InputError(
                f"revision {revision} of the model is newer than this one; upgrade ccde-sim"
            )
        absent = {name: Absent(name, mark) for name, mark in manifest["functions"].items()}
        known = {**absent, **(functions or {})}
        scenario = from_document(manifest["scenario"], {}, known, revision=revision)
        return replace(scenario, found_counts=counts_in(manifest, scenario)), manifest


def counts_in(manifest: Mapping[str, Any], scenario: Scenario) -> tuple[str, ...]:
    """The names that devices have counted under the scenario's policies."""
    names = {name for policy, name in manifest.get("counted", ()) if policy in scenario.policies}
    return tuple(sorted(names))


def marks_in(manifest: Mapping[str, Any]) -> dict[str, str]:
    """The fingerprints of all the functions and variants that the folder has rows of."""
    return {**manifest["functions"], **manifest.get("variants", {})}


def write_manifest(
    folder: Path, scenario: Scenario, marks: Mapping[str, str], earlier: Mapping[str, Any]
) -> dict[str, Any]:
    """Write the manifest of a scenario, with what an `earlier` one says of rows already there."""
    # Parts of a policy that has left the list stay on disk, and so must its fingerprint.
    functions = {k: v for k, v in marks.items() if k not in scenario.variants}
    variants = {k: v for k, v in marks.items() if k in scenario.variants}
    manifest = {
        **earlier,
        "format": FORMAT,
        "revision": REVISION,
        "seed": scenario.seed,
        "scenario": scenario.document(),
        "functions": {**earlier.get("functions", {}), **functions},
        "variants": {**earlier.get("variants", {}), **variants},
        "versions": earlier.get("versions", {}),
    }
    # The scenario goes last, since the files stored in it can be long.
    order = sorted(manifest, key=lambda key: key == "scenario")
    text = json.dumps({key: manifest[key] for key in order}, indent=1, ensure_ascii=False)
    write_file(folder / NAME, text + "\n")
    return manifest


def require_same_study(
    folder: Path,
    old: Scenario,
    manifest: Mapping[str, Any],
    new: Scenario,
    marks: Mapping[str, str],
) -> None:
    """Refuse a scenario whose rows could be mixed up with the folder's."""
    found = list(_differences(old, new))
    if old.revision == new.revision:
        # An input's digest leaves out its margins, so that they change no draw.
        if any(margins_differ(old.inputs.get(name), one) for name, one in new.inputs.items()):
            found.append("the margins of the links have changed")
        before = marks_in(manifest)
        for name, mark in marks.items():
            replaces_built_in = name in old.policies and name not in before
            if replaces_built_in or before.get(name, mark) != mark:
                kind = "variant" if name in new.variants else "function"
                found.append(f"the {kind} {shown(name)} has changed")
        found += [
            f"the function {shown(name)} is gone"
            for name in new.policies
            if name in before and name not in marks
        ]
    if found:
        raise InputError(
            f"{folder} holds results of a different scenario ({'; '.join(found[:4])}); "
            "choose another folder with --out, or delete this one"
        )


def _differences(old: Scenario, new: Scenario) -> Iterator[str]:
    """How two scenarios conflict. More or fewer trials, points, policies or metrics do not."""
    for key in ("name", "seed", "simulate", "lifetime", "timing"):
        if getattr(old, key) != getattr(new, key):
            yield f"{key} was {shown(getattr(old, key))}, is {shown(getattr(new, key))}"
    lenient = old.revision != new.revision
    was, now = _values(old, lenient), _values(new, lenient)
    for key in dict.fromkeys([*was, *now]):
        before, after = was.get(key, {"None": "None"}), now.get(key, {"None": "None"})
        for content, name in after.items():
            if content not in before and name != content and name in before.values():
                yield f"the file {name} of {key} has changed"
                return
        in_both = key in was and key in now
        # A key may come or go with its source model, or with the user's policy that takes it.
        comes_with_function = was["model"] != now["model"] or key in old.own_keys ^ new.own_keys
        if comes_with_function and not in_both:
            continue
        swept_in_both = key in old.grid and key in new.grid
        if not swept_in_both and before.keys().isdisjoint(after):
            listed = (", ".join(list(one.values())[:4]) for one in (before, after))
            yield "{} was {}, is {}".format(key, *listed)


def _values(scenario: Scenario, lenient: bool) -> dict[str, dict[str, str]]:
    """Each key's values, and what a message calls them."""
    values: dict[str, dict[str, str]] = {}
    for point in scenario.points:
        for key, value in {**point.values, **point.model_keys}.items():
            if is_reference(value):
                values.setdefault(key, {})[value["input"]] = value["name"]
                continue
            if lenient:  # Presets have been corrected since, and floats have lost their noise.
                value = value.get("name") if isinstance(value, dict) else stored_or_text(value, key)
                if key in DEFAULTS_BEFORE_4 and value == DEFAULTS_BEFORE_4[key]:
                    value = KEYS[key].default
            values.setdefault(key, {})[str(value)] = str(value)
    return values
