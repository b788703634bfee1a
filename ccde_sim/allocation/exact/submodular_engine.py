"""The engine for any source: one submodular minimization for each user, with tight sets merged."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate

import numpy as np

from ccde_sim.allocation.exact.engine import Bounds, Engine, Group, Saturation, alone
from ccde_sim.allocation.exact.wolfe import minimize
from ccde_sim.sources.source import Exact, Source, from_float

# Groups that each act as one user, and their amounts.
Units = dict[Group, Exact]


class SubmodularEngine(Engine):
    """Saturation through the source's entropies alone."""

    exact_shapley_users = 14

    def __init__(self, source: Source) -> None:
        self._source = source
        # For floats, each unit added to a set costs a little, so that a tie goes to the smaller.
        self._tie = 0 if source.exact else from_float(source.tolerance / len(source.users))

    def _largest_amount(
        self, bounds: Bounds, group: Group, units: Units
    ) -> tuple[Exact, list[Group]]:
        """The most that `group` can have beside `units`, and the fewest of them that stop it."""
        others = [unit for unit, amount in units.items() if amount > 0]
        tie = self._tie * bounds.scale
        costs = [units[unit] - tie for unit in others]
        group_entropy = self._source.joint_entropy(group)

        def chain(order: Sequence[int]) -> list[Exact]:
            entropies = self._source.chain_entropies([group, *(others[i] for i in order)])
            spent = accumulate(costs[i] for i in order)
            return [
                bounds.scale * (entropy - group_entropy) - cost
                for entropy, cost in zip(entropies[1:], spent)
            ]

        least, chosen = minimize(len(others), chain)
        amount = bounds.scale * group_entropy - bounds.slack + least - tie * len(chosen)
        return amount, [others[i] for i in chosen]

    def _merged(self, units: Units, group: Group, amount: Exact, tight_with: list[Group]) -> Units:
        """The units, with `group` and those that are tight with it joined into one."""
        kept = {unit: value for unit, value in units.items() if unit not in tight_with}
        return kept | {sum(tight_with, group): amount + sum(units[unit] for unit in tight_with)}

    def saturate(
        self, bounds: Bounds, groups: Sequence[Group], caps: Sequence[Exact] = (), settled: int = 0
    ) -> Saturation:
        units: Units = {}
        amounts: list[Exact] = []
        at_cap = set()
        margin = Fraction(self._source.tolerance) * bounds.scale
        all_caps: list[Exact | None] = [*[None] * (len(groups) - len(caps)), *caps]
        for position, (group, cap) in enumerate(zip(groups, all_caps)):
            beside = units if position >= settled else {}
            amount, tight_with = self._largest_amount(bounds, group, beside)
            if cap is not None and cap <= amount + margin:
                amount, tight_with = cap, []
                at_cap.add(group)
            amounts.append(amount)
            units = self._merged(units, group, amount, tight_with)
        return Saturation(amounts, [unit for unit in units if unit not in at_cap])

    def tight_sets(self, bounds: Bounds, amounts: Sequence[Exact]) -> list[Group]:
        units = dict(zip(alone(range(len(amounts))), amounts))
        margin = Fraction(self._source.tolerance) * bounds.scale
        sets = []
        for group, amount in units.items():
            others = {unit: value for unit, value in units.items() if unit != group}
            largest, tight_with = self._largest_amount(bounds, group, others)
            is_tight = largest <= amount + margin
            sets.append(tuple(sorted(sum(tight_with, group))) if is_tight else ())
        return sets

    def truncations(self, bounds: Bounds, users: Group) -> np.ndarray:
        values = np.zeros(2 ** len(users), object)

        def extend(subset: int, units: Units) -> None:
            for position in range(subset.bit_length(), len(users)):
                group = (users[position],)
                amount, tight_with = self._largest_amount(bounds, group, units)
                values[subset | 1 << position] = values[subset] + amount
                extend(subset | 1 << position, self._merged(units, group, amount, tight_with))

        extend(0, {})
        return values
