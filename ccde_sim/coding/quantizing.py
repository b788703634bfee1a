"""From rates to whole chunks, without leaving the region."""

import math
from fractions import Fraction
from typing import Literal, TypeAlias, cast, get_args

from ccde_sim.allocation.allocation import Allocation
from ccde_sim.allocation.exact.decomposition import Objective, decompose
from ccde_sim.allocation.network_region import paper_region
from ccde_sim.allocation.region import RateRegion
from ccde_sim.coding.batches import BatchChoice, batches_for, deal, make_totals_whole
from ccde_sim.coding.plan import Plan, chunk_bounds
from ccde_sim.coding.splitting import Choice, Packaging, choose_split
from ccde_sim.core import limits
from ccde_sim.core.errors import InputError, normalize_name, shown
from ccde_sim.core.exact import as_integers, to_whole
from ccde_sim.sources.packet import PacketSource

_Word: TypeAlias = Literal["auto", "exact"]
SplitChoice: TypeAlias = int | _Word
# Automatic batches may add this share of traffic. If they add more, there are fewer of them.
_MOST_ADDED = Fraction(1, 100)
# The last batch rounds its total up rather than have larger generations than this.
_MOST_COLUMNS = 2048


def to_split(value: object) -> SplitChoice:
    """A split as users give it: "auto", "exact", or a number."""
    if isinstance(value, str) and value.strip().isalpha():
        if normalize_name(value) not in get_args(_Word):
            raise InputError(f"split must be auto, exact or a whole number, got {shown(value)}")
        return cast(_Word, normalize_name(value))
    split = to_whole(value, "split", 1)
    limits.require(split, limits.SPLIT, "chunks a packet", "use a smaller split, or auto")
    return split


def make_plan(
    allocation: Allocation,
    split: SplitChoice,
    max_split: int,
    batch: BatchChoice,
    packaging: Packaging | None,
) -> Plan:
    """What `quantize` returns, for arguments that have been checked."""
    region = allocation.region
    auto_split = split == "auto"
    if packaging and auto_split:
        choice = choose_split(allocation, max_split, packaging)
    else:
        choice = _by_rates_alone(allocation, split, max_split)
        if packaging:
            packaging.warn_if_padded(choice.split)
    whole = _unbatched(allocation, *choice)
    count = batches_for(region.source, batch)
    while count > 1:
        plan = _in_batches(whole, count, auto_split, fixed_size=batch != "auto")
        if auto_split:
            acceptable = plan.added <= _MOST_ADDED * Fraction(region.sum_rate)
        else:
            acceptable = plan.chunks == whole.chunks
        if acceptable or batch != "auto":
            return plan
        count //= 2
    return whole


def _by_rates_alone(allocation: Allocation, split: SplitChoice, max_split: int) -> Choice:
    """The split with no regard to padding, and the least total at that split."""
    sum_rate = Fraction(allocation.region.sum_rate)
    if isinstance(split, str):
        _, denominator = as_integers(allocation.rates)
        if split == "exact" or denominator <= max_split:
            split = denominator
        else:
            split = max(1, max_split // sum_rate.denominator) * sum_rate.denominator
        limits.require(
            split, limits.SPLIT, "chunks a packet", "give a split, which rounds the rates"
        )
    return Choice(split, math.ceil(sum_rate * split))


def _unbatched(allocation: Allocation, split: int, total: int) -> Plan:
    """The plan for the file as one batch, with `total` chunks."""
    region = paper_region(allocation.region, "a plan")
    numerators, denominator = as_integers(allocation.rates)
    if split % denominator or total != region.sum_rate * split:
        objective = _nearest_or_fairest(allocation, split)
        rates = _whole_rates(region, objective, split, total)
        numerators, denominator = as_integers(rates)
    return Plan(allocation, split, tuple(amount * split // denominator for amount in numerators))


def _in_batches(whole: Plan, count: int, auto_split: bool, fixed_size: bool) -> Plan:
    """Batches whose chunks add up to those of `whole`, as nearly as their own regions allow.

    All but the last send whole packets, and with an `auto_split` their packets are not cut at all.
    With a `fixed_size`, no packet moves to another batch, since that could exceed the size.
    """
    region = paper_region(whole.allocation.region, "a plan")
    matrix = region.source.matrix  # type: ignore[attr-defined]
    users, split = region.users, whole.split
    batches = deal(matrix, count)
    if not fixed_size:
        make_totals_whole(batches, matrix, region.with_sum_rate(region.min_sum_rate).blocks)
    regions = [RateRegion(PacketSource.from_matrix(matrix[:, batch], users)) for batch in batches]
    least = [part.min_integer_sum_rate for part in regions]
    # Packets that the plan sends beyond the batches' minimum are spread evenly over them.
    surplus = max(0, math.floor(sum(whole.rates)) - sum(least))
    sent = [Fraction(0)] * len(users)
    packets_done = 0
    parts = []
    for place, part in enumerate(regions):
        packets_done += len(batches[place])
        # Each user aims at its share of the file so far, which corrects earlier rounding.
        due = [
            rate * packets_done / matrix.shape[1] - done for rate, done in zip(whole.rates, sent)
        ]
        if place < count - 1:
            rounding_split = 1
            total = Fraction(least[place] + (surplus + place) // count)
        else:
            rounding_split = split
            total = Fraction(math.ceil(max(sum(due), part.min_sum_rate) * split), split)
            if auto_split and total.denominator * len(batches[place]) > _MOST_COLUMNS:
                total = Fraction(math.ceil(total))
        part = part.with_sum_rate(total)
        nearest = _nearest(due, rounding_split)
        rates = _whole_rates(part, nearest, rounding_split, int(total * rounding_split))
        part_split = rounding_split if auto_split else split
        allocation = Allocation(part, tuple(rates), whole.allocation.policy, check=False)
        parts.append(Plan(allocation, part_split, tuple(int(rate * part_split) for rate in rates)))
        sent = [done + rate for done, rate in zip(sent, rates)]
    chunks = tuple(int(rate * split) for rate in sent)
    cut = tuple(tuple(batch.tolist()) for batch in batches)
    return Plan(whole.allocation, split, chunks, cut, tuple(parts))


def _nearest(targets: list[Fraction], split: int) -> Objective:
    """The objective Σ (rᵢ - targetᵢ)²."""
    return Objective.of([Fraction(1)] * len(targets), [-target for target in targets], split)


def _nearest_or_fairest(allocation: Allocation, split: int) -> Objective:
    if allocation.weights is None:
        return _nearest([Fraction(rate) for rate in allocation.rates], split)
    return Objective.of(allocation.weights, allocation.offsets, split)


def _whole_rates(
    region: RateRegion, objective: Objective, split: int, total: int
) -> list[Fraction]:
    """The best rates in whole chunks, `total` of them in all."""
    everyone = tuple(range(len(region.users)))
    bounds = chunk_bounds(region.source, split, total)
    rounded = decompose(region.engine, bounds, objective, True, everyone, total)
    return [rounded[user] for user in everyone]
