"""A run's tables over time: its messages and frames, and each user's rank and charge."""

from typing import TYPE_CHECKING

import numpy as np

from ccde_sim.core import limits
from ccde_sim.core.errors import warn
from ccde_sim.simulator.medium.message import COLLIDED, DISCARDED, HEARD, LOST, MISSED
from ccde_sim.simulator.medium.radio import SLEEP, TRANSMIT
from ccde_sim.simulator.record.journal import LOG_COLUMNS
from ccde_sim.simulator.record.tally import Tally
from ccde_sim.simulator.setup.exchange import Exchange

if TYPE_CHECKING:
    import pandas as pd

_FATES = {
    HEARD: "heard",
    DISCARDED: "discarded",
    LOST: "lost",
    COLLIDED: "collided",
    MISSED: "missed",
}


def _in_order_of_start(tally: Tally) -> np.ndarray:
    """The log is ordered by when messages end, but tables by when they start."""
    return tally.of_messages("start_ns").argsort(kind="stable")


def fate_matrix(exchange: Exchange, tally: Tally, *fates: int) -> np.ndarray:
    """By row of `events` and by user: whether the message met one of these fates there."""
    message, user, fate, _ = tally.receptions
    matrix = np.zeros((len(exchange.log.messages), len(exchange.batteries)), bool)
    matrix[message, user] = np.isin(fate, fates)
    return matrix[_in_order_of_start(tally)]


def events(exchange: Exchange, tally: Tally) -> "pd.DataFrame":
    """See `Run.events`."""
    import pandas as pd

    messages, users = exchange.log.messages, exchange.source.users
    place, user, fate, _ = tally.receptions

    def names_where(which: np.ndarray) -> list[str]:
        names: list[list[str]] = [[] for _ in messages]
        for message, receiver in zip(place[which].tolist(), user[which].tolist()):
            names[message].append(users[receiver])
        return [", ".join(listed) for listed in names]

    table = pd.DataFrame(
        {
            "round": tally.of_messages("round"),
            "kind": [message.kind for message in messages],
            "sender": [users[message.sender] for message in messages],
            "start_s": tally.of_messages("start_ns") / 1e9,
            "end_s": tally.of_messages("end_ns") / 1e9,
            "chunks": tally.of_messages("chunks"),
            "bytes": tally.of_messages("air_bytes"),
            "complete": tally.of_messages("complete").astype(bool),
            "receivers": np.bincount(place[fate == HEARD], minlength=len(messages)),
            "lost_by": names_where((fate == LOST) | (fate == COLLIDED)),
            "frames": tally.of_messages("frames"),
            "seed": pd.array([message.seed for message in messages], "Int64"),
            "collided_at": names_where(fate == COLLIDED),
            "control_bytes": tally.of_messages("control_bytes"),
            "note": pd.Series([message.note for message in messages], dtype=object),
        }
    )
    table = table.take(_in_order_of_start(tally)).reset_index(drop=True)
    table.insert(0, "frame", np.arange(len(table)))
    return table


def receptions(exchange: Exchange, tally: Tally) -> "pd.DataFrame":
    """See `Run.receptions`."""
    import pandas as pd

    place, user, fate, gained = tally.receptions
    message = _in_order_of_start(tally).argsort()[place]
    order = np.lexsort((user, message))
    fate_names = np.array([_FATES[number] for number in range(len(_FATES))], object)
    return pd.DataFrame(
        {
            "message": message[order],
            "user": np.array(exchange.source.users, object)[user[order]],
            "fate": fate_names[fate[order]],
            "innovative": gained[order] > 0,
        }
    )


def log(exchange: Exchange) -> "pd.DataFrame":
    """See `Run.log`."""
    import pandas as pd

    journal, users = exchange.journal, exchange.source.users
    if journal.dropped:
        warn(
            f"the log is full at {limits.LOG_VALUES:,} values, and lacks its last "
            f"{journal.dropped:,} row(s); log less often, or use me.count"
        )
    rows = [{"time_s": ns / 1e9, "user": users[user], **row} for ns, user, row in journal.rows]
    return pd.DataFrame(rows, columns=None if rows else LOG_COLUMNS)


def for_csv(table: "pd.DataFrame") -> "pd.DataFrame":
    """The table with bytes in hexadecimal, and arrays as lists, which print in full."""

    def cell(value: object) -> object:
        if isinstance(value, bytes):
            return f"0x{value.hex()}" if value else ""
        return str(value.tolist()) if isinstance(value, np.ndarray) else value

    return table.astype(object).map(cell)


def frames(exchange: Exchange, tally: Tally, by_protocol: bool) -> "pd.DataFrame":
    """See `Run.frames`."""
    import pandas as pd

    order = _in_order_of_start(tally)
    senders = np.array([message.sender for message in exchange.log.messages], int)[order]
    starts_ns, ends_ns = tally.of_messages("start_ns")[order], tally.of_messages("end_ns")[order]
    rows = np.arange(len(order))
    # Under a scheme with no duty cycle, a message's frames follow closely, and count as one.
    if len(rows) and (by_protocol or min(exchange.duty_cycles) < 1):
        rows, starts_ns, ends_ns = _transmissions(exchange, senders, starts_ns)
    table = pd.DataFrame(
        {
            "message": rows,
            "sender": [exchange.source.users[sender] for sender in senders[rows]],
            "start_s": starts_ns / 1e9,
            "end_s": ends_ns / 1e9,
        }
    )
    return table.sort_values(["start_s", "message"], ignore_index=True)


def _transmissions(
    exchange: Exchange, senders: np.ndarray, starts_ns: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Each frame's message, start and end. The log has no frames, so the batteries tell."""
    parts = []
    for user in np.unique(senders):
        edges_ns, states = exchange.batteries[user].intervals()
        next_ns = np.append(edges_ns[1:], exchange.end_ns)
        sending = (states == TRANSMIT) & (next_ns > edges_ns)
        from_ns, until_ns = edges_ns[sending], next_ns[sending]
        own = np.flatnonzero(senders == user)
        rows = own[np.maximum(0, starts_ns[own].searchsorted(from_ns, "right") - 1)]
        parts.append((rows, from_ns, until_ns))
    return tuple(map(np.concatenate, zip(*parts)))


def timeline(exchange: Exchange, tally: Tally) -> "pd.DataFrame":
    """See `Run.timeline`."""
    import pandas as pd

    source = exchange.source
    times_ns = np.append(0, tally.of_messages("end_ns"))
    message, user, _, chunks = tally.receptions
    gained = np.zeros((len(times_ns), len(source.users)))
    gained[message + 1, user] = chunks
    rank = np.array(source.user_entropies, float) + gained.cumsum(axis=0) / exchange.split
    left_j = np.array([battery.left_at(times_ns) for battery in exchange.batteries]).T
    left_j[0] = exchange.settings.charges  # Before the first sender has paid for its encoding.
    return pd.DataFrame(
        {
            "time_s": times_ns.repeat(len(source.users)) / 1e9,
            "user": source.users * len(times_ns),
            "rank": rank.ravel(),
            "battery_left_j": left_j.ravel(),
        }
    )


def sleeps(exchange: Exchange) -> "pd.DataFrame":
    """See `Run.sleeps`."""
    import pandas as pd

    # A scheme's user stays awake through a pause that is too short to be worth a sleep.
    with_foresight = exchange.settings.options.listen == "needed"
    rows = []
    for name, battery in zip(exchange.source.users, exchange.batteries):
        starts_ns, states = battery.intervals()
        edges_ns = np.append(starts_ns, exchange.end_ns)
        lasting = np.diff(edges_ns) > 0
        asleep = np.concatenate([[0], states[lasting] == SLEEP, [0]])
        edges_ns = np.append(starts_ns[lasting], exchange.end_ns)
        for start_ns, end_ns in edges_ns[np.diff(asleep).nonzero()].reshape(-1, 2).tolist():
            if not with_foresight or end_ns - start_ns >= battery.radio.shortest_sleep_ns:
                rows.append((name, start_ns / 1e9, end_ns / 1e9))
    return pd.DataFrame(rows, columns=["user", "start_s", "end_s"])
