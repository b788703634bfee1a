"""Time sharing: write chunk counts as a sum of achievable vectors at a coarser split.

Integer polymatroids decompose, so this always works. Decoding is cubic in a generation's size,
but only linear in their number.
"""

from collections import Counter, deque
from collections.abc import Callable
from functools import cache
from itertools import accumulate, chain, pairwise
from typing import TypeAlias

from ccde_sim.allocation.exact.engine import Bounds, Group, alone
from ccde_sim.allocation.region import RateRegion

Counts: TypeAlias = tuple[int, ...]
# In a generation with these counts, the first user gains a chunk and the second, if any, loses one.
Swap: TypeAlias = tuple[Counts, int, int | None]


def share_time(region: RateRegion, bounds: Bounds, chunks: Counts, count: int) -> dict[Counts, int]:
    """`count` vectors within `bounds` that add up to `chunks`, each with its multiplicity."""
    if not any(total % count for total in chunks):
        return {tuple(total // count for total in chunks): count}
    users = alone(range(len(chunks)))
    # Deal the chunks evenly, and keep in each generation as many as its constraints allow.
    pool: Counter[Counts] = Counter()
    unplaced = [0] * len(chunks)
    for dealt, copies in _deal(chunks, count, list(chain(*region.blocks))):
        kept = tuple(map(int, region.engine.saturate(bounds, users, dealt).amounts))
        pool[kept] += copies
        for user in range(len(chunks)):
            unplaced[user] += copies * (dealt[user] - kept[user])
    if not any(unplaced):
        return dict(pool)

    tight_sets = cache(lambda counts: region.engine.tight_sets(bounds, counts))
    for user, remaining in enumerate(unplaced):
        while remaining:
            swaps = _shortest_swaps(user, sorted(pool, key=sum), tight_sets)
            remaining -= _apply_swaps(pool, swaps, remaining)
            pool = +pool  # Drops the counts that no generation has any more.
    return dict(pool)


def _apply_swaps(pool: Counter[Counts], swaps: list[Swap], most: int) -> int:
    """Make the swaps as often as the pool allows, up to `most` times. Returns how often."""
    changed = {counts: list(counts) for counts, _, _ in swaps}
    for counts, gainer, loser in swaps:
        changed[counts][gainer] += 1
        if loser is not None:
            changed[counts][loser] -= 1
    copies = min(most, *(pool[counts] for counts in changed))
    for old, new in changed.items():
        pool[old] -= copies
        pool[tuple(new)] += copies
    return copies


def _deal(chunks: Counts, count: int, order: list[int]) -> list[tuple[Counts, int]]:
    """Deal each user's chunks round-robin. Runs of equal generations come back as one."""
    starts = dict(zip(order, accumulate((chunks[user] for user in order), initial=0)))
    edges = sorted({start % count for start in starts.values()} | {count})
    # A user's remainder goes to the generations from its start on, one chunk each.
    shares = [(*divmod(total, count), starts[user]) for user, total in enumerate(chunks)]
    runs = []
    for first, end in pairwise(edges):
        counts = (each + ((first - start) % count < remainder) for each, remainder, start in shares)
        runs.append((tuple(counts), end - first))
    return runs


def _shortest_swaps(
    user: int, generations: list[Counts], tight_sets: Callable[[Counts], list[Group]]
) -> list[Swap]:
    """The fewest swaps that place one more chunk of a user: an augmenting path, breadth first.

    This is the step of matroid partition. A user that is in no tight set of a generation can gain
    a chunk there. Otherwise another user of that set must lose one, which is then placed in turn.
    """
    routes: dict[int, list[Swap]] = {user: []}
    queue = deque([user])
    while True:
        gainer = queue.popleft()
        for counts in generations:
            blockers = tight_sets(counts)[gainer]
            if not blockers:
                return [*routes[gainer], (counts, gainer, None)]
            for loser in blockers:
                if counts[loser] and loser not in routes:
                    routes[loser] = [*routes[gainer], (counts, gainer, loser)]
                    queue.append(loser)
