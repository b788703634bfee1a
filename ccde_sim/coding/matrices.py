"""The field kernels for any arrays, with their input checked."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ccde_sim.coding.field import Field, get_field
from ccde_sim.coding.kernels import linear_algebra as kernels
from ccde_sim.core.errors import InputError
from ccde_sim.core.fields import binary_degree, common_order
from ccde_sim.core.names import is_frame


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
    could_be_outside = signed or 8 * cells.itemsize > field.bits
    if cells.size and could_be_outside:
        for value in (int(cells.max()), int(cells.min()) if signed else 0):
            if not 0 <= value < field.order:
                raise InputError(
                    f"{what} must hold elements of GF(2^{field.bits}), "
                    f"from 0 to {field.order - 1}, got {value}"
                )
    return np.require(cells, field.dtype, ["C", "A", "W"])


def _field_of(matrices: list[Any], bits: int | None) -> Field:
    """The field that `bits` names, which galois arrays among the matrices or rows must share."""
    order = common_order(matrices, None if bits is None else get_field(bits).order, 256)
    if binary_degree(order) is None:
        raise InputError(f"these kernels work over GF(2^q), but the array is over GF({order})")
    return get_field(binary_degree(order))


def _rows_by_label(frame: Any, labels: list[Any]) -> Any:
    if set(frame.index) != set(labels):
        raise InputError("a's columns and b's rows have different labels; pass .to_numpy() of each")
    return frame.loc[labels]


def matmul(a: ArrayLike, b: ArrayLike, field_bits: int | None = None) -> np.ndarray:
    """Multiply two matrices over GF(2^field_bits), with elements numbered as in galois.

    A galois array must have its field's default polynomial. Any other is refused.

    Args:
        a: A matrix of integers, a galois array or a DataFrame.
        b: Another, with a row for each column of `a`. Two DataFrames are matched by label.
        field_bits: From 1 to 16. By default that of a galois array, or else 8.

    Returns:
        The product, as an array of unsigned integers.

    Examples:
        >>> matmul([[2, 1]], [[128], [1]]).tolist()
        [[28]]
    """
    field = _field_of([a, b], field_bits)
    if is_frame(a) and is_frame(b):
        b = _rows_by_label(b, list(a.columns))  # type: ignore[union-attr]
    left, right = to_symbols(a, field, "a"), to_symbols(b, field, "b")
    if left.shape[1] != len(right):
        raise InputError(f"a has {left.shape[1]} columns, but b has {len(right)} rows")
    if field.bits not in (1, 2, 4):
        return field.multiply(left, right)
    # Small symbols are packed into bytes, so that one step multiplies several of them.
    packed = np.zeros((len(right), -(-right.shape[1] * field.bits // 8)), np.uint8)
    kernels.fold(right, field.bits, packed, False)
    product = np.empty((len(left), right.shape[1]), np.uint8)
    kernels.fold(product, field.bits, field.multiply(left, packed), True)
    return product


def row_reduce(a: ArrayLike, field_bits: int | None = None) -> np.ndarray:
    """Bring a matrix to reduced row echelon form over GF(2^field_bits), by Gauss–Jordan steps.

    Elements are numbered as in galois. A galois array must have its field's default polynomial.

    Args:
        a: A matrix of integers, a galois array or a DataFrame.
        field_bits: From 1 to 16. By default that of a galois array, or else 8.

    Returns:
        An array of the same shape, with its zero rows last.

    Examples:
        >>> row_reduce([[1, 1, 0], [1, 1, 0], [0, 1, 1]], field_bits=1).tolist()
        [[1, 0, 1], [0, 1, 1], [0, 0, 0]]
    """
    field = _field_of([a], field_bits)
    matrix = to_symbols(a, field, "a")
    rows, _ = field.echelon(matrix)
    return np.concatenate([rows, np.zeros_like(matrix[len(rows) :])])
