"""The record of a run: every message, and what became of it at each user in range."""

from array import array
from dataclasses import dataclass, field
from operator import attrgetter
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from ccde_sim.simulator.batch import Content

# A message's fate at one user. Where several apply, the last of these is recorded.
HEARD = 0
DISCARDED = 1  # It was addressed to another user.
LOST = 2  # The link lost it, or it was cut short.
COLLIDED = 3  # It overlapped another frame there, or one of the user's own.
MISSED = 4  # The radio was asleep or off.

KINDS = ("plan", "data", "repair", "report", "note")


@dataclass(slots=True, eq=False)
class Message:
    """What one user sends in one go: up to a packet's worth of data, a report, or a note.

    Attributes:
        kind: One of `KINDS`.
        round: The scheme's round, from 0. Protocols have no rounds, so theirs is always 0.
        sender: The sender's position.
        payload_bytes: Its size, apart from the radio's headers.
        control_bytes: The part of that which is not data: coefficients, notes and reports.
        chunks: Its data, in the run's chunks.
        seed: The seed of a random combination.
        to: The one user that it is addressed to, if any.
        content: The coded chunks for the receivers' decoders.
        body, batch, note: A protocol's message as bytes, and the batch and the note that it names.
        dropped: Whether `tamper` keeps it from arriving anywhere.
        frames, air_bytes: The frames that began, and their bytes with the radio's headers.
        start_ns, end_ns: When its first frame began, and its last one ended.
        complete: Whether all its frames were sent in full.
        fates: While it is on the air, its fate so far at each user in range.
    """

    kind: str
    round: int
    sender: int
    payload_bytes: int
    control_bytes: int
    chunks: int = 0
    seed: int | None = None
    to: int | None = None
    content: "Content | None" = None
    body: bytes = b""
    batch: int = 0
    note: bytes = b""
    dropped: bool = False
    frames: int = 0
    air_bytes: int = 0
    start_ns: int = 0
    end_ns: int = 0
    complete: bool = False
    fates: dict[int, int] = field(init=False, repr=False)

    def spoil(self, user: int, fate: int) -> None:
        """Record that a user in range will not get this message, and why."""
        if fate > self.fates[user]:
            self.fates[user] = fate


class Receptions(NamedTuple):
    """A row for each message and each user in its range. `gained` is in the run's chunks."""

    message: np.ndarray
    user: np.ndarray
    fate: np.ndarray
    gained: np.ndarray


class Log:
    """What went on the air.

    Attributes:
        messages: Those that began, in the order in which they ended, without their contents.
        sent_chunks: By user, the data in its complete messages.
        multiplied: By user, the bytes that its encoder and decoder have multiplied.
    """

    def __init__(self, users: int) -> None:
        self.messages: list[Message] = []
        self.sent_chunks = np.zeros(users, np.int64)
        self.multiplied = np.zeros(users, np.int64)
        self._rows = array("i")
        self._rounds: list[Receptions] = []

    def add(self, message: Message) -> int:
        """Record a message that has left the air, and return its place in `messages`."""
        self.messages.append(message)
        if message.complete:
            self.sent_chunks[message.sender] += message.chunks
        return len(self.messages) - 1

    def add_receptions(self, place: int, gained: dict[int, int]) -> None:
        """Record the fates of the message at this place, and what its receivers `gained`."""
        message = self.messages[place]
        for user, fate in message.fates.items():
            self._rows.fromlist([place, user, fate, gained.get(user, 0)])
        # Keeping these would keep a copy of all the traffic.
        message.content, message.body, message.note = None, b"", b""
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

    def column(self, name: str) -> np.ndarray:
        """One whole-number field of every message."""
        return np.fromiter(map(attrgetter(name), self.messages), np.int64, len(self.messages))
