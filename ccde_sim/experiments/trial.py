"""One trial: a random source and network, on which each policy is run and measured."""

import copy
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ccde_sim.allocation.allocation import Allocation
from ccde_sim.allocation.network_region import NetworkRegion, Region, simplest, with_budget
from ccde_sim.allocation.region import RateRegion
from ccde_sim.coding.plan import Plan, quantize
from ccde_sim.core.errors import LimitError, UnreachableError, located
from ccde_sim.core.exact import to_fraction
from ccde_sim.core.functions import open_parameters
from ccde_sim.network.batteries import to_charges
from ccde_sim.network.radio import TRANSMIT, to_radios
from ccde_sim.scenario.fingerprints import Absent
from ccde_sim.scenario.point import Point
from ccde_sim.scenario.policies import Context, apply_policy, runs_as_scheme
from ccde_sim.scenario.scenario import Scenario
from ccde_sim.sources.instances import Instance
from ccde_sim.sources.models import MODELS
from ccde_sim.sources.packet import PacketSource
from ccde_sim.sources.source import Source

if TYPE_CHECKING:
    from ccde_sim.network.run import Run

# A budget in percent has an arbitrary denominator. Past this one, an automatic split rounds it.
_FINEST_BUDGET = 10


class Step(NamedTuple):
    """One exchange under one policy, as far as it was taken. `failure` says why not further."""

    instance: Instance
    region: Region | None = None
    allocation: Allocation | None = None
    plan: Plan | None = None
    run: "Run | None" = None
    failure: str | None = None


@dataclass
class Trial:
    """Everything random follows from the seed, the source's keys and the trial's number."""

    scenario: Scenario
    point: Point
    number: int

    def __post_init__(self) -> None:
        self._shared: dict[tuple[Any, ...], Any] = {}

    def _once(self, key: tuple[Any, ...], make: Callable[[], Any]) -> Any:
        """What policies with the same keys have in common."""
        if key not in self._shared:
            self._shared[key] = make()
        return self._shared[key]

    def _rng(self, purpose: str, exchange: int) -> np.random.Generator:
        key = (
            int(self.point.source_identity, 16),
            self.number,
            exchange,
            zlib.crc32(purpose.encode()),
        )
        return np.random.default_rng(np.random.SeedSequence(self.scenario.seed, spawn_key=key))

    def _drawn(self, exchange: int) -> Instance:
        point = self.point
        if point.instances:
            return point.instances[self.number % len(point.instances)]
        rng = self._rng("source", exchange)
        if point["model"] in MODELS:
            return Instance(point.draw(rng))
        model = self.scenario.functions[point["model"]]
        offered = {
            "users": point["users"],
            "packets": point["packets"],
            "rng": rng,
            **point.model_keys,
        }
        parameters = open_parameters(model)
        bound = getattr(model, "keywords", {})
        kept = {
            k
            for k in ("users", "packets")
            if parameters.get(k, ...) not in (..., None) and k not in point.given
        }
        takes = parameters if {"users", "packets", "rng"} & set(parameters) else offered
        source = model(
            **{k: v for k, v in offered.items() if k in takes and k not in {*bound, *kept}}
        )
        with located(f"model {point['model']}"):
            if isinstance(source, Instance):
                return source
            return Instance(
                source if isinstance(source, Source) else PacketSource.from_matrix(source)
            )

    def _instance(self, point: Point, exchange: int) -> Instance:
        """The drawn instance, with the scenario's keys in place of its own."""
        drawn: Instance = self._once(("source", exchange), lambda: self._drawn(exchange))
        source, count = drawn.source, len(drawn.source.users)
        if (
            point.names
            and len(point.names) == count
            and source.users[0] == "1"
            and not point.instances
        ):
            source = copy.copy(source)
            source.users = point.names
        links = point.links(count, self._rng("links", 0)) if point["links"] else drawn.links
        charges = self._charges(point, source, drawn.battery_j)
        weights = charges if point["weights"] == "battery" else point["weights"] or drawn.weights
        return Instance(
            source,
            weights and source.weights(weights),
            charges,
            drawn.helpers if point["helpers"] is None else tuple(point["helpers"]),
            drawn.caps if point["caps"] is None else source.caps(point["caps"]),
            links and links.among(source.users),
        )

    def _charges(self, point: Point, source: Source, own: Any) -> tuple[Fraction, ...]:
        charge = own if point["battery_j"] is None else point["battery_j"]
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
        spread = to_fraction(point["battery_spread"], "battery_spread")
        draws = self._rng("battery", 0).integers(-999, 1000, len(charges)).tolist()
        return tuple(charge * (1 + spread * draw / 1000) for charge, draw in zip(charges, draws))

    def _region(self, point: Point, instance: Instance, exchange: int) -> Region:
        """The region that the policy is given, with its budget."""
        source, links = instance.source, instance.links if point["know_links"] else None
        key = (
            "region",
            exchange,
            source.users,
            links and links.loss.tobytes(),
            instance.helpers,
            instance.caps,
        )
        region: Region
        if links or instance.helpers or instance.caps:
            region = self._once(
                key, lambda: NetworkRegion(source, links, instance.helpers, instance.caps)
            )
        else:
            region = self._once(key, lambda: RateRegion(source))
        return with_budget(region, point["above_minimum"])

    def stages(
        self, policy: str, simulate: bool, exchange: int = 0, charges: Any = None
    ) -> Iterator[Step]:
        """One exchange after each of its stages. The last is all there is, with any failure."""
        step = None
        try:
            for step in self._stages(policy, simulate, exchange, charges):
                yield step
        except (LimitError, UnreachableError) as error:
            if step is None:
                raise
            # The sum-rate's denominator, and so the code's size, is luck.
            yield step._replace(
                failure="too-large" if isinstance(error, LimitError) else "dead-link"
            )

    def _stages(self, policy: str, simulate: bool, exchange: int, charges: Any) -> Iterator[Step]:
        point, name = self.scenario.seen_by(policy, self.point), self.scenario.base(policy)
        function = self.scenario.functions.get(name)
        if isinstance(function, Absent):
            function()
        instance = self._once(
            ("instance", id(point), exchange), lambda: self._instance(point, exchange)
        )
        if charges is not None:
            weights = charges if point["weights"] == "battery" else instance.weights
            instance = replace(instance, battery_j=charges, weights=weights)
        yield Step(instance)
        region = self._region(point, instance, exchange)
        yield Step(instance, region)

        context, allocation, plan = self._context(point, instance, exchange), None, None
        what: Any = name
        if not runs_as_scheme(name, region, function):
            allocation, plan, code = apply_policy(name, region, context, function)
            yield Step(instance, region, allocation)
            if (
                not plan
                and isinstance(allocation.region, RateRegion)
                and (simulate or hasattr(instance.source, "packets"))
            ):
                plan = quantize(
                    allocation, _split(point, allocation), point["max_split"], point["batch"]
                )
            yield Step(instance, region, allocation, plan)
            what = code or plan or allocation
        elif function:
            what = _bound(function, context)
        if not simulate:
            return

        from ccde_sim.coding.construction import build_code

        options = {"source": region, "field_bits": point["field_bits"], "batch": point["batch"]}
        if isinstance(what, Plan):
            what = build_code(what, point["field_bits"], self._rng("code", exchange))
            yield Step(instance, region, allocation, plan)
        if plan:
            options = {
                "repair": "own" if what.scheme else point["repair"],
                "weights": instance.weights,
            }
        elif allocation:
            del options["source"]
        yield Step(
            instance,
            region,
            allocation,
            plan,
            self._simulate(what, point, instance, exchange, **options),
        )

    def _context(self, point: Point, instance: Instance, exchange: int) -> Context:
        values, given = point.offers
        if exchange:
            given |= {"battery_j"}
        own = {"weights": instance.weights, "battery_j": instance.battery_j}
        return Context(partial(self._rng, "policy", exchange), values | own, given)

    def _simulate(
        self, what: Any, point: Point, instance: Instance, exchange: int, **options: Any
    ) -> "Run":
        from ccde_sim.schemes.simulation import simulate

        return simulate(
            what,
            seed=self._rng("network", exchange),
            links=instance.links,
            helpers=instance.helpers,
            battery_j=instance.battery_j,
            **point.run_arguments,
            **options,
        )

    def life(self, policy: str) -> Iterator[Step]:
        """Exchanges of fresh packets, up to one that fails or in which a battery empties."""
        charges = None
        for exchange in range(self.scenario.seen_by(policy, self.point)["max_exchanges"]):
            *_, step = self.stages(policy, True, exchange, charges)
            yield step
            if not (step.run and step.run.omniscient and step.run.columns["battery_left_j"].all()):
                return
            charges = tuple(map(Fraction, map(repr, step.run.columns["battery_left_j"].tolist())))


def _bound(scheme: Callable[..., Any], context: Context) -> Callable[..., Any]:
    """A user's scheme with its parameters. Its `rng` comes from the run."""
    arguments = {key: value for key, value in context.arguments(scheme).items() if key != "rng"}
    return partial(scheme, **arguments)


def _split(point: Point, allocation: Allocation) -> int | str:
    if point["split"] != "auto" or not str(point["above_minimum"]).endswith("%"):
        return point["split"]
    region = simplest(allocation.region)
    if Fraction(region.sum_rate).denominator <= _FINEST_BUDGET:
        return "auto"
    return min(_FINEST_BUDGET, point["max_split"]) if len(region.source.packets) <= 100 else 1  # type: ignore[attr-defined]
