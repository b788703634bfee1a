"""Rebuilding one stored trial from its seed."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ccde_sim.core.errors import InputError, LimitError, choose, warn
from ccde_sim.core.exact import to_whole
from ccde_sim.experiments.manifest import marks_in, read_manifest
from ccde_sim.experiments.rows import differs, row_of
from ccde_sim.experiments.store import Store
from ccde_sim.experiments.task import block_at
from ccde_sim.experiments.trial import Trial
from ccde_sim.results.results import Results
from ccde_sim.scenario.scenario import REVISION, Scenario
from ccde_sim.sources.instances import Instance

if TYPE_CHECKING:
    from ccde_sim.simulator.record.run import Run


class Replay(NamedTuple):
    """A trial that was run again.

    Attributes:
        title: The point, the trial and the policy, in words.
        instance: The trial's source, links and weights.
        run: Its run, with the code, the messages, and what its devices logged.
    """

    title: str
    instance: Instance
    run: "Run"

    def save(self, folder: str | Path) -> Path:
        """Write instance.toml, and the files of `Run.save`.

        An instance file cannot hold links that change. They are left out, with a warning.

        Args:
            folder: Where to write. It is made if need be.

        Returns:
            The folder.
        """
        instance = self.instance
        if instance.links and instance.links.changes:
            warn("instance.toml leaves out the links, since it cannot hold links that change")
            instance = replace(instance, links=None)
        return instance.save(self.run.save(folder) / "instance.toml").parent


def replay(
    folder: str | Path,
    trial: int = 0,
    policy: str | None = None,
    where: Mapping[str, Any] | None = None,
    exchange: int = 0,
    functions: Mapping[str, Callable[..., Any]] | None = None,
) -> Replay:
    """Run a stored trial again from its seed, and warn if it differs from the stored row.

    Args:
        folder: The results folder of a sweep.
        trial: The trial's number, counted from 0.
        policy: The policy's name. By default, the scenario's first.
        where: Values of swept keys. The first point that has them is taken.
        exchange: The exchange within a lifetime study, counted from 0.
        functions: Your own policies, protocols and models, by name.

    Returns:
        The trial's `title`, `instance` and `run`. Its `save(folder)` writes them as files.

    Examples:
        >>> import ccde_sim as ccde, tempfile
        >>> folder = tempfile.TemporaryDirectory()
        >>> study = {"trials": 2, "policies": ["greedy"], "sweep": {"users": [3, 4]}}
        >>> results = ccde.sweep(study, folder.name, workers=1, report=False)
        >>> len(ccde.replay(folder.name, trial=1, where={"users": 4}).instance.source.users)
        4
        >>> folder.cleanup()
    """
    results = Results(folder)
    scenario, manifest = read_manifest(results.folder, functions)
    point = scenario.points[results.select(where)[0]]
    number = to_whole(trial, "trial", 0, scenario.trials - 1)
    name = choose(policy or scenario.policies[0], scenario.policies, "policy")
    last_exchange = point["max_exchanges"] if scenario.lifetime else 0
    exchange = to_whole(exchange, "exchange", 0, last_exchange)
    again = Trial(scenario, point, number)
    step = next(islice(again.life(name), exchange, None), None)
    if step is None:
        raise InputError(f"this trial ended before exchange {exchange}; choose an earlier one")
    if step.failure not in (None, "too-large"):
        raise InputError(
            "in this trial no rates could bring the file to every user, so nothing was sent"
        )
    if step.run is None:
        raise LimitError("this trial is too large to simulate; raise CCDE_MEMORY_GB")

    if exchange == 0:  # A stored row describes the first exchange.
        stored = Store(results.folder, scenario, marks_in(manifest)).rows(point, block_at(number))
        for row in stored:
            if (row["trial"], row["policy"]) == (number, name):
                _warn_if_different(row, row_of(again, name, step), scenario)
    parts = [point.describe(), f"trial {number}", name]
    if scenario.lifetime:
        parts.append(f"exchange {exchange}")
    return Replay(", ".join(part for part in parts if part), step.instance, step.run)


def _warn_if_different(
    stored: dict[str, Any], computed: dict[str, Any], scenario: Scenario
) -> None:
    compared = computed.keys() - {"outcome", "omniscient", *scenario.unrepeatable}
    column = differs({key: value for key, value in stored.items() if key in compared}, computed)
    if not column:
        return
    cause = "a function or a library has changed; compare the manifest's versions"
    if scenario.revision < REVISION:
        cause = f"that is of revision {scenario.revision} of the model, since corrected"
    warn(f"the replay differs from the stored row in {column}: {cause}")
