"""What a sweep would take, from a few of its trials."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ccde_sim.experiments.store import Store
from ccde_sim.experiments.task import blocks, run_task
from ccde_sim.scenario.file import load_scenario
from ccde_sim.scenario.scenario import Scenario

_MOST_POINTS, _MOST_TRIALS, _SECONDS_A_POINT = 8, 25, 0.3


class Estimate(NamedTuple):
    """The `rows` of a sweep, its `seconds` on one core, and the `bytes` of its stored rows.

    It rests on `measured` trials. A stop rule can only lower it.
    """

    rows: int
    seconds: float
    bytes: int
    measured: int


def estimate(
    scenario: str | Path | Mapping[str, Any] | Scenario, trials: int | None = None
) -> Estimate:
    """Check a scenario, and time a few trials at points across its grid. Nothing is stored.

    >>> estimate("theory", trials=10).rows
    180
    """
    study = load_scenario(scenario, trials=trials)
    store, count = Store(Path(), study, {}), len(study.points)
    places = np.unique(np.linspace(0, count - 1, min(count, _MOST_POINTS)).round().astype(int))
    seconds, sizes, measured = [], [], 0
    for point in (study.points[place] for place in places):

        def timed(number: int, point: Any = point) -> tuple[float, int]:
            start = time.perf_counter()
            size = len(run_task(store.task(point, range(number), study.policies)))
            return time.perf_counter() - start, size

        timed(1)  # Kernels load or compile here.
        one_seconds, one_size = timed(1)
        more = int(np.clip(_SECONDS_A_POINT / one_seconds, 2, _MOST_TRIALS))
        more_seconds, more_size = timed(more)
        parts, measured = len(list(blocks(study.trials))), measured + more
        seconds.append(more_seconds / more * study.trials)
        sizes.append(
            parts * one_size + (study.trials - parts) * (more_size - one_size) / (more - 1)
        )
    rows = count * study.trials * len(study.policies)
    return Estimate(rows, float(np.mean(seconds)) * count, int(np.mean(sizes) * count), measured)
