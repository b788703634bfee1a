"""`quantize`: from rates to a plan. It is outside `coding/` because it takes a radio."""

from ccde_sim.allocation.allocation import Allocation
from ccde_sim.coding.batches import BatchChoice, to_batch
from ccde_sim.coding.plan import Plan
from ccde_sim.coding.quantizing import SplitChoice, make_plan, to_split
from ccde_sim.coding.splitting import MAX_SPLIT, Packaging
from ccde_sim.core import limits
from ccde_sim.core.errors import InputError, shown
from ccde_sim.core.exact import to_whole
from ccde_sim.core.fields import binary_degree
from ccde_sim.simulator.medium.radio import RadioChoice, to_radio
from ccde_sim.sources.source import Source


def quantize(
    allocation: Allocation,
    split: SplitChoice = "auto",
    max_split: int = MAX_SPLIT,
    batch: BatchChoice = "auto",
    packet_bytes: int | None = None,
    radio: RadioChoice | None = None,
    field_bits: int | None = None,
) -> Plan:
    """Turn rates into ⌈split × sum_rate⌉ whole chunks that still achieve omniscience.

    A lex-optimal allocation becomes the fairest such vector: it minimizes Σ rᵢ² / wᵢ, the objective
    of Ding, Chan, Zhou, Kennedy and Sadeghi, "Fairness in Communication for Omniscience", arXiv
    1601.07285. Any other allocation becomes the nearest such vector, in squared distance.

    Args:
        allocation: What a policy returned, for a packet or linear source.
        split: Chunks a packet. "exact" is the least split that needs no rounding. So is "auto",
            unless that is above `max_split`: then it is the largest multiple of the sum-rate's
            denominator that fits, or that denominator itself.
        max_split: The limit of an automatic split.
        batch: Packets a batch, "none" or "auto". "auto" cuts files of more than 400 packets into
            batches that add at most 1% of traffic. Unless the split is "auto" too, they change no
            user's count.
        packet_bytes: A packet's size. Given this, "auto" pads by at most 1% or a byte. It is exact
            if that pads by at most 1%, and otherwise adds the least to the bytes that are sent. To
            keep generations small, it may add up to 1% to the total. Any other split that pads
            more gets a warning.
        radio: The radio, so that padding takes no further frame.
        field_bits: The bits of a symbol, since chunks are padded to whole symbols.

    Returns:
        The plan: how many chunks each user sends.

    Examples:
        >>> import ccde_sim as ccde
        >>> region = ccde.RateRegion(ccde.load_source("paper"), 4)
        >>> ccde.quantize(ccde.lex_optimal(region, [4, 2, 1]))
        <Plan lex-optimal: split 5 (exact), chunks (12, 5, 3)>
        >>> fifths = ccde.lex_optimal(region, [4, 2, 1])
        >>> ccde.quantize(fifths, packet_bytes=116, radio="cc2420").split
        58
    """
    if not isinstance(allocation, Allocation):
        raise InputError(f"expected what a policy returns, an Allocation, got {shown(allocation)}")
    region = allocation.region
    if region.averaged:
        raise InputError(
            "rates on a network are averages that no fixed code achieves; "
            "pass the allocation itself to ccde.simulate"
        )
    if not region.source.exact:
        raise InputError(
            "this source's rates are floats in bits, with no packets to cut into chunks or to "
            "send; only packet and linear sources can be split, coded and simulated"
        )
    split = to_split(split)
    max_split = to_whole(max_split, "max_split", 1, limits.SPLIT)
    batch = to_batch(batch)
    packaging = _to_packaging(region.source, packet_bytes, radio, field_bits)
    return make_plan(allocation, split, max_split, batch, packaging)


def _to_packaging(
    source: Source, packet_bytes: int | None, radio: RadioChoice | None, field_bits: int | None
) -> Packaging | None:
    """How this source's packets travel, or None if their size is not given."""
    if packet_bytes is None:
        if radio is not None or field_bits is not None:
            raise InputError("radio and field_bits need packet_bytes, to tell how a split pads")
        return None
    if field_bits is None:
        order = getattr(source, "field", 2)  # A linear source is coded over its own field.
        field_bits = 8 if order == 2 else binary_degree(order) or 8
    return Packaging(
        to_whole(packet_bytes, "packet_bytes", 1, limits.PACKET_BYTES),
        to_whole(field_bits, "field_bits", 1, 16),
        None if radio is None else to_radio(radio),
    )
