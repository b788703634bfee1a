"""One trial: a random source, on which each policy is run and measured."""

import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ccde_sim.allocation.allocation import Allocation
from ccde_sim.allocation.fairness import jain
from ccde_sim.allocation.region import RateRegion
from ccde_sim.coding.plan import Plan, quantize
from ccde_sim.core.errors import LimitError, located
from ccde_sim.core.exact import number_text, to_fraction
from ccde_sim.experiments.point import Point
from ccde_sim.experiments.policies import Context, apply_policy
from ccde_sim.network.batteries import to_charges
from ccde_sim.network.radio import TRANSMIT, to_radio
from ccde_sim.sources.models import MODELS, random_source
from ccde_sim.sources.packet import PacketSource
from ccde_sim.sources.source import Source

if TYPE_CHECKING:
    from ccde_sim.network.run import Run

_NETWORK_KEYS = ("packet_bytes", "radio", "listen", "loss", "loss_burst", "max_rounds")


class Step(NamedTuple):
    """One exchange under one policy, as far as it was taken."""

    allocation: Allocation
    context: Context
    plan: Plan | None = None
    run: "Run | None" = None
    too_large: bool = False


@dataclass
class Trial:
    """Everything random follows from the seed, the source's keys and the trial's number."""

    seed: int
    point: Point
    number: int
    functions: Mapping[str, Callable[..., Any]]

    def __post_init__(self) -> None:
        self._regions: dict[int, RateRegion] = {}

    def _rng(self, purpose: str, exchange: int) -> np.random.Generator:
        place = (int(self.point.source_identity, 16), self.number, exchange)
        key = (*place, zlib.crc32(purpose.encode()))
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))

    def _region(self, exchange: int) -> RateRegion:
        if exchange not in self._regions:
            point, rng = self.point, self._rng("source", exchange)
            keys = {"users": point["users"], "packets": point["packets"], **point.model_keys}
            if point["model"] in MODELS:
                source = random_source(point["model"], seed=rng, **keys)
            else:
                source = self.functions[point["model"]](rng=rng, **keys)
                with located(f"model {point['model']}"):
                    source = (
                        source if isinstance(source, Source) else PacketSource.from_matrix(source)
                    )
            region = RateRegion(source)
            above = to_fraction(point["above_minimum"], "above_minimum")
            self._regions[exchange] = (
                region.with_sum_rate(region.sum_rate + above) if above else region
            )
        return self._regions[exchange]

    @cached_property
    def _charges(self) -> tuple[Fraction, ...]:
        point, charge = self.point, self.point["battery_j"]
        if point["battery_packets"] is not None:
            radio = to_radio(point["radio"])
            packet = radio.watts[TRANSMIT] * radio.airtime_ns(point["packet_bytes"]) / 10**9
            charge = packet * to_fraction(point["battery_packets"], "battery_packets")
        charges = to_charges(self._region(0).source, charge)
        if not point["battery_spread"]:
            return charges
        spread = to_fraction(point["battery_spread"], "battery_spread")
        draws = self._rng("battery", 0).integers(-999, 1000, len(charges)).tolist()
        return tuple(charge * (1 + spread * draw / 1000) for charge, draw in zip(charges, draws))

    def step(self, policy: str, simulate: bool, exchange: int = 0, charges: Any = None) -> Step:
        """Allocate, quantize and perhaps simulate one exchange."""
        point, region = self.point, self._region(exchange)
        charges = self._charges if charges is None else charges
        context = Context(
            self._rng("policy", exchange),
            weights=charges if point["weights"] == "battery" else point["weights"],
            battery_j=charges,
            samples=point["shapley_samples"],
            exact_users=point["shapley_exact_users"],
            **{key: point[key] for key in ("radio", "listen", "packet_bytes", "field_bits")},
        )
        allocation, code = apply_policy(policy, region, context, self.functions.get(policy))
        if not simulate and not hasattr(region.source, "packets"):
            return Step(allocation, context)
        plan = None
        try:
            plan = code.plan if code else quantize(allocation, point["split"], point["max_split"])
            if not simulate:
                return Step(allocation, context, plan)
            from ccde_sim.coding.construction import build_code
            from ccde_sim.network import simulation

            run = simulation.simulate(
                code or build_code(plan, point["field_bits"], self._rng("code", exchange)),
                seed=self._rng("network", exchange),
                battery_j=charges,
                **{key: point[key] for key in _NETWORK_KEYS},
            )
        except LimitError:  # The sum-rate's denominator, and so the code's size, is luck.
            return Step(allocation, context, plan, too_large=True)
        return Step(allocation, context, plan, run)

    def life(self, policy: str) -> Iterator[Step]:
        """Exchanges of fresh packets, up to the one in which the first battery empties."""
        charges = None
        for exchange in range(self.point["max_exchanges"]):
            step = self.step(policy, True, exchange, charges)
            yield step
            if step.run is None or not step.run.columns["battery_left_j"].all():
                return
            charges = tuple(
                to_fraction(float(j), "charge") for j in step.run.columns["battery_left_j"]
            )

    def row(self, policy: str, simulate: bool, lifetime: bool) -> dict[str, Any]:
        """The measurements. In a lifetime study, all but the lifetime are of the first exchange."""
        steps = self.life(policy) if lifetime else iter([self.step(policy, simulate)])
        last, count = next(steps), 1
        row = {"trial": self.number, "policy": policy} | _measure(last)
        if not lifetime:
            return row
        for last in steps:  # noqa: B007
            count += 1
        if last.run is None:
            return row | {"outcome": "too-large"}
        outlasted = bool(last.run.columns["battery_left_j"].all())
        return row | {"lifetime": count - (not outlasted), "outlasted": outlasted}


def _measure(step: Step) -> dict[str, Any]:
    allocation, plan, run = step.allocation, step.plan, step.run
    region, source = allocation.region, allocation.region.source
    missing = sum(source.total_entropy - held for held in source.user_entropies)
    bound = missing / (len(source.users) - 1)
    fairness, weights = allocation.jain, step.context.weights
    row: dict[str, Any] = {
        "sum_rate": float(allocation.sum_rate),
        "sum_rate_exact": number_text(allocation.sum_rate),
        "jain": fairness,
        "weighted_jain": jain(allocation.rates, weights) if weights else fairness,
        "gini": allocation.gini,
        "max_rate": float(allocation.max_rate),
        "min_sum_rate": float(region.min_sum_rate),
        "bound_ratio": float(region.min_sum_rate / bound) if bound else 1.0,
        "sampled": allocation.sampled,
        "user": source.users,
        "rate": [float(rate) for rate in allocation.rates],
        "rate_exact": [number_text(rate) for rate in allocation.rates],
    }
    if plan:
        row |= {
            "split_used": plan.split,
            "rounding": float(plan.rounding),
            "planned_rate": sum(plan.chunks) / plan.split,
            "planned_jain": plan.jain,
        }
    if step.too_large:
        row |= {"outcome": "too-large", "omniscient": False}
    if run:
        users, energy, extra = run.columns, run.columns["energy_j"], run.code.extra_chunks
        row |= {
            "outcome": run.outcome,
            "omniscient": run.omniscient,
            "energy_j": energy.sum(),
            "max_energy_j": energy.max(),
            "energy_jain": energy.mean() ** 2 / (energy**2).mean() if energy.any() else 1.0,
            "duration_s": run.duration_s,
            "extra_chunks": extra,
            "extra_percent": 100 * extra / max(1, sum(run.code.plan.chunks)),
            "repair_rounds": run.repair_rounds,
            "repair_rate": users["repair_chunks_sent"].sum() / run.split,
            "repair_j": users["repair_j"].sum(),
            "user_energy_j": energy.tolist(),
            "chunks_lacking": users["chunks_lacking"].tolist(),
        }
    return row
