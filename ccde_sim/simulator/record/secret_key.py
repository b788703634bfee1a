"""The secret key: what all users know at the end, and no listener can have learned.

A listener knows the span of the rows that were sent. The columns without a pivot in their echelon
form complete that span to a basis, so the chunks in those columns are independent of it.
"""

from collections.abc import Iterator

import numpy as np

from ccde_sim.coding.coders import Record
from ccde_sim.coding.field import Field


def key_bytes(records: list[Record], field: Field, packets: np.ndarray) -> bytes:
    """The key of a run with these batches, from the `packets` that a user recovered."""
    pieces = [np.zeros(0, field.dtype)]
    for record in records:
        chunks = record.cutting.cut(packets[record.batch.packets], record.batch.generations)
        pieces += [chunks[place].ravel() for place in _key_places(record, field)]
    bits_each = 8 if 8 % field.bits == 0 else field.bits  # Symbols that divide a byte stay packed.
    bits = (np.concatenate(pieces)[:, None] >> np.arange(bits_each, dtype=field.dtype)) & 1
    whole_bytes = bits.size // 8
    return np.packbits(bits, bitorder="little")[:whole_bytes].tobytes()


def _key_places(record: Record, field: Field) -> Iterator[tuple[int, np.ndarray, slice]]:
    """The generations, columns and ranges of symbols that make up a batch's key.

    Everyone knows the zeros that pad a packet's last chunks. So in a range where some chunks are
    padding, only the other columns are unknown to a listener.
    """
    batch = record.batch
    data_lengths = record.cutting.data_lengths().reshape(batch.generations, batch.split)
    for generation, lengths in enumerate(data_lengths):
        length_by_column = np.tile(lengths, len(batch.packets))
        rows = _rows_sent(record, generation, field)
        start = 0
        for end in np.unique(lengths[lengths > 0]).tolist():
            unknown = np.flatnonzero(length_by_column >= end)
            _, pivots = field.echelon(rows[:, unknown])
            yield generation, np.delete(unknown, pivots), slice(start, end)
            start = end


def _rows_sent(record: Record, generation: int, field: Field) -> np.ndarray:
    """The coefficients of all chunks of a generation that went on the air."""
    rows = [np.zeros((0, len(record.batch.packets) * record.batch.split), field.dtype)]
    for sent in record.sent:
        included = (sent.generations <= generation) & (generation < sent.generations + sent.copies)
        rows.append(sent.rows[included])
    return np.concatenate(rows)
