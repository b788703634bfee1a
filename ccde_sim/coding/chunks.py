"""Cutting packets of bytes into chunks of field symbols, and joining them again."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Cutting:
    """How packets of `packet_bytes` become `split` chunks over GF(2^bits), padded with zeros."""

    packet_bytes: int
    split: int
    bits: int

    @property
    def data_bytes(self) -> int:
        """A packet's bytes in each chunk."""
        return -(-self.packet_bytes // self.split)

    @property
    def width(self) -> int:
        """A chunk's length as an array. Symbols that divide a byte stay packed in it."""
        return self.data_bytes if 8 % self.bits == 0 else -(-8 * self.data_bytes // self.bits)

    @property
    def chunk_bytes(self) -> int:
        """A coded chunk's size on the air."""
        return self.data_bytes if 8 % self.bits == 0 else -(-self.width * self.bits // 8)

    def cut(self, packets: np.ndarray, generations: int) -> np.ndarray:
        """Bytes by packet, to symbols by generation and chunk. They need not be contiguous."""
        count, each = len(packets), self.split // generations
        filled = np.zeros((count, self.split * self.data_bytes), np.uint8)
        filled[:, : self.packet_bytes] = packets
        parts = filled.reshape(count, generations, each, self.data_bytes).swapaxes(0, 1)
        chunks = parts.reshape(generations, count * each, self.data_bytes)
        return chunks if 8 % self.bits == 0 else _regroup(chunks, 8, self.bits, self.width)

    def join(self, chunks: np.ndarray) -> np.ndarray:
        """The inverse of `cut`."""
        if 8 % self.bits:
            chunks = _regroup(chunks, self.bits, 8, self.data_bytes)
        generations, each = len(chunks), self.split // len(chunks)
        count = chunks.shape[1] // each
        packets = chunks.reshape(generations, count, each * self.data_bytes).swapaxes(0, 1)
        return packets.reshape(count, self.split * self.data_bytes)[:, : self.packet_bytes]


def _regroup(values: np.ndarray, old_bits: int, new_bits: int, count: int) -> np.ndarray:
    """Read the last axis as a stream of bits, lowest first, in `count` groups of another size."""
    filled = np.zeros((*values.shape[:-1], -(-count * new_bits // old_bits) + 6), values.dtype)
    filled[..., : values.shape[-1]] = values
    dtype = np.dtype(np.uint8 if new_bits <= 8 else np.uint16)
    if 16 in (old_bits, new_bits):
        return filled.view(dtype)[..., :count].copy()
    first, shift = np.divmod(np.arange(count) * new_bits, old_bits)
    window = np.zeros((*values.shape[:-1], count), np.uint32)
    for step in range(-(-new_bits // old_bits) + 1):
        window |= filled[..., first + step].astype(np.uint32) << step * old_bits
    return (window >> shift.astype(np.uint32) & 2**new_bits - 1).astype(dtype, order="C")
