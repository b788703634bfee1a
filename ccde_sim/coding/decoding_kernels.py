"""The inner loops of `Decoders`, which is the way to call them. They allocate nothing.

A user's knowledge of a generation is the packets that it held, and a reduced row echelon form
over the columns that it did not hold, its *slots*. A stored row leaves out its own pivot, so it
is decoded when all its coefficients are zero. Its payload follows the coefficients.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from ccde_sim.coding import simd
from ccde_sim.coding.simd import LANES, add_product, is_zero, load, store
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
    basis: np.ndarray  # A row for each generation, user and slot.
    chunks: np.ndarray  # A row for each generation and column. A user reads only what it held.
    work: np.ndarray  # One row of `basis`, as scratch.
    terms: np.ndarray  # Scratch: the rows to add, and their factors.
    slots: int
    width: int


@_step
def _reduce(state: State, generation: int, user: int, rows: np.ndarray, row: int) -> int:
    """Leave in `work` what a row says about the free slots. Returns how many rows were added."""
    work, terms, basis = state.work, state.terms, state.basis
    base = (generation * len(state.unknowns) + user) * state.slots
    unknowns, count = state.unknowns[user], np.uint64(0)
    for slot in range(unknowns):
        column = np.uint64(state.columns[user, slot])
        factor, free = rows[row, column], state.status[generation, user, column] == FREE
        work[0, slot] = factor * free
        terms[0, count], terms[1, count] = base + slot, factor
        count += np.uint64((factor != 0) & (not free))
    for left in range(0, unknowns, LANES):
        total = load(work, 0, left)
        for term in range(count):
            total = add_product(
                total, state.table, terms[1, term], load(basis, terms[0, term], left)
            )
        store(work, 0, left, total)
    return np.int64(count)


@_step
def _add_payloads(
    state: State,
    generation: int,
    user: int,
    rows: np.ndarray,
    row: int,
    learned: int,
    payloads: np.ndarray,
) -> int:
    """After `_reduce`: put the payload, less all that the user knows of it, in `work`.

    Returns how many payloads were multiplied.
    """
    terms, chunks, columns = state.terms, state.chunks, rows.shape[1]
    start, count, products = state.basis.shape[1] - chunks.shape[1], np.uint64(learned), 0
    for place in range(state.unknowns[user], columns if chunks.shape[1] else 0):
        column = np.uint64(state.columns[user, place])
        terms[0, count], terms[1, count] = (
            generation * columns + np.int64(column),
            rows[row, column],
        )
        count += np.uint64(rows[row, column] != 0)
    for left in range(0, chunks.shape[1], LANES):
        total = load(payloads, row, left)
        for term in range(learned):
            vector = load(state.basis, terms[0, term], start + left)
            total = add_product(total, state.table, terms[1, term], vector)
        for term in range(learned, np.int64(count)):
            total = add_product(
                total, state.table, terms[1, term], load(chunks, terms[0, term], left)
            )
        store(state.work, 0, start + left, total)
    for term in range(count):
        products += terms[1, term] > 1
    return products


@_step
def _products(state: State, count: int) -> int:
    """How many of the last factors took a multiplication, and not only an XOR."""
    products = 0
    for term in range(count):
        products += state.terms[1, term] > 1
    return products


@_step
def _lead(work: np.ndarray, start: int, end: int) -> int:
    while start < end and work[0, start] == 0:
        start += 1
    return start


@_step
def _is_decoded(basis: np.ndarray, row: int, first: int, unknowns: int) -> bool:
    left = first - first % LANES
    while left < unknowns and is_zero(load(basis, row, left)):
        left += LANES
    return left >= unknowns


@_step
def _insert(state: State, generation: int, user: int, lead: int, message: int) -> int:
    """Make `work` the row of the slot `lead`. Returns how many rows were multiplied."""
    work, basis, status, table = state.work, state.basis, state.status, state.table
    base = (generation * len(state.unknowns) + user) * state.slots
    unknowns, first, end = state.unknowns[user], lead - lead % LANES, basis.shape[1]
    products = np.int64(work[0, lead] > 1)
    scale = state.inverses[work[0, lead]] ^ 1  # v + (f + 1)·v is f·v.
    for left in range(0, end, LANES):
        vector = load(work, 0, left)
        vector = add_product(vector, table, scale, vector)
        store(work, 0, left, vector)
        store(basis, base + lead, left, vector)
    for slot in range(lead):
        column = np.uint64(state.columns[user, slot])
        if status[generation, user, column] == OPEN and basis[base + slot, lead]:
            factor = basis[base + slot, lead]
            products += factor > 1
            for left in range(first, end, LANES):
                total = add_product(
                    load(basis, base + slot, left), table, factor, load(work, 0, left)
                )
                store(basis, base + slot, left, total)
            if _is_decoded(basis, base + slot, slot, unknowns):
                status[generation, user, column] = message
    basis[base + lead, lead] = 0
    alone = _lead(work, lead + 1, unknowns) == unknowns
    status[generation, user, state.columns[user, lead]] = message if alone else OPEN
    state.short[generation, user] -= 1
    return products


@_step
def _clear(work: np.ndarray) -> None:
    for place in range(work.shape[1]):
        work[0, place] = 0


@_step
def _scrambled(value: np.uint64) -> np.uint64:
    """SplitMix64's output for this state."""
    value += np.uint64(0x9E3779B97F4A7C15)
    value = (value ^ value >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ value >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return value ^ value >> np.uint64(31)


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
    work, mask = state.work, np.uint64(len(state.inverses) - 1)
    start = work.shape[1] - payloads.shape[1]
    for row in range(len(rows)):
        generation, user = generations[row], senders[row]
        unknowns = state.unknowns[user]
        if keys[row]:
            stream = _scrambled(keys[row])
            for column in range(rows.shape[1]):
                known = state.status[generation, user, column] != FREE
                rows[row, column] = (_scrambled(stream + np.uint64(column)) & mask) * known
        _clear(work)
        learned = _reduce(state, generation, user, rows, row)
        if keys[row]:
            for slot in range(unknowns):
                rows[row, state.columns[user, slot]] ^= work[0, slot]
        elif _lead(work, 0, unknowns) < unknowns:
            multiplied[row] = -1
            continue
        multiplied[row] = _products(state, learned) * unknowns
        if payloads.shape[1]:
            products = _add_payloads(state, generation, user, rows, row, learned, payloads)
            multiplied[row] += products * state.width
            for left in range(0, payloads.shape[1], LANES):
                store(payloads, row, left, load(work, 0, start + left))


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
        unknowns = state.unknowns[user]
        _clear(work)
        for row in range(len(rows)):
            generation, frame = generations[row], frames[row]
            if not (state.short[generation, user] and (peek or arrives[frame, user])):
                continue
            learned = _reduce(state, generation, user, rows, row)
            multiplied, lead = _products(state, learned) * unknowns, _lead(work, 0, unknowns)
            if lead < unknowns and not (
                instant[frame] and _lead(work, lead + 1, unknowns) < unknowns
            ):
                counts[1, frame, user] += 1
                if arrives[frame, user]:
                    products = _add_payloads(state, generation, user, rows, row, learned, payloads)
                    cleared = _insert(state, generation, user, lead, message + frame)
                    multiplied += products * state.width + cleared * (unknowns + state.width)
                    counts[0, frame, user] += 1
                    useful[row] = True
            counts[2, frame, user] += multiplied * arrives[frame, user]


@_step
def _knows_more(
    senders: State, receivers: State, generation: int, sender: int, user: int, row: np.ndarray
) -> bool:
    for slot in range(receivers.unknowns[user]):
        column = receivers.columns[user, slot]
        if (
            receivers.status[generation, user, column]
            < 0
            <= senders.status[generation, sender, column]
        ):
            return True
    base = (generation * len(senders.unknowns) + sender) * senders.slots
    for pivot in range(senders.unknowns[sender]):
        if senders.status[generation, sender, senders.columns[sender, pivot]] == OPEN:
            _clear(row)
            for slot in range(senders.unknowns[sender]):
                row[0, senders.columns[sender, slot]] = senders.basis[base + pivot, slot] + (
                    slot == pivot
                )
            _reduce(receivers, generation, user, row, 0)
            if _lead(receivers.work, 0, receivers.unknowns[user]) < receivers.unknowns[user]:
                return True
    return False


@kernel(simd, allocates=False)
def find_news(
    senders: State, receivers: State, covered: np.ndarray, row: np.ndarray, news: np.ndarray
) -> None:
    """See `Decoders.news`. A sender has none as long as it lacks what it did when `covered`."""
    for generation in range(len(news)):
        for user in range(news.shape[1]):
            short = receivers.short[generation, user]
            for sender in range(news.shape[1] if short else 0):
                own = senders.short[generation, sender]
                if sender == user or covered[generation, sender, user] == own:
                    continue
                if own < short or _knows_more(senders, receivers, generation, sender, user, row):
                    news[generation, sender, user] = True
                else:
                    covered[generation, sender, user] = own


@kernel(simd, allocates=False)
def compare(state: State, differs: np.ndarray) -> None:
    """Mark the users that decoded a chunk other than the original."""
    generations, users, columns = state.status.shape
    start = state.basis.shape[1] - state.chunks.shape[1]
    for generation in range(generations):
        for user in range(users):
            base = (generation * users + user) * state.slots
            for slot in range(0 if state.short[generation, user] else state.unknowns[user]):
                original = generation * columns + state.columns[user, slot]
                for left in range(0, state.chunks.shape[1], LANES):
                    found = load(state.basis, base + slot, start + left)
                    if not is_zero(
                        add_product(found, state.table, 1, load(state.chunks, original, left))
                    ):
                        differs[user] = True
