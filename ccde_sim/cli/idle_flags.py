"""The warning for a flag that cannot affect what a command does."""

from collections.abc import Iterable
from dataclasses import replace

from ccde_sim.allocation.network_region import Region
from ccde_sim.cli.flags import Flags
from ccde_sim.description import warn_if_idle
from ccde_sim.scenario.keys import KEYS
from ccde_sim.scenario.policy_runs import describe_unsolved
from ccde_sim.simulator.setup.options import RUN_KEYS
from ccde_sim.sources.instances import Instance

# Flags that act wherever a scenario's key of another name does.
_AS_KEY = {"sum_rate": "above_minimum", "samples": "shapley_samples"}


def warn_of_idle_flags(
    flags: Flags, policies: Iterable[str], instance: Instance, region: Region, simulate: bool
) -> None:
    """Warn of each flag that acts under none of the policies."""
    # Bursts change no option's needs, and the run gives their warnings.
    options = {name: flags[name] for name in RUN_KEYS if name in flags} | {"loss_burst": None}
    # A solution shows the weighted Jain's index, and chunks on request.
    averaged = region.averaged and (simulate or "split" not in flags.given)
    runs = [
        describe_unsolved(p, None, instance, options, flags, averaged, simulate) for p in policies
    ]
    if not simulate:
        runs = [replace(run, taken=run.taken | {"weights"}) for run in runs]
    for name, value in flags.given.items():
        key = _AS_KEY.get(name, name)
        if key in KEYS and KEYS[key].is_set(value):
            warn_if_idle(f"--{name.replace('_', '-')}", key, KEYS[key], runs)
