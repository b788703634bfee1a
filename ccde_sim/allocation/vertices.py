"""The policies that pick a vertex of the region: greedy, and least cost."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction

from ccde_sim.allocation.allocation import Allocation
from ccde_sim.allocation.engine import Bounds, alone
from ccde_sim.allocation.region import RateRegion
from ccde_sim.core.errors import InputError, folded, shown
from ccde_sim.sources.models import Seed, to_rng
from ccde_sim.sources.source import PerUser


def greedy(
    region: RateRegion, order: Iterable[object] | None = None, *, seed: Seed = 0
) -> Allocation:
    """Edmonds' greedy vertex: each user in turn sends as much as it can.

    `order` lists every user's name, or is "random" for an order drawn from `seed`. By default
    the users go as listed.
    """
    count = len(region.users)
    turns: Sequence[int] = range(count)
    if isinstance(order, str) and folded(order) == "random":
        turns = to_rng(seed).permutation(count).tolist()
    elif order is not None:
        turns = region.source.positions(order)
        if len(turns) < count:
            absent = region.source.names(set(range(count)) - set(turns))[0]
            raise InputError(f"order leaves out user {shown(absent)}; list every user once")
    bounds = Bounds.of(region.slack)
    amounts = dict(zip(turns, region.engine.saturate(bounds, alone(turns)).amounts))
    rates = tuple(Fraction(amounts[user], bounds.scale) for user in range(count))
    names = tuple(region.users[user] for user in turns)
    return Allocation(region, rates, "greedy", order=names, check=False)


def min_cost(region: RateRegion, weights: PerUser | None = None) -> Allocation:
    """The achievable rates of least Σw·r: greedy from the cheapest user up, ties as listed."""
    costs = dict(zip(region.users, region.source.weights(weights)))
    vertex = greedy(region, sorted(costs, key=costs.__getitem__))
    return replace(vertex, policy="min-cost", check=False)  # type: ignore[call-arg]
