"""What `ccde solve` and `ccde check` print."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

from ccde_sim.allocation.allocation import Allocation
from ccde_sim.allocation.fairness import jain
from ccde_sim.allocation.lex import exchange_within
from ccde_sim.allocation.network_region import Region
from ccde_sim.allocation.region import RateRegion
from ccde_sim.allocation.successive import Stage
from ccde_sim.allocation.vertices import min_cost
from ccde_sim.cli.layout import print_line, print_table
from ccde_sim.cli.network_solution import NetworkView
from ccde_sim.coding.plan import Plan
from ccde_sim.core.errors import braces
from ccde_sim.core.exact import Number, number_text

Answers = Sequence[tuple[Allocation, Plan | None]]
Weights = Sequence[Fraction]
# The principal sequence takes a solve for each block, so JSON leaves it out of large instances
# unless --explain is given.
_SEQUENCE_USERS = 50


def _partition(blocks: Iterable[Iterable[str]]) -> str:
    return " ".join(map(braces, blocks))


def _number(value: Number) -> str | float:
    return value if isinstance(value, float) else str(value)


class _Saving(NamedTuple):
    """A total at which min-cost is cheaper, its cost there, and its cost at the present total."""

    sum_rate: Number
    cost: Number
    present_cost: Number


class _RateRegionView:
    """What is printed of a region on perfect links. `NetworkView` has the same methods."""

    def __init__(self, region: RateRegion, explain: bool) -> None:
        self._region = region
        self._explain = explain

    def precision_note(self) -> str | None:
        source = self._region.source
        if source.exact:
            return None
        return f"Values are approximate, in bits; those within {source.tolerance:g} count as tied."

    def facts(self) -> list[tuple[str, object]]:
        region = self._region
        facts: list[tuple[str, object]] = [
            ("Minimum sum-rate", number_text(region.min_sum_rate)),
            ("Least whole sum-rate", region.min_integer_sum_rate),
            ("Secret-key capacity", number_text(region.secret_key_capacity)),
            ("Fundamental partition", _partition(region.fundamental_partition)),
        ]
        if not self._explain:
            return facts
        for place, (threshold, blocks) in enumerate(region.principal_sequence):
            title = "" if place else "Principal sequence"
            facts.append((title, f"from {number_text(threshold)}: {_partition(blocks)}"))
        return facts

    def as_json(self) -> dict[str, Any]:
        region = self._region
        document: dict[str, Any] = {
            "min_integer_sum_rate": str(region.min_integer_sum_rate),
            "secret_key_capacity": _number(region.secret_key_capacity),
            "tolerance": region.tolerance,
            "fundamental_partition": region.fundamental_partition,
        }
        wanted = self._explain or len(region.users) <= _SEQUENCE_USERS
        if wanted and region.principal_sequence:
            document["principal_sequence"] = [
                {"threshold": _number(threshold), "partition": blocks}
                for threshold, blocks in region.principal_sequence
            ]
        return document

    def explain(self) -> None:
        """Nothing: here each allocation is explained, by its tight sets."""


@dataclass
class Solution:
    """A region, and the answers of some policies."""

    region: Region
    answers: Answers
    weights: Weights
    explain: bool
    stages: Sequence[Stage]

    @cached_property
    def _view(self) -> _RateRegionView | NetworkView:
        if self.region.averaged:
            return NetworkView(self.region)
        return _RateRegionView(self.region, self.explain)

    def _explained_region(self, allocation: Allocation) -> RateRegion | None:
        """The region in which to show an allocation's tight sets, if they are wanted and exist."""
        if not self.explain or allocation.region.averaged:
            return None
        return allocation.region

    def _cost(self, allocation: Allocation) -> Number:
        return sum(weight * rate for weight, rate in zip(self.weights, allocation.rates))

    def _saving(self) -> _Saving | None:
        """What min-cost would save at another total, if it was asked for and would save."""
        for allocation, _ in self.answers:
            if allocation.policy == "min-cost":
                best = min_cost(self.region, self.weights, any_total=True)
                # A dear user whose rate stays the same must not hide what the others save.
                rates = zip(self.weights, best.rates, allocation.rates)
                noise = self.region.tolerance * sum(cost for cost, new, old in rates if new != old)
                if self._cost(best) < self._cost(allocation) - noise:
                    return _Saving(best.sum_rate, self._cost(best), self._cost(allocation))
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
        document |= self._view.as_json()
        if self.stages:
            document["successive"] = [
                {"users": users, "rates": list(map(_number, rates))} for users, rates in self.stages
            ]
        if saving := self._saving():
            total, cost, _ = map(_number, saving)
            document["cheapest_total"] = {"sum_rate": total, "cost": cost}
        document["allocations"] = {one.policy: self._entry(one, plan) for one, plan in self.answers}
        return document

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
        if region := self._explained_region(allocation):
            entry["chain"] = [{"lambda": _number(v), "tight_set": s} for v, s in allocation.chain]
            sets = region.dependence_sets(allocation.rates)
            exchange = exchange_within(region, allocation.rates, self.weights, sets)
            entry |= {"dep": sets, "improving_exchange": exchange}
        return entry

    def print(self) -> None:
        """The region's figures, then a column for each policy."""
        self._print_region()
        self._print_rates()
        print()
        for allocation, plan in self.answers:
            if plan:
                chunks = " ".join(map(str, plan.chunks))
                print_line(f"{allocation.label}: {plan.describe()}, chunks {chunks}")
        if saving := self._saving():
            total, least, now = map(number_text, saving)
            print_line(
                f"A total of {total} is cheaper: it costs {least}, not {now}. See --any-total."
            )
        if self.stages:
            self._print_stages()
        if self.explain:
            self._view.explain()
        for allocation, _ in self.answers:
            if region := self._explained_region(allocation):
                print_line(f"\n{allocation.label}")
                for number, (value, users) in enumerate(allocation.chain, 1):
                    tight_set = f"tight set S{number} = {braces(users)}"
                    print_line(f"λ{number} = {number_text(value)}, {tight_set}", "  ")
                print_lemma(region, allocation.rates, self.weights)

    def _print_region(self) -> None:
        source = self.region.source
        print_line(f"Read {source.describe()}.")
        if note := self._view.precision_note():
            print_line(note)
        for title, value in [("Entropy H(V)", number_text(source.entropy())), *self._view.facts()]:
            print_line(str(value), f"{title:<23}")

    def _print_stages(self) -> None:
        print_line(
            "\nSuccessive omniscience: what each user has sent when a group has all it knows"
        )
        columns = {"user": [*self.region.users, "", "sum-rate"]}
        for stage in self.stages:
            rates = map(number_text, stage.rates)
            columns[braces(stage.users)] = [*rates, "", number_text(stage.sum_rate)]
        print_table(columns)

    def _print_rates(self) -> None:
        columns = {"user": [*self.region.users, ""]}
        titles: dict[str, str] = {}
        for allocation, plan in self.answers:
            measures = self._measures(allocation, plan)
            titles |= measures
            columns[allocation.label] = [*allocation.rate_texts(), "", *measures.values()]
        columns["user"].extend(titles)
        print_table(columns)

    def _measures(self, allocation: Allocation, plan: Plan | None) -> dict[str, str]:
        """The cells below an allocation's rates, by the titles of their rows."""
        measures = {
            "sum-rate": allocation.text_of(allocation.sum_rate),
            "largest": allocation.rate_texts()[allocation.rates.index(allocation.max_rate)],
            "Jain": f"{allocation.jain:.4f}",
        }
        if len(set(self.weights)) > 1:
            measures["weighted Jain"] = f"{jain(allocation.rates, self.weights):.4f}"
        measures["Gini"] = f"{allocation.gini:.4f}"
        if plan:
            measures["split"] = str(plan.split)
        return measures


def print_lemma(region: RateRegion, rates: Sequence[Any], weights: Weights) -> None:
    """The dep sets of achievable rates, and whether the paper's lemma finds them lex-optimal."""
    dependence_sets = region.dependence_sets(rates)
    for user, givers in dependence_sets.items():
        print_line(f"dep({user}) = {braces(givers)}", "  ")
    if exchange := exchange_within(region, rates, weights, dependence_sets):
        taker, giver = exchange
        print_line(
            f"The lemma fails: moving rate from user {giver} to user {taker} is fairer.", "  "
        )
    else:
        print_line("The lemma holds: these rates are lex-optimal.", "  ")
