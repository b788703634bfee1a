"""The inner loops for a planned code of plain packets, where every user hears every chunk.

Each user then finishes a generation before the next begins, so one decoder's memory serves all.
It inverts the coefficients of its *slots*, the columns that it did not hold. That leaves two
matrix products for the payloads: one takes out what it held, and one solves for the rest.

Coefficients are transposed, with a *lane* for each chunk sent. Sets are rows of 64-bit words.
"""

from typing import NamedTuple

import numpy as np
from numpy import int64, uint64

from ccde_sim.coding.field import Field, padded
from ccde_sim.coding.kernels import decoder_steps, simd
from ccde_sim.coding.kernels.simd import (
    LANES,
    add_product,
    count_above_one,
    keep_rolled,
    load,
    nonzero_lanes,
    store,
    unequal_lanes,
)
from ccde_sim.coding.scratch import scratch
from ccde_sim.core.jit import kernel, step, subroutine, trailing_zeros

_NONE = 2**32 - 1
# The lists: by slot, its column and its lane; the slots in the order of their pivots; and the
# lanes by sender, all of them and those that the user needs.
_COLUMNS, _LANES, _PIVOTS, _ALL, _NEEDED = range(5)
# The sets: the columns and the lanes of the user's pivots, and each lane's columns.
_PIVOT_COLUMNS, _PIVOT_LANES, _SUPPORTS = range(3)


class Chunks(NamedTuple):
    """Coded chunks in the order in which they are sent. Each attribute has an entry for each.

    Attributes:
        senders: The position of its sender.
        rows: Its coefficients.
        generations: The first generation in which it is sent.
        copies: In how many consecutive, equal generations it is sent.
        frames: The frame that carries it, counted from 0.
    """

    senders: np.ndarray
    rows: np.ndarray
    generations: np.ndarray
    copies: np.ndarray
    frames: np.ndarray


class Workspace(NamedTuple):
    """The working arrays for one generation and one user."""

    table: np.ndarray
    inverses: np.ndarray
    held: np.ndarray  # By user: the set of its columns.
    rows: np.ndarray  # By lane and column: the coefficients as sent.
    given: np.ndarray  # The same, transposed.
    work: np.ndarray  # By slot and lane: what the user makes of them.
    panels: np.ndarray  # One vector wide, to stay in cache: the file's chunks, then the payloads.
    lists: np.ndarray
    sets: np.ndarray
    width: int


def workspace(field: Field, held: np.ndarray, lanes: int, width: int, copies: int) -> Workspace:
    """For generations of at most this many `lanes` and `copies`."""
    (users, columns), dtype = held.shape, field.dtype
    panels, length = padded(copies * width) // LANES + 1, padded(lanes)  # The last is scratch.
    cells = np.zeros((users, padded(columns)), bool)
    cells[:, :columns] = held
    coefficients = scratch(2 * columns, length, dtype)
    return Workspace(
        *field.tables,
        held=np.packbits(cells, axis=1, bitorder="little").view("<u8"),
        rows=np.zeros((lanes, padded(columns)), dtype),
        given=coefficients[:columns],
        work=coefficients[columns:],
        panels=scratch(panels * (columns + lanes), LANES, dtype).reshape(panels, -1, LANES),
        lists=np.empty((5, max(columns, lanes) + 1), np.uint32),
        sets=np.empty((_SUPPORTS + lanes, padded(max(columns, lanes)) // LANES), np.uint64),
        width=width,
    )


@step
def _include(words: np.ndarray, member: int) -> None:
    words[uint64(member >> 6)] |= uint64(1) << uint64(member & 63)


@step
def _has(words: np.ndarray, member: int) -> bool:
    return words[uint64(member >> 6)] >> uint64(member & 63) & uint64(1) != 0


@step
def _count_products(rows: np.ndarray, row: int, within: np.ndarray) -> int:
    """How many of a row's factors `within` a set take more than an XOR."""
    count = 0
    for word in range(uint64(rows.shape[1] // LANES)):
        keep_rolled()
        count += count_above_one(load(rows, row, int64(word) * LANES), within[word])
    return count


@step
def _zero(space: Workspace) -> object:
    vector = load(space.rows, 0, 0)
    return add_product(vector, space.table, 1, vector)


@subroutine
def _add_held(
    space: Workspace, user: int, panel: np.ndarray, lanes: np.ndarray, sums: np.ndarray
) -> None:
    """Add to each lane's sum the terms of its combination that a user held.

    Three lanes share each load. Those of one sender also lack the same terms, which are skipped.
    """
    table, given, supports, last = space.table, space.given, space.sets[_SUPPORTS:], len(lanes) - 1
    for first in range(0, len(lanes), 3):
        a, b = lanes[uint64(first)], lanes[uint64(min(first + 1, last))]
        c = lanes[uint64(min(first + 2, last))]
        sum_a, sum_b, sum_c = load(sums, a, 0), load(sums, b, 0), load(sums, c, 0)
        for word in range(uint64(space.held.shape[1])):
            left = space.held[user, word] & (
                supports[a, word] | supports[b, word] | supports[c, word]
            )
            while left:
                column = word * uint64(64) + trailing_zeros(left)
                vector, left = load(panel, column, 0), left & left - uint64(1)
                sum_a = add_product(sum_a, table, given[column, a], vector)
                sum_b = add_product(sum_b, table, given[column, b], vector)
                sum_c = add_product(sum_c, table, given[column, c], vector)
        store(sums, a, 0, sum_a)
        store(sums, b, 0, sum_b)
        store(sums, c, 0, sum_c)


@step
def _encode(
    space: Workspace, sent: Chunks, members: np.ndarray, panels: np.ndarray, multiplied: np.ndarray
) -> bool:
    """Take in a generation's chunks, and make their payloads. False if a sender lacks a term."""
    columns, by_sender, listed = len(space.given), space.lists[_ALL], 0
    for lane in range(uint64(len(members))):
        row = sent.rows[uint64(members[lane])]
        for column in range(uint64(columns)):
            keep_rolled()
            space.given[column, lane] = space.rows[lane, column] = row[column]
    for lane in range(uint64(len(members))):  # Apart, since a load stalls on fresh bytes.
        which = uint64(members[lane])
        sender = uint64(sent.senders[which])
        for word in range(space.held.shape[1]):
            keep_rolled()
            support = nonzero_lanes(load(space.rows, lane, word * LANES))
            if support & ~space.held[sender, word]:
                return False
            space.sets[_SUPPORTS + int64(lane), word] = support
        products = _count_products(space.rows, lane, space.held[sender])
        multiplied[sent.frames[which], sender] += sent.copies[which] * products * space.width
    for user in range(len(space.held)):
        first = listed
        for lane in range(uint64(len(members))):
            keep_rolled()
            by_sender[uint64(listed)] = lane
            listed += sent.senders[uint64(members[lane])] == user
        its_lanes = by_sender[first:listed]
        for panel in panels:
            for lane in its_lanes:
                keep_rolled()
                store(panel, columns + lane, 0, _zero(space))
            _add_held(space, user, panel, its_lanes, panel[columns:])
    return True


@step
def _take_slots(space: Workspace, user: int) -> int:
    """Start a user's elimination. Returns its number of slots."""
    slots = 0
    for word in range(space.sets.shape[1]):
        keep_rolled()
        space.sets[_PIVOT_COLUMNS, word] = space.sets[_PIVOT_LANES, word] = 0
    for column in range(len(space.given)):
        keep_rolled()
        space.lists[_COLUMNS, uint64(slots)] = column
        slots += not _has(space.held[user], column)
    for slot in range(uint64(slots)):
        space.lists[_LANES, slot] = _NONE
        for left in range(0, space.work.shape[1], LANES):
            keep_rolled()
            store(space.work, slot, left, load(space.given, space.lists[_COLUMNS, slot], left))
    return slots


@step
def _pivot(space: Workspace, slots: int, lead: int, lane: int) -> None:
    """A step of Gauss–Jordan inversion in place: the chunk in `lane` now stands for slot `lead`."""
    work, table, last = space.work, space.table, space.work.shape[1] - LANES
    inverse, factors_at = space.inverses[work[lead, lane]], int64(lane) & -LANES
    work[lead, lane] ^= 1  # So that the other slots' factors end up divided, not cleared.
    for turn in range(0, work.shape[1], LANES):
        # The vector with the factors changes places with the last.
        left = factors_at if turn == last else last if turn == factors_at else turn
        vector = load(work, lead, left)
        vector = add_product(vector, table, inverse ^ 1, vector)
        for slot in range(uint64(slots)):
            keep_rolled()
            total = add_product(load(work, slot, left), table, work[slot, lane], vector)
            store(work, slot, left, total)
        store(work, lead, left, vector)
    work[lead, lane] = inverse


@step
def _invert(
    space: Workspace, sent: Chunks, members: np.ndarray, user: int, slots: int, counts: np.ndarray
) -> bool:
    """Pivot on the chunks as they come, and count what a decoder of single chunks would.

    Returns whether every slot got a pivot.
    """
    lanes, rank, first_free = space.lists[_LANES], 0, uint64(0)
    for lane in range(uint64(len(members))):
        which = uint64(members[lane])
        if rank == slots or sent.senders[which] == user:
            continue
        while lanes[first_free] != _NONE:
            first_free += uint64(1)
        frame, lead = uint64(sent.frames[which]), first_free
        while lead < slots and (lanes[lead] != _NONE or not space.work[lead, lane]):
            lead += uint64(1)
        products = _count_products(space.rows, lane, space.sets[_PIVOT_COLUMNS])
        multiplied = products * slots
        if lead < slots:
            lanes[lead], space.lists[_PIVOTS, uint64(rank)] = lane, lead
            _include(space.sets[_PIVOT_COLUMNS], space.lists[_COLUMNS, lead])
            _include(space.sets[_PIVOT_LANES], int64(lane))
            products += _count_products(space.rows, lane, space.held[user])
            cleared = _count_products(space.work, lead, space.sets[_PIVOT_LANES])
            multiplied += products * space.width + cleared * (slots + space.width)
            counts[0, frame, user] += sent.copies[which]
            _pivot(space, slots, lead, lane)
            rank += 1
        counts[1, frame, user] += sent.copies[which] * multiplied
    return rank == slots


@step
def _decode(space: Workspace, user: int, slots: int, count: int, panels: np.ndarray) -> bool:
    """After `_invert`: decode the payloads of `count` lanes. True if they are the file's chunks."""
    lanes, needed, listed = space.lists[_LANES], space.lists[_NEEDED], 0
    for lane in space.lists[_ALL, :count]:  # One sender's lanes have the same terms.
        keep_rolled()
        needed[uint64(listed)] = lane
        listed += _has(space.sets[_PIVOT_LANES], lane)
    rest, table, work, wrong = space.panels[-1], space.table, space.work, uint64(0)
    columns, last, zero = space.lists[_COLUMNS], slots - 1, _zero(space)
    for panel in panels:
        for lane in needed[:slots]:
            keep_rolled()
            store(rest, lane, 0, load(panel, len(space.given) + lane, 0))
        _add_held(space, user, panel, needed[:slots], rest)
        for first in range(0, slots, 4):
            a, b = uint64(first), uint64(min(first + 1, last))
            c, d = uint64(min(first + 2, last)), uint64(min(first + 3, last))
            lane_a, lane_b, lane_c, lane_d = lanes[a], lanes[b], lanes[c], lanes[d]
            sum_a = sum_b = sum_c = sum_d = zero
            for slot in range(uint64(slots)):
                keep_rolled()
                vector = load(rest, lanes[slot], 0)
                sum_a = add_product(sum_a, table, work[slot, lane_a], vector)
                sum_b = add_product(sum_b, table, work[slot, lane_b], vector)
                sum_c = add_product(sum_c, table, work[slot, lane_c], vector)
                sum_d = add_product(sum_d, table, work[slot, lane_d], vector)
            wrong |= unequal_lanes(sum_a, load(panel, columns[a], 0))
            wrong |= unequal_lanes(sum_b, load(panel, columns[b], 0))
            wrong |= unequal_lanes(sum_c, load(panel, columns[c], 0))
            wrong |= unequal_lanes(sum_d, load(panel, columns[d], 0))
    return not wrong


@step
def _last_lane(space: Workspace, slots: int, slot: int) -> int:
    """After `_invert`: the latest of the chunks that a slot's value depends on."""
    lanes, pivots, rank = space.lists[_LANES], space.lists[_PIVOTS], uint64(slots - 1)
    while not space.work[pivots[rank], lanes[slot]]:
        rank -= uint64(1)
    return lanes[pivots[rank]]


@kernel(simd, decoder_steps, allocates=False)
def exchange(
    space: Workspace,
    file: np.ndarray,
    sent: Chunks,
    by_generation: np.ndarray,
    edges: np.ndarray,
    message: int,
    counts: np.ndarray,
    decoded_at: np.ndarray,
) -> bool:
    """See `Decoders.hear_plan`. `file` has a row for each column, with all its generations.

    Equal generations take one elimination, with their payloads side by side.
    """
    for kind in range(len(edges) - 1):
        members = by_generation[edges[kind] : edges[kind + 1]]
        start = sent.generations[members[0]] * space.width
        panels = space.panels[: (sent.copies[members[0]] * space.width + LANES - 1) // LANES]
        for place in range(len(panels)):
            for column in range(len(file)):
                keep_rolled()
                store(panels[place], column, 0, load(file, column, start + place * LANES))
        if not _encode(space, sent, members, panels, counts[1]):
            return False
        for user in range(len(space.held)):
            slots = _take_slots(space, user)
            if not _invert(space, sent, members, user, slots, counts):
                return False
            if not _decode(space, user, slots, len(members), panels):
                return False
            for slot in range(uint64(slots)):
                frame = sent.frames[uint64(members[_last_lane(space, slots, slot)])]
                column = space.lists[_COLUMNS, slot]
                decoded_at[user, column] = max(decoded_at[user, column], message + frame)
    return True
