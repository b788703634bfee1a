"""A batch of packets during a run: every user's encoder and decoder, and how they ended."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ccde_sim.coding.chunks import Cutting
from ccde_sim.coding.decoders import Decoders, Heard
from ccde_sim.coding.field import Field
from ccde_sim.coding.holdings import holdings_of
from ccde_sim.sources.source import Source


class Batch(NamedTuple):
    """Packets that are coded together, in `generations` of `split` chunks each."""

    packets: np.ndarray
    generations: int = 1
    split: int = 1


class Content(NamedTuple):
    """The coded chunks of one message, each with its generation, its row and its payload.

    An `instant` message is dropped unless it decodes at once. `encoding_bytes` are the bytes that
    its sender multiplied to make it.
    """

    coders: "Coders"
    generations: np.ndarray
    rows: np.ndarray
    payloads: np.ndarray
    encoding_bytes: int
    instant: bool = False


class Sent(NamedTuple):
    """Chunks that went on the air. A row is repeated in `copies` consecutive generations."""

    generations: np.ndarray
    rows: np.ndarray
    copies: np.ndarray | int = 1


class Record(NamedTuple):
    """How a batch ended. By user, `garbled` has any decoded bytes that are wrong."""

    batch: Batch
    cutting: Cutting
    status: np.ndarray
    rank_deficit: np.ndarray
    garbled: dict[int, np.ndarray]
    sent: list[Sent]


class Coders:
    """The `decoders` of one batch, with the units in which a run counts their work.

    Attributes:
        scale: Converts this batch's chunks to the run's, since batches may be cut differently.
        symbol_bytes: The size of a stored symbol.
    """

    def __init__(
        self, source: Source, field: Field, file: np.ndarray, batch: Batch, split: int
    ) -> None:
        self.batch = batch
        self.cutting = Cutting(file.shape[1], batch.generations * batch.split, field.bits)
        self.scale = split // self.cutting.split
        self.symbol_bytes = field.dtype.itemsize
        self.sent: list[Sent] = []
        self._file = file
        chunks = self.cutting.cut(file[batch.packets], batch.generations)
        holdings = holdings_of(source, field, batch.packets)
        self.decoders = Decoders(field, holdings, batch.split, batch.generations, chunks)

    def decode(
        self, content: Content, receivers: list[int], number: int, pay: Callable[[int, int], bool]
    ) -> dict[int, int]:
        """Give a message that went on the air to its receivers.

        Args:
            content: Its chunks.
            receivers: The users that heard it.
            number: Its number in the run, from 1.
            pay: Charges a user for so many bytes multiplied, and says if it could pay.

        Returns:
            The chunks that each receiver gained, for those that gained any.
        """
        self.sent.append(Sent(content.generations, content.rows))
        if not receivers:
            return {}
        deficits = self.decoders.rank_deficit.take(receivers, axis=1)
        heard = self._hear(content, receivers, True, number)
        gained = {}
        counts = zip(receivers, heard.gained[0].tolist(), heard.multiplied[0].tolist())
        for user, chunks, symbols in counts:
            if not pay(user, symbols * self.symbol_bytes):
                self.decoders.forget(user, number, deficits[:, receivers.index(user)])
            elif chunks:
                gained[user] = chunks * self.scale
        return gained

    def innovative_for(self, content: Content, users: list[int]) -> list[int]:
        """Those of the users whose rank the message would raise."""
        wanted = self._hear(content, users, False, 0).wanted[0].tolist()
        return [user for user, chunks in zip(users, wanted) if chunks]

    def _hear(self, content: Content, users: list[int], arrives: bool, number: int) -> Heard:
        return self.decoders.hear(
            content.generations,
            np.zeros(len(content.rows), np.int64),
            content.rows,
            content.payloads,
            np.array([[arrives] * len(users)], bool),
            users=np.array(users, np.int64),
            instant=np.array([content.instant]),
            peek=not arrives,
            message=number,
        )

    def record(self) -> Record:
        """What is kept of the batch once it is over."""
        decoders = self.decoders
        garbled = {}
        # Chunks are quick to compare, but may differ only in padding. So confirm on the bytes.
        for user in decoders.differs():
            if not decoders.rank_deficit[:, user].any():
                found = self.cutting.join(decoders.recovered(user))
                if not np.array_equal(found, self._file[self.batch.packets]):
                    garbled[user] = found
        return Record(
            self.batch, self.cutting, decoders.status, decoders.rank_deficit, garbled, self.sent
        )
