"""What each user holds of one generation, in the form that encoders and decoders need."""

import numpy as np

from ccde_sim.coding import kernels
from ccde_sim.coding.field import Field, padded
from ccde_sim.core.errors import InputError
from ccde_sim.core.fields import binary_degree
from ccde_sim.sources.linear import LinearSource
from ccde_sim.sources.packet import PacketSource
from ccde_sim.sources.source import Source


class Holding:
    """A user holds the combinations chunks[known] + mix · chunks[missing].

    One that holds plain packets has no `mix`. A *row* is the coefficients of a coded chunk.
    """

    def __init__(self, field: Field, is_known: np.ndarray, mix: np.ndarray | None = None) -> None:
        self.field, self.is_known, self.mix = field, is_known, mix
        self.known, self.missing = is_known.nonzero()[0], (~is_known).nonzero()[0]
        self.columns = len(is_known)

    def share(self, chunks: np.ndarray) -> np.ndarray:
        """What this user starts with, out of all the generation's chunks."""
        held = chunks.take(self.known, axis=0)
        if self.mix is not None:
            held ^= self.field.multiply(self.mix, chunks[self.missing])
        return held

    def rows(self, recipes: np.ndarray) -> np.ndarray:
        """The rows that combine the held combinations with these factors."""
        rows = np.zeros((len(recipes), self.columns), self.field.dtype)
        rows[:, self.known] = recipes
        if self.mix is not None:
            rows[:, self.missing] = self.field.multiply(recipes, self.mix)
        return rows

    def random_rows(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Uniformly random rows that this user can send."""
        return self.rows(self.field.random(rng, count, len(self.known)))

    def combine(self, rows: np.ndarray, held: np.ndarray) -> np.ndarray:
        """The part of each row's payload that the held combinations make up."""
        return self.field.combine(rows, self.known, held)

    def unknown(self, rows: np.ndarray, spare_columns: int = 0) -> np.ndarray:
        """What the rows say about the missing chunks, padded for elimination."""
        work = kernels.take(rows, self.missing, padded(len(self.missing) + spare_columns))
        if self.mix is not None:
            work[:, : len(self.missing)] ^= self.combine(rows, self.mix)
        return work


def coding_field_bits(source: Source, field_bits: int | None) -> int:
    """The q to code this source with, or an error that says why it cannot be coded."""
    if isinstance(source, PacketSource) or (isinstance(source, LinearSource) and source.field == 2):
        return 8 if field_bits is None else field_bits
    if not isinstance(source, LinearSource):
        raise InputError(
            f"a {type(source).__name__} gives only entropies, not packets that could be combined, "
            "so it cannot be coded or simulated; use a packet or linear source"
        )
    own = binary_degree(source.field)
    if own is None:
        raise InputError(f"codes are over GF(2^q), so a source over GF({source.field}) has none")
    if field_bits not in (None, own):
        raise InputError(
            f"a source over GF({source.field}) is coded in its own field; "
            f"set field_bits to {own}, not {field_bits}"
        )
    return own


def file_basis(source: Source, field: Field) -> tuple[np.ndarray, np.ndarray] | None:
    """If the users together know less than all dimensions: a basis of that, and its pivots.

    Codes then treat the basis as the file's packets.
    """
    if isinstance(source, LinearSource) and source.total_entropy < len(source.packets):
        return field.echelon(np.concatenate(source.rows))
    return None


def holdings_of(source: Source, field: Field, split: int) -> tuple[Holding, ...]:
    """Each user's holding in a generation. Column packet × split + i is a packet's i-th chunk."""
    if isinstance(source, PacketSource):
        held = source.matrix.repeat(split, axis=1)
        return tuple(Holding(field, row) for row in held)
    assert isinstance(source, LinearSource)
    basis = file_basis(source, field)
    holdings = []
    for rows in source.rows:
        reduced, pivots = field.echelon(rows if basis is None else rows[:, basis[1]])
        is_pivot = np.isin(np.arange(reduced.shape[1]), pivots)
        mix = by_chunks(reduced[:, ~is_pivot], split)
        holdings.append(Holding(field, is_pivot.repeat(split), mix))
    return tuple(holdings)


def by_chunks(matrix: np.ndarray, split: int) -> np.ndarray:
    """A map of packets as the same map of each of their chunks."""
    return np.ascontiguousarray(np.kron(matrix, np.eye(split, dtype=matrix.dtype)))
