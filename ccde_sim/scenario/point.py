"""One point of a sweep's grid: a value for every key, checked together."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ccde_sim.allocation.network_region import wanting
from ccde_sim.coding.batches import batch_count
from ccde_sim.coding.chunks import Cutting
from ccde_sim.coding.memory import require_code_memory, require_payload_memory
from ccde_sim.core import limits
from ccde_sim.core.errors import InputError
from ccde_sim.core.fields import binary_degree
from ccde_sim.core.names import numbered
from ccde_sim.core.seeds import Seed
from ccde_sim.links.channel import require_no_bursts, to_loss
from ccde_sim.links.links import Links
from ccde_sim.links.models import link_model_keys, random_links
from ccde_sim.links.vocabulary import require_network_size
from ccde_sim.scenario.inputs import is_reference, links_in
from ccde_sim.scenario.keys import KEYS
from ccde_sim.scenario.policies import OFFERED
from ccde_sim.simulator.medium.radio import to_radio, to_radios
from ccde_sim.simulator.setup.options import INSTANCE_KEYS, RUN_KEYS
from ccde_sim.simulator.setup.per_user import leave_times_ns, to_charges
from ccde_sim.sources.instances import Instance, instance_from
from ccde_sim.sources.models import MODELS, Draw, model_defaults, prepare_model
from ccde_sim.sources.packet import PacketSource
from ccde_sim.sources.source import Source


def digest(values: Mapping[str, Any]) -> str:
    """A short identity. Keys at their default are left out, so that new keys change no identity."""
    contents = {key: content_of(value) for key, value in _non_default(values).items()}
    return hashlib.sha256(json.dumps(contents, sort_keys=True).encode()).hexdigest()[:16]


def _non_default(values: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key: value for key, value in values.items() if key not in KEYS or value != KEYS[key].default
    }


def content_of(value: Any) -> Any:
    """A key's value, apart from what its file is called."""
    return value["input"] if is_reference(value) else value


@dataclass(frozen=True)
class Point:
    """`values` has every key as it is stored, and `labels` the swept ones as tables show them.

    `own_keys` are the parameters of users' policies, and `inputs` the files' contents.
    `former_defaults` are those that differed when its rows were stored.
    """

    values: Mapping[str, Any]
    labels: Mapping[str, Any]
    own_keys: frozenset[str] = frozenset()
    inputs: Mapping[str, Any] = field(default_factory=dict)
    former_defaults: Mapping[str, Any] = field(default_factory=dict)

    def __getitem__(self, key: str) -> Any:
        return self.values[key]

    def __getstate__(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in self.__dataclass_fields__}

    def varied(self, changes: Mapping[str, Any]) -> "Point":
        """The point as a variant sees it. Its changes count as set, as swept keys do."""
        return replace(self, values={**self.values, **changes}, labels={**self.labels, **changes})

    @cached_property
    def given(self) -> frozenset[str]:
        """The keys that the scenario sweeps, or sets to other than their default."""
        return frozenset([*self.labels, *_non_default(self.values)])

    @cached_property
    def offers(self) -> tuple[dict[str, Any], frozenset[str]]:
        """What a policy may ask for by parameter, and which of those the scenario has set."""
        given = self.given - {"shapley_exact_users"}
        given |= {name for name, key in OFFERED.items() if key in given}
        if {"battery_packets", "battery_spread"} & given:
            given |= {"battery_j"}
        return {**self.values, **{name: self[key] for name, key in OFFERED.items()}}, given

    @cached_property
    def model_keys(self) -> dict[str, Any]:
        """The keys that go to the source model, besides users and packets."""
        model, others = self["model"], {*KEYS, *self.own_keys, "model"}
        given = {k: v for k, v in self.values.items() if k not in others}
        if model not in MODELS:
            return given
        return {key: given.get(key, default) for key, default in model_defaults(model).items()}

    @cached_property
    def source_identity(self) -> str:
        """The same for points that differ only in what is done with the source."""
        keys = ("model", "users", "packets", "instance")
        return digest({key: self[key] for key in keys} | self.model_keys)

    @cached_property
    def identity(self) -> str:
        """The same for the same values, whichever of them are swept."""
        rest = {key: self[key] for key in KEYS if KEYS[key].table != "source"}
        rest = {key: value for key, value in rest.items() if key not in self.own_keys}
        rest |= {k: KEYS[k].default for k, v in self.former_defaults.items() if rest.get(k) == v}
        own = {f"allocation.{key}": self[key] for key in self.own_keys if key in self.values}
        return digest(rest | own | {"source": self.source_identity})

    def describe(self) -> str:
        """The swept values."""
        return ", ".join(f"{key} = {value}" for key, value in self.labels.items())

    @cached_property
    def draw(self) -> Draw:
        """What draws a source from a built-in model."""
        return prepare_model(self["model"], self["users"], self["packets"], **self.model_keys)

    @cached_property
    def instances(self) -> list[Instance]:
        """The instances that trials take in turn, if the source is no model."""
        if not self["instance"]:
            return []
        return [instance_from(document) for document in self.inputs[self["instance"]["input"]]]

    @cached_property
    def fixed_links(self) -> Links | None:
        """The links, if they are not from a model."""
        if not is_reference(self["links"]):
            return None
        return links_in(self.inputs[self["links"]["input"]], self["channel"])

    def links(self, users: int, seed: Seed) -> Links | None:
        """The fixed links, or a draw from their model."""
        if self["links"] is None or self.fixed_links:
            return self.fixed_links
        given = self["links"]
        table = dict(given) if isinstance(given, Mapping) else {"model": given}
        model = table.pop("model")
        keys = {key: self[key] for key in link_model_keys(model) if self[key] is not None}
        return random_links(model, users, seed, **table | keys)

    @cached_property
    def draws_links(self) -> bool:
        """Whether the links differ from trial to trial."""
        first, second = (self.links(self["users"], seed) for seed in (0, 1))
        if first is None or second is None or first is second:
            return False
        return not (
            np.array_equal(first.loss, second.loss) and np.all(first.places == second.places)
        )

    @cached_property
    def run_arguments(self) -> dict[str, Any]:
        """The options of `simulate`. A trial's instance brings the others, such as its links."""
        options = {
            key: self[key] for key in RUN_KEYS if key not in {*INSTANCE_KEYS, *self.own_keys}
        }
        options["radio"] = to_radio(self["radio"])
        if is_reference(self["loss"]):
            options["loss"] = links_in(self.inputs[self["loss"]["input"]], None)
        return options

    @cached_property
    def names(self) -> tuple[str, ...] | None:
        """The names that a drawn source's users take from a table of links or losses."""
        for table in (self.fixed_links, self.run_arguments["loss"]):
            if isinstance(table, Links) and table.named:
                return None if set(table.users) == set(numbered(len(table.users))) else table.users
        return None

    @property
    def on_network(self) -> bool:
        """Whether links, helpers or caps are in force."""
        stated = self["links"] or self["helpers"] or self["caps"] is not None
        return bool(stated) or any(instance.on_network for instance in self.instances)

    def check(self, coded: bool, simulate: bool, lifetime: bool) -> None:
        """Refuse values that do not go together, or that are past a limit."""
        limits.require_shape(self["users"], self["packets"])
        if self.on_network:
            sizes = [len(instance.source.users) for instance in self.instances]
            require_network_size(max(sizes, default=self["users"]))
        if self["model"] in MODELS:
            self.draw  # noqa: B018 (Preparing the model checks its keys.)
        for source in self._sample_sources():
            self._check_per_user(source)
        self._check_charges(lifetime)
        if coded:
            self._check_memory(simulate)
        self._check_changes()

    def _check_changes(self) -> None:
        """Check what changes during a run: the links, and who leaves."""
        if self["loss_burst"] is not None:
            require_no_bursts(self.links(self["users"], 0), self["loss_burst"])
        if self["leave_s"] is not None:
            for source in self._sample_sources():
                leave_times_ns(source, self["leave_s"])

    def _sample_sources(self) -> list[Source]:
        """A source for each list of users that the trials will have, as far as that is known."""
        if self.instances:
            return list({one.source.users: one.source for one in self.instances}.values())
        if self["model"] not in MODELS and self._names_users():
            return []  # Only a draw from a user's own model can tell whether the names fit.
        return [self.stand_in]

    @property
    def stand_in(self) -> Source:
        """A source with the users of a model's draws, and a single packet."""
        users = self["users"]
        names = self.names if self.names and len(self.names) == users else None
        return PacketSource.from_matrix(np.ones((users, 1), bool), names)

    def _names_users(self) -> bool:
        """Whether some key refers to users by name."""
        tables = ("weights", "battery_j", "caps", "radios", "links", "loss", "leave_s")
        by_name = any(isinstance(self[key], Mapping) for key in tables)
        return by_name or bool(self["helpers"] or self["order"])

    def _check_charges(self, lifetime: bool) -> None:
        stated = sum(self[key] is not None for key in ("battery_j", "battery_packets"))
        in_instances = self.instances and all(one.battery_j for one in self.instances)
        if stated > 1 or (lifetime and not stated and not in_instances):
            raise InputError("give the charge as either battery_j or battery_packets")

    def _check_per_user(self, source: Source) -> None:
        if self["weights"] not in ("battery", "random"):
            source.weights(self["weights"])
        to_charges(source, self["battery_j"])
        source.caps(self["caps"])
        wanting(source, self["helpers"])
        to_radios(self["radio"], self["radios"], source.users)
        to_loss(self.run_arguments["loss"], self["loss_burst"], source.users)
        if links := self.links(len(source.users), 0):
            links.among(source.users)

    def _check_memory(self, simulate: bool) -> None:
        users, packets, bits = self["users"], self["packets"], self["field_bits"]
        linear = self["model"] == "coded-broadcast"
        if linear and (order := self.model_keys["field"]) != 2:
            if binary_degree(order) is None or bits not in (None, binary_degree(order)):
                raise InputError(
                    f"a source over GF({order}) cannot be coded over GF(2^{bits or 'q'}); "
                    "make field equal to 2^field_bits, or set simulate = false"
                )
            bits = binary_degree(order)
        size = packets if linear else -(-packets // batch_count(packets, self["batch"]))
        require_code_memory(users, size, size if linear else size // 2, size // 2, 1, bits or 8)
        if simulate:
            split = self["split"] if isinstance(self["split"], int) else 1
            require_payload_memory(
                Cutting(self["packet_bytes"], split, bits or 8), users, packets, size
            )
