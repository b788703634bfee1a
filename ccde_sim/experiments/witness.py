"""A few trials that every shard computes, so that merging can tell if their functions agreed.

Shards have no other trial in common, and no fingerprint sees all that a function reads.
"""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ccde_sim.core.errors import InputError, shown
from ccde_sim.experiments.manifest import marks_in
from ccde_sim.experiments.notices import collected
from ccde_sim.experiments.rows import differs
from ccde_sim.experiments.store import Store
from ccde_sim.experiments.task import block_at, read_part, run_task
from ccde_sim.scenario.fingerprints import Absent
from ccde_sim.scenario.point import Point
from ccde_sim.scenario.scenario import Scenario


def _points(scenario: Scenario) -> Iterable[Point]:
    """The first, middle and last."""
    points = scenario.points
    return {points[place].identity: points[place] for place in (0, len(points) // 2, -1)}.values()


def witness(store: Store) -> dict[str, str]:
    """The first rows of a few points as JSON, by identity. Built-in functions need no witness."""
    scenario = store.scenario
    functions = scenario.functions.values()
    if not functions or any(isinstance(function, Absent) for function in functions):
        return {}
    tasks = [store.task(point, block_at(0), scenario.policies) for point in _points(scenario)]
    with collected():
        parts = {task.point.identity: read_part(run_task(task))[0] for task in tasks}
    return {identity: json.dumps(table.to_pylist()) for identity, table in parts.items()}


def require_agreement(studies: Iterable[tuple[Path, Scenario, Mapping[str, Any]]]) -> None:
    """Refuse folders whose users' functions gave different rows for the same trial."""
    seen: dict[tuple[str, int, str], tuple[Path, dict[str, Any]]] = {}
    for folder, scenario, manifest in studies:
        if not scenario.functions:
            continue
        store = Store(folder, scenario, marks_in(manifest))
        for point in _points(scenario):
            with collected():  # Damaged parts are reported when they are copied.
                rows = store.rows(point, block_at(0))
            rows += json.loads(manifest.get("witness", {}).get(point.identity, "[]"))
            for row in rows:
                if row.get("outcome") == "too-large":
                    continue
                place = (point.identity, row["trial"], row["policy"])
                other, first = seen.setdefault(place, (folder, row))
                in_both = {key: first[key] for key in first if key in row}
                if key := differs(in_both, row, scenario.unrepeatable):
                    raise InputError(
                        f"{other} and {folder} give different rows for trial {row['trial']} "
                        f"({key} was {shown(first[key])}, is {shown(row.get(key))}). A function "
                        "or something that it uses changed between them; run them again alike"
                    )
