"""What `ccde solve` and `ccde check` print."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

from ccde_sim.allocation.allocation import Allocation
from ccde_sim.allocation.fairness import jain
from ccde_sim.allocation.lex import exchange_within
from ccde_sim.allocation.region import RateRegion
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


def as_json(
    region: RateRegion, answers: Answers, weights: Weights, explain: bool
) -> dict[str, Any]:
    """Exact numbers are strings, and approximate ones are JSON numbers."""
    source = region.source
    document: dict[str, Any] = {"users": source.users}
    if hasattr(source, "packets"):
        document["packet_count"] = len(source.packets)
    document |= {
        "entropy": _number(source.entropy()),
        "min_sum_rate": _number(region.min_sum_rate),
        "sum_rate": _number(region.sum_rate),
        "min_integer_sum_rate": str(region.min_integer_sum_rate),
        "secret_key_capacity": _number(region.secret_key_capacity),
        "tolerance": source.tolerance,
        "fundamental_partition": region.fundamental_partition,
    }
    if explain or len(source.users) <= _SEQUENCE_USERS:
        document["principal_sequence"] = [
            {"threshold": _number(threshold), "partition": partition}
            for threshold, partition in region.principal_sequence
        ]
    document["allocations"] = {}
    for allocation, plan in answers:
        entry = document["allocations"][allocation.policy] = {
            "rates": list(map(_number, allocation.rates)),
            "jain": round(allocation.jain, 4),
            "weighted_jain": round(jain(allocation.rates, weights), 4),
            "gini": round(allocation.gini, 4),
            "max_rate": _number(allocation.max_rate),
            "sampled": allocation.sampled,
        }
        if allocation.sampled:
            entry |= {"samples": allocation.samples, "standard_errors": allocation.standard_errors}
        if plan:
            entry |= {"split": plan.split, "chunks": plan.chunks, "rounding": str(plan.rounding)}
        if explain:
            own, rates = allocation.region, allocation.rates
            entry["chain"] = [{"lambda": _number(v), "tight_set": s} for v, s in allocation.chain]
            entry["dep"] = dependence_sets = own.dependence_sets(rates)
            entry["improving_exchange"] = exchange_within(own, rates, weights, dependence_sets)
    return document


def print_solution(region: RateRegion, answers: Answers, weights: Weights, explain: bool) -> None:
    """The region's figures, then a column for each policy."""
    source = region.source
    print(f"Read {source.describe()}.")
    if not source.exact:
        print(f"Values are approximate, in bits; those within {source.tolerance:g} count as tied.")
    facts = {
        "Entropy H(V)": number_text(source.entropy()),
        "Minimum sum-rate": number_text(region.min_sum_rate),
        "Least whole sum-rate": region.min_integer_sum_rate,
        "Secret-key capacity": number_text(region.secret_key_capacity),
        "Fundamental partition": _partition(region.fundamental_partition),
    }
    for name, value in facts.items():
        print(f"{name:<23}{value}")
    if explain or len(source.users) <= _SEQUENCE_USERS:
        for place, (threshold, blocks) in enumerate(region.principal_sequence):
            head = "" if place else "Principal sequence"
            print(f"{head:<23}from {number_text(threshold)}: {_partition(blocks)}")

    weighted = len(set(weights)) > 1
    measures = ["", "sum-rate", "largest", "Jain", *["weighted Jain"] * weighted, "Gini"]
    columns = {"user": [*source.users, *measures, *["split"] * source.exact]}
    for allocation, plan in answers:
        indices = [allocation.jain, *[jain(allocation.rates, weights)] * weighted, allocation.gini]
        largest = allocation.rate_texts()[allocation.rates.index(allocation.max_rate)]
        columns[allocation.label] = [
            *(*allocation.rate_texts(), "", number_text(allocation.sum_rate), largest),
            *(f"{index:.4f}" for index in indices),
            *([str(plan.split)] if plan else []),
        ]
    print_table(columns)
    print()
    for allocation, plan in answers:
        if plan:
            print(f"{allocation.label}: {plan.describe()}, chunks", *plan.chunks)
    for allocation, _ in answers if explain else ():
        print(f"\n{allocation.label}")
        for number, (value, users) in enumerate(allocation.chain, 1):
            print(f"  λ{number} = {number_text(value)}, tight set S{number} = {braces(users)}")
        print_lemma(allocation.region, allocation.rates, weights)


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
