"""A message, and the fates that it can meet at a user in range."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ccde_sim.coding.coders import Content

# A message's fate at one user. Where several apply, the last of these is recorded.
HEARD = 0
DISCARDED = 1  # It was addressed to another user.
LOST = 2  # The link lost it, or it was cut short.
COLLIDED = 3  # It overlapped another frame there, or one of the user's own.
MISSED = 4  # The radio was asleep or off.


@dataclass(slots=True, eq=False)
class Message:
    """What one user sends in one go: up to a packet's worth of data, a report, or a note.

    Attributes:
        kind, round: Labels for the log, which the medium does not read.
        sender: The sender's position.
        payload_bytes: Its size, apart from the radio's headers.
        control_bytes: The part of that which is not data: coefficients, notes and reports.
        chunks: Its data, in the run's chunks.
        seed: The seed of a random combination.
        to: The one user that it is addressed to, if any.
        content: The coded chunks for the receivers' decoders.
        body, batch, note: Under a protocol: its bytes, and the batch and note read from them.
        dropped, reliable: Whether all links lose it, or none does.
        frames, air_bytes: The frames that began, and the bytes that went out, headers included.
        start_ns, end_ns: When its first frame began, and its last one ended.
        share: The part of its payload that went out.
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
    reliable: bool = False
    frames: int = 0
    air_bytes: int = 0
    start_ns: int = 0
    end_ns: int = 0
    share: float = 1.0
    complete: bool = False
    fates: dict[int, int] = field(init=False, repr=False)

    def spoil(self, user: int, fate: int) -> None:
        """Record that a user in range will not get this message, and why."""
        if fate > self.fates[user]:
            self.fates[user] = fate
