"""One point of a sweep's grid: a value for every key, checked together."""

import hashlib
import inspect
import json
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ccde_sim.coding.chunks import Cutting
from ccde_sim.coding.room import require_code_room
from ccde_sim.core import limits
from ccde_sim.core.errors import InputError
from ccde_sim.core.fields import binary_degree
from ccde_sim.experiments.keys import KEYS
from ccde_sim.network.batteries import to_charges
from ccde_sim.network.links import to_loss
from ccde_sim.network.settings import require_payload_room
from ccde_sim.sources.models import MODELS, model_defaults, prepare_model
from ccde_sim.sources.packet import PacketSource


def digest(values: Mapping[str, Any]) -> str:
    """A short identity. Keys at their default are left out, so that new keys change no identity."""
    set_apart = {k: v for k, v in values.items() if k not in KEYS or v != KEYS[k].default}
    return hashlib.sha256(json.dumps(set_apart, sort_keys=True).encode()).hexdigest()[:16]


def own_model_defaults(function: Callable[..., Any]) -> dict[str, Any]:
    """The keys that a user's model takes besides users, packets and rng."""
    return {
        name: None if parameter.default is parameter.empty else parameter.default
        for name, parameter in inspect.signature(function).parameters.items()
        if name not in ("users", "packets", "rng")
    }


@dataclass(frozen=True)
class Point:
    """`values` has every key as it is stored, and `labels` the swept ones as tables show them."""

    values: Mapping[str, Any]
    labels: Mapping[str, Any]

    def __getitem__(self, key: str) -> Any:
        return self.values[key]

    @cached_property
    def model_keys(self) -> dict[str, Any]:
        """The keys that go to the source model, besides users and packets."""
        model = self["model"]
        given = {k: v for k, v in self.values.items() if k not in KEYS and k != "model"}
        if model not in MODELS:
            return given
        return {key: given.get(key, default) for key, default in model_defaults(model).items()}

    @cached_property
    def source_identity(self) -> str:
        """The same for points that differ only in what is done with the source."""
        return digest({key: self[key] for key in ("model", "users", "packets")} | self.model_keys)

    @cached_property
    def identity(self) -> str:
        """The same for the same values, whichever of them are swept."""
        rest = {key: self[key] for key in KEYS if KEYS[key].table != "source"}
        return digest(rest | {"source": self.source_identity})

    def describe(self) -> str:
        """The swept values."""
        return ", ".join(f"{key} = {value}" for key, value in self.labels.items())

    def check(self, policies: Collection[str], simulate: bool, lifetime: bool) -> None:
        """Refuse values that do not go together, or that are past a limit."""
        users, packets, bits = self["users"], self["packets"], self["field_bits"]
        limits.require_shape(users, packets)
        if self["model"] in MODELS:
            prepare_model(self["model"], users, packets, **self.model_keys)
        anyone = PacketSource.from_matrix([[True]] * users)
        if self["weights"] != "battery":
            anyone.weights(self["weights"])
        to_charges(anyone, self["battery_j"])
        to_loss(self["loss"], self["loss_burst"], users)
        charges = [self[key] for key in ("battery_j", "battery_packets") if self[key] is not None]
        if len(charges) > 1 or (lifetime and not charges):
            raise InputError("give the charge as either battery_j or battery_packets")
        linear = self["model"] == "coded-broadcast"
        if linear and "uncoded" in policies:
            raise InputError("the policy uncoded needs plain packets; drop it for coded-broadcast")
        if not simulate and "randomized" not in policies:
            return
        if linear and (order := self.model_keys["field"]) != 2:
            if binary_degree(order) is None or bits not in (None, binary_degree(order)):
                raise InputError(
                    f"a source over GF({order}) cannot be coded over GF(2^{bits or 'q'}); "
                    "make field equal to 2^field_bits, or set simulate = false"
                )
            bits = binary_degree(order)
        split = self["split"] if isinstance(self["split"], int) else 1
        require_code_room(users, packets, packets // 2, 1, bits or 8, linear)
        if simulate:
            cutting = Cutting(self["packet_bytes"], split, bits or 8)
            require_payload_room(cutting, users, packets, packets * split // 2)
