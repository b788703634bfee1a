"""When a hopeless run stops, and the outcome of any run. Schemes and protocols share both."""

import math
from collections.abc import Iterable
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from ccde_sim.coding.coders import Coders
from ccde_sim.coding.decoders import Decoders
from ccde_sim.coding.matrices import row_reduce
from ccde_sim.links.paths import closure
from ccde_sim.simulator.setup.default_charge import warn_of_default_charge
from ccde_sim.simulator.setup.exchange import Exchange

Outcome: TypeAlias = Literal[
    "omniscient", "dead-link", "dead-battery", "round-limit", "time-limit", "all-left", "gave-up",
    "wrong-bytes", "error",
]  # fmt: skip


class Needs(NamedTuple):
    """By user: whether it still waits and `lacks` part of a batch, and if it is `stuck` there."""

    lacks: np.ndarray
    stuck: np.ndarray


def is_over(batches: Iterable[Needs]) -> bool:
    """The rule that ends a hopeless run: each user that still waits is stuck in some batch."""
    lacks, stuck = np.any(list(batches), axis=0)
    return not (lacks & ~stuck).any()


class Ending:
    """Watches one exchange. `alive` is the medium's own array, which changes as the run goes.

    Attributes:
        connected: Whether paths lead from every user to all that need something, while all live.
    """

    def __init__(self, exchange: Exchange, alive: np.ndarray) -> None:
        self._exchange = exchange
        self._alive = alive
        self._wants = exchange.settings.wants
        channel = exchange.channel
        self.connected = channel.perfect or bool(closure(channel.possible)[:, self._waited()].all())
        # By user: whether it cannot finish, and whether it could not with full batteries either.
        self._hopeless = np.zeros(len(alive), bool)
        self._cut_off = np.zeros(len(alive), bool)

    def _waited(self) -> np.ndarray:
        """By user: whether it wants the file, and lacked some of it at the start."""
        source = self._exchange.source
        return self._wants & (np.array(source.user_entropies) < source.total_entropy)

    def needs(self, coders: Coders) -> Needs:
        """How a batch stands. A user is stuck if no path of living users can bring it news."""
        alive = self._alive
        lacks = coders.decoders.rank_deficit.any(axis=0) & self._wants & alive
        if not lacks.any() or (self.connected and alive.all()):
            return Needs(lacks, np.zeros_like(lacks))
        news, linked = coders.decoders.news(), self._exchange.channel.possible & alive[:, None]
        stuck = lacks & ~(news & linked).any(axis=0)
        if stuck.any():
            stuck &= ~(news & closure(linked & alive)).any(axis=0)
        return Needs(lacks, stuck)

    def close(self, coders: Coders) -> None:
        """Record how a batch has ended."""
        exchange, decoders = self._exchange, coders.decoders
        exchange.records.append(coders.record())
        if self.connected and self._alive.all():
            return
        short = self._wants & ~exchange.left & decoders.rank_deficit.any(axis=0)
        links = exchange.channel.possible
        self._hopeless |= _cannot_finish(decoders, short, links, self._alive)
        self._cut_off |= _cannot_finish(decoders, short, links, ~exchange.left)

    def outcome(self, if_unfinished: Outcome) -> Outcome:
        """The outcome, once all batches are closed. `if_unfinished` is for a run with hope left."""
        exchange = self._exchange
        staying = self._wants & ~exchange.left
        lacks = np.concatenate([one.rank_deficit for one in exchange.records]).sum(axis=0) > 0
        if (short := staying & lacks).any():
            emptied = np.array([battery.died_ns < math.inf for battery in exchange.batteries])
            if self._cut_off[short].any():
                if emptied.any():  # The others might have got further.
                    warn_of_default_charge(exchange)
                return "dead-link"
            if not (self._hopeless | emptied)[short].any():
                return "dead-link" if exchange.end_ns >= exchange.last_contact_ns else if_unfinished
            warn_of_default_charge(exchange)
            return "dead-battery"
        if exchange.left.any() and (waited := self._waited()).any() and lacks[waited].all():
            return "all-left"
        garbled = any(staying[user] for record in exchange.records for user in record.garbled)
        return "wrong-bytes" if garbled else "omniscient"


def _cannot_finish(
    decoders: Decoders, short: np.ndarray, links: np.ndarray, present: np.ndarray
) -> np.ndarray:
    """Those of the `short` users to which paths of `present` users cannot bring the whole batch."""
    hopeless = np.zeros_like(short)
    if short.any():
        reaches = closure(links & present & present[:, None])
        groups, group_of = np.unique(reaches.T[short], axis=0, return_inverse=True)
        know_all = np.array([_know_all(decoders, np.flatnonzero(group)) for group in groups])
        hopeless[short] = ~know_all[group_of.ravel()]
    return hopeless


def _know_all(decoders: Decoders, users: np.ndarray) -> bool:
    """Whether these users together have full rank in every generation."""
    for generation, status in enumerate(decoders.status):
        # Columns that one of them has decoded need no elimination.
        undecoded = (status[users] < 0).all(axis=0)
        if undecoded.any():
            rows = np.vstack([decoders.known_rows(u, generation)[0][:, undecoded] for u in users])
            rows = rows[rows.any(axis=1)]
            if len(rows) < undecoded.sum():
                return False
            if row_reduce(rows, decoders.field.bits).any(axis=1).sum() < undecoded.sum():
                return False
    return True
