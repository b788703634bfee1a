"""The same jobs, done with other tools."""

import ctypes
import itertools
from collections.abc import Callable
from importlib.metadata import files

import cvxpy as cp
import galois
import numpy as np
import scipy.sparse


def cvxpy_rates(matrix: np.ndarray) -> tuple[float, np.ndarray]:
    """The minimum sum-rate by an LP, then the fairest rates by a QP, on Slepian–Wolf's bounds."""
    users = len(matrix)
    sets = np.arange(1, 2**users - 1)
    holders = (matrix.T @ (1 << np.arange(users)))[None, :]
    needs = ((holders & ~sets[:, None]) == 0).sum(axis=1)
    members = scipy.sparse.csr_matrix(sets[:, None] >> np.arange(users) & 1)
    rates = cp.Variable(users)
    bounds = [members @ rates >= needs]
    least = cp.Problem(cp.Minimize(cp.sum(rates)), bounds).solve(cp.HIGHS)
    # Clarabel fails or stalls on an exact equality, whose feasible set has no interior.
    fairest = cp.Problem(
        cp.Minimize(cp.sum_squares(rates)), [*bounds, cp.sum(rates) <= least + 1e-6]
    )
    fairest.solve(cp.CLARABEL)
    return least, rates.value


def plain_trial(matrix: np.ndarray, packet_bytes: int, seed: int) -> np.ndarray:
    """Rates by cvxpy, one random code over all chunks, and each user solving for what it lacks."""
    field, rng = galois.GF(2**8), np.random.default_rng(seed)
    rates, packets = cvxpy_rates(matrix)[1], matrix.shape[1]
    split = next(
        m for m in itertools.count(1) if np.allclose(np.rint(rates * m) / m, rates, 0, 1e-3)
    )
    counts = np.rint(rates * split).astype(int)
    held = matrix.repeat(split, axis=1)
    chunks = field.Random((packets * split, -(-packet_bytes // split)), seed=rng)
    allowed = held.repeat(counts, axis=0)
    while True:
        code = field(rng.integers(1, 256, allowed.shape) * allowed)
        payloads = code @ chunks
        for known in held:
            count = int((~known).sum())
            rest = payloads - code[:, known] @ chunks[known]
            solved = np.hstack([code[:, ~known], rest]).row_reduce(ncols=count)
            if not np.array_equal(solved[:count, count:], chunks[~known]):
                break
        else:
            return counts / split


def isal_library() -> ctypes.CDLL:
    """The ISA-L that the pyeclib wheel ships."""
    path = next(file.locate() for file in files("pyeclib") if "libisal" in file.name)
    library = ctypes.CDLL(str(path))
    library.isal_get_version_str.restype = ctypes.c_char_p
    return library


def isal_product(a: np.ndarray, b: np.ndarray, variant: str) -> Callable[[], np.ndarray]:
    """One variant of ISA-L's ec_encode_data, with its tables and buffers made in advance."""
    library, (rows, inner), width = isal_library(), a.shape, b.shape[1]
    tables, out = np.empty(32 * a.size, np.uint8), np.empty((rows, width), np.uint8)
    prepare = library.ec_init_tables_gfni if "gfni" in variant else library.ec_init_tables_base
    prepare(inner, rows, a.ctypes, tables.ctypes)
    sources, targets = ((ctypes.c_void_p * len(m))(*(r.ctypes.data for r in m)) for m in (b, out))
    encode = getattr(library, f"ec_encode_data_{variant}")

    def product() -> np.ndarray:
        encode(width, inner, rows, tables.ctypes, sources, targets)
        return out

    return product
