"""From rates to whole chunks, without leaving the region."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from ccde_sim.allocation import fairness
from ccde_sim.allocation.allocation import Allocation
from ccde_sim.allocation.decomposition import Objective, decompose
from ccde_sim.allocation.engine import Bounds
from ccde_sim.coding.generations import Counts, share_time
from ccde_sim.core import limits
from ccde_sim.core.display import html_table
from ccde_sim.core.errors import InputError, folded, shown
from ccde_sim.core.exact import to_whole
from ccde_sim.sources.source import Source

MAX_SPLIT = 64


@dataclass(frozen=True, repr=False)
class Plan:
    """Each packet is cut into `split` chunks, and each user sends its `chunks` coded ones."""

    allocation: Allocation
    split: int
    chunks: Counts

    @property
    def source(self) -> Source:
        """Who holds what."""
        return self.allocation.region.source

    @property
    def rates(self) -> tuple[Fraction, ...]:
        """What each user really sends, in packets."""
        return tuple(Fraction(count, self.split) for count in self.chunks)

    @property
    def rounding(self) -> Fraction:
        """The furthest that any user's rate was moved, in packets."""
        return max(abs(new - Fraction(old)) for new, old in zip(self.rates, self.allocation.rates))

    @property
    def exact(self) -> bool:
        """Whether the chunks give the allocation's rates with no rounding."""
        return not self.rounding

    @property
    def jain(self) -> float:
        """Jain's index of the chunks."""
        return fairness.jain(self.chunks)

    @property
    def generation_split(self) -> int:
        """The least split that can express the total, which is that of each generation."""
        return Fraction(sum(self.chunks), self.split).denominator

    @cached_property
    def generations(self) -> dict[Counts, int]:
        """Achievable chunk counts at `generation_split`, and how many generations have each."""
        count = self.split // self.generation_split
        bounds = _bounds(self.source, self.generation_split, sum(self.chunks) // count)
        return share_time(self.allocation.region, bounds, self.chunks, count)

    def describe(self) -> str:
        """The split, and how far it rounds."""
        moved = "exact" if self.exact else f"rounded by up to {float(self.rounding):.3g} packet"
        return f"split {self.split} ({moved})"

    def __repr__(self) -> str:
        return f"<Plan {self.allocation.policy}: {self.describe()}, chunks {self.chunks}>"

    def _repr_html_(self) -> str:
        columns = {"user": self.source.users, "chunks": self.chunks, "rate": self.rates}
        return html_table(f"{self.allocation.policy}: {self.describe()}", columns)


def to_split(value: object) -> int | str:
    """A split as users give it: "auto", "exact", or a number."""
    if isinstance(value, str) and value.strip().isalpha():
        if folded(value) not in ("auto", "exact"):
            raise InputError(f"split must be auto, exact or a whole number, got {shown(value)}")
        return folded(value)
    split = to_whole(value, "split", 1)
    limits.require(split, limits.SPLIT, "chunks a packet", "use a smaller split, or auto")
    return split


def quantize(allocation: Allocation, split: int | str = "auto", max_split: int = MAX_SPLIT) -> Plan:
    """⌈split × sum_rate⌉ whole chunks that still achieve omniscience.

    A lex-optimal allocation becomes the fairest such vector, and any other the nearest. "exact"
    is the least split that needs no rounding. So is "auto", unless that is above `max_split`:
    then it is the largest multiple of the sum-rate's denominator that fits.

    >>> import ccde_sim as ccde
    >>> quantize(ccde.lex_optimal(ccde.RateRegion(ccde.load_source("paper"), 4), [4, 2, 1]))
    <Plan lex-optimal: split 5 (exact), chunks (12, 5, 3)>
    """
    if not isinstance(allocation, Allocation):
        raise InputError(f"expected what a policy returns, an Allocation, got {shown(allocation)}")
    region = allocation.region
    if not region.source.exact:
        raise InputError(
            "this source's rates are floats in bits, with no packets to cut into chunks or to "
            "send; only packet and linear sources can be split, coded and simulated"
        )
    rates, total = [Fraction(rate) for rate in allocation.rates], Fraction(region.sum_rate)
    exact = math.lcm(*(rate.denominator for rate in rates))
    size, most = to_split(split), to_whole(max_split, "max_split", 1, limits.SPLIT)
    if isinstance(size, str):
        fitting = max(1, most // total.denominator) * total.denominator
        size = exact if size == "exact" or exact <= most else fitting
        limits.require(
            size, limits.SPLIT, "chunks a packet", "give a split, which rounds the rates"
        )
    if size % exact:
        rates = _rounded(allocation, rates, size, math.ceil(total * size))
    return Plan(allocation, size, tuple(r.numerator * size // r.denominator for r in rates))


def _bounds(source: Source, split: int, chunks: int) -> Bounds:
    slack = source.total_entropy * split - chunks
    if slack.denominator != 1:
        raise InputError(f"this source's entropy is not whole at split {split}; choose another")
    return Bounds(split, int(slack))


def _rounded(
    allocation: Allocation, rates: list[Fraction], split: int, total: int
) -> list[Fraction]:
    region, everyone = allocation.region, tuple(range(len(rates)))
    if allocation.weights is None:
        objective = Objective.of([Fraction(1)] * len(rates), [-rate for rate in rates], split)
    else:
        objective = Objective.of(allocation.weights, allocation.offsets, split)
    bounds = _bounds(region.source, split, total)
    rounded = decompose(region.engine, bounds, objective, True, everyone, total)
    return [rounded[user] for user in everyone]
