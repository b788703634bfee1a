"""The paper's decomposition algorithm: the base of least Σ(x + offset)²/weight.

Share a total in proportion to the weights. If the constraints allow those shares, they are
optimal. If not, the users in tight sets must get less and the others more, and the two groups
are solved apart.
"""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from ccde_sim.allocation.exact.engine import Bounds, Engine, Group, alone
from ccde_sim.core.errors import InputError
from ccde_sim.core.exact import as_integers
from ccde_sim.sources.source import Exact


@dataclass(frozen=True)
class Objective:
    """Each user's weight and offset as integers. An offset over `divisor` is an amount."""

    weights: list[int]
    offsets: list[int]
    divisor: int

    @classmethod
    def of(
        cls, weights: Sequence[Fraction], offsets: Sequence[Fraction] | None, scale: int
    ) -> "Objective":
        """The objective for offsets in rates, when amounts are rates times `scale`."""
        whole, divisor = as_integers(offsets) if offsets else ([0] * len(weights), 1)
        return cls(as_integers(weights)[0], [offset * scale for offset in whole], divisor)

    def shares(self, users: Group, total: Exact) -> tuple[list[int], int]:
        """λ·weight − offset for each user, adding up to `total`: numerators and a denominator."""
        weight = sum(self.weights[user] for user in users) * total.denominator
        offset = sum(self.offsets[user] for user in users) * total.denominator
        height = total.numerator * self.divisor + offset
        numerators = [height * self.weights[user] - weight * self.offsets[user] for user in users]
        return numerators, weight * self.divisor

    def whole_shares(self, users: Group, total: Exact) -> tuple[list[int], int]:
        """The best integers that add up to `total`: round the shares, then correct the sum."""
        if total.denominator != 1:
            raise InputError("this source's entropies are not whole at this split; choose another")
        numerators, denominator = self.shares(users, total)
        counts = [(2 * numerator + denominator) // (2 * denominator) for numerator in numerators]
        missing = int(total) - sum(counts)
        step = 1 if missing > 0 else -1

        def cost(position: int) -> tuple[Fraction, int]:
            """How much one more step of this user adds to the objective."""
            user = users[position]
            height = (2 * counts[position] + step) * self.divisor + 2 * self.offsets[user]
            return Fraction(step * height, self.weights[user]), position

        moves = sorted(map(cost, range(len(users)))) if missing else []
        for _ in range(abs(missing)):
            position = moves[0][1]
            counts[position] += step
            heapq.heapreplace(moves, cost(position))
        return counts, 1


def decompose(
    engine: Engine, bounds: Bounds, objective: Objective, whole: bool, block: Group, total: Exact
) -> dict[int, Fraction]:
    """The optimal rates of a tight `block` of amount `total`, in whole amounts if asked."""
    rates: dict[int, Fraction] = {}
    share_out = objective.whole_shares if whole else objective.shares
    # Each task: the tight sets below, the users to settle, and the amount that those share.
    tasks: list[tuple[list[Group], Group, Exact]] = [([], block, total)]
    while tasks:
        lower, users, total = tasks.pop()
        shares, divisor = share_out(users, total)
        if len(users) > 1:
            # No rate is negative, so a negative share is tried as 0.
            caps = [max(0, share) for share in shares]
            amounts, tight = engine.saturate(
                bounds.times(divisor), lower + alone(users), caps, len(lower)
            )
            in_tight_sets = set().union(*tight)
            reached = zip(users, amounts[len(lower) :])
            stopped = {user: amount for user, amount in reached if user in in_tight_sets}
            if 0 < len(stopped) < len(users):
                spent = Fraction(sum(stopped.values()), divisor)
                tasks.append((lower, tuple(stopped), spent))
                tasks.append((tight, tuple(u for u in users if u not in stopped), total - spent))
                continue
        # Many users have equal shares, and making a Fraction is slow.
        values = {share: Fraction(share, divisor * bounds.scale) for share in set(shares)}
        rates.update(zip(users, map(values.__getitem__, shares)))
    return rates
