"""Rebuilding one stored trial from its seed."""

import math
import warnings
from collections.abc import Callable, Mapping
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ccde_sim.core.errors import InputError, InputWarning, LimitError, choose
from ccde_sim.core.exact import to_whole
from ccde_sim.experiments.batch import block_at
from ccde_sim.experiments.manifest import read_manifest
from ccde_sim.experiments.results import Results
from ccde_sim.experiments.store import Store
from ccde_sim.experiments.trial import Trial
from ccde_sim.sources.instances import Instance

if TYPE_CHECKING:
    from ccde_sim.network.run import Run


class Replay(NamedTuple):
    """A trial's instance, and its run with the code and the event log."""

    title: str
    instance: Instance
    run: "Run"

    def save(self, folder: str | Path) -> Path:
        """Write instance.toml, code.json, events.csv and users.csv."""
        return self.instance.save(self.run.save(folder) / "instance.toml").parent


def replay(
    folder: str | Path,
    trial: int = 0,
    policy: str | None = None,
    where: Mapping[str, Any] | None = None,
    exchange: int = 0,
    functions: Mapping[str, Callable[..., Any]] | None = None,
) -> Replay:
    """Run a trial again, at the first point that has the values in `where`.

    `exchange` counts from 0 within a lifetime study. `functions` are your own policies and
    models by name. A warning says so if the result differs from the stored row.
    """
    results = Results(folder)
    scenario, _ = read_manifest(results.folder, functions)
    point = scenario.points[results.select(where)[0]]
    number = to_whole(trial, "trial", 0, scenario.trials - 1)
    name = choose(policy or scenario.policies[0], scenario.policies, "policy")
    exchange = to_whole(exchange, "exchange", 0, point["max_exchanges"] * scenario.lifetime)
    life = Trial(scenario.seed, point, number, scenario.functions).life(name)
    step = next(islice(life, exchange, None), None)
    if step is None:
        raise InputError(f"this trial ended before exchange {exchange}; choose an earlier one")
    if step.run is None:
        raise LimitError("this trial is too large to simulate; raise CCDE_MEMORY_GB")

    rows = Store(results.folder, scenario).read(point, block_at(number)).to_pylist()
    for row in rows if exchange == 0 else ():
        if (row["trial"], row["policy"]) != (number, name):
            continue
        same_rates = row["rate"] == [float(rate) for rate in step.allocation.rates]
        energy = step.run.columns["energy_j"].sum()
        if not (same_rates and math.isclose(row.get("energy_j") or energy, energy)):
            message = "the replay differs from the stored row; compare the manifest's versions"
            warnings.warn(message, InputWarning, stacklevel=2)
    source, context = step.allocation.region.source, step.context
    weights = source.weights(context.weights) if context.weights else None
    title = ", ".join(filter(None, [point.describe(), f"trial {number}", name]))
    title += f", exchange {exchange}" if scenario.lifetime else ""
    return Replay(title, Instance(source, weights, context.battery_j), step.run)
