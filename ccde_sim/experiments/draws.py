"""What a trial's policies have in common: its sources, links, weights, charges and regions."""

import copy
import zlib
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from ccde_sim.allocation.network_region import NetworkRegion, Region, with_budget
from ccde_sim.allocation.region import RateRegion
from ccde_sim.core.errors import located
from ccde_sim.core.exact import to_fraction
from ccde_sim.core.functions import open_parameters
from ccde_sim.core.names import numbered
from ccde_sim.scenario.point import Point
from ccde_sim.scenario.scenario import Scenario
from ccde_sim.simulator.medium.radio import TRANSMIT, to_radios
from ccde_sim.simulator.setup.per_user import to_charges
from ccde_sim.sources.instances import Instance, instance_from
from ccde_sim.sources.models import MODELS
from ccde_sim.sources.packet import PacketSource
from ccde_sim.sources.source import Source


class Draws:
    """Everything random follows from the seed, the source's keys and the trial's number.

    The `point` that a method takes may be a variant's, which differs only outside [source].
    """

    def __init__(self, scenario: Scenario, point: Point, number: int) -> None:
        self._scenario, self._point, self._number = scenario, point, number
        self._made: dict[tuple[Any, ...], Any] = {}

    def _shared(self, key: tuple[Any, ...], make: Callable[[], Any]) -> Any:
        """Make a thing for the first policy that asks, and give the others the same."""
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]

    def rng(self, purpose: str, exchange: int) -> np.random.Generator:
        """The random stream for one purpose, from its start, so every policy gets the same."""
        place = (int(self._point.source_identity, 16), self._number, exchange)
        key = (*place, zlib.crc32(purpose.encode()))
        return np.random.default_rng(np.random.SeedSequence(self._scenario.seed, spawn_key=key))

    def instance(self, point: Point, exchange: int) -> Instance:
        """The drawn instance, with the scenario's keys in place of its own."""
        return self._shared((point.identity, exchange), lambda: self._with_keys(point, exchange))

    def region(self, point: Point, instance: Instance, exchange: int) -> Region:
        """The region that a policy is given, with its budget."""
        source, helpers, caps = instance.source, instance.helpers, instance.caps
        links = instance.links if point["know_links"] else None

        def solved() -> Region:
            if links or helpers or caps:
                return NetworkRegion(source, links, helpers, caps)
            return RateRegion(source)

        planned_for = links and (links.loss.tobytes(), links.changes)
        key = ("region", exchange, source.users, planned_for, helpers, caps)
        return with_budget(self._shared(key, solved), point["above_minimum"])

    def _drawn(self, exchange: int) -> Instance:
        """The next of the scenario's instances, or a draw from its model."""
        point = self._point
        if point.instances:
            place = self._number % len(point.instances)
            if self._scenario.timing:  # A source remembers the entropies that it was asked for.
                return instance_from(point.inputs[point["instance"]["input"]][place])
            return point.instances[place]
        if point["model"] in MODELS:
            return Instance(point.draw(self.rng("source", exchange)))
        model = self._scenario.functions[point["model"]]
        drawn = model(**_model_arguments(model, point, self.rng("source", exchange)))
        with located(f"model {point['model']}"):
            if not isinstance(drawn, Source | Instance):
                drawn = PacketSource.from_matrix(drawn)
        return drawn if isinstance(drawn, Instance) else Instance(drawn)

    def _with_keys(self, point: Point, exchange: int) -> Instance:
        drawn: Instance = self._shared(("source", exchange), lambda: self._drawn(exchange))
        source = drawn.source
        if point.names and not point.instances and source.users == numbered(len(point.names)):
            source = copy.copy(source)
            source.users = point.names
        links = drawn.links
        if point["links"]:  # The network stays the same through a lifetime.
            links = point.links(len(source.users), self.rng("links", 0))
        charges = self._charges(point, source, drawn.battery_j)
        weights = point["weights"] or drawn.weights
        if weights == "battery":
            weights = charges
        elif weights == "random":
            weights = self._near_one("weights", point, "weight_spread", len(source.users))
        return Instance(
            source,
            weights and source.weights(weights),
            charges,
            drawn.helpers if point["helpers"] is None else tuple(point["helpers"]),
            drawn.caps if point["caps"] is None else source.caps(point["caps"]),
            links and links.among(source.users),
        )

    def _charges(self, point: Point, source: Source, in_instance: Any) -> tuple[Fraction, ...]:
        """Each user's charge in joules at the start."""
        charge = in_instance if point["battery_j"] is None else point["battery_j"]
        if point["battery_packets"] is not None:
            packets = to_fraction(point["battery_packets"], "battery_packets")
            radios = to_radios(point.run_arguments["radio"], point["radios"], source.users)
            charge = [
                packets * r.watts[TRANSMIT] * r.airtime_ns(point["packet_bytes"]) / 10**9
                for r in radios
            ]
        charges = to_charges(source, charge)
        if not point["battery_spread"]:
            return charges
        factors = self._near_one("battery", point, "battery_spread", len(charges))
        return tuple(charge * factor for charge, factor in zip(charges, factors))

    def _near_one(self, purpose: str, point: Point, key: str, count: int) -> list[Fraction]:
        """Numbers within the spread `key` of 1. They stay the same through a lifetime."""
        spread = to_fraction(point[key], key)
        # In thousandths of the spread, so that they are exact fractions, and never 0.
        draws = self.rng(purpose, 0).integers(-999, 1000, count).tolist()
        return [1 + spread * draw / 1000 for draw in draws]


def _model_arguments(
    model: Callable[..., Any], point: Point, rng: np.random.Generator
) -> dict[str, Any]:
    """What a user's model gets. Its bound values stay, and its defaults until a key is set."""
    offered = {"users": point["users"], "packets": point["packets"], "rng": rng} | point.model_keys
    parameters = open_parameters(model)
    if offered.keys().isdisjoint(parameters):  # It takes **keys.
        return {k: v for k, v in offered.items() if k not in getattr(model, "keywords", ())}
    return {
        key: value
        for key, value in offered.items()
        if key in parameters and (parameters[key] in (..., None) or key in (*point.given, "rng"))
    }
