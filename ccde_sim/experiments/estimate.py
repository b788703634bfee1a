"""What a sweep would take, from a few of its trials."""

import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ccde_sim.allocation.network_region import require_reach, wanting
from ccde_sim.core.errors import InputWarning, UnreachableError
from ccde_sim.experiments.draws import Draws
from ccde_sim.experiments.notices import Notice, Teller, collected
from ccde_sim.experiments.store import Store
from ccde_sim.experiments.task import blocks, run_task
from ccde_sim.scenario.file import load_scenario
from ccde_sim.scenario.point import Point
from ccde_sim.scenario.scenario import Scenario

# These keep an estimate to a few seconds, whatever the size of the sweep.
_MOST_POINTS = 8
_MOST_TRIALS = 25
_SECONDS_A_POINT = 0.3


class Estimate(NamedTuple):
    """What a sweep would take. A stop rule can only lower it.

    Attributes:
        rows: The number of rows: points × trials × policies.
        seconds: The approximate time on one core.
        bytes: The approximate size of the stored rows.
        measured: How many trials were timed.
    """

    rows: int
    seconds: float
    bytes: int
    measured: int


def estimate(
    scenario: str | Path | Mapping[str, Any] | Scenario, trials: int | None = None
) -> Estimate:
    """Check a scenario, and time a few trials at points across its grid. Nothing is stored.

    Args:
        scenario: A file, a bundled name, a dict or a loaded scenario.
        trials: Replaces the scenario's number of trials for each point.

    Returns:
        The sweep's `rows`, its approximate `seconds` on one core and `bytes` on disk, and how
        many trials were `measured`.

    Examples:
        >>> estimate("theory", trials=10).rows
        180
    """
    return estimate_of(load_scenario(scenario, trials=trials))


def estimate_of(study: Scenario) -> Estimate:
    """The same for a scenario that has been checked."""
    store = Store(Path(), study, {})
    count = len(study.points)
    places = np.unique(np.linspace(0, count - 1, min(count, _MOST_POINTS)).round().astype(int))
    parts = len(list(blocks(study.trials)))
    seconds, sizes = [], []
    measured = 0
    teller = Teller()
    for place in places:
        point = study.points[place]
        with collected() as notices:
            _time_trials(store, point, 1)  # Kernels load or compile here.
            one_seconds, one_size = _time_trials(store, point, 1)
            sample = int(np.clip(_SECONDS_A_POINT / one_seconds, 2, _MOST_TRIALS))
            sample_seconds, sample_size = _time_trials(store, point, sample)
        teller.tell(point, notices.values())
        measured += sample
        seconds.append(sample_seconds / sample * study.trials)
        # The first trial of each part also pays for the file's header.
        further_trial_size = (sample_size - one_size) / (sample - 1)
        sizes.append(parts * one_size + (study.trials - parts) * further_trial_size)
    for point in study.all_points:
        teller.tell(point, _unreachable_users(study, point))
    rows = count * study.trials * len(study.policies)
    return Estimate(rows, float(np.mean(seconds)) * count, int(np.mean(sizes) * count), measured)


def _unreachable_users(study: Scenario, point: Point) -> Iterator[Notice]:
    """Look at the links of a point's first trial, or of each of its instances."""
    if not point.on_network:
        return
    for number in range(min(study.trials, len(point.instances) or 1)):
        instance = Draws(study, point, number).instance(point, 0)
        if instance.links is None:
            continue
        wants = wanting(instance.source, instance.helpers)
        try:
            require_reach(instance.source, instance.links, wants, np.ones_like(wants))
        except UnreachableError as error:
            yield Notice(f"{error.outcome}: {error}", InputWarning)


def _time_trials(store: Store, point: Point, trials: int) -> tuple[float, int]:
    """The seconds and the bytes that a point's first trials take."""
    start = time.perf_counter()
    size = len(run_task(store.task(point, range(trials), store.scenario.policies)))
    return time.perf_counter() - start, size
