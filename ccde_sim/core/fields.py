"""Finite fields, with the polynomials that galois uses by default."""

from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np

from ccde_sim.core import limits
from ccde_sim.core.errors import InputError
from ccde_sim.core.exact import to_whole

# The Conway polynomials of GF(2^1) to GF(2^16), listed because galois takes seconds to start.
_CONWAY = (3, 7, 11, 19, 37, 91, 131, 285, 529, 1135, 2053, 4331, 8219, 16553, 32821, 65581)
POLYNOMIALS = dict(enumerate(_CONWAY, start=1))


def characteristic(order: int) -> int:
    """The smallest prime factor of `order`: p for the field GF(p^q)."""
    return next(factor for factor in range(2, order + 1) if order % factor == 0)


def to_field_order(value: object) -> int:
    """The number of elements of a finite field: a prime power."""
    order = to_whole(value, "field", 2, limits.FIELD_ORDER)
    # The order is at most 2^16, so it is a power of a prime exactly if it divides prime^16.
    if characteristic(order) ** 16 % order:
        raise InputError(f"field must be a prime power such as 2, 3 or 256, got {order}")
    return order


def common_order(matrices: Iterable[object], order: int | None, default: int) -> int:
    """The field's order, which any galois arrays among these matrices or their rows must share."""
    arrays = [part for m in matrices for part in (m if isinstance(m, list | tuple) else [m])]
    for array_type in dict.fromkeys(map(type, arrays)):
        if hasattr(array_type, "irreducible_poly"):  # The type of a galois array is its field.
            order = _require_same_field(array_type, order)
    return order or default


def _require_same_field(field: Any, order: int | None) -> int:
    import galois

    order = order or field.order
    usual = galois.GF(order).irreducible_poly
    same = field.order == order and (field.degree == 1 or field.irreducible_poly == usual)
    is_subfield = field.order == 2 and order % 2 == 0  # Every GF(2^q) contains GF(2).
    if not same and not is_subfield:
        raise InputError(
            f"the array is over GF({field.order}) with polynomial {field.irreducible_poly} "
            f"({int(field.irreducible_poly):#x}), but the field here is GF({order}) with {usual} "
            f"({int(usual):#x}); convert the array to that field"
        )
    return order


def binary_degree(order: int) -> int | None:
    """q for GF(2^q), and None for a field of odd order."""
    return None if order % 2 else order.bit_length() - 1


@cache
def powers(order: int) -> np.ndarray:
    """The powers of the primitive element: every element but zero, once."""
    bits = binary_degree(order)
    if bits is None:
        import galois

        element = galois.GF(order).primitive_element
        return np.asarray(element ** np.arange(order - 1), np.int64)
    values = [1]
    for _ in range(order - 2):
        doubled = values[-1] << 1
        values.append(doubled ^ POLYNOMIALS[bits] if doubled & order else doubled)
    return np.array(values, np.int64)


@cache
def logarithms(order: int) -> np.ndarray:
    """The inverse of `powers`, with -1 for zero."""
    table = np.full(order, -1, np.int64)
    table[powers(order)] = np.arange(order - 1)
    return table
