"""The record of a run: every message, and what became of it at each user in range."""

import math
from array import array
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ccde_sim.simulator.medium.message import COLLIDED, MISSED, Message

KINDS = ("plan", "data", "repair", "report", "note")


class Receptions(NamedTuple):
    """A row for each message and each user in its range. `gained` is in the run's chunks."""

    message: np.ndarray
    user: np.ndarray
    fate: np.ndarray
    gained: np.ndarray

    def collided_share(self) -> float:
        """Of the messages that reached a user that was awake, the share that collided there."""
        awake = int(np.count_nonzero(self.fate != MISSED))
        return int(np.count_nonzero(self.fate == COLLIDED)) / max(1, awake)


class Log:
    """What went on the air.

    Attributes:
        messages: Those that began, in the order in which they ended, without their data.
        sent_chunks: By user, the data in its frames. A message that was cut short counts in part.
        multiplied: By user, the bytes that its encoder and decoder have multiplied.
    """

    def __init__(self, users: int) -> None:
        self.messages: list[Message] = []
        self.sent_chunks = np.zeros(users)
        self.multiplied = np.zeros(users, np.int64)
        self._rows = array("i")
        self._rounds: list[Receptions] = []

    def add(self, message: Message) -> int:
        """Record a message that has left the air, and return its place in `messages`."""
        self.messages.append(message)
        self.sent_chunks[message.sender] += message.share * message.chunks
        return len(self.messages) - 1

    def add_receptions(self, place: int, gained: dict[int, int]) -> None:
        """Record the fates of the message at this place, and what its receivers `gained`."""
        message = self.messages[place]
        for user, fate in message.fates.items():
            self._rows.fromlist([place, user, fate, gained.get(user, 0)])
        # Keeping these would keep a copy of all the traffic.
        message.content, message.body = None, b""
        message.fates.clear()

    def add_round(
        self, messages: list[Message], in_range: np.ndarray, fates: np.ndarray, gained: np.ndarray
    ) -> None:
        """Record many complete messages at once. The arrays are by message and user."""
        places, users = in_range.nonzero()
        numbers = places + len(self.messages)
        self._rounds.append(Receptions(numbers, users, fates[in_range], gained[in_range]))
        self.messages += messages
        sent = self.sent_chunks.tolist()
        for message in messages:
            sent[message.sender] += message.chunks
        self.sent_chunks[:] = sent

    def receptions(self) -> Receptions:
        """All receptions, in no particular order."""
        if len(self._rounds) == 1 and not self._rows:
            return self._rounds[0]
        singly = np.array(self._rows, np.int64).reshape(-1, len(Receptions._fields)).T
        return Receptions(*map(np.concatenate, zip(singly, *self._rounds)))

    def progress(self, lacking: np.ndarray) -> str:
        """A line on a run under way. `lacking` is in packets, by user that wants the file."""
        return (
            f"{len(self.messages):,} messages, {self.receptions().collided_share():.0%} collided, "
            f"{np.count_nonzero(lacking):,} user(s) lack {math.ceil(lacking.sum()):,} packet(s)"
        )

    def column(self, name: str) -> np.ndarray:
        """One whole-number field of every message."""
        return np.fromiter(map(attrgetter(name), self.messages), np.int64, len(self.messages))
