"""The bytes of a protocol's data message. A receiver needs nothing else to decode it.

    form (1 byte) | batch | label | payload | note

The batch's number is left out if there is only one. The label names the combination, in the way
that `form` says. Numbers are little-endian, and symbols and bitmaps are packed lowest bit first.
The sender, the address, and whether a message holds data at all belong to the radio's header.
"""

import hashlib
from typing import NamedTuple

import numpy as np

from ccde_sim.coding.chunks import Cutting, pack_symbols, unpack_symbols

# The forms of a label.
VECTOR = 0  # A coefficient for each packet of the batch.
SEED = 1  # A seed, from which all the coefficients follow.
SEED_AND_BITMAP = 2  # The same, but only for the packets in the bitmap.
BITMAP = 3  # The sum of the packets in the bitmap.
INDICES = 4  # The sum of some packets: how many in one byte, and then the index of each.

SEED_BYTES = 4


class Parts(NamedTuple):
    """What a data message says."""

    batch: int
    row: np.ndarray
    payload: np.ndarray
    note: bytes


class Wire:
    """The format for batches of these `sizes`, whose packets become symbols by `cutting`."""

    def __init__(self, sizes: list[int], cutting: Cutting) -> None:
        self._sizes = sizes
        self._cutting = cutting
        self._bits = cutting.bits
        self._dtype = np.dtype(np.uint8 if cutting.bits <= 8 else "<u2")
        self._batch_bytes = _bytes_to_count(len(sizes))
        # The most that goes before a payload.
        self.longest_head = 1 + self._batch_bytes + self._vector_bytes(max(sizes))

    def _vector_bytes(self, size: int) -> int:
        return -(-size * self._bits // 8)

    def seeded_row(self, seed: bytes, packets: np.ndarray) -> np.ndarray:
        """Random coefficients for the `packets` that are marked: the SHAKE-128 of the seed."""
        stream = hashlib.shake_128(seed).digest(len(packets) * self._dtype.itemsize)
        return (np.frombuffer(stream, self._dtype) & (2**self._bits - 1)) * packets

    def label(self, row: np.ndarray, seed: bytes | None, packets: np.ndarray | None) -> bytes:
        """The shortest form and label of a row. It may be the `seeded_row` of these `packets`."""
        labels = [bytes([VECTOR]) + pack_symbols(row, self._bits)]
        if seed is not None and packets is not None:
            if packets.all():
                labels.append(bytes([SEED]) + seed)
            else:
                labels.append(bytes([SEED_AND_BITMAP]) + seed + _bitmap(packets))
        elif row.max(initial=0) <= 1:
            labels.append(bytes([BITMAP]) + _bitmap(row))
            indices = np.flatnonzero(row).tolist()
            if len(indices) < 256:
                width = _bytes_to_count(len(row))
                listed = b"".join(index.to_bytes(width, "little") for index in indices)
                labels.append(bytes([INDICES, len(indices)]) + listed)
        return min(labels, key=len)

    def write(self, batch: int, label: bytes, payload: np.ndarray, note: bytes) -> bytes:
        """A message's bytes. `label` starts with its form."""
        data = payload.tobytes() if self._cutting.packed else pack_symbols(payload, self._bits)
        return label[:1] + batch.to_bytes(self._batch_bytes, "little") + label[1:] + data + note

    def read(self, body: bytes) -> Parts:
        """The inverse of `write`."""
        form, start = body[0], 1 + self._batch_bytes
        batch = int.from_bytes(body[1:start], "little")
        row, label_bytes = self._read_label(form, body[start:], self._sizes[batch])
        start += label_bytes
        end = start + self._cutting.chunk_bytes
        if self._cutting.packed:
            payload = np.frombuffer(body[start:end], np.uint8)
        else:
            payload = unpack_symbols(body[start:end], self._bits, self._cutting.width)
        return Parts(batch, row, payload, body[end:])

    def _read_label(self, form: int, rest: bytes, size: int) -> tuple[np.ndarray, int]:
        """The row that the label at the start of `rest` names, and that label's length."""
        bitmap_bytes = -(-size // 8)
        if form == VECTOR:
            length = self._vector_bytes(size)
            return unpack_symbols(rest[:length], self._bits, size), length
        if form == SEED:
            return self.seeded_row(rest[:SEED_BYTES], np.ones(size, bool)), SEED_BYTES
        if form == SEED_AND_BITMAP:
            packets = _read_bitmap(rest[SEED_BYTES:], size)
            return self.seeded_row(rest[:SEED_BYTES], packets), SEED_BYTES + bitmap_bytes
        if form == BITMAP:
            return _read_bitmap(rest, size).astype(self._dtype), bitmap_bytes
        width = _bytes_to_count(size)
        row = np.zeros(size, self._dtype)
        for place in range(rest[0]):
            row[int.from_bytes(rest[1 + place * width :][:width], "little")] = 1
        return row, 1 + rest[0] * width


def _bytes_to_count(count: int) -> int:
    """The bytes of a number below `count`."""
    return -(-(count - 1).bit_length() // 8)


def _bitmap(marked: np.ndarray) -> bytes:
    return np.packbits(marked, bitorder="little").tobytes()


def _read_bitmap(data: bytes, size: int) -> np.ndarray:
    return np.unpackbits(np.frombuffer(data, np.uint8), count=size, bitorder="little").view(bool)
