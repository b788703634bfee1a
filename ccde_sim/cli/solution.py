"""What `ccde solve` and `ccde check` print."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from ccde_sim.allocation.allocation import Allocation
from ccde_sim.allocation.fairness import jain
from ccde_sim.allocation.lex import exchange_within
from ccde_sim.allocation.network_region import NetworkRegion, Region
from ccde_sim.allocation.region import RateRegion, Refinement
from ccde_sim.allocation.successive import Stage
from ccde_sim.allocation.vertices import min_cost
from ccde_sim.cli import network_solution
from ccde_sim.cli.output import print_table
from ccde_sim.coding.plan import Plan
from ccde_sim.core.errors import braces
from ccde_sim.core.exact import Number, number_text

Answers = Sequence[tuple[Allocation, Plan | None]]
Weights = Sequence[Fraction]
# The principal sequence takes a solve for each block, so large instances need --explain for it.
_SEQUENCE_USERS = 50


def _partition(blocks: Iterable[Iterable[str]]) -> str:
    return " ".join(map(braces, blocks))


def _number(value: Number) -> str | float:
    return value if isinstance(value, float) else str(value)


@dataclass
class Solution:
    """A region, and the answers of some policies."""

    region: Region
    answers: Answers
    weights: Weights
    explain: bool
    stages: Sequence[Stage]

    @property
    def _sequence(self) -> Sequence[Refinement]:
        asked = self.explain or len(self.region.users) <= _SEQUENCE_USERS
        return (
            self.region.principal_sequence if asked and isinstance(self.region, RateRegion) else ()
        )

    def _cheaper(self) -> tuple[Number, Number, Number] | None:
        """If min-cost could save by another total: that total, its cost, and the cost now."""
        for allocation, _ in self.answers:
            if allocation.policy == "min-cost":
                best = min_cost(self.region, self.weights, any_total=True)
                least, now = (
                    sum(w * r for w, r in zip(self.weights, one.rates))
                    for one in (best, allocation)
                )
                if least < now - getattr(
                    self.region, "tolerance", self.region.source.tolerance
                ) * sum(self.weights):
                    return best.sum_rate, least, now
        return None

    def as_json(self) -> dict[str, Any]:
        """Exact numbers are strings, and approximate ones are JSON numbers."""
        region, source = self.region, self.region.source
        document: dict[str, Any] = {"users": source.users}
        if hasattr(source, "packets"):
            document["packet_count"] = len(source.packets)
        document |= {
            "entropy": _number(source.entropy()),
            "min_sum_rate": _number(region.min_sum_rate),
            "sum_rate": _number(region.sum_rate),
        }
        if isinstance(region, NetworkRegion):
            document |= network_solution.as_json(region)
        else:
            document |= {
                "min_integer_sum_rate": str(region.min_integer_sum_rate),
                "secret_key_capacity": _number(region.secret_key_capacity),
                "tolerance": source.tolerance,
                "fundamental_partition": region.fundamental_partition,
            }
        if sequence := self._sequence:
            document["principal_sequence"] = [
                {"threshold": _number(t), "partition": p} for t, p in sequence
            ]
        if self.stages:
            document["successive"] = [
                {"users": users, "rates": list(map(_number, rates))} for users, rates in self.stages
            ]
        if cheaper := self._cheaper():
            document["cheapest_total"] = {
                "sum_rate": _number(cheaper[0]),
                "cost": _number(cheaper[1]),
            }
        return document | {
            "allocations": {one.policy: self._entry(one, plan) for one, plan in self.answers}
        }

    def _entry(self, allocation: Allocation, plan: Plan | None) -> dict[str, Any]:
        entry: dict[str, Any] = {
            "rates": list(map(_number, allocation.rates)),
            "sum_rate": _number(allocation.sum_rate),
            "jain": round(allocation.jain, 4),
            "weighted_jain": round(jain(allocation.rates, self.weights), 4),
            "gini": round(allocation.gini, 4),
            "max_rate": _number(allocation.max_rate),
            "sampled": allocation.sampled,
        }
        if allocation.sampled:
            entry |= {"samples": allocation.samples, "standard_errors": allocation.standard_errors}
        if plan:
            entry |= {"split": plan.split, "chunks": plan.chunks, "rounding": str(plan.rounding)}
            entry |= {"batches": len(plan.batches), "added": str(plan.added)}
        if self.explain and isinstance(own := allocation.region, RateRegion):
            entry["chain"] = [{"lambda": _number(v), "tight_set": s} for v, s in allocation.chain]
            entry["dep"] = sets = own.dependence_sets(allocation.rates)
            entry["improving_exchange"] = exchange_within(own, allocation.rates, self.weights, sets)
        return entry

    def print(self) -> None:
        """The region's figures, then a column for each policy."""
        self._print_region()
        self._print_rates()
        print()
        for allocation, plan in self.answers:
            if plan:
                print(f"{allocation.label}: {plan.describe()}, chunks", *plan.chunks)
        if cheaper := self._cheaper():
            total, least, now = map(number_text, cheaper)
            print(f"A total of {total} is cheaper: it costs {least}, not {now}. See --any-total.")
        if self.stages:
            print("\nSuccessive omniscience: what each user has sent when a group has all it knows")
            stages = {
                braces(stage.users): [
                    *map(number_text, stage.rates),
                    "",
                    number_text(stage.sum_rate),
                ]
                for stage in self.stages
            }
            print_table({"user": [*self.region.users, "", "sum-rate"], **stages})
        if self.explain and isinstance(self.region, NetworkRegion):
            network_solution.print_bottlenecks(self.region)
        for allocation, _ in self.answers if self.explain else ():
            if isinstance(allocation.region, RateRegion):
                print(f"\n{allocation.label}")
                for number, (value, users) in enumerate(allocation.chain, 1):
                    print(
                        f"  λ{number} = {number_text(value)}, tight set S{number} = {braces(users)}"
                    )
                print_lemma(allocation.region, allocation.rates, self.weights)

    def _print_region(self) -> None:
        region, source = self.region, self.region.source
        print(f"Read {source.describe()}.")
        facts: dict[str, Any] = {"Entropy H(V)": number_text(source.entropy())}
        if isinstance(region, NetworkRegion):
            print(f"Rates are means over the links' losses, approximate to {region.tolerance:.1g}.")
            facts |= network_solution.facts(region)
        else:
            if not source.exact:
                print(
                    "Values are approximate, in bits; those within "
                    f"{source.tolerance:g} count as tied."
                )
            facts |= {
                "Minimum sum-rate": number_text(region.min_sum_rate),
                "Least whole sum-rate": region.min_integer_sum_rate,
                "Secret-key capacity": number_text(region.secret_key_capacity),
                "Fundamental partition": _partition(region.fundamental_partition),
            }
        for name, value in facts.items():
            print(f"{name:<23}{value}")
        for place, (threshold, blocks) in enumerate(self._sequence):
            head = "" if place else "Principal sequence"
            print(f"{head:<23}from {number_text(threshold)}: {_partition(blocks)}")

    def _print_rates(self) -> None:
        weighted, planned = len(set(self.weights)) > 1, any(plan for _, plan in self.answers)
        measures = ["", "sum-rate", "largest", "Jain", *["weighted Jain"] * weighted, "Gini"]
        columns = {"user": [*self.region.users, *measures, *["split"] * planned]}
        for allocation, plan in self.answers:
            rates, texts = allocation.rates, allocation.rate_texts()
            indices = [allocation.jain, *[jain(rates, self.weights)] * weighted, allocation.gini]
            totals = [
                allocation.text_of(allocation.sum_rate),
                texts[rates.index(allocation.max_rate)],
            ]
            splits = [str(plan.split)] if plan else []
            columns[allocation.label] = [
                *texts,
                "",
                *totals,
                *(f"{i:.4f}" for i in indices),
                *splits,
            ]
        print_table(columns)


def print_lemma(region: RateRegion, rates: Sequence[Any], weights: Weights) -> None:
    """The dep sets of achievable rates, and whether the paper's lemma finds them lex-optimal."""
    dependence_sets = region.dependence_sets(rates)
    for user, givers in dependence_sets.items():
        print(f"  dep({user}) = {braces(givers)}")
    if exchange := exchange_within(region, rates, weights, dependence_sets):
        print(
            "  The lemma fails: moving rate from user {1} to user {0} is fairer.".format(*exchange)
        )
    else:
        print("  The lemma holds: these rates are lex-optimal.")
