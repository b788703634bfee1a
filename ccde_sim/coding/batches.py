"""Dealing a large file into batches, each of which is coded alone.

Decoding is cubic in a batch's size. If each user lacks the same share of every batch, the same
partition is critical in all of them, and their least totals add up to the file's.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Literal, TypeAlias, cast, get_args

import numpy as np

from ccde_sim.core.errors import InputError, normalize_name, shown
from ccde_sim.core.exact import to_whole
from ccde_sim.sources.packet import PacketSource
from ccde_sim.sources.source import Source

_Word: TypeAlias = Literal["auto", "none"]
BatchChoice: TypeAlias = int | _Word
# Files of up to this many packets stay whole. Larger ones get batches of about half as many.
MOST_UNBATCHED = 400
# The most packets moved into a batch to make its total whole. More would unbalance it.
_MOST_MOVES = 4


def to_batch(value: object) -> BatchChoice:
    """A batch size as users give it: "auto", "none", or packets a batch."""
    if value is None or (isinstance(value, str) and value.strip().isalpha()):
        if normalize_name(value) not in get_args(_Word):
            raise InputError(f"batch must be auto, none or a number of packets, got {shown(value)}")
        return cast(_Word, normalize_name(value))
    return to_whole(value, "batch", 1)


def batch_count(packets: int, batch: BatchChoice) -> int:
    """How many batches a file of plain packets starts with."""
    if isinstance(batch, int):
        return max(1, math.ceil(Fraction(packets, batch)))
    if batch == "none" or packets <= MOST_UNBATCHED:
        return 1
    return math.ceil(Fraction(2 * packets, MOST_UNBATCHED))


def batches_for(source: Source, batch: BatchChoice) -> int:
    """How many batches a source starts with. A linear source cannot be cut, so it has one."""
    if isinstance(source, PacketSource):
        return batch_count(len(source.packets), batch)
    if isinstance(batch, int) and batch < source.total_entropy:
        raise InputError("only a source of plain packets can be cut into batches; drop batch")
    return 1


def whole_or_dealt(source: Source, batch: BatchChoice) -> list[np.ndarray]:
    """The positions of each batch's packets. A file that stays whole is one batch."""
    count = batches_for(source, to_batch(batch))
    if count == 1:
        return [np.arange(int(source.total_entropy))]
    return deal(source.matrix, count)  # type: ignore[attr-defined]


def in_file_order(source: Source, batch: BatchChoice) -> list[np.ndarray]:
    """The same for devices that do not know each other's holdings. Only the last is shorter."""
    packets = np.arange(int(source.total_entropy))
    count = batches_for(source, to_batch(batch))
    if count == 1:
        return [packets]
    size = batch if isinstance(batch, int) else -(-len(packets) // count)
    return [packets[start : start + size] for start in range(0, len(packets), size)]


def deal(matrix: np.ndarray, count: int) -> list[np.ndarray]:
    """Balanced batches of equal size, as the positions of their packets.

    A batch's imbalance is, by user, how many more of its packets the user holds than its share of
    the file. The packets whose holders are least typical go first. Each round gives every batch
    one packet, and a packet joins the batch whose imbalance it offsets most.
    """
    deviations = (matrix - matrix.mean(axis=1, keepdims=True)).T
    order = np.argsort(-np.einsum("ij,ij->i", deviations, deviations), kind="stable")
    imbalance = np.zeros((count, len(matrix)))
    batch_of = np.empty(len(order), np.int64)
    for start in range(0, len(order), count):
        packets = order[start : start + count]
        penalty = np.zeros(count)  # Infinite once a batch has its packet of this round.
        for packet, costs in zip(packets.tolist(), deviations[packets] @ imbalance.T):
            best = (costs + penalty).argmin()
            batch_of[packet] = best
            penalty[best] = np.inf
        imbalance[batch_of[packets]] += deviations[packets]
    return np.split(batch_of.argsort(kind="stable"), np.bincount(batch_of).cumsum()[:-1])


def make_totals_whole(
    batches: list[np.ndarray], matrix: np.ndarray, blocks: Sequence[Sequence[int]]
) -> None:
    """Move a few packets to the batch before, so that all but the last need whole packets.

    `blocks` is the partition of the users that sets the file's minimum sum-rate. A packet adds
    (the blocks that lack it) / (the blocks - 1) to that of its batch. `batches` changes in place.
    """
    blocks_lacking = np.zeros(matrix.shape[1], int)
    for block in blocks:
        blocks_lacking += ~matrix[list(block)].any(axis=0)
    divisor = len(blocks) - 1
    for place in range(len(batches) - 1):
        for _ in range(_MOST_MOVES):
            batch, following = batches[place : place + 2]
            needed = -blocks_lacking[batch].sum() % divisor
            if not needed or len(following) <= _MOST_MOVES:
                break
            still_needed = (needed - blocks_lacking[following]) % divisor
            pick = still_needed.argmin()
            batches[place] = np.sort(np.append(batch, following[pick]))
            batches[place + 1] = np.delete(following, pick)
