"""The inner loops over GF(2^q). They trust their arguments; `Field` is the way to call them."""

import numpy as np

from ccde_sim.coding.kernels import simd
from ccde_sim.coding.kernels.simd import LANES, add_product, load, store
from ccde_sim.core.jit import kernel, step


@kernel(simd)
def multiply(a: np.ndarray, b: np.ndarray, table: np.ndarray, out: np.ndarray) -> None:
    """out = a · b, a few rows by one vector at a time, with the sums kept in registers."""
    (rows, inner), width = a.shape, b.shape[1]
    planes = np.iinfo(b.dtype).bits // 8  # Unlike itemsize, a constant to the compiler.
    # Two-byte sums take twice the registers. Their maps outgrow the cache, so each map serves
    # several panels while it is in.
    step, stretch = (4, LANES) if planes == 1 else (2, 8 * LANES)
    panels = np.empty((inner * -(-min(stretch, width) // LANES), planes * LANES), np.uint8)
    tail = np.zeros((5, LANES), b.dtype)
    zero = load(tail, 4, 0)
    for start in range(0, width, stretch):
        lefts = range(start, min(start + stretch, width), LANES)
        for panel, left in enumerate(lefts):
            for k in range(inner):
                if left + LANES <= width:
                    store(panels, panel * inner + k, 0, load(b, k, left))
                else:
                    _copy(b[k, left:], tail[0], width - left)
                    store(panels, panel * inner + k, 0, load(tail, 0, 0))
        for r0 in range(0, rows, step):
            r1, r2, r3 = min(r0 + 1, rows - 1), min(r0 + 2, rows - 1), min(r0 + 3, rows - 1)
            a0, a1, a2, a3 = a[r0], a[r1], a[r2], a[r3]
            for panel, left in enumerate(lefts):
                s0 = s1 = s2 = s3 = zero
                for plane in range(planes):
                    for k in range(inner):
                        vector = load(panels, panel * inner + k, plane * LANES)
                        s0 = add_product(s0, table, planes * a0[k] + plane, vector)
                        s1 = add_product(s1, table, planes * a1[k] + plane, vector)
                        if step == 4:
                            s2 = add_product(s2, table, a2[k], vector)
                            s3 = add_product(s3, table, a3[k], vector)
                if left + LANES <= width:
                    store(out, r0, left, s0)
                    store(out, r1, left, s1)
                    if step == 4:
                        store(out, r2, left, s2)
                        store(out, r3, left, s3)
                    continue
                store(tail, 0, 0, s0)
                store(tail, 1, 0, s1)
                store(tail, 2, 0, s2)
                store(tail, 3, 0, s3)
                for row in range(r0, min(r0 + step, rows)):
                    _copy(tail[row - r0], out[row, left:], width - left)


@kernel(simd, allocates=False)
def add_scaled(total: np.ndarray, table: np.ndarray, factors: np.ndarray, rows: np.ndarray) -> None:
    """total += factors · rows, for one vector. It compiles quickly, so it tests a path."""
    for row in range(len(rows)):
        store(total, 0, 0, add_product(load(total, 0, 0), table, factors[row], load(rows, row, 0)))


@kernel(simd, allocates=False)
def eliminate(
    work: np.ndarray, columns: int, leads: np.ndarray, table: np.ndarray, inverses: np.ndarray
) -> int:
    """Reduce `work` in place, and return its rank. `leads` gets each row's pivot, or -1."""
    rows, width = work.shape
    rank = 0
    for row in range(rows):
        lead = 0 if rank < columns else columns
        while lead < columns and work[row, lead] == 0:
            lead += 1
        leads[row] = lead if lead < columns else -1
        if lead == columns:
            continue
        rank += 1
        first = lead - lead % LANES
        factor = inverses[work[row, lead]] ^ 1  # v + (f + 1)·v is f·v.
        for left in range(first, width, LANES):
            vector = load(work, row, left)
            store(work, row, left, add_product(vector, table, factor, vector))
        for other in range(rows):
            factor = work[np.uint64(other), np.uint64(lead)]
            if factor and other != row:
                for left in range(first, width, LANES):
                    total = add_product(
                        load(work, other, left), table, factor, load(work, row, left)
                    )
                    store(work, other, left, total)
    return rank


@kernel()
def fold(symbols: np.ndarray, bits: int, packed: np.ndarray, unfold: bool) -> None:
    """Move small symbols into bytes that each hold several of them, or back out."""
    width, mask = packed.shape[1], np.uint8((1 << bits) - 1)
    for row in range(len(symbols)):
        full = packed[row]
        for part in range(8 // bits):
            loose, shift = symbols[row, part * width : (part + 1) * width], np.uint8(part * bits)
            if unfold:
                for column in range(len(loose)):
                    loose[column] = full[column] >> (shift & 7) & mask
            else:
                for column in range(len(loose)):
                    full[column] |= loose[column] << (shift & 7)


@step
def _copy(source: np.ndarray, target: np.ndarray, count: int) -> None:
    for position in range(count):
        target[position] = source[position]
