"""Numbers as people type them, turned into exact fractions."""

import math
import numbers
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ccde_sim.core.errors import InputError, normalize_name, shown

NumberLike: TypeAlias = int | float | str | Fraction | Decimal
Number: TypeAlias = Fraction | float

_MOST_DIGITS = 300
# "1,000" is a thousand in some countries, and one in others.
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_GROUPED_DIGITS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+")


class _Precision(NamedTuple):
    """How to tell what a float of one size was meant to be.

    Attributes:
        typed_digits: A float that prints with no more digits than this is taken as it prints.
        noise: The relative error that a few steps of arithmetic may leave.
        largest_denominator: Fractions up to this denominator, such as 1/3, are recognized.
    """

    typed_digits: int
    noise: Fraction
    largest_denominator: int


_DOUBLE = _Precision(12, Fraction(1, 10**13), 10**5)
_SINGLE = _Precision(5, Fraction(1, 10**6), 100)


def to_fraction(value: object, what: str) -> Fraction:
    """An int, Fraction, decimal or text as an exact fraction.

    A float means what it prints as, but for the noise of arithmetic in its last digits.

    >>> [str(to_fraction(value, "rate")) for value in (0.1, "7/2", "0,25", 0.1 + 0.2, 1 / 3)]
    ['1/10', '7/2', '1/4', '3/10', '1/3']
    """
    if isinstance(value, Fraction):
        return value
    if type(value) is int and abs(value) < 2**64:
        return Fraction(value)
    if is_float(value):
        return _without_noise(value, _decimal(str(value), value, what))
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        if abs(int(value)) >= 10**_MOST_DIGITS:
            raise InputError(f"{what} has more than {_MOST_DIGITS} digits; scale it down")
        return Fraction(int(value))
    if not isinstance(value, str | Decimal | numbers.Real) or isinstance(value, bool):
        raise _not_a_number(value, what)
    numerator, slash, denominator = str(value).partition("/")
    divisor = _decimal(denominator, value, what) if slash else 1
    if not divisor:
        raise _not_a_number(value, what)
    return _decimal(numerator, value, what) / divisor


def is_float(value: object) -> bool:
    """Whether a number is in binary floating point, and so may carry noise."""
    return isinstance(value, float | np.floating)


def _without_noise(value: Any, printed: Fraction) -> Fraction:
    """The simplest number that differs from a float only by rounding error."""
    precision = _SINGLE if getattr(value, "itemsize", 8) < 8 else _DOUBLE
    whole = Fraction(round(printed))
    rounded = Fraction(f"{value:.{precision.typed_digits}g}")
    if printed in (rounded, whole):
        return printed
    # A subtraction that should give zero, such as 0.1 + 0.2 - 0.3, leaves only a few bits.
    if abs(printed) < precision.noise and (float(value) * 2**62).is_integer():
        return Fraction(0)
    candidates = [whole, rounded, printed.limit_denominator(precision.largest_denominator)]
    allowed_error = precision.noise * abs(printed)
    close = [number for number in candidates if abs(number - printed) <= allowed_error]
    return min(close, key=lambda number: number.denominator, default=printed)


def _decimal(text: str, value: object, what: str) -> Fraction:
    text = text.strip().replace("−", "-")
    if _THOUSANDS.fullmatch(text):
        raise InputError(
            f"{what} {shown(value)} is ambiguous; "
            f"write {text.replace(',', '')} or {text.replace(',', '.')}"
        )
    try:
        number = Decimal(text.replace(",", "."))
    except InvalidOperation:
        raise _not_a_number(value, what) from None
    if not number.is_finite():
        raise _not_a_number(value, what)
    # Checked before converting: the fraction for 1e999999999 would never finish.
    if len(text) > 2 * _MOST_DIGITS or abs(number.adjusted()) >= _MOST_DIGITS:
        raise InputError(
            f"{what} {shown(value)} is out of range; "
            f"keep it between 1e-{_MOST_DIGITS} and 1e{_MOST_DIGITS}"
        )
    return Fraction(number)


def _not_a_number(value: object, what: str) -> InputError:
    return InputError(f"{what} must be a finite number such as 2, 0.5 or 7/2, got {shown(value)}")


def to_positive(value: object, what: str) -> Fraction:
    """A number above zero."""
    number = to_fraction(value, what)
    if number.numerator <= 0:
        raise InputError(f"{what} must be positive, got {shown(value)}")
    return number


def to_nonnegative(value: object, what: str) -> Fraction:
    """A number that is zero or more."""
    number = to_fraction(value, what)
    if number.numerator < 0:
        raise InputError(f"{what} must be zero or more, got {shown(value)}")
    return number


def to_ns(seconds: NumberLike) -> int:
    """A time in the clock's whole nanoseconds. A positive one is at least 1."""
    time_ns = to_fraction(seconds, "a time") * 10**9
    return 1 if 0 < time_ns < 1 else round(time_ns)


def to_bound(value: object, what: str) -> Fraction | None:
    """A number that is zero or more, or None for "none" or infinity."""
    unbounded = value is None or str(value).casefold() in ("inf", "infinity", "none")
    return None if unbounded else to_nonnegative(value, what)


def to_share(value: object, what: str) -> Fraction:
    """A number above 0 and at most 1. It may be in percent, such as "1%"."""
    in_percent = isinstance(value, str) and value.strip().endswith("%")
    number = to_fraction(str(value).strip()[:-1] if in_percent else value, what)
    share = number / 100 if in_percent else number
    if not 0 < share <= 1:
        raise InputError(f"{what} must be above 0 and at most 1, such as 0.01, got {shown(value)}")
    return share


def to_probability(value: Any, what: str) -> float:
    """A number from 0 to 1."""
    # A short decimal has no noise to remove, and skipping the fraction is much faster.
    if type(value) in (int, float) and 0 <= value <= 1 and round(value, 6) == value:
        return float(value)
    number = to_fraction(value, what)
    if not 0 <= number <= 1:
        raise InputError(f"{what} must be a probability from 0 to 1, got {shown(value)}")
    return float(number)


def to_whole(value: object, what: str, least: int = 0, most: int | None = None) -> int:
    """A whole number from `least` to `most`."""
    if isinstance(value, str) and _GROUPED_DIGITS.fullmatch(value.strip()):
        digits = value.strip().replace(",", "")
        raise InputError(f"{what} {shown(value)} must be a whole number; write {digits}")
    number = value if type(value) is int and abs(value) < 2**64 else to_fraction(value, what)
    if number.denominator != 1 or number < least or (most is not None and number > most):
        span = f"of at least {least}" if most is None else f"from {least} to {most:,}"
        raise InputError(f"{what} must be a whole number {span}, got {shown(value)}")
    return int(number)


def to_bool(value: Any, what: str) -> bool:
    """true or false, in any usual spelling."""
    if normalize_name(value) not in ("true", "yes", "1", "false", "no", "0"):
        raise InputError(f"{what} must be true or false, got {shown(value)}")
    return normalize_name(value) in ("true", "yes", "1")


def is_list(value: object) -> bool:
    """Whether a value holds several items, as text and single numbers do not."""
    return (
        isinstance(value, Iterable)
        and not isinstance(value, str | bytes)
        and getattr(value, "ndim", 1) > 0
    )


def as_integers(values: Sequence[Number]) -> tuple[list[int], int]:
    """Fractions as numerators over their least common denominator, and that denominator."""
    ratios = [value.as_integer_ratio() for value in values]
    scale = math.lcm(*[denominator for _, denominator in ratios])
    return [numerator * (scale // denominator) for numerator, denominator in ratios], scale


def number_text(value: object) -> str:
    """A float to ten digits, without a needless .0. Fractions and other values print as usual."""
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def to_position(value: object, count: int, what: str) -> int:
    """A whole number below `count`, checked."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or not 0 <= value < count:
        raise InputError(f"a {what} is a position from 0 to {count - 1}, got {shown(value)}")
    return int(value)
