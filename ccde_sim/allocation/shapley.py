"""The Shapley value of the Dilworth truncation: the mean greedy vertex over all orders."""

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache
from itertools import permutations
from operator import mul

import numpy as np

from ccde_sim.allocation.allocation import Allocation
from ccde_sim.allocation.exact.engine import Bounds, Engine, Group, alone
from ccde_sim.allocation.network_region import NetworkRegion, Region, simplest
from ccde_sim.allocation.region import RateRegion
from ccde_sim.core import limits
from ccde_sim.core.exact import Number, to_whole
from ccde_sim.core.progress import Progress
from ccde_sim.core.seeds import Seed, to_rng
from ccde_sim.sources.source import Exact

SAMPLES = 1000
# On a network, each order takes a linear program for each user.
_NETWORK_SAMPLES = 200
_NETWORK_EXACT_USERS = 6
# The mean rates, their standard errors, and the number of random orders, which is 0 if exact.
_Means = tuple[tuple[Number, ...], Iterable[float], int]


def shapley(
    region: Region, samples: int | None = None, *, exact_users: int | None = None, seed: Seed = 0
) -> Allocation:
    """The Shapley value: the mean of the greedy vertices over all orders of the users.

    User i gets Σ |X|!·(n − 1 − |X|)!/n! · (f(X + i) − f(X)) over the sets X without i, where f is
    `RateRegion.truncation`. The blocks of the fundamental partition are solved apart.

    Args:
        region: A `RateRegion` or a `NetworkRegion`.
        samples: How many random orders to average where the value is sampled: by default 1,000,
            or 200 on a network. Without `exact_users`, this asks for sampling in every block.
        exact_users: The largest block that is solved exactly: by default 20 users for packets and
            14 for other sources. On a network it is at most 6.
        seed: Draws the orders.

    Returns:
        The allocation. If sampled it is still achievable, and has `standard_errors`.

    Examples:
        >>> import ccde_sim as ccde
        >>> shapley(ccde.RateRegion(ccde.load_source("paper"), 4))
        <Allocation shapley: 8/3, 2/3, 2/3>
    """
    region, rng = simplest(region), to_rng(seed)
    if samples is not None and exact_users is None:
        exact_users = 1
    if exact_users is not None:
        exact_users = to_whole(exact_users, "exact_users", 0, limits.EXACT_SHAPLEY_USERS)
    if samples is not None:
        samples = to_whole(samples, "samples", 2, limits.SHAPLEY_SAMPLES)
    if region.averaged:
        rates, errors, samples = _on_network(region, samples, exact_users, rng)
    else:
        rates, errors, samples = _on_perfect_links(region, samples, exact_users, rng)
    known = tuple(errors) if samples else None
    return Allocation(region, rates, "shapley", standard_errors=known, samples=samples, check=False)


def _on_perfect_links(
    region: RateRegion, samples: int | None, exact_users: int | None, rng: np.random.Generator
) -> _Means:
    """The Shapley value on perfect links, block by block."""
    samples = samples or SAMPLES
    if exact_users is None:
        exact_users = region.engine.exact_shapley_users
    bounds = Bounds.of(region.slack)
    rates = [Fraction(0)] * len(region.users)
    errors = [0.0] * len(region.users)
    sampled = False
    for block in region.blocks:
        if len(block) <= max(1, exact_users):
            means = _exact(region.engine, bounds, block)
            block_errors = [0.0] * len(block)
        else:
            means, block_errors = _sampled(region.engine, bounds, block, samples, rng)
            sampled = True
        for user, mean, error in zip(block, means, block_errors):
            rates[user], errors[user] = mean / bounds.scale, error
    return tuple(rates), errors, samples if sampled else 0


def _on_network(
    region: NetworkRegion, samples: int | None, exact_users: int | None, rng: np.random.Generator
) -> _Means:
    """The mean greedy vertex of a network, by linear programs."""
    from ccde_sim.allocation.lp.stages import least_in_order

    users = range(len(region.users))
    if len(users) <= _NETWORK_EXACT_USERS and (exact_users is None or len(users) <= exact_users):
        samples = 0
        orders = [list(order) for order in permutations(users)]
    else:
        samples = samples or _NETWORK_SAMPLES
        orders = [rng.permutation(users).tolist() for _ in range(samples)]
    program, progress = region.program(), Progress("Shapley")
    vertices = []
    for order in orders:
        vertices.append(least_in_order(program, order))
        progress.tell(f"{len(vertices)} of {len(orders)} orders")
    errors = np.std(vertices, axis=0, ddof=1) / math.sqrt(len(orders))
    return tuple(np.mean(vertices, axis=0)), map(region.tidy, errors), samples


def _exact(engine: Engine, bounds: Bounds, block: Group) -> list[Fraction]:
    """Each user's Shapley value as an amount, from the truncation of every subset."""
    count = len(block)
    values = engine.truncations(bounds, block)
    # Sums over the subsets must not overflow 64 bits.
    if values.dtype != object and int(values.max()) << count >= 2**63:
        values = values.astype(object)
    if count == 1:
        return [Fraction(int(values[1]))]
    sizes, means = _subset_sizes(count - 1), []
    # The number of orders in which just a given set of each size comes before a user.
    orders = [math.factorial(size) * math.factorial(count - 1 - size) for size in range(count)]
    for position in range(count):
        # The middle axis is this user's bit: each subset without the user, and with it.
        pairs = values.reshape(-1, 2, 2**position)
        gains = np.zeros(count, values.dtype)
        np.add.at(gains, sizes, (pairs[:, 1] - pairs[:, 0]).ravel())
        means.append(Fraction(sum(map(mul, orders, gains.tolist())), math.factorial(count)))
    return means


@lru_cache(4)
def _subset_sizes(count: int) -> np.ndarray:
    """The size of each subset of so many users, by bit mask."""
    sizes = np.zeros(1, np.int8)
    for _ in range(count):
        sizes = np.concatenate([sizes, sizes + 1])
    return sizes


def _sampled(
    engine: Engine, bounds: Bounds, block: Group, samples: int, rng: np.random.Generator
) -> tuple[list[Fraction], list[float]]:
    """Mean amounts, and the standard errors of the rates."""
    sums: dict[int, Exact] = dict.fromkeys(block, 0)
    squares = dict(sums)
    for _ in range(samples):
        order = rng.permutation(block).tolist()
        for user, amount in zip(order, engine.saturate(bounds, alone(order)).amounts):
            sums[user] += amount
            squares[user] += amount * amount
    divisor = samples**2 * (samples - 1) * bounds.scale**2
    return (
        [Fraction(sums[user], samples) for user in block],
        [math.sqrt((samples * squares[user] - sums[user] ** 2) / divisor) for user in block],
    )
