"""Choosing a split by what it puts on the air, and by the generations that must be decoded."""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple, Protocol

from ccde_sim.allocation.allocation import Allocation
from ccde_sim.coding.chunks import SEED_BYTES, Cutting
from ccde_sim.core import limits
from ccde_sim.core.errors import warn
from ccde_sim.core.exact import as_integers

# An automatic split is at most this, since finer chunks mean more padding and more decoding.
MAX_SPLIT = 64
# A share of the bytes that counts as next to nothing.
_SLIGHT = 0.01
# Decoding is cubic in a generation's columns, and quick up to this many.
_QUICK_COLUMNS = 512
# A budget in tenths of a packet is met exactly, however large the file.
_FINEST_BUDGET = 10


class Framing(Protocol):
    """What a split needs to know of a radio."""

    def frame_sizes(self, payload_bytes: int) -> list[int]: ...


@dataclass(frozen=True)
class Packaging:
    """How packets travel: their size, the bits of a symbol, and the radio if it is known."""

    packet_bytes: int
    field_bits: int
    radio: Framing | None = field(hash=False)  # Its many figures are slow to hash.

    def padded_bytes(self, split: int) -> int:
        """The size of a packet's worth of chunks."""
        return Cutting(self.packet_bytes, split, self.field_bits).padded_bytes

    def frames(self, payload_bytes: int) -> int:
        """How many frames a message takes."""
        return len(self.radio.frame_sizes(payload_bytes)) if self.radio else 1

    def fits(self, split: int, label_bytes: int = 0) -> bool:
        """Whether a split pads by at most 1% or a byte, and into no further frame."""
        # In some fields, even a whole packet is padded to whole symbols.
        whole, padded = self.padded_bytes(1), self.padded_bytes(split)
        most = max(whole, self.packet_bytes + max(1, _SLIGHT * self.packet_bytes))
        frames = self.frames(whole + label_bytes)
        return padded <= most and self.frames(padded + label_bytes) == frames

    def warn_if_padded(self, split: int) -> None:
        """Warn of a split that pads more than an automatic one may."""
        if not self.fits(split):
            size, padded = self.packet_bytes, self.padded_bytes(split)
            warn(
                f"split {split} pads a packet from {size:,} B in {self.frames(size)} frame(s) to "
                f"{padded:,} B in {self.frames(padded)}, which costs time and energy; choose a "
                "split that divides packet_bytes, or let auto choose one for this packet_bytes"
            )


class Choice(NamedTuple):
    """A split, and the chunks that all users send together."""

    split: int
    total: int


def choose_split(allocation: Allocation, max_split: int, packaging: Packaging) -> Choice:
    """The exact split if it costs next to nothing, and otherwise the cheapest that fits.

    A split's cost is what padding and rounding add to the total, as a share, plus the most that
    they can add to the largest load.
    """
    numerators, denominator = as_integers(allocation.rates)
    sum_rate = Fraction(allocation.region.sum_rate)
    paddings = _paddings(packaging, max_split)
    finest = _finest_generation(allocation)
    if not sum_rate or (paddings.get(denominator, 1) <= _SLIGHT and sum_rate.denominator <= finest):
        return Choice(denominator, int(sum_rate * denominator))
    amounts, largest = set(numerators), max(numerators)

    def rounding(split: int) -> float:
        """The furthest that a rate is below a whole chunk, as a share of the largest rate."""
        return max(-amount * split % denominator for amount in amounts) / (split * largest)

    top, bottom = sum_rate.as_integer_ratio()
    best, least_cost = Choice(1, math.ceil(sum_rate)), math.inf
    for split, padding in paddings.items():
        # Policies are compared at equal traffic, so the exact total is worth a slight cost.
        misses_total = split % bottom != 0 or bottom > finest
        # Padding counts twice, since it adds to both the total and the largest load.
        cost = 2 * padding + _SLIGHT * misses_total
        if cost >= least_cost:
            continue
        total = _total(sum_rate, split, finest) if misses_total else top * split // bottom
        cost += rounding(split) + (total * bottom - split * top) / (split * top)
        if cost < least_cost:
            best, least_cost = Choice(split, total), cost
    if max(paddings) <= 2 and max_split >= MAX_SPLIT and rounding(best.split) > 2 * _SLIGHT:
        _warn_of_coarseness(packaging, max_split)
    return best


@lru_cache(maxsize=64)
def _paddings(packaging: Packaging, max_split: int) -> dict[int, float]:
    """For each split that fits, the share by which it lengthens a whole packet.

    A repair also carries a seed. Where the largest would then take another frame, that counts
    as a little more padding, so such a split is chosen only for want of another fine one.
    """
    paddings = {}
    for split in filter(packaging.fits, range(1, max_split + 1)):
        share = packaging.padded_bytes(split) / packaging.padded_bytes(1) - 1
        paddings[split] = share if packaging.fits(split, SEED_BYTES) else share + _SLIGHT
    return paddings


def _finest_generation(allocation: Allocation) -> int:
    """The largest split of a generation that is worth its decoding.

    That is any quick one, and the sum-rate's own denominator. But a budget in percent gives an
    arbitrary denominator, whereas that of a minimum sum-rate is below the number of users.
    """
    region = allocation.region
    quick = max(1, _QUICK_COLUMNS // max(1, int(region.source.total_entropy)))
    own = Fraction(region.sum_rate).denominator
    return max(quick, own) if own <= max(_FINEST_BUDGET, len(region.users)) else quick


def _total(sum_rate: Fraction, split: int, finest: int) -> int:
    """The fewest chunks whose generations have a split of at most `finest`.

    Generations are larger only where that saves more than 1% of the traffic.
    """
    top, bottom = sum_rate.as_integer_ratio()
    least = -(-top * split // bottom)
    most = max(least, math.floor((1 + _SLIGHT) * top * split / bottom))
    # A whole number of packets is never further away than one packet.
    totals = range(least, min(most, least + split) + 1)
    return min(totals, key=lambda total: max(finest, split // math.gcd(total, split)))


def _warn_of_coarseness(packaging: Packaging, max_split: int) -> None:
    """Warn that a packet size, such as a prime, allows no fine split up to `max_split`."""
    finer = range(max_split + 1, min(packaging.packet_bytes + 1, limits.SPLIT) + 1)
    if split := next(filter(packaging.fits, finer), None):
        warn(
            f"rates are rounded to halves or whole packets, since finer splits up to {max_split} "
            f"would pad packets of {packaging.packet_bytes:,} B; set max_split = {split}, "
            "or change packet_bytes"
        )
