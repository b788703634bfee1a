"""The inner loops of `Decoders`, which is the way to call them. They allocate nothing.

A user's knowledge of a generation is the packets that it held, and a reduced row echelon form
over the columns that it did not hold, its *slots*. A stored row leaves out its own pivot, so it
is decoded when all its coefficients are zero. Its payload follows the coefficients.

Small generations spend their time on scalar steps. So indices are unsigned, which spares Numba's
test for negative ones, and the factors that are not zero are listed without branching.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import register_jitable
from numpy import int64, uint64

from ccde_sim.coding import simd
from ccde_sim.coding.simd import LANES, add_product, load, nonzero_lanes, store
from ccde_sim.core.jit import kernel

# A column's status. From 0 up, it is the number of the message that decoded it.
FREE, OPEN = -2, -1
_step = register_jitable(_nrt=False, forceinline=True)


class State(NamedTuple):
    table: np.ndarray
    inverses: np.ndarray
    columns: np.ndarray  # By user: the columns that it did not hold, then those that it did.
    unknowns: np.ndarray  # By user: how many it did not hold.
    status: np.ndarray  # By generation, user and column.
    short: np.ndarray  # By generation and user: the rank that it lacks.
    pivots: np.ndarray  # By generation and user: the slot of each of its rows.
    basis: np.ndarray  # The rows, with room for each generation, user and slot.
    chunks: np.ndarray  # A row for each generation and column. A user reads only what it held.
    work: np.ndarray  # One row of `basis`, as scratch.
    terms: np.ndarray  # Scratch: pairs of a row to add and its factor.
    width: int


class _Own(NamedTuple):
    """One user's part of the state, in one generation."""

    columns: np.ndarray
    status: np.ndarray
    pivots: np.ndarray
    unknowns: int
    rank: int
    first_row: int
    first_chunk: int


@_step
def _own(state: State, generation: int, user: int) -> _Own:
    _, users, slots = state.pivots.shape
    unknowns = state.unknowns[user]
    return _Own(
        state.columns[user],
        state.status[generation, user],
        state.pivots[generation, user],
        unknowns,
        unknowns - state.short[generation, user],
        (generation * users + user) * slots,
        generation * state.columns.shape[1],
    )


@_step
def _plus_terms(
    total: object, state: State, rows: np.ndarray, left: int, start: int, end: int
) -> object:
    for term in range(uint64(start), uint64(end)):
        vector = load(rows, state.terms[term, 0], left)
        total = add_product(total, state.table, state.terms[term, 1], vector)
    return total


@_step
def _list(terms: np.ndarray, count: int, row: int, factor: int) -> tuple[int, bool]:
    """List a term unless its factor is zero. Also says whether it takes more than an XOR."""
    terms[uint64(count), 0], terms[uint64(count), 1] = row, factor
    return count + (factor != 0), factor > 1


@_step
def _reduce(state: State, own: _Own, row: np.ndarray) -> tuple[int, int]:
    """Leave in `work` what a row says about the free slots.

    Returns how many terms that took, and how many of them were multiplied.
    """
    work, count, products = state.work[0], 0, 0
    for slot in range(uint64(own.unknowns)):
        work[slot] = row[own.columns[slot]]
    for place in range(uint64(own.rank)):
        slot = own.pivots[place]
        count, multiplied = _list(state.terms, count, own.first_row + int64(place), work[slot])
        products, work[slot] = products + multiplied, 0
    for left in range(0, own.unknowns, LANES):
        total = _plus_terms(load(state.work, 0, left), state, state.basis, left, 0, count)
        store(state.work, 0, left, total)
    return count, products


@_step
def _add_payloads(
    state: State, own: _Own, row: np.ndarray, learned: int, payloads: np.ndarray, which: int
) -> int:
    """After `_reduce`: put a payload, less all that the user knows of it, in `work`.

    Returns how many held payloads were multiplied.
    """
    length, count, products = state.chunks.shape[1], learned, 0
    start = state.basis.shape[1] - length
    for place in range(uint64(own.unknowns), uint64(len(row) if length else 0)):
        column = own.columns[place]
        count, multiplied = _list(state.terms, count, own.first_chunk + int64(column), row[column])
        products += multiplied
    for left in range(0, length, LANES):
        total = _plus_terms(
            load(payloads, which, left), state, state.basis, start + left, 0, learned
        )
        store(
            state.work,
            0,
            start + left,
            _plus_terms(total, state, state.chunks, left, learned, count),
        )
    return products


@_step
def _lead(rows: np.ndarray, row: int, start: int, end: int) -> Any:
    """The first place from `start` on that is not zero. It is `end` or more if there is none."""
    left = start & -LANES
    lanes = (
        nonzero_lanes(load(rows, row, left)) >> uint64(start - left) << uint64(start - left)
        if start < end
        else uint64(0)
    )
    while not lanes and left + LANES < end:
        left += LANES
        lanes = nonzero_lanes(load(rows, row, left))
    return left + int64(trailing_zeros(lanes)) if lanes else end


@_step
def _insert(state: State, own: _Own, lead: int, message: int) -> Any:
    """Make `work` the row of the slot `lead`. Returns how many rows were multiplied."""
    work, basis, terms, new = state.work, state.basis, state.terms, own.first_row + own.rank
    count, products, end = 0, int64(work[0, uint64(lead)] > 1), basis.shape[1]
    scale = state.inverses[work[0, uint64(lead)]] ^ 1  # v + (f + 1)·v is f·v.
    for row in range(own.first_row, new):
        count, multiplied = _list(terms, count, row, basis[uint64(row), uint64(lead)])
        products += multiplied
    for left in range(0, end, LANES):
        vector = load(work, 0, left)
        vector = add_product(vector, state.table, scale, vector)
        store(basis, new, left, vector)
        for term in range(uint64(count if left + LANES > lead else 0)):
            total = add_product(
                load(basis, terms[term, 0], left), state.table, terms[term, 1], vector
            )
            store(basis, terms[term, 0], left, total)
    for term in range(uint64(count)):
        if _lead(basis, terms[term, 0], 0, own.unknowns) >= own.unknowns:
            own.status[own.columns[own.pivots[terms[term, 0] - own.first_row]]] = message
    alone = _lead(work, 0, lead + 1, own.unknowns) >= own.unknowns
    own.status[own.columns[uint64(lead)]] = message if alone else OPEN
    own.pivots[uint64(own.rank)], basis[uint64(new), uint64(lead)] = lead, 0
    return products


@_step
def _clear(work: np.ndarray) -> None:
    for place in range(work.shape[1]):
        work[0, place] = 0


@_step
def _scrambled(value: uint64) -> uint64:
    """SplitMix64's output for this state."""
    value += uint64(0x9E3779B97F4A7C15)
    value = (value ^ value >> uint64(30)) * uint64(0xBF58476D1CE4E5B9)
    value = (value ^ value >> uint64(27)) * uint64(0x94D049BB133111EB)
    return value ^ value >> uint64(31)


@kernel(simd, allocates=False)
def encode(
    state: State,
    generations: np.ndarray,
    senders: np.ndarray,
    keys: np.ndarray,
    rows: np.ndarray,
    payloads: np.ndarray,
    multiplied: np.ndarray,
) -> None:
    """See `Decoders.encode`."""
    work, mask = state.work, uint64(len(state.inverses) - 1)
    start = work.shape[1] - payloads.shape[1]
    for which in range(len(rows)):
        own, row = _own(state, generations[which], senders[which]), rows[which]
        stream = _scrambled(keys[which])
        for column in range(uint64(len(row) if keys[which] else 0)):
            row[column] = (_scrambled(stream + column) & mask) * (own.status[column] != FREE)
        _clear(work)
        learned, products = _reduce(state, own, row)
        for slot in range(uint64(own.unknowns if keys[which] else 0)):
            row[own.columns[slot]] ^= work[0, slot]
        if not keys[which] and _lead(work, 0, 0, own.unknowns) < own.unknowns:
            multiplied[which] = -1
            continue
        multiplied[which] = products * own.unknowns
        if payloads.shape[1]:
            products += _add_payloads(state, own, row, learned, payloads, which)
            multiplied[which] += products * state.width
            for left in range(0, payloads.shape[1], LANES):
                store(payloads, which, left, load(work, 0, start + left))


@kernel(simd, allocates=False)
def hear(
    state: State,
    generations: np.ndarray,
    frames: np.ndarray,
    rows: np.ndarray,
    payloads: np.ndarray,
    arrives: np.ndarray,
    instant: np.ndarray,
    peek: bool,
    message: int,
    counts: np.ndarray,
    useful: np.ndarray,
) -> None:
    """See `Decoders.hear`."""
    work = state.work
    for user in range(len(state.unknowns)):
        _clear(work)
        for which in range(len(rows)):
            generation, frame = generations[which], frames[which]
            if not (state.short[generation, user] and (peek or arrives[frame, user])):
                continue
            own, row = _own(state, generation, user), rows[which]
            learned, products = _reduce(state, own, row)
            multiplied, lead = products * own.unknowns, _lead(work, 0, 0, own.unknowns)
            dropped = instant[frame] and _lead(work, 0, lead + 1, own.unknowns) < own.unknowns
            if lead < own.unknowns and not dropped:
                counts[1, frame, user] += 1
                if arrives[frame, user]:
                    products += _add_payloads(state, own, row, learned, payloads, which)
                    cleared = _insert(state, own, lead, message + frame)
                    multiplied += products * state.width + cleared * (own.unknowns + state.width)
                    state.short[generation, user] -= 1
                    counts[0, frame, user] += 1
                    useful[which] = True
            counts[2, frame, user] += multiplied * arrives[frame, user]


@_step
def _knows_more(
    senders: State, sender: _Own, receivers: State, user: _Own, row: np.ndarray
) -> bool:
    for slot in range(uint64(user.unknowns)):
        if user.status[user.columns[slot]] < 0 <= sender.status[user.columns[slot]]:
            return True
    _clear(receivers.work)
    for place in range(sender.rank):
        if sender.status[sender.columns[sender.pivots[place]]] == OPEN:
            _clear(row)
            for slot in range(uint64(sender.unknowns)):
                row[0, sender.columns[slot]] = senders.basis[sender.first_row + place, slot]
            row[0, sender.columns[sender.pivots[place]]] = 1
            _reduce(receivers, user, row[0])
            if _lead(receivers.work, 0, 0, user.unknowns) < user.unknowns:
                return True
    return False


@kernel(simd, allocates=False)
def find_news(
    senders: State, receivers: State, covered: np.ndarray, row: np.ndarray, news: np.ndarray
) -> None:
    """See `Decoders.news`. A sender has none as long as it lacks what it did when `covered`."""
    for generation in range(len(news)):
        for user in range(news.shape[1]):
            short, own = receivers.short[generation, user], _own(receivers, generation, user)
            for sender in range(news.shape[1] if short else 0):
                lacks = senders.short[generation, sender]
                if sender == user or covered[generation, sender, user] == lacks:
                    continue
                if lacks < short or _knows_more(
                    senders, _own(senders, generation, sender), receivers, own, row
                ):
                    news[generation, sender, user] = True
                else:
                    covered[generation, sender, user] = lacks


@kernel(simd, allocates=False)
def compare(state: State, differs: np.ndarray) -> None:
    """Mark the users that decoded a chunk other than the original."""
    start = state.basis.shape[1] - state.chunks.shape[1]
    for generation in range(len(state.short)):
        for user in range(len(differs)):
            own = _own(state, generation, user)
            for place in range(own.rank if own.rank == own.unknowns else 0):
                original = own.first_chunk + int64(own.columns[own.pivots[place]])
                for left in range(0, state.chunks.shape[1], LANES):
                    found = load(state.basis, own.first_row + place, start + left)
                    if nonzero_lanes(
                        add_product(found, state.table, 1, load(state.chunks, original, left))
                    ):
                        differs[user] = True
