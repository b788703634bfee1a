"""The achievable rates of a source, and the partitions that shape them."""

import copy
import math
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from fractions import Fraction
from functools import cached_property, partial
from typing import ClassVar, Literal, NamedTuple, TypeAlias

from ccde_sim.allocation.base_region import BaseRegion
from ccde_sim.allocation.exact.cheapest_total import cheapest_total
from ccde_sim.allocation.exact.decomposition import Objective, decompose
from ccde_sim.allocation.exact.engine import Bounds, Engine, Group, alone
from ccde_sim.allocation.exact.flow_engine import FlowEngine
from ccde_sim.allocation.exact.submodular_engine import SubmodularEngine
from ccde_sim.core.errors import InputError, braces, shown
from ccde_sim.core.exact import (
    Number,
    NumberLike,
    as_integers,
    is_float,
    number_text,
    to_fraction,
    to_nonnegative,
)
from ccde_sim.core.names import in_order
from ccde_sim.sources.joint import JointSource, is_distribution
from ccde_sim.sources.packet import PacketSource
from ccde_sim.sources.source import PerUser, Source

# Rates given as floats may miss the region by this share of the entropy.
_FLOAT_TOLERANCE = Fraction(1, 10**9)
Partition: TypeAlias = tuple[tuple[str, ...], ...]


class Shortfall(NamedTuple):
    """Users that together send less than they alone know, H(X | V∖X)."""

    users: tuple[str, ...]
    sends: Number
    needs: Number

    def __str__(self) -> str:
        return (
            f"users {braces(self.users)} send {number_text(self.sends)} in all, "
            f"but must send at least {number_text(self.needs)}"
        )


class Refinement(NamedTuple):
    """A partition of the principal sequence, and the γ from which it is the finest optimum."""

    threshold: Number
    partition: Partition


def to_source(value: object) -> Source:
    """A source, or the one that a dit Distribution stands for."""
    if is_distribution(value):
        return JointSource(value)
    if not isinstance(value, Source):
        raise InputError(f"expected a source such as ccde.PacketSource, got {shown(value)}")
    return value


class RateRegion(BaseRegion):
    """The rate vectors that achieve omniscience on perfect links with one sum α.

    They satisfy r(V) = α, and r(X) ≥ H(X | V∖X) for each proper set X of users. This is B(f_α, ≥)
    in the paper: Ding, Chan, Zhou, Kennedy and Sadeghi, "Fairness in Communication for
    Omniscience", arXiv 1601.07285.

    Rates may be given as floats. If they miss the region by less than 10⁻⁹ of the entropy, they
    are moved into it.

    Args:
        source: Who knows what.
        sum_rate: α, by default the minimum α*.

    Attributes:
        source: Who knows what.
        slack: γ = H(V) − α.
        margin: Entropies this close count as equal. It is 0 if they are exact.

    Examples:
        >>> region = RateRegion(PacketSource({"1": ["b", "c"], "2": ["a", "c"], "3": ["a", "b"]}))
        >>> region.min_sum_rate, region.contains(["1/2", 0.5, 0.5])
        (Fraction(3, 2), True)
    """

    averaged: ClassVar[Literal[False]] = False

    def __init__(self, source: Source, sum_rate: NumberLike | None = None) -> None:
        self.source = source = to_source(source)
        self.engine: Engine = (
            FlowEngine(source) if isinstance(source, PacketSource) else SubmodularEngine(source)
        )
        self.margin = Fraction(source.tolerance)
        self._everyone = tuple(range(len(source.users)))
        self._capacity, self._fundamental = self.weakest_partition(self._everyone)
        self.slack = self._capacity if sum_rate is None else self._slack_at(sum_rate)

    def weakest_partition(self, users: Group) -> tuple[Fraction, list[Group]]:
        """The least (ΣH(C) − H(users)) / (|P| − 1) over partitions P, and the finest such P.

        Args:
            users: The positions of two users or more.

        Returns:
            That least value, which is the group's secret-key capacity, and the blocks of P.
        """
        source = self.source
        entropy = source.total_entropy if users is self._everyone else source.joint_entropy(users)
        singles = [source.user_entropies[user] for user in users]
        # Two upper bounds to start from: one user against the rest, and every user apart.
        slack = min(Fraction(min(singles)), Fraction(sum(singles) - entropy, len(users) - 1))
        blocks = alone(users)
        while True:
            # Partitions only coarsen as the slack falls, so each pass starts from the last one's.
            bounds = Bounds.of(slack)
            amounts, merged = self.engine.saturate(bounds, blocks)
            if len(merged) == 1:  # Only near-ties between floats can merge everything.
                break
            blocks = merged
            deficit = entropy - slack - Fraction(sum(amounts), bounds.scale)
            slack -= deficit / (len(blocks) - 1)
            if deficit <= self.margin:
                break
        return max(slack, Fraction(0)), sorted(tuple(sorted(block)) for block in blocks)

    def _slack_at(self, sum_rate: NumberLike) -> Fraction:
        slack = self.source.total_entropy - to_fraction(sum_rate, "sum_rate")
        if is_float(sum_rate) and abs(slack - self._capacity) <= self._float_margin:
            return self._capacity
        if slack > self._capacity + self.margin:
            raise InputError(
                f"sum_rate {shown(sum_rate)} is below the minimum sum-rate "
                f"{number_text(self.min_sum_rate)}; give at least that, or leave it out"
            )
        return self._capacity if slack >= self._capacity - self.margin else slack

    @property
    def _float_margin(self) -> Fraction:
        return _FLOAT_TOLERANCE * max(1, self.source.total_entropy)

    def exact_rates(self, rates: PerUser) -> tuple[Fraction, ...]:
        """Rates as fractions. Floats that miss the region only by their noise move into it.

        Args:
            rates: One for each user, as a list or by name.
        """
        given = in_order(rates, self.users, "rates")
        exact = self.source.per_user(given, "rates", to_fraction)
        if not self.source.exact or not any(map(is_float, given)):
            return exact
        total = self._intended_total(float(sum(exact)))
        if total < self.min_sum_rate:
            return exact
        bounds = Bounds.of(self.source.total_entropy - total)
        # The least Σ(x − r)² is at the point of the region that is nearest to the given rates.
        objective = Objective.of([Fraction(1)] * len(exact), [-r for r in exact], bounds.scale)
        found = decompose(
            self.engine, bounds, objective, False, self._everyone, total * bounds.scale
        )
        nearest = tuple(found[user] for user in self._everyone)
        moved = max(abs(new - old) for new, old in zip(nearest, exact))
        return nearest if moved <= self._float_margin else exact

    def _intended_total(self, noisy: float) -> Fraction:
        """What a sum of floats stands for: this region's total, the minimum, or a short decimal."""
        for total in (self.sum_rate, self.min_sum_rate):
            if abs(total - noisy) <= float(_FLOAT_TOLERANCE) * max(1, abs(noisy)):
                return Fraction(total)
        return to_fraction(float(f"{noisy:.12g}"), "rates")

    def with_sum_rate(self, sum_rate: NumberLike) -> "RateRegion":
        """The same source's region at another sum, without solving for the minimum again.

        Args:
            sum_rate: The new α, at least the minimum.
        """
        region = copy.copy(self)
        region.slack = self._slack_at(sum_rate)
        return region

    @property
    def sum_rate(self) -> Number:  # type: ignore[override]  # It follows from the slack.
        """α, the sum of every vector in this region."""
        if self.slack is self._capacity:
            return self.min_sum_rate
        return self.source.number(self.source.total_entropy - self.slack)

    @cached_property
    def min_sum_rate(self) -> Number:  # type: ignore[override]
        """α*, the least total traffic that achieves omniscience."""
        return self.source.number(self.source.total_entropy - self._capacity)

    @property
    def min_integer_sum_rate(self) -> int:
        """⌈α*⌉, the least total when packets cannot be split."""
        return math.ceil(self.source.total_entropy - self._capacity - self.margin)

    @property
    def secret_key_capacity(self) -> Number:
        """H(V) − α*, which is also the multivariate mutual information."""
        return self.source.number(self._capacity)

    @property
    def fundamental_partition(self) -> Partition:
        """P*, the finest partition that attains α*."""
        return tuple(map(self.source.names, self._fundamental))

    @property
    def blocks(self) -> list[Group]:
        """Positions of users whose rates can be chosen apart. They separate only at α*."""
        return self._fundamental if self.slack == self._capacity else [self._everyone]

    @cached_property
    def principal_sequence(self) -> tuple[Refinement, ...]:
        """Ever finer partitions, from the fundamental one down to single users."""
        # For each block that can still split: the slack at which it does, and into what.
        splits = {self._everyone: (self._capacity, self._fundamental)}
        partition = [self._everyone]
        sequence = []
        while splits:
            threshold = min(value for value, _ in splits.values())
            splitting = [block for block in splits if splits[block][0] <= threshold + self.margin]
            for block in splitting:
                parts = splits.pop(block)[1]
                partition = [other for other in partition if other != block] + parts
                splits |= {part: self.weakest_partition(part) for part in parts if len(part) > 1}
            names = tuple(map(self.source.names, sorted(partition)))
            sequence.append(Refinement(self.source.number(threshold), names))
        return tuple(sequence)

    def is_complementary(self, users: Iterable[object]) -> bool:
        """Whether a group X can reach local omniscience first, without raising the least total.

        That is H(V) − H(X) + R_CO(X) ≤ R_CO(V), from arXiv 1701.06290.

        Args:
            users: The names of the users in X.
        """
        group = tuple(self.source.positions(users))
        if not group:
            raise InputError("a group needs at least one user, got none")
        return len(group) == 1 or self.weakest_partition(group)[0] >= self._capacity - self.margin

    def truncation(self, users: Iterable[object]) -> Number:
        """The Dilworth truncation f̂#_α(X): the most that these users can send together.

        Args:
            users: The names of the users in X.

        Returns:
            The least Σ(H(C) − H(V) + α) over the partitions of X into blocks C.
        """
        bounds = Bounds.of(self.slack)
        amounts, _ = self.engine.saturate(bounds, alone(self.source.positions(users)))
        return self.source.number(Fraction(sum(amounts), bounds.scale))

    def shortfall(self, rates: PerUser) -> Shortfall | None:
        """A set of users that sends too little, or None if the rates achieve omniscience.

        Args:
            rates: One for each user, as a list or by name. They may have any sum.
        """
        exact, total = self.read_rates(rates)
        bounds, caps = self._scaled(exact, self.source.total_entropy - total)
        tight = self.engine.saturate(bounds, alone(self._everyone), caps).tight
        if not tight:
            return None
        # Those in the tight set send more than their share, so the others send too little.
        others = sorted(set(self._everyone) - set(tight[0]))
        needs = self.source.total_entropy - self.source.joint_entropy(tight[0])
        sends = sum(exact[user] for user in others)
        return Shortfall(self.source.names(others), *map(self.source.number, (sends, needs)))

    def contains(self, rates: PerUser) -> bool:
        """Whether the rates achieve omniscience and add up to `sum_rate`.

        Args:
            rates: One for each user, as a list or by name.
        """
        exact = self.exact_rates(rates)
        excess = sum(exact) - self.source.total_entropy + self.slack
        if abs(excess) > self.margin or min(exact) < -self.margin:
            return False
        return self.shortfall([max(rate, Fraction(0)) for rate in exact]) is None

    def dependence_sets(self, rates: PerUser) -> dict[str, tuple[str, ...]]:
        """The paper's dep(r, i): the users that can hand some of their rate over to user i.

        Args:
            rates: One for each user, as a list or by name. They must lie in the region.

        Returns:
            For each user's name, the names in its dependence set.
        """
        exact = self.exact_rates(rates)
        if not self.contains(exact):
            total = f"they add up to {number_text(self.source.number(sum(exact)))}"
            raise InputError(
                f"the rates are not in the region of sum-rate {number_text(self.sum_rate)}: "
                f"{self.shortfall(exact) or total}"
            )
        sets = self.engine.tight_sets(*self._scaled(exact, self.slack))
        return dict(zip(self.users, map(self.source.names, sets)))

    def problem(self, rates: PerUser) -> str | None:
        """The `shortfall` of `rates` in words, or None if they achieve omniscience."""
        shortfall = self.shortfall(rates)
        return str(shortfall) if shortfall else None

    def simplest(self) -> "RateRegion":
        return self

    def read_rates(self, rates: PerUser) -> tuple[tuple[Fraction, ...], Fraction]:
        exact = self.source.per_user(self.exact_rates(rates), "rates", to_nonnegative)
        return exact, Fraction(sum(exact))

    def tidy_rates(self, rates: Sequence[Number]) -> tuple[Number, ...]:
        if self.source.exact:
            return tuple(rates)
        return tuple(max(0.0, float(rate)) for rate in rates)

    def total_of(self, rates: Sequence[Number]) -> Number:
        return self.sum_rate

    def rate_text(self, rate: Number) -> str:
        return number_text(rate)

    def greedy_rates(self, order: Sequence[int]) -> tuple[Number, ...]:
        bounds = Bounds.of(self.slack)
        amounts = dict(zip(order, self.engine.saturate(bounds, alone(order)).amounts))
        return tuple(Fraction(amounts[user], bounds.scale) for user in self._everyone)

    def cheapest_rates(
        self, costs: Sequence[Fraction], any_total: bool
    ) -> tuple["RateRegion", tuple[Number, ...]]:
        order = sorted(self._everyone, key=costs.__getitem__)
        region = self
        if any_total:
            entropy = self.source.total_entropy
            least = entropy - self.weakest_partition(tuple(order))[0]
            total = cheapest_total(self.engine, entropy, least, costs, self.margin)
            region = self.with_sum_rate(total)
        return region, region.greedy_rates(order)

    def lex_optimal_rates(
        self,
        weights: Sequence[Fraction],
        offsets: Sequence[Fraction] | None,
        executor: Executor | None,
        by_blocks: bool,
    ) -> tuple[Number, ...]:
        bounds = Bounds.of(self.slack)
        objective = Objective.of(weights, offsets, bounds.scale)
        solve = partial(decompose, self.engine, bounds, objective, False)
        blocks = self.blocks if by_blocks else [self._everyone]
        totals = [
            bounds.scale * self.source.joint_entropy(block) - bounds.slack for block in blocks
        ]
        solved = (executor.map if executor else map)(solve, blocks, totals)
        rates = {user: rate for block_rates in solved for user, rate in block_rates.items()}
        return tuple(rates[user] for user in self._everyone)

    @staticmethod
    def _scaled(rates: Sequence[Fraction], slack: Fraction) -> tuple[Bounds, list[int]]:
        (*amounts, whole_slack), scale = as_integers([*rates, slack])
        return Bounds(scale, whole_slack), amounts

    def __repr__(self) -> str:
        return (
            f"<RateRegion: {self.source.describe()}; sum-rate {number_text(self.sum_rate)}, "
            f"minimum {number_text(self.min_sum_rate)}>"
        )
