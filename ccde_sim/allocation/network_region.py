"""The achievable rates on any network: lossy links, several hops, helpers and caps."""

import copy
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, TypeAlias

import numpy as np

from ccde_sim.allocation.base_region import BaseRegion
from ccde_sim.allocation.lp.separation import cuts_of
from ccde_sim.allocation.reach import require_reach
from ccde_sim.allocation.region import RateRegion, to_source
from ccde_sim.core.errors import (
    InputError,
    LimitError,
    UndefinedError,
    braces,
    located,
    shown,
    warn,
)
from ccde_sim.core.exact import (
    Number,
    NumberLike,
    is_list,
    number_text,
    to_fraction,
    to_nonnegative,
)
from ccde_sim.core.progress import Progress
from ccde_sim.links.channel import LinksLike, to_links
from ccde_sim.links.links import Links
from ccde_sim.sources.source import Caps, PerUser, Source

if TYPE_CHECKING:
    from ccde_sim.allocation.lp.program import Minimum, Program

RELATIVE_TOLERANCE = 1e-6
# This share of the lowest cost is added to all, so that a tie in cost goes to the least total.
_TIE_BREAK = Fraction(1, 10**7)
# A rate below this share of the tolerance is what the solver left of a zero.
_ZERO_RATE = 0.1
# Ratios of weights become floats, and must stay far from overflow.
_WEIGHT_RANGE = 10**100
# Beside offsets of more files than this, floats lose the digits of the rates.
_OFFSET_RANGE = 10**6
# A budget this close to the minimum is the minimum, rounded to a float.
_SAME_TOTAL = 1e-12


class CutShortfall(NamedTuple):
    """A violated cut: `receivers` hear `sends` from `users`, but must hear `needs`."""

    users: tuple[str, ...]
    sends: float
    needs: float
    receivers: tuple[str, ...]

    def __str__(self) -> str:
        return (
            f"users {braces(self.receivers)} hear {self.sends:.7g} in all from "
            f"{braces(self.users)}, but must hear at least {self.needs:.7g}"
        )


class Bottleneck(NamedTuple):
    """`users` that hear from `senders` just what they lack, `needs`.

    Each packet more that they lack adds `price` to the least total.
    """

    users: tuple[str, ...]
    senders: tuple[str, ...]
    needs: float
    price: float

    def __str__(self) -> str:
        return (
            f"{braces(self.users)} must hear {self.needs:.7g} from {braces(self.senders)}, "
            f"at {self.price:.4g} sent for each"
        )


def _on_perfect_links(name: str) -> Any:
    """A property with the value of a `RateRegion`'s attribute, or the reason why there is none."""

    def value(region: "NetworkRegion") -> Any:
        if region._exact is None:
            raise UndefinedError(_needs_perfect_links(name))
        return getattr(region._exact.with_sum_rate(region.sum_rate), name)

    return property(value, doc=f"`RateRegion.{name}`, on perfect links with no helpers or caps.")


def _needs_perfect_links(what: str) -> str:
    return f"{what} needs perfect links with no helpers or caps; use ccde.RateRegion(source)"


class NetworkRegion(BaseRegion):
    """The rates with which every user that wants the file can get it, on average, over `links`.

    For each proper set T that holds such a user, Σ r[i]·(1 − Π loss[i, j]) ≥ H(V) − H(T), with i
    outside T and j inside. Results are floats within `tolerance`, except at the minimum on
    perfect links with no helpers or caps, where they are those of `RateRegion`. A rate below a
    tenth of `tolerance` is given as 0.

    On perfect links with no helpers or caps, it also has all that a `RateRegion` has, such as
    `secret_key_capacity`. On other networks these raise an `InputError` that says why, and
    `hasattr` is false.

    Args:
        source: Who knows what.
        links: A `Links`, a matrix of losses or each user's neighbours. By default all are perfect.
        helpers: The names of users that send and relay but need not decode.
        caps: The most that a user may send: one value for all, or one for each.
        sum_rate: A budget, which a policy need not spend. By default the least total.

    Attributes:
        min_sum_rate: The least total that achieves omniscience.
        tolerance: How far the least total, the largest load or a cut may be off. Lower rates
            usually do as well, but can magnify the rounding of those above them.
        wants: For each user, whether it must decode the file.

    Raises:
        InputError: If no rates can bring the file to a user. The error's `outcome` is
            "caps-too-low" if higher caps would do, and otherwise "dead-link". A link that
            delivers 10⁻⁹ of its frames or less counts as dead, and the message names it.

    Examples:
        >>> from ccde_sim import PacketSource
        >>> source = PacketSource({"left": ["a"], "relay": [], "right": ["b"]})
        >>> NetworkRegion(source, [[0, 0, 1], [0, 0, 0], [1, 0, 0]], helpers=["relay"]).min_sum_rate
        3.0
    """

    averaged: ClassVar[Literal[True]] = True

    blocks = _on_perfect_links("blocks")
    dependence_sets = _on_perfect_links("dependence_sets")
    engine = _on_perfect_links("engine")
    exact_rates = _on_perfect_links("exact_rates")
    fundamental_partition = _on_perfect_links("fundamental_partition")
    is_complementary = _on_perfect_links("is_complementary")
    margin = _on_perfect_links("margin")
    min_integer_sum_rate = _on_perfect_links("min_integer_sum_rate")
    principal_sequence = _on_perfect_links("principal_sequence")
    secret_key_capacity = _on_perfect_links("secret_key_capacity")
    slack = _on_perfect_links("slack")
    truncation = _on_perfect_links("truncation")
    weakest_partition = _on_perfect_links("weakest_partition")

    def __init__(
        self,
        source: Source,
        links: LinksLike | None = None,
        helpers: Iterable[object] = (),
        caps: Caps | None = None,
        sum_rate: NumberLike | None = None,
    ) -> None:
        self.source = source = to_source(source)
        count = len(source.users)
        self.links = to_links(np.zeros((count, count)) if links is None else links, source.users)
        self.wants = wanting(source, helpers)
        self.helpers = source.names(np.flatnonzero(~self.wants))
        self.caps = source.caps(caps)
        self._caps = np.array(
            [np.inf if c is None else c for c in self.caps or [None] * count], float
        )
        require_reach(source, self.links, self.wants, self._caps > 0)
        self._cuts = cuts_of(source, self.links.loss, self.wants)
        self.tolerance = RELATIVE_TOLERANCE * self._cuts.scale + source.tolerance
        papers_setting = is_papers_setting(self.links, self.helpers, self.caps)
        self._exact = RateRegion(source) if papers_setting else None
        self.min_sum_rate = (
            self._exact.min_sum_rate if self._exact else self.tidy(self._minimum.rates.sum())
        )
        self.sum_rate = self.min_sum_rate if sum_rate is None else self._budget(sum_rate)

    @cached_property
    def _minimum(self) -> "Minimum":
        from ccde_sim.allocation.lp.program import Program

        return Program(self._cuts, self._cuts.first(), self._caps).least_total()

    def program(self, any_total: bool = False) -> "Program":
        """A fresh linear program, so that no answer depends on which were asked before it.

        Args:
            any_total: Whether to leave out the budget.
        """
        from ccde_sim.allocation.lp.program import Program

        budget = np.inf if any_total else float(self.sum_rate)
        return Program.within(self._cuts, self._minimum, self._caps, budget)

    def tidy(self, value: float) -> float:
        """A result without the digits that are only the solver's noise."""
        return self._cuts.tidy(value)

    def _budget(self, sum_rate: NumberLike) -> Number:
        budget = to_fraction(sum_rate, "sum_rate")
        if budget < self.min_sum_rate - self.tolerance:
            raise InputError(
                f"sum_rate {shown(sum_rate)} is below the minimum sum-rate "
                f"{number_text(self.min_sum_rate)}; give at least that, or leave it out"
            )
        return float(budget) if budget > self.min_sum_rate + _SAME_TOTAL else self.min_sum_rate

    def with_sum_rate(self, sum_rate: NumberLike) -> "NetworkRegion":
        """The same region with another budget, without solving for the minimum again.

        Args:
            sum_rate: The new budget, at least the minimum.
        """
        region = copy.copy(self)
        region.sum_rate = self._budget(sum_rate)
        return region

    @property
    def exact_region(self) -> RateRegion | None:
        """The same region in exact arithmetic, if it is the paper's."""
        return self._exact if self.sum_rate == self.min_sum_rate else None

    @property
    def bottlenecks(self) -> tuple[Bottleneck, ...]:
        """The cuts that bind the least total, which is the sum of their needs × prices.

        Binding caps take something off that sum.
        """
        binding = self._minimum.prices > 0
        cuts, prices = self._minimum.cuts[binding], self._minimum.prices[binding].tolist()
        needs, heard = self._cuts.lacking(cuts).tolist(), self._cuts.heard(cuts)
        found = [
            Bottleneck(self._names(cut), self._names(shares), need, round(price, 9))
            for cut, shares, need, price in zip(cuts, heard, needs, prices)
        ]
        return tuple(sorted(found, key=lambda cut: -cut.needs * cut.price))

    def _names(self, marked: np.ndarray) -> tuple[str, ...]:
        return self.source.names(np.flatnonzero(marked))

    def shortfall(self, rates: PerUser) -> CutShortfall | None:
        """The worst violated cut that was found, or None if the rates achieve omniscience.

        Args:
            rates: One for each user. They may have any sum, and may exceed the caps.
        """
        values = np.array(self.source.per_user(rates, "rates", to_nonnegative), float)
        # Raised by the tolerance, so that a slight violation cannot hide a real one.
        raised = values + self.tolerance / len(values) ** 0.5
        cuts = self._cuts.violated(raised, Progress("checking the rates"))
        if not len(cuts):
            return None
        hears, needs = self._cuts.heard(cuts) @ values, self._cuts.lacking(cuts)
        worst = (needs - hears).argmax()
        senders, receivers = self._names(~cuts[worst]), self._names(cuts[worst])
        return CutShortfall(senders, float(hears[worst]), float(needs[worst]), receivers)

    def problem(self, rates: PerUser) -> str | None:
        """Why rates of any sum are not allowed: a cap that they exceed, or a shortfall.

        Args:
            rates: One for each user, as a list or by name.

        Returns:
            The reason in words, or None if the rates are allowed.
        """
        values = np.array(self.source.per_user(rates, "rates", to_nonnegative), float)
        for user, rate, cap in zip(self.users, values, self._caps):
            if rate > cap + self.tolerance:
                return f"user {user} sends {rate:.7g}, but its cap is {cap:.7g}"
        shortfall = self.shortfall(values)
        return str(shortfall) if shortfall else None

    def contains(self, rates: PerUser) -> bool:
        """Whether the rates achieve omniscience within the caps and the budget.

        Args:
            rates: One for each user, as a list or by name.
        """
        exact = self.source.per_user(rates, "rates", to_fraction)
        if min(exact) < -self.tolerance or sum(exact) > self.sum_rate + self.tolerance:
            return False
        return self.problem([max(rate, Fraction(0)) for rate in exact]) is None

    def simplest(self) -> "Region":
        return self.exact_region or self

    def read_rates(self, rates: PerUser) -> tuple[tuple[Fraction, ...], Fraction]:
        given = self.source.per_user(rates, "rates", to_fraction)
        exact = tuple(Fraction(0) if -self.tolerance < rate < 0 else rate for rate in given)
        return exact, max(Fraction(sum(exact)), Fraction(self.sum_rate))

    def tidy_rates(self, rates: Sequence[Number]) -> tuple[Number, ...]:
        least = _ZERO_RATE * self.tolerance
        return tuple(0.0 if rate < least else self.tidy(float(rate)) for rate in rates)

    def total_of(self, rates: Sequence[Number]) -> Number:
        return self.tidy(float(sum(rates)))

    def rate_text(self, rate: Number) -> str:
        return f"{rate:.6g}"

    def greedy_rates(self, order: Sequence[int]) -> tuple[Number, ...]:
        from ccde_sim.allocation.lp.stages import least_in_order

        return tuple(least_in_order(self.program(), order[::-1]))

    def cheapest_rates(
        self, costs: Sequence[Fraction], any_total: bool
    ) -> tuple["NetworkRegion", tuple[Number, ...]]:
        from ccde_sim.allocation.lp.stages import cheapest

        tie_break = _TIE_BREAK * min(costs)
        prices = [cost + tie_break for cost in costs]
        rates = cheapest(self.program(any_total), prices)
        return self.with_sum_rate(max(rates.sum(), self.sum_rate)), tuple(rates)

    def lex_optimal_rates(
        self,
        weights: Sequence[Fraction],
        offsets: Sequence[Fraction] | None,
        executor: Executor | None,
        by_blocks: bool,
    ) -> tuple[Number, ...]:
        if executor is not None or not by_blocks:
            option = "by_blocks" if executor is None else "executor"
            warn(f"{option} has no effect on a network, which has no blocks to solve apart")
        if max(weights) > _WEIGHT_RANGE * min(weights):
            raise LimitError(
                "on a network, weights may differ by a factor of 1e100; bring them closer together"
            )
        if offsets and max(map(abs, offsets)) > _OFFSET_RANGE * self._cuts.scale:
            warn(
                "on a network, offsets above a million times the file can put the rates outside "
                "their tolerance; take a common multiple of the weights off them"
            )
        scales = np.array([max(weights) / weight for weight in weights], float)
        bases = np.array(offsets or 0, float) * scales
        return self.min_max_rates(scales, np.zeros(len(scales)), bases)

    def min_max_rates(
        self, own: np.ndarray, shared: np.ndarray, base: np.ndarray
    ) -> tuple[Number, ...]:
        """The rates that minimize the largest load, then the next, and so on.

        Args:
            own: What each unit of its own rate adds to each user's load.
            shared: What each unit of the total adds to it.
            base: Each user's load when nobody sends.
        """
        from ccde_sim.allocation.lp.levels import lexicographic_min_max
        from ccde_sim.allocation.lp.ordinary_levels import Loads

        return tuple(lexicographic_min_max(self.program(), Loads(own, shared, base)))

    def __repr__(self) -> str:
        helpers = f", {len(self.helpers)} helper(s)" if self.helpers else ""
        return (
            f"<NetworkRegion: {self.source.describe()}{helpers}; budget "
            f"{number_text(self.sum_rate)}, minimum {number_text(self.min_sum_rate)}>"
        )


Region: TypeAlias = RateRegion | NetworkRegion


def is_papers_setting(links: Links | None, helpers: Sequence[str], caps: Any) -> bool:
    """Whether links are perfect, with no helpers and no caps, so that rates can be exact."""
    capped = any(cap is not None for cap in caps or ())
    return (links is None or links.perfect) and not helpers and not capped


def simplest(region: Region) -> Region:
    """The region that a policy should solve: the exact one, where there is one."""
    if not isinstance(region, BaseRegion):
        raise InputError(f"expected a RateRegion or a NetworkRegion, got {shown(region)}")
    return region.simplest()


def with_budget(region: Region, above_minimum: NumberLike) -> Region:
    """The region at a total above its minimum, by so many packets or by a share such as "10%"."""
    if not above_minimum:
        return region
    least, text = Fraction(region.min_sum_rate), str(above_minimum).strip()
    if text.endswith("%"):
        return region.with_sum_rate(least * (1 + to_nonnegative(text[:-1], "above_minimum") / 100))
    return region.with_sum_rate(least + to_nonnegative(above_minimum, "above_minimum"))


def wanting(source: Source, helpers: Iterable[object] | None) -> np.ndarray:
    """Which users want the file: all but the `helpers`."""
    wants = np.ones(len(source.users), bool)
    if helpers is None:
        return wants
    listed = list(helpers) if is_list(helpers) else [helpers]
    if listed:
        with located("helpers"):
            wants[source.positions(listed)] = False
        if not wants.any():
            raise InputError("every user is a helper, so nobody wants the file; name fewer helpers")
    return wants


def paper_region(region: Region, what: str) -> RateRegion:
    """The region as a `RateRegion`, for something that holds only in the paper's setting."""
    region = simplest(region)
    if region.averaged:
        raise InputError(_needs_perfect_links(what))
    return region
