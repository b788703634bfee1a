"""The steps of one user's decoder, from which the kernels are built.

A user's knowledge of a generation is the packets that it held, and a reduced row echelon form
over the columns that it did not hold, its *slots*. A stored row leaves out its decoder pivot, so it
is decoded when all its coefficients are zero. Its payload follows the coefficients.

All decoders share one array of rows, `basis`. A decoder is allocated a range of it, its *home*,
when its first row comes. Once it has decoded everything, and the result equals the file's chunks,
it reads those instead and its rows are freed. So memory follows the decoders that are under way.

Small generations spend their time on scalar steps. So indices are unsigned, which spares Numba's
test for negative ones, and the factors that are not zero are listed without branching.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import int64, uint64

from ccde_sim.coding.kernels.simd import (
    LANES,
    add_product,
    keep_rolled,
    load,
    nonzero_lanes,
    store,
    unequal_lanes,
)
from ccde_sim.core.jit import step, trailing_zeros

# A column's status: FREE has no pivot yet, and OPEN has one but is not decoded. From 0 up, it is
# the number of the message that decoded it.
FREE, OPEN = -2, -1


class State(NamedTuple):
    """The arrays of all decoders of a batch."""

    table: np.ndarray
    inverses: np.ndarray
    columns: np.ndarray  # By user: the columns that it did not hold, then those that it did.
    unknowns: np.ndarray  # By user: how many it did not hold.
    status: np.ndarray  # By generation, user and column.
    rank_deficit: np.ndarray  # By generation and user: the rank that it lacks.
    pivots: np.ndarray  # By generation and user: the slot of each of its rows.
    basis: np.ndarray  # The rows, enough for each generation, user and slot.
    homes: np.ndarray  # By generation and user: its first row in `basis`, or -1.
    vacant: np.ndarray  # A stack of homes. The first entry is the place of its top.
    chunks: np.ndarray  # A row for each generation and column. A user reads only what it has.
    work: np.ndarray  # One row of `basis`, as scratch.
    terms: np.ndarray  # Scratch: pairs of a row to add and its factor.
    width: int


class UserState(NamedTuple):
    """One user's part of the state, in one generation."""

    columns: np.ndarray
    status: np.ndarray
    pivots: np.ndarray
    unknowns: int
    rank: int
    first_row: int
    first_chunk: int


@step
def user_state(state: State, generation: int, user: int) -> UserState:
    unknowns, home = state.unknowns[user], state.homes[generation, user]
    return UserState(
        state.columns[user],
        state.status[generation, user],
        state.pivots[generation, user],
        unknowns,
        unknowns - state.rank_deficit[generation, user],
        home if home >= 0 else state.vacant[uint64(state.vacant[0])],
        generation * state.columns.shape[1],
    )


@step
def sender_state(state: State, generation: int, user: int) -> UserState:
    """Like `user_state`, but a user whose rows were freed counts as having held everything."""
    decoder = user_state(state, generation, user)
    kept = state.rank_deficit[generation, user] > 0 or state.homes[generation, user] >= 0
    unknowns, rank = decoder.unknowns * kept, decoder.rank * kept
    return UserState(
        decoder.columns,
        decoder.status,
        decoder.pivots,
        unknowns,
        rank,
        decoder.first_row,
        decoder.first_chunk,
    )


@step
def plus_terms(
    total: object, state: State, rows: np.ndarray, left: int, start: int, end: int
) -> object:
    for term in range(uint64(start), uint64(end)):
        keep_rolled()
        vector = load(rows, state.terms[term, 0], left)
        total = add_product(total, state.table, state.terms[term, 1], vector)
    return total


@step
def _pair_plus_terms(
    pair: tuple[object, object], state: State, rows: np.ndarray, left: int, start: int, end: int
) -> tuple[object, object]:
    """The same for two neighbouring vectors, which share each term's look-ups."""
    first, second = pair
    for term in range(uint64(start), uint64(end)):
        keep_rolled()
        row, factor = state.terms[term, 0], state.terms[term, 1]
        first = add_product(first, state.table, factor, load(rows, row, left))
        second = add_product(second, state.table, factor, load(rows, row, left + LANES))
    return first, second


@step
def list_term(terms: np.ndarray, count: int, row: int, factor: int) -> tuple[int, bool]:
    """List a term unless its factor is zero. Also says whether it takes more than an XOR."""
    keep_rolled()
    terms[uint64(count), 0], terms[uint64(count), 1] = row, factor
    return count + (factor != 0), factor > 1


@step
def reduce_row(state: State, decoder: UserState, row: np.ndarray) -> tuple[int, int]:
    """Leave in `work` what a row says about the free slots.

    Returns how many terms that took, and how many of them were multiplied.
    """
    work, count, products = state.work[0], 0, 0
    for slot in range(uint64(decoder.unknowns)):
        keep_rolled()
        work[slot] = row[decoder.columns[slot]]
    for place in range(uint64(decoder.rank)):
        slot = decoder.pivots[place]
        count, multiplied = list_term(
            state.terms, count, decoder.first_row + int64(place), work[slot]
        )
        products, work[slot] = products + multiplied, 0
    for left in range(0, decoder.unknowns, LANES):
        total = plus_terms(load(state.work, 0, left), state, state.basis, left, 0, count)
        store(state.work, 0, left, total)
    return count, products


@step
def add_payloads(
    state: State,
    decoder: UserState,
    row: np.ndarray,
    learned: int,
    payloads: np.ndarray,
    which: int,
) -> int:
    """After `reduce_row`: put a payload, less all that the user knows of it, in `work`.

    Returns how many held payloads were multiplied.
    """
    length, count, products = state.chunks.shape[1], learned, 0
    start = state.basis.shape[1] - length
    for place in range(uint64(decoder.unknowns), uint64(len(row) if length else 0)):
        column = decoder.columns[place]
        count, multiplied = list_term(
            state.terms, count, decoder.first_chunk + int64(column), row[column]
        )
        products += multiplied
    odd = length & LANES
    if odd:
        total = plus_terms(load(payloads, which, 0), state, state.basis, start, 0, learned)
        store(state.work, 0, start, plus_terms(total, state, state.chunks, 0, learned, count))
    for left in range(odd, length, 2 * LANES):
        pair = load(payloads, which, left), load(payloads, which, left + LANES)
        pair = _pair_plus_terms(pair, state, state.basis, start + left, 0, learned)
        pair = _pair_plus_terms(pair, state, state.chunks, left, learned, count)
        store(state.work, 0, start + left, pair[0])
        store(state.work, 0, start + left + LANES, pair[1])
    return products


@step
def first_nonzero(rows: np.ndarray, row: int, start: int, end: int) -> Any:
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


@step
def insert(state: State, decoder: UserState, lead: int, message: int) -> Any:
    """Make `work` the row of the slot `lead`. Returns how many rows were multiplied."""
    work, basis, terms, new = state.work, state.basis, state.terms, decoder.first_row + decoder.rank
    count, products = 0, int64(work[0, uint64(lead)] > 1)
    scale = state.inverses[work[0, uint64(lead)]] ^ 1  # v + (f + 1)·v is f·v.
    for row in range(decoder.first_row, new):
        count, multiplied = list_term(terms, count, row, basis[uint64(row), uint64(lead)])
        products += multiplied
    for left in range(0, basis.shape[1], LANES):
        vector = load(work, 0, left)
        vector = add_product(vector, state.table, scale, vector)
        store(basis, new, left, vector)
        for term in range(uint64(count if left + LANES > lead else 0)):
            keep_rolled()
            total = add_product(
                load(basis, terms[term, 0], left), state.table, terms[term, 1], vector
            )
            store(basis, terms[term, 0], left, total)
    following = first_nonzero(work, 0, lead + 1, decoder.unknowns)
    alone = following >= decoder.unknowns
    probe = uint64(lead if alone else following)  # One symbol shows that most rows are still open.
    for term in range(uint64(count)):
        changed = int64(terms[term, 0])
        if (
            not basis[uint64(changed), probe]
            and first_nonzero(basis, changed, 0, decoder.unknowns) >= decoder.unknowns
        ):
            decoder.status[decoder.columns[decoder.pivots[changed - decoder.first_row]]] = message
    decoder.status[decoder.columns[uint64(lead)]] = message if alone else OPEN
    decoder.pivots[uint64(decoder.rank)], basis[uint64(new), uint64(lead)] = lead, 0
    return products


@step
def clear(work: np.ndarray) -> None:
    for place in range(work.shape[1]):
        work[0, place] = 0


@step
def is_original(state: State, decoder: UserState) -> bool:
    """Whether the payloads of a user that lacks nothing equal the file's chunks."""
    start, wrong = state.basis.shape[1] - state.chunks.shape[1], uint64(0)
    for place in range(decoder.unknowns):
        original = decoder.first_chunk + int64(decoder.columns[decoder.pivots[place]])
        for left in range(0, state.chunks.shape[1], LANES):
            found = load(state.basis, decoder.first_row + place, start + left)
            wrong |= unequal_lanes(found, load(state.chunks, original, left))
    return not wrong


@step
def record_row(state: State, decoder: UserState, generation: int, user: int) -> None:
    """After `insert`: count the row. The first allocates the rows, and the last may free them."""
    vacant = state.vacant
    state.homes[generation, user] = decoder.first_row
    state.rank_deficit[generation, user] -= 1
    vacant[0] += decoder.rank == 0
    if not state.rank_deficit[generation, user] and is_original(state, decoder):
        vacant[0] -= 1
        vacant[vacant[0]], state.homes[generation, user] = decoder.first_row, -1


@step
def random_symbol(key: uint64, column: uint64, order: int) -> uint64:
    """The coefficient of a column in the row that follows from this key."""
    return _scrambled(_scrambled(key) + column) & uint64(order - 1)


@step
def _scrambled(value: uint64) -> uint64:
    """SplitMix64's output for this state."""
    value += uint64(0x9E3779B97F4A7C15)
    value = (value ^ value >> uint64(30)) * uint64(0xBF58476D1CE4E5B9)
    value = (value ^ value >> uint64(27)) * uint64(0x94D049BB133111EB)
    return value ^ value >> uint64(31)
