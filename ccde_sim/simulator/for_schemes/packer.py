"""From what a scheme yields to the messages of a Round."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from ccde_sim.coding.chunks import SEED_BYTES
from ccde_sim.coding.decoders import Decoders
from ccde_sim.coding.lossless import Chunks
from ccde_sim.coding.matrices import to_symbols
from ccde_sim.core.errors import InputError, shown
from ccde_sim.core.exact import to_position
from ccde_sim.simulator.for_schemes.send import SEED_COUNT, Block, Bundle, Send


class Round(NamedTuple):
    """A round's messages, checked and ready to encode.

    Attributes:
        senders: Each message's sender.
        edges: Message m has the chunks from edges[m] up to edges[m + 1].
        label_bytes: The bytes with which each message names its coefficients.
        seeds: Each message's seed, or None if its coefficients were given.
        instant: Whether each message is dropped unless it decodes at once.
        generations: Each chunk's generation.
        keys: The key from which each chunk's random row follows, or 0 if its row was given.
        rows: Each chunk's coefficients.
        payloads: Each chunk's symbols, which the encoder fills in.
        recoded: The messages that combine all that their senders know when their turn comes.
        vector_bytes: The bytes with which a chunk carries its own row.
    """

    senders: list[int]
    edges: list[int]
    label_bytes: list[int]
    seeds: list[int | None]
    instant: np.ndarray
    generations: np.ndarray
    keys: np.ndarray
    rows: np.ndarray
    payloads: np.ndarray
    recoded: Sequence[int] = ()
    vector_bytes: int = 0


def first_key(seed: int) -> int:
    """The random key of a message's first chunk. It is never 0, which marks a given row."""
    return (int(seed) << 32) + 1


def chunk_keys(seed: int, count: int) -> np.ndarray:
    """The keys from which the rows of a message's chunks follow."""
    return np.arange(first_key(seed), first_key(seed) + count, dtype=np.uint64)


def messages_of(chunks: Chunks) -> tuple[list[int], list[int]]:
    """Each message's sender, and its number of chunks."""
    sizes = np.bincount(chunks.frames, chunks.copies).astype(np.int64)
    senders = np.empty_like(sizes)
    senders[chunks.frames] = chunks.senders
    return senders.tolist(), sizes.tolist()


def _concatenated_ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """range(start, start + length) for each pair, one after another."""
    places = lengths.cumsum() - lengths
    return (starts - places).repeat(lengths) + np.arange(lengths.sum())


class Packer:
    """Checks what a scheme yields, and turns it into a Round.

    Args:
        decoders: The decoders of the batch.
        convention: How a message names its coefficients: "seed", "vector" or "free".
        rng: The source of the seeds that Sends leave open.
    """

    def __init__(self, decoders: Decoders, convention: str, rng: np.random.Generator) -> None:
        self._decoders = decoders
        self._convention = convention
        self._rng = rng
        self._generation_count = len(decoders.rank_deficit)
        self._chunks_per_packet = decoders.split * self._generation_count
        self._generations_of_packet = np.arange(self._generation_count).repeat(decoders.split)
        self._vector_bytes = self._label_bytes(decoders.columns * decoders.field.bits)

    def _label_bytes(self, bits: int) -> int:
        """What a label of so many bits adds to a message."""
        return 0 if self._convention == "free" else (bits + 7) // 8

    def chunks(self, given: Block | Bundle) -> Chunks:
        """A Block's chunks, checked, each with the number of its message."""
        decoders = self._decoders
        block = given.block if isinstance(given, Bundle) else given
        rows = to_symbols(block.coefficients, decoders.field, "coefficients")
        senders = _positions(block.senders, decoders.users, "sender")
        if block.generations is None:
            generations = np.zeros(len(rows), np.int64)
        else:
            generations = _positions(block.generations, self._generation_count, "generation")
        if rows.shape != (len(senders), decoders.columns) or len(generations) != len(senders):
            raise InputError(
                f"a Block of {len(senders)} senders needs as many rows of {decoders.columns} "
                f"coefficients, got shape {rows.shape}"
            )
        copies = given.copies if isinstance(given, Bundle) else np.ones(len(rows), np.int64)

        # A message starts where the sender changes, and after each packet's worth from there.
        places = copies.cumsum() - copies
        new_sender = np.ones(len(rows), bool)
        new_sender[1:] = senders[1:] != senders[:-1]
        sender_began = np.maximum.accumulate(places * new_sender)
        starts_message = (places - sender_began) % self._chunks_per_packet == 0
        return Chunks(senders, rows, generations, copies, starts_message.cumsum() - 1)

    def block(self, chunks: Chunks, known: bool) -> Round:
        """The messages of a Block's chunks. They need no labels if the rows are `known` to all."""
        senders, sizes = messages_of(chunks)
        _, payloads = self._decoders.blank(sum(sizes))
        return Round(
            senders=senders,
            edges=[0, *accumulate(sizes)],
            label_bytes=[0 if known else size * self._vector_bytes for size in sizes],
            seeds=[None] * len(senders),
            instant=np.zeros(len(senders), bool),
            generations=_concatenated_ranges(chunks.generations, chunks.copies),
            keys=np.zeros(len(payloads), np.uint64),
            rows=chunks.rows.repeat(chunks.copies, axis=0),
            payloads=payloads,
        )

    def sends(self, sends: Sequence[Send]) -> Round:
        """The messages of some Sends."""
        decoders = self._decoders
        by_message = [self._generations(send) for send in sends]
        edges = [0, *accumulate(map(len, by_message))]
        rows, payloads = decoders.blank(edges[-1])
        keys = np.zeros(edges[-1], np.uint64)
        labels = []
        seeds: list[int | None] = []
        for send, start, end in zip(sends, edges, edges[1:]):
            if send.xor is None and send.coefficients is None:
                seed = self._seed(send)
                seeds.append(seed)
                keys[start:end] = chunk_keys(seed, end - start)
                vectors = (end - start) * self._vector_bytes
                labels.append(SEED_BYTES if self._convention == "seed" else vectors)
            else:
                seeds.append(None)
                labels.append(self._write_row(send, rows[start]))
        senders = [to_position(send.sender, decoders.users, "sender") for send in sends]
        instant = np.array([send.instant for send in sends], bool)
        generations = np.concatenate(by_message) if sends else np.zeros(0, np.int64)
        if any(send.generations is not None for send in sends):
            _positions(generations, self._generation_count, "generation")
        recoded = [m for m, send in enumerate(sends) if send.seed is None and seeds[m] is not None]
        return Round(
            senders,
            edges,
            labels,
            seeds,
            instant,
            generations,
            keys,
            rows,
            payloads,
            recoded,
            self._vector_bytes,
        )

    def _seed(self, send: Send) -> int:
        """The seed that a Send gives, or a new one."""
        if send.seed is None:
            return int(self._rng.random() * SEED_COUNT)
        return to_position(send.seed, SEED_COUNT, "seed")

    def _generations(self, send: object) -> np.ndarray:
        """The generation of each chunk of a Send. Anything but a Send is refused."""
        if not isinstance(send, Send):
            raise InputError(f"a scheme yields a ccde.Send or a list of them, got {shown(send)}")
        if send.generations is None:
            return self._generations_of_packet
        given = np.asarray(send.generations)
        if not 0 < given.size <= self._chunks_per_packet:
            raise InputError(f"a message holds from 1 to {self._chunks_per_packet} chunks")
        if given.ndim == 1 and given.dtype == np.int64:
            return given  # Its values are checked with those of the whole round.
        return _positions(send.generations, self._generation_count, "generation")

    def _write_row(self, send: Send, row: np.ndarray) -> int:
        """Write a Send's given coefficients into `row`, and return the bytes of its label."""
        gives_both = send.xor is not None and send.coefficients is not None
        if gives_both or self._chunks_per_packet > 1:
            raise InputError("give a Send either xor or coefficients, and only of whole packets")
        if send.xor is None:
            given = to_symbols([send.coefficients], self._decoders.field, "coefficients")[0]
            if len(given) != len(row):
                raise InputError(
                    f"coefficients needs one for each of {len(row)} packets, got {len(given)}"
                )
            row[:] = given
            if row.max(initial=0) > 1:
                return self._vector_bytes
        else:
            packets = send.xor if hasattr(send.xor, "__iter__") else [send.xor]
            for packet in packets:
                row[to_position(packet, len(row), "packet")] ^= 1
        # An XOR is named by a list of its packets or by a bit for each packet, whichever is less.
        bits_per_index = max(1, (len(row) - 1).bit_length())
        list_bits = int(np.count_nonzero(row)) * bits_per_index
        return self._label_bytes(min(list_bits, len(row)))


def _positions(values: Any, count: int, what: str) -> np.ndarray:
    """A list of whole numbers below `count`, checked."""
    given = np.asarray(values)
    if given.ndim == 1 and (given.dtype.kind in "iu" or not len(given)):
        positions = given.astype(np.int64)
        # As unsigned numbers, negative ones are too large as well.
        if not np.count_nonzero(positions.view(np.uint64) >= count):
            return positions
    raise InputError(f"each {what} is a position from 0 to {count - 1}, got {shown(values)}")
