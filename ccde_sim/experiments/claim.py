"""Opening a results folder for a sweep, after checking that its rows are still valid."""

import shutil
import time
from collections.abc import Iterator, Mapping
from itertools import chain, islice
from pathlib import Path
from typing import Any

from ccde_sim.core.errors import InputError, shown, warn
from ccde_sim.core.progress import silenced
from ccde_sim.experiments import manifest
from ccde_sim.experiments.notices import collected
from ccde_sim.experiments.rows import differs, measure
from ccde_sim.experiments.store import Store
from ccde_sim.experiments.task import blocks, versions
from ccde_sim.experiments.trial import Trial
from ccde_sim.formats.writing import make_folder, write_file
from ccde_sim.scenario.fingerprints import Absent
from ccde_sim.scenario.point import Point
from ccde_sim.scenario.scenario import Scenario

# Stored trials are computed again: at least this many, and more while the seconds last.
_FEWEST_CHECKS = 2
_MOST_CHECKS = 12
_CHECK_SECONDS = 1.0


def claim(folder: Path, scenario: Scenario) -> tuple[Store, dict[str, Any]]:
    """The store and the new manifest, unless the folder holds another study's results."""
    marks = scenario.fingerprints()
    store, earlier = Store(folder, scenario, marks), {"versions": versions()}
    if manifest.holds_study(folder):
        old, stored = manifest.read_manifest(folder)
        manifest.require_same_study(folder, old, stored, scenario, marks)
        if old.revision < scenario.revision:
            _archive_old_revision(folder, old)
        else:
            store, earlier = Store(folder, scenario, manifest.marks_in(stored) | marks), stored
            _require_same_rows(store, stored["versions"])
    return store, manifest.write_manifest(folder, scenario, marks, earlier)


def _require_same_rows(store: Store, old_versions: Mapping[str, str]) -> None:
    if difference := first_difference(store):
        changed = [
            f"; {library} {version} is now {versions()[library]}"
            for library, version in old_versions.items()
            if versions().get(library, version) != version
        ]
        raise InputError(
            f"{store.folder} holds rows that this code no longer gives ({difference}). A function, "
            f"something that it uses, or a library has changed{''.join(changed)}. "
            "Choose another folder with --out, or delete this one. If a function of yours is "
            "random, let it draw from its parameter rng"
        )


def _archive_old_revision(folder: Path, old: Scenario) -> None:
    """Move an older model's study into a folder of its own.

    The old manifest stays in place until the new one is written, so a crash here is mended by
    the next run.
    """
    archive = make_folder(folder / f"revision-{old.revision}")
    if not (archive / manifest.NAME).exists():
        for name in (*manifest.OUTPUTS, "replays"):
            if (folder / name).exists():
                shutil.move(folder / name, archive / name)
        write_file(archive / manifest.NAME, (folder / manifest.NAME).read_bytes())
    warn(
        f"{folder} was computed with revision {old.revision} of the model, which has since been "
        f"corrected. Its results are kept whole in {archive}; all rows are computed again"
    )


def first_difference(store: Store) -> str | None:
    """Compute a few stored trials again, and say where one differs from its row.

    No fingerprint sees every edit, but this catches helpers, globals and libraries too.
    """
    start = time.monotonic()
    for count, (point, rows) in enumerate(islice(_samples(store), _MOST_CHECKS)):
        if count >= _FEWEST_CHECKS and time.monotonic() - start > _CHECK_SECONDS:
            break
        for row in rows:
            again = _recompute(store, point, row)
            if key := differs(row, again, store.scenario.unrepeatable):
                parts = [point.describe(), f"trial {row['trial']}", row["policy"]]
                place = ", ".join(filter(None, parts))
                return f"{place}: {key} was {shown(row[key])}, is {shown(again.get(key))}"
    return None


def _samples(store: Store) -> Iterator[tuple[Point, list[dict[str, Any]]]]:
    """Stored trials, from the two ends of the grid inwards, and then from later trials."""
    scenario, points = store.scenario, store.scenario.points
    if any(isinstance(function, Absent) for function in scenario.functions.values()):
        return
    from_both_ends = chain.from_iterable(zip(points, reversed(points)))
    inwards = islice(from_both_ends, len(points))
    stored = [point for point in inwards if (store.folder / "parts" / point.identity).exists()]
    if not stored:
        return
    for block in blocks(scenario.trials):
        tables = [
            (point, store.rows(point, block, set_aside_damaged=True))
            for point in stored[:_MOST_CHECKS]
        ]
        for trial in block:
            for point, rows in tables:
                of_trial = [row for row in rows if row["trial"] == trial]
                if comparable := [row for row in of_trial if row.get("outcome") != "too-large"]:
                    yield point, comparable


def _recompute(store: Store, point: Point, row: Mapping[str, Any]) -> dict[str, Any]:
    with silenced(), collected():
        return measure(Trial(store.scenario, point, row["trial"]), row["policy"])
