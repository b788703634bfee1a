"""The field kernels for any arrays, with their input checked."""

import numpy as np
from numpy.typing import ArrayLike

from ccde_sim.coding import kernels
from ccde_sim.coding.field import Field, get_field
from ccde_sim.core.errors import InputError


def to_symbols(matrix: ArrayLike, field: Field, what: str) -> np.ndarray:
    """A matrix of the field's elements, as the kernels take it."""
    try:
        cells = np.asarray(matrix)
    except ValueError:
        raise InputError(f"{what} has ragged rows; give each the same length") from None
    if cells.ndim != 2 or (cells.dtype.kind not in "biu" and cells.size):
        raise InputError(
            f"{what} must be a matrix of integers, got {cells.dtype} values of shape {cells.shape}"
        )
    signed = cells.dtype.kind == "i"
    if cells.size and (signed or 8 * cells.itemsize > field.bits):
        for value in (int(cells.max()), int(cells.min()) if signed else 0):
            if not 0 <= value < field.order:
                raise InputError(
                    f"{what} must hold elements of GF(2^{field.bits}), "
                    f"from 0 to {field.order - 1}, got {value}"
                )
    return np.require(cells, field.dtype, ["C", "A", "W"])


def matmul(a: ArrayLike, b: ArrayLike, field_bits: int = 8) -> np.ndarray:
    """The matrix product over GF(2^field_bits), with elements numbered as in galois.

    >>> matmul([[2, 1]], [[128], [1]]).tolist()
    [[28]]
    """
    field = get_field(field_bits)
    left, right = to_symbols(a, field, "a"), to_symbols(b, field, "b")
    if left.shape[1] != len(right):
        raise InputError(f"a has {left.shape[1]} columns, but b has {len(right)} rows")
    if field.bits not in (1, 2, 4):
        return field.multiply(left, right)
    packed = np.zeros((len(right), -(-right.shape[1] * field.bits // 8)), np.uint8)
    kernels.fold(right, field.bits, packed, False)
    product = np.empty((len(left), right.shape[1]), np.uint8)
    kernels.fold(product, field.bits, field.multiply(left, packed), True)
    return product


def row_reduce(a: ArrayLike, field_bits: int = 8) -> np.ndarray:
    """The reduced row echelon form over GF(2^field_bits), with its zero rows last.

    >>> row_reduce([[1, 1, 0], [1, 1, 0], [0, 1, 1]], field_bits=1).tolist()
    [[1, 0, 1], [0, 1, 1], [0, 0, 0]]
    """
    field = get_field(field_bits)
    matrix = to_symbols(a, field, "a")
    rows, _ = field.echelon(matrix)
    return np.concatenate([rows, np.zeros_like(matrix[len(rows) :])])
