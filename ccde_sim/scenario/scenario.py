"""A scenario: what to draw, what to do with it, and over which grid."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, product
from typing import Any, NamedTuple

from ccde_sim.core import limits
from ccde_sim.core.errors import InputError, choose, located
from ccde_sim.core.exact import to_fraction
from ccde_sim.core.functions import open_parameters
from ccde_sim.protocols.catalogue import PROTOCOLS, is_protocol, require_no_foresight
from ccde_sim.scenario import metrics
from ccde_sim.scenario.fingerprints import Absent, fingerprint
from ccde_sim.scenario.inputs import is_reference, links_in
from ccde_sim.scenario.keys import KEYS, TABLES
from ccde_sim.scenario.point import Point, digest
from ccde_sim.scenario.policies import OFFERED, POLICIES, chooses_rates
from ccde_sim.sources.instances import instance_from

FORMAT = 1
# Raised whenever a correction to the model changes what some trial gives. A new metric does not.
REVISION = 4
# The defaults that changed with revision 4. Stored rows are found by the defaults of their time.
DEFAULTS_BEFORE_4 = {"capture": "none"}
TOP_KEYS = ("name", "description", "seed", "trials", "policies", "simulate", "lifetime", "timing")

# Up to this many users, Shapley values are exact by default. Coded sources cost a rank a subset.
_EXACT_SHAPLEY_USERS = 12
_EXACT_SHAPLEY_USERS_IF_CODED = 6


class Stop(NamedTuple):
    """A point stops once every policy's interval for `metric` is this narrow."""

    metric: str
    half_width: float
    min_trials: int


@dataclass(frozen=True, repr=False)
class Scenario:
    """A checked description of a sweep, as `load_scenario` returns it.

    Attributes:
        name: Names the report and the default results folder.
        description: Free text for the report.
        seed: Decides every random draw.
        trials: How many trials each point gets.
        policies: The names of the policies and variants to compare.
        simulate: Whether exchanges are simulated, or only rates computed.
        lifetime: Whether exchanges repeat until a battery empties.
        settings: The value of each key that is not swept.
        grid: The values of each swept key.
        axes: The swept keys, in groups that move together.
        variants: For each variant, its policy and the keys that it sets.
        functions: The user's policies, protocols, models and metrics, by name.
        own_keys: The parameters of the user's policies.
        own_metrics: The label, unit and `finished_only` of each of the user's metrics.
        inputs: The contents of the files that it names, by digest.
        revision: The revision of the model that its rows are computed with.
        stop: The rule that ends a point early, if any.
        figure: What the main figure shows.
        robustness: The table of the check that follows the sweep, or None if there is none.
        timing: Whether the time that each policy takes to solve is measured.
        listed_counts: The names of `me.count` that the scenario lists among its metrics.
        found_counts: Those that a results folder has rows of.
    """

    name: str
    description: str
    seed: int
    trials: int
    policies: tuple[str, ...]
    simulate: bool
    lifetime: bool
    settings: Mapping[str, Any]
    grid: Mapping[str, list[Any]]
    axes: tuple[tuple[str, ...], ...]
    variants: Mapping[str, Mapping[str, Any]]
    functions: Mapping[str, Callable[..., Any]]
    own_keys: frozenset[str]
    own_metrics: Mapping[str, Mapping[str, Any]]
    inputs: Mapping[str, Any]
    revision: int = REVISION
    stop: Stop | None = None
    figure: Mapping[str, Any] = field(default_factory=dict)
    robustness: Mapping[str, Any] | None = None
    timing: bool = False
    listed_counts: tuple[str, ...] = ()
    found_counts: tuple[str, ...] = ()

    @cached_property
    def measures(self) -> dict[str, metrics.Metric]:
        """What each trial measures, by name."""
        of_user = {
            name: replace(metrics.to_metric(name, self.functions[name]), **described)
            for name, described in self.own_metrics.items()
        }
        built_in = metrics.built_in(self.simulate, self.lifetime, self.revision, self.timing)
        if "cost" in self.grid:  # A swept parameter of a user's function keeps its column.
            built_in.pop("cost", None)
        return built_in | of_user | {name: metrics.of_count(name) for name in self.counts}

    @property
    def counts(self) -> list[str]:
        """The metrics that are totals of `me.count`, as far as they are known."""
        return list(dict.fromkeys(self.listed_counts + self.found_counts))

    @property
    def unrepeatable(self) -> list[str]:
        """The metrics that may differ when a trial is computed again."""
        return [name for name, metric in self.measures.items() if not metric.repeatable]

    @property
    def metrics(self) -> list[str]:
        """The names of `measures`."""
        return list(self.measures)

    def metric_named(self, name: object) -> str:
        """The metric that `name` spells."""
        try:
            return choose(name, self.metrics, "metric")
        except InputError as error:
            if not any(map(is_protocol, self.functions.values())):
                raise
            raise InputError(f"{error} (if your protocol counts it, list it in metrics)") from None

    def base(self, policy: str) -> str:
        """The name of the policy that a variant is based on, or `policy` if it is no variant."""
        return self.variants[policy]["policy"] if policy in self.variants else policy

    def changes(self, policy: str) -> dict[str, Any]:
        """The keys that a variant sets."""
        return {k: v for k, v in self.variants.get(policy, {}).items() if k != "policy"}

    def seen_by(self, policy: str, point: Point) -> Point:
        """A point with a variant's keys in place."""
        if policy not in self.variants:
            return point
        if (policy, point.identity) not in self._varied:
            self._varied[policy, point.identity] = point.varied(self.changes(policy))
        return self._varied[policy, point.identity]

    @cached_property
    def _varied(self) -> dict[tuple[str, str], Point]:
        return {}

    @property
    def all_points(self) -> list[Point]:
        """The points, as each variant and the other policies see them."""
        return self.points + [self.seen_by(name, p) for name in self.variants for p in self.points]

    def __getstate__(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in self.__dataclass_fields__}

    @cached_property
    def points(self) -> list[Point]:
        """The product of the swept axes. The last moves fastest."""
        lengths = [len(self.grid[keys[0]]) for keys in self.axes]
        limits.require(
            math.prod(lengths), limits.GRID_POINTS, "grid points", "shorten the lists under [sweep]"
        )
        shown = {key: value_labels(values) for key, values in self.grid.items()}
        former_defaults = DEFAULTS_BEFORE_4 if self.revision < 4 else {}
        points = []
        for steps in product(*map(range, lengths)):
            at = {key: step for keys, step in zip(self.axes, steps) for key in keys}
            values = {**self.settings, **{key: self.grid[key][step] for key, step in at.items()}}
            labels = {key: shown[key][step] for key, step in at.items()}
            values = self._completed(values)
            points.append(Point(values, labels, self.own_keys, self.inputs, former_defaults))
        return points

    def _completed(self, values: dict[str, Any]) -> dict[str, Any]:
        """Fill in the defaults that depend on other keys."""
        if values["shapley_exact_users"] is None:
            coded = values["model"] == "coded-broadcast"
            values["shapley_exact_users"] = (
                _EXACT_SHAPLEY_USERS_IF_CODED if coded else _EXACT_SHAPLEY_USERS
            )
        if values["instance"]:
            users, packets = map(max, zip(*self.sizes[values["instance"]["input"]]))
            return values | {"model": None, "users": users, "packets": packets}
        if values["users"] is None:
            tables = [
                values[key]["input"] for key in ("links", "loss") if is_reference(values[key])
            ]
            counts = [len(links_in(self.inputs[one], values["channel"]).users) for one in tables]
            values["users"] = counts[0] if counts else KEYS["users"].default
        return values

    @cached_property
    def sizes(self) -> dict[str, set[tuple[int, int]]]:
        """The users and packets of each input's instances."""
        sizes = {}
        for name, content in self.inputs.items():
            if isinstance(content, list):
                sources = [instance_from(document).source for document in content]
                sizes[name] = {(len(s.users), len(getattr(s, "packets", ()))) for s in sources}
        return sizes

    def check(self) -> None:
        """Check every point of the grid, before any work starts."""
        advice = "lower trials, or shorten the lists under [sweep]"
        limits.require(self.trials * len(self.points), limits.TRIALS, "trials in all", advice)
        for name in self.own_metrics:
            if not isinstance(self.functions[name], Absent):
                metrics.require_measurable(name, self.measures[name], self.simulate, self.timing)
        coded = self.simulate or "randomized" in map(self.base, self.policies)
        for point in self.points:
            with located(f"at {point.describe()}" if point.labels else None):
                point.check(coded, self.simulate, self.lifetime)
                for policy in self.policies:
                    seen = self.seen_by(policy, point)
                    with located(policy if policy in self.variants else None):
                        if policy in self.variants:
                            seen.check(coded, self.simulate, self.lifetime)
                        self.check_policy(self.base(policy), seen)

    def check_policy(self, name: str, point: Point) -> None:
        """Refuse a `point` at which the policy of this `name` cannot run."""
        function = self.functions.get(name)
        if isinstance(function, Absent):
            return
        online = not chooses_rates(name, function)
        if function:
            _require_parameters(f"the policy {name}", function, point, online)
        elif online and POLICIES[name].rates:  # A baseline has a code, except on a network.
            online = point.on_network
        if online and not self.simulate:
            raise InputError(f"{name} decides frame by frame, so it needs simulate = true")
        plain_only = name in ("uncoded", "idnc", "leader", "best-leader", "trickle")
        if point["model"] == "coded-broadcast" and plain_only:
            raise InputError(f"the policy {name} needs plain packets; drop it for coded-broadcast")
        if self.simulate:
            self._check_protocol(name, point)

    def _check_protocol(self, name: str, point: Point) -> None:
        """Check the protocol that a policy is, or with which devices follow it."""
        function = self.functions.get(name)
        if is_protocol(function) if function else name in PROTOCOLS:
            require_no_foresight(point["listen"])
        elif point["protocol"] and chooses_rates(name, function):
            require_no_foresight(point["listen"])
            own = self.functions.get(point["protocol"])
            if own and not isinstance(own, Absent):
                _require_parameters(f"the protocol {point['protocol']}", own, point, online=True)

    def document(self) -> dict[str, Any]:
        """The scenario with every default filled in, in the shape of its file."""
        tables: dict[str, dict[str, Any]] = {table: {} for table in TABLES}
        resolved = [{**point.values, **point.model_keys} for point in self.points]
        sizes_vary = any(len(sizes) > 1 for sizes in self.sizes.values())
        unstated = {"users", "packets"} if sizes_vary else set()
        for key, value in resolved[0].items():
            # A default that depends on a swept model has no one value, and stays unstated.
            fixed = key not in self.grid and all(other.get(key) == value for other in resolved)
            if fixed and value is not None and key not in unstated:
                home = KEYS[key].table if key in KEYS else "source"
                tables["allocation" if key in self.own_keys else home][key] = value
        sweep = {}
        for keys in self.axes:
            name = ", ".join(f"allocation.{key}" if key in self.own_keys else key for key in keys)
            steps = [list(step) for step in zip(*(self.grid[key] for key in keys))]
            sweep[name] = steps if len(keys) > 1 else list(chain(*steps))
        variants = {name: {"name": name, **variant} for name, variant in self.variants.items()}
        optional = {
            "metrics": [
                *({"name": name, **described} for name, described in self.own_metrics.items()),
                *self.listed_counts,
            ],
            "stop": self.stop and self.stop._asdict(),
            "inputs": dict(self.inputs),
        }
        return {
            "format": FORMAT,
            **{key: getattr(self, key) for key in TOP_KEYS},
            "policies": [variants.get(name, name) for name in self.policies],
            **tables,
            "sweep": sweep,
            "figure": dict(self.figure),
            **{key: value for key, value in optional.items() if value},
            **({} if self.robustness is None else {"robustness": dict(self.robustness)}),
        }

    def fingerprints(self) -> dict[str, str]:
        """What a results folder keeps of the user's own functions, and of variants."""
        marks = {name: fingerprint(function) for name, function in self.functions.items()}
        for name, variant in self.variants.items():
            marks[name] = digest({f"variant.{key}": value for key, value in variant.items()})
        return marks

    def __repr__(self) -> str:
        return (
            f"<Scenario {self.name}: {len(self.points)} point(s) × {self.trials} trials, "
            f"{', '.join(self.policies)}>"
        )


def _require_parameters(
    label: str, function: Callable[..., Any], point: Point, online: bool
) -> None:
    """Refuse a user's function if the point has no value for one of its required parameters."""
    parameters = open_parameters(function)
    # The region or state comes first. A scheme's generator comes second, by any name.
    positional = 2 if online and "rng" not in parameters else 1
    for key, default in list(parameters.items())[positional:]:
        if default is ... and key not in {*point.values, *OFFERED, "rng"}:
            raise InputError(f"{label} needs {key}; set it under [allocation], or sweep it")


def value_labels(values: list[Any]) -> list[Any]:
    """A swept key's values for a table's column: all numbers, or else distinct texts."""
    try:
        if all(type(value) is int for value in values):
            return values
        return [v if isinstance(v, float) else float(to_fraction(v, "")) for v in values]
    except InputError:
        distinct = list({repr(value): value for value in values}.values())
        texts = list(map(_text, distinct))
        if any(text.endswith("%") for text in texts):
            texts = ["0%" if text == "0" else text for text in texts]
        numbered = [t if texts.count(t) == 1 else f"{t} {n}" for n, t in enumerate(texts, 1)]
        return [numbered[distinct.index(value)] for value in values]


def _text(value: Any) -> str:
    if isinstance(value, dict) and (name := value.get("name") or value.get("model")):
        return str(name)
    if isinstance(value, list) and all(isinstance(item, str | dict) for item in value):
        return ", ".join(map(_text, value)) or "none"
    return str(value)
