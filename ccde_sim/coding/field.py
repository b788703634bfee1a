"""GF(2^q) for q from 1 to 16, on the fastest kernel path that this CPU has."""

import os
from functools import cache

import numpy as np

from ccde_sim.coding import kernels, simd
from ccde_sim.core.errors import InputError, choose
from ccde_sim.core.exact import to_whole
from ccde_sim.core.fields import POLYNOMIALS, logarithms, powers

_ALL = np.zeros(0, bool)


def kernel_path() -> str:
    """The path in use: "gfni", "avx2" or "portable". The variable CCDE_KERNEL forces one."""
    usable = simd.usable_paths()
    path = choose(os.environ.get("CCDE_KERNEL") or usable[0], simd.PATHS, "CCDE_KERNEL")
    if path not in usable:
        raise InputError(f"this CPU cannot run CCDE_KERNEL={path}; choose {' or '.join(usable)}")
    return path


def padded(width: int) -> int:
    """The least width from this one on that `Field.eliminate` takes."""
    return -(-width // simd.LANES) * simd.LANES


class Field:
    """Linear algebra on C-ordered arrays of `dtype`, with no checks.

    Where `bits` divides 8, a byte of the right-hand side may hold several symbols.
    """

    def __init__(self, bits: int, path: str) -> None:
        self.bits, self.order, self.polynomial = bits, 2**bits, POLYNOMIALS[bits]
        self.dtype = np.dtype(np.uint8 if bits <= 8 else np.uint16)
        self._inverses = powers(self.order)[-logarithms(self.order) % (self.order - 1)]
        # The maps are linear in the factor too, so those of 1, x, x², ... generate them all.
        generators = simd.encode_maps(self._bit_images(), path).reshape(bits, -1)
        self._table = np.zeros((self.order, generators.shape[1]), generators.dtype)
        for bit, maps in enumerate(generators):
            self._table[1 << bit : 2 << bit] = self._table[: 1 << bit] ^ maps

    def _bit_images(self) -> np.ndarray:
        """x^i times each bit of a stored symbol, by [i, plane in, plane out, bit]."""
        bits, planes = self.bits, self.dtype.itemsize
        position = np.arange(8 * planes)
        exponents = np.arange(bits)[:, None] + position % bits
        images = powers(self.order)[exponents % (self.order - 1)] << position - position % bits
        images *= position < (8 if 8 % bits == 0 else bits)
        by_plane = [(images >> 8 * plane & 255).reshape(bits, planes, 8) for plane in range(planes)]
        return np.stack(by_plane, axis=2).astype(np.uint8)

    def __reduce__(self) -> tuple[object, tuple[int]]:
        return get_field, (self.bits,)  # Another machine may have another path.

    def random(self, rng: np.random.Generator, rows: int, columns: int) -> np.ndarray:
        """A matrix of uniform symbols."""
        return rng.integers(self.order, size=(rows, columns), dtype=self.dtype)

    def multiply(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """The matrix product."""
        out = np.empty((len(a), b.shape[1]), self.dtype)
        kernels.multiply(a, b, self._table, out)
        return out

    def combine(self, rows: np.ndarray, columns: np.ndarray, b: np.ndarray) -> np.ndarray:
        """The product of rows[:, columns] and b."""
        return kernels.combine(rows, columns, b, self._table)

    def eliminate(
        self,
        work: np.ndarray,
        columns: int,
        leads: np.ndarray,
        *,
        usable: np.ndarray | None = None,
        done: int = 0,
        upwards: bool = False,
    ) -> int:
        """Reduce each row of `work` by those above it, in place, and return the rank.

        `leads` gets each row's first non-zero place among the first `columns`, or -1 if the row
        adds nothing. A row that is not `usable` is reduced, but not used. The first `done` rows
        were reduced before. With `upwards`, pivots also clear the rows above them.
        """
        usable = _ALL if usable is None else usable
        return kernels.eliminate(
            work, columns, usable, leads, done, upwards, self._table, self._inverses
        )

    def solve(
        self,
        work: np.ndarray,
        rows: np.ndarray,
        payloads: np.ndarray,
        is_known: np.ndarray,
        held: np.ndarray,
        out: np.ndarray,
    ) -> int:
        """Solve work · x + rows[:, is_known] · held = payloads, and return the rank that it lacks.

        At full rank, `out` gets `held` in the known places and x in the others. `work` needs spare
        columns for the payloads, and is used up.
        """
        return kernels.solve(work, rows, payloads, is_known, held, out, self._table, self._inverses)

    def echelon(self, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The non-zero rows of the reduced row echelon form, and their pivot columns."""
        rows, columns = matrix.shape
        work, leads = np.zeros((rows, padded(columns)), self.dtype), np.empty(rows, np.int64)
        work[:, :columns] = matrix
        rank = self.eliminate(work, columns, leads, upwards=True)
        order = np.argsort(leads)[rows - rank :]
        return np.ascontiguousarray(work[order, :columns]), leads[order]


_field = cache(Field)


def get_field(bits: object) -> Field:
    """GF(2^bits)."""
    return _field(to_whole(bits, "field_bits", 1, 16), kernel_path())
