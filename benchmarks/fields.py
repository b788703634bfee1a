"""The field kernels against galois and ISA-L, on every path that this CPU has."""

import os
from functools import partial
from unittest import mock

import galois
import numpy as np

from benchmarks.peers import isal_product
from benchmarks.timing import measure, show
from ccde_sim.coding import matmul, row_reduce, simd


def run() -> None:
    field, rng = galois.GF(2**8), np.random.default_rng(0)
    a, b, c = (
        rng.integers(256, size=s, dtype=np.uint8) for s in [(128, 128), (128, 4096), (256, 320)]
    )
    left, right, square = field(a), field(b), field(c)
    products = {"galois": (*measure(lambda: left @ right), 150)}
    if isal := isal_product(a, b):
        products["ISA-L"] = (*measure(isal), 1)
    else:
        print("  ISA-L is skipped: install Debian's libisal2 to compare with it")
    slow_reduction, reduced = measure(square.row_reduce)

    paths = [path for path, needs in simd.PATHS.items() if needs <= simd.cpu_features()]
    for path in paths:
        with mock.patch.dict(os.environ, CCDE_KERNEL=path):
            best = path == paths[0]
            ours, product = measure(partial(matmul, a, b))
            for peer, (theirs, check, target) in products.items():
                assert np.array_equal(product, check)
                show(
                    f"{path}: product, 128×128 by 128×4,096",
                    ours,
                    peer,
                    theirs,
                    target if best else None,
                )
            reducing, echelon = measure(partial(row_reduce, c))
            assert np.array_equal(echelon, reduced)
            show(
                f"{path}: row reduction, 256×320",
                reducing,
                "galois",
                slow_reduction,
                50 if best else None,
            )
            for bits in (1, 4, 16):
                dtype = np.uint8 if bits <= 8 else np.uint16
                shapes = [(128, 128), (128, 4096 * 8 // bits)]
                factors = [rng.integers(2**bits, size=shape, dtype=dtype) for shape in shapes]
                other, _ = measure(partial(matmul, *factors, bits))
                show(f"{path}: GF(2^{bits}), same payload", other, "GF(2^8)", ours, 0.25)
