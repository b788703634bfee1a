"""The inner loops of `Decoders`, which is the way to call them. They allocate nothing."""

import numpy as np
from numpy import uint64

from ccde_sim.coding.kernels import decoder_steps, simd
from ccde_sim.coding.kernels.decoder_steps import (
    FREE,
    OPEN,
    State,
    UserState,
    add_payloads,
    clear,
    first_nonzero,
    insert,
    random_symbol,
    record_row,
    reduce_row,
    sender_state,
    user_state,
)
from ccde_sim.coding.kernels.simd import LANES, load, store
from ccde_sim.core.jit import kernel, step


@step
def _draw_row(state: State, decoder: UserState, key: uint64, row: np.ndarray) -> tuple[int, int]:
    """Make a random row that the user knows, unless the key is 0. Returns as `reduce_row` does."""
    for column in range(uint64(len(row) if key else 0)):
        row[column] = random_symbol(key, column, len(state.inverses)) * (
            decoder.status[column] != FREE
        )
    clear(state.work)
    counts = reduce_row(state, decoder, row)
    for slot in range(uint64(decoder.unknowns if key else 0)):
        row[decoder.columns[slot]] ^= state.work[0, slot]
    return counts


@kernel(simd, decoder_steps, allocates=False)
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
    work = state.work
    start = work.shape[1] - payloads.shape[1]
    for which in range(len(rows)):
        decoder, row = sender_state(state, generations[which], senders[which]), rows[which]
        learned, products = _draw_row(state, decoder, keys[which], row)
        if not keys[which] and first_nonzero(work, 0, 0, decoder.unknowns) < decoder.unknowns:
            multiplied[which] = -1
            continue
        multiplied[which] = products * decoder.unknowns
        unknowns = state.unknowns[senders[which]]
        # Count these products even after the decoder's rows were freed.
        for slot in range(decoder.unknowns, unknowns):
            multiplied[which] += unknowns * (row[decoder.columns[slot]] > 1)
        if payloads.shape[1]:
            products += add_payloads(state, decoder, row, learned, payloads, which)
            multiplied[which] += products * state.width
            for left in range(0, payloads.shape[1], LANES):
                store(payloads, which, left, load(work, 0, start + left))


@kernel(simd, decoder_steps, allocates=False)
def hear(
    state: State,
    generations: np.ndarray,
    frames: np.ndarray,
    rows: np.ndarray,
    payloads: np.ndarray,
    users: np.ndarray,
    arrives: np.ndarray,
    instant: np.ndarray,
    peek: bool,
    message: int,
    counts: np.ndarray,
    useful: np.ndarray,
) -> None:
    """See `Decoders.hear`."""
    work = state.work
    for listed, user in enumerate(users):
        clear(work)
        for which in range(len(rows)):
            generation, frame = generations[which], frames[which]
            if not (state.rank_deficit[generation, user] and (peek or arrives[frame, listed])):
                continue
            decoder, row = user_state(state, generation, user), rows[which]
            learned, products = reduce_row(state, decoder, row)
            multiplied, lead = (
                products * decoder.unknowns,
                first_nonzero(work, 0, 0, decoder.unknowns),
            )
            dropped = (
                instant[frame]
                and first_nonzero(work, 0, lead + 1, decoder.unknowns) < decoder.unknowns
            )
            if lead < decoder.unknowns and not dropped:
                counts[1, frame, listed] += 1
                if arrives[frame, listed]:
                    products += add_payloads(state, decoder, row, learned, payloads, which)
                    cleared = insert(state, decoder, lead, message + frame)
                    multiplied += products * state.width + cleared * (
                        decoder.unknowns + state.width
                    )
                    record_row(state, decoder, generation, user)
                    counts[0, frame, listed] += 1
                    useful[which] = True
            counts[2, frame, listed] += multiplied * arrives[frame, listed]


@step
def _knows_more(
    senders: State, sender: UserState, receivers: State, user: UserState, row: np.ndarray
) -> bool:
    for slot in range(uint64(user.unknowns)):
        if user.status[user.columns[slot]] < 0 <= sender.status[user.columns[slot]]:
            return True
    clear(receivers.work)
    for place in range(sender.rank):
        if sender.status[sender.columns[sender.pivots[place]]] == OPEN:
            clear(row)
            for slot in range(uint64(sender.unknowns)):
                row[0, sender.columns[slot]] = senders.basis[sender.first_row + place, slot]
            row[0, sender.columns[sender.pivots[place]]] = 1
            reduce_row(receivers, user, row[0])
            if first_nonzero(receivers.work, 0, 0, user.unknowns) < user.unknowns:
                return True
    return False


@kernel(simd, decoder_steps, allocates=False)
def find_news(
    senders: State, receivers: State, covered: np.ndarray, row: np.ndarray, news: np.ndarray
) -> None:
    """See `Decoders.news`.

    `covered` caches the answer "no", by generation, user and sender. It holds 1 + the sender's rank
    deficit at that time, since the answer stands until the sender learns more.
    """
    for generation in range(len(covered)):
        for user in range(len(news)):
            deficit = receivers.rank_deficit[generation, user]
            decoder = user_state(receivers, generation, user)
            for sender in range(len(news) if deficit else 0):
                sender_deficit = senders.rank_deficit[generation, sender]
                if covered[generation, user, sender] == sender_deficit + 1:
                    continue
                if sender != user and (
                    sender_deficit < deficit
                    or _knows_more(
                        senders, user_state(senders, generation, sender), receivers, decoder, row
                    )
                ):
                    news[sender, user] = True
                else:
                    covered[generation, user, sender] = sender_deficit + 1


@kernel(simd, decoder_steps, allocates=False)
def forecast_message(
    now: State,
    then: State,
    covered: np.ndarray,
    news: np.ndarray,
    sender: int,
    meant: np.ndarray,
    hears: np.ndarray,
    first_key: uint64,
    row: np.ndarray,
    lists: np.ndarray,
) -> int:
    """See `Decoders.forecast_message`. Returns how many generations it put in `lists[0]`."""
    chosen, needs, split = lists[0], lists[1], lists.shape[1]
    count, kept, most, heard = 0, 0, 0, False
    for generation in range(len(covered)):
        mark = now.rank_deficit[generation, sender] + 1
        for user in range(len(meant)):
            deficit = then.rank_deficit[generation, user]
            if deficit and meant[user] and covered[generation, user, sender] != mark:
                needs[generation] = max(needs[generation], deficit)
                most, heard = max(most, needs[generation]), heard or hears[user]
    # A chunk of each generation in turn, so that all advance together.
    for layer in range(min(most, split)):
        for generation in range(len(covered)):
            if layer < needs[generation] and count < split:
                chosen[count] = generation
                count += 1
    for place in range(count):
        generation, useful = chosen[place], False
        _draw_row(now, sender_state(now, generation, sender), first_key + uint64(place), row[0])
        for user in range(len(hears)):
            if hears[user] and then.rank_deficit[generation, user]:
                decoder = user_state(then, generation, user)
                clear(then.work)
                reduce_row(then, decoder, row[0])
                lead = first_nonzero(then.work, 0, 0, decoder.unknowns)
                if lead < decoder.unknowns:
                    insert(then, decoder, lead, 1)
                    record_row(then, decoder, generation, user)
                    useful = True
        chosen[kept] = generation
        kept += useful or not heard
    find_news(now, then, covered, row, news)
    return kept
