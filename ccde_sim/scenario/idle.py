"""Warnings of what a scenario states in vain: keys that cannot act, and instances left over."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

from ccde_sim.allocation.network_region import is_papers_setting
from ccde_sim.core.errors import shown, warn
from ccde_sim.description import Description, describe, warn_if_idle
from ccde_sim.scenario.fingerprints import Absent
from ccde_sim.scenario.inputs import is_reference
from ccde_sim.scenario.instance_files import instance_groups
from ccde_sim.scenario.keys import KEYS
from ccde_sim.scenario.point import Point
from ccde_sim.scenario.policy_runs import describe_unsolved
from ccde_sim.scenario.scenario import Scenario
from ccde_sim.simulator.setup.options import Options
from ccde_sim.sources.instances import Instance
from ccde_sim.sources.models import MODELS

# The circumstances that depend on what is drawn, so that one draw cannot rule them out.
_OF_LINKS = {"loss", "repairs", "senders apart", "known links"}


def warn_of_idle_keys(scenario: Scenario) -> None:
    """Warn of each key that affects no point under any policy that it applies to."""
    for key, option in KEYS.items():
        setters = [name for name in scenario.variants if key in scenario.changes(name)]
        for name in setters:
            changed = [p for p in scenario.points if p[key] != scenario.changes(name)[key]]
            label = f"{key} of the variant {shown(name)}"
            warn_if_idle(label, key, option, described_runs(scenario, changed, [name]))
        # This default depends on the model, so a point cannot tell whether it was stated.
        if key == "shapley_exact_users" and key not in scenario.grid:
            continue
        stated = [point for point in scenario.points if point[key] != option.default]
        others = [name for name in scenario.policies if name not in setters]
        if stated and not others:
            warn(f"{key} has no effect here: every variant sets its own")
        elif option.needs:
            warn_if_idle(key, key, option, described_runs(scenario, stated, others))
    _warn_of_idle_channel(scenario)
    _warn_of_idle_spread(scenario)


def _warn_of_idle_spread(scenario: Scenario) -> None:
    stated = [point for point in scenario.all_points if "weight_spread" in point.given]
    is_own = "weight_spread" in scenario.own_keys
    if stated and not is_own and all(point["weights"] != "random" for point in stated):
        warn('weight_spread has no effect here: it needs weights = "random"')


def _warn_of_idle_channel(scenario: Scenario) -> None:
    """A trace is stored by channel. Tables, and traces that name their own channel, are not."""
    stated = [p for p in scenario.all_points if p["channel"] and is_reference(p["links"])]
    if stated and not any(str(p["channel"]) in p.inputs[p["links"]["input"]] for p in stated):
        warn("channel has no effect here: it needs a k7 trace with no channel of its own")


def described_runs(
    scenario: Scenario, points: list[Point], policies: list[str]
) -> Iterator[Description]:
    """What these policies would run at these points."""
    for point, policy in product(points, policies):
        seen = scenario.seen_by(policy, point)
        for instance in _instances(seen):
            yield _described_run(scenario, seen, scenario.base(policy), instance)


def _described_run(scenario: Scenario, point: Point, name: str, instance: Instance) -> Description:
    function = scenario.functions.get(name)
    protocol = scenario.functions.get(point["protocol"], point["protocol"])
    if isinstance(function, Absent) or isinstance(protocol, Absent):  # It may have taken any key.
        unknown = describe("guided", Options(source=instance.source))
        return replace(unknown, taken=frozenset(KEYS))
    links = instance.links if point["know_links"] else None
    has_budget = bool(point["above_minimum"] and links)
    averaged = has_budget or not is_papers_setting(links, instance.helpers, instance.caps)
    # Bursts change no option's needs, and a trial gives their warnings.
    options = point.run_arguments | {"protocol": protocol, "loss_burst": None}
    run = describe_unsolved(
        name, function, instance, options, point.values, averaged, scenario.simulate
    )
    presumed = {"lifetime"} if scenario.lifetime else set()
    if scenario.lifetime or point["battery_packets"] or point["battery_spread"]:
        presumed |= {"repairs"}
    if not point.instances and point["model"] not in MODELS:
        presumed |= {*_OF_LINKS, "duty cycle"}  # It draws the names too, by which radios are given.
    elif instance.links and point.draws_links:
        presumed |= _OF_LINKS
    elif instance.links and not instance.links.perfect:
        presumed |= {"known links"}  # The metric min_sum_rate is that of the known links.
    # Every sweep measures the cost and the weighted Jain's index.
    return replace(run, taken=run.taken | {"weights"}, presumed=run.presumed | presumed)


def _instances(point: Point) -> Iterator[Instance]:
    """A point's instances with its keys in place. One with a single packet stands for a model's."""
    for one in point.instances or [Instance(point.stand_in)]:
        links = point.links(len(one.source.users), 0)
        caps = one.caps
        if point["caps"] is not None:
            caps = None if point["caps"] == "none" else one.source.caps(1)
        yield replace(
            one,
            links=one.links if links is None else links,
            helpers=one.helpers if point["helpers"] is None else tuple(point["helpers"]),
            caps=caps,
            battery_j=one.battery_j if point["battery_j"] is None else point["battery_j"],
        )


def warn_of_instance_counts(scenario: Scenario) -> None:
    """Warn where the trials leave some instances out, or repeat them."""
    trials = scenario.trials
    by_input = {point["instance"]["input"]: point for point in scenario.points if point["instance"]}
    for point in by_input.values():
        groups, name = instance_groups(point), point["instance"]["name"]
        distinct = len(set(groups))
        if trials < len(groups):
            warn(
                f"{name}: {len(groups) - trials} of the {len(groups)} instances are unused; "
                f"set trials = {len(groups)}"
            )
        elif 1 < distinct < trials:
            warn(
                f"{name}: {trials:,} trials repeat the {distinct} distinct instances, "
                "so means and intervals are taken over the instances"
            )
