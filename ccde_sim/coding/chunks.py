"""Cutting packets of bytes into chunks of field symbols, and joining them again."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

# A message names a random combination by a seed of this length.
SEED_BYTES = 4
# Zeros after a stream of bits, so that reading its last group never runs off the end.
_SPARE_VALUES = 6


@dataclass(frozen=True)
class Cutting:
    """How packets of `packet_bytes` become `split` chunks over GF(2^bits), padded with zeros."""

    packet_bytes: int
    split: int
    bits: int

    @cached_property
    def data_bytes(self) -> int:
        """A packet's bytes in each chunk."""
        return _divide_up(self.packet_bytes, self.split)

    @cached_property
    def packed(self) -> bool:
        """Whether a byte is a whole number of symbols, which then stay packed in it."""
        return 8 % self.bits == 0

    @cached_property
    def width(self) -> int:
        """A chunk's length as an array: its bytes if it is `packed`, and otherwise its symbols."""
        return self.data_bytes if self.packed else _divide_up(8 * self.data_bytes, self.bits)

    @cached_property
    def chunk_bytes(self) -> int:
        """A coded chunk's size on the air."""
        return self.data_bytes if self.packed else _divide_up(self.width * self.bits, 8)

    @property
    def padded_bytes(self) -> int:
        """The size of a packet's worth of coded chunks on the air."""
        return self.split * self.chunk_bytes

    def data_lengths(self) -> np.ndarray:
        """For each chunk of a packet, how many entries of its array are free of padding."""
        remaining = self.packet_bytes - np.arange(self.split) * self.data_bytes
        filled_bytes = np.clip(remaining, 0, self.data_bytes)
        return filled_bytes if self.packed else filled_bytes * 8 // self.bits

    def cut(self, packets: np.ndarray, generations: int) -> np.ndarray:
        """Turn bytes by packet into symbols by generation and column, perhaps not contiguous."""
        count = len(packets)
        generation_split = self.split // generations
        padded = np.zeros((count, self.split * self.data_bytes), np.uint8)
        padded[:, : self.packet_bytes] = packets
        parts = padded.reshape(count, generations, generation_split, self.data_bytes).swapaxes(0, 1)
        chunks = parts.reshape(generations, count * generation_split, self.data_bytes)
        return chunks if self.packed else _regroup(chunks, 8, self.bits, self.width)

    def join(self, chunks: np.ndarray) -> np.ndarray:
        """The inverse of `cut`."""
        if not self.packed:
            chunks = _regroup(chunks, self.bits, 8, self.data_bytes)
        generations = len(chunks)
        generation_split = self.split // generations
        count = chunks.shape[1] // generation_split
        parts = chunks.reshape(generations, count, generation_split * self.data_bytes)
        padded = parts.swapaxes(0, 1).reshape(count, self.split * self.data_bytes)
        return padded[:, : self.packet_bytes]


def pack_symbols(symbols: np.ndarray, bits: int) -> bytes:
    """Symbols of so many bits as a stream of bytes, lowest bit first."""
    if bits == 8:
        return symbols.tobytes()
    stream = symbols[:, None] >> np.arange(bits, dtype=symbols.dtype) & 1
    return np.packbits(stream, bitorder="little").tobytes()


def unpack_symbols(data: bytes, bits: int, count: int) -> np.ndarray:
    """The inverse of `pack_symbols`, for so many symbols."""
    stream = np.frombuffer(data, np.uint8)
    return stream if bits == 8 else _regroup(stream, 8, bits, count)


def _divide_up(dividend: int, divisor: int) -> int:
    return -(-dividend // divisor)


def _regroup(values: np.ndarray, old_bits: int, new_bits: int, count: int) -> np.ndarray:
    """Read the last axis as a stream of bits, lowest first, in `count` groups of another size."""
    length = _divide_up(count * new_bits, old_bits) + _SPARE_VALUES
    padded = np.zeros((*values.shape[:-1], length), values.dtype)
    padded[..., : values.shape[-1]] = values
    dtype = np.dtype(np.uint8 if new_bits <= 8 else np.uint16)
    if 16 in (old_bits, new_bits):
        return padded.view(dtype)[..., :count].copy()
    # Gather the old values that each new one overlaps into a window, and cut it out of that.
    first, shift = np.divmod(np.arange(count) * new_bits, old_bits)
    window = np.zeros((*values.shape[:-1], count), np.uint32)
    for step in range(_divide_up(new_bits, old_bits) + 1):
        window |= padded[..., first + step].astype(np.uint32) << (step * old_bits)
    mask = 2**new_bits - 1
    return ((window >> shift.astype(np.uint32)) & mask).astype(dtype, order="C")
