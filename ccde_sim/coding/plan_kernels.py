"""The inner loops for a planned code of plain packets, where every user hears every chunk.

Each user then finishes a generation before the next begins, so one decoder's memory serves all.
"""

from typing import NamedTuple

import numpy as np
from numpy import int64, uint64

from ccde_sim.coding import decoder_steps, simd
from ccde_sim.coding.decoder_steps import (
    FREE,
    Own,
    State,
    add_payloads,
    clear,
    insert,
    is_original,
    lead_of,
    list_term,
    plus_terms,
    random_symbol,
    reduce_row,
    step,
)
from ccde_sim.coding.simd import LANES, add_product, load, store
from ccde_sim.core.jit import kernel


class Chunks(NamedTuple):
    """Coded chunks in the order in which they are sent. Each stands for `copies` of itself, in
    equal generations from its own on."""

    senders: np.ndarray
    rows: np.ndarray
    generations: np.ndarray
    copies: np.ndarray
    frames: np.ndarray


@kernel(simd, decoder_steps, allocates=False)
def draw(
    held: np.ndarray, senders: np.ndarray, keys: np.ndarray, order: int, rows: np.ndarray
) -> None:
    """The rows that `Decoders.encode` makes of these keys, before anything is heard."""
    for which in range(len(rows)):
        key, own = keys[which], held[senders[which]]
        for column in range(uint64(rows.shape[1])):
            rows[which, column] = random_symbol(key, column, order) * own[column]


@kernel(simd, decoder_steps, allocates=False)
def count_short(
    held: np.ndarray,
    columns: np.ndarray,
    table: np.ndarray,
    inverses: np.ndarray,
    work: np.ndarray,
    short: np.ndarray,
) -> None:
    """By generation and user: how many columns that it did not hold depend on the others.

    `columns` has each generation's coefficients transposed, so no row needs to be gathered.
    """
    count, length = held.shape[1], columns.shape[1]
    for generation in range(len(short)):
        for user in range(len(held)):
            unknowns = 0
            for column in range(count):
                for left in range(0, length, LANES):
                    store(work, unknowns, left, load(columns, generation * count + column, left))
                unknowns += not held[user, column]
            for row in range(unknowns):
                lead = lead_of(work, row, 0, length)
                if lead == length:
                    short[generation, user] += 1
                    continue
                scale, first = inverses[work[row, lead]] ^ 1, lead & -LANES
                # Backwards, so that the factors in the first vector stay until the end.
                for left in range(length - LANES, first - 1, -LANES):
                    vector = load(work, row, left)
                    vector = add_product(vector, table, scale, vector)
                    for other in range(uint64(row + 1), uint64(unknowns)):
                        factor = work[other, uint64(lead)]
                        total = add_product(load(work, other, left), table, factor, vector)
                        store(work, other, left, total)


@step
def _encode(
    state: State, held: np.ndarray, row: np.ndarray, length: int, payloads: np.ndarray, place: int
) -> int:
    """Returns how many payloads were multiplied, or -1 if the sender does not hold them all."""
    count, products = 0, 0
    for column in range(uint64(len(row))):
        if (row[column] != 0) > held[column]:
            return -1
        count, multiplied = list_term(state.terms, count, int64(column), row[column])
        products += multiplied
    for left in range(0, length, LANES):
        vector = load(state.chunks, 0, left)
        zero = add_product(vector, state.table, 1, vector)
        store(payloads, place, left, plus_terms(zero, state, state.chunks, left, 0, count))
    return products


@kernel(simd, decoder_steps, allocates=False)
def exchange(
    state: State,
    held: np.ndarray,
    file: np.ndarray,
    sent: Chunks,
    by_generation: np.ndarray,
    edges: np.ndarray,
    payloads: np.ndarray,
    message: int,
    counts: np.ndarray,
    decoded_at: np.ndarray,
) -> bool:
    """See `Decoders.hear_plan`. `file` has a row for each column, with all its generations.

    Equal generations take one elimination, with their payloads side by side.
    """
    work, status, pivots = state.work, state.status[0, 0], state.pivots[0, 0]
    for kind in range(len(edges) - 1):
        members = by_generation[edges[kind] : edges[kind + 1]]
        copies, first = sent.copies[members[0]], sent.generations[members[0]]
        length = (copies * state.width + LANES - 1) & -LANES
        for column in range(len(file)):
            for left in range(0, length, LANES):
                store(state.chunks, column, left, load(file, column, first * state.width + left))
        for place in range(len(members)):
            which = members[place]
            sender = sent.senders[which]
            products = _encode(state, held[sender], sent.rows[which], length, payloads, place)
            if products < 0:
                return False
            counts[1, sent.frames[which], sender] += copies * products * state.width
        for user in range(len(held)):
            unknowns, rank = state.unknowns[user], 0
            clear(work)
            for column in range(len(status)):
                status[column] = 0 if held[user, column] else FREE
            for place in range(len(members)):
                which = members[place]
                if rank == unknowns or sent.senders[which] == user:
                    continue
                own = Own(state.columns[user], status, pivots, unknowns, rank, 0, 0, length)
                row, frame = sent.rows[which], sent.frames[which]
                learned, products = reduce_row(state, own, row)
                multiplied, lead = products * unknowns, lead_of(work, 0, 0, unknowns)
                if lead < unknowns:
                    products += add_payloads(state, own, row, learned, payloads, place)
                    cleared = insert(state, own, lead, message + frame)
                    multiplied += products * state.width + cleared * (unknowns + state.width)
                    counts[0, frame, user] += copies
                    rank += 1
                counts[1, frame, user] += copies * multiplied
            own = Own(state.columns[user], status, pivots, unknowns, rank, 0, 0, length)
            if rank < unknowns or not is_original(state, own):
                return False
            for column in range(len(status)):
                decoded_at[user, column] = max(decoded_at[user, column], status[column])
    return True
