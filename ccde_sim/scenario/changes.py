"""What the robustness check tries: each assumption changed alone, and the sweeps for that."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from decimal import Decimal
from itertools import chain
from typing import Any, NamedTuple

from ccde_sim.core.errors import InputError, located, shown, warn
from ccde_sim.core.functions import open_parameters
from ccde_sim.links.models import LINK_MODELS, link_model_keys
from ccde_sim.scenario.idle import described_runs
from ccde_sim.scenario.inputs import is_reference
from ccde_sim.scenario.keys import KEYS
from ccde_sim.scenario.point import Point
from ccde_sim.scenario.scenario import Scenario, value_labels

# Unless told otherwise, the check repeats at most so many of the study's trials.
USUAL_TRIALS = 50
_LINK_MODEL_KEYS = {key for model in LINK_MODELS for key in link_model_keys(model)}


class ChangedSweep(NamedTuple):
    """A study with one key changed. `places` says where the study's points stand among its own."""

    scenario: Scenario
    places: dict[int, int]


class Change(NamedTuple):
    """A `key` at another value, which tables call `label`. The `sweeps` cover what it touches."""

    key: str
    label: object
    sweeps: list[ChangedSweep]

    def __str__(self) -> str:
        return f"{self.key} = {self.label}"


def checked_trials(study: Scenario) -> int:
    """How many of the study's trials the check repeats."""
    return min(study.trials, (study.robustness or {}).get("trials", USUAL_TRIALS))


def plan_changes(study: Scenario) -> list[Change]:
    """The declared alternatives that can act in a study, and the values of its [robustness]."""
    own = _own_values(study)
    changes = []
    for key, values in (_declared_values(study) | own).items():
        for value, label in _labelled(values):
            changed = _with_value(study, key, value)
            groups = defaultdict(list)
            for policy in study.policies:
                if places := tuple(_touched(study, changed, key, policy, key in own)):
                    groups[places].append(policy)
            if groups:
                sweeps = [_narrowed(changed, *group) for group in groups.items()]
                changes.append(Change(key, label, sweeps))
            elif key in own:
                warn(f"{key} = {label} is not tried, since it changes nothing in this study")
    return changes


def require_possible(study: Scenario) -> None:
    """Refuse a value of [robustness] at which the study could not run."""
    for key, values in _own_values(study).items():
        # An empty list leaves out an assumption. For any other key it would do nothing.
        if not values and not (key in KEYS and KEYS[key].alternatives):
            raise InputError(f"{key} has no values to try; give at least one")
        for value, label in _labelled(values):
            with located(f"{key} = {shown(label)}"):
                _with_value(study, key, value).check()


def _labelled(values: list[Any]) -> Iterator[tuple[Any, object]]:
    """Each value with its label. A whole number stays one, whatever the other values are."""
    for value, label in zip(values, value_labels(values)):
        if value is None:
            yield value, "none"
        else:
            label = float(label) if isinstance(label, Decimal) else label
            yield value, value if isinstance(value, int) else label


def _own_values(study: Scenario) -> dict[str, list[Any]]:
    table = study.robustness or {}
    return {key: values for key, values in table.items() if key not in ("trials", "metrics")}


def _declared_values(study: Scenario) -> dict[str, list[Any]]:
    """Each assumption's alternatives. What the study sweeps or compares is no assumption of it."""
    studied = {*study.grid, *study.own_keys}.union(*map(study.changes, study.variants))
    values = {}
    for key, option in KEYS.items():
        if option.alternatives and key not in studied:
            given = option.alternatives
            listed = given(study.settings[key]) if callable(given) else given
            values[key] = [None if one is None else option.read(one, key) for one in listed]
    return values


def _with_value(study: Scenario, key: str, value: Any) -> Scenario:
    settings = {**study.settings, key: value}
    if key == "model":  # Another model has other keys.
        settings = {k: v for k, v in settings.items() if k in (*KEYS, *study.own_keys, key)}
    trials = checked_trials(study)
    return replace(study, settings=settings, trials=trials, stop=None, figure={}, robustness=None)


def _touched(
    study: Scenario, changed: Scenario, key: str, policy: str, is_checked: bool
) -> Iterator[int]:
    """The places of the points at which a change can alter this policy's rows.

    A value that `is_checked` has been through `require_possible`.
    """
    for place, (before, after) in enumerate(zip(study.points, changed.points)):
        seen = changed.seen_by(policy, after)
        if seen.identity == study.seen_by(policy, before).identity:
            continue
        if not (is_checked or _can_run(changed, policy, seen)):
            continue
        if key in study.own_keys:
            acts = key in _parameters(study, policy, before)
        elif key not in KEYS:  # It is a key of the source, which all policies share.
            acts = True
        elif key in _LINK_MODEL_KEYS:
            acts = _links_take(seen, key)
        else:
            old = described_runs(study, [before], [policy])
            new = described_runs(changed, [after], [policy])
            if key == "capture":  # "auto" stands for one of the other values.
                acts = any(one.capture != other.capture for one, other in zip(old, new))
            else:
                acts = any(run.acts(key, KEYS[key]) for run in chain(old, new))
        if acts:
            yield place


def _links_take(point: Point, key: str) -> bool:
    """Whether the links come from a model that has this key."""
    links = point["links"]
    if links is None or is_reference(links):
        return False
    table = links if isinstance(links, Mapping) else {"model": links}
    return key in link_model_keys(table["model"])


def _can_run(scenario: Scenario, policy: str, point: Point) -> bool:
    """An alternative may not exist for a policy. A protocol, for one, cannot sleep by foresight."""
    try:
        point.check(False, scenario.simulate, scenario.lifetime)
        scenario.check_policy(scenario.base(policy), point)
    except InputError:
        return False
    return True


def _parameters(scenario: Scenario, policy: str, point: Point) -> set[str]:
    """The parameters of the user's functions that a policy runs at a point."""
    names = (scenario.base(policy), scenario.seen_by(policy, point)["protocol"])
    functions = [scenario.functions[name] for name in names if name in scenario.functions]
    return set().union(*map(open_parameters, functions))


def _narrowed(changed: Scenario, places: tuple[int, ...], policies: list[str]) -> ChangedSweep:
    """The sweep of just these points and policies."""
    points = [changed.points[place] for place in places]
    taken = set().union(*(_parameters(changed, one, point) for one in policies for point in points))
    unused = changed.own_keys - taken
    keys = tuple(key for key in changed.grid if key not in unused)
    # Points that differ only in an unused key become one.
    steps = [repr([point[key] for key in keys]) for point in points]
    distinct = dict(zip(steps, points))
    scenario = replace(
        changed,
        policies=tuple(policies),
        variants={name: table for name, table in changed.variants.items() if name in policies},
        settings={key: value for key, value in changed.settings.items() if key not in unused},
        grid={key: [point[key] for point in distinct.values()] for key in keys},
        axes=(keys,) if keys else (),
        own_keys=changed.own_keys - unused,
    )
    own_places = {step: place for place, step in enumerate(distinct)}
    return ChangedSweep(scenario, {place: own_places[step] for place, step in zip(places, steps)})
